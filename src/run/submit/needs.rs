//! What a submission will cost, in sorter calls and in scratch space.

use std::path::PathBuf;

use crate::{
    Result, disk,
    error::{ErrorKind, IoContext},
    run::{Execution, Home, Input, Spec, queue::scratch},
};

/// The cost of a run, or of all the runs of a group.
pub(crate) struct Needs {
    /// The input in words, such as "10 min of 384 channels at 30000 Hz".
    pub input: String,
    pub runs: usize,
    /// Over all runs, baselines included, if none stops early.
    pub sorter_calls: usize,
    /// Those of the calls that are for hybrid trials.
    pub hybrid_calls: usize,
    /// Whether a run ends once its verdicts have settled.
    pub may_stop_early: bool,
    /// The most that is in scratch at one time, here or on each node, without what a sorter writes of its own.
    pub scratch_bytes: u64,
    /// The scratch folder; none where trials run on a cluster's nodes.
    pub local_scratch: Option<PathBuf>,
    /// The room on the disk of `local_scratch`, where it is known.
    pub free_bytes: Option<u64>,
    /// The size of the copy that is decoded once for a run, or 0. It is part of local `scratch_bytes`.
    pub decoded_bytes: u64,
    /// Where that copy lies, under Slurm too.
    pub decoded_folder: PathBuf,
}

impl Needs {
    /// For runs with these `specs`, which share their method, on the whole `input`.
    pub(super) fn of(input: &Input, specs: &[&Spec], execution: &Execution, home: &Home) -> Self {
        let settings = &specs[0].settings;
        let trials = settings.plan();
        let trial_calls = |spec: &&Spec| -> usize {
            let plan = spec.settings.plan();
            plan.into_iter()
                .map(|trial| settings.sorter_calls(trial) as usize)
                .sum()
        };
        let baseline_calls = usize::from(specs[0].given_baseline.is_none());
        let bytes_per_call = |spec: &&Spec| spec.input.copy_bytes() + spec.adapter_scratch_bytes();
        let largest_call_bytes = specs.iter().map(bytes_per_call).max().unwrap_or(0);
        let largest_decoded_bytes = specs.iter().map(|spec| spec.decoded_bytes()).max().unwrap_or(0);
        let own_scratch = execution.scratch.clone().unwrap_or_else(|| home.default_scratch());

        let mut local_scratch = None;
        let mut scratch_bytes = largest_call_bytes;
        // A cluster works on all runs at once.
        let mut decoded_bytes = largest_decoded_bytes * specs.len() as u64;
        if execution.slurm.is_none() {
            local_scratch = Some(own_scratch.clone());
            // Only shanks, which each have an input of their own, go on side by side.
            let runs_at_once = if specs[0].input == *input {
                1
            } else {
                specs.len().min(execution.local_jobs())
            };
            let calls_at_once = execution.local_jobs().min(runs_at_once * trials.len());
            decoded_bytes = largest_decoded_bytes * runs_at_once as u64;
            scratch_bytes = largest_call_bytes * calls_at_once as u64 + decoded_bytes;
        }

        Self {
            input: input.describe(),
            runs: specs.len(),
            sorter_calls: specs.len() * baseline_calls + specs.iter().map(trial_calls).sum::<usize>(),
            hybrid_calls: specs.iter().map(|spec| spec.settings.hybrid_trials as usize).sum(),
            may_stop_early: settings.stop_early && settings.schemes.iter().any(|scheme| scheme.is_random()),
            scratch_bytes,
            decoded_bytes,
            decoded_folder: own_scratch,
            free_bytes: local_scratch.as_deref().and_then(disk::free_bytes),
            local_scratch,
        }
    }

    /// Makes the local scratch folder, and refuses one that cannot be written to or is too small.
    pub(super) fn prepare_scratch(&self) -> Result<()> {
        let (folder, bytes) = match &self.local_scratch {
            Some(folder) if self.scratch_bytes > 0 => (folder, self.scratch_bytes),
            _ if self.decoded_bytes > 0 => (&self.decoded_folder, self.decoded_bytes),
            _ => return Ok(()),
        };
        let prepare = || {
            disk::create_folder(folder)?;
            tempfile::tempfile_in(folder).writing(folder)?;
            scratch::check_room(folder, bytes)
        };
        prepare().map_err(|error| error.with_kind(ErrorKind::BadInput))
    }
}
