//! The words for units of time and length, and for a missing value. All are in lower case.

pub(crate) const SAMPLES: &[&str] = &["sample", "samples", "frame", "frames"];
pub(crate) const SECONDS: &[&str] = &["s", "sec", "secs", "second", "seconds"];
pub(crate) const MILLISECONDS: &[&str] = &[
    "ms",
    "msec",
    "msecs",
    "millis",
    "millisec",
    "millisecs",
    "milli",
    "millisecond",
    "milliseconds",
];
pub(crate) const MICROSECONDS: &[&str] = &[
    "us",
    "µs",
    "usec",
    "usecs",
    "µsec",
    "micros",
    "microsec",
    "microsecs",
    "µsecs",
    "microsecond",
    "microseconds",
];
pub(crate) const NANOSECONDS: &[&str] = &[
    "ns",
    "nsec",
    "nsecs",
    "nanos",
    "nanosec",
    "nanosecs",
    "nanosecond",
    "nanoseconds",
];
/// Units of time that are too coarse for spikes, or whose length only the file's author knows.
pub(crate) const OTHER_TIME_UNITS: &[&str] = &[
    "min", "mins", "minute", "minutes", "h", "hr", "hrs", "hour", "hours", "day", "days", "bin", "bins",
];

/// What programs write in place of a number.
const MISSING: &[&str] = &["na", "n/a", "nan", "nat", "inf", "infinity", "null", "none"];
/// What spreadsheets write after a `#` in place of a number.
const SPREADSHEET_ERRORS: &[&str] = &["value", "div/0", "ref", "num"];

/// The words of a column's name. The s of "spike's" is none.
pub(crate) fn words(name: &str) -> impl Iterator<Item = &str> {
    const APOSTROPHES: [char; 2] = ['\'', '’'];
    name.split(|c: char| !c.is_alphanumeric() && !APOSTROPHES.contains(&c))
        .map(without_possessive)
        .flat_map(|word| word.split(APOSTROPHES))
        .filter(|word| !word.is_empty())
}

fn without_possessive(word: &str) -> &str {
    match word.strip_suffix("'s").or_else(|| word.strip_suffix("’s")) {
        Some(owner) if !owner.is_empty() => owner,
        _ => word,
    }
}

/// Whether a word of `name` is `among` these.
pub(crate) fn has_word(name: &str, among: &[&str]) -> bool {
    words(name).any(|word| among.contains(&word))
}

/// How many of the unit of time that `word` names make a second.
pub(crate) fn per_second(word: &str) -> Option<f64> {
    let scales = [
        (SECONDS, 1.0),
        (MILLISECONDS, 1e3),
        (MICROSECONDS, 1e6),
        (NANOSECONDS, 1e9),
    ];
    let (_, scale) = scales.into_iter().find(|(names, _)| names.contains(&word))?;
    Some(scale)
}

/// Micrometres in the unit of length that `word` names.
pub(crate) fn um_per(word: &str) -> Option<f64> {
    // The micro sign, and the Greek letter that looks like it.
    match word
        .strip_suffix('s')
        .filter(|singular| singular.len() > 3)
        .unwrap_or(word)
    {
        "um" | "µm" | "μm" | "micron" | "micrometer" | "micrometre" => Some(1.0),
        "mm" | "millimeter" | "millimetre" => Some(1e3),
        "cm" | "centimeter" | "centimetre" => Some(1e4),
        "m" | "meter" | "metre" => Some(1e6),
        _ => None,
    }
}

/// `cell` without the punctuation around it.
pub(crate) fn bare(cell: &str) -> &str {
    cell.trim_matches(|c: char| !c.is_alphanumeric())
}

/// Whether `cell`, in any letter case, says that there is no value: `NaN`, `<NA>`, `#REF!`, `-`.
pub(crate) fn is_missing(cell: &str) -> bool {
    let is_among = |names: &[&str]| names.iter().any(|name| bare(cell).eq_ignore_ascii_case(name));
    ["-", "?"].contains(&cell) || is_among(MISSING) || cell.starts_with('#') && is_among(SPREADSHEET_ERRORS)
}

/// Whether `cell` is a spreadsheet's error that has lost its `#`.
pub(crate) fn is_unmarked_error(cell: &str) -> bool {
    SPREADSHEET_ERRORS.contains(&bare(cell))
}
