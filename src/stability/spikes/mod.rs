//! What the trials did to single spikes.
//!
//! A trial gives the [`Fates`] of each unit's spikes, and a [`TrialSnippets`] of the perturbed data. A spike's
//! [`confidence`] and a unit's [`Timeline`] follow from those.

// From a trial.
mod timeline;

mod matcher;

mod fates;

mod trial_snippets;

// From all trials.
mod confidence;

#[cfg(test)]
mod tests;

pub(crate) use confidence::{Member, confidence};
pub(crate) use fates::{Dispute, Fates, Matching, Tally};
pub(crate) use timeline::{Agreement, TIME_BINS, Timeline, sound_bins, time_bin};
pub(crate) use trial_snippets::{Excerpt, SNIPPET_MS, Scene, Snippet, SpikeTag, TrialSnippets};
