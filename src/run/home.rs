//! Where runs and settings live.

use std::path::{Path, PathBuf};

use super::Run;
use crate::{Error, Result, error::IoContext, text};

pub(crate) const HOME_VARIABLE: &str = "SPIKESTAB_HOME";

#[derive(Debug, Clone)]
pub(crate) struct Home {
    pub state: PathBuf,
    pub config: PathBuf,
}

impl Home {
    pub(crate) fn locate() -> Result<Self> {
        if let Some(folder) = std::env::var_os(HOME_VARIABLE).filter(|folder| !folder.is_empty()) {
            return Ok(Self::at(&std::path::absolute(&folder).reading(folder.as_ref())?));
        }
        let folders = directories::ProjectDirs::from("", "", "spikestab").ok_or_else(|| {
            Error::input("there is no home folder").hint(format!("set {HOME_VARIABLE} to a folder for runs"))
        })?;
        Ok(Self {
            state: folders.state_dir().unwrap_or(folders.data_local_dir()).into(),
            config: folders.config_dir().into(),
        })
    }

    pub(crate) fn at(folder: &Path) -> Self {
        Self {
            state: folder.into(),
            config: folder.into(),
        }
    }

    pub(crate) fn runs_folder(&self) -> PathBuf {
        self.state.join("runs")
    }

    pub(crate) fn default_scratch(&self) -> PathBuf {
        self.state.join("scratch")
    }

    /// In name order.
    pub(crate) fn runs(&self) -> Vec<Run> {
        let folders = std::fs::read_dir(self.runs_folder())
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path());
        let mut runs: Vec<Run> = folders
            .filter(|folder| folder.is_dir())
            .map(Run::at)
            .filter(|run| !run.name.starts_with('.'))
            .collect();
        runs.sort_by(|a, b| a.name.cmp(&b.name));
        runs
    }

    pub(crate) fn run(&self, name: &str) -> Result<Run> {
        let runs = self.runs();
        runs.iter().find(|run| run.name == name).cloned().ok_or_else(|| {
            Error::input(format!("there is no run called {name}")).hint(match runs.len() {
                0 => "there are no runs yet; start one with spikestab run".into(),
                1..=8 => format!("there is {}", text::listed(runs.iter().map(|run| &run.name), "and")),
                _ => "spikestab status lists them".into(),
            })
        })
    }

    /// The runs of the sweep called `name`, in the order of its values; none if there is no such sweep.
    pub(crate) fn sweep(&self, name: &str) -> Vec<Run> {
        let member = |run: Run| Some((run.spec().ok()?.sweep.filter(|sweep| sweep.name == name)?.index, run));
        let mut members: Vec<(usize, Run)> = self
            .runs()
            .into_iter()
            .filter(|run| run.name.starts_with(name))
            .filter_map(member)
            .collect();
        members.sort_by_key(|member| member.0);
        members.into_iter().map(|member| member.1).collect()
    }

    /// The run called `name`, or the runs of the sweep of that name.
    pub(crate) fn run_or_sweep(&self, name: &str) -> Result<Vec<Run>> {
        self.run(name)
            .map(|run| vec![run])
            .or_else(|error| Some(self.sweep(name)).filter(|runs| !runs.is_empty()).ok_or(error))
    }
}

/// A name becomes a folder's name and a word on command lines.
pub(crate) fn check_name(name: &str) -> Result<()> {
    let fits = (1..=150).contains(&name.len())
        && !name.starts_with(['.', '-'])
        && !name.contains('/')
        && text::clean_line(name) == name;
    fits.then_some(()).ok_or_else(|| {
        Error::input(format!("{name:?} cannot name a run"))
            .hint("use up to 150 characters, without / or control characters, not starting with . or -")
    })
}

/// This machine's name. Containers get a new one each time, so `SPIKESTAB_HOST` overrides it.
pub(crate) fn host() -> String {
    let name = std::env::var("SPIKESTAB_HOST")
        .unwrap_or_else(|_| rustix::system::uname().nodename().to_string_lossy().into_owned());
    name.replace(|c: char| !c.is_alphanumeric() && !".-_".contains(c), "_")
}
