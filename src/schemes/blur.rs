//! Self-blurring: each clip gains the noise of another clip of its unit.

use std::sync::Arc;

use ndarray::Array2;
use rand::seq::SliceRandom;

use super::{Data, Settings, Sort, Trial};
use crate::{
    Result,
    compare::Confusion,
    data::{Clips, Sorting, Source, random},
};

/// The γ of the finite difference. Smaller would move too few clips to count.
const SLOPE_GAMMA: f64 = 0.1;

pub(super) fn perturb(clips: &Clips, labels: &Arc<Sorting>, means: &Arc<Array2<f32>>, gamma: f64, seed: u64) -> Data {
    let (mut rng, mut members) = (random(seed), labels.trains());
    members.iter_mut().for_each(|members| members.shuffle(&mut rng));
    let donors = labels
        .iter()
        .map(|(_, unit)| members[unit].pop().expect("each clip is a member") as u32)
        .collect();
    let source = Blurred {
        clips: clips.clone(),
        donors,
        labels: labels.clone(),
        means: means.clone(),
        gamma: gamma as f32,
    };
    Data::Clips(clips.with_source(clips.len(), Arc::new(source)))
}

/// ∂f/∂γ at 0, per unit. The sorter gets the baseline's seed, so that f is 1 at γ = 0 even for a random sorter.
pub(super) fn slopes(
    clips: &Clips,
    labels: &Arc<Sorting>,
    means: &Arc<Array2<f32>>,
    settings: &Settings,
    trial: Trial,
    sort: Sort,
) -> Result<Vec<f64>> {
    let found = sort(
        &perturb(clips, labels, means, SLOPE_GAMMA, settings.trial_seed(trial)),
        settings.baseline_seed(),
    )?;
    let confusion = Confusion::of_labels(labels, &found);
    Ok((0..labels.ids.len())
        .map(|unit| (confusion.stability(unit).unwrap_or(0.0) - 1.0) / SLOPE_GAMMA)
        .collect())
}

/// x + γ(x_π − W).
struct Blurred {
    clips: Clips,
    /// The paper's π.
    donors: Vec<u32>,
    labels: Arc<Sorting>,
    means: Arc<Array2<f32>>,
    gamma: f32,
}

impl Source for Blurred {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        let (out, mut donor) = (bytemuck::cast_slice_mut::<u8, f32>(out), vec![0.0; self.clips.width()]);
        self.clips.read_into(first as usize, out)?;
        for (index, clip) in (first as usize..).zip(out.chunks_mut(donor.len())) {
            self.clips.read_into(self.donors[index] as usize, &mut donor)?;
            for ((value, donor), mean) in clip
                .iter_mut()
                .zip(&donor)
                .zip(self.means.row(self.labels.units[index] as usize))
            {
                *value += self.gamma * (donor - mean);
            }
        }
        Ok(())
    }
}
