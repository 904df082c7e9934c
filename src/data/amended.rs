//! A sorting less some of its spikes and with others added, read in runs so that it is never held a second time.

use std::ops::Range;

use super::{Added, Marks, Sorting};

/// The sorting's own spikes that one run covers.
const RUN_SPIKES: usize = 1 << 16;

/// A view of a sorting with changes. The units are the same, and each keeps a spike.
#[derive(Clone, Copy)]
pub(crate) struct Amended<'a> {
    pub sorting: &'a Sorting,
    /// Those of its spikes that are left out.
    pub removed: Option<&'a Marks>,
    pub added: Option<&'a Added>,
}

impl<'a> From<&'a Sorting> for Amended<'a> {
    fn from(sorting: &'a Sorting) -> Self {
        Self {
            sorting,
            removed: None,
            added: None,
        }
    }
}

impl Amended<'_> {
    pub(crate) fn unit_count(&self) -> usize {
        self.sorting.ids.len()
    }

    /// Spikes per unit.
    pub(crate) fn counts(&self) -> Vec<u64> {
        let mut counts = self.sorting.counts();
        for index in self.removed.iter().flat_map(|removed| removed.iter()) {
            counts[usize::from(self.sorting.units[index])] -= 1;
        }
        for (count, added) in counts.iter_mut().zip(self.added_trains()) {
            *count += added.len() as u64;
        }
        counts
    }

    /// Times among which are those of the first spike and the last.
    pub(crate) fn outer_times(&self) -> impl Iterator<Item = f64> {
        let times = &self.sorting.times;
        let mut kept = (0..times.len()).filter(|&index| !self.is_removed(index));
        let own = [kept.next(), kept.next_back()]
            .into_iter()
            .flatten()
            .map(|index| times[index]);
        let added = self
            .added_trains()
            .iter()
            .flat_map(|train| [train.first(), train.last()]);
        own.chain(added.flatten().copied())
    }

    /// The times of each of `units`, which all differ. `counts` are those of [`Self::counts`].
    pub(crate) fn trains_of(&self, units: &[usize], counts: &[u64]) -> Vec<Vec<f64>> {
        let kept_time = |index: usize| (!self.is_removed(index)).then(|| self.sorting.times[index]);
        let mut trains = self.sorting.gather(units, counts, kept_time);
        for (train, &unit) in trains.iter_mut().zip(units) {
            if let Some(added) = self.added_trains().get(unit) {
                train.extend(added);
                // A stable sort merges two ascending halves in one pass.
                train.sort_by(f64::total_cmp);
            }
        }
        trains
    }

    /// Whether no spike lies in the `samples` before the sorting's own spike `index`, which is not its first.
    pub(crate) fn is_quiet_before(&self, index: usize, samples: f64) -> bool {
        let time = self.sorting.times[index];
        time - self.sorting.times[index - 1] > samples
            && self
                .added
                .is_none_or(|added| added.between(time - samples..time).is_empty())
    }

    /// Calls `visit` with the times and the units of one run of spikes after another, in time order.
    ///
    /// They are the sorting's own spikes with the indices `own`, and the added ones from the first of those to the next.
    pub(crate) fn for_each_run(&self, own: Range<usize>, mut visit: impl FnMut(&[f64], &[u16])) {
        let sorting = self.sorting;
        if self.removed.is_none_or(Marks::is_empty) && self.added_trains().is_empty() {
            return visit(&sorting.times[own.clone()], &sorting.units[own]);
        }
        let time_at = |index: usize| match index {
            0 => f64::NEG_INFINITY,
            _ => sorting.times.get(index).copied().unwrap_or(f64::INFINITY),
        };

        let mut times = Vec::new();
        let mut units = Vec::new();
        for first in own.clone().step_by(RUN_SPIKES) {
            let end = own.end.min(first + RUN_SPIKES);
            let added = self.added.map(|added| added.between(time_at(first)..time_at(end)));
            let mut added = added.unwrap_or_default().into_iter().peekable();
            let mut push = |(time, unit): (f64, u16)| {
                times.push(time);
                units.push(unit);
            };
            for index in (first..end).filter(|&index| !self.is_removed(index)) {
                while let Some(earlier) = added.next_if(|&(time, _)| time < sorting.times[index]) {
                    push(earlier);
                }
                push((sorting.times[index], sorting.units[index]));
            }
            added.for_each(push);

            visit(&times, &units);
            times.clear();
            units.clear();
        }
    }

    /// All of it at once.
    pub(crate) fn to_sorting(self) -> Sorting {
        let mut whole = Sorting {
            ids: self.sorting.ids.clone(),
            ..Sorting::default()
        };
        self.for_each_run(0..self.sorting.len(), |times, units| {
            whole.times.extend(times);
            whole.units.extend(units);
        });
        whole
    }

    fn is_removed(&self, index: usize) -> bool {
        self.removed.is_some_and(|removed| removed.contains(index))
    }

    fn added_trains(&self) -> &[Vec<f64>] {
        self.added.map_or(&[], |added| added)
    }
}
