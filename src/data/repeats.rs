//! Spikes that a sorter reports twice in one unit.

use super::{Marks, Sorting, matching::tolerance_samples};

/// Two spikes of one unit this close are one spike. No neuron fires again so soon, and a sorter that fits one spike
/// twice puts the two a few samples apart.
const REPEAT_MS: f64 = 0.25;

/// How many samples after a spike another of its unit is the same one again.
pub(crate) fn repeat_samples(rate_hz: f64) -> f64 {
    tolerance_samples(REPEAT_MS, rate_hz)
}

/// The spikes that come within `samples` of the last distinct spike of their unit.
pub(crate) fn repeats(sorting: &Sorting, samples: f64) -> Marks {
    let mut last_times = vec![f64::NEG_INFINITY; sorting.ids.len()];
    let mut repeats = Marks::default();
    for (index, (time, unit)) in sorting.iter().enumerate() {
        if time - last_times[unit] <= samples {
            repeats.insert(index);
        } else {
            last_times[unit] = time;
        }
    }
    repeats
}

/// `sorting` less its [`repeats`], with the same units; none if it has no repeat.
#[cfg(test)]
pub(crate) fn without_repeats(sorting: &Sorting, samples: f64) -> Option<Sorting> {
    let mut distinct = sorting.clone();
    distinct.remove(&repeats(sorting, samples));
    (distinct.len() < sorting.len()).then_some(distinct)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repeat_is_close_to_the_last_distinct_spike_of_its_own_unit() {
        let sorting = Sorting::new(vec![10.0, 10.0, 11.0, 15.0, 16.0, 90.0], &[1, 1, 2, 1, 1, 2]).unwrap();
        let distinct = Sorting::new(vec![10.0, 11.0, 16.0, 90.0], &[1, 2, 1, 2]).unwrap();
        let repeated = repeats(&sorting, repeat_samples(20_000.0));
        assert_eq!(Vec::from_iter(repeated.iter()), [1, 3]);
        assert_eq!(without_repeats(&distinct, 5.0), None);
        assert_eq!(without_repeats(&sorting, 5.0), Some(distinct));
    }
}
