//! What all channels pick up together: a field potential, and noise on their common reference.

use std::{f64::consts::TAU, sync::Arc};

use rand::RngExt;

use super::{
    noise::{decaying_taps, plus, white_noise},
    plan::{Draws, NOISE_SD, Plan},
    probe::height_um,
};
use crate::{
    Result,
    data::{Recording, Source, random},
};

/// The field potential is a sum of sines, one in each half octave from this frequency up to 256 Hz.
const LOWEST_HZ: f64 = 2.0;
const SINES: usize = 14;
/// It travels along the probe with this wavelength, so that a common reference removes most of it but not all.
const WAVELENGTH_UM: f64 = 2000.0;

/// `recording` with the plan's field potential and common noise, if it has any.
pub(super) fn added_to(recording: Recording, plan: &Plan) -> Recording {
    if plan.field_potential_sd == 0.0 && plan.common_noise_sd == 0.0 {
        return recording;
    }
    let interfered = Interfered {
        base: recording.clone(),
        sines: sines(plan),
        depth_phases: (0..plan.channels).map(depth_phase).collect(),
        common_taps: common_taps(plan),
        common_seed: plan.seed_of(Draws::CommonNoise),
    };
    recording.with_source(Arc::new(interfered))
}

/// One part of the field potential.
struct Sine {
    hz: f64,
    /// In counts.
    amplitude: f64,
    /// In radians, at the start of the recording and the lowest contact.
    phase: f64,
}

/// The sine and the cosine of an angle, or a weighted sum of such pairs.
#[derive(Clone, Copy, Default)]
struct Phasor {
    sin: f64,
    cos: f64,
}

/// Sines whose power per hertz falls as 1/f², and whose sum has the plan's standard deviation.
fn sines(plan: &Plan) -> Vec<Sine> {
    let mut rng = random(plan.seed_of(Draws::FieldPotential));
    let mut sines = Vec::new();
    for band in 0..SINES {
        // Each keeps to the middle of its band, so that no two beat slowly against each other.
        let half_octaves = band as f64 + rng.random_range(0.25..0.75);
        let hz = LOWEST_HZ * (half_octaves / 2.0).exp2();
        sines.push(Sine {
            hz,
            amplitude: hz.powf(-0.5),
            phase: rng.random_range(0.0..TAU),
        });
    }

    let variance: f64 = sines.iter().map(|sine| sine.amplitude.powi(2) / 2.0).sum();
    let scale = plan.field_potential_sd * f64::from(NOISE_SD) / variance.sqrt();
    for sine in &mut sines {
        sine.amplitude *= scale;
    }
    sines
}

/// The phase that every sine gains between the lowest contact and that of `channel`.
fn depth_phase(channel: usize) -> Phasor {
    let (sin, cos) = (TAU * height_um(channel) / WAVELENGTH_UM).sin_cos();
    Phasor { sin, cos }
}

/// The filter that gives white noise the time course of each channel's own noise, and the common noise's deviation.
fn common_taps(plan: &Plan) -> Vec<f32> {
    let decay = decaying_taps(plan.rate_hz);
    let gain = decay.iter().map(|tap| tap * tap).sum::<f32>().sqrt();
    let scale = plan.common_noise_sd as f32 * NOISE_SD / gain;
    decay.iter().map(|tap| scale * tap).collect()
}

/// An int16 recording with interference on its neural channels. Each frame depends on its index alone.
struct Interfered {
    base: Recording,
    sines: Vec<Sine>,
    /// One per neural channel.
    depth_phases: Vec<Phasor>,
    common_taps: Vec<f32>,
    common_seed: u64,
}

impl Interfered {
    /// The field potential at the lowest contact, and that a quarter of a wavelength further up.
    fn field_at(&self, frame: u64) -> Phasor {
        let seconds = frame as f64 / self.base.rate_hz();
        let mut field = Phasor::default();
        for sine in &self.sines {
            let (sin, cos) = (TAU * sine.hz * seconds + sine.phase).sin_cos();
            field.sin += sine.amplitude * sin;
            field.cos += sine.amplitude * cos;
        }
        field
    }
}

impl Source for Interfered {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        self.base.read_into(first, out)?;
        let frames = bytemuck::cast_slice_mut::<u8, i16>(out).chunks_mut(self.base.channels());
        let white = white_noise(self.common_seed, first, frames.len() + self.common_taps.len(), 1);

        for (index, frame) in frames.enumerate() {
            let weighted = self.common_taps.iter().zip(&white[index..]);
            let common: f32 = weighted.map(|(tap, white)| tap * white).sum();
            let field = self.field_at(first + index as u64);
            for (value, depth) in frame.iter_mut().zip(&self.depth_phases) {
                // sin(a + b) = sin a cos b + cos a sin b, so the sines are summed once for all channels.
                let local_field = field.sin * depth.cos + field.cos * depth.sin;
                *value = plus(*value, common + local_field as f32);
            }
        }
        Ok(())
    }
}
