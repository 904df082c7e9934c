//! A run's results as people and programs read them: table, JSON, CSV, Phy, curation and HTML.

pub(crate) mod csv;
pub(crate) mod curation;
pub(crate) mod html;
pub(crate) mod json;
pub(crate) mod phy;
mod phy_new;
mod plots;
pub(crate) mod sweep;
pub(crate) mod table;

use std::sync::Arc;

use crate::{
    Error, Result,
    quality::{Flag, Summary, Verdict, explain, samples_of, score},
    run::{Labels, Mark, Overview, Results, Run, Spec, Task, TrialResult, UnitFacts},
    schemes::{Outcome, Scheme, Trial},
    text,
};

/// Everything known about a run at one moment.
pub(crate) struct Report {
    pub overview: Overview,
    pub spec: Arc<Spec>,
    /// Those that count, in the plan's order.
    pub trials: Vec<(Trial, Arc<TrialResult>)>,
    pub units: Vec<Unit>,
}

pub(crate) struct Unit {
    pub facts: UnitFacts,
    /// One per scheme of the run, in its order.
    pub stability: Vec<(Scheme, Summary)>,
    pub verdict: Verdict,
    pub score: Option<f64>,
    pub flags: Vec<Flag>,
    pub mark: Mark,
}

impl Unit {
    pub(crate) fn summary(&self, scheme: Scheme) -> Option<&Summary> {
        self.stability.iter().find(|pair| pair.0 == scheme).map(|pair| &pair.1)
    }

    pub(crate) fn median(&self, scheme: Scheme) -> Option<f64> {
        self.summary(scheme)?.median
    }

    pub(crate) fn flag_names(&self) -> String {
        self.flags.iter().map(|flag| flag.name()).collect::<Vec<_>>().join(" ")
    }
}

impl Report {
    pub(crate) fn load(run: &Run) -> Result<Self> {
        // The state is read first, so a run that shows as done has all its results.
        let (spec, _) = (Arc::new(run.spec()?), run.status()?);
        let overview = Overview::of(run.clone(), Some(spec.clone()));
        Ok(Self::new(
            overview,
            spec.clone(),
            &Results::load(run, &spec)?,
            &run.labels()?,
        ))
    }

    pub(crate) fn new(overview: Overview, spec: Arc<Spec>, results: &Results, labels: &Labels) -> Self {
        let trials = results.counted(&spec, &overview.status);
        let unit = |(index, facts): (usize, &UnitFacts)| {
            let summary = |&scheme: &Scheme| {
                (
                    scheme,
                    samples_of(
                        trials.iter().map(|(trial, result)| (*trial, &result.outcome)),
                        scheme,
                        index,
                    ),
                )
            };
            let stability: Vec<(Scheme, Summary)> = spec.settings.schemes.iter().map(summary).collect();
            let verdict = spec.criteria.verdict(
                facts.spikes,
                stability.iter().map(|(scheme, summary)| (*scheme, summary)),
            );
            let mut unit = Unit {
                facts: facts.clone(),
                stability,
                verdict,
                score: None,
                flags: facts.measures.flags(),
                mark: Mark::default(),
            };
            let medians = unit
                .median(Scheme::Reversal)
                .zip(unit.median(Scheme::Addition))
                .filter(|_| verdict != Verdict::Unknown);
            unit.score = medians.and_then(|(reversal, addition)| score(reversal, addition, &facts.measures));
            unit
        };
        let units = results
            .units
            .iter()
            .flat_map(|units| units.iter())
            .enumerate()
            .map(unit)
            .collect();
        let mut report = Self {
            overview,
            spec,
            trials,
            units,
        };
        report.set_labels(labels);
        report
    }

    pub(crate) fn set_labels(&mut self, labels: &Labels) {
        self.units
            .iter_mut()
            .for_each(|unit| unit.mark = labels.get(&unit.facts.id).cloned().unwrap_or_default());
    }

    pub(crate) fn run(&self) -> &Run {
        &self.overview.run
    }

    /// Refuses a run that has nothing to label or export yet.
    pub(crate) fn with_units(self) -> Result<Self> {
        let none = || {
            Error::input(format!(
                "{} is {} and has no units",
                self.run().name,
                self.overview.status.state
            ))
            .hint("units appear once the baseline is sorted")
        };
        if self.units.is_empty() { Err(none()) } else { Ok(self) }
    }

    pub(crate) fn outcomes(&self, scheme: Scheme) -> impl Iterator<Item = (Trial, &Outcome)> {
        self.trials
            .iter()
            .filter(move |(trial, _)| trial.scheme == scheme)
            .map(|(trial, result)| (*trial, &result.outcome))
    }

    pub(crate) fn count(&self, verdict: Verdict) -> usize {
        self.units.iter().filter(|unit| unit.verdict == verdict).count()
    }

    /// Such as `["212 stable", "58 marginal", "133 unstable"]`.
    pub(crate) fn tally(&self) -> Vec<String> {
        Verdict::ALL
            .into_iter()
            .filter(|&verdict| self.count(verdict) > 0)
            .map(|verdict| format!("{} {verdict}", self.count(verdict)))
            .collect()
    }

    /// The share of added spikes that came back.
    pub(crate) fn recovered(&self, unit: usize) -> Summary {
        Summary::of(
            self.outcomes(Scheme::Addition)
                .filter_map(|(_, outcome)| *outcome.recovered.get(unit)?)
                .collect(),
        )
    }

    pub(crate) fn slope(&self, unit: usize) -> Summary {
        Summary::of(
            self.outcomes(Scheme::Blur)
                .filter_map(|(_, outcome)| outcome.slopes.get(unit).copied())
                .collect(),
        )
    }

    /// By how many milliseconds it came back moved, in each trial where it did.
    pub(crate) fn shifts(&self, unit: usize) -> Summary {
        Summary::of(
            self.trials
                .iter()
                .flat_map(|(_, result)| &result.outcome.shifts)
                .filter(|shift| shift.0 == unit)
                .map(|shift| shift.1)
                .collect(),
        )
    }

    /// The scheme that judges the unit most harshly, by its own thresholds.
    pub(crate) fn worst_scheme(&self, unit: usize) -> Option<Scheme> {
        let standing = |(scheme, summary): &(Scheme, Summary)| {
            let (thresholds, median) = (self.spec.criteria.of(*scheme), summary.median?);
            Some((
                thresholds.verdict(median),
                (median - 1.0) / (1.0 - thresholds.stable).max(1e-9),
                *scheme,
            ))
        };
        self.units[unit]
            .stability
            .iter()
            .filter_map(standing)
            .min_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)))
            .map(|worst| worst.2)
    }

    /// One plain sentence on what happens to the unit, without a full stop.
    pub(crate) fn reason(&self, unit: usize) -> String {
        let Some(scheme) = self.worst_scheme(unit) else {
            return "No trial has judged it yet".into();
        };
        if self.units[unit].verdict == Verdict::Unknown {
            return "Too few spikes to judge".into();
        }
        let judged: Vec<&Outcome> = self
            .outcomes(scheme)
            .map(|pair| pair.1)
            .filter(|outcome| outcome.stability[unit].is_some())
            .collect();
        let short = judged
            .iter()
            .filter(|outcome| outcome.stability[unit] < Some(self.spec.criteria.of(scheme).stable));
        let (moved, short): (Vec<&&Outcome>, Vec<&&Outcome>) = short.partition(|outcome| {
            !self.spec.settings.follow_shifts && outcome.shifts.iter().any(|shift| shift.0 == unit)
        });
        let shifts = self.shifts(unit);
        match shifts.median.filter(|_| moved.len() >= short.len()) {
            Some(ms) => format!(
                "Comes back shifted by {ms:+.2} ms in {} of {}",
                shifts.samples.len(),
                text::counted(self.trials.len(), "trial")
            ),
            None => explain(
                unit,
                &|other| self.units[other].facts.id.to_string(),
                &short.iter().map(|outcome| &outcome.confusion).collect::<Vec<_>>(),
                judged.len(),
            ),
        }
    }

    pub(crate) fn warnings(&self) -> Vec<String> {
        let status = &self.overview.status;
        let mut warnings = [&self.spec.warnings[..], &status.warnings].concat();
        let total = |count: fn(&TrialResult) -> u64| {
            Some(self.trials.iter().map(|(_, result)| count(result)).sum::<u64>()).filter(|&total| total > 0)
        };
        warnings.extend(total(|result| result.dropped).map(|spikes| {
            format!(
                "dropped {} of the trials from outside the recording",
                text::counted(spikes, "spike")
            )
        }));
        warnings.extend(total(|result| result.outcome.clipped).map(|samples| {
            format!(
                "clipped {} that did not fit the recording's type",
                text::counted(samples, "perturbed sample")
            )
        }));
        let failed = status.failed.iter().filter(|pair| *pair.0 != Task::Baseline);
        warnings.extend(failed.map(|(task, error)| {
            format!(
                "{task} failed twice and is left out: {}",
                error.lines().next().unwrap_or("")
            )
        }));
        warnings.iter().map(|warning| text::clean_line(warning)).collect()
    }

    /// Such as "kilosort4 4.1.1".
    pub(crate) fn sorter(&self) -> String {
        let sorter = &self.spec.sorter;
        text::clean_line(
            &sorter
                .version
                .as_ref()
                .map_or_else(|| sorter.name.clone(), |version| format!("{} {version}", sorter.name)),
        )
    }
}

/// Two decimals, cut rather than rounded, so that a value just under a threshold never shows as reaching it.
pub(crate) fn stability_text(value: Option<f64>) -> String {
    value.map_or("-".into(), |value| {
        format!("{:.2}", (value * 100.0 + 1e-9).floor() / 100.0)
    })
}
