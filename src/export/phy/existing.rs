//! A Phy folder that is already there, and which of the run's units each of its clusters holds.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use super::record::{Applied, MadeCluster, Record};
use crate::{
    Error, Result,
    analysis::merged::move_earlier,
    data::{Sorting, UnitId},
    formats::{self, npy},
    run::Excerpt,
};

pub(super) const TIMES: &str = "spike_times.npy";
pub(super) const CLUSTERS: &str = "spike_clusters.npy";
/// Each spike's unit as the sorter gave it, which stands in where a folder has no clusters.
const TEMPLATES: &str = "spike_templates.npy";

/// For each cluster, the indices of the baseline's units that it holds, ascending. None if it is no part of the run.
pub(in crate::export) type Holdings = BTreeMap<i64, Vec<usize>>;

/// A folder that has the spikes of a run's baseline.
pub(in crate::export) struct Existing {
    pub(super) path: PathBuf,
    /// How it holds the baseline, without the merges that exports have made among the run's units.
    pub(super) unmerged: Fit,
    /// Those merges; none if its clusters are the unmerged ones.
    pub(super) merges: Option<MergesInFolder>,
    /// How many spikes each cluster has now.
    pub(super) spikes: SpikeCounts,
    pub(super) record: Record,
}

/// The merges that an export has made among a run's units.
pub(super) struct MergesInFolder {
    /// The place of their history in the record.
    pub history: usize,
    pub applied: Applied,
}

impl Existing {
    /// Refuses a folder that does not hold `baseline` in `excerpt`, as it is or as an export has merged it.
    pub(in crate::export) fn open(path: &Path, run: &str, baseline: &Sorting, excerpt: &Excerpt) -> Result<Self> {
        let found = formats::phy::read(path);
        let found = found.map_err(|error| error.hint("name this sorting's Phy folder, or a new folder"))?;
        let record = Record::read(path);
        let fit_of = |theirs: &Sorting| Fit::of(baseline, theirs, excerpt, &record.made);

        let (unmerged, merges) = match fit_of(&found.sorting) {
            Ok(fit) => (fit, None),
            Err(unit) => match fit_before_merges(path, &record, &|theirs| fit_of(theirs).ok())? {
                Some((fit, merges)) => (fit, Some(merges)),
                None => {
                    let hint =
                        "export to a new folder; to validate this folder as it is now, start a run with --baseline";
                    let cause = format!("holds another sorting than {run}: unit {unit} differs");
                    return Err(Error::file(path, cause).hint(hint));
                }
            },
        };
        Ok(Self {
            path: path.into(),
            unmerged,
            merges,
            spikes: spike_counts(&found.sorting),
            record,
        })
    }

    /// The clusters of each merge that an export has made among the run's units.
    pub(super) fn merged_clusters(&self) -> &[Vec<i64>] {
        self.merges.as_ref().map_or(&[], |merges| &merges.applied.merges)
    }

    /// The clusters that an export has made with pieces of the run's units, each after the keys of its members.
    pub(super) fn with_pieces(&self) -> &[(Vec<usize>, i64)] {
        self.merges.as_ref().map_or(&[], |merges| &merges.applied.with_pieces)
    }

    /// The cluster that takes the spikes which those merges count twice.
    pub(super) fn double_counted(&self) -> Option<i64> {
        self.merges.as_ref()?.applied.double_counted
    }

    /// The file that has each spike's present cluster.
    pub(super) fn clusters_path(&self) -> PathBuf {
        let clusters = self.path.join(CLUSTERS);
        if clusters.exists() {
            clusters
        } else {
            self.path.join(TEMPLATES)
        }
    }

    /// Each spike's cluster without those merges, in the order of the folder's files.
    pub(super) fn unmerged_clusters(&self) -> Result<Vec<i64>> {
        let present = npy::labels(&self.clusters_path())?;
        let Some(merges) = &self.merges else {
            return Ok(present);
        };
        let before = npy::labels(&self.path.join(&self.record.histories[merges.history].unmerged))?;
        let changed = || Error::file(&self.clusters_path(), "has changed during the export").hint("close Phy first");
        merges.applied.taken_back(&present, &before).ok_or_else(changed)
    }

    /// Its clusters as they are. One that has pieces holds none of the baseline's units.
    pub(in crate::export) fn holdings(&self) -> Holdings {
        let mut holdings = self.unmerged.holdings.clone();
        for clusters in self.merged_clusters() {
            let mut members: Vec<usize> = clusters.iter().filter_map(|id| holdings.remove(id)).flatten().collect();
            members.sort_unstable();
            holdings.extend(clusters.first().map(|&first| (first, members)));
        }
        holdings.extend(self.with_pieces().iter().map(|&(_, cluster)| (cluster, Vec::new())));
        holdings.extend(self.double_counted().map(|cluster| (cluster, Vec::new())));
        holdings
    }
}

/// The latest merges of `record` without which the folder's sorting has a fit, and that fit.
fn fit_before_merges(
    folder: &Path,
    record: &Record,
    fit_of: &dyn Fn(&Sorting) -> Option<Fit>,
) -> Result<Option<(Fit, MergesInFolder)>> {
    let mut unreadable = None;
    for (index, history) in record.histories.iter().enumerate().rev() {
        let before = match npy::labels(&folder.join(&history.unmerged)) {
            Ok(clusters) => clusters,
            Err(error) => {
                unreadable = Some(error);
                continue;
            }
        };
        let Ok(present) = npy::labels(&folder.join(CLUSTERS)) else {
            break;
        };
        for applied in history.applied.iter().rev() {
            let Some(clusters) = applied.taken_back(&present, &before) else {
                continue;
            };
            let unmerged = Sorting::new(npy::vector(&folder.join(TIMES))?, &clusters);
            if let Some(fit) = fit_of(&unmerged.map_err(|error| error.context(folder.display()))?) {
                let merges = MergesInFolder {
                    history: index,
                    applied: applied.clone(),
                };
                return Ok(Some((fit, merges)));
            }
        }
    }
    match unreadable {
        Some(error) => {
            Err(error.hint("it has the clusters from before the merges: bring it back, or export to a new folder"))
        }
        None => Ok(None),
    }
}

/// By cluster.
pub(super) type SpikeCounts = BTreeMap<i64, u64>;

fn spike_counts(sorting: &Sorting) -> SpikeCounts {
    let mut counts = SpikeCounts::new();
    for (id, count) in sorting.ids.iter().zip(sorting.counts()) {
        if let UnitId::Number(cluster) = id {
            counts.insert(*cluster, count);
        }
    }
    counts
}

/// How a sorting on disk holds a run's baseline.
pub(super) struct Fit {
    /// The sorting's time of the first sample that the run validated.
    pub first_sample: u64,
    pub holdings: Holdings,
    pub spikes: SpikeCounts,
}

impl Fit {
    /// `made` is what the folder's record says of `theirs`. The error is a unit that differs.
    fn of(baseline: &Sorting, theirs: &Sorting, excerpt: &Excerpt, made: &[MadeCluster]) -> Result<Self, UnitId> {
        let spikes = spike_counts(theirs);
        if let Some(holdings) = as_made(baseline, theirs, excerpt, made) {
            let first_sample = excerpt.samples.start;
            return Ok(Self {
                first_sample,
                holdings,
                spikes,
            });
        }
        let first_sample = first_sample_in(baseline, theirs, excerpt)?;
        let mut holdings = Holdings::new();
        for &cluster in spikes.keys() {
            let unit = baseline.ids.binary_search(&UnitId::Number(cluster));
            holdings.insert(cluster, unit.into_iter().collect());
        }
        Ok(Self {
            first_sample,
            holdings,
            spikes,
        })
    }
}

/// The holdings of a folder that an export `made` from `baseline`; none unless `theirs` is still that.
fn as_made(baseline: &Sorting, theirs: &Sorting, excerpt: &Excerpt, made: &[MadeCluster]) -> Option<Holdings> {
    let member_count: usize = made.iter().map(|cluster| cluster.members.len()).sum();
    if made.len() != theirs.ids.len() || member_count != baseline.ids.len() {
        return None;
    }
    let mut our_trains = baseline.trains();
    let their_trains = theirs.trains();

    let mut holdings = Holdings::new();
    for cluster in made {
        let members = cluster.members.iter().map(|id| baseline.ids.binary_search(id).ok());
        let members: Vec<usize> = members.collect::<Option<_>>()?;
        for (&member, &lag) in members.iter().zip(&cluster.lags) {
            move_earlier(
                &mut our_trains[member],
                lag,
                excerpt.samples.end - excerpt.samples.start,
            );
        }
        let train = &their_trains[theirs.ids.binary_search(&UnitId::Number(cluster.cluster)).ok()?];
        let is_ours = |&time: &f64| {
            let time = time - excerpt.samples.start as f64;
            members.iter().any(|&member| has_spike_at(&our_trains[member], time))
        };
        if train.len() as u64 != cluster.spikes || !train.iter().all(is_ours) {
            return None;
        }
        holdings.insert(cluster.cluster, members);
    }
    Some(holdings)
}

fn has_spike_at(train: &[f64], time: f64) -> bool {
    let next = train.partition_point(|&own| own <= time - 1.0);
    train.get(next).is_some_and(|&own| is_same_time(own, time))
}

/// The time in `theirs`, a sorting on disk, at which `excerpt` starts. The error is a unit whose spikes there are not
/// those that it has in the run's `baseline`.
pub(in crate::export) fn first_sample_in(
    baseline: &Sorting,
    theirs: &Sorting,
    excerpt: &Excerpt,
) -> Result<u64, UnitId> {
    let samples = excerpt.samples.end - excerpt.samples.start;
    // The units on channels that were not chosen are no part of the run.
    let may_have_more = excerpt.columns.is_some();
    let difference_from = |first: u64| differing_unit(baseline, &theirs.stretch(first, samples), may_have_more);

    // A sorting counts time from the file's start, unless it is the sorter's own output for an excerpt.
    match difference_from(excerpt.samples.start) {
        None => Ok(excerpt.samples.start),
        Some(_) if excerpt.samples.start > 0 && difference_from(0).is_none() => Ok(0),
        Some(unit) => Err(unit),
    }
}

/// The first unit of `ours` that differs in `theirs`, or else one that only `theirs` has, unless it `may_have_more`.
fn differing_unit(ours: &Sorting, theirs: &Sorting, may_have_more: bool) -> Option<UnitId> {
    let their_trains = theirs.trains();
    for (id, train) in ours.ids.iter().zip(ours.trains()) {
        match theirs.ids.binary_search(id) {
            Ok(index) if is_same_train(&train, &their_trains[index]) => {}
            _ => return Some(id.clone()),
        }
    }
    if may_have_more {
        return None;
    }
    let extra = theirs.ids.iter().find(|id| ours.ids.binary_search(id).is_err());
    extra.cloned()
}

fn is_same_train(ours: &[f64], theirs: &[f64]) -> bool {
    ours.len() == theirs.len() && ours.iter().zip(theirs).all(|(&a, &b)| is_same_time(a, b))
}

/// Phy's times are whole samples, rounded or cut, so times less than a sample apart are the same.
pub(super) fn is_same_time(a: f64, b: f64) -> bool {
    (a - b).abs() < 1.0
}
