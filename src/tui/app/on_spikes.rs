//! The way into the view of a unit's spikes, and what keys do there: splitting, cleaning and trimming.

use super::{App, deciding::Sequel};
use crate::{
    analysis::advice::EditKind,
    curation::{
        editing::{self, Edit, Request},
        report::stability_text,
    },
    text,
    tui::{keys::Action, triage::Intent, view::View},
};

impl App {
    pub(super) fn act_on_spikes(&mut self, action: Action) {
        let Some(units) = &mut self.units else { return };
        let place = units.proposal_place();
        let (Some(key), Some(editing)) = (units.edit_key(), &mut units.editing) else {
            return;
        };
        let unit = editing.unit;
        let kind = editing.kind;
        let sequel = |is_rejected: bool| Sequel::Edited {
            request: key.request.clone(),
            is_rejected,
            place,
        };
        match action {
            Action::Rows(rows) => units.step_proposal(rows),
            Action::Columns(step) => units.adjust_edit(step),
            Action::Step(step) => editing.choose_end(step),
            Action::Axes => editing.is_over_time = !editing.is_over_time,
            Action::NextEdit => units.step_edit_kind(),
            Action::Accept => {
                self.remark = format!("reading the spikes of unit {}…", key.request.unit);
                self.decide(Intent::EditSpikes(key.request.clone()), sequel(false));
            }
            Action::Reject if place.is_none() => self.remark = format!("this {} is not proposed", kind.noun()),
            Action::Reject => self.decide(Intent::RejectEdit(kind, key.request.unit.clone()), sequel(true)),
            Action::TakeBack => self.take_back_edit(unit, kind),
            _ => self.act_on_units(action),
        }
    }

    /// Shows the spikes of the selected unit, or of the first of the pair on screen.
    pub(super) fn open_spikes(&mut self) {
        let Some(units) = &mut self.units else { return };
        if units.report.seconds().is_none() {
            self.remark = "only the units of a recording can be split, cleaned or trimmed".into();
            return;
        }
        let first_of_pair = units.pair.filter(|_| self.view == View::Pair).map(|[first, _]| first);
        if let Some(unit) = first_of_pair.or(units.selected) {
            units.edit_unit(unit);
            self.leaving_trail(|app| app.view = View::Spikes);
        }
    }

    /// Among the proposals, shows the view that the one under review needs.
    pub(super) fn follow_review(&mut self) {
        if self.view.tab() == View::Pair
            && let Some(units) = &self.units
        {
            self.view = if units.editing.is_some() {
                View::Spikes
            } else {
                View::Pair
            };
        }
    }

    pub(super) fn take_back_edit(&mut self, unit: usize, kind: EditKind) {
        let Some(units) = &self.units else { return };
        let request = Request {
            unit: units.id(unit),
            edit: Edit::Undo(kind),
        };
        let remark = format!("took back the {} of unit {}", kind.noun(), request.unit);
        self.decide(Intent::EditSpikes(request), Sequel::Say { remark, next: None });
    }

    /// Says what became of the `request`. If it was the proposal at `place` the next comes up, and otherwise the table.
    pub(super) fn go_on_from_edit(&mut self, request: &Request, is_rejected: bool, place: Option<usize>) {
        let Some(units) = &mut self.units else { return };
        let kind = request.edit.kind();
        let results = editing::results_of(request, &units.report);
        let scores = text::listed(
            results
                .iter()
                .map(|&unit| stability_text(units.report.units[unit].score)),
            "and",
        );
        let id = &request.unit;
        self.remark = match kind {
            _ if is_rejected => format!("rejected: the {} of unit {id}", kind.noun()),
            EditKind::Split => {
                let names = text::listed(results.iter().map(|&unit| units.name(unit)), "and");
                format!("split {id} into {names}: scores {scores}")
            }
            EditKind::Clean => format!("cleaned {id}: score {scores}"),
            EditKind::Trim => format!("trimmed {id}: score {scores}"),
        };
        match (place, results.first()) {
            // In this view, the same key would edit the unit once more.
            (None, Some(&unit)) => {
                units.reveal(unit);
                self.trail.clear();
                self.view = View::Units;
            }
            _ => units.show_proposal(place.unwrap_or(0)),
        }
    }
}
