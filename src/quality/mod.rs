//! From spikes and trials to what a person reads: summaries, verdicts, the usual quality measures, and reasons.

mod correlogram;
mod fate;
pub(crate) mod fit;
mod measures;
mod score;
mod settle;
mod verdict;

pub(crate) use correlogram::correlogram;
pub(crate) use fate::{Flow, Flows, Target, explain};
pub(crate) use measures::{Flag, Measures};
pub(crate) use score::score;
pub(crate) use settle::is_settled;
pub use verdict::Verdict;
pub(crate) use verdict::{Criteria, Summary, Thresholds, samples_of};
