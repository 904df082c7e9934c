//! Headerless interleaved samples, alone or as the data file of another format.

use std::path::Path;

use crate::formats::{Hints, RecordingFile, Storage, array, channel_count};
use crate::{
    Error, Result,
    data::{Layout, SampleType},
    text,
};

pub(crate) fn read(path: &Path, hints: &Hints) -> Result<RecordingFile> {
    let (_, len) = array::open(path)?;
    let (Some(channels), Some(rate)) = (hints.channels, hints.rate) else {
        return Err(Error::file(path, "has no header or sidecar that gives its layout")
            .hint("give --channels N --rate HZ, and --dtype unless it is int16"));
    };
    let channels = channel_count(path, channels as f64)?;
    let (dtype, offset) = (hints.dtype.unwrap_or(SampleType::Int16), hints.offset.unwrap_or(0));
    let bytes = len.checked_sub(offset).ok_or_else(|| {
        Error::file(
            path,
            format!("has {}, fewer than --offset {offset}", text::counted(len, "byte")),
        )
        .hint("the offset is in bytes")
    })?;
    let fits = |channels: usize| channels > 0 && bytes.is_multiple_of((channels * dtype.bytes()) as u64);
    if !fits(channels) {
        let near = (1..=8)
            .flat_map(|step| [channels + step, channels.saturating_sub(step)])
            .find(|&count| fits(count));
        let hint = match near {
            Some(count) if count == channels + 1 => format!("{count} channels would fit; SpikeGLX adds a sync channel"),
            Some(count) => format!(
                "{} would fit; also check --dtype and --offset",
                text::counted(count, "channel")
            ),
            None => "check --channels, --dtype and --offset".into(),
        };
        let bytes = text::counted(bytes, "byte");
        return Err(Error::file(
            path,
            format!("has {bytes}, which is not a whole number of {channels}-channel {dtype} frames"),
        )
        .hint(hint));
    }
    let layout = Layout::plain(channels, rate, bytes / (channels * dtype.bytes()) as u64, dtype);
    Ok(RecordingFile::new(
        "headerless binary",
        path,
        Storage::Interleaved { offset },
        layout,
    ))
}

/// The data file that a sidecar describes. Its length comes from the file, and it may be absent.
pub(crate) fn described(format: &'static str, path: &Path, offset: u64, layout: Layout) -> RecordingFile {
    let frame_bytes = layout.frame_bytes() as u64;
    let mut file = RecordingFile::new(format, path, Storage::Interleaved { offset }, layout);
    match array::open(path) {
        Ok((_, len)) => {
            let bytes = len.saturating_sub(offset);
            file.stored.layout.samples = bytes / frame_bytes;
            if bytes % frame_bytes > 0 {
                file.notes.push(format!(
                    "{} ends within a frame, so it may be cut short; that frame is left out",
                    crate::formats::file_name(path)
                ));
            }
        }
        Err(error) => file.obstacle = Some(error.hint("the samples belong beside the file that describes them")),
    }
    file
}
