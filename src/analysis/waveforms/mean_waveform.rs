//! What a unit looks like: its waveform with its spread, and the amplitude and depth of a sample of its spikes.

use ndarray::{Array1, Array2, ArrayView1, Axis};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{
    amplitude_fit::AmplitudeFit,
    patch::{Cutter, Patch, Place},
};
use crate::{
    Result,
    analysis::{
        metrics::Edges,
        model::Templates,
        picks::{Reading, SPIKES_PER_UNIT, clear_of_artefacts, even_sample, read_in_time_order, sample_of},
    },
    data::{Layout, Progress, Recording, signal::dot},
};

/// So many of a unit's sampled spikes are drawn. Each takes three times as much reading as its features do.
const DRAWN_SPIKES: usize = SPIKES_PER_UNIT / 2;
/// The spread is measured on up to so many of those, since each must be filtered for it.
const SPREAD_SPIKES: usize = 60;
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

/// The mean waveforms of some units in the making.
pub(crate) struct Averager {
    cutter: Cutter,
    /// How far into its file the recording starts.
    start_seconds: f64,
    units: Vec<UnitSums>,
}

/// What it takes to measure one unit's spikes, and the sums over those measured so far.
struct UnitSums {
    place: Place,
    /// Shaped (columns, samples).
    template: Array2<f32>,
    amplitude_fit: AmplitudeFit,
    /// Their inner product with a channel as it is read says how much of the peak channel's template it holds.
    size_weights: Vec<f32>,
    /// Of each of the place's channels.
    depths_um: Array1<f32>,
    samples: Vec<Sampled>,
    /// The sum of the spikes as they are read, shaped (columns, padded samples).
    unfiltered: Array2<f32>,
    /// How many spikes the next three are summed over.
    filtered_spikes: usize,
    edges: Edges,
    /// The sum of how each filtered spike differs from the template.
    differences: Array2<f32>,
    /// The sum of the squares of those differences.
    squares: Array2<f32>,
}

impl Averager {
    /// For `units` of `templates`, in a recording that starts `start_seconds` into its file.
    pub(crate) fn new(layout: &Layout, start_seconds: f64, templates: &Templates, units: &[usize]) -> Self {
        let cutter = Cutter::new(layout);
        let zero = |&unit: &usize| UnitSums::zero(layout, &cutter, templates, unit);
        Self {
            units: units.par_iter().map(zero).collect(),
            start_seconds,
            cutter,
        }
    }

    /// The readings that add each unit's spikes at its ascending `times`.
    pub(crate) fn readings<'a>(&'a mut self, times: &'a [Vec<f64>]) -> Vec<Reading<'a>> {
        let cutter = &self.cutter;
        let start_seconds = self.start_seconds;
        let mut readings = Vec::new();
        for (sums, times) in self.units.iter_mut().zip(times) {
            let spread_stride = times.len().div_ceil(SPREAD_SPIKES);
            readings.push(Reading::new(times, move |recording, row| {
                let read = cutter.read(recording, &sums.place, times[row])?;
                sums.add(start_seconds + times[row] / recording.rate_hz(), &read);
                if row % spread_stride == 0 {
                    sums.add_to_spread(cutter.waveform(&sums.place, &read));
                }
                Ok(())
            }));
        }
        readings
    }

    /// Per unit, the largest step from one sample to the next, as a fraction of its waveform's range.
    pub(crate) fn steepnesses(&self) -> Vec<f64> {
        let steepness = |sums: &UnitSums| {
            let plain_sum = &sums.differences.row(0) + &sums.template.row(0) * sums.filtered_spikes as f32;
            sums.edges.steepness(plain_sum.view())
        };
        self.units.iter().map(steepness).collect()
    }

    /// A unit of which no spike was read has its template for a mean, and no spread.
    pub(crate) fn finish(self) -> Vec<MeanWaveform> {
        let units = self.units.into_iter();
        units.map(|sums| sums.into_mean_waveform(&self.cutter)).collect()
    }
}

impl MeanWaveform {
    /// The times to measure in the `train` of one of the units of `templates`.
    pub(crate) fn choose_times(train: &[f64], templates: &Templates) -> Vec<f64> {
        let sample = sample_of(train, templates.peaks.len());
        clear_of_artefacts(even_sample(&sample, DRAWN_SPIKES), templates)
    }

    /// Those of `units`, each from its own `times`, in one pass. `recording` starts `start_seconds` into its file.
    pub(crate) fn measure(
        recording: &Recording,
        start_seconds: f64,
        templates: &Templates,
        units: &[usize],
        times: &[Vec<f64>],
        progress: Progress,
    ) -> Result<Vec<Self>> {
        let mut averager = Averager::new(&recording.layout, start_seconds, templates, units);
        read_in_time_order(recording, averager.readings(times), progress)?;
        Ok(averager.finish())
    }

    /// What the template of each of `units` shows of it, without the recording.
    pub(crate) fn of_templates(layout: &Layout, templates: &Templates, units: &[usize]) -> Vec<Self> {
        Averager::new(layout, 0.0, templates, units).finish()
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
            let kept = (fraction * DRAWN_SPIKES as f32).ceil() as usize;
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

impl UnitSums {
    fn zero(layout: &Layout, cutter: &Cutter, templates: &Templates, unit: usize) -> Self {
        let place = Place::of(layout, templates, unit);
        let template = cutter.template(&place, templates, unit);
        let contacts = place.columns.iter().filter_map(|&column| layout.probe.contact(column));
        Self {
            amplitude_fit: AmplitudeFit::new(cutter, &place, &template),
            size_weights: cutter.filter.dot(&template.row(0)).to_vec(),
            depths_um: contacts.map(|contact| contact.position[1] as f32).collect(),
            samples: Vec::new(),
            unfiltered: Array2::zeros((place.columns.len(), cutter.padded.len)),
            filtered_spikes: 0,
            edges: Edges::new(template.ncols()),
            differences: Array2::zeros(template.dim()),
            squares: Array2::zeros(template.dim()),
            place,
            template,
        }
    }

    /// Adds the spike that was `read` so many `seconds` into the file.
    fn add(&mut self, seconds: f64, read: &Array2<f32>) {
        self.unfiltered += read;
        self.samples.push(Sampled {
            seconds,
            amplitude: self.amplitude_fit.amplitude(read, 0, |channel| channel),
            depth_um: self.depth_um(read),
        });
    }

    fn add_to_spread(&mut self, waveform: Array2<f32>) {
        self.filtered_spikes += 1;
        self.edges.add(waveform.row(0));
        let difference = waveform - &self.template;
        self.differences += &difference;
        self.squares
            .zip_mut_with(&difference, |sum, value| *sum += value * value);
    }

    /// The centre of mass of how much of the peak channel's template each channel of a spike holds.
    ///
    /// It moves less than its neuron does, so it is no measure of the drift.
    fn depth_um(&self, read: &Array2<f32>) -> f32 {
        let size_of = |trace: ArrayView1<f32>| dot(trace.to_slice().expect("rows are contiguous"), &self.size_weights);
        let sizes = read.map_axis(Axis(1), size_of) * self.place.gains.column(0);
        let floor = DEPTH_FLOOR * sizes.iter().copied().fold(0.0, f32::max);
        let masses = sizes.mapv(|size| (size - floor).max(0.0));
        let depth_um = masses.dot(&self.depths_um) / masses.sum();
        if depth_um.is_finite() {
            depth_um
        } else {
            self.depths_um[0]
        }
    }

    fn into_mean_waveform(self, cutter: &Cutter) -> MeanWaveform {
        let patch = |values| Patch {
            columns: self.place.columns.clone(),
            values,
        };
        if self.samples.is_empty() {
            return MeanWaveform {
                mean: patch(self.template),
                spread: None,
                samples: self.samples,
            };
        }
        let filtered_spikes = self.filtered_spikes as f32;
        let spread = deviation(&(self.differences / filtered_spikes), self.squares / filtered_spikes);
        MeanWaveform {
            mean: patch(cutter.waveform(&self.place, &self.unfiltered) / self.samples.len() as f32),
            spread: Some(patch(spread)),
            samples: self.samples,
        }
    }
}
