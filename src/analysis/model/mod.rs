//! What the baseline says the data consist of: each unit's mean waveform, and the recording those would make.
//!
//! [`estimate`] leads through the steps from a recording and its sorting to [`Templates`]. In each group below, a
//! module uses only those before it.

// Settings, and what is stored.
mod refinements;

mod shape;

mod artefacts;

// Looks at a few short stretches, before the pass over the recording.
mod picks;

mod blocks;

mod background;

mod noise;

mod first_look;

mod channels;

// The one pass.
mod stretch;

mod upward;

mod scan;

mod segments;

mod average;

// From averages to templates, and from templates to a recording.
mod detrend;

mod footprint;

mod least_squares;

mod placements;

mod forward;

mod spare;

mod templates;

mod parts;

mod tracks;

mod amplitude;

mod estimate;

mod snippets;

// Clips.
mod means;

#[cfg(test)]
mod tests;

pub(crate) use artefacts::ArtefactPeriods;
#[allow(unused_imports, reason = "callers may use these through `Flaws` without naming them")]
pub(crate) use artefacts::{ArtefactKind, ArtefactPeriod};
pub(crate) use footprint::Peak;
pub(crate) use forward::Forward;
pub(crate) use means::clip_means;
pub(crate) use noise::noise_sd_by_column;
pub(crate) use picks::FEWEST_AVERAGED;
pub(crate) use placements::Placement;
pub(crate) use refinements::{MovingIn, Refinements, Safeguards};
pub(crate) use shape::{Shape, Window};
pub(crate) use templates::Templates;
