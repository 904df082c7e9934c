//! Finding programs, and starting them as the submitter's shell would.

use std::{
    collections::BTreeMap,
    ffi::OsStr,
    os::unix::process::CommandExt,
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use serde::{Deserialize, Serialize};

use crate::{Error, Result, error::IoContext};

/// Where programs are looked for when `PATH` is not set.
const DEFAULT_PATH: &str = "/usr/bin:/bin";

/// The submitter's variables and working folder, in which their sorter is known to work.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Environment {
    pub folder: PathBuf,
    pub variables: BTreeMap<String, String>,
}

impl Environment {
    /// This process's own, less any variable that is not UTF-8.
    pub(crate) fn current() -> Result<Self> {
        let folder = std::env::current_dir().reading(Path::new("the working folder"))?;
        let mut variables = BTreeMap::new();
        for (name, value) in std::env::vars_os() {
            if let (Ok(name), Ok(value)) = (name.into_string(), value.into_string()) {
                variables.insert(name, value);
            }
        }
        Ok(Self { folder, variables })
    }

    /// Where `program` is, as a shell would find it. Links are kept, since a virtual environment's Python is one.
    pub(crate) fn locate(&self, program: &Path) -> Result<PathBuf> {
        let names_a_folder = program.components().count() > 1;
        if names_a_folder {
            let path = self.folder.join(program);
            path.metadata().reading(program)?;
            if !is_executable(&path) {
                return Err(
                    Error::file(program, "is not executable").hint("use chmod +x, or put its interpreter in front")
                );
            }
            return Ok(path);
        }

        let search_path = self.variables.get("PATH").map_or(DEFAULT_PATH, String::as_str);
        for folder in std::env::split_paths(search_path) {
            let path = self.folder.join(folder).join(program);
            if is_executable(&path) {
                return Ok(path);
            }
        }
        Err(Error::file(program, "is not a program on the PATH")
            .hint("activate its environment first, or give its path"))
    }

    /// A command that starts in this folder, with these variables alone and nothing to read.
    pub(crate) fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command
            .env_clear()
            .envs(&self.variables)
            .current_dir(&self.folder)
            .stdin(Stdio::null());
        command
    }
}

fn is_executable(path: &Path) -> bool {
    path.is_file() && rustix::fs::access(path, rustix::fs::Access::EXEC_OK).is_ok()
}

/// This very program, even if an upgrade has since replaced its file.
pub(crate) fn own_program() -> PathBuf {
    match std::env::current_exe() {
        Ok(path) if path.exists() => path,
        _ => format!("/proc/{}/exe", std::process::id()).into(),
    }
}

/// Makes a command start in a session of its own: no terminal to read or to lose, and one group to signal.
pub(crate) fn in_new_session(command: &mut Command) -> &mut Command {
    let start_session = || {
        rustix::process::setsid()?;
        Ok(())
    };
    // SAFETY: setsid is async-signal-safe, and the closure touches no memory.
    unsafe { command.pre_exec(start_session) }
}
