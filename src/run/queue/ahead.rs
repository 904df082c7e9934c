//! The copies of the next trials that are written while the sorters work, so that no sorter waits for one.
//!
//! Such a copy is only ever a saving. It is the very one that its trial would write, nothing is recorded of it, and at
//! any trouble it is dropped and the trial writes its own.

use std::{
    sync::{Mutex, MutexGuard, PoisonError},
    thread::sleep,
};

use super::{waiting::TICK, written::WrittenInput};
use crate::{Error, Result, stability::schemes::Trial};

/// The copies that are written ahead for one run.
#[derive(Default)]
pub(super) struct Ahead {
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The one copy that is in the making.
    writing: Option<Writing>,
    ready: Vec<ReadyCopy>,
    /// No more are written until the run is resumed.
    is_off: bool,
    /// A copy has taken up room since a task last asked for that back.
    has_taken_room: bool,
}

#[derive(Clone, Copy)]
struct Writing {
    trial: Trial,
    /// The finished fraction.
    done: f64,
    is_wanted: bool,
}

/// What the first sorter call of a trial reads.
pub(super) struct ReadyCopy {
    pub trial: Trial,
    pub input: WrittenInput,
    /// How many of its samples did not fit the recording's type.
    pub clipped: u64,
}

impl Ahead {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Chooses the first of `trials` that has no copy, if one can be begun and scratch `has_room`.
    ///
    /// The caller must then write it, and call [`Self::finish`].
    pub(super) fn begin(&self, trials: &[Trial], has_room: impl FnOnce() -> bool) -> Option<Trial> {
        let mut state = self.lock();
        let lacks_copy = |trial: &Trial| state.ready.iter().all(|copy| copy.trial != *trial);
        let trial = trials
            .iter()
            .copied()
            .filter(|trial| trial.scheme.has_one_input())
            .find(lacks_copy)?;
        if state.is_off || state.writing.is_some() || !has_room() {
            return None;
        }
        state.has_taken_room = true;
        state.writing = Some(Writing {
            trial,
            done: 0.0,
            is_wanted: true,
        });
        Some(trial)
    }

    /// Notes the finished fraction of the copy in the making. Gives [`Error::stopped`] once it is no longer wanted.
    pub(super) fn report(&self, done: f64) -> Result<()> {
        match &mut self.lock().writing {
            Some(writing) if writing.is_wanted => {
                writing.done = done;
                Ok(())
            }
            _ => Err(Error::stopped()),
        }
    }

    /// Takes in the copy that [`Self::begin`] chose.
    pub(super) fn finish(&self, written: Result<ReadyCopy>) {
        let mut state = self.lock();
        let is_wanted = state.writing.take().is_some_and(|writing| writing.is_wanted);
        match written {
            Ok(copy) if is_wanted => state.ready.push(copy),
            // The trial will meet the same fault, and report it.
            Err(_) if is_wanted => state.is_off = true,
            // Dropped under the lock, so that its trial cannot begin in the same folder meanwhile.
            unwanted => drop(unwanted),
        }
    }

    /// The copy of `trial`, if it has one. While that is being written, this waits and tells `watch` how far it is.
    pub(super) fn take(&self, trial: Trial, watch: &dyn Fn(f64) -> Result<()>) -> Result<Option<ReadyCopy>> {
        loop {
            let mut state = self.lock();
            let Some(writing) = state.writing.filter(|writing| writing.trial == trial) else {
                let index = state.ready.iter().position(|copy| copy.trial == trial);
                return Ok(index.map(|index| state.ready.remove(index)));
            };
            drop(state);
            watch(writing.done)?;
            sleep(TICK / 10);
        }
    }

    /// Drops the copies of all trials but those that `is_wanted`.
    pub(super) fn keep_only(&self, is_wanted: impl Fn(Trial) -> bool) {
        let mut state = self.lock();
        state.ready.retain(|copy| is_wanted(copy.trial));
        if let Some(writing) = &mut state.writing {
            writing.is_wanted &= is_wanted(writing.trial);
        }
    }

    /// Whether any copy is ready or in the making.
    pub(super) fn holds_room(&self) -> bool {
        let state = self.lock();
        state.writing.is_some() || !state.ready.is_empty()
    }

    /// Frees the room of all copies for good. Says whether any has taken up room since the last call.
    pub(super) fn give_way(&self) -> bool {
        self.switch_off();
        while self.lock().writing.is_some() {
            sleep(TICK / 10);
        }
        std::mem::take(&mut self.lock().has_taken_room)
    }

    /// Drops all copies, and writes no more.
    pub(super) fn switch_off(&self) {
        self.lock().is_off = true;
        self.keep_only(|_| false);
    }
}
