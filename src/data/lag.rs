//! The constant lag between two spike trains, and that between two waveforms.

use ndarray::{Array2, s};

/// The longest run of `pairs` whose lags lie within `width` of each other. They are in the order of their lags.
///
/// Two units that hold the same spikes, timed at different points of the waveform, have most of their close pairs there.
pub(crate) fn at_commonest_lag<T>(pairs: &[T], lag_of: impl Fn(&T) -> f64, width: f64) -> &[T] {
    let mut longest: &[T] = &[];
    for (first, pair) in pairs.iter().enumerate() {
        let count = pairs[first..].partition_point(|later| lag_of(later) - lag_of(pair) <= width);
        if count >= longest.len() {
            longest = &pairs[first..first + count];
        }
    }
    longest
}

/// How one waveform lies best on another.
pub(crate) struct Alignment {
    /// How many samples later on the waveform the second unit is timed.
    pub lag: i64,
    pub cosine: f32,
}

impl Alignment {
    /// Both are shaped (columns, samples). A unit that is timed later has its waveform earlier in the window.
    pub(crate) fn of(first: &Array2<f32>, second: &Array2<f32>, reach: i64) -> Self {
        let lengths = (first.pow2().sum() * second.pow2().sum()).sqrt();
        let samples = first.ncols();
        let mut best = Self { lag: 0, cosine: 0.0 };
        for lag in -reach..=reach {
            let shift = samples.min(lag.unsigned_abs() as usize);
            let (later, earlier) = if lag >= 0 { (first, second) } else { (second, first) };
            let product = (&later.slice(s![.., shift..]) * &earlier.slice(s![.., ..samples - shift])).sum();
            let cosine = product / lengths;
            if cosine > best.cosine {
                best = Self { lag, cosine };
            }
        }
        best
    }
}
