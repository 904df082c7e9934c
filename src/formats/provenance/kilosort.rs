//! What a Phy folder says of its recording, in `params.py`, the channel arrays and Kilosort4's `ops.npy`.

use std::{fs, path::Path};

use super::{Provenance, SortedChannels, Stretch};
use crate::{
    Result,
    formats::{
        checks::{positive, whole},
        containers::number::sample_type_named,
        files::child,
        hints::Hints,
        sortings::phy::{self, channels},
        text::params_py::ParamsPy,
    },
};

/// None unless `folder` is in Phy's format.
pub(super) fn read(folder: &Path) -> Result<Option<Provenance>> {
    if !phy::is_folder(folder) {
        return Ok(None);
    }
    let mut provenance = Provenance::default();
    let mut is_of_copy = false;
    if let Some(params) = ParamsPy::in_folder(folder)? {
        provenance.paths = channels::data_paths(&params);
        let is_copy = |path: &String| channels::name_in(path).starts_with(channels::WHITENED_COPY);
        is_of_copy = provenance.paths.iter().any(is_copy);
        provenance.layout = layout(&params, is_of_copy);
        provenance.stretch = provenance.layout.rate.and_then(|rate_hz| stretch(folder, rate_hz));
        provenance.stated_in = Some(params.path);
    }

    if let Some(columns) = channels::map(folder)? {
        let positions = channels::positions(folder).filter(|positions| positions.len() == columns.len());
        provenance.channels = Some(SortedChannels {
            count: columns.len(),
            positions: positions.unwrap_or_default(),
            shanks: channels::shanks(folder),
            columns: (!is_of_copy).then_some(columns),
        });
    }
    Ok(Some(provenance))
}

/// What `params` give of the recording's layout. Of the whitened copy's, only the rate holds for the recording too.
fn layout(params: &ParamsPy, is_of_copy: bool) -> Hints {
    let mut layout = Hints {
        rate: params.number("sample_rate").and_then(positive),
        ..Hints::default()
    };
    if !is_of_copy {
        let count = |name: &str| params.number(name).and_then(whole);
        layout.channels = count("n_channels_dat");
        layout.dtype = params
            .literal("dtype")
            .and_then(|name| sample_type_named(name.as_str()?));
        layout.offset = count("offset").filter(|&bytes| bytes > 0).map(|bytes| bytes as u64);
    }
    layout
}

/// The samples from Kilosort4's `tmin` to its `tmax`; none if it sorted them all.
fn stretch(folder: &Path, rate_hz: f64) -> Option<Stretch> {
    let pickle = fs::read(child(folder, "ops.npy")?).ok()?;
    // Kilosort cuts the fraction off, and so does the cast, which also takes infinity to the largest number.
    let sample = |name: &str| pickled_number(&pickle, name).map(|seconds| (seconds * rate_hz) as u64);
    let samples = sample("tmin").unwrap_or(0)..sample("tmax").unwrap_or(u64::MAX);
    (samples != (0..u64::MAX)).then_some(Stretch {
        samples,
        starts_the_clock: false,
    })
}

/// The plain number that first follows the key `name` in a pickled dictionary. Loading a pickle would run its code.
fn pickled_number(pickle: &[u8], name: &str) -> Option<f64> {
    let length = name.len() as u8;
    // A string has its length in one byte from protocol 4 on, and in four before that.
    let after_key = [vec![0x8c, length], vec![b'X', length, 0, 0, 0]]
        .into_iter()
        .find_map(|start| {
            let key = [&start, name.as_bytes()].concat();
            let place = pickle.windows(key.len()).position(|bytes| bytes == key)?;
            Some(&pickle[place + key.len()..])
        })?;
    // The key is remembered for later use, under no number or under one of one or four bytes.
    let value = match after_key {
        [0x94, value @ ..] | [b'q', _, value @ ..] | [b'r', _, _, _, _, value @ ..] => value,
        value => value,
    };
    match value {
        [b'G', float @ ..] => Some(f64::from_be_bytes(*float.first_chunk()?)),
        [b'K', byte, ..] => Some((*byte).into()),
        [b'M', short @ ..] => Some(u16::from_le_bytes(*short.first_chunk()?).into()),
        [b'J', integer @ ..] => Some(i32::from_le_bytes(*integer.first_chunk()?).into()),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_found_in_pythons_pickles_of_either_protocol() {
        // `pickle.dumps({"tmin": 300, "tmax": 2.5, "x": None}, protocol)`, for 3 and 4.
        let third =
            b"\x80\x03}q\x00(X\x04\x00\x00\x00tminq\x01M,\x01X\x04\x00\x00\x00tmaxq\x02G@\x04\x00\x00\x00\x00\x00\x00\
            X\x01\x00\x00\x00xq\x03Nu.";
        let fourth = b"\x80\x04\x95$\x00\x00\x00\x00\x00\x00\x00}\x94(\x8c\x04tmin\x94M,\x01\x8c\x04tmax\x94\
            G@\x04\x00\x00\x00\x00\x00\x00\x8c\x01x\x94Nu.";
        for pickle in [&third[..], &fourth[..]] {
            let numbers = ["tmin", "tmax", "x", "fs"].map(|name| pickled_number(pickle, name));
            assert_eq!(numbers, [Some(300.0), Some(2.5), None, None]);
        }
    }
}
