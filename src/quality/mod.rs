//! From spikes and trials to what a person reads: measures, verdicts, scores, advice, and the sentence on each unit.

mod advice;
pub(crate) mod calibration;
mod correlogram;
mod failure;
mod fate;
pub(crate) mod fit;
mod flags;
mod flows;
mod joined;
mod link;
mod logistic;
mod measured;
mod measures;
mod refractory;
mod rescore;
mod schedule;
mod score;
mod settle;
pub(crate) mod slide;
mod trials;
mod verdict;

pub use advice::Advice;
pub(crate) use advice::{Assessment, Finding, KEEP_SCORE, MERGE_PROBABILITY, Merge};
pub(crate) use correlogram::correlogram;
pub(crate) use failure::Failure;
pub(crate) use flags::Flag;
pub(crate) use flows::{Flow, Flows, Target};
pub(crate) use joined::{Holder, Joined, Overlap, holder_indices};
pub(crate) use link::ascending;
pub(crate) use measured::Measured;
pub(crate) use measures::{Measures, Subject};
pub(crate) use refractory::REFRACTORY_MS;
pub(crate) use rescore::{Decisions, Stage, reassess, regroup};
pub(crate) use schedule::{Next, TrialState, next_trials};
pub(crate) use score::{inputs as score_inputs, plain_fault};
pub(crate) use trials::Trials;
pub use verdict::Verdict;
pub(crate) use verdict::{Criteria, Summary, samples_of};

pub(crate) use crate::schemes::Thresholds;
