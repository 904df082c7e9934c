//! SpikeGLX: interleaved int16 in a `.bin`, described by a `.meta`.

mod channels;
pub(crate) mod copy;
mod gains;
mod geometry;
mod meta;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use jiff::civil::DateTime;

pub(super) use self::channels::acquisition;
use self::meta::Meta;
use super::file::{RecordingFile, RecordingFormat};
use crate::{
    Error, Result,
    data::{Contact, Layout, Probe, SampleType},
    disk,
    formats::{
        checks::{channel_count, lacks},
        files::sidecar,
    },
    text,
};

/// What a `.meta` says about its stream.
pub(super) struct Stream {
    /// Without the length, which comes from the data file.
    pub layout: Layout,
    pub notes: Vec<String>,
    /// Why the stream cannot be sorted.
    pub obstacle: Option<Error>,
    /// The size that the data file had when it was written; 0 if that is not given.
    announced_bytes: u64,
}

/// Without a `data_path`, the samples are looked for beside the `.meta`.
pub(crate) fn read(meta_path: &Path, data_path: Option<&Path>) -> Result<RecordingFile> {
    let stream = describe(meta_path)?;
    let data_path = match data_path {
        Some(path) => path.into(),
        None => sidecar(meta_path, "bin").unwrap_or_else(|| meta_path.with_extension("bin")),
    };
    let mut file = RecordingFile::described(RecordingFormat::SpikeGlx, &data_path, 0, stream.layout);
    file.notes.extend(stream.notes);

    let found_bytes = file.stored.layout.bytes();
    if file.obstacle.is_none() && found_bytes < stream.announced_bytes {
        let found = text::counted(found_bytes, "byte");
        let announced = text::grouped(stream.announced_bytes);
        file.notes.push(format!(
            "the samples take {found}, not the {announced} of the .meta: was the copy cut short?"
        ));
    }
    file.obstacle = stream.obstacle.or(file.obstacle);
    Ok(file)
}

/// When SpikeGLX began the file that a `.meta` describes, by the rig's clock.
pub(in crate::formats) fn start(meta_path: &Path) -> Option<DateTime> {
    Meta::read(meta_path).ok()?.text("fileCreateTime")?.parse().ok()
}

/// Reads a `.meta` alone.
pub(super) fn describe(meta_path: &Path) -> Result<Stream> {
    let meta = Meta::read(meta_path)?;
    let channels = channel_count(meta_path, meta.required("nSavedChans")?)?;
    let mut stream = Stream {
        layout: Layout::plain(channels, 0.0, 0, SampleType::Int16),
        notes: Vec::new(),
        obstacle: None,
        announced_bytes: meta.number("fileSizeBytes").unwrap_or(0.0) as u64,
    };
    if let Some(rate) = meta.number("niSampRate") {
        stream.layout.rate = rate;
        stream.take_national_instruments(&meta)?;
    } else if let Some(rate) = meta.number("obSampRate") {
        stream.layout.rate = rate;
        stream.layout.probe = Probe::new(Vec::new());
        stream.obstacle = Some(not_sortable(&meta, "a OneBox stream"));
    } else {
        stream.take_neuropixels(&meta)?;
    }
    Ok(stream)
}

impl Stream {
    /// The multiplexed neural (MN) channels, which Whisper systems have, come first. The rest are auxiliary or digital.
    fn take_national_instruments(&mut self, meta: &Meta) -> Result<()> {
        let counts = meta.counts("snsMnMaXaDw").unwrap_or_default();
        let neural = counts.first().copied().unwrap_or(0);
        if neural == 0 {
            self.layout.probe = Probe::new(Vec::new());
            self.obstacle = Some(not_sortable(meta, "a National Instruments stream"));
        } else if counts.iter().sum::<usize>() == self.layout.channels {
            self.layout.probe = Probe::assumed(0..neural);
        } else {
            return Err(lacks(&meta.path, "snsMnMaXaDw that adds up to nSavedChans"));
        }
        self.layout.uv_per_bit = gains::national_instruments(meta, neural > 0);
        Ok(())
    }

    /// A probe's file holds its AP or its LF channels, and then its sync channels.
    fn take_neuropixels(&mut self, meta: &Meta) -> Result<()> {
        let counts = meta.counts("snsApLfSy").unwrap_or_default();
        if counts.len() != 3 || counts.iter().sum::<usize>() != self.layout.channels {
            return Err(lacks(&meta.path, "snsApLfSy that adds up to nSavedChans"));
        }
        let is_lf = counts[0] == 0;
        let neural = if is_lf { counts[1] } else { counts[0] };

        let geometry = geometry::of(meta, neural);
        if is_lf {
            self.obstacle = Some(not_sortable(meta, "the LF band"));
        } else if geometry.is_none() {
            self.notes.push("the .meta gives no geometry that is known here".into());
        }
        self.layout.rate = meta.required("imSampRate")?;
        self.layout.probe = geometry.unwrap_or_else(|| Probe::assumed(0..neural));
        self.layout.set_gains(gains::neuropixels(meta, neural, is_lf));
        Ok(())
    }
}

fn not_sortable(meta: &Meta, stream: &str) -> Error {
    let cause = format!("describes {stream}, which holds no sortable spikes");
    Error::file(&meta.path, cause).hint("use the probe's .ap.bin file")
}

/// Describes an int16 recording with one sync channel after the neural ones. Gives the path that its samples belong at.
pub(crate) fn write_meta(folder: &Path, layout: &Layout) -> Result<PathBuf> {
    const MAX_INT: f64 = 512.0;
    const GAIN: f64 = 500.0;
    let entry = |contact: &Contact| format!("(0:{}:{}:1)", contact.position[0], contact.position[1]);
    let geometry: String = layout.probe.contacts.iter().map(entry).collect();
    let range_volts = layout.uv_per_bit.unwrap_or(1.0) * MAX_INT * GAIN / 1e6;
    let lines = [
        "typeThis=imec".into(),
        format!("nSavedChans={}", layout.channels),
        format!("snsApLfSy={},0,1", layout.probe.len()),
        format!("imSampRate={}", layout.rate),
        format!("fileSizeBytes={}", layout.bytes()),
        format!("imAiRangeMax={range_volts}"),
        format!("imMaxInt={MAX_INT}"),
        format!("imChan0apGain={GAIN}"),
        format!("~snsGeomMap=(simulated,1,0,70){geometry}"),
    ];
    let meta_path = folder.join("simulated_g0_t0.imec0.ap.meta");
    disk::write(&meta_path, (lines.join("\n") + "\n").as_bytes())?;
    Ok(meta_path.with_extension("bin"))
}
