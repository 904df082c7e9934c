use std::sync::Arc;

use ndarray::Array2;
use rand::RngExt;

use super::*;
use crate::{
    data::{Layout, Recording, SampleType, Sorting, random, unwatched},
    simulate::{self, Plan},
    testing::distance,
};

const RATE_HZ: f64 = 20_000.0;

/// A smooth spike 100 deep, at a time in samples.
fn spike(time: f64) -> f64 {
    -100.0 * (-(time / 3.0).powi(2) / 2.0).exp()
}

/// Two channels without noise, from the formula: (time, channel, amplitude) per spike.
fn analytic(samples: usize, spikes: &[(f64, usize, f64)]) -> Recording {
    let mut values = vec![0.0; 2 * samples];
    for &(time, channel, amplitude) in spikes {
        for sample in time as usize - 30..time as usize + 30 {
            values[2 * sample + channel] += (amplitude * spike(sample as f64 - time)) as f32;
        }
    }
    // A channel without any noise counts as dead.
    let mut rng = random(1);
    values
        .iter_mut()
        .for_each(|value| *value += rng.random_range(-0.01..0.01));
    Recording::from_samples(values, 2, RATE_HZ).unwrap()
}

/// What is left of the recording once the model of `spikes`, with one unit per channel, is taken out.
fn residual(spikes: &[(f64, usize, f64)], samples: usize, refinements: Refinements) -> f32 {
    let recording = analytic(samples, spikes);
    let units: Vec<i64> = spikes.iter().map(|spike| spike.1 as i64).collect();
    let sorting = Sorting::new(spikes.iter().map(|spike| spike.0).collect(), &units).unwrap();
    let templates = Templates::estimate(&recording, &sorting, refinements, &unwatched).unwrap();
    let left = templates
        .forward(&sorting, &templates.amplitudes)
        .added_to(&recording, -1.0)
        .0;
    left.read(0..samples as u64)
        .unwrap()
        .into_iter()
        .map(f32::abs)
        .fold(0.0, f32::max)
}

#[test]
fn the_model_of_spikes_between_samples_cancels_them() {
    let spikes: Vec<_> = (1..100).map(|i| (400.37 * i as f64, i % 2, 1.0)).collect();
    assert!(residual(&spikes, 41_000, Refinements::default()) < 1.0);
}

#[test]
fn least_squares_counts_an_overlap_once() {
    // Every other spike of the first unit has one of the second just after it.
    let lone = (1..100).map(|i| (400.0 * i as f64, 0, 1.0));
    let spikes: Vec<_> = lone
        .chain((1..100).map(|i| (400.0 * i as f64 + [8.0, 200.0][i % 2], 1, 1.0)))
        .collect();
    assert!(residual(&spikes, 41_000, Refinements::default()) > 40.0);
    assert!(
        residual(
            &spikes,
            41_000,
            Refinements {
                least_squares: true,
                ..Refinements::default()
            }
        ) < 2.0
    );
}

#[test]
fn fitted_amplitudes_follow_each_spike() {
    let spikes: Vec<_> = (1..100)
        .map(|i| (400.3 * i as f64, 0, [0.7, 1.0, 1.3][i % 3]))
        .collect();
    assert!(residual(&spikes, 41_000, Refinements::default()) > 29.0);
    assert!(
        residual(
            &spikes,
            41_000,
            Refinements {
                amplitudes: true,
                ..Refinements::default()
            }
        ) < 2.0
    );
}

#[test]
fn moving_templates_follow_drift() {
    // From 0.5 to 1.5 in six segments. Before the middle of the first, the template is up to 1/12 off.
    let spikes: Vec<_> = (1..600)
        .map(|i| (2000.0 * i as f64, 0, 0.5 + i as f64 / 600.0))
        .collect();
    assert!(residual(&spikes, 1_200_000, Refinements::default()) > 49.0);
    assert!(
        residual(
            &spikes,
            1_200_000,
            Refinements {
                moving: true,
                ..Refinements::default()
            }
        ) < 9.0
    );
}

#[test]
fn the_tiled_forward_model_equals_a_plain_sum_in_blocks_of_any_size() {
    let (channels, samples, window, mut rng) = (19, 700, Window { before: 10, len: 30 }, random(2));
    let waves = Array2::from_shape_fn((window.len, channels), |_| rng.random_range(-50.0..50.0));
    let mut events: Vec<Placement> = (0..40)
        .map(|i| Placement {
            time: rng.random_range(0..700 * 4) as f64 / 4.0,
            shape: 0,
            scale: 1.0 + i as f32 / 40.0,
        })
        .collect();
    events.sort_by(|a, b| a.time.total_cmp(&b.time));
    let mut plain = vec![0.0; samples * channels];
    for event in &events {
        for sample in 0..samples {
            let shift = crate::signal::Shift::to(sample as f64 - event.time + window.before as f64);
            for (row, weight) in (shift.first..)
                .zip(shift.weights())
                .filter(|tap| (0..window.len as i64).contains(&tap.0))
            {
                (0..channels)
                    .for_each(|c| plain[sample * channels + c] += event.scale * weight * waves[[row as usize, c]]);
            }
        }
    }
    let shapes = Arc::new(vec![Shape::new(waves.view(), (0..channels).map(Some))]);
    let silence = Recording::from_samples(vec![0.0; samples * channels], channels, RATE_HZ).unwrap();
    let model = Forward { window, shapes, events }.added_to(&silence, 1.0).0;
    let whole = model.read(0..700).unwrap();
    assert!(distance(&whole, &plain) < 1e-3);
    for step in [1, 7, 129] {
        let pieces = (0..700)
            .step_by(step)
            .flat_map(|first| model.read(first..(first + step as u64).min(700)).unwrap());
        assert_eq!(pieces.collect::<Vec<f32>>(), whole);
    }
}

#[test]
fn the_streamed_average_equals_a_plain_one() {
    let (recording, truth) = simulate::recording(&Plan {
        channels: 20,
        seconds: 8.0,
        units: 2,
        ..Plan::default()
    })
    .unwrap();
    let (times, window): (Vec<f64>, _) = (
        truth.train(0).iter().map(|time| time.floor()).collect(),
        Window { before: 9, len: 25 },
    );
    let selection = average::Selection {
        times: &times,
        groups: &[1],
        segments: 1,
    };
    let streamed = &average::average(&recording, &[selection], window, true, &unwatched)
        .unwrap()
        .units[0][0];
    let mut plain = Array2::<f32>::zeros((25, 8));
    for &time in &times {
        let frames = recording.read(time as u64 - 9..time as u64 + 16).unwrap();
        plain += &Array2::from_shape_fn((25, 8), |(row, lane)| {
            (frames[row * 20 + 8 + lane] - frames[8 + lane]) / times.len() as f32
        });
    }
    assert!(distance(streamed, &plain) < 1e-2);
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
    let templates = Templates::estimate(&recording, &truth, Refinements::default(), &unwatched).unwrap();
    let columns: Vec<usize> = (0..128).collect();
    for (unit, train) in truth.trains().iter().enumerate() {
        let everywhere = mean_snippet(&recording, train, &columns).unwrap();
        let size = |column: usize| {
            everywhere
                .row(column)
                .iter()
                .fold(0f32, |most, value| most.max(value.abs()))
        };
        let kept = templates.shapes[unit].columns();
        // The noise is 20 counts.
        assert!((0..128).all(|column| size(column) < 20.0 || kept.contains(&column)) && kept.len() < 64);
        assert!((0..128).all(|column| size(column) <= size(templates.peaks[unit].column) + 1e-3));
    }
}

#[test]
fn the_spikes_of_other_units_add_no_channels_on_a_wide_probe() {
    let plan = Plan {
        channels: 768,
        seconds: 2.0,
        units: 600,
        firing_hz: (12.0, 12.0),
        ..Plan::default()
    };
    let (recording, truth) = simulate::recording(&plan).unwrap();
    let groups = channels::candidates(&recording, &truth.trains(), &[23.0; 768], &unwatched).unwrap();
    // 110 µm either way are 22 channels, which lie in three or four groups of the 96.
    let mean = groups.iter().map(Vec::len).sum::<usize>() as f64 / groups.len() as f64;
    assert!((3.0..5.5).contains(&mean), "{mean}");
}

#[test]
fn reversal_keeps_unsigned_offsets_copies_sync_and_counts_what_it_clips() {
    let layout = Layout {
        probe: crate::data::Probe::assumed(0..1),
        ..Layout::plain(2, RATE_HZ, 3, SampleType::Uint16)
    };
    let recording = Recording::new("", layout, Arc::new((vec![1010u16, 7, 990, 64, 2500, 9], 2))).unwrap();
    let nothing = Forward {
        window: Window { before: 1, len: 3 },
        shapes: Arc::default(),
        events: Vec::new(),
    };
    let (reversed, clipped) = nothing.reversed(&recording, &[1000.0, 0.0]);
    assert_eq!(reversed.read(0..3).unwrap(), [990.0, 7.0, 1010.0, 64.0, 0.0, 9.0]);
    assert_eq!(clipped.load(std::sync::atomic::Ordering::Relaxed), 1);
}

#[test]
fn least_squares_shares_a_neuron_between_two_copies_of_its_unit_and_sees_through_bursts() {
    let times: Vec<f64> = (1..100)
        .flat_map(|i| [0.0, 50.5 + f64::from(i % 3)].map(|lag| 400.0 * f64::from(i) + lag))
        .collect();
    let recording = analytic(41_000, &times.iter().map(|&time| (time, 0, 1.0)).collect::<Vec<_>>());
    let units: Vec<i64> = (0..2 * times.len()).map(|i| (i / times.len()) as i64).collect();
    let sorting = Sorting::new([&times[..], &times].concat(), &units).unwrap();
    let refinements = Refinements {
        least_squares: true,
        ..Refinements::default()
    };
    let templates = Templates::estimate(&recording, &sorting, refinements, &unwatched).unwrap();
    for shape in templates.shapes.iter() {
        for (sample, &value) in shape.on(&[0], templates.window).iter().enumerate() {
            let expected = spike(sample as f64 - templates.window.before as f64) / 2.0;
            assert!(
                (f64::from(value) - expected).abs() < 1.0,
                "{sample}: {value}, not {expected}"
            );
        }
    }
}
