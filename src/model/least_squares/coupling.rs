//! Which units show in each other's averages, from their correlograms and the channels that they share.

use ndarray::Array2;
use rayon::prelude::*;

use super::fourier::{Fourier, Spectrum};
use crate::{
    Result,
    data::Sorting,
    signal::{HALF_WIDTH, Noise, Shift, dot},
};

/// An overlap is left in if it cannot move any sample by this many noise deviations. The bound is Cauchy and Schwarz's,
/// some five times the real effect. On a large probe that spares nearly all pairs of units that meet only by chance.
const NEGLIGIBLE_SD: f32 = 0.25;
/// Each unit keeps only its share of this many couplings, the strongest. It binds where thousands of units with a few
/// spikes each lie on the same channels, whose pairs would fill the memory.
const MAX_COUPLINGS: usize = 300_000;
/// Spikes between two chances to stop.
const SPIKES_PER_CHECK: usize = 1024;

/// One unit's average, before the overlaps are taken out.
pub(in crate::model) struct Mean<'a> {
    /// Shaped (samples, 8 × groups).
    pub waves: &'a Array2<f32>,
    /// Per lane, its column if the template keeps it.
    pub kept: &'a [Option<usize>],
    /// The indices in the unit's train of the spikes that were not averaged, ascending.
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
struct Overlap {
    other: usize,
    /// The other's spikes at each lag, per spike of the unit and less their mean.
    shares: Vec<f32>,
    /// The norm of those.
    strength: f32,
    lanes: Vec<LanePair>,
}

/// Per unit, the couplings that are not negligible, in the order of the other units.
pub(super) fn couplings(
    sorting: &Sorting,
    means: &[Mean],
    noise: &[Noise],
    fourier: &Fourier,
    carry_on: &(dyn Fn() -> Result<()> + Sync),
) -> Result<Vec<Vec<Coupling>>> {
    let kept_lanes: Vec<Vec<KeptLane>> = means.par_iter().map(|mean| kept_lanes(mean, noise)).collect();
    let averaged = averaged_spikes(sorting, means);

    let of_unit = |unit: usize| {
        let mut lane_of_column = vec![None; noise.len()];
        for kept in &kept_lanes[unit] {
            lane_of_column[kept.column] = Some(kept.lane);
        }
        let shares_column = |other: &Vec<KeptLane>| other.iter().any(|kept| lane_of_column[kept.column].is_some());
        let is_neighbour: Vec<bool> = kept_lanes.iter().map(shares_column).collect();

        let mut counts = vec![Vec::new(); means.len()];
        for spikes in averaged[unit].chunks(SPIKES_PER_CHECK) {
            carry_on()?;
            add_to_correlograms(&mut counts, sorting, spikes, &is_neighbour, fourier.lags());
        }

        let mut overlaps = Vec::new();
        for (other, counts) in counts.iter().enumerate().filter(|(_, counts)| !counts.is_empty()) {
            let shares = shares_per_spike(counts, averaged[unit].len());
            overlaps.extend(Overlap::of(other, shares, &kept_lanes[other], &lane_of_column));
        }
        keep_strongest(&mut overlaps, MAX_COUPLINGS / means.len());
        Ok(overlaps.into_iter().map(|overlap| overlap.coupling(fourier)).collect())
    };
    (0..means.len()).into_par_iter().map(of_unit).collect()
}

impl Overlap {
    /// None if it is negligible on every column that the two units share.
    fn of(other: usize, shares: Vec<f32>, its_lanes: &[KeptLane], lane_of_column: &[Option<usize>]) -> Option<Self> {
        let strength = dot(&shares, &shares).sqrt();
        let mut lanes = Vec::new();
        for kept in its_lanes.iter().filter(|kept| strength * kept.norm_sd > NEGLIGIBLE_SD) {
            if let Some(own) = lane_of_column[kept.column] {
                lanes.push(LanePair { own, other: kept.lane });
            }
        }
        (!lanes.is_empty()).then_some(Self {
            other,
            shares,
            strength,
            lanes,
        })
    }

    fn coupling(self, fourier: &Fourier) -> Coupling {
        Coupling {
            other: self.other,
            spectrum: fourier.of_correlogram(self.shares),
            lanes: self.lanes,
        }
    }
}

fn keep_strongest(overlaps: &mut Vec<Overlap>, count: usize) {
    if overlaps.len() > count {
        overlaps.sort_by(|a, b| b.strength.total_cmp(&a.strength));
        overlaps.truncate(count);
        overlaps.sort_by_key(|overlap| overlap.other);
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

/// Per unit, the indices in `sorting` of the spikes that its mean is of.
fn averaged_spikes(sorting: &Sorting, means: &[Mean]) -> Vec<Vec<u32>> {
    let mut averaged = vec![Vec::new(); means.len()];
    let mut passed = vec![0; means.len()];
    for (index, &unit) in (0..).zip(&sorting.units) {
        let unit = unit as usize;
        if means[unit].left_out.binary_search(&passed[unit]).is_err() {
            averaged[unit].push(index);
        }
        passed[unit] += 1;
    }
    averaged
}

/// Counts each `wanted` unit's spikes at each of `lags` lags from the spikes with the indices `spikes`.
///
/// `counts` has one correlogram per unit, with lag 0 in the middle. It stays empty until it has a spike.
fn add_to_correlograms(counts: &mut [Vec<f64>], sorting: &Sorting, spikes: &[u32], wanted: &[bool], lags: usize) {
    let reach = (lags / 2 + HALF_WIDTH) as f64;
    for &spike in spikes {
        let spike = spike as usize;
        let time = sorting.times[spike];
        let is_near = |&other: &usize| (sorting.times[other] - time).abs() < reach;
        let earlier = (0..spike).rev().take_while(is_near);
        let later = (spike + 1..sorting.len()).take_while(is_near);
        for other in earlier.chain(later) {
            let unit = sorting.units[other] as usize;
            if wanted[unit] {
                counts[unit].resize(lags, 0.0);
                add_lag(&mut counts[unit], sorting.times[other] - time);
            }
        }
    }
}

/// Adds one spike at `lag_samples` to a correlogram, spread over the bins as interpolation would spread its waveform.
fn add_lag(counts: &mut [f64], lag_samples: f64) {
    let shift = Shift::to(lag_samples);
    let first_bin = shift.first + counts.len() as i64 / 2;
    for (bin, &weight) in (first_bin..).zip(shift.weights()) {
        if (0..counts.len() as i64).contains(&bin) {
            counts[bin as usize] += f64::from(weight);
        }
    }
}

/// A correlogram per one of `spikes` spikes, less its flat part, which adds only a constant to the average.
fn shares_per_spike(counts: &[f64], spikes: usize) -> Vec<f32> {
    let flat = counts.iter().sum::<f64>() / counts.len() as f64;
    counts
        .iter()
        .map(|count| ((count - flat) / spikes as f64) as f32)
        .collect()
}
