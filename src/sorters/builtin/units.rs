//! From aligned snippets to one mean waveform per unit.

use ndarray::{Array2, Array3, Axis, s};

use super::{Params, cluster, detect, kmeans, pca};
use crate::{data::Layout, model::Window, signal::Shift};

/// Two means are one unit, aligned on different peaks, if at some lag they differ by less than this share of their norm.
const SAME_SHAPE: f32 = 0.25;
const MAX_LAG_MS: f64 = 0.6;
/// Snippets that the principal axes are estimated from.
const PCA_SNIPPETS: usize = 4000;

/// Each shaped (channels, samples), in order of falling norm.
pub(super) fn templates(snippets: &Array3<f32>, layout: &Layout, params: &Params, seed: u64) -> Vec<Array2<f32>> {
    let (count, channels, _) = snippets.dim();
    if count == 0 {
        return Vec::new();
    }
    // The middle of a snippet tells units apart; its ends mostly hold noise and other spikes.
    let middle = Window::of(layout, 0.5, 0.9);
    let first = detect::window(layout).before - middle.before;
    let rows = snippets
        .slice(s![.., .., first..first + middle.len])
        .as_standard_layout()
        .into_owned();
    let rows = rows
        .into_shape_with_order((count, channels * middle.len))
        .expect("the array is contiguous");
    let axes = pca::axes(
        rows.slice(s![..;count.div_ceil(PCA_SNIPPETS), ..]),
        params.features.unwrap_or((3 * channels / 2).clamp(10, 64)),
    );
    let features = pca::project(rows.view(), &axes);
    let clusters = match params.k {
        Some(k) => cluster::members(&kmeans::cluster(&features, k, params.repeats, seed))
            .iter()
            .map(|members| cluster::trimmed(&features, members))
            .collect(),
        None => cluster::automatic(&features, 16 + 3 * channels, params.repeats, seed),
    };
    let mean = |members: &Vec<usize>| {
        let sum = members
            .iter()
            .fold(Array2::zeros((channels, snippets.dim().2)), |sum, &i| {
                sum + snippets.index_axis(Axis(0), i)
            });
        (members.len(), sum / members.len() as f32)
    };
    let mut means: Vec<(usize, Array2<f32>)> = clusters.iter().map(mean).collect();
    means.sort_by_key(|mean| std::cmp::Reverse(mean.0));
    let mut templates: Vec<Array2<f32>> = Vec::new();
    for (_, mean) in means {
        if params.k.is_some()
            || !templates
                .iter()
                .any(|other| same_shape(other, &mean, layout.samples_in(MAX_LAG_MS)))
        {
            templates.push(mean);
        }
    }
    templates.sort_by(|a, b| energy(b).total_cmp(&energy(a)));
    templates
}

pub(super) fn energy(waves: &Array2<f32>) -> f32 {
    waves.iter().map(|value| value * value).sum()
}

/// `waves`, shaped (channels, samples), `lag` samples later.
pub(super) fn delayed(waves: &Array2<f32>, lag: f64) -> Array2<f32> {
    let (mut out, shift) = (Array2::zeros(waves.dim()), Shift::to(-lag));
    for (channel, mut out) in out.outer_iter_mut().enumerate() {
        shift.add(
            out.as_slice_mut().expect("rows are contiguous"),
            1.0,
            super::condition::row(waves, channel),
            1,
        );
    }
    out
}

fn same_shape(a: &Array2<f32>, b: &Array2<f32>, max_lag: usize) -> bool {
    let by_channel = |waves: &Array2<f32>| waves.map_axis(Axis(1), |wave| wave.dot(&wave).sqrt());
    let (limit, steps) = (
        SAME_SHAPE.powi(2) * energy(a).min(energy(b)),
        (max_lag * detect::UPSAMPLING) as i64,
    );
    // No lag can make up for different amplitudes per channel, and this is far cheaper to see.
    (by_channel(a) - by_channel(b))
        .iter()
        .map(|value| value * value)
        .sum::<f32>()
        < limit
        && (-steps..=steps).any(|step| energy(&(delayed(b, step as f64 / detect::UPSAMPLING as f64) - a)) < limit)
}
