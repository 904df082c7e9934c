//! The state that follows from a run's events.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::PathBuf,
};

use super::{Ending, Event, Execution, Fingerprint, Job, Request, Spec, State, Task, events::TimedEvent};
use crate::{Result, stability::schemes::Trial};

/// The events so far, folded. Times are in seconds since 1970.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Status {
    pub state: State,
    /// The machine whose worker the run was last queued for.
    pub host: String,
    pub execution: Execution,
    /// Every scratch setting that the run has had, for clearing leftovers.
    pub scratches: BTreeSet<Option<PathBuf>>,
    /// The run's place in the queue. Lower ranks run first.
    pub rank: f64,
    /// What a person has asked, and the worker has yet to do.
    pub request: Option<Request>,
    /// The last ending, unless the run was resumed since.
    pub ending: Option<Ending>,
    /// The ending that a cluster task asks for.
    pub blocked: Option<Ending>,
    /// Stands in for the spec's fingerprint, after `resume --trust-input`.
    pub trusted_input: Option<Fingerprint>,
    /// The last time that a worker took the run; none if none ever has.
    pub claim: Option<Claim>,
    /// The folder is a copy of the one that was claimed. The processes, scratch and jobs on record are the original's.
    pub is_copy: bool,
    /// The tasks in flight, with the time at which each started.
    pub active: BTreeMap<Task, f64>,
    /// The seconds that each finished task took.
    pub durations: BTreeMap<Task, f64>,
    /// The time at which each finished task did so.
    pub finish_times: BTreeMap<Task, f64>,
    /// Each task's failed tries since the run was last queued.
    pub tries: BTreeMap<Task, u32>,
    /// The tasks that have used up their tries, with the last error of each.
    pub failed: BTreeMap<Task, String>,
    /// The tasks that had failed when the run was resumed, and have not finished since.
    pub failed_before_resume: BTreeSet<Task>,
    /// The tasks that have a job on a cluster.
    pub jobs: BTreeMap<Task, Job>,
    /// The words with which the scheduler holds the run up, while it does.
    pub obstacle: Option<String>,
    /// What was warned of since the submission, each once.
    pub warnings: Vec<String>,
}

/// What [`Event::Claimed`] says. Runs that release 0.1 worked on have neither field.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Claim {
    pub folder: Option<PathBuf>,
    pub work_id: Option<u64>,
}

impl Status {
    /// Starts the stored warning that gives the run an [`obstacle`](Self::obstacle), until the next news of a job.
    pub(crate) const HELD_UP: &str = "the run waited for Slurm: ";

    pub(super) fn apply(&mut self, TimedEvent { time, event }: TimedEvent) {
        match event {
            Event::Queued { host, execution } => self.queue(time, host, *execution),
            Event::Claimed { folder, work_id } => {
                if self.claim.as_ref().is_some_and(|earlier| earlier.work_id != work_id) {
                    self.forget_work_in_flight();
                }
                self.state = State::Running;
                self.claim = Some(Claim { folder, work_id });
            }
            Event::Requested { request } => self.request = request,
            Event::Moved { rank } => self.rank = rank,
            Event::InputTrusted { fingerprint } => self.trusted_input = Some(fingerprint),
            Event::Started { task } => {
                self.active.insert(task, time);
            }
            Event::Finished { task, seconds } => {
                self.active.remove(&task);
                self.jobs.remove(&task);
                self.failed.remove(&task);
                self.failed_before_resume.remove(&task);
                self.durations.insert(task, seconds);
                self.finish_times.insert(task, time);
            }
            Event::TryFailed { task, error, last } => {
                self.active.remove(&task);
                *self.tries.entry(task).or_default() += 1;
                if last {
                    self.jobs.remove(&task);
                    self.failed.insert(task, error);
                }
            }
            Event::JobChanged { tasks, job: Some(job) } => {
                self.obstacle = None;
                for task in tasks {
                    self.jobs.insert(task, job.clone());
                }
            }
            Event::JobChanged { tasks, job: None } => {
                for task in tasks {
                    self.jobs.remove(&task);
                    self.active.remove(&task);
                }
            }
            Event::Blocked { ending } => self.blocked = Some(ending),
            Event::Warned { text } => {
                if let Some(words) = text.strip_prefix(Self::HELD_UP) {
                    self.obstacle = Some(words.into());
                }
                if !self.warnings.contains(&text) {
                    self.warnings.push(text);
                }
            }
            Event::Ended { ending } => {
                self.state = ending.state;
                self.request = None;
                self.ending = Some(ending);
                self.obstacle = None;
                self.forget_work_in_flight();
            }
        }
    }

    fn queue(&mut self, time: f64, host: String, execution: Execution) {
        if !self.was_submitted() {
            self.rank = time;
        }
        self.scratches.insert(execution.scratch.clone());
        self.state = State::Queued;
        self.host = host;
        self.execution = execution;

        self.request = None;
        self.ending = None;
        self.blocked = None;
        self.obstacle = None;
        self.tries.clear();
        self.failed_before_resume.extend(self.failed.keys());
        self.failed.clear();
        // Cluster jobs outlive a worker; local tasks do not.
        self.active.retain(|task, _| self.jobs.contains_key(task));
    }

    pub(super) fn forget_work_in_flight(&mut self) {
        self.active.clear();
        self.jobs.clear();
    }

    /// False only for a log that lacks its first event.
    pub(super) fn was_submitted(&self) -> bool {
        !self.scratches.is_empty()
    }

    /// Why the run stopped, unless it is done or was asked to.
    pub(crate) fn reason(&self) -> Option<&str> {
        self.ending.as_ref()?.reason.as_deref()
    }

    /// The random id that marks the run's processes, scratch folders and cluster jobs.
    ///
    /// A worker draws it, so that a run and a copy of its folder never work under the same one.
    pub(crate) fn work_id(&self, spec: &Spec) -> String {
        match self.claim.as_ref().and_then(|claim| claim.work_id) {
            Some(id) => format!("{id:016x}"),
            None => spec.id.clone(),
        }
    }

    /// The plan, up to the point where the run stopped if it is done.
    pub(super) fn counted_plan(&self, spec: &Spec) -> Vec<Trial> {
        let mut plan = spec.settings.plan();
        if let Some(Ending {
            trials: Some(counted), ..
        }) = self.ending
        {
            plan.truncate(counted);
        }
        plan
    }

    /// The tasks that count, and whose results the log says are stored.
    pub(super) fn finished_tasks(&self, spec: &Spec) -> Vec<Task> {
        let is_done = self.ending.as_ref().is_some_and(|ending| ending.state == State::Done);
        let mut tasks = vec![Task::Baseline];
        tasks.extend(self.counted_plan(spec).into_iter().map(Task::Trial));
        // A worker may have died between storing a result and saying so, and the next one then ended the run.
        tasks.retain(|task| !self.failed.contains_key(task) && (is_done || self.finish_times.contains_key(task)));
        tasks
    }
}

impl Spec {
    /// Refuses an input that is gone or is no longer the one that the run began with.
    pub(crate) fn check_input(&self, status: &Status) -> Result<()> {
        let fingerprint = status.trusted_input.as_ref().unwrap_or(&self.fingerprint);
        fingerprint.check(&self.input)
    }
}
