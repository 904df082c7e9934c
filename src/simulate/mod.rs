//! Recordings and clips with known truth.
//!
//! A `plan` says what to make. Neurons (`neuron`) lie along a `probe` and fire (`firing`). A `recording` adds their
//! spikes to `noise` as it is read, and `clips` adds noise to their waveforms.

mod clips;
mod firing;
mod neuron;
mod noise;
mod plan;
mod probe;
mod recording;

pub(crate) use clips::{clips, grow};
pub(crate) use plan::Plan;
pub(crate) use recording::recording;
