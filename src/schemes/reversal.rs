//! Noise reversal: what the units explain stays, and everything else changes sign.

use std::sync::Arc;

use ndarray::Array2;

use super::{Baseline, Data, Model, Perturbed};
use crate::{
    Result,
    data::{Clips, Sorting, Source},
};

pub(super) fn perturb(baseline: &Baseline) -> Perturbed {
    match &baseline.model {
        Model::Series(recording, templates) => {
            let forward = templates.forward(&baseline.sorting, &templates.amplitudes);
            let (reversed, clipped) = forward.reversed(recording, &templates.baselines);
            Perturbed {
                clipped,
                ..baseline.unchanged(Data::Series(reversed))
            }
        }
        Model::Clips(clips, means) => {
            let source = Reversed {
                clips: clips.clone(),
                labels: baseline.sorting.clone(),
                means: means.clone(),
            };
            baseline.unchanged(Data::Clips(clips.with_source(clips.len(), Arc::new(source))))
        }
    }
}

/// 2W − x.
struct Reversed {
    clips: Clips,
    labels: Arc<Sorting>,
    means: Arc<Array2<f32>>,
}

impl Source for Reversed {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        let out = bytemuck::cast_slice_mut::<u8, f32>(out);
        self.clips.read_into(first as usize, out)?;
        for (clip, &unit) in out
            .chunks_mut(self.clips.width())
            .zip(&self.labels.units[first as usize..])
        {
            clip.iter_mut()
                .zip(self.means.row(unit as usize))
                .for_each(|(value, mean)| *value = 2.0 * mean - *value);
        }
        Ok(())
    }
}
