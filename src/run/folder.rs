//! The paths and the event log of one run.

use std::{
    fs,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    time::SystemTime,
};

use super::{
    Event, Lock, Spec, State, Status, Task,
    events::TimedEvent,
    journal::Journal,
    now,
    versioned::{damaged, encode, read_json, write_json},
};
use crate::{Result, disk, error::ErrorKind, sorters::Environment};

/// The size of a file that is deleted when the disk is full, to make room for the event that says so.
const RESERVE_BYTES: usize = 64 << 10;

/// The event log's length and modification time; none if it cannot be reached.
pub(crate) type Revision = Option<(u64, SystemTime)>;

/// A run's name and folder. Everything else is read from there when it is asked for.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Run {
    pub name: String,
    pub folder: PathBuf,
}

impl Run {
    pub(crate) fn at(folder: PathBuf) -> Self {
        let name = folder.file_name().unwrap_or_default().to_string_lossy().into_owned();
        Self { name, folder }
    }

    /// Writes the files that every run starts with. `queued` is its first event.
    pub(super) fn write_first_files(&self, spec: &Spec, environment: &Environment, queued: Event) -> Result<()> {
        self.store_spec(spec, environment)?;
        disk::write(
            &self.events_path(),
            &encode(&TimedEvent {
                time: now(),
                event: queued,
            })?,
        )?;
        disk::write(&self.labels_path(), b"")?;
        disk::write(&self.owner_path(), b"")
    }

    /// Stores what the run is to do, and the environment for its sorter. No worker may have the run.
    pub(crate) fn store_spec(&self, spec: &Spec, environment: &Environment) -> Result<()> {
        disk::write_private(&self.environment_path(), &encode(environment)?)?;
        write_json(&self.spec_path(), spec)
    }

    pub(crate) fn spec(&self) -> Result<Spec> {
        let path = self.spec_path();
        let spec: Spec = read_json(&path)?;
        if !spec.is_valid() {
            return Err(damaged(&path, "its values do not fit together"));
        }
        Ok(spec)
    }

    /// The submitter's variables and working folder.
    pub(crate) fn environment(&self) -> Result<Environment> {
        read_json(&self.environment_path())
    }

    pub(crate) fn task_folder(&self, task: Task) -> PathBuf {
        match task {
            Task::Baseline => self.folder.join("baseline"),
            Task::Trial(trial) => self.folder.join("trials").join(trial.to_string()),
        }
    }

    /// The file that holds what the task's sorter printed.
    pub(crate) fn log_path(&self, task: Task) -> PathBuf {
        self.task_folder(task).join("sorter.log")
    }

    /// The file that the worker locks exclusively for as long as it works on the run.
    pub(crate) fn owner_path(&self) -> PathBuf {
        self.folder.join("owner.lock")
    }

    pub(super) fn labels_path(&self) -> PathBuf {
        self.folder.join("labels.jsonl")
    }

    fn spec_path(&self) -> PathBuf {
        self.folder.join("spec.json")
    }

    fn environment_path(&self) -> PathBuf {
        self.folder.join("environment.json")
    }

    fn events_path(&self) -> PathBuf {
        self.folder.join("events.jsonl")
    }

    fn reserve_path(&self) -> PathBuf {
        self.folder.join("reserve")
    }

    /// A value that changes with every event, and costs one `stat`.
    pub(crate) fn revision(&self) -> Revision {
        let metadata = self.events_path().metadata().ok()?;
        Some((metadata.len(), metadata.modified().ok()?))
    }

    pub(crate) fn status(&self) -> Result<Status> {
        self.fold(&Journal::to_read(&self.events_path())?)
    }

    /// The log is locked meanwhile, so an owner cannot end the run between the reading and the look at its lock.
    fn fold(&self, journal: &Journal) -> Result<Status> {
        let mut status = Status::default();
        for event in journal.entries()? {
            status.apply(event);
        }
        if !status.was_submitted() {
            return Err(damaged(&self.events_path(), "it has no events"));
        }

        if status.state == State::Running && !Lock::is_held(&self.owner_path()) {
            status.state = State::Interrupted;
        }
        let claimed_folder = status.claim.as_ref().and_then(|claim| claim.folder.as_deref());
        if claimed_folder.is_some_and(|folder| self.is_copy_of(folder)) {
            status.is_copy = true;
            status.forget_work_in_flight();
        }
        Ok(status)
    }

    /// Whether `original` is another folder that holds the same run. A run that was only moved or renamed is no copy.
    fn is_copy_of(&self, original: &Path) -> bool {
        if original == self.folder {
            return false;
        }
        let (Ok(own), Ok(other)) = (self.folder.metadata(), original.metadata()) else {
            return false;
        };
        if own.dev() == other.dev() && own.ino() == other.ino() {
            return false;
        }
        fs::read(self.spec_path()).ok() == fs::read(Self::at(original.into()).spec_path()).ok()
    }

    /// Appends the events that `decide` gives for the present status, with nothing else in between.
    /// Gives the new status.
    pub(crate) fn update(&self, decide: impl FnOnce(&Status) -> Result<Vec<Event>>) -> Result<Status> {
        let mut journal = Journal::to_write(&self.events_path())?;
        let events = decide(&self.fold(&journal)?)?;
        let entries: Vec<TimedEvent> = events
            .into_iter()
            .map(|event| TimedEvent { time: now(), event })
            .collect();

        if let Err(error) = journal.append(&entries) {
            let has_made_room = error.kind == ErrorKind::DiskFull && fs::remove_file(self.reserve_path()).is_ok();
            if !has_made_room {
                return Err(error);
            }
            journal.append(&entries)?;
        }
        self.fold(&journal)
    }

    /// Appends one event, whatever the status.
    pub(crate) fn record(&self, event: Event) -> Result<()> {
        self.update(|_| Ok(vec![event]))?;
        Ok(())
    }

    /// Records a warning, unless the run has that one already.
    pub(crate) fn warn(&self, text: impl Into<String>) -> Result<()> {
        let text = text.into();
        self.update(|status| {
            if status.warnings.contains(&text) {
                return Ok(Vec::new());
            }
            Ok(vec![Event::Warned { text }])
        })?;
        Ok(())
    }

    /// Every event with its time.
    pub(crate) fn history(&self) -> Result<Vec<TimedEvent>> {
        Journal::to_read(&self.events_path())?.entries()
    }

    /// Sets a little of the disk aside. Without it a full disk shows as an interrupted run rather than a paused one,
    /// and nothing is lost either way.
    pub(crate) fn hold_reserve(&self) {
        let _ = fs::write(self.reserve_path(), vec![b'\n'; RESERVE_BYTES]);
    }

    pub(crate) fn release_reserve(&self) {
        let _ = fs::remove_file(self.reserve_path());
    }
}
