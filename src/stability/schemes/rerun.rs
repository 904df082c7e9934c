//! Rerunning: the same data, sorted with another seed.

use super::{
    Baseline, Perturbed, Settings, Sort, Trial,
    definition::{Definition, Scored, Thresholds},
};
use crate::Result;

pub(super) struct Rerun;

impl Definition for Rerun {
    fn name(&self) -> &'static str {
        "rerun"
    }

    fn phrase(&self, settings: &Settings) -> String {
        if settings.pairs {
            "independent pairs of reruns".into()
        } else {
            "rerunning".into()
        }
    }

    fn seed_stream(&self) -> u64 {
        1
    }

    fn rests_on_seed(&self) -> bool {
        true
    }

    fn is_random(&self) -> bool {
        true
    }

    fn thresholds_for_recordings(&self) -> Option<Thresholds> {
        Some(Thresholds::STRICT)
    }

    fn thresholds_for_clips(&self) -> Option<Thresholds> {
        Some(Thresholds::STRICT)
    }

    fn sorter_calls(&self, settings: &Settings) -> u32 {
        if settings.pairs { 2 } else { 1 }
    }

    fn options(&self) -> &'static [&'static str] {
        &["--pairs"]
    }

    fn perturb(&self, baseline: &Baseline, settings: &Settings, _: Trial) -> Result<Perturbed> {
        Ok(baseline.expected_in(baseline.data(), settings))
    }

    /// Compares one new sorting with the baseline or, as the paper does, two new sortings with each other.
    fn run(&self, baseline: &Baseline, settings: &Settings, trial: Trial, sort: Sort) -> Result<Scored> {
        let unchanged = self.perturb(baseline, settings, trial)?;
        let first = baseline.sort_and_compare(&unchanged, settings, trial, sort)?;
        if !settings.pairs {
            return Ok(Scored {
                outcome: first.outcome,
                found: Some(first.found),
            });
        }

        let found = sort(&unchanged.data, settings.sorter_seed(trial, 1))?;
        let second = baseline.compare(settings, (&first.found).into(), found);

        // The rows of the second table are the first sorting's units.
        // Each stands for the baseline unit that it continues.
        let to_baseline = &first.outcome.confusion;
        let row_of_unit: Vec<Option<usize>> = to_baseline.rows.iter().map(|row| row.true_partner()).collect();
        Ok(Scored {
            outcome: second.outcome.reported_under(&row_of_unit),
            found: Some(second.found),
        })
    }
}
