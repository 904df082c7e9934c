//! Where runs and settings live.

use std::{
    fs,
    path::{Path, PathBuf},
};

use super::{Event, GivenBaseline, Lock, Run, Spec};
use crate::{Error, Result, disk, error::IoContext, sorters::Environment, text};

/// The variable that overrides both of a [`Home`]'s folders.
pub(crate) const HOME_VARIABLE: &str = "SPIKESTAB_HOME";

/// One user's two folders.
#[derive(Debug, Clone)]
pub(crate) struct Home {
    /// Holds the runs, the workers' locks and the default scratch.
    pub state: PathBuf,
    /// Holds `config.toml`.
    pub config: PathBuf,
}

impl Home {
    /// The home of whoever started this process.
    pub(crate) fn locate() -> Result<Self> {
        if let Some(folder) = std::env::var_os(HOME_VARIABLE)
            && !folder.is_empty()
        {
            return Ok(Self::at(&std::path::absolute(&folder).reading(folder.as_ref())?));
        }
        let Some(folders) = directories::ProjectDirs::from("", "", "spikestab") else {
            return Err(
                Error::input("there is no home folder").hint(format!("set {HOME_VARIABLE} to a folder for runs"))
            );
        };
        Ok(Self {
            state: folders.state_dir().unwrap_or(folders.data_local_dir()).into(),
            config: folders.config_dir().into(),
        })
    }

    /// A home with everything in one folder.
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

    /// Every run, in the order of their names.
    pub(crate) fn runs(&self) -> Vec<Run> {
        let Ok(entries) = fs::read_dir(self.runs_folder()) else {
            return Vec::new();
        };
        let mut runs: Vec<Run> = entries.flatten().map(|entry| Run::at(entry.path())).collect();
        runs.retain(|run| !run.name.starts_with('.') && run.folder.is_dir());
        runs.sort_by(|a, b| a.name.cmp(&b.name));
        runs
    }
}

impl Run {
    /// Makes a new run's folder appear whole, under the first of `names` that is free. `queued` is its first event.
    pub(crate) fn create(
        home: &Home,
        names: impl IntoIterator<Item = String>,
        spec: &Spec,
        environment: &Environment,
        baseline: Option<&GivenBaseline>,
        queued: Event,
    ) -> Result<Self> {
        let runs_folder = home.runs_folder();
        disk::create_folder(&runs_folder)?;
        let temporary = tempfile::Builder::new()
            .prefix(disk::TEMPORARY_PREFIX)
            .tempdir_in(&runs_folder)
            .writing(&runs_folder)?;

        let draft = Self::at(temporary.path().into());
        draft.write_first_files(spec, environment, queued)?;
        if let Some(baseline) = baseline {
            draft.store_given(baseline)?;
        }

        let mut taken_name = String::new();
        for name in names {
            let folder = runs_folder.join(&name);
            // Renaming onto a folder that has files fails, so of two submissions at once only one gets the name.
            match fs::rename(&draft.folder, &folder) {
                Ok(()) => {
                    disk::sync_folder(&runs_folder);
                    return Ok(Self::at(folder));
                }
                Err(_) if folder.exists() => taken_name = name,
                Err(error) => return Err(error).writing(&folder),
            }
        }
        Err(Error::input(format!("there is already a run called {taken_name}"))
            .hint("choose another --name, or remove that run"))
    }

    /// Gives the run a `name` that is free. None if the run is in the queue, where a worker goes by its folder.
    pub(crate) fn rename(&self, name: &str) -> Result<Option<Self>> {
        if self.status()?.state.is_live() {
            return Ok(None);
        }
        // Shared, since a worker may be a moment from letting go. Only a new claim must be kept out.
        let _lock = Lock::shared(&self.owner_path())?;
        let folder = self.folder.with_file_name(name);
        fs::rename(&self.folder, &folder).writing(&folder)?;
        Ok(Some(Self::at(folder)))
    }
}

/// Refuses a name for a run unless it can be a folder's name and a word on command lines.
pub(crate) fn check_name(name: &str) -> Result<()> {
    let fits = (1..=150).contains(&name.len())
        && !name.starts_with(['.', '-'])
        && !name.contains('/')
        && text::clean_line(name) == name;
    if fits {
        return Ok(());
    }
    Err(Error::input(format!("{name:?} cannot name a run"))
        .hint("use up to 150 characters, without / or control characters, not starting with . or -"))
}

/// This machine's name. Containers get a new one each time, so `SPIKESTAB_HOST` overrides it.
pub(crate) fn host() -> String {
    let name = match std::env::var("SPIKESTAB_HOST") {
        Ok(name) => name,
        Err(_) => rustix::system::uname().nodename().to_string_lossy().into_owned(),
    };
    name.replace(|c: char| !c.is_alphanumeric() && !".-_".contains(c), "_")
}
