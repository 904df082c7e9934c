//! Plain types with no file formats: recordings, clips, sortings and probes.

mod added;
mod amended;
mod batches;
mod clips;
mod correlogram;
mod label;
mod layout;
mod marks;
mod matching;
mod memory;
mod packing;
mod probe;
mod recording;
mod repeats;
mod sample;
mod seams;
mod seed;
pub(crate) mod signal;
mod sorting;
mod source;
mod train;
mod unit_labels;

pub(crate) use added::Added;
pub(crate) use amended::Amended;
pub(crate) use batches::batches;
pub use clips::Clips;
pub(crate) use correlogram::correlogram;
pub(crate) use label::{Label, LabelledMember, Mark};
pub(crate) use layout::{Layout, MAX_CHANNELS, RATES_HZ};
pub(crate) use marks::Marks;
pub(crate) use matching::{DEFAULT_TOLERANCE_MS, count_matches, tolerance_samples, unmatched};
pub(crate) use memory::{check_memory, long_list, prefetch, try_long_list};
pub(crate) use packing::{Ascending, Pack, pack_fields, push_varint, take_varint};
pub(crate) use probe::{Contact, Probe};
pub use recording::Recording;
#[cfg(test)]
pub(crate) use repeats::without_repeats;
pub(crate) use repeats::{repeat_samples, repeats};
pub(crate) use sample::{Buffer, Sample, SampleType, with_sample_type};
pub(crate) use seed::{Random, derive_seed, random};
pub(crate) use sorting::{MAX_SPIKES, MAX_UNITS};
pub use sorting::{Sorting, UnitId};
pub(crate) use source::Source;
pub(crate) use train::Train;
pub(crate) use unit_labels::{UnitIndexer, UnitLabels};

/// Told the finished fraction of a long step. An error from it stops the step.
pub(crate) type Progress<'a> = &'a (dyn Fn(f64) -> crate::Result<()> + Sync);

/// A [`Progress`] for callers with nobody watching.
pub(crate) fn unwatched(_: f64) -> crate::Result<()> {
    Ok(())
}

/// The value that a fraction `q` of `sorted` lies below, interpolated linearly as NumPy does.
pub(crate) fn quantile(sorted: &[f64], q: f64) -> Option<f64> {
    let position = q * sorted.len().checked_sub(1)? as f64;
    let low = sorted[position.floor() as usize];
    let high = sorted[position.ceil() as usize];
    Some(low + (high - low) * position.fract())
}
