//! MountainLab's `.mda`: recordings, clips and `firings.mda`.

use std::{collections::HashSet, io::Read, path::Path};

use crate::formats::{
    Found, Hints, SortingFile,
    array::{self, Array, NumberType, checked_len},
    child, file_name, geom,
    text_file::{self, lacks, optional},
};
use crate::{Error, Result, data::Sorting, disk, error::IoContext};

fn array(path: &Path) -> Result<Array> {
    let (mut file, len) = array::open(path)?;
    let mut next = |bytes: usize| {
        let mut raw = [0; 8];
        file.read_exact(&mut raw[..bytes]).reading(path)?;
        Ok::<_, Error>(NumberType::little('i', bytes).decode(&raw[..bytes], bytes)[0] as i64)
    };
    let (kind, bytes) = match next(4)? {
        -2 => ('u', 1),
        -3 => ('f', 4),
        -4 => ('i', 2),
        -5 => ('i', 4),
        -6 => ('u', 2),
        -7 => ('f', 8),
        -8 => ('u', 4),
        _ => return Err(lacks(path, "MDA type code")),
    };
    next(4)?;
    let axes = Some(next(4)?)
        .filter(|axes| (1..=50).contains(&axes.abs()))
        .ok_or_else(|| lacks(path, "MDA header"))?;
    let size_bytes = if axes < 0 { 8 } else { 4 };
    let size = |_| usize::try_from(next(size_bytes)?).map_err(|_| lacks(path, "MDA header"));
    let shape: Vec<usize> = (0..axes.abs()).map(size).collect::<Result<_>>()?;
    let offset = (12 + size_bytes * shape.len()) as u64;
    checked_len(path, &shape, bytes, len.saturating_sub(offset))?;
    Ok(Array {
        number: NumberType::little(kind, bytes),
        shape,
        column_major: true,
        offset,
    })
}

fn rate_beside(path: &Path) -> Result<Option<f64>> {
    let Some(params) = child(disk::parent(path), "params.json") else {
        return Ok(None);
    };
    let rate = |rate: &serde_json::Value| rate.as_f64().or_else(|| rate.as_str()?.trim().parse().ok());
    optional(&params, &text_file::json(&params)?, "samplerate", rate)
}

pub(crate) fn read(path: &Path, hints: &Hints) -> Result<Found> {
    let array = array(path)?;
    match array.shape[..] {
        [channels, samples, clips] => array.clips(path, [clips, samples, channels], false),
        [_, _] if holds_firings(path) => firings(path).map(Found::Sorting),
        [_, _] => {
            let mut file = array.recording("MDA", path, 0, hints)?;
            let layout = &mut file.stored.layout;
            layout.rate = rate_beside(path)?.unwrap_or(layout.rate);
            if let Some(geometry) = child(disk::parent(path), "geom.csv").filter(|_| hints.probe.is_none()) {
                let given = geom::read(&geometry)?;
                layout.probe = given.probe;
                file.notes.extend(given.notes);
                if layout.probe.len() != layout.channels {
                    let cause = format!(
                        "has {} rows, but {} has {} channels",
                        layout.probe.len(),
                        file_name(path),
                        layout.channels
                    );
                    return Err(Error::file(&geometry, cause).hint("give the right geometry with --probe"));
                }
            }
            Ok(Found::Recording(file))
        }
        _ => Err(Error::file(path, format!("has shape {:?}", array.shape))
            .hint("a recording is (channels, samples), and clips are (channels, samples, clips)")),
    }
}

/// By the name, or else by the start of the file: doubles with rising times in the second row and a few labels in the third.
pub(crate) fn holds_firings(path: &Path) -> bool {
    let look = || {
        let whole = array(path).ok().filter(|array| array.number.bytes == 8)?;
        let [rows @ 3..=64, spikes @ (20..)] = whole.shape[..] else {
            return None;
        };
        let values = Array {
            shape: vec![rows, spikes.min(10_000)],
            ..whole
        }
        .read(path, |value| value)
        .ok()?;
        let row = |index: usize| values.iter().skip(index).step_by(rows).copied();
        let labels: HashSet<i64> = array::whole_ids(path, row(2).collect()).ok()?.into_iter().collect();
        Some(row(1).is_sorted() && row(1).next() < row(1).next_back() && 2 * labels.len() <= row(2).len())
    };
    is_named_firings(path) || look() == Some(true)
}

pub(crate) fn is_named_firings(path: &Path) -> bool {
    file_name(path).to_lowercase().contains("firings")
}

/// Times are taken as stored: writers disagree on counting from 0 or 1, and one sample is far inside any tolerance.
pub(crate) fn firings(path: &Path) -> Result<SortingFile> {
    let array = array(path)?;
    let [rows @ 3..=64, _] = array.shape[..] else {
        return Err(
            Error::file(path, format!("has shape {:?}, so it holds no firings", array.shape))
                .hint("firings have a row each for channel, time and label"),
        );
    };
    let values = array.read(path, |value| value)?;
    let row = |index: usize| values.iter().skip(index).step_by(rows).copied().collect::<Vec<f64>>();
    let sorting = Sorting::new(row(1), &array::whole_ids(path, row(2))?);
    SortingFile::new("MDA firings", path, sorting, rate_beside(path)?)
}
