//! The largest one-to-one matching of two spike trains within a tolerance (equation 10).

/// How far apart two spikes may be and still match: ε in equation 10.
pub(crate) const DEFAULT_TOLERANCE_MS: f64 = 0.5;

/// `ms` in samples. Rounding error is removed, since the bound is inclusive: 0.58 ms at 50 kHz is 29, not just under.
pub(crate) fn tolerance_samples(ms: f64, rate_hz: f64) -> f64 {
    (ms * rate_hz * 1e3).round() / 1e6
}

/// Walks a largest matching of two sorted trains, reporting each spike of either that stays alone.
///
/// Taking the earliest possible pair is optimal: any matching can be uncrossed into one that contains it.
fn walk(a: &[f64], b: &[f64], tolerance_samples: f64, mut alone_a: impl FnMut(f64), mut alone_b: impl FnMut(f64)) {
    let mut i = 0;
    let mut j = 0;
    while i < a.len() && j < b.len() {
        if b[j] - a[i] > tolerance_samples {
            alone_a(a[i]);
            i += 1;
        } else if a[i] - b[j] > tolerance_samples {
            alone_b(b[j]);
            j += 1;
        } else {
            i += 1;
            j += 1;
        }
    }
    a[i..].iter().copied().for_each(alone_a);
    b[j..].iter().copied().for_each(alone_b);
}

/// How many pairs a largest matching of two sorted trains has.
pub(crate) fn count_matches(a: &[f64], b: &[f64], tolerance_samples: f64) -> usize {
    let mut alone = 0;
    walk(a, b, tolerance_samples, |_| alone += 1, |_| {});
    a.len() - alone
}

/// The spikes of `a` and those of `b` that a largest matching leaves alone.
pub(crate) fn unmatched(a: &[f64], b: &[f64], tolerance_samples: f64) -> (Vec<f64>, Vec<f64>) {
    let mut alone_a = Vec::new();
    let mut alone_b = Vec::new();
    walk(
        a,
        b,
        tolerance_samples,
        |time| alone_a.push(time),
        |time| alone_b.push(time),
    );
    (alone_a, alone_b)
}
