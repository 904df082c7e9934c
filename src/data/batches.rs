//! Works through a sorting unit by unit, without a second copy of all its spikes.

use std::ops::Range;

use super::Sorting;

/// One batch has about this many spikes. Each costs a sweep over the whole sorting.
const BATCH_SPIKES: u64 = 1_000_000;
/// Beyond this many batches they grow instead, which keeps the sweeps from taking quadratic time.
const MOST_BATCHES: u64 = 32;

/// Cuts a list of trains, with these `counts` of spikes, into runs that fit in memory together.
pub(crate) fn batches(counts: &[u64]) -> Vec<Range<usize>> {
    let most_spikes = BATCH_SPIKES.max(counts.iter().sum::<u64>() / MOST_BATCHES);
    let mut batches = Vec::new();
    let mut first = 0;
    let mut spikes = 0;
    for (index, count) in counts.iter().enumerate() {
        spikes += count;
        if spikes >= most_spikes || index + 1 == counts.len() {
            batches.push(first..index + 1);
            first = index + 1;
            spikes = 0;
        }
    }
    batches
}

impl Sorting {
    /// For each of `units`, which all differ, the `value` of each of its spikes' indices, in time order.
    ///
    /// None leaves a spike out. `counts` has, for every unit of the sorting, how many values to make room for.
    pub(crate) fn gather<T>(&self, units: &[usize], counts: &[u64], value: impl Fn(usize) -> Option<T>) -> Vec<Vec<T>> {
        /// Spikes that are sifted at a time.
        const RUN: usize = 256;

        let mut lists: Vec<Vec<T>> = units
            .iter()
            .map(|&unit| Vec::with_capacity(counts[unit] as usize))
            .collect();
        if units.is_empty() {
            return lists;
        }
        let mut list_of_unit = vec![u16::MAX; self.ids.len()];
        for (list, &unit) in (0..).zip(units) {
            list_of_unit[unit] = list;
        }

        let mut wanted = [0u8; RUN];
        for (first, run) in (0..).step_by(RUN).zip(self.units.chunks(RUN)) {
            // Most spikes are not wanted, and sifting them first leaves no branch to mispredict.
            let mut count = 0;
            for (place, &unit) in run.iter().enumerate() {
                wanted[count % RUN] = place as u8;
                count += usize::from(list_of_unit[usize::from(unit)] != u16::MAX);
            }
            for &place in &wanted[..count] {
                let list = list_of_unit[usize::from(run[usize::from(place)])];
                if let Some(value) = value(first + usize::from(place)) {
                    lists[usize::from(list)].push(value);
                }
            }
        }
        lists
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn batches_hold_every_train_once_and_few_spikes_each() {
        assert_eq!(batches(&[700_000, 600_000, 5_000_000, 1, 1]), [0..2, 2..3, 3..5]);
        assert!(batches(&[]).is_empty());
        assert_eq!(batches(&[1_000_000; 320]).len(), 32);
    }

    #[test]
    fn gathered_trains_are_those_of_the_whole_sorting() {
        let units: Vec<i64> = (0..1000).map(|spike| if spike < 600 { 3 } else { spike % 4 }).collect();
        let sorting = Sorting::new((0..1000).map(f64::from).collect(), &units).unwrap();
        let gathered = sorting.gather(&[3, 1], &sorting.counts(), |index| Some(sorting.times[index]));
        assert_eq!(gathered, [sorting.train(3), sorting.train(1)]);
    }
}
