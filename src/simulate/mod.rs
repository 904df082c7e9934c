//! Recordings and clips with known truth.
//!
//! A `plan` says what to make. A `population` of neurons (`neuron`, `firing`) lies along a `probe`, which may `drift`.
//! A `recording` is made in layers as it is read: `noise`, the spikes, `interference`, and last the rig's `faults`.
//! `clips` adds noise to the units' waveforms.

mod clips;
mod drift;
mod faults;
mod firing;
mod interference;
mod neuron;
mod noise;
mod plan;
mod population;
mod probe;
mod recording;
#[cfg(test)]
mod tests;

pub(crate) use clips::{clips, grow};
pub(crate) use faults::{Fault, faults};
pub(crate) use plan::Plan;
pub(crate) use recording::recording;
