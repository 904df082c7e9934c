//! Joining a stored table against merging the spikes themselves and comparing again.

use rand::RngExt;
use serde_json::json;

use super::*;
use crate::{
    Advice,
    analysis::{
        merged::{Joined, Overlap},
        metrics::Measures,
    },
    data::{Sorting, random},
    stability::{
        Criteria,
        compare::Confusion,
        schemes::{Outcome, Settings},
    },
};

/// Spike i is at time 1,000 i, in each of the units that `units_of` gives it.
fn sorting(spikes: i64, mut units_of: impl FnMut(i64) -> Vec<i64>) -> Sorting {
    let mut times = Vec::new();
    let mut units = Vec::new();
    for spike in 0..spikes {
        for unit in units_of(spike) {
            times.push(spike as f64 * 1e3);
            units.push(unit);
        }
    }
    Sorting::new(times, &units).unwrap()
}

fn outcome(expected: &Sorting, found: &Sorting) -> Outcome {
    let confusion = Confusion::of_spikes(expected, found, 15.0);
    let stability: Vec<_> = (0..confusion.rows.len()).map(|row| confusion.stability(row)).collect();
    serde_json::from_value(serde_json::json!({"stability": stability, "confusion": confusion, "clipped": 0})).unwrap()
}

/// The outcome once units 0 and 1 are merged. They have `own` spikes of the baseline, of which both hold `shared`.
fn with_first_two_merged(stored: &Outcome, own: [u64; 2], shared: u64) -> Outcome {
    let overlap = Overlap {
        members: [0, 1],
        spikes: shared,
    };
    let joined = Joined {
        spikes: own[0] + own[1] - shared,
        distinct: own.to_vec(),
        overlaps: vec![overlap],
        ..Joined::default()
    };
    let mut holders = vec![Holder {
        members: vec![0, 1],
        keys: vec![0, 1],
        joined: Some(&joined),
    }];
    for unit in 2..stored.stability.len() {
        holders.push(Holder {
            members: vec![unit],
            keys: vec![unit],
            joined: None,
        });
    }
    let outcome = regroup(stored, &holders, &[], false);
    assert!(outcome.is_valid(holders.len()));
    outcome
}

/// Even spikes are of a neuron that is cut at spike 1,000 into units 0 and 1. Odd ones are unit 2.
fn cut_neuron(spike: i64) -> Vec<i64> {
    vec![if spike % 2 == 1 { 2 } else { spike / 1000 }]
}

#[test]
fn a_merged_row_is_what_merging_the_spikes_on_both_sides_gives() {
    for seed in 0..20 {
        // The trial cuts the neuron elsewhere, and in three. It also loses spikes, and trades some with unit 2.
        let mut rng = random(seed);
        let cuts = [rng.random_range(300..900), rng.random_range(1100..1700)];
        let mut trial_units = Vec::new();
        for spike in 0..2000 {
            let fragment = 10 + cuts.iter().filter(|&&oversplit| spike >= oversplit).count() as i64;
            let is_traded = rng.random_bool(0.08);
            let unit = if (spike % 2 == 1) != is_traded { 20 } else { fragment };
            trial_units.push(Vec::from_iter(rng.random_bool(0.9).then_some(unit)));
        }
        let baseline = sorting(2000, cut_neuron);
        let stored = outcome(&baseline, &sorting(2000, |spike| trial_units[spike as usize].clone()));
        let merged = with_first_two_merged(&stored, [500, 500], 0);

        let in_pieces = |spike: &usize| trial_units[*spike].first().is_some_and(|&unit| unit < 20);
        let found = (0..2000).filter(in_pieces).count();
        let shared = (0..2000).step_by(2).filter(in_pieces).count();
        // The stored table leaves out a cell of a few spikes that chance explains.
        let exact = 2.0 * shared as f64 / (1000 + found) as f64;
        assert!(
            (merged.stability[0].unwrap() - exact).abs() < 0.005,
            "{seed}: {merged:?} {exact}"
        );
        assert_eq!(merged.stability[1], stored.stability[2]);
    }
}

#[test]
fn pieces_that_a_trial_joins_are_stable_once_merged() {
    let stored = outcome(&sorting(2000, cut_neuron), &sorting(2000, |spike| vec![spike % 2]));
    assert!(stored.stability[0] < Some(0.7) && stored.stability[1] < Some(0.7));
    assert_eq!(with_first_two_merged(&stored, [500, 500], 0).stability, [Some(1.0); 2]);
}

#[test]
fn a_merged_unit_is_not_given_a_neighbours_column() {
    // The neighbour swallows the second fragment, so the first is all that comes back: 2 × 500 / (1,000 + 500).
    let swallowed = |spike: i64| vec![i64::from(spike % 2 == 1 || spike >= 1000)];
    let stored = outcome(&sorting(2000, cut_neuron), &sorting(2000, swallowed));
    assert_eq!(
        with_first_two_merged(&stored, [500, 500], 0).stability[0],
        Some(2.0 / 3.0)
    );
}

#[test]
fn spikes_that_both_members_hold_count_once_however_the_trial_reports_them() {
    // Unit 0 has spikes 0 to 799, and unit 1 has 400 to 999.
    let overlapping = |spike: i64| {
        Vec::from_iter(
            [(spike < 800).then_some(0), (spike >= 400).then_some(1)]
                .into_iter()
                .flatten(),
        )
    };
    let baseline = sorting(1000, overlapping);
    for found in [baseline.clone(), sorting(1000, |_| vec![5])] {
        let merged = with_first_two_merged(&outcome(&baseline, &found), [800, 600], 400);
        assert_eq!(merged.confusion.rows[0].spikes, 1000);
        assert_eq!(merged.stability, [Some(1.0)]);
    }
}

#[test]
fn under_addition_only_the_added_spikes_count() {
    // Each fragment has 400 spikes and gains 100. The trial joins them, and misses 50: 2 × 150 / (200 + 150).
    let expected = sorting(1000, |spike| vec![spike / 500]);
    let found = sorting(1000, |spike| Vec::from_iter((spike % 20 != 0).then_some(0)));
    let mut stored = outcome(&expected, &found);
    stored.recovered = vec![Some(0.75), Some(0.0)];
    let merged = with_first_two_merged(&stored, [400, 400], 0);
    assert_eq!(merged.stability, [Some(300.0 / 350.0)]);
    assert_eq!(merged.recovered, [Some(0.75)]);
}

#[test]
fn a_stranger_costs_a_merged_unit_its_score_unless_it_is_a_sliver() {
    assert_eq!(one_neuron(&[0, 1], &[1000, 800], &[], 0.02), 0.02);
    assert_eq!(one_neuron(&[0, 2], &[1000, 30], &[], 0.02), 1.0);
}

#[test]
fn a_member_counts_by_the_spikes_that_no_larger_one_has() {
    let joined = Joined {
        distinct: vec![400, 1000],
        overlaps: vec![Overlap {
            members: [1, 0],
            spikes: 390,
        }],
        ..Joined::default()
    };
    assert_eq!(joined.contributions(), [10, 1000]);
}

/// The advice and the open proposals once units 0 and 1 are merged, of three like fragments that take turns.
///
/// Unit 2 has so many `spikes`, and so many `violations` with unit 0, where chance would give ten.
fn after_merging_two_of_three(spikes: u64, violations: u64) -> (Vec<Advice>, usize) {
    let side = |unit: usize| json!({"unit": unit, "size": 20.0, "leaning": 0.0, "shared": 0.0, "following": 0.0});
    let pair = |a: usize, b: usize, violations: u64, chance: f64| {
        json!({"sides": [side(a), side(b)], "cosine": 1.0, "in_order": 1.0, "meeting_seconds": 1.0, "together": 0.0,
            "violations": violations, "chance_violations": chance})
    };
    let shape = json!({"size": 20.0, "weakest": 15.0, "shape_spread": 0.0, "jump": 0.0});
    let unit = json!({"absence": 0.0, "in_bad_stretches": 0.0, "unclaimed": 0.0, "shape": shape});
    let pairs = [pair(0, 1, 0, 0.0), pair(1, 2, 0, 0.0), pair(0, 2, violations, 10.0)];
    let evidence: Evidence = serde_json::from_value(json!({"units": [unit, unit, unit], "pairs": pairs})).unwrap();

    let settings = Settings::without_trials();
    let criteria = Criteria::recommended(false);
    let measures = Measures::default();
    let trials = Trials {
        settings: &settings,
        criteria: &criteria,
        outcomes: Vec::new(),
        have_ended: true,
        are_optional: true,
    };
    let subject = |&spikes: &u64| Subject {
        spikes,
        measures: &measures,
    };
    let stage = |counts: &[u64]| Stage::new(&trials, counts.iter().map(subject).collect());
    let baseline = stage(&[1000, 1000, spikes]);
    let joined = Joined {
        spikes: 2000,
        distinct: vec![1000, 1000],
        ..Joined::default()
    };
    let holders = [(vec![0, 1], Some(&joined)), (vec![2], None)].map(|(members, joined)| Holder {
        keys: members.clone(),
        members,
        joined,
    });
    let decisions = Decisions {
        holders: &holders,
        proposals: &Vec::from_iter(baseline.judge.links(&evidence).iter().map(Merge::of)),
        findings: &[],
        rejected: &[],
    };
    let judged = reassess(&baseline, &stage(&[2000, spikes]), Some(&evidence), &decisions).assessment;
    (
        judged.answers.iter().map(|answer| answer.advice).collect(),
        judged.merges.len(),
    )
}

#[test]
fn a_proposal_closes_once_a_merge_has_made_a_unit_accurate_or_has_shown_a_veto() {
    assert_eq!(after_merging_two_of_three(1000, 0), (vec![Advice::Merge; 2], 1));
    let (with_sliver, proposals) = after_merging_two_of_three(25, 0);
    assert_eq!((with_sliver[0], proposals), (Advice::Keep, 0));
    let (with_veto, proposals) = after_merging_two_of_three(1000, 10);
    assert!(!with_veto.contains(&Advice::Merge) && proposals == 0);
}
