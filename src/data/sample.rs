//! The number types that recordings are stored in.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

#[cfg(target_endian = "big")]
compile_error!("samples are little-endian on disk and are used in place");

/// Beyond this, sums of squares overflow a float32; no voltage comes near it in any unit.
pub(super) const LARGEST_VALUE: f64 = 1e15;

/// The type of a recording's stored values, always little-endian.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum SampleType {
    Uint8,
    Int16,
    Uint16,
    Int32,
    Uint32,
    Float32,
    Float64,
}

/// Evaluates `$body` with `$T` standing for the Rust type of a [`SampleType`].
macro_rules! with_sample_type {
    ($dtype:expr, $T:ident => $body:expr) => {
        $crate::data::with_sample_type!(@arms $dtype, $T, $body,
            Uint8 u8, Int16 i16, Uint16 u16, Int32 i32, Uint32 u32, Float32 f32, Float64 f64)
    };
    (@arms $dtype:expr, $T:ident, $body:expr, $($variant:ident $rust:ty),*) => {
        match $dtype {
            $($crate::data::SampleType::$variant => {
                type $T = $rust;
                $body
            })*
        }
    };
}
pub(crate) use with_sample_type;

impl SampleType {
    /// Every type, the commonest first.
    pub(crate) const ALL: [Self; 7] = [
        Self::Int16,
        Self::Uint16,
        Self::Int32,
        Self::Uint32,
        Self::Uint8,
        Self::Float32,
        Self::Float64,
    ];

    /// The size of one value.
    pub(crate) fn bytes(self) -> usize {
        with_sample_type!(self, T => size_of::<T>())
    }

    pub(crate) fn is_float(self) -> bool {
        matches!(self, Self::Float32 | Self::Float64)
    }

    /// NumPy's name for the type.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Uint8 => "uint8",
            Self::Int16 => "int16",
            Self::Uint16 => "uint16",
            Self::Int32 => "int32",
            Self::Uint32 => "uint32",
            Self::Float32 => "float32",
            Self::Float64 => "float64",
        }
    }
}

impl fmt::Display for SampleType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for SampleType {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let known = Self::ALL
            .into_iter()
            .find(|dtype| dtype.name().eq_ignore_ascii_case(name.trim()));
        known.ok_or_else(|| format!("the sample type must be {}", crate::text::listed(Self::ALL, "or")))
    }
}

/// Arithmetic on stored samples, written so that loops over it vectorise.
pub(crate) trait Sample: bytemuck::Pod + Send + Sync {
    /// A float that holds every value of the type exactly.
    type Wide: Copy + Send + Sync;

    /// `value` in the wide type.
    fn wide(value: f64) -> Self::Wide;

    fn to_f64(self) -> f64;

    /// `self - centre`. Subtracting first keeps small spikes on a large offset from being rounded away.
    fn minus(self, centre: Self::Wide) -> f32;

    /// `sign * self + bias + delta`, rounded and saturated, and whether it had to be saturated.
    fn mixed(self, sign: f32, bias: Self::Wide, delta: f32) -> (Self, bool);

    /// [`Sample::mixed`] on neighbouring channels at once, counting saturations per lane.
    #[inline(always)]
    fn mix_lanes<const N: usize>(
        values: &mut [Self; N],
        sign: f32,
        biases: &[Self::Wide; N],
        deltas: &[f32; N],
        counts: &mut [u32; N],
    ) {
        let mut lanes = *values;
        for lane in 0..N {
            let (value, saturated) = lanes[lane].mixed(sign, biases[lane], deltas[lane]);
            lanes[lane] = value;
            counts[lane] += u32::from(saturated);
        }
        *values = lanes;
    }
}

/// Implements [`Sample`] for `$T`. `$store` turns the wide value `$x`, which lies in range, into the nearest `$T`.
macro_rules! sample {
    ($T:ty, $Wide:ty, |$x:ident| $store:expr) => {
        impl Sample for $T {
            type Wide = $Wide;

            #[inline(always)]
            fn wide(value: f64) -> $Wide {
                value as $Wide
            }

            #[inline(always)]
            fn to_f64(self) -> f64 {
                self as f64
            }

            #[inline(always)]
            fn minus(self, centre: $Wide) -> f32 {
                (self as $Wide - centre) as f32
            }

            #[inline(always)]
            fn mixed(self, sign: f32, bias: $Wide, delta: f32) -> (Self, bool) {
                const LOW: $Wide = <$T>::MIN as $Wide;
                const HIGH: $Wide = <$T>::MAX as $Wide;
                let exact = sign as $Wide * self as $Wide + bias + delta as $Wide;
                let $x = exact.clamp(LOW, HIGH);
                ($store, (exact - $x).abs() > 0.5)
            }
        }
    };
}

// Adding 1.5 × 2^23 (or 2^52) leaves the nearest integer in the low bits. Unlike `round() as`, that vectorises.
sample!(u8, f32, |x| (x + 12_582_912.0).to_bits() as u8);
sample!(i16, f32, |x| (x + 12_582_912.0).to_bits() as i16);
sample!(u16, f32, |x| (x + 12_582_912.0).to_bits() as u16);
sample!(i32, f64, |x| (x + 6_755_399_441_055_744.0).to_bits() as i32);
sample!(u32, f64, |x| (x + 6_755_399_441_055_744.0).to_bits() as u32);
sample!(f32, f32, |x| x);
sample!(f64, f64, |x| x);

/// Reusable bytes, aligned for any sample type.
#[derive(Default)]
pub(crate) struct Buffer {
    words: Vec<u64>,
}

impl Buffer {
    /// `len` bytes with whatever they held before.
    pub(crate) fn bytes(&mut self, len: usize) -> &mut [u8] {
        if self.words.len() * 8 < len {
            self.words = vec![0; len.div_ceil(8)];
        }
        &mut bytemuck::cast_slice_mut(&mut self.words)[..len]
    }

    /// All that it holds, which is at least as many bytes as were last asked for.
    pub(crate) fn content(&self) -> &[u8] {
        bytemuck::cast_slice(&self.words)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mixing_rounds_to_nearest_and_saturates() {
        for tenths in -700_000..700_000 {
            let delta = tenths as f32 / 10.0 + 0.03;
            let exact = f64::from(delta).round();
            assert_eq!(
                0i16.mixed(1.0, 0.0, delta),
                (exact as i16, exact != f64::from(exact as i16))
            );
            assert_eq!(
                0u16.mixed(1.0, 0.0, delta),
                (exact as u16, exact != f64::from(exact as u16))
            );
            assert_eq!(0i32.mixed(1.0, 0.0, delta), (exact as i32, false));
        }
        assert_eq!(i32::MIN.mixed(-1.0, 0.0, 0.0), (i32::MAX, true));
        assert_eq!(4_000_000_001u32.mixed(-1.0, 8e9, 2.2), (4_000_000_001, false));
    }
}
