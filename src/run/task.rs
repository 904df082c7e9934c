//! The pieces into which a run's work is cut, and their names.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Error, stability::schemes::Trial};

/// One piece of a run's work. It is stored under its name, such as `addition-03`.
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

    /// A scheme's name alone stands for its first trial.
    fn try_from(name: String) -> Result<Self, Error> {
        if name == "baseline" {
            return Ok(Self::Baseline);
        }
        let (scheme, sample) = name.split_once('-').unwrap_or((&name, "1"));
        match (scheme.parse(), sample.parse()) {
            (Ok(scheme), Ok(sample)) => Ok(Self::Trial(Trial { scheme, sample })),
            _ => Err(Error::input(format!(
                "{name} is neither baseline nor a trial such as addition-03"
            ))),
        }
    }
}
