//! Tells which spike-sorted units to trust, by perturbing the data and sorting them again.
//!
//! The method is that of Barnett, Magland and Greengard, "Validation of neural spike sorting algorithms without
//! ground-truth information", Journal of Neuroscience Methods 264 (2016), 65–77. Most people want the `spikestab`
//! program. This library opens files, compares sortings, gives advice on a sorting with [`check`], and validates a
//! sorter that is given as a closure:
//!
//! ```
//! use spikestab::{Clips, Options, Verdict, validate_clips};
//!
//! // One-value clips in two groups, far apart, and a sorter that cuts between them.
//! let values: Vec<f32> = (0..200).map(|i| (i % 2 * 100 + i % 7) as f32).collect();
//! let clips = Clips::from_values(values, [200, 1, 1])?;
//! let units = validate_clips(&clips, &Options::default(), |clips, _seed| {
//!     Ok(clips.read(0..clips.shape()[0])?.iter().map(|&value| i64::from(value > 50.0)).collect())
//! })?;
//! assert!(units.len() == 2 && units.iter().all(|unit| unit.verdict == Verdict::Stable));
//! # Ok::<(), spikestab::Error>(())
//! ```
#![warn(missing_docs)]

// In each of these two groups, a module uses only those before it.

// Helpers.
mod error;

mod text;

mod disk;

#[cfg(test)]
mod testing;

// From plain data up to the command line.
mod data;

mod formats;

mod analysis;

mod stability;

mod simulate;

mod api;

mod sorters;

mod run;

mod curation;

mod export;

mod tui;

mod cli;

pub use analysis::advice::Advice;
pub use api::{
    CheckedUnit, Electrode, Match, Options, UnitStability, check, compare, open_clips, open_headerless, open_recording,
    open_sorting, validate, validate_clips,
};
#[doc(hidden)]
pub use cli::main;
pub use data::{Clips, Recording, Sorting, UnitId};
pub use error::{Error, ErrorKind, Result};
pub use stability::Verdict;
pub use stability::schemes::Scheme;
