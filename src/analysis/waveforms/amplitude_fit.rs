//! A spike's amplitude: the size at the peak of the multiple of its unit's template that fits it best.

use std::ops::Range;

use ndarray::{Array2, s};
use rayon::prelude::*;

use super::patch::{Cutter, Place};
use crate::{
    Result,
    analysis::model::Templates,
    data::{
        Progress, Recording, Sorting,
        signal::{dot, extremum},
    },
};

/// The fit uses this many channels.
const CHANNELS: usize = 12;
/// One thread measures the spikes of this long at a time.
const BLOCK_MS: f64 = 40.0;
/// The threads share about a second of blocks, and so the chunks of a compressed file.
const BLOCKS_PER_BATCH: usize = 25;

/// Weights whose inner product with the raw data around a spike is its amplitude.
pub(super) struct AmplitudeFit {
    place: Place,
    /// Shaped (the place's columns, padded samples).
    weights: Array2<f32>,
    /// The amplitude of a spike that is exactly the template.
    of_template: f32,
}

impl AmplitudeFit {
    /// `template` is the unit's waveform at `place`.
    pub(super) fn new(cutter: &Cutter, place: &Place, template: &Array2<f32>) -> Self {
        let place = place.narrowed(CHANNELS);
        let template = template.slice(s![..place.columns.len(), ..]);
        let (_, peak) = extremum(template.row(0).iter().copied());
        let energy = (&template * &template).sum();
        let scale = if energy > 0.0 { peak.abs() / energy } else { 0.0 };

        // Filtering the template once more stands for filtering every spike.
        let weights = template.dot(&cutter.filter.t()) * &place.gains * scale;
        Self {
            weights: weights.as_standard_layout().into_owned(),
            place,
            of_template: peak.abs(),
        }
    }

    /// The amplitude of a spike whose padded window starts at `first` in `traces`.
    /// `row_of` gives the row of `traces` for each of the place's channels.
    pub(super) fn amplitude(&self, traces: &Array2<f32>, first: usize, row_of: impl Fn(usize) -> usize) -> f32 {
        let mut amplitude = 0.0;
        for (channel, weights) in self.weights.outer_iter().enumerate() {
            let trace = traces.row(row_of(channel)).to_slice().expect("rows are contiguous");
            let weights = weights.to_slice().expect("rows are contiguous");
            amplitude += dot(weights, &trace[first..first + weights.len()]);
        }
        amplitude
    }
}

/// Every spike of `sorting` as a multiple of its unit's one of `templates`, from one pass over `recording`.
pub(crate) fn template_factors(
    recording: &Recording,
    sorting: &Sorting,
    templates: &Templates,
    progress: Progress,
) -> Result<Vec<f32>> {
    let layout = &*recording.layout;
    let cutter = Cutter::new(layout);
    let amplitude_fit_of = |unit: usize| {
        let place = Place::of(layout, templates, unit);
        AmplitudeFit::new(&cutter, &place, &cutter.template(&place, templates, unit))
    };
    let amplitude_fits: Vec<AmplitudeFit> = (0..sorting.ids.len()).into_par_iter().map(amplitude_fit_of).collect();

    let block_samples = layout.samples_in(BLOCK_MS) as u64;
    let measure_from = |start: u64| {
        let spikes = sorting.between(start as f64, (start + block_samples) as f64);
        measure_block(recording, sorting, spikes, &cutter, &amplitude_fits)
    };
    let mut factors = Vec::with_capacity(sorting.len());
    for batch_start in (0..layout.samples).step_by(BLOCKS_PER_BATCH * block_samples as usize) {
        progress(batch_start as f64 / layout.samples as f64)?;
        let blocks: Vec<Vec<f32>> = (0..BLOCKS_PER_BATCH)
            .into_par_iter()
            .map(|block| measure_from(batch_start + block as u64 * block_samples))
            .collect::<Result<_>>()?;
        factors.extend(blocks.into_iter().flatten());
    }
    Ok(factors)
}

/// The factors of some consecutive `spikes`, from one read of the channels and samples that they need.
fn measure_block(
    recording: &Recording,
    sorting: &Sorting,
    spikes: Range<usize>,
    cutter: &Cutter,
    amplitude_fits: &[AmplitudeFit],
) -> Result<Vec<f32>> {
    let amplitude_fit_of = |spike: usize| &amplitude_fits[sorting.units[spike] as usize];
    let first_of = |spike: usize| cutter.first_sample(&amplitude_fit_of(spike).place, sorting.times[spike]);
    let Some(first) = spikes.clone().map(first_of).min() else {
        return Ok(Vec::new());
    };
    let last = spikes.clone().map(first_of).max().unwrap_or(first);

    let mut columns = Vec::new();
    let mut row_of_column = vec![None; recording.channels()];
    for &column in spikes.clone().flat_map(|spike| &amplitude_fit_of(spike).place.columns) {
        if row_of_column[column].is_none() {
            row_of_column[column] = Some(columns.len());
            columns.push(column);
        }
    }
    let traces = recording.traces(&columns, first, (last - first) as usize + cutter.padded.len)?;

    let measure = |spike: usize| {
        let amplitude_fit = amplitude_fit_of(spike);
        let row_of =
            |channel: usize| row_of_column[amplitude_fit.place.columns[channel]].expect("every column was read");
        let amplitude = amplitude_fit.amplitude(&traces, (first_of(spike) - first) as usize, row_of);
        amplitude / amplitude_fit.of_template.max(f32::MIN_POSITIVE)
    };
    Ok(spikes.map(measure).collect())
}
