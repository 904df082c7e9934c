//! What spike times alone show: how two trains fire around each other.

use std::ops::Range;

/// For each time in `a`, the times of `b` that lie a lag within `lags` after it. Both trains are ascending.
pub(crate) fn partners_within<'a>(a: &'a [f64], b: &'a [f64], lags: Range<f64>) -> impl Iterator<Item = &'a [f64]> {
    let mut first = 0;
    let mut end = 0;
    a.iter().map(move |time| {
        while first < b.len() && b[first] - time < lags.start {
            first += 1;
        }
        while end < b.len() && b[end] - time < lags.end {
            end += 1;
        }
        &b[first..end]
    })
}

/// The pairs of spikes, one from each ascending train, for which `b − a` lies within `lags`.
pub(crate) fn pairs_within(a: &[f64], b: &[f64], lags: Range<f64>) -> u64 {
    partners_within(a, b, lags).map(|partners| partners.len() as u64).sum()
}

/// The fraction of the spikes of `a` that have a spike of `b` at a lag within `lags`.
pub(crate) fn fraction_with_partner(a: &[f64], b: &[f64], lags: Range<f64>) -> f64 {
    let with_partner = partners_within(a, b, lags).filter(|partners| !partners.is_empty());
    with_partner.count() as f64 / a.len().max(1) as f64
}

/// The fraction of all pairs of a spike of `a` and one of the ascending `b` in which that of `a` comes first.
pub(crate) fn fraction_before(a: &[f64], b: &[f64]) -> f64 {
    let later = a
        .iter()
        .map(|&time| b.len() - b.partition_point(|&other| other <= time));
    later.sum::<usize>() as f64 / (a.len() * b.len()) as f64
}

/// How far `time` is from the nearest of the ascending `times`.
pub(crate) fn gap_to(times: &[f64], time: f64) -> f64 {
    let next = times.partition_point(|&other| other < time);
    let around = &times[next.saturating_sub(1)..times.len().min(next + 1)];
    around
        .iter()
        .map(|other| (other - time).abs())
        .fold(f64::INFINITY, f64::min)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::data::Ranked;

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]
        #[test]
        fn pairs_are_counted_as_by_brute_force(
            a in prop::collection::vec(0..60, 0..20),
            b in prop::collection::vec(0..60, 0..20),
            first in -10..10,
            width in 0..10,
        ) {
            let lags = a.iter().flat_map(|a| b.iter().map(move |b| b - a));
            let expected = lags.filter(|lag| (first..first + width).contains(lag)).count();
            let counted = pairs_within(&Ranked::of(a).values, &Ranked::of(b).values, f64::from(first)..f64::from(first + width));
            prop_assert_eq!(counted, expected as u64);
        }
    }
}
