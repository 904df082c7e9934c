//! Each thing that a plan can add to a recording, against what it should come to.
//!
//! All else is drawn from streams of its own, so the difference between two recordings is that one thing.

use std::{f64::consts::TAU, ops::Range};

use ndarray::{Array2, ArrayView1, Axis, s};

use super::{
    Plan,
    faults::{FaultKind, faults},
    neuron,
    plan::NOISE_SD,
    population,
    probe::probe,
    recording,
};
use crate::{analysis::model::Window, data::Recording};

const SD: f64 = NOISE_SD as f64;

/// Small enough to be read whole.
fn small() -> Plan {
    Plan {
        channels: 4,
        sync: true,
        rate_hz: 10_000.0,
        seconds: 4.0,
        units: 2,
        firing_hz: (20.0, 20.0),
        ..Plan::default()
    }
}

/// Shaped (samples, columns).
fn read(recording: &Recording, samples: Range<u64>) -> Array2<f64> {
    let values: Vec<f64> = recording.read(samples).unwrap().into_iter().map(f64::from).collect();
    let columns = recording.channels();
    Array2::from_shape_vec((values.len() / columns, columns), values).unwrap()
}

fn whole(plan: &Plan) -> Array2<f64> {
    let (recording, _) = recording(plan).unwrap();
    read(&recording, 0..recording.samples())
}

fn true_times(plan: &Plan) -> Vec<f64> {
    let (_, truth) = recording(plan).unwrap();
    truth.iter().map(|(time, _)| time).collect()
}

fn rms(values: ArrayView1<f64>) -> f64 {
    (values.dot(&values) / values.len() as f64).sqrt()
}

fn correlation(a: ArrayView1<f64>, b: ArrayView1<f64>) -> f64 {
    a.dot(&b) / (a.dot(&a) * b.dot(&b)).sqrt()
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance,
        "{found} is not {expected} ± {tolerance}"
    );
}

#[test]
fn the_background_has_campbells_variance_and_is_not_in_the_truth() {
    let plan = Plan {
        background_neurons: 60,
        background_amplitudes_sd: (1.0, 3.0),
        ..small()
    };
    assert_eq!(true_times(&plan), true_times(&small()));

    // Campbell's theorem: the variance of shot noise is the sum of each rate times its waveform's energy.
    let window = Window { before: 15, len: 40 };
    let mut expected = 0.0;
    for active in population::background(&plan) {
        let footprint = active.neuron.footprint(&probe(4), window, plan.rate_hz, 0.0);
        let trough = footprint
            .waves
            .row(window.before)
            .fold(0.0, |low: f32, &value| low.min(value));
        assert!((1.0..=3.0).contains(&(-trough / NOISE_SD)));
        expected += 20.0 * f64::from(footprint.waves.pow2().sum()) / plan.rate_hz;
    }
    let added = whole(&plan) - whole(&small());
    assert_near(added.var_axis(Axis(0), 0.0).sum() / expected, 1.0, 0.08);
}

/// Checks that each spike of the one unit has, on each channel, the size that its distance from the contact gives.
///
/// `displacement_um` takes the fraction of the recording that has passed, and the neuron's fraction of the probe's
/// length.
fn check_drift(plan: &Plan, displacement_um: impl Fn(f64, f64) -> f64) {
    let (with_spikes, truth) = recording(plan).unwrap();
    let (noise, _) = recording(&Plan {
        units: 0,
        ..plan.clone()
    })
    .unwrap();
    let [x, y, z] = neuron::neurons(plan)[0].position_um;
    let along = (y / 60.0).clamp(0.0, 1.0);

    let times: Vec<f64> = truth.iter().map(|(time, _)| time).collect();
    let mut gains = Vec::new();
    for spikes in times.windows(3) {
        let time = spikes[1];
        if time - spikes[0] < 150.0 || spikes[2] - time < 150.0 {
            continue;
        }
        let around = time as u64 - 50..time as u64 + 80;
        let spike = read(&with_spikes, around.clone()) - read(&noise, around);
        let moved_um = displacement_um(time / plan.rate_hz / plan.seconds, along);
        for contact in &probe(plan.channels).contacts {
            let [contact_x, contact_y] = contact.position;
            let squared = (contact_x - x).powi(2) + (contact_y + moved_um - y).powi(2) + z * z;
            gains.push(rms(spike.column(contact.column)) * (1.0 + squared / 784.0).powf(1.5));
        }
    }
    assert!(gains.len() > 100);
    for gain in &gains {
        assert_near(gain / gains[0], 1.0, 0.02);
    }
}

fn drifting(seed: u64) -> Plan {
    Plan {
        seconds: 6.0,
        units: 1,
        amplitudes_sd: (200.0, 200.0),
        firing_hz: (5.0, 5.0),
        drift_um: 30.0,
        seed,
        ..Plan::default()
    }
}

#[test]
fn slow_drift_moves_the_probe_at_a_steady_speed() {
    check_drift(&drifting(0), |elapsed, _| 30.0 * elapsed - 15.0);
}

#[test]
fn stepped_drift_rests_between_its_jumps() {
    let plan = Plan {
        drift_jumps: 2,
        ..drifting(0)
    };
    check_drift(&plan, |elapsed, _| [-15.0, 0.0, 15.0][(3.0 * elapsed) as usize]);
}

#[test]
fn uneven_drift_falls_off_along_the_probe() {
    for seed in 0..4 {
        let plan = Plan {
            drift_unevenness: 2.0,
            ..drifting(seed)
        };
        check_drift(&plan, |elapsed, along| (30.0 * elapsed - 15.0) * (1.0 - 2.0 * along));
    }
}

#[test]
fn upward_spikes_are_the_mirror_image_of_downward_ones() {
    let with_fraction = |upward_fraction| Plan {
        upward_fraction,
        ..small()
    };
    let noise = whole(&Plan { units: 0, ..small() });
    let down = whole(&with_fraction(0.0)) - &noise;
    let up = whole(&with_fraction(1.0)) - &noise;
    assert!(down.iter().any(|&value| value < -15.0 * SD));
    assert!((down + up).iter().all(|sum| sum.abs() <= 1.0));

    let units = population::units(&Plan {
        units: 10,
        ..with_fraction(0.3)
    });
    assert_eq!(units.iter().filter(|unit| unit.neuron.is_upward).count(), 3);
}

#[test]
fn common_noise_is_one_signal_of_the_given_size_on_every_neural_channel() {
    let plan = Plan {
        common_noise_sd: 2.0,
        ..small()
    };
    let added = whole(&plan) - whole(&small());
    let common = added.column(0);
    assert_near(rms(common), 2.0 * SD, 0.02 * 2.0 * SD);
    for channel in 1..4 {
        assert!((&added.column(channel) - &common).iter().all(|rest| rest.abs() <= 1.0));
    }
    assert_eq!(rms(added.column(4)), 0.0);
    // One sample is two of its time constants.
    assert_near(
        correlation(common.slice(s![1..]), common.slice(s![..-1])),
        (-2f64).exp(),
        0.02,
    );
}

#[test]
fn the_field_potential_is_slow_has_the_given_size_and_travels_along_the_probe() {
    let plain = Plan {
        channels: 22,
        rate_hz: 4000.0,
        seconds: 12.0,
        ..small()
    };
    let plan = Plan {
        field_potential_sd: 10.0,
        ..plain.clone()
    };
    let added = whole(&plan) - whole(&plain);
    let lowest = added.column(0);
    assert_near(rms(lowest), 10.0 * SD, 0.05 * 10.0 * SD);
    // Channel 20 lies 200 µm higher, which is a tenth of the wavelength.
    assert_near(correlation(lowest, added.column(20)), (TAU / 10.0).cos(), 0.02);

    // With power as 1/f² from 2 to 256 Hz, the mean of f² is 2 × 256. Two roundings add a variance of 1/6.
    let slope = &lowest.slice(s![1..]) - &lowest.slice(s![..-1]);
    let per_sample = (rms(slope.view()).powi(2) - 1.0 / 6.0).sqrt();
    assert_near(per_sample / rms(lowest) * plan.rate_hz / TAU, 512f64.sqrt(), 2.0);
}

fn faulty() -> Plan {
    Plan {
        saturations: 2,
        artefacts: 3,
        gaps: 2,
        ..small()
    }
}

#[test]
fn faults_change_their_own_stretches_and_nothing_else() {
    let faults = faults(&faulty()).unwrap();
    let count = |kind| faults.iter().filter(|fault| fault.kind == kind).count();
    assert_eq!(
        [FaultKind::Saturation, FaultKind::Artefact, FaultKind::Gap].map(count),
        [2, 3, 2]
    );

    let found = whole(&faulty());
    let mut expected = whole(&small());
    for fault in &faults {
        let start = fault.samples.start as usize;
        let sign = found[[start, 0]].signum();
        match fault.kind {
            FaultKind::Gap => expected.slice_mut(s![start..start + 2500, ..]).fill(0.0),
            FaultKind::Saturation => {
                let rail = if sign > 0.0 { 32_767.0 } else { -32_768.0 };
                expected.slice_mut(s![start..start + 2500, ..4]).fill(rail);
            }
            FaultKind::Artefact => {
                for ((sample, channel), value) in expected.slice_mut(s![start..start + 200, ..4]).indexed_iter_mut() {
                    let ms = sample as f64 / 10.0;
                    let height = sign * 200.0 * SD * (1.0 - channel as f64 / 6.0);
                    *value += height * (-ms / 2.0).exp() * (TAU * ms / 2.0).cos();
                }
            }
        }
    }
    assert!((found - expected).iter().all(|error| error.abs() < 0.51));
}

#[test]
fn the_truth_leaves_out_spikes_in_saturations_and_gaps() {
    let mut expected = true_times(&small());
    let all = expected.len();
    for fault in faults(&faulty()).unwrap() {
        if fault.kind != FaultKind::Artefact {
            expected.retain(|&time| !fault.samples.contains(&(time.round() as u64)));
        }
    }
    assert!(expected.len() < all);
    assert_eq!(true_times(&faulty()), expected);
}

#[test]
fn a_plan_that_cannot_be_kept_is_refused() {
    let too_many_gaps = Plan { gaps: 17, ..small() };
    let too_many_twins = Plan {
        twin_pairs: 2,
        ..small()
    };
    let silent_twins = Plan {
        twin_pairs: 1,
        silent_fraction: 0.5,
        ..small()
    };
    for plan in [too_many_gaps, too_many_twins, silent_twins] {
        assert!(recording(&plan).is_err(), "{plan:?}");
    }
    assert!(whole(&Plan { gaps: 16, ..small() }).iter().all(|&value| value == 0.0));
}

#[test]
fn any_stretch_reads_the_same_as_within_the_whole() {
    let plan = Plan {
        background_neurons: 10,
        drift_um: 10.0,
        drift_jumps: 1,
        drift_unevenness: 0.5,
        twin_pairs: 1,
        field_potential_sd: 5.0,
        common_noise_sd: 1.0,
        ..faulty()
    };
    let (recording, _) = recording(&plan).unwrap();
    let all = whole(&plan);
    for start in (0..recording.samples()).step_by(137) {
        let end = recording.samples().min(start + 137);
        assert_eq!(
            read(&recording, start..end),
            all.slice(s![start as usize..end as usize, ..])
        );
    }
}
