//! Cuts a unit's life into the segments over which its waveform stays the same.
//!
//! The averaging pass hands over short runs of consecutive spikes, and neighbours that look alike are joined. A steady
//! unit thus ends with one segment, a sudden move is placed to within one run, and memory stays bounded at any length.

use multiversion::multiversion;
use ndarray::Array2;

use super::{first_look::BEND_MS, shape::lanes};
use crate::data::{
    Layout,
    signal::{LANES, Noise},
};

/// A run has at least this many spikes, so that its mean is not mostly noise, and lasts this long on average.
const RUN_SPIKES: usize = 32;
const RUN_SECONDS: f64 = 3.0;
const MAX_RUNS: usize = 128;
/// Beyond this many segments the two most alike are joined, even if they differ.
const MAX_SEGMENTS: usize = 16;
/// Up to this many, joining waits for more runs: a change that one run cannot prove, several may.
const UNDECIDED_SEGMENTS: usize = 5;

/// Two segments are compared where their common mean reaches this fraction of its largest value.
const COMPARED_FRACTION: f32 = 0.2;
/// They differ if their squared distance there is this many times what noise gives,
const DISTANCE_OVER_NOISE: f32 = 3.0;
/// and their distance is this fraction of the waveform.
const LEAST_CHANGE: f32 = 0.05;

/// Equal segments have no fewer spikes, last no less on average, and are no more than this.
const EQUAL_SPIKES: usize = 60;
const EQUAL_SECONDS: f64 = 10.0;
const MAX_EQUAL: usize = 12;

/// The average of some consecutive spikes of one unit.
pub(super) struct Segment {
    /// Shaped (samples, 8 × groups), up to a constant per column.
    pub mean: Array2<f32>,
    pub spikes: usize,
    /// The mean time of its first run, in samples. The average holds from there to `last_time`.
    pub first_time: f64,
    /// The mean time of its last run.
    pub last_time: f64,
}

/// Into how many runs to cut `train` for a [`Joiner`].
pub(super) fn run_count(train: &[f64], layout: &Layout) -> usize {
    let seconds = (train[train.len() - 1] - train[0]) / layout.rate;
    let by_time = (seconds / RUN_SECONDS) as usize;
    (train.len() / RUN_SPIKES).min(by_time).clamp(1, MAX_RUNS)
}

/// Into how many segments to cut `train` if they are equal and never joined.
pub(super) fn equal_count(train: &[f64], layout: &Layout) -> usize {
    let by_time = (layout.seconds() / EQUAL_SECONDS) as usize;
    (train.len() / EQUAL_SPIKES).min(by_time).clamp(1, MAX_EQUAL)
}

/// Joins the runs of one unit into segments, by Ward's rule among neighbours.
pub(super) struct Joiner {
    /// Per lane, one over the noise of a bend; zero where the channel is dead or not neural.
    weights: Vec<f32>,
    bend_samples: usize,
    parts: Vec<Span>,
    /// From each part to the next.
    changes: Vec<Difference>,
}

struct Span {
    segment: Segment,
    /// The bends of its mean in deviations of one spike's noise, which leave out offsets and slow waves.
    bends: Vec<f32>,
}

/// How two neighbouring parts differ.
#[derive(Clone, Copy)]
struct Difference {
    /// The squared error, summed over their spikes, that joining them would add.
    cost: f32,
    /// Whether it is more than noise, and large enough to matter.
    is_real: bool,
}

impl Joiner {
    /// For means on `groups`. `noise` is per column.
    pub(super) fn new(groups: &[usize], noise: &[Noise], layout: &Layout) -> Self {
        // A bend is one sample less half of two others, so it has 1.5 times their variance.
        let weight = |column: usize| match noise[column].rms {
            0.0 => 0.0,
            rms => (1.5f32.sqrt() * rms).recip(),
        };
        Self {
            weights: lanes(groups).map(weight).collect(),
            bend_samples: layout.samples_in(BEND_MS),
            parts: Vec::new(),
            changes: Vec::new(),
        }
    }

    /// Takes the next run.
    pub(super) fn push(&mut self, run: Segment) {
        let part = Span {
            bends: self.bends(&run.mean),
            segment: run,
        };
        if let Some(last) = self.parts.last() {
            self.changes.push(change(last, &part));
        }
        self.parts.push(part);
        self.join_down_to(UNDECIDED_SEGMENTS);
    }

    /// The segments in time order.
    pub(super) fn finish(mut self) -> Vec<Segment> {
        self.join_down_to(1);
        self.parts.into_iter().map(|part| part.segment).collect()
    }

    /// Joins neighbours that do not differ, cheapest first, while there are more than `fewest` parts.
    fn join_down_to(&mut self, fewest: usize) {
        while self.parts.len() > fewest {
            let rank = |index: &usize| (self.changes[*index].is_real, self.changes[*index].cost.to_bits());
            let cheapest = (0..self.changes.len()).min_by_key(rank).expect("there are two parts");
            if self.changes[cheapest].is_real && self.parts.len() <= MAX_SEGMENTS {
                return;
            }
            self.join(cheapest);
        }
    }

    /// Joins part `index` with the next.
    fn join(&mut self, index: usize) {
        let later = self.parts.remove(index + 1);
        self.changes.remove(index);

        let part = &mut self.parts[index];
        part.segment.spikes += later.segment.spikes;
        part.segment.last_time = later.segment.last_time;
        let fraction = later.segment.spikes as f32 / part.segment.spikes as f32;
        let blend = |own: &mut f32, other: &f32| *own += fraction * (other - *own);
        part.segment.mean.zip_mut_with(&later.segment.mean, blend);
        for (own, other) in part.bends.iter_mut().zip(&later.bends) {
            blend(own, other);
        }

        for neighbour in index.saturating_sub(1)..(index + 1).min(self.changes.len()) {
            self.changes[neighbour] = change(&self.parts[neighbour], &self.parts[neighbour + 1]);
        }
    }

    /// The weighted bends of `mean`, about every 0.1 ms.
    fn bends(&self, mean: &Array2<f32>) -> Vec<f32> {
        let gap = self.bend_samples;
        let row = |row: usize| mean.row(row).to_slice().expect("rows are contiguous");
        let middles = (gap..mean.nrows() - gap).step_by(gap.div_ceil(4));
        let mut bends = Vec::with_capacity(middles.len() * self.weights.len());
        for middle in middles {
            let sides = row(middle - gap).iter().zip(row(middle + gap));
            let lanes = sides.zip(row(middle)).zip(&self.weights);
            bends.extend(lanes.map(|(((before, after), now), &weight)| {
                let bend = weight * (0.5 * (before + after) - now);
                // A column that is not neural may hold anything, NaN included.
                if weight > 0.0 { bend } else { 0.0 }
            }));
        }
        bends
    }
}

/// Compares two parts where the unit's waveform is. Their common mean picks the place, as its noise is independent
/// of that of their difference.
#[multiversion(targets("x86_64+avx2"))]
fn change(a: &Span, b: &Span) -> Difference {
    let a_spikes = a.segment.spikes as f32;
    let b_spikes = b.segment.spikes as f32;
    let fraction = b_spikes / (a_spikes + b_spikes);
    let common = |a: f32, b: f32| a + fraction * (b - a);
    // Magnitudes order as their bits do.
    let magnitudes = a
        .bends
        .iter()
        .zip(&b.bends)
        .map(|(&a, &b)| common(a, b).abs().to_bits());
    let least_compared = COMPARED_FRACTION * f32::from_bits(magnitudes.fold(0, u32::max));

    // One running sum for each lane, so that the loop vectorises.
    let mut compared = [0f32; LANES];
    let mut squared_distance = [0f32; LANES];
    let mut energy = [0f32; LANES];
    for (a, b) in a
        .bends
        .as_chunks::<LANES>()
        .0
        .iter()
        .zip(b.bends.as_chunks::<LANES>().0)
    {
        for lane in 0..LANES {
            let common = common(a[lane], b[lane]);
            let weight = if common.abs() >= least_compared { 1.0 } else { 0.0 };
            compared[lane] += weight;
            squared_distance[lane] += weight * (a[lane] - b[lane]) * (a[lane] - b[lane]);
            energy[lane] += weight * common * common;
        }
    }
    let compared: f32 = compared.iter().sum();
    let squared_distance: f32 = squared_distance.iter().sum();
    let energy: f32 = energy.iter().sum();

    // Under noise alone, each compared value adds 1 to this on average.
    let cost = squared_distance * a_spikes * fraction;
    Difference {
        cost,
        is_real: cost > DISTANCE_OVER_NOISE * compared && squared_distance > LEAST_CHANGE.powi(2) * energy,
    }
}
