//! How many of a run's units are accurate, as far as their scores tell.

use std::fmt;

use super::Report;
use crate::{run::State, stability::schemes::Scheme};

/// The scores of one run err together, as if all their log-odds were moved by one amount. This is its standard
/// deviation. `examples/study/groups.py` counts how often the intervals that follow from it hold the truth.
const SHARED_ERROR_LOG_ODDS: f64 = 0.75;
/// An interval of 95% reaches this many standard deviations to each side.
const INTERVAL_SD: f64 = 1.96;

/// The expected number of accurate neurons. It prints as "212.4 (188 to 235)".
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Expected {
    /// The sum of the scores.
    pub mean: f64,
    /// The ends of the 95% interval, both included.
    pub low: usize,
    pub high: usize,
    /// The standard deviation if each score were right, and each unit a coin flip of its own.
    pub chance_sd: f64,
    /// The standard deviation from the error that the scores share. Unlike chance, it grows in step with the units.
    pub shared_sd: f64,
}

impl Expected {
    /// From each unit's probability of being accurate.
    pub(crate) fn of(scores: &[f64]) -> Self {
        let mean = sum_when_moved(scores, 0.0);
        let chance_variance = scores.iter().fold(0.0, |sum, score| sum + score * (1.0 - score));
        let chance_sd = chance_variance.sqrt();

        // A probability near 0 or 1 can move far only one way, so each side has a reach of its own.
        let shift = INTERVAL_SD * SHARED_ERROR_LOG_ODDS;
        let shared_below = mean - sum_when_moved(scores, -shift);
        let shared_above = sum_when_moved(scores, shift) - mean;
        let low = mean - shared_below.hypot(INTERVAL_SD * chance_sd);
        let high = mean + shared_above.hypot(INTERVAL_SD * chance_sd);
        Self {
            mean,
            low: low.floor().max(0.0) as usize,
            high: (high.ceil() as usize).min(scores.len()),
            chance_sd,
            shared_sd: (shared_below + shared_above) / (2.0 * INTERVAL_SD),
        }
    }
}

impl fmt::Display for Expected {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.1} ({} to {})", self.mean, self.low, self.high)
    }
}

/// The sum of the `scores`, once `log_odds` is added to each.
fn sum_when_moved(scores: &[f64], log_odds: f64) -> f64 {
    scores
        .iter()
        .fold(0.0, |sum, &score| sum + moved_score(score, log_odds))
}

/// The probability whose log-odds are those of `score` plus `log_odds`.
pub(super) fn moved_score(score: f64, log_odds: f64) -> f64 {
    let raised = score * log_odds.exp();
    raised / (raised + (1.0 - score))
}

impl Report {
    /// The expected number of accurate neurons among this report's units, whatever their labels.
    ///
    /// None for clips. A run that is no check has none until `reversal` and `addition` each have a trial.
    pub(crate) fn expected_accurate(&self) -> Option<Expected> {
        Some(Expected::of(&self.scores()?))
    }

    /// The scores of the units that have one; none if the run cannot score yet, or ever.
    ///
    /// A unit with too few spikes for a score is left out, since the study has no such unit that is accurate.
    pub(crate) fn scores(&self) -> Option<Vec<f64>> {
        self.spec.input.layout()?;
        let has_trial = |scheme: Scheme| self.outcomes(scheme).next().is_some();
        let found_nothing = self.units.is_empty() && self.overview.status.state == State::Done;
        let is_checked = self.spec.needs_no_trials() && !self.units.is_empty();
        let can_score = found_nothing || is_checked || (has_trial(Scheme::Reversal) && has_trial(Scheme::Addition));
        can_score.then(|| self.units.iter().filter_map(|unit| unit.score).collect())
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::StandardNormal;

    use super::*;

    #[test]
    fn certain_scores_leave_no_doubt() {
        assert_eq!(Expected::of(&[1.0, 0.0, 1.0]).to_string(), "2.0 (2 to 2)");
        assert_eq!(Expected::of(&[]).to_string(), "0.0 (0 to 0)");
    }

    #[test]
    fn the_interval_holds_the_count_when_scores_err_together() {
        let mut random = crate::data::random(1);
        for units in [10, 1000] {
            let scores: Vec<f64> = (0..units).map(|_| random.random::<f64>().powi(2)).collect();
            let expected = Expected::of(&scores);
            let mut held = 0;
            for _ in 0..1000 {
                let normal: f64 = random.sample(StandardNormal);
                let mut accurate = 0;
                for score in &scores {
                    let log_odds = (score / (1.0 - score)).ln() + SHARED_ERROR_LOG_ODDS * normal;
                    accurate += usize::from(random.random_bool(1.0 / (1.0 + (-log_odds).exp())));
                }
                held += usize::from((expected.low..=expected.high).contains(&accurate));
            }
            let most = if units == 10 { 1000 } else { 975 };
            assert!((925..=most).contains(&held), "{held} of 1000 with {units} units");
        }
    }
}
