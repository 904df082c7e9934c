//! Interleaved samples with no header or sidecar, in the layout that the user gives.

use std::{fs::File, io::Read, path::Path};

use super::{
    file::{RecordingFile, RecordingFormat},
    misfit::{self, Fit},
    storage::Storage,
};
use crate::{
    Error, Result,
    data::{Layout, SampleType},
    disk,
    formats::{
        checks::channel_count,
        files::{self, child, entries, file_name},
        hints::Hints,
    },
    text,
};

pub(crate) fn read(path: &Path, hints: &Hints) -> Result<RecordingFile> {
    let (file, file_bytes) = files::open(path)?;
    if let Some(packer) = packer_of(&file) {
        let cause = format!("is compressed with {packer}, so its bytes are not samples");
        return Err(Error::file(path, cause).hint("unpack it first"));
    }
    let (Some(channels), Some(rate)) = (hints.channels, hints.rate) else {
        return Err(without_layout(path));
    };
    let channels = channel_count(path, channels as f64)?;
    let mut layout = Layout::plain(channels, rate, 0, hints.dtype.unwrap_or(SampleType::Int16));
    let offset = hints.offset.unwrap_or(0);
    let Some(sample_bytes) = file_bytes.checked_sub(offset) else {
        let cause = format!(
            "has {}, fewer than --offset {offset}",
            text::counted(file_bytes, "byte")
        );
        return Err(Error::file(path, cause).hint("the offset is in bytes"));
    };
    layout.samples = sample_bytes / layout.frame_bytes() as u64;

    let evidence = misfit::examine(path, offset..file_bytes, &layout)?;
    let name = file_name(path);
    let mut notes = Vec::new();
    let spare_bytes = sample_bytes - layout.bytes();
    if spare_bytes > 0 {
        // Spare bytes may as well mean a header or another channel count.
        // A user who gives --offset has looked into that.
        if hints.offset.is_none() || matches!(evidence, Fit::Against(_)) {
            return Err(not_whole_frames(path, sample_bytes, &layout, &evidence));
        }
        let spare = text::counted(spare_bytes, "byte");
        notes.push(format!(
            "{name} ends {spare} into a frame of {channels} channels; that frame is left out"
        ));
    }
    if let Fit::Against(misfit) = evidence {
        let dtype = layout.dtype;
        notes.push(format!(
            "{name} does not look like {channels} interleaved channels of {dtype}: {misfit}"
        ));
    }

    let mut file = RecordingFile::new(
        RecordingFormat::Headerless,
        path,
        Storage::Interleaved { offset },
        layout,
    );
    file.notes = notes;
    Ok(file)
}

/// The program that compressed `file`, going by its first bytes.
fn packer_of(file: &File) -> Option<&'static str> {
    let mut start = Vec::new();
    file.take(4096).read_to_end(&mut start).ok()?;
    match start[..] {
        // Three bytes may be samples by chance, but then the rest does not unpack.
        [0x1f, 0x8b, 8, ..] if flate2::read::GzDecoder::new(&start[..]).read(&mut [0; 64]).is_ok() => Some("gzip"),
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', b'&', ..] => Some("bzip2"),
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some("xz"),
        [b'7', b'z', 0xbc, 0xaf, 0x27, 0x1c, ..] => Some("7-Zip"),
        [0x28, 0xb5, 0x2f, 0xfd, ..] => Some("zstd"),
        [b'P', b'K', 3, 4, _, 0, ..] => Some("zip"),
        _ => None,
    }
}

/// The refusal of a file that nothing describes, which points out a sidecar that nearly does.
fn without_layout(path: &Path) -> Error {
    const FLAGS: &str = "give --channels N --rate HZ, and --dtype unless it is int16";
    let error = Error::file(path, "has no header or sidecar that gives its layout");
    let folder = disk::parent(path);
    let names: Vec<String> = entries(folder).iter().map(|entry| file_name(entry)).collect();
    for extension in ["meta", "xml"] {
        // Browsers and editors add to the names of text files.
        let expected = file_name(&path.with_extension(extension));
        if let Some(renamed) = names
            .iter()
            .find(|name| name.starts_with(&expected) && **name != expected)
        {
            return error.hint(format!(
                "if {renamed} describes it, rename that to {expected}; or {FLAGS}"
            ));
        }
    }
    if child(folder, "params.py").is_some() {
        return error.hint(format!("the dat_path of params.py does not name this file, so {FLAGS}"));
    }
    error.hint(FLAGS)
}

/// The refusal of a file whose `sample_bytes` do not divide into the frames of `layout`.
fn not_whole_frames(path: &Path, sample_bytes: u64, layout: &Layout, evidence: &Fit) -> Error {
    let Layout { channels, dtype, .. } = *layout;
    let size = text::counted(sample_bytes, "byte");
    let spare = text::counted(sample_bytes - layout.bytes(), "byte");
    let cause =
        format!("has {size}, which is not a whole number of {channels}-channel {dtype} frames ({spare} left over)");

    let cut_or_header = "if it was cut short, --offset 0 reads it without the last frame; \
        if it has a header, give that size with --offset";
    let fits = |count: &usize| *count > 0 && sample_bytes.is_multiple_of((count * dtype.bytes()) as u64);
    let mut nearby_counts = (1..=8).flat_map(|step| [channels + step, channels.saturating_sub(step)]);
    let hint = match (evidence, nearby_counts.find(fits)) {
        (Fit::Against(misfit), _) => misfit.to_string(),
        (Fit::For, _) => format!("the samples do look like {channels} channels: {cut_or_header}"),
        (Fit::Neither, Some(count)) if count == channels + 1 => {
            format!("{count} channels would fit; SpikeGLX adds a sync channel. Otherwise, {cut_or_header}")
        }
        (Fit::Neither, Some(count)) => {
            format!(
                "{} would fit; also check --dtype. Otherwise, {cut_or_header}",
                text::counted(count, "channel")
            )
        }
        (Fit::Neither, None) => format!("check --channels and --dtype; {cut_or_header}"),
    };
    Error::file(path, cause).hint(hint)
}
