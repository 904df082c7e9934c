use std::f64::consts::TAU;

use super::first;
use crate::{
    data::{Recording, Sorting, quantile, signal::HighPass, unwatched},
    simulate::{self, Plan},
    stability::schemes::{AddedTimes, Baseline, Data, Outcome, Perturbed, Scheme, Settings},
    testing::distance,
};

/// The length of the [`simulated`] recording.
const SAMPLES: u64 = 300_000;

/// A tetrode with three clear units, and their spikes.
fn simulated() -> (Recording, Sorting) {
    let plan = Plan {
        channels: 4,
        seconds: 10.0,
        units: 3,
        firing_hz: (15.0, 25.0),
        amplitudes_sd: (8.0, 16.0),
        ..Plan::default()
    };
    simulate::recording(&plan).unwrap()
}

fn paper() -> Settings {
    Settings::paper(false)
}

fn baseline(recording: Recording, sorting: Sorting, settings: &Settings) -> Baseline {
    Baseline::new(Data::Series(recording), sorting, settings, &unwatched).unwrap()
}

/// The recording that the first trial of `scheme` sorts.
fn perturbed_recording(baseline: &Baseline, settings: &Settings, scheme: Scheme) -> Recording {
    match baseline.perturb(settings, first(scheme)).unwrap().data {
        Data::Series(recording) => recording,
        Data::Clips(_) => panic!("a recording became clips"),
    }
}

/// The outcome of the first trial of `scheme`, with a sorter that always answers `found`.
fn outcome_of(baseline: &Baseline, settings: &Settings, scheme: Scheme, found: &Sorting) -> Outcome {
    let (outcome, _) = baseline
        .run(settings, first(scheme), &mut |_, _| Ok(found.clone()))
        .unwrap();
    outcome
}

/// A trial on the [`simulated`] recording.
struct Tried {
    baseline: Baseline,
    perturbed: Perturbed,
    outcome: Outcome,
}

/// Tries a sorter that changes each spike that it should find, given as (time, unit).
fn with_sorter(settings: &Settings, scheme: Scheme, change: impl Fn(f64, usize) -> Option<(f64, i64)>) -> Tried {
    let (recording, truth) = simulated();
    let baseline = baseline(recording, truth, settings);
    let perturbed = baseline.perturb(settings, first(scheme)).unwrap();
    let expected = perturbed.expected().to_sorting();
    let changed = expected.iter().filter_map(|(time, unit)| change(time, unit));
    let (times, units): (Vec<f64>, Vec<i64>) = changed.unzip();
    let outcome = outcome_of(&baseline, settings, scheme, &Sorting::new(times, &units).unwrap());
    Tried {
        baseline,
        perturbed,
        outcome,
    }
}

#[test]
fn a_vanished_unit_scores_below_zero_under_addition() {
    let keep_two = |time, unit| (unit != 1).then_some((time, 50 - unit as i64));
    let tried = with_sorter(&paper(), Scheme::Addition, keep_two);
    let own = tried.baseline.sorting.counts()[1] as f64;
    let added = tried.perturbed.added[1].len() as f64;
    assert_eq!(
        tried.outcome.stability,
        [Some(1.0), Some(-2.0 * own / added), Some(1.0)]
    );
    assert_eq!(tried.outcome.recovered, [Some(1.0), Some(0.0), Some(1.0)]);
    // A Poisson count with a mean of βn.
    assert!((added - own / 4.0).abs() < 4.0 * (own / 4.0).sqrt());
}

#[test]
fn a_sorter_that_finds_nothing_gives_zero_under_reversal() {
    let tried = with_sorter(&paper(), Scheme::Reversal, |_, _| None);
    assert_eq!(tried.outcome.stability, [Some(0.0); 3]);
}

#[test]
fn a_unit_with_no_added_spike_gets_no_sample() {
    let settings = Settings { beta: 1e-9, ..paper() };
    let tried = with_sorter(&settings, Scheme::Addition, |time, unit| Some((time, unit as i64)));
    assert_eq!(tried.outcome.stability, [None; 3]);
}

#[test]
fn a_shifted_unit_is_reported_and_optionally_followed() {
    let shift_one = |time, unit| Some((time + if unit == 2 { 24.0 } else { 0.0 }, unit as i64));
    for follow_shifts in [false, true] {
        let settings = Settings {
            follow_shifts,
            ..paper()
        };
        let outcome = with_sorter(&settings, Scheme::Reversal, shift_one).outcome;
        let shifts = &outcome.shifts[..];
        assert!(matches!(shifts, [(2, ms)] if (ms - 0.8).abs() < 1e-6), "{shifts:?}");
        assert_eq!(outcome.stability[2] == Some(1.0), follow_shifts);
    }
}

#[test]
fn added_spikes_can_keep_clear_of_their_units_refractory_period() {
    for added_times in [AddedTimes::Refractory, AddedTimes::Bursts] {
        let settings = Settings {
            added_times,
            beta: 2.0,
            ..paper()
        };
        let perturbed = with_sorter(&settings, Scheme::Addition, |_, _| None).perturbed;
        for train in perturbed.expected().to_sorting().trains() {
            // 2.5 ms, which the simulated units keep too.
            assert!(train.windows(2).all(|pair| pair[1] - pair[0] >= 74.99));
        }

        let added = &perturbed.added[0];
        let in_bursts = added.windows(2).filter(|pair| pair[1] - pair[0] < 240.0).count();
        assert_eq!(2 * in_bursts > added.len(), added_times == AddedTimes::Bursts);
    }
}

#[test]
fn added_instances_vary_about_the_mean() {
    let (recording, truth) = simulated();
    let original = recording.read(0..SAMPLES).unwrap();
    let baseline = baseline(recording, truth, &paper());

    // The quartiles of the troughs of what was added to the first unit.
    let quartiles = |instances: bool| {
        let settings = Settings { instances, ..paper() };
        let added = baseline.perturb(&settings, first(Scheme::Addition)).unwrap().added;
        let values = perturbed_recording(&baseline, &settings, Scheme::Addition)
            .read(0..SAMPLES)
            .unwrap();
        let trough = |&time: &f64| {
            let around = 4 * (time as usize - 2)..4 * (time as usize + 3);
            around
                .map(|index| f64::from(values[index] - original[index]))
                .fold(0.0, f64::min)
        };
        let mut troughs: Vec<f64> = added[0].iter().map(trough).collect();
        troughs.sort_by(f64::total_cmp);
        [0.25, 0.5, 0.75].map(|fraction| quantile(&troughs, fraction).unwrap())
    };
    let of_mean = quartiles(false);
    let of_real = quartiles(true);
    // The largest unit is 16 deviations of 20 counts.
    assert!((of_mean[1] + 320.0).abs() < 20.0 && (of_real[1] + 320.0).abs() < 30.0);
    assert!(of_real[2] - of_real[0] > 2.0 * (of_mean[2] - of_mean[0]));
}

#[test]
fn offsets_and_a_slow_wave_leave_the_spike_band_of_the_reversal_unchanged() {
    let (recording, truth) = simulated();
    let clean = recording.read(0..SAMPLES).unwrap();
    let mut raw = clean.clone();
    for (index, value) in raw.iter_mut().enumerate() {
        let offset = [2000.0, -900.0, 150.0, 7000.0][index % 4];
        let slow_wave = 500.0 * (TAU * 7.0 * (index / 4) as f64 / 30_000.0).sin();
        *value += (offset + slow_wave) as f32;
    }

    let [clean, raw] = [clean, raw].map(|values| {
        let recording = Recording::from_samples(values, 4, 30_000.0).unwrap();
        let reversed = perturbed_recording(
            &baseline(recording, truth.clone(), &paper()),
            &paper(),
            Scheme::Reversal,
        );
        let filter = HighPass::new(30_000.0, 300.0);
        filter.read(&reversed, &[0, 1, 2, 3], 1000, 298_000).unwrap()
    });
    // Against noise of 20 counts.
    assert!(distance(&clean, &raw) < 1.0, "{}", distance(&clean, &raw));
}

#[test]
fn spikes_that_are_reported_twice_are_neither_lost_nor_gained() {
    let (recording, truth) = simulated();
    let repeating_from = |first_repeat: usize| {
        let repeats = truth.iter().skip(first_repeat).step_by(10);
        truth.with_spikes(&repeats.map(|(time, unit)| (time, unit as u32)).collect::<Vec<_>>())
    };
    for (settings, is_perfect) in [(paper(), false), (Settings::recommended(false), true)] {
        let baseline = baseline(recording.clone(), repeating_from(0), &settings);
        let outcome = outcome_of(&baseline, &settings, Scheme::Reversal, &repeating_from(5));
        assert_eq!(outcome.stability == [Some(1.0); 3], is_perfect);
    }
}

#[test]
fn a_gap_gains_no_spikes_and_a_unit_of_its_edges_gets_no_sample() {
    let (recording, truth) = simulated();
    let mut values = recording.read(0..SAMPLES).unwrap();
    values[4 * 100_000..4 * 130_000].fill(0.0);
    let outside = truth.iter().filter(|(time, _)| !(100_000.0..130_000.0).contains(time));
    let spikes = outside.chain([(99_990.0, 3), (130_010.0, 3)]);
    let (times, units): (Vec<f64>, Vec<i64>) = spikes.map(|(time, unit)| (time, unit as i64)).unzip();
    let sorting = Sorting::new(times, &units).unwrap();

    let settings = Settings {
        instances: true,
        ..Settings::recommended(false)
    };
    let recording = Recording::from_samples(values, 4, 30_000.0).unwrap();
    let baseline = baseline(recording, sorting.clone(), &settings);
    for scheme in [Scheme::Addition, Scheme::Reversal] {
        let gap = perturbed_recording(&baseline, &settings, scheme)
            .read(100_000..130_000)
            .unwrap();
        assert!(gap.iter().all(|&value| value == 0.0), "{scheme}");

        let stability = outcome_of(&baseline, &settings, scheme, &sorting).stability;
        assert!(matches!(stability[..], [Some(_), Some(_), Some(_), None]), "{scheme}");
    }
}
