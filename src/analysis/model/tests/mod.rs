//! Tests of the model as a whole, on recordings that follow from a formula.

mod artefacts;
mod drift;
mod least_squares;
mod parts;
mod reversed;
mod sampled;

use std::sync::Arc;

use rand::RngExt;
use rand_distr::StandardNormal;

use super::*;
use crate::{
    data::{Added, Layout, Recording, SampleType, Sorting, random, unwatched},
    simulate::{self, Plan},
};

const RATE_HZ: f64 = 20_000.0;

/// The high-passed mean around `times` on `columns`, shaped (columns, samples).
fn filtered_mean(recording: &Recording, times: &[f64], columns: &[usize], window: Window) -> ndarray::Array2<f32> {
    let detrend = detrend::Detrend::new(&recording.layout, window);
    let groups = shape::groups_of(columns.iter().copied());
    let spikes = average::SpikesToAverage::plain(times, &groups);
    let averages = average::average_few(recording, vec![spikes], detrend.padded).unwrap();
    let filtered = detrend.filtered(&detrend.template(&averages[0].mean));
    Shape::new(filtered.view(), shape::lanes(&groups).map(Some)).on(columns, window)
}

/// A smooth spike 100 deep, at a time in samples.
fn waveform(time: f64) -> f64 {
    -100.0 * (-(time / 3.0).powi(2) / 2.0).exp()
}

/// One [`waveform`] on one channel. Its unit is that channel.
#[derive(Clone, Copy)]
struct Spike {
    time: f64,
    channel: usize,
    amplitude: f64,
}

fn spike(time: f64, channel: usize, amplitude: f64) -> Spike {
    Spike {
        time,
        channel,
        amplitude,
    }
}

fn sorting_of(spikes: &[Spike]) -> Arc<Sorting> {
    let units: Vec<i64> = spikes.iter().map(|spike| spike.channel as i64).collect();
    Arc::new(Sorting::new(spikes.iter().map(|spike| spike.time).collect(), &units).unwrap())
}

/// A recording in the making.
struct Traces {
    channels: usize,
    /// Interleaved.
    values: Vec<f32>,
}

impl Traces {
    /// White noise with the deviation `noise_sd`.
    fn noise(channels: usize, samples: usize, noise_sd: f32) -> Self {
        let mut rng = random(1);
        let draw = |_| noise_sd * rng.sample::<f32, _>(StandardNormal);
        Self {
            channels,
            values: (0..channels * samples).map(draw).collect(),
        }
    }

    fn with(mut self, spikes: &[Spike]) -> Self {
        for spike in spikes {
            for sample in spike.time as usize - 30..spike.time as usize + 30 {
                let value = spike.amplitude * waveform(sample as f64 - spike.time);
                self.values[self.channels * sample + spike.channel] += value as f32;
            }
        }
        self
    }

    /// Replaces each value by `change(sample, channel, value)`.
    fn changed(mut self, change: impl Fn(usize, usize, f32) -> f32) -> Self {
        for (index, value) in self.values.iter_mut().enumerate() {
            *value = change(index / self.channels, index % self.channels, *value);
        }
        self
    }

    fn floats(self) -> Recording {
        Recording::from_samples(self.values, self.channels, RATE_HZ).unwrap()
    }

    fn counts(self) -> Recording {
        let samples = (self.values.len() / self.channels) as u64;
        let layout = Layout::plain(self.channels, RATE_HZ, samples, SampleType::Int16);
        let counts: Vec<i16> = self.values.iter().map(|value| value.round() as i16).collect();
        Recording::new("", layout, Arc::new((counts, self.channels))).unwrap()
    }
}

/// Two channels with next to no noise. A channel without any counts as dead.
fn analytic(samples: usize, spikes: &[Spike]) -> Recording {
    Traces::noise(2, samples, 0.005).with(spikes).floats()
}

fn estimate(recording: &Recording, sorting: &Sorting, refinements: Refinements) -> Templates {
    Templates::estimate(recording, sorting, refinements, &unwatched).unwrap()
}

fn whole(recording: &Recording) -> Vec<f32> {
    recording.read(0..recording.samples()).unwrap()
}

fn largest(values: impl IntoIterator<Item = f32>) -> f32 {
    values.into_iter().map(f32::abs).fold(0.0, f32::max)
}

/// The most that is left of the [`analytic`] recording of `spikes` once their model is taken out.
fn residual(spikes: &[Spike], samples: usize, refinements: Refinements) -> f32 {
    let recording = analytic(samples, spikes);
    let sorting = sorting_of(spikes);
    let templates = estimate(&recording, &sorting, refinements);
    let forward = templates.forward(&sorting, &templates.amplitudes);
    let (left, _) = forward.added_to(&recording, -1.0);
    largest(whole(&left))
}

/// How far the fixed template of `unit` on `column` is from `scale` times the waveform, peaking `lag` samples late.
fn template_error(templates: &Templates, unit: usize, column: usize, scale: f64, lag: f64) -> f32 {
    let wave = templates.shapes[unit].on(&[column], templates.window);
    let expected = |sample: usize| scale * waveform(sample as f64 - templates.window.before as f64 - lag);
    largest(
        wave.iter()
            .enumerate()
            .map(|(sample, value)| value - expected(sample) as f32),
    )
}

#[test]
fn the_model_of_spikes_between_samples_cancels_them() {
    let spikes: Vec<_> = (1..100).map(|i| spike(400.37 * i as f64, i % 2, 1.0)).collect();
    assert!(residual(&spikes, 41_000, Refinements::default()) < 1.0);
    assert!(residual(&spikes, 41_000, Refinements::recommended()) < 1.0);
}

#[test]
fn fitted_amplitudes_follow_each_spike() {
    let amplitudes = [0.7, 1.0, 1.3];
    let spikes: Vec<_> = (1..100)
        .map(|i| spike(400.3 * i as f64, 0, amplitudes[i % 3]))
        .collect();
    let fitted = Refinements {
        amplitudes: true,
        ..Refinements::default()
    };
    assert!(residual(&spikes, 41_000, Refinements::default()) > 29.0);
    assert!(residual(&spikes, 41_000, fitted) < 2.0);
}

#[test]
fn a_spike_that_is_reported_twice_is_modelled_once() {
    let spikes: Vec<_> = (1..100).map(|i| spike(400.0 * f64::from(i), 0, 1.0)).collect();
    let recording = analytic(41_000, &spikes);
    let reported = sorting_of(&[&spikes[..], &spikes[..10]].concat());
    let templates = estimate(&recording, &reported, Refinements::recommended());
    assert!(largest(whole(&templates.residual(&recording, &reported))) < 1.0);
}

#[test]
fn channels_chosen_from_a_sample_hold_what_all_channels_would() {
    let plan = Plan {
        channels: 128,
        seconds: 4.0,
        units: 12,
        firing_hz: (20.0, 30.0),
        amplitudes_sd: (5.0, 20.0),
        ..Plan::default()
    };
    let (recording, truth) = simulate::recording(&plan).unwrap();
    let templates = estimate(&recording, &truth, Refinements::default());
    let columns: Vec<usize> = (0..128).collect();
    for (unit, train) in truth.trains().iter().enumerate() {
        let everywhere = filtered_mean(&recording, train, &columns, templates.window);
        let size = |column: usize| largest(everywhere.row(column).iter().copied());
        let kept = templates.shapes[unit].columns();
        // The noise is 20 counts.
        assert!((0..128).all(|column| size(column) < 20.0 || kept.contains(&column)) && kept.len() < 64);
        assert!((0..128).all(|column| size(column) <= size(templates.peaks[unit].column) + 1e-3));
    }
}

#[test]
fn times_far_from_the_peak_keep_their_template_on_a_large_probe() {
    let spikes: Vec<_> = (1..50).map(|i| spike(300.0 * f64::from(i), 50, 2.0)).collect();
    let recording = Traces::noise(80, 15_200, 10.0).with(&spikes).counts();
    // 1.8 ms either way.
    for lag in [36.0, -36.0] {
        let times = spikes.iter().map(|spike| spike.time - lag).collect();
        let sorting = Sorting::new(times, &[0; 49]).unwrap();
        let templates = estimate(&recording, &sorting, Refinements::recommended());
        // The mean of 49 spikes has a noise of 1.4.
        assert!(template_error(&templates, 0, 50, 2.0, lag) < 7.0, "{lag}");
    }
}
