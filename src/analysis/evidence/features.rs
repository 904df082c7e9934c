//! A unit's encoded spikes as points, and the means of those that lie close in time.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView1, Axis, Zip, s};

/// Spikes in a local mean: a sixth of the sample, within these bounds. Fewer follow drift better, but are noisier.
const LOCAL_SPIKES: Range<usize> = 20..60;
/// How much a neuron's spikes are taken to vary in size, as a fraction of their mean.
const AMPLITUDE_SD: f32 = 0.18;
/// A spike fits a unit if it fits no worse than this fraction of the unit's own.
pub(super) const FITTING_FRACTION: f64 = 0.9;

pub(super) struct Features {
    /// Ascending, in samples.
    pub times: Vec<f64>,
    /// One spike a row, in units of the noise.
    pub rows: Array2<f32>,
}

/// The mean of some spikes.
pub(super) struct Mean {
    pub values: Array1<f32>,
    /// Its squared length, less what the spikes' noise adds to that.
    pub energy: f64,
}

impl Mean {
    /// `rows` holds two spikes or more.
    pub(super) fn of(rows: &Array2<f32>) -> Self {
        let count = rows.nrows() as f64;
        let sum = rows.sum_axis(Axis(0));
        let own_products: f64 = rows.outer_iter().map(|row| f64::from(row.dot(&row))).sum();
        // Noise is independent from spike to spike, so the mean product of two different spikes is free of it.
        let energy = (f64::from(sum.dot(&sum)) - own_products) / (count * (count - 1.0));
        Self {
            values: sum / count as f32,
            energy: energy.max(1.0),
        }
    }

    /// The cosine between the two true waveforms, from means of different spikes. Chance can take it past 1.
    pub(super) fn cosine(&self, other: &Self) -> f64 {
        f64::from(self.values.dot(&other.values)) / (self.energy * other.energy).sqrt()
    }
}

impl Features {
    pub(super) fn new(times: Vec<f64>, rows: Array2<f32>) -> Self {
        Self { times, rows }
    }

    pub(super) fn len(&self) -> usize {
        self.times.len()
    }

    /// The sample of the `spikes` with these indices.
    pub(super) fn select(&self, spikes: &[usize]) -> Self {
        Self {
            times: spikes.iter().map(|&spike| self.times[spike]).collect(),
            rows: picked_rows(&self.rows, spikes, |value| value),
        }
    }

    /// The same spikes, with only their values at these `positions`.
    pub(super) fn on(self, positions: &[usize]) -> Self {
        Self::new(self.times, picked_columns(&self.rows, positions))
    }

    pub(super) fn mean_of(&self, spikes: impl IntoIterator<Item = usize>) -> Mean {
        let spikes: Vec<usize> = spikes.into_iter().collect();
        Mean::of(&picked_rows(&self.rows, &spikes, |value| value))
    }

    /// How many spikes make a local mean.
    pub(super) fn local_spikes(&self) -> usize {
        (self.len() / 6)
            .clamp(LOCAL_SPIKES.start, LOCAL_SPIKES.end)
            .min(self.len())
    }

    /// The spikes around the one with the given index.
    fn around(&self, spike: usize) -> Range<usize> {
        let count = self.local_spikes();
        let first = spike.saturating_sub(count / 2).min(self.len() - count);
        first..first + count
    }

    /// Row i is the sum of the first i spikes.
    fn running_sums(&self) -> Array2<f32> {
        let mut sums = Array2::zeros((self.len() + 1, self.rows.ncols()));
        for (spike, row) in self.rows.outer_iter().enumerate() {
            let (before, after) = sums.multi_slice_mut((s![spike, ..], s![spike + 1, ..]));
            Zip::from(after)
                .and(&before)
                .and(row)
                .for_each(|sum, before, value| *sum = before + value);
        }
        sums
    }

    /// For each of `times`, the mean of the spikes around it. Beyond the unit's ends, those are its first or last.
    pub(super) fn templates_at(&self, times: &[f64]) -> Array2<f32> {
        let sums = self.running_sums();
        let mut templates = Array2::zeros((times.len(), self.rows.ncols()));
        for (template, &time) in templates.outer_iter_mut().zip(times) {
            let spikes = self.around(self.times.partition_point(|&own| own < time));
            let ends = Zip::from(template)
                .and(sums.row(spikes.start))
                .and(sums.row(spikes.end));
            ends.for_each(|mean, start, end| *mean = (end - start) / spikes.len() as f32);
        }
        templates
    }

    /// For each spike, the mean of the others around it. Leaving it out keeps it from fitting its own noise.
    pub(super) fn own_templates(&self) -> Array2<f32> {
        let count = self.local_spikes() as f32;
        (self.templates_at(&self.times) * count - &self.rows) / (count - 1.0)
    }

    /// How badly each spike fits its row of `templates`: −2 ln of its likelihood, up to a constant.
    pub(super) fn misfits(&self, templates: &Array2<f32>) -> Vec<f64> {
        let pairs = self.rows.outer_iter().zip(templates.outer_iter());
        pairs.map(|(spike, template)| misfit(spike, template)).collect()
    }
}

/// The `rows` of `array`, with each value converted. It is several times as fast as ndarray's `select`.
pub(super) fn picked_rows<T: Copy>(array: &Array2<T>, rows: &[usize], convert: impl Fn(T) -> f32) -> Array2<f32> {
    let mut values = Vec::with_capacity(rows.len() * array.ncols());
    for &row in rows {
        let row = array.row(row).to_slice().expect("rows are contiguous");
        values.extend(row.iter().map(|&value| convert(value)));
    }
    Array2::from_shape_vec((rows.len(), array.ncols()), values).expect("every row is whole")
}

/// The `columns` of `array`.
pub(super) fn picked_columns(array: &Array2<f32>, columns: &[usize]) -> Array2<f32> {
    let mut values = Vec::with_capacity(array.nrows() * columns.len());
    for row in array.outer_iter() {
        let row = row.to_slice().expect("rows are contiguous");
        values.extend(columns.iter().map(|&column| row[column]));
    }
    Array2::from_shape_vec((array.nrows(), columns.len()), values).expect("every row is whole")
}

/// The squared distance, less the part that a likely change of size would explain.
pub(super) fn misfit(spike: ArrayView1<f32>, template: ArrayView1<f32>) -> f64 {
    let product = spike.dot(&template);
    let energy = template.dot(&template);
    let distance = spike.dot(&spike) - 2.0 * product + energy;
    let explained = (product - energy).powi(2) / (energy + AMPLITUDE_SD.powi(-2));
    f64::from(distance - explained)
}
