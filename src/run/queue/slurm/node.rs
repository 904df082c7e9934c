//! What a job does on its node: perturb, sort and score in that node's scratch, and leave only the result.

use std::{
    env,
    path::{Path, PathBuf},
    sync::atomic::Ordering::Relaxed,
    time::Duration,
};

use crate::{
    Error, Result, disk,
    error::ErrorKind,
    run::{
        Event, Execution, Lock, Run, State,
        queue::{
            ahead::Ahead,
            attempt::TaskContext,
            task::{self, SharedBaseline, ending_for},
            waiting::termination_flag,
        },
    },
    sorters::Environment,
};

/// Progress goes to a disk that the whole cluster shares.
const REPORT_EVERY: Duration = Duration::from_secs(10);

/// Does the task at `index` of the run in `folder`, unless the run has no more use for it or another job is at it.
pub(crate) fn perform_task(folder: &Path, index: usize) -> Result<()> {
    let terminating = termination_flag();
    let run = Run::at(folder.into());
    let spec = run.spec()?;
    let Some(&task) = spec.tasks().get(index) else {
        return Err(Error::input(format!("{} has no task {index}", run.name)));
    };

    disk::create_folder(&run.task_folder(task))?;
    let Some(_lock) = Lock::exclusive(&run.task_folder(task).join("task.lock"))? else {
        return Ok(());
    };
    let status = run.status()?;
    let run_goes_on = matches!(status.state, State::Queued | State::Running | State::Interrupted);
    if !run_goes_on || status.failed.contains_key(&task) || run.is_finished(task) {
        return Ok(());
    }

    let context = TaskContext {
        run: &run,
        spec: &spec,
        status: &status,
        environment: environment_on_node(&run)?,
        scratch_root: &scratch_root_on_node(&status.execution),
        halt: &|| terminating.load(Relaxed),
        report_every: REPORT_EVERY,
        ahead: &Ahead::default(),
        slot: None,
    };
    let result = task::perform(&context, task, &SharedBaseline::default());
    if let Err(error) = &result
        && error.kind != ErrorKind::Stopped
    {
        run.record(Event::Blocked {
            ending: ending_for(error, &spec, &status),
        })?;
    }
    result
}

/// The submitter's environment, but with this job's GPU and Slurm variables in place of theirs.
fn environment_on_node(run: &Run) -> Result<Environment> {
    let belongs_to_job = |name: &str| name.starts_with("SLURM_") || name.ends_with("_VISIBLE_DEVICES");
    let mut environment = run.environment()?;
    environment.variables.retain(|name, _| !belongs_to_job(name));
    for (name, value) in Environment::current()?.variables {
        if belongs_to_job(&name) {
            environment.variables.insert(name, value);
        }
    }
    Ok(environment)
}

fn scratch_root_on_node(execution: &Execution) -> PathBuf {
    let configured = execution.slurm.as_ref().and_then(|slurm| slurm.scratch.as_ref());
    if let Some(chosen) = execution.scratch.as_ref().or(configured) {
        return chosen.clone();
    }
    env::var_os("SLURM_TMPDIR").map_or_else(env::temp_dir, PathBuf::from)
}
