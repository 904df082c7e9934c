//! The advice on a sorter that is perfectly stable, and makes one known mistake every time.

use super::{
    compare::Confusion,
    schemes::{Baseline, Data, Outcome, Settings},
    verdict::Criteria,
    *,
};
use crate::{
    analysis::{
        advice::{Advice, KEEP_SCORE},
        metrics::Subject,
    },
    data::{Recording, Sorting, unwatched},
    simulate::{self, Plan},
};

const MIDDLE: f64 = 20.0 * 30_000.0;

/// Three large neurons at 10 Hz on eight channels.
fn plan() -> Plan {
    Plan {
        seconds: 40.0,
        units: 3,
        amplitudes_sd: (10.0, 14.0),
        firing_hz: (10.0, 10.0),
        amplitude_variation: 0.05,
        ..Plan::default()
    }
}

/// One true spike.
struct Spike {
    time: f64,
    unit: usize,
    /// Since its neuron's last one.
    interval_ms: f64,
}

struct Advised {
    advice: Vec<Advice>,
    sentences: Vec<String>,
    merges: Vec<[usize; 2]>,
}

/// The advice on the sorting in which each true spike is in the units that `sort` gives it to.
fn advised(plan: &Plan, sort: impl Fn(Spike) -> Vec<usize>) -> Advised {
    let (recording, truth) = simulate::recording(plan).unwrap();
    let mut last_times = vec![f64::NEG_INFINITY; truth.ids.len()];
    let mut times = Vec::new();
    let mut units = Vec::new();
    for (time, unit) in truth.iter() {
        let interval_ms = (time - std::mem::replace(&mut last_times[unit], time)) / 30.0;
        for given in sort(Spike {
            time,
            unit,
            interval_ms,
        }) {
            times.push(time);
            units.push(given as i64);
        }
    }
    advised_on(recording, Sorting::new(times, &units).unwrap())
}

fn advised_on(recording: Recording, sorting: Sorting) -> Advised {
    let counts = sorting.counts();
    let confusion = Confusion::of_spikes(&sorting, &sorting, 15.0);
    let perfect = serde_json::json!({"stability": vec![1.0; counts.len()], "confusion": confusion, "clipped": 0});
    let perfect: Outcome = serde_json::from_value(perfect).unwrap();

    let settings = Settings::recommended(false);
    let baseline = Baseline::new(Data::Series(recording), sorting, &settings, &unwatched).unwrap();
    let measured = baseline.analyse(0.0, None, &unwatched).unwrap();
    let subject = |(&spikes, measures)| Subject { spikes, measures };
    let subjects: Vec<Subject> = counts.iter().zip(&measured.measures).map(subject).collect();
    let trials = Trials {
        settings: &settings,
        criteria: &Criteria::recommended(false),
        outcomes: settings
            .plan()
            .into_iter()
            .take(2)
            .map(|trial| (trial, &perfect))
            .collect(),
        have_ended: true,
        are_optional: false,
    };
    let assessment = trials.judge(&subjects).assess(&subjects, measured.evidence.as_ref());

    let name = |unit: usize| unit.to_string();
    let mut sentences = Vec::new();
    for (unit, answer) in assessment.answers.iter().enumerate() {
        let is_proposed = assessment.merges.iter().any(|merge| merge.units.contains(&unit));
        assert_eq!(answer.advice == Advice::Merge, is_proposed);
        assert_eq!(answer.advice == Advice::Keep, answer.score >= Some(KEEP_SCORE));
        sentences.push(
            answer
                .finding
                .sentence(unit, trials.reason(unit, subjects[unit], &name), &name),
        );
    }
    Advised {
        advice: assessment.answers.iter().map(|answer| answer.advice).collect(),
        sentences,
        merges: assessment.merges.iter().map(|merge| merge.units).collect(),
    }
}

#[test]
fn a_neuron_cut_by_drift_is_to_be_merged_and_the_others_kept() {
    let cut = |spike: Spike| {
        vec![if spike.unit == 0 && spike.time > MIDDLE {
            3
        } else {
            spike.unit
        }]
    };
    let advised = advised(
        &Plan {
            drift_um: 20.0,
            ..plan()
        },
        cut,
    );
    assert_eq!(
        advised.advice,
        [Advice::Merge, Advice::Keep, Advice::Keep, Advice::Merge]
    );
    assert_eq!(advised.merges, [[0, 3]]);
    assert!(
        advised.sentences[0].starts_with("Drifts into 3 at "),
        "{:?}",
        advised.sentences
    );
    assert!(advised.sentences[3].starts_with("Takes over from 0 at "));
}

#[test]
fn the_later_spikes_of_bursts_are_named_as_such() {
    let cut = |spike: Spike| {
        vec![if spike.interval_ms < 10.0 {
            spike.unit + 3
        } else {
            spike.unit
        }]
    };
    let advised = advised(&Plan { bursts: true, ..plan() }, cut);
    let is_named = |unit: usize| {
        advised.sentences[unit + 3] == format!("Holds the later spikes of {unit}'s bursts")
            && advised.sentences[unit] == format!("Leaves the later spikes of its bursts to {}", unit + 3)
    };
    assert!((0..3).any(is_named), "{:?}", advised.sentences);
    assert!(advised.merges.iter().all(|[a, b]| a % 3 == b % 3));
}

#[test]
fn different_neurons_that_take_turns_are_not_merged() {
    let in_turns = |spike: Spike| match spike.unit {
        0 if spike.time > MIDDLE => vec![],
        1 if spike.time < MIDDLE => vec![],
        unit => vec![unit],
    };
    assert!(advised(&plan(), in_turns).merges.is_empty());
}

#[test]
fn a_neuron_that_falls_silent_is_kept() {
    let plan = Plan {
        silent_fraction: 0.34,
        ..plan()
    };
    assert_eq!(advised(&plan, |spike| vec![spike.unit]).advice, [Advice::Keep; 3]);
}

#[test]
fn a_neuron_that_the_sorter_loses_halfway_is_not_kept() {
    let lose = |spike: Spike| {
        if spike.unit == 0 && spike.time > MIDDLE {
            vec![]
        } else {
            vec![spike.unit]
        }
    };
    let advised = advised(&plan(), lose);
    assert_eq!(advised.advice, [Advice::Drop, Advice::Keep, Advice::Keep]);
    let sentence = &advised.sentences[0];
    assert!(sentence.starts_with("Misses about ") && sentence.ends_with("spikes like its own are in no unit"));
}

#[test]
fn false_spikes_in_artefacts_cost_a_unit_only_once_they_make_it_inaccurate() {
    let plan = Plan {
        artefacts: 10,
        ..plan()
    };
    let (recording, truth) = simulate::recording(&plan).unwrap();
    let mut times = truth.times.clone();
    let mut units: Vec<i64> = truth.units.iter().map(|&unit| unit.into()).collect();
    // Of about 400 true spikes each, unit 0 gains a tenth and unit 1 a half, half a millisecond apart.
    for fault in simulate::faults(&plan).unwrap() {
        for (unit, volley) in [(0, 4), (1, 20)] {
            times.extend((0..volley).map(|spike| (fault.samples.start + 15 * spike) as f64));
            units.resize(times.len(), unit);
        }
    }
    let advised = advised_on(recording, Sorting::new(times, &units).unwrap());
    assert_eq!(advised.advice, [Advice::Keep, Advice::Drop, Advice::Keep]);
    assert_eq!(advised.sentences[1], "Many of its spikes lie in artefact periods");
}

#[test]
fn two_neurons_in_one_unit_are_not_kept() {
    let advice = advised(&plan(), |spike| vec![spike.unit.min(1)]).advice;
    assert!(advice[0] == Advice::Keep && advice[1] != Advice::Keep, "{advice:?}");
}

#[test]
fn a_neuron_that_is_found_twice_is_not_kept_twice() {
    let advised = advised(
        &plan(),
        |spike| if spike.unit == 0 { vec![0, 3] } else { vec![spike.unit] },
    );
    assert!(advised.advice[0] != Advice::Keep || advised.advice[3] != Advice::Keep);
    assert!(
        advised
            .sentences
            .iter()
            .any(|sentence| sentence.starts_with("Repeats the spikes of"))
    );
}

#[test]
fn a_sliver_names_its_neuron_and_leaves_it_kept() {
    let shave = |spike: Spike| {
        vec![if spike.unit == 0 && (spike.time as u64).is_multiple_of(12) {
            3
        } else {
            spike.unit
        }]
    };
    let advised = advised(&plan(), shave);
    assert_eq!((advised.advice[0], advised.advice[3]), (Advice::Keep, Advice::Drop));
    assert_eq!(
        advised.sentences[3],
        "Looks like one neuron with 0, and is the lesser part"
    );
}
