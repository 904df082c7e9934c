//! Reads an even sample of each unit's spikes, in one pass and in memory that does not grow with the recording.

use ndarray::{Array2, Axis};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{
    encoder::{Encoder, Neighbourhood, Reader},
    features::{Features, picked_rows},
};
use crate::{
    Result,
    analysis::{
        drift::{Drift, SizeTrack},
        model::{ArtefactPeriods, Templates},
        picks::{Reading, even_sample, read_in_time_order, sample_of},
    },
    data::{Progress, Ranked, Recording, Sorting},
};

/// Stored steps per standard deviation of the noise, which leaves room for spikes of 1,000.
const STEPS_PER_SD: f32 = 32.0;
/// Another unit's spike this near in time and place distorts a snippet.
const OVERLAP_MS: f64 = 1.3;
const OVERLAP_UM: f64 = 80.0;
/// How far the times of two units may differ for spikes that coincide.
const CENTRE_REACH_MS: f64 = 1.5;
/// Where fewer snippets than both of these are free of overlaps, they are too few to go by, and all are used.
const LEAST_LONE: f64 = 50.0;
const LEAST_LONE_FRACTION: f64 = 0.3;
/// Two spikes this close are one event. So far before and after a spike, other units fire with it only by chance.
const COINCIDENT_MS: f64 = 0.6;
const CHANCE_LAG_MS: f64 = 2.5;
/// A spike is unlike a unit's own if it fits worse than this fraction of them.
const ALIKE_FRACTION: f64 = 0.95;
/// Each unit has up to so many windows of noise, which lie at multiples of this time before its spikes.
const NOISE_WINDOWS: usize = 150;
const NOISE_SPACING_MS: f64 = 4.0;
const MOST_WINDOWS_PER_SPIKE: usize = 12;
/// A window must be this far from the unit's own spikes, whose tails would pass for noise.
const OWN_REACH_MS: f64 = 2.0;
/// Spikes looked at around each snippet, which bounds the work on a sorting whose spikes all coincide.
const MOST_NEIGHBOURS: usize = 256;

/// The features of a sample of each unit's spikes. All that is said of a unit's waveform follows from these.
pub(crate) struct FeatureSet {
    pub encoder: Encoder,
    /// One per unit.
    pub units: Vec<SampledSpikes>,
    /// What these spikes show of the tissue's movement.
    pub drift: Drift,
}

impl FeatureSet {
    /// `trains` are those of `sorting`, from which the `templates` were made. There is at least one.
    ///
    /// The `other_readings` are done in the same pass.
    pub(crate) fn read(
        recording: &Recording,
        sorting: &Sorting,
        trains: &[Vec<f64>],
        templates: &Templates,
        other_readings: Vec<Reading>,
        progress: Progress,
    ) -> Result<Self> {
        let encoder = Encoder::learn(recording, templates)?;
        let sampler = Sampler {
            recording,
            sorting,
            encoder: &encoder,
            artefacts: &templates.artefacts,
        };
        let times = sampler.choose(trains);
        let noise_times = |(unit, times): (usize, &Vec<f64>)| sampler.noise_times(unit, times);
        let noise_times: Vec<Vec<f64>> = times.par_iter().enumerate().map(noise_times).collect();
        let sample = sampler.read(times, &noise_times, other_readings, progress)?;
        Ok(Self {
            drift: Drift::measure(&recording.layout, &sample.sizes),
            units: sample.units,
            encoder,
        })
    }
}

/// The encoded sample of one unit's spikes, in time order.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct SampledSpikes {
    /// In samples.
    times: Vec<f64>,
    /// Shaped (spikes, the neighbourhood's columns × shapes), in steps of the noise.
    values: Array2<i16>,
    /// The rows to judge shapes by: those that no neighbour's spike overlaps.
    lone: Vec<usize>,
    /// Windows from just before its spikes in which nothing near the unit fires, encoded and shaped as `values` are.
    ///
    /// The noise at random times would not do: it is far lower than in the network bursts in which a neuron may fire.
    noise: Array2<i16>,
}

impl SampledSpikes {
    /// The sample that has exactly the spikes of `features`, and these windows of `noise`.
    pub(super) fn of_features(features: Features, noise: &Array2<f32>) -> Self {
        Self {
            lone: (0..features.len()).collect(),
            values: features.rows.mapv(in_steps),
            times: features.times,
            noise: noise.mapv(in_steps),
        }
    }

    /// One window a row.
    pub(super) fn noise(&self) -> Array2<f32> {
        self.noise.mapv(|steps| f32::from(steps) / STEPS_PER_SD)
    }

    /// The spikes to judge shapes by, on all of the unit's channels.
    pub(super) fn features(&self) -> Features {
        self.features_of(&self.lone)
    }

    fn features_of(&self, rows: &[usize]) -> Features {
        let times = rows.iter().map(|&row| self.times[row]).collect();
        Features::new(
            times,
            picked_rows(&self.values, rows, |steps| f32::from(steps) / STEPS_PER_SD),
        )
    }

    /// The size of every sampled spike along the mean of all, in arbitrary units.
    pub(super) fn amplitudes(&self) -> Vec<f64> {
        let rows = self.values.mapv(f64::from);
        match rows.mean_axis(Axis(0)) {
            Some(mean) => rows.dot(&mean).to_vec(),
            None => Vec::new(),
        }
    }
}

fn store(encoded: &[f32], rows: &mut Array2<i16>, row: usize) {
    let stored = rows.row_mut(row).into_slice().expect("rows are contiguous");
    for (stored, &value) in stored.iter_mut().zip(encoded) {
        *stored = in_steps(value);
    }
}

fn in_steps(value: f32) -> i16 {
    // Unlike `round`, this takes no call.
    (value * STEPS_PER_SD + 0.5f32.copysign(value)) as i16
}

/// What one pass has read. Each list has one entry per unit.
pub(super) struct Sample {
    pub units: Vec<SampledSpikes>,
    sizes: Vec<SizeTrack>,
}

pub(super) struct Sampler<'a> {
    pub recording: &'a Recording,
    pub sorting: &'a Sorting,
    pub encoder: &'a Encoder,
    pub artefacts: &'a ArtefactPeriods,
}

impl Sampler<'_> {
    /// An even sample of each unit's spikes, less those in artefact periods.
    fn choose(&self, trains: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let mut chosen = Vec::new();
        for (unit, train) in trains.iter().enumerate() {
            let mut times = sample_of(train, trains.len());
            times.retain(|&time| !self.is_distorted(unit, time));
            times.dedup();
            chosen.push(times);
        }
        chosen
    }

    /// Reads, for each unit, what its channels hold at its ascending `times` and `noise_times`.
    ///
    /// The `other_readings` share the pass.
    pub(super) fn read(
        &self,
        times: Vec<Vec<f64>>,
        noise_times: &[Vec<f64>],
        other_readings: Vec<Reading>,
        progress: Progress,
    ) -> Result<Sample> {
        let blank = |(unit, times): (usize, Vec<f64>)| SampledSpikes {
            values: Array2::zeros((times.len(), self.encoder.values_per_spike(unit))),
            noise: Array2::zeros((noise_times[unit].len(), self.encoder.values_per_spike(unit))),
            lone: self.lone(unit, &times, |other| other != unit),
            times,
        };
        let mut samples: Vec<SampledSpikes> = times.into_par_iter().enumerate().map(blank).collect();

        let neighbourhoods = &self.encoder.neighbourhoods;
        let layout = &self.recording.layout;
        let no_sizes =
            |own: &Neighbourhood| SizeTrack::new(layout, own.peak, own.columns.clone(), self.encoder.shapes());
        let mut sizes: Vec<SizeTrack> = neighbourhoods.iter().map(no_sizes).collect();

        let readers: Vec<Reader> = neighbourhoods.iter().map(|own| self.encoder.reader(own)).collect();
        let mut readings: Vec<Reading> = other_readings;
        for (unit, (sample, sizes)) in samples.iter_mut().zip(&mut sizes).enumerate() {
            let reader = &readers[unit];
            let centre_samples = neighbourhoods[unit].centre_samples;
            let SampledSpikes {
                times,
                values,
                lone,
                noise,
            } = sample;
            let times = &*times;
            readings.push(Reading::new(times, move |recording, row| {
                let spike = self.encoder.encode(recording, reader, times[row] + centre_samples)?;
                store(&spike.whitened, values, row);
                if lone.binary_search(&row).is_ok() {
                    sizes.add(times[row], &spike.unmixed);
                }
                Ok(())
            }));
            let times = &noise_times[unit];
            readings.push(Reading::new(times, move |recording, row| {
                store(
                    &self
                        .encoder
                        .encode(recording, reader, times[row] + centre_samples)?
                        .whitened,
                    noise,
                    row,
                );
                Ok(())
            }));
        }
        read_in_time_order(self.recording, readings, progress)?;
        sizes.iter_mut().for_each(SizeTrack::close_bin);
        Ok(Sample { units: samples, sizes })
    }

    /// The fraction of the `sample` of `unit` that comes with a neighbour's spike and is unlike its `own` lone spikes.
    ///
    /// A sorter that fits one spike as a sum of templates gives such spikes to the units that only fill in. The unit
    /// whose spike it is has none, and neurons that truly fire together do so over some milliseconds.
    pub(super) fn doubled_fraction(&self, unit: usize, sample: &SampledSpikes, own: &Features) -> f64 {
        if own.len() < 2 {
            return 0.0;
        }
        let coinciding = |lag_ms: f64| {
            let lag = lag_ms * self.recording.rate_hz() / 1e3;
            let coincides =
                |&row: &usize| self.has_neighbour(unit, sample.times[row] + lag, COINCIDENT_MS, |other| other != unit);
            Vec::from_iter((0..sample.times.len()).filter(coincides))
        };
        let limit = Ranked::of(own.misfits(&own.own_templates())).at(ALIKE_FRACTION);
        let suspects = sample.features_of(&coinciding(0.0));
        let misfits = suspects.misfits(&own.templates_at(&suspects.times));
        let unlike = misfits.iter().filter(|&&misfit| misfit > limit).count() as f64;
        let by_chance = (coinciding(-CHANCE_LAG_MS).len() + coinciding(CHANCE_LAG_MS).len()) as f64 / 2.0;
        let excess = unlike - by_chance - by_chance.sqrt();
        excess.max(0.0) / sample.times.len() as f64
    }

    /// Whether a spike of `unit` lies in or beside an artefact period.
    pub(super) fn is_distorted(&self, unit: usize, time: f64) -> bool {
        let centre = time + self.encoder.neighbourhoods[unit].centre_samples;
        self.artefacts.distorts(centre, &self.recording.layout)
    }

    /// Whether `unit` or one near it has a spike whose waveform lies within `ms` of one that `unit` fired at `time`.
    pub(super) fn is_claimed(&self, unit: usize, time: f64, ms: f64) -> bool {
        self.has_neighbour(unit, time, ms, |_| true)
    }

    /// The same, among the units that `counts`.
    fn has_neighbour(&self, unit: usize, time: f64, ms: f64, counts: impl Fn(usize) -> bool) -> bool {
        let neighbourhoods = &self.encoder.neighbourhoods;
        let own = &neighbourhoods[unit];
        let samples_per_ms = self.recording.rate_hz() / 1e3;
        let reach = (ms + CENTRE_REACH_MS) * samples_per_ms;
        for spike in self.sorting.between(time - reach, time + reach).take(MOST_NEIGHBOURS) {
            let other = self.sorting.units[spike] as usize;
            let lag = self.sorting.times[spike] + neighbourhoods[other].centre_samples - time - own.centre_samples;
            let peak = &neighbourhoods[other].peak;
            if lag.abs() <= ms * samples_per_ms
                && counts(other)
                && peak.shank == own.peak.shank
                && peak.distance_um(&own.peak) <= OVERLAP_UM
            {
                return true;
            }
        }
        false
    }

    /// The indices of those `times` at which no spike overlaps one of `unit`, among the units that `counts`.
    fn lone(&self, unit: usize, times: &[f64], counts: impl Fn(usize) -> bool) -> Vec<usize> {
        let is_lone = |&index: &usize| !self.has_neighbour(unit, times[index], OVERLAP_MS, &counts);
        let lone: Vec<usize> = (0..times.len()).filter(is_lone).collect();
        if (lone.len() as f64) < LEAST_LONE.min(LEAST_LONE_FRACTION * times.len() as f64) {
            return (0..times.len()).collect();
        }
        lone
    }

    /// The times of the windows of noise for a sample of `unit` that has these `times`, ascending.
    fn noise_times(&self, unit: usize, times: &[f64]) -> Vec<f64> {
        let spacing_samples = NOISE_SPACING_MS * self.recording.rate_hz() / 1e3;
        let windows_per_spike = (2 * NOISE_WINDOWS)
            .div_ceil(times.len().max(1))
            .min(MOST_WINDOWS_PER_SPIKE);
        let mut candidates = Vec::new();
        for time in times {
            candidates.extend((1..=windows_per_spike).map(|window| time - window as f64 * spacing_samples));
        }
        candidates.retain(|&time| time > spacing_samples && !self.is_distorted(unit, time));
        candidates.retain(|&time| !self.has_neighbour(unit, time, OWN_REACH_MS, |other| other == unit));
        candidates.sort_by(f64::total_cmp);
        let quiet = Vec::from_iter(
            self.lone(unit, &candidates, |_| true)
                .into_iter()
                .map(|index| candidates[index]),
        );
        even_sample(&quiet, NOISE_WINDOWS)
    }
}
