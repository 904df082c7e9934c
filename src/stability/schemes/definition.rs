//! What a scheme's file must say about it. The rest of the program knows a scheme only through this.

use serde::{Deserialize, Serialize};

use super::{Baseline, Outcome, Perturbed, Settings, Sort, Trial};
use crate::{Result, data::Sorting};

/// Everything that is known of one scheme. The methods with a body hold what is true of most schemes.
pub(super) trait Definition {
    /// Its name on the command line and in files: that of its variant of `Scheme`, in lower case.
    fn name(&self) -> &'static str;

    /// How the methods paragraph of a report names it, such as "spike addition at β = 0.25".
    fn phrase(&self, settings: &Settings) -> String;

    /// The number of its random stream, which no other scheme has. The baseline has 0.
    ///
    /// Stored runs resume with the seeds that follow from it, so it must never change.
    fn seed_stream(&self) -> u64;

    /// Whether its trials differ from each other. If not, a run has only one.
    fn is_random(&self) -> bool;

    /// Its default thresholds on a recording; none if it does not apply to recordings.
    fn thresholds_for_recordings(&self) -> Option<Thresholds>;

    /// Its default thresholds on clips; none if it does not apply to clips.
    fn thresholds_for_clips(&self) -> Option<Thresholds>;

    /// The data of `trial`, and the spikes that a perfectly stable sorter would find in it.
    fn perturb(&self, baseline: &Baseline, settings: &Settings, trial: Trial) -> Result<Perturbed>;

    /// Perturbs, sorts and scores one trial.
    fn run(&self, baseline: &Baseline, settings: &Settings, trial: Trial, sort: Sort) -> Result<Scored> {
        let perturbed = self.perturb(baseline, settings, trial)?;
        let compared = baseline.sort_and_compare(&perturbed, settings, trial, sort)?;
        Ok(Scored {
            outcome: compared.outcome,
            found: Some(compared.found),
        })
    }

    /// How often one trial calls the sorter.
    fn sorter_calls(&self, _settings: &Settings) -> u32 {
        1
    }

    /// Whether a trial sorts one input that covers all the data, which can then be exported and looked at.
    fn has_one_input(&self) -> bool {
        true
    }

    /// Whether its trials sort the data as they are, so that they differ by the sorter's seed alone.
    fn rests_on_seed(&self) -> bool {
        false
    }

    /// The spikes that a trial adds, as a fraction of each unit's own.
    fn added_fraction(&self, _settings: &Settings) -> f64 {
        0.0
    }

    /// What it reports of each unit beside the stability.
    fn figures(&self, _settings: &Settings) -> Vec<Figure> {
        Vec::new()
    }

    /// The command-line options that are refused in a run without this scheme.
    fn options(&self) -> &'static [&'static str] {
        &[]
    }

    /// How it departs from the paper under `settings`, as phrases for the methods paragraph.
    fn departures(&self, _settings: &Settings) -> Vec<&'static str> {
        Vec::new()
    }
}

/// What one trial gives.
pub(super) struct Scored {
    pub outcome: Outcome,
    /// The sorting that the confusion table's columns refer to; none unless it covers all the data.
    pub found: Option<Sorting>,
}

/// The two levels of a unit's median stability that divide `stable`, `marginal` and `unstable`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Thresholds {
    /// Stable from this median on.
    pub stable: f64,
    /// Unstable below this median.
    pub unstable: f64,
}

impl Thresholds {
    /// For a scheme that no study has calibrated: above the 0.889 that the halves of a cut
    /// Gaussian score under reversal.
    pub(super) const STRICT: Self = Self {
        stable: 0.95,
        unstable: 0.90,
    };
}

/// A number that a scheme gives for each unit and trial, beside the stability. Reports show its mean over the trials.
#[derive(Clone, Copy)]
pub(crate) struct Figure {
    /// Its key in JSON, and the end of its column's name in CSV.
    pub name: &'static str,
    /// Whether `show`'s table has a column for it. JSON and CSV always do.
    pub is_in_table: bool,
    /// Its value in one trial's outcome, for the unit with the given index.
    pub value: fn(&Outcome, usize) -> Option<f64>,
    /// A value with a word or two that say what it is, for the dashboard.
    pub describe: fn(f64) -> String,
}
