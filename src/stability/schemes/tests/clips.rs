use std::f64::consts::{PI, TAU};

use rand::RngExt;
use rand_distr::StandardNormal;

use super::first;
use crate::{
    Result,
    data::{Clips, Sorting, random, unwatched},
    stability::schemes::{Baseline, Data, Outcome, Scheme, Settings},
};

/// Clips of one standard normal value each, cut in two at 0.
fn gaussian(count: usize) -> Baseline {
    let mut rng = random(3);
    let values = (0..count).map(|_| rng.sample(StandardNormal)).collect();
    let data = Data::Clips(Clips::from_values(values, [count, 1, 1]).unwrap());
    let halves = cut_at(&data, &[0.0]).unwrap();
    Baseline::new(data, halves, &Settings::paper(true), &unwatched).unwrap()
}

/// A sorter that labels each clip by how many of `cuts` lie below it.
fn cut_at(data: &Data, cuts: &[f32]) -> Result<Sorting> {
    let Data::Clips(clips) = data else {
        panic!("clips became a recording")
    };
    let label = |value: &f32| cuts.iter().filter(|&cut| value > cut).count() as i64;
    Sorting::of_clips(&clips.read(0..clips.len())?.iter().map(label).collect::<Vec<_>>())
}

fn outcome_of(baseline: &Baseline, settings: &Settings, scheme: Scheme, cuts: &[f32]) -> Outcome {
    let (outcome, _) = baseline
        .run(settings, first(scheme), &mut |data, _| cut_at(data, cuts))
        .unwrap();
    outcome
}

#[test]
fn every_clip_scheme_reports_under_the_baseline_when_the_number_of_units_changes() {
    let baseline = gaussian(30_000);

    // The upper half is cut again at 1, and goes on as its larger part, of 0.3413 in 0.5.
    let rerun = outcome_of(&baseline, &Settings::paper(true), Scheme::Rerun, &[0.0, 1.0]);
    assert!(rerun.stability[0] == Some(1.0) && (rerun.stability[1].unwrap() - 2.0 * 0.3413 / 0.8413).abs() < 0.01);

    let settings = Settings {
        pairs: true,
        ..Settings::paper(true)
    };
    for scheme in [Scheme::Rerun, Scheme::Cv, Scheme::Blur, Scheme::Reversal] {
        for cuts in [&[][..], &[-1.0, 0.0, 1.0]] {
            let outcome = outcome_of(&baseline, &settings, scheme, cuts);
            let are_shares = outcome.stability.iter().all(|f| (0.0..=1.0).contains(&f.unwrap()));
            assert!(outcome.is_valid(2) && are_shares, "{scheme}");
            assert_eq!(outcome.stability.contains(&Some(0.0)), cuts.is_empty(), "{scheme}");
        }
    }
}

#[test]
fn the_slope_of_blur_at_a_cut_gaussian_is_that_of_theory() {
    // A share 2φ(0) · γ · E[max(d, 0)] crosses the cut, where d is a deviation from the half's mean m = 2φ(0).
    let density = |x: f64| 2.0 * (-x * x / 2.0).exp() / TAU.sqrt();
    let mean = (2.0 / PI).sqrt();
    let inward: f64 = (0..1000)
        .map(|step| (f64::from(step) + 0.5) / 1000.0 * mean)
        .map(|x| (mean - x) * density(x) * mean / 1000.0)
        .sum();

    let settings = Settings {
        blur_slope: true,
        ..Settings::paper(true)
    };
    let slopes = outcome_of(&gaussian(400_000), &settings, Scheme::Blur, &[0.0]).slopes;
    assert!(
        slopes.iter().all(|slope| (slope + mean * inward).abs() < 0.015),
        "{slopes:?}"
    );
}
