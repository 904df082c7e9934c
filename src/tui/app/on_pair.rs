//! The ways into the pair view, and what keys do there: merging, rejecting and going on.

use super::{App, deciding::Sequel};
use crate::{
    UnitId,
    curation::report::stability_text,
    text,
    tui::{
        dialog::{Dialog, Purpose},
        keys::Action,
        triage::Intent,
        view::View,
    },
};

impl App {
    pub(super) fn act_on_pair(&mut self, action: Action) {
        let Some(units) = &mut self.units else { return };
        let place = units.proposal_place();
        let pair = units.pair_key().map(|key| key.ids);
        let settled = |pair: &[UnitId; 2]| Sequel::Settled {
            pair: pair.clone(),
            place: place.unwrap_or(0),
        };
        match (action, pair) {
            (Action::Rows(rows), _) => units.step_proposal(rows),
            (Action::Columns(step), _) => units.step_partner(step),
            (Action::Accept, Some(pair)) => self.decide(Intent::Merge(pair.clone()), settled(&pair)),
            (Action::Reject, Some(_)) if place.is_none() => self.remark = "this pair is not proposed".into(),
            (Action::Reject, Some(pair)) => self.decide(Intent::Reject(pair.clone()), settled(&pair)),
            _ => self.act_on_units(action),
        }
    }

    /// Sets the selected unit beside the unit under the confusion table's cursor, or else beside its likeliest partner.
    pub(super) fn open_pair(&mut self) {
        let Some(units) = &mut self.units else { return };
        match (self.view, units.selected, units.cursor_column) {
            (View::Confusion, Some(row), Some(column)) if row != column => units.show_pair(Some([row, column])),
            _ => units.pair_selected(),
        }
        if units.pair.is_some() {
            self.leaving_trail(|app| app.view = View::Pair);
        } else {
            self.remark = "there are no two units to compare".into();
        }
    }

    pub(super) fn ask_for_partner(&mut self) {
        let Some(units) = &self.units else { return };
        let unit = match (self.view, units.pair) {
            (View::Pair, Some([first, _])) => Some(first),
            _ => units.selected,
        };
        if let Some(unit) = unit {
            self.dialog = Some(Dialog::prompt(Purpose::Partner(units.id(unit)), ""));
        }
    }

    /// Sets `unit` beside the one whose id was `typed`. The error is a sentence for the person who is typing.
    pub(super) fn pair_with(&mut self, unit: &UnitId, typed: &str) -> Result<(), String> {
        let Some(units) = &mut self.units else { return Ok(()) };
        let Some(other) = units.report.baseline_ids.iter().find(|id| id.to_string() == typed) else {
            return Err(format!("there is no unit {typed}"));
        };
        let Some(pair) = units.pair_of(&[unit.clone(), other.clone()]) else {
            return Err(format!("{typed} is this very unit, or a part of it"));
        };
        units.show_pair(Some(pair));
        self.leaving_trail(|app| app.view = View::Pair);
        Ok(())
    }

    /// Takes the selected unit apart if it is merged, and otherwise takes back the edit that is usually made last.
    pub(super) fn take_back_selected(&mut self) {
        let Some(units) = &self.units else { return };
        let Some(unit) = units.selected else { return };
        if !units.report.units[unit].is_merged() {
            match units.report.edits_made(unit).last() {
                Some(&kind) => self.take_back_edit(unit, kind),
                None => self.remark = format!("unit {} is not merged or edited", units.name(unit)),
            }
            return;
        }
        let remark = format!("unmerged {}", units.full_name(unit));
        self.decide(Intent::Unmerge(units.id(unit)), Sequel::Say { remark, next: None });
    }

    /// Says what became of `pair`, and brings up the proposal at `place`.
    pub(super) fn go_on_from_pair(&mut self, pair: &[UnitId; 2], place: usize) {
        let Some(units) = &mut self.units else { return };
        let [first, second] = pair;
        let merged = units.index_of(first).filter(|_| units.pair_of(pair).is_none());
        self.remark = match merged {
            None => {
                let indices = pair.iter().filter_map(|id| units.index_of(id));
                let advice = text::listed(indices.map(|unit| units.report.units[unit].advice), "and");
                format!("rejected: {first} and {second} stay apart; their advice is {advice}")
            }
            Some(unit) => {
                let name = units.full_name(unit);
                match (units.report.merge_warning(unit), units.report.units[unit].score) {
                    (Some(warning), _) => format!("merged {name}; warning: {warning}"),
                    (None, None) => format!("merged {name}"),
                    (None, score) => format!("merged {name}: score {}", stability_text(score)),
                }
            }
        };
        units.show_proposal(place);
    }
}
