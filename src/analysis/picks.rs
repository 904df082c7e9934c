//! Reads chosen spikes of many units in one pass, so that no chunk of a compressed file is decoded twice.

use rayon::prelude::*;

use super::model::Templates;
use crate::{
    Result,
    data::{Layout, Progress},
};

/// The threads read this long a stretch together, so that they share the chunks of a compressed file.
const BATCH_MS: f64 = 1000.0;
/// What was read of at most this many spikes is held at once.
const BATCH_SPIKES: usize = 1024;

/// One spike to read.
pub(crate) struct Pick {
    /// In samples.
    pub time: f64,
    /// The index of the list of times that it is from.
    pub unit: usize,
    /// Its index in that list.
    pub row: usize,
}

/// A pick for each of the times of each unit.
pub(crate) fn picks_of<'a>(times_by_unit: impl Iterator<Item = &'a [f64]>) -> Vec<Pick> {
    let mut picks = Vec::new();
    for (unit, times) in times_by_unit.enumerate() {
        picks.extend(times.iter().enumerate().map(|(row, &time)| Pick { time, unit, row }));
    }
    picks
}

/// Has `read` called for each of `picks` on many threads, and hands what it gives to `keep` in time order.
pub(crate) fn read_in_time_order<T: Send>(
    layout: &Layout,
    mut picks: Vec<Pick>,
    read: impl Fn(&Pick) -> Result<T> + Sync,
    mut keep: impl FnMut(&Pick, T),
    progress: Progress,
) -> Result<()> {
    picks.par_sort_by(|a, b| a.time.total_cmp(&b.time));
    let batch_samples = layout.samples_in(BATCH_MS) as u64;
    let stretch_of = |pick: &Pick| pick.time as u64 / batch_samples;
    for stretch in picks.chunk_by(|a, b| stretch_of(a) == stretch_of(b)) {
        for batch in stretch.chunks(BATCH_SPIKES) {
            progress(batch[0].time / layout.samples as f64)?;
            let values: Vec<T> = batch.par_iter().map(&read).collect::<Result<_>>()?;
            for (pick, value) in batch.iter().zip(values) {
                keep(pick, value);
            }
        }
    }
    Ok(())
}

/// Up to `most` of `items`, spread evenly over them.
pub(super) fn even_sample<T: Copy>(items: &[T], most: usize) -> Vec<T> {
    let count = most.min(items.len());
    (0..count).map(|index| items[index * items.len() / count]).collect()
}

/// `times` less those in and beside artefact periods, unless that is all of them: a unit of artefacts should look like
/// one.
pub(crate) fn clear_of_artefacts(mut times: Vec<f64>, templates: &Templates) -> Vec<f64> {
    let is_clear = |time: &f64| !templates.artefacts.touches(*time);
    if times.iter().any(is_clear) {
        times.retain(is_clear);
    }
    times
}
