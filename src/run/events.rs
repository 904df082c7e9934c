//! What happens to a run, and the state that follows from it.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
    path::PathBuf,
};

use serde::{Deserialize, Serialize};

use super::{Execution, Fingerprint};
use crate::{Error, schemes::Trial};

/// One unit of work.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(crate) enum Task {
    Baseline,
    Trial(Trial),
}

impl fmt::Display for Task {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Baseline => f.write_str("baseline"),
            Self::Trial(trial) => trial.fmt(f),
        }
    }
}

impl From<Task> for String {
    fn from(task: Task) -> Self {
        task.to_string()
    }
}

impl TryFrom<String> for Task {
    type Error = Error;

    fn try_from(name: String) -> Result<Self, Error> {
        let (scheme, sample) = name.split_once('-').unwrap_or((&name, "1"));
        let trial = scheme
            .parse()
            .ok()
            .zip(sample.parse().ok())
            .map(|(scheme, sample)| Self::Trial(Trial { scheme, sample }));
        let known = trial.or((name == "baseline").then_some(Self::Baseline));
        known.ok_or_else(|| Error::input(format!("{name} is neither baseline nor a trial such as addition-03")))
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum State {
    #[default]
    Queued,
    Running,
    Paused,
    /// Never stored: the log says running, but no worker holds the run's lock.
    Interrupted,
    Done,
    Failed,
    Cancelled,
}

impl State {
    pub(crate) fn is_live(self) -> bool {
        matches!(self, Self::Queued | Self::Running)
    }
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Request {
    /// Once the trials in flight are scored.
    Pause,
    PauseNow,
    Cancel,
}

/// How a run stopped.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Ending {
    pub state: State,
    pub reason: Option<String>,
    /// The cause is the user's input rather than the work.
    pub bad_input: bool,
    /// For a run that is done: how much of the plan counts.
    pub trials: Option<usize>,
}

impl Ending {
    pub(crate) fn plain(state: State) -> Self {
        Self {
            state,
            ..Self::default()
        }
    }
}

/// A task's job on a cluster.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Job {
    pub id: u64,
    /// In words, such as "pending (Resources)".
    pub state: String,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub(crate) enum Event {
    /// Submitted or resumed, for the worker of `host`.
    Queued {
        host: String,
        execution: Box<Execution>,
    },
    Claimed,
    /// None withdraws a request.
    Requested {
        request: Option<Request>,
    },
    /// Lower ranks run first.
    Moved {
        rank: f64,
    },
    InputTrusted {
        fingerprint: Fingerprint,
    },
    Started {
        task: Task,
    },
    Finished {
        task: Task,
        seconds: f64,
    },
    /// One try failed. After the `last` one the task stays failed.
    TryFailed {
        task: Task,
        error: String,
        last: bool,
    },
    /// None means that the tasks have no job any more.
    JobChanged {
        tasks: Vec<Task>,
        job: Option<Job>,
    },
    /// A cluster task met something that must end the whole run.
    Blocked {
        ending: Ending,
    },
    Warned {
        text: String,
    },
    Ended {
        ending: Ending,
    },
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Entry {
    /// Seconds since 1970.
    pub time: f64,
    #[serde(flatten)]
    pub event: Event,
}

/// The events so far, folded.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Status {
    pub state: State,
    pub host: String,
    pub execution: Execution,
    /// Every scratch setting that the run has had, for clearing leftovers.
    pub scratches: BTreeSet<Option<PathBuf>>,
    pub rank: f64,
    pub request: Option<Request>,
    /// The last ending, unless the run was resumed since.
    pub ending: Option<Ending>,
    pub blocked: Option<Ending>,
    pub trusted_input: Option<Fingerprint>,
    /// With the time at which each started.
    pub active: BTreeMap<Task, f64>,
    pub durations: BTreeMap<Task, f64>,
    /// Failed tries since the run was last queued.
    pub tries: BTreeMap<Task, u32>,
    pub failed: BTreeMap<Task, String>,
    pub jobs: BTreeMap<Task, Job>,
    pub warnings: Vec<String>,
}

impl Status {
    pub(super) fn apply(&mut self, Entry { time, event }: Entry) {
        match event {
            Event::Queued { host, execution } => {
                if self.scratches.is_empty() {
                    self.rank = time;
                }
                self.scratches.insert(execution.scratch.clone());
                (self.state, self.host, self.execution) = (State::Queued, host, *execution);
                (self.request, self.ending, self.blocked) = (None, None, None);
                self.tries.clear();
                self.failed.clear();
                // Cluster jobs outlive a worker; local tasks do not.
                self.active.retain(|task, _| self.jobs.contains_key(task));
            }
            Event::Claimed => self.state = State::Running,
            Event::Requested { request } => self.request = request,
            Event::Moved { rank } => self.rank = rank,
            Event::InputTrusted { fingerprint } => self.trusted_input = Some(fingerprint),
            Event::Started { task } => drop(self.active.insert(task, time)),
            Event::Finished { task, seconds } => {
                self.active.remove(&task);
                self.jobs.remove(&task);
                self.failed.remove(&task);
                self.durations.insert(task, seconds);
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
                self.jobs.extend(tasks.into_iter().map(|task| (task, job.clone())))
            }
            Event::JobChanged { tasks, job: None } => {
                self.jobs.retain(|task, _| !tasks.contains(task));
                self.active.retain(|task, _| !tasks.contains(task));
            }
            Event::Blocked { ending } => self.blocked = Some(ending),
            Event::Warned { text } => self
                .warnings
                .extend(Some(text).filter(|text| !self.warnings.contains(text))),
            Event::Ended { ending } => {
                (self.state, self.request, self.ending) = (ending.state, None, Some(ending));
                self.active.clear();
                self.jobs.clear();
            }
        }
    }

    pub(crate) fn reason(&self) -> Option<&str> {
        self.ending.as_ref()?.reason.as_deref()
    }
}
