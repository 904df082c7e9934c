//! The channels on which a template stands out from the noise of its own average, and the one where it is largest.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::shape::lanes;
use crate::data::signal::{LANES, Noise, extremum};

/// A channel belongs to a template where that stands this far above the noise of the average.
const KEPT_SD: f32 = 4.0;

/// Where a unit's high-passed template is largest.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Peak {
    pub column: usize,
    /// Signed, in the recording's units.
    pub value: f32,
    /// The deviation of that column's high-passed noise.
    pub noise_sd: f32,
}

/// Where a template lies.
pub(super) struct Footprint {
    pub peak: Peak,
    /// For each lane of the averaged groups, its column if the template keeps it. The peak's is always kept.
    pub kept: Vec<Option<usize>>,
}

impl Footprint {
    /// `filtered` is a high-passed mean of `spikes` spikes on `groups`, shaped (samples, lanes). `noise` is per column.
    pub(super) fn of(filtered: &Array2<f32>, spikes: usize, groups: &[usize], noise: &[Noise]) -> Self {
        let mut live_peaks = Vec::new();
        for (column, wave) in lanes(groups).zip(filtered.columns()) {
            let (_, value) = extremum(wave.iter().copied());
            live_peaks.push((noise[column].rms > 0.0).then_some(Peak {
                column,
                value,
                noise_sd: noise[column].sd,
            }));
        }

        let stands_out = |peak: &Peak| peak.value.abs() * (spikes as f32).sqrt() > KEPT_SD * noise[peak.column].rms;
        // Magnitudes order as their bits do.
        let rank = |peak: &Peak| (stands_out(peak), peak.value.abs().to_bits());
        let peak = live_peaks.iter().flatten().copied().max_by_key(rank).unwrap_or(Peak {
            column: groups[0] * LANES,
            ..Peak::default()
        });

        let kept_column = |lane: Option<Peak>| match lane {
            Some(own) if own.column == peak.column || stands_out(&own) => Some(own.column),
            _ => None,
        };
        Self {
            peak,
            kept: live_peaks.into_iter().map(kept_column).collect(),
        }
    }
}
