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
    placements::{Placement, Placements},
    shape::{MARGIN, Row, add_interpolated},
};
use crate::{
    Result,
    data::{
        Recording, Sample, Source,
        signal::{HALF_WIDTH, LANES, Shift},
        with_sample_type,
    },
};

/// The model is rendered this many frames at a time,
const TILE_FRAMES: usize = 1024;
/// on a band of this many groups. Such a tile stays in the cache, and takes most shapes in one piece.
const BAND_GROUPS: usize = 4;

/// A sum of shapes, each placed at some times.
#[derive(Clone)]
pub(crate) struct Forward {
    /// The window of every shape.
    pub window: Window,
    pub shapes: Arc<Vec<Shape>>,
    pub events: Arc<dyn Placements>,
}

impl Forward {
    /// Y + `gain` · F, which is equation 18 for a gain of 1.
    /// Also gives a count of the samples that reading has clipped.
    pub(crate) fn added_to(self, recording: &Recording, gain: f32) -> (Recording, Arc<AtomicU64>) {
        Mixed::sum(Arc::new(self), recording, gain).into_recording()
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
    fn reaching(&self, samples: Range<i64>) -> Vec<Placement> {
        self.events
            .between((samples.start - self.tail()) as f64..(samples.end + self.lead()) as f64)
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

/// The part of one placement that lies in some frames, on one group.
struct Stroke<'a> {
    group: usize,
    frames: Range<usize>,
    /// The shape's values, from the row that the first weight applies to in the first frame.
    values: &'a [Row],
    scale: f32,
    shift: Shift,
}

/// Turns `frames` of the base, from sample `first` on, into the mixture. Gives how many samples were clipped.
#[multiversion(targets("x86_64+avx2"))]
fn mix<T: Sample>(mixed: &Mixed, first: i64, frames: &mut [T]) -> u64 {
    let channels = mixed.base.channels();
    let rows = TILE_FRAMES.min(frames.len() / channels);
    // gain · F on one band, shaped (groups, rows, 8).
    let mut tile = vec![[0.0; LANES]; BAND_GROUPS * rows];

    let mut clipped = 0;
    for (start, frames) in (first..)
        .step_by(TILE_FRAMES)
        .zip(frames.chunks_mut(TILE_FRAMES * channels))
    {
        let samples = start..start + (frames.len() / channels) as i64;
        for (band, strokes) in mixed.strokes_by_band(samples).iter().enumerate() {
            if strokes.is_empty() && mixed.sign > 0.0 {
                continue;
            }
            for (index, stroke) in strokes.iter().enumerate() {
                let coming = strokes.get(index + 1).unwrap_or(stroke).values.as_ptr();
                let out = &mut tile[stroke.group % BAND_GROUPS * rows..][stroke.frames.clone()];
                add_interpolated(out, stroke.scale, stroke.shift.weights(), stroke.values, coming);
            }
            clipped += u64::from(mix_band(frames, mixed, &mut tile, band));
        }
    }
    clipped
}

impl Mixed {
    /// For each band, what the model adds to it in `samples`, in time order.
    fn strokes_by_band(&self, samples: Range<i64>) -> Vec<Vec<Stroke<'_>>> {
        let forward = &*self.forward;
        let mut bands = Vec::new();
        bands.resize_with(self.biases.len().div_ceil(BAND_GROUPS * LANES), Vec::new);

        for placement in forward.reaching(samples.clone()) {
            let whole_time = placement.time.floor();
            let spike_frame = whole_time as i64 - samples.start;
            let from = (spike_frame - forward.lead() + 1).max(0);
            let to = (spike_frame + forward.tail()).min(samples.end - samples.start);
            if from >= to {
                continue;
            }
            let shift = Shift::to(whole_time - placement.time);
            let shape_row = (from - spike_frame + (forward.window.before + MARGIN) as i64 + shift.first) as usize;
            for (group, values) in forward.shapes[placement.shape as usize].parts() {
                bands[group / BAND_GROUPS].push(Stroke {
                    group,
                    frames: from as usize..to as usize,
                    values: &values.as_chunks().0[shape_row..],
                    scale: self.gain * placement.scale,
                    shift,
                });
            }
        }
        bands
    }
}

/// Mixes the `tile` of one `band` into `frames`, and leaves it zero. Gives how many samples were clipped.
#[inline(always)]
fn mix_band<T: Sample>(frames: &mut [T], mixed: &Mixed, tile: &mut [Row], band: usize) -> u32 {
    const WIDTH: usize = BAND_GROUPS * LANES;
    let channels = mixed.base.channels();
    let rows = tile.len() / BAND_GROUPS;
    let biases = mixed.biases[band * WIDTH..].first_chunk::<WIDTH>();
    let Some(biases) = biases.filter(|biases| biases.iter().all(Option::is_some)) else {
        let groups = band * BAND_GROUPS..mixed.biases.len() / LANES;
        let mut clipped = 0;
        for (group, deltas) in groups.zip(tile.chunks_mut(rows)) {
            clipped += mix_group(frames, mixed, deltas, group);
        }
        return clipped;
    };

    let biases = biases.map(|bias| T::wide(bias.unwrap_or(0.0)));
    let mut clipped = [0u32; WIDTH];
    for (row, frame) in frames.chunks_exact_mut(channels).enumerate() {
        let mut deltas = [[0.0; LANES]; BAND_GROUPS];
        for (group, deltas) in deltas.iter_mut().enumerate() {
            *deltas = std::mem::take(&mut tile[group * rows + row]);
        }
        let values = frame[band * WIDTH..].first_chunk_mut().expect("the band is whole");
        let deltas = deltas.as_flattened().first_chunk().expect("the band is whole");
        T::mix_lanes::<WIDTH>(values, mixed.sign, &biases, deltas, &mut clipped);
    }
    clipped.iter().sum()
}

/// The same for one `group`, which may hold columns that pass through.
#[inline(always)]
fn mix_group<T: Sample>(frames: &mut [T], mixed: &Mixed, deltas: &mut [Row], group: usize) -> u32 {
    let channels = mixed.base.channels();
    let biases = &mixed.biases[group * LANES..][..LANES];
    let is_all_neural = biases.iter().all(Option::is_some);
    let wide_biases: [T::Wide; LANES] = std::array::from_fn(|lane| T::wide(biases[lane].unwrap_or(0.0)));

    let mut clipped = [0u32; LANES];
    for frame in 0..frames.len() / channels {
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
        let channels = 51;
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
        let (model, _) = Forward {
            window,
            shapes,
            events: Arc::new(events),
        }
        .added_to(&silence, 1.0);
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
            events: Arc::new(Vec::new()),
        };
        let (reversed, clipped) = Mixed::reversal(Arc::new(nothing), &recording, &[1000.0, 0.0]).into_recording();
        assert_eq!(reversed.read(0..3).unwrap(), [990.0, 7.0, 1010.0, 64.0, 0.0, 9.0]);
        assert_eq!(clipped.load(Relaxed), 1);
    }
}
