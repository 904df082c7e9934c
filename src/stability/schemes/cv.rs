//! Three-way cross-validation: two thirds each train a nearest-mean classifier, and both label the last third.

use ndarray::{Array2, ArrayView1};
use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::{
    Baseline, Data, Model, Outcome, Perturbed, Settings, Sort, Trial,
    definition::{Definition, Scored, Thresholds},
};
use crate::{
    Error, Result,
    analysis::model::clip_means,
    data::{Clips, Sorting, UnitId, random, signal::dot, unwatched},
    stability::compare::{Confusion, Row, assign},
};

/// The assignment takes whole numbers, so distances are rounded to this many steps.
const DISTANCE_STEPS: f32 = 1e7;

pub(super) struct Cv;

impl Definition for Cv {
    fn name(&self) -> &'static str {
        "cv"
    }

    fn phrase(&self, _: &Settings) -> String {
        "three-way cross-validation".into()
    }

    fn seed_stream(&self) -> u64 {
        2
    }

    fn is_random(&self) -> bool {
        true
    }

    fn thresholds_for_recordings(&self) -> Option<Thresholds> {
        None
    }

    fn thresholds_for_clips(&self) -> Option<Thresholds> {
        Some(Thresholds::STRICT)
    }

    fn sorter_calls(&self, _: &Settings) -> u32 {
        2
    }

    fn has_one_input(&self) -> bool {
        false
    }

    /// The clips as they are: a trial only divides them.
    fn perturb(&self, baseline: &Baseline, settings: &Settings, trial: Trial) -> Result<Perturbed> {
        match baseline.model {
            Model::Clips(..) => Ok(baseline.expected_in(baseline.data(), settings)),
            Model::Series(..) => Err(trial.scheme.misfit(false)),
        }
    }

    fn run(&self, baseline: &Baseline, settings: &Settings, trial: Trial, sort: Sort) -> Result<Scored> {
        let Model::Clips(clips, baseline_means) = &baseline.model else {
            return Err(trial.scheme.misfit(false));
        };
        if clips.len() < 3 {
            return Err(Error::input("cv needs at least three clips"));
        }

        let [first, second, test] = random_thirds(clips, settings.trial_seed(trial));
        let first_means = sorted_means(&first, settings.sorter_seed(trial, 0), sort)?;
        let second_means = sorted_means(&second, settings.sorter_seed(trial, 1), sort)?;
        let first_labels = classify(&test, &first_means)?;
        let second_labels = classify(&test, &second_means)?;
        let mut outcome = Outcome::of(Confusion::of_labels(&first_labels, &second_labels));

        // A mean that is nearest to no test clip gives no sample, through this empty last row.
        let empty_row = outcome.stability.len();
        outcome.stability.push(None);
        outcome.confusion.rows.push(Row::default());

        let row_of_mean = |mean: usize| {
            let id = UnitId::Number(mean as i64);
            first_labels.ids.binary_search(&id).unwrap_or(empty_row)
        };
        let row_of_unit: Vec<Option<usize>> = nearest_assignment(baseline_means, &first_means)
            .into_iter()
            .map(|mean| mean.map(row_of_mean))
            .collect();
        Ok(Scored {
            outcome: outcome.reported_under(&row_of_unit),
            found: None,
        })
    }
}

/// Deals the clips into three sets, each in the original order.
fn random_thirds(clips: &Clips, seed: u64) -> [Clips; 3] {
    let mut order: Vec<u32> = (0..clips.len() as u32).collect();
    order.shuffle(&mut random(seed));
    [0, 1, 2].map(|third| {
        let mut members = order[third * order.len() / 3..(third + 1) * order.len() / 3].to_vec();
        members.sort_unstable();
        clips.select(members)
    })
}

/// Sorts `clips` and gives the mean of each unit found, shaped (units, values in a clip).
fn sorted_means(clips: &Clips, seed: u32, sort: Sort) -> Result<Array2<f32>> {
    let labels = sort(&Data::Clips(clips.clone()), seed)?;
    clip_means(clips, &labels, &unwatched)
}

/// Labels each clip with the row of its nearest mean.
fn classify(clips: &Clips, means: &Array2<f32>) -> Result<Sorting> {
    let label_block = |block| {
        let rows = clips.rows(block)?;
        Ok(rows.outer_iter().map(|clip| nearest_mean(clip, means)).collect())
    };
    let labels: Vec<Vec<i64>> = clips.blocks().into_par_iter().map(label_block).collect::<Result<_>>()?;
    Sorting::of_clips(&labels.concat())
}

fn nearest_mean(clip: ArrayView1<f32>, means: &Array2<f32>) -> i64 {
    let mut nearest = 0;
    let mut least = f32::INFINITY;
    for (row, mean) in (0..).zip(means.outer_iter()) {
        let distance = squared_distance(clip, mean);
        if distance < least {
            nearest = row;
            least = distance;
        }
    }
    nearest
}

/// For each row of `a`, its row of `b` in the pairing with the least summed squared distance.
fn nearest_assignment(a: &Array2<f32>, b: &Array2<f32>) -> Vec<Option<usize>> {
    let mut distances = Vec::new();
    for a_row in a.outer_iter() {
        distances.extend(b.outer_iter().map(|b_row| squared_distance(a_row, b_row)));
    }
    let largest = distances.iter().copied().fold(f32::MIN_POSITIVE, f32::max);
    let closeness: Vec<u32> = distances
        .iter()
        .map(|distance| 1 + ((1.0 - distance / largest) * DISTANCE_STEPS) as u32)
        .collect();
    assign(&closeness, a.nrows(), b.nrows())
}

fn squared_distance(a: ArrayView1<f32>, b: ArrayView1<f32>) -> f32 {
    let a = a.to_slice().expect("rows are contiguous");
    let b = b.to_slice().expect("rows are contiguous");
    let difference: Vec<f32> = a.iter().zip(b).map(|(a, b)| a - b).collect();
    dot(&difference, &difference)
}
