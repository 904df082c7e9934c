//! What is drawn of each unit: its mean waveform, its spikes' amplitudes and depths, and the drift of the probe.

mod drift;
mod gauge;
mod patch;
mod portrait;

pub(crate) use drift::Overall;
pub(crate) use gauge::template_factors;
pub(crate) use patch::{Cutter, Patch, Place, in_microvolts};
pub(crate) use portrait::{Portrait, Sampled};
