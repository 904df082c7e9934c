//! The sorters as a whole, on simulated data with known truth.

use ndarray::ArrayView1;

use super::*;
use crate::{
    analysis::model::clip_means,
    data::{count_matches, signal::extremum, unwatched},
    simulate::{self, Plan},
    stability::compare::Confusion,
};

/// Half a millisecond at 30 kHz.
const TOLERANCE_SAMPLES: f64 = 15.0;

fn params(operation: Operation, given: &[(&str, &str)]) -> Params {
    let given = given.iter().map(|&(name, value)| (name.into(), value.into()));
    Params::parse(&given.collect(), operation).unwrap()
}

fn sort(recording: &Recording, given: &[(&str, &str)], seed: u64) -> Result<Sorting> {
    sort_recording(recording, &params(Operation::SortRecording, given), seed, &unwatched)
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

/// Per true unit: its matched spikes, as a fraction of those that either it or its partner has.
fn accuracies(truth: &Sorting, found: &Sorting) -> Vec<f64> {
    let table = Confusion::of_spikes(truth, found, TOLERANCE_SAMPLES);
    let mut accuracies = Vec::new();
    for (unit, row) in table.rows.iter().enumerate() {
        let in_either = row.spikes + table.partner_spikes(unit) - row.matched;
        accuracies.push(row.matched as f64 / in_either as f64);
    }
    accuracies
}

/// The spikes of `truth` from `from` to `to` samples after `time`.
fn spikes_around(truth: &Sorting, time: f64, from: f64, to: f64) -> usize {
    truth.between(time + from, time + to).len()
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
        let found = sort(&recording, given, seed).unwrap();
        let accuracies = accuracies(&truth, &found);
        assert!(
            accuracies.iter().all(|&accuracy| accuracy >= 0.95),
            "seed {seed}: {accuracies:?}"
        );

        let table = Confusion::of_spikes(&truth, &found, TOLERANCE_SAMPLES);
        let found_trains = found.trains();
        let mut all = 0;
        let mut recovered = 0;
        for unit in 0..5 {
            let mut overlapping = truth.train(unit);
            overlapping.retain(|&time| spikes_around(&truth, time, -30.0, 30.0) > 1);
            let partner = table.rows[unit].partner.unwrap();
            all += overlapping.len();
            recovered += count_matches(&overlapping, &found_trains[partner], TOLERANCE_SAMPLES);
        }
        assert!(
            all > 150 && recovered as f64 >= 0.95 * all as f64,
            "seed {seed}: {recovered} of {all} overlapping spikes"
        );
    }
}

#[test]
fn positive_spikes_sort_like_their_mirror_image() {
    let plan = Plan {
        seconds: 4.0,
        ..well_separated(1)
    };
    let (recording, _) = simulate::recording(&plan).unwrap();
    let values = recording.read(0..recording.samples()).unwrap();
    let sort_scaled = |sign: f32, polarity: &str| {
        let scaled = values.iter().map(|value| sign * value).collect();
        let recording = Recording::from_samples(scaled, 8, 30_000.0).unwrap();
        sort(&recording, &[("polarity", polarity), ("k", "5")], 0).unwrap()
    };

    let negative = sort_scaled(1.0, "negative");
    assert_eq!(negative.ids.len(), 5);
    assert_eq!(sort_scaled(-1.0, "positive"), negative);
    let accuracies = accuracies(&negative, &sort_scaled(-1.0, "both"));
    assert!(accuracies.iter().all(|&accuracy| accuracy > 0.9));
}

#[test]
fn silence_and_a_few_samples_give_no_units() {
    for samples in [1, 50, 30_000] {
        let recording = Recording::from_samples(vec![7.0; 4 * samples], 4, 30_000.0).unwrap();
        assert_eq!(sort(&recording, &[], 0).unwrap().len(), 0);
    }
}

#[test]
fn too_many_channels_name_another_sorter() {
    let recording = Recording::from_samples(vec![0.0; 650], 65, 30_000.0).unwrap();
    let error = sort(&recording, &[], 0).unwrap_err();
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
        let labels = sort_clips(&clips, &params(Operation::SortClips, given), 0).unwrap();
        let found = Sorting::of_clips(&labels).unwrap();
        let table = Confusion::of_labels(&truth, &found);
        assert!((0..4).all(|unit| table.stability(unit) > Some(0.99)), "{table:?}");

        let means = clip_means(&clips, &found, &unwatched).unwrap();
        let negated_energies: Vec<f32> = means.outer_iter().map(|mean| -mean.dot(&mean)).collect();
        assert!(negated_energies.is_sorted() && negated_energies.len() == 4);
    }
}

#[test]
fn extracted_clips_are_lone_spikes_with_the_peak_in_the_middle() {
    let plan = Plan {
        rate_hz: 20_000.0,
        seconds: 5.0,
        ..well_separated(1)
    };
    let (recording, truth) = simulate::recording(&plan).unwrap();
    let params = params(Operation::ExtractClips, &[("threshold", "5")]);
    let (clips, times) = extract_clips(&recording, &params, &unwatched).unwrap();
    assert_eq!(clips.shape()[1..], [147, 8]);

    let mut lone = truth.times.clone();
    lone.retain(|&time| spikes_around(&truth, time, -60.0, 60.0) == 1);
    assert!(count_matches(&lone, &times, 3.0) as f64 > 0.9 * lone.len() as f64);

    let is_crowded =
        |&&time: &&f64| spikes_around(&truth, time, -30.0, -12.0) + spikes_around(&truth, time, 12.0, 30.0) > 0;
    assert!(times.iter().filter(is_crowded).count() * 50 < times.len());

    let is_centred = |clip: &ArrayView1<f32>| {
        let (lowest_index, _) = extremum(clip.iter().map(|value| value.min(0.0)));
        lowest_index / 8 == 73
    };
    let rows = clips.rows(0..clips.len()).unwrap();
    assert!(rows.outer_iter().filter(is_centred).count() * 100 >= 95 * clips.len());
}
