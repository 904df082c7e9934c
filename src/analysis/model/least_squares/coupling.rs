//! Which units show in each other's averages, from their correlograms and the channels that they share.

use ndarray::Array2;
use rayon::prelude::*;

use super::{
    correlograms::Correlograms,
    fourier::{Fourier, Spectrum},
};
use crate::{
    Result,
    data::{
        Marks, Sorting,
        signal::{Noise, dot},
    },
};

/// An overlap is left in if it cannot move any sample by this many noise deviations. The bound is Cauchy and Schwarz's,
/// some five times the real effect. On a large probe that spares nearly all pairs of units that meet only by chance.
const NEGLIGIBLE_SD: f32 = 0.25;
/// A unit keeps only this many couplings, those that could move it most. Copies, bursts and synchrony come first, and
/// what is left in is some of the overlaps by chance, which every plain average has.
const MAX_COUPLINGS: usize = 32;
/// Nor does it keep more than its fraction of this many, which binds from some 1,500 units on.
const MAX_COUPLINGS_IN_ALL: usize = 50_000;
/// Spikes between two chances to stop.
const SPIKES_PER_CHECK: usize = 1024;

/// One unit's average, before the overlaps are taken out.
pub(in crate::analysis::model) struct Mean<'a> {
    /// Shaped (samples, 8 × groups).
    pub waves: &'a Array2<f32>,
    /// Per lane, its column if the template keeps it.
    pub kept: &'a [Option<usize>],
    /// The index in the sorting of each spike that was picked.
    pub picked: &'a [u32],
    /// The places among those of the spikes that were not averaged, ascending.
    pub left_out: &'a [usize],
}

/// How the spikes of the unit `other` show in one unit's average.
pub(super) struct Coupling {
    pub other: usize,
    /// The spectrum of their correlogram, per spike of the unit.
    pub spectrum: Spectrum,
    /// The columns on which it matters.
    pub lanes: Vec<LanePair>,
}

/// One column, as a lane of the unit's average and as a lane of the other's.
pub(super) struct LanePair {
    pub own: usize,
    pub other: usize,
}

/// A column that a template keeps.
struct KeptLane {
    lane: usize,
    column: usize,
    /// The norm of the wave on it, in noise deviations.
    norm_sd: f32,
}

/// A coupling before its spectrum is worked out.
struct Overlap<'a> {
    other: usize,
    /// The other's spikes at each lag.
    counts: &'a [f64],
    /// The norm of those, per spike of the unit and less their mean.
    strength: f32,
    /// The most that it could move a sample, in noise deviations.
    bound_sd: f32,
}

/// Per unit, the couplings that are not negligible, in the order of the other units.
pub(super) fn couplings(
    sorting: &Sorting,
    repeated: &Marks,
    means: &[Mean],
    noise: &[Noise],
    fourier: &Fourier,
    carry_on: &(dyn Fn() -> Result<()> + Sync),
) -> Result<Vec<Vec<Coupling>>> {
    let kept_lanes: Vec<Vec<KeptLane>> = means.par_iter().map(|mean| kept_lanes(mean, noise)).collect();

    let of_unit = |correlograms: &mut Correlograms, (unit, mean): (usize, &Mean)| {
        let mut lane_of_column = vec![None; noise.len()];
        for kept in &kept_lanes[unit] {
            lane_of_column[kept.column] = Some(kept.lane);
        }
        let shares_column = |other: usize| {
            kept_lanes[other]
                .iter()
                .any(|kept| lane_of_column[kept.column].is_some())
        };

        correlograms.clear();
        for (place, &spike) in mean.picked.iter().enumerate() {
            if place % SPIKES_PER_CHECK == 0 {
                carry_on()?;
            }
            if mean.left_out.binary_search(&place).is_err() {
                correlograms.add(spike as usize, &shares_column);
            }
        }
        let neighbours = Neighbours {
            spikes: mean.picked.len() - mean.left_out.len(),
            kept_lanes: &kept_lanes,
            lane_of_column: &lane_of_column,
        };
        Ok(neighbours.couplings(correlograms, fourier))
    };
    let new_correlograms = || Correlograms::new(sorting, repeated, fourier.lags());
    means
        .par_iter()
        .enumerate()
        .map_init(new_correlograms, of_unit)
        .collect()
}

/// All units, as they bear on the average of one.
struct Neighbours<'a> {
    /// How many spikes that average is of.
    spikes: usize,
    /// Per unit.
    kept_lanes: &'a [Vec<KeptLane>],
    /// Per column, its lane in that average if the template keeps it.
    lane_of_column: &'a [Option<usize>],
}

impl Neighbours<'_> {
    fn couplings(&self, correlograms: &Correlograms, fourier: &Fourier) -> Vec<Coupling> {
        let all = correlograms.iter().map(|(other, counts)| self.overlap(other, counts));
        let mut overlaps: Vec<Overlap> = all.filter(|overlap| overlap.bound_sd > NEGLIGIBLE_SD).collect();
        overlaps.sort_by(|a, b| b.bound_sd.total_cmp(&a.bound_sd));
        overlaps.truncate(MAX_COUPLINGS.min(MAX_COUPLINGS_IN_ALL / self.kept_lanes.len()));
        overlaps.sort_by_key(|overlap| overlap.other);
        overlaps.iter().map(|overlap| self.coupling(overlap, fourier)).collect()
    }

    fn overlap<'a>(&self, other: usize, counts: &'a [f64]) -> Overlap<'a> {
        let fractions = fractions_per_spike(counts, self.spikes);
        let strength = dot(&fractions, &fractions).sqrt();
        let is_shared = |kept: &&KeptLane| self.lane_of_column[kept.column].is_some();
        let norms_sd = self.kept_lanes[other].iter().filter(is_shared).map(|kept| kept.norm_sd);
        Overlap {
            other,
            counts,
            strength,
            bound_sd: strength * norms_sd.fold(0.0, f32::max),
        }
    }

    fn coupling(&self, overlap: &Overlap, fourier: &Fourier) -> Coupling {
        let mut lanes = Vec::new();
        for kept in &self.kept_lanes[overlap.other] {
            if let Some(own) = self.lane_of_column[kept.column]
                && overlap.strength * kept.norm_sd > NEGLIGIBLE_SD
            {
                lanes.push(LanePair { own, other: kept.lane });
            }
        }
        Coupling {
            other: overlap.other,
            spectrum: fourier.of_correlogram(fractions_per_spike(overlap.counts, self.spikes)),
            lanes,
        }
    }
}

fn kept_lanes(mean: &Mean, noise: &[Noise]) -> Vec<KeptLane> {
    let mut lanes = Vec::new();
    for (lane, wave) in mean.waves.columns().into_iter().enumerate() {
        if let Some(column) = mean.kept[lane] {
            let norm_sd = wave.dot(&wave).sqrt() / noise[column].sd;
            lanes.push(KeptLane { lane, column, norm_sd });
        }
    }
    lanes
}

/// A correlogram per one of `spikes` spikes, less its flat part, which adds only a constant to the average.
fn fractions_per_spike(counts: &[f64], spikes: usize) -> Vec<f32> {
    // Four running sums, since one would wait for each addition to end. A transform's length is a multiple of four.
    let mut sums = [0.0; 4];
    for four in counts.as_chunks::<4>().0 {
        for (sum, count) in sums.iter_mut().zip(four) {
            *sum += count;
        }
    }
    let flat = sums.iter().sum::<f64>() / counts.len() as f64;
    let fraction = (spikes as f64).recip();
    counts.iter().map(|count| ((count - flat) * fraction) as f32).collect()
}
