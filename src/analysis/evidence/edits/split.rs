//! How much the two sides of a unit's best cut look like two neurons.

use serde::{Deserialize, Serialize};

use super::{Cut, Examined, cut::Heaps};
use crate::analysis::evidence::{features::Mean, pair::half_lag_steps};

/// With a shallower valley, in standard deviations, a unit is one heap, and no signs are stored.
const LEAST_VALLEY_DEPTH: f64 = 0.5;
/// A side whose mean is smaller than this, in units of the noise, has no waveform. Cleaning takes such spikes out.
const LEAST_SIZE: f64 = 2.5;

/// What the model of splits is given. Sizes are lengths of whitened means, in units of the noise.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct SplitSigns {
    /// The fraction of the sampled spikes on the side with fewer.
    pub fraction: f64,
    /// The distance between the two heaps, in their own deviations.
    pub apart: f64,
    /// By how many standard deviations of chance fewer spikes lie around the cut than around the lower heap's middle.
    pub valley_depth: f64,
    /// Between the two means, at their best lag.
    pub cosine: f64,
    /// The size of the side with more spikes, and that of the other.
    pub sizes: [f64; 2],
    /// How far apart the tissue usually lies at the spikes of the two sides.
    pub moved_um: f64,
}

impl Examined<'_> {
    /// None if the spikes are one heap, or a side has no waveform.
    pub(crate) fn split_signs(&self, cut: &Cut) -> Option<SplitSigns> {
        let times = self.times();
        let values = cut.values(self.rows(), times);
        let heaps = Heaps::of(&values);
        let on_side =
            |is_second: bool| Vec::from_iter((0..values.len()).filter(|&spike| (values[spike] > 0.0) == is_second));
        let sides = [false, true].map(|is_second| self.features.select(&on_side(is_second)));
        if heaps.valley_depth() < LEAST_VALLEY_DEPTH || sides.iter().any(|side| side.len() < 2) {
            return None;
        }

        let encoder = self.comparer.encoder;
        let steps = half_lag_steps(encoder, sides.each_ref().map(|side| &side.rows));
        let means = [(0, -steps), (1, steps)].map(|(side, steps)| Mean::of(&encoder.shifted(&sides[side].rows, steps)));
        let sizes = means.each_ref().map(|mean| mean.energy.sqrt());
        if sizes[0].min(sizes[1]) < LEAST_SIZE {
            return None;
        }

        let fraction = sides[1].len() as f64 / values.len() as f64;
        let positions_um = sides
            .each_ref()
            .map(|side| self.movement.usual_position_um(&side.times));
        Some(SplitSigns {
            fraction,
            apart: heaps.gap() / heaps.larger.spread().midpoint(heaps.smaller.spread()).max(1e-3),
            valley_depth: heaps.valley_depth(),
            cosine: means[0].cosine(&means[1]),
            sizes,
            moved_um: (positions_um[1] - positions_um[0]).abs(),
        })
    }
}
