//! The public functions. Whatever is here is a promise, so there is little.

mod check;
mod compare;
mod open;
mod validate;

pub use check::{CheckedUnit, check};
pub(crate) use compare::matches;
pub use compare::{Match, compare};
pub use open::{Electrode, open_clips, open_headerless, open_recording, open_sorting};
pub use validate::{Options, UnitStability, validate, validate_clips};
