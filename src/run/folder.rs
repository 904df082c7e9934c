//! The paths, locks and event log of one run.

use std::{
    fs::{self, File, TryLockError},
    path::{Path, PathBuf},
};

use super::{
    Event, Home, Spec, State, Status, Task, damaged, encode, events::Entry, journal::Journal, now, read_json,
    write_json,
};
use crate::{
    Error, Result,
    data::Sorting,
    disk,
    error::{ErrorKind, IoContext},
    sorters::Environment,
};

/// Deleted when the disk is full, to make room for the event that says so.
const RESERVE_BYTES: usize = 64 << 10;

/// An advisory lock on a file. The system releases it when its holder dies, however that happens.
pub(crate) struct Lock(pub File);

impl Lock {
    /// None if someone else holds it.
    pub(crate) fn exclusive(path: &Path) -> Result<Option<Self>> {
        let file = File::options()
            .create(true)
            .truncate(false)
            .read(true)
            .write(true)
            .open(path)
            .writing(path)?;
        Self::taken(file.try_lock(), file, path)
    }

    /// None if someone holds it exclusively.
    pub(crate) fn shared(path: &Path) -> Result<Option<Self>> {
        let file = File::open(path).reading(path)?;
        Self::taken(file.try_lock_shared(), file, path)
    }

    fn taken(answer: Result<(), TryLockError>, file: File, path: &Path) -> Result<Option<Self>> {
        match answer {
            Ok(()) => Ok(Some(Self(file))),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(Error::new(format!("cannot lock {}: {error}", path.display()))
                .hint("set SPIKESTAB_HOME to a folder on a file system that has locks")),
        }
    }

    pub(crate) fn is_held(path: &Path) -> bool {
        matches!(Self::shared(path), Ok(None))
    }
}

impl Drop for Lock {
    /// Closing is not enough: a child that another thread has just forked still shares the lock.
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Run {
    pub name: String,
    pub folder: PathBuf,
}

impl Run {
    pub(crate) fn at(folder: PathBuf) -> Self {
        Self {
            name: folder.file_name().unwrap_or_default().to_string_lossy().into_owned(),
            folder,
        }
    }

    /// Makes the folder appear whole, under the first of `names` that is free.
    pub(crate) fn create(
        home: &Home,
        names: impl IntoIterator<Item = String>,
        spec: &Spec,
        environment: &Environment,
        baseline: Option<&Sorting>,
        queued: Event,
    ) -> Result<Self> {
        let runs = home.runs_folder();
        disk::create_folder(&runs)?;
        let temporary = tempfile::Builder::new()
            .prefix(disk::TEMPORARY_PREFIX)
            .tempdir_in(&runs)
            .writing(&runs)?;
        let draft = Self::at(temporary.path().into());
        write_json(&draft.folder.join("spec.json"), spec)?;
        draft.store_environment(environment)?;
        disk::write(
            &draft.events_path(),
            &encode(&Entry {
                time: now(),
                event: queued,
            })?,
        )?;
        [draft.labels_path(), draft.owner_path()]
            .iter()
            .try_for_each(|path| disk::write(path, b""))?;
        baseline.map_or(Ok(()), |sorting| draft.store_sorting(Task::Baseline, sorting))?;
        let mut last = String::new();
        for name in names {
            // Renaming onto a folder that has files fails, so of two submissions at once only one gets the name.
            match fs::rename(&draft.folder, runs.join(&name)) {
                Ok(()) => {
                    disk::sync_folder(&runs);
                    return Ok(Self::at(runs.join(name)));
                }
                Err(_) if runs.join(&name).exists() => last = name,
                Err(error) => return Err(error).writing(&runs.join(name)),
            }
        }
        Err(Error::input(format!("there is already a run called {last}"))
            .hint("choose another --name, or remove that run"))
    }

    pub(crate) fn spec(&self) -> Result<Spec> {
        let path = self.folder.join("spec.json");
        let spec: Spec = read_json(&path)?;
        // The id goes into the names of folders that are later deleted.
        let sound =
            spec.id.len() >= 16 && spec.id.bytes().all(|byte| byte.is_ascii_hexdigit()) && spec.input.is_sound();
        if sound && spec.settings.check(spec.input.layout().is_none()).is_ok() {
            Ok(spec)
        } else {
            Err(damaged(&path, "its values do not fit together"))
        }
    }

    pub(crate) fn environment(&self) -> Result<Environment> {
        read_json(&self.folder.join("environment.json"))
    }

    fn store_environment(&self, environment: &Environment) -> Result<()> {
        disk::write_private(&self.folder.join("environment.json"), &encode(environment)?)
    }

    pub(crate) fn task_folder(&self, task: Task) -> PathBuf {
        match task {
            Task::Baseline => self.folder.join("baseline"),
            Task::Trial(trial) => self.folder.join("trials").join(trial.to_string()),
        }
    }

    pub(crate) fn log_path(&self, task: Task) -> PathBuf {
        self.task_folder(task).join("sorter.log")
    }

    /// Locked exclusively by the worker for as long as it works on the run.
    pub(crate) fn owner_path(&self) -> PathBuf {
        self.folder.join("owner.lock")
    }

    pub(super) fn labels_path(&self) -> PathBuf {
        self.folder.join("labels.jsonl")
    }

    fn events_path(&self) -> PathBuf {
        self.folder.join("events.jsonl")
    }

    /// Changes with every event, and costs one `stat`.
    pub(crate) fn revision(&self) -> Option<(u64, std::time::SystemTime)> {
        let metadata = self.events_path().metadata().ok()?;
        Some((metadata.len(), metadata.modified().ok()?))
    }

    pub(crate) fn status(&self) -> Result<Status> {
        self.fold(&Journal::to_read(&self.events_path())?)
    }

    /// The log is locked meanwhile, so an owner cannot end the run between the reading and the look at its lock.
    fn fold(&self, journal: &Journal) -> Result<Status> {
        let mut status = Status::default();
        journal.entries()?.into_iter().for_each(|entry| status.apply(entry));
        if status.scratches.is_empty() {
            return Err(damaged(&self.events_path(), "it has no events"));
        } else if status.state == State::Running && !Lock::is_held(&self.owner_path()) {
            status.state = State::Interrupted;
        }
        Ok(status)
    }

    /// Appends the events that `decide` gives for the present status, with nothing else in between. Gives the new status.
    pub(crate) fn update(&self, decide: impl FnOnce(&Status) -> Result<Vec<Event>>) -> Result<Status> {
        let mut journal = Journal::to_write(&self.events_path())?;
        let entries: Vec<Entry> = decide(&self.fold(&journal)?)?
            .into_iter()
            .map(|event| Entry { time: now(), event })
            .collect();
        journal.append(&entries).or_else(|error| {
            let has_room = error.kind == ErrorKind::DiskFull && fs::remove_file(self.folder.join("reserve")).is_ok();
            if has_room { journal.append(&entries) } else { Err(error) }
        })?;
        self.fold(&journal)
    }

    pub(crate) fn record(&self, event: Event) -> Result<Status> {
        self.update(|_| Ok(vec![event]))
    }

    /// Every event with its time.
    pub(crate) fn history(&self) -> Result<Vec<(f64, Event)>> {
        Ok(Journal::to_read(&self.events_path())?
            .entries::<Entry>()?
            .into_iter()
            .map(|entry| (entry.time, entry.event))
            .collect())
    }

    pub(crate) fn hold_reserve(&self, hold: bool) {
        let path = self.folder.join("reserve");
        // Without it a full disk shows as an interrupted run rather than a paused one, and nothing is lost either way.
        let _ = if hold {
            fs::write(path, vec![b'\n'; RESERVE_BYTES])
        } else {
            fs::remove_file(path)
        };
    }
}
