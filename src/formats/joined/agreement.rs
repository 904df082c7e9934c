//! What the parts of one recording must have in common.

use crate::{
    Error, Result,
    data::{Contact, Layout},
    formats::RecordingFile,
    text,
};

/// Rates and gains that differ by less than this fraction were only rounded differently, as to a 32-bit float.
const ROUNDING: f64 = 2e-7;
const SAME_PLACE_UM: f64 = 0.01;

/// One thing in which two parts differ, in words that follow "has".
struct Difference {
    of_first: String,
    of_other: String,
}

impl Difference {
    fn between<T>(first: T, other: T, in_words: impl Fn(T) -> String) -> Option<Self> {
        Some(Self {
            of_first: in_words(first),
            of_other: in_words(other),
        })
    }
}

/// Refuses `other` unless it can continue `first`.
pub(super) fn check(first: &RecordingFile, other: &RecordingFile) -> Result<()> {
    let difference = in_frames(&first.stored.layout, &other.stored.layout)
        .or_else(|| in_names(&first.channel_names, &other.channel_names))
        .or_else(|| in_channels(&first.stored.layout, &other.stored.layout));
    let Some(Difference { of_first, of_other }) = difference else {
        return Ok(());
    };
    let first_name = first.stored.path.display();
    let cause = format!("cannot be joined to {first_name}: it has {of_other}, and that has {of_first}");
    Err(Error::file(&other.stored.path, cause)
        .hint("parts need the same rate, channels, type, gains and geometry; validate these in runs of their own"))
}

fn in_frames(first: &Layout, other: &Layout) -> Option<Difference> {
    if first.channels != other.channels {
        return Difference::between(first.channels, other.channels, |count| text::counted(count, "channel"));
    }
    if !is_close(first.rate, other.rate) {
        return Difference::between(first.rate, other.rate, |rate| format!("a sample rate of {rate} Hz"));
    }
    if first.dtype != other.dtype {
        return Difference::between(first.dtype, other.dtype, |dtype| format!("samples of type {dtype}"));
    }
    None
}

/// Only a format that names its channels shows that they were swapped or replaced.
fn in_names(first: &[String], other: &[String]) -> Option<Difference> {
    let column = first.iter().zip(other).position(|(a, b)| a != b)?;
    Difference::between(first, other, |names| {
        format!("\"{}\" as channel {column}", names[column])
    })
}

fn in_channels(first: &Layout, other: &Layout) -> Option<Difference> {
    if first.probe.assumed != other.probe.assumed {
        let in_words = |layout: &Layout| {
            if layout.probe.assumed {
                "no geometry"
            } else {
                "a geometry"
            }
            .to_owned()
        };
        return Difference::between(first, other, in_words);
    }
    (0..first.channels).find_map(|column| in_channel(first, other, column))
}

fn in_channel(first: &Layout, other: &Layout, column: usize) -> Option<Difference> {
    let contacts = [first.probe.contact(column), other.probe.contact(column)];
    let is_same_place = match contacts {
        [None, None] => return None,
        [Some(a), Some(b)] => a.shank == b.shank && a.distance_um(b) < SAME_PLACE_UM,
        _ => false,
    };
    if !is_same_place {
        return Difference::between(contacts[0], contacts[1], |contact| place_in_words(contact, column));
    }

    let gains = [first.uv_per_bit_of(column), other.uv_per_bit_of(column)];
    match gains {
        [None, None] => None,
        [Some(a), Some(b)] if is_close(a, b) => None,
        _ => Difference::between(gains[0], gains[1], |gain| match gain {
            Some(gain) => format!("a gain of {gain} µV per count on channel {column}"),
            None => format!("no known gain on channel {column}"),
        }),
    }
}

fn place_in_words(contact: Option<&Contact>, column: usize) -> String {
    let Some(contact) = contact else {
        return format!("no electrode on channel {column}");
    };
    let [x, y] = contact.position;
    format!(
        "a geometry with channel {column} at ({x}, {y}) µm of shank {}",
        contact.shank
    )
}

fn is_close(a: f64, b: f64) -> bool {
    (a - b).abs() <= ROUNDING * a.abs()
}
