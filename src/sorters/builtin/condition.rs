//! A recording as the sorter sees it: high-passed, perhaps whitened, and in units of its own noise.
//!
//! The filter and the whitening are those of the paper's appendix on the clips dataset.

use std::{
    ops::Range,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
};

use ndarray::Array2;
use rayon::prelude::*;

use super::params::Params;
use crate::{
    Error, Result,
    data::{
        Contact, Layout, Probe, Progress, Recording,
        signal::{HighPass, Noise, filtered_stretches, whitening_matrix},
    },
};

/// Every spike is compared with templates on all channels, which does not scale beyond this.
const MAX_SORTED_CHANNELS: usize = 64;
/// The noise is estimated from this many stretches, spread over the recording.
const NOISE_STRETCHES: usize = 40;
/// The length of the paper's noise clips.
const NOISE_PIECE_MS: f64 = 4.0;
/// Made-up data may have no noise at all between its spikes, so the noise counts as at least this fraction of the RMS.
const LEAST_NOISE_FRACTION: f32 = 0.02;
/// Read on both sides of a block, so that spikes at its edges are whole and their neighbours known.
const MARGIN_MS: f64 = 10.0;
/// Channels this close, or among the `NEAREST_CHANNELS` on the shank, may see the same spike.
const NEIGHBOUR_UM: f64 = 100.0;
const NEAREST_CHANNELS: usize = 8;

/// Refuses a recording with too many neural channels for the built-in sorter.
pub(crate) fn check_size(layout: &Layout) -> Result<()> {
    let channels = layout.probe.len();
    if channels <= MAX_SORTED_CHANNELS {
        return Ok(());
    }
    Err(Error::input(format!(
        "the built-in sorter is meant for up to {MAX_SORTED_CHANNELS} channels, and this recording has {channels}"
    ))
    .hint("use --sorter kilosort4 or --sorter mountainsort5, or take a part with --shank or --use-channels"))
}

/// The neural channels of a recording, conditioned as they are read.
/// Channels count in the order of the probe's contacts.
pub(super) struct Conditioned {
    recording: Recording,
    filter: HighPass,
    /// The recording's column for each channel.
    columns: Vec<usize>,
    /// Whitens the filtered channels and scales each to its noise. Shaped (channels, channels).
    mixing: Array2<f32>,
    /// Per channel, those that may see its spikes, itself included.
    pub neighbours: Vec<Vec<usize>>,
}

/// A stretch of the conditioned signal, with a margin on both sides.
pub(super) struct TraceBlock {
    /// In noise standard deviations, shaped (channels, samples).
    pub traces: Array2<f32>,
    /// The recording's sample at index 0.
    pub origin: i64,
    /// The indices between the margins. A spike belongs to the block whose core holds it.
    pub core: Range<usize>,
}

impl Conditioned {
    pub(super) fn new(recording: &Recording, params: &Params) -> Result<Self> {
        check_size(&recording.layout)?;
        let probe = &recording.layout.probe;
        let filter = HighPass::new(recording.rate_hz(), params.highpass_hz);
        let mixing = mixing_matrix(recording, &filter, params.whiten)?;
        let neighbours = probe.contacts.iter().map(|contact| neighbours_of(contact, probe));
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

    pub(super) fn channels(&self) -> usize {
        self.columns.len()
    }

    /// `len` samples from `first` on, which may reach beyond the recording. Shaped (channels, samples).
    pub(super) fn read(&self, first: i64, len: usize) -> Result<Array2<f32>> {
        let filtered = self.filter.read(&self.recording, &self.columns, first, len)?;
        Ok(self.mixing.dot(&filtered))
    }

    /// The first sample of each block's core.
    pub(super) fn block_starts(&self) -> Vec<u64> {
        (0..self.recording.samples()).step_by(self.core_samples()).collect()
    }

    /// Runs `work` on the blocks at `starts`, in parallel, and gives the answers in order.
    pub(super) fn each_block<T: Send>(
        &self,
        starts: &[u64],
        progress: Progress,
        work: impl Fn(TraceBlock) -> T + Sync,
    ) -> Result<Vec<T>> {
        let begun = AtomicUsize::new(0);
        let work_on = |&start: &u64| {
            progress(begun.fetch_add(1, Relaxed) as f64 / starts.len() as f64)?;
            Ok(work(self.block_at(start)?))
        };
        starts.par_iter().map(work_on).collect()
    }

    fn block_at(&self, start: u64) -> Result<TraceBlock> {
        let margin = self.layout().samples_in(MARGIN_MS);
        let core_samples = self.core_samples().min((self.recording.samples() - start) as usize);
        let origin = start as i64 - margin as i64;
        Ok(TraceBlock {
            traces: self.read(origin, core_samples + 2 * margin)?,
            origin,
            core: margin..margin + core_samples,
        })
    }

    /// With its margins, a block is a whole number of the filter's steps.
    fn core_samples(&self) -> usize {
        4 * self.filter.step() - 2 * self.layout().samples_in(MARGIN_MS)
    }
}

/// The paper's whitening matrix Q, or the identity, with each row scaled so that its channel's noise has deviation 1.
fn mixing_matrix(recording: &Recording, filter: &HighPass, whiten: bool) -> Result<Array2<f32>> {
    let stretches = filtered_stretches(recording, filter, NOISE_STRETCHES)?;
    let mut mixing = if whiten {
        whitening_matrix(&stretches, recording.layout.samples_in(NOISE_PIECE_MS))
    } else {
        Array2::eye(recording.layout.probe.len())
    };

    let mixed: Vec<Array2<f32>> = stretches.iter().map(|stretch| mixing.dot(stretch)).collect();
    for (mut row, noise) in mixing.outer_iter_mut().zip(Noise::of(&mixed)) {
        let sd = noise.sd.max(LEAST_NOISE_FRACTION * noise.rms);
        row *= if sd > 0.0 { sd.recip() } else { 0.0 };
    }
    Ok(mixing)
}

/// The channels that may see the spikes of `contact`, itself included.
fn neighbours_of(contact: &Contact, probe: &Probe) -> Vec<usize> {
    let nearest = probe.nearest(contact.column, NEAREST_CHANNELS);
    let mut neighbours = Vec::new();
    for (channel, other) in probe.contacts.iter().enumerate() {
        let is_among_nearest = other.shank == contact.shank && nearest.contains(other);
        if contact.distance_um(other) <= NEIGHBOUR_UM || is_among_nearest {
            neighbours.push(channel);
        }
    }
    neighbours
}
