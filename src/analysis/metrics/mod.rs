//! The usual quality metrics of a unit, and the flags that follow from them.

mod flags;
mod measures;
mod refractory;

pub(crate) use flags::{Flag, is_too_many};
pub(crate) use measures::{Measures, Subject};
pub(crate) use refractory::{REFRACTORY_MS, ShortIntervals};
