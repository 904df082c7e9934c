//! Runs a run's tasks as Slurm job arrays: the baseline, then every trial. The worker only submits and watches.
//!
//! A task's array index is its place among the spec's tasks.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
    sync::atomic::Ordering::Relaxed,
    thread::sleep,
    time::{Duration, Instant},
};

use super::{
    TICK,
    drive::Charge,
    slurm_commands::{Listed, Scheduler},
    task::{Bench, ending_for},
};
use crate::{
    Error, Result, disk,
    error::ErrorKind,
    run::{Ending, Event, Job, Lock, Run, Slurm, State, Task},
};

/// The wait between questions to the scheduler starts here after a submission, and doubles.
const FIRST_POLL: Duration = Duration::from_secs(1);
const DEFAULT_POLL_SECONDS: u32 = 60;
/// How long cancelled jobs are given to go.
const WIND_DOWN: Duration = Duration::from_secs(45);
/// A scheduler that is away for a moment must not end the night.
const SUBMIT_TRIES: u32 = 4;

pub(super) fn work(charge: &mut Charge, options: &Slurm) -> Result<Ending> {
    let spec = charge.spec.clone();
    let scheduler = Scheduler {
        run: charge.run,
        spec: &spec,
        environment: charge.run.environment()?,
    };
    let ending = watch(charge, &scheduler, options);
    // A worker that is told to end leaves its jobs going, for the next worker to find.
    if !charge.terminating.load(Relaxed) && !charge.status.jobs.is_empty() {
        let started = Instant::now();
        scheduler.cancel(false)?;
        while scheduler.list().is_ok_and(|jobs| !jobs.iter().all(Listed::is_over)) && started.elapsed() < WIND_DOWN {
            sleep(FIRST_POLL + started.elapsed() / 2);
        }
        charge.run.record(Event::JobChanged {
            tasks: spec.tasks(),
            job: None,
        })?;
    }
    ending
}

fn watch(charge: &mut Charge, scheduler: &Scheduler, options: &Slurm) -> Result<Ending> {
    let longest = Duration::from_secs(options.poll_seconds.unwrap_or(DEFAULT_POLL_SECONDS).max(1).into());
    let (mut due, mut interval, mut had_baseline) = (Instant::now(), FIRST_POLL, false);
    let (mut suspects, mut refusals, mut paused) = (BTreeSet::new(), 0, false);
    loop {
        charge.refresh()?;
        if let Some(ending) = charge.ending() {
            return Ok(ending);
        } else if charge.must_halt()
            || charge.terminating.load(Relaxed)
            || charge.status.request.is_some() && charge.status.active.is_empty()
        {
            return Err(Error::stopped());
        }
        let pausing = charge.status.request.is_some();
        if pausing && !std::mem::replace(&mut paused, pausing) {
            scheduler.cancel(true)?;
            let waiting = charge
                .status
                .jobs
                .keys()
                .filter(|task| !charge.status.active.contains_key(task));
            charge.run.record(Event::JobChanged {
                tasks: waiting.copied().collect(),
                job: None,
            })?;
        }
        paused = pausing;
        let trials_can_start = charge.results.units.is_some() && !std::mem::replace(&mut had_baseline, true);
        if Instant::now() >= due || trials_can_start {
            interval = (2 * interval).min(longest);
            match scheduler.list() {
                Ok(listed) => {
                    // After the list, so that a job that has just ended is seen with its result.
                    charge.refresh()?;
                    let idle = reconcile(charge, &listed, &mut suspects)?;
                    if !idle.is_empty() && !pausing && charge.ending().is_none() {
                        charge.spec.check_input(&charge.status)?;
                        match submit(charge, scheduler, options, idle) {
                            Ok(()) => (interval, refusals) = (FIRST_POLL, 0),
                            Err(error) if refusals + 1 == SUBMIT_TRIES => return Err(error),
                            Err(_) => refusals += 1,
                        }
                    }
                }
                Err(error) if !charge.status.warnings.contains(&error.message) => {
                    drop(charge.run.record(Event::Warned { text: error.message })?)
                }
                Err(_) => {}
            }
            due = Instant::now() + interval;
        }
        sleep(3 * TICK);
    }
}

fn submit(charge: &Charge, scheduler: &Scheduler, options: &Slurm, idle: Vec<Task>) -> Result<()> {
    let indices: Vec<usize> = charge
        .spec
        .tasks()
        .iter()
        .enumerate()
        .filter(|pair| idle.contains(pair.1))
        .map(|pair| pair.0)
        .collect();
    let id = scheduler.submit(&indices, options, charge.status.execution.jobs)?;
    charge
        .run
        .record(Event::JobChanged {
            tasks: idle,
            job: Some(Job {
                id,
                state: "pending".into(),
            }),
        })
        .map(drop)
}

/// Records what has become of each open task's job, and gives the tasks that need a new one.
///
/// A job counts as lost only when it is missing from two lists in a row, since a shared disk can be slow to show a result.
fn reconcile(charge: &Charge, listed: &[Listed], suspects: &mut BTreeSet<Task>) -> Result<Vec<Task>> {
    let (open, mut idle, mut events) = (charge.open_tasks(), Vec::new(), Vec::new());
    let mut changes: BTreeMap<(u64, String), Vec<Task>> = BTreeMap::new();
    for (index, task) in charge
        .spec
        .tasks()
        .into_iter()
        .enumerate()
        .filter(|pair| open.contains(&pair.1))
    {
        let (known, own) = (charge.status.jobs.get(&task), || {
            listed.iter().filter(|listed| listed.index == index)
        });
        match (own().find(|listed| !listed.is_over()), known) {
            (Some(live), _) => {
                suspects.remove(&task);
                let state = if live.state == "PENDING" && live.reason != "None" {
                    format!("pending ({})", live.reason)
                } else {
                    live.state.to_lowercase()
                };
                if known.is_none_or(|known| (known.id, &known.state) != (live.job, &state)) {
                    changes.entry((live.job, state)).or_default().push(task);
                }
            }
            (None, None) => idle.push(task),
            (None, Some(_)) if suspects.insert(task) => {}
            (None, Some(Job { id, .. })) => {
                suspects.remove(&task);
                let (what, counts) = lost(
                    own()
                        .find(|listed| listed.job == *id)
                        .map(|listed| listed.state.as_str()),
                );
                let (error, last) = (
                    format!("job {id}_{index} {what}"),
                    counts && charge.status.tries.contains_key(&task),
                );
                events.push(Event::JobChanged {
                    tasks: vec![task],
                    job: None,
                });
                events.extend((!last).then(|| Event::Warned {
                    text: format!("{task} was submitted again: {error}"),
                }));
                events.extend(counts.then_some(Event::TryFailed { task, error, last }));
                idle.extend((!last).then_some(task));
            }
        }
    }
    events.extend(changes.into_iter().map(|((id, state), tasks)| Event::JobChanged {
        tasks,
        job: Some(Job { id, state }),
    }));
    charge.run.update(|_| Ok(events)).map(|_| idle)
}

/// What to say of a job that ended without a result, and whether that uses up one of the task's two tries.
fn lost(state: Option<&str>) -> (&'static str, bool) {
    match state {
        Some("PREEMPTED") => ("was preempted", false),
        Some("NODE_FAIL" | "BOOT_FAIL") => ("lost its node", false),
        Some("TIMEOUT" | "DEADLINE") => ("timed out; raise time under [slurm]", true),
        Some("OUT_OF_MEMORY") => ("ran out of memory; raise memory under [slurm]", true),
        Some("CANCELLED") => ("was cancelled from outside", true),
        Some(_) => ("ended without a result; its log is in the run's slurm folder", true),
        None => ("vanished from the scheduler", true),
    }
}

/// What a job does on its node: perturb, sort and score in that node's scratch, and leave only the result.
pub(crate) fn perform_task(folder: &Path, index: usize) -> Result<()> {
    let (run, terminating) = (Run::at(folder.into()), super::termination_flag());
    let (spec, mut environment) = (run.spec()?, run.environment()?);
    let task = spec
        .tasks()
        .get(index)
        .copied()
        .ok_or_else(|| Error::input(format!("{} has no task {index}", run.name)))?;
    disk::create_folder(&run.task_folder(task))?;
    let (lock, status) = (
        Lock::exclusive(&run.task_folder(task).join("task.lock"))?,
        run.status()?,
    );
    let is_wanted = matches!(status.state, State::Queued | State::Running | State::Interrupted)
        && !status.failed.contains_key(&task);
    if lock.is_none() || !is_wanted || run.is_finished(task) {
        return Ok(());
    }
    // The GPU and the job are the node's, not the submitter's.
    let is_the_jobs = |name: &str| name.starts_with("SLURM_") || name.ends_with("_VISIBLE_DEVICES");
    environment.variables.retain(|name, _| !is_the_jobs(name));
    environment.variables.extend(
        crate::sorters::Environment::current()?
            .variables
            .into_iter()
            .filter(|pair| is_the_jobs(&pair.0)),
    );
    let chosen = status
        .execution
        .scratch
        .clone()
        .or_else(|| status.execution.slurm.as_ref()?.scratch.clone());
    let scratch_root = chosen
        .or(std::env::var_os("SLURM_TMPDIR").map(Into::into))
        .unwrap_or_else(std::env::temp_dir);
    let halt = || terminating.load(Relaxed);
    let bench = Bench {
        run: &run,
        spec: &spec,
        status: &status,
        environment,
        scratch_root: &scratch_root,
        halt: &halt,
        report_every: Duration::from_secs(10),
    };
    let baseline = (task != Task::Baseline).then(|| {
        spec.check_input(&status)
            .and_then(|()| run.baseline(spec.input.open()?))
    });
    baseline
        .transpose()
        .and_then(|baseline| bench.perform(task, baseline.as_ref()))
        .or_else(|error| {
            if error.kind != ErrorKind::Stopped {
                run.record(Event::Blocked {
                    ending: ending_for(&error, &spec, &status),
                })?;
            }
            Err(error)
        })
}
