//! The worker's side of a run on a cluster: it submits what is needed next, and watches the jobs.

use std::{
    sync::atomic::Ordering::Relaxed,
    thread::sleep,
    time::{Duration, Instant},
};

use super::{
    jobs::JobTracker,
    scheduler::{Admission, ListedJob, Scheduler},
    standstill::Standstill,
};
use crate::{
    Error, Result,
    error::ErrorKind,
    run::{
        Ending, Event, Job, Slurm, Status, Task,
        queue::{
            claimed::{ClaimedRun, asks_to_halt},
            waiting::{Halt, TICK, with_patience},
        },
    },
};

/// The wait between questions to the scheduler starts here after a submission, and doubles.
const FIRST_POLL: Duration = Duration::from_secs(1);
const DEFAULT_POLL_SECONDS: u32 = 60;
/// The most jobs that a run has in the queue without `--jobs`. Waiting ones count against the user's limit too.
const DEFAULT_MAX_JOBS: usize = 8;
/// How long cancelled jobs are given to go.
const WIND_DOWN: Duration = Duration::from_secs(45);
/// A scheduler that is away for a moment must not end the night.
const SUBMIT_TRIES: u32 = 4;
const CANCEL_TRIES: u32 = 3;

/// Works on the run until it ends. A halt or a pause gives [`Error::stopped`].
pub(in crate::run::queue) fn execute(claimed: &mut ClaimedRun, options: &Slurm) -> Result<Ending> {
    let run = claimed.run;
    let terminating = claimed.terminating;
    let mut watch = ClusterWatch {
        scheduler: Scheduler::of(run, claimed.spec, &claimed.status)?,
        claimed,
        options,
        halt: &|| terminating.load(Relaxed) || run.status().is_ok_and(|status| asks_to_halt(&status)),
        tracker: JobTracker::default(),
        poll_interval: FIRST_POLL,
        refusals: 0,
        may_have_unrecorded_jobs: false,
    };
    let ending = watch.until_ended();
    // A worker that is told to end leaves its jobs going, for the next worker to find.
    if !terminating.load(Relaxed) {
        watch.end_remaining_jobs()?;
    }
    ending
}

struct ClusterWatch<'a, 'run> {
    claimed: &'a mut ClaimedRun<'run>,
    scheduler: Scheduler<'run>,
    options: &'a Slurm,
    /// Reads the run's folder afresh, so that a command that hangs does not keep a person waiting.
    halt: Halt<'a>,
    tracker: JobTracker,
    poll_interval: Duration,
    /// The submissions that have failed in a row.
    refusals: u32,
    /// An `sbatch` has failed or was cut short, and may have queued its array all the same.
    may_have_unrecorded_jobs: bool,
}

impl ClusterWatch<'_, '_> {
    fn until_ended(&mut self) -> Result<Ending> {
        let mut next_poll = Instant::now();
        let mut left_unsubmitted = Vec::new();
        let mut was_pausing = false;
        let mut standstill = Standstill::default();
        loop {
            self.claimed.refresh()?;
            if let Some(ending) = &self.claimed.agenda.ending {
                return Ok(ending.clone());
            }
            let is_pausing = self.claimed.is_asked_to_stop();
            if self.claimed.must_halt() || (is_pausing && self.claimed.status.active.is_empty()) {
                return Err(Error::stopped());
            }
            if is_pausing && !was_pausing {
                self.cancel_pending_jobs()?;
            }
            was_pausing = is_pausing;

            let has_new_work = self
                .tasks_to_submit()
                .iter()
                .any(|task| !left_unsubmitted.contains(task));
            if has_new_work || Instant::now() >= next_poll {
                let obstacle = self.poll()?;
                self.show(obstacle.as_deref())?;
                let cause = obstacle.as_deref().filter(|_| self.job_count() == 0);
                if let Some(pause) = standstill.observe(cause, Instant::now()) {
                    return Ok(pause);
                }
                left_unsubmitted = self.tasks_to_submit();
                next_poll = Instant::now() + self.poll_interval;
            }
            sleep(3 * TICK);
        }
    }

    /// Asks the scheduler what has become of the jobs, records that, and submits what is needed.
    ///
    /// Gives Slurm's words if it holds the run up.
    fn poll(&mut self) -> Result<Option<String>> {
        let longest_seconds = self.options.poll_seconds.unwrap_or(DEFAULT_POLL_SECONDS).max(1);
        self.poll_interval = (2 * self.poll_interval).min(Duration::from_secs(longest_seconds.into()));

        let listed = match self.scheduler.list(self.halt) {
            Ok(listed) => listed,
            Err(error) if error.kind == ErrorKind::Stopped => return Err(error),
            Err(error) => return Ok(Some(error.message)),
        };
        // After the list, so that a job that has just ended is seen with its result.
        self.claimed.refresh()?;
        let events = self.tracker.reconcile(self.claimed, &listed);
        self.claimed.run.update(|_| Ok(events))?;
        self.claimed.refresh()?;

        let tasks = self.tasks_to_submit();
        if tasks.is_empty() {
            return Ok(None);
        }
        with_patience(self.halt, || self.claimed.spec.check_input(&self.claimed.status))?;
        let obstacle = match self.submit(tasks) {
            Ok(obstacle) => obstacle,
            Err(error) => {
                self.bear_refusal(error)?;
                None
            }
        };
        self.claimed.refresh()?;
        Ok(obstacle)
    }

    /// Records what holds the run up, or that nothing does any more, for `status` and as a lasting warning.
    fn show(&self, obstacle: Option<&str>) -> Result<()> {
        if self.claimed.status.obstacle.as_deref() == obstacle {
            return Ok(());
        }
        self.claimed.run.update(|status| {
            if let Some(words) = obstacle {
                let text = format!("{}{words}", Status::HELD_UP);
                return Ok(vec![Event::Warned { text }]);
            }
            // The scheduler has answered, so the jobs on record are news again.
            let confirm = |(&task, job): (&Task, &Job)| Event::JobChanged {
                tasks: vec![task],
                job: Some(job.clone()),
            };
            Ok(status.jobs.iter().map(confirm).collect())
        })?;
        Ok(())
    }

    /// How many of the open tasks have a job.
    fn job_count(&self) -> usize {
        self.claimed
            .agenda
            .open_tasks()
            .filter(|task| self.claimed.status.jobs.contains_key(task))
            .count()
    }

    /// The tasks that should get a job now. Spare ones do only where `--jobs` asks for that many at once.
    fn tasks_to_submit(&self) -> Vec<Task> {
        if self.claimed.is_asked_to_stop() {
            return Vec::new();
        }
        let ClaimedRun { agenda, status, .. } = &*self.claimed;
        let mut tasks = match status.execution.jobs {
            Some(_) => agenda.open_tasks().collect(),
            None => agenda.needed.clone(),
        };
        let max_jobs = status.execution.jobs.unwrap_or(DEFAULT_MAX_JOBS).max(1);
        tasks.retain(|task| !status.jobs.contains_key(task));
        tasks.truncate(max_jobs.saturating_sub(self.job_count()));
        tasks
    }

    /// Submits `tasks` as one array, or as many of the first as the site's limit on queued jobs lets in.
    ///
    /// Gives Slurm's words if that leaves the run without any job.
    fn submit(&mut self, mut tasks: Vec<Task>) -> Result<Option<String>> {
        let mut refusal = None;
        let all_tasks = self.claimed.spec.tasks();
        while !tasks.is_empty() {
            let indices: Vec<usize> = (0..all_tasks.len())
                .filter(|&index| tasks.contains(&all_tasks[index]))
                .collect();
            match self.scheduler.submit(&indices, self.options, self.halt)? {
                Admission::OverLimit(words) => {
                    refusal = Some(words);
                    tasks.truncate(tasks.len() / 2);
                }
                Admission::Queued { array_id } => {
                    self.poll_interval = FIRST_POLL;
                    self.refusals = 0;
                    let job = Job {
                        id: array_id,
                        state: "pending".into(),
                    };
                    self.claimed.run.record(Event::JobChanged { tasks, job: Some(job) })?;
                    return Ok(None);
                }
            }
        }
        Ok(refusal.filter(|_| self.job_count() == 0))
    }

    /// Lets a failed submission pass, unless it is the last of several in a row and no job is left to wait for.
    fn bear_refusal(&mut self, error: Error) -> Result<()> {
        self.may_have_unrecorded_jobs = true;
        self.refusals += 1;
        if error.kind == ErrorKind::Stopped || (self.refusals >= SUBMIT_TRIES && self.job_count() == 0) {
            return Err(error);
        }
        Ok(())
    }

    /// Turns the failure of a command that the run can do without into a warning. A halt stays one.
    fn warn_of(&self, error: Error) -> Result<()> {
        if error.kind == ErrorKind::Stopped {
            return Err(error);
        }
        self.claimed.run.warn(error.message)
    }

    /// For a pause: the jobs that have started go on, and the others are taken back.
    fn cancel_pending_jobs(&self) -> Result<()> {
        if let Err(error) = self.scheduler.cancel_pending(self.halt) {
            return self.warn_of(error);
        }
        self.claimed.run.update(|status| {
            let pending = status.jobs.keys().filter(|task| !status.active.contains_key(task));
            Ok(vec![Event::JobChanged {
                tasks: pending.copied().collect(),
                job: None,
            }])
        })?;
        Ok(())
    }

    /// Cancels the run's jobs, and waits for them to go. How the run ends does not depend on whether that works.
    fn end_remaining_jobs(&self) -> Result<()> {
        if self.claimed.status.jobs.is_empty() && !self.may_have_unrecorded_jobs {
            return Ok(());
        }
        let started = Instant::now();
        let is_late = || started.elapsed() > WIND_DOWN;

        let mut cancelled = self.scheduler.cancel_all();
        for _ in 1..CANCEL_TRIES {
            if cancelled.is_err() && !is_late() {
                sleep(FIRST_POLL);
                cancelled = self.scheduler.cancel_all();
            }
        }

        if let Err(error) = cancelled {
            let line = self.scheduler.cancel_line();
            self.claimed
                .run
                .warn(format!("some jobs may be left, which `{line}` ends: {}", error.message))?;
        } else {
            let any_is_live = |jobs: Vec<ListedJob>| !jobs.iter().all(ListedJob::is_over);
            while !is_late() && self.scheduler.list(&is_late).is_ok_and(any_is_live) {
                sleep(FIRST_POLL + started.elapsed() / 2);
            }
        }
        self.claimed.run.record(Event::JobChanged {
            tasks: self.claimed.spec.tasks(),
            job: None,
        })
    }
}
