//! The list of planted neurons, and the way from it into the sorting of a hybrid trial and back.

use super::App;
use crate::{
    curation::report::hybrid::Hybrid,
    tui::{keys::Action, scroll::moved, view::View},
};

impl App {
    pub(in crate::tui) fn hybrid(&self) -> Option<&Hybrid> {
        self.units.as_ref()?.report.hybrid.as_deref()
    }

    pub(super) fn open_planted(&mut self) {
        if self.hybrid().is_some() {
            self.planted_row = 0;
            self.view = View::Planted;
        } else {
            self.remark = "no neuron has been planted: `spikestab validate` does that".into();
        }
    }

    pub(super) fn act_on_planted(&mut self, action: Action) {
        if let (Action::Rows(rows), Some(hybrid)) = (action, self.hybrid()) {
            self.planted_row = moved(self.planted_row, rows, hybrid.neurons.len());
        }
    }

    /// Opens the trial's sorting on the unit that holds the neuron under the cursor.
    pub(super) fn open_planted_unit(&mut self) {
        let planted = self.hybrid().and_then(|hybrid| hybrid.neurons.get(self.planted_row));
        let (Some(planted), Some(run)) = (planted.cloned(), &self.run) else {
            return;
        };
        let Some(unit) = planted.unit else {
            self.remark = "the sorter put none of this neuron's spikes in a unit".into();
            return;
        };
        self.select_run(Some(run.check_of(planted.trial)));
        self.group.opened_unit = Some(unit.id);
        self.view = View::Detail;
    }

    /// Returns from a trial's sorting to the run that it belongs to, in a view that is about that.
    pub(super) fn leave_trial_sorting(&mut self) {
        if matches!(self.view, View::Queue | View::Log | View::Planted)
            && let Some((origin, _)) = self.run.as_ref().and_then(|run| run.hybrid_origin())
        {
            self.select_run(Some(origin));
        }
    }
}
