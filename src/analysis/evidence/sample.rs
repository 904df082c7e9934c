//! Reads an even sample of each unit's spikes, in one pass and in memory that does not grow with the recording.

use ndarray::{Array2, Axis};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{
    encoder::{Encoder, Neighbourhood},
    features::{Features, picked_rows},
};
use crate::{
    Result,
    analysis::{
        drift::{Drift, SizeTrack},
        model::{ArtefactPeriods, Templates},
        picks::{Reading, read_in_time_order, sample_of},
    },
    data::{Progress, Recording, Sorting},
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
        let sample = sampler.read(sampler.choose(trains), other_readings, progress)?;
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
    /// The encoder's windows of noise in which nothing near the unit fires.
    pub(super) quiet_windows: Vec<usize>,
}

impl SampledSpikes {
    /// The sample that has exactly the spikes of `features`.
    pub(super) fn of_features(features: Features, quiet_windows: Vec<usize>) -> Self {
        Self {
            lone: (0..features.len()).collect(),
            values: features.rows.mapv(in_steps),
            times: features.times,
            quiet_windows,
        }
    }

    /// The spikes to judge shapes by, on all of the unit's channels.
    pub(super) fn features(&self) -> Features {
        let times = self.lone.iter().map(|&row| self.times[row]).collect();
        Features::new(
            times,
            picked_rows(&self.values, &self.lone, |steps| f32::from(steps) / STEPS_PER_SD),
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

    /// Reads, for each unit, what its channels hold at its ascending `times`. The `other_readings` share the pass.
    pub(super) fn read(
        &self,
        times: Vec<Vec<f64>>,
        other_readings: Vec<Reading>,
        progress: Progress,
    ) -> Result<Sample> {
        let blank = |(unit, times): (usize, Vec<f64>)| SampledSpikes {
            values: Array2::zeros((times.len(), self.encoder.values_per_spike(unit))),
            lone: self.lone(unit, &times, |other| other != unit),
            quiet_windows: self.quiet_windows(unit),
            times,
        };
        let mut samples: Vec<SampledSpikes> = times.into_par_iter().enumerate().map(blank).collect();

        let neighbourhoods = &self.encoder.neighbourhoods;
        let layout = &self.recording.layout;
        let no_sizes = |own: &Neighbourhood| SizeTrack::new(layout, own.peak, own.columns.clone(), self.encoder.shapes());
        let mut sizes: Vec<SizeTrack> = neighbourhoods.iter().map(no_sizes).collect();

        let mut readings: Vec<Reading> = other_readings;
        for ((sample, sizes), neighbourhood) in samples.iter_mut().zip(&mut sizes).zip(neighbourhoods) {
            let reader = self.encoder.reader(neighbourhood);
            let times = &sample.times;
            let lone = &sample.lone;
            let values = &mut sample.values;
            readings.push(Reading::new(times, move |recording, row| {
                let centre = times[row] + neighbourhood.centre_samples;
                let spike = self.encoder.encode(recording, &reader, centre)?;
                let stored = values.row_mut(row).into_slice().expect("rows are contiguous");
                for (stored, &value) in stored.iter_mut().zip(&spike.whitened) {
                    *stored = in_steps(value);
                }
                if lone.binary_search(&row).is_ok() {
                    sizes.add(times[row], &spike.unmixed);
                }
                Ok(())
            }));
        }
        read_in_time_order(self.recording, readings, progress)?;
        sizes.iter_mut().for_each(SizeTrack::close_bin);
        Ok(Sample { units: samples, sizes })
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

    /// The encoder's windows of noise in which nothing near `unit` fires.
    fn quiet_windows(&self, unit: usize) -> Vec<usize> {
        let offset = self.encoder.neighbourhoods[unit].centre_samples;
        let centres = self.encoder.noise_times().iter();
        let times: Vec<f64> = centres.map(|centre| centre - offset).collect();
        self.lone(unit, &times, |_| true)
    }
}
