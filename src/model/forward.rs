//! The paper's forward model F (equation 16), mixed into a recording as that is read.
//!
//! Each sample depends only on the placements near it, added in one fixed order. So no block size leaves a seam.

use std::{
    ops::Range,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use multiversion::multiversion;

use super::{
    Shape, Window,
    shape::{MARGIN, add_interpolated},
};
use crate::{
    Result,
    data::{Recording, Sample, Source, with_sample_type},
    signal::{HALF_WIDTH, LANES, Shift},
};

/// Frames rendered at a time.
const TILE: usize = 128;
/// The frames of a group that nothing has been added to: a range that any other extends.
#[expect(clippy::reversed_empty_ranges, reason = "it is the identity of taking the hull")]
const UNTOUCHED: Range<usize> = TILE..0;

/// One shape, put into the recording at one time.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Placement {
    /// In samples.
    pub time: f64,
    /// An index into the model's shapes.
    pub shape: u32,
    /// The factor on the shape.
    pub scale: f32,
}

/// A sum of shapes, each placed at some times.
#[derive(Clone)]
pub(crate) struct Forward {
    /// The window of every shape.
    pub window: Window,
    pub shapes: Arc<Vec<Shape>>,
    /// In time order.
    pub events: Vec<Placement>,
}

impl Forward {
    /// Y + `gain` · F, which is equation 18 for a gain of 1.
    /// Also gives a count of the samples that reading has clipped.
    pub(crate) fn added_to(self, recording: &Recording, gain: f32) -> (Recording, Arc<AtomicU64>) {
        Mixed::sum(Arc::new(self), recording, gain).into_recording()
    }

    /// The model's value at a whole `sample` on `column`, with each placement at its nearest sample.
    pub(super) fn rough_value(&self, sample: u64, column: usize) -> f32 {
        let row_at = |placement: &Placement| sample as i64 - placement.time.round() as i64 + self.window.before as i64;
        let passed = self
            .events
            .partition_point(|event| row_at(event) >= self.window.len as i64);
        let reaching = self.events[passed..].iter().take_while(|event| row_at(event) >= 0);
        reaching
            .map(|event| event.scale * self.shapes[event.shape as usize].value(row_at(event) as usize, column))
            .sum()
    }

    /// Samples before a placement's time that it reaches, interpolation included.
    fn lead(&self) -> i64 {
        (self.window.before + HALF_WIDTH) as i64
    }

    /// Samples after a placement's time that it reaches.
    fn tail(&self) -> i64 {
        (self.window.len - self.window.before + HALF_WIDTH) as i64
    }

    /// The placements that may reach any of `samples`.
    fn reaching(&self, samples: Range<i64>) -> &[Placement] {
        let count_before = |sample: i64| self.events.partition_point(|event| event.time < sample as f64);
        &self.events[count_before(samples.start - self.tail())..count_before(samples.end + self.lead())]
    }
}

/// sign · Y + bias + gain · F on the neural columns of a recording Y. The other columns pass through.
pub(super) struct Mixed {
    base: Recording,
    forward: Arc<Forward>,
    sign: f32,
    gain: f32,
    /// Per column, up to a whole group; none where the column passes through.
    biases: Vec<Option<f64>>,
    clipped: Arc<AtomicU64>,
}

impl Mixed {
    /// Y + `gain` · F.
    pub(super) fn sum(forward: Arc<Forward>, base: &Recording, gain: f32) -> Self {
        let mut biases = vec![None; base.channels().next_multiple_of(LANES)];
        for column in base.layout.probe.columns() {
            biases[column] = Some(0.0);
        }
        Self {
            base: base.clone(),
            forward,
            sign: 1.0,
            gain,
            biases,
            clipped: Arc::default(),
        }
    }

    /// Equation 17 about each column's baseline b: 2(F + b) − Y.
    pub(super) fn reversal(forward: Arc<Forward>, base: &Recording, baselines: &[f64]) -> Self {
        let mut mixed = Self::sum(forward, base, 2.0);
        mixed.sign = -1.0;
        for (bias, baseline) in mixed.biases.iter_mut().zip(baselines) {
            *bias = bias.and(Some(2.0 * baseline));
        }
        mixed
    }

    /// Has the samples that it clips counted in `clipped`.
    pub(super) fn counting_in(self, clipped: Arc<AtomicU64>) -> Self {
        Self { clipped, ..self }
    }

    /// The mixture as a recording, and a count of the samples that reading it has had to clip.
    pub(super) fn into_recording(self) -> (Recording, Arc<AtomicU64>) {
        let base = self.base.clone();
        let clipped = self.clipped.clone();
        (base.with_source(Arc::new(self)), clipped)
    }
}

impl Source for Mixed {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        self.base.read_into(first, out)?;
        self.base.check_finite(first, out)?;
        let clipped =
            with_sample_type!(self.base.layout.dtype, T => mix::<T>(self, first as i64, bytemuck::cast_slice_mut(out)));
        self.clipped.fetch_add(clipped, Relaxed);
        Ok(())
    }
}

/// gain · F over up to [`TILE`] frames.
struct Tile {
    /// Shaped (groups, frames, 8).
    values: Vec<f32>,
    /// Per group, the frames that may not be zero.
    touched: Vec<Range<usize>>,
}

/// Turns `frames` of the base, from sample `first` on, into the mixture. Gives how many samples were clipped.
#[multiversion(targets("x86_64+avx2"))]
fn mix<T: Sample>(mixed: &Mixed, first: i64, frames: &mut [T]) -> u64 {
    let channels = mixed.base.channels();
    let groups = mixed.biases.len() / LANES;
    let mut tile = Tile {
        values: vec![0.0; groups * TILE * LANES],
        touched: vec![UNTOUCHED; groups],
    };

    let mut clipped = 0;
    for (start, frames) in (first..).step_by(TILE).zip(frames.chunks_mut(TILE * channels)) {
        let samples = start..start + (frames.len() / channels) as i64;
        for placement in mixed.forward.reaching(samples.clone()) {
            place(&mut tile, mixed, placement, samples.clone());
        }
        for group in 0..groups {
            clipped += u64::from(mix_group(frames, mixed, &mut tile, group));
        }
    }
    clipped
}

/// Adds the part of `placement` that lies in `samples`, which are those of the tile.
#[inline(always)]
fn place(tile: &mut Tile, mixed: &Mixed, placement: &Placement, samples: Range<i64>) {
    let forward = &*mixed.forward;
    let whole_time = placement.time.floor();
    let spike_frame = whole_time as i64 - samples.start;
    let from = (spike_frame - forward.lead() + 1).max(0);
    let to = (spike_frame + forward.tail()).min(samples.end - samples.start);
    if from >= to {
        return;
    }

    let shift = Shift::to(whole_time - placement.time);
    let shape_row = (from - spike_frame + (forward.window.before + MARGIN) as i64 + shift.first) as usize;
    let frames = from as usize..to as usize;
    let scale = mixed.gain * placement.scale;
    for (group, values) in forward.shapes[placement.shape as usize].parts() {
        let out = &mut tile.values[(group * TILE + frames.start) * LANES..(group * TILE + frames.end) * LANES];
        add_interpolated(out, scale, shift.weights(), &values[shape_row * LANES..], LANES);

        let touched = &mut tile.touched[group];
        *touched = touched.start.min(frames.start)..touched.end.max(frames.end);
    }
}

/// Mixes one `group` of the tile into `frames`, and leaves it zero. Gives how many samples were clipped.
#[inline(always)]
fn mix_group<T: Sample>(frames: &mut [T], mixed: &Mixed, tile: &mut Tile, group: usize) -> u32 {
    let channels = mixed.base.channels();
    let touched = std::mem::replace(&mut tile.touched[group], UNTOUCHED);
    let changed = if mixed.sign < 0.0 {
        0..frames.len() / channels
    } else {
        touched
    };
    let (deltas, _) = tile.values[group * TILE * LANES..].as_chunks_mut::<LANES>();

    let biases = &mixed.biases[group * LANES..][..LANES];
    let is_all_neural = biases.iter().all(Option::is_some);
    let wide_biases: [T::Wide; LANES] = std::array::from_fn(|lane| T::wide(biases[lane].unwrap_or(0.0)));

    let mut clipped = [0u32; LANES];
    for frame in changed {
        let values = &mut frames[frame * channels + group * LANES..];
        let delta = std::mem::take(&mut deltas[frame]);
        if is_all_neural && let Some(values) = values.first_chunk_mut::<LANES>() {
            T::mix_lanes(values, mixed.sign, &wide_biases, &delta, &mut clipped);
            continue;
        }
        for lane in (0..LANES).filter(|&lane| biases[lane].is_some()) {
            let (value, was_clipped) = values[lane].mixed(mixed.sign, wide_biases[lane], delta[lane]);
            values[lane] = value;
            clipped[lane] += u32::from(was_clipped);
        }
    }
    clipped.iter().sum()
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;
    use rand::RngExt;

    use super::*;
    use crate::{
        data::{Layout, Probe, SampleType, random},
        testing::distance,
    };

    const RATE_HZ: f64 = 20_000.0;

    /// Equation 16 written out, for one shape with the `waves` (samples, channels).
    fn plain_sum(waves: &Array2<f32>, window: Window, events: &[Placement], samples: usize) -> Array2<f32> {
        let mut sum = Array2::zeros((samples, waves.ncols()));
        for event in events {
            for sample in 0..samples {
                let shift = Shift::to(sample as f64 - event.time + window.before as f64);
                for (row, weight) in (shift.first..).zip(shift.weights()) {
                    if (0..window.len as i64).contains(&row) {
                        sum.row_mut(sample)
                            .scaled_add(event.scale * weight, &waves.row(row as usize));
                    }
                }
            }
        }
        sum
    }

    #[test]
    fn the_tiled_forward_model_equals_a_plain_sum_in_blocks_of_any_size() {
        let channels = 19;
        let window = Window { before: 10, len: 30 };
        let mut rng = random(2);
        let waves = Array2::from_shape_fn((window.len, channels), |_| rng.random_range(-50.0..50.0));
        let place = |index: i32| Placement {
            time: rng.random_range(0..700 * 4) as f64 / 4.0,
            shape: 0,
            scale: 1.0 + index as f32 / 40.0,
        };
        let mut events: Vec<Placement> = (0..40).map(place).collect();
        events.sort_by(|a, b| a.time.total_cmp(&b.time));
        let plain = plain_sum(&waves, window, &events, 700);

        let shapes = Arc::new(vec![Shape::new(waves.view(), (0..channels).map(Some))]);
        let silence = Recording::from_samples(vec![0.0; 700 * channels], channels, RATE_HZ).unwrap();
        let (model, _) = Forward { window, shapes, events }.added_to(&silence, 1.0);
        let whole = model.read(0..700).unwrap();
        assert!(distance(&whole, &plain) < 1e-3);

        for step in [1, 7, 129] {
            let read_piece = |first: u64| model.read(first..(first + step as u64).min(700)).unwrap();
            let pieces: Vec<f32> = (0..700).step_by(step).flat_map(read_piece).collect();
            assert_eq!(pieces, whole);
        }
    }

    #[test]
    fn reversal_keeps_unsigned_offsets_copies_sync_and_counts_what_it_clips() {
        let layout = Layout {
            probe: Probe::assumed(0..1),
            ..Layout::plain(2, RATE_HZ, 3, SampleType::Uint16)
        };
        let recording = Recording::new("", layout, Arc::new((vec![1010u16, 7, 990, 64, 2500, 9], 2))).unwrap();
        let nothing = Forward {
            window: Window { before: 1, len: 3 },
            shapes: Arc::default(),
            events: Vec::new(),
        };
        let (reversed, clipped) = Mixed::reversal(Arc::new(nothing), &recording, &[1000.0, 0.0]).into_recording();
        assert_eq!(reversed.read(0..3).unwrap(), [990.0, 7.0, 1010.0, 64.0, 0.0, 9.0]);
        assert_eq!(clipped.load(Relaxed), 1);
    }
}
