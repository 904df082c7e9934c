use std::{f32::consts::TAU, ops::Range, sync::atomic::Ordering::Relaxed};

use super::*;
use crate::data::signal::HighPass;

const SAMPLES: usize = 60_000;
const FLAW: Range<usize> = 30_150..36_150;
const OFFSET: f32 = 2000.0;

/// Spikes of one unit, outside the artefact period.
fn spikes(amplitude: f64) -> Vec<Spike> {
    let all = (1..140).map(|i| spike(400.0 * f64::from(i), 0, amplitude));
    all.filter(|spike| !FLAW.contains(&(spike.time as usize))).collect()
}

/// A raw tetrode with an offset, a slow wave and noise of 10 counts.
fn raw() -> Traces {
    let slow_wave = |sample: usize| 300.0 * (TAU * 7.0 * sample as f32 / RATE_HZ as f32).sin();
    let traces = Traces::noise(4, SAMPLES, 10.0).with(&spikes(1.5));
    traces.changed(|sample, _, value| value + OFFSET + slow_wave(sample))
}

fn filled_with(fill: f32) -> Recording {
    raw()
        .changed(|sample, _, value| if FLAW.contains(&sample) { fill } else { value })
        .counts()
}

fn artefacts_of(recording: &Recording, spikes: &[Spike]) -> Vec<ArtefactPeriod> {
    estimate(recording, &sorting_of(spikes), Refinements::recommended())
        .artefacts
        .stretches
}

#[test]
fn saturation_and_gaps_are_named_and_kept_out_of_templates_noise_and_baselines() {
    let is_clean = estimate(&raw().counts(), &sorting_of(&spikes(1.5)), Refinements::default());
    let with_false_spike = [spikes(1.5), vec![spike(FLAW.start as f64 - 3.0, 0, 1.0)]].concat();
    for (fill, kind, word) in [
        (32767.0, ArtefactKind::Saturated, "saturated"),
        (0.0, ArtefactKind::Gap, "gap"),
    ] {
        let recording = filled_with(fill);
        let templates = estimate(&recording, &sorting_of(&with_false_spike), Refinements::recommended());

        let [period] = &templates.artefacts.stretches[..] else {
            panic!("{:?}", templates.artefacts)
        };
        assert_eq!(period.kind, kind);
        // To within a block of 20 samples.
        assert!(period.samples.start.abs_diff(FLAW.start as u64) <= 21, "{period:?}");
        assert!(period.samples.end.abs_diff(FLAW.end as u64) <= 21, "{period:?}");
        assert!(templates.artefacts.warnings(&recording.layout, 0.0)[0].contains(word));

        assert!(template_error(&templates, 0, 0, 1.5, 0.0) < 5.0);
        assert!((templates.peaks[0].noise_sd / is_clean.peaks[0].noise_sd - 1.0).abs() < 0.05);
        assert!(
            templates
                .baselines
                .iter()
                .all(|level| (level - f64::from(OFFSET)).abs() < 10.0)
        );
    }
}

#[test]
fn reversal_leaves_a_flaw_as_it_is_with_no_step_at_its_edges_and_no_seam() {
    let recording = filled_with(32767.0);
    let sorting = sorting_of(&spikes(1.5));
    let (reversed, clipped) = estimate(&recording, &sorting, Refinements::recommended()).reversed(&recording, &sorting);
    let period = FLAW.start as u64..FLAW.end as u64;
    assert_eq!(reversed.read(period.clone()).unwrap(), recording.read(period).unwrap());

    // The change is twice the noise, of deviation 20, and the slow wave, of up to 600.
    let before = whole(&recording);
    let after = whole(&reversed);
    let change = before
        .iter()
        .zip(&after)
        .map(|(before, after)| after - before)
        .collect();
    let change = Recording::from_samples(change, 4, RATE_HZ).unwrap();
    let filter = HighPass::new(RATE_HZ, 300.0);
    let filtered = filter.read(&change, &[0, 1, 2, 3], 29_000, 8_000).unwrap();
    assert!(largest(filtered) < 100.0);
    assert_eq!(clipped.load(Relaxed), 0);

    let pieces = (0..SAMPLES as u64)
        .step_by(75)
        .flat_map(|first| reversed.read(first..first + 75).unwrap());
    assert!(pieces.eq(after));
}

#[test]
fn a_long_swing_on_every_channel_is_an_artefact() {
    let chewing = |sample: usize| {
        if (30_150..30_450).contains(&sample) {
            800.0 * (sample as f32 / 2.0).sin()
        } else {
            0.0
        }
    };
    let recording = raw().changed(|sample, _, value| value + chewing(sample)).counts();
    let artefacts = artefacts_of(&recording, &spikes(1.5));
    assert!(
        matches!(&artefacts[..], [period] if period.kind == ArtefactKind::Artefact && period.samples.contains(&30_300))
    );
}

#[test]
fn large_spikes_and_dead_or_railed_channels_are_no_flaws() {
    // 300 deviations on every channel.
    let giant = spikes(30.0);
    let everywhere: Vec<Spike> = (0..4)
        .flat_map(|channel| giant.iter().map(move |own| Spike { channel, ..*own }))
        .collect();
    let recording = Traces::noise(4, SAMPLES, 10.0).with(&everywhere).counts();
    assert_eq!(artefacts_of(&recording, &giant), []);

    let broken = raw().changed(|sample, channel, value| match channel {
        1 => 0.0,
        2 => 32767.0,
        3 if sample > SAMPLES / 2 => -32768.0,
        _ => value,
    });
    assert_eq!(artefacts_of(&broken.counts(), &spikes(1.5)), []);

    let without_noise = Traces::noise(4, SAMPLES, 0.0).with(&spikes(1.5)).counts();
    assert_eq!(artefacts_of(&without_noise, &spikes(1.5)), []);
}

#[test]
fn one_outlying_snippet_stays_out_of_the_template() {
    let popped = raw().changed(|sample, channel, value| {
        if sample == 8010 && channel == 0 {
            30_000.0
        } else {
            value
        }
    });
    let recording = popped.counts();
    let sorting = sorting_of(&spikes(1.5));
    let error = |refinements| template_error(&estimate(&recording, &sorting, refinements), 0, 0, 1.5, 0.0);
    assert!(error(Refinements::default()) > 200.0);
    assert!(error(Refinements::recommended()) < 5.0);
}
