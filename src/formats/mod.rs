//! The files that labs have: one module per format, and the detection that picks one.

mod containers;
mod detect;
mod hints;
mod probes;
mod recognise;
mod recordings;
mod sortings;
#[cfg(test)]
mod tests;
mod text;
#[cfg(test)]
mod text_tests;
pub(crate) mod write;

use std::{
    collections::HashSet,
    path::{Path, PathBuf},
};

pub(crate) use containers::{array, mat, mda, npy};
pub(crate) use detect::{find, find_input, find_sorting};
pub(crate) use hints::Hints;
pub(crate) use probes::{chanmap, geom, positions, prb, probeinterface};
pub(crate) use recognise::{Content, recognise, sidecars};
pub(crate) use recordings::{
    mtscomp, neuroscope, open_ephys, open_ephys_settings, raw, spikeglx, spikeinterface, storage,
};
pub(crate) use sortings::{klusters, phy, spike_table};
pub(crate) use spikeglx::write_meta as write_spikeglx_meta;
pub(crate) use spikeinterface::write_binary_json;
pub(crate) use storage::{ClipsFile, Storage, StoredRecording};
pub(crate) use text::{cells, literal, table, text_file};

use crate::{
    Error, Result,
    data::{Contact, Layout, MAX_CHANNELS, Probe, Recording, Sorting},
};

#[derive(Debug)]
pub(crate) enum Found {
    Recording(RecordingFile),
    Clips(ClipsFile),
    Sorting(SortingFile),
    Probe(ProbeFile),
}

#[derive(Debug)]
pub(crate) struct RecordingFile {
    pub format: &'static str,
    /// The rate and the length are 0 where they are unknown, and then there is an obstacle.
    pub stored: StoredRecording,
    /// Why it cannot be sorted, although it can be described.
    pub obstacle: Option<Error>,
    pub notes: Vec<String>,
}

impl RecordingFile {
    fn new(format: &'static str, path: &Path, storage: Storage, layout: Layout) -> Self {
        let stored = StoredRecording {
            path: path.into(),
            storage,
            layout,
        };
        Self {
            format,
            stored,
            obstacle: None,
            notes: Vec::new(),
        }
    }

    pub(crate) fn open(&self) -> Result<Recording> {
        self.obstacle.clone().map_or_else(|| self.stored.open(), Err)
    }
}

#[derive(Debug)]
pub(crate) struct SortingFile {
    pub format: &'static str,
    pub path: PathBuf,
    pub sorting: Sorting,
    /// The ids as SpikeInterface lists them: in its order, with units that have no spikes, and with text kept as text.
    pub listed_ids: Option<Vec<crate::UnitId>>,
    /// Hz, where the file says.
    pub rate: Option<f64>,
    /// Units were merged or split after sorting.
    pub curated: bool,
    pub notes: Vec<String>,
}

impl SortingFile {
    fn new(format: &'static str, path: &Path, sorting: Result<Sorting>, rate: Option<f64>) -> Result<Self> {
        let sorting = sorting.map_err(|error| error.context(path.display()))?;
        let rate = rate.filter(|rate| rate.is_finite() && *rate > 0.0);
        Ok(Self {
            format,
            path: path.into(),
            sorting,
            listed_ids: None,
            rate,
            curated: false,
            notes: Vec::new(),
        })
    }
}

#[derive(Debug)]
pub(crate) struct ProbeFile {
    pub format: &'static str,
    pub probe: Probe,
    /// Its columns follow only the order of the file's channels, which is right only if they are all that there are.
    pub is_renumbered: bool,
    pub notes: Vec<String>,
}

impl ProbeFile {
    fn new(format: &'static str, path: &Path, probe: Probe) -> Result<Self> {
        check_contacts(path, &probe.contacts)?;
        Ok(Self {
            format,
            probe,
            is_renumbered: false,
            notes: Vec::new(),
        })
    }
}

fn check_contacts(path: &Path, contacts: &[Contact]) -> Result<()> {
    let bad = |cause: String| Err(Error::file(path, cause).hint("check the probe's wiring and positions"));
    let mut seen = HashSet::new();
    for Contact { column, position, .. } in contacts {
        if *column >= MAX_CHANNELS {
            return bad(format!(
                "names channel {column}, and the limit is {MAX_CHANNELS} channels"
            ));
        } else if !seen.insert(column) {
            return bad(format!("wires two contacts to channel {column}"));
        } else if !position.iter().all(|um| um.abs() < 1e7) {
            return bad(format!("puts channel {column} at {position:?} µm"));
        }
    }
    if contacts.is_empty() {
        bad("has no connected contact".into())
    } else {
        Ok(())
    }
}

/// A count or an index that a file stores as a float.
fn whole(value: f64) -> Option<usize> {
    (value >= 0.0 && value.fract() == 0.0 && value < 2f64.powi(52)).then_some(value as usize)
}

fn channel_count(path: &Path, value: f64) -> Result<usize> {
    let count = whole(value).filter(|count| (1..=MAX_CHANNELS).contains(count));
    count.ok_or_else(|| {
        Error::file(path, format!("has {value} channels; the range is 1 to {MAX_CHANNELS}"))
            .hint("check the channel count, and that the file is not damaged")
    })
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// What lies in `folder`, in name order, less hidden files such as macOS's `._` twins.
fn entries(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .take(100_000)
        .map(|entry| entry.path());
    let mut paths: Vec<PathBuf> = paths.filter(|path| !file_name(path).starts_with('.')).collect();
    paths.sort();
    paths
}

/// The entry of `folder` called `name`, in any letter case.
fn child(folder: &Path, name: &str) -> Option<PathBuf> {
    let exact = Some(folder.join(name)).filter(|path| path.exists());
    exact.or_else(|| {
        entries(folder)
            .into_iter()
            .find(|path| file_name(path).eq_ignore_ascii_case(name))
    })
}

/// The file that differs from `path` only in its extension, or also in the UUID that the IBL puts before that.
fn sidecar(path: &Path, extension: &str) -> Option<PathBuf> {
    let without_uuid = |path: &Path| {
        let stem = path.with_extension("");
        stem.extension()
            .is_some_and(|part| part.len() == 36)
            .then(|| file_name(&stem.with_extension("")))
    };
    let folder = crate::disk::parent(path);
    child(folder, &file_name(&path.with_extension(extension))).or_else(|| {
        let stem = Some(without_uuid(path)?);
        entries(folder)
            .into_iter()
            .find(|other| other.extension() == Some(extension.as_ref()) && without_uuid(other) == stem)
    })
}
