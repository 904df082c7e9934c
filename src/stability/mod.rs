//! The paper's method: perturb the data, sort it again, and see which units come back.
//!
//! A [`schemes::Baseline`] is the sorting that is judged, with its model. A [`schemes::Scheme`] perturbs its data, a
//! closure sorts that, and [`compare`] sets the two sortings side by side in a confusion table. The table and each
//! unit's stability are the trial's [`schemes::Outcome`]. [`next_trials`] says which trials are still needed.
//!
//! [`Trials`] holds a run's outcomes. It gives each unit's [`Verdict`] and its sentence, and the numbers from which the
//! analysis scores it. [`spikes`] follows single spikes through the same trials, for their confidence.
//!
//! [`hybrid`] goes beyond the paper: it plants neurons whose spikes are known, to test the sorter and the advice.

pub(crate) mod compare;

pub(crate) mod hybrid;

pub(crate) mod schemes;

pub(crate) mod spikes;

#[cfg(test)]
mod advice_tests;
pub(crate) mod calibration;
mod fate;
pub(crate) mod fit;
mod flows;
mod schedule;
mod settle;
mod trials;
mod verdict;

pub(crate) use flows::{Flow, Flows, Target};
pub(crate) use schedule::{Next, TrialState, next_trials};
pub(crate) use trials::Trials;
pub use verdict::Verdict;
pub(crate) use verdict::{Criteria, Summary};
