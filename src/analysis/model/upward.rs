//! Finds the large events that point away from the sorter's spikes, which reversal would turn into spikes.
//!
//! Spikes nearly always point down, hence the name. If most units point up, these events are the downward ones.

use multiversion::multiversion;
use serde::{Deserialize, Serialize};

use super::{
    blocks::{Block, Blocks},
    stretch::Stretch,
};
use crate::data::{
    Layout, Sample,
    signal::{DEFAULT_CUTOFF_HZ, Noise},
};

/// Sorters detect from about this many deviations of the noise on. Noise alone hardly ever gets there.
const HEIGHT_SD: f32 = 5.0;
/// The rough height that a block gives must reach this, for the true one to be worked out.
const ROUGH_HEIGHT_SD: f32 = 4.2;
/// A peak below this fraction of a trough beside it is only that spike's rebound.
const REBOUND_FRACTION: f32 = 0.5;
/// Peaks this close in time and space are one event.
const SAME_EVENT_MS: f64 = 0.5;
const SAME_EVENT_UM: f64 = 40.0;

/// Where an upward event peaks. There can be very many, so it is stored as a bare pair.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(from = "(u64, usize)", into = "(u64, usize)")]
pub(crate) struct UpwardEvent {
    pub sample: u64,
    pub column: usize,
}

impl From<(u64, usize)> for UpwardEvent {
    fn from((sample, column): (u64, usize)) -> Self {
        Self { sample, column }
    }
}

impl From<UpwardEvent> for (u64, usize) {
    fn from(event: UpwardEvent) -> Self {
        (event.sample, event.column)
    }
}

/// An upward event that a unit may yet turn out to claim.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub event: UpwardEvent,
    /// Its high-passed peak, signed, in the recording's units.
    pub value: f32,
}

/// How to find upward events in one recording.
pub(super) struct UpwardSearch {
    /// 1 where the events sought point up, and −1 where they point down.
    sign: f32,
    /// Per column, the deviation of its noise; infinite where it is dead or not neural.
    noise_sd: Vec<f32>,
    /// A Hann window that sums to 1. A sample less this mean of its surroundings is high-passed as by a sorter.
    smoothing: Vec<f32>,
}

impl UpwardSearch {
    pub(super) fn new(layout: &Layout, noise: &[Noise], spikes_point_up: bool) -> Self {
        let half_width = layout.samples_in(500.0 / DEFAULT_CUTOFF_HZ);
        let hann = |tap: usize| {
            (std::f32::consts::FRAC_PI_2 * tap as f32 / half_width as f32)
                .sin()
                .powi(2)
        };
        let live_sd = |noise: &Noise| if noise.sd > 0.0 { noise.sd } else { f32::INFINITY };
        Self {
            sign: if spikes_point_up { -1.0 } else { 1.0 },
            noise_sd: noise[..layout.channels].iter().map(live_sd).collect(),
            smoothing: (0..=2 * half_width).map(|tap| hann(tap) / half_width as f32).collect(),
        }
    }

    /// The peaks in block `index` that belong to `stretch`. `blocks` are those of its rows inside the recording.
    pub(super) fn in_block<T: Sample>(&self, stretch: &Stretch<T>, blocks: &Blocks, index: usize) -> Vec<Candidate> {
        let last = blocks.len() - 1;
        let around = [index.saturating_sub(1), index, (index + 1).min(last)].map(|near| blocks.get(near));
        let columns = rising_columns(&around, self.sign, &self.noise_sd);
        let peak_on = |column: usize| self.peak(stretch, blocks, index, column);
        columns.into_iter().filter_map(peak_on).collect()
    }

    /// The top of block `index` on `column`, if that is a peak, is high enough, and belongs to `stretch`.
    fn peak<T: Sample>(&self, stretch: &Stretch<T>, blocks: &Blocks, index: usize, column: usize) -> Option<Candidate> {
        let value_in = |row: usize| stretch.frames[row * stretch.channels() + column];
        let upness = |row: usize| f64::from(self.sign) * value_in(row).to_f64();
        let rows = blocks.rows(index).map(|row| row + stretch.rows_inside().start);
        let row = rows.max_by(|&a, &b| upness(a).total_cmp(&upness(b)))?;

        let sample = (stretch.origin() + row as i64) as u64;
        if !stretch.own.contains(&sample) || upness(row - 1) > upness(row) || upness(row + 1) > upness(row) {
            return None;
        }
        let top = T::wide(value_in(row).to_f64());
        let surroundings = (row - self.smoothing.len() / 2..).zip(&self.smoothing);
        let value = -surroundings
            .map(|(row, weight)| weight * value_in(row).minus(top))
            .sum::<f32>();
        (self.sign * value > HEIGHT_SD * self.noise_sd[column]).then_some(Candidate {
            event: UpwardEvent { sample, column },
            value,
        })
    }
}

/// The columns on which the middle one of three blocks may hold an event that points the way of `sign`.
#[multiversion(targets("x86_64+avx2"))]
fn rising_columns(around: &[Block<'_>; 3], sign: f32, noise_sd: &[f32]) -> Vec<usize> {
    const COLUMNS_AT_ONCE: usize = 8;
    let channels = noise_sd.len();
    let tops = &(if sign > 0.0 { around[1].highs } else { around[1].lows })[..channels];
    let mut bottoms = [tops; 3];
    let mut means = [tops; 3];
    for (near, block) in around.iter().enumerate() {
        bottoms[near] = &(if sign > 0.0 { block.lows } else { block.highs })[..channels];
        means[near] = &block.means[..channels];
    }
    let fraction = REBOUND_FRACTION * sign;

    let mut rises = vec![false; channels.next_multiple_of(COLUMNS_AT_ONCE)];
    for (column, rises) in rises[..channels].iter_mut().enumerate() {
        let level = (means[0][column] + means[1][column] + means[2][column]) / 3.0;
        let height = sign * (tops[column] - level);
        *rises = (height > ROUGH_HEIGHT_SD * noise_sd[column])
            & (height > fraction * (level - bottoms[0][column]))
            & (height > fraction * (level - bottoms[1][column]))
            & (height > fraction * (level - bottoms[2][column]));
    }
    // Few columns rise, and this passes over the others without a branch for each.
    let mut columns = Vec::new();
    for (first, rises) in (0..)
        .step_by(COLUMNS_AT_ONCE)
        .zip(rises.as_chunks::<COLUMNS_AT_ONCE>().0)
    {
        if *rises != [false; COLUMNS_AT_ONCE] {
            columns.extend(
                (0..COLUMNS_AT_ONCE)
                    .filter(|&place| rises[place])
                    .map(|place| first + place),
            );
        }
    }
    columns
}

/// Keeps the highest of the peaks that one event makes on neighbouring channels, in time order.
pub(super) fn one_per_event(mut peaks: Vec<Candidate>, layout: &Layout) -> Vec<Candidate> {
    peaks.sort_by_key(|peak| (peak.event.sample, peak.event.column));
    let reach = layout.samples_in(SAME_EVENT_MS) as u64;
    let are_neighbours = |a: usize, b: usize| match (layout.probe.contact(a), layout.probe.contact(b)) {
        (Some(a), Some(b)) => a.shank == b.shank && a.distance_um(b) <= SAME_EVENT_UM,
        _ => false,
    };

    let mut kept = Vec::new();
    for (index, peak) in peaks.iter().enumerate() {
        let first = peaks.partition_point(|other| other.event.sample + reach < peak.event.sample);
        let end = peaks.partition_point(|other| other.event.sample <= peak.event.sample + reach);
        // Of two equally high peaks the later one stays.
        let is_outdone = (first..end).any(|other| {
            (peaks[other].value.abs(), other) > (peak.value.abs(), index)
                && are_neighbours(peaks[other].event.column, peak.event.column)
        });
        if !is_outdone {
            kept.push(*peak);
        }
    }
    kept
}
