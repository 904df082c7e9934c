//! The paper's method.

pub(crate) mod compare;

pub(crate) mod schemes;

pub(crate) mod spikes;

#[cfg(test)]
mod advice_tests;
pub(crate) mod calibration;
mod fate;
pub(crate) mod fit;
mod flows;
mod measured;
mod schedule;
mod settle;
mod trials;
mod verdict;

pub(crate) use flows::{Flow, Flows, Target};
pub(crate) use measured::Measured;
pub(crate) use schedule::{Next, TrialState, next_trials};
pub(crate) use trials::Trials;
pub use verdict::Verdict;
pub(crate) use verdict::{Criteria, Summary};
