//! A trial's task: perturb, sort, score, and store the result.

use super::{
    attempt::{Attempt, SorterUse, TaskContext},
    hybrid,
    panics::catching_panics,
    records::{self, ScoredTrial},
};
use crate::{
    Error, Result,
    data::Sorting,
    error::ErrorKind,
    run::{Input, Spec, Task, TrialResult, WarningKind},
    sorters::Step,
    stability::{
        fit,
        schemes::{Baseline, Data, Model, Outcome, Scheme, Trial},
    },
};

pub(super) fn make(attempt: &Attempt, trial: Trial, baseline: &Baseline) -> Result<()> {
    let TaskContext { run, spec, status, .. } = *attempt.context;
    if trial.scheme == Scheme::Hybrid && baseline.donors.is_none() {
        return hybrid::pass_over(run, trial, baseline);
    }
    let watch = |done: f64| attempt.report(Step::Writing, Some(done));
    let mut ready = attempt.context.ahead.take(trial, &watch)?;
    let clipped_ahead = ready.as_ref().map_or(0, |copy| copy.clipped);

    let mut dropped = 0;
    let mut as_sorted = None;
    let mut sort = |data: &Data, seed: u32| {
        // A hybrid trial that was stopped while its sorting was being checked needs no second sorter call.
        if let Ok(stored) = run.check_of(trial).sorting(Task::Baseline) {
            as_sorted = Some(stored.clone());
            return Ok(stored);
        }
        let sorted = match ready.take() {
            Some(copy) => attempt.sort_written(data, copy.input)?,
            None => attempt.sort(data, seed)?,
        };
        dropped += sorted.dropped;
        // The comparison takes repeated spikes out, and a check must see them.
        if trial.scheme == Scheme::Hybrid {
            as_sorted = Some(sorted.sorting.clone());
        }
        Ok(sorted.sorting)
    };
    let (mut outcome, found) = baseline.run(&spec.settings, trial, &mut sort)?;
    outcome.clipped += clipped_ahead;
    let result = TrialResult {
        outcome,
        dropped,
        planted: Vec::new(),
    };
    if let Some(sorting) = as_sorted {
        check_given_baseline(spec, baseline, trial, &result.outcome, &sorting)?;
        return hybrid::finish(attempt, trial, baseline, sorting, result);
    }

    let result = &result;

    match &found {
        Some(found) => {
            check_given_baseline(spec, baseline, trial, &result.outcome, found)?;
            run.store_sorting(Task::Trial(trial), found)?;
            attempt.context.tell_slot(SorterUse::Over);
            store_records(attempt, baseline, &ScoredTrial { trial, result, found });
        }
        // Cross-validation has no one sorting, and reads the input again after its sorter calls.
        None => spec.check_input(status)?,
    }
    match run.store_result(trial, result) {
        Err(error) if error.kind == ErrorKind::DiskFull && run.remove_records(Task::Trial(trial)) => {
            run.store_result(trial, result)
        }
        stored => stored,
    }
}

/// Stores as much of the units' records as it can. Nothing that goes wrong here costs the trial.
fn store_records(attempt: &Attempt, baseline: &Baseline, scored: &ScoredTrial) {
    let TaskContext { run, spec, status, .. } = *attempt.context;
    let progress = |done: f64| {
        if done < 1.0 {
            attempt.report(Step::Scoring, Some(done))
        } else {
            spec.check_input(status)
        }
    };
    if let Err(error) = catching_panics(|| records::store_of_trial(run, spec, baseline, scored, &progress))
        && error.kind != ErrorKind::Stopped
    {
        records::do_without(run, Task::Trial(scored.trial), &error);
    }
}

/// Refuses a baseline from the user once a trial, which `found` some sorting, bears out a sign that it does not fit.
/// Every unit would otherwise look unstable, through no fault of its own.
fn check_given_baseline(
    spec: &Spec,
    baseline: &Baseline,
    trial: Trial,
    outcome: &Outcome,
    found: &Sorting,
) -> Result<()> {
    let Some(path) = &spec.given_baseline else {
        return Ok(());
    };
    let (Input::Recording { file, excerpt }, Model::Series(recording, templates)) = (&spec.input, &baseline.model)
    else {
        return Ok(());
    };
    let misfit = |cause: &str| Error::file(path, format!("does not fit {}: {cause}", file.name()));
    let table = &outcome.confusion;

    if fit::none_came_back(table) && fit::lacks_waveforms(&baseline.sorting, &templates.peaks) {
        return Err(
            misfit("its units have no waveform there, and the sorter finds none of them")
                .hint("give the sorting of this very recording, with its times in samples from the start of the file"),
        );
    }

    // The submission saw the whole sorting. The few units on chosen channels may well fall silent where that does not.
    let added_fraction = trial.scheme.added_fraction(&spec.settings);
    if spec.has_warning(WarningKind::ShortSpan)
        && let Some(span) = fit::short_span(&baseline.sorting, recording.samples())
        && fit::fire_outside(&span, recording.samples(), table, found, added_fraction)
    {
        let (cause, flags) = excerpt.covered(&span, recording.rate_hz());
        return Err(misfit(&format!("{cause}, yet the sorter finds its units beyond that"))
            .hint(format!("run it again with {flags}")));
    }
    Ok(())
}
