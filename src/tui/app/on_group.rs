//! What keys do in a group's view. Its cursor is on one neuron, in the column of the selected run.

use super::App;
use crate::{
    curation::group::GroupReport,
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

    /// That group's results, once they have been read.
    pub(in crate::tui) fn group_report(&self) -> Option<&GroupReport> {
        self.group.results_of(self.selected_group()?)?.as_deref().ok()
    }

    /// The selected run's place among the members of `report`, or the first if it cannot be read.
    pub(in crate::tui) fn selected_member(&self, report: &GroupReport) -> usize {
        let mut runs = report.members.iter().map(|member| member.run());
        runs.position(|run| Some(run) == self.run.as_ref()).unwrap_or(0)
    }

    /// Has the group on screen read, and goes to the unit that was opened from it once its run has been.
    pub(super) fn follow_group(&mut self) {
        let shown = self.selected_group().filter(|_| self.view == View::Group).cloned();
        self.group.watch(shown);

        if let Some(units) = &mut self.units
            && let Some(id) = self.group.opened_unit.take()
            && let Some(unit) = units.index_of(&id)
        {
            units.reveal(unit);
        }
    }

    /// Shows the selected member's units, from its version of the neuron under the cursor.
    pub(super) fn open_from_group(&mut self) {
        self.group.opened_unit = self.group_report().and_then(|report| {
            let neuron = report
                .neurons
                .get(self.group.neuron)
                .filter(|_| !report.is_of_shanks())?;
            let version = neuron.versions_in(self.selected_member(report)).next()?;
            Some(report.unit(version.of).facts.id.clone())
        });
        self.view = View::Units;
        self.follow_group();
    }

    pub(super) fn act_on_group(&mut self, action: Action) {
        let Some(report) = self.group_report() else {
            return;
        };
        match action {
            Action::Rows(rows) if !report.is_of_shanks() => {
                self.group.neuron = moved(self.group.neuron, rows, report.neurons.len());
            }
            Action::Rows(step) | Action::Columns(step) => {
                let next = moved(self.selected_member(report), step, report.members.len());
                let run = report.members[next].run().clone();
                self.group.preferred = Some(report.group.name.clone());
                self.group.opened_unit = None;
                self.select_run(Some(run));
            }
            Action::Step(step) => self.group.measure = wrapped(self.group.measure, step, report.measures().len()),
            _ => {}
        }
    }
}
