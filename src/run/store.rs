//! The two large things in a run's folder: sortings and the model. Each file is a line of JSON, then binary data.

use std::{path::Path, sync::Arc};

use ndarray::Array2;
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::{Run, Task, damaged, decode, encode};
use crate::{
    Result,
    data::{Sorting, UnitId},
    disk,
    error::IoContext,
    model::{Shape, Templates},
    schemes::{Baseline, Data, Model},
};

#[derive(Serialize, Deserialize)]
struct Framed<T> {
    /// CRC-32 of the binary part.
    checksum: u32,
    head: T,
}

fn checksum(bytes: &[u8]) -> u32 {
    let mut crc = flate2::Crc::new();
    crc.update(bytes);
    crc.sum()
}

fn write(path: &Path, head: impl Serialize, body: &[u8]) -> Result<()> {
    disk::create_folder(disk::parent(path))?;
    disk::write(
        path,
        &[
            &encode(&Framed {
                checksum: checksum(body),
                head,
            })?,
            body,
        ]
        .concat(),
    )
}

fn read<T: DeserializeOwned>(path: &Path) -> Result<(T, Vec<u8>)> {
    let mut bytes = std::fs::read(path).reading(path)?;
    let end = bytes
        .iter()
        .position(|&byte| byte == b'\n')
        .map_or(bytes.len(), |end| end + 1);
    let framed: Framed<T> = decode(path, &bytes[..end])?;
    bytes.drain(..end);
    if checksum(&bytes) == framed.checksum {
        Ok((framed.head, bytes))
    } else {
        Err(damaged(path, "its checksum is wrong"))
    }
}

/// Per spike: the unit's index in two bytes, then the time.
#[derive(Serialize, Deserialize)]
struct SortingHead {
    ids: Vec<UnitId>,
    /// Times are steps from the spike before, seven bits to a byte. Otherwise they are float64.
    whole_steps: bool,
}

/// The float32 values follow.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum ModelHead {
    /// The shapes, each on its `groups`, then the amplitudes.
    Templates {
        templates: Templates,
        groups: Vec<Vec<usize>>,
    },
    Means {
        shape: (usize, usize),
    },
}

/// A model without its data.
pub(crate) enum Waveforms {
    Templates(Templates),
    Means(Array2<f32>),
}

impl Run {
    pub(crate) fn has_sorting(&self, task: Task) -> bool {
        self.task_folder(task).join("sorting.bin").exists()
    }

    pub(crate) fn store_sorting(&self, task: Task, sorting: &Sorting) -> Result<()> {
        let whole_steps = sorting
            .times
            .iter()
            .all(|&time| time >= 0.0 && time as u64 as f64 == time);
        let (mut body, mut last) = (Vec::with_capacity(4 * sorting.len()), 0);
        for (time, unit) in sorting.iter() {
            body.extend((unit as u16).to_le_bytes());
            if whole_steps {
                let mut step = time as u64 - std::mem::replace(&mut last, time as u64);
                while step >= 0x80 {
                    body.push(step as u8 | 0x80);
                    step >>= 7;
                }
                body.push(step as u8);
            } else {
                body.extend(time.to_le_bytes());
            }
        }
        write(
            &self.task_folder(task).join("sorting.bin"),
            SortingHead {
                ids: sorting.ids.clone(),
                whole_steps,
            },
            &body,
        )
    }

    pub(crate) fn sorting(&self, task: Task) -> Result<Sorting> {
        let path = self.task_folder(task).join("sorting.bin");
        let (SortingHead { ids, whole_steps }, body) = read(&path)?;
        let (mut times, mut units, mut rest, mut last) = (Vec::new(), Vec::new(), &body[..], 0u64);
        while let Some((unit, after)) = rest.split_first_chunk() {
            let len = if whole_steps {
                after
                    .iter()
                    .position(|byte| byte & 0x80 == 0)
                    .map_or(usize::MAX, |end| end + 1)
            } else {
                8
            };
            let (time, after) = after
                .split_at_checked(len)
                .ok_or_else(|| damaged(&path, "it ends too early"))?;
            last = last.wrapping_add(
                time.iter()
                    .rev()
                    .fold(0, |step, byte| step << 7 | u64::from(byte & 0x7f)),
            );
            times.push(
                time.first_chunk()
                    .filter(|_| !whole_steps)
                    .map_or(last as f64, |bytes| f64::from_le_bytes(*bytes)),
            );
            units.push(u16::from_le_bytes(*unit).into());
            rest = after;
        }
        Sorting::indexed(times, units, ids).map_err(|error| damaged(&path, error.message))
    }

    pub(crate) fn store_model(&self, model: &Model) -> Result<()> {
        let (head, values): (ModelHead, Vec<f32>) = match model {
            Model::Series(_, templates) => {
                let groups = templates.shapes.iter().map(|shape| shape.groups.clone()).collect();
                let values = templates
                    .shapes
                    .iter()
                    .flat_map(|shape| &shape.values)
                    .chain(&templates.amplitudes);
                (
                    ModelHead::Templates {
                        templates: templates.clone(),
                        groups,
                    },
                    values.copied().collect(),
                )
            }
            Model::Clips(_, means) => (ModelHead::Means { shape: means.dim() }, means.iter().copied().collect()),
        };
        write(
            &self.task_folder(Task::Baseline).join("model.bin"),
            head,
            bytemuck::cast_slice(&values),
        )
    }

    /// The model of a baseline with `units` units.
    pub(crate) fn waveforms(&self, units: usize) -> Result<Waveforms> {
        let path = self.task_folder(Task::Baseline).join("model.bin");
        let (head, body) = read(&path)?;
        let values: Vec<f32> = body
            .as_chunks()
            .0
            .iter()
            .map(|bytes| f32::from_le_bytes(*bytes))
            .collect();
        let waveforms = match head {
            ModelHead::Means { shape } => Array2::from_shape_vec(shape, values)
                .ok()
                .filter(|_| shape.0 == units)
                .map(Waveforms::Means),
            ModelHead::Templates { templates, groups } => {
                with_shapes(templates, groups, &values, units).map(Waveforms::Templates)
            }
        };
        waveforms.ok_or_else(|| damaged(&path, "it does not fit the baseline"))
    }

    pub(crate) fn baseline(&self, data: Data) -> Result<Baseline> {
        let sorting = Arc::new(self.sorting(Task::Baseline)?);
        let model = match (data, self.waveforms(sorting.ids.len())?) {
            (Data::Series(recording), Waveforms::Templates(templates)) => Model::Series(recording, templates),
            (Data::Clips(clips), Waveforms::Means(means))
                if (means.ncols(), sorting.len()) == (clips.width(), clips.len()) =>
            {
                Model::Clips(clips, Arc::new(means))
            }
            _ => return Err(damaged(&self.task_folder(Task::Baseline), "it does not fit the input")),
        };
        Ok(Baseline { sorting, model })
    }
}

fn with_shapes(
    mut templates: Templates,
    groups: Vec<Vec<usize>>,
    mut values: &[f32],
    units: usize,
) -> Option<Templates> {
    let (window, columns) = (templates.window, templates.baselines.len());
    let sound = window.before < window.len
        && window.len < 1 << 16
        && [templates.peaks.len(), templates.segments.len()] == [units; 2]
        && groups.len() >= units
        && groups
            .iter()
            .flatten()
            .all(|&group| group < columns.div_ceil(crate::signal::LANES))
        && templates
            .segments
            .iter()
            .flatten()
            .all(|segment| (segment.1 as usize) < groups.len());
    sound.then_some(())?;
    let shape = |groups: Vec<usize>| {
        Some(Shape {
            values: values.split_off(..groups.len() * Shape::stride(window.len))?.to_vec(),
            groups,
        })
    };
    templates.shapes = Arc::new(groups.into_iter().map(shape).collect::<Option<_>>()?);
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
