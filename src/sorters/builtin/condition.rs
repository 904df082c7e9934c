//! A recording as the sorter sees it: high-passed, perhaps whitened, and in units of its own noise.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use ndarray::Array2;
use rayon::prelude::*;

use super::Params;
use crate::{
    Result,
    data::{Layout, Progress, Recording},
    signal::{HighPass, Noise, filtered_stretches, whitening_matrix},
};

/// The paper's noise clips.
const NOISE_PIECE_MS: f64 = 4.0;
/// Read on both sides of a block, so that spikes at its edges are whole and their neighbours known.
const MARGIN_MS: f64 = 10.0;
/// Channels this close, or among the nearest few on the shank, may see the same spike.
const NEIGHBOUR_UM: f64 = 100.0;
const NEAREST: usize = 8;

pub(super) struct Signal {
    recording: Recording,
    filter: HighPass,
    columns: Vec<usize>,
    /// (channels, channels).
    mixing: Array2<f32>,
    /// Per channel, those that may see its spikes, itself included.
    pub neighbours: Vec<Vec<usize>>,
}

/// A stretch of the signal.
pub(super) struct Block {
    /// (channels, samples).
    pub traces: Array2<f32>,
    /// The recording's sample at index 0.
    pub origin: i64,
    /// The indices that this block answers for.
    pub core: std::ops::Range<usize>,
}

impl Signal {
    pub(super) fn new(recording: &Recording, params: &Params) -> Result<Self> {
        super::check_size(&recording.layout)?;
        let (filter, probe) = (
            HighPass::new(recording.rate_hz(), params.highpass_hz),
            &recording.layout.probe,
        );
        let stretches = filtered_stretches(recording, &filter, 40)?;
        let piece = recording.layout.samples_in(NOISE_PIECE_MS);
        let mut mixing = if params.whiten {
            whitening_matrix(&stretches, piece)
        } else {
            Array2::eye(probe.len())
        };
        let mixed: Vec<Array2<f32>> = stretches.iter().map(|stretch| mixing.dot(stretch)).collect();
        for (mut row, noise) in mixing.outer_iter_mut().zip(Noise::of(&mixed)) {
            // Made-up data may have no noise at all between its spikes.
            let sd = noise.sd.max(0.02 * noise.rms);
            row *= if sd > 0.0 { sd.recip() } else { 0.0 };
        }
        let neighbours = probe.contacts.iter().map(|contact| {
            let nearest = probe.nearest(contact.column, NEAREST);
            let is_near = |other: &crate::data::Contact| {
                contact.distance_um(other) <= NEIGHBOUR_UM || other.shank == contact.shank && nearest.contains(other)
            };
            (0..probe.len())
                .filter(|&channel| is_near(&probe.contacts[channel]))
                .collect()
        });
        Ok(Self {
            recording: recording.clone(),
            filter,
            columns: probe.columns().collect(),
            mixing,
            neighbours: neighbours.collect(),
        })
    }

    pub(super) fn layout(&self) -> &Layout {
        &self.recording.layout
    }

    /// Shaped (channels, samples).
    pub(super) fn read(&self, first: i64, len: usize) -> Result<Array2<f32>> {
        Ok(self
            .mixing
            .dot(&self.filter.read(&self.recording, &self.columns, first, len)?))
    }

    /// The first sample of each block.
    pub(super) fn starts(&self) -> Vec<u64> {
        (0..self.recording.samples()).step_by(self.block_len()).collect()
    }

    fn block_len(&self) -> usize {
        4 * self.filter.step() - 2 * self.layout().samples_in(MARGIN_MS)
    }

    /// Runs `work` on the blocks at `starts`, in parallel, and gives the answers in order.
    pub(super) fn each_block<T: Send>(
        &self,
        starts: &[u64],
        progress: Progress,
        work: impl Fn(Block) -> T + Sync,
    ) -> Result<Vec<T>> {
        let (margin, done) = (self.layout().samples_in(MARGIN_MS), AtomicUsize::new(0));
        let block = |&start: &u64| {
            progress(done.fetch_add(1, Relaxed) as f64 / starts.len() as f64)?;
            let (len, origin) = (
                self.block_len().min((self.recording.samples() - start) as usize),
                start as i64 - margin as i64,
            );
            Ok(work(Block {
                traces: self.read(origin, len + 2 * margin)?,
                origin,
                core: margin..margin + len,
            }))
        };
        starts.par_iter().map(block).collect()
    }
}

pub(super) fn row(traces: &Array2<f32>, channel: usize) -> &[f32] {
    traces.row(channel).to_slice().expect("rows are contiguous")
}
