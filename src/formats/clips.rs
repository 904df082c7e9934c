//! Clip sets: a 3-D array in an `.npy`, `.mda` or `.mat`.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use serde::{Deserialize, Serialize};

use super::{
    checks::lacks,
    containers::{
        array::Array,
        flat::{Arrangement, Flat},
        mat,
        number::NumberType,
    },
};
use crate::{
    Error, Result,
    data::{Clips, Source},
    text,
};

/// Where a clip set lies. A run stores this, so it never depends on detection again.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct ClipsFile {
    pub path: PathBuf,
    /// (clips, samples, channels).
    pub shape: [usize; 3],
    storage: ClipStorage,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "order", rename_all = "snake_case")]
enum ClipStorage {
    /// Uncompressed, `offset` bytes into the file, and read by block.
    Array {
        number: NumberType,
        offset: u64,
        /// The axes lie in the order opposite to that of the shape, as in a Fortran-order `.npy`.
        clips_vary_fastest: bool,
    },
    /// Possibly compressed, and so read whole.
    Matlab { variable: String },
}

impl ClipsFile {
    fn new(path: &Path, shape: [usize; 3], storage: ClipStorage) -> Result<Self> {
        Clips::check_shape(&path.display().to_string(), shape)?;
        Ok(Self {
            path: path.into(),
            shape,
            storage,
        })
    }

    /// The 3-D `array` of an `.npy`, which is shaped (clips, samples, channels).
    pub(super) fn in_npy(path: &Path, array: &Array) -> Result<Self> {
        let storage = ClipStorage::Array {
            number: array.number,
            offset: array.offset,
            clips_vary_fastest: array.column_major,
        };
        Self::new(path, [array.shape[0], array.shape[1], array.shape[2]], storage)
    }

    /// The 3-D `array` of an `.mda`, which is shaped (channels, samples, clips).
    pub(super) fn in_mda(path: &Path, array: &Array) -> Result<Self> {
        let storage = ClipStorage::Array {
            number: array.number,
            offset: array.offset,
            clips_vary_fastest: false,
        };
        Self::new(path, [array.shape[2], array.shape[1], array.shape[0]], storage)
    }

    /// The only 3-D one among a `.mat`'s `variables`, or the one called `wanted`. It is (channels, samples, clips).
    pub(super) fn in_mat(path: &Path, variables: &[mat::Variable], wanted: Option<&str>) -> Result<Self> {
        let mut cubes: Vec<&mat::Variable> = variables.iter().filter(|variable| variable.shape.len() == 3).collect();
        if cubes.is_empty() {
            return Err(Error::file(path, "holds neither a chanMap nor a 3-D array")
                .hint("clips are (channels, samples, clips)"));
        }
        let names = text::listed(cubes.iter().map(|cube| &cube.name), "and");
        cubes.retain(|cube| wanted.is_none_or(|name| name == cube.name));
        let [cube] = cubes[..] else {
            return Err(
                Error::file(path, format!("holds the 3-D arrays {names}")).hint("choose one with --stream NAME")
            );
        };
        let storage = ClipStorage::Matlab {
            variable: cube.name.clone(),
        };
        Self::new(path, [cube.shape[2], cube.shape[1], cube.shape[0]], storage)
    }

    pub(crate) fn open(&self) -> Result<Clips> {
        let name = self.path.display().to_string();
        Clips::check_shape(&name, self.shape)?;
        let source = match &self.storage {
            &ClipStorage::Array {
                number,
                offset,
                clips_vary_fastest,
            } => self.open_array(number, offset, clips_vary_fastest)?,
            ClipStorage::Matlab { variable } => self.load_variable(variable)?,
        };
        Clips::new(&name, self.shape, source)
    }

    fn open_array(&self, number: NumberType, offset: u64, clips_vary_fastest: bool) -> Result<Arc<dyn Source>> {
        let [clips, samples, channels] = self.shape;
        let width = samples * channels;
        // Within a clip the channel varies fastest; among the planes of a Fortran-order file, the sample does.
        let plane_of = |value: usize| value / channels + samples * (value % channels);
        let records = Arrangement {
            offset,
            count: clips as u64,
            width,
            value_bytes: number.bytes,
            planes: clips_vary_fastest.then(|| (0..width).map(plane_of).collect()),
        };
        let flat = Flat::open(&self.path, records)?;
        if number == NumberType::little('f', 4) {
            Ok(Arc::new(flat))
        } else {
            Ok(Arc::new(AsFloat32 { flat, number }))
        }
    }

    fn load_variable(&self, name: &str) -> Result<Arc<dyn Source>> {
        let [clips, samples, channels] = self.shape;
        let variables = mat::variables(&self.path)?;
        let is_ours = |variable: &&mat::Variable| variable.name == name && variable.shape == [channels, samples, clips];
        let Some(variable) = variables.iter().find(is_ours) else {
            return Err(lacks(&self.path, &format!("variable {name}")));
        };
        let values = variable.read(&self.path, |value| value as f32)?;
        Ok(Arc::new((values, samples * channels)))
    }
}

/// Clips that are stored as another type of number, converted as they are read.
struct AsFloat32 {
    flat: Flat,
    number: NumberType,
}

impl Source for AsFloat32 {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        let len = out.len() / size_of::<f32>();
        let mut stored = vec![0; len * self.number.bytes];
        self.flat.read(first, &mut stored)?;

        let mut values = Vec::with_capacity(len);
        self.number
            .append(&stored, self.number.bytes, &mut values, |value| value as f32);
        out.copy_from_slice(bytemuck::cast_slice(&values));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use crate::formats::{
        Found,
        fixtures::{open, samples},
    };

    #[test]
    fn every_clip_format_gives_the_same_clips() {
        for files in samples::clips() {
            let (found, _folder) = open(&files);
            let Ok(Found::Clips(file)) = found else {
                panic!("{}: {found:?}", files[0].0)
            };
            let counting_up: Vec<f32> = (0..12u8).map(f32::from).collect();
            assert_eq!(file.open().unwrap().read(0..2).unwrap(), counting_up);
        }
    }
}
