//! What clicks and the wheel do.

use super::App;
use crate::tui::{
    dialog::{Dialog, ExportKind, Purpose},
    keys::Action,
    mouse::{Gesture, Spot},
    unit_list::UnitList,
    view::View,
};

/// One notch of the wheel scrolls a list by this many rows.
const ROWS_PER_NOTCH: isize = 3;

impl App {
    pub(super) fn toggle_mouse(&mut self) {
        self.uses_mouse = !self.uses_mouse;
        let state = if self.uses_mouse { "on" } else { "off" };
        self.remark = format!("the mouse is {state}");
    }

    pub(super) fn use_mouse(&mut self, gesture: Gesture) {
        if !self.uses_mouse {
            return;
        }
        self.remark.clear();
        let action = match gesture {
            Gesture::Click(position) => self.spots.at(position).and_then(|spot| self.click(spot)),
            Gesture::Wheel(notches) => self.turn_wheel(notches),
        };
        if let Some(action) = action
            && let Err(error) = self.act(action)
        {
            self.notify(error.to_string(), true);
        }
    }

    /// Gives the action that the click stands for, unless it has been dealt with.
    fn click(&mut self, spot: Spot) -> Option<Action> {
        // A dialog may have opened since the spots were drawn.
        if self.dialog.is_some() {
            if let Spot::Choice(place) = spot {
                self.choose(place);
            }
            return None;
        }
        match (spot, &mut self.units) {
            (Spot::Tab(view), _) => return Some(Action::Show(view)),
            (Spot::Run(place), _) if self.view == View::Queue => {
                let rows = place as isize - self.queue_place()? as isize;
                return Some(if rows == 0 { Action::Open } else { Action::Rows(rows) });
            }
            (Spot::Unit(unit), Some(units)) if units.selected == Some(unit) => return Some(Action::Open),
            (Spot::Unit(unit), Some(units)) => units.reveal(unit),
            (Spot::Place(place), Some(units)) => units.select(Some(*units.shown.get(place)?)),
            (Spot::Heading(name), Some(units)) if units.order.field.name == name => units.reverse(),
            (Spot::Heading(name), Some(units)) => {
                let field = units.sortable().into_iter().find(|field| field.name == name)?;
                units.sort_by(field);
            }
            (Spot::Cell { row, column }, Some(units)) => {
                units.reveal(row);
                units.cursor_column = Some(column);
            }
            _ => {}
        }
        None
    }

    /// Takes the entry at `place` in the open dialog's list.
    fn choose(&mut self, place: usize) {
        match (&mut self.dialog, &mut self.units) {
            (Some(Dialog::Sort { .. }), Some(units)) => {
                if let Some(field) = units.sortable().get(place) {
                    units.sort_by(field.clone());
                }
                self.dialog = None;
            }
            (Some(Dialog::Prompt(prompt)), _) => {
                if let (Purpose::Export(kind), Some(&chosen)) = (&mut prompt.purpose, ExportKind::ALL.get(place)) {
                    *kind = chosen;
                }
            }
            _ => {}
        }
    }

    /// Gives the action that the wheel stands for, unless it has been dealt with.
    fn turn_wheel(&mut self, notches: isize) -> Option<Action> {
        let rows = notches * ROWS_PER_NOTCH;
        match (&self.dialog, self.view, &mut self.units) {
            (Some(Dialog::Help { first_line }), ..) => self.scroll_help(*first_line, rows),
            (Some(Dialog::Sort { .. }), _, Some(units)) => units.step_sort(notches),
            (Some(_), ..) => {}
            (None, View::Units, Some(units)) => {
                let top = scroll_table(units, self.scroll.units.get(), rows, self.scroll.page.get());
                self.scroll.units.set(top);
            }
            (None, View::Log, _) => return Some(Action::Rows(rows)),
            (None, ..) => return Some(Action::Rows(notches)),
        }
        None
    }
}

/// Gives the table's first row after scrolling `rows` from `top`. The selection moves only to stay within the `page`.
fn scroll_table(units: &mut UnitList, top: usize, rows: isize, page: usize) -> usize {
    let page = page.max(1);
    let top = top
        .saturating_add_signed(rows)
        .min(units.shown.len().saturating_sub(page));
    if let Some(place) = units.place() {
        units.move_by(place.clamp(top, top + page - 1) as isize - place as isize);
    }
    top
}
