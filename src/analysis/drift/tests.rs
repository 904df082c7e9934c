//! The measured drift against the simulated one.

use super::*;
use crate::{
    analysis::{
        evidence::FeatureSet,
        model::{Refinements, Templates},
    },
    data::{Probe, Sorting, unwatched},
    simulate::{self, Plan},
};

fn plan() -> Plan {
    Plan {
        channels: 24,
        rate_hz: 15_000.0,
        seconds: 24.0,
        units: 12,
        amplitudes_sd: (10.0, 20.0),
        firing_hz: (10.0, 10.0),
        ..Plan::default()
    }
}

/// The drift of a sorting that starts new units so many times, at equal intervals.
fn measured(plan: &Plan, cuts: usize) -> Drift {
    let (recording, truth) = simulate::recording(plan).unwrap();
    let piece = |time: f64| (time / recording.samples() as f64 * (cuts + 1) as f64) as i64;
    let units = Vec::from_iter(truth.iter().map(|(time, unit)| 100 * piece(time) + unit as i64));
    let sorting = Sorting::new(truth.times.clone(), &units).unwrap();
    let templates = Templates::estimate(&recording, &sorting, Refinements::recommended(), &unwatched).unwrap();
    let features = FeatureSet::read(
        &recording,
        &sorting,
        &sorting.trains(),
        &templates,
        Vec::new(),
        &unwatched,
    );
    features.unwrap().drift
}

/// Up to a constant. The probe moves up, so the tissue moves down along it.
fn rms_error_um(drift: &Drift, probe_um_at: impl Fn(f64) -> f64) -> f64 {
    let course = drift.whole_probe_um();
    let bins = course.len() as f64;
    let errors = course
        .iter()
        .enumerate()
        .map(|(bin, um)| um + probe_um_at((bin as f64 + 0.5) / bins));
    ndarray::Array1::from_iter(errors).std(0.0)
}

#[test]
fn steady_drift_is_measured_in_full_and_none_is_made_up() {
    for drift_um in [0.0, 30.0] {
        let error_um = rms_error_um(&measured(&Plan { drift_um, ..plan() }, 0), |elapsed| drift_um * elapsed);
        assert!(error_um < 1.5, "{error_um} of {drift_um}");
    }
}

#[test]
fn a_step_at_which_every_unit_ends_is_measured() {
    let stepped = Plan {
        drift_um: 35.0,
        drift_jumps: 1,
        ..plan()
    };
    let error_um = rms_error_um(&measured(&stepped, 1), |elapsed| 35.0 * elapsed.round());
    assert!(error_um < 2.0, "{error_um}");
    assert!(rms_error_um(&measured(&plan(), 1), |_| 0.0) < 1.0);
}

#[test]
fn a_tetrode_has_no_course_in_micrometres_but_shows_when_its_waveforms_change() {
    let tetrode = Plan {
        channels: 4,
        units: 5,
        drift_jumps: 1,
        ..plan()
    };
    let moved = measured(
        &Plan {
            drift_um: 15.0,
            ..tetrode.clone()
        },
        0,
    );
    assert!(moved.courses.is_empty());
    let values = &moved.largest_change().unwrap().values;
    let span = extent(values.iter().copied());
    assert!(span > 0.1 && (values[4] - values[3]).abs() > 0.8 * span, "{values:?}");

    let still = measured(&tetrode, 0);
    assert!(
        extent(still.largest_change().unwrap().values.iter().copied()) < 0.05,
        "{still:?}"
    );
}

#[test]
fn a_point_source_is_found_between_the_contacts() {
    let contact = |column: usize| Contact {
        column,
        position: [32.0 * (column % 2) as f64, 20.0 * (column / 2) as f64],
        shank: 0,
    };
    let probe = Probe::new((0..12).map(contact).collect());
    let size_at = |contact: &Contact| {
        1e4 / ((contact.position[0] - 9.0).powi(2) + (contact.position[1] - 47.0).powi(2) + 30.0 * 30.0)
    };
    let [x, y, z] = locate::point_source(&probe.contacts, &Vec::from_iter(probe.contacts.iter().map(size_at)));
    assert!(
        (x - 9.0).abs() < 0.5 && (y - 47.0).abs() < 0.3 && (z - 30.0).abs() < 1.0,
        "{x} {y} {z}"
    );
}

#[test]
fn a_pause_leaves_drift_uncovered_only_where_the_tissue_goes_somewhere_new() {
    let uncovered_by_first_half = |position_um: fn(f64) -> f64| {
        let movement = Movement {
            bin_samples: 10.0,
            positions_um: (0..100).map(|bin| position_um(f64::from(bin))).collect(),
            is_along_probe: true,
        };
        movement.uncovered_fraction(&Vec::from_iter((0..500).map(f64::from)))
    };
    assert_eq!(uncovered_by_first_half(|_| 0.0), 0.0);
    assert_eq!(uncovered_by_first_half(|bin| (bin - 49.5).abs()), 0.0);
    assert!((uncovered_by_first_half(|bin| bin) - 0.5).abs() < 0.04);
}
