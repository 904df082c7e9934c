//! MountainSort's `firings.mda`: a column for each spike, with its channel, time and label in the first three rows.

use std::{collections::HashSet, ops::RangeInclusive, path::Path};

use super::file::SortingFile;
use crate::{
    Error, Result,
    data::Sorting,
    formats::{
        checks::list_for,
        containers::{array::Array, mda, number::whole_ids},
        files::file_name,
        recordings::mda::rate_beside,
    },
};

const ROWS: RangeInclusive<usize> = 3..=64;
const TIME_ROW: usize = 1;
const LABEL_ROW: usize = 2;

/// Times are taken as stored: writers disagree on counting from 0 or 1, and one sample is far inside any tolerance.
pub(crate) fn read(path: &Path) -> Result<SortingFile> {
    let array = mda::array(path)?;
    if array.shape.len() != 2 || !ROWS.contains(&array.shape[0]) {
        let cause = format!("has shape {:?}, so it holds no firings", array.shape);
        return Err(Error::file(path, cause).hint("firings have a row each for channel, time and label"));
    }
    let (times, labels) = times_and_labels(path, &array)?;
    SortingFile::new("MDA firings", path, Sorting::new(times, &labels), rate_beside(path)?)
}

fn times_and_labels(path: &Path, array: &Array) -> Result<(Vec<f64>, Vec<i64>)> {
    let values = array.read(path, |value| value)?;
    let row = |index: usize| -> Result<Vec<f64>> {
        let mut row = list_for(path, array.shape[1])?;
        row.extend(values.iter().skip(index).step_by(array.shape[0]));
        Ok(row)
    };
    Ok((row(TIME_ROW)?, whole_ids(path, row(LABEL_ROW)?)?))
}

pub(crate) fn is_named_so(path: &Path) -> bool {
    file_name(path).to_lowercase().contains("firings")
}

/// Whether an `.mda` holds firings rather than samples, by its name or else by its start.
pub(crate) fn are_in(path: &Path) -> bool {
    is_named_so(path) || mda::array(path).is_ok_and(|array| starts_like_firings(path, array))
}

/// Doubles, with rising times in the second row and a few labels in the third.
fn starts_like_firings(path: &Path, mut array: Array) -> bool {
    const FEWEST_SPIKES: usize = 20;
    const EXAMINED_SPIKES: usize = 10_000;

    let [rows, spikes] = array.shape[..] else {
        return false;
    };
    if array.number.bytes != 8 || !ROWS.contains(&rows) || spikes < FEWEST_SPIKES {
        return false;
    }
    array.shape[1] = spikes.min(EXAMINED_SPIKES);
    let Ok((times, labels)) = times_and_labels(path, &array) else {
        return false;
    };
    let distinct_labels: HashSet<&i64> = labels.iter().collect();
    times.is_sorted() && times.first() < times.last() && 2 * distinct_labels.len() <= labels.len()
}
