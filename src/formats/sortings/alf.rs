//! The ALF folders of the International Brain Laboratory, with a file `OBJECT.ATTRIBUTE.npy` for each list.

use std::path::{Path, PathBuf};

use super::file::SortingFile;
use crate::{
    Error, Result,
    data::Sorting,
    disk,
    formats::{
        containers::npy,
        files::{entries, file_name, relative},
    },
    text,
};

/// Each spike's unit.
const CLUSTERS: &str = "clusters";
/// Each spike's time in samples.
const SAMPLES: &str = "samples";
/// Each spike's time in seconds, often on another clock than the recording's.
const TIMES: &str = "times";

/// The attribute in a name such as `spikes.times.npy` or `_ibl_spikes.times.UUID.npy`.
fn attribute_of(name: &str) -> Option<&str> {
    let mut parts = name.strip_suffix(".npy")?.split('.');
    let object = parts.next()?;
    let is_of_spikes = object == "spikes" || object.starts_with('_') && object.ends_with("_spikes");
    parts.next().filter(|_| is_of_spikes)
}

/// Whether a file of this `name`, in lower case, stands for the folder that it lies in.
pub(crate) fn stands_for_folder(name: &str) -> bool {
    attribute_of(name).is_some_and(|attribute| [CLUSTERS, SAMPLES, TIMES].contains(&attribute))
}

/// The files in `folder` itself that hold the spikes' `attribute`.
fn files_of(folder: &Path, attribute: &str) -> Vec<PathBuf> {
    let mut paths = entries(folder);
    paths.retain(|path| attribute_of(&file_name(path).to_lowercase()) == Some(attribute));
    paths
}

/// A revision is a folder such as `#2024-05-06#`, with the files that changed on that day.
pub(crate) fn is_revision(path: &Path) -> bool {
    let name = file_name(path);
    name.len() > 2 && name.starts_with('#') && name.ends_with('#')
}

/// The folders whose files make up the sorting at `folder`, the newest first.
fn layers(folder: &Path) -> Vec<PathBuf> {
    let is_one_revision = is_revision(folder);
    let base = if is_one_revision { disk::parent(folder) } else { folder };
    let mut layers = entries(base);
    layers.retain(|path| is_revision(path) && (!is_one_revision || path.file_name() <= folder.file_name()));
    layers.reverse();
    layers.push(base.into());
    layers
}

pub(crate) fn is_folder(path: &Path) -> bool {
    path.is_dir() && layers(path).iter().any(|layer| !files_of(layer, CLUSTERS).is_empty())
}

/// The newest file among the `layers` that holds the spikes' `attribute`.
fn newest(layers: &[PathBuf], attribute: &str) -> Result<Option<PathBuf>> {
    for layer in layers {
        match &files_of(layer, attribute)[..] {
            [] => {}
            [only] => return Ok(Some(only.clone())),
            several => {
                let names = text::listed(several.iter().map(|path| file_name(path)), "and");
                return Err(Error::file(layer, format!("holds {names}")).hint("keep one sorting in each folder"));
            }
        }
    }
    Ok(None)
}

/// `rate_hz` converts the times of a folder that has none in samples.
pub(crate) fn read(folder: &Path, rate_hz: Option<f64>) -> Result<SortingFile> {
    let layers = layers(folder);
    let lacking = |what: &str| Error::file(folder, format!("has no {what}")).hint("copy the sorting's whole folder");
    let clusters_path = newest(&layers, CLUSTERS)?.ok_or_else(|| lacking("spikes.clusters.npy"))?;

    let mut notes = Vec::new();
    let times = if let Some(path) = newest(&layers, SAMPLES)? {
        npy::vector(&path)?
    } else {
        let path = newest(&layers, TIMES)?.ok_or_else(|| lacking("spikes.samples.npy or spikes.times.npy"))?;
        let no_rate = || Error::file(&path, "has times in seconds, but no sample rate").hint("give --rate HZ");
        let rate_hz = rate_hz.ok_or_else(no_rate)?;
        notes.push("with no spikes.samples.npy, its times are taken to count from the recording's first sample".into());
        let mut times = npy::vector(&path)?;
        for time in &mut times {
            *time = (*time * rate_hz).round();
        }
        times
    };
    if clusters_path.parent() != Some(folder) {
        notes.push(format!("its units are those of {}", relative(&clusters_path, folder)));
    }
    for inner in entries(folder) {
        if !is_revision(&inner) && is_folder(&inner) {
            notes.push(format!(
                "the folder {} within it holds another sorting",
                file_name(&inner)
            ));
        }
    }

    let sorting = Sorting::new(times, &npy::labels(&clusters_path)?);
    let mut file = SortingFile::new("ALF", folder, sorting, None)?;
    file.notes = notes;
    Ok(file)
}
