//! The runs of an experiment side by side. Unlike those of a group, they are of different recordings.

mod measures;
mod outliers;

pub(crate) use measures::{MEASURES, Measure};
pub(crate) use outliers::LEAST_RUNS;
use rayon::prelude::*;

use super::{
    agreement::Agreement,
    report::{BaselineReport, Report, summary::RunSummary},
};
use crate::{
    Error, Result,
    run::{Run, State},
    text,
};

/// Several runs at one moment. It is worked out from their folders, and never stored.
pub(crate) struct Experiment {
    /// In the order in which they were named.
    pub sessions: Vec<Session>,
    /// The runs that cannot be read.
    pub unreadable: Vec<Failure>,
}

/// One run of an experiment.
pub(crate) struct Session {
    pub baseline: BaselineReport,
    pub curated: Report,
    /// That of the curated units.
    pub summary: RunSummary,
    /// One for each of [`MEASURES`]. A run without units has none of the values.
    pub values: Vec<Option<f64>>,
    /// For each of [`MEASURES`], whether the run stands out from the others by it.
    pub is_outlying: Vec<bool>,
}

/// Why one of a command's several runs or inputs is left out.
pub(crate) struct Failure {
    /// The run's name, or the input's path.
    pub of: String,
    pub error: Error,
}

impl Experiment {
    pub(crate) fn load(runs: &[Run]) -> Self {
        let loaded: Vec<Result<Session>> = runs.par_iter().map(Session::load).collect();
        let mut experiment = Self {
            sessions: Vec::new(),
            unreadable: Vec::new(),
        };
        for (run, session) in runs.iter().zip(loaded) {
            match session {
                Ok(session) => experiment.sessions.push(session),
                Err(error) => experiment.unreadable.push(Failure {
                    of: run.name.clone(),
                    error,
                }),
            }
        }

        for (index, measure) in MEASURES.iter().enumerate() {
            let Some(rule) = &measure.outlier_rule else {
                continue;
            };
            let usual = rule.usual_range(experiment.values(index));
            for session in &mut experiment.sessions {
                if let (Some(usual), Some(value)) = (&usual, session.values[index]) {
                    session.is_outlying[index] = !usual.contains(&value);
                }
            }
        }
        experiment
    }

    /// The values that the runs have of the one of [`MEASURES`] with this index.
    fn values(&self, measure: usize) -> Vec<f64> {
        let values = self.sessions.iter().map(|session| session.values[measure]);
        values.flatten().collect()
    }

    /// The median of those; none if no run has one.
    pub(crate) fn median(&self, measure: usize) -> Option<f64> {
        outliers::median(self.values(measure))
    }

    /// Such as "drift (µm) 61, against a median of 9"; empty for a run that does not stand out.
    pub(crate) fn outlying_in_words(&self, session: &Session) -> String {
        let mut reasons = Vec::new();
        for (index, measure) in MEASURES.iter().enumerate() {
            if session.is_outlying[index] {
                reasons.push(format!(
                    "{} {}, against a median of {}",
                    measure.heading,
                    measure.text(session.values[index]),
                    measure.text(self.median(index))
                ));
            }
        }
        reasons.join("; ")
    }

    /// Such as "30 runs with 9,120 units, of which 6,010 are to keep. 5,812.4 accurate neurons are expected."
    pub(crate) fn total_in_words(&self) -> String {
        let summaries = || self.sessions.iter().map(|session| &session.summary);
        let units: usize = summaries().map(|summary| summary.units).sum();
        let to_keep: usize = summaries().filter_map(RunSummary::to_keep).sum();
        let mut words = format!(
            "{} with {}, {} of them to keep.",
            text::counted(self.sessions.len(), "run"),
            text::counted(units, "unit"),
            text::grouped(to_keep)
        );
        let expected = summaries().filter_map(|summary| Some(summary.expected?.mean));
        if let Some(sum) = expected.reduce(|sum, mean| sum + mean) {
            words += &format!(" The scores expect {sum:.1} accurate neurons.");
        }
        words
    }

    /// That of all the runs together; none if no unit has both a label and advice.
    pub(crate) fn agreement(&self) -> Option<Agreement> {
        Agreement::of(self.sessions.iter().map(|session| &session.curated))
    }

    /// Each starts with its run's name, and is one line that is safe to print.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        for session in &self.sessions {
            let name = session.name();
            let state = session.state();
            if state != State::Done {
                warnings.push(format!("{name} is {state}, so its numbers may still change"));
            }
            let own = session.curated.warnings();
            warnings.extend(own.iter().map(|warning| format!("{name}: {warning}")));
        }
        warnings
    }
}

impl Session {
    fn load(run: &Run) -> Result<Self> {
        let baseline = BaselineReport::load(run)?;
        let curated = baseline.curated();
        let summary = RunSummary::of(&curated);
        // A sorter that has found nothing has a yield of 0, and a run that is still to be sorted has none.
        let has_yield = !curated.units.is_empty() || curated.overview.status.state == State::Done;
        let value = |measure: &Measure| (measure.value)(&curated, &summary).filter(|_| has_yield);
        Ok(Self {
            values: MEASURES.iter().map(value).collect(),
            is_outlying: vec![false; MEASURES.len()],
            baseline,
            curated,
            summary,
        })
    }

    /// The run's name, safe to print.
    pub(crate) fn name(&self) -> String {
        text::clean_line(&self.curated.run().name)
    }

    pub(crate) fn state(&self) -> State {
        self.curated.overview.status.state
    }

    pub(crate) fn stands_out(&self) -> bool {
        self.is_outlying.contains(&true)
    }
}
