//! All that one recording and one sorting say, with no sorter.
//!
//! [`model::Templates`] comes first. One pass over the recording gives each unit's mean waveform, and the artefact
//! periods that every later step keeps out of. With those, an [`Analysis`] measures the rest. Its
//! [`evidence::FeatureSet`] holds a sample of each unit's spikes as a few whitened numbers a channel. Its
//! [`evidence::Evidence`] is what these features and the spike times show of each unit, and of each pair of neighbours.
//! It holds the [`drift::Drift`] too, which is measured on the same spikes. Its [`metrics::Measures`] are the field's
//! usual quality metrics.
//!
//! An [`advice::Judge`] turns the evidence into a score, advice and proposed merges. Stabilities reach it as plain
//! numbers, if there are any, so nothing here knows of trials.
//!
//! Units that a person merges are [`merged::Joined`]: their trains become one, and their stored features are joined and
//! measured by the code that measured the others. [`waveforms`] has what is only drawn, and plays no part in the score.

pub(crate) mod model;

mod picks;

pub(crate) mod drift;

pub(crate) mod metrics;

pub(crate) mod evidence;

pub(crate) mod waveforms;

mod whole;

pub(crate) mod merged;

pub(crate) mod advice;

pub(crate) mod slide;

pub(crate) mod batch_edges;

pub(crate) use picks::{Reading, clear_of_artefacts, read_in_time_order};
pub(crate) use whole::Analysis;
