//! Runs a run's tasks on this machine, each slot with one sorter and perhaps one GPU.

use std::{
    sync::{
        atomic::{AtomicBool, Ordering::Relaxed},
        mpsc::{self, Receiver, Sender},
    },
    thread::Scope,
    time::Duration,
};

use super::{
    attempt::TaskContext,
    claimed::ClaimedRun,
    task::{self, SharedBaseline, catching_panics},
    waiting::TICK,
};
use crate::{
    Error, Result,
    error::ErrorKind,
    run::{Ending, Home, Task},
};

const REPORT_EVERY: Duration = Duration::from_millis(250);

/// Works on the run until it ends. A halt or a pause gives [`Error::stopped`].
pub(super) fn execute(claimed: &mut ClaimedRun, home: &Home) -> Result<Ending> {
    let status = claimed.status.clone();
    let scratch_root = status
        .execution
        .scratch
        .clone()
        .unwrap_or_else(|| home.default_scratch());
    let terminating = claimed.terminating;
    let is_over = AtomicBool::new(false);
    let context = TaskContext {
        run: claimed.run,
        spec: claimed.spec,
        status: &status,
        environment: claimed.run.environment()?,
        scratch_root: &scratch_root,
        halt: &|| is_over.load(Relaxed) || terminating.load(Relaxed),
        report_every: REPORT_EVERY,
    };
    let baseline = SharedBaseline::default();

    std::thread::scope(|scope| {
        let mut slots = Slots::new(scope, &context, &baseline);
        // Caught here, since the scope would otherwise wait for the sorters.
        let ending = catching_panics(|| keep_slots_busy(claimed, &mut slots));
        if ending.as_ref().is_err_and(|error| error.kind != ErrorKind::Stopped) {
            let_others_finish(claimed, &mut slots);
        }
        is_over.store(true, Relaxed);
        ending
    })
}

fn keep_slots_busy(claimed: &mut ClaimedRun, slots: &mut Slots) -> Result<Ending> {
    loop {
        claimed.refresh()?;
        if let Some(ending) = &claimed.agenda.ending {
            return Ok(ending.clone());
        }
        if claimed.must_halt() || (claimed.is_asked_to_stop() && slots.are_idle()) {
            return Err(Error::stopped());
        }
        if !claimed.is_asked_to_stop() {
            slots.fill(claimed.agenda.open_tasks());
        }
        slots.wait_a_tick()?;
    }
}

/// After an error, the sorters in other slots may be most of an hour in, and their input is already written.
fn let_others_finish(claimed: &mut ClaimedRun, slots: &mut Slots) {
    while !slots.are_idle() && claimed.refresh().is_ok() && !claimed.must_halt() {
        // The first error is the one that ends the run.
        let _ = slots.wait_a_tick();
    }
}

/// The places in which tasks run at once, each task on a thread of its own.
struct Slots<'scope, 'env> {
    scope: &'scope Scope<'scope, 'env>,
    context: &'env TaskContext<'env>,
    baseline: &'env SharedBaseline,
    /// The task in each slot.
    tasks: Vec<Option<Task>>,
    sender: Sender<FreedSlot>,
    freed: Receiver<FreedSlot>,
}

/// What a task's thread sends as it ends.
struct FreedSlot {
    slot: usize,
    result: Result<()>,
}

impl<'scope, 'env> Slots<'scope, 'env> {
    fn new(
        scope: &'scope Scope<'scope, 'env>,
        context: &'env TaskContext<'env>,
        baseline: &'env SharedBaseline,
    ) -> Self {
        let (sender, freed) = mpsc::channel();
        let tasks = vec![None; context.status.execution.local_jobs()];
        Self {
            scope,
            context,
            baseline,
            tasks,
            sender,
            freed,
        }
    }

    fn are_idle(&self) -> bool {
        self.tasks.iter().all(Option::is_none)
    }

    /// Starts the first of `tasks` that are not in flight, as far as slots are free.
    fn fill(&mut self, tasks: impl Iterator<Item = Task>) {
        for task in tasks {
            let Some(slot) = self.tasks.iter().position(Option::is_none) else {
                break;
            };
            if !self.tasks.contains(&Some(task)) {
                self.start(slot, task);
            }
        }
    }

    fn start(&mut self, slot: usize, task: Task) {
        let mut context = self.context.clone();
        if let Some(gpu) = context.status.execution.gpus.get(slot) {
            context
                .environment
                .variables
                .insert("CUDA_VISIBLE_DEVICES".into(), gpu.clone());
        }
        let baseline = self.baseline;
        let sender = self.sender.clone();

        self.tasks[slot] = Some(task);
        self.scope.spawn(move || {
            let result = catching_panics(|| task::perform(&context, task, baseline));
            // Once the run has ended nobody listens.
            let _ = sender.send(FreedSlot { slot, result });
        });
    }

    /// Waits a moment for a task to end. If one does, frees its slot and passes on its error.
    fn wait_a_tick(&mut self) -> Result<()> {
        let Ok(FreedSlot { slot, result }) = self.freed.recv_timeout(TICK) else {
            return Ok(());
        };
        self.tasks[slot] = None;
        result
    }
}
