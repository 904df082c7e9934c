//! How large a unit's spikes are on each of its channels, bin by bin.

use ndarray::{Array1, Array2, Axis};

use super::Drift;
use crate::data::{Contact, Layout};

/// A bin counts if the unit has so many spikes in it, and their mean is this large against one spike's noise.
const LEAST_SPIKES: usize = 2;
const LEAST_SIZE: f32 = 5.0;

/// One unit's sizes. Spikes are added in time order.
pub(crate) struct SizeTrack {
    pub(super) peak: Contact,
    pub(super) columns: Vec<usize>,
    pub(super) bins: Vec<SizeBin>,
    /// The sum of all spikes, shaped (columns, shapes).
    total: Array2<f32>,
    bin_samples: f64,
    last_bin: usize,
    open: Sums,
}

/// A unit in one bin of time.
pub(super) struct SizeBin {
    pub bin: usize,
    pub spikes: usize,
    /// Per column, the length of the mean spike, less what noise adds to that. The noise is about 1.
    pub sizes: Array1<f32>,
}

impl SizeBin {
    /// The size on all channels together.
    pub(super) fn size(&self) -> f32 {
        self.sizes.dot(&self.sizes).sqrt()
    }
}

/// The spikes so far of the latest bin.
struct Sums {
    bin: usize,
    spikes: usize,
    /// Shaped (columns, shapes).
    values: Array2<f32>,
    squares: Array2<f32>,
}

impl SizeTrack {
    /// For a unit whose spikes have so many `shapes`, or numbers, on each of its `columns`.
    pub(crate) fn new(layout: &Layout, peak: Contact, columns: Vec<usize>, shapes: usize) -> Self {
        let zeros = Array2::zeros((columns.len(), shapes));
        Self {
            peak,
            columns,
            bins: Vec::new(),
            bin_samples: Drift::bin_samples(layout),
            last_bin: Drift::bins(layout) - 1,
            open: Sums {
                bin: 0,
                spikes: 0,
                values: zeros.clone(),
                squares: zeros.clone(),
            },
            total: zeros,
        }
    }

    /// Adds the spike at `time`, given as each column's numbers in turn.
    pub(crate) fn add(&mut self, time: f64, spike: &[f32]) {
        let bin = ((time / self.bin_samples) as usize).min(self.last_bin);
        if bin != self.open.bin {
            self.close_bin();
            self.open.bin = bin;
        }
        self.open.spikes += 1;
        let sums = self.open.values.iter_mut().zip(&mut self.open.squares);
        for ((sum, squares), value) in sums.zip(spike) {
            *sum += value;
            *squares += value * value;
        }
    }

    /// It must be called after the last spike too.
    pub(crate) fn close_bin(&mut self) {
        let open = &mut self.open;
        if open.spikes >= LEAST_SPIKES {
            // Noise is independent from spike to spike, so the mean product of two different spikes is free of it.
            let products = (open.values.pow2() - &open.squares).sum_axis(Axis(1));
            let pairs = (open.spikes * (open.spikes - 1)) as f32;
            let closed = SizeBin {
                bin: open.bin,
                spikes: open.spikes,
                sizes: products.mapv(|product| (product / pairs).max(0.0).sqrt()),
            };
            if closed.size() >= LEAST_SIZE {
                self.bins.push(closed);
            }
        }
        self.total += &open.values;
        open.spikes = 0;
        open.values.fill(0.0);
        open.squares.fill(0.0);
    }

    /// The unit's course in time where it is large, scaled to a length of 1. It changes little as the neuron drifts.
    pub(super) fn time_course(&self) -> Array1<f32> {
        let energies = self.total.pow2().sum_axis(Axis(1));
        let course = energies.dot(&self.total);
        &course / course.dot(&course).sqrt().max(f32::MIN_POSITIVE)
    }
}
