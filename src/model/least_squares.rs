//! Takes out of each unit's average what other spikes put there.
//!
//! An average is the unit's own waveform plus every other waveform convolved with the two trains' correlogram. Solving
//! that system gives the least-squares templates, and needs no further pass over the recording.

use std::sync::Arc;

use ndarray::{Array2, ArrayView1};
use rayon::prelude::*;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex, num_complex::Complex32};

use super::detrend::Detrend;
use crate::{
    data::Sorting,
    signal::{HALF_WIDTH, Shift},
};

const ITERATIONS: usize = 60;
/// Iteration ends once no template moves by more than this share of its largest value.
const SETTLED: f32 = 1e-3;
/// An overlap is left in if it cannot move any sample by this many noise deviations. The bound is Cauchy and Schwarz's,
/// some five times the real effect. On a large probe that spares nearly all pairs of units that meet only by chance.
const NEGLIGIBLE_SD: f32 = 0.25;

/// One unit's average, before the overlaps are taken out.
pub(super) struct Mean<'a> {
    /// Shaped (samples, 8 × groups).
    pub waves: &'a Array2<f32>,
    /// Per lane, its column if the template keeps it.
    pub kept: &'a [Option<usize>],
}

/// How the spikes of `other` show in one unit's average.
struct Coupling {
    other: usize,
    /// Of the correlogram, per spike of the unit.
    spectrum: Vec<Complex32>,
    /// Pairs of the unit's lane and the other's, on one column.
    lanes: Vec<(usize, usize)>,
}

/// Per unit, the part of its mean that belongs to other spikes, shaped like the mean. `noise_sd` is per column.
pub(super) fn overlaps(sorting: &Sorting, means: &[Mean], noise_sd: &[f32], detrend: &Detrend) -> Vec<Array2<f32>> {
    let fourier = Fourier::new(detrend);
    let couplings = couplings(sorting, means, noise_sd, &fourier);
    let mut is_source: Vec<Vec<bool>> = means.iter().map(|mean| vec![false; mean.kept.len()]).collect();
    for coupling in couplings.iter().flatten() {
        coupling
            .lanes
            .iter()
            .for_each(|&(_, lane)| is_source[coupling.other][lane] = true);
    }
    let mut overlaps: Vec<Array2<f32>> = means.iter().map(|mean| Array2::zeros(mean.waves.dim())).collect();
    let mut moved = vec![true; means.len()];
    for _ in 0..ITERATIONS {
        let own_spectra = |unit: usize| -> Vec<Vec<Complex32>> {
            let own = means[unit].waves - &overlaps[unit];
            let waves = own.columns().into_iter().zip(&is_source[unit]);
            waves
                .map(|(wave, &is_source)| if is_source { fourier.spectrum(wave) } else { Vec::new() })
                .collect()
        };
        let spectra: Vec<_> = (0..means.len()).into_par_iter().map(own_spectra).collect();
        let improve = |(unit, overlap): (usize, &mut Array2<f32>)| {
            let (mean, couplings) = (&means[unit], &couplings[unit]);
            if !couplings.iter().any(|coupling| moved[unit] || moved[coupling.other]) {
                return false;
            }
            let sums = fourier.convolved(couplings, &spectra, (detrend.padded.len, overlap.ncols()));
            // By Gershgorin's bound at each frequency, a step this short converges, even for two copies of one unit.
            let gain = |bin: usize| {
                couplings
                    .iter()
                    .map(|its| its.spectrum[bin].norm_sqr().sqrt())
                    .sum::<f32>()
            };
            let gain = (0..fourier.forward.complex_len()).map(gain).fold(0.0, f32::max);
            let step = (detrend.template(&sums) - &*overlap) / (1.0 + gain);
            *overlap += &step;
            let largest = |values: &Array2<f32>| values.fold(0f32, |most, value| most.max(value.abs()));
            largest(&step) > SETTLED * largest(mean.waves)
        };
        moved = overlaps.par_iter_mut().enumerate().map(improve).collect();
        if !moved.contains(&true) {
            break;
        }
    }
    overlaps
}

/// Per unit, those that are not negligible.
fn couplings(sorting: &Sorting, means: &[Mean], noise_sd: &[f32], fourier: &Fourier) -> Vec<Vec<Coupling>> {
    // Per unit, (lane, column, the wave's norm in noise deviations).
    let norms = |mean: &Mean| -> Vec<(usize, usize, f32)> {
        let waves = mean.waves.columns().into_iter().zip(mean.kept).enumerate();
        waves
            .filter_map(|(lane, (wave, &kept))| Some((lane, kept?, wave.dot(&wave).sqrt() / noise_sd[kept?])))
            .collect()
    };
    let norms: Vec<_> = means.par_iter().map(norms).collect();
    let mut spikes = vec![Vec::new(); means.len()];
    sorting
        .units
        .iter()
        .enumerate()
        .for_each(|(i, &unit)| spikes[unit as usize].push(i as u32));
    let of_unit = |(mean, spikes): (&Mean, &Vec<u32>)| {
        let mut lane_of = vec![None; noise_sd.len()];
        mean.kept
            .iter()
            .enumerate()
            .filter_map(|(lane, &kept)| Some((lane, kept?)))
            .for_each(|(lane, column)| {
                lane_of[column] = Some(lane);
            });
        let shares_columns = |other: &Vec<(usize, usize, f32)>| other.iter().any(|wave| lane_of[wave.1].is_some());
        let counts = correlograms(sorting, spikes, norms.iter().map(shares_columns), fourier.forward.len());
        let coupling = |(other, counts): (usize, Vec<f64>)| {
            // The flat part of a correlogram adds only a constant to the average.
            let flat = counts.iter().sum::<f64>() / counts.len() as f64;
            let shares: Vec<f32> = counts
                .iter()
                .map(|count| ((count - flat) / spikes.len() as f64) as f32)
                .collect();
            let size = crate::signal::dot(&shares, &shares).sqrt();
            let telling = norms[other].iter().filter(|wave| size * wave.2 > NEGLIGIBLE_SD);
            let lanes: Vec<_> = telling
                .filter_map(|&(lane, column, _)| Some((lane_of[column]?, lane)))
                .collect();
            (!lanes.is_empty()).then(|| Coupling {
                other,
                spectrum: fourier.of_lags(shares),
                lanes,
            })
        };
        counts.into_iter().enumerate().filter_map(coupling).collect()
    };
    means.par_iter().zip(&spikes).map(of_unit).collect()
}

/// Per `wanted` unit, its spikes at each of `lags` lags from those with the indices `spikes`. Lag 0 is in the middle.
fn correlograms(sorting: &Sorting, spikes: &[u32], wanted: impl Iterator<Item = bool>, lags: usize) -> Vec<Vec<f64>> {
    let mut counts: Vec<Vec<f64>> = wanted.map(|wanted| vec![0.0; if wanted { lags } else { 0 }]).collect();
    for &i in spikes {
        let (i, time) = (i as usize, sorting.times[i as usize]);
        let is_near = |&j: &usize| (sorting.times[j] - time).abs() < (lags / 2 + HALF_WIDTH) as f64;
        for j in (0..i)
            .rev()
            .take_while(is_near)
            .chain((i + 1..sorting.times.len()).take_while(is_near))
        {
            let bins = &mut counts[sorting.units[j] as usize];
            if bins.is_empty() {
                continue;
            }
            let shift = Shift::to(sorting.times[j] - time);
            for (bin, &weight) in (shift.first + lags as i64 / 2..).zip(shift.weights()) {
                if let Some(count) = usize::try_from(bin).ok().and_then(|bin| bins.get_mut(bin)) {
                    *count += f64::from(weight);
                }
            }
        }
    }
    counts
}

/// Circular convolution, long enough for every lag at which a template reaches an average's window.
struct Fourier {
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    /// Samples by which an average's window starts before a template's.
    padding: usize,
}

impl Fourier {
    fn new(detrend: &Detrend) -> Self {
        let (mut planner, len) = (
            RealFftPlanner::new(),
            (detrend.window.len + detrend.padded.len).next_multiple_of(64),
        );
        let padding = detrend.padded.before - detrend.window.before;
        Self {
            forward: planner.plan_fft_forward(len),
            inverse: planner.plan_fft_inverse(len),
            padding,
        }
    }

    fn spectrum(&self, wave: ArrayView1<f32>) -> Vec<Complex32> {
        let (mut values, mut spectrum) = (self.forward.make_input_vec(), self.forward.make_output_vec());
        values.iter_mut().zip(wave).for_each(|(to, from)| *to = *from);
        self.forward
            .process(&mut values, &mut spectrum)
            .expect("the plan made both vectors");
        spectrum
    }

    fn of_lags(&self, mut shares: Vec<f32>) -> Vec<Complex32> {
        shares.rotate_left(self.forward.len() / 2 - self.padding);
        self.spectrum(ArrayView1::from(&shares))
    }

    /// What `couplings` add to an average shaped `dim`. `spectra` are the templates', by unit and lane.
    fn convolved(&self, couplings: &[Coupling], spectra: &[Vec<Vec<Complex32>>], dim: (usize, usize)) -> Array2<f32> {
        let mut sums = vec![Vec::new(); dim.1];
        for Coupling { other, spectrum, lanes } in couplings {
            for &(to, from) in lanes {
                sums[to].resize(spectrum.len(), Complex32::default());
                for ((sum, share), wave) in sums[to].iter_mut().zip(spectrum).zip(&spectra[*other][from]) {
                    *sum += share * wave;
                }
            }
        }
        let (mut waves, mut values) = (Array2::zeros(dim), self.inverse.make_output_vec());
        for (mut wave, sum) in waves
            .columns_mut()
            .into_iter()
            .zip(&mut sums)
            .filter(|pair| !pair.1.is_empty())
        {
            self.inverse
                .process(sum, &mut values)
                .expect("products of real signals' spectra are real at both ends");
            wave.iter_mut()
                .zip(&values)
                .for_each(|(to, from)| *to = from / values.len() as f32);
        }
        waves
    }
}
