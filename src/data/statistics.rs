//! Quantiles, and soft thresholds.

/// The value that a fraction `q` of `sorted` lies below, interpolated linearly as NumPy does.
pub(crate) fn quantile(sorted: &[f64], q: f64) -> Option<f64> {
    let position = q * sorted.len().checked_sub(1)? as f64;
    let low = sorted[position.floor() as usize];
    let high = sorted[position.ceil() as usize];
    Some(low + (high - low) * position.fract())
}

/// The middle one of `values`, or the lower of the two; none if there are none. It reorders them.
pub(crate) fn lower_median<T: Copy + Into<f64>>(values: &mut [T]) -> Option<T> {
    let middle = values.len().checked_sub(1)? / 2;
    let (_, median, _) = values.select_nth_unstable_by(middle, |&a, &b| f64::total_cmp(&a.into(), &b.into()));
    Some(*median)
}

/// Values in ascending order, to read quantiles from.
pub(crate) struct Ranked {
    pub values: Vec<f64>,
}

impl Ranked {
    pub(crate) fn of(values: impl IntoIterator<Item = impl Into<f64>>) -> Self {
        let mut values: Vec<f64> = values.into_iter().map(Into::into).collect();
        values.sort_by(f64::total_cmp);
        Self { values }
    }

    /// Zero if there are no values.
    pub(crate) fn at(&self, fraction: f64) -> f64 {
        quantile(&self.values, fraction).unwrap_or(0.0)
    }

    /// The standard deviation of a Gaussian with the same outer deciles. A few overlapping spikes do not move it.
    pub(crate) fn spread(&self) -> f64 {
        (self.at(0.9) - self.at(0.1)) / 2.563
    }
}

/// From 0 at the start of `range` to 1 at its end.
pub(crate) fn ramp(value: f64, range: std::ops::Range<f64>) -> f64 {
    ((value - range.start) / (range.end - range.start)).clamp(0.0, 1.0)
}
