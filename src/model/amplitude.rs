//! One amplitude per spike, by least squares in the spike band.

use ndarray::{Array2, Axis};
use rayon::prelude::*;

use super::{Templates, detrend::Detrend};
use crate::{
    Result,
    data::{Progress, Recording, Sorting},
    signal::{HALF_WIDTH, Shift, dot},
};

/// Beyond these a fit has caught something other than the spike.
const LIMITS: (f32, f32) = (0.0, 2.0);

/// `residual` is the recording less every template at amplitude 1.
pub(super) fn fit(
    residual: &Recording,
    sorting: &Sorting,
    templates: &Templates,
    detrend: &Detrend,
    progress: Progress,
) -> Result<Vec<f32>> {
    let window = templates.window;
    // Per unit, weights w with ⟨w, template⟩ = 1 that see neither offsets nor slow waves.
    let weights = |shape: &super::Shape| {
        let columns = shape.columns();
        let template = shape.on(&columns, window).reversed_axes();
        let mut weights = detrend.filtered(&detrend.filtered(&template));
        let ramp = ndarray::Array1::linspace(-1.0f32, 1.0, window.len);
        for mut wave in weights.axis_iter_mut(Axis(1)) {
            wave -= wave.mean().unwrap_or(0.0);
            let slope = wave.dot(&ramp) / ramp.dot(&ramp);
            wave.scaled_add(-slope, &ramp);
        }
        let gain = (&weights * &template).sum();
        (
            columns,
            (weights.t().as_standard_layout().into_owned()) * if gain > 0.0 { gain.recip() } else { 0.0 },
        )
    };
    let weights: Vec<(Vec<usize>, Array2<f32>)> = templates.shapes[..templates.peaks.len()]
        .par_iter()
        .map(weights)
        .collect();
    let (reach, columns): (_, Vec<usize>) = (window.widened(HALF_WIDTH), residual.layout.probe.columns().collect());
    let step = ((1 << 18) / columns.len()).max(4 * reach.len);
    let block = |start: u64| {
        let spikes = sorting.between(start as f64, (start + step as u64) as f64);
        let traces = residual.traces(
            &columns,
            start as i64 - reach.before as i64,
            if spikes.is_empty() { 0 } else { step + reach.len },
        )?;
        let amplitude = |i: usize| {
            let (shift, (own_columns, weights)) = (
                Shift::to(sorting.times[i] - start as f64),
                &weights[sorting.units[i] as usize],
            );
            let mut fitted = 1.0;
            for (column, weights) in own_columns.iter().zip(weights.outer_iter()) {
                let trace = traces.row(columns.partition_point(|other| other < column));
                let trace =
                    &trace.to_slice().expect("rows are contiguous")[(shift.first + HALF_WIDTH as i64) as usize..];
                let weights = weights.to_slice().expect("rows are contiguous");
                fitted += shift
                    .weights()
                    .iter()
                    .enumerate()
                    .map(|(tap, weight)| weight * dot(weights, &trace[tap..][..window.len]))
                    .sum::<f32>();
            }
            fitted.clamp(LIMITS.0, LIMITS.1)
        };
        Ok(spikes.map(amplitude).collect::<Vec<f32>>())
    };
    let starts: Vec<u64> = (0..residual.samples()).step_by(step).collect();
    let mut amplitudes = Vec::with_capacity(sorting.len());
    for starts in starts.chunks(64) {
        progress(starts[0] as f64 / residual.samples() as f64)?;
        amplitudes.extend(
            starts
                .par_iter()
                .map(|&start| block(start))
                .collect::<Result<Vec<_>>>()?
                .concat(),
        );
    }
    Ok(amplitudes)
}
