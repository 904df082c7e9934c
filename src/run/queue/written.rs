//! The input of a sorter call, once it is written.

use super::scratch::Scratch;
use crate::{
    Result,
    sorters::{Info, Step},
};

/// A fresh scratch folder with all that a sorter call reads.
pub(super) struct WrittenInput {
    pub scratch: Scratch,
    pub info: Info,
}

/// Told a step and its finished fraction. An error from it ends the step.
pub(super) type Watch<'a> = &'a (dyn Fn(Step, Option<f64>) -> Result<()> + Sync);
