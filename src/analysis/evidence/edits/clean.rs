//! Finds the spikes that are plainly not a unit's own: those of artefacts, doubles, and stray times.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::Examined;
use crate::{
    analysis::{
        evidence::{
            features::{Features, Mean},
            fraction_beyond_chance,
            unit::unit_vector,
        },
        metrics::DUPLICATE_MS,
    },
    data::Ranked,
};

/// A spike is a stray one if it has under this fraction of the waveform's size at that time,
const STRAY_SIZE: f32 = 0.3;
/// where that size is so many deviations of the noise. A fainter unit's own spikes would often be taken for strays.
const LEAST_SIZE_SD: f32 = 7.0;
/// With fewer strays in its sample, a unit's spikes are not read for them.
const LEAST_STRAYS: usize = 3;
const LEAST_STRAY_FRACTION: f64 = 0.01;
const LEAST_SPIKES: usize = 20;
const MOST_TURNS: usize = 6;

/// The fractions of a unit's spikes that cleaning would take out.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct CleanSigns {
    /// Those in artefact periods, if the unit has more there than the time explains.
    pub in_artefacts: f64,
    /// The fraction that would lie there by time alone, and so is its own.
    pub own_in_artefacts: f64,
    pub doubles: f64,
    /// As its sample has them.
    pub strays: f64,
}

impl CleanSigns {
    pub(crate) fn fraction(&self) -> f64 {
        (self.in_artefacts + self.doubles + self.strays).min(1.0)
    }
}

/// The faults that a unit's spike times alone show. Each list has one entry for each spike of its train.
pub(crate) struct Faults {
    pub in_artefacts: Vec<bool>,
    pub doubles: Vec<bool>,
}

/// Tells the spikes that have next to none of a unit's waveform.
pub(crate) struct StrayTest {
    /// The sampled spikes that do have it.
    own: Features,
    noise_sd: f32,
}

impl StrayTest {
    /// For each spike of `rows`, which fired at its one of `times`, whether it is a stray one.
    pub(crate) fn are_strays(&self, rows: &Array2<f32>, times: &[f64]) -> Vec<bool> {
        let templates = self.own.templates_at(times);
        let mut are_strays = Vec::new();
        for (spike, template) in rows.outer_iter().zip(templates.outer_iter()) {
            let energy = template.dot(&template);
            let is_distinct = energy.sqrt() >= LEAST_SIZE_SD * self.noise_sd;
            are_strays.push(is_distinct && spike.dot(&template) < STRAY_SIZE * energy);
        }
        are_strays
    }
}

impl Examined<'_> {
    pub(crate) fn faults(&self) -> Faults {
        let train = self.unit.train;
        let layout = self.comparer.layout;
        let artefacts = self.comparer.artefacts;
        let is_distorted = |&time: &f64| artefacts.distorts(time + self.unit.neighbourhood.centre_samples, layout);
        let mut in_artefacts = Vec::from_iter(train.iter().map(is_distorted));
        let inside = in_artefacts.iter().filter(|&&is_inside| is_inside).count();
        if fraction_beyond_chance(inside, train.len(), artefacts.distorted_fraction(layout)) == 0.0 {
            in_artefacts.fill(false);
        }

        let short = self.unit.short_intervals;
        let reach_ms = if short.doubles() > short.duplicates {
            short.refractory_ms
        } else {
            DUPLICATE_MS
        };
        let mut doubles = Vec::new();
        let mut last_time = f64::NEG_INFINITY;
        for (&time, &is_artefact) in train.iter().zip(&in_artefacts) {
            let is_double = !is_artefact && time - last_time < reach_ms * layout.rate / 1e3;
            doubles.push(is_double);
            if !is_double && !is_artefact {
                last_time = time;
            }
        }
        Faults { in_artefacts, doubles }
    }

    /// None unless the unit's sample has stray spikes.
    pub(crate) fn stray_test(&self) -> Option<StrayTest> {
        let features = &self.features;
        let noise = self.unit.sample.noise();
        if features.len() < LEAST_SPIKES || noise.nrows() < LEAST_SPIKES {
            return None;
        }
        let direction = unit_vector(Mean::of(&features.rows).values);
        let mut test = StrayTest {
            own: features.select(&Vec::from_iter(0..features.len())),
            noise_sd: Ranked::of(noise.dot(&direction)).spread() as f32,
        };
        // Strays shrink the mean that they are told by, so it is taken again without them until no more show.
        let mut own = Vec::from_iter(0..features.len());
        for _ in 0..MOST_TURNS {
            let are_strays = test.are_strays(&features.rows, &features.times);
            let earlier_count = own.len();
            own.retain(|&spike| !are_strays[spike]);
            if own.len() == earlier_count || own.len() < LEAST_SPIKES {
                break;
            }
            test.own = features.select(&own);
        }
        let strays = features.len() - own.len();
        let least = LEAST_STRAYS.max((LEAST_STRAY_FRACTION * features.len() as f64) as usize);
        (strays >= least && own.len() >= LEAST_SPIKES).then_some(test)
    }

    /// None if cleaning would take nothing out.
    pub(super) fn clean_signs(&self) -> Option<CleanSigns> {
        let fraction_of =
            |marks: &[bool]| marks.iter().filter(|&&is_marked| is_marked).count() as f64 / marks.len() as f64;
        let faults = self.faults();
        let in_artefacts = fraction_of(&faults.in_artefacts);
        let time_fraction = self.comparer.artefacts.distorted_fraction(self.comparer.layout);
        let strays = self
            .stray_test()
            .map(|test| fraction_of(&test.are_strays(self.rows(), self.times())));
        let signs = CleanSigns {
            in_artefacts,
            own_in_artefacts: ((1.0 - in_artefacts) * time_fraction / (1.0 - time_fraction).max(1e-3))
                .min(in_artefacts),
            doubles: fraction_of(&faults.doubles),
            strays: strays.unwrap_or(0.0) * (1.0 - in_artefacts),
        };
        (signs.fraction() > 0.0).then_some(signs)
    }
}
