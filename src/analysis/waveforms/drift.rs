//! What the mean waveforms say of the whole run: where each unit lies, and how all of them move together.

use serde::{Deserialize, Serialize};

use super::mean_waveform::MeanWaveform;
use crate::{
    analysis::model::{ArtefactPeriod, Templates},
    data::{Layout, lower_median, signal::extent},
};

/// The drift is given for this many equal stretches, each from at least so many spikes.
const BINS: usize = 60;
const LEAST_SPIKES: usize = 5;
/// Channels that span less than this, such as a tetrode's, cannot follow a neuron that moves.
const LEAST_SPAN_UM: f64 = 60.0;
/// Smaller units are left out unless there is no other: their depths are mostly noise, which does not move.
const LEAST_SNR: f32 = 5.0;
/// Rounds of estimating the units' depths and the drift from each other. Units that take turns need many.
const ROUNDS: usize = 20;

/// The little that is known of the whole baseline beside its units' facts.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Overall {
    /// Each unit's median depth; empty if unknown.
    pub depths_um: Vec<f32>,
    /// How far the units lie above their usual depth, in equal stretches of the recording; empty if unknown.
    pub drift_um: Vec<Option<f32>>,
    /// The artefact periods, in time order.
    pub faults: Vec<ArtefactPeriod>,
}

impl Overall {
    /// From one mean waveform per unit of `templates`. The recording starts `start_seconds` into its file.
    pub(crate) fn of(
        layout: &Layout,
        start_seconds: f64,
        templates: &Templates,
        mean_waveforms: &[MeanWaveform],
    ) -> Self {
        let mut overall = Self {
            faults: templates.artefacts.faults().cloned().collect(),
            ..Self::default()
        };
        if layout.probe.assumed {
            return overall;
        }

        let mut tracks = Vec::new();
        for (mean_waveform, peak) in mean_waveforms.iter().zip(&templates.peaks) {
            let depths_um = mean_waveform.samples.iter().map(|sampled| sampled.depth_um);
            overall
                .depths_um
                .push(lower_median(&mut Vec::from_iter(depths_um)).unwrap_or(0.0));
            if can_follow(mean_waveform, layout) {
                let is_large = peak.value.abs() >= LEAST_SNR * peak.noise_sd;
                tracks.push(Track::of(mean_waveform, is_large, layout, start_seconds));
            }
        }
        if tracks.iter().any(|track| track.is_large) {
            tracks.retain(|track| track.is_large);
        }
        overall.drift_um = common_movement(&tracks);
        overall
    }
}

/// Whether the channels around a unit reach far enough along the probe to show it move.
fn can_follow(mean_waveform: &MeanWaveform, layout: &Layout) -> bool {
    let columns = mean_waveform.mean.columns.iter();
    let contacts = columns.filter_map(|&column| layout.probe.contact(column));
    extent(contacts.map(|contact| contact.position[1])) >= LEAST_SPAN_UM
}

/// Where one unit's sampled spikes lie.
struct Track {
    is_large: bool,
    /// Each spike's stretch of the recording, and its depth in µm.
    spikes: Vec<(usize, f32)>,
}

impl Track {
    fn of(mean_waveform: &MeanWaveform, is_large: bool, layout: &Layout, start_seconds: f64) -> Self {
        let mut spikes = Vec::new();
        for sampled in &mean_waveform.samples {
            let bin = (sampled.seconds - start_seconds) / layout.seconds() * BINS as f64;
            spikes.push(((bin as usize).min(BINS - 1), sampled.depth_um));
        }
        Self { is_large, spikes }
    }
}

/// Tukey's median polish of depth = the unit's own + the stretch's. Empty if no stretch has enough spikes.
///
/// It sees only movement within units, so it misses a step at which the sorter starts new ones.
fn common_movement(tracks: &[Track]) -> Vec<Option<f32>> {
    let mut drift_um: Vec<Option<f32>> = vec![None; BINS];
    for _ in 0..ROUNDS {
        let mut displacements = vec![Vec::new(); BINS];
        for track in tracks {
            let at_rest = |&(bin, depth_um): &(usize, f32)| depth_um - drift_um[bin].unwrap_or(0.0);
            let own_um = lower_median(&mut Vec::from_iter(track.spikes.iter().map(at_rest))).unwrap_or(0.0);
            for &(bin, depth_um) in &track.spikes {
                displacements[bin].push(depth_um - own_um);
            }
        }
        for (drift_um, mut values) in drift_um.iter_mut().zip(displacements) {
            *drift_um = if values.len() >= LEAST_SPIKES {
                lower_median(&mut values)
            } else {
                None
            };
        }
    }

    let Some(usual_um) = lower_median(&mut Vec::from_iter(drift_um.iter().flatten().copied())) else {
        return Vec::new();
    };
    drift_um.into_iter().map(|um| Some(um? - usual_um)).collect()
}
