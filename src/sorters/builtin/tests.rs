use ndarray::Array2;
use rand::RngExt;

use super::*;
use crate::{
    compare::{Confusion, count_matches},
    data::random,
    simulate::{self, Plan},
};

fn params(task: Task, pairs: &[(&str, &str)]) -> Params {
    Params::parse(
        &pairs.iter().map(|&(name, value)| (name.into(), value.into())).collect(),
        task,
    )
    .unwrap()
}

fn well_separated(seed: u64) -> Plan {
    Plan {
        seconds: 20.0,
        units: 5,
        amplitudes_sd: (9.0, 22.0),
        firing_hz: (15.0, 25.0),
        seed,
        ..Plan::default()
    }
}

fn accuracies(truth: &Sorting, found: &Sorting) -> Vec<f64> {
    let table = Confusion::of_spikes(truth, found, 15.0);
    table
        .rows
        .iter()
        .enumerate()
        .map(|(i, row)| row.matched as f64 / (row.spikes + table.partner_spikes(i) - row.matched) as f64)
        .collect()
}

#[test]
fn well_separated_units_are_95_percent_accurate_overlaps_included() {
    for (seed, given) in [
        (1, &[][..]),
        (2, &[]),
        (3, &[]),
        (4, &[("k", "5")]),
        (5, &[("whiten", "false")]),
    ] {
        let (recording, truth) = simulate::recording(&well_separated(seed)).unwrap();
        let found = sort_recording(&recording, &params(Task::SortRecording, given), seed, &unwatched).unwrap();
        let accuracies = accuracies(&truth, &found);
        assert!(
            accuracies.iter().all(|&accuracy| accuracy >= 0.95),
            "seed {seed}: {accuracies:?}"
        );

        let (table, trains) = (Confusion::of_spikes(&truth, &found, 15.0), found.trains());
        let overlapping = |unit: usize| {
            truth
                .train(unit)
                .into_iter()
                .filter(|time| truth.between(time - 30.0, time + 30.0).len() > 1)
                .collect::<Vec<_>>()
        };
        let recovered: usize = (0..5)
            .map(|unit| count_matches(&overlapping(unit), &trains[table.rows[unit].partner.unwrap()], 15.0))
            .sum();
        let all: usize = (0..5).map(|unit| overlapping(unit).len()).sum();
        assert!(
            all > 150 && recovered as f64 >= 0.95 * all as f64,
            "seed {seed}: {recovered} of {all} overlapping spikes"
        );
    }
}

#[test]
fn positive_spikes_sort_like_their_mirror_image() {
    let (recording, _) = simulate::recording(&Plan {
        seconds: 4.0,
        ..well_separated(1)
    })
    .unwrap();
    let values = recording.read(0..recording.samples()).unwrap();
    let sort = |sign: f32, polarity: &str| {
        let recording =
            Recording::from_samples(values.iter().map(|value| sign * value).collect(), 8, 30_000.0).unwrap();
        sort_recording(
            &recording,
            &params(Task::SortRecording, &[("polarity", polarity), ("k", "5")]),
            0,
            &unwatched,
        )
        .unwrap()
    };
    let negative = sort(1.0, "negative");
    assert_eq!(negative.ids.len(), 5);
    assert_eq!(sort(-1.0, "positive"), negative);
    assert!(
        accuracies(&negative, &sort(-1.0, "both"))
            .iter()
            .all(|&accuracy| accuracy > 0.9)
    );
}

#[test]
fn silence_and_a_few_samples_give_no_units() {
    for samples in [1, 50, 30_000] {
        let recording = Recording::from_samples(vec![7.0; 4 * samples], 4, 30_000.0).unwrap();
        assert_eq!(
            sort_recording(&recording, &params(Task::SortRecording, &[]), 0, &unwatched)
                .unwrap()
                .len(),
            0
        );
    }
}

#[test]
fn too_many_channels_name_another_sorter() {
    let recording = Recording::from_samples(vec![0.0; 650], 65, 30_000.0).unwrap();
    let error = sort_recording(&recording, &params(Task::SortRecording, &[]), 0, &unwatched).unwrap_err();
    assert!(error.to_string().contains("kilosort4"), "{error}");
}

#[test]
fn clips_are_labelled_by_falling_norm_with_or_without_k() {
    let plan = Plan {
        units: 4,
        amplitudes_sd: (10.0, 30.0),
        ..Plan::default()
    };
    let (clips, truth) = simulate::clips(&plan, 1500, 60).unwrap();
    for given in [&[("k", "4")][..], &[]] {
        let found = Sorting::of_clips(&sort_clips(&clips, &params(Task::SortClips, given), 0).unwrap()).unwrap();
        let table = Confusion::of_labels(&truth, &found);
        assert!((0..4).all(|unit| table.stability(unit) > Some(0.99)), "{table:?}");
        let norms: Vec<f32> = clip_means(&clips, &found, &unwatched)
            .unwrap()
            .outer_iter()
            .map(|mean| -mean.dot(&mean))
            .collect();
        assert!(norms.is_sorted() && norms.len() == 4);
    }
}

#[test]
fn iterated_axes_capture_what_the_exact_eigenvectors_do() {
    let mut rng = random(1);
    let rows = Array2::from_shape_fn((600, 240), |(_, axis)| {
        rng.random_range(-1.0..1.0f32) * (1.0 + 30.0 / (1 + axis) as f32)
    });
    let gram = nalgebra::DMatrix::from_fn(240, 240, |i, j| f64::from(rows.column(i).dot(&rows.column(j))));
    let mut exact: Vec<f64> = gram.symmetric_eigenvalues().iter().copied().collect();
    exact.sort_by(|a, b| b.total_cmp(a));
    for (feature, exact) in pca::project(rows.view(), &pca::axes(rows.view(), 6))
        .columns()
        .into_iter()
        .zip(exact)
    {
        assert!((f64::from(feature.dot(&feature)) / exact - 1.0).abs() < 1e-3);
    }
}

#[test]
fn k_means_finds_the_optimum_that_brute_force_does() {
    let mut rng = random(2);
    let points = Array2::from_shape_simple_fn((12, 3), || rng.random::<f32>());
    let cost = |side: &dyn Fn(usize) -> bool| -> f32 {
        let part = |wanted: bool| points.select(Axis(0), &(0..12).filter(|&i| side(i) == wanted).collect::<Vec<_>>());
        [true, false]
            .map(part)
            .iter()
            .map(|part| part.var_axis(Axis(0), 0.0).sum() * part.nrows() as f32)
            .sum()
    };
    let best = (1..1 << 11)
        .map(|mask: u32| cost(&|i| mask >> i & 1 == 1))
        .fold(f32::MAX, f32::min);
    let labels = kmeans::cluster(&points, 2, 50, 0);
    assert!((cost(&|i| labels[i] == 0) - best).abs() < 1e-5);
}

#[test]
fn extracted_clips_are_lone_spikes_with_the_peak_in_the_middle() {
    let (recording, truth) = simulate::recording(&Plan {
        rate_hz: 20_000.0,
        seconds: 5.0,
        ..well_separated(1)
    })
    .unwrap();
    let (clips, times) = extract_clips(
        &recording,
        &params(Task::ExtractClips, &[("threshold", "5")]),
        &unwatched,
    )
    .unwrap();
    assert_eq!(clips.shape()[1..], [147, 8]);
    let lone: Vec<f64> = truth
        .times
        .iter()
        .copied()
        .filter(|time| truth.between(time - 60.0, time + 60.0).len() == 1)
        .collect();
    assert!(count_matches(&lone, &times, 3.0) as f64 > 0.9 * lone.len() as f64);
    let crowded = times.iter().filter(|&&time| {
        truth.between(time - 30.0, time - 12.0).len() + truth.between(time + 12.0, time + 30.0).len() > 0
    });
    assert!(crowded.count() * 50 < times.len());
    let centred =
        |clip: &ndarray::ArrayView1<f32>| crate::signal::extremum(clip.iter().map(|value| value.min(0.0))).0 / 8 == 73;
    assert!(clips.rows(0..clips.len()).unwrap().outer_iter().filter(centred).count() * 100 >= 95 * clips.len());
}
