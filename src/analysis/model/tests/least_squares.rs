use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::*;
use crate::Error;

fn least_squares() -> Refinements {
    Refinements {
        least_squares: true,
        ..Refinements::default()
    }
}

/// One neuron that fires in pairs, and a sorting that has each of its spikes in two units.
fn duplicated_unit() -> (Recording, Arc<Sorting>) {
    let pair = |i: i32| [0.0, 50.5 + f64::from(i % 3)].map(|lag| spike(400.0 * f64::from(i) + lag, 0, 1.0));
    let spikes: Vec<Spike> = (1..100).flat_map(pair).collect();
    let copies: Vec<Spike> = spikes.iter().map(|own| spike(own.time, 1, 1.0)).collect();
    (analytic(41_000, &spikes), sorting_of(&[spikes, copies].concat()))
}

#[test]
fn least_squares_counts_an_overlap_once() {
    // Every other spike of the first unit has one of the second just after it.
    let mut spikes = Vec::new();
    for i in 1..100 {
        spikes.push(spike(400.0 * i as f64, 0, 1.0));
        spikes.push(spike(400.0 * i as f64 + [8.0, 200.0][i % 2], 1, 1.0));
    }
    assert!(residual(&spikes, 41_000, Refinements::default()) > 40.0);
    assert!(residual(&spikes, 41_000, least_squares()) < 2.0);
}

#[test]
fn least_squares_shares_a_neuron_between_two_copies_of_its_unit_and_sees_through_bursts() {
    let (recording, sorting) = duplicated_unit();
    let templates = estimate(&recording, &sorting, least_squares());
    for unit in 0..2 {
        assert!(template_error(&templates, unit, 0, 0.5, 0.0) < 1.0);
    }
}

#[test]
fn a_spike_added_to_a_duplicated_unit_is_whole() {
    let spikes: Vec<_> = (1..100).map(|i| spike(400.0 * f64::from(i), 0, 1.0)).collect();
    let copies: Vec<Spike> = spikes.iter().map(|own| spike(own.time, 1, 1.0)).collect();
    let recording = analytic(41_000, &spikes);
    let sorting = sorting_of(&[spikes, copies].concat());

    for (refinements, trough) in [(least_squares(), -50.0), (Refinements::recommended(), -100.0)] {
        let templates = estimate(&recording, &sorting, refinements);
        let (added, _) = templates
            .forward_of_added(&Arc::new(Added::new(vec![vec![], vec![600.0]])))
            .added_to(&recording, 1.0);
        assert!((added.read(600..601).unwrap()[0] - trough).abs() < 1.0);
        assert!(largest(whole(&templates.residual(&recording, &sorting))) < 1.0);
    }
}

#[test]
fn least_squares_stops_when_told_to() {
    let (recording, sorting) = duplicated_unit();
    // Averaging reports less than 1, and what follows it reports 1.
    let was_told = AtomicBool::new(false);
    let stop_after_averaging = |done: f64| {
        if done < 1.0 {
            return Ok(());
        }
        was_told.store(true, Relaxed);
        Err(Error::stopped())
    };
    let stopped = Templates::estimate(&recording, &sorting, least_squares(), &stop_after_averaging);
    assert!(stopped.is_err() && was_told.load(Relaxed));
}
