//! The one plain copy that a run keeps of an input that is costly to read, so that no trial decodes it again.
//!
//! It is only ever a copy: the task that finds it missing makes it. It lies in scratch until the run is over.

use std::{
    fs::{self, File},
    io::Write,
    ops::Range,
    path::{Path, PathBuf},
    thread::sleep,
};

use super::{
    attempt::{Attempt, TaskContext},
    scratch::{self, Scratch},
    waiting::TICK,
};
use crate::{
    Result,
    data::{Buffer, Progress, Recording},
    disk,
    error::IoContext,
    run::{Execution, Home, Input, Lock, Run, Spec, State, Status, Task},
    sorters::Step,
};

/// Large, since a read that ends within a compressed chunk has that chunk decoded twice.
const BLOCK_BYTES: usize = 64 << 20;
const UNSHARED: &str = "the nodes do not share the scratch folder, so each job decodes the input anew";

/// A run's input as a task is to read it.
pub(super) struct Decoded {
    /// The run's spec, but that its input opens the copy.
    pub spec: Spec,
    /// The folder of a copy that serves this task alone, which goes when this is dropped.
    _own_folder: Option<Scratch>,
}

/// Makes the folder of the copy, before any task of the run begins.
///
/// A node that sees this folder knows that the others do too. One that does not has a scratch of its own.
pub(super) fn make_folder(run: &Run, spec: &Spec, status: &Status) -> Result<()> {
    if spec.decoded_bytes() == 0 {
        return Ok(());
    }
    let execution = &status.execution;
    let in_use = folder(run, spec, status, &execution.scratch);
    for earlier in &status.scratches {
        let earlier = folder(run, spec, status, earlier);
        if earlier != in_use {
            scratch::remove(&earlier);
        }
    }
    let made = disk::create_folder(&in_use);
    if may_be_on_each_node(execution) { Ok(()) } else { made }
}

/// Whether the scratch folder may be one that each node has for itself, and this machine perhaps not at all.
fn may_be_on_each_node(execution: &Execution) -> bool {
    execution.slurm.is_some() && execution.scratch.is_some()
}

/// Removes the copy, unless a run that ends in this `state` is likely to go on.
pub(super) fn clear(run: &Run, spec: &Spec, status: &Status, state: State) {
    // A copied run folder has the scratch of its original on record.
    if status.is_copy || !matches!(state, State::Done | State::Failed | State::Cancelled) {
        return;
    }
    for root in &status.scratches {
        scratch::remove(&folder(run, spec, status, root));
    }
}

/// Where the copy lies under the scratch setting `root`. The default is in the state folder, which nodes must see too.
fn folder(run: &Run, spec: &Spec, status: &Status, root: &Option<PathBuf>) -> PathBuf {
    let default_root = || Home::at(disk::parent(disk::parent(&run.folder))).default_scratch();
    let root = root.clone().unwrap_or_else(default_root);
    root.join(format!("spikestab-{}-decoded", status.work_id(spec)))
}

/// Decodes the input for `task` unless that has been done; none for an input that is read as it is.
pub(super) fn prepare(attempt: &Attempt, task: Task) -> Result<Option<Decoded>> {
    let TaskContext { run, spec, status, .. } = *attempt.context;
    if spec.decoded_bytes() == 0 {
        return Ok(None);
    }

    let mut folder = folder(run, spec, status, &status.execution.scratch);
    let mut own_folder = None;
    if may_be_on_each_node(&status.execution) && !folder.is_dir() {
        run.warn(UNSHARED)?;
        let mark = format!("{}-decoded", scratch::mark(spec, status, task));
        let own = Scratch::create(attempt.context.scratch_root, &mark)?;
        folder.clone_from(&own.folder);
        own_folder = Some(own);
    }
    disk::create_folder(&folder)?;

    let copy = folder.join("samples.bin");
    let is_whole = || copy.metadata().is_ok_and(|file| file.len() == spec.decoded_bytes());
    while !is_whole() {
        attempt.report(Step::Decoding, None)?;
        match Lock::exclusive(&folder.join("lock"))? {
            Some(_lock) if !is_whole() => decode(attempt, &copy)?,
            Some(_) => {}
            None => sleep(10 * TICK),
        }
    }
    let mut spec = spec.clone();
    spec.input.read_from_copy(copy);
    Ok(Some(Decoded {
        spec,
        _own_folder: own_folder,
    }))
}

/// Writes the validated stretch, on all channels, to `copy`. It appears whole or not at all.
fn decode(attempt: &Attempt, copy: &Path) -> Result<()> {
    let TaskContext { spec, status, .. } = *attempt.context;
    let Input::Recording { file, excerpt } = &spec.input else {
        unreachable!("clips are never decoded");
    };
    let draft = copy.with_extension("partial");
    for leftover in [copy, &draft] {
        let _ = fs::remove_file(leftover);
    }
    scratch::check_room(disk::parent(copy), spec.decoded_bytes())?;

    spec.check_input(status)?;
    let mut file = file.clone();
    file.storage.use_recorded_python(&attempt.context.environment.variables);
    let recording = file.open()?;
    let progress = |done| attempt.report(Step::Decoding, Some(done));
    let decoded = write_samples(&recording, excerpt.samples.clone(), &draft, &progress)
        .and_then(|()| spec.check_input(status))
        .and_then(|()| fs::rename(&draft, copy).writing(copy));
    let _ = fs::remove_file(&draft);
    decoded
}

fn write_samples(recording: &Recording, samples: Range<u64>, path: &Path, progress: Progress) -> Result<()> {
    let mut file = File::create(path).writing(path)?;
    let block_samples = (BLOCK_BYTES / recording.layout.frame_bytes()).max(1);
    let mut buffer = Buffer::default();
    for first in samples.clone().step_by(block_samples) {
        progress((first - samples.start) as f64 / (samples.end - samples.start) as f64)?;
        let end = samples.end.min(first + block_samples as u64);
        file.write_all(recording.read_bytes(first..end, &mut buffer)?)
            .writing(path)?;
    }
    file.sync_all().writing(path)
}
