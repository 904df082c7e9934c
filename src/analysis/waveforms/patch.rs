//! A short, high-passed stretch of a few channels, and how one is read around a spike.

use ndarray::{Array1, Array2, ShapeError, s};
use serde::{Deserialize, Serialize};

use crate::{
    Result,
    analysis::{
        evidence::nearest_on_shank,
        model::{Templates, Window},
    },
    data::{
        Alignment, Layout, Recording,
        signal::{DEFAULT_CUTOFF_HZ, HighPass, extremum},
    },
};

/// The stretch of a waveform that is kept, on each side of its peak.
const BEFORE_PEAK_MS: f64 = 1.0;
const AFTER_PEAK_MS: f64 = 2.0;
/// So much more is read at either end, for the filter to settle in.
const PADDING_MS: f64 = 2.0;
/// The line that is taken out before filtering goes through the means of this long at either end.
const END_MS: f64 = 0.5;
/// A unit is described on this many channels: enough to cover its own and those of any unit that it is confused with.
const CHANNELS: usize = 32;
/// Two waveforms are aligned within this fraction of their length, which is 0.75 ms.
const MOST_LAG_FRACTION: f64 = 0.25;

/// Whether patches and amplitudes are in µV. Otherwise they are in the recording's own units.
pub(crate) fn in_microvolts(layout: &Layout) -> bool {
    layout
        .probe
        .columns()
        .all(|column| layout.uv_per_bit_of(column).is_some())
}

/// For each of `columns`, the factor from the recording's units to those of a patch. Shaped (columns, 1).
fn gains(layout: &Layout, columns: &[usize]) -> Array2<f32> {
    let is_known = in_microvolts(layout);
    Array2::from_shape_fn((columns.len(), 1), |(row, _)| {
        let gain = layout.uv_per_bit_of(columns[row]).filter(|_| is_known);
        gain.unwrap_or(1.0) as f32
    })
}

/// Values on a few channels. They are stored to 1 part in 127 of the largest, which is finer than they are drawn.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(into = "StoredPatch", try_from = "StoredPatch")]
pub(crate) struct Patch {
    /// The columns of the recording, the one where the unit is largest first.
    pub columns: Vec<usize>,
    /// Shaped (columns, samples).
    pub values: Array2<f32>,
}

impl Patch {
    /// Its values on `columns`, shaped (columns, samples); zero where it has none.
    pub(crate) fn on(&self, columns: &[usize]) -> Array2<f32> {
        let mut values = Array2::zeros((columns.len(), self.values.ncols()));
        for (mut row, column) in values.outer_iter_mut().zip(columns) {
            if let Some(own) = self.columns.iter().position(|own| own == column) {
                row.assign(&self.values.row(own));
            }
        }
        values
    }

    /// The delay, in samples, at which it is most like `model`.
    ///
    /// Each waveform is centred on its largest peak, and that need not be the same one in two that are alike.
    pub(crate) fn lag_to(&self, model: &Self) -> isize {
        let reach = (MOST_LAG_FRACTION * model.values.ncols() as f64) as i64;
        Alignment::of(&model.values, &self.laid_on(model, 0), reach).lag as isize
    }

    /// Its values, delayed by `lag` samples, in the channels and the shape of `model`. The outermost samples repeat.
    pub(crate) fn laid_on(&self, model: &Self, lag: isize) -> Array2<f32> {
        let values = self.on(&model.columns);
        let last = values.ncols().saturating_sub(1);
        Array2::from_shape_fn(model.values.dim(), |(row, sample)| {
            let own_sample = sample.saturating_add_signed(-lag).min(last);
            values.get((row, own_sample)).copied().unwrap_or(0.0)
        })
    }
}

/// The stored form of a [`Patch`].
#[derive(Serialize, Deserialize)]
struct StoredPatch {
    columns: Vec<usize>,
    /// What one of the `steps` is worth.
    step: f32,
    /// Column after column.
    steps: Vec<i8>,
}

impl From<Patch> for StoredPatch {
    fn from(patch: Patch) -> Self {
        let (_, largest) = extremum(patch.values.iter().copied());
        let step = largest.abs() / f32::from(i8::MAX);
        Self {
            columns: patch.columns,
            step,
            steps: patch.values.iter().map(|value| (value / step).round() as i8).collect(),
        }
    }
}

impl TryFrom<StoredPatch> for Patch {
    type Error = ShapeError;

    fn try_from(stored: StoredPatch) -> Result<Self, ShapeError> {
        let shape = (stored.columns.len(), stored.steps.len() / stored.columns.len().max(1));
        let steps = Array2::from_shape_vec(shape, stored.steps)?;
        Ok(Self {
            columns: stored.columns,
            values: steps.mapv(|steps| f32::from(steps) * stored.step),
        })
    }
}

/// Where and when one unit's waveform lies.
pub(crate) struct Place {
    /// The nearest to its peak on that shank, the peak's first.
    pub columns: Vec<usize>,
    /// From a spike's time to its peak, in samples.
    peak_samples: i64,
    /// Shaped (columns, 1).
    pub gains: Array2<f32>,
}

impl Place {
    pub(crate) fn of(layout: &Layout, templates: &Templates, unit: usize) -> Self {
        // A unit on dead channels has no true peak, and its column may not be neural.
        let peak = layout.probe.contact(templates.peaks[unit].column);
        let peak = peak.unwrap_or(&layout.probe.contacts[0]);
        let columns = nearest_on_shank(&layout.probe, peak.column, CHANNELS);
        let (peak_sample, size) = extremum(templates.shapes[unit].on(&[peak.column], templates.window));
        Self {
            peak_samples: if size == 0.0 {
                0
            } else {
                peak_sample as i64 - templates.window.before as i64
            },
            gains: gains(layout, &columns),
            columns,
        }
    }

    /// The same on its first `count` channels only.
    pub(crate) fn narrowed(&self, count: usize) -> Self {
        let count = count.min(self.columns.len());
        Self {
            columns: self.columns[..count].to_vec(),
            peak_samples: self.peak_samples,
            gains: self.gains.slice(s![..count, ..]).to_owned(),
        }
    }
}

/// Cuts high-passed waveforms out of a recording. The filter is a small matrix, since the stretches are short.
pub(crate) struct Cutter {
    /// The samples that are read around a peak.
    pub padded: Window,
    /// From those to the waveform, shaped (padded samples, samples).
    pub filter: Array2<f32>,
}

impl Cutter {
    pub(crate) fn new(layout: &Layout) -> Self {
        let window = Window::of(layout, BEFORE_PEAK_MS, AFTER_PEAK_MS);
        let padding = layout.samples_in(PADDING_MS);
        let padded = window.widened(padding);
        let end = layout.samples_in(END_MS);

        // Row r is what is left of an impulse at r. Without an offset or a slope, the filter meets no step at the ends.
        let mut levelled = Array2::eye(padded.len);
        let between_ends = (padded.len - end) as f32;
        let towards_last = Array1::from_shape_fn(padded.len, |sample| {
            (sample as f32 - (end - 1) as f32 / 2.0) / between_ends
        });
        for sample in 0..end {
            let weight = -1.0 / end as f32;
            levelled.row_mut(sample).scaled_add(weight, &(1.0 - &towards_last));
            levelled
                .row_mut(padded.len - 1 - sample)
                .scaled_add(weight, &towards_last);
        }

        let filtered = HighPass::new(layout.rate, DEFAULT_CUTOFF_HZ).waveforms(&levelled);
        Self {
            padded,
            filter: filtered.slice(s![.., padding..padding + window.len]).to_owned(),
        }
    }

    /// The first sample that is read for a spike at `time`.
    pub(super) fn first_sample(&self, place: &Place, time: f64) -> i64 {
        time.round() as i64 + place.peak_samples - self.padded.before as i64
    }

    /// What is read for a spike at `time`, shaped (columns, padded samples).
    pub(crate) fn read(&self, recording: &Recording, place: &Place, time: f64) -> Result<Array2<f32>> {
        recording.traces(&place.columns, self.first_sample(place, time), self.padded.len)
    }

    /// The waveform in what was [`read`](Self::read), shaped (columns, samples).
    pub(crate) fn waveform(&self, place: &Place, read: &Array2<f32>) -> Array2<f32> {
        read.dot(&self.filter) * &place.gains
    }

    /// The waveform of a spike that is exactly the template of `unit`.
    pub(super) fn template(&self, place: &Place, templates: &Templates, unit: usize) -> Array2<f32> {
        let template = templates.shapes[unit].on(&place.columns, templates.window);
        let first = self.first_sample(place, templates.window.before as f64);
        let padded = Array2::from_shape_fn((place.columns.len(), self.padded.len), |(row, sample)| {
            let own_sample = usize::try_from(first + sample as i64).unwrap_or(usize::MAX);
            template.get((row, own_sample)).copied().unwrap_or(0.0)
        });
        self.waveform(place, &padded)
    }
}
