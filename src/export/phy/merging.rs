//! Makes a run's merges and other edits in a Phy folder that is already there.
//!
//! Only `spike_clusters.npy` changes, as when Phy merges. Every other array has a row per spike, so a spike that is
//! double-counted or set aside cannot be removed: it moves to a cluster of its own.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    fs,
    path::Path,
};

use super::{
    existing::{self, CLUSTERS, Existing, MergesInFolder, TIMES},
    lineage::Lineage,
    record::{Applied, History},
};
use crate::{
    Error, Result,
    analysis::merged::move_earlier,
    curation::merging::kept_trains,
    curation::report::Report,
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

/// How the edits of a folder differ from those of a run.
pub(super) struct Difference {
    /// Merged or edited units of the run that no cluster is.
    lacking: usize,
    /// Merged or edited clusters that are no unit of the run.
    extra: usize,
    /// Whether either has edits other than merges.
    has_pieces: bool,
}

impl Difference {
    pub(super) fn of(folder: &Existing, lineage: Lineage) -> Self {
        let curated = lineage.curated;
        let mut merged_clusters: Vec<Vec<usize>> = folder.holdings().into_values().collect();
        merged_clusters.retain(|members| members.len() > 1);
        let mut has_pieces = !folder.with_pieces().is_empty();
        let mut changed_units = 0;
        let mut shared = 0;
        for (index, unit) in curated.units.iter().enumerate() {
            let is_there = match lineage.whole_parents(index) {
                Some(parents) if parents.len() == 1 => continue,
                Some(parents) => merged_clusters.contains(&parents),
                None => {
                    has_pieces = true;
                    folder
                        .with_pieces()
                        .iter()
                        .any(|(keys, _)| *keys == curated.keys_of(&unit.members))
                }
            };
            changed_units += 1;
            shared += usize::from(is_there);
        }
        Self {
            lacking: changed_units - shared,
            extra: merged_clusters.len() + folder.with_pieces().len() - shared,
            has_pieces,
        }
    }

    /// What to tell a user who has not asked for the merges; none if there is no difference.
    pub(super) fn note(&self) -> Option<String> {
        let noun = if self.has_pieces { "edited unit" } else { "merge" };
        let lacks = format!("lacks {} of the run", text::counted(self.lacking, noun));
        let has = format!("has {} that the run does not", text::counted(self.extra, noun));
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

/// Gives `folder` the edits of the curated report and no others. `notes` gets what the user should know.
pub(super) fn apply(folder: &mut Existing, lineage: Lineage, notes: &mut Vec<String>) -> Result<()> {
    let curated = lineage.curated;
    let spare_cluster = folder
        .double_counted()
        .unwrap_or_else(|| unused_id(folder).max(after_own_ids(curated)));
    let targets = Targets::of(folder, lineage, spare_cluster)?;
    let mut clusters = folder.unmerged_clusters()?;
    let double_counted = reassign(folder, lineage, &targets, &mut clusters, spare_cluster)?;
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
        double_counted: (double_counted > 0).then_some(spare_cluster),
        ..targets.applied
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
        "{CLUSTERS} has the run's {}; the clusters from before are kept as {}",
        if applied.edited.is_empty() { "merges" } else { "edits" },
        backup.display()
    ));
    if double_counted > 0 {
        let noun = if applied.edited.is_empty() {
            "double-counted spike"
        } else {
            "set-aside spike"
        };
        let spikes = text::counted(double_counted, noun);
        notes.push(format!("the cluster {spare_cluster}, labelled noise, takes {spikes}"));
    }
    notes.extend(
        targets
            .by_unit
            .keys()
            .filter_map(|&unit| curated.note_on_unmoved_times(unit)),
    );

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
        ids.extend(applied.with_pieces.iter().map(|&(_, cluster)| cluster));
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

/// The number after the ids of the `curated` report's split-off units, which keep those in a folder where they are free.
fn after_own_ids(curated: &Report) -> i64 {
    let cuts = curated.curation.splits.iter().flat_map(|split| &split.cuts);
    let highest = cuts.filter_map(|[_, new]| new.number()).max();
    highest.map_or(0, |highest| highest.saturating_add(1))
}

/// Where the spikes of the curated units go, if they are to change their clusters.
struct Targets {
    /// The cluster of each such unit.
    by_unit: BTreeMap<usize, i64>,
    /// What the folder's record is to say of that.
    applied: Applied,
}

impl Targets {
    /// No unit gets the `spare_cluster`.
    fn of(folder: &Existing, lineage: Lineage, spare_cluster: i64) -> Result<Self> {
        let curated = lineage.curated;
        let mut applied = Applied::default();
        let mut cluster_of_parent = BTreeMap::new();
        for (&cluster, parents) in &folder.unmerged.holdings {
            let holders = BTreeSet::from_iter(parents.iter().map(|&parent| lineage.holder_of(parent)));
            if holders.len() > 1 {
                let cause =
                    format!("was written with the cluster {cluster} merged, so that merge cannot be undone in it");
                return Err(Error::file(&folder.path, cause).hint("export to a new folder"));
            }
            cluster_of_parent.extend(parents.iter().map(|&parent| (parent, cluster)));
        }

        let mut by_unit = BTreeMap::new();
        let first_unused = unused_id(folder);
        let mut next_cluster = first_unused
            .max(spare_cluster.saturating_add(1))
            .max(after_own_ids(curated));
        for (index, unit) in curated.units.iter().enumerate() {
            let cluster_of = |&member: &usize| cluster_of_parent.get(&lineage.parent(member)).copied();
            let heirs = unit.members.iter().filter(|&&member| lineage.is_heir(member));
            let inherited = Vec::from_iter(BTreeSet::from_iter(heirs.filter_map(cluster_of)));
            let pieces = Vec::from_iter(unit.members.iter().copied().filter(|&member| lineage.is_piece(member)));
            if inherited.len() < 2 && pieces.is_empty() {
                continue;
            }

            let keys = curated.keys_of(&unit.members);
            let earlier = folder.with_pieces().iter().find(|(earlier, _)| *earlier == keys);
            let cluster = inherited
                .first()
                .or(earlier.map(|(_, cluster)| cluster))
                .copied()
                .or(unit
                    .facts
                    .id
                    .number()
                    .filter(|&own| own >= first_unused && own != spare_cluster))
                .unwrap_or_else(|| {
                    next_cluster += 1;
                    next_cluster - 1
                });
            by_unit.insert(index, cluster);
            if !pieces.is_empty() {
                applied.edited.extend(pieces.iter().filter_map(cluster_of));
                applied.with_pieces.push((keys, cluster));
            }
            if inherited.len() > 1 {
                applied.merges.push(inherited);
            }
        }
        Ok(Self { by_unit, applied })
    }
}

/// Moves spikes of `clusters` to their `targets`, and gives how many no unit keeps. Those go to `spare_cluster`.
fn reassign(
    folder: &Existing,
    lineage: Lineage,
    targets: &Targets,
    clusters: &mut [i64],
    spare_cluster: i64,
) -> Result<usize> {
    let mut spikes_of_cluster: HashMap<i64, Vec<usize>> = HashMap::new();
    for (&cluster, parents) in &folder.unmerged.holdings {
        if parents
            .iter()
            .any(|&parent| targets.by_unit.contains_key(&lineage.holder_of(parent)))
        {
            spikes_of_cluster.insert(cluster, Vec::new());
        }
    }
    for (spike, cluster) in clusters.iter().enumerate() {
        if let Some(spikes) = spikes_of_cluster.get_mut(cluster) {
            spikes.push(spike);
        }
    }

    let times = npy::vector(&folder.path.join(TIMES))?;
    let samples = lineage.curated.spec.input.layout().map_or(0, |layout| layout.samples);
    let kept_trains = kept_trains(lineage.curated)?;
    let mut unkept = 0;
    for (cluster, mut spikes) in spikes_of_cluster {
        spikes.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
        let of_heir = targets.by_unit[&lineage.holder_of(folder.unmerged.holdings[&cluster][0])];
        let mut kept = kept_in(folder, cluster, lineage, &kept_trains, samples)
            .into_iter()
            .peekable();
        for spike in spikes {
            let time = times[spike] - folder.unmerged.first_sample as f64;
            while kept.next_if(|&(kept, _)| kept <= time - 1.0).is_some() {}
            clusters[spike] = match kept.next_if(|&(kept, _)| existing::is_same_time(kept, time)) {
                Some((_, unit)) => targets.by_unit[&unit],
                None if !(0.0..samples as f64).contains(&time) => of_heir,
                None => {
                    unkept += 1;
                    spare_cluster
                }
            };
        }
    }
    Ok(unkept)
}

/// The spikes of an unmerged `cluster` that are among the `kept_trains`, in order: each one's time as `folder` has it,
/// and its curated unit.
///
/// The trains are by the curated report's members, of a run of so many `samples`.
fn kept_in(
    folder: &Existing,
    cluster: i64,
    lineage: Lineage,
    kept_trains: &[Vec<f64>],
    samples: u64,
) -> Vec<(f64, usize)> {
    let made = folder.record.made.iter().find(|made| made.cluster == cluster);
    let parents = &folder.unmerged.holdings[&cluster];
    let mut spikes = Vec::new();
    for (member, train) in kept_trains.iter().enumerate() {
        let Some(place) = parents.iter().position(|&parent| parent == lineage.parent(member)) else {
            continue;
        };
        let mut train = train.clone();
        if let Some(&lag) = made.and_then(|made| made.lags.get(place)) {
            move_earlier(&mut train, lag, samples);
        }
        spikes.extend(train.into_iter().map(|time| (time, lineage.curated.holder_of(member))));
    }
    spikes.sort_by(|(a, _), (b, _)| a.total_cmp(b));
    spikes
}

/// The bytes of a `spike_clusters.npy` in Phy's own type; none if an id does not fit that.
fn as_file(clusters: &[i64]) -> Option<Vec<u8>> {
    let mut bytes = npy::header::<i32>(&[clusters.len()]);
    for &cluster in clusters {
        bytes.extend(i32::try_from(cluster).ok()?.to_le_bytes());
    }
    Some(bytes)
}
