//! The spike-band noise of each column, against which a template's channels are chosen.

use rayon::prelude::*;

use super::{
    background::{Background, Condition},
    picks::stretch_starts,
};
use crate::{
    Result,
    data::{
        Buffer, Recording,
        signal::{DEFAULT_CUTOFF_HZ, HighPass, LANES, Noise},
        with_sample_type,
    },
};

/// In place of a flawed stretch, up to this many others are tried.
const SPARE_STRETCHES: u64 = 15;
/// Spikes do not lift a channel's root mean square beyond this many deviations of its noise; an artefact does.
const MOST_RMS_SD: f32 = 5.0;

/// Per column, up to a whole group; zero where it is not neural. With a `background`, artefact periods are left out.
pub(super) fn noise_by_column(recording: &Recording, background: Option<&Background>) -> Result<Vec<Noise>> {
    let columns: Vec<usize> = recording.layout.probe.columns().collect();
    let filter = HighPass::new(recording.rate_hz(), DEFAULT_CUTOFF_HZ);
    let len = filter.step().min(recording.samples() as usize);

    // Some seconds of a tetrode, but a third of one on a large probe, where it would otherwise show in the time taken.
    let count = (1024 / columns.len()).clamp(3, 32);
    let mut starts = stretch_starts(recording, count, len);
    if let Some(background) = background {
        starts = sound_starts(recording, background, starts, len, filter.margin())?;
    }
    let stretches = starts
        .par_iter()
        .map(|&first| filter.read(recording, &columns, first as i64, len))
        .collect::<Result<Vec<_>>>()?;

    let mut by_column = vec![Noise::default(); recording.channels().next_multiple_of(LANES)];
    for (&column, mut noise) in columns.iter().zip(Noise::of(&stretches)) {
        if background.is_some() && noise.sd > 0.0 {
            noise.rms = noise.rms.min(MOST_RMS_SD * noise.sd);
        }
        by_column[column] = noise;
    }
    Ok(by_column)
}

/// The deviation of each column's noise; zero where it is not neural.
pub(crate) fn noise_sd_by_column(recording: &Recording) -> Result<Vec<f32>> {
    let noise = noise_by_column(recording, None)?;
    Ok(noise.iter().map(|noise| noise.sd).collect())
}

/// Moves each of the widely spread `starts` on, until its `len` samples and their `margin` hold no artefact period.
///
/// A start that finds no such place before the next is dropped, unless all are.
fn sound_starts(
    recording: &Recording,
    background: &Background,
    starts: Vec<u64>,
    len: usize,
    margin: usize,
) -> Result<Vec<u64>> {
    let step = recording.samples() / starts.len() as u64 / (SPARE_STRETCHES + 1);
    let places = recording.samples() - len as u64 + 1;
    let mut buffer = Buffer::default();
    let mut sound = Vec::new();
    for &start in &starts {
        for attempt in 0..=SPARE_STRETCHES {
            let first = (start + attempt * step) % places;
            let end = (first + (len + margin) as u64).min(recording.samples());
            let bytes = recording.read_bytes(first.saturating_sub(margin as u64)..end, &mut buffer)?;
            if !holds_artefact(bytes, recording, background) {
                sound.push(first);
                break;
            }
        }
    }
    Ok(if sound.is_empty() { starts } else { sound })
}

fn holds_artefact(bytes: &[u8], recording: &Recording, background: &Background) -> bool {
    let layout = &*recording.layout;
    let blocks = with_sample_type!(layout.dtype, T => background.blocks::<T>(bytemuck::cast_slice(bytes)));
    (0..blocks.len()).any(|index| matches!(background.condition(blocks.get(index), layout), Condition::Flawed(_)))
}
