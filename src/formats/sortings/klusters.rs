//! Klusters: per shank, `NAME.res.N` with a time per line and `NAME.clu.N` with a label per line.

use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
};

use super::file::SortingFile;
use crate::{
    Error, Result,
    data::Sorting,
    disk,
    formats::{
        checks::{check_memory, list_for},
        containers::number::whole_ids,
        files::{child, entries, file_name},
        recordings::neuroscope,
        text::{cells, text_file},
    },
};

const FORMAT: &str = "Klusters";
const NOISE_CLUSTER: i64 = 0;

/// The pair of files of one shank.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ShankFiles {
    /// The NAME that they start with.
    session: String,
    shank: u32,
    folder: PathBuf,
}

impl ShankFiles {
    /// The pair that `path` is one of, if it is named like a `.res.N` or `.clu.N` file.
    pub(crate) fn of(path: &Path) -> Option<Self> {
        let name = file_name(path);
        let (stem, shank) = name.rsplit_once('.')?;
        let (session, kind) = stem.rsplit_once('.')?;
        if !["res", "clu"].contains(&kind.to_lowercase().as_str()) {
            return None;
        }
        Some(Self {
            session: session.into(),
            shank: shank.parse().ok()?,
            folder: disk::parent(path).into(),
        })
    }

    fn path(&self, kind: &str) -> PathBuf {
        let name = format!("{}.{kind}.{}", self.session, self.shank);
        child(&self.folder, &name).unwrap_or(self.folder.join(name))
    }

    fn times_and_labels(&self) -> Result<(Vec<f64>, Vec<i64>)> {
        let res = self.path("res");
        let clu = self.path("clu");
        let times = read_numbers(&res)?;
        let mut labels = read_numbers(&clu)?;
        if labels.len() != times.len() + 1 {
            let cause = format!(
                "has {} lines for the {} spikes of {}",
                labels.len(),
                times.len(),
                file_name(&res)
            );
            return Err(Error::file(&clu, cause).hint("it needs the number of clusters, then one label per spike"));
        }
        let _cluster_count = labels.remove(0);
        Ok((times, whole_ids(&clu, labels)?))
    }

    /// The sample rate in the session's Neuroscope file.
    fn rate_hz(&self) -> Option<f64> {
        let xml = child(&self.folder, &format!("{}.xml", self.session))?;
        let recording = neuroscope::read(&xml, None).ok()?;
        Some(recording.stored.layout.rate)
    }

    /// This shank alone, with its own ids and every cluster. `path` is the one of its files that the user named.
    pub(crate) fn read(&self, path: &Path) -> Result<SortingFile> {
        let (times, labels) = self.times_and_labels()?;
        let mut file = SortingFile::new(FORMAT, path, Sorting::new(times, &labels), self.rate_hz())?;
        file.notes
            .push("by convention cluster 0 is noise and cluster 1 is multi-unit".into());
        Ok(file)
    }
}

/// A file with one number on each line.
fn read_numbers(path: &Path) -> Result<Vec<f64>> {
    let text = text_file::read(path, text_file::TABLE_LIMIT)?;
    let mut numbers = list_for(path, text.lines().count())?;
    for (line_number, line) in (1..).zip(text.lines()) {
        if !line.trim().is_empty() {
            numbers.push(cells::number_in(path, line_number, &[line], 0)?);
        }
    }
    Ok(numbers)
}

/// The shanks that have a `.res.N` file in `folder`, by session and number.
pub(crate) fn shanks_in(folder: &Path) -> Vec<ShankFiles> {
    let mut paths = entries(folder);
    paths.retain(|path| file_name(path).to_lowercase().contains(".res."));
    let mut shanks: Vec<ShankFiles> = paths.iter().filter_map(|path| ShankFiles::of(path)).collect();
    shanks.sort();
    shanks
}

/// Every shank as one sorting, numbered as SpikeInterface does: clusters count on from 1, and noise is then left out.
pub(crate) fn read_folder(folder: &Path) -> Result<SortingFile> {
    let shanks = shanks_in(folder);
    if shanks.is_empty() || shanks.iter().any(|shank| shank.session != shanks[0].session) {
        return Err(Error::file(folder, "holds the Klusters files of several sessions").hint("name one .res file"));
    }

    let mut times = Vec::new();
    let mut ids = Vec::new();
    let mut first_id = 1;
    for shank in &shanks {
        let (shank_times, labels) = shank.times_and_labels()?;
        check_memory(
            folder,
            (times.len() + labels.len()) * (size_of::<f64>() + size_of::<i64>()),
        )?;
        times.reserve_exact(labels.len());
        ids.reserve_exact(labels.len());

        let mut clusters = BTreeSet::<i64>::new();
        clusters.extend(&labels);
        let clusters = Vec::from_iter(clusters);
        for (time, label) in shank_times.into_iter().zip(labels) {
            if label != NOISE_CLUSTER {
                times.push(time);
                ids.push(first_id + clusters.partition_point(|&cluster| cluster < label) as i64);
            }
        }
        first_id += clusters.len() as i64;
    }

    let mut file = SortingFile::new(FORMAT, folder, Sorting::new(times, &ids), shanks[0].rate_hz())?;
    let note = "clusters are renumbered across shanks, without each shank's noise cluster 0; \
        name one .res file to keep its ids";
    file.notes.push(note.into());
    Ok(file)
}
