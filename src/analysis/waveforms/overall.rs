//! What the mean waveforms and the templates say of the whole run.

use serde::{Deserialize, Serialize};

use super::mean_waveform::MeanWaveform;
use crate::{
    analysis::model::{ArtefactPeriod, Templates},
    data::{Layout, lower_median},
};

/// The little that is known of the whole baseline beside its units' facts.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Overall {
    /// Each unit's median depth; empty if unknown.
    pub depths_um: Vec<f32>,
    /// Stored records have a course of drift here, which shows too little of it. The evidence has the one that counts.
    pub unused: Vec<Option<f32>>,
    /// The artefact periods, in time order.
    pub faults: Vec<ArtefactPeriod>,
}

impl Overall {
    /// From one mean waveform per unit of `templates`.
    pub(crate) fn of(layout: &Layout, templates: &Templates, mean_waveforms: &[MeanWaveform]) -> Self {
        let mut overall = Self {
            faults: templates.artefacts.faults().cloned().collect(),
            ..Self::default()
        };
        if !layout.probe.assumed {
            for mean_waveform in mean_waveforms {
                let mut depths_um = Vec::from_iter(mean_waveform.samples.iter().map(|sampled| sampled.depth_um));
                overall.depths_um.push(lower_median(&mut depths_um).unwrap_or(0.0));
            }
        }
        overall
    }
}
