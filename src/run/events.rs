//! What can happen to a run, as its log stores it.

use std::{fmt, path::PathBuf};

use serde::{Deserialize, Serialize};

use super::{Execution, Fingerprint, Task};

/// Where a run stands.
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
    /// Whether the run goes on without anyone's help.
    pub(crate) fn is_live(self) -> bool {
        matches!(self, Self::Queued | Self::Running)
    }
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// What a person asks of a running run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Request {
    /// Pause once the trials in flight are scored.
    Pause,
    /// Pause, and drop the trials in flight.
    PauseNow,
    Cancel,
}

impl Request {
    /// The state in which the request leaves the run.
    pub(crate) fn wanted_state(self) -> State {
        match self {
            Self::Pause | Self::PauseNow => State::Paused,
            Self::Cancel => State::Cancelled,
        }
    }
}

/// How a run stopped.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Ending {
    pub state: State,
    /// Why, unless the run is done or was asked to stop.
    pub reason: Option<String>,
    /// The cause is the user's input rather than the work.
    pub bad_input: bool,
    /// For a run that is done: how many trials count, from the start of the plan.
    pub trials: Option<usize>,
}

impl Ending {
    /// An ending that needs no reason.
    pub(crate) fn plain(state: State) -> Self {
        Self {
            state,
            ..Self::default()
        }
    }

    pub(crate) fn because(state: State, reason: impl ToString) -> Self {
        Self {
            reason: Some(reason.to_string()),
            ..Self::plain(state)
        }
    }
}

/// A task's job on a cluster.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Job {
    /// The id of the job array that it is an element of.
    pub id: u64,
    /// In words, such as "pending (Resources)".
    pub state: String,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub(crate) enum Event {
    /// Submitted or resumed, for the worker of `host`.
    Queued { host: String, execution: Box<Execution> },
    /// A worker has taken the run.
    Claimed {
        /// Where the run's folder was, by which a copy of it can tell that it is one.
        #[serde(default)]
        folder: Option<PathBuf>,
        /// See [`Status::work_id`](super::Status::work_id).
        #[serde(default)]
        work_id: Option<u64>,
    },
    /// A person has asked the run to stop. None withdraws that.
    Requested { request: Option<Request> },
    /// The run has another place in the queue. Lower ranks run first.
    Moved { rank: f64 },
    /// A person has vouched for an input whose modification time had changed.
    InputTrusted { fingerprint: Fingerprint },
    /// A try at the task has begun.
    Started { task: Task },
    /// The task's result is stored, after a try of `seconds`.
    Finished { task: Task, seconds: f64 },
    /// One try failed. After the `last` one the task stays failed.
    TryFailed { task: Task, error: String, last: bool },
    /// The tasks' cluster job is new or in another state. None means that they have no job any more.
    JobChanged { tasks: Vec<Task>, job: Option<Job> },
    /// A cluster task met something that must end the whole run.
    Blocked { ending: Ending },
    /// Something that the person should know, and that stops nothing.
    Warned { text: String },
    /// The run has stopped, until it is resumed.
    Ended { ending: Ending },
}

/// One line of the event log.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct TimedEvent {
    /// Seconds since 1970.
    pub time: f64,
    #[serde(flatten)]
    pub event: Event,
}
