//! Runs a run's tasks on this machine, each slot with one sorter and perhaps one GPU.
//!
//! A sorter should never wait. So the next copy is written while it works, and a trial gives up its slot before it
//! stores what the dashboard shows of it.

use std::{
    sync::{
        atomic::{AtomicBool, Ordering::Relaxed},
        mpsc::{self, Receiver, Sender},
    },
    thread::Scope,
    time::{Duration, Instant},
};

use super::{
    ahead::Ahead,
    attempt::{Slot, SorterUse, TaskContext},
    claimed::{Agenda, ClaimedRun},
    panics::catching_panics,
    task::{self, SharedBaseline},
    waiting::TICK,
};
use crate::{
    Error, Result,
    error::ErrorKind,
    run::{Ending, Home, Task},
    stability::schemes::Trial,
};

const REPORT_EVERY: Duration = Duration::from_millis(250);
/// A sorter that cannot work at all has mostly said so by this time, and no copy is begun for nothing.
const SORTER_SETTLES: Duration = Duration::from_millis(150);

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
        ahead: &Ahead::default(),
        slot: None,
    };
    let baseline = SharedBaseline::default();

    std::thread::scope(|scope| {
        let (sender, news) = mpsc::channel();
        let mut slots = Slots {
            scope,
            context: &context,
            baseline: &baseline,
            in_flight: Vec::new(),
            sender,
            news,
        };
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
        if claimed.is_asked_to_stop() {
            slots.drop_copies_but(&[]);
        } else {
            slots.fill(&claimed.agenda);
            slots.write_ahead(&claimed.agenda);
        }
        slots.wait_a_tick()?;
    }
}

/// After an error, the sorters in other slots may be most of an hour in, and their input is already written.
fn let_others_finish(claimed: &mut ClaimedRun, slots: &mut Slots) {
    slots.drop_copies_but(&[]);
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
    in_flight: Vec<InFlight>,
    sender: Sender<News>,
    news: Receiver<News>,
}

struct InFlight {
    task: Task,
    /// None once it needs a sorter no more.
    slot: Option<usize>,
    /// When its sorter began; none while the task has work for the worker itself.
    sorting_since: Option<Instant>,
}

/// What a task's thread tells the executor.
enum News {
    Sorter(Task, SorterUse),
    Ended(Task, Result<()>),
}

/// A task's side of its slot.
struct LocalSlot {
    task: Task,
    sender: Sender<News>,
    is_given_up: AtomicBool,
}

impl LocalSlot {
    fn send(&self, news: News) {
        // Once the run has ended nobody listens.
        let _ = self.sender.send(news);
    }
}

impl Slot for LocalSlot {
    fn tell(&self, sorter: SorterUse) {
        self.is_given_up.fetch_or(sorter == SorterUse::Over, Relaxed);
        self.send(News::Sorter(self.task, sorter));
    }

    fn is_given_up(&self) -> bool {
        self.is_given_up.load(Relaxed)
    }
}

impl Slots<'_, '_> {
    fn are_idle(&self) -> bool {
        self.in_flight.is_empty()
    }

    fn is_in_flight(&self, task: Task) -> bool {
        self.in_flight.iter().any(|own| own.task == task)
    }

    fn jobs(&self) -> usize {
        self.context.status.execution.local_jobs()
    }

    /// Starts the first open tasks that are not in flight, as far as slots are free.
    fn fill(&mut self, agenda: &Agenda) {
        for task in agenda.open_tasks() {
            let is_free = |slot: &usize| self.in_flight.iter().all(|own| own.slot != Some(*slot));
            let Some(slot) = (0..self.jobs()).find(is_free) else {
                break;
            };
            // A trial that has given up its slot still holds its spikes, and may yet settle the verdicts.
            let most_in_flight = self.jobs() + usize::from(agenda.needed.contains(&task));
            if !self.is_in_flight(task) && self.in_flight.len() < most_in_flight {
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
        let own_slot = LocalSlot {
            task,
            sender: self.sender.clone(),
            is_given_up: AtomicBool::new(false),
        };

        self.in_flight.push(InFlight {
            task,
            slot: Some(slot),
            sorting_since: None,
        });
        self.scope.spawn(move || {
            let context = TaskContext {
                slot: Some(&own_slot),
                ..context
            };
            let result = catching_panics(|| task::perform(&context, task, baseline));
            own_slot.send(News::Ended(task, result));
        });
    }

    /// Begins a copy for one of the trials that come next, if the worker has nothing else to do.
    fn write_ahead(&self, agenda: &Agenda) {
        let context = self.context;
        let mut next_trials = Vec::new();
        for task in agenda
            .open_tasks()
            .filter(|&task| !self.is_in_flight(task))
            .take(self.jobs())
        {
            if let Task::Trial(trial) = task {
                next_trials.push(trial);
            }
        }
        self.drop_copies_but(&next_trials);
        context.watch_room_ahead();

        let only_waits = |own: &InFlight| own.sorting_since.is_some_and(|since| since.elapsed() > SORTER_SETTLES);
        if self.in_flight.iter().all(only_waits)
            && let Some(baseline) = self.baseline.peek()
            && let Some(trial) = context
                .ahead
                .begin(&next_trials, || context.has_room_ahead(self.in_flight.len()))
        {
            self.scope.spawn(move || context.write_ahead(trial, &baseline));
        }
    }

    /// Drops the copies that are written ahead, but for those of `trials` and of the tasks in flight.
    fn drop_copies_but(&self, trials: &[Trial]) {
        let is_wanted = |trial: Trial| trials.contains(&trial) || self.is_in_flight(Task::Trial(trial));
        self.context.ahead.keep_only(is_wanted);
    }

    /// Waits a moment for news of a task. If one has ended, frees its slot and passes on its error.
    fn wait_a_tick(&mut self) -> Result<()> {
        match self.news.recv_timeout(TICK) {
            Ok(News::Ended(task, result)) => {
                self.in_flight.retain(|own| own.task != task);
                return result;
            }
            Ok(News::Sorter(task, sorter)) => {
                for own in self.in_flight.iter_mut().filter(|own| own.task == task) {
                    own.sorting_since = (sorter == SorterUse::Running).then(Instant::now);
                    own.slot = own.slot.filter(|_| sorter != SorterUse::Over);
                }
            }
            Err(_) => {}
        }
        Ok(())
    }
}
