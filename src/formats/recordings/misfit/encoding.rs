//! The type of number that some bytes seem to hold.

use crate::formats::containers::number::NumberType;

const INT16: NumberType = NumberType::little('i', 2);
const INT32: NumberType = NumberType::little('i', 4);
/// No sample lies beyond these in any unit, unless it is zero.
const SMALLEST_VOLTAGE: f64 = 1e-12;
pub(super) const LARGEST_VOLTAGE: f64 = 1e10;
/// Enough bytes for any of these tests.
const EXAMINED_BYTES: usize = 1 << 17;

/// The type that fits `bytes`, which is the `given` one unless another clearly fits better.
pub(super) fn likeliest(bytes: &[u8], given: NumberType, channels: usize) -> NumberType {
    let start = &bytes[..bytes.len().min(EXAMINED_BYTES)];
    // A float64 starts like a float32, so it goes first.
    for float in [NumberType::little('f', 8), NumberType::little('f', 4)] {
        for candidate in [float, swapped(float)] {
            if fits_only_in_step(start, candidate, is_voltage) {
                return candidate;
            }
        }
    }

    let mut number = given;
    if given.kind == 'f' {
        if fraction(&given.decode(start), is_voltage).is_none_or(|fraction| fraction > 0.5) {
            return given;
        }
        number = INT16;
    }
    if number.bytes < 4 && fits_only_in_step(start, INT32, |value| value.abs() <= f64::from(i16::MAX)) {
        return INT32;
    }
    if number.bytes == 4 && jump_bits(bytes, INT16, channels) < jump_bits(bytes, number, channels) / 2.0 - 2.0 {
        number = INT16;
    }
    if wraps_around(start, number) {
        number.kind = if number.kind == 'i' { 'u' } else { 'i' };
    }
    if seems_swapped(bytes, number, channels) {
        number = swapped(number);
    }
    number
}

fn swapped(number: NumberType) -> NumberType {
    NumberType {
        big_endian: true,
        ..number
    }
}

fn is_voltage(value: f64) -> bool {
    (SMALLEST_VOLTAGE..LARGEST_VOLTAGE).contains(&value.abs())
}

/// The fraction of `values` that pass `test`, leaving out zeros and gaps; none if hardly any remain.
fn fraction(values: &[f64], test: impl Fn(f64) -> bool) -> Option<f64> {
    let telling = || values.iter().filter(|value| **value != 0.0 && !value.is_nan());
    let count = telling().count();
    if count <= values.len() / 4 {
        return None;
    }
    Some(telling().filter(|&&value| test(value)).count() as f64 / count as f64)
}

/// Whether the values are plausible as `number`s, but not when read from within a value.
///
/// Narrower numbers on a common offset may pass for wide ones, but they do so from any start.
fn fits_only_in_step(bytes: &[u8], number: NumberType, is_plausible: impl Fn(f64) -> bool) -> bool {
    let plausible_from = |start: usize| fraction(&number.decode(&bytes[start..]), &is_plausible).unwrap_or(0.0);
    let mut false_starts = (2..number.bytes).step_by(2);
    plausible_from(0) > 0.99 && false_starts.all(|start| plausible_from(start) < 0.5)
}

/// Whether most values crowd both ends of the type's range, as those of the type with the other sign do.
fn wraps_around(bytes: &[u8], number: NumberType) -> bool {
    let span = (8.0 * number.bytes as f64).exp2();
    let lowest = if number.kind == 'i' { -span / 2.0 } else { 0.0 };
    let values = number.decode(bytes);
    // The very ends are where a saturated amplifier sits.
    let fraction_in = |from: f64, to: f64| {
        let count = values
            .iter()
            .filter(|&&value| from < value - lowest && value - lowest < to)
            .count();
        count as f64 / values.len() as f64
    };
    let near_bottom = fraction_in(0.0, span / 8.0);
    let near_top = fraction_in(span * 7.0 / 8.0, span - 1.0);
    near_bottom.min(near_top) > 0.02 && near_bottom + near_top > 0.5
}

/// Whether the values are far smoother in the other byte order.
fn seems_swapped(bytes: &[u8], number: NumberType, channels: usize) -> bool {
    // Coarse values that were only scaled up leave their first byte empty, and would be smaller the other way round.
    let uses_first_byte = bytes.iter().step_by(number.bytes).any(|&byte| byte != 0);
    uses_first_byte && jump_bits(bytes, swapped(number), channels) < jump_bits(bytes, number, channels) - 3.0
}

/// The mean size in bits of the change in a channel from one frame to the next.
fn jump_bits(bytes: &[u8], number: NumberType, channels: usize) -> f64 {
    let examined_bytes = EXAMINED_BYTES.max(4 * channels * number.bytes);
    let values = number.decode(&bytes[..bytes.len().min(examined_bytes)]);
    let jumps = values.iter().zip(values.iter().skip(channels));
    let count = jumps.len();
    jumps
        .map(|(before, after)| (1.0 + (after - before).abs()).log2())
        .sum::<f64>()
        / count as f64
}
