//! Sorters: any executable, the presets with their Python adapters, and the two built in.

pub(crate) mod builtin;
mod call;
mod command;
mod diagnose;
pub(crate) mod family;
pub(crate) mod log;
pub(crate) mod presets;
mod process;

use std::{
    collections::BTreeMap,
    ffi::OsString,
    path::{Path, PathBuf},
};

pub(crate) use call::{Call, Step};
pub(crate) use command::{fill, split};
use serde::{Deserialize, Serialize};

use crate::{Error, Result, error::IoContext};

/// A sorter as a run stores it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sorter {
    pub name: String,
    pub program: Program,
    pub params: BTreeMap<String, String>,
    pub version: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub(crate) enum Program {
    Builtin,
    /// `preset` is `kilosort4`, `mountainsort5` or `spikeinterface:NAME`.
    Adapter {
        preset: String,
        python: PathBuf,
    },
    /// With its placeholders.
    Command {
        words: Vec<String>,
    },
}

/// The submitter's variables and working folder, in which their sorter is known to work.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Environment {
    pub folder: PathBuf,
    pub variables: BTreeMap<String, String>,
}

impl Environment {
    pub(crate) fn current() -> Result<Self> {
        let text = |(name, value): (OsString, OsString)| name.into_string().ok().zip(value.into_string().ok());
        Ok(Self {
            folder: std::env::current_dir().reading(Path::new("the working folder"))?,
            variables: std::env::vars_os().filter_map(text).collect(),
        })
    }

    /// Where `program` is, as a shell would find it. Links are kept, since a virtual environment's Python is one.
    pub(crate) fn locate(&self, program: &Path) -> Result<PathBuf> {
        let runs = |path: &PathBuf| path.is_file() && rustix::fs::access(path, rustix::fs::Access::EXEC_OK).is_ok();
        if program.components().count() > 1 {
            let path = self.folder.join(program);
            path.metadata().reading(program)?;
            return Some(path).filter(runs).ok_or_else(|| {
                Error::file(program, "is not executable").hint("use chmod +x, or put its interpreter in front")
            });
        }
        let folders = std::env::split_paths(self.variables.get("PATH").map_or("/usr/bin:/bin", String::as_str));
        let found = folders.map(|folder| self.folder.join(folder).join(program)).find(runs);
        found.ok_or_else(|| {
            Error::file(program, "is not a program on the PATH")
                .hint("activate its environment first, or give its path")
        })
    }

    pub(crate) fn command(&self, program: impl AsRef<std::ffi::OsStr>) -> std::process::Command {
        let mut command = std::process::Command::new(program);
        command
            .env_clear()
            .envs(&self.variables)
            .current_dir(&self.folder)
            .stdin(std::process::Stdio::null());
        command
    }
}

/// This very program, even if an upgrade has since replaced its file.
pub(crate) fn own_program() -> PathBuf {
    std::env::current_exe()
        .ok()
        .filter(|path| path.exists())
        .unwrap_or_else(|| format!("/proc/{}/exe", std::process::id()).into())
}

/// Makes a command start in a session of its own: no terminal to read or to lose, and one group to signal.
pub(crate) fn in_new_session(command: &mut std::process::Command) -> &mut std::process::Command {
    use std::os::unix::process::CommandExt;
    // SAFETY: setsid is async-signal-safe, and the closure touches no memory.
    unsafe { command.pre_exec(|| Ok(rustix::process::setsid().map(drop)?)) }
}

/// Whether the rate that a sorting states is the recording's. A nominal rate and a calibrated one differ by under 0.1%.
pub(crate) fn is_same_rate(stated_hz: f64, recording_hz: f64) -> bool {
    (stated_hz - recording_hz).abs() <= 1e-3 * recording_hz
}
