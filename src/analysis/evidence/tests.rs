//! The evidence on simulated neurons whose true sorting has been distorted in one known way.

use super::*;
use crate::{
    analysis::model::{ArtefactKind, ArtefactPeriod, Refinements},
    data::unwatched,
    simulate::{self, Plan},
};

fn gather(recording: &Recording, sorting: &Sorting, templates: &Templates) -> Evidence {
    let trains = sorting.trains();
    let features = FeatureSet::read(recording, sorting, &trains, templates, Vec::new(), &unwatched).unwrap();
    let measure =
        |train: &Vec<f64>| Measures::of(train, Default::default(), None, &templates.artefacts, &recording.layout);
    let measures: Vec<Measures> = trains.iter().map(measure).collect();
    Evidence::gather(recording, sorting, &trains, templates, &features, &measures, &unwatched).unwrap()
}

const SECONDS: f64 = 30.0;
const MIDDLE: f64 = 15.0 * 30_000.0;

/// Three large neurons at 12 Hz on eight channels.
fn plan() -> Plan {
    Plan {
        seconds: SECONDS,
        units: 3,
        amplitudes_sd: (10.0, 14.0),
        firing_hz: (12.0, 12.0),
        amplitude_variation: 0.05,
        ..Plan::default()
    }
}

/// One true spike.
#[derive(Clone, Copy)]
struct Spike {
    /// Among all spikes, in time order.
    index: usize,
    time: f64,
    unit: i64,
}

/// The evidence on the sorting that `spoil` makes of the truth. It may move a spike, relabel it, or leave it out.
fn evidence_of(plan: &Plan, spoil: impl Fn(Spike) -> Option<Spike>) -> Evidence {
    let (recording, truth) = simulate::recording(plan).unwrap();
    let mut times = Vec::new();
    let mut units = Vec::new();
    for (index, (time, unit)) in truth.iter().enumerate() {
        if let Some(spike) = spoil(Spike {
            index,
            time,
            unit: unit as i64,
        }) {
            times.push(spike.time);
            units.push(spike.unit);
        }
    }
    let sorting = Sorting::new(times, &units).unwrap().within(0, recording.samples());
    let templates = Templates::estimate(&recording, &sorting, Refinements::recommended(), &unwatched).unwrap();
    gather(&recording, &sorting, &templates)
}

fn pair_of(evidence: &Evidence, units: [usize; 2]) -> &PairEvidence {
    let is_it = |pair: &&PairEvidence| pair.sides.iter().all(|side| units.contains(&side.unit));
    evidence.pairs.iter().find(is_it).unwrap()
}

#[test]
fn whole_neurons_are_pure_present_and_unlike_each_other_though_they_drift() {
    let evidence = evidence_of(
        &Plan {
            drift_um: 25.0,
            ..plan()
        },
        Some,
    );
    for unit in &evidence.units {
        assert_eq!(unit.uncovered, 0.0);
        assert!(
            unit.unclaimed < 0.02 && unit.shape.as_ref().unwrap().shape_spread < 0.1,
            "{unit:?}"
        );
    }
    assert!(
        evidence.pairs.iter().all(|pair| pair.cosine < 0.95),
        "{:?}",
        evidence.pairs
    );
}

#[test]
fn the_halves_of_a_drifting_neuron_are_alike_where_they_meet_whatever_peak_times_them() {
    let cut = |spike: Spike| match spike.unit {
        0 if spike.time > MIDDLE => Some(Spike {
            unit: 3,
            time: spike.time + 20.3,
            ..spike
        }),
        _ => Some(spike),
    };
    let evidence = evidence_of(
        &Plan {
            drift_um: 25.0,
            ..plan()
        },
        cut,
    );
    let pair = pair_of(&evidence, [0, 3]);
    assert_eq!([pair.sides[0].unit, pair.sides[1].unit], [0, 3]);
    assert!(pair.cosine > 0.97 && pair.together < 0.1, "{pair:?}");
    assert!((pair.meeting_seconds - 15.0).abs() < 1.5, "{pair:?}");
    // Each half is gone for half of the time, of which only the part 6 µm beyond its own positions counts in full.
    assert!((0.2..=0.5).contains(&evidence.units[0].uncovered), "{evidence:?}");
}

#[test]
fn random_halves_of_one_neuron_have_a_cosine_of_one_and_never_fire_together() {
    let deal = |spike: Spike| match spike.unit {
        0 if spike.index.is_multiple_of(2) => Some(Spike { unit: 3, ..spike }),
        _ => Some(spike),
    };
    let evidence = evidence_of(&plan(), deal);
    let pair = pair_of(&evidence, [0, 3]);
    assert!(
        (pair.cosine - 1.0).abs() < 0.01 && (pair.together - 1.0).abs() < 0.15,
        "{pair:?}"
    );
    assert_eq!(pair.violations, 0);
    // Independent trains of 6 Hz meet 6² × 30 s × 2.6 ms times.
    assert!((pair.chance_violations - 2.8).abs() < 0.8, "{pair:?}");
}

#[test]
fn two_neurons_in_one_unit_differ_in_shape() {
    let evidence = evidence_of(&plan(), |spike| {
        Some(Spike {
            unit: spike.unit.min(1),
            ..spike
        })
    });
    let spread = |unit: usize| evidence.units[unit].shape.as_ref().unwrap().shape_spread;
    assert!(spread(0) < 0.05 && spread(1) > 0.2, "{evidence:?}");
}

#[test]
fn spikes_that_were_left_out_are_found() {
    let evidence = evidence_of(&plan(), |spike| {
        (spike.unit != 0 || spike.index.is_multiple_of(2)).then_some(spike)
    });
    // There is one for each spike that was kept, and a tenth of a unit's own spikes count as not fitting it.
    assert!((evidence.units[0].unclaimed - 0.9).abs() < 0.25, "{evidence:?}");
    assert!(evidence.units[1].unclaimed < 0.02, "{evidence:?}");
}

#[test]
fn odd_recordings_give_evidence_that_can_be_stored() {
    struct Case {
        channels: usize,
        samples: usize,
        rate_hz: f64,
        value: fn(usize) -> f32,
    }
    let noise = |index: usize| (crate::data::derive_seed(1, index as u64) % 101) as f32;
    let cases = [
        Case {
            channels: 4,
            samples: 30_000,
            rate_hz: 30_000.0,
            value: |_| 0.0,
        },
        Case {
            channels: 1,
            samples: 8_000,
            rate_hz: 4_000.0,
            value: noise,
        },
        Case {
            channels: 2,
            samples: 20,
            rate_hz: 30_000.0,
            value: noise,
        },
        Case {
            channels: 3,
            samples: 9_000,
            rate_hz: 30_000.0,
            value: |index| (index % 3 * (index % 7)) as f32 * 1e-9,
        },
    ];
    for case in cases {
        let values = (0..case.channels * case.samples).map(case.value).collect();
        let recording = Recording::from_samples(values, case.channels, case.rate_hz).unwrap();
        let times = (0..60).map(|spike| (spike * case.samples / 60) as f64).collect();
        let units: Vec<i64> = (0..60).map(|spike| if spike == 7 { 2 } else { spike % 2 }).collect();
        let sorting = Sorting::new(times, &units).unwrap();
        for refinements in [Refinements::default(), Refinements::recommended()] {
            let templates = Templates::estimate(&recording, &sorting, refinements, &unwatched).unwrap();
            let evidence = gather(&recording, &sorting, &templates);
            // JSON has no way to write a value that is not finite.
            assert_eq!(
                serde_json::from_value::<Evidence>(serde_json::json!(evidence)).unwrap(),
                evidence
            );
        }
    }
}

#[test]
fn frequent_artefacts_count_against_a_unit_only_if_it_follows_them() {
    let plan = Plan {
        channels: 4,
        rate_hz: 15_000.0,
        seconds: 10.0,
        ..plan()
    };
    let (recording, truth) = simulate::recording(&plan).unwrap();
    // A stimulus of 1 ms at 60 Hz takes 6% of the time, and 66% with the ringing on either side.
    let starts = (100..149_000u32).step_by(250);
    let mut times: Vec<f64> = starts.clone().map(|start| f64::from(start) + 5.0).collect();
    let mut units = vec![3; times.len()];
    for (time, unit) in truth.iter() {
        times.push(time);
        units.push(unit as i64);
    }
    let sorting = Sorting::new(times, &units).unwrap();
    let mut templates = Templates::estimate(&recording, &sorting, Refinements::default(), &unwatched).unwrap();
    for start in starts.map(u64::from) {
        templates.artefacts.stretches.push(ArtefactPeriod {
            samples: start..start + 15,
            kind: ArtefactKind::Artefact,
        });
    }

    let evidence = gather(&recording, &sorting, &templates);
    let fractions: Vec<f64> = evidence.units.iter().map(|unit| unit.in_bad_stretches).collect();
    assert!(fractions[..3].iter().all(|&fraction| fraction < 0.05), "{fractions:?}");
    assert_eq!(fractions[3], 1.0);
}

#[test]
fn spikes_that_two_units_get_from_the_same_artefacts_make_them_neither_copies_nor_rivals() {
    let plan = Plan {
        artefacts: 10,
        ..plan()
    };
    let (recording, truth) = simulate::recording(&plan).unwrap();
    // One neuron's spikes go to two units in turn.
    let mut times = truth.train(0);
    let mut units: Vec<i64> = (0..times.len() as i64).map(|spike| spike % 2).collect();
    for fault in simulate::faults(&plan).unwrap() {
        for spike in 0..5 {
            times.extend([(fault.samples.start + 30 * spike) as f64; 2]);
            units.extend([0, 1]);
        }
    }
    let sorting = Sorting::new(times, &units).unwrap();
    let templates = Templates::estimate(&recording, &sorting, Refinements::recommended(), &unwatched).unwrap();
    let evidence = gather(&recording, &sorting, &templates);
    let [pair] = &evidence.pairs[..] else {
        panic!("{:?}", evidence.pairs)
    };
    assert_eq!(pair.violations, 0);
    assert_eq!([pair.sides[0].shared, pair.sides[1].shared], [0.0, 0.0]);
}
