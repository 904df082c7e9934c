//! Plain types with no file formats, and the arithmetic that every layer needs.
//!
//! A [`Recording`] is a [`Layout`] and a [`Source`]. The layout has the rate, the sample type and the [`Probe`]; the
//! source fills one block of samples when asked. So a recording holds no samples, and a perturbed one is only another
//! source.
//! [`Clips`] are read in the same way.
//!
//! A [`Sorting`] lists every spike's time and unit, in time order. Within the program a unit is its index in the
//! sorting's ascending ids, and its [`UnitId`] is only for people and files. One unit's times are a train. Trains are
//! matched by [`count_matches`], and counted by lag in a [`correlogram()`].

mod added;
mod amended;
mod batches;
mod clips;
mod correlogram;
mod label;
mod lag;
mod layout;
mod marks;
mod matching;
mod memory;
mod packing;
mod partition;
mod periods;
mod probe;
mod recording;
mod repeats;
mod sample;
mod seams;
mod seed;
pub(crate) mod signal;
mod sorting;
mod source;
mod statistics;
mod train;
mod unit_labels;

pub(crate) use added::Added;
pub(crate) use amended::Amended;
pub(crate) use batches::batches;
pub use clips::Clips;
pub(crate) use correlogram::correlogram;
pub(crate) use label::{Label, LabelledMember, Mark};
pub(crate) use lag::{Alignment, at_commonest_lag};
pub(crate) use layout::{Layout, MAX_CHANNELS, RATES_HZ};
pub(crate) use marks::Marks;
pub(crate) use matching::{DEFAULT_TOLERANCE_MS, count_matches, tolerance_samples, unmatched};
pub(crate) use memory::{check_memory, long_list, prefetch, try_long_list};
pub(crate) use packing::{Ascending, Pack, push_varint, take_varint};
pub(crate) use partition::Partition;
pub(crate) use periods::Periods;
pub(crate) use probe::{Contact, Probe};
pub use recording::Recording;
#[cfg(test)]
pub(crate) use repeats::without_repeats;
pub(crate) use repeats::{repeat_samples, repeats};
pub(crate) use sample::{Buffer, Sample, SampleType, with_sample_type};
pub(crate) use seed::{Random, derive_seed, random};
pub(crate) use sorting::{MAX_SPIKES, MAX_UNITS, too_many_units};
pub use sorting::{Sorting, UnitId};
pub(crate) use source::Source;
pub(crate) use statistics::{Ranked, lower_median, quantile, ramp};
pub(crate) use train::Train;
pub(crate) use unit_labels::{UnitIndexer, UnitLabels};

/// Told the finished fraction of a long step. An error from it stops the step.
pub(crate) type Progress<'a> = &'a (dyn Fn(f64) -> crate::Result<()> + Sync);

/// A [`Progress`] for callers with nobody watching.
pub(crate) fn unwatched(_: f64) -> crate::Result<()> {
    Ok(())
}
