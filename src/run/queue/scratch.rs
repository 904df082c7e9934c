//! Scratch folders, and what else a task in flight leaves about.
//!
//! Each folder is named after its run's random id, so nothing that spikestab did not make is ever deleted.

use std::{
    fs::{self, DirEntry},
    os::unix::fs::{DirBuilderExt, PermissionsExt},
    path::{Path, PathBuf},
};

use crate::{
    Error, Result, disk,
    error::{ErrorKind, IoContext},
    run::{Home, Run, Spec, Status, Task},
    sorters::{
        family::{self, Leader},
        remove_tmpdir_link, stop_container,
    },
    text,
};

/// The word that marks a task's processes and names its scratch folder.
pub(super) fn mark(spec: &Spec, status: &Status, task: Task) -> String {
    format!("spikestab-{}-{task}", status.work_id(spec))
}

/// The private folder of one sorter call. It is removed when this is dropped.
pub(super) struct Scratch {
    pub folder: PathBuf,
}

impl Scratch {
    pub(super) fn create(root: &Path, mark: &str) -> Result<Self> {
        disk::create_folder(root)?;
        let folder = root.join(mark);
        remove(&folder);
        fs::DirBuilder::new().mode(0o700).create(&folder).writing(&folder)?;
        Ok(Self { folder })
    }

    /// Frees the room of every folder in it but the one that holds `kept`.
    pub(super) fn clear_all_but(&self, kept: &Path) {
        for entry in entries_of(&self.folder) {
            if !kept.starts_with(entry.path()) {
                remove(&entry.path());
            }
        }
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        remove(&self.folder);
    }
}

/// Whatever can be listed of a folder.
fn entries_of(folder: &Path) -> impl Iterator<Item = DirEntry> {
    fs::read_dir(folder).into_iter().flatten().flatten()
}

/// Removes a folder, even where a sorter left parts of it read-only. Links are never followed.
pub(super) fn remove(folder: &Path) {
    if fs::remove_dir_all(folder).is_err() {
        make_writable(folder);
        let _ = fs::remove_dir_all(folder);
    }
}

fn make_writable(folder: &Path) {
    if !folder.symlink_metadata().is_ok_and(|metadata| metadata.is_dir()) {
        return;
    }
    let _ = fs::set_permissions(folder, fs::Permissions::from_mode(0o700));
    for entry in entries_of(folder) {
        make_writable(&entry.path());
    }
}

/// Refuses a scratch place whose disk is known to have less room than is needed.
pub(crate) fn check_room(root: &Path, needed_bytes: u64) -> Result<()> {
    match disk::free_bytes(root) {
        Some(free_bytes) if free_bytes < needed_bytes => {
            let message = format!(
                "the disk of {} is too full: it has {} free, and {} are needed",
                root.display(),
                text::bytes(free_bytes),
                text::bytes(needed_bytes)
            );
            Err(Error::new(message)
                .with_kind(ErrorKind::DiskFull)
                .hint("free some space, or choose another place with --scratch"))
        }
        _ => Ok(()),
    }
}

fn leader_path(run: &Run, task: Task) -> PathBuf {
    run.task_folder(task).join("process.json")
}

/// Notes which process is the task's sorter, so that it can be ended if it outlives its worker.
pub(super) fn record_leader(run: &Run, task: Task, leader: &Leader) -> Result<()> {
    let path = leader_path(run, task);
    fs::write(&path, serde_json::json!(leader).to_string()).writing(&path)
}

fn recorded_leader(run: &Run, task: Task) -> Option<Leader> {
    serde_json::from_slice(&fs::read(leader_path(run, task)).ok()?).ok()
}

/// Ends the sorters and removes the files that a dead worker left. The caller makes sure that none works on the run.
pub(super) fn clear_leftovers(home: &Home, run: &Run, spec: &Spec, status: &Status) {
    for task in spec.tasks() {
        // A task that has a cluster job is that job's to tidy.
        if status.jobs.contains_key(&task) {
            continue;
        }
        // The sorter and the scratch on a copy's record are the original's, which may well be live.
        if !status.is_copy {
            let mark = mark(spec, status, task);
            // A task that never began has no sorter, but its copy may have been written ahead.
            if run.task_folder(task).exists() && !run.is_finished(task) {
                let session = recorded_leader(run, task).and_then(|leader| leader.verified_session());
                family::end(session, &mark);
            }
            for root in &status.scratches {
                let folder = root.clone().unwrap_or_else(|| home.default_scratch()).join(&mark);
                if let Ok(environment) = run.environment() {
                    stop_container(&folder, &environment, &run.log_path(task));
                }
                remove_tmpdir_link(&folder);
                remove(&folder);
            }
        }
        clear_task_folder(run, task);
    }
}

/// Removes from a task's folder what only a task in flight needs.
pub(super) fn clear_task_folder(run: &Run, task: Task) {
    let _ = fs::remove_file(leader_path(run, task));
    let _ = fs::remove_file(run.progress_path(task));
    for entry in entries_of(&run.task_folder(task)) {
        if entry.file_name().to_string_lossy().starts_with(disk::TEMPORARY_PREFIX) {
            let _ = fs::remove_file(entry.path());
            remove(&entry.path());
        }
    }
}

/// Moves a folder into a task's folder, across file systems if need be. It appears there whole or not at all.
pub(super) fn move_folder(from: &Path, to: &Path) -> Result<()> {
    remove(to);
    if fs::rename(from, to).is_ok() {
        return Ok(());
    }
    let draft = to.with_file_name(format!("{}output", disk::TEMPORARY_PREFIX));
    let moved = copy_folder(from, &draft).and_then(|()| fs::rename(&draft, to).writing(to));
    remove(&draft);
    moved
}

fn copy_folder(from: &Path, to: &Path) -> Result<()> {
    disk::create_folder(to)?;
    for entry in fs::read_dir(from).reading(from)? {
        let entry = entry.reading(from)?;
        let kind = entry.file_type().reading(from)?;
        let original = entry.path();
        let copy = to.join(entry.file_name());
        if kind.is_dir() {
            copy_folder(&original, &copy)?;
        } else if kind.is_symlink() {
            std::os::unix::fs::symlink(fs::read_link(&original).reading(&original)?, &copy).writing(&copy)?;
        } else if kind.is_file() {
            fs::copy(&original, &copy).writing(&copy)?;
        }
    }
    Ok(())
}
