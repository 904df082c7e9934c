//! Each unit's share of what a run has seen: small enough to be read alone, and enough to draw and to doubt it by.
//!
//! The baseline gives a unit's [`Train`] and its [`Portrait`]. A trial gives its spikes' [`Fates`], and a [`Glimpse`] of
//! the perturbed data. Confidence, the sound span and the drift follow from those.

// How they are stored.
mod packing;

mod train;

// From the baseline.
mod patch;

mod gauge;

mod portrait;

mod drift;

// From a trial.
mod timeline;

mod matcher;

mod fates;

mod glimpse;

// From all trials.
mod confidence;

#[cfg(test)]
mod tests;

pub(crate) use confidence::{Member, confidence};
pub(crate) use drift::Overall;
pub(crate) use fates::{Dispute, Fates, Matching};
pub(crate) use gauge::template_factors;
pub(crate) use glimpse::{Excerpt, Glimpse, SNIPPET_MS, Scene, Snippet, SpikeTag};
pub(crate) use packing::{Pack, push_varint, take_varint};
pub(crate) use patch::{Patch, in_microvolts};
pub(crate) use portrait::{Portrait, Sampled};
pub(crate) use timeline::{Agreement, TIME_BINS, Timeline, sound_bins, time_bin};
pub(crate) use train::Train;
