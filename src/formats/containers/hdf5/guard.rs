//! Turns every way in which the HDF5 crate fails into an error that names the file.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    path::Path,
};

use rust_hdf5::{Hdf5Error, format::FormatError};

use super::blocks::Blocks;
use crate::{Error, Result, error::IoContext, text};

/// Calls the crate. Whichever way it fails, the error names the file.
pub(super) fn guarded<T>(blocks: &Blocks, call: impl FnOnce() -> rust_hdf5::Result<T>) -> Result<T> {
    without_panic(&blocks.path, || match call() {
        Ok(value) => Ok(value),
        Err(Hdf5Error::Io(error)) if error.raw_os_error().is_some() => Err(error).reading(&blocks.path),
        Err(Hdf5Error::Unsupported(what) | Hdf5Error::Format(FormatError::UnsupportedFeature(what))) => {
            let what = text::cut(&text::clean_line(&what), 200);
            Err(
                Error::file(&blocks.path, format!("has something that is not read here: {what}"))
                    .hint("it may be damaged; if h5py reads it, save it again with h5repack"),
            )
        }
        Err(error) => Err(blocks.damaged(error)),
    })
}

/// The last resort, for damage on which the crate's decoders panic.
pub(super) fn without_panic<T>(path: &Path, work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(Error::file(path, "is damaged").hint("copy it again from its source")))
}
