use std::sync::Arc;

use ndarray::Array2;
use rand::RngExt;

use super::{Fate, PlantedNeuron, Planting, Recovery, firing, moving::Relocation, trials_needed, waveform::Waveform};
use crate::{
    analysis::{
        drift::{Course, Drift},
        model::{ArtefactPeriods, Forward, Placement, Window},
    },
    data::{Layout, SampleType, Sorting, count_matches, random},
};

const RATE_HZ: f64 = 30_000.0;
const SAMPLES: u64 = 3_000_000;

fn layout(channels: usize) -> Layout {
    Layout::plain(channels, RATE_HZ, SAMPLES, SampleType::Int16)
}

/// About 20 Hz, with a refractory period of 3 ms.
fn train(seed: u64) -> Vec<f64> {
    let mut rng = random(seed);
    let mut times = vec![1000.0];
    while times[times.len() - 1] < SAMPLES as f64 - 60_000.0 {
        let wait = -1400.0 * rng.random::<f64>().ln();
        times.push((times[times.len() - 1] + 90.0 + wait).round());
    }
    times
}

#[test]
fn every_layout_plants_30_neurons_and_a_large_probe_in_one_trial() {
    assert_eq!(trials_needed(&layout(4)), 15);
    assert_eq!(trials_needed(&layout(32)), 6);
    assert_eq!(trials_needed(&layout(384)), 1);
}

#[test]
fn a_delayed_train_keeps_its_intervals_and_meets_its_donor_only_by_chance() {
    let donor = train(1);
    let planted = firing::delayed(&donor, &layout(4), &ArtefactPeriods::default(), &mut random(2));
    assert_eq!(planted.len(), donor.len());
    for (own, donors) in planted.windows(2).zip(donor.windows(2)) {
        assert!(((own[1] - own[0]) / (donors[1] - donors[0]) - 1.0).abs() < 0.02);
    }

    // At any lag within 5 ms, a window of 1 ms holds a donor's spike 2% of the time by chance.
    let by_chance = (donor.len() * donor.len()) as f64 * 30.0 / SAMPLES as f64;
    for lag in (-150..=150).step_by(15) {
        let moved = Vec::from_iter(planted.iter().map(|time| time + f64::from(lag)));
        assert!((count_matches(&donor, &moved, 15.0) as f64) < by_chance + 4.0 * by_chance.sqrt());
    }
}

#[test]
fn a_train_is_continued_where_the_drift_took_it_but_a_pause_in_still_tissue_stays() {
    let first_half = Vec::from_iter(train(3).into_iter().filter(|&time| time < SAMPLES as f64 / 2.0));
    let movement = |step_um: f64| {
        let course = Course {
            shank: Some(0),
            depth_um: 0.0,
            values: vec![0.0, 0.0, step_um, step_um],
        };
        let drift = Drift {
            bin_samples: SAMPLES as f64 / 4.0,
            courses: vec![course],
            changes: Vec::new(),
        };
        drift.at(&layout(4).probe.contacts[0])
    };
    assert_eq!(firing::throughout(first_half.clone(), &movement(1.0)), first_half);

    let copy = first_half.iter().map(|time| time + SAMPLES as f64 / 2.0);
    let twice = Vec::from_iter(first_half.iter().copied().chain(copy));
    assert_eq!(firing::throughout(first_half, &movement(25.0)), twice);
}

#[test]
fn late_spikes_of_a_burst_shrink_as_their_donors_do() {
    let doublets =
        Vec::from_iter((0..2000).flat_map(|burst| [0.0, 150.0].map(|lag| f64::from(burst) * 30_000.0 + lag)));
    let sizes = firing::sizes(&doublets, 0.3, RATE_HZ, &mut random(4));
    let mean = |place: usize| sizes.iter().skip(place).step_by(2).sum::<f64>() / 2000.0;
    // After 5 ms, exp(-5 / 25) of a spike's fatigue is left.
    assert!((mean(1) / mean(0) - (-0.3 * (-0.2f64).exp()).exp()).abs() < 0.01);
    assert!((mean(0) + mean(1) - 2.0).abs() < 1e-9);
}

/// One sample long, and as large on each column as `sizes` says.
fn waveform(sizes: &[f32], peak_column: usize) -> Waveform {
    Waveform {
        peak_column,
        columns: (0..sizes.len()).collect(),
        places: vec![0.0],
        measured_span: 0.0,
        waves: vec![Array2::from_shape_vec((sizes.len(), 1), sizes.to_vec()).unwrap()],
    }
}

/// The sizes on all columns, once `waveform` peaks on `target`. The `dead` column is no source and no target.
fn moved_sizes(waveform: &Waveform, target: usize, dead: Option<usize>) -> Vec<f32> {
    let layout = layout(waveform.columns.len());
    let mut live = layout.probe.contacts.clone();
    live.retain(|contact| Some(contact.column) != dead);
    let moved = Relocation::to(&layout.probe.contacts[target], waveform, &live, &layout, &mut random(5));
    let mut sizes = vec![0.0; waveform.columns.len()];
    for (column, size) in moved.columns().zip(moved.apply(&waveform.waves[0])) {
        sizes[column] = size;
    }
    sizes
}

#[test]
fn a_waveform_moves_along_a_probe_whole_and_is_mirrored_where_its_donor_lay_at_the_end() {
    let inside = waveform(&[0.0, 1.0, 9.0, 3.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0], 2);
    assert_eq!(
        moved_sizes(&inside, 4, None),
        [0.0, 0.0, 0.0, 1.0, 9.0, 3.0, 0.0, 0.0, 0.0, 0.0]
    );
    assert_eq!(moved_sizes(&inside, 4, Some(5))[3..7], [1.0, 9.0, 0.0, 0.0]);

    let at_end = waveform(&[9.0, 3.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0], 0);
    assert_eq!(moved_sizes(&at_end, 5, None)[3..8], [0.0, 3.0, 9.0, 3.0, 0.0]);
}

#[test]
fn on_a_tetrode_the_channels_are_shuffled() {
    let mut sizes = moved_sizes(&waveform(&[9.0, 1.0, 2.0, 3.0], 0), 2, None);
    assert_eq!(sizes[2], 9.0);
    sizes.sort_by(f32::total_cmp);
    assert_eq!(sizes, [1.0, 2.0, 3.0, 9.0]);
}

/// What becomes of a neuron with the `planted` train, in a sorting of these `units`.
fn recovery(planted: &[f64], units: &[Vec<f64>]) -> Recovery {
    let planting = Planting {
        neurons: vec![PlantedNeuron {
            donor: "1".into(),
            spikes: planted.len() as u64,
            rate_hz: 20.0,
            snr: 8.0,
            amplitude_uv: None,
            depth_um: 0.0,
        }],
        trains: vec![planted.to_vec()],
        forward: Forward {
            window: Window { before: 0, len: 1 },
            shapes: Arc::default(),
            events: Arc::new(Vec::<Placement>::new()),
        },
    };
    let ids = (0..).zip(units).flat_map(|(id, unit)| vec![id; unit.len()]);
    let found = Sorting::new(units.concat(), &Vec::from_iter(ids)).unwrap();
    Recovery::of_all(&planting, &found, &layout(4)).remove(0)
}

#[test]
fn a_neuron_is_recovered_cut_joined_or_missed() {
    let own = train(6);
    let other = train(7);
    let every = |step: usize, first: usize| Vec::from_iter(own.iter().copied().skip(first).step_by(step));

    // The sorter times it 1 ms late, which is no fault.
    let late = Vec::from_iter(own.iter().map(|time| time + 30.0));
    let whole = recovery(&own, &[other.clone(), late]);
    assert_eq!(
        (whole.fate(), whole.accuracy(), whole.holders.len()),
        (Fate::Recovered, 1.0, 1)
    );
    assert_eq!(whole.found_by_quarter, whole.spikes_by_quarter);

    assert_eq!(recovery(&own, &[every(2, 0), every(2, 1)]).fate(), Fate::Cut);
    assert_eq!(recovery(&own, &[every(3, 0)]).fate(), Fate::Missed);
    let joined = recovery(&own, &[[own.clone(), other.clone()].concat()]);
    assert_eq!(joined.fate(), Fate::Joined);
    assert_eq!(joined.accuracy(), own.len() as f64 / (own.len() + other.len()) as f64);

    let absent = recovery(&own, &[other]);
    assert_eq!((absent.fate(), absent.accuracy()), (Fate::Missed, 0.0));
}
