//! What is drawn of each unit: its mean waveform, its spikes' amplitudes and depths, and the drift of the probe.

mod amplitude_fit;
mod drift;
mod mean_waveform;
mod patch;

pub(crate) use amplitude_fit::template_factors;
pub(crate) use drift::Overall;
pub(crate) use mean_waveform::{Averager, MeanWaveform, Sampled};
pub(crate) use patch::{Cutter, Patch, Place, in_microvolts};
