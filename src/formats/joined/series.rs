//! The files of one folder that an acquisition program wrote one after the other, told by their names.

use std::path::{Path, PathBuf};

use jiff::civil::DateTime;

use crate::{
    Error, Result,
    formats::{
        files::{extension, file_name, relative},
        recordings::{PickedParts, RecordingFile, RecordingFormat, intan},
    },
    text,
};

/// The length of `YYMMDD_HHMMSS`, which ends the name of each of Intan's timed files.
const INTAN_STAMP_LETTERS: usize = 13;

/// A file's place in a series.
struct Member {
    /// Its path below the folder, with `*` for the number.
    pattern: String,
    number: u64,
}

/// What `file`, which lies below `folder`, has in common with the others of its series; none if it can be of none.
pub(crate) fn pattern_of(file: &RecordingFile, folder: &Path) -> Option<String> {
    member(file, folder).map(|member| member.pattern)
}

/// Whether the name of the file at `path` has a trigger's number, as SpikeGLX gives it.
pub(crate) fn is_trigger(path: &Path) -> bool {
    by_trigger(&file_name(path)).is_some()
}

/// When Intan began the file at `path`, if its name has the time.
pub(super) fn intan_start(path: &Path) -> Option<DateTime> {
    let stamp = by_time_stamp(&file_name(path))?.number;
    DateTime::strptime("%y%m%d%H%M%S", format!("{stamp:012}")).ok()
}

/// Whether `path` is the last of several among `paths` that are named as one series. Each is a `.meta` or Intan's.
pub(crate) fn is_last_of_several(path: &Path, paths: &[PathBuf]) -> bool {
    let by_name = |path: &Path| match extension(path).as_str() {
        "meta" => by_trigger(&path.to_string_lossy()),
        "rhd" | "rhs" => by_time_stamp(&path.to_string_lossy()),
        _ => None,
    };
    let Some(own) = by_name(path) else {
        return false;
    };
    let mut members: Vec<Member> = paths.iter().filter_map(|other| by_name(other)).collect();
    members.retain(|member| member.pattern == own.pattern);
    members.len() > 1 && members.iter().all(|member| member.number <= own.number)
}

/// Joins the `wanted` ones of `files`, which follow `pattern` and are counted in the order of their numbers.
pub(crate) fn join(
    pattern: &str,
    mut files: Vec<RecordingFile>,
    folder: &Path,
    wanted: &[usize],
) -> Result<RecordingFile> {
    let number_of = |file: &RecordingFile| member(file, folder).map_or(0, |member| member.number);
    files.sort_by_cached_key(number_of);
    // A program leaves such a file if it is stopped just as it starts one.
    let is_empty_end = |file: &mut RecordingFile| {
        let is_opened = is_spikeglx(file) && file.obstacle.is_none();
        (is_intan(file) || is_opened) && file.stored.layout.samples == 0
    };
    let empty_end = files.pop_if(is_empty_end);
    let skips_a_trigger =
        |pair: &[RecordingFile]| is_spikeglx(&pair[0]) && number_of(&pair[1]) - number_of(&pair[0]) > 1;
    let gap = files.windows(2).find(|pair| skips_a_trigger(pair));
    let note_on_gap = match gap {
        Some(pair) => Some(format!("there is no t{} among them", number_of(&pair[0]) + 1)),
        None => intan::note_on_breaks(&files),
    };

    let chosen = chosen_parts(folder, files.len(), wanted)?;
    let mut files: Vec<Option<RecordingFile>> = files.into_iter().map(Some).collect();
    let mut joined = super::join(chosen.iter().filter_map(|&index| files[index].take()).collect())?;
    if wanted.is_empty() {
        let parts = text::counted(chosen.len(), "part");
        joined
            .notes
            .push(format!("joined the {parts} of {pattern}; --part picks some"));
        joined.notes.extend(note_on_gap);
        if let Some(file) = empty_end {
            let name = relative(&file.stored.path, folder);
            joined.notes.push(format!("{name} holds no samples, and is left out"));
        }
    }
    joined.stored.picked_parts = PickedParts::some_of(files.len(), chosen);
    Ok(joined)
}

/// The indices of the `wanted` numbers, which count from 1, among the `count` parts at `path`: all if none is given.
pub(crate) fn chosen_parts(path: &Path, count: usize, wanted: &[usize]) -> Result<Vec<usize>> {
    if wanted.is_empty() {
        return Ok((0..count).collect());
    }
    let mut indices = Vec::new();
    for &number in wanted {
        if !(1..=count).contains(&number) {
            let cause = format!("has {}, so there is no part {number}", text::counted(count, "part"));
            return Err(Error::file(path, cause).hint("--part counts from 1"));
        }
        if indices.contains(&(number - 1)) {
            return Err(Error::input(format!("--part names {number} twice")).hint("name each once"));
        }
        indices.push(number - 1);
    }
    Ok(indices)
}

fn is_intan(file: &RecordingFile) -> bool {
    matches!(file.format, RecordingFormat::IntanRhd | RecordingFormat::IntanRhs)
}

fn is_spikeglx(file: &RecordingFile) -> bool {
    matches!(
        file.format,
        RecordingFormat::SpikeGlx | RecordingFormat::SpikeGlxInMtscomp
    )
}

fn member(file: &RecordingFile, folder: &Path) -> Option<Member> {
    let path = relative(&file.stored.path, folder);
    if let Some(segment) = file.segment {
        let pattern = Path::new(&path).with_file_name("binary.json").display().to_string();
        return Some(Member {
            pattern,
            number: segment as u64,
        });
    }
    if is_spikeglx(file) {
        return by_trigger(&path);
    }
    match extension(&file.stored.path).as_str() {
        "rhd" | "rhs" => by_time_stamp(&path),
        _ => None,
    }
}

/// SpikeGLX's `RUN_gN_tM.imecK.ap.bin`. CatGT's `tcat` has no number, and is joined already.
fn by_trigger(path: &str) -> Option<Member> {
    let (before, rest) = path.rsplit_once("_t")?;
    let (digits, after) = rest.split_once('.')?;
    Some(Member {
        pattern: format!("{before}_t*.{after}"),
        number: digits.parse().ok()?,
    })
}

/// Intan's `PREFIX_YYMMDD_HHMMSS.rhd`.
fn by_time_stamp(path: &str) -> Option<Member> {
    let (stem, ending) = path.rsplit_once('.')?;
    let (prefix, stamp) = stem.split_at_checked(stem.len().checked_sub(INTAN_STAMP_LETTERS)?)?;
    let (day, time) = stamp.split_once('_')?;
    Some(Member {
        pattern: format!("{prefix}*.{ending}"),
        number: format!("{day}{time}").parse().ok()?,
    })
}
