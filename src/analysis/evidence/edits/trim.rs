//! Finds the periods in which a unit's spikes are one neuron's, where in others they are not.
//!
//! The waveform is followed from the stretch in which the spikes are most alike, forwards and backwards. A period ends
//! where most spikes cease to fit it by more than the drift explains. Silence ends none, since neurons do fall silent.

use std::{collections::VecDeque, ops::Range};

use ndarray::Array1;
use serde::{Deserialize, Serialize};

use super::Examined;
use crate::{
    analysis::evidence::{
        features::{Features, Mean, misfit},
        unit::CHANGING_UM,
    },
    data::{Periods, Ranked},
};

/// The waveform is the mean of the last spikes that fitted: an eighth of the sample, within these bounds.
const FOLLOWED_SPIKES: Range<usize> = 15..40;
/// A spike fits if its misfit is within so many deviations of the usual one, or within this factor,
const FITTING_SD: f64 = 3.0;
const FITTING_FACTOR: f64 = 1.4;
/// and it has this fraction of the waveform's size.
const LEAST_SIZE: f32 = 0.45;
/// How often a spike fits while the unit is reliable, and while it is not.
const FITS_INSIDE: f64 = 0.93;
const FITS_OUTSIDE: f64 = 0.4;
/// What it costs to start or end a period, in log-likelihood.
const END_COST: f64 = 9.0;

/// What the model of trims is given, with the periods.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct TrimSigns {
    pub periods: Periods,
    /// The fraction of the sampled spikes that lie outside the periods.
    pub fraction: f64,
    /// The fraction of those inside that fit the waveform, and of those outside.
    pub fitting_inside: f64,
    pub fitting_outside: f64,
    /// How alike the spikes outside are among themselves, over how alike those inside are.
    pub likeness_outside: f64,
    /// How far apart the tissue usually lies at the spikes inside and outside.
    pub moved_um: f64,
}

impl Examined<'_> {
    /// None if the unit is as reliable at one time as at another.
    pub(crate) fn trim_signs(&self) -> Option<TrimSigns> {
        let features = &self.features;
        let followed = (features.len() / 8).clamp(FOLLOWED_SPIKES.start, FOLLOWED_SPIKES.end);
        if features.len() < 3 * followed {
            return None;
        }
        let starts = (0..=features.len() - followed).step_by(followed / 2);
        let stretch = |first: usize| features.select(&Vec::from_iter(first..first + followed));
        let likenesses = starts.map(|first| (first, likeness(&stretch(first))));
        let (first, _) = likenesses.max_by(|(_, a), (_, b)| a.total_cmp(b))?;

        let seed = stretch(first);
        let misfits = Ranked::of(seed.misfits(&seed.own_templates()));
        let usual = misfits.at(0.5);
        let limit = (usual + FITTING_SD * misfits.spread()).max(FITTING_FACTOR * usual);
        let mut fits = vec![true; features.len()];
        self.follow(
            first..first + followed,
            first + followed..features.len(),
            limit,
            &mut fits,
        );
        self.follow((first..first + followed).rev(), (0..first).rev(), limit, &mut fits);

        let are_inside = likeliest_states(&fits);
        let spikes_where =
            |is_inside: bool| Vec::from_iter((0..fits.len()).filter(|&spike| are_inside[spike] == is_inside));
        let inside = spikes_where(true);
        let outside = spikes_where(false);
        if inside.len() < followed || outside.len() < 2 {
            return None;
        }
        let fitting =
            |spikes: &[usize]| spikes.iter().filter(|&&spike| fits[spike]).count() as f64 / spikes.len() as f64;
        let local_likeness = |spikes: &[usize]| {
            let stretches = spikes.chunks(followed).filter(|stretch| stretch.len() >= 2);
            Ranked::of(stretches.map(|stretch| likeness(&features.select(stretch)))).at(0.5)
        };
        let position_um = |spikes: &[usize]| self.movement.usual_position_um(&features.select(spikes).times);
        Some(TrimSigns {
            periods: self.periods_of(&are_inside),
            fraction: outside.len() as f64 / fits.len() as f64,
            fitting_inside: fitting(&inside),
            fitting_outside: fitting(&outside),
            likeness_outside: local_likeness(&outside) / local_likeness(&inside),
            moved_um: (position_um(&inside) - position_um(&outside)).abs(),
        })
    }

    /// Sets in `fits` whether each of the `further` spikes fits the waveform that is followed from the `seed` on.
    fn follow(
        &self,
        seed: impl Iterator<Item = usize>,
        further: impl Iterator<Item = usize>,
        limit: f64,
        fits: &mut [bool],
    ) {
        let Features { rows, times } = &self.features;
        let position_um = |spike: usize| self.movement.position_um(times[spike]);
        let mut recent = VecDeque::from_iter(seed);
        let count = recent.len() as f64;
        let mut sum = Array1::zeros(rows.ncols());
        let mut sum_um = 0.0;
        for &spike in &recent {
            sum += &rows.row(spike);
            sum_um += position_um(spike);
        }

        for spike in further {
            let template = &sum / count as f32;
            let energy = template.dot(&template);
            let change = (position_um(spike) - sum_um / count).abs() / CHANGING_UM;
            let is_large = rows.row(spike).dot(&template) >= LEAST_SIZE * energy * (1.0 - change as f32);
            fits[spike] =
                is_large && misfit(rows.row(spike), template.view()) <= limit + f64::from(energy) * change * change;
            if fits[spike] {
                recent.push_back(spike);
                let oldest = recent.pop_front().expect("one was just added");
                sum += &(&rows.row(spike) - &rows.row(oldest));
                sum_um += position_um(spike) - position_um(oldest);
            }
        }
    }

    /// The periods around the runs of sampled spikes that `are_inside`. Each ends at its last such spike.
    fn periods_of(&self, are_inside: &[bool]) -> Periods {
        let times = self.times();
        let mut periods = Vec::new();
        let mut first = 0;
        for run in are_inside.chunk_by(|a, b| a == b) {
            let end = first + run.len();
            if run[0] {
                let from = if first == 0 { 0.0 } else { times[first] };
                let to = if end == times.len() {
                    self.comparer.layout.samples as f64
                } else {
                    times[end - 1] + 1.0
                };
                periods.push(from..to);
            }
            first = end;
        }
        Periods::new(periods)
    }
}

/// The fraction of the spikes' energy that they have in common.
fn likeness(spikes: &Features) -> f64 {
    let mean_energy = f64::from(spikes.rows.pow2().sum()) / spikes.len() as f64;
    Mean::of(&spikes.rows).energy / mean_energy.max(1.0)
}

/// For each spike, whether the unit is most likely reliable then, given which spikes fit. This is Viterbi's algorithm.
fn likeliest_states(fits: &[bool]) -> Vec<bool> {
    // Both are indexed by the state: 0 outside a period, and 1 inside.
    let mut scores = [0.0, 0.0];
    let mut came_from = Vec::new();
    for &fit in fits {
        let previous = [0, 1].map(|state| {
            if scores[1 - state] - END_COST > scores[state] {
                1 - state
            } else {
                state
            }
        });
        scores = [0, 1].map(|state| {
            let chance_to_fit = [FITS_OUTSIDE, FITS_INSIDE][state];
            let chance = if fit { chance_to_fit } else { 1.0 - chance_to_fit };
            let cost = if previous[state] == state { 0.0 } else { END_COST };
            scores[previous[state]] - cost + chance.ln()
        });
        came_from.push(previous);
    }

    let mut state = usize::from(scores[1] >= scores[0]);
    let mut states = vec![false; fits.len()];
    for spike in (0..fits.len()).rev() {
        states[spike] = state == 1;
        state = came_from[spike][state];
    }
    states
}
