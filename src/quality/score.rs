//! The estimated probability that a unit is accurate.

use super::Measures;

pub(crate) fn score(_reversal: f64, _addition: f64, _spikes: u64, _measures: &Measures) -> Option<f64> {
    None
}
