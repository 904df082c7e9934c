//! Tells one run from every other, for whatever is remembered about a run.

use std::path::PathBuf;

use crate::{
    curation::report::Report,
    run::{Run, Spec},
};

/// Neither part is enough alone: a removed run's folder can be used again, and a copy of a folder has the same id.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) struct RunKey {
    folder: PathBuf,
    id: String,
    /// How many trials are planned. What is remembered of a run goes stale when `validate` adds some.
    trials: usize,
}

impl RunKey {
    pub(super) fn new(run: &Run, spec: &Spec) -> Self {
        Self {
            folder: run.folder.clone(),
            id: spec.id.clone(),
            trials: spec.settings.plan().len(),
        }
    }

    pub(super) fn of(report: &Report) -> Self {
        Self::new(report.run(), &report.spec)
    }
}
