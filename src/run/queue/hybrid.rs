//! A hybrid trial's task: plant, sort, check that sorting blind to the truth, and store both.

use std::{fs::File, thread::sleep};

use super::{
    attempt::{Attempt, SorterUse, TaskContext},
    baseline,
    waiting::TICK,
};
use crate::{
    Result,
    data::{Layout, Progress, Sorting},
    error::IoContext,
    run::{GroupKind, Home, Run, Spec, Task, TrialResult, versioned::is_damage},
    sorters::Step,
    stability::{
        hybrid::{Donors, Recovery},
        schemes::{Baseline, Model, Outcome, Trial},
    },
};

/// Finishes a hybrid `trial` in which the sorter has `found` this. The `result` gains what became of each neuron.
pub(super) fn finish(
    attempt: &Attempt,
    trial: Trial,
    baseline: &Baseline,
    found: Sorting,
    mut result: TrialResult,
) -> Result<()> {
    let TaskContext { run, spec, status, .. } = *attempt.context;
    attempt.context.tell_slot(SorterUse::Over);
    let perturbed = baseline.perturb(&spec.settings, trial)?;
    if let (Some(planting), Some(layout)) = (&perturbed.planting, spec.input.layout()) {
        result.planted = Recovery::of_all(planting, &found, &layout);
    }

    let (check, check_spec) = run.begin_check_of(trial, spec, status)?;
    check.store_sorting(Task::Baseline, &found)?;
    let progress = |done| attempt.report(Step::Averaging, Some(done));
    let sorted = Baseline::new(perturbed.data, found, &check_spec.settings, &progress)?;
    let progress = |done| attempt.report(Step::Measuring, Some(done));
    baseline::store_check(&check, &check_spec, &sorted, &progress)?;
    spec.check_input(status)?;
    run.store_result(trial, &result)
}

/// Finishes a `trial` of a baseline from which nothing can be planted, with no sorter call.
pub(super) fn pass_over(run: &Run, trial: Trial, baseline: &Baseline) -> Result<()> {
    let result = TrialResult {
        outcome: Outcome::blank(baseline.sorting.ids.len()),
        dropped: 0,
        planted: Vec::new(),
    };
    run.store_result(trial, &result)
}

/// The donors for the run's hybrid trials. If there can be none, the run is warned and told why.
///
/// The members of a group plant the same neurons: the first to get here measures the donors, and the others copy them.
pub(super) fn donors(run: &Run, spec: &Spec, baseline: &Baseline, progress: Progress) -> Result<Option<Donors>> {
    let Model::Series(recording, templates) = &baseline.model else {
        return Ok(None);
    };
    let layout = &*recording.layout;
    if let Some(own) = stored_donors(run, layout)? {
        return Ok(Some(own));
    }

    let members = members_with(run, layout);
    let _lock = lock(&members[0], progress)?;
    for member in &members {
        if let Some(donors) = stored_donors(member, layout)? {
            run.store_donors(&donors)?;
            return Ok(Some(donors));
        }
    }
    if let Some(obstacle) = run.obstacle_to_planting(spec)? {
        run.warn(format!("no neuron is planted, since {obstacle}"))?;
        return Ok(None);
    }
    let measured = run.with_checked(spec, |checked| {
        Donors::measure(recording, &baseline.sorting, templates, checked, progress)
    })?;
    let donors = measured.transpose()?;
    if let Some(donors) = &donors {
        run.store_donors(donors)?;
    }
    Ok(donors)
}

/// None if they have not been stored, or must be measured again.
fn stored_donors(run: &Run, layout: &Layout) -> Result<Option<Donors>> {
    if !run.donors_path().exists() {
        return Ok(None);
    }
    match run.donors(layout) {
        Err(error) if is_damage(&error) => Ok(None),
        read => read.map(Some),
    }
}

/// The runs that are in a group with `run` and read a recording of the same `layout`, or else `run` alone.
fn members_with(run: &Run, layout: &Layout) -> Vec<Run> {
    let has_layout = |member: &Run| {
        member
            .spec()
            .is_ok_and(|spec| spec.input.layout().as_ref() == Some(layout))
    };
    let mut members = Vec::new();
    // A cluster's node knows only the run's folder, which lies two levels below the home.
    let groups = run.folder.ancestors().nth(2).map(|state| Home::at(state).groups());
    for group in groups.unwrap_or_default() {
        if group.kind != GroupKind::Shanks && group.position(run).is_some() {
            members.extend(group.runs().into_iter().filter(has_layout));
        }
    }
    if members.is_empty() {
        members.push(run.clone());
    }
    members
}

/// Waits until no other task is measuring donors under the lock of `run`. It lasts as long as the file is open.
fn lock(run: &Run, progress: Progress) -> Result<File> {
    let path = run.folder.join("donors.lock");
    let file = File::create(&path).writing(&path)?;
    // Where the disk has no locks, two tasks at once only do the same work twice.
    while let Err(std::fs::TryLockError::WouldBlock) = file.try_lock() {
        progress(0.0)?;
        sleep(TICK);
    }
    Ok(file)
}
