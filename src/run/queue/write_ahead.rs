//! Writes a trial's copy ahead of its time, where scratch has room for it.

use std::sync::atomic::Ordering::Relaxed;

use super::{ahead::ReadyCopy, attempt::TaskContext, panics::catching_panics};
use crate::{
    Error, disk,
    run::Task,
    sorters::Step,
    stability::schemes::{Baseline, Trial},
};

/// Beside what the sorters are known to write, room for one part in this many of a copy must stay free.
const MARGIN_PARTS: u64 = 20;

impl TaskContext<'_> {
    /// Whether scratch is known to have room for another copy, beside all that so many `sorters` are known to write.
    pub(super) fn has_room_ahead(&self, sorters: usize) -> bool {
        let copy_bytes = self.spec.input.copy_bytes();
        let needed_bytes = copy_bytes + copy_bytes / MARGIN_PARTS + sorters as u64 * self.spec.adapter_scratch_bytes();
        disk::free_bytes(self.scratch_root).is_some_and(|free| free >= needed_bytes)
    }

    /// Writes the copy of `trial`, which has been begun.
    pub(super) fn write_ahead(&self, trial: Trial, baseline: &Baseline) {
        let watch = |_: Step, done: Option<f64>| {
            if (self.halt)() {
                return Err(Error::stopped());
            }
            self.ahead.report(done.unwrap_or(0.0))
        };
        let settings = &self.spec.settings;
        self.ahead.finish(catching_panics(|| {
            let perturbed = baseline.perturb(settings, trial)?;
            let seed = settings.sorter_seed(trial, 0);
            Ok(ReadyCopy {
                trial,
                input: self.write_input(Task::Trial(trial), &perturbed.data, seed, &watch)?,
                clipped: perturbed.clipped.load(Relaxed),
            })
        }));
    }

    /// Drops all copies that are written ahead if the sorters are about to fill the disk.
    pub(super) fn watch_room_ahead(&self) {
        let least_bytes = self.spec.input.copy_bytes() / MARGIN_PARTS / 2;
        if self.ahead.holds_room() && disk::free_bytes(self.scratch_root).is_some_and(|free| free < least_bytes) {
            self.ahead.switch_off();
        }
    }
}
