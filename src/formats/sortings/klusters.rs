//! Klusters: per shank, `NAME.res.N` with a time per line and `NAME.clu.N` with a label per line.

use std::path::{Path, PathBuf};

use crate::formats::{SortingFile, array, cells, child, entries, file_name, neuroscope, text_file};
use crate::{Error, Result, data::Sorting, disk};

/// The NAME and N of a `.res.N` or `.clu.N` file.
pub(crate) fn name_and_shank(path: &Path) -> Option<(String, u32)> {
    let name = file_name(path);
    let [shank, kind, base] = name.rsplitn(3, '.').collect::<Vec<_>>()[..] else {
        return None;
    };
    ["res", "clu"]
        .contains(&kind.to_lowercase().as_str())
        .then_some((base.to_owned(), shank.parse().ok()?))
}

fn column(path: &Path) -> Result<Vec<f64>> {
    let text = text_file::read(path, text_file::TABLE_LIMIT)?;
    let lines = (1..).zip(text.lines()).filter(|line| !line.1.trim().is_empty());
    lines
        .map(|(number, line)| cells::cell(path, number, &[line], 0))
        .collect()
}

fn shank(folder: &Path, name: &str, shank: u32) -> Result<(Vec<f64>, Vec<i64>)> {
    let [res, clu] = ["res", "clu"]
        .map(|kind| format!("{name}.{kind}.{shank}"))
        .map(|name| child(folder, &name).unwrap_or(folder.join(name)));
    let (times, labels) = (column(&res)?, column(&clu)?);
    if labels.len() != times.len() + 1 {
        return Err(Error::file(
            &clu,
            format!(
                "has {} lines for the {} spikes of {}",
                labels.len(),
                times.len(),
                file_name(&res)
            ),
        )
        .hint("it needs the number of clusters, then one label per spike"));
    }
    Ok((times, array::whole_ids(&clu, labels[1..].to_vec())?))
}

fn rate(folder: &Path, name: &str) -> Option<f64> {
    Some(
        neuroscope::read(&child(folder, &format!("{name}.xml"))?, None)
            .ok()?
            .stored
            .layout
            .rate,
    )
}

/// One shank, with its own ids and every cluster.
pub(crate) fn read(path: &Path) -> Result<SortingFile> {
    let (name, number) = name_and_shank(path).ok_or_else(|| Error::file(path, "is not named like a Klusters file"))?;
    let folder = disk::parent(path);
    let (times, labels) = shank(folder, &name, number)?;
    let mut file = SortingFile::new("Klusters", path, Sorting::new(times, &labels), rate(folder, &name))?;
    file.notes
        .push("by convention cluster 0 is noise and cluster 1 is multi-unit".into());
    Ok(file)
}

/// The `.res.N` files of a folder.
pub(crate) fn shanks_in(folder: &Path) -> Vec<PathBuf> {
    let is_res = |path: &PathBuf| name_and_shank(path).is_some() && file_name(path).to_lowercase().contains(".res.");
    entries(folder).into_iter().filter(is_res).collect()
}

/// Every shank as one sorting, numbered as SpikeInterface does: clusters count on from 1, and noise is then left out.
pub(crate) fn read_folder(folder: &Path) -> Result<SortingFile> {
    let mut shanks: Vec<(String, u32)> = shanks_in(folder)
        .iter()
        .filter_map(|path| name_and_shank(path))
        .collect();
    shanks.sort();
    let Some((name, _)) = shanks
        .first()
        .filter(|first| shanks.iter().all(|other| other.0 == first.0))
    else {
        return Err(Error::file(folder, "holds the Klusters files of several sessions").hint("name one .res file"));
    };
    let (mut times, mut ids, mut next) = (Vec::new(), Vec::new(), 1);
    for (_, number) in &shanks {
        let (shank_times, labels) = shank(folder, name, *number)?;
        let clusters: Vec<i64> = labels
            .iter()
            .copied()
            .collect::<std::collections::BTreeSet<_>>()
            .into_iter()
            .collect();
        for (time, label) in shank_times.into_iter().zip(labels).filter(|spike| spike.1 != 0) {
            times.push(time);
            ids.push(next + clusters.partition_point(|&cluster| cluster < label) as i64);
        }
        next += clusters.len() as i64;
    }
    let mut file = SortingFile::new("Klusters", folder, Sorting::new(times, &ids), rate(folder, name))?;
    file.notes.push("clusters are renumbered across shanks, without each shank's noise cluster 0; name one .res file to keep its ids".into());
    Ok(file)
}
