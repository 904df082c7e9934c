//! Which runs stand out from the others, by Iglewicz and Hoaglin's modified z-score.

use std::ops::RangeInclusive;

use crate::stability::Summary;

/// Fewer runs do not tell what is usual.
pub(crate) const LEAST_RUNS: usize = 5;
/// A run stands out beyond this many standard deviations from the median.
const LIMIT_SD: f64 = 3.5;
/// Of a normal distribution.
const SD_PER_MEDIAN_DEVIATION: f64 = 1.4826;

/// When a run stands out by one measure.
pub(crate) struct OutlierRule {
    /// The least standard deviation for a given median. Without it, runs that happen to be alike would mark any other.
    pub(super) least_spread: fn(f64) -> f64,
    /// Otherwise only high values stand out.
    pub(super) marks_low_values: bool,
}

impl OutlierRule {
    /// The values that do not stand out among the runs' `values`; none if those are too few.
    pub(super) fn usual_range(&self, values: Vec<f64>) -> Option<RangeInclusive<f64>> {
        if values.len() < LEAST_RUNS {
            return None;
        }
        let middle = median(values.clone())?;
        let deviation = median(values.iter().map(|value| (value - middle).abs()).collect())?;
        let reach = LIMIT_SD * (SD_PER_MEDIAN_DEVIATION * deviation).max((self.least_spread)(middle));
        let lowest = if self.marks_low_values {
            middle - reach
        } else {
            f64::NEG_INFINITY
        };
        Some(lowest..=middle + reach)
    }
}

pub(super) fn median(values: Vec<f64>) -> Option<f64> {
    Summary::of(values).median
}

#[cfg(test)]
mod tests {
    use super::*;

    const RULE: OutlierRule = OutlierRule {
        least_spread: |_| 1.0,
        marks_low_values: true,
    };

    #[test]
    fn two_wild_runs_do_not_widen_the_usual_range() {
        // The median is 100, and the deviations from it are 0, 10, 10, 100 and 900.
        let usual = RULE.usual_range(vec![0.0, 90.0, 100.0, 110.0, 1000.0]).unwrap();
        assert!((usual.start() - (100.0 - 51.891)).abs() < 1e-9);
        assert!((usual.end() - (100.0 + 51.891)).abs() < 1e-9);
    }

    #[test]
    fn equal_runs_leave_the_least_spread_and_four_leave_no_range() {
        assert_eq!(RULE.usual_range(vec![7.0; 5]), Some(3.5..=10.5));
        assert_eq!(RULE.usual_range(vec![7.0; 4]), None);
    }
}
