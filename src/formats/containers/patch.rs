//! Copies some channels of some samples into their place among interleaved frames.

/// Values are turned in squares of this many channels and samples, which fit the processor's vector registers.
const SIDE: usize = 8;

/// A rectangle of values, and how it lies in its source and in the frames that it goes to.
pub(crate) struct Patch {
    pub samples: usize,
    pub channels: usize,
    /// 1, 2, 4 or 8.
    pub value_bytes: usize,
    /// The source holds channel after channel. Otherwise it holds frame after frame.
    pub channels_first: bool,
    /// Values from one channel, or one frame, of the source to the next.
    pub source_stride: usize,
    /// Values in a whole frame of the output.
    pub frame_len: usize,
}

impl Patch {
    /// Both `source` and `out` start at the rectangle's first value.
    pub(crate) fn copy(&self, source: &[u8], out: &mut [u8]) {
        if self.channels_first || self.channels == 1 {
            self.interleave(source, out);
            return;
        }
        let run_bytes = self.channels * self.value_bytes;
        let runs = source.chunks(self.source_stride * self.value_bytes);
        let frames = out.chunks_mut(self.frame_len * self.value_bytes);
        for (frame, run) in frames.zip(runs).take(self.samples) {
            frame[..run_bytes].copy_from_slice(&run[..run_bytes]);
        }
    }

    fn interleave(&self, source: &[u8], out: &mut [u8]) {
        match self.value_bytes {
            1 => self.interleave_values::<1>(source, out, 0, 0),
            2 => {
                let (samples, channels) = self.interleave_squares(source, out);
                self.interleave_values::<2>(source, out, samples, channels);
            }
            4 => self.interleave_values::<4>(source, out, 0, 0),
            _ => self.interleave_values::<8>(source, out, 0, 0),
        }
    }

    /// Copies one value at a time, but for the first `done_samples` of the first `done_channels`.
    fn interleave_values<const BYTES: usize>(
        &self,
        source: &[u8],
        out: &mut [u8],
        done_samples: usize,
        done_channels: usize,
    ) {
        let (source, _) = source.as_chunks::<BYTES>();
        let (out, _) = out.as_chunks_mut::<BYTES>();
        let sample_step = if self.channels_first { 1 } else { self.source_stride };
        for channel in 0..self.channels {
            let first = if channel < done_channels { done_samples } else { 0 };
            for sample in first..self.samples {
                out[sample * self.frame_len + channel] = source[channel * self.source_stride + sample * sample_step];
            }
        }
    }

    /// Copies the whole squares of 16-bit values. Gives the samples and the channels that they cover.
    fn interleave_squares(&self, source: &[u8], out: &mut [u8]) -> (usize, usize) {
        const RUN_BYTES: usize = 2 * SIDE;
        let samples = self.samples - self.samples % SIDE;
        let channels = self.channels - self.channels % SIDE;
        let done_channels = self.interleave_pairs_of_squares(source, out, samples);
        for first_sample in (0..samples).step_by(SIDE) {
            for first_channel in (done_channels..channels).step_by(SIDE) {
                let mut square = [[0; SIDE]; SIDE];
                for (channel, row) in (first_channel..).zip(&mut square) {
                    let start = 2 * (channel * self.source_stride + first_sample);
                    *row = bytemuck::pod_read_unaligned(&source[start..start + RUN_BYTES]);
                }
                for (sample, row) in (first_sample..).zip(&transposed(square)) {
                    let start = 2 * (sample * self.frame_len + first_channel);
                    out[start..start + RUN_BYTES].copy_from_slice(bytemuck::bytes_of(row));
                }
            }
        }
        (samples, channels)
    }

    /// Copies the first `samples`, a multiple of [`SIDE`], of as many channels as AVX2 can take. Gives how many those
    /// are.
    #[cfg(target_arch = "x86_64")]
    fn interleave_pairs_of_squares(&self, source: &[u8], out: &mut [u8], samples: usize) -> usize {
        let channels = self.channels - self.channels % (2 * SIDE);
        if samples == 0 || channels == 0 || !is_x86_feature_detected!("avx2") {
            return 0;
        }
        // Checking each row by itself would cost more than turning it.
        let source = &source[..2 * ((channels - 1) * self.source_stride + samples)];
        let out = &mut out[..2 * ((samples - 1) * self.frame_len + channels)];
        // SAFETY: the processor has AVX2, and both slices reach the last value of the last pair.
        unsafe { self.turn_pairs(source.as_ptr().cast(), out.as_mut_ptr().cast(), samples, channels) };
        channels
    }

    #[cfg(not(target_arch = "x86_64"))]
    fn interleave_pairs_of_squares(&self, _: &[u8], _: &mut [u8], _: usize) -> usize {
        0
    }

    /// Does as [`transposed`] to two squares at once, one in each half of the registers.
    ///
    /// # Safety
    /// The processor has AVX2. `samples` and `channels` make whole pairs of squares, within both `source` and `out`.
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    unsafe fn turn_pairs(&self, source: *const u16, out: *mut u16, samples: usize, channels: usize) {
        use std::arch::x86_64::{
            _mm256_loadu2_m128i, _mm256_setzero_si256, _mm256_storeu_si256, _mm256_unpackhi_epi16,
            _mm256_unpacklo_epi16,
        };

        use crate::data::prefetch;

        /// Two cache lines.
        const VALUES_AHEAD: usize = 64;

        for first_sample in (0..samples).step_by(SIDE) {
            for first_channel in (0..channels).step_by(2 * SIDE) {
                // A cache line lasts for four pairs, so each pair asks for a quarter of the channels' coming lines.
                let quarter = first_channel + first_sample / SIDE % 4 * (SIDE / 2);
                for channel in quarter..quarter + SIDE / 2 {
                    prefetch(source.wrapping_add(channel * self.source_stride + first_sample + VALUES_AHEAD));
                }

                let mut rows = [_mm256_setzero_si256(); SIDE];
                for (channel, row) in (first_channel..).zip(&mut rows) {
                    let low = channel * self.source_stride + first_sample;
                    let high = low + SIDE * self.source_stride;
                    // SAFETY: the caller vouches for the place, and the load needs no alignment.
                    *row = unsafe { _mm256_loadu2_m128i(source.add(high).cast(), source.add(low).cast()) };
                }
                for _ in 0..SIDE.ilog2() {
                    let before = rows;
                    for row in 0..SIDE / 2 {
                        rows[2 * row] = _mm256_unpacklo_epi16(before[row], before[row + SIDE / 2]);
                        rows[2 * row + 1] = _mm256_unpackhi_epi16(before[row], before[row + SIDE / 2]);
                    }
                }
                for (sample, &row) in (first_sample..).zip(&rows) {
                    // SAFETY: as for the load.
                    unsafe { _mm256_storeu_si256(out.add(sample * self.frame_len + first_channel).cast(), row) };
                }
            }
        }
    }
}

type Square = [[u16; SIDE]; SIDE];

/// Zipping each row with the one half a square below it, three times over, swaps rows and columns.
#[inline(always)]
fn transposed(mut square: Square) -> Square {
    for _ in 0..SIDE.ilog2() {
        let before = square;
        for row in 0..SIDE / 2 {
            [square[2 * row], square[2 * row + 1]] = zipped(before[row], before[row + SIDE / 2]);
        }
    }
    square
}

/// The values of `a` and `b` in turns.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn zipped(a: [u16; SIDE], b: [u16; SIDE]) -> [[u16; SIDE]; 2] {
    use std::arch::x86_64::{_mm_unpackhi_epi16, _mm_unpacklo_epi16};
    let [a, b] = bytemuck::cast([a, b]);
    // SAFETY: these need only SSE2, which every x86-64 processor has.
    bytemuck::cast(unsafe { [_mm_unpacklo_epi16(a, b), _mm_unpackhi_epi16(a, b)] })
}

/// The values of `a` and `b` in turns.
#[cfg(not(target_arch = "x86_64"))]
#[inline(always)]
fn zipped(a: [u16; SIDE], b: [u16; SIDE]) -> [[u16; SIDE]; 2] {
    let pairs: [[u16; 2]; SIDE] = std::array::from_fn(|index| [a[index], b[index]]);
    bytemuck::cast(pairs)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::Patch;

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]
        #[test]
        fn every_value_reaches_its_place_and_no_other(
            samples in 1..20usize,
            channels in 1..45usize,
            value_bytes in prop::sample::select(vec![1, 2, 2, 4, 8]),
            channels_first: bool,
            margin in 0..3usize,
        ) {
            let source_stride = margin + if channels_first { samples } else { channels };
            let frame_len = channels + margin;
            let source: Vec<u8> = (0..47 * 47 * value_bytes).map(|index| (index % 251) as u8 + 1).collect();
            let mut expected = vec![0; samples * frame_len * value_bytes];
            for sample in 0..samples {
                for channel in 0..channels {
                    let (row, column) = if channels_first { (channel, sample) } else { (sample, channel) };
                    let value = &source[(row * source_stride + column) * value_bytes..][..value_bytes];
                    expected[(sample * frame_len + channel) * value_bytes..][..value_bytes].copy_from_slice(value);
                }
            }

            let mut out = vec![0; expected.len()];
            let patch = Patch { samples, channels, value_bytes, channels_first, source_stride, frame_len };
            patch.copy(&source, &mut out);
            prop_assert_eq!(out, expected);
        }
    }
}
