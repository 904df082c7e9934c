//! The part of the recording that the averaging pass holds in memory, with a margin at both ends.

use std::ops::Range;

use multiversion::multiversion;
use rayon::prelude::*;

use super::Window;
use crate::{
    Result,
    data::{Recording, Sample, long_list, signal::LANES},
};

/// Read at a time: it and the units' sums fit the last-level cache.
const STRETCH_BYTES: usize = 4 << 20;
/// Read by one thread at a time.
const PIECE_BYTES: usize = 1 << 18;
/// Channel means use one frame in this many.
const MEAN_STEP: usize = 5;

/// Consecutive frames, in rows. Beyond the recording its edge repeats.
pub(super) struct Stretch<'a, T> {
    recording: &'a Recording,
    /// The margins: the row of a sample is the first of this window around it.
    margins: Window,
    /// The samples that it is for, without the margins. Consecutive stretches share none of them.
    pub own: Range<u64>,
    /// Interleaved, and followed by [`LANES`] unused values, into which the last group of the last frame may reach.
    pub frames: Vec<T>,
}

/// Each column's sum over some frames.
#[derive(Default)]
pub(super) struct ColumnSums {
    sums: Vec<f64>,
    frames: usize,
}

impl ColumnSums {
    fn add(&mut self, more: &Self) {
        self.sums.resize(self.sums.len().max(more.sums.len()), 0.0);
        for (sum, more) in self.sums.iter_mut().zip(&more.sums) {
            *sum += more;
        }
        self.frames += more.frames;
    }

    pub(super) fn means(&self) -> Vec<f64> {
        self.sums.iter().map(|sum| sum / self.frames.max(1) as f64).collect()
    }
}

/// Consecutive rows that one thread reads.
struct Piece<'a, T> {
    first_row: usize,
    frames: &'a mut [T],
}

impl<'a, T: Sample> Stretch<'a, T> {
    /// An empty stretch before the start of `recording`.
    pub(super) fn new(recording: &'a Recording, margins: Window) -> Self {
        let own_samples = (STRETCH_BYTES / recording.layout.frame_bytes()).max(4 * margins.len);
        let values = (own_samples + margins.len) * recording.channels() + LANES;
        let mut frames = long_list(values);
        frames.resize(values, T::zeroed());
        Self {
            recording,
            margins,
            own: 0..0,
            frames,
        }
    }

    /// Moves to the samples from `first` on without reading them; false at the end of the recording.
    pub(super) fn move_to(&mut self, first: u64) -> bool {
        let own_samples = (self.frames.len() - LANES) / self.channels() - self.margins.len;
        self.own = first..(first + own_samples as u64).min(self.recording.samples());
        !self.own.is_empty()
    }

    pub(super) fn channels(&self) -> usize {
        self.recording.channels()
    }

    /// The sample in row 0, which is negative in the first stretch.
    pub(super) fn origin(&self) -> i64 {
        self.own.start as i64 - self.margins.before as i64
    }

    /// The rows of the window around a spike at `time`, which is one of the stretch's own.
    pub(super) fn rows_around(&self, time: f64) -> Range<usize> {
        let first = (time as u64 - self.own.start) as usize;
        first..first + self.margins.len
    }

    /// The rows that hold samples of the recording, rather than repeats of its edge.
    pub(super) fn rows_inside(&self) -> Range<usize> {
        let start = (-self.origin()).max(0) as usize;
        let end = (self.recording.samples() as i64 - self.origin()) as usize;
        start..end.min(self.all_rows().end)
    }

    fn all_rows(&self) -> Range<usize> {
        0..(self.own.end - self.own.start) as usize + self.margins.len
    }

    /// Reads every row. Some of the stretch's own frames are added to `sums` while they are in the cache.
    pub(super) fn read_all(&mut self, sums: Option<&mut ColumnSums>) -> Result<()> {
        self.read(&[self.all_rows()], sums)
    }

    /// Reads only the windows around the spikes at `times`.
    pub(super) fn read_around(&mut self, times: impl Iterator<Item = f64>) -> Result<()> {
        let mut windows: Vec<Range<usize>> = times.map(|time| self.rows_around(time)).collect();
        windows.sort_unstable_by_key(|rows| rows.start);

        let mut wanted: Vec<Range<usize>> = Vec::new();
        for rows in windows {
            match wanted.last_mut() {
                Some(last) if last.end >= rows.start => last.end = rows.end,
                _ => wanted.push(rows),
            }
        }
        self.read(&wanted, None)
    }

    /// Reads the `wanted` rows, which are ascending and do not overlap.
    fn read(&mut self, wanted: &[Range<usize>], sums: Option<&mut ColumnSums>) -> Result<()> {
        let recording = self.recording;
        let channels = self.channels();
        let origin = self.origin();
        let own_samples = (self.own.end - self.own.start) as usize;
        let summed = self.margins.before..self.margins.before + if sums.is_some() { own_samples } else { 0 };

        let read_piece = |piece: Piece<T>| {
            read_with_edges(recording, origin + piece.first_row as i64, piece.frames)?;
            let end_row = piece.first_row + piece.frames.len() / channels;
            let index_of = |row: usize| (row.clamp(piece.first_row, end_row) - piece.first_row) * channels;
            Ok(column_sums(
                &piece.frames[index_of(summed.start)..index_of(summed.end)],
                channels,
            ))
        };
        let piece_sums: Vec<ColumnSums> = self
            .pieces(wanted)
            .into_par_iter()
            .map(read_piece)
            .collect::<Result<_>>()?;
        if let Some(sums) = sums {
            piece_sums.iter().for_each(|more| sums.add(more));
        }
        Ok(())
    }

    fn pieces(&mut self, wanted: &[Range<usize>]) -> Vec<Piece<'_, T>> {
        let channels = self.channels();
        let piece_rows = (PIECE_BYTES / self.recording.layout.frame_bytes()).max(64);
        let mut pieces = Vec::new();
        let mut rest = &mut self.frames[..];
        let mut passed_rows = 0;
        for rows in wanted {
            let (these, after) = rest[(rows.start - passed_rows) * channels..].split_at_mut(rows.len() * channels);
            let first_rows = rows.clone().step_by(piece_rows);
            for (first_row, frames) in first_rows.zip(these.chunks_mut(piece_rows * channels)) {
                pieces.push(Piece { first_row, frames });
            }
            rest = after;
            passed_rows = rows.end;
        }
        pieces
    }
}

/// Fills `frames` from sample `first` on. Beyond the recording its first or last frame repeats.
fn read_with_edges<T: Sample>(recording: &Recording, first: i64, frames: &mut [T]) -> Result<()> {
    let channels = recording.channels();
    let rows = frames.len() / channels;
    let last_sample = recording.samples() as i64 - 1;
    let low = first.clamp(0, last_sample);
    let high = (first + rows as i64 - 1).clamp(0, last_sample);

    let first_inside = (low - first).clamp(0, rows as i64 - 1) as usize;
    let inside = first_inside..first_inside + (high - low + 1) as usize;
    let bytes = bytemuck::cast_slice_mut(&mut frames[inside.start * channels..inside.end * channels]);
    recording.read_into(low as u64, bytes)?;
    recording.check_finite(low as u64, bytes)?;

    for outside in (0..inside.start).chain(inside.end..rows) {
        let edge = outside.clamp(inside.start, inside.end - 1);
        frames.copy_within(edge * channels..(edge + 1) * channels, outside * channels);
    }
    Ok(())
}

#[multiversion(targets("x86_64+avx2"))]
fn column_sums<T: Sample>(frames: &[T], channels: usize) -> ColumnSums {
    let mut sums = vec![0.0; channels.min(frames.len())];
    for frame in frames.chunks(channels).step_by(MEAN_STEP) {
        for (sum, value) in sums.iter_mut().zip(frame) {
            *sum += value.to_f64();
        }
    }
    ColumnSums {
        sums,
        frames: (frames.len() / channels).div_ceil(MEAN_STEP),
    }
}
