//! The advice of a check in preparations that differ from each other in one known way.

mod tissue;

use proptest::prelude::*;
use tissue::*;

use super::Advice;
use crate::data::Label;

const NEAR_FIRST: [f64; 4] = [14.0, 8.0, 6.0, 4.0];
const NEAR_LAST: [f64; 4] = [4.0, 7.0, 9.0, 15.0];

fn only(train_s: Vec<f64>, is_kept: impl Fn(f64) -> bool) -> Vec<f64> {
    train_s.into_iter().filter(|&time_s| is_kept(time_s)).collect()
}

proptest! {
    #![proptest_config(crate::testing::seeded(10))]
    #[test]
    fn an_isolated_neuron_is_kept_whatever_its_timing_rate_sign_gain_and_channel_order(
        period_s in prop::sample::select(vec![0.5, 6.0, SECONDS]),
        active_fraction in 0.3..1.0,
        hz in 8.0..80.0,
        sign in prop::sample::select(vec![-1.0, 1.0]),
        log_gain in -4.0..4.0f32,
        order in Just(vec![0usize, 1, 2, 3]).prop_shuffle(),
    ) {
        let reordered = |sizes: [f64; 4], sign: f64| Vec::from_iter(order.iter().map(|&channel| sign * sizes[channel]));
        let is_active = |time_s: f64| time_s % period_s < active_fraction * period_s;
        let cells = [
            cell(&reordered(NEAR_FIRST, sign), only(train(1, hz, 2.0), is_active)),
            cell(&reordered(NEAR_LAST, 1.0), train(2, 8.0, 2.0)),
        ];
        let tetrode = Rig::tetrode();
        let rig = Rig {
            positions_um: order.iter().map(|&channel| tetrode.positions_um[channel]).collect(),
            gain: 10f32.powf(log_gain),
            ..tetrode
        };
        let checked = rig.check(&cells);
        prop_assert_eq!(checked.kept(), [true; 2], "{:?}", checked);
    }
}

#[test]
fn similar_place_cells_that_never_fire_together_are_all_kept() {
    let sizes = [
        [20.0, 14.0, 12.0, 9.0],
        [15.0, 19.0, 10.0, 12.0],
        [14.0, 10.0, 19.0, 13.0],
        [10.0, 14.0, 14.0, 20.0],
    ];
    for lap_s in [6.0, SECONDS] {
        let in_field = |place: usize| move |time_s: f64| (4.0 * (time_s / lap_s).fract()) as usize == place;
        let place_cell = |place: usize| cell(&sizes[place], only(train(place as u64, 25.0, 2.5), in_field(place)));
        let checked = Rig::tetrode().check(&[0, 1, 2, 3].map(place_cell));
        assert_eq!(checked.kept(), [true; 4], "{checked:?}");
    }
}

#[test]
fn a_neuron_that_is_cut_in_still_tissue_is_merged_for_its_waveform_alone() {
    let cells = [cell(&NEAR_FIRST, train(1, 10.0, 2.0))];
    let half = |is_first: bool| only(cells[0].times_s.clone(), |time_s| (time_s < SECONDS / 2.0) == is_first);
    let checked = Rig::tetrode().check_sorting(&cells, &[half(true), half(false)]);
    assert_eq!(checked.merges, [[0, 1]], "{checked:?}");
    assert!(checked.sentences[0].starts_with("Goes on as 1 at 15 s"), "{checked:?}");
}

#[test]
fn a_short_refractory_period_is_the_units_own_unless_the_user_fixes_it() {
    let doublets = train(2, 4.0, 50.0).into_iter().enumerate();
    let doublets = doublets.flat_map(|(burst, time_s)| {
        [
            time_s,
            time_s + [0.0011, 0.0013, 0.0017, 0.004, 0.005, 0.006][burst % 6],
        ]
    });
    let cells = [
        cell(&NEAR_FIRST, train(1, 70.0, 0.9)),
        cell(&NEAR_LAST, doublets.collect()),
    ];
    let checked = Rig::tetrode().check(&cells);
    assert_eq!(checked.kept(), [true; 2], "{checked:?}");

    let fixed = Rig {
        refractory_ms: Some(2.0),
        ..Rig::tetrode()
    };
    let checked = fixed.check(&cells);
    assert_eq!(checked.kept(), [false; 2]);
    assert!(
        checked.sentences[0].ends_with("it breaks the refractory period"),
        "{checked:?}"
    );
}

#[test]
fn like_cells_that_are_each_silent_for_long_but_not_after_each_other_are_two() {
    // Their closest spikes are gone, as after a sorter that cannot resolve them.
    let first = train(1, 10.0, 20.0);
    let second = only(train(2, 10.0, 20.0), |time_s| {
        first.iter().all(|other| (other - time_s).abs() > 0.002)
    });
    let checked = Rig::tetrode().check(&[cell(&NEAR_FIRST, first), cell(&[13.0, 9.5, 6.0, 3.0], second)]);
    assert!(checked.merges.is_empty(), "{checked:?}");
}

#[test]
fn size_alone_tells_two_neurons_on_a_wire_apart() {
    let wires = Rig::line(2, 400.0);
    let cells = [
        cell(&[20.0, 0.0], train(1, 4.0, 2.0)),
        cell(&[10.0, 0.0], train(2, 6.0, 2.0)),
    ];
    let apart = wires.check(&cells);
    assert_eq!(apart.kept(), [true; 2], "{apart:?}");

    let lumped = wires.check_sorting(&cells, &[[&cells[0].times_s[..], &cells[1].times_s].concat()]);
    assert_eq!(lumped.answers[0].suggested_label(), Some(Label::Mua), "{lumped:?}");
    assert!(lumped.sentences[0].contains("two heaps"), "{lumped:?}");
}

#[test]
fn a_complex_spike_is_kept_and_its_spikelet_repeats_it() {
    let complex_s = train(1, 3.0, 100.0);
    let is_unpaused = |time_s: f64| {
        complex_s
            .iter()
            .all(|start| !(start - 0.003..start + 0.02).contains(&time_s))
    };
    let cells = [
        cell(&NEAR_FIRST, only(train(2, 80.0, 4.0), is_unpaused)),
        Cell {
            wave: wide,
            ..cell(&NEAR_FIRST.map(|size| 1.3 * size), complex_s.clone())
        },
        cell(
            &NEAR_FIRST.map(|size| 0.5 * size),
            complex_s.iter().map(|start| start + 0.0028).collect(),
        ),
    ];
    let checked = Rig::tetrode().check(&cells);
    assert_eq!(checked.kept(), [true, true, false], "{checked:?}");
    assert!(
        checked.sentences[2].starts_with("Repeats the spikes of 1 at a fixed lag"),
        "{checked:?}"
    );
}

#[test]
fn waveforms_that_no_neuron_makes_are_noise_and_axonal_and_upward_ones_are_not() {
    let on = |contact: usize, size: f64| Vec::from_iter((0..6).map(|other| if other == contact { size } else { 0.0 }));
    let source = |seed: u64, wave: fn(f64) -> f64, sizes: Vec<f64>| Cell {
        wave,
        sizes,
        times_s: train(seed, 5.0, 10.0),
    };
    let cells = [
        source(1, |ms| -f64::from((0.0..0.0416).contains(&ms)), on(0, 20.0)),
        source(2, |ms| -f64::from((0.0..0.5).contains(&ms)), on(1, 12.0)),
        source(3, ringing, on(2, 15.0)),
        source(4, somatic, vec![12.0; 6]),
        source(5, axonal, on(4, 15.0)),
        source(6, somatic, on(5, -15.0)),
    ];
    let checked = Rig::line(6, 30.0).check(&cells);
    assert_eq!(checked.kept(), [false, false, false, false, true, true], "{checked:?}");
    for (unit, word) in ["jumps", "jumps", "rings", "far channels"].into_iter().enumerate() {
        assert_eq!(checked.answers[unit].suggested_label(), Some(Label::Noise));
        assert!(checked.sentences[unit].contains(word), "{checked:?}");
    }
}

#[test]
fn stray_spikes_are_contamination_and_a_few_leave_a_unit_accurate() {
    let cells = [cell(&NEAR_FIRST, train(1, 17.0, 2.0))];
    for (stray_hz, is_accurate) in [(2.0, true), (9.0, false)] {
        let strays = train(2, stray_hz, 0.0);
        let fraction = strays.len() as f64 / (strays.len() + cells[0].times_s.len()) as f64;
        let checked = Rig::tetrode().check_sorting(&cells, &[[strays, cells[0].times_s.clone()].concat()]);
        let estimate = checked.answers[0].contamination.unwrap();
        assert!((estimate.value - fraction).abs() < 0.07, "{fraction}: {checked:?}");
        assert!(
            (estimate.low..=estimate.high).contains(&fraction),
            "{fraction}: {checked:?}"
        );
        assert_eq!(checked.answers[0].score > Some(0.5), is_accurate, "{checked:?}");
    }
}

#[test]
fn a_clean_unit_that_lacks_its_smaller_spikes_misses_them_and_is_still_one_neuron() {
    let all = train(1, 20.0, 2.0);
    let is_small = |time_s: f64| (time_s * 1e4) as u64 % 10 < 3;
    let cells = [
        cell(&NEAR_FIRST, only(all.clone(), |time_s| !is_small(time_s))),
        cell(&NEAR_FIRST.map(|size| 0.85 * size), only(all, is_small)),
    ];
    let checked = Rig::tetrode().check_sorting(&cells, &[cells[0].times_s.clone()]);
    let answer = &checked.answers[0];
    assert!((answer.missed.unwrap().value - 0.3).abs() < 0.08, "{checked:?}");
    assert!(answer.contamination.unwrap().value < 0.03);
    assert_ne!(answer.advice, Advice::Keep);
    assert_eq!(answer.suggested_label(), Some(Label::Good));
    assert!(checked.sentences[0].starts_with("Misses about ") && checked.sentences[0].ends_with("in no unit"));
}

#[test]
fn a_unit_that_vanishes_in_every_trial_is_not_kept_however_good_it_looks() {
    let cells = [cell(&NEAR_FIRST, train(1, 10.0, 2.0))];
    for (stability, is_kept) in [(1.0, true), (0.0, false)] {
        let rig = Rig {
            stability: Some(stability),
            ..Rig::tetrode()
        };
        assert_eq!(rig.check(&cells).kept(), [is_kept]);
    }
}

#[test]
fn a_clean_unit_is_no_copy_of_a_mixture_that_holds_it() {
    let cells = [
        cell(&NEAR_FIRST, train(1, 10.0, 2.0)),
        cell(&NEAR_LAST, train(2, 10.0, 2.0)),
    ];
    let both = [&cells[0].times_s[..], &cells[1].times_s].concat();
    let checked = Rig::tetrode().check_sorting(&cells, &[cells[0].times_s.clone(), both]);
    assert_eq!(checked.kept(), [true, false], "{checked:?}");
}

#[test]
fn a_neuron_on_all_wires_of_a_wide_tetrode_is_no_noise() {
    let wide_tetrode = Rig {
        positions_um: vec![[0.0, 0.0], [50.0, 0.0], [0.0, 50.0], [50.0, 50.0]],
        ..Rig::tetrode()
    };
    assert_eq!(
        wide_tetrode
            .check(&[cell(&[20.0, 17.0, 15.0, 13.0], train(1, 10.0, 2.0))])
            .kept(),
        [true]
    );
}

#[test]
fn a_spike_on_all_tetrodes_is_noise() {
    let tetrodes = Rig {
        positions_um: Rig::tetrode().positions_um.repeat(3),
        contacts_per_shank: 4,
        ..Rig::tetrode()
    };
    let on_first = [&NEAR_FIRST[..], &[0.0; 8]].concat();
    let checked = tetrodes.check(&[
        cell(&[12.0; 12], train(1, 5.0, 2.0)),
        cell(&on_first, train(2, 5.0, 2.0)),
    ]);
    assert_eq!(checked.kept(), [false, true], "{checked:?}");
    assert_eq!(checked.answers[0].suggested_label(), Some(Label::Noise));
}

#[test]
fn a_unit_that_repeats_some_of_anothers_spikes_a_little_later_is_dropped_and_names_it() {
    let cells = [cell(&NEAR_FIRST, train(1, 15.0, 2.0))];
    let again = cells[0]
        .times_s
        .iter()
        .step_by(3)
        .map(|time_s| time_s + 0.0002)
        .collect();
    let checked = Rig::tetrode().check_sorting(&cells, &[cells[0].times_s.clone(), again]);
    assert_eq!(
        [checked.answers[0].advice, checked.answers[1].advice],
        [Advice::Keep, Advice::Drop],
        "{checked:?}"
    );
    assert_eq!(checked.sentences[1], "Repeats the spikes of 0");
}
