//! What a recording's sidecar tells of its channels that only a sorter's pipeline needs: names, and sampling times.

use super::{
    intan, open_ephys, spikeglx, spikeinterface,
    storage::{Storage, StoredRecording},
};
use crate::{disk, formats::files::child};

/// How the channels of one file were acquired. A list is empty where the files do not say.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Acquisition {
    /// One for each column.
    pub names: Vec<String>,
    /// For each column, how long after the frame's start it is sampled, in samples. None for a sync channel.
    pub sample_shifts: Vec<Option<f64>>,
}

impl StoredRecording {
    /// Reads the sidecar of this file, or of its parts. Where the parts' shifts differ, none are given.
    pub(crate) fn acquisition(&self) -> Acquisition {
        let parts = self.stored_parts();
        let mut of_parts = parts.iter().map(|part| part.alone(&self.layout).acquisition_of_file());
        let mut first = of_parts.next().unwrap_or_default();
        if !first.sample_shifts.is_empty() && of_parts.any(|other| other.sample_shifts != first.sample_shifts) {
            first.sample_shifts.clear();
        }
        first
    }

    /// For a recording that is not joined.
    fn acquisition_of_file(&self) -> Acquisition {
        spikeglx::acquisition(self)
            .or_else(|| open_ephys::acquisition(self))
            .unwrap_or_else(|| Acquisition {
                names: self.names_in_header().unwrap_or_default(),
                sample_shifts: self.stored_shifts().unwrap_or_default(),
            })
    }

    /// The shifts that SpikeInterface has saved with the samples, as its property `inter_sample_shift`.
    fn stored_shifts(&self) -> Option<Vec<Option<f64>>> {
        let shifts = match &self.storage {
            Storage::Bridged(bridged) => bridged.sample_shifts.clone(),
            Storage::Nwb(series) => series.sample_shifts(&self.path)?,
            _ => spikeinterface::sample_shifts(&self.path)?,
        };
        let within_a_sample = |shift: f64| (shift.abs() <= 1.0).then_some(shift);
        (shifts.len() == self.layout.channels).then(|| shifts.into_iter().map(within_a_sample).collect())
    }

    /// The names that Intan's header or SpikeInterface's folder gives.
    fn names_in_header(&self) -> Option<Vec<String>> {
        let folder = disk::parent(&self.path);
        let is_intan =
            |ending: &std::ffi::OsStr| ending.eq_ignore_ascii_case("rhd") || ending.eq_ignore_ascii_case("rhs");
        let described = if self.path.extension().is_some_and(is_intan) {
            vec![intan::read(&self.path).ok()?]
        } else if let Some(header) = child(folder, "info.rhd").or_else(|| child(folder, "info.rhs")) {
            vec![intan::read(&header).ok()?]
        } else {
            spikeinterface::segments(&child(folder, "binary.json")?).ok()?
        };
        let file = described.into_iter().find(|file| file.stored.path == self.path)?;
        Some(file.channel_names).filter(|names| names.len() == self.layout.channels)
    }
}

/// How a Neuropixels probe shares its converters. Each serves every other channel of a block, one after another.
#[derive(Debug, Clone, Copy)]
pub(super) struct Multiplexing {
    channels_per_converter: usize,
    /// The conversions in one sample. A first-generation probe spends one on the LF band.
    cycles: usize,
}

impl Multiplexing {
    const FIRST_GENERATION: Self = Self {
        channels_per_converter: 12,
        cycles: 13,
    };
    const LATER_GENERATIONS: Self = Self {
        channels_per_converter: 16,
        cycles: 16,
    };

    /// For SpikeGLX's code for a kind of probe, or the number in a part's name. None if it is unknown or irregular.
    pub(super) fn of_model(model: u32) -> Option<Self> {
        match model {
            0 | 1000..=1123 | 1300 | 1400 => Some(Self::FIRST_GENERATION),
            21 | 24 | 2000..=2022 | 2300 | 3010..=3024 => Some(Self::LATER_GENERATIONS),
            _ => None,
        }
    }

    /// For a part number such as `NP2013` or `PRB_1_4_0480_1`.
    pub(super) fn of_part(part: &str) -> Option<Self> {
        let part = part.to_uppercase();
        if part.starts_with("PRB_1_") {
            Some(Self::FIRST_GENERATION)
        } else if part.starts_with("PRB2_") {
            Some(Self::LATER_GENERATIONS)
        } else {
            Self::of_model(part.strip_prefix("NP")?.get(..4)?.parse().ok()?)
        }
    }

    /// The delay of a channel, as the probe numbers them, in samples.
    pub(super) fn sample_shift(self, channel: usize) -> f64 {
        let turn = channel / 2 % self.channels_per_converter;
        turn as f64 / self.cycles as f64
    }
}
