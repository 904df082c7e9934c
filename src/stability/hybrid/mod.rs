//! Hybrid trials: neurons whose spikes are known are planted in the user's recording, which is then sorted again.
//!
//! [`Donors`] are the recording's own neurons, measured once for a run. From them and a trial's seed, a [`Planting`]
//! makes a few new neurons: each has one donor's waveform at another size and place, and another donor's pattern of
//! firing. A [`Recovery`] says what the sorter made of one of them. A [`HybridTrial`] sets that beside the advice that
//! a check gives on the trial's sorting.

mod candidates;
mod donors;
mod firing;
mod moving;
mod planting;
mod recovery;
#[cfg(test)]
mod tests;
mod trial;
mod waveform;

pub(crate) use candidates::{Checked, obstacle_in_layout};
pub(crate) use donors::Donors;
pub(crate) use planting::{PlantedNeuron, Planting, trials_needed};
pub(crate) use recovery::{ACCURATE, Fate, QUARTERS, Recovery};
pub(crate) use trial::HybridTrial;
