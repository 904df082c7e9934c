//! Finds the extrema beyond a threshold on all channels of a stretch, as a sorter's detection would.
//!
//! Minutes of every channel are searched, so the frames stay interleaved, and the high-pass filter is one that takes a
//! few additions a sample: each value less a triangular mean of those around it.

use multiversion::multiversion;

use crate::data::{Layout, Sample, signal::LANES};

/// The triangle's half-width. Its gain is then a half at 300 Hz, like that of the paper's filter.
const HALF_WIDTH_MS: f64 = 1.48;

/// An extremum of one channel.
#[derive(Debug, PartialEq)]
pub(super) struct Crossing {
    /// Counted from the first frame that was searched.
    pub frame: usize,
    pub column: usize,
    /// High-passed.
    pub value: f32,
}

/// What to look for.
pub(super) struct Detector {
    /// Per column, the value that a maximum must exceed; infinite where none is wanted.
    pub upper: Vec<f32>,
    /// Per column, the value that a minimum must fall below.
    pub lower: Vec<f32>,
    /// An extremum goes further than any value within so many samples.
    isolation: usize,
    half_width: usize,
}

impl Detector {
    /// It finds nothing until it is given thresholds.
    pub(super) fn new(layout: &Layout, isolation: usize) -> Self {
        Self {
            upper: vec![f32::INFINITY; layout.channels],
            lower: vec![f32::NEG_INFINITY; layout.channels],
            half_width: layout.samples_in(HALF_WIDTH_MS).max(1),
            isolation,
        }
    }

    /// The samples on each side that a crossing depends on.
    pub(super) fn margin(&self) -> usize {
        self.half_width + self.isolation
    }

    /// In time order. Beyond either end of the interleaved `frames`, the edge value repeats.
    pub(super) fn crossings<T: Sample>(&self, frames: &[T]) -> Vec<Crossing> {
        crossings(self, frames)
    }

    /// Whether the high-passed value at `frame` is the first of the furthest around it. `at` gives its column's values.
    fn is_extremum(&self, frame: usize, frame_count: usize, at: impl Fn(usize) -> f32) -> bool {
        let value = at(frame);
        let sign = value.signum();
        let mut after = frame + 1..frame_count.min(frame + self.isolation);
        let before = frame.saturating_sub(self.isolation)..frame;
        after.all(|other| sign * at(other) <= sign * value) && before.rev().all(|other| sign * at(other) < sign * value)
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn crossings<T: Sample>(detector: &Detector, frames: &[T]) -> Vec<Crossing> {
    let channels = detector.upper.len();
    let frame_count = frames.len() / channels;
    let mut filter = Triangle::new(frames, channels, detector.half_width);

    // The latest high-passed frames, each at its index modulo their number.
    let ring_frames = (2 * detector.isolation + 1).next_power_of_two();
    let mut ring = vec![0.0; ring_frames * channels];
    let place_of = |frame: usize| (frame & (ring_frames - 1)) * channels;

    let mut found = Vec::new();
    for newest in 0..frame_count + detector.isolation {
        if newest < frame_count {
            filter.step(newest as isize, &mut ring[place_of(newest)..][..channels]);
        }
        let Some(frame) = newest.checked_sub(detector.isolation) else {
            continue;
        };
        let values = &ring[place_of(frame)..][..channels];
        let is_beyond =
            |column: usize| (values[column] > detector.upper[column]) | (values[column] < detector.lower[column]);
        for first in (0..channels).step_by(4 * LANES) {
            let columns = first..channels.min(first + 4 * LANES);
            let limits = detector.upper[columns.clone()]
                .iter()
                .zip(&detector.lower[columns.clone()]);
            // Without an early exit, this pass vectorises.
            let mut has_any = false;
            for (value, (upper, lower)) in values[columns.clone()].iter().zip(limits) {
                has_any |= (value > upper) | (value < lower);
            }
            if !has_any {
                continue;
            }
            for column in columns.filter(|&column| is_beyond(column)) {
                if detector.is_extremum(frame, frame_count, |other| ring[place_of(other) + column]) {
                    let value = values[column];
                    found.push(Crossing { frame, column, value });
                }
            }
        }
    }
    found
}

/// The filter, as it moves along some frames.
///
/// The second difference in time of a triangular sum has only three terms, so the sum is made by adding that up twice.
struct Triangle<'a, T: Sample> {
    frames: &'a [T],
    last_frame: isize,
    half_width: isize,
    /// Per column, its first value. All others are taken relative to it.
    centres: Vec<T::Wide>,
    /// Per column, the triangular sum around the next frame.
    sums: Vec<f32>,
    /// Per column, how much that sum has grown since the frame before.
    slopes: Vec<f32>,
}

impl<'a, T: Sample> Triangle<'a, T> {
    /// It is ready for frame 0.
    #[inline(always)]
    fn new(frames: &'a [T], channels: usize, half_width: usize) -> Self {
        let mut filter = Self {
            frames,
            last_frame: (frames.len() / channels) as isize - 1,
            half_width: half_width as isize,
            centres: frames[..channels].iter().map(|value| T::wide(value.to_f64())).collect(),
            sums: vec![0.0; channels],
            slopes: vec![0.0; channels],
        };
        let mut unused = vec![0.0; channels];
        for frame in -filter.half_width..0 {
            filter.step(frame, &mut unused);
        }
        filter
    }

    /// Writes the high-passed `frame` to `out`, and moves on to the next.
    #[inline(always)]
    fn step(&mut self, frame: isize, out: &mut [f32]) {
        let channels = out.len();
        let at = |frame: isize| &self.frames[frame.clamp(0, self.last_frame) as usize * channels..][..channels];
        let before = at(frame - self.half_width);
        let now = at(frame);
        let after = at(frame + self.half_width);
        let centres = &self.centres[..channels];
        let sums = &mut self.sums[..channels];
        let slopes = &mut self.slopes[..channels];
        let weight = 1.0 / self.half_width.pow(2) as f32;
        for column in 0..channels {
            let centre = centres[column];
            let value = now[column].minus(centre);
            out[column] = value - weight * sums[column];
            slopes[column] += (before[column].minus(centre) - value) + (after[column].minus(centre) - value);
            sums[column] += slopes[column];
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::data::{SampleType, random};

    #[test]
    fn crossings_are_those_of_the_triangular_mean_taken_directly() {
        const CHANNELS: usize = 35;
        const FRAMES: usize = 700;
        let mut random = random(1);
        let slow_wave = |index: usize| 9_000.0 + 400.0 * ((index / CHANNELS) as f64 / 300.0).sin();
        let noisy = |index: usize| slow_wave(index) as i16 + random.random_range(-500..500);
        let frames: Vec<i16> = (0..CHANNELS * FRAMES).map(noisy).collect();

        let mut detector = Detector::new(&Layout::plain(CHANNELS, 30_000.0, 0, SampleType::Int16), 5);
        detector.upper[34] = 300.0;
        detector.lower[1] = -400.0;
        let reach = detector.half_width as i64;
        let high_passed = |frame: usize, column: usize| {
            let at = |lag: i64| {
                f64::from(frames[(frame as i64 + lag).clamp(0, FRAMES as i64 - 1) as usize * CHANNELS + column])
            };
            let sum: f64 = (-reach..=reach).map(|lag| (reach - lag.abs()) as f64 * at(lag)).sum();
            at(0) - sum / (reach * reach) as f64
        };
        let mut expected = Vec::new();
        for frame in 0..FRAMES {
            for (column, threshold) in [(1, -400f64), (34, 300.0)] {
                let size = |frame: usize| threshold.signum() * high_passed(frame, column);
                let mut around = frame.saturating_sub(5)..FRAMES.min(frame + 5);
                if size(frame) > threshold.abs() && around.all(|other| size(other) <= size(frame)) {
                    expected.push((frame, column));
                }
            }
        }

        let found = detector.crossings(&frames);
        assert!(expected.len() > 50);
        assert_eq!(
            Vec::from_iter(found.iter().map(|found| (found.frame, found.column))),
            expected
        );
        for Crossing { frame, column, value } in found {
            assert!((f64::from(value) - high_passed(frame, column)).abs() < 0.01);
        }
    }
}
