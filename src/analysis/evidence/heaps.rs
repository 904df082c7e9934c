//! Finds a second heap among a unit's sizes or shapes, as a second neuron would make.

use crate::data::{Ranked, ramp};

/// Two heaps are sought among at least so many spikes, and the smaller must hold this fraction of them.
const LEAST_HEAPED_SPIKES: usize = 30;
const LEAST_HEAP_FRACTION: f64 = 0.08;
/// The spikes must pass from one heap to the other so often.
const LEAST_ALTERNATIONS: usize = 7;
/// Cutting one heap in two gives halves up to the first of these apart, in their deviations. From the second on they
/// are surely two.
const HEAPS_APART: std::ops::Range<f64> = 3.6..5.0;

/// The larger of two neurons varies more in size, which the root evens out.
pub(super) fn second_heap_of_sizes(sizes: impl Iterator<Item = f32>) -> f64 {
    second_heap(&Vec::from_iter(sizes.map(|size| f64::from(size.max(0.0).sqrt()))))
}

/// The fraction of some values in the smaller of two heaps, as far as there surely are two.
///
/// Heaps that follow each other `in_time_order`, and do not alternate, are one neuron before and after a step.
pub(super) fn second_heap(in_time_order: &[f64]) -> f64 {
    let values = &Ranked::of(in_time_order.iter().copied()).values;
    if values.len() < LEAST_HEAPED_SPIKES {
        return 0.0;
    }
    let OtsuCut {
        below: cut,
        smaller,
        apart,
    } = otsu_cut(values, LEAST_HEAP_FRACTION);
    let fraction = smaller * ramp(apart, HEAPS_APART);
    let alternations = in_time_order
        .windows(2)
        .filter(|pair| (pair[0] > cut) != (pair[1] > cut));
    if alternations.count() >= LEAST_ALTERNATIONS {
        fraction
    } else {
        0.0
    }
}

/// The cut through some values that leaves the least variance within the two heaps.
#[derive(Default)]
pub(super) struct OtsuCut {
    /// The largest value of the lower heap.
    pub below: f64,
    /// The fraction of the values in the smaller heap.
    smaller: f64,
    /// The distance between the heaps, in their deviations.
    apart: f64,
}

/// The `values` ascend, and there are two or more. Either heap gets at least `least_fraction` of them.
pub(super) fn otsu_cut(values: &[f64], least_fraction: f64) -> OtsuCut {
    let count = values.len() as f64;
    let sum: f64 = values.iter().sum();
    let variance = values.iter().map(|value| (value - sum / count).powi(2)).sum::<f64>() / count;

    let mut sum_below = 0.0;
    let mut most_between = 0.0;
    let mut best = OtsuCut::default();
    for (index, value) in values[..values.len() - 1].iter().enumerate() {
        sum_below += value;
        let below = (index + 1) as f64;
        let gap = (sum - sum_below) / (count - below) - sum_below / below;
        let smaller = below.min(count - below) / count;
        let between = smaller * (1.0 - smaller) * gap * gap;
        if smaller >= least_fraction && between > most_between {
            most_between = between;
            best = OtsuCut {
                below: *value,
                smaller,
                apart: gap / (variance - between).max(1e-12).sqrt(),
            };
        }
    }
    best
}
