//! Tells a neuron's mean waveform from those that no neuron makes.
//!
//! A spike may point up, be narrow and triphasic as an axon's is, or show on one channel only. None of that counts here.

use ndarray::{Array2, ArrayView1};
use serde::{Deserialize, Serialize};

use crate::data::{Layout, Ranked, signal::extent};

/// No membrane carries a voltage through this fraction of its range within one sample, from this rate on.
const JUMP_FRACTION: f64 = 0.62;
const LEAST_RATE_HZ: f64 = 19_000.0;
/// A lobe reaches this fraction of the peak. A spike has up to three, and one with a spikelet four.
const LOBE_FRACTION: f32 = 0.25;
const RINGING_LOBES: u32 = 5;
/// Contacts from this distance on see a neuron at well under this fraction of its size.
const FAR_UM: f64 = 50.0;
const FAR_FRACTION: f64 = 0.55;
const LEAST_FAR_CONTACTS: usize = 2;
/// The mean must stand this far above its own noise, or its outline is the noise's.
const LEAST_SIGNAL_TO_NOISE: f64 = 20.0;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Outline {
    /// The largest step from one sample to the next, as a fraction of the range. None at too low a rate.
    pub steepness: Option<f64>,
    /// How many large swings it makes, up and down in turn.
    pub lobes: u32,
    /// Three quarters of the far contacts hold at least this fraction of the peak's waveform. None if none is far.
    pub far_fraction: Option<f64>,
}

/// How a waveform is unlike any neuron's.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Oddity {
    Everywhere,
    Rings,
    Jumps,
}

impl Outline {
    /// `waves` is a high-passed mean on these `columns`, with the peak's first. None if it is too noisy to judge.
    pub(crate) fn of(waves: &Array2<f32>, columns: &[usize], signal_to_noise: f64, layout: &Layout) -> Option<Self> {
        let peak_wave = waves.outer_iter().next()?;
        let range = extent(peak_wave.iter().map(|&value| f64::from(value)));
        if signal_to_noise < LEAST_SIGNAL_TO_NOISE || range <= 0.0 {
            return None;
        }
        let steps = peak_wave.windows(2).into_iter().map(|pair| (pair[1] - pair[0]).abs());
        let largest_step = f64::from(steps.fold(0.0, f32::max));

        let peak = layout.probe.contact(columns[0])?;
        let mut far_fractions = Vec::new();
        for (wave, &column) in waves.outer_iter().zip(columns) {
            if layout.probe.contact(column)?.distance_um(peak) >= FAR_UM {
                far_fractions.push(wave.dot(&peak_wave) / peak_wave.dot(&peak_wave));
            }
        }
        Some(Self {
            steepness: (layout.rate >= LEAST_RATE_HZ).then_some(largest_step / range),
            lobes: lobes(peak_wave),
            far_fraction: (far_fractions.len() >= LEAST_FAR_CONTACTS).then(|| Ranked::of(far_fractions).at(0.25)),
        })
    }

    pub(crate) fn oddity(&self) -> Option<Oddity> {
        if self.far_fraction >= Some(FAR_FRACTION) {
            Some(Oddity::Everywhere)
        } else if self.lobes >= RINGING_LOBES {
            Some(Oddity::Rings)
        } else if self.steepness >= Some(JUMP_FRACTION) {
            Some(Oddity::Jumps)
        } else {
            None
        }
    }
}

fn lobes(wave: ArrayView1<f32>) -> u32 {
    let threshold = LOBE_FRACTION * wave.iter().fold(0.0, |largest: f32, value| largest.max(value.abs()));
    let large = wave.iter().filter(|value| value.abs() >= threshold);
    let mut signs: Vec<bool> = large.map(|value| value.is_sign_positive()).collect();
    signs.dedup();
    signs.len() as u32
}
