//! The amplitude cut-off of Hill, Mehta and Kleinfeld, as SpikeInterface computes it.

const BINS: usize = 100;
const LEAST_SPIKES: usize = 5 * BINS;
const SMOOTHING_BINS: f64 = 3.0;
/// The smoothing reaches four of its deviations.
const SMOOTHING_REACH: isize = 12;

/// The fraction of a neuron's spikes that were too small to be found, up to a half. None with too few `amplitudes`.
///
/// The amplitudes are taken to be symmetric about their mode. The upper tail beyond the height at which the lower one
/// ends is then what the lower one lacks.
pub(super) fn missing_fraction(amplitudes: &[f64]) -> Option<f64> {
    let low = amplitudes.iter().copied().reduce(f64::min)?;
    let high = amplitudes.iter().copied().reduce(f64::max)?;
    if amplitudes.len() < LEAST_SPIKES || low == high {
        return None;
    }
    let mut counts = [0.0; BINS];
    for amplitude in amplitudes {
        let bin = ((amplitude - low) / (high - low) * BINS as f64) as usize;
        counts[bin.min(BINS - 1)] += 1.0;
    }
    // SpikeInterface smooths in whole numbers.
    let heights: Vec<f64> = (0..BINS).map(|bin| smoothed(&counts, bin).floor()).collect();
    let missing: f64 = heights.iter().rev().take_while(|&&height| height < heights[0]).sum();
    Some((missing / (amplitudes.len() as f64 + missing)).min(0.5))
}

/// The Gaussian mean around `bin`. Beyond either end the last count repeats.
fn smoothed(counts: &[f64; BINS], bin: usize) -> f64 {
    let mut sum = 0.0;
    let mut weights = 0.0;
    for offset in -SMOOTHING_REACH..=SMOOTHING_REACH {
        let weight = (-0.5 * (offset as f64 / SMOOTHING_BINS).powi(2)).exp();
        sum += weight * counts[bin.saturating_add_signed(offset).min(BINS - 1)];
        weights += weight;
    }
    sum / weights
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn a_gaussian_cut_one_deviation_below_its_mean_lacks_its_tail() {
        let mut random = crate::data::random(1);
        let mut amplitudes: Vec<f64> = (0..100_000)
            .map(|_| random.sample(rand_distr::StandardNormal))
            .collect();
        assert!(missing_fraction(&amplitudes).unwrap() < 0.002);
        amplitudes.retain(|&amplitude| amplitude > -1.0);
        // The tail is 0.159. Smoothing lifts the lowest bin, which adds a little.
        assert!((missing_fraction(&amplitudes).unwrap() - 0.159).abs() < 0.025);
        assert_eq!(missing_fraction(&amplitudes[..499]), None);
    }
}
