//! One paragraph on all the runs of an experiment, for a paper's methods section.

use std::collections::{BTreeMap, BTreeSet};

use crate::{
    analysis::advice::KEEP_SCORE,
    curation::{
        experiment::{Experiment, Session},
        report::{Report, summary::RunSummary},
    },
    text,
};

/// Plain text. It counts only the runs that have units.
pub(super) fn paragraph(experiment: &Experiment) -> String {
    let mut sessions: Vec<&Session> = experiment.sessions.iter().collect();
    sessions.retain(|session| !session.curated.units.is_empty());
    if sessions.is_empty() {
        return "No run has units yet.".into();
    }
    let specs = || sessions.iter().map(|session| &session.curated.spec);
    let sum =
        |count: fn(&RunSummary) -> usize| -> usize { sessions.iter().map(|session| count(&session.summary)).sum() };

    let seconds: f64 = specs().filter_map(|spec| Some(spec.input.layout()?.seconds())).sum();
    let versions = BTreeSet::from_iter(specs().map(|spec| &spec.spikestab_version));
    let least_spikes = BTreeSet::from_iter(specs().map(|spec| spec.criteria.min_spikes));
    let sorted_units: usize = sessions.iter().map(|session| session.baseline.units.len()).sum();
    let mut sentences = vec![format!(
        "The {} of {} ({} in all) were judged with spikestab {}.",
        text::counted(sorted_units, "unit"),
        text::counted(sessions.len(), "sorting"),
        text::duration(seconds),
        text::listed(versions, "and")
    )];
    sentences.extend(on_trials(&sessions));
    if sessions.iter().any(|session| session.curated.has_advice()) {
        sentences.push(format!(
            "A logistic model, fitted to simulations, gave each unit of {} spikes or more its probability of being at \
             least 80% accurate; the advice is to keep those from {KEEP_SCORE} on.",
            text::listed(least_spikes, "or")
        ));
    }
    let merges = sum(|summary| summary.merged);
    if merges > 0 {
        sentences.push(format!(
            "After {}, double-counted spikes were removed and each merged unit was scored anew.",
            text::counted(merges, "merge")
        ));
    }

    let yields = BTreeSet::from_iter(sessions.iter().filter_map(|session| session.summary.to_keep()));
    if let (Some(least), Some(most)) = (yields.first(), yields.last()) {
        let each = if least == most {
            least.to_string()
        } else {
            format!("{least} to {most}")
        };
        sentences.push(format!(
            "That advice held for {} of {} ({each} in each sorting).",
            text::grouped(sum(|summary| summary.to_keep().unwrap_or(0))),
            text::counted(sum(|summary| summary.units), "unit")
        ));
    }
    sentences.join(" ")
}

/// A sentence for each way in which some of the runs were judged.
fn on_trials(sessions: &[&Session]) -> Vec<String> {
    let mut runs_by_method: BTreeMap<String, usize> = BTreeMap::new();
    for session in sessions {
        *runs_by_method.entry(method(&session.curated)).or_default() += 1;
    }
    let mut sentences = Vec::new();
    for (method, runs) in runs_by_method {
        if runs == sessions.len() {
            sentences.push(format!("{}.", text::capitalised(&method)));
        } else {
            sentences.push(format!("In {}, {method}.", text::counted(runs, "sorting")));
        }
    }
    if sessions.iter().any(|session| !session.curated.trials.is_empty()) {
        sentences.push(
            "Stability follows Barnett, Magland and Greengard (2016), Journal of Neuroscience Methods 264, 65–77."
                .into(),
        );
    }
    sentences
}

/// How one run's units were judged, as a clause that runs with the same settings share.
fn method(report: &Report) -> String {
    let Some(sorter) = report.spec.sorter.as_ref().filter(|_| !report.trials.is_empty()) else {
        return "each unit was judged from its own spikes, and no sorter was rerun".into();
    };
    let settings = &report.spec.settings;
    let mut params = Vec::from_iter(sorter.params.iter().map(|(name, value)| format!("{name} = {value}")));
    if params.is_empty() {
        params.push("default parameters".into());
    }
    let schemes = settings.schemes.iter().map(|scheme| scheme.phrase(settings));
    let mut words = format!(
        "stability was measured by rerunning {} ({}) under {}, with {}{} of each random scheme",
        report.sorter(),
        params.join(", "),
        text::listed(schemes, "and"),
        if settings.stop_early { "at most " } else { "" },
        text::counted(settings.samples, "trial")
    );
    let departures = text::listed(settings.departures(), "and");
    if !departures.is_empty() {
        words += &format!(", and beyond the published method with {departures}");
    }
    words
}
