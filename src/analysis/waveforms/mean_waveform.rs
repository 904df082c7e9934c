//! What a unit looks like: its waveform with its spread, and the amplitude and depth of a sample of its spikes.

use ndarray::{Array1, Array2};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{
    amplitude_fit::AmplitudeFit,
    patch::{Cutter, Patch, Place},
};
use crate::{
    Result,
    analysis::{
        model::Templates,
        picks::{clear_of_artefacts, even_sample, picks_of, read_in_time_order},
    },
    data::{Layout, Progress, Recording},
};

/// Spikes read per unit, and in all.
const SPIKES_PER_UNIT: usize = 400;
const SPIKES_IN_ALL: usize = 500_000;
/// A channel counts towards a spike's depth as far as it holds more than this fraction of what the largest does.
/// Without that, the choice of channels would hold the depth near the unit's peak.
const DEPTH_FLOOR: f32 = 0.35;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct MeanWaveform {
    /// The mean waveform, from 1 ms before its peak to 2 ms after.
    pub mean: Patch,
    /// The standard deviation about that; none if no spike was read.
    pub spread: Option<Patch>,
    /// Spread evenly over the unit's spikes, in time order. They keep clear of artefact periods.
    pub samples: Vec<Sampled>,
}

/// One measured spike.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sampled {
    /// From the start of the user's file.
    pub seconds: f64,
    /// Its size at the peak, in the units of a [`Patch`]. Positive for a spike that is like its template.
    pub amplitude: f32,
    /// Along the probe.
    pub depth_um: f32,
}

/// What it takes to measure one unit's spikes.
struct Sitter {
    place: Place,
    /// Shaped (columns, samples).
    template: Array2<f32>,
    amplitude_fit: AmplitudeFit,
    /// Of each of the place's channels.
    depths_um: Array1<f32>,
}

/// Sums over one unit's spikes, of how each differs from the template.
struct Sums {
    differences: Array2<f32>,
    squares: Array2<f32>,
    samples: Vec<Sampled>,
}

impl MeanWaveform {
    /// The times to measure in the `train` of one of the units of `templates`.
    pub(crate) fn choose_times(train: &[f64], templates: &Templates) -> Vec<f64> {
        let most = SPIKES_PER_UNIT.min(SPIKES_IN_ALL / templates.peaks.len());
        clear_of_artefacts(even_sample(train, most), templates)
    }

    /// Portraits of `units`, each from its own `times`, in one pass. `recording` starts `start_seconds` into its file.
    pub(crate) fn measure(
        recording: &Recording,
        start_seconds: f64,
        templates: &Templates,
        units: &[usize],
        times: &[Vec<f64>],
        progress: Progress,
    ) -> Result<Vec<Self>> {
        let layout = &*recording.layout;
        let cutter = Cutter::new(layout);
        let sitters: Vec<Sitter> = units
            .par_iter()
            .map(|&unit| Sitter::new(layout, &cutter, templates, unit))
            .collect();
        let mut sums: Vec<Sums> = sitters.iter().map(Sums::zero).collect();

        read_in_time_order(
            layout,
            picks_of(times.iter().map(Vec::as_slice)),
            |pick| {
                let sitter = &sitters[pick.unit];
                let read = cutter.read(recording, &sitter.place, pick.time)?;
                let waveform = cutter.waveform(&sitter.place, &read);
                let sampled = Sampled {
                    seconds: start_seconds + pick.time / layout.rate,
                    amplitude: sitter.amplitude_fit.amplitude(&read, 0, |channel| channel),
                    depth_um: sitter.depth_um(&waveform),
                };
                Ok((sampled, waveform - &sitter.template))
            },
            |pick, (sampled, difference)| sums[pick.unit].add(sampled, &difference),
            progress,
        )?;
        let mean_waveforms = sums.into_iter().zip(sitters);
        Ok(mean_waveforms
            .map(|(sums, sitter)| sums.into_mean_waveform(sitter))
            .collect())
    }

    /// What the template of each of `units` shows of it, without the recording.
    pub(crate) fn of_templates(layout: &Layout, templates: &Templates, units: &[usize]) -> Vec<Self> {
        let cutter = Cutter::new(layout);
        let portray = |&unit: &usize| {
            let sitter = Sitter::new(layout, &cutter, templates, unit);
            Sums::zero(&sitter).into_mean_waveform(sitter)
        };
        units.iter().map(portray).collect()
    }

    /// The mean waveform of a merged unit, from one for each member and how many `spikes` those have.
    pub(crate) fn joined(mut members: Vec<Self>, spikes: &[u64]) -> Self {
        if members.len() == 1 {
            return members.remove(0);
        }
        let largest = (0..members.len()).max_by_key(|&member| spikes[member]).unwrap_or(0);
        let model = &members[largest].mean;
        let all_spikes = spikes.iter().sum::<u64>().max(1) as f32;

        let mut mean = Array2::zeros(model.values.dim());
        let mut mean_square = Array2::zeros(model.values.dim());
        let mut samples = Vec::new();
        for (member, &spikes) in members.iter().zip(spikes) {
            let fraction = spikes as f32 / all_spikes;
            let lag = member.mean.lag_to(model);
            let wave = member.mean.laid_on(model, lag);
            mean.scaled_add(fraction, &wave);
            mean_square.scaled_add(fraction, &wave.pow2());
            if let Some(spread) = &member.spread {
                mean_square.scaled_add(fraction, &spread.laid_on(model, lag).pow2());
            }
            // A small member must not look as dense as a large one.
            let kept = (fraction * SPIKES_PER_UNIT as f32).ceil() as usize;
            samples.extend(even_sample(&member.samples, kept));
        }
        samples.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));

        let patch = |values| Patch {
            columns: model.columns.clone(),
            values,
        };
        let has_spread = members.iter().all(|member| member.spread.is_some());
        Self {
            spread: has_spread.then(|| patch(deviation(&mean, mean_square))),
            mean: patch(mean),
            samples,
        }
    }
}

/// The standard deviation of values with this `mean` and `mean_square`.
fn deviation(mean: &Array2<f32>, mean_square: Array2<f32>) -> Array2<f32> {
    (mean_square - mean.pow2()).mapv_into(|variance| variance.max(0.0).sqrt())
}

impl Sitter {
    fn new(layout: &Layout, cutter: &Cutter, templates: &Templates, unit: usize) -> Self {
        let place = Place::of(layout, templates, unit);
        let template = cutter.template(&place, templates, unit);
        let contacts = place.columns.iter().filter_map(|&column| layout.probe.contact(column));
        Self {
            amplitude_fit: AmplitudeFit::new(cutter, &place, &template),
            depths_um: contacts.map(|contact| contact.position[1] as f32).collect(),
            place,
            template,
        }
    }

    /// The centre of mass of how much of the peak channel's template each channel of `waveform` holds.
    fn depth_um(&self, waveform: &Array2<f32>) -> f32 {
        let sizes = waveform.dot(&self.template.row(0));
        let floor = DEPTH_FLOOR * sizes.iter().copied().fold(0.0, f32::max);
        let masses = sizes.mapv(|size| (size - floor).max(0.0));
        let depth_um = masses.dot(&self.depths_um) / masses.sum();
        if depth_um.is_finite() {
            depth_um
        } else {
            self.depths_um[0]
        }
    }
}

impl Sums {
    fn zero(sitter: &Sitter) -> Self {
        Self {
            differences: Array2::zeros(sitter.template.dim()),
            squares: Array2::zeros(sitter.template.dim()),
            samples: Vec::new(),
        }
    }

    fn add(&mut self, sampled: Sampled, difference: &Array2<f32>) {
        self.differences += difference;
        self.squares
            .zip_mut_with(difference, |sum, value| *sum += value * value);
        self.samples.push(sampled);
    }

    fn into_mean_waveform(self, sitter: Sitter) -> MeanWaveform {
        let count = self.samples.len().max(1) as f32;
        let offset = self.differences / count;
        let patch = |values| Patch {
            columns: sitter.place.columns.clone(),
            values,
        };
        MeanWaveform {
            spread: (!self.samples.is_empty()).then(|| patch(deviation(&offset, self.squares / count))),
            mean: patch(sitter.template + offset),
            samples: self.samples,
        }
    }
}
