//! Writes a new HDF5 file of groups, lists and attributes.

use std::path::{Path, PathBuf};

use rust_hdf5::{H5Dataset, H5File, H5Group, H5Type, Hdf5Error, VarLenUnicode};

use crate::{Error, Result, error::IoContext};

/// The content of a dataset.
#[derive(Clone, Copy)]
pub(crate) enum Values<'a> {
    /// One string, with no axis.
    Text(&'a str),
    Texts(&'a [String]),
    Floats(&'a [f64]),
    /// Shaped (rows, 2).
    Pairs(&'a [[f64; 2]]),
    Integers(&'a [i64]),
    Counts(&'a [u32]),
}

/// The value of an attribute.
#[derive(Clone, Copy)]
pub(crate) enum Attribute<'a> {
    Text(&'a str),
    Texts(&'a [&'a str]),
    Number(f64),
    /// To the group or dataset of this name.
    Reference(&'a str),
}

/// A file that is being written. Members are added after the group that holds them.
pub(crate) struct NewFile {
    path: PathBuf,
    file: H5File,
}

impl NewFile {
    pub(crate) fn create(path: &Path) -> Result<Self> {
        let file = written(path, H5File::options().no_locking().create(path))?;
        Ok(Self {
            path: path.into(),
            file,
        })
    }

    /// Adds a group. With an empty name, it gives the root its attributes.
    pub(crate) fn group(&self, name: &str, attributes: &[(&str, Attribute)]) -> Result<()> {
        written(&self.path, self.add_group(name, attributes))
    }

    pub(crate) fn dataset(&self, name: &str, values: Values, attributes: &[(&str, Attribute)]) -> Result<()> {
        written(&self.path, self.add_dataset(name, values, attributes))
    }

    /// Completes the file.
    pub(crate) fn close(self) -> Result<()> {
        written(&self.path, self.file.close_no_sync())
    }

    /// The group that holds `name`, and the name within it.
    fn parent_of<'a>(&self, name: &'a str) -> rust_hdf5::Result<(H5Group, &'a str)> {
        let root = self.file.root_group();
        match name.rsplit_once('/') {
            Some((parent, own_name)) => Ok((root.group(parent)?, own_name)),
            None => Ok((root, name)),
        }
    }

    fn add_group(&self, name: &str, attributes: &[(&str, Attribute)]) -> rust_hdf5::Result<()> {
        let (parent, own_name) = self.parent_of(name)?;
        let group = if name.is_empty() {
            parent
        } else {
            parent.create_group(own_name)?
        };
        for &(key, value) in attributes {
            match value {
                Attribute::Text(text) => group.set_attr_string(key, text)?,
                Attribute::Texts(texts) => group.set_attr_string_array(key, texts)?,
                Attribute::Number(number) => group.set_attr_numeric(key, &number)?,
                Attribute::Reference(target) => group.set_attr_object_reference(key, target)?,
            }
        }
        Ok(())
    }

    fn add_dataset(&self, name: &str, values: Values, attributes: &[(&str, Attribute)]) -> rust_hdf5::Result<()> {
        let (group, name) = self.parent_of(name)?;
        let dataset = match values {
            Values::Text(text) => group.write_vlen_strings_nd(name, &[text], &[])?,
            Values::Texts(texts) => {
                group.write_vlen_strings(name, &Vec::from_iter(texts.iter().map(String::as_str)))?
            }
            Values::Floats(numbers) => add_list(&group, name, numbers)?,
            Values::Pairs(pairs) => {
                let dataset = group.new_dataset::<f64>().shape([pairs.len(), 2]).create(name)?;
                dataset.write_raw(pairs.as_flattened())?;
                dataset
            }
            Values::Integers(numbers) => add_list(&group, name, numbers)?,
            Values::Counts(numbers) => add_list(&group, name, numbers)?,
        };
        for &(key, value) in attributes {
            let of_text = dataset.new_attr::<VarLenUnicode>();
            match value {
                Attribute::Text(text) => of_text.shape(()).create(key)?.write_string(text)?,
                Attribute::Texts(texts) => of_text.shape([texts.len()]).create(key)?.write_string_array(texts)?,
                Attribute::Number(number) => dataset
                    .new_attr::<f64>()
                    .shape(())
                    .create(key)?
                    .write_numeric(&number)?,
                Attribute::Reference(target) => {
                    let attribute = dataset.new_attr::<u64>().shape(()).create(key)?;
                    attribute.write_object_references(&[target])?;
                }
            }
        }
        Ok(())
    }
}

fn add_list<T: H5Type>(group: &H5Group, name: &str, numbers: &[T]) -> rust_hdf5::Result<H5Dataset> {
    let dataset = group.new_dataset::<T>().shape([numbers.len()]).create(name)?;
    dataset.write_raw(numbers)?;
    Ok(dataset)
}

/// Passes on the `outcome` of a step in writing the file at `path`.
fn written<T>(path: &Path, outcome: rust_hdf5::Result<T>) -> Result<T> {
    match outcome {
        Ok(value) => Ok(value),
        Err(Hdf5Error::Io(error)) => Err(error).writing(path),
        Err(error) => Err(Error::new(format!("cannot write {}: {error}", path.display()))),
    }
}
