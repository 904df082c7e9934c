//! One amplitude per spike, by least squares in the spike band.

use std::ops::Range;

use ndarray::{Array1, Array2};
use rayon::prelude::*;

use super::{Shape, Templates, Window, detrend::Detrend};
use crate::{
    Result,
    data::{
        Progress, Recording, Sorting,
        signal::{HALF_WIDTH, Shift, dot},
    },
};

/// Beyond this, or below zero, a fit has caught something other than the spike.
const MAX_AMPLITUDE: f32 = 2.0;
/// One thread reads about this many values at a time.
const BLOCK_VALUES: usize = 1 << 18;
/// Blocks between two reports of progress.
const BLOCKS_PER_REPORT: usize = 64;

/// Weights w that see neither offsets nor slow waves, and have ⟨w, template⟩ = 1 for one unit.
struct Gauge {
    /// The template's columns, ascending.
    columns: Vec<usize>,
    /// Shaped (columns, samples).
    weights: Array2<f32>,
}

/// The amplitude of each spike of `sorting`. `residual` is the recording less every template at amplitude 1.
pub(super) fn fit(
    residual: &Recording,
    sorting: &Sorting,
    templates: &Templates,
    detrend: &Detrend,
    progress: Progress,
) -> Result<Vec<f32>> {
    let fixed_shapes = &templates.shapes[..templates.peaks.len()];
    let gauges: Vec<Gauge> = fixed_shapes.par_iter().map(|shape| Gauge::of(shape, detrend)).collect();

    let reach = templates.window.widened(HALF_WIDTH);
    let block_samples = (BLOCK_VALUES / residual.layout.probe.len()).max(4 * reach.len);
    let fit_from = |&start: &u64| fit_block(residual, sorting, &gauges, reach, start..start + block_samples as u64);

    let starts: Vec<u64> = (0..residual.samples()).step_by(block_samples).collect();
    let mut amplitudes = Vec::with_capacity(sorting.len());
    for starts in starts.chunks(BLOCKS_PER_REPORT) {
        progress(starts[0] as f64 / residual.samples() as f64)?;
        let blocks: Vec<Vec<f32>> = starts.par_iter().map(fit_from).collect::<Result<_>>()?;
        amplitudes.extend(blocks.into_iter().flatten());
    }
    Ok(amplitudes)
}

/// The amplitudes of the spikes in `samples`. `reach` is the templates' window, widened for interpolation.
fn fit_block(
    residual: &Recording,
    sorting: &Sorting,
    gauges: &[Gauge],
    reach: Window,
    samples: Range<u64>,
) -> Result<Vec<f32>> {
    let spikes = sorting.between(samples.start as f64, samples.end as f64);
    if spikes.is_empty() {
        return Ok(Vec::new());
    }
    let columns: Vec<usize> = residual.layout.probe.columns().collect();
    let len = (samples.end - samples.start) as usize + reach.len;
    let traces = residual.traces(&columns, samples.start as i64 - reach.before as i64, len)?;

    let amplitude = |spike: usize| {
        let gauge = &gauges[sorting.units[spike] as usize];
        gauge.amplitude(&traces, &columns, sorting.times[spike] - samples.start as f64)
    };
    Ok(spikes.map(amplitude).collect())
}

impl Gauge {
    fn of(shape: &Shape, detrend: &Detrend) -> Self {
        let columns = shape.columns();
        let template = shape.on(&columns, detrend.window).reversed_axes();

        // Filtering the template twice stands for filtering both it and the data once.
        let mut weights = detrend.filtered(&detrend.filtered(&template));
        let ramp = Array1::linspace(-1.0f32, 1.0, detrend.window.len);
        for mut wave in weights.columns_mut() {
            wave -= wave.mean().unwrap_or(0.0);
            let slope = wave.dot(&ramp) / ramp.dot(&ramp);
            wave.scaled_add(-slope, &ramp);
        }

        let gain = (&weights * &template).sum();
        let scale = if gain > 0.0 { gain.recip() } else { 0.0 };
        Self {
            columns,
            weights: weights.t().as_standard_layout().into_owned() * scale,
        }
    }

    /// 1 + ⟨w, residual⟩ for a spike whose widened window starts at `position` in `traces`, whose rows are `columns`.
    fn amplitude(&self, traces: &Array2<f32>, columns: &[usize], position: f64) -> f32 {
        let shift = Shift::to(position);
        let first = (shift.first + HALF_WIDTH as i64) as usize;
        let mut amplitude = 1.0;
        for (column, weights) in self.columns.iter().zip(self.weights.outer_iter()) {
            let trace = traces.row(columns.partition_point(|other| other < column));
            let trace = trace.to_slice().expect("rows are contiguous");
            let weights = weights.to_slice().expect("rows are contiguous");
            let taps = (first..).zip(shift.weights());
            amplitude += taps
                .map(|(start, tap)| tap * dot(weights, &trace[start..][..weights.len()]))
                .sum::<f32>();
        }
        amplitude.clamp(0.0, MAX_AMPLITUDE)
    }
}
