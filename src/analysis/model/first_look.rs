//! Sums a few spikes of each unit on all channels, for the first look at it.
//!
//! Many units are read together, second by second, so that a compressed file unpacks each second once for them all.

use std::collections::BTreeSet;

use multiversion::multiversion;
use rayon::prelude::*;

use super::{Window, background::Background, blocks::Extremes, picks::second_samples};
use crate::{
    Result,
    data::{Buffer, Layout, Progress, Recording, Sample, lower_median, signal::LANES, with_sample_type},
};

/// A bend is a sample's distance from the mean of the two that lie this far to either side.
pub(super) const BEND_MS: f64 = 0.4;

/// The sums over a few spikes of one unit.
pub(super) struct FirstLook<'a> {
    pub window: Window,
    /// Ascending.
    pub times: &'a [f64],
    /// How many of those have been added.
    added: usize,
    /// The summed bends of the even spikes and of the odd ones, each shaped (samples, columns).
    halves: [Vec<f32>; 2],
    /// Per spike, its size on each group.
    sizes: Vec<Vec<f32>>,
}

/// The seconds in which `times` lie.
pub(super) fn seconds_of<'a>(times: impl IntoIterator<Item = &'a f64>, layout: &Layout) -> BTreeSet<u64> {
    let second = second_samples(layout);
    times.into_iter().map(|&time| time as u64 / second).collect()
}

/// Adds the spikes of all `first_looks`. With a `background`, their sizes are measured too.
pub(super) fn read(
    first_looks: &mut [FirstLook],
    recording: &Recording,
    background: Option<&Background>,
    progress: Progress,
) -> Result<()> {
    let layout = &*recording.layout;
    for second in seconds_of(first_looks.iter().flat_map(|first_look| first_look.times), layout) {
        progress(0.0)?;
        let end = ((second + 1) * second_samples(layout)) as f64;
        let mut due: Vec<&mut FirstLook> = first_looks.iter_mut().filter(|its| its.is_due_before(end)).collect();
        due.par_iter_mut()
            .try_for_each_init(Buffer::default, |buffer, first_look| {
                while first_look.is_due_before(end) {
                    with_sample_type!(layout.dtype, T => first_look.add_next::<T>(recording, background, buffer))?;
                }
                Ok(())
            })?;
    }
    Ok(())
}

impl<'a> FirstLook<'a> {
    pub(super) fn new(times: &'a [f64], window: Window) -> Self {
        Self {
            window,
            times,
            added: 0,
            halves: [Vec::new(), Vec::new()],
            sizes: Vec::new(),
        }
    }

    /// About how much memory one takes once it is read.
    pub(super) fn bytes(window: Window, layout: &Layout) -> usize {
        2 * size_of::<f32>() * (window.len - 2 * layout.samples_in(BEND_MS)) * layout.channels
    }

    fn is_due_before(&self, end: f64) -> bool {
        self.times.get(self.added).is_some_and(|&time| time < end)
    }

    fn add_next<T: Sample + PartialOrd>(
        &mut self,
        recording: &Recording,
        background: Option<&Background>,
        buffer: &mut Buffer,
    ) -> Result<()> {
        let layout = &*recording.layout;
        let index = self.added;
        self.added += 1;
        let Some(last_start) = layout.samples.checked_sub(self.window.len as u64) else {
            return Ok(());
        };
        let first = (self.times[index] as u64)
            .saturating_sub(self.window.before as u64)
            .min(last_start);
        let bytes = recording.read_bytes(first..first + self.window.len as u64, buffer)?;
        recording.check_finite(first, bytes)?;
        let frames: &[T] = bytemuck::cast_slice(bytes);

        let bend_values = layout.samples_in(BEND_MS) * layout.channels;
        add_bends(&mut self.halves[index % 2], frames, bend_values);
        if let Some(background) = background {
            self.sizes.push(group_sizes(frames, background));
        }
        Ok(())
    }

    /// A single spike stands for both halves.
    fn both_halves(&self) -> [&[f32]; 2] {
        [&self.halves[0], &self.halves[usize::from(self.times.len() > 1)]]
    }

    /// The summed bends on `column`, from a bend's reach into the window on.
    pub(super) fn bends_on(&self, column: usize, channels: usize) -> impl Iterator<Item = f32> {
        let [even, odd] = self.both_halves();
        let bends = even.iter().zip(odd).skip(column).step_by(channels);
        bends.map(|(even, odd)| even + odd)
    }

    /// Per column, how far the spikes' mean bends, times the root of their number.
    ///
    /// A bend must show in both halves of them. Otherwise single large spikes of other units would pass for it,
    /// all along the probe.
    pub(super) fn largest_bends(&self, channels: usize) -> Vec<f32> {
        let [even, odd] = self.both_halves();
        let spikes = self.times.len();
        let scale = (spikes as f32).sqrt() / spikes.div_ceil(2) as f32;
        // Unlike `min` and `max`, these vectorise.
        let lower = |a: f32, b: f32| if a < b { a } else { b };
        let higher = |a: f32, b: f32| if a > b { a } else { b };

        let mut largest = vec![0f32; channels];
        for (even, odd) in even.chunks(channels).zip(odd.chunks(channels)) {
            for ((largest, &a), &b) in largest.iter_mut().zip(even).zip(odd) {
                // The smaller of the two if their signs agree, and nothing otherwise.
                *largest = higher(scale * higher(lower(a, b), -higher(a, b)), *largest);
            }
        }
        largest
    }

    /// The median size of a spike on `groups`; zero unless sizes were measured.
    pub(super) fn median_size(&self, groups: &[usize]) -> f32 {
        if self.sizes.is_empty() {
            return 0.0;
        }
        let size_of = |by_group: &Vec<f32>| groups.iter().map(|&group| by_group[group]).fold(0.0, f32::max);
        let mut sizes: Vec<f64> = self.sizes.iter().map(size_of).map(f64::from).collect();
        lower_median(&mut sizes).unwrap_or(0.0) as f32
    }
}

/// Adds each value's bend to `sums`, where its two neighbours lie `gap` values away.
///
/// A second difference over the width of a spike is blind to slow waves, and far cheaper than the real filter.
#[multiversion(targets("x86_64+avx2"))]
fn add_bends<T: Sample>(sums: &mut Vec<f32>, values: &[T], gap: usize) {
    sums.resize(values.len() - 2 * gap, 0.0);
    for (((sum, before), now), after) in sums.iter_mut().zip(values).zip(&values[gap..]).zip(&values[2 * gap..]) {
        let now = T::wide(now.to_f64());
        *sum += 0.5 * (before.minus(now) + after.minus(now));
    }
}

/// The size of one spike's `frames` on each group of columns.
#[multiversion(targets("x86_64+avx2"))]
fn group_sizes<T: Sample + PartialOrd>(frames: &[T], background: &Background) -> Vec<f32> {
    let channels = background.levels.len();
    let mut extremes = Extremes::new();
    extremes.measure(frames, channels);

    let mut sizes = vec![0.0; channels.div_ceil(LANES)];
    background.group_sizes(&mut extremes.swings().collect::<Vec<f32>>(), &mut sizes);
    sizes
}
