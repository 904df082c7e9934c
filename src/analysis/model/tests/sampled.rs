use std::{
    collections::BTreeSet,
    sync::{Mutex, PoisonError},
};

use super::*;
use crate::{Result, data::Source};

/// Half a minute at 50 Hz, of which 512 spikes are averaged.
const SAMPLES: usize = 600_000;

/// Their interval keeps step with neither the blocks nor the frames that a channel's mean is taken from.
fn busy_spikes() -> Vec<Spike> {
    (1..1500).map(|i| spike(397.0 * f64::from(i), 0, 1.0)).collect()
}

#[test]
fn a_sampled_template_is_as_good_as_its_512_spikes_and_the_baseline_allows_for_all() {
    let spikes = busy_spikes();
    let recording = Traces::noise(2, SAMPLES, 10.0).with(&spikes).floats();
    let templates = estimate(&recording, &sorting_of(&spikes), Refinements::recommended());
    // The noise of the mean is 10 / √512 = 0.44, and the largest of 100 samples is under four times that.
    assert!(template_error(&templates, 0, 0, 1.0, 0.0) < 1.8);
    // The spikes lower the channel's mean by 1.9, and the sampled ones alone by 0.64.
    assert!(templates.baselines[0].abs() < 0.3, "{}", templates.baselines[0]);
}

#[test]
fn two_copies_of_a_busy_unit_share_its_waveform_evenly() {
    let spikes = busy_spikes();
    let copies: Vec<Spike> = spikes.iter().map(|own| spike(own.time, 1, 1.0)).collect();
    let recording = Traces::noise(2, SAMPLES, 10.0).with(&spikes).floats();
    let templates = estimate(
        &recording,
        &sorting_of(&[spikes, copies].concat()),
        Refinements::recommended(),
    );
    for unit in 0..2 {
        assert!(template_error(&templates, unit, 0, 0.5, 0.0) < 1.0);
    }
}

/// Notes which seconds are read before the averaging pass, which alone reads half a second at a time.
struct Watched {
    recording: Recording,
    seconds: Mutex<BTreeSet<u64>>,
    has_pass_begun: Mutex<bool>,
}

impl Source for Watched {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        let mut has_pass_begun = self.has_pass_begun.lock().unwrap_or_else(PoisonError::into_inner);
        let frames = (out.len() / self.recording.layout.frame_bytes()) as u64;
        *has_pass_begun |= frames > 10_000;
        if !*has_pass_begun {
            let seconds = first / RATE_HZ as u64..=(first + frames - 1) / RATE_HZ as u64;
            self.seconds.lock().unwrap().extend(seconds);
        }
        self.recording.read_into(first, out)
    }
}

#[test]
fn the_looks_before_the_pass_share_a_quarter_of_a_minutes_seconds() {
    let mut rng = random(3);
    let spikes: Vec<Spike> = (0..1200)
        .map(|index| spike(rng.random_range(100.0..1_199_900.0), index % 2, 1.0))
        .collect();
    let recording = Traces::noise(2, 1_200_000, 10.0).with(&spikes).counts();
    let watched = Arc::new(Watched {
        recording: recording.clone(),
        seconds: Mutex::default(),
        has_pass_begun: Mutex::default(),
    });
    estimate(
        &recording.with_source(watched.clone()),
        &sorting_of(&spikes),
        Refinements::recommended(),
    );
    let seconds = watched.seconds.lock().unwrap().len();
    assert!((6..=15).contains(&seconds), "{seconds}");
}
