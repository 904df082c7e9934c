//! What keys do in a sweep's grid.

use super::App;
use crate::tui::{
    keys::Action,
    scroll::{moved, wrapped},
};

impl App {
    pub(super) fn act_on_sweep(&mut self, action: Action) {
        let Some(place) = self.sweep_place() else {
            return;
        };
        match action {
            Action::Rows(rows) => {
                let next = moved(place, rows, self.sweep.len());
                self.select_run(Some(self.sweep[next].run().clone()));
            }
            Action::Step(step) => {
                let schemes = &self.sweep[place].spec.settings.schemes;
                self.sweep_scheme = wrapped(self.sweep_scheme, step, schemes.len());
            }
            Action::Columns(step) => {
                let column = &self.scroll.sweep_column;
                column.set(moved(column.get(), step, self.sweep_columns()));
            }
            _ => {}
        }
    }
}
