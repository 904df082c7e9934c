//! What a submission will cost, in sorter calls and in scratch space.

use std::path::PathBuf;

use crate::{
    Result, disk,
    error::{ErrorKind, IoContext},
    queue::scratch,
    run::{Execution, Home, Spec},
};

/// The cost of a run, or of all the runs of a sweep.
pub(crate) struct Needs {
    /// The input in words, such as "10 min of 384 channels at 30000 Hz".
    pub input: String,
    pub runs: usize,
    /// Over all runs, baselines included, if none stops early.
    pub sorter_calls: usize,
    /// Whether a run ends once its verdicts have settled.
    pub may_stop_early: bool,
    /// The most that is in scratch at one time, here or on each node, without what a sorter writes of its own.
    pub scratch_bytes: u64,
    /// The scratch folder; none where trials run on a cluster's nodes.
    pub local_scratch: Option<PathBuf>,
    /// The room on the disk of `local_scratch`, where it is known.
    pub free_bytes: Option<u64>,
}

impl Needs {
    /// For a number of `runs` that are all like `spec`.
    pub(super) fn of(spec: &Spec, runs: usize, execution: &Execution, home: &Home) -> Self {
        let settings = &spec.settings;
        let trials = settings.plan();
        let trial_calls: u32 = trials.iter().map(|&trial| settings.sorter_calls(trial)).sum();
        let baseline_calls = usize::from(spec.given_baseline.is_none());

        let mut local_scratch = None;
        let mut calls_at_once = 1;
        if execution.slurm.is_none() {
            local_scratch = Some(execution.scratch.clone().unwrap_or_else(|| home.default_scratch()));
            calls_at_once = execution.local_jobs().min(trials.len());
        }

        Self {
            input: spec.input.describe(),
            runs,
            sorter_calls: runs * (baseline_calls + trial_calls as usize),
            may_stop_early: settings.stop_early && settings.schemes.iter().any(|scheme| scheme.is_random()),
            scratch_bytes: bytes_per_call(spec) * calls_at_once as u64,
            free_bytes: local_scratch.as_deref().and_then(disk::free_bytes),
            local_scratch,
        }
    }

    /// Makes the local scratch folder, and refuses one that cannot be written to or is too small.
    pub(super) fn prepare_scratch(&self) -> Result<()> {
        let Some(folder) = &self.local_scratch else {
            return Ok(());
        };
        let prepare = || {
            disk::create_folder(folder)?;
            tempfile::tempfile_in(folder).writing(folder)?;
            scratch::check_room(folder, self.scratch_bytes)
        };
        prepare().map_err(|error| error.with_kind(ErrorKind::BadInput))
    }
}

/// The copy of the input that a sorter is given, and what its adapter is known to write beside that.
fn bytes_per_call(spec: &Spec) -> u64 {
    let adapter_bytes = match spec.input.layout() {
        Some(layout) => spec.sorter.adapter_scratch_bytes(&layout),
        None => 0,
    };
    spec.input.copy_bytes() + adapter_bytes
}
