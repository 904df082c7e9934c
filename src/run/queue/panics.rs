//! Keeps a fault of spikestab's own from ending the worker.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::{Error, Result};

/// Turns a panic in `work` into an error, so that it ends one run and not the worker.
pub(crate) fn catching_panics<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| {
        Err(Error::new(
            "spikestab met an internal error; the worker's log has the details",
        ))
    })
}
