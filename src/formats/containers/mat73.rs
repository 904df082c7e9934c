//! The numeric variables of a MATLAB 7.3 file, which is HDF5 with a dataset for each.

use std::path::Path;

use super::hdf5::Hdf5;
use crate::Result;

/// How the header of such a file ends: the version, and the mark of the byte order.
pub(super) const VERSION_MARK: &[u8] = b"\0\x02IM";
const NUMERIC_CLASSES: [&str; 11] = [
    "double", "single", "logical", "int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64",
];

/// The name of each real, full, numeric array, with its shape as MATLAB shows it.
pub(super) fn shapes(path: &Path) -> Result<Vec<(String, Vec<usize>)>> {
    let file = Hdf5::open(path)?;
    let mut shapes = Vec::new();
    for name in file.datasets().filter(|name| !name.contains('/')) {
        let dataset = file.required(name)?;
        let class = dataset.text_attribute("MATLAB_class")?.unwrap_or_default();
        if !NUMERIC_CLASSES.contains(&class.as_str()) || dataset.number().is_none() {
            continue;
        }
        // An empty array holds its shape in place of values.
        let shape = if dataset
            .number_attribute("MATLAB_empty")?
            .is_some_and(|flag| flag != 0.0)
        {
            vec![0, 0]
        } else {
            dataset.shape.iter().rev().copied().collect()
        };
        shapes.push((name.into(), shape));
    }
    Ok(shapes)
}

/// The values of the variable `name` through `convert`. With its axes reversed, HDF5's order is MATLAB's own.
pub(super) fn read<T>(path: &Path, name: &str, convert: impl FnMut(f64) -> T) -> Result<Vec<T>> {
    Hdf5::open(path)?.required(name)?.numbers(convert)
}
