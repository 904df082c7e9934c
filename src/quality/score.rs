//! The estimated probability that a unit's accuracy is at least 0.8.
//!
//! It is a logistic regression, fitted on simulations by `examples/study/calibrate.py`.

use super::{Measures, Trials};
use crate::schemes::Scheme;

impl Trials<'_> {
    /// The score of a unit with so many `spikes`; none without both default schemes, or with too few spikes.
    pub(crate) fn score(&self, unit: usize, spikes: u64, measures: &Measures) -> Option<f64> {
        if spikes < self.criteria.min_spikes {
            return None;
        }
        let reversal = self.summary(Scheme::Reversal, unit).median?;
        let addition = self.summary(Scheme::Addition, unit).median?;
        score(reversal, addition, measures)
    }
}

/// From the medians of the two schemes. None where a measure is missing, as for clips.
fn score(reversal: f64, addition: f64, measures: &Measures) -> Option<f64> {
    // The last hundredths of stability say the most, and all values below −1 say the same.
    let lost = |stability: f64| (1.01 - stability.clamp(-1.0, 1.0)).ln();
    let log_odds = -5.730 - 1.230 * lost(reversal) - 1.191 * lost(addition)
        + 0.561 * measures.snr?.ln()
        + 0.039 * measures.rate_hz?.ln()
        - 0.003 * (measures.isi_violations_ratio?.min(1.0) + 0.01).ln();
    Some(1.0 / (1.0 + (-log_odds).exp()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_score_is_a_probability_that_rises_with_either_stability() {
        let measures = |snr| Measures {
            snr,
            rate_hz: Some(5.0),
            isi_violations_ratio: Some(0.0),
            ..Measures::default()
        };
        let of = |reversal, addition| score(reversal, addition, &measures(Some(8.0))).unwrap();
        let rising = [
            of(0.0, -8.0),
            of(0.8, -8.0),
            of(0.8, 0.5),
            of(0.99, 0.5),
            of(0.99, 0.9),
            of(1.0, 1.2),
        ];
        assert!(rising.windows(2).all(|pair| pair[0] < pair[1]), "{rising:?}");
        assert!(0.0 < rising[0] && rising[0] < 0.01 && 0.99 < rising[5] && rising[5] < 1.0);
        assert_eq!(
            [None, Some(0.0)].map(|snr| score(1.0, 1.0, &measures(snr))),
            [None, Some(0.0)]
        );
    }
}
