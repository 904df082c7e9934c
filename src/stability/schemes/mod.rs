//! The ways to perturb and score. A trial is a pure function of the settings, the baseline and its own seed.
//!
//! Each scheme is one file that implements [`definition::Definition`], and one line in [`list`].

// The schemes.
mod addition;
mod blur;
mod cv;
mod hybrid;
mod rerun;
mod reversal;

// What they share.
mod baseline;
mod by_part;
mod data;
mod definition;
mod list;
mod outcome;
mod settings;
mod shift;
#[cfg(test)]
mod tests;

pub(crate) use addition::stability as addition_stability;
pub(crate) use baseline::{Baseline, Model, Perturbed};
pub(crate) use data::{Data, Sort};
pub use list::Scheme;
pub(crate) use outcome::Outcome;
pub(crate) use settings::{AddedTimes, Settings, Trial};
#[allow(
    unused_imports,
    reason = "callers may use these through `Scheme` without naming them"
)]
pub(crate) use {
    data::most_strays,
    definition::{Figure, Thresholds},
};
