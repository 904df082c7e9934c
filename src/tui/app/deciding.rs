//! Hands a decision to the curator, and goes on once it is on disk. Nothing shows as decided before then.

use std::{
    sync::mpsc::Receiver,
    time::{Duration, Instant},
};

use super::App;
use crate::{
    Error, Result, UnitId,
    curation::editing::Request,
    text,
    tui::{
        curator::Job,
        dialog::{Dialog, Prompt},
        message::Message,
        run_key::RunKey,
        triage::{Intent, Reversion, Stored},
        view::View,
    },
};

/// What follows a decision that has been stored.
pub(super) enum Sequel {
    /// The remark is shown, and the `next` unit selected if there is one.
    Say {
        remark: String,
        next: Option<UnitId>,
    },
    /// If the note was not stored, its prompt opens again with what was typed.
    Noted {
        unit: UnitId,
        prompt: Prompt,
    },
    /// The pair was merged or rejected, and the proposal that is now at `place` comes up.
    Settled {
        pair: [UnitId; 2],
        place: usize,
    },
    /// The `request` was carried out, or rejected. The proposal that is now at `place` comes up, if it was one.
    Edited {
        request: Request,
        is_rejected: bool,
        place: Option<usize>,
    },
    Reverted(Reversion),
}

impl App {
    pub(super) fn decide(&mut self, intent: Intent, sequel: Sequel) {
        if let Some(units) = &self.units {
            self.threads.ask_curator(Job::Decide(RunKey::of(&units.report), intent));
            self.sequel = Some(sequel);
        }
    }

    /// Undoes or redoes one step.
    pub(super) fn revert(&mut self, reversion: Reversion) {
        self.decide(Intent::Revert(reversion), Sequel::Reverted(reversion));
    }

    /// Whether a decision is on its way to the disk.
    pub(in crate::tui) fn is_storing(&self) -> bool {
        self.sequel.is_some()
    }

    /// Takes messages until every decision that has been typed is stored, or until the `patience` runs out.
    pub(in crate::tui) fn await_decisions(&mut self, messages: &Receiver<Message>, patience: Option<Duration>) {
        let start = Instant::now();
        while self.is_storing() {
            let message = match patience {
                Some(patience) => messages.recv_timeout(patience.saturating_sub(start.elapsed())).ok(),
                None => messages.recv().ok(),
            };
            let Some(message) = message else { return };
            self.receive(message);
        }
    }

    /// Finishes the decision, and then takes the keys that waited for it.
    pub(super) fn take_decided(&mut self, stored: Result<Stored>) {
        match (self.sequel.take(), stored) {
            (Some(sequel), Ok(stored)) => self.go_on(sequel, &stored),
            (Some(sequel), Err(error)) => self.say_not_stored(sequel, error),
            (None, _) => {}
        }
        // A key must act in the view that the decision has led to.
        self.follow_review();
        while !self.is_storing()
            && let Some(message) = self.held.pop_front()
        {
            self.receive(message);
        }
    }

    fn say_not_stored(&mut self, sequel: Sequel, error: Error) {
        self.remark.clear();
        let text = error.context("that was not stored").to_string();
        match sequel {
            Sequel::Noted { mut prompt, .. } => {
                prompt.remark = text;
                self.dialog = Some(Dialog::Prompt(prompt));
            }
            _ => self.notify(text, true),
        }
    }

    fn go_on(&mut self, sequel: Sequel, stored: &Stored) {
        match sequel {
            Sequel::Say { remark, next } => {
                self.remark = remark;
                if let Some(id) = next {
                    self.select_if_shown(&id);
                }
            }
            Sequel::Noted { unit, .. } => self.remark = format!("unit {unit}: noted"),
            Sequel::Settled { pair, place } => self.go_on_from_pair(&pair, place),
            Sequel::Edited {
                request,
                is_rejected,
                place,
            } => self.go_on_from_edit(&request, is_rejected, place),
            Sequel::Reverted(reversion) => self.show_reverted(reversion, stored),
        }
    }

    fn select_if_shown(&mut self, id: &UnitId) {
        if let Some(units) = &mut self.units
            && let Some(unit) = units.index_of(id).filter(|unit| units.shown.contains(unit))
        {
            units.select(Some(unit));
        }
    }

    /// Says what an undo or a redo did, and goes to the first unit that it changed, or to what is proposed again.
    fn show_reverted(&mut self, reversion: Reversion, stored: &Stored) {
        let verb = match reversion {
            Reversion::Undo => "undo",
            Reversion::Redo => "redo",
        };
        let changed = &stored.changed_units;
        self.remark = if stored.left_alone > 0 {
            let count = text::counted(stored.left_alone, "unit");
            format!("{count} changed elsewhere since, and left alone")
        } else if changed.is_empty() {
            format!("there is nothing to {verb}")
        } else if let Some(deed) = stored.deed {
            format!("{verb}ne: the {deed} of {}", text::listed(changed, "and"))
        } else {
            format!("{verb}ne for {}", named(changed))
        };

        if self.view.tab() != View::Pair {
            if let Some(first) = changed.first() {
                self.select_if_shown(first);
            }
        } else if stored.deed.is_some()
            && let Some(units) = &mut self.units
        {
            let edited = changed
                .first()
                .and_then(|id| units.index_of(id))
                .filter(|_| changed.len() == 1);
            let is_proposed = |&unit: &usize| !units.report.edits_for(unit).is_empty();
            match (reversion, units.pair_of(changed), edited.filter(is_proposed)) {
                (Reversion::Undo, Some(pair), _) => units.show_pair(Some(pair)),
                (Reversion::Undo, _, Some(unit)) => units.edit_unit(unit),
                _ => units.show_proposal(units.proposal_place().unwrap_or(0)),
            }
        }
    }
}

/// "unit 41" or "12 units".
pub(super) fn named(ids: &[UnitId]) -> String {
    match ids {
        [id] => format!("unit {id}"),
        _ => text::counted(ids.len(), "unit"),
    }
}
