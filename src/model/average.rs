//! Equation 15: averages of the raw recording around spikes, in one streaming pass.
//!
//! One thread at a time adds to a unit's sum, in time order, so the result does not depend on the thread count.

use std::ops::Range;

use multiversion::multiversion;
use ndarray::Array2;
use rayon::prelude::*;

use super::{
    Window,
    scan::{Scanner, Sieve},
    segments::{Joiner, Segment},
    shape::add_interpolated,
    stretch::{ColumnSums, Stretch},
};
use crate::{
    Result,
    data::{Progress, Recording, Sample, unwatched, with_sample_type},
    signal::{HALF_WIDTH, LANES, Shift},
};

/// Spikes summed apart before joining the total, which keeps float32 accurate over millions.
const BATCH: usize = 256;

/// What to average for one unit.
pub(super) struct SpikesToAverage<'a> {
    /// Ascending, and inside the recording.
    pub times: &'a [f64],
    /// The groups of columns to average on.
    pub groups: &'a [usize],
    /// The spikes are cut into this many consecutive, equal runs, each with its own average.
    pub runs: usize,
    /// Joins the runs into segments. Without it, each run is a segment.
    pub joiner: Option<Joiner>,
    /// Where stretches are screened, a snippet of a larger size is left out.
    pub most_size: f32,
}

impl<'a> SpikesToAverage<'a> {
    /// One average of all the spikes.
    pub(super) fn plain(times: &'a [f64], groups: &'a [usize]) -> Self {
        Self {
            times,
            groups,
            runs: 1,
            joiner: None,
            most_size: f32::INFINITY,
        }
    }

    /// The indices of the spikes in the run that spike `index` belongs to.
    fn run_of(&self, index: usize) -> Range<usize> {
        let spikes = self.times.len();
        let run = ((index + 1) * self.runs - 1) / spikes;
        run * spikes / self.runs..(run + 1) * spikes / self.runs
    }
}

/// The averages of one selection.
pub(super) struct Averaged {
    /// Over all spikes that were averaged, shaped (samples, 8 × groups), up to a constant per column.
    pub mean: Array2<f32>,
    /// How many those were. With none, the mean is zero.
    pub spikes: usize,
    /// The same spikes in parts, in time order; empty if there is only one part.
    pub segments: Vec<Segment>,
    /// The indices of the spikes that were left out, ascending.
    pub left_out: Vec<usize>,
}

/// What a pass over the whole recording gives.
pub(super) struct Averages {
    /// One per selection.
    pub units: Vec<Averaged>,
    /// The mean of each column; empty where the scanner gives better ones.
    pub column_means: Vec<f64>,
}

/// Reads every sample, and shows each stretch to the `scanner`.
pub(super) fn average_all(
    recording: &Recording,
    selections: Vec<SpikesToAverage>,
    window: Window,
    mut scanner: Option<&mut Scanner>,
    progress: Progress,
) -> Result<Averages> {
    let needs_means = !scanner.as_ref().is_some_and(|scanner| scanner.gives_means());
    let mut column_sums = ColumnSums::default();
    let units = with_sample_type!(recording.layout.dtype, T => {
        pass::<T>(recording, selections, window, progress, |stretch, _| {
            stretch.read_all(needs_means.then_some(&mut column_sums))?;
            Ok(scanner.as_mut().and_then(|scanner| scanner.scan(stretch)))
        })
    })?;
    Ok(Averages {
        units,
        column_means: column_sums.means(),
    })
}

/// Reads only the samples near the selections' spikes.
pub(super) fn average_few(
    recording: &Recording,
    selections: Vec<SpikesToAverage>,
    window: Window,
) -> Result<Vec<Averaged>> {
    with_sample_type!(recording.layout.dtype, T => {
        pass::<T>(recording, selections, window, &unwatched, |stretch, sums| {
            let end = stretch.own.end;
            stretch.read_around(sums.iter().flat_map(|sum| sum.due_before(end)))?;
            Ok(None)
        })
    })
}

/// Walks through the recording. `read` fills each stretch as far as the sums need, and may screen it.
fn pass<T: Sample>(
    recording: &Recording,
    selections: Vec<SpikesToAverage>,
    window: Window,
    progress: Progress,
    mut read: impl FnMut(&mut Stretch<T>, &[Sum]) -> Result<Option<Sieve>>,
) -> Result<Vec<Averaged>> {
    let mut sums: Vec<Sum> = selections
        .into_iter()
        .map(|selection| Sum::new(selection, window))
        .collect();
    let mut stretch = Stretch::new(recording, window.widened(HALF_WIDTH));
    while stretch.advance() {
        progress(stretch.own.start as f64 / recording.samples() as f64)?;
        let screen = read(&mut stretch, &sums)?;
        sums.par_iter_mut().for_each_init(Vec::new, |scratch, sum| {
            add_spikes(sum, &stretch, screen.as_ref(), scratch)
        });
    }
    Ok(sums.into_par_iter().map(Sum::finish).collect())
}

/// The average of one selection while it is being summed.
struct Sum<'a> {
    selection: SpikesToAverage<'a>,
    /// The index of the next spike.
    next: usize,
    /// The sum of the latest few spikes, shaped like a mean.
    batch: Vec<f32>,
    /// The sum of the run's earlier spikes, divided by the length of the whole run.
    run_total: Array2<f32>,
    /// How many of the run's spikes were not left out so far, and the sum of their times.
    run_spikes: usize,
    run_time_sum: f64,
    /// The finished runs, unless the selection's joiner takes them.
    runs: Vec<Segment>,
    left_out: Vec<usize>,
}

impl<'a> Sum<'a> {
    fn new(selection: SpikesToAverage<'a>, window: Window) -> Self {
        let run_total = Array2::zeros((window.len, selection.groups.len() * LANES));
        Self {
            selection,
            next: 0,
            batch: vec![0.0; run_total.len()],
            run_total,
            run_spikes: 0,
            run_time_sum: 0.0,
            runs: Vec::new(),
            left_out: Vec::new(),
        }
    }

    /// The times of the spikes before sample `end` that are still to be added.
    fn due_before(&self, end: u64) -> impl Iterator<Item = f64> + use<'a> {
        let later = self.selection.times[self.next..].iter().copied();
        later.take_while(move |&time| time < end as f64)
    }

    /// Passes on from the next spike, which has been added to the batch or left out.
    #[inline(always)]
    fn step(&mut self) {
        let run = self.selection.run_of(self.next);
        self.next += 1;
        if self.next == run.end || self.next.is_multiple_of(BATCH) {
            let totals = self.run_total.as_slice_mut().expect("a new array is contiguous");
            for (total, value) in totals.iter_mut().zip(&mut self.batch) {
                *total += std::mem::take(value) / run.len() as f32;
            }
        }
        if self.next == run.end && self.run_spikes > 0 {
            self.end_run(run.len());
        }
    }

    fn end_run(&mut self, run_len: usize) {
        let zeros = Array2::zeros(self.run_total.dim());
        let spikes = std::mem::take(&mut self.run_spikes);
        let time = std::mem::take(&mut self.run_time_sum) / spikes as f64;
        let run = Segment {
            mean: std::mem::replace(&mut self.run_total, zeros) * (run_len as f32 / spikes as f32),
            spikes,
            first_time: time,
            last_time: time,
        };
        match &mut self.selection.joiner {
            Some(joiner) => joiner.push(run),
            None => self.runs.push(run),
        }
    }

    fn finish(self) -> Averaged {
        let mut segments = match self.selection.joiner {
            Some(joiner) => joiner.finish(),
            None => self.runs,
        };
        let spikes = self.selection.times.len() - self.left_out.len();
        // Every run has ended, so its total is zero again.
        let mut mean = self.run_total;
        for segment in &segments {
            mean.scaled_add(segment.spikes as f32 / spikes as f32, &segment.mean);
        }
        if segments.len() == 1 {
            segments.clear();
        }
        Averaged {
            mean,
            spikes,
            segments,
            left_out: self.left_out,
        }
    }
}

/// Adds the spikes that belong to `stretch`, less those that the `screen` refuses.
#[multiversion(targets("x86_64+avx2"))]
fn add_spikes<T: Sample>(sum: &mut Sum<'_>, stretch: &Stretch<'_, T>, screen: Option<&Sieve>, scratch: &mut Vec<f32>) {
    let groups = sum.selection.groups;
    let most_size = sum.selection.most_size;
    for time in sum.due_before(stretch.own.end) {
        if screen.is_none_or(|screen| screen.admits(stretch.rows_around(time), groups, most_size)) {
            add_snippet(&mut sum.batch, stretch, time, groups, scratch);
            sum.run_spikes += 1;
            sum.run_time_sum += time;
        } else {
            sum.left_out.push(sum.next);
        }
        sum.step();
    }
}

/// Adds the window around `time` on `groups` to `out`, interpolated if the time lies between samples.
#[inline(always)]
fn add_snippet<T: Sample>(out: &mut [f32], stretch: &Stretch<T>, time: f64, groups: &[usize], scratch: &mut Vec<f32>) {
    let shift = Shift::to(time);
    let first_row = (shift.first - stretch.own.start as i64 + HALF_WIDTH as i64) as usize;
    let frames = &stretch.frames[first_row * stretch.channels()..];
    if shift.weights().len() == 1 {
        add_rows(out, frames, stretch.channels(), groups);
        return;
    }
    let width = groups.len() * LANES;
    scratch.clear();
    scratch.resize(out.len() + (shift.weights().len() - 1) * width, 0.0);
    add_rows(scratch, frames, stretch.channels(), groups);
    add_interpolated(out, 1.0, shift.weights(), scratch, width);
}

/// Adds `groups` of each frame, less the first frame, to the rows of `out`.
#[inline(always)]
fn add_rows<T: Sample>(out: &mut [f32], frames: &[T], channels: usize, groups: &[usize]) {
    let lanes_at = |index: usize| -> &[T; LANES] { frames[index..].first_chunk().expect("the frames are padded") };
    let centres: Vec<_> = groups
        .iter()
        .map(|group| lanes_at(group * LANES).map(|value| T::wide(value.to_f64())))
        .collect();
    let (out, _) = out.as_chunks_mut::<LANES>();

    // Row by row, since the sums of hundreds of units outgrow the cache and must then be met in order.
    for (row, sums) in out.chunks_exact_mut(groups.len()).enumerate() {
        for ((sums, group), centres) in sums.iter_mut().zip(groups).zip(&centres) {
            // Working on copies lets the compiler keep all lanes in one register.
            let values = *lanes_at(row * channels + group * LANES);
            let mut next = *sums;
            for lane in 0..LANES {
                next[lane] += values[lane].minus(centres[lane]);
            }
            *sums = next;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        simulate::{self, Plan},
        testing::distance,
    };

    #[test]
    fn the_streamed_average_equals_a_plain_one() {
        let plan = Plan {
            channels: 20,
            seconds: 8.0,
            units: 2,
            ..Plan::default()
        };
        let (recording, truth) = simulate::recording(&plan).unwrap();
        let times: Vec<f64> = truth.train(0).iter().map(|time| time.floor()).collect();
        let window = Window { before: 9, len: 25 };
        let streamed = average_all(
            &recording,
            vec![SpikesToAverage::plain(&times, &[1])],
            window,
            None,
            &unwatched,
        )
        .unwrap();

        let mut plain = Array2::<f32>::zeros((25, 8));
        for &time in &times {
            let frames = recording.read(time as u64 - 9..time as u64 + 16).unwrap();
            plain += &Array2::from_shape_fn((25, 8), |(row, lane)| {
                (frames[row * 20 + 8 + lane] - frames[8 + lane]) / times.len() as f32
            });
        }
        assert!(distance(&streamed.units[0].mean, &plain) < 1e-2);
    }
}
