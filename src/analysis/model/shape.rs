//! One waveform on a few channels, stored so that adding it to a recording vectorises.

use std::collections::BTreeSet;

use ndarray::{Array2, ArrayView2};
use serde::{Deserialize, Serialize};

use crate::data::{
    Layout, prefetch,
    signal::{HALF_WIDTH, LANES},
};

/// Zero samples stored at both ends, so that interpolation needs no bounds.
pub(super) const MARGIN: usize = 2 * HALF_WIDTH;

/// One sample on one group of columns.
pub(super) type Row = [f32; LANES];

/// The samples around a spike's time.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Window {
    /// The index of the spike's own time.
    pub before: usize,
    /// How many samples it has in all.
    pub len: usize,
}

impl Window {
    pub(crate) fn of(layout: &Layout, before_ms: f64, after_ms: f64) -> Self {
        let before = layout.samples_in(before_ms);
        Self {
            before,
            len: before + layout.samples_in(after_ms),
        }
    }

    /// The same with `samples` more at each end.
    pub(crate) fn widened(self, samples: usize) -> Self {
        Self {
            before: self.before + samples,
            len: self.len + 2 * samples,
        }
    }
}

/// A waveform on some groups of columns. Group `g` is the columns from `8g` to `8g + 7`.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Shape {
    /// The groups on which it is stored, ascending.
    pub groups: Vec<usize>,
    /// Shaped (groups, margin + samples + margin, 8).
    pub values: Vec<f32>,
}

impl Shape {
    /// From `waves`, shaped (samples, columns), keeping the columns that are `Some`. These are ascending.
    pub(crate) fn new(waves: ArrayView2<f32>, columns: impl IntoIterator<Item = Option<usize>>) -> Self {
        let stride = Self::stride(waves.nrows());
        let mut shape = Self::default();
        for (wave, column) in waves.columns().into_iter().zip(columns) {
            let Some(column) = column else { continue };
            if shape.groups.last() != Some(&(column / LANES)) {
                shape.groups.push(column / LANES);
                shape.values.resize(shape.groups.len() * stride, 0.0);
            }
            let first = shape.values.len() - stride + MARGIN * LANES + column % LANES;
            for (to, from) in shape.values[first..].iter_mut().step_by(LANES).zip(wave) {
                *to = *from;
            }
        }
        shape
    }

    /// Values stored for one group of a window of `samples`.
    pub(crate) fn stride(samples: usize) -> usize {
        (samples + 2 * MARGIN) * LANES
    }

    /// Each group with its values, margins included.
    pub(super) fn parts(&self) -> impl Iterator<Item = (usize, &[f32])> {
        let stride = self.values.len() / self.groups.len().max(1);
        self.groups.iter().copied().zip(self.values.chunks(stride.max(1)))
    }

    /// The values on `column` from the start of the window on, each [`LANES`] apart; none where it is not stored.
    fn lane(&self, column: usize) -> Option<&[f32]> {
        let (_, values) = self.parts().find(|&(group, _)| group == column / LANES)?;
        Some(&values[MARGIN * LANES + column % LANES..])
    }

    /// Its value in `row` of the window on `column`; zero where it is not stored.
    pub(super) fn value(&self, row: usize, column: usize) -> f32 {
        self.lane(column).map_or(0.0, |values| values[row * LANES])
    }

    /// The waveform on `columns`, shaped (columns, samples); zero where it is not stored.
    pub(crate) fn on(&self, columns: &[usize], window: Window) -> Array2<f32> {
        let mut waves = Array2::zeros((columns.len(), window.len));
        for (mut wave, &column) in waves.outer_iter_mut().zip(columns) {
            let Some(values) = self.lane(column) else { continue };
            for (to, from) in wave.iter_mut().zip(values.iter().step_by(LANES)) {
                *to = *from;
            }
        }
        waves
    }

    /// The columns on which it is not zero, ascending.
    pub(crate) fn columns(&self) -> Vec<usize> {
        let mut columns = Vec::new();
        for (group, values) in self.parts() {
            for lane in 0..LANES {
                if values[lane..].iter().step_by(LANES).any(|&value| value != 0.0) {
                    columns.push(group * LANES + lane);
                }
            }
        }
        columns
    }
}

/// The groups that hold `columns`, ascending.
pub(super) fn groups_of(columns: impl IntoIterator<Item = usize>) -> Vec<usize> {
    let groups: BTreeSet<usize> = columns.into_iter().map(|column| column / LANES).collect();
    groups.into_iter().collect()
}

/// The column of each lane of `groups`.
pub(super) fn lanes(groups: &[usize]) -> impl Iterator<Item = usize> + '_ {
    groups.iter().flat_map(|group| group * LANES..(group + 1) * LANES)
}

/// `out[i] += scale · Σ weights[k] · signal[i + k]`, for rows of 8 values.
///
/// Meanwhile the rows from `coming` on are fetched into the cache. The shapes or sums of hundreds of units do not fit
/// there, and waiting for them would take longer than the arithmetic.
#[inline(always)]
pub(super) fn add_interpolated(out: &mut [Row], scale: f32, weights: &[f32], signal: &[Row], coming: *const Row) {
    let Ok(mut weights) = <[f32; 2 * HALF_WIDTH]>::try_from(weights) else {
        // A whole position has a single weight of 1.
        for (index, (out, row)) in out.iter_mut().zip(signal).enumerate() {
            prefetch(coming.wrapping_add(index));
            let mut sums = *out;
            for lane in 0..LANES {
                sums[lane] += scale * row[lane];
            }
            *out = sums;
        }
        return;
    };
    for weight in &mut weights {
        *weight *= scale;
    }
    for (index, (out, rows)) in out.iter_mut().zip(signal.windows(2 * HALF_WIDTH)).enumerate() {
        prefetch(coming.wrapping_add(index));
        // Working on a copy lets the compiler keep all lanes in one register.
        let mut sums = *out;
        for lane in 0..LANES {
            let term = |tap: usize| weights[tap] * rows[tap][lane];
            sums[lane] += ((term(0) + term(1)) + (term(2) + term(3)))
                + ((term(4) + term(5)) + (term(6) + term(7)))
                + (term(8) + term(9));
        }
        *out = sums;
    }
}
