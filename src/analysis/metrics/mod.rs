//! The usual quality metrics of a unit, and the flags that follow from them.

mod fatigue;
mod flags;
mod measures;
mod outline;
mod refractory;
pub(crate) mod timing;

pub(crate) use fatigue::fatigues;
pub(crate) use flags::{Flag, is_too_many};
pub(crate) use measures::{Measures, Subject};
pub(crate) use outline::{Edges, MeanSpike, Oddity, Outline, fractions_on_other_shanks};
pub(crate) use refractory::{DUPLICATE_MS, REFRACTORY_MS, ShortIntervals, check_refractory_ms, poisson_at_most};
