//! Whether the matches between two trains are more than unrelated trains would have.

use crate::data::{Amended, Sorting};

/// Each row has at most this probability of showing any cell that is only coincidence.
const FALSE_CELL_RATE: f64 = 0.05;
/// Real neurons fire together more than independent ones, so a cell must also be this many times its expectation.
const SYNCHRONY_ALLOWANCE: f64 = 3.0;
/// Rates count as steady over this many matching windows, which is a tenth of a second at the usual tolerance.
const STEADY_WINDOWS: f64 = 100.0;

/// How often spikes of unrelated units coincide.
pub(super) struct Chance {
    /// The lags at which two spikes match span this many samples.
    window_samples: f64,
    /// From the first spike of either sorting to the last.
    span_samples: f64,
    /// The tail probability under which a count is real.
    level: f64,
}

impl Chance {
    pub(super) fn new(a: Amended, b: &Sorting, tolerance_samples: f64) -> Self {
        let ends = [b.times.first(), b.times.last()].into_iter().flatten().copied();
        Self {
            window_samples: 2.0 * tolerance_samples + 1.0,
            span_samples: crate::data::signal::extent(a.outer_times().chain(ends)).max(1.0),
            level: FALSE_CELL_RATE / b.ids.len().max(1) as f64,
        }
    }

    /// Whether unrelated trains of so many spikes could well have `count` matches even at steady rates.
    ///
    /// This needs no look at the trains, and settles nearly every unrelated pair.
    pub(super) fn explains_at_steady_rates(&self, count: u64, a_spikes: u64, b_spikes: u64) -> bool {
        let coincidence = self.window_samples / self.span_samples;
        self.is_within_chance(count, a_spikes as f64 * b_spikes as f64 * coincidence)
    }

    /// Whether the sorted trains `a` and `b` could well have `count` matches, given when each of them fires.
    ///
    /// Trains that are confined to one epoch, or rise and fall together, coincide far more often than their mean
    /// rates say. They then meet as often at lags of tens of milliseconds, which the same spikes do not.
    pub(super) fn explains_at_local_rates(&self, count: u64, a: &[f64], b: &[f64]) -> bool {
        let near_pairs = pairs_within(a, b, STEADY_WINDOWS * self.window_samples / 2.0);
        self.is_within_chance(count, near_pairs as f64 / STEADY_WINDOWS)
    }

    /// Whether a Poisson count with the mean `expected` could well reach `count`.
    fn is_within_chance(&self, count: u64, expected: f64) -> bool {
        let n = count as f64;
        if count == 0 || n < SYNCHRONY_ALLOWANCE * expected {
            return true;
        }
        // The Poisson tail is at most its first term over 1 − λ/(n + 1). Stirling's n! is within 8%, on the safe side.
        let log_first_term = n * (expected / n).ln() + n - expected - 0.5 * (std::f64::consts::TAU * n).ln();
        log_first_term.exp() / (1.0 - expected / (n + 1.0)) > self.level
    }
}

/// How many pairs of a spike of `a` and one of `b` lie at most `reach` samples apart.
fn pairs_within(a: &[f64], b: &[f64], reach: f64) -> u64 {
    let mut near = 0..0;
    let mut pairs = 0;
    for &time in a {
        while b.get(near.start).is_some_and(|&other| other < time - reach) {
            near.start += 1;
        }
        while b.get(near.end).is_some_and(|&other| other <= time + reach) {
            near.end += 1;
        }
        pairs += near.len() as u64;
    }
    pairs
}
