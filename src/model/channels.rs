//! Where on a large probe each unit could be, from a sample of its spikes. Only those channels are then averaged.

use multiversion::multiversion;
use rayon::prelude::*;

use super::{Window, shape::groups_of};
use crate::{
    Result,
    data::{Buffer, Contact, Layout, Progress, Recording, Sample, with_sample_type},
};

/// Up to this many columns, averaging them all costs no more than choosing.
const FEW_COLUMNS: usize = 64;
const SAMPLE_SPIKES: usize = 24;
/// The sample is runs of this many consecutive spikes, spread over the train, which spares seeks and decompression.
const RUN: usize = 4;
const BEND_MS: f64 = 0.4;
/// Around the largest channel, a spike may matter although the sample does not show it.
const PEAK_RADIUS_UM: f64 = 110.0;
/// And around any other channel where the sample does.
const EDGE_RADIUS_UM: f64 = 45.0;
const SIGNIFICANT_SD: f32 = 6.0;
/// Beyond this from the largest channel it takes more, or chance would add channels in proportion to the probe's width.
const FAR_UM: f64 = 250.0;
const FAR_SIGNIFICANT_SD: f32 = 9.0;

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
    let choose = |buffer: &mut Buffer, train: &Vec<f64>| {
        progress(0.0)?;
        let peaks = with_sample_type!(layout.dtype, T => peaks::<T>(recording, train, window, buffer))?;
        Ok(around_peaks(layout, &peaks, rms))
    };
    trains.par_iter().map_init(Buffer::default, choose).collect()
}

/// Per column, how far the sample's mean bends, times the root of the sample's size.
///
/// A bend must show in both halves of the sample. Otherwise single large spikes of other units would pass for it, all
/// along the probe.
fn peaks<T: Sample>(recording: &Recording, train: &[f64], window: Window, buffer: &mut Buffer) -> Result<Vec<f32>> {
    let (channels, count) = (recording.channels(), SAMPLE_SPIKES.min(train.len()));
    let Some(last) = recording.samples().checked_sub(window.len as u64) else {
        return Ok(vec![0.0; channels]);
    };
    let mut halves = [0, 1].map(|_| Vec::new());
    for i in 0..count {
        let time = train[i + i / RUN * (train.len() - count) / (count.div_ceil(RUN) - 1).max(1)];
        let first = (time as u64).saturating_sub(window.before as u64).min(last);
        let bytes = recording.read_bytes(first..first + window.len as u64, buffer)?;
        recording.check_finite(first, bytes)?;
        add_bends::<T>(
            &mut halves[i % 2],
            bytemuck::cast_slice(bytes),
            recording.layout.samples_in(BEND_MS) * channels,
        );
    }
    let (even, odd, mut peaks) = (&halves[0], &halves[usize::from(count > 1)], vec![0f32; channels]);
    let scale = (count as f32).sqrt() / count.div_ceil(2) as f32;
    for (even, odd) in even.chunks(channels).zip(odd.chunks(channels)) {
        for ((peak, a), &b) in peaks.iter_mut().zip(even).zip(odd) {
            // The smaller of the two if their signs agree, and nothing otherwise.
            *peak = peak.max(scale * a.min(b)).max(-scale * a.max(b));
        }
    }
    Ok(peaks)
}

/// A second difference over the width of a spike is blind to slow waves, and far cheaper than the real filter.
#[multiversion(targets("x86_64+avx2"))]
fn add_bends<T: Sample>(sums: &mut Vec<f32>, values: &[T], gap: usize) {
    sums.resize(values.len() - 2 * gap, 0.0);
    for (((sum, before), now), after) in sums.iter_mut().zip(values).zip(&values[gap..]).zip(&values[2 * gap..]) {
        let now = T::wide(now.to_f64());
        *sum += 0.5 * (before.minus(now) + after.minus(now));
    }
}

fn around_peaks(layout: &Layout, peaks: &[f32], rms: &[f32]) -> Vec<usize> {
    let live = layout.probe.contacts.iter().filter(|contact| rms[contact.column] > 0.0);
    let scores: Vec<_> = live
        .map(|contact| (contact, peaks[contact.column] / rms[contact.column]))
        .collect();
    let best = scores
        .iter()
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .map_or(&layout.probe.contacts[0], |best| best.0);
    let is_clear = |&&(contact, score): &&(&Contact, f32)| {
        score > FAR_SIGNIFICANT_SD || score > SIGNIFICANT_SD && contact.distance_um(best) <= FAR_UM
    };
    let clear: Vec<_> = scores.iter().filter(is_clear).map(|score| score.0).collect();
    let near = layout.probe.contacts.iter().filter(|contact| {
        contact.distance_um(best) <= PEAK_RADIUS_UM
            || clear.iter().any(|other| contact.distance_um(other) <= EDGE_RADIUS_UM)
    });
    groups_of(near.map(|contact| contact.column))
}
