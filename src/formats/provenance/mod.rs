//! What a sorting's folder says of the recording that was sorted: its files, its layout, and how much of it was used.
//!
//! Nothing here is taken on trust. Paths go stale, and a sorter may have read a copy that is long gone.

mod kilosort;
mod spikeinterface;

use std::{
    ops::Range,
    path::{Path, PathBuf},
};

use super::{
    detect,
    files::{child, extension},
    hints::Hints,
    probes::file::check_contacts,
    sortings::phy::channels::{WHITENED_COPY, columns_at, name_in},
};
use crate::{
    Error, Result,
    data::{Contact, Layout, Probe},
    disk,
};

const NAME_THE_RECORDING: &str = "name the recording that was sorted with --recording";

/// All that is known of one sorting's recording.
#[derive(Default)]
pub(crate) struct Provenance {
    /// The sorting's file or folder.
    sorting: PathBuf,
    /// The file that names the recording, if one does.
    stated_in: Option<PathBuf>,
    /// The recording's parts in order, as that file writes them.
    paths: Vec<String>,
    /// The layout of a headerless recording.
    pub layout: Hints,
    /// Which of several streams was sorted.
    pub stream: Option<String>,
    /// The part of the recording that was sorted, if that was not all of it.
    pub stretch: Option<Stretch>,
    channels: Option<SortedChannels>,
}

/// The samples that a sorter was told to use.
pub(crate) struct Stretch {
    /// It ends at [`u64::MAX`] if it goes on to the recording's end.
    pub samples: Range<u64>,
    /// The sorting's times are known to count from its start. Otherwise they may count from the recording's.
    pub starts_the_clock: bool,
}

/// The channels that were sorted, in the sorter's order.
struct SortedChannels {
    /// Their columns in the recording that the folder names; none if it numbers those of a copy.
    columns: Option<Vec<usize>>,
    /// In µm; empty if they are not known.
    positions: Vec<[f64; 2]>,
    /// Empty if they are not known.
    shanks: Vec<u32>,
    count: usize,
}

impl Provenance {
    /// That of the sorting which `path` is, belongs to or holds.
    pub(crate) fn of(path: &Path) -> Result<Self> {
        let sorting = detect::place_of_sorting(path)?;
        let folder = if sorting.is_dir() {
            &sorting
        } else {
            disk::parent(&sorting)
        };
        let stated = match spikeinterface::read(folder)? {
            Some(stated) => Some(stated),
            None => kilosort::read(folder)?,
        };
        Ok(Self {
            sorting: sorting.clone(),
            ..stated.unwrap_or_default()
        })
    }

    /// Where the recording's parts are now. `notes` gets what was assumed.
    pub(crate) fn recording(&self, notes: &mut Vec<String>) -> Result<Vec<PathBuf>> {
        let Some(stated_in) = self.stated_in.as_ref().filter(|_| !self.paths.is_empty()) else {
            return Ok(vec![self.recording_nearby(notes)?]);
        };
        let folder = disk::parent(stated_in);
        let mut found = Vec::new();
        for written in &self.paths {
            let name = name_in(written);
            if name.starts_with(WHITENED_COPY) {
                let cause = format!("names only {name}, which is Kilosort's whitened copy and not the recording");
                return Err(Error::file(stated_in, cause).hint(NAME_THE_RECORDING));
            }
            let as_written = disk::real_path(&folder.join(written));
            if as_written.exists() {
                found.push(as_written);
                continue;
            }
            // A session is often copied whole, and early releases of Kilosort wrote only the name.
            let Some(beside) = child(folder, name).or_else(|| child(&disk::real_path(&folder.join("..")), name)) else {
                let cause = format!("names the recording {written}, which has moved or is gone");
                return Err(Error::file(stated_in, cause).hint(NAME_THE_RECORDING));
            };
            if name != written {
                notes.push(format!("{written} has moved, so {} is taken for it", beside.display()));
            }
            found.push(beside);
        }
        Ok(found)
    }

    /// For a sorting that names no recording: its own NWB file, or the recording in its folder or in the one above.
    fn recording_nearby(&self, notes: &mut Vec<String>) -> Result<PathBuf> {
        let sorting = disk::real_path(&self.sorting);
        if extension(&sorting) == "nwb" && detect::is_recording(&sorting) {
            return Ok(sorting);
        }
        let folder = if sorting.is_dir() {
            &sorting
        } else {
            disk::parent(&sorting)
        };
        for folder in folder.ancestors().take(2) {
            if detect::has_recordings(folder) {
                notes.push(format!(
                    "the sorting names no recording, so the one in {} is used",
                    folder.display()
                ));
                return Ok(folder.into());
            }
        }
        Err(Error::file(&self.sorting, "names no recording, and none lies beside it").hint(NAME_THE_RECORDING))
    }

    /// The contacts that were sorted, of a recording with this `layout`; none if the folder does not tell.
    ///
    /// They keep the recording's own geometry. Where that is a guess, they take the sorter's.
    pub(crate) fn probe(&self, layout: &Layout) -> Option<Probe> {
        let sorted = self.channels.as_ref()?;
        let is_same_file = self.layout.channels.is_none_or(|channels| channels == layout.channels);
        let all_neural = || (sorted.count == layout.probe.len()).then(|| layout.probe.columns().collect());
        let columns: Vec<usize> = match &sorted.columns {
            Some(columns) if is_same_file => columns.clone(),
            _ => columns_at(&sorted.positions, layout).or_else(all_neural)?,
        };

        let mut contacts = Vec::new();
        for (row, (&column, &position)) in columns.iter().zip(&sorted.positions).enumerate() {
            let shank = sorted.shanks.get(row).copied().unwrap_or(0);
            contacts.push(Contact {
                column,
                position,
                shank,
            });
        }
        let has_geometry = contacts.len() == columns.len() && check_contacts(&self.sorting, &contacts).is_ok();
        let mut probe = if layout.probe.assumed && has_geometry {
            Probe::new(contacts)
        } else {
            layout.probe.clone()
        };
        let is_sorted = |column: usize| columns.contains(&column) && layout.probe.contact(column).is_some();
        probe.contacts.retain(|contact| is_sorted(contact.column));
        (probe.len() > 0).then_some(probe)
    }
}
