//! A recording saved as a 2-D NumPy array, with its axes either way round.

use std::path::Path;

use super::file::{RecordingFile, RecordingFormat};
use crate::{
    Result,
    formats::{containers::array::Array, hints::Hints},
};

/// The channels lie along the axis that has as many as the user said, or else along the shorter one.
pub(crate) fn read(path: &Path, array: &Array, hints: &Hints) -> Result<RecordingFile> {
    let rows = array.shape[0];
    let columns = array.shape[1];
    let are_channels_columns = match hints.channels {
        Some(channels) if channels == columns => true,
        Some(channels) if channels == rows => false,
        _ => columns <= rows,
    };
    let channel_axis = usize::from(are_channels_columns);
    let mut file = RecordingFile::of_array(RecordingFormat::NumPy, path, array, channel_axis, hints.rate)?;
    let axes = if are_channels_columns {
        "(samples, channels)"
    } else {
        "(channels, samples)"
    };
    file.notes.push(format!("the axes are taken as {axes}"));
    Ok(file)
}
