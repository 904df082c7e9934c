//! Makes and stores each unit's records of the baseline or of a trial.

use crate::{
    Error, Result,
    analysis::waveforms::{MeanWaveform, Overall},
    data::{Progress, Sorting, Train, unwatched},
    run::{Results, Run, Spec, Task, TrialResult},
    stability::{
        schemes::{Baseline, Data, Model, Perturbed, Scheme, Trial},
        spikes::{Fates, Scene},
    },
};

/// Snippets are stored of a unit's first so many disputed spikes. The others are read from the input when asked for.
const STORED_SNIPPETS: usize = 3;

/// There is one of `mean_waveforms` for each unit of a recording.
pub(super) fn store_of_baseline(
    run: &Run,
    spec: &Spec,
    baseline: &Baseline,
    mean_waveforms: &[MeanWaveform],
) -> Result<()> {
    let Model::Series(recording, templates) = &baseline.model else {
        return Ok(());
    };
    let trains = Train::all_of(&baseline.sorting);
    let overall = Overall::of(&recording.layout, templates, mean_waveforms);
    run.store_baseline_records(spec, &overall, &trains, mean_waveforms)
}

/// A trial that has been sorted and scored.
pub(super) struct ScoredTrial<'a> {
    pub trial: Trial,
    pub result: &'a TrialResult,
    pub found: &'a Sorting,
}

/// Takes one pass over parts of the input, whose end `progress` is told of with 1.
///
/// If that pass fails or is stopped, the fates are stored without snippets, and the error is given.
pub(super) fn store_of_trial(
    run: &Run,
    spec: &Spec,
    baseline: &Baseline,
    scored: &ScoredTrial,
    progress: Progress,
) -> Result<()> {
    let Model::Series(original, templates) = &baseline.model else {
        return Ok(());
    };
    let Perturbed { data, added, .. } = baseline.perturb(&spec.settings, scored.trial)?;
    let Data::Series(perturbed) = &data else {
        unreachable!("a recording is perturbed into a recording");
    };
    let scene = Scene {
        original,
        baseline: &baseline.sorting,
        templates,
        perturbed,
        added: &added,
        found: scored.found,
        table: &scored.result.outcome.confusion,
        matching: spec.matching(),
    };
    let fates = Fates::of_all(scene.baseline, scene.added, scene.found, scene.table, scene.matching);
    let disputes = Fates::first_disputes(&fates, scene.baseline, STORED_SNIPPETS);
    let units: Vec<usize> = (0..fates.len()).collect();

    let cut_out = scene.snippets_by_unit(&units, &disputes, progress);
    let (snippets_by_unit, ending) = match cut_out.and_then(|snippets_by_unit| progress(1.0).map(|()| snippets_by_unit))
    {
        Ok(snippets_by_unit) => (snippets_by_unit, Ok(())),
        Err(error) => (Vec::new(), Err(error)),
    };
    run.store_trial_records(scored.trial, scored.result, &fates, snippets_by_unit)?;
    ending
}

/// Stores the records of every finished trial anew, from the stored sortings.
pub(super) fn store_trials_again(run: &Run, spec: &Spec, baseline: &Baseline) -> Result<()> {
    for (&trial, result) in &Results::load(run, spec)?.trials {
        if trial.scheme != Scheme::Hybrid && run.has_sorting(Task::Trial(trial)) {
            let found = &run.found_in(trial, result)?;
            store_of_trial(run, spec, baseline, &ScoredTrial { trial, result, found }, &unwatched)?;
        }
    }
    Ok(())
}

/// Warns that the records of `task` are not whole. The task counts all the same: it has cost an hour, and they seconds.
pub(super) fn do_without(run: &Run, task: Task, error: &Error) {
    // The disk may be full.
    let _ = run.warn(format!(
        "the dashboard will be slower on {task}, whose plots could not be stored: {}",
        error.message
    ));
}
