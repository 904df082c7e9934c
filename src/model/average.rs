//! Averages of the raw recording around spikes, in one streaming pass.
//!
//! One thread at a time adds to a unit's sum, in time order, so the result does not depend on the thread count.

use std::ops::Range;

use multiversion::multiversion;
use ndarray::Array2;
use rayon::prelude::*;

use super::{Window, shape::add_interpolated};
use crate::{
    Result,
    data::{Progress, Recording, Sample, long_list, with_sample_type},
    signal::{HALF_WIDTH, LANES, Shift},
};

/// Read at a time: it and the sums fit the last-level cache.
const STRETCH_BYTES: usize = 4 << 20;
const PIECE_BYTES: usize = 1 << 18;
/// Spikes summed apart before joining the total, which keeps float32 accurate over millions.
const BATCH: usize = 256;
/// Channel means use one frame in this many.
const MEAN_STEP: usize = 5;

/// What to average for one unit.
pub(super) struct Selection<'a> {
    /// Ascending, and inside the recording.
    pub times: &'a [f64],
    pub groups: &'a [usize],
    /// The spikes are cut into this many consecutive, equal segments, each with its own average.
    pub segments: usize,
}

impl Selection<'_> {
    pub(super) fn segment(&self, index: usize) -> Range<usize> {
        index * self.times.len() / self.segments..(index + 1) * self.times.len() / self.segments
    }
}

pub(super) struct Averages {
    /// Per unit and segment, shaped (samples, 8 × groups), up to a constant per column.
    pub units: Vec<Vec<Array2<f32>>>,
    /// Per column; empty unless asked for.
    pub means: Vec<f64>,
}

struct Sum<'a> {
    selection: &'a Selection<'a>,
    next: usize,
    batch: Vec<f32>,
    totals: Vec<Array2<f32>>,
}

impl<'a> Sum<'a> {
    fn new(selection: &'a Selection, window: Window) -> Self {
        let zeros = Array2::zeros((window.len, selection.groups.len() * LANES));
        Self {
            selection,
            next: 0,
            batch: vec![0.0; zeros.len()],
            totals: vec![zeros; selection.segments],
        }
    }
}

/// With `with_means` every sample is read; otherwise only those near a spike.
pub(super) fn average(
    recording: &Recording,
    selections: &[Selection],
    window: Window,
    with_means: bool,
    progress: Progress,
) -> Result<Averages> {
    with_sample_type!(recording.layout.dtype, T => average_as::<T>(recording, selections, window, with_means, progress))
}

fn average_as<T: Sample>(
    recording: &Recording,
    selections: &[Selection],
    window: Window,
    with_means: bool,
    progress: Progress,
) -> Result<Averages> {
    let (channels, samples, reach) = (
        recording.channels(),
        recording.samples() as i64,
        window.widened(HALF_WIDTH),
    );
    let step = (STRETCH_BYTES / recording.layout.frame_bytes()).max(4 * reach.len);
    let mut sums: Vec<Sum> = selections.iter().map(|selection| Sum::new(selection, window)).collect();
    // The last group may reach past the last column, into the next frame; those lanes are never used.
    let mut frames = long_list((step + reach.len) * channels + LANES);
    frames.resize((step + reach.len) * channels + LANES, T::zeroed());
    let (mut means, mut mean_frames) = (vec![0.0; if with_means { channels } else { 0 }], 0);
    for start in (0..samples).step_by(step) {
        progress(start as f64 / samples as f64)?;
        let (len, origin) = (step.min((samples - start) as usize), start - reach.before as i64);
        let end = (start + len as i64) as f64;
        let mut wanted: Vec<Range<usize>> = Vec::new();
        if with_means {
            wanted.push(0..len + reach.len);
        } else {
            let due = sums
                .iter()
                .flat_map(|sum| sum.selection.times[sum.next..].iter().take_while(|&&time| time < end));
            let mut rows: Vec<usize> = due.map(|&time| (time as i64 - start) as usize).collect();
            rows.sort_unstable();
            for row in rows {
                match wanted.last_mut() {
                    Some(last) if last.end >= row => last.end = row + reach.len,
                    _ => wanted.push(row..row + reach.len),
                }
            }
        }
        let counted = if with_means {
            reach.before..reach.before + len
        } else {
            0..0
        };
        for (piece_sums, count) in fill(recording, origin, &wanted, counted, &mut frames)? {
            means.iter_mut().zip(piece_sums).for_each(|(mean, sum)| *mean += sum);
            mean_frames += count;
        }
        sums.par_iter_mut().for_each_init(Vec::new, |snippet, sum| {
            add_spikes(sum, &frames, channels, start, end, window, snippet)
        });
    }
    means.iter_mut().for_each(|mean| *mean /= mean_frames.max(1) as f64);
    Ok(Averages {
        units: sums.into_iter().map(|sum| sum.totals).collect(),
        means,
    })
}

/// Reads the `wanted` rows of `frames`, whose row 0 is sample `origin`. Beyond the recording its edge repeats.
///
/// Gives each piece's column sums over some of the `counted` rows, and how many those were.
fn fill<T: Sample>(
    recording: &Recording,
    origin: i64,
    wanted: &[Range<usize>],
    counted: Range<usize>,
    frames: &mut [T],
) -> Result<Vec<(Vec<f64>, usize)>> {
    let (channels, last) = (recording.channels(), recording.samples() as i64 - 1);
    let piece_rows = (PIECE_BYTES / recording.layout.frame_bytes()).max(64);
    let (mut pieces, mut rest, mut passed) = (Vec::new(), frames, 0);
    for rows in wanted {
        let (these, after) = rest[(rows.start - passed) * channels..].split_at_mut(rows.len() * channels);
        pieces.extend(
            rows.clone()
                .step_by(piece_rows)
                .zip(these.chunks_mut(piece_rows * channels)),
        );
        (rest, passed) = (after, rows.end);
    }
    let read = |(row, piece): (usize, &mut [T])| {
        let (first, len) = (origin + row as i64, piece.len() / channels);
        let (low, high) = (first.clamp(0, last), (first + len as i64 - 1).clamp(0, last));
        let (at, inside) = (
            (low - first).clamp(0, len as i64 - 1) as usize,
            (high - low + 1) as usize,
        );
        let bytes = bytemuck::cast_slice_mut(&mut piece[at * channels..(at + inside) * channels]);
        recording.read_into(low as u64, bytes)?;
        recording.check_finite(low as u64, bytes)?;
        for outside in (0..at).chain(at + inside..len) {
            let edge = outside.clamp(at, at + inside - 1);
            piece.copy_within(edge * channels..(edge + 1) * channels, outside * channels);
        }
        let rows = counted.start.clamp(row, row + len) - row..counted.end.clamp(row, row + len) - row;
        Ok((
            column_sums(&piece[rows.start * channels..rows.end * channels], channels),
            rows.len().div_ceil(MEAN_STEP),
        ))
    };
    pieces.into_par_iter().map(read).collect()
}

#[multiversion(targets("x86_64+avx2"))]
fn column_sums<T: Sample>(frames: &[T], channels: usize) -> Vec<f64> {
    let mut sums = vec![0.0; channels.min(frames.len())];
    for frame in frames.chunks(channels).step_by(MEAN_STEP) {
        for (sum, value) in sums.iter_mut().zip(frame) {
            *sum += value.to_f64();
        }
    }
    sums
}

/// Adds the unit's spikes before `end`. Row 0 of `frames` starts the widened window of a spike at sample `start`.
#[multiversion(targets("x86_64+avx2"))]
fn add_spikes<T: Sample>(
    sum: &mut Sum<'_>,
    frames: &[T],
    channels: usize,
    start: i64,
    end: f64,
    window: Window,
    snippet: &mut Vec<f32>,
) {
    let Selection {
        times,
        groups,
        segments,
    } = *sum.selection;
    let width = groups.len() * LANES;
    while let Some(&time) = times.get(sum.next).filter(|&&time| time < end) {
        let shift = Shift::to(time);
        let frames = &frames[(shift.first - start + HALF_WIDTH as i64) as usize * channels..];
        if shift.weights().len() == 1 {
            add_rows(&mut sum.batch, frames, channels, groups);
        } else {
            snippet.clear();
            snippet.resize((window.len + 2 * HALF_WIDTH - 1) * width, 0.0);
            add_rows(snippet, frames, channels, groups);
            add_interpolated(&mut sum.batch, 1.0, shift.weights(), snippet, width);
        }
        sum.next += 1;
        let index = (sum.next * segments - 1) / times.len();
        let segment = sum.selection.segment(index);
        if sum.next == segment.end || sum.next.is_multiple_of(BATCH) {
            for (total, value) in sum.totals[index]
                .as_slice_mut()
                .expect("a new array is contiguous")
                .iter_mut()
                .zip(&mut sum.batch)
            {
                *total += std::mem::take(value) / segment.len() as f32;
            }
        }
    }
}

/// Adds `groups` of each frame, less the first frame, to the rows of `out`.
#[inline(always)]
fn add_rows<T: Sample>(out: &mut [f32], frames: &[T], channels: usize, groups: &[usize]) {
    let lanes = |at: usize| -> &[T; LANES] { frames[at..].first_chunk().expect("the buffer is padded") };
    let out = out.as_chunks_mut::<LANES>().0;
    let centres: Vec<_> = groups
        .iter()
        .map(|group| lanes(group * LANES).map(|value| T::wide(value.to_f64())))
        .collect();
    // Row by row, since the sums of hundreds of units outgrow the cache and must then be met in order.
    for (row, sums) in out.chunks_exact_mut(groups.len()).enumerate() {
        for ((sums, group), centres) in sums.iter_mut().zip(groups).zip(&centres) {
            let (values, mut next) = (*lanes(row * channels + group * LANES), *sums);
            for lane in 0..LANES {
                next[lane] += values[lane].minus(centres[lane]);
            }
            *sums = next;
        }
    }
}
