//! What keys do in a group's view.

use super::App;
use crate::{
    run::Group,
    tui::{
        keys::Action,
        scroll::{moved, wrapped},
        view::View,
    },
};

impl App {
    /// The selected run's group.
    pub(in crate::tui) fn selected_group(&self) -> Option<&Group> {
        self.group.of(self.run.as_ref()?)
    }

    /// The selected run's place among the members that are shown.
    pub(in crate::tui) fn group_place(&self) -> Option<usize> {
        let selected = self.run.as_ref()?;
        self.group.reports.iter().position(|report| report.run() == selected)
    }

    /// Has the group on screen loaded.
    pub(super) fn follow_group(&mut self) {
        let shown = self.selected_group().filter(|_| self.view == View::Group).cloned();
        self.group.watch(shown);
    }

    pub(super) fn open_from_group(&mut self) {
        self.view = View::Units;
    }

    pub(super) fn act_on_group(&mut self, action: Action) {
        let Some(place) = self.group_place() else {
            return;
        };
        match action {
            Action::Rows(rows) => {
                let next = moved(place, rows, self.group.reports.len());
                self.select_run(Some(self.group.reports[next].run().clone()));
            }
            Action::Step(step) => {
                let schemes = &self.group.reports[place].spec.settings.schemes;
                self.group.scheme = wrapped(self.group.scheme, step, schemes.len());
            }
            _ => {}
        }
    }
}
