//! Takes out of each unit's average what other spikes put there.
//!
//! An average (equation 15) is the unit's own waveform plus every other waveform convolved with the two trains'
//! correlogram. Solving that system gives the least-squares templates, and needs no further pass over the recording.

mod correlograms;
mod coupling;
mod fourier;

use ndarray::Array2;
use rayon::prelude::*;

pub(super) use coupling::Mean;
use coupling::{Coupling, couplings};
use fourier::{Fourier, Spectrum};

use super::detrend::Detrend;
use crate::{
    Result,
    data::{Marks, Sorting, signal::Noise},
};

const MAX_ITERATIONS: usize = 60;
/// Iteration ends once no template moves by more than this fraction of its largest value.
const SETTLED: f32 = 1e-3;

/// Per unit, the part of its mean that belongs to other spikes, shaped like the mean.
///
/// The `repeated` spikes do not count, and `noise` is per column. `carry_on` is called often, and an error from it ends
/// the work.
pub(super) fn overlaps(
    sorting: &Sorting,
    repeated: &Marks,
    means: &[Mean],
    noise: &[Noise],
    detrend: &Detrend,
    carry_on: &(dyn Fn() -> Result<()> + Sync),
) -> Result<Vec<Array2<f32>>> {
    let fourier = Fourier::new(detrend);
    let couplings = couplings(sorting, repeated, means, noise, &fourier, carry_on)?;
    let is_source = source_lanes(means, &couplings);
    let divisors: Vec<f32> = couplings.par_iter().map(|its| step_divisor(its)).collect();

    // Each round guesses the overlaps from the templates of the round before, and moves some way towards that guess.
    let mut overlaps: Vec<Array2<f32>> = means.iter().map(|mean| Array2::zeros(mean.waves.dim())).collect();
    let mut moved = vec![true; means.len()];
    for _ in 0..MAX_ITERATIONS {
        let own_spectra = |unit: usize| fourier.spectra(&(means[unit].waves - &overlaps[unit]), &is_source[unit]);
        let spectra: Vec<Vec<Spectrum>> = (0..means.len()).into_par_iter().map(own_spectra).collect();

        let improve = |(unit, overlap): (usize, &mut Array2<f32>)| {
            let couplings = &couplings[unit];
            if !couplings.iter().any(|coupling| moved[unit] || moved[coupling.other]) {
                return Ok(false);
            }
            carry_on()?;
            let sums = summed_spectra(couplings, &spectra, overlap.ncols());
            let guess = detrend.template(&fourier.waves(sums, detrend.padded.len));
            let step = (guess - &*overlap) / divisors[unit];
            *overlap += &step;
            Ok(largest(&step) > SETTLED * largest(means[unit].waves))
        };
        moved = overlaps
            .par_iter_mut()
            .enumerate()
            .map(improve)
            .collect::<Result<_>>()?;
        if !moved.contains(&true) {
            break;
        }
    }
    Ok(overlaps)
}

/// Per unit and lane, whether it shows in any average.
fn source_lanes(means: &[Mean], couplings: &[Vec<Coupling>]) -> Vec<Vec<bool>> {
    let mut is_source: Vec<Vec<bool>> = means.iter().map(|mean| vec![false; mean.kept.len()]).collect();
    for coupling in couplings.iter().flatten() {
        for lanes in &coupling.lanes {
            is_source[coupling.other][lanes.other] = true;
        }
    }
    is_source
}

/// What to divide a unit's step by. By Gershgorin's bound at each frequency it then converges,
/// even for two copies of one unit.
fn step_divisor(couplings: &[Coupling]) -> f32 {
    let bins = couplings.first().map_or(0, |coupling| coupling.spectrum.len());
    let gain = |bin: usize| {
        couplings
            .iter()
            .map(|its| its.spectrum[bin].norm_sqr().sqrt())
            .sum::<f32>()
    };
    1.0 + (0..bins).map(gain).fold(0.0, f32::max)
}

/// For each of a unit's `lane_count` lanes, the spectrum of what its `couplings` add; empty where they add nothing.
///
/// `spectra` are those of the templates, by unit and lane.
fn summed_spectra(couplings: &[Coupling], spectra: &[Vec<Spectrum>], lane_count: usize) -> Vec<Spectrum> {
    let mut sums = vec![Spectrum::new(); lane_count];
    for coupling in couplings {
        for lanes in &coupling.lanes {
            let sum = &mut sums[lanes.own];
            sum.resize(coupling.spectrum.len(), Default::default());
            let template = &spectra[coupling.other][lanes.other];
            for ((sum, fraction), wave) in sum.iter_mut().zip(&coupling.spectrum).zip(template) {
                *sum += fraction * wave;
            }
        }
    }
    sums
}

fn largest(values: &Array2<f32>) -> f32 {
    values.fold(0f32, |most, value| most.max(value.abs()))
}
