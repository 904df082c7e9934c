//! Where on a large probe each unit could be, from a sample of its spikes. Only those channels are then averaged.

use ndarray::Array2;
use rayon::prelude::*;

use super::{
    Window,
    average::{Request, average},
    shape::groups_of,
};
use crate::{
    Result,
    data::{Layout, Progress, Recording},
};

/// Up to this many columns, averaging them all costs no more than choosing.
const FEW_COLUMNS: usize = 64;
const SAMPLE_SPIKES: usize = 24;
/// Bounds the memory of the sums, which span every column.
const SUM_BYTES: usize = 48 << 20;
/// Around the largest channel, a spike may matter although the sample does not show it.
const PEAK_RADIUS_UM: f64 = 110.0;
/// And around any other channel where the sample does.
const EDGE_RADIUS_UM: f64 = 45.0;
const SIGNIFICANT_SD: f32 = 6.0;

/// Per unit, the groups of columns to average. `rms` is the spike-band level of each column.
pub(super) fn candidates(
    recording: &Recording,
    trains: &[Vec<f64>],
    rms: &[f32],
    progress: Progress,
) -> Result<Vec<Vec<usize>>> {
    let layout = &*recording.layout;
    let all = groups_of(layout.probe.columns());
    if layout.probe.len() <= FEW_COLUMNS {
        return Ok(vec![all; trains.len()]);
    }
    let window = Window::of(layout, 1.2, 1.5);
    let at_once = (SUM_BYTES / (8 * window.len * layout.channels)).max(1);
    let mut chosen = Vec::new();
    for trains in trains.chunks(at_once) {
        let sample = |train: &Vec<f64>| {
            let count = SAMPLE_SPIKES.min(train.len());
            (0..count).map(|i| train[(2 * i + 1) * train.len() / (2 * count)].floor()).collect::<Vec<f64>>()
        };
        let samples: Vec<Vec<f64>> = trains.iter().map(sample).collect();
        let requests: Vec<Request> = samples.iter().map(|times| Request { times, groups: &all, segments: 1 }).collect();
        let averages = average(recording, &requests, window, false, &|_| progress(0.0))?.units;
        let choose = |(average, times): (&Vec<Array2<f32>>, &Vec<f64>)| {
            around_peaks(layout, &all, &average[0], times.len(), rms)
        };
        chosen.par_extend(averages.par_iter().zip(&samples).map(choose));
    }
    Ok(chosen)
}

fn around_peaks(layout: &Layout, groups: &[usize], average: &Array2<f32>, spikes: usize, rms: &[f32]) -> Vec<usize> {
    // A second difference over the width of a spike is blind to slow waves, and far cheaper than the real filter.
    let (gap, mut peaks) = (layout.samples_in(0.4), vec![0f32; average.ncols()]);
    let rows: Vec<&[f32]> = average.as_slice().expect("sums are contiguous").chunks(average.ncols()).collect();
    for rows in rows.windows(2 * gap + 1) {
        for (((peak, before), now), after) in peaks.iter_mut().zip(rows[0]).zip(rows[gap]).zip(rows[2 * gap]) {
            *peak = peak.max((now - 0.5 * (before + after)).abs());
        }
    }
    let score = |(column, peak): (usize, f32)| {
        let contact = layout.probe.contact(column).filter(|_| rms[column] > 0.0)?;
        Some((contact, peak * (spikes as f32).sqrt() / rms[column]))
    };
    let scores: Vec<_> = super::shape::lanes(groups).zip(peaks).filter_map(score).collect();
    let best = scores.iter().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(&layout.probe.contacts[0], |best| best.0);
    let clear: Vec<_> = scores.iter().filter(|score| score.1 > SIGNIFICANT_SD).map(|score| score.0).collect();
    let near = layout.probe.contacts.iter().filter(|contact| {
        contact.distance_um(best) <= PEAK_RADIUS_UM
            || clear.iter().any(|other| contact.distance_um(other) <= EDGE_RADIUS_UM)
    });
    groups_of(near.map(|contact| contact.column))
}
