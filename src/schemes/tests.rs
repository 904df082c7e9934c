use rand::RngExt;
use rand_distr::StandardNormal;

use super::*;
use crate::{
    Result,
    data::{Clips, Recording, Sorting, random, unwatched},
    signal::HighPass,
    simulate::{self, Plan},
    testing::distance,
};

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

fn baseline(recording: Recording, sorting: Sorting) -> Baseline {
    Baseline::new(Data::Series(recording), sorting, &Settings::paper(false), &unwatched).unwrap()
}

fn first(scheme: Scheme) -> Trial {
    Trial { scheme, sample: 1 }
}

fn series(data: Data) -> Recording {
    let Data::Series(recording) = data else { panic!("clips") };
    recording
}

/// The outcome of a sorter that changes each spike that it should find, given as (time, unit).
fn with_sorter(
    settings: &Settings,
    scheme: Scheme,
    change: impl Fn(f64, usize) -> Option<(f64, i64)>,
) -> (Outcome, Perturbed, Baseline) {
    let (recording, truth) = simulated();
    let baseline = baseline(recording, truth);
    let perturbed = baseline.perturb(settings, first(scheme)).unwrap();
    let (times, units): (Vec<f64>, Vec<i64>) = perturbed
        .expected
        .iter()
        .filter_map(|(time, unit)| change(time, unit))
        .unzip();
    let outcome = baseline
        .run(settings, first(scheme), &mut |_, _| Sorting::new(times.clone(), &units))
        .unwrap()
        .0;
    (outcome, perturbed, baseline)
}

#[test]
fn a_vanished_unit_scores_below_zero_under_addition() {
    let keep_two = |time, unit| (unit != 1).then_some((time, 50 - unit as i64));
    let (outcome, perturbed, baseline) = with_sorter(&Settings::paper(false), Scheme::Addition, keep_two);
    let (own, added) = (baseline.sorting.counts()[1] as f64, perturbed.added[1].len() as f64);
    assert_eq!(outcome.stability, [Some(1.0), Some(-2.0 * own / added), Some(1.0)]);
    assert_eq!(outcome.recovered, [Some(1.0), Some(0.0), Some(1.0)]);
    // A Poisson count with a mean of βn.
    assert!((added - own / 4.0).abs() < 4.0 * (own / 4.0).sqrt());
}

#[test]
fn a_sorter_that_finds_nothing_gives_zero_under_reversal() {
    assert_eq!(
        with_sorter(&Settings::paper(false), Scheme::Reversal, |_, _| None)
            .0
            .stability,
        [Some(0.0); 3]
    );
}

#[test]
fn a_unit_with_no_added_spike_gets_no_sample() {
    let settings = Settings {
        beta: 1e-9,
        ..Settings::paper(false)
    };
    assert_eq!(
        with_sorter(&settings, Scheme::Addition, |time, unit| Some((time, unit as i64)))
            .0
            .stability,
        [None; 3]
    );
}

#[test]
fn a_shifted_unit_is_reported_and_optionally_followed() {
    let shift_one = |time, unit| Some((time + if unit == 2 { 24.0 } else { 0.0 }, unit as i64));
    for follow_shifts in [false, true] {
        let outcome = with_sorter(
            &Settings {
                follow_shifts,
                ..Settings::paper(false)
            },
            Scheme::Reversal,
            shift_one,
        )
        .0;
        assert!(
            matches!(outcome.shifts[..], [(2, ms)] if (ms - 0.8).abs() < 1e-6),
            "{:?}",
            outcome.shifts
        );
        assert_eq!(outcome.stability[2] == Some(1.0), follow_shifts);
    }
}

#[test]
fn added_spikes_can_keep_clear_of_their_units_refractory_period() {
    for added_times in [AddedTimes::Refractory, AddedTimes::Bursts] {
        let settings = Settings {
            added_times,
            beta: 2.0,
            ..Settings::paper(false)
        };
        let perturbed = with_sorter(&settings, Scheme::Addition, |_, _| None).1;
        // 2.5 ms, which the simulated units keep too.
        assert!(
            perturbed
                .expected
                .trains()
                .iter()
                .all(|train| train.windows(2).all(|pair| pair[1] - pair[0] >= 74.99))
        );
        let in_bursts = perturbed.added[0]
            .windows(2)
            .filter(|pair| pair[1] - pair[0] < 240.0)
            .count();
        assert_eq!(
            2 * in_bursts > perturbed.added[0].len(),
            added_times == AddedTimes::Bursts
        );
    }
}

#[test]
fn added_instances_vary_about_the_mean() {
    let (recording, truth) = simulated();
    let (baseline, original) = (baseline(recording.clone(), truth), recording.read(0..300_000).unwrap());
    let troughs = |instances: bool| {
        let perturbed = baseline
            .perturb(
                &Settings {
                    instances,
                    ..Settings::paper(false)
                },
                first(Scheme::Addition),
            )
            .unwrap();
        let values = series(perturbed.data).read(0..300_000).unwrap();
        let trough = |time: &f64| {
            (4 * (*time as usize - 2)..4 * (*time as usize + 3))
                .map(|i| f64::from(values[i] - original[i]))
                .fold(0.0, f64::min)
        };
        crate::quality::Summary::of(perturbed.added[0].iter().map(trough).collect())
    };
    let (mean, real) = (troughs(false), troughs(true));
    let spread = |troughs: &crate::quality::Summary| troughs.q75.unwrap() - troughs.q25.unwrap();
    // The largest unit is 16 deviations of 20 counts.
    assert!((mean.median.unwrap() + 320.0).abs() < 20.0 && (real.median.unwrap() + 320.0).abs() < 30.0);
    assert!(spread(&real) > 2.0 * spread(&mean));
}

#[test]
fn offsets_and_a_slow_wave_leave_the_spike_band_of_the_reversal_unchanged() {
    let (recording, truth) = simulated();
    let clean = recording.read(0..300_000).unwrap();
    let wave = |i: usize| {
        [2000.0, -900.0, 150.0, 7000.0][i % 4] + 500.0 * (std::f64::consts::TAU * 7.0 * (i / 4) as f64 / 30_000.0).sin()
    };
    let raw: Vec<f32> = clean
        .iter()
        .enumerate()
        .map(|(i, value)| value + wave(i) as f32)
        .collect();
    let [clean, raw] = [clean, raw].map(|values| {
        let baseline = baseline(Recording::from_samples(values, 4, 30_000.0).unwrap(), truth.clone());
        let reversed = series(
            baseline
                .perturb(&Settings::paper(false), first(Scheme::Reversal))
                .unwrap()
                .data,
        );
        HighPass::new(30_000.0, 300.0)
            .read(&reversed, &[0, 1, 2, 3], 1000, 298_000)
            .unwrap()
    });
    // Against noise of 20 counts.
    assert!(distance(&clean, &raw) < 1.0, "{}", distance(&clean, &raw));
}

fn gaussian(count: usize) -> Baseline {
    let mut rng = random(3);
    let data = Data::Clips(
        Clips::from_values((0..count).map(|_| rng.sample(StandardNormal)).collect(), [count, 1, 1]).unwrap(),
    );
    Baseline::new(
        data.clone(),
        cut_at(&data, &[0.0]).unwrap(),
        &Settings::paper(true),
        &unwatched,
    )
    .unwrap()
}

fn cut_at(data: &Data, cuts: &[f32]) -> Result<Sorting> {
    let Data::Clips(clips) = data else {
        panic!("a recording")
    };
    let label = |value: &f32| cuts.iter().filter(|&cut| value > cut).count() as i64;
    Sorting::of_clips(&clips.read(0..clips.len())?.iter().map(label).collect::<Vec<_>>())
}

#[test]
fn every_clip_scheme_reports_under_the_baseline_when_the_number_of_units_changes() {
    let (baseline, settings) = (
        gaussian(30_000),
        Settings {
            pairs: false,
            ..Settings::paper(true)
        },
    );
    // The upper half is cut again at 1, and goes on as its larger part, of 0.3413 in 0.5.
    let rerun = baseline
        .run(&settings, first(Scheme::Rerun), &mut |data, _| {
            cut_at(data, &[0.0, 1.0])
        })
        .unwrap()
        .0;
    assert!(rerun.stability[0] == Some(1.0) && (rerun.stability[1].unwrap() - 2.0 * 0.3413 / 0.8413).abs() < 0.01);
    for (scheme, pairs) in [
        (Scheme::Rerun, true),
        (Scheme::Cv, false),
        (Scheme::Blur, false),
        (Scheme::Reversal, false),
    ] {
        let settings = Settings {
            pairs,
            ..settings.clone()
        };
        for cuts in [&[][..], &[-1.0, 0.0, 1.0]] {
            let outcome = baseline
                .run(&settings, first(scheme), &mut |data, _| cut_at(data, cuts))
                .unwrap()
                .0;
            assert!(
                outcome.is_sound(2) && outcome.stability.iter().all(|f| (0.0..=1.0).contains(&f.unwrap())),
                "{scheme}"
            );
            assert_eq!(outcome.stability.contains(&Some(0.0)), cuts.is_empty(), "{scheme}");
        }
    }
}

#[test]
fn the_slope_of_blur_at_a_cut_gaussian_is_that_of_theory() {
    // A share 2φ(0) · γ · E[max(d, 0)] crosses the cut, where d is a deviation from the half's mean m = 2φ(0).
    let (density, mean) = (
        |x: f64| 2.0 * (-x * x / 2.0).exp() / std::f64::consts::TAU.sqrt(),
        (2.0 / std::f64::consts::PI).sqrt(),
    );
    let inward: f64 = (0..1000)
        .map(|i| (i as f64 + 0.5) / 1000.0 * mean)
        .map(|x| (mean - x) * density(x) * mean / 1000.0)
        .sum();
    let settings = Settings {
        blur_slope: true,
        ..Settings::paper(true)
    };
    let outcome = gaussian(400_000)
        .run(&settings, first(Scheme::Blur), &mut |data, _| cut_at(data, &[0.0]))
        .unwrap()
        .0;
    assert!(
        outcome.slopes.iter().all(|slope| (slope + mean * inward).abs() < 0.015),
        "{:?}",
        outcome.slopes
    );
}
