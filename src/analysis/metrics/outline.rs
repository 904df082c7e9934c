//! Tells a neuron's mean waveform from those that no neuron makes.
//!
//! A spike may point up, be narrow and triphasic as an axon's is, or show on one channel only. None of that counts here.

use ndarray::{Array2, ArrayView1, s};
use serde::{Deserialize, Serialize};

use crate::{
    analysis::{model::Templates, picks::even_sample},
    data::{Layout, Ranked, signal::extent},
};

/// No membrane carries a voltage through this fraction of its range within one sample, from this rate on. The narrowest
/// real spikes reach 0.6 at 30 kHz and 0.75 at 20. In a spike under this size, the noise's own steps would count.
const JUMP_FRACTION: f64 = 0.87;
const LEAST_RATE_HZ: f64 = 19_000.0;
const LEAST_SNR: f64 = 6.0;
/// Taking each spike's steepest step adds about this much noise to it.
const NOISE_STEP_SD: f64 = 0.6;
/// A lobe reaches this fraction of the peak. A spike has up to three, and one with a spikelet four.
const LOBE_FRACTION: f32 = 0.22;
const RINGING_LOBES: u32 = 5;
/// A ringing is this much like itself one period later. No neuron repeats itself within so short a period.
const RINGING_LIKENESS: f64 = 0.35;
const LONGEST_PERIOD_MS: f64 = 0.9;
/// Contacts from this distance on see a neuron at well under this fraction of its size.
const FAR_UM: f64 = 50.0;
const FAR_FRACTION: f64 = 0.55;
const LEAST_FAR_CONTACTS: usize = 2;
/// A tetrode's coordinates are often nominal, so none of its own wires counts as far.
const TETRODE_CONTACTS: usize = 4;
const OTHER_SHANKS_CONTACTS: usize = 32;
/// The mean must stand this far above its own noise, or its outline is the noise's.
const LEAST_SIGNAL_TO_NOISE: f64 = 20.0;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Outline {
    /// The largest step from one sample to the next, as a fraction of the range. None at too low a rate or size.
    pub steepness: Option<f64>,
    /// How many large swings it makes, up and down in turn.
    pub lobes: u32,
    /// Its highest correlation with itself after a first swing the other way.
    pub periodicity: f64,
    /// Three quarters of the far contacts hold at least this fraction of the peak's waveform. None if none is far.
    pub far_fraction: Option<f64>,
}

/// What an [`Outline`] is measured on.
pub(crate) struct MeanSpike<'a> {
    /// High-passed, and shaped (columns, samples).
    pub waves: &'a Array2<f32>,
    /// Of one shank, with the peak's first.
    pub columns: &'a [usize],
    /// How many spikes it is the mean of.
    pub spikes: usize,
    pub snr: f64,
    /// From [`Edges`].
    pub steepness: f64,
    /// From [`fractions_on_other_shanks`].
    pub on_other_shanks: Vec<f32>,
}

/// How much of its waveform at its peak the template of `unit` has on each of some contacts of the other shanks.
pub(crate) fn fractions_on_other_shanks(templates: &Templates, unit: usize, layout: &Layout) -> Vec<f32> {
    let Some(peak) = layout.probe.contact(templates.peaks[unit].column) else {
        return Vec::new();
    };
    let others = layout
        .probe
        .contacts
        .iter()
        .filter(|contact| contact.shank != peak.shank);
    let mut columns = vec![peak.column];
    columns.extend(even_sample(
        &Vec::from_iter(others.map(|contact| contact.column)),
        OTHER_SHANKS_CONTACTS,
    ));
    let waves = templates.shapes[unit].on(&columns, templates.window);
    let products = waves.dot(&waves.row(0));
    products
        .iter()
        .skip(1)
        .map(|product| product / products[0].max(f32::MIN_POSITIVE))
        .collect()
}

/// How a waveform is unlike any neuron's.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Oddity {
    Everywhere,
    Rings,
    Jumps,
}

impl Outline {
    /// None if the mean is too noisy to judge.
    pub(crate) fn of(mean: MeanSpike, layout: &Layout) -> Option<Self> {
        let MeanSpike {
            waves, columns, snr, ..
        } = mean;
        let peak_wave = waves.outer_iter().next()?;
        if snr * (mean.spikes as f64).sqrt() < LEAST_SIGNAL_TO_NOISE || peak_wave.dot(&peak_wave) <= 0.0 {
            return None;
        }

        let peak = layout.probe.contact(columns[0])?;
        let mut on_own_shank = Vec::new();
        for (wave, &column) in waves.outer_iter().zip(columns) {
            if columns.len() > TETRODE_CONTACTS && layout.probe.contact(column)?.distance_um(peak) >= FAR_UM {
                on_own_shank.push(wave.dot(&peak_wave) / peak_wave.dot(&peak_wave));
            }
        }
        let lower_quartile =
            |fractions: Vec<f32>| (fractions.len() >= LEAST_FAR_CONTACTS).then(|| Ranked::of(fractions).at(0.25));
        let far_fractions = [on_own_shank, mean.on_other_shanks].map(lower_quartile);
        Some(Self {
            steepness: (layout.rate >= LEAST_RATE_HZ && snr >= LEAST_SNR).then(|| mean.steepness - NOISE_STEP_SD / snr),
            periodicity: periodicity(peak_wave, layout.samples_in(LONGEST_PERIOD_MS)),
            lobes: lobes(peak_wave),
            far_fraction: far_fractions.into_iter().flatten().reduce(f64::max),
        })
    }

    pub(crate) fn oddity(&self) -> Option<Oddity> {
        if self.far_fraction >= Some(FAR_FRACTION) {
            Some(Oddity::Everywhere)
        } else if self.lobes >= RINGING_LOBES && self.periodicity >= RINGING_LIKENESS {
            Some(Oddity::Rings)
        } else if self.steepness >= Some(JUMP_FRACTION) {
            Some(Oddity::Jumps)
        } else {
            None
        }
    }
}

/// Sums of a unit's spikes on its peak's channel, aligned on their steepest fall and on their steepest rise.
///
/// A sorter's times jitter by a sample or more, which would blur a jump in the plain mean.
pub(crate) struct Edges {
    /// Each has the step between its last sample and its first.
    sums: [Vec<f32>; 2],
}

impl Edges {
    pub(crate) fn new(samples: usize) -> Self {
        Self {
            sums: [vec![0.0; samples], vec![0.0; samples]],
        }
    }

    pub(crate) fn add(&mut self, wave: ArrayView1<f32>) {
        for (sum, sign) in self.sums.iter_mut().zip([-1.0, 1.0]) {
            let step = |sample: usize| sign * (wave[sample] - wave[sample - 1]);
            let steepest = (1..wave.len()).max_by(|&a, &b| step(a).total_cmp(&step(b)));
            for (sum, value) in sum.iter_mut().zip(wave.iter().cycle().skip(steepest.unwrap_or(0))) {
                *sum += value;
            }
        }
    }

    /// The larger of the two steps, as a fraction of the waveform's range.
    ///
    /// A slow spike's steepest step is the noise's, and aligning on that smears the spike. So the range is at least that
    /// of the `plain_sum` of the same spikes.
    pub(crate) fn steepness(&self, plain_sum: ArrayView1<f32>) -> f64 {
        let plain_range = extent(plain_sum.iter().map(|&value| f64::from(value)));
        let of = |sum: &Vec<f32>| {
            let range = extent(sum.iter().map(|&value| f64::from(value))).max(plain_range);
            f64::from((sum[0] - sum[sum.len() - 1]).abs()) / range.max(f64::MIN_POSITIVE)
        };
        f64::max(of(&self.sums[0]), of(&self.sums[1]))
    }
}

fn periodicity(wave: ArrayView1<f32>, longest_samples: usize) -> f64 {
    let likeness = |lag: usize| wave.slice(s![lag..]).dot(&wave.slice(s![..wave.len() - lag])) / wave.dot(&wave);
    let likenesses = (1..=longest_samples.min(wave.len() - 1)).map(likeness);
    likenesses
        .skip_while(|&likeness| likeness > 0.0)
        .fold(0.0, f32::max)
        .into()
}

fn lobes(wave: ArrayView1<f32>) -> u32 {
    let threshold = LOBE_FRACTION * wave.iter().fold(0.0, |largest: f32, value| largest.max(value.abs()));
    let large = wave.iter().filter(|value| value.abs() >= threshold);
    let mut signs: Vec<bool> = large.map(|value| value.is_sign_positive()).collect();
    signs.dedup();
    signs.len() as u32
}
