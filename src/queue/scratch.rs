//! Scratch folders. Each is named after its run's random id, so nothing that spikestab did not make is ever deleted.

use std::{
    fs,
    os::unix::fs::{DirBuilderExt, PermissionsExt},
    path::{Path, PathBuf},
};

use crate::{
    Error, Result, disk,
    error::{ErrorKind, IoContext},
    run::{Home, Run, Spec, Status, Task},
    sorters::family::{self, Leader},
    text,
};

/// Marks a task's processes and names its scratch folder.
pub(super) fn mark(spec: &Spec, task: Task) -> String {
    format!("spikestab-{}-{task}", spec.id)
}

/// Removed when dropped.
pub(super) struct Scratch(pub PathBuf);

impl Scratch {
    pub(super) fn create(root: &Path, mark: &str) -> Result<Self> {
        disk::create_folder(root)?;
        let folder = root.join(mark);
        remove(&folder);
        fs::DirBuilder::new()
            .mode(0o700)
            .create(&folder)
            .writing(&folder)
            .map(|()| Self(folder))
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        remove(&self.0);
    }
}

/// Removes a folder, even where a sorter left parts of it read-only. Links are never followed.
pub(super) fn remove(folder: &Path) {
    fn open_up(folder: &Path) {
        if folder.symlink_metadata().is_ok_and(|metadata| metadata.is_dir()) {
            let _ = fs::set_permissions(folder, fs::Permissions::from_mode(0o700));
            fs::read_dir(folder)
                .into_iter()
                .flatten()
                .flatten()
                .for_each(|entry| open_up(&entry.path()));
        }
    }
    if fs::remove_dir_all(folder).is_err() {
        open_up(folder);
        let _ = fs::remove_dir_all(folder);
    }
}

pub(crate) fn check_room(root: &Path, needed_bytes: u64) -> Result<()> {
    match disk::free_bytes(root).filter(|&free| free < needed_bytes) {
        None => Ok(()),
        Some(free) => Err(Error::new(format!(
            "the disk of {} is too full: it has {} free, and {} are needed",
            root.display(),
            text::bytes(free),
            text::bytes(needed_bytes)
        ))
        .with_kind(ErrorKind::DiskFull)
        .hint("free some space, or choose another place with --scratch")),
    }
}

pub(super) fn leader_path(run: &Run, task: Task) -> PathBuf {
    run.task_folder(task).join("process.json")
}

/// Ends the sorters and removes the files that a dead worker left. The caller makes sure that none works on the run.
pub(super) fn clear_leftovers(home: &Home, run: &Run, spec: &Spec, status: &Status) {
    // A task that has a cluster job is that job's to tidy.
    for task in spec
        .tasks()
        .into_iter()
        .filter(|&task| run.task_folder(task).exists() && !status.jobs.contains_key(&task))
    {
        let (mark, record) = (mark(spec, task), leader_path(run, task));
        if !run.is_finished(task) {
            let leader: Option<Leader> = fs::read(&record)
                .ok()
                .and_then(|bytes| serde_json::from_slice(&bytes).ok());
            family::end(leader.and_then(|leader| leader.verified_session()), &mark);
        }
        status
            .scratches
            .iter()
            .for_each(|root| remove(&root.clone().unwrap_or_else(|| home.default_scratch()).join(&mark)));
        clear_task_folder(run, task);
    }
}

/// Removes what only a task in flight needs.
pub(super) fn clear_task_folder(run: &Run, task: Task) {
    for entry in fs::read_dir(run.task_folder(task)).into_iter().flatten().flatten() {
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with(disk::TEMPORARY_PREFIX) || ["process.json", "progress.json"].contains(&name.as_str()) {
            let _ = fs::remove_file(entry.path());
        }
    }
}

/// Moves a folder, across file systems if need be.
pub(super) fn move_folder(from: &Path, to: &Path) -> Result<()> {
    remove(to);
    if fs::rename(from, to).is_ok() {
        Ok(())
    } else {
        copy_folder(from, to)
    }
}

fn copy_folder(from: &Path, to: &Path) -> Result<()> {
    disk::create_folder(to)?;
    for entry in fs::read_dir(from).reading(from)? {
        let entry = entry.reading(from)?;
        let (kind, from, to) = (
            entry.file_type().reading(from)?,
            entry.path(),
            to.join(entry.file_name()),
        );
        if kind.is_dir() {
            copy_folder(&from, &to)?;
        } else if kind.is_symlink() {
            std::os::unix::fs::symlink(fs::read_link(&from).reading(&from)?, &to).writing(&to)?;
        } else if kind.is_file() {
            fs::copy(&from, &to).writing(&to)?;
        }
    }
    Ok(())
}
