//! Three-way cross-validation: two thirds each train a nearest-mean classifier, and both label the last third.

use ndarray::{Array2, ArrayView1};
use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::{Data, Outcome, Settings, Sort, Trial};
use crate::{
    Error, Result,
    compare::{Confusion, assign},
    data::{Clips, Sorting, UnitId, random, unwatched},
    model::clip_means,
};

/// Distances become whole numbers up to this for the assignment.
const DISTANCE_STEPS: f32 = 1e7;

pub(super) fn run(
    clips: &Clips,
    baseline_means: &Array2<f32>,
    settings: &Settings,
    trial: Trial,
    sort: Sort,
) -> Result<Outcome> {
    if clips.len() < 3 {
        return Err(Error::input("cv needs at least three clips"));
    }
    let mut order: Vec<u32> = (0..clips.len() as u32).collect();
    order.shuffle(&mut random(settings.trial_seed(trial)));
    let third = |index: usize| {
        let mut members = order[index * order.len() / 3..(index + 1) * order.len() / 3].to_vec();
        members.sort_unstable();
        clips.select(members)
    };
    let mut train = |index: usize| {
        let subset = third(index);
        let labels = sort(&Data::Clips(subset.clone()), settings.sorter_seed(trial, index as u64))?;
        clip_means(&subset, &labels, &unwatched)
    };
    let (first, second, test) = (train(0)?, train(1)?, third(2));
    let (a, b) = (classify(&test, &first)?, classify(&test, &second)?);
    let mut outcome = Outcome::of(Confusion::of_labels(&a, &b));

    // A mean that is nearest to no test clip gives no sample, through this empty last row.
    outcome.stability.push(None);
    outcome.confusion.rows.push(Default::default());
    let row = |mean: usize| a.ids.binary_search(&UnitId::Number(mean as i64)).unwrap_or(a.ids.len());
    let rows: Vec<Option<usize>> = nearest_assignment(baseline_means, &first)
        .into_iter()
        .map(|mean| mean.map(row))
        .collect();
    Ok(outcome.reported_under(&rows))
}

fn squared_distance(a: ArrayView1<f32>, b: ArrayView1<f32>) -> f32 {
    let (a, b) = (
        a.to_slice().expect("rows are contiguous"),
        b.to_slice().expect("rows are contiguous"),
    );
    let difference: Vec<f32> = a.iter().zip(b).map(|(a, b)| a - b).collect();
    crate::signal::dot(&difference, &difference)
}

/// Labels each clip with the row of its nearest mean.
fn classify(clips: &Clips, means: &Array2<f32>) -> Result<Sorting> {
    let nearest = |clip: ArrayView1<f32>| {
        let distances = means.outer_iter().map(|mean| squared_distance(clip, mean));
        (0..)
            .zip(distances)
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(0, |best| best.0)
    };
    let label = |block| Ok(clips.rows(block)?.outer_iter().map(nearest).collect());
    Sorting::of_clips(
        &clips
            .blocks()
            .into_par_iter()
            .map(label)
            .collect::<Result<Vec<Vec<i64>>>>()?
            .concat(),
    )
}

/// For each row of `a`, its row of `b` in the pairing with the least summed squared distance.
fn nearest_assignment(a: &Array2<f32>, b: &Array2<f32>) -> Vec<Option<usize>> {
    let distances: Vec<f32> = a
        .outer_iter()
        .flat_map(|a| b.outer_iter().map(move |b| squared_distance(a, b)))
        .collect();
    let largest = distances.iter().copied().fold(f32::MIN_POSITIVE, f32::max);
    let closeness: Vec<u32> = distances
        .iter()
        .map(|distance| 1 + ((1.0 - distance / largest) * DISTANCE_STEPS) as u32)
        .collect();
    assign(&closeness, a.nrows(), b.nrows())
}
