//! Signs that the parts of a joined recording are of different days, and so hold different neurons.

use std::{path::Path, time::UNIX_EPOCH};

use jiff::civil::{Date, DateTime};

use super::series;
use crate::{
    formats::{
        files::{extension, file_name, sidecar},
        recordings::{StoredPart, StoredRecording, spikeglx},
    },
    text,
};

/// A longer pause between two parts is taken for a night.
const NIGHT_SECONDS: f64 = 12.0 * 3600.0;

/// Why two neighbouring parts of `joined` look like different days, in words; none if no two do.
pub(crate) fn sign_of_different_days(joined: &StoredRecording) -> Option<String> {
    for pair in joined.stored_parts().windows(2) {
        if let Some(sign) = sign_between(&pair[0], &pair[1], joined.layout.rate) {
            return Some(format!(
                "{} and {} look like different days: {sign}",
                pair[0].path.display(),
                pair[1].path.display()
            ));
        }
    }
    None
}

/// The surest evidence that both parts have decides.
fn sign_between(first: &StoredPart, second: &StoredPart, rate_hz: f64) -> Option<String> {
    let longer_seconds = first.samples.max(second.samples) as f64 / rate_hz;
    let is_night = |apart_seconds: f64| apart_seconds - longer_seconds > NIGHT_SECONDS;

    if let (Some(a), Some(b)) = (stated_start(&first.path), stated_start(&second.path)) {
        let apart_seconds = a.duration_since(b).as_secs_f64().abs();
        return is_night(apart_seconds).then(|| format!("they were recorded on {} and {}", a.date(), b.date()));
    }
    if let (Some(a), Some(b)) = (date_in(&first.path), date_in(&second.path)) {
        return (a != b).then(|| format!("their paths have the dates {a} and {b}"));
    }
    if let (Some(a), Some(b)) = (day_number_in(&first.path), day_number_in(&second.path)) {
        return (a != b).then(|| format!("their paths say day {a} and day {b}"));
    }
    if series::is_trigger(&first.path) && file_name(&first.path) == file_name(&second.path) {
        return Some("they have the same gate and trigger, which one SpikeGLX run gives only once".into());
    }
    let apart_seconds = (written_seconds(&first.path)? - written_seconds(&second.path)?).abs();
    is_night(apart_seconds).then(|| format!("they were written {} apart", text::duration(apart_seconds)))
}

/// When the acquisition program began the file at `path`, by the rig's clock.
fn stated_start(path: &Path) -> Option<DateTime> {
    match extension(path).as_str() {
        "rhd" | "rhs" => series::intan_start(path),
        _ => spikeglx::start(&sidecar(path, "meta")?),
    }
}

/// The last date in `path` that is written as 2024-03-01, 2024_03_01 or 20240301.
fn date_in(path: &Path) -> Option<Date> {
    let path = path.to_string_lossy();
    let mut last_date = None;
    for (start, _) in path.match_indices("20") {
        if path[..start].ends_with(|c: char| c.is_ascii_digit()) {
            continue;
        }
        for (format, length) in [("%Y-%m-%d", 10), ("%Y_%m_%d", 10), ("%Y%m%d", 8)] {
            if let Some((written, rest)) = path[start..].split_at_checked(length)
                && !rest.starts_with(|c: char| c.is_ascii_digit())
                && let Ok(date) = Date::strptime(format, written)
            {
                last_date = Some(date);
            }
        }
    }
    last_date
}

/// The number after the last "day" of `path`, as in `m12_day3` or `Day-03`.
fn day_number_in(path: &Path) -> Option<u32> {
    let path = path.to_string_lossy().to_lowercase();
    let (before, rest) = path.rsplit_once("day")?;
    // As in monday2, which is a day's second recording.
    if before.ends_with(char::is_alphabetic) {
        return None;
    }
    let mut numbers = rest
        .trim_start_matches(['_', '-', ' '])
        .split(|c: char| !c.is_ascii_digit());
    numbers.next()?.parse().ok()
}

/// The modification time, in seconds since 1970.
fn written_seconds(path: &Path) -> Option<f64> {
    let written = path.metadata().ok()?.modified().ok()?;
    Some(written.duration_since(UNIX_EPOCH).ok()?.as_secs_f64())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::Storage;

    /// The sign between two files of an hour each, which do not exist.
    fn sign(first: &str, second: &str) -> Option<String> {
        let part = |path: &str| StoredPart {
            path: path.into(),
            storage: Storage::Interleaved { offset: 0 },
            samples: 3600,
        };
        sign_between(&part(first), &part(second), 1.0)
    }

    #[test]
    fn a_session_across_midnight_is_one_day() {
        assert_eq!(sign("/m_240301_233000.rhd", "/m_240302_003000.rhd"), None);
        assert_eq!(
            sign("/m_240301_100000.rhd", "/m_240302_100000.rhd").unwrap(),
            "they were recorded on 2024-03-01 and 2024-03-02"
        );
    }

    #[test]
    fn numbered_days_differ() {
        assert_eq!(
            sign("/m_day3/a.dat", "/Day-04/a.dat").unwrap(),
            "their paths say day 3 and day 4"
        );
        assert_eq!(sign("/day3/a.dat", "/day03/b.dat"), None);
        assert_eq!(sign("/monday1/a.dat", "/monday2/a.dat"), None);
    }

    #[test]
    fn the_last_date_of_a_path_counts_and_other_numbers_do_not() {
        assert_eq!(
            sign("/20230101/2024-03-01_10-00-00/a.dat", "/20230101/m_20240305/a.dat").unwrap(),
            "their paths have the dates 2024-03-01 and 2024-03-05"
        );
        assert_eq!(sign("/2024_03_01/a.dat", "/2024-03-01/b.dat"), None);
        assert_eq!(sign("/120240301/a.dat", "/120240302/a.dat"), None);
        assert_eq!(sign("/20241301/a.dat", "/20241401/a.dat"), None);
    }
}
