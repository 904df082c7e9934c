//! Whether the samples of a headerless file fit the layout that the user gave it.
//!
//! Any bytes can be read in any layout, and a sorter finds stable units in the result. So a few stretches of the file
//! are examined: first for the type of their numbers, then for the length of their frames.

mod encoding;
mod frame_ends;
mod period;
mod stretch;
#[cfg(test)]
mod tests;

use std::{fmt, ops::Range, os::unix::fs::FileExt, path::Path};

use self::{period::Period, stretch::Stretch};
use crate::{
    Result,
    data::Layout,
    error::IoContext,
    formats::{containers::number::NumberType, files},
};

const STRETCHES: u64 = 8;
const STRETCH_VALUES: usize = 1 << 16;
const MIN_STRETCH_FRAMES: usize = 16;
/// In fewer values, chance makes patterns.
const MIN_VALUES: usize = 1 << 14;
/// The size of the widest number. Stretches start at multiples of it, so that they are aligned for any type.
const WORD_BYTES: usize = 8;

/// Consecutive bytes of the file, which are whole frames.
struct RawStretch {
    /// Counted from the first sample.
    first_byte: u64,
    bytes: Vec<u8>,
}

/// What the samples say about a layout.
#[derive(Debug, PartialEq)]
pub(super) enum Fit {
    /// They repeat at the length of its frames.
    For,
    /// They are too few or too featureless to tell, as white noise is.
    Neither,
    Against(Misfit),
}

/// How the samples seem to differ from the layout. It prints as what fits instead, with the way out.
#[derive(Debug, PartialEq)]
pub(super) struct Misfit {
    /// The type that fits, if it is another.
    number: Option<NumberType>,
    /// The channels that fit, if they are others. A single one may be many, one after another.
    channels: Option<usize>,
}

/// Examines the samples in the `bytes` of the file at `path`. At most a few megabytes are read.
pub(super) fn examine(path: &Path, bytes: Range<u64>, layout: &Layout) -> Result<Fit> {
    let mut stretches = read_stretches(path, bytes, layout)?;
    stretches.retain(|stretch| !has_flat_run(&stretch.bytes, layout.frame_bytes()));
    let given = NumberType::of_samples(layout.dtype);
    let all_bytes: Vec<u8> = stretches.iter().flat_map(|stretch| &stretch.bytes).copied().collect();
    if all_bytes.len() < MIN_VALUES * given.bytes {
        return Ok(Fit::Neither);
    }

    let number = encoding::likeliest(&all_bytes, given, layout.channels);
    let mut decoded = Vec::new();
    for stretch in &stretches {
        let values = number.decode(&stretch.bytes);
        if values.iter().all(|value| value.abs() < encoding::LARGEST_VOLTAGE) {
            let first_value = stretch.first_byte / number.bytes as u64;
            decoded.push(Stretch { first_value, values });
        }
    }
    let period = period::of(&decoded, layout.channels);

    let misfit = Misfit {
        number: (number != given).then_some(number),
        channels: match period {
            Period::Other(channels) => Some(channels),
            Period::Given | Period::Unclear => None,
        },
    };
    Ok(if misfit.number.is_some() || misfit.channels.is_some() {
        Fit::Against(misfit)
    } else if period == Period::Given {
        Fit::For
    } else {
        Fit::Neither
    })
}

/// Equally long stretches of whole frames, spread over the `bytes` of the file.
fn read_stretches(path: &Path, bytes: Range<u64>, layout: &Layout) -> Result<Vec<RawStretch>> {
    // Whole frames for any type of number.
    let grain = (layout.channels * WORD_BYTES) as u64;
    let grains = (bytes.end - bytes.start) / grain;
    let wanted_values = STRETCH_VALUES.max(MIN_STRETCH_FRAMES * layout.channels);
    let stretch_grains = ((wanted_values * layout.dtype.bytes()) as u64)
        .div_ceil(grain)
        .min(grains);
    if stretch_grains == 0 {
        return Ok(Vec::new());
    }

    let (file, _) = files::open(path)?;
    let count = (grains / stretch_grains).min(STRETCHES);
    let mut stretches = Vec::new();
    for index in 0..count {
        let mut stretch = RawStretch {
            first_byte: index * (grains / count) * grain,
            bytes: vec![0; (stretch_grains * grain) as usize],
        };
        file.read_exact_at(&mut stretch.bytes, bytes.start + stretch.first_byte)
            .reading(path)?;
        stretches.push(stretch);
    }
    Ok(stretches)
}

/// Whether part of `stretch` is blank or saturated. The step into such a part would outweigh all the rest.
fn has_flat_run(stretch: &[u8], frame_bytes: usize) -> bool {
    const MIN_RUN_BYTES: usize = 256;
    let (words, _) = stretch.as_chunks::<WORD_BYTES>();
    let mut runs = words.chunk_by(|a, b| a == b);
    runs.any(|run| size_of_val(run) >= MIN_RUN_BYTES.max(frame_bytes))
}

impl fmt::Display for Misfit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut findings = Vec::new();
        if let Some(number) = self.number {
            let in_own_order = NumberType::little(number.kind, number.bytes).sample_type();
            let dtype = in_own_order.map_or("numbers", |dtype| dtype.name());
            findings.push(if number.big_endian {
                format!("its values look like big-endian {dtype}, so save them as little-endian, or check --offset")
            } else {
                format!("--dtype {dtype} fits its values")
            });
        }
        match self.channels {
            Some(1) => findings.push(
                "it seems to hold one channel, or to be written channel after channel; \
                 if so, save it as a (channels, samples) .npy"
                    .into(),
            ),
            Some(channels) => findings.push(format!(
                "{channels} channels would fit its samples (--channels {channels})"
            )),
            None => {}
        }
        f.write_str(&findings.join("; "))
    }
}
