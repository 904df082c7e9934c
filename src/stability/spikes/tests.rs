//! The fractions, against brute force and simulations with known truth.

use std::sync::{Arc, Mutex};

use ndarray::{Array2, s};
use proptest::prelude::*;

use super::*;
use crate::{
    Result,
    analysis::{
        model::{Refinements, Templates},
        waveforms::{MeanWaveform, Patch, template_factors},
    },
    data::{
        Pack, Recording, Sorting, Source, Train,
        signal::{DEFAULT_CUTOFF_HZ, HighPass, extremum},
        unwatched, without_repeats,
    },
    simulate::{self, Plan},
    stability::{
        compare::Confusion,
        schemes::{Scheme, Trial},
    },
};

const MATCHING: Matching = Matching {
    tolerance_samples: 3.0,
    repeat_samples: Some(1.0),
    length: 120_000.0,
};

fn sorting(spikes: impl IntoIterator<Item = (u32, i64)>) -> Sorting {
    let (times, units): (Vec<f64>, Vec<i64>) = spikes.into_iter().map(|(time, unit)| (f64::from(time), unit)).unzip();
    Sorting::new(times, &units).unwrap()
}

/// The fates of the units of `baseline` in a trial that adds nothing.
fn fates_of(baseline: &Sorting, found: &Sorting) -> Vec<Fates> {
    let distinct = without_repeats(baseline, 1.0).unwrap_or(baseline.clone());
    let table = Confusion::of_spikes(&distinct, found, MATCHING.tolerance_samples);
    Fates::of_all(baseline, &[], found, &table, MATCHING)
}

/// 1,200 spikes, one in each hundred samples, whose units `unit_of` gives from their index.
fn regular(unit_of: impl Fn(u32) -> Option<i64>) -> Sorting {
    sorting((0..1200).filter_map(|spike| Some((100 * spike + 50, unit_of(spike)?))))
}

/// The confidence of the spikes of the unit that `members` of `baseline` make up, in trials that `found` these.
fn confidence_of(baseline: &Sorting, members: &[usize], found: &[Sorting]) -> Vec<Vec<f32>> {
    let by_trial: Vec<Vec<Fates>> = found.iter().map(|found| fates_of(baseline, found)).collect();
    let member = |&unit: &usize| Member {
        train: baseline.train(unit),
        fates: by_trial.iter().map(|fates| fates[unit].clone()).collect(),
    };
    let scheme = Scheme::Rerun;
    let trials: Vec<Trial> = (1..=found.len() as u32)
        .map(|sample| Trial { scheme, sample })
        .collect();
    confidence(&Vec::from_iter(members.iter().map(member)), &trials, MATCHING)
}

proptest! {
    #![proptest_config(crate::testing::seeded(100))]

    #[test]
    fn fates_add_up_to_the_table(
        spikes in prop::collection::vec((0u32..3_000, 0i64..3, 0u32..10, 0u32..5), 30..150)
    ) {
        // Of ten spikes two are added ones, one is lost, one is gained, and one goes to another unit.
        let of_kinds = |kinds: std::ops::Range<u32>| spikes.iter().filter(move |spike| kinds.contains(&spike.2));
        let own = of_kinds(0..7).map(|&(time, unit, ..)| (time + 5, unit));
        let baseline = sorting(own.chain([(4_000, 0), (4_100, 1), (4_200, 2)]));
        let found = of_kinds(1..10).map(|&(time, unit, kind, jitter)| (time + 3 + jitter, unit + i64::from(kind == 1)));
        let found = sorting(found);
        let mut new: Vec<(f64, u32)> = of_kinds(7..9).map(|&(time, unit, ..)| (f64::from(time + 5), unit as u32)).collect();
        new.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut added = vec![Vec::new(); 3];
        let mut expected = Vec::new();
        for &(time, unit) in &new {
            added[unit as usize].push(time);
            expected.push((time as u32, i64::from(unit)));
        }
        let distinct = without_repeats(&baseline, 1.0).unwrap_or(baseline.clone());
        expected.extend(distinct.iter().map(|(time, unit)| (time as u32, unit as i64)));
        let table = Confusion::of_spikes(&sorting(expected), &found, MATCHING.tolerance_samples);

        let fates = Fates::of_all(&baseline, &added, &found, &table, MATCHING);
        let first_disputes = Fates::first_disputes(&fates, &baseline, 3);
        for (unit, row) in table.rows.iter().enumerate() {
            let (matched, partner_spikes) = row.true_partner().map_or((0, 0), |_| (row.matched, table.partner_spikes(unit)));
            let disputes = Fates::disputes(&fates[unit..=unit], &[baseline.train(unit)], MATCHING);
            let lost = disputes.iter().filter(|dispute| dispute.is_lost).count() as u64;
            prop_assert_eq!(lost, row.spikes - matched);
            prop_assert_eq!(disputes.len() as u64 - lost, partner_spikes - matched);
            prop_assert_eq!(&first_disputes[unit][..], &disputes[..disputes.len().min(3)]);

            let bins = Timeline::agreement([&fates[unit].timeline].into_iter());
            prop_assert_eq!(bins.iter().map(|bin| bin.spikes).sum::<u64>(), row.spikes + partner_spikes);
            prop_assert_eq!(bins.iter().map(|bin| bin.disputed).sum::<u64>(), disputes.len() as u64);
            prop_assert_eq!(Fates::from_bytes(&fates[unit].to_bytes()), Some(fates[unit].clone()));
        }
    }

    #[test]
    fn trains_come_back_exactly(times in prop::collection::vec(0.0..1e10, 1..40), is_whole: bool) {
        let times: Vec<f64> = times.into_iter().map(|time: f64| if is_whole { time.floor() } else { time }).collect();
        let units: Vec<i64> = (0..times.len() as i64).map(|spike| spike % 3).collect();
        let sorting = Sorting::new(times, &units).unwrap();
        for (unit, train) in Train::all_of(&sorting).iter().enumerate() {
            prop_assert_eq!(Train::from_bytes(&train.to_bytes()).unwrap().times(), sorting.train(unit));
        }
    }
}

#[test]
fn spikes_that_only_change_pieces_are_doubtful_until_the_pieces_are_merged() {
    let cut_at = |cut: u32| regular(move |spike| Some(i64::from(spike >= cut)));
    let baseline = cut_at(600);
    let found = [cut_at(500), cut_at(500)];
    let alone = &confidence_of(&baseline, &[0], &found)[0];
    assert!(alone[..450].iter().all(|&value| value > 0.95) && alone[520..].iter().all(|&value| value < 0.1));
    assert_eq!(confidence_of(&baseline, &[0, 1], &found), [[1.0; 600], [1.0; 600]]);

    let fates = fates_of(&baseline, &found[0]);
    let trains = [baseline.train(0), baseline.train(1)];
    assert_eq!(Fates::disputes(&fates[..1], &trains[..1], MATCHING).len(), 100);
    assert_eq!(Fates::disputes(&fates, &trains, MATCHING), []);
    let bins = Timeline::agreement(fates.iter().map(|fates| &fates.timeline));
    assert!(bins.iter().all(|bin| bin.spikes == 20 && bin.disputed == 0));
}

#[test]
fn a_spike_that_is_counted_twice_need_come_back_only_once() {
    let firings = || (0..100).map(|spike| (100 * spike + 50, 0));
    let copies = (0..20).map(|spike| (100 * spike + 48, 1));
    // The last firing is repeated and lost, and the one before is repeated and kept.
    let baseline = sorting(firings().chain(copies).chain([(9_851, 0), (9_951, 0)]));
    let values = confidence_of(&baseline, &[0, 1], &[sorting(firings().take(99))]);
    assert!(values[1].iter().chain(&values[0][..100]).all(|&value| value > 0.95));
    assert!(values[0][100] < 0.3 && values[0][101] == values[0][100]);
}

#[test]
fn confidence_falls_with_each_trial_that_loses_a_spike_but_less_if_that_loses_them_all() {
    let baseline = regular(|_| Some(0));
    let without = |lost: &'static [u32]| regular(move |spike| (!lost.contains(&spike)).then_some(0));
    let found = [without(&[100, 200, 300]), without(&[200, 300]), without(&[300])];
    let values = &confidence_of(&baseline, &[0], &found)[0];
    assert!(values[0] > 0.99 && values[0] > values[100] && values[100] > values[200] && values[200] > values[300]);
    assert!(values[300] < 0.3);

    // Weights of 1 and 0.2, where a bare count would give a half.
    let values = &confidence_of(&baseline, &[0], &[baseline.clone(), sorting([(0, 0)])])[0];
    assert!(values.iter().all(|value| (value - 1.0 / 1.2).abs() < 1e-6));
}

#[test]
fn a_span_is_named_only_where_the_trials_agree_on_a_part() {
    let span = |baseline: &Sorting, found: &[Sorting]| {
        let agreement = |found| Timeline::agreement([&fates_of(baseline, found)[0].timeline].into_iter());
        sound_bins(&Vec::from_iter(found.iter().map(agreement)))
    };
    let whole = regular(|_| Some(0));
    let middle = regular(|spike| (300..900).contains(&spike).then_some(0));
    let thinned = regular(|spike| spike.is_multiple_of(2).then_some(0));
    assert_eq!(span(&whole, &[middle.clone(), middle.clone()]), Some(30..90));
    // The unit itself lacks the ends, which the trials find.
    assert_eq!(span(&middle, std::slice::from_ref(&whole)), Some(30..90));
    // A neuron that falls silent, a unit that is poor throughout, and one trial in four.
    assert_eq!(span(&middle, std::slice::from_ref(&middle)), None);
    assert_eq!(span(&whole, &[thinned]), None);
    assert_eq!(
        span(&whole, &[middle, whole.clone(), whole.clone(), whole.clone()]),
        None
    );
    assert_eq!(span(&whole, &[]), None);
}

/// A simulation that is held in memory, with its true sorting and its templates.
struct Simulated {
    recording: Recording,
    truth: Sorting,
    templates: Templates,
    /// The first sample of each read since the templates were made.
    reads: Arc<Mutex<Vec<u64>>>,
}

struct Logged {
    values: (Vec<i16>, usize),
    reads: Arc<Mutex<Vec<u64>>>,
}

impl Source for Logged {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        self.reads.lock().unwrap().push(first);
        self.values.read(first, out)
    }
}

impl Simulated {
    fn of(plan: &Plan) -> Self {
        let (recording, truth) = simulate::recording(plan).unwrap();
        let values = recording.read(0..recording.samples()).unwrap();
        let reads = Arc::new(Mutex::new(Vec::new()));
        let recording = recording.with_source(Arc::new(Logged {
            values: (values.into_iter().map(|value| value as i16).collect(), plan.channels),
            reads: reads.clone(),
        }));
        let templates = Templates::estimate(&recording, &truth, Refinements::default(), &unwatched).unwrap();
        reads.lock().unwrap().clear();
        Self {
            recording,
            truth,
            templates,
            reads,
        }
    }

    fn mean_waveforms(&self, start_seconds: f64) -> Vec<MeanWaveform> {
        let units: Vec<usize> = (0..self.truth.ids.len()).collect();
        let choose = |&unit: &usize| MeanWaveform::choose_times(&self.truth.train(unit), &self.templates);
        let times: Vec<Vec<f64>> = units.iter().map(choose).collect();
        MeanWaveform::measure(
            &self.recording,
            start_seconds,
            &self.templates,
            &units,
            &times,
            &unwatched,
        )
        .unwrap()
    }

    /// Asserts that no read since the last look went back by more than a little over a second.
    fn assert_one_pass(&self) {
        let mut furthest = 0;
        for first in std::mem::take(&mut *self.reads.lock().unwrap()) {
            assert!(first as f64 + 1.1 * self.recording.rate_hz() > furthest as f64);
            furthest = furthest.max(first);
        }
        assert!(furthest > 0);
    }
}

/// Two large neurons on four channels, under a field potential.
fn small_plan() -> Plan {
    Plan {
        channels: 4,
        rate_hz: 15_000.0,
        seconds: 8.0,
        units: 2,
        amplitudes_sd: (14.0, 20.0),
        firing_hz: (12.0, 12.0),
        field_potential_sd: 10.0,
        ..Plan::default()
    }
}

fn largest(values: &Array2<f32>) -> f32 {
    extremum(values.iter().copied()).1.abs()
}

#[test]
fn a_portrait_is_the_mean_and_the_deviation_of_the_filtered_spikes_in_microvolts() {
    let simulated = Simulated::of(&small_plan());
    let mean_waveforms = simulated.mean_waveforms(100.0);
    simulated.assert_one_pass();

    let filter = HighPass::new(15_000.0, DEFAULT_CUTOFF_HZ);
    for (unit, mean_waveform) in mean_waveforms.iter().enumerate() {
        let train = simulated.truth.train(unit);
        let columns = &mean_waveform.mean.columns;
        let read = |time: &f64| filter.read(&simulated.recording, columns, time.round() as i64 - 30, 90);
        // The simulator has half a microvolt to a count.
        let spikes: Vec<Array2<f32>> = train.iter().map(|time| read(time).unwrap() * 0.5).collect();
        let views: Vec<_> = spikes.iter().map(|spike| spike.view()).collect();
        let spikes = ndarray::stack(ndarray::Axis(0), &views).unwrap();
        let mean = spikes.mean_axis(ndarray::Axis(0)).unwrap();
        let (peak, _) = extremum(mean.row(0).iter().copied());
        let mean = mean.slice(s![.., peak - 15..peak + 30]).to_owned();
        // The spread is that of up to 60 spikes.
        let spread = spikes
            .slice(s![..;train.len().div_ceil(60), .., ..])
            .std_axis(ndarray::Axis(0), 0.0)
            .slice_move(s![.., peak - 15..peak + 30]);

        let stored = MeanWaveform::from_bytes(&mean_waveform.to_bytes()).unwrap();
        assert!(largest(&(&stored.mean.values - &mean)) < 0.02 * largest(&mean));
        assert!(largest(&(&stored.spread.unwrap().values - &spread)) < 0.1 * largest(&spread));
        let amplitude = stored.samples.iter().map(|sampled| sampled.amplitude).sum::<f32>() / train.len() as f32;
        assert!((amplitude / largest(&mean) - 1.0).abs() < 0.03, "{amplitude}");
        assert_eq!(stored.samples[0].seconds, 100.0 + train[0] / 15_000.0);
    }
}

#[test]
fn every_spike_gets_the_amplitude_that_it_has() {
    let simulated = Simulated::of(&small_plan());
    let measure = |recording| template_factors(recording, &simulated.truth, &simulated.templates, &unwatched).unwrap();
    let plain = measure(&simulated.recording);
    simulated.assert_one_pass();
    assert_eq!(plain.len(), simulated.truth.len());

    let sampled = &simulated.mean_waveforms(0.0)[1].samples;
    let templates = MeanWaveform::of_templates(&simulated.recording.layout, &simulated.templates, &[1]);
    let (_, peak) = crate::data::signal::extremum(templates[0].mean.values.row(0).iter().copied());
    let own = simulated.truth.iter().zip(&plain).filter(|((_, unit), _)| *unit == 1);
    for ((_, factor), sampled) in own.zip(sampled) {
        assert!((factor * peak.abs() - sampled.amplitude).abs() < 0.1);
    }

    // The second half, at twice the size and with an offset.
    let values = simulated.recording.read(0..120_000).unwrap().into_iter().enumerate();
    let scaled = values.map(|(index, value)| if index < 240_000 { value } else { 2.0 * value + 900.0 } as i16);
    let scaled = simulated
        .recording
        .with_source(Arc::new((scaled.collect::<Vec<i16>>(), 4)));
    for (((time, _), scaled), plain) in simulated.truth.iter().zip(measure(&scaled)).zip(plain) {
        let factor = if time < 60_000.0 { 1.0 } else { 2.0 };
        assert!((time - 60_000.0).abs() < 100.0 || (scaled / plain - factor).abs() < 0.01);
    }
}

#[test]
fn a_glimpse_shows_the_partner_and_the_disputed_spikes_in_the_perturbed_data() {
    let simulated = Simulated::of(&small_plan());
    let Simulated { recording, truth, .. } = &simulated;
    let doubled = recording.read(0..120_000).unwrap().into_iter();
    let doubled: Vec<i16> = doubled.map(|value| 2 * value as i16).collect();
    let lost_time = truth.train(0)[40];
    let found = truth.iter().filter(|&(time, _)| time != lost_time);
    let (times, units): (Vec<f64>, Vec<i64>) = found.map(|(time, unit)| (time, 9 - unit as i64)).unzip();
    let found = Sorting::new(times, &units).unwrap();
    let scene = Scene {
        original: recording,
        baseline: truth,
        templates: &simulated.templates,
        perturbed: &recording.with_source(Arc::new((doubled, 4))),
        added: &[],
        found: &found,
        table: &Confusion::of_spikes(truth, &found, 3.0),
        matching: MATCHING,
    };
    let fates = Fates::of_all(truth, &[], &found, scene.table, MATCHING);
    let disputes = Fates::first_disputes(&fates, truth, 3);
    let snippets_by_unit = scene.snippets_by_unit(&[0, 1], &disputes, &unwatched).unwrap();

    for (trial_snippets, mean_waveform) in snippets_by_unit.iter().zip(simulated.mean_waveforms(0.0)) {
        let error = &trial_snippets.partner_wave.as_ref().unwrap().values / 2.0 - &mean_waveform.mean.values;
        assert!(largest(&error) < 0.1 * largest(&mean_waveform.mean.values));
    }
    assert_eq!([disputes[0].len(), disputes[1].len()], [1, 0]);
    let stored = TrialSnippets::from_bytes(&snippets_by_unit[0].to_bytes()).unwrap();
    let snippet = stored.snippet(disputes[0][0]).unwrap();
    let has_it = |excerpt: &Excerpt| excerpt.spikes.iter().any(|tag| tag.at == 0.5 && tag.unit == Some(0));
    assert!(snippet.dispute.time == lost_time && has_it(&snippet.original) && !has_it(&snippet.perturbed));
    let ratio = largest(&snippet.perturbed.patch.values) / largest(&snippet.original.patch.values);
    assert!((ratio - 2.0).abs() < 0.01);
}

#[test]
fn a_merged_portrait_aligns_its_members_and_pools_their_spread() {
    let member = |columns: [usize; 2], peak_sample: usize, size: f32| {
        let patch = |values| Patch {
            columns: columns.into(),
            values,
        };
        let is_peak = |(row, sample): (usize, usize)| columns[row] == 5 && sample == peak_sample;
        MeanWaveform {
            mean: patch(Array2::from_shape_fn(
                (2, 12),
                |at| if is_peak(at) { size } else { 0.0 },
            )),
            spread: Some(patch(Array2::from_elem((2, 12), 3.0))),
            samples: Vec::new(),
        }
    };
    let joined = MeanWaveform::joined(vec![member([6, 5], 6, -20.0), member([5, 6], 4, -10.0)], &[100, 400]);
    assert_eq!(joined.mean.columns, [5, 6]);
    assert!((joined.mean.values[[0, 4]] + 12.0).abs() < 1e-4 && joined.mean.values[[0, 6]] == 0.0);
    // Between the members the variance is 0.2 × 0.8 × 10², and within them 3².
    assert!((joined.spread.unwrap().values[[0, 4]] - 5.0).abs() < 1e-3);
}
