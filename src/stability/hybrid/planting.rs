//! The neurons that one trial plants. They follow from the donors and the seeds alone.
//!
//! Stored trials are planted again to be exported and looked at, so the order of the random draws must never change.

use std::sync::Arc;

use rand::{RngExt, seq::IndexedRandom};
use serde::{Deserialize, Serialize};

use super::{
    Donors,
    donors::Donor,
    firing,
    moving::Relocation,
    waveform::{Course, Waveform},
};
use crate::{
    analysis::model::{ArtefactPeriods, Forward, Placement, Shape},
    data::{Contact, Layout, Random, Sorting, UnitId, quantile},
};

/// A run plants about so many neurons in all, and no trial more.
const NEURONS_PER_RUN: usize = 30;
/// A trial plants one neuron for so many channels, which adds about a sixth to those that a sorter finds there.
const CHANNELS_PER_NEURON: usize = 6;
const LEAST_PER_TRIAL: usize = 2;
/// This fraction of the planted neurons is smaller than any that the sorter found,
const SMALLER_FRACTION: f64 = 0.15;
/// down to this peak over the noise, or to this fraction of the smallest that it found if that is less.
const UNSORTABLE_SNR: f64 = 3.0;
const UNSORTABLE_FRACTION: f64 = 0.75;
/// A planted neuron takes its waveform from one of so many donors, which are nearest to it in size.
const LIKE_SIZED_DONORS: usize = 3;
/// A donor lends its waveform only if its stages span this fraction of the most that any donor's do.
const LEAST_SPAN_FRACTION: f64 = 0.6;
/// A planted neuron peaks on one of so many contacts around a real one.
const NEAR_CONTACTS: usize = 8;
/// A waveform with a larger cosine to its donor's has hardly moved, and other places are tried, up to so many.
const MOST_LIKENESS: f32 = 0.75;
const PLACES_TRIED: usize = 30;

/// How many neurons each trial plants in a recording with this `layout`.
fn neurons_per_trial(layout: &Layout) -> usize {
    let by_channels = (layout.probe.len() as f64 / CHANNELS_PER_NEURON as f64).round() as usize;
    by_channels.clamp(LEAST_PER_TRIAL, NEURONS_PER_RUN)
}

/// How many trials plant about 30 neurons.
pub(crate) fn trials_needed(layout: &Layout) -> u32 {
    NEURONS_PER_RUN.div_ceil(neurons_per_trial(layout)) as u32
}

/// What is stored of a planted neuron.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct PlantedNeuron {
    /// The id of the unit whose waveform it has. In a group, that may be another member's unit.
    pub donor: String,
    pub spikes: u64,
    pub rate_hz: f64,
    /// Its peak over the noise.
    pub snr: f64,
    pub amplitude_uv: Option<f64>,
    /// The position along the probe of the contact on which it is largest.
    pub depth_um: f64,
}

/// The neurons of one trial.
pub(crate) struct Planting {
    pub neurons: Vec<PlantedNeuron>,
    /// For each, its spike times in samples, ascending.
    pub trains: Vec<Vec<f64>>,
    /// The sum of all their spikes.
    pub forward: Forward,
}

impl Planting {
    /// The neurons of the trial with the number `sample`, from 1. Each trial has an `rng` of its own.
    pub(crate) fn draw(
        donors: &Donors,
        layout: &Layout,
        artefacts: &ArtefactPeriods,
        sample: u32,
        rng: &mut Random,
    ) -> Self {
        let is_live = |contact: &Contact| donors.live_columns.binary_search(&contact.column).is_ok();
        let live = Vec::from_iter(layout.probe.contacts.iter().copied().filter(is_live));
        let count = neurons_per_trial(layout);
        let mut neurons = Vec::new();
        let mut trains = Vec::new();
        let mut shapes = Vec::new();
        let mut placements = Vec::new();
        let mut taken_columns = Vec::new();
        for index in 0..count {
            let snr = donors.snr_at(rank_of(index, count, sample));
            let donor = donors.like_sized(snr, rng);
            let pattern = donors.other_than(donor, rng);
            let train = firing::delayed(&pattern.train, layout, artefacts, rng);
            let Some(moved) = donors.place(&donor.waveform, &live, &taken_columns, layout, rng) else {
                continue;
            };
            if train.is_empty() {
                continue;
            }

            let scale = snr / donor.snr;
            let course = Course::at(moved.peak_column, &donors.drift, layout);
            let sizes = firing::sizes(&train, pattern.shrinkage, layout.rate, rng);
            for (&time, size) in train.iter().zip(sizes) {
                for blend in donor.waveform.blends_at(course.place(time)) {
                    placements.push(Placement {
                        time,
                        shape: (shapes.len() + blend.stage) as u32,
                        scale: blend.weight * (scale * size) as f32,
                    });
                }
            }
            for waves in &donor.waveform.waves {
                shapes.push(Shape::new(moved.apply(waves).view(), moved.columns().map(Some)));
            }
            let peak = layout.probe.contact(moved.peak_column);
            neurons.push(PlantedNeuron {
                donor: donor.id.clone(),
                spikes: train.len() as u64,
                rate_hz: train.len() as f64 / layout.seconds(),
                snr,
                amplitude_uv: donor.amplitude_uv.map(|uv| uv * scale),
                depth_um: peak.map_or(0.0, |contact| contact.position[1]),
            });
            trains.push(train);
            taken_columns.push(moved.peak_column);
        }

        placements.sort_by(|a, b| a.time.total_cmp(&b.time));
        Self {
            neurons,
            trains,
            forward: Forward {
                window: donors.window,
                shapes: Arc::new(shapes),
                events: Arc::new(placements),
            },
        }
    }

    /// The planted spikes at their nearest samples, with the neurons numbered from 1.
    pub(crate) fn truth(&self) -> Sorting {
        let mut times = Vec::new();
        let mut neurons = Vec::new();
        for (neuron, train) in self.trains.iter().enumerate() {
            times.extend(train.iter().map(|time| time.round()));
            neurons.resize(times.len(), neuron as u32);
        }
        let ids = (1..=self.trains.len() as i64).map(UnitId::Number).collect();
        Sorting::indexed(times, neurons, ids).expect("planted spikes lie inside the recording")
    }
}

/// Where neuron `index` of the `count` in a trial ranks by size, from 0 to 1.
///
/// Each trial covers the range in equal steps. Steps of the golden ratio from trial to trial fill the gaps evenly,
/// however many trials there are.
fn rank_of(index: usize, count: usize, sample: u32) -> f64 {
    const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
    let offset = (0.5 + f64::from(sample - 1) * GOLDEN_RATIO).fract();
    (index as f64 + offset) / count as f64
}

impl Donors {
    /// The size of the planted neuron of this `rank`, from 0 to 1. Most are spread as the recording's own are.
    fn snr_at(&self, rank: f64) -> f64 {
        let smallest = self.snrs[0];
        if rank < SMALLER_FRACTION {
            let least = UNSORTABLE_SNR.min(UNSORTABLE_FRACTION * smallest);
            return least * (smallest / least).powf(rank / SMALLER_FRACTION);
        }
        let among_own = (rank - SMALLER_FRACTION) / (1.0 - SMALLER_FRACTION);
        quantile(&self.snrs, among_own).unwrap_or(smallest)
    }

    /// A donor of about this size, among those that are there for most of the drift.
    fn like_sized(&self, snr: f64, rng: &mut Random) -> &Donor {
        let spans = self.donors.iter().map(|donor| donor.waveform.measured_span);
        let least_span = LEAST_SPAN_FRACTION * spans.fold(0.0, f64::max);
        let mut able = Vec::from_iter(
            self.donors
                .iter()
                .filter(|donor| donor.waveform.measured_span >= least_span),
        );
        let distance = |donor: &Donor| (donor.snr / snr).ln().abs();
        able.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        able[rng.random_range(0..able.len().min(LIKE_SIZED_DONORS))]
    }

    /// Any other donor, or `donor` itself if it is the only one.
    fn other_than<'a>(&'a self, donor: &'a Donor, rng: &mut Random) -> &'a Donor {
        let others = Vec::from_iter(self.donors.iter().filter(|other| other.id != donor.id));
        others.choose(rng).copied().unwrap_or(donor)
    }

    /// Moves `waveform` near some real neuron, away from its donor and off the `taken_columns` if there is room.
    fn place(
        &self,
        waveform: &Waveform,
        live: &[Contact],
        taken_columns: &[usize],
        layout: &Layout,
        rng: &mut Random,
    ) -> Option<Relocation> {
        let mut best: Option<(f32, Relocation)> = None;
        for _ in 0..PLACES_TRIED {
            let home = *self.homes.choose(rng)?;
            let is_live = |contact: &Contact| self.live_columns.binary_search(&contact.column).is_ok();
            let near = layout.probe.nearest_among(home, NEAR_CONTACTS, is_live);
            let target = near.choose(rng)?;
            let moved = Relocation::to(target, waveform, live, layout, rng);
            let crowding = f32::from(taken_columns.contains(&target.column));
            let likeness = moved.likeness(waveform) + crowding;
            if likeness <= MOST_LIKENESS {
                return Some(moved);
            }
            if likeness < best.as_ref().map_or(f32::INFINITY, |(least, _)| *least) {
                best = Some((likeness, moved));
            }
        }
        best.map(|(_, moved)| moved)
    }
}
