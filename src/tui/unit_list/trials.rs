//! Which trials are looked at, and their confusion table.

use std::{cell::OnceCell, sync::Arc};

use super::UnitList;
use crate::{
    run::TrialResult,
    stability::{
        Flows,
        schemes::{Scheme, Trial},
    },
    text,
    tui::scroll::{cycled, moved},
};

/// With more units than this, the confusion table opens on the selected unit's partners.
const MOST_UNFOCUSED: usize = 24;

/// The trials that the confusion table averages, and from which a unit's plots take a telling one.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ChosenTrials {
    All,
    OfScheme(Scheme),
    One(Trial),
}

impl ChosenTrials {
    fn includes(self, trial: Trial) -> bool {
        match self {
            Self::All => true,
            Self::OfScheme(scheme) => trial.scheme == scheme,
            Self::One(chosen) => trial == chosen,
        }
    }
}

impl UnitList {
    /// Goes round: all trials, each trial alone, and the trials of each scheme that has several.
    pub(in crate::tui) fn step_trial(&mut self, step: isize) {
        let mut choices = vec![ChosenTrials::All];
        choices.extend(self.report.trials.iter().map(|(trial, _)| ChosenTrials::One(*trial)));
        for &scheme in self.schemes() {
            if self.report.outcomes(scheme).count() > 1 {
                choices.push(ChosenTrials::OfScheme(scheme));
            }
        }
        self.chosen = cycled(&choices, &self.chosen, step);
        self.chosen_flows = OnceCell::new();
        self.disputed_spike = 0;
    }

    fn chosen_trials(&self) -> impl Iterator<Item = &(Trial, Arc<TrialResult>)> {
        let trials = self.report.trials.iter();
        trials.filter(|(trial, _)| self.chosen.includes(*trial))
    }

    pub(in crate::tui) fn chosen_count(&self) -> usize {
        self.chosen_trials().count()
    }

    /// Whether the user has narrowed the trials down.
    pub(in crate::tui) fn has_chosen_trials(&self) -> bool {
        self.chosen != ChosenTrials::All
    }

    /// Such as "mean of 4 trials" or "addition-02".
    pub(in crate::tui) fn chosen_name(&self) -> String {
        match self.chosen {
            ChosenTrials::All => format!("mean of {}", text::counted(self.report.trials.len(), "trial")),
            ChosenTrials::OfScheme(scheme) => format!("mean of {} {scheme} trials", self.chosen_count()),
            ChosenTrials::One(trial) => trial.to_string(),
        }
    }

    /// The sum of the chosen trials' confusion tables.
    pub(in crate::tui) fn chosen_flows(&self) -> &Flows {
        if self.chosen == ChosenTrials::All {
            return &self.flows;
        }
        self.chosen_flows.get_or_init(|| {
            let tables = self.chosen_trials().map(|(_, result)| &result.outcome.confusion);
            Flows::sum(self.report.units.len(), tables)
        })
    }

    /// The unit whose partners the confusion table keeps to, if it does.
    pub(in crate::tui) fn focused_unit(&self) -> Option<usize> {
        self.selected.filter(|_| self.is_focused())
    }

    fn is_focused(&self) -> bool {
        self.focus.unwrap_or(self.report.units.len() > MOST_UNFOCUSED)
    }

    pub(in crate::tui) fn toggle_focus(&mut self) {
        self.focus = Some(!self.is_focused());
        self.cursor_column = None;
    }

    /// The confusion table's rows, which are its columns too.
    pub(in crate::tui) fn confusion_units(&self) -> Vec<usize> {
        match self.focused_unit() {
            Some(unit) => [vec![unit], self.chosen_flows().partners(unit)].concat(),
            None => self.shown.clone(),
        }
    }

    pub(in crate::tui) fn move_cursor(&mut self, step: isize) {
        let columns = self.confusion_units();
        let current = self.cursor_column.or(self.selected);
        let place = columns.iter().position(|&unit| Some(unit) == current).unwrap_or(0);
        self.cursor_column = columns.get(moved(place, step, columns.len())).copied();
    }

    /// The trial behind a unit's plots: of those chosen, the first of its worst scheme in which it did no better than
    /// its median.
    pub(in crate::tui) fn telling_trial(&self, unit: usize) -> Option<&(Trial, Arc<TrialResult>)> {
        let worst_scheme = self.report.worst_scheme(unit);
        self.chosen_trials().min_by_key(|(trial, result)| {
            let stability = result.outcome.stability[unit];
            let median = self.report.units[unit].median(trial.scheme);
            let is_other_scheme = Some(trial.scheme) != worst_scheme;
            let is_flattering = stability.is_none() || stability > median;
            (is_other_scheme, is_flattering)
        })
    }
}
