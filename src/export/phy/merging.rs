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
    existing::{self, CLUSTERS, Existing, MergesInFolder, TIMES},
    record::{Applied, History},
};
use crate::{
    Error, Result,
    analysis::merged::move_earlier,
    curation::{merging::kept_trains, report::Report},
    disk,
    error::IoContext,
    formats::{
        npy,
        phy::table::{self, ClusterTable},
    },
    text,
};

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
    let mut clusters = folder.unmerged_clusters()?;
    let spare_cluster = folder.double_counted().unwrap_or_else(|| unused_id(folder));
    let double_counted = merge(folder, curated, &merges, &mut clusters, spare_cluster)?;
    let bytes = as_file(&clusters).ok_or_else(|| {
        Error::file(&folder.path, "has cluster ids that are too large for Phy").hint("export to a new folder")
    })?;

    let history = match &folder.merges {
        Some(merges) => merges.history,
        None => {
            let backup = disk::back_up(&folder.clusters_path())?;
            folder.record.histories.push(History {
                unmerged: backup.file_name().unwrap_or_default().to_string_lossy().into_owned(),
                applied: Vec::new(),
            });
            folder.record.histories.len() - 1
        }
    };
    let applied = Applied {
        merges: merges.values().cloned().collect(),
        double_counted: (double_counted > 0).then_some(spare_cluster),
    };
    // The record comes first, and lists the old merges too, in case the export is killed.
    let earlier = folder.merges.take().map(|merges| merges.applied);
    folder.record.histories[history].applied = earlier.into_iter().chain([applied.clone()]).collect();
    folder.record.write(&folder.path)?;
    notes.extend(set_cache_aside(&folder.path)?);
    // A symbolic link is replaced, not followed: it may lead to the sorter's templates.
    disk::write(&folder.path.join(CLUSTERS), &bytes)?;

    let backup = folder.path.join(&folder.record.histories[history].unmerged);
    notes.push(format!(
        "{CLUSTERS} has the run's merges; the clusters from before are kept as {}",
        backup.display()
    ));
    if double_counted > 0 {
        let spikes = text::counted(double_counted, "double-counted spike");
        notes.push(format!("the cluster {spare_cluster}, labelled noise, takes {spikes}"));
    }
    notes.extend(merges.keys().filter_map(|&unit| curated.note_on_unmoved_times(unit)));

    folder.merges = Some(MergesInFolder { history, applied });
    folder.spikes.clear();
    for cluster in clusters {
        *folder.spikes.entry(cluster).or_default() += 1;
    }
    Ok(())
}

/// An id above that of every cluster and of every row in a table, whose label and comments a new cluster would get.
///
/// The members of other runs' merges count too, since those may be taken back.
fn unused_id(folder: &Existing) -> i64 {
    let mut ids: Vec<i64> = folder.unmerged.spikes.keys().copied().collect();
    for applied in folder.record.histories.iter().flat_map(|history| &history.applied) {
        ids.extend(applied.merges.iter().flatten());
    }
    for path in table::all_in(&folder.path) {
        // Phy takes no row from a table that cannot be read.
        ids.extend(ClusterTable::read(&path).unwrap_or_default().ids());
    }
    ids.into_iter().max().map_or(0, |largest| largest.saturating_add(1))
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

/// The unmerged clusters, ascending, of each unit of the `curated` report that has several.
fn merges_by_unit(folder: &Existing, curated: &Report) -> Result<BTreeMap<usize, Vec<i64>>> {
    let mut merges: BTreeMap<usize, Vec<i64>> = BTreeMap::new();
    for (&cluster, members) in &folder.unmerged.holdings {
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
    let mut spikes_of_cluster: HashMap<i64, Vec<usize>> =
        merges.values().flatten().map(|&id| (id, Vec::new())).collect();
    for (spike, cluster) in clusters.iter().enumerate() {
        if let Some(spikes) = spikes_of_cluster.get_mut(cluster) {
            spikes.push(spike);
        }
    }

    let times = npy::vector(&folder.path.join(TIMES))?;
    let time_in_run = |spike: usize| times[spike] - folder.unmerged.first_sample as f64;
    let samples = curated.spec.input.layout().map_or(0, |layout| layout.samples);
    let kept_trains = kept_trains(curated)?;
    let mut double_counted = 0;
    for members in merges.values() {
        for member in members {
            let mut spikes = spikes_of_cluster.remove(member).unwrap_or_default();
            spikes.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
            let mut kept_times = kept_in(folder, *member, &kept_trains, samples).into_iter().peekable();
            for spike in spikes {
                let time = time_in_run(spike);
                while kept_times.next_if(|&kept| kept <= time - 1.0).is_some() {}
                let is_kept = kept_times.next_if(|&kept| existing::is_same_time(kept, time)).is_some();
                let is_validated = (0.0..samples as f64).contains(&time);
                if is_kept || !is_validated {
                    clusters[spike] = members[0];
                } else {
                    clusters[spike] = spare_cluster;
                    double_counted += 1;
                }
            }
        }
    }
    Ok(double_counted)
}

/// The ascending times, as `folder` has them, of the spikes of an unmerged `cluster` that are among the `kept_trains`.
///
/// Those are by the baseline's units, of a run of so many `samples`.
fn kept_in(folder: &Existing, cluster: i64, kept_trains: &[Vec<f64>], samples: u64) -> Vec<f64> {
    let made = folder.record.made.iter().find(|made| made.cluster == cluster);
    let mut times = Vec::new();
    for (place, &member) in folder.unmerged.holdings[&cluster].iter().enumerate() {
        let mut train = kept_trains[member].clone();
        if let Some(&lag) = made.and_then(|made| made.lags.get(place)) {
            move_earlier(&mut train, lag, samples);
        }
        times.extend(train);
    }
    times.sort_by(f64::total_cmp);
    times
}

/// The bytes of a `spike_clusters.npy` in Phy's own type; none if an id does not fit that.
fn as_file(clusters: &[i64]) -> Option<Vec<u8>> {
    let mut bytes = npy::header::<i32>(&[clusters.len()]);
    for &cluster in clusters {
        bytes.extend(i32::try_from(cluster).ok()?.to_le_bytes());
    }
    Some(bytes)
}
