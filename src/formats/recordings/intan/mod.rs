//! Intan's RHD and RHS recordings: one file of blocks, or a header beside a file for each signal or each channel.
//!
//! Only the amplifier channels are neural, and they are always read as int16.

mod auxiliary;
mod header;
pub(super) mod samples;
#[cfg(test)]
mod tests;
mod zero_tail;

use std::{
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
};

use self::{
    header::{Header, TIME_BYTES},
    samples::{BlockFile, Blocks},
};
use super::{
    file::{RecordingFile, RecordingFormat},
    misfit::{self, Fit},
    storage::{Storage, StoredRecording},
};
use crate::{
    Error, Result,
    data::{Layout, SampleType},
    disk,
    error::IoContext,
    formats::{
        checks::{channel_count, lacks},
        files::{self, Folder, entries, file_name},
    },
    text,
};

const UV_PER_BIT: f64 = 0.195;
const AMPLIFIER_FILE: &str = "amplifier.dat";
const CHANNEL_PREFIX: &str = "amp-";
pub(crate) const TIME_FILE: &str = "time.dat";

/// Reads a `.rhd` or `.rhs` file, with the files of samples beside it if it is a header alone.
pub(crate) fn read(path: &Path) -> Result<RecordingFile> {
    let header = Header::read(path)?;
    if header.amplifiers.is_empty() {
        return Err(Error::file(path, "has no amplifier channels").hint("spikes are sorted from those alone"));
    }
    let channels = channel_count(path, header.amplifiers.len() as f64)?;
    let mut layout = Layout::plain(channels, header.rate_hz, 0, SampleType::Int16);
    layout.uv_per_bit = Some(UV_PER_BIT);
    let format = if header.is_rhs {
        RecordingFormat::IntanRhs
    } else {
        RecordingFormat::IntanRhd
    };

    let blocks = Blocks {
        offset: header.bytes,
        block_bytes: header.block_bytes,
        block_samples: header.block_samples,
    };
    let mut file = RecordingFile::new(format, path, Storage::IntanBlocks(blocks), layout);
    file.channel_names = header.amplifiers.clone();
    let bytes_after_header = path.metadata().reading(path)?.len().saturating_sub(header.bytes);
    if bytes_after_header > 0 {
        count_blocks(&mut file, blocks, bytes_after_header)?;
    } else {
        file = beside_header(file, &header)?;
    }
    if let Some(hz) = header.unapplied_notch_hz {
        let note =
            format!("the {hz} Hz notch was on, but the saved samples have not passed it; they are read as saved");
        file.notes.push(note);
    }
    Ok(file)
}

/// The header that describes the file of samples at `path`, if it is named as Intan's are and its `folder` has one.
pub(crate) fn header_of(path: &Path, folder: &Folder) -> Option<PathBuf> {
    let name = file_name(path).to_lowercase();
    let prefix = match name.strip_suffix(AMPLIFIER_FILE) {
        Some(prefix) => prefix,
        None => name.strip_suffix(".dat")?.rsplit_once(CHANNEL_PREFIX)?.0,
    };
    let called = |extension: &str| folder.child(&format!("{prefix}info.{extension}"));
    called("rhd").or_else(|| called("rhs"))
}

/// Reads the recording that the file of samples at `path` belongs to; none unless a header beside it says so.
pub(crate) fn read_by_samples(path: &Path) -> Result<Option<RecordingFile>> {
    let Some(header_path) = header_of(path, &Folder::at(disk::parent(path))) else {
        return Ok(None);
    };
    let file = read(&header_path)?;
    let is_own = |own: &PathBuf| own.file_name() == path.file_name();
    Ok(file.stored.files().iter().any(is_own).then_some(file))
}

/// Gives `file` the length of the blocks that were written whole, and looks at their times.
fn count_blocks(file: &mut RecordingFile, blocks: Blocks, bytes: u64) -> Result<()> {
    let stored = &mut file.stored;
    let name = file_name(&stored.path);
    let count = bytes / blocks.block_bytes as u64;
    let written = zero_tail::written_blocks(&stored.path, blocks, count, stored.layout.channels)?;
    let samples = written * blocks.block_samples as u64;
    stored.layout.samples = samples;
    if written < count {
        let lost = text::counted((count - written) * blocks.block_samples as u64, "sample");
        let note = format!("{name} ends in zeros, as after a crash; its last {lost} are left out");
        file.notes.push(note);
    } else if !bytes.is_multiple_of(blocks.block_bytes as u64) {
        let note = format!("{name} ends within a block, so it may be cut short; that block is left out");
        file.notes.push(note);
    }
    if samples == 0 {
        return Ok(());
    }
    match first_and_last_time(stored, blocks) {
        Ok(times) => file.notes.extend(note_on_jumps(times, samples)),
        Err(error) => file.obstacle = Some(error),
    }
    Ok(())
}

/// In Intan's own count of samples, for a file with at least one of these `blocks`.
fn first_and_last_time(stored: &StoredRecording, blocks: Blocks) -> Result<[i32; 2]> {
    let file = BlockFile::open(&stored.path, blocks, &stored.layout)?;
    Ok([file.time_of(0)?, file.time_of(stored.layout.samples - 1)?])
}

/// A note if Intan's count of samples does not run on through timed `files`, as it does within one recording.
pub(crate) fn note_on_breaks(files: &[RecordingFile]) -> Option<String> {
    let times_of = |file: &RecordingFile| match file.stored.storage {
        Storage::IntanBlocks(blocks) if file.stored.layout.samples > 0 => {
            first_and_last_time(&file.stored, blocks).ok()
        }
        _ => None,
    };
    let times: Vec<Option<[i32; 2]>> = files.iter().map(times_of).collect();
    let is_break = |&index: &usize| match (times[index - 1], times[index]) {
        (Some([_, last]), Some([first, _])) => last.wrapping_add(1) != first,
        _ => false,
    };
    let index = (1..files.len()).find(is_break)?;
    let name = file_name(&files[index].stored.path);
    Some(format!(
        "{name} does not continue the part before it: a file is missing, or it starts another recording"
    ))
}

/// A note if the `first` and the `last` time do not lie as far apart as that many `samples` do.
fn note_on_jumps([first, last]: [i32; 2], samples: u64) -> Option<String> {
    // The count wraps around after about 40 hours.
    let missing = last.wrapping_sub(first).wrapping_sub((samples - 1) as i32);
    let size = text::counted(missing.unsigned_abs(), "sample");
    let direction = if missing > 0 { "ahead" } else { "back" };
    (missing != 0).then(|| format!("its times jump {direction} by {size} in all; the samples are read with no gap"))
}

/// The recording whose `header` is all that `bare` has, from the files of samples beside it.
fn beside_header(mut bare: RecordingFile, header: &Header) -> Result<RecordingFile> {
    let header_path = bare.stored.path.clone();
    let folder = disk::parent(&header_path);
    // Labs put the session's name before every file's.
    let stem = file_name(&header_path.with_extension("")).to_lowercase();
    let prefix = stem.strip_suffix("info").unwrap_or("");
    let siblings = Folder::at(folder);
    let sibling = |name: &str| {
        siblings
            .child(&format!("{prefix}{name}"))
            .or_else(|| siblings.child(name))
    };
    let is_of_channel = |path: &PathBuf| file_name(path).to_lowercase().contains(CHANNEL_PREFIX);

    let mut file = if let Some(path) = sibling(AMPLIFIER_FILE) {
        let has_own_file = sibling(auxiliary::OWN_FILE).is_some();
        let time_path = sibling(TIME_FILE).filter(|_| !has_own_file);
        if has_auxiliaries(&path, time_path.as_deref(), header)? {
            bare.channel_names.extend(header.auxiliaries.iter().cloned());
            bare.stored.layout.channels = channel_count(&header_path, bare.channel_names.len() as f64)?;
        }
        RecordingFile {
            channel_names: bare.channel_names,
            ..RecordingFile::described(bare.format, &path, 0, bare.stored.layout)
        }
    } else if entries(folder).iter().any(is_of_channel) {
        let mut paths = Vec::new();
        for name in &header.amplifiers {
            if name.is_empty() || name.contains(['/', '\0']) {
                return Err(lacks(&header_path, "list of channels"));
            }
            let name = format!("{CHANNEL_PREFIX}{name}.dat");
            let Some(path) = sibling(&name) else {
                let cause = format!(
                    "lists a channel whose file {} is not beside it",
                    text::clean_line(&name)
                );
                bare.obstacle = Some(Error::file(&header_path, cause).hint("bring back the file of every channel"));
                return Ok(bare);
            };
            paths.push(path);
        }
        of_channels(bare, &paths)?
    } else if !stem.ends_with("info") {
        let cause = "is a header alone, as when a recording was stopped at once";
        bare.obstacle = Some(Error::file(&header_path, cause).hint("leave it out, or copy it again from its source"));
        return Ok(bare);
    } else {
        let cause = format!("is a header alone, with no {AMPLIFIER_FILE} or {CHANNEL_PREFIX}*.dat files beside it");
        bare.obstacle = Some(Error::file(&header_path, cause).hint("copy the recording's whole folder"));
        return Ok(bare);
    };
    if file.obstacle.is_some() {
        return Ok(file);
    }
    let is_width_confirmed = match sibling(TIME_FILE) {
        Some(time_path) => compare_with_times(&mut file, &time_path)?,
        None => false,
    };
    if !is_width_confirmed && matches!(file.stored.storage, Storage::Interleaved { .. }) {
        compare_with_samples(&mut file)?;
    }
    Ok(file)
}

/// Whether the `amplifier.dat` at `path` holds the auxiliary inputs, by its samples or by the length of `time_path`.
fn has_auxiliaries(path: &Path, time_path: Option<&Path>, header: &Header) -> Result<bool> {
    if header.auxiliaries.is_empty() || !path.is_file() {
        return Ok(false);
    }
    if let Some(time_path) = time_path
        && auxiliary::fit_times(path, time_path, header)?
    {
        return Ok(true);
    }
    auxiliary::are_among_samples(path, header)
}

/// Adds a note if the interleaved samples of `file` have another width than its header gives.
fn compare_with_samples(file: &mut RecordingFile) -> Result<()> {
    let StoredRecording { path, layout, .. } = &file.stored;
    if let Fit::Against(misfit) = misfit::examine(path, 0..layout.bytes(), layout)? {
        let name = file_name(path);
        let channels = text::counted(layout.channels, "channel");
        file.notes.push(format!(
            "{name} does not look like the {channels} of its header: {misfit}; give --rate too"
        ));
    }
    Ok(())
}

/// Makes `file` the recording whose channels are the files at `paths`. It is as long as the shortest.
fn of_channels(mut file: RecordingFile, paths: &[PathBuf]) -> Result<RecordingFile> {
    let mut lengths = Vec::new();
    for path in paths {
        let (_, bytes) = files::open(path)?;
        lengths.push((bytes / size_of::<i16>() as u64, path));
    }
    lengths.sort();
    let (samples, shortest_path) = lengths[0];
    let (most_samples, _) = lengths[lengths.len() - 1];

    file.stored.path = paths[0].clone();
    file.stored.layout.samples = samples;
    file.stored.storage = Storage::FilePerChannel {
        names: paths.iter().map(|path| file_name(path)).collect(),
    };
    // A recording that was broken off leaves its files a moment apart.
    let lost_samples = most_samples - samples;
    let cause = format!(
        "has {} fewer than the longest channel",
        text::counted(lost_samples, "sample")
    );
    if lost_samples as f64 > file.stored.layout.rate {
        file.obstacle = Some(Error::file(shortest_path, cause).hint("it may be cut short or still being copied"));
    } else if lost_samples > 0 {
        let name = file_name(shortest_path);
        file.notes.push(format!("{name} {cause}; all are read to its end"));
    }
    Ok(file)
}

/// Checks the length of `file` against the file at `time_path`, which has the time of each sample.
///
/// Gives whether the two agree.
fn compare_with_times(file: &mut RecordingFile, time_path: &Path) -> Result<bool> {
    let (time_file, time_bytes) = files::open(time_path)?;
    let times = time_bytes / TIME_BYTES as u64;
    let layout = &file.stored.layout;
    if times == 0 {
        return Ok(false);
    }
    if times == layout.samples {
        let time_at = |sample: u64| -> Result<i32> {
            let mut time = [0; TIME_BYTES];
            time_file
                .read_exact_at(&mut time, sample * TIME_BYTES as u64)
                .reading(time_path)?;
            Ok(i32::from_le_bytes(time))
        };
        let last = time_at(times - 1)?;
        if times > 1 && last == 0 && time_at(times - 2)? == 0 {
            let note = format!("{TIME_FILE} ends in zeros, as after a crash, so the last samples may be blank");
            file.notes.push(note);
        } else {
            file.notes.extend(note_on_jumps([time_at(0)?, last], times));
        }
        return Ok(true);
    }

    // Labs add or remove channels in place, and then the header no longer describes the file.
    let path = &file.stored.path;
    let values = path.metadata().reading(path)?.len() / size_of::<i16>() as u64;
    if matches!(file.stored.storage, Storage::Interleaved { .. }) && values > 0 && values.is_multiple_of(times) {
        let width = text::counted(values / times, "channel");
        let cause = format!(
            "has {width} by the length of {TIME_FILE}, but {} by its header",
            layout.channels
        );
        let hint = "if it was changed after recording, give --channels and --rate";
        file.obstacle = Some(Error::file(path, cause).hint(hint));
    } else {
        let times = text::counted(times, "time");
        let samples = text::counted(layout.samples, "sample");
        file.notes.push(format!(
            "{TIME_FILE} has {times} for {samples}, so a file may be cut short"
        ));
    }
    Ok(false)
}
