//! File locks, by which processes on one machine or several tell that another is at work.

use std::{
    fs::{File, TryLockError},
    path::Path,
};

use crate::{Error, Result, error::IoContext};

/// An advisory lock on a file. The system releases it when its holder dies, however that happens.
pub(crate) struct Lock {
    pub file: File,
}

impl Lock {
    /// Takes the lock, and makes its file if need be. None if someone else holds it.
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

    /// Takes a shared lock. None if someone holds it exclusively.
    pub(crate) fn shared(path: &Path) -> Result<Option<Self>> {
        let file = File::open(path).reading(path)?;
        Self::taken(file.try_lock_shared(), file, path)
    }

    fn taken(answer: Result<(), TryLockError>, file: File, path: &Path) -> Result<Option<Self>> {
        match answer {
            Ok(()) => Ok(Some(Self { file })),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(Error::new(format!("cannot lock {}: {error}", path.display()))
                .hint("set SPIKESTAB_HOME to a folder on a file system that has locks")),
        }
    }

    /// Whether someone holds the lock exclusively. Looking takes a shared lock for an instant.
    pub(crate) fn is_held(path: &Path) -> bool {
        matches!(Self::shared(path), Ok(None))
    }
}

impl Drop for Lock {
    /// Closing is not enough: a child that another thread has just forked still shares the lock.
    fn drop(&mut self) {
        let _ = self.file.unlock();
    }
}
