//! Runs a run's tasks on this machine, each slot with one sorter and perhaps one GPU.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
        mpsc,
    },
    time::Duration,
};

use super::{TICK, drive::Charge, task::Bench};
use crate::{
    Error, Result,
    run::{Ending, Task},
    schemes::Baseline,
};

/// A halt or a pause gives [`Error::stopped`].
pub(super) fn work(charge: &mut Charge) -> Result<Ending> {
    let (run, spec, status, environment) = (
        charge.run,
        charge.spec.clone(),
        charge.status.clone(),
        charge.run.environment()?,
    );
    let scratch_root = status
        .execution
        .scratch
        .clone()
        .unwrap_or_else(|| charge.home.default_scratch());
    let (halt, terminating) = (AtomicBool::new(false), charge.terminating);
    let must_halt = || halt.load(Relaxed) || terminating.load(Relaxed);
    let perform = |slot: usize, task: Task, baseline: Option<Arc<Baseline>>| {
        let mut environment = environment.clone();
        environment.variables.extend(
            status
                .execution
                .gpus
                .get(slot)
                .map(|gpu| ("CUDA_VISIBLE_DEVICES".into(), gpu.clone())),
        );
        let report_every = Duration::from_millis(250);
        Bench {
            run,
            spec: &spec,
            status: &status,
            environment,
            scratch_root: &scratch_root,
            halt: &must_halt,
            report_every,
        }
        .perform(task, baseline.as_deref())
    };
    let (sender, finished) = mpsc::channel();
    std::thread::scope(|scope| {
        let (mut slots, mut baseline) = (vec![None; status.execution.local_jobs()], None);
        let mut schedule = || loop {
            charge.refresh()?;
            if let Some(ending) = charge.ending() {
                return Ok(ending);
            } else if charge.must_halt()
                || must_halt()
                || charge.status.request.is_some() && slots.iter().all(Option::is_none)
            {
                return Err(Error::stopped());
            }
            let waiting = charge
                .open_tasks()
                .into_iter()
                .filter(|&task| charge.status.request.is_none() && !slots.contains(&Some(task)));
            for task in waiting.collect::<Vec<Task>>() {
                let Some(slot) = slots.iter().position(Option::is_none) else {
                    break;
                };
                if task != Task::Baseline && baseline.is_none() {
                    spec.check_input(&status)?;
                    baseline = Some(Arc::new(run.baseline(spec.input.open()?)?));
                }
                slots[slot] = Some(task);
                let (baseline, sender, perform) = (baseline.clone(), sender.clone(), &perform);
                scope.spawn(move || {
                    sender.send((
                        slot,
                        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| perform(slot, task, baseline))),
                    ))
                });
            }
            if let Ok((slot, result)) = finished.recv_timeout(TICK) {
                slots[slot] = None;
                result.unwrap_or_else(|_| {
                    Err(Error::new(
                        "spikestab met an internal error; the worker's log has the details",
                    ))
                })?;
            }
        };
        let ending = schedule();
        // After an error, the sorters in other slots may be most of an hour in, and their input is already written.
        while ending
            .as_ref()
            .is_err_and(|error| error.kind != crate::error::ErrorKind::Stopped)
            && slots.iter().any(Option::is_some)
        {
            if let Ok((slot, _)) = finished.recv_timeout(TICK) {
                slots[slot] = None;
            } else if charge.refresh().is_err() || charge.must_halt() {
                break;
            }
        }
        halt.store(true, Relaxed);
        ending
    })
}
