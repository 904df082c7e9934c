//! From spikes and trials to what a person reads: summaries, verdicts, the usual quality measures, and reasons.

mod correlogram;
mod fate;
pub(crate) mod fit;
mod flows;
mod measures;
mod schedule;
mod score;
mod settle;
mod trials;
mod verdict;

pub(crate) use correlogram::correlogram;
pub(crate) use flows::{Flow, Flows, Target};
pub(crate) use measures::{Flag, Measures};
pub(crate) use schedule::{Next, TrialState, next_trials};
pub(crate) use trials::Trials;
pub use verdict::Verdict;
pub(crate) use verdict::{Criteria, Summary, samples_of};

pub(crate) use crate::schemes::Thresholds;
