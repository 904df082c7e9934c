//! A Phy folder that is already there, and which of the run's units each of its clusters holds.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use super::record::{self, Applied, MadeCluster, Record};
use crate::{
    Error, Result,
    data::{Sorting, UnitId},
    formats::{self, npy},
    run::Excerpt,
};

pub(super) const TIMES: &str = "spike_times.npy";
pub(super) const CLUSTERS: &str = "spike_clusters.npy";

/// For each cluster, the indices of the baseline's units that it holds, ascending. None if it is no part of the run.
pub(in crate::report) type Holdings = BTreeMap<i64, Vec<usize>>;

/// A folder that has the spikes of a run's baseline.
pub(in crate::report) struct Existing {
    pub(super) path: PathBuf,
    /// The folder's time of the first sample that the run validated.
    pub(super) first_sample: u64,
    /// Its clusters as they are without the `applied` merges.
    pub(super) unmerged: Holdings,
    /// The merges that an export has made in it; none if its clusters are the unmerged ones.
    pub(super) applied: Option<Applied>,
    pub(super) record: Record,
}

impl Existing {
    /// Refuses a folder that does not hold `baseline` in `excerpt`, as it is or as an export has merged it.
    pub(in crate::report) fn open(path: &Path, run: &str, baseline: &Sorting, excerpt: &Excerpt) -> Result<Self> {
        let found = formats::phy::read(path);
        let found = found.map_err(|error| error.hint("name this sorting's Phy folder, or a new folder"))?;
        let record = Record::read(path);

        let mut applied = None;
        let mut fit = Fit::of(baseline, &found.sorting, excerpt, &record.made);
        if fit.is_err()
            && let Some(merges) = applied_in(path, &record)
        {
            let unmerged = Sorting::new(npy::vector(&path.join(TIMES))?, &unmerged_clusters(path, &record)?);
            let unmerged = unmerged.map_err(|error| error.context(path.display()))?;
            fit = Fit::of(baseline, &unmerged, excerpt, &record.made);
            applied = Some(merges);
        }
        let fit = fit.map_err(|unit| {
            Error::file(path, format!("holds another sorting than {run}: unit {unit} differs"))
                .hint("export to a new folder; to validate this folder as it is now, start a run with --baseline")
        })?;
        Ok(Self {
            path: path.into(),
            first_sample: fit.first_sample,
            unmerged: fit.holdings,
            applied,
            record,
        })
    }

    /// Its clusters as they are.
    pub(in crate::report) fn holdings(&self) -> Holdings {
        let mut holdings = self.unmerged.clone();
        let Some(applied) = &self.applied else {
            return holdings;
        };
        for clusters in &applied.merges {
            let mut members: Vec<usize> = clusters.iter().filter_map(|id| holdings.remove(id)).flatten().collect();
            members.sort_unstable();
            holdings.extend(clusters.first().map(|&first| (first, members)));
        }
        holdings.extend(applied.double_counted.map(|cluster| (cluster, Vec::new())));
        holdings
    }
}

/// The merges of `record` that give the folder's present clusters.
fn applied_in(folder: &Path, record: &Record) -> Option<Applied> {
    if record.applied.is_empty() {
        return None;
    }
    let checksum = record::checksum(&npy::labels(&folder.join(CLUSTERS)).ok()?);
    let applied = record.applied.iter().rfind(|applied| applied.checksum == checksum);
    applied.cloned()
}

/// Each spike's cluster before the merges that exports have made in `folder`, in the order of its files.
pub(super) fn unmerged_clusters(folder: &Path, record: &Record) -> Result<Vec<i64>> {
    let path = folder.join(record.unmerged.as_deref().unwrap_or(CLUSTERS));
    npy::labels(&path).map_err(|error| {
        error.hint("it has the clusters from before the merges: bring it back, or export to a new folder")
    })
}

/// How a sorting on disk holds a run's baseline.
struct Fit {
    first_sample: u64,
    holdings: Holdings,
}

impl Fit {
    /// `made` is what the folder's record says of `theirs`. The error is a unit that differs.
    fn of(baseline: &Sorting, theirs: &Sorting, excerpt: &Excerpt, made: &[MadeCluster]) -> Result<Self, UnitId> {
        if let Some(holdings) = as_made(baseline, theirs, excerpt, made) {
            let first_sample = excerpt.samples.start;
            return Ok(Self { first_sample, holdings });
        }
        let first_sample = first_sample_in(baseline, theirs, excerpt)?;
        let mut holdings = Holdings::new();
        for id in &theirs.ids {
            if let UnitId::Number(number) = id {
                holdings.insert(*number, baseline.ids.binary_search(id).into_iter().collect());
            }
        }
        Ok(Self { first_sample, holdings })
    }
}

/// The holdings of a folder that an export `made` from `baseline`; none unless `theirs` is still that.
fn as_made(baseline: &Sorting, theirs: &Sorting, excerpt: &Excerpt, made: &[MadeCluster]) -> Option<Holdings> {
    let member_count: usize = made.iter().map(|cluster| cluster.members.len()).sum();
    if made.len() != theirs.ids.len() || member_count != baseline.ids.len() {
        return None;
    }
    let our_trains = baseline.trains();
    let their_trains = theirs.trains();

    let mut holdings = Holdings::new();
    for cluster in made {
        let members = cluster.members.iter().map(|id| baseline.ids.binary_search(id).ok());
        let members: Vec<usize> = members.collect::<Option<_>>()?;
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
pub(in crate::report) fn first_sample_in(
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
