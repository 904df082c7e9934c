//! The large things in a run's folder: sortings, the model and the donors. Each file is a line of JSON, then binary data.

use std::{
    fs::File,
    io::{BufRead, BufReader, Write},
    path::{Path, PathBuf},
    sync::Arc,
};

use ndarray::Array2;
use serde::{
    Deserialize, Serialize,
    de::{DeserializeOwned, IgnoredAny},
};

use super::{
    Run, Task,
    versioned::{damaged, decode, encode, mendable},
};
use crate::{
    Result,
    analysis::model::{ArtefactPeriods, Shape, Templates},
    data::{Layout, Pack, Sorting, UnitId, push_varint, signal::LANES, take_varint},
    disk,
    error::IoContext,
    stability::{
        hybrid::Donors,
        schemes::{Baseline, Data, Model},
    },
};

/// A sorting is written this many spikes at a time.
const SPIKES_PER_PIECE: usize = 1 << 16;

/// A file's first line.
#[derive(Serialize, Deserialize)]
struct FirstLine<T> {
    /// CRC-32 of the binary part.
    checksum: u32,
    head: T,
}

/// A file's content: the binary `body`, and the `head` that says how to read it.
struct Stored<T> {
    head: T,
    body: Vec<u8>,
}

pub(super) fn checksum(bytes: &[u8]) -> u32 {
    let mut crc = flate2::Crc::new();
    crc.update(bytes);
    crc.sum()
}

/// `body` gives the binary part in pieces, so that it is never held whole. It is called twice.
fn write<B: AsRef<[u8]>, I: Iterator<Item = B>>(path: &Path, head: impl Serialize, body: impl Fn() -> I) -> Result<()> {
    let mut crc = flate2::Crc::new();
    body().for_each(|piece| crc.update(piece.as_ref()));
    let first_line = encode(&FirstLine {
        checksum: crc.sum(),
        head,
    })?;
    disk::create_folder(disk::parent(path))?;
    disk::write_with(path, |mut file| {
        file.write_all(&first_line)?;
        body().try_for_each(|piece| file.write_all(piece.as_ref()))
    })
}

fn read<T: DeserializeOwned>(path: &Path) -> Result<Stored<T>> {
    let mut bytes = std::fs::read(path).reading(path)?;
    let line_end = bytes.iter().position(|&byte| byte == b'\n');
    let body_start = line_end.map_or(bytes.len(), |end| end + 1);
    let first_line: FirstLine<T> = decode(path, &bytes[..body_start])?;

    bytes.drain(..body_start);
    if checksum(&bytes) != first_line.checksum {
        return Err(damaged(path, "its checksum is wrong"));
    }
    Ok(Stored {
        head: first_line.head,
        body: bytes,
    })
}

/// Stores one `value` in postcard's form.
pub(super) fn write_packed(path: &Path, value: &impl Pack) -> Result<()> {
    let bytes = value.to_bytes();
    write(path, (), || std::iter::once(&bytes))
}

/// What [`write_packed`] has stored; none if that is a value of another type.
pub(super) fn read_packed<T: Pack>(path: &Path) -> Result<Option<T>> {
    let Stored { body, .. } = read::<IgnoredAny>(path)?;
    Ok(T::from_bytes(&body))
}

/// Refuses a stored sorting or model that does not match its checksum.
pub(super) fn verify(path: &Path) -> Result<()> {
    read::<IgnoredAny>(path)?;
    Ok(())
}

/// The head of a sorting. The body has, per spike, the unit's index in two bytes and then the time.
#[derive(Serialize, Deserialize)]
struct SortingHead {
    ids: Vec<UnitId>,
    /// Times are steps from the spike before, seven bits to a byte. Otherwise they are float64.
    whole_steps: bool,
}

/// The head of a model. The body is float32 values.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum ModelHead {
    /// The values are the shapes, each on its `groups` of channels, and then the amplitudes.
    Templates {
        templates: Box<Templates>,
        groups: Vec<Vec<usize>>,
    },
    /// The values are the mean clips, shaped (units, values in a clip).
    Means { shape: (usize, usize) },
}

/// A model without its data.
pub(crate) enum Waveforms {
    Templates(Templates),
    /// The mean clips, shaped (units, values in a clip).
    Means(Array2<f32>),
}

impl Run {
    pub(super) fn sorting_path(&self, task: Task) -> PathBuf {
        self.task_folder(task).join("sorting.bin")
    }

    pub(super) fn model_path(&self) -> PathBuf {
        self.task_folder(Task::Baseline).join("model.bin")
    }

    pub(crate) fn has_sorting(&self, task: Task) -> bool {
        self.sorting_path(task).exists()
    }

    pub(crate) fn store_sorting(&self, task: Task, sorting: &Sorting) -> Result<()> {
        let whole_steps = sorting
            .times
            .iter()
            .all(|&time| time >= 0.0 && time as u64 as f64 == time);
        let piece_from = |first: usize| {
            let mut piece = Vec::new();
            let mut last_sample = first.checked_sub(1).map_or(0, |last| sorting.times[last] as u64);
            for spike in first..sorting.len().min(first + SPIKES_PER_PIECE) {
                let time = sorting.times[spike];
                piece.extend(sorting.units[spike].to_le_bytes());
                if whole_steps {
                    push_varint(&mut piece, time as u64 - last_sample);
                    last_sample = time as u64;
                } else {
                    piece.extend(time.to_le_bytes());
                }
            }
            piece
        };
        let head = SortingHead {
            ids: sorting.ids.clone(),
            whole_steps,
        };
        let pieces = || (0..sorting.len()).step_by(SPIKES_PER_PIECE).map(piece_from);
        write(&self.sorting_path(task), head, pieces)
    }

    pub(crate) fn sorting(&self, task: Task) -> Result<Sorting> {
        let path = self.sorting_path(task);
        match task {
            Task::Baseline => read_sorting(&path),
            Task::Trial(_) => read_sorting(&path).map_err(mendable),
        }
    }

    pub(crate) fn store_model(&self, model: &Model) -> Result<()> {
        let mut values: Vec<f32> = Vec::new();
        let head = match model {
            Model::Series(_, templates) => {
                let mut groups = Vec::new();
                for shape in templates.shapes.iter() {
                    groups.push(shape.groups.clone());
                    values.extend(&shape.values);
                }
                values.extend(&templates.amplitudes);
                ModelHead::Templates {
                    templates: Box::new(templates.clone()),
                    groups,
                }
            }
            Model::Clips(_, means) => {
                values.extend(means.iter());
                ModelHead::Means { shape: means.dim() }
            }
        };
        write(&self.model_path(), head, || {
            std::iter::once(bytemuck::cast_slice::<f32, u8>(&values))
        })
    }

    /// The model of a baseline with `unit_count` units.
    pub(crate) fn waveforms(&self, unit_count: usize) -> Result<Waveforms> {
        let path = self.model_path();
        let Stored { head, body } = read(&path).map_err(mendable)?;
        let (words, _) = body.as_chunks();
        let values: Vec<f32> = words.iter().map(|word| f32::from_le_bytes(*word)).collect();

        let waveforms = match head {
            ModelHead::Means { shape: (rows, _) } if rows != unit_count => None,
            ModelHead::Means { shape } => Array2::from_shape_vec(shape, values).ok().map(Waveforms::Means),
            ModelHead::Templates { templates, groups } if !are_valid(&templates, &groups, unit_count) => None,
            ModelHead::Templates { templates, groups } => {
                with_values(*templates, groups, &values).map(Waveforms::Templates)
            }
        };
        waveforms.ok_or_else(|| damaged(&path, "it does not fit the sorting"))
    }

    /// The artefact periods that the model knows of, without reading its waveforms. None for clips, or if it cannot be
    /// read.
    pub(crate) fn artefacts(&self) -> Option<ArtefactPeriods> {
        let path = self.model_path();
        let mut first_line = Vec::new();
        let mut file = BufReader::new(File::open(&path).ok()?);
        file.read_until(b'\n', &mut first_line).ok()?;
        match decode::<FirstLine<ModelHead>>(&path, &first_line).ok()?.head {
            ModelHead::Templates { templates, .. } => Some(templates.artefacts),
            ModelHead::Means { .. } => None,
        }
    }

    pub(super) fn donors_path(&self) -> PathBuf {
        self.folder.join("donors.bin")
    }

    pub(super) fn store_donors(&self, donors: &Donors) -> Result<()> {
        write_packed(&self.donors_path(), donors)
    }

    /// What the run's hybrid trials plant from, in its recording of this `layout`.
    pub(super) fn donors(&self, layout: &Layout) -> Result<Donors> {
        let path = self.donors_path();
        let donors = read_packed::<Donors>(&path)?.filter(|donors| donors.fit(layout));
        donors.ok_or_else(|| damaged(&path, "it does not fit the input"))
    }

    /// The stored baseline, joined to the `data` that it is of.
    pub(crate) fn baseline(&self, data: Data) -> Result<Baseline> {
        let sorting = Arc::new(self.sorting(Task::Baseline)?);
        let model = match (data, self.waveforms(sorting.ids.len())?) {
            (Data::Series(recording), Waveforms::Templates(templates)) => Model::Series(recording, templates),
            (Data::Clips(clips), Waveforms::Means(means))
                if means.ncols() == clips.width() && sorting.len() == clips.len() =>
            {
                Model::Clips(clips, Arc::new(means))
            }
            _ => return Err(damaged(&self.task_folder(Task::Baseline), "it does not fit the input")),
        };
        Ok(Baseline {
            sorting,
            model,
            donors: None,
        })
    }
}

fn read_sorting(path: &Path) -> Result<Sorting> {
    let Stored { head, body } = read::<SortingHead>(path)?;
    let cut_short = || damaged(path, "it ends too early");

    let mut times = Vec::new();
    let mut units = Vec::new();
    let mut rest = body.as_slice();
    let mut last_sample = 0u64;
    while let Some(unit) = take_bytes(&mut rest) {
        units.push(u16::from_le_bytes(unit));
        if head.whole_steps {
            last_sample = last_sample.wrapping_add(take_varint(&mut rest).ok_or_else(cut_short)?);
            times.push(last_sample as f64);
        } else {
            times.push(f64::from_le_bytes(take_bytes(&mut rest).ok_or_else(cut_short)?));
        }
    }
    Sorting::indexed(times, units, head.ids).map_err(|error| damaged(path, error.message))
}

fn take_bytes<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    let (first, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(*first)
}

/// Whether stored templates, whose shapes lie on `groups`, can be indexed safely as those of `unit_count` units.
fn are_valid(templates: &Templates, groups: &[Vec<usize>], unit_count: usize) -> bool {
    let group_count = templates.baselines.len().div_ceil(LANES);
    templates.is_valid(unit_count, groups.len()) && groups.iter().flatten().all(|&group| group < group_count)
}

/// Gives stored templates their shapes and amplitudes back. None if there are too few values.
fn with_values(mut templates: Templates, groups: Vec<Vec<usize>>, mut values: &[f32]) -> Option<Templates> {
    let values_per_group = Shape::stride(templates.window.len);
    let mut shapes = Vec::new();
    for groups in groups {
        let own_values = values.split_off(..groups.len() * values_per_group)?;
        shapes.push(Shape {
            values: own_values.to_vec(),
            groups,
        });
    }
    templates.shapes = Arc::new(shapes);
    templates.amplitudes = values.to_vec();
    Some(templates)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sortings_come_back_exactly_and_damage_is_noticed() {
        let folder = tempfile::tempdir().unwrap();
        let run = Run::at(folder.path().into());
        for times in [
            vec![0.0, 127.0, 255.0, 255.0, 2f64.powi(40)],
            vec![0.25, 1.0, 2.0, 3.0, 5e9 + 1.0 / 3.0],
        ] {
            let sorting = Sorting::new(times, &[5, -1, 900_000, 5, 5]).unwrap();
            run.store_sorting(Task::Baseline, &sorting).unwrap();
            assert_eq!(run.sorting(Task::Baseline).unwrap(), sorting);
        }
        let path = folder.path().join("baseline/sorting.bin");
        let mut bytes = std::fs::read(&path).unwrap();
        *bytes.last_mut().unwrap() ^= 1;
        std::fs::write(&path, bytes).unwrap();
        assert!(run.sorting(Task::Baseline).unwrap_err().message.contains("damaged"));
    }
}
