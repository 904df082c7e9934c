//! Which columns of a spike table hold the times and the units, and what the times are counted in.

use std::{cmp::Ordering, collections::HashSet};

use crate::{
    Error, Result,
    formats::text::{
        table::Table,
        vocabulary::{
            MICROSECONDS, MILLISECONDS, NANOSECONDS, OTHER_TIME_UNITS, SAMPLES, SECONDS, has_word, per_second, words,
        },
    },
    text,
};

const NAME_THE_TIMES: &str = "give them in a column named sample, time_s, time_ms, time_us or time_ns";

type Words = &'static [&'static str];

const TIME: Words = &[
    "time",
    "times",
    "t",
    "timestamp",
    "timestamps",
    "spiketime",
    "spiketimes",
];
const UNIT: Words = &[
    "unit",
    "units",
    "unitid",
    "cluster",
    "clusters",
    "clusterid",
    "neuron",
    "cell",
];
const LABEL: Words = &["label", "labels", "id", "template"];
/// Words for a unit of measure, which name sorted units too.
const MEASURE: Words = &["unit", "units"];
/// What units may be numbered within.
const CHANNEL: Words = &["channel", "channels", "chan", "ch", "electrode", "tetrode", "shank"];
/// Words that do not change what a column holds.
const FILLERS: Words = &[
    "spike", "spikes", "id", "ids", "index", "indices", "idx", "number", "num", "nr", "no", "name", "in", "stamp",
    "stamps", "point", "points", "of",
];
/// Words that tell apart columns which hold the same sort of thing.
const QUALIFIERS: Words = &[
    "peak", "trough", "ks", "kilosort", "phy", "sorted", "curated", "final", "global",
];

/// The words that name one of the two columns.
struct Naming {
    /// What the column holds, for a message.
    subject: &'static str,
    /// Lists of words, the surest first.
    kinds: &'static [Words],
    /// The list that leaves a doubt: a `time` has no unit, and a `label` may be good or noise.
    vague: Words,
}

const OF_TIMES: Naming = Naming {
    subject: "times",
    kinds: &[SAMPLES, TIME, SECONDS, MILLISECONDS, MICROSECONDS, NANOSECONDS],
    vague: TIME,
};
const OF_UNITS: Naming = Naming {
    subject: "units",
    kinds: &[UNIT, LABEL],
    vague: LABEL,
};

/// How badly a name fits a column. The fields count in their order, and the least rank wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct NameRank {
    /// A bare `id` may as well number the spikes.
    is_only_filler: bool,
    /// So `sample_rate` yields to `time_s`.
    has_unknown_word: bool,
    /// Index into [`Naming::kinds`].
    kind: usize,
    is_qualified: bool,
    says_label: bool,
}

/// Whether `word` is in one of the `lists`, or is one that may go with any.
fn is_known(word: &str, lists: &[Words]) -> bool {
    lists
        .iter()
        .chain(&[FILLERS, QUALIFIERS])
        .any(|list| list.contains(&word))
}

fn is_made_of(name: &str, lists: &[Words]) -> bool {
    words(name).all(|word| is_known(word, lists))
}

impl Naming {
    /// None if `name` has no word for this column.
    fn rank(&self, name: &str) -> Option<NameRank> {
        Some(NameRank {
            kind: self.kinds.iter().position(|kind| has_word(name, kind))?,
            is_only_filler: is_made_of(name, &[]),
            has_unknown_word: !is_made_of(name, self.kinds),
            is_qualified: has_word(name, QUALIFIERS),
            says_label: has_word(name, &["label"]),
        })
    }

    /// The columns that fit best. Several mean that only the file's author knows which is meant.
    fn candidates(&self, header: &[String]) -> Vec<usize> {
        let ranks: Vec<Option<NameRank>> = header.iter().map(|name| self.rank(name)).collect();
        let Some(&best) = ranks.iter().flatten().min() else {
            return Vec::new();
        };
        let mut columns: Vec<usize> = (0..header.len())
            .filter(|&column| ranks[column] == Some(best))
            .collect();
        if !best.has_unknown_word && !best.is_qualified {
            // Two plain names, such as `time_s` and `time_ms`, hold the same.
            columns.truncate(1);
        }
        if is_made_of(&header[columns[0]], &[self.vague]) {
            // Beside `label`, `my_cluster` or `cell_type` may be what holds the units.
            columns.extend((0..header.len()).filter(|&column| has_word(&header[column], self.kinds[0])));
        }
        columns
    }

    fn only_column(&self, table: &Table, header: &[String]) -> Result<usize> {
        let candidates = self.candidates(header);
        if let [column] = candidates[..] {
            return Ok(column);
        }
        let names = candidates.iter().map(|&column| text::cut(&table.header[column], 40));
        let cause = format!("may have its {} under {}", self.subject, text::listed(names, "or"));
        Err(unclear(table, &cause))
    }
}

/// Whether `names` include one for times and another for units.
pub(crate) fn is_header(names: &[String]) -> bool {
    let times = OF_TIMES.candidates(names);
    let units = OF_UNITS.candidates(names);
    times.iter().any(|time| units.iter().any(|unit| unit != time))
}

fn unclear(table: &Table, cause: &str) -> Error {
    Error::file(&table.path, cause).hint("give it a header such as sample,unit or time_s,unit")
}

fn unnamed(table: &Table) -> Error {
    unclear(table, "does not say which columns are times and units")
}

/// What a table's times are counted in.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum TimeUnit {
    Samples,
    /// Samples at this rate in Hz.
    SamplesAt(f64),
    /// A unit of which so many make a second.
    PerSecond(f64),
    /// Whole numbers are then samples.
    Unstated,
}

/// The columns of a spike table that matter.
pub(super) struct SpikeColumns {
    pub time: usize,
    pub unit: usize,
    pub time_unit: TimeUnit,
    /// Other columns whose names fit the units as well.
    pub rivals: Vec<usize>,
    /// A column of channels, tetrodes or the like.
    pub channel: Option<usize>,
    /// A column that gives the unit of time on every row.
    pub measure: Option<usize>,
}

impl SpikeColumns {
    pub(super) fn of(table: &Table) -> Result<Self> {
        let columns = if is_header(&table.header) {
            Self::named(table)?
        } else {
            Self::guessed(table)?
        };
        if columns.time_unit == TimeUnit::Unstated
            && let Some(title) = table.titles.iter().find(|title| gives_time_unit(title))
        {
            let cause = format!("gives a unit of time only in its title, \"{}\"", text::cut(title, 40));
            return Err(Error::file(&table.path, cause).hint(NAME_THE_TIMES));
        }
        Ok(columns)
    }

    fn named(table: &Table) -> Result<Self> {
        let first_row = table.first_row()?;
        let mut header = table.header.clone();
        let measure = header
            .iter()
            .zip(&first_row)
            .position(|(name, cell)| is_measure(name, cell));
        if let Some(column) = measure {
            header[column].clear();
        }
        if !is_header(&header) {
            return Err(unnamed(table));
        }

        let time = OF_TIMES.only_column(table, &header)?;
        let unit = OF_UNITS.only_column(table, &header)?;
        let mut counted_in = time_unit(table, &header[time])?;
        if let Some(column) = measure {
            let on_rows = time_unit(table, &format!("time ({})", first_row[column]))?;
            if counted_in != TimeUnit::Unstated && counted_in != on_rows {
                let cause = "gives one unit of time in its header and another on its rows";
                return Err(Error::file(&table.path, cause).hint("remove the one that is wrong"));
            }
            counted_in = on_rows;
        }
        Ok(Self {
            time,
            unit,
            time_unit: counted_in,
            rivals: rivals_of(unit, &header),
            channel: header.iter().position(|name| is_channel(name)),
            measure,
        })
    }

    /// For a table without a header.
    fn guessed(table: &Table) -> Result<Self> {
        if table.has_unknown_header || !table.header.is_empty() {
            return Err(unnamed(table));
        }
        let unit = column_that_repeats(table)?;
        Ok(Self {
            time: 1 - unit,
            unit,
            time_unit: TimeUnit::Unstated,
            rivals: Vec::new(),
            channel: None,
            measure: None,
        })
    }
}

/// Whether the column called `name`, which starts with `cell`, holds the unit of time rather than sorted units.
fn is_measure(name: &str, cell: &str) -> bool {
    if !has_word(name, MEASURE) || !is_made_of(name, &[MEASURE, TIME]) {
        return false;
    }
    if has_word(name, TIME) {
        return cell.starts_with(char::is_alphabetic);
    }
    // Sorted units may be lettered, so an h is not taken for hours.
    per_second(cell).is_some() || SAMPLES.contains(&cell) || cell.len() > 1 && OTHER_TIME_UNITS.contains(&cell)
}

/// Whether a `title` says what times are counted in, as "times in ms" does and "600 s of day 3" does not.
fn gives_time_unit(title: &str) -> bool {
    let mut previous = "";
    let mut follows_number = false;
    for word in words(title) {
        if word.starts_with(char::is_numeric) {
            follows_number = true;
            continue;
        }
        let is_fine_unit = per_second(word).is_some();
        let is_everyday_word = ["s", "us", "second"].contains(&word);
        let is_announced = TIME.contains(&previous) || MEASURE.contains(&previous);
        if previous == "in" && (is_fine_unit || OTHER_TIME_UNITS.contains(&word))
            || is_fine_unit && !follows_number && (is_announced || !is_everyday_word)
        {
            return true;
        }
        previous = word;
        follows_number = false;
    }
    false
}

/// The rate in a `name` such as "samples at 30 khz".
fn stated_rate_hz(name: &str) -> Option<f64> {
    let (before, _) = name.split_once("hz")?;
    let scale = if before.ends_with('k') { 1e3 } else { 1.0 };
    let before = before.trim_end_matches(['k', ' ', '_']);
    let digits = before
        .rsplit(|c: char| !c.is_ascii_digit() && c != '.' && c != ',')
        .next()?;
    Some(digits.parse::<f64>().ok()? * scale)
}

/// The columns beside `unit` that are plainly named for units. A template or a label yields to those, and is no rival.
fn rivals_of(unit: usize, header: &[String]) -> Vec<usize> {
    let names_units = |name: &str| has_word(name, UNIT) && is_made_of(name, &[UNIT]);
    (0..header.len())
        .filter(|&column| column != unit && names_units(&header[column]))
        .collect()
}

fn is_channel(name: &str) -> bool {
    has_word(name, CHANNEL) && is_made_of(name, &[CHANNEL]) && !has_word(name, &["peak"])
}

/// The unit in the `name` of the column of times.
///
/// An unknown word before "time" says which times they are, as in `event_time`. One after it may be their unit.
fn time_unit(table: &Table, name: &str) -> Result<TimeUnit> {
    let unknown = || {
        let cause = format!(
            "names its times \"{}\", and that is no unit known here",
            text::cut(name, 40)
        );
        Error::file(&table.path, cause).hint(NAME_THE_TIMES)
    };
    let is_odd_part_of_second = |word: &str| {
        per_second(word).is_none()
            && ["sec", "secs", "second", "seconds"]
                .iter()
                .any(|end| word.ends_with(end))
    };
    if has_word(name, OTHER_TIME_UNITS) || words(name).any(is_odd_part_of_second) {
        return Err(unknown());
    }
    if let Some(scale) = words(name).find_map(per_second) {
        return if has_factor(name) {
            Err(unknown())
        } else {
            Ok(TimeUnit::PerSecond(scale))
        };
    }
    if has_word(name, SAMPLES) && name.contains("hz") {
        return stated_rate_hz(name).map(TimeUnit::SamplesAt).ok_or_else(unknown);
    }
    if has_word(name, SAMPLES) {
        return Ok(TimeUnit::Samples);
    }
    let mut from_time_on = words(name).skip_while(|word| !TIME.contains(word));
    if from_time_on.all(|word| is_known(word, &[TIME])) {
        Ok(TimeUnit::Unstated)
    } else {
        Err(unknown())
    }
}

/// Whether a number in `name` may scale its unit, as in "time (0.1 ms)". Those of `time_s_1` and `shank_2_time_s` do not.
fn has_factor(name: &str) -> bool {
    let is_serial = |end: &str| end.len() <= 2 && end != "10" && end.bytes().all(|byte| byte.is_ascii_digit());
    let name = match name.rsplit_once(['_', '.']) {
        Some((stem, end)) if is_serial(end) => stem,
        _ => name,
    };
    let words: Vec<&str> = words(name).collect();
    let unit = words.iter().position(|word| per_second(word).is_some()).unwrap_or(0);
    let time = words[..unit].iter().position(|word| TIME.contains(word)).unwrap_or(0);
    words[time..].iter().any(|word| word.starts_with(char::is_numeric))
}

/// Of two unnamed columns, the one with fewer different values, which holds the units.
fn column_that_repeats(table: &Table) -> Result<usize> {
    const ENOUGH_VALUES: usize = 100_000;
    let mut in_first = HashSet::new();
    let mut in_second = HashSet::new();
    table.rows(|line, cells| {
        let [first, second] = cells[..] else {
            let is_wide_from_the_start = in_first.is_empty() && cells.len() > 2;
            return Err(if is_wide_from_the_start {
                unnamed(table)
            } else {
                table.ragged(line, cells.len(), 2)
            });
        };
        if in_first.len().max(in_second.len()) < ENOUGH_VALUES {
            in_first.insert(first.to_owned());
            in_second.insert(second.to_owned());
        }
        Ok(())
    })?;
    match in_first.len().cmp(&in_second.len()) {
        Ordering::Less => Ok(0),
        Ordering::Greater => Ok(1),
        Ordering::Equal if in_first.is_empty() => Err(unclear(table, "has no rows of numbers")),
        Ordering::Equal => Err(unnamed(table)),
    }
}
