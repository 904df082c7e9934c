//! What keys do in the views that are about the selected unit: the table, the confusion, the detail and the traces.
//! The summary has a few of the same keys.

use super::App;
use crate::tui::{
    dialog::{Dialog, ExportKind, Purpose},
    keys::Action,
    triage::Reversion,
    view::View,
};

impl App {
    pub(super) fn act_on_units(&mut self, action: Action) {
        let Some(units) = &mut self.units else {
            return;
        };
        match action {
            Action::Rows(_) if self.view == View::Summary => {}
            Action::Rows(rows) => units.move_by(rows),
            Action::Columns(step) if self.view == View::Traces => units.disputed_spike += step,
            Action::Columns(step) => units.move_cursor(step),
            Action::NextUnlabelled => match units.next_unlabelled() {
                Some(unit) => units.select(Some(unit)),
                None => self.remark = "every unit shown has a label".into(),
            },

            Action::Step(step) => units.step_trial(step),
            Action::Fractions => units.shows_fractions = !units.shows_fractions,
            Action::Focus => units.toggle_focus(),
            Action::Overlay => units.step_overlay(),
            Action::Zoom => self.zooms += 1,
            Action::Sort => {
                self.dialog = Some(Dialog::Sort {
                    order_before: units.order.clone(),
                    selected_before: units.selected.map(|unit| units.id(unit)),
                });
            }
            Action::Reverse => units.reverse(),

            Action::Filter => {
                let before = units.filter.clone();
                self.dialog = Some(Dialog::prompt(Purpose::Filter { before }, &units.filter.text));
            }
            Action::Export => self.dialog = Some(Dialog::prompt(Purpose::Export(ExportKind::ByEnding), "")),
            Action::Note => {
                if let Some(unit) = units.unit() {
                    let note = unit.mark.note.as_deref().unwrap_or("");
                    self.dialog = Some(Dialog::prompt(Purpose::Note(unit.facts.id.clone()), note));
                }
            }

            Action::Label(label) => self.label_selected(label),
            Action::LabelAll(label) => self.offer_to_label_all(label),
            Action::LabelAsAdvised => self.offer_to_label_as_advised(),
            Action::Pair => self.open_pair(),
            Action::PairWith => self.ask_for_partner(),
            Action::Spikes => self.open_spikes(),
            Action::TakeBack => self.take_back_selected(),
            Action::Undo => self.revert(Reversion::Undo),
            Action::Redo => self.revert(Reversion::Redo),
            _ => {}
        }
    }

    /// Opens the table on the unit whose column has the confusion table's cursor.
    pub(super) fn go_to_cursor_unit(&mut self) {
        let Some(units) = &mut self.units else {
            return;
        };
        if let Some(unit) = units.cursor_column {
            units.reveal(unit);
        }
        self.view = View::Units;
    }
}
