//! Opening files, and what a recording says of its probe.

use std::path::Path;

use crate::{
    Clips, Error, Recording, Result, Sorting,
    formats::{self, Found, Hints},
};

fn open_with_hints(path: &Path, hints: &Hints) -> Result<Recording> {
    match formats::find_input(path, hints)? {
        Found::Recording(file) => file.open(),
        _ => Err(Error::file(path, "holds clips, not a recording").hint("use open_clips")),
    }
}

/// Opens a recording whose header, sidecar or folder gives its layout.
pub fn open_recording(path: impl AsRef<Path>) -> Result<Recording> {
    open_with_hints(path.as_ref(), &Hints::default())
}

/// Opens interleaved little-endian samples. `dtype` is NumPy's name for their type, such as `"int16"`.
pub fn open_headerless(path: impl AsRef<Path>, channels: usize, rate_hz: f64, dtype: &str) -> Result<Recording> {
    let dtype = Some(dtype.parse().map_err(Error::input)?);
    open_with_hints(
        path.as_ref(),
        &Hints {
            channels: Some(channels),
            rate: Some(rate_hz),
            dtype,
            ..Hints::default()
        },
    )
}

/// Opens a 3-D `.npy`, `.mda` or `.mat`.
pub fn open_clips(path: impl AsRef<Path>) -> Result<Clips> {
    match formats::find_input(path.as_ref(), &Hints::default())? {
        Found::Clips(file) => file.open(),
        _ => Err(Error::file(path.as_ref(), "holds a recording, not clips").hint("use open_recording")),
    }
}

/// Opens a sorting in any format that counts its times in samples.
pub fn open_sorting(path: impl AsRef<Path>) -> Result<Sorting> {
    Ok(formats::find_sorting(path.as_ref(), None)?.sorting)
}

/// One neural channel of a recording.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Electrode {
    /// Its place among the channels of each sample, from 0.
    pub channel: usize,
    /// Across and along the probe, in micrometres.
    pub position_um: [f64; 2],
    /// From 0. Electrodes of different shanks may share a position.
    pub shank: u32,
}

impl Recording {
    /// The neural channels, in file order. Any other channel holds sync pulses or an auxiliary input.
    pub fn electrodes(&self) -> Vec<Electrode> {
        let mut electrodes = Vec::new();
        for contact in &self.layout.probe.contacts {
            electrodes.push(Electrode {
                channel: contact.column,
                position_um: contact.position,
                shank: contact.shank,
            });
        }
        electrodes
    }

    /// Whether the electrodes' positions are known. Otherwise they are a guess: a tight group, or a line.
    pub fn has_geometry(&self) -> bool {
        !self.layout.probe.assumed
    }
}
