//! Reads an even sample of each unit's spikes, in one pass and in memory that does not grow with the recording.

use ndarray::{Array2, Axis};
use rayon::prelude::*;

use super::{
    cloud::Cloud,
    encoder::{Encoder, Reader},
};
use crate::{
    Result,
    analysis::{
        model::Flaws,
        picks::{Pick, even_sample, picks_of, read_in_time_order},
    },
    data::{Progress, Recording, Sorting},
};

/// Spikes read per unit. The amplitude cut-off needs 500.
const SPIKES_PER_UNIT: usize = 600;
/// With very many units each gets fewer: under 500 from 2,000 units on.
const SPIKES_IN_ALL: usize = 1_000_000;
/// Stored steps per standard deviation of the noise, which leaves room for spikes of 1,000.
const STEPS_PER_SD: f32 = 32.0;
/// Another unit's spike this near in time and place distorts a snippet.
const OVERLAP_MS: f64 = 1.3;
const OVERLAP_UM: f64 = 80.0;
/// How far the times of two units may differ for spikes that coincide.
const CENTRE_REACH_MS: f64 = 1.5;
/// Where fewer snippets than both of these are free of overlaps, they are too few to go by, and all are used.
const LEAST_LONE: f64 = 50.0;
const LEAST_LONE_SHARE: f64 = 0.3;
/// Spikes looked at around each snippet, which bounds the work on a sorting whose spikes all coincide.
const MOST_NEIGHBOURS: usize = 256;

/// The encoded sample of one unit's spikes, in time order.
pub(super) struct Snippets {
    /// In samples.
    times: Vec<f64>,
    /// Shaped (spikes, the locus's columns × shapes), in steps of the noise.
    values: Array2<i16>,
    /// The rows to judge shapes by: those that no neighbour's spike overlaps.
    lone: Vec<usize>,
}

impl Snippets {
    /// The spikes to judge shapes by, on all of the unit's channels.
    pub(super) fn cloud(&self) -> Cloud {
        let times = self.lone.iter().map(|&row| self.times[row]).collect();
        let rows = self.values.select(Axis(0), &self.lone);
        Cloud::new(times, rows.mapv(|steps| f32::from(steps) / STEPS_PER_SD))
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

pub(super) struct Sampler<'a> {
    pub recording: &'a Recording,
    pub sorting: &'a Sorting,
    pub encoder: &'a Encoder,
    pub flaws: &'a Flaws,
}

impl Sampler<'_> {
    /// An even sample of each unit's spikes, less those in bad stretches.
    pub(super) fn choose(&self, trains: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let most = SPIKES_PER_UNIT.min(SPIKES_IN_ALL / trains.len());
        let mut chosen = Vec::new();
        for (unit, train) in trains.iter().enumerate() {
            let mut times = even_sample(train, most);
            times.retain(|&time| !self.is_spoilt(unit, time));
            times.dedup();
            chosen.push(times);
        }
        chosen
    }

    /// Reads, for each unit, what its channels hold at its ascending `times`.
    pub(super) fn read(&self, times: Vec<Vec<f64>>, progress: Progress) -> Result<Vec<Snippets>> {
        let blank = |(unit, times): (usize, Vec<f64>)| Snippets {
            values: Array2::zeros((times.len(), self.encoder.values_per_spike(unit))),
            lone: self.lone(unit, &times, |other| other != unit),
            times,
        };
        let mut samples: Vec<Snippets> = times.into_par_iter().enumerate().map(blank).collect();

        let picks = picks_of(samples.iter().map(|snippets| snippets.times.as_slice()));
        let readers: Vec<Reader> = (0..samples.len()).map(|unit| self.encoder.reader(unit)).collect();
        let encode = |pick: &Pick| {
            let centre = pick.time + self.encoder.loci[pick.unit].centre_samples;
            self.encoder.encode(self.recording, &readers[pick.unit], centre)
        };
        let keep = |pick: &Pick, spike: Array2<f32>| {
            for (stored, value) in samples[pick.unit].values.row_mut(pick.row).iter_mut().zip(&spike) {
                *stored = (value * STEPS_PER_SD).round() as i16;
            }
        };
        read_in_time_order(&self.recording.layout, picks, encode, keep, progress)?;
        Ok(samples)
    }

    /// Whether a spike of `unit` lies in or beside a bad stretch.
    pub(super) fn is_spoilt(&self, unit: usize, time: f64) -> bool {
        let centre = time + self.encoder.loci[unit].centre_samples;
        self.flaws.spoils(centre, &self.recording.layout)
    }

    /// Whether `unit` or one near it has a spike whose waveform lies within `ms` of one that `unit` fired at `time`.
    pub(super) fn is_claimed(&self, unit: usize, time: f64, ms: f64) -> bool {
        self.has_neighbour(unit, time, ms, |_| true)
    }

    /// The same, among the units that `counts`.
    fn has_neighbour(&self, unit: usize, time: f64, ms: f64, counts: impl Fn(usize) -> bool) -> bool {
        let loci = &self.encoder.loci;
        let own = &loci[unit];
        let samples_per_ms = self.recording.rate_hz() / 1e3;
        let reach = (ms + CENTRE_REACH_MS) * samples_per_ms;
        for spike in self.sorting.between(time - reach, time + reach).take(MOST_NEIGHBOURS) {
            let other = self.sorting.units[spike] as usize;
            let lag = self.sorting.times[spike] + loci[other].centre_samples - time - own.centre_samples;
            let peak = &loci[other].peak;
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
        if (lone.len() as f64) < LEAST_LONE.min(LEAST_LONE_SHARE * times.len() as f64) {
            return (0..times.len()).collect();
        }
        lone
    }

    /// What a unit's channels hold where nothing near it fires, shaped (windows, its columns × shapes).
    pub(super) fn noise(&self, unit: usize) -> Array2<f32> {
        let reader = self.encoder.reader(unit);
        let offset = self.encoder.loci[unit].centre_samples;
        let times: Vec<f64> = self
            .encoder
            .noise_times()
            .iter()
            .map(|centre| centre - offset)
            .collect();
        let windows = self.lone(unit, &times, |_| true);
        let mut values = Vec::new();
        for &window in &windows {
            values.extend(self.encoder.encode_noise(&reader, window));
        }
        let shape = (windows.len(), self.encoder.values_per_spike(unit));
        Array2::from_shape_vec(shape, values).expect("every row is whole")
    }
}
