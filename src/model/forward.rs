//! The paper's forward model F, mixed into a recording as that is read.
//!
//! Each sample depends only on the events near it, added in one fixed order. So no block size leaves a seam.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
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

/// One shape, put into the recording at one time.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Placement {
    /// In samples.
    pub time: f64,
    pub shape: u32,
    pub scale: f32,
}

#[derive(Clone)]
pub(crate) struct Forward {
    pub window: Window,
    pub shapes: Arc<Vec<Shape>>,
    /// In time order.
    pub events: Vec<Placement>,
}

impl Forward {
    /// Y + `gain` · F, and a count of the samples that reading it has had to clip.
    pub(crate) fn added_to(self, recording: &Recording, gain: f32) -> (Recording, Arc<AtomicU64>) {
        self.mixed(recording, 1.0, gain, &[])
    }

    /// 2(F + b) − Y, where b is each column's baseline.
    pub(crate) fn reversed(self, recording: &Recording, baselines: &[f64]) -> (Recording, Arc<AtomicU64>) {
        self.mixed(recording, -1.0, 2.0, baselines)
    }

    fn mixed(self, base: &Recording, sign: f32, gain: f32, baselines: &[f64]) -> (Recording, Arc<AtomicU64>) {
        let bias = |column: usize| {
            base.layout
                .probe
                .contact(column)
                .map(|_| 2.0 * baselines.get(column).unwrap_or(&0.0))
        };
        let biases = (0..base.channels().next_multiple_of(LANES)).map(bias).collect();
        let clipped = Arc::new(AtomicU64::new(0));
        let mixed = Mixed {
            base: base.clone(),
            forward: self,
            sign,
            gain,
            biases,
            clipped: clipped.clone(),
        };
        (base.with_source(Arc::new(mixed)), clipped)
    }
}

/// sign · Y + bias + gain · F on neural columns.
struct Mixed {
    base: Recording,
    forward: Forward,
    sign: f32,
    gain: f32,
    /// Per column, up to a whole group; none where the column passes through.
    biases: Vec<Option<f64>>,
    clipped: Arc<AtomicU64>,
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

#[multiversion(targets("x86_64+avx2"))]
fn mix<T: Sample>(mixed: &Mixed, first: i64, frames: &mut [T]) -> u64 {
    let (Forward { window, shapes, events }, channels) = (&mixed.forward, mixed.base.channels());
    let (lead, tail) = (
        (window.before + HALF_WIDTH) as i64,
        (window.len - window.before + HALF_WIDTH) as i64,
    );
    let whole_group = |biases: &[Option<f64>; LANES]| {
        biases
            .iter()
            .all(Option::is_some)
            .then(|| biases.map(|bias| T::wide(bias.unwrap_or(0.0))))
    };
    let whole_groups: Vec<Option<[T::Wide; LANES]>> = mixed.biases.as_chunks().0.iter().map(whole_group).collect();
    // Shaped (groups, frames, 8), and per group the frames that are not zero.
    let mut delta = vec![0.0; whole_groups.len() * TILE * LANES];
    let mut touched = vec![(TILE, 0); whole_groups.len()];
    let (mut next, mut clipped) = (events.partition_point(|event| event.time < (first - tail) as f64), 0);
    for (index, tile) in frames.chunks_mut(TILE * channels).enumerate() {
        let (start, len) = (first + (index * TILE) as i64, tile.len() / channels);
        while events.get(next).is_some_and(|event| event.time < (start - tail) as f64) {
            next += 1;
        }
        for event in events[next..]
            .iter()
            .take_while(|event| event.time < (start + len as i64 + lead) as f64)
        {
            let whole = event.time.floor();
            let (shift, at) = (Shift::to(whole - event.time), whole as i64 - start);
            let (from, to) = ((at - lead + 1).max(0), (at + tail).min(len as i64));
            if from >= to {
                continue;
            }
            let row = (from - at + (window.before + MARGIN) as i64 + shift.first) as usize;
            let (from, to) = (from as usize, to as usize);
            for (group, values) in shapes[event.shape as usize].parts() {
                let out = &mut delta[(group * TILE + from) * LANES..(group * TILE + to) * LANES];
                add_interpolated(
                    out,
                    mixed.gain * event.scale,
                    shift.weights(),
                    &values[row * LANES..],
                    LANES,
                );
                touched[group] = (touched[group].0.min(from), touched[group].1.max(to));
            }
        }
        for (group, delta) in delta.as_chunks_mut::<LANES>().0.chunks_mut(TILE).enumerate() {
            let spikes = std::mem::replace(&mut touched[group], (TILE, 0));
            let (from, to) = if mixed.sign < 0.0 { (0, len) } else { spikes };
            let mut counts = [0u32; LANES];
            for frame in from..to {
                let (values, delta) = (
                    &mut tile[frame * channels + group * LANES..],
                    std::mem::take(&mut delta[frame]),
                );
                if let (Some(biases), Some(values)) = (&whole_groups[group], values.first_chunk_mut::<LANES>()) {
                    T::mix_lanes(values, mixed.sign, biases, &delta, &mut counts);
                    continue;
                }
                for (lane, bias) in mixed.biases[group * LANES..][..LANES].iter().enumerate() {
                    if let Some(bias) = *bias {
                        let (value, saturated) = values[lane].mixed(mixed.sign, T::wide(bias), delta[lane]);
                        (values[lane], counts[lane]) = (value, counts[lane] + u32::from(saturated));
                    }
                }
            }
            clipped += u64::from(counts.iter().sum::<u32>());
        }
    }
    clipped
}
