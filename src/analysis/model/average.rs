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
    shape::{Row, add_interpolated},
    stretch::{ColumnSums, Stretch},
};
use crate::{
    Result,
    data::{
        Progress, Recording, Sample, prefetch,
        signal::{HALF_WIDTH, LANES, Shift, add_scaled},
        with_sample_type,
    },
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
    let mut sums = Sum::all_of(selections, window);
    with_sample_type!(recording.layout.dtype, T => {
        pass::<T>(recording, &mut sums, window, progress, |stretch| {
            stretch.read_all(needs_means.then_some(&mut column_sums))?;
            Ok(scanner.as_mut().and_then(|scanner| scanner.scan(stretch)))
        })
    })?;
    Ok(Averages {
        units: sums.into_par_iter().map(Sum::finish).collect(),
        column_means: column_sums.means(),
    })
}

/// Reads only the samples near the selections' spikes.
pub(super) fn average_few(
    recording: &Recording,
    selections: Vec<SpikesToAverage>,
    window: Window,
) -> Result<Vec<Averaged>> {
    let mut sums = Sum::all_of(selections, window);
    with_sample_type!(recording.layout.dtype, T => visit_spikes::<T>(recording, &mut sums, window))?;
    Ok(sums.into_par_iter().map(Sum::finish).collect())
}

/// Walks through the whole recording. `read` fills each stretch, and may screen it.
fn pass<T: Sample>(
    recording: &Recording,
    sums: &mut [Sum],
    window: Window,
    progress: Progress,
    mut read: impl FnMut(&mut Stretch<T>) -> Result<Option<Sieve>> + Send,
) -> Result<()> {
    // Units on the same channels then find those in the cache.
    let mut along_probe: Vec<&mut Sum> = sums.iter_mut().collect();
    along_probe.sort_by_key(|sum| sum.selection.groups.first().copied());

    let mut present = Stretch::new(recording, window.widened(HALF_WIDTH));
    let mut coming = Stretch::new(recording, window.widened(HALF_WIDTH));
    present.move_to(0);
    let mut screen = read(&mut present)?;
    while !present.own.is_empty() {
        progress(present.own.start as f64 / recording.samples() as f64)?;
        // Each has steps that keep only one thread busy, and the other fills those.
        let read_coming = || {
            if coming.move_to(present.own.end) {
                read(&mut coming)
            } else {
                Ok(None)
            }
        };
        let add_present = || {
            let sums = along_probe.par_iter_mut();
            sums.for_each_init(Vec::new, |scratch, sum| {
                add_spikes(sum, &present, screen.as_ref(), scratch)
            });
        };
        let (coming_screen, ()) = rayon::join(read_coming, add_present);
        screen = coming_screen?;
        std::mem::swap(&mut present, &mut coming);
    }
    Ok(())
}

/// Goes from one spike that is still to be added to the next.
fn visit_spikes<T: Sample>(recording: &Recording, sums: &mut [Sum], window: Window) -> Result<()> {
    let mut stretch = Stretch::<T>::new(recording, window.widened(HALF_WIDTH));
    let next_sample = |sum: &Sum| sum.due_before(recording.samples()).next().map(|time| time as u64);
    while let Some(first) = sums.iter().filter_map(next_sample).min() {
        stretch.move_to(first);
        let end = stretch.own.end;
        stretch.read_around(sums.iter().flat_map(|sum| sum.due_before(end)))?;
        let add = |scratch: &mut Vec<Row>, sum: &mut Sum| add_spikes(sum, &stretch, None, scratch);
        sums.par_iter_mut().for_each_init(Vec::new, add);
    }
    Ok(())
}

/// The average of one selection while it is being summed.
struct Sum<'a> {
    selection: SpikesToAverage<'a>,
    /// The index of the next spike.
    next: usize,
    /// The samples in its window.
    rows: usize,
    /// The sum of the latest few spikes, shaped (groups, samples, 8), so that a spike is added to it in order.
    batch: Vec<f32>,
    /// The same for the run's earlier spikes; empty until it has some.
    earlier: Vec<f32>,
    /// How many of the run's spikes were not left out so far, and the sum of their times.
    run_spikes: usize,
    run_time_sum: f64,
    /// The finished runs, unless the selection's joiner takes them.
    runs: Vec<Segment>,
    left_out: Vec<usize>,
}

impl<'a> Sum<'a> {
    fn all_of(selections: Vec<SpikesToAverage<'a>>, window: Window) -> Vec<Self> {
        let empty_sum = |selection: SpikesToAverage<'a>| Self {
            next: 0,
            rows: window.len,
            batch: vec![0.0; selection.groups.len() * window.len * LANES],
            earlier: Vec::new(),
            run_spikes: 0,
            run_time_sum: 0.0,
            runs: Vec::new(),
            left_out: Vec::new(),
            selection,
        };
        selections.into_iter().map(empty_sum).collect()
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
        if self.next == run.end {
            self.end_run();
        } else if (self.next - run.start).is_multiple_of(BATCH) {
            self.earlier.resize(self.batch.len(), 0.0);
            add_scaled(&mut self.earlier, 1.0, &self.batch);
            self.batch.fill(0.0);
        }
    }

    /// The mean of the run's `spikes`, shaped (samples, 8 × groups). It leaves their sums zero.
    fn take_mean(&mut self, spikes: usize) -> Array2<f32> {
        add_scaled(&mut self.batch, 1.0, &std::mem::take(&mut self.earlier));
        let groups = self.selection.groups.len();
        let (sums, _) = self.batch.as_chunks_mut::<LANES>();
        let fraction = (spikes as f32).recip();

        let mut mean = Vec::with_capacity(sums.len());
        for row in 0..self.rows {
            mean.extend((0..groups).map(|group| sums[group * self.rows + row].map(|sum| fraction * sum)));
        }
        sums.fill([0.0; LANES]);
        Array2::from_shape_vec((self.rows, groups * LANES), mean.into_flattened()).expect("every row is whole")
    }

    fn end_run(&mut self) {
        let spikes = std::mem::take(&mut self.run_spikes);
        if spikes == 0 {
            return;
        }
        let time = std::mem::take(&mut self.run_time_sum) / spikes as f64;
        let run = Segment {
            mean: self.take_mean(spikes),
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
        let mut mean = Array2::zeros((self.rows, self.selection.groups.len() * LANES));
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
fn add_spikes<T: Sample>(sum: &mut Sum<'_>, stretch: &Stretch<'_, T>, screen: Option<&Sieve>, scratch: &mut Vec<Row>) {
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
fn add_snippet<T: Sample>(out: &mut [f32], stretch: &Stretch<T>, time: f64, groups: &[usize], scratch: &mut Vec<Row>) {
    let shift = Shift::to(time);
    let first_row = (shift.first - stretch.own.start as i64 + HALF_WIDTH as i64) as usize;
    let frames = &stretch.frames[first_row * stretch.channels()..];
    let (out, _) = out.as_chunks_mut();
    let rows = (out.len() / groups.len().max(1)).max(1);
    for (group, sums) in groups.iter().zip(out.chunks_exact_mut(rows)) {
        let values = &frames[group * LANES..];
        let coming = sums.as_ptr_range();
        if shift.weights().len() == 1 {
            update_rows(sums, values, stretch.channels(), coming.end, |sum, value| sum + value);
        } else {
            scratch.resize(rows + shift.weights().len() - 1, Row::default());
            update_rows(scratch, values, stretch.channels(), coming.start, |_, value| value);
            add_interpolated(sums, 1.0, shift.weights(), scratch, coming.end);
        }
    }
}

/// Updates each row of `out` with the first lanes of a frame of `values`, less those of the first frame.
///
/// Meanwhile the rows from `coming` on are fetched into the cache.
#[inline(always)]
fn update_rows<T: Sample>(
    out: &mut [Row],
    values: &[T],
    channels: usize,
    coming: *const Row,
    update: impl Fn(f32, f32) -> f32,
) {
    let lanes_in =
        |row: usize| -> [T; LANES] { *values[row * channels..].first_chunk().expect("the frames are padded") };
    let centres = lanes_in(0).map(|value| T::wide(value.to_f64()));
    for (row, out) in out.iter_mut().enumerate() {
        prefetch(coming.wrapping_add(row));
        // Working on copies lets the compiler keep all lanes in one register.
        let values = lanes_in(row);
        let mut lanes = *out;
        for lane in 0..LANES {
            lanes[lane] = update(lanes[lane], values[lane].minus(centres[lane]));
        }
        *out = lanes;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        data::unwatched,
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
