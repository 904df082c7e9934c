//! The length of frame that interleaved values seem to have.
//!
//! A value is most like the one a frame later, which is the same channel's next sample. So the mean squared difference
//! between values a given lag apart, their roughness, dips at the true number of channels.

use std::ops::Range;

use realfft::{RealFftPlanner, num_complex::Complex};

use super::{frame_ends, stretch::Stretch};
use crate::data::lower_median;

/// Lags up to this are tried, or up to twice the given channels if that is more.
const MAX_LAG: usize = 2_100;
/// One roughness is clearly less than another if it is below this fraction of it, after allowing for chance.
const CLEARLY_LESS: f64 = 0.9;
/// A whole number of the given frames that is this much smoother is no work of a tone, though it may look like one.
const FAR_LESS: f64 = 0.6;
/// At these lags, in given frames, noise has forgotten its past and a tone has not.
const TONE_LAGS: Range<usize> = 16..40;
/// Multiples of the true lag are as smooth as it is to within this factor, where the samples are white.
const ABOUT_EQUAL: f64 = 1.05;
/// A squared step of this many times the mean is an artefact, such as the edge of a short blank.
const ARTEFACT: f64 = 200.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Period {
    /// The given number of channels shows in the values.
    Given,
    /// This number of channels fits clearly better.
    Other(usize),
    Unclear,
}

/// `stretches` are equally long, and each starts a frame of the `given` channels.
pub(super) fn of(stretches: &[Stretch], given: usize) -> Period {
    let stretches = &without_broken_channels(stretches, given);
    let values: Vec<&[f64]> = stretches.iter().map(|stretch| &stretch.values[..]).collect();
    let period = by_roughness(&values, given);
    // Channels that share most of their signal are more like each other than like their own next samples.
    let width = match period {
        Period::Other(lag) if lag > 1 => lag,
        _ => given,
    };
    match frame_ends::rows_in_frame(stretches, width) {
        Some(rows) if rows * width != given => Period::Other(rows * width),
        Some(_) => Period::Given,
        None => period,
    }
}

/// The `stretches` with each channel held still whose steps dwarf the others'.
///
/// One that swings from rail to rail, or carries a train of pulses, would pass its own period off as the frame's.
fn without_broken_channels(stretches: &[Stretch], given: usize) -> Vec<Stretch> {
    let mut squared_steps = vec![0.0; given];
    for stretch in stretches {
        for (index, (value, next)) in stretch.values.iter().zip(stretch.values.iter().skip(given)).enumerate() {
            squared_steps[index % given] += (next - value).powi(2);
        }
    }
    let usual = lower_median(&mut squared_steps.clone()).unwrap_or(0.0);

    let mut stretches = stretches.to_vec();
    for channel in (0..given).filter(|&channel| usual > 0.0 && squared_steps[channel] > ARTEFACT * usual) {
        for stretch in &mut stretches {
            let mean = stretch.values.iter().sum::<f64>() / stretch.values.len() as f64;
            for value in stretch.values.iter_mut().skip(channel).step_by(given) {
                *value = mean;
            }
        }
    }
    stretches
}

fn by_roughness(stretches: &[&[f64]], given: usize) -> Period {
    let Some(len) = stretches.first().map(|stretch| stretch.len()) else {
        return Period::Unclear;
    };
    let max_lag = MAX_LAG.max(2 * given + 1).min(len / 4);
    if given >= max_lag {
        return Period::Unclear;
    }
    let roughness = roughness_by_lag(stretches, max_lag.max(TONE_LAGS.end * given).min(len / 2));
    let margin = margin_for(stretches.len() * len);
    let is_dip = |lag: usize| roughness[lag] < margin * roughness[lag - 1].min(roughness[lag + 1]);
    // Interference at a third of the sample rate, say, makes three frames smoother than one.
    let needed_of_multiple = FAR_LESS.max(margin * (1.0 - fraction_from_tones(&roughness, given)));
    let beats_given = |lag: usize| {
        let needed = if lag.is_multiple_of(given) {
            needed_of_multiple
        } else {
            margin
        };
        roughness[lag] < needed * roughness[given]
            && (lag > given || ignores_frames(stretches, lag, given, roughness[given]))
    };

    let rivals: Vec<usize> = (2..max_lag).filter(|&lag| is_dip(lag) && beats_given(lag)).collect();
    let least = rivals.iter().map(|&lag| roughness[lag]).fold(f64::INFINITY, f64::min);
    if let Some(lag) = rivals.into_iter().find(|&lag| roughness[lag] <= ABOUT_EQUAL * least) {
        Period::Other(lag)
    } else if given > 1 && beats_given(1) {
        Period::Other(1)
    } else if given > 1 && is_dip(given) {
        Period::Given
    } else {
        Period::Unclear
    }
}

/// The fraction of the `roughness` at the `given` lag that steady tones may cause; all of it if too few lags are known.
///
/// A tone that turns by w in a frame adds a(1 − cos wk) at k frames. The second difference of that over k swings for
/// ever, between plus and minus twice what the tone adds at one frame.
fn fraction_from_tones(roughness: &[f64], given: usize) -> f64 {
    if roughness.len() <= TONE_LAGS.end * given {
        return 1.0;
    }
    let at = |frames: usize| roughness[frames * given];
    let swings = TONE_LAGS.map(|frames| (at(frames - 1) - 2.0 * at(frames) + at(frames + 1)).abs());
    swings.fold(0.0, f64::max) / 2.0 / at(1)
}

/// The fraction below which a ratio of mean squares over `count` values is no accident.
fn margin_for(count: usize) -> f64 {
    CLEARLY_LESS - 5.0 / (count as f64).sqrt()
}

/// Whether values a short `lag` apart stay alike across the end of a frame of `given` channels.
///
/// Neighbours on a probe are alike too, but a pair across the end of a true frame differs both in channel and in time.
/// It is then no closer than each of the two is to its own channel's other sample.
fn ignores_frames(stretches: &[&[f64]], lag: usize, given: usize, roughness_of_given: f64) -> bool {
    let mut across = 0.0;
    let mut within_channels = 0.0;
    let mut pairs = 0;
    for stretch in stretches {
        let frames = stretch.chunks_exact(given);
        for (frame, next) in frames.clone().zip(frames.skip(1)) {
            for early in 0..lag {
                let late = given - lag + early;
                let early_step = (next[early] - frame[early]).powi(2);
                let late_step = (next[late] - frame[late]).powi(2);
                if early_step.max(late_step) < ARTEFACT * roughness_of_given {
                    across += (next[early] - frame[late]).powi(2);
                    within_channels += (early_step + late_step) / 2.0;
                }
            }
            pairs += 1;
        }
    }
    across < margin_for(pairs) * within_channels
}

/// The mean of (x[i + lag] − x[i])² over all stretches x, for each lag from 0 to `max_lag`.
///
/// The square is expanded into two sums of squares and the autocorrelation, which an FFT gives for every lag at once.
fn roughness_by_lag(stretches: &[&[f64]], max_lag: usize) -> Vec<f64> {
    let len = stretches[0].len();
    // The padding keeps the end of a stretch from wrapping round onto its start.
    let padded_len = (len + max_lag).next_multiple_of(4096);
    let mut planner = RealFftPlanner::<f64>::new();
    let forward = planner.plan_fft_forward(padded_len);
    let inverse = planner.plan_fft_inverse(padded_len);

    let mut power = inverse.make_input_vec();
    let mut spectrum = forward.make_output_vec();
    let mut squares = vec![0.0; max_lag + 1];
    for stretch in stretches {
        let mean = stretch.iter().sum::<f64>() / len as f64;
        let mut centred: Vec<f64> = stretch.iter().map(|value| value - mean).collect();
        // Each further lag leaves one more value at either end without a partner.
        let mut paired_squares = 2.0 * centred.iter().map(|value| value * value).sum::<f64>();
        for (lag, sum) in squares.iter_mut().enumerate() {
            *sum += paired_squares;
            paired_squares -= centred[lag].powi(2) + centred[len - 1 - lag].powi(2);
        }

        centred.resize(padded_len, 0.0);
        forward
            .process(&mut centred, &mut spectrum)
            .expect("the lengths are the plan's");
        for (sum, bin) in power.iter_mut().zip(&spectrum) {
            *sum += Complex::from(bin.norm_sqr());
        }
    }

    let mut products = inverse.make_output_vec();
    inverse
        .process(&mut power, &mut products)
        .expect("a power spectrum is real");
    let mean_at = |lag: usize| {
        let pairs = stretches.len() * (len - lag);
        (squares[lag] - 2.0 * products[lag] / padded_len as f64) / pairs as f64
    };
    (0..=max_lag).map(mean_at).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn roughness_is_the_mean_squared_difference() {
        let stretch = |seed: usize| (0..200).map(|i| ((i * i + seed) % 37) as f64).collect::<Vec<_>>();
        let stretches = [stretch(1), stretch(20)];
        for (lag, fast) in roughness_by_lag(&[&stretches[0], &stretches[1]], 50)
            .into_iter()
            .enumerate()
        {
            let pairs = stretches.iter().flat_map(|values| values.iter().zip(&values[lag..]));
            let slow = pairs.map(|(a, b)| (a - b).powi(2)).sum::<f64>() / (2 * (200 - lag)) as f64;
            assert!((fast - slow).abs() < 1e-9, "lag {lag}: {fast}, not {slow}");
        }
    }
}
