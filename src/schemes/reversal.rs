//! Noise reversal: what the units explain stays, and everything else changes sign.

use std::sync::Arc;

use ndarray::Array2;

use super::{
    Baseline, Data, Model, Perturbed, Settings, Trial,
    definition::{Definition, Thresholds},
};
use crate::{
    Result,
    data::{Clips, Sorting, Source},
};

pub(super) struct Reversal;

impl Definition for Reversal {
    fn name(&self) -> &'static str {
        "reversal"
    }

    fn phrase(&self, _: &Settings) -> String {
        "noise reversal".into()
    }

    fn seed_stream(&self) -> u64 {
        4
    }

    fn is_random(&self) -> bool {
        false
    }

    /// Fitted by the study in `examples/study`.
    fn thresholds_for_recordings(&self) -> Option<Thresholds> {
        Some(Thresholds {
            stable: 0.95,
            unstable: 0.84,
        })
    }

    fn thresholds_for_clips(&self) -> Option<Thresholds> {
        Some(Thresholds::STRICT)
    }

    /// Equation 17 for a recording, and equation 9 for clips.
    fn perturb(&self, baseline: &Baseline, _: &Settings, _: Trial) -> Result<Perturbed> {
        match &baseline.model {
            Model::Series(recording, templates) => {
                let forward = templates.forward(&baseline.sorting, &templates.amplitudes);
                let (reversed, clipped) = forward.reversed(recording, &templates.baselines);
                Ok(Perturbed {
                    clipped,
                    ..baseline.expected_in(Data::Series(reversed))
                })
            }
            Model::Clips(clips, means) => {
                let source = ReversedClips {
                    clips: clips.clone(),
                    labels: baseline.sorting.clone(),
                    means: means.clone(),
                };
                let reversed = clips.with_source(clips.len(), Arc::new(source));
                Ok(baseline.expected_in(Data::Clips(reversed)))
            }
        }
    }
}

/// Equation 9: each clip x becomes 2W − x, where W is the mean of its unit.
struct ReversedClips {
    clips: Clips,
    labels: Arc<Sorting>,
    /// Shaped (units, values in a clip).
    means: Arc<Array2<f32>>,
}

impl Source for ReversedClips {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        let out = bytemuck::cast_slice_mut::<u8, f32>(out);
        self.clips.read_into(first as usize, out)?;

        let units = &self.labels.units[first as usize..];
        for (clip, &unit) in out.chunks_mut(self.clips.width()).zip(units) {
            for (value, mean) in clip.iter_mut().zip(self.means.row(unit as usize)) {
                *value = 2.0 * mean - *value;
            }
        }
        Ok(())
    }
}
