//! Binary files of numbers, whatever the numbers mean.
//!
//! Every size in a header is checked against the file, and against the memory at hand, before anything is allocated.

mod allowance;
pub(crate) mod array;
pub(crate) mod cbin;
pub(crate) mod channel_files;
pub(crate) mod flat;
pub(crate) mod hdf5;
pub(crate) mod mat;
mod mat73;
pub(crate) mod mda;
pub(crate) mod npy;
pub(crate) mod npz;
pub(crate) mod number;
pub(crate) mod patch;
mod tiles;
