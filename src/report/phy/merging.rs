//! Makes a run's merges in a Phy folder that is already there.
//!
//! Only `spike_clusters.npy` changes, as when Phy merges. Every other array has a row per spike, so a double-counted
//! spike cannot be removed: it moves to a cluster of its own.

use std::{
    collections::{BTreeMap, HashMap},
    fs,
    path::Path,
};

use super::{
    existing::{self, CLUSTERS, Existing, TIMES},
    groups,
    record::{self, Applied},
    table::{self, ClusterTable},
};
use crate::{
    Error, Result, disk,
    error::IoContext,
    formats::npy,
    report::{Report, repair},
    text,
};

/// Each spike's unit as the sorter gave it, which stands in where a folder has no clusters.
const TEMPLATES: &str = "spike_templates.npy";
/// The folder in which Phy remembers each cluster's spikes and plots, by its id.
const PHY_CACHE: &str = ".phy";

/// How the merges of a folder differ from those of a run.
pub(super) struct Difference {
    /// Merged units of the run that no cluster is.
    pub lacking: usize,
    /// Merged clusters that are no unit of the run.
    pub extra: usize,
}

impl Difference {
    pub(super) fn of(folder: &Existing, curated: &Report) -> Self {
        let mut merged_clusters: Vec<Vec<usize>> = folder.holdings().into_values().collect();
        merged_clusters.retain(|members| members.len() > 1);
        let merged_units = curated.units.iter().filter(|unit| unit.is_merged());
        let shared = merged_units
            .clone()
            .filter(|unit| merged_clusters.contains(&unit.members))
            .count();
        Self {
            lacking: merged_units.count() - shared,
            extra: merged_clusters.len() - shared,
        }
    }

    /// What to tell a user who has not asked for the merges; none if there is no difference.
    pub(super) fn note(&self) -> Option<String> {
        let lacks = format!("lacks {} of the run", text::counted(self.lacking, "merge"));
        let has = format!("has {} that the run does not", text::counted(self.extra, "merge"));
        let difference = match (self.lacking, self.extra) {
            (0, 0) => return None,
            (_, 0) => lacks,
            (0, _) => has,
            _ => format!("{lacks}, and {has}"),
        };
        Some(format!(
            "the folder {difference}; --apply-merges rewrites its {CLUSTERS}, after a backup"
        ))
    }
}

/// Gives `folder` the merges of the `curated` report and no others. `notes` gets what the user should know.
pub(super) fn apply(folder: &mut Existing, curated: &Report, notes: &mut Vec<String>) -> Result<()> {
    let merges = merges_by_unit(folder, curated)?;
    let mut clusters = match folder.applied {
        Some(_) => existing::unmerged_clusters(&folder.path, &folder.record)?,
        None => npy::labels(&folder.path.join(source_name(folder)))?,
    };
    let spare_cluster = clusters.iter().max().map_or(0, |largest| largest.saturating_add(1));
    let double_counted = merge(folder, curated, &merges, &mut clusters, spare_cluster)?;
    let bytes = as_file(&clusters).ok_or_else(|| {
        Error::file(&folder.path, "has cluster ids that are too large for Phy").hint("export to a new folder")
    })?;

    if folder.applied.is_none() {
        let backup = disk::back_up(&folder.path.join(source_name(folder)))?;
        folder.record.unmerged = backup.file_name().map(|name| name.to_string_lossy().into_owned());
        folder.record.applied.clear();
    }
    let applied = Applied {
        checksum: record::checksum(&clusters),
        merges: merges.into_values().collect(),
        double_counted: (double_counted > 0).then_some(spare_cluster),
    };
    // The record comes first, and lists the old clusters too, in case the export is killed.
    folder.record.applied.push(applied.clone());
    folder.record.write(&folder.path)?;
    notes.extend(set_cache_aside(&folder.path)?);
    // A symbolic link is replaced, not followed: it may lead to the sorter's templates.
    disk::write(&folder.path.join(CLUSTERS), &bytes)?;

    let backup = folder.path.join(folder.record.unmerged.as_deref().unwrap_or_default());
    notes.push(format!(
        "{CLUSTERS} has the run's merges; the clusters from before are kept as {}",
        backup.display()
    ));
    if double_counted > 0 {
        let spikes = text::counted(double_counted, "double-counted spike");
        notes.push(format!("the cluster {spare_cluster}, labelled noise, takes {spikes}"));
    }
    folder.applied = Some(applied);
    Ok(())
}

/// Phy never changes a cluster without giving it a new id, so it would go on showing the spikes that it remembers.
///
/// Gives what to tell the user, if there is a cache.
fn set_cache_aside(folder: &Path) -> Result<Option<String>> {
    let cache = folder.join(PHY_CACHE);
    if !cache.exists() {
        return Ok(None);
    }
    let backup = (1..)
        .map(|number: u64| folder.join(format!("{PHY_CACHE}.backup-{number}")))
        .find(|place| place.symlink_metadata().is_err())
        .expect("some name is free");
    fs::rename(&cache, &backup).writing(&cache)?;
    Ok(Some(format!(
        "Phy's cache of the earlier clusters is moved to {}",
        backup.display()
    )))
}

/// A note for each merged cluster of `folder` whose label was given to only one of its parts, and not by the run.
pub(super) fn inherited_labels(folder: &Existing, curated: &Report) -> Result<Vec<String>> {
    let table = ClusterTable::read(&table::path_of(&folder.path, groups::GROUP))?;
    let labels = table.column(groups::GROUP).unwrap_or_default();
    let mut notes = Vec::new();
    for (unit, clusters) in merges_by_unit(folder, curated)? {
        let first = clusters[0];
        let Some(label) = labels.get(&first) else { continue };
        let is_labelled = !label.is_empty() && label != groups::UNSORTED;
        let is_shared = clusters.iter().all(|cluster| labels.get(cluster) == Some(label));
        if is_labelled && !is_shared && curated.units[unit].mark.label.is_none() {
            notes.push(format!(
                "the merged cluster {first} keeps the label {}, which not all of {} had; check it in Phy",
                text::clean_line(label),
                text::listed(&clusters, "and")
            ));
        }
    }
    Ok(notes)
}

/// The file that has each spike's present cluster.
fn source_name(folder: &Existing) -> &'static str {
    if folder.path.join(CLUSTERS).exists() {
        CLUSTERS
    } else {
        TEMPLATES
    }
}

/// The unmerged clusters, ascending, of each unit of the `curated` report that has several.
fn merges_by_unit(folder: &Existing, curated: &Report) -> Result<BTreeMap<usize, Vec<i64>>> {
    let mut merges: BTreeMap<usize, Vec<i64>> = BTreeMap::new();
    for (&cluster, members) in &folder.unmerged {
        let Some(&first) = members.first() else { continue };
        let unit = curated.holder_of(first);
        if members.iter().any(|&member| curated.holder_of(member) != unit) {
            let cause = format!("was written with the cluster {cluster} merged, so that merge cannot be undone in it");
            return Err(Error::file(&folder.path, cause).hint("export to a new folder"));
        }
        merges.entry(unit).or_default().push(cluster);
    }
    merges.retain(|_, clusters| clusters.len() > 1);
    Ok(merges)
}

/// Makes the `merges` in `clusters`, and gives how many spikes were double-counted. Those go to `spare_cluster`.
fn merge(
    folder: &Existing,
    curated: &Report,
    merges: &BTreeMap<usize, Vec<i64>>,
    clusters: &mut [i64],
    spare_cluster: i64,
) -> Result<usize> {
    let mut unit_of_cluster = HashMap::new();
    for (&unit, own_clusters) in merges {
        unit_of_cluster.extend(own_clusters.iter().map(|&cluster| (cluster, unit)));
    }
    let mut spikes_of_unit: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    for (spike, cluster) in clusters.iter_mut().enumerate() {
        if let Some(unit) = unit_of_cluster.get(cluster) {
            *cluster = merges[unit][0];
            spikes_of_unit.entry(*unit).or_default().push(spike);
        }
    }

    let times = npy::vector(&folder.path.join(TIMES))?;
    let time_in_run = |spike: usize| times[spike] - folder.first_sample as f64;
    let validated = 0.0..curated.spec.input.layout().map_or(0.0, |layout| layout.samples as f64);
    let trains = repair::curated_sorting(curated)?.sorting.trains();
    let mut double_counted = 0;
    for (unit, mut spikes) in spikes_of_unit {
        spikes.retain(|&spike| validated.contains(&time_in_run(spike)));
        spikes.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
        let mut kept_times = trains[unit].iter().peekable();
        for spike in spikes {
            let time = time_in_run(spike);
            while kept_times.next_if(|&&kept| kept <= time - 1.0).is_some() {}
            if kept_times
                .next_if(|&&kept| existing::is_same_time(kept, time))
                .is_none()
            {
                clusters[spike] = spare_cluster;
                double_counted += 1;
            }
        }
    }
    Ok(double_counted)
}

/// The bytes of a `spike_clusters.npy` in Phy's own type; none if an id does not fit that.
fn as_file(clusters: &[i64]) -> Option<Vec<u8>> {
    let mut bytes = npy::header::<i32>(&[clusters.len()]);
    for &cluster in clusters {
        bytes.extend(i32::try_from(cluster).ok()?.to_le_bytes());
    }
    Some(bytes)
}
