use rand_distr::{Distribution, StandardNormal};

use super::*;
use crate::data::{SampleType, random};

const FRAMES: usize = 24_000;

/// Interleaved noise of 20 counts. Each channel keeps the fraction `memory` of its last value.
fn noise(channels: usize, frames: usize, memory: f64) -> Vec<f64> {
    let mut random = random(1);
    let mut values = vec![0.0; channels];
    for index in 0..channels * frames {
        let fresh: f64 = StandardNormal.sample(&mut random);
        values.push(memory * values[index] + 20.0 * (1.0 - memory * memory).sqrt() * fresh);
    }
    values.split_off(channels)
}

fn tetrode() -> Vec<f64> {
    noise(4, FRAMES, 0.6)
}

fn stored<const N: usize>(values: &[f64], encode: impl Fn(f64) -> [u8; N]) -> Vec<u8> {
    values.iter().flat_map(|value| encode(value.round())).collect()
}

fn int16(values: &[f64]) -> Vec<u8> {
    stored(values, |value| (value as i16).to_le_bytes())
}

fn evidence(bytes: &[u8], channels: usize, dtype: SampleType) -> Fit {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), bytes).unwrap();
    let layout = Layout::plain(channels, 30_000.0, 0, dtype);
    examine(file.path(), 0..bytes.len() as u64, &layout).unwrap()
}

/// What is said against the layout; empty if nothing is.
fn warning(bytes: &[u8], channels: usize, dtype: SampleType) -> String {
    match evidence(bytes, channels, dtype) {
        Fit::Against(misfit) => misfit.to_string(),
        Fit::For | Fit::Neither => String::new(),
    }
}

#[test]
fn each_type_is_told_from_every_other() {
    let values = tetrode();
    let files = [
        (SampleType::Int16, int16(&values)),
        (
            SampleType::Uint16,
            stored(&values, |value| ((value + 32_768.0) as u16).to_le_bytes()),
        ),
        (SampleType::Int32, stored(&values, |value| (value as i32).to_le_bytes())),
        (
            SampleType::Float32,
            stored(&values, |value| (value as f32 * 0.195e-6).to_le_bytes()),
        ),
        (SampleType::Float64, stored(&values, f64::to_le_bytes)),
    ];
    for (dtype, bytes) in &files {
        for (given, _) in &files {
            let expected = if given == dtype {
                String::new()
            } else {
                format!("--dtype {dtype} fits its values")
            };
            assert_eq!(warning(bytes, 4, *given), expected, "{dtype} given as {given}");
        }
    }
}

#[test]
fn the_other_byte_order_is_noticed() {
    let integers = stored(&tetrode(), |value| (value as i16).to_be_bytes());
    assert!(warning(&integers, 4, SampleType::Int16).contains("big-endian int16"));
    let floats = stored(&tetrode(), |value| (value as f32).to_be_bytes());
    assert!(warning(&floats, 4, SampleType::Float32).contains("big-endian float32"));
}

#[test]
fn the_true_channel_count_is_named() {
    for (channels, given) in [(5, 4), (4, 5), (4, 8), (8, 4), (385, 384), (64, 385)] {
        let bytes = int16(&noise(channels, 4 * FRAMES / channels + 400, 0.6));
        let expected = format!("{channels} channels would fit its samples (--channels {channels})");
        assert_eq!(warning(&bytes, given, SampleType::Int16), expected, "given as {given}");
        assert_eq!(evidence(&bytes, channels, SampleType::Int16), Fit::For);
    }
}

/// Like [`noise`], plus noise of the same `memory` that all channels share, and that is `size` times as large.
fn with_shared_noise(channels: usize, memory: f64, size: f64) -> Vec<f64> {
    let frames = 1_000_003 / channels;
    let mut values = Vec::new();
    for frame in noise(channels + 1, frames, memory).chunks(channels + 1) {
        values.extend(frame[1..].iter().map(|own| own + size * frame[0]));
    }
    values
}

#[test]
fn a_divisor_of_the_true_channel_count_is_noticed() {
    for (memory, shared_size) in [(0.25, 0.0), (0.6, 0.0), (0.6, 1.0), (0.6, 3.0), (0.0, 2.0)] {
        for (channels, given) in [
            (2, 1),
            (4, 2),
            (4, 1),
            (12, 4),
            (64, 32),
            (64, 16),
            (384, 192),
            (385, 77),
        ] {
            let bytes = int16(&with_shared_noise(channels, memory, shared_size));
            let case = format!("{channels} as {given}, memory {memory}, shared {shared_size}");
            let expected = format!("{channels} channels would fit its samples (--channels {channels})");
            assert_eq!(warning(&bytes, given, SampleType::Int16), expected, "{case}");
            assert_eq!(warning(&bytes, channels, SampleType::Int16), "", "{case}");
        }
    }
}

#[test]
fn a_tone_or_a_slowly_sampled_channel_is_no_longer_frame() {
    // The tone has a quarter of the noise's power.
    for cycles_per_frame in [1.0 / 2.0, 0.49, 1.0 / 3.0, 0.34, 1.0 / 4.0, 1.0 / 6.0, 1.0 / 12.0] {
        let mut values = noise(4, FRAMES, 0.0);
        let amplitude = if cycles_per_frame == 0.5 { 10.0 } else { 14.1 };
        for (index, value) in values.iter_mut().enumerate() {
            *value += amplitude * (std::f64::consts::TAU * cycles_per_frame * (index / 4) as f64).cos();
        }
        assert_eq!(warning(&int16(&values), 4, SampleType::Int16), "", "{cycles_per_frame}");
    }

    let mut values = noise(7, FRAMES, 0.6);
    for frames in values.chunks_mut(4 * 7) {
        for frame in 1..4 {
            frames.copy_within(4..7, 7 * frame + 4);
        }
    }
    assert_eq!(warning(&int16(&values), 7, SampleType::Int16), "");
}

#[test]
fn a_file_written_channel_after_channel_is_noticed() {
    let values = tetrode();
    let by_channel: Vec<f64> = (0..4)
        .flat_map(|channel| values.iter().skip(channel).step_by(4))
        .copied()
        .collect();
    assert!(warning(&int16(&by_channel), 4, SampleType::Int16).contains("channel after channel"));
}

#[test]
fn white_noise_fits_any_channel_count() {
    let bytes = int16(&noise(1, 8 * FRAMES, 0.0));
    for channels in [1, 2, 4, 32, 385] {
        assert_eq!(evidence(&bytes, channels, SampleType::Int16), Fit::Neither);
    }
}

#[test]
fn noise_that_neighbours_or_a_converters_channels_share_is_no_other_layout() {
    const CHANNELS: usize = 385;
    for groups in [1, 24] {
        let shared = noise(groups, 800, 0.0);
        let mut values = noise(CHANNELS, 800, 0.3);
        for (index, value) in values.iter_mut().enumerate() {
            *value += 3.0 * shared[index / CHANNELS * groups + index % CHANNELS % groups];
        }
        assert_eq!(
            warning(&int16(&values), CHANNELS, SampleType::Int16),
            "",
            "{groups} groups"
        );
    }
}

#[test]
fn offsets_and_blank_or_saturated_stretches_are_no_other_layout() {
    for offset in [0.0, 2_057.0, 16_000.0] {
        for level in [0.0, 32_767.0, -32_768.0] {
            let mut values: Vec<f64> = tetrode().iter().map(|value| value + offset).collect();
            let mut on_one_channel = values.clone();
            on_one_channel[9_001..70_000]
                .iter_mut()
                .step_by(4)
                .for_each(|value| *value = level);
            let mut briefly = values.clone();
            briefly[9_001..9_043].fill(level);
            values[9_001..30_002].fill(level);
            for values in [values, on_one_channel, briefly] {
                assert_eq!(
                    warning(&int16(&values), 4, SampleType::Int16),
                    "",
                    "{level} on {offset}"
                );
            }
        }
    }
    assert_eq!(evidence(&[0; 8 * FRAMES], 4, SampleType::Int16), Fit::Neither);
}

#[test]
fn a_channel_that_swings_between_its_rails_sets_no_frame() {
    let with_broken_channel = |channels: usize| {
        let mut values = noise(channels, FRAMES, 0.6);
        for (index, frame) in values.chunks_mut(channels).enumerate() {
            frame[2] = if index / 40 % 2 == 0 { 30_000.0 } else { -30_000.0 };
        }
        int16(&values)
    };
    assert_eq!(warning(&with_broken_channel(6), 6, SampleType::Int16), "");
    assert!(warning(&with_broken_channel(12), 6, SampleType::Int16).contains("--channels 12"));
}
