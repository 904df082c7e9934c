//! From aligned snippets to one mean waveform per unit.

use std::cmp::Reverse;

use ndarray::{Array1, Array2, Array3, Axis, s};

use super::{
    cluster::{self, Members},
    detect, kmeans,
    params::Params,
    pca,
    waves::{UPSAMPLING, delayed, energy},
};
use crate::{analysis::model::Window, data::Layout};

/// The middle of a snippet tells units apart; its ends mostly hold noise and other spikes.
const MIDDLE_BEFORE_MS: f64 = 0.5;
const MIDDLE_AFTER_MS: f64 = 0.9;
/// Snippets that the principal axes are estimated from.
const PCA_SNIPPETS: usize = 4000;
/// Two means are one unit, aligned on different crests, if at some lag they differ by less than
/// this fraction of their norm.
const SAME_SHAPE_FRACTION: f32 = 0.25;
const MAX_LAG_MS: f64 = 0.6;

/// Clusters `snippets`, shaped (spikes, channels, samples), and gives each unit's mean by equation (Wk).
///
/// The means are shaped (channels, samples), and in order of falling norm.
pub(super) fn mean_waveforms(snippets: &Array3<f32>, layout: &Layout, params: &Params, seed: u64) -> Vec<Array2<f32>> {
    if snippets.is_empty() {
        return Vec::new();
    }
    let channels = snippets.len_of(Axis(1));
    let feature_count = params.features.unwrap_or((3 * channels / 2).clamp(10, 64));
    let features = features(snippets, layout, feature_count);

    let mut clusters: Vec<Members> = match params.k {
        Some(k) => cluster::members_by_label(&kmeans::cluster(&features, k, params.repeats, seed))
            .iter()
            .map(|members| cluster::without_outliers(&features, members))
            .collect(),
        None => cluster::automatic(&features, 16 + 3 * channels, params.repeats, seed),
    };

    // Of two clusters with one shape the larger stays, unless the user has said how many units there are.
    clusters.sort_by_key(|members| Reverse(members.len()));
    let max_lag_samples = layout.samples_in(MAX_LAG_MS);
    let mut means: Vec<Array2<f32>> = Vec::new();
    for members in &clusters {
        let mean = mean_of(snippets, members);
        let is_repeat = params.k.is_none() && means.iter().any(|other| is_same_shape(other, &mean, max_lag_samples));
        if !is_repeat {
            means.push(mean);
        }
    }
    means.sort_by(|a, b| energy(b).total_cmp(&energy(a)));
    means
}

/// The first `count` principal components of each snippet's middle, shaped (spikes, `count`).
fn features(snippets: &Array3<f32>, layout: &Layout, count: usize) -> Array2<f32> {
    let (spikes, channels, _) = snippets.dim();
    let middle = Window::of(layout, MIDDLE_BEFORE_MS, MIDDLE_AFTER_MS);
    let first = detect::window(layout).before - middle.before;
    let middles = snippets.slice(s![.., .., first..first + middle.len]);
    let rows = middles
        .as_standard_layout()
        .into_owned()
        .into_shape_with_order((spikes, channels * middle.len))
        .expect("the array is contiguous");

    let stride = spikes.div_ceil(PCA_SNIPPETS);
    let axes = pca::axes(rows.slice(s![..;stride, ..]), count);
    pca::project(rows.view(), &axes)
}

fn mean_of(snippets: &Array3<f32>, members: &[usize]) -> Array2<f32> {
    let (_, channels, samples) = snippets.dim();
    let mut sum = Array2::<f32>::zeros((channels, samples));
    for &spike in members {
        sum += &snippets.index_axis(Axis(0), spike);
    }
    sum / members.len() as f32
}

/// Whether `b`, moved by up to `max_lag_samples`, comes within `SAME_SHAPE_FRACTION` of `a`.
fn is_same_shape(a: &Array2<f32>, b: &Array2<f32>, max_lag_samples: usize) -> bool {
    let energy_limit = SAME_SHAPE_FRACTION.powi(2) * energy(a).min(energy(b));

    // No lag can make up for different amplitudes per channel, and this is far cheaper to see.
    let norm_differences = channel_norms(a) - channel_norms(b);
    let least_difference: f32 = norm_differences.iter().map(|value| value * value).sum();

    let max_lag_steps = (max_lag_samples * UPSAMPLING) as i64;
    let matches_at = |lag_steps: i64| energy(&(delayed(b, lag_steps) - a)) < energy_limit;
    least_difference < energy_limit && (-max_lag_steps..=max_lag_steps).any(matches_at)
}

fn channel_norms(waves: &Array2<f32>) -> Array1<f32> {
    waves.map_axis(Axis(1), |wave| wave.dot(&wave).sqrt())
}
