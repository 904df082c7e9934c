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
    /// How many those are.
    pub sampled: usize,
    /// The distance between the two heaps, in their own deviations.
    pub apart: f64,
    /// The spikes around the cut, over those around the lower heap's middle.
    pub valley: f64,
    /// By how many standard deviations of chance the first are fewer.
    pub valley_depth: f64,
    /// How often the spikes pass from one side to the other, over how often they would in a random order.
    pub alternation: f64,
    /// By how much the side with smaller spikes is more fatigued than the other, as the end of a burst is.
    pub fatigue_gap: f64,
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
        let passes = values
            .windows(2)
            .filter(|pair| (pair[0] > 0.0) != (pair[1] > 0.0))
            .count();
        let fatigues = sides.each_ref().map(|side| {
            let sum: f64 = side.times.iter().map(|&time| cut.fatigue_at(time)).sum();
            sum / side.len() as f64
        });
        let positions_um = sides
            .each_ref()
            .map(|side| self.movement.usual_position_um(&side.times));
        let [valley, peak] = heaps.valley_and_peak();
        Some(SplitSigns {
            fraction,
            sampled: sides[1].len(),
            apart: heaps.gap() / heaps.larger.spread().midpoint(heaps.smaller.spread()).max(1e-3),
            valley: (valley + 0.5) / (peak + 0.5),
            valley_depth: heaps.valley_depth(),
            alternation: passes as f64 / (2.0 * values.len() as f64 * fraction * (1.0 - fraction)),
            fatigue_gap: (fatigues[1] - fatigues[0]) * (sizes[0] - sizes[1]).signum(),
            cosine: means[0].cosine(&means[1]),
            sizes,
            moved_um: (positions_um[1] - positions_um[0]).abs(),
        })
    }
}
