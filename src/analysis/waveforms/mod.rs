//! What is drawn of each unit: its mean waveform, and its spikes' amplitudes and depths.

mod amplitude_fit;
mod components;
mod mean_waveform;
mod overall;
mod patch;

pub(crate) use amplitude_fit::template_factors;
pub(crate) use components::{main_time_courses, weigh_spikes, without_trends};
pub(crate) use mean_waveform::{Averager, MeanWaveform, Sampled};
pub(crate) use overall::Overall;
pub(crate) use patch::{Cutter, Patch, Place, in_microvolts};
