//! The open run's units: which are shown, in what order, and which is selected.

use std::cell::OnceCell;

use super::filter::{Field, Filter};
use crate::{
    quality::Flows,
    report::{Report, Unit},
    schemes::{Scheme, Trial},
};

/// With more units than this, the confusion table opens on the selected unit's partners.
const MOST_UNFOCUSED: usize = 24;

/// Units are referred to by their index in the report.
pub(super) struct Units {
    pub report: Report,
    /// Summed over every trial.
    flows: Flows,
    pub filter: Filter,
    pub sort: Field,
    pub descending: bool,
    pub shown: Vec<usize>,
    /// Among `shown`; none only if that is empty.
    pub selected: Option<usize>,
    /// 0 is the perturbed partner; then come the units that the selected one is confused with.
    pub overlay: usize,
    /// Which of the selected unit's disputed spikes the traces show.
    pub spike: isize,
    /// The confusion table's cursor; none is the diagonal.
    pub column: Option<usize>,
    pub focus: Option<bool>,
    pub fractions: bool,
    /// A trial, or with sample 0 a scheme's sum. None is the sum of all, and for a unit's plots a telling trial.
    chosen: Option<Trial>,
    chosen_flows: OnceCell<Flows>,
}

impl Units {
    pub(super) fn new(report: Report, flows: Flows) -> Self {
        Self {
            report,
            flows,
            filter: Filter::default(),
            sort: Field::Unit,
            descending: false,
            shown: Vec::new(),
            selected: None,
            overlay: 0,
            spike: 0,
            column: None,
            focus: None,
            fractions: false,
            chosen: None,
            chosen_flows: OnceCell::new(),
        }
    }

    /// Takes newer results of the same run.
    pub(super) fn update(&mut self, report: Report, flows: Flows) {
        (self.report, self.flows, self.chosen_flows) = (report, flows, OnceCell::new());
    }

    /// Filters and sorts anew. The selection stays on its unit, or else at its place.
    pub(super) fn arrange(&mut self) {
        let (units, place) = (&self.report.units, self.place().unwrap_or(0));
        self.shown = (0..units.len())
            .filter(|&unit| self.filter.passes(&units[unit]))
            .collect();
        // The report is in the order of the ids, which may be text. Missing values go last either way.
        let key = |unit: usize| {
            if self.sort == Field::Unit {
                Some(unit as f64)
            } else {
                self.sort.of(&units[unit])
            }
        };
        let signed = |unit: usize| key(unit).map_or(f64::INFINITY, |key| if self.descending { -key } else { key });
        self.shown.sort_by(|&a, &b| signed(a).total_cmp(&signed(b)));
        if self.place().is_none() {
            self.select(self.shown.get(place).or(self.shown.last()).copied());
        }
    }

    /// The selected unit's row.
    pub(super) fn place(&self) -> Option<usize> {
        self.shown.iter().position(|&unit| Some(unit) == self.selected)
    }

    pub(super) fn unit(&self) -> Option<&Unit> {
        self.report.units.get(self.selected?)
    }

    pub(super) fn name(&self, unit: usize) -> String {
        self.report.units[unit].facts.id.to_string()
    }

    pub(super) fn select(&mut self, unit: Option<usize>) {
        if std::mem::replace(&mut self.selected, unit) != unit {
            (self.overlay, self.spike, self.column) = (0, 0, None);
        }
    }

    /// Selects a unit even if the filter hides it.
    pub(super) fn reveal(&mut self, unit: usize) {
        if !self.shown.contains(&unit) {
            self.filter = Filter::default();
        }
        self.select(Some(unit));
        self.arrange();
    }

    pub(super) fn move_by(&mut self, rows: isize) {
        self.select(
            self.place()
                .map(|place| self.shown[moved(place, rows, self.shown.len())]),
        );
    }

    /// The first one after the selection, going round.
    pub(super) fn next_unlabelled(&self) -> Option<usize> {
        let round = self.shown.iter().cycle().skip(self.place()? + 1).take(self.shown.len());
        round
            .copied()
            .find(|&unit| self.report.units[unit].mark.label.is_none())
    }

    /// The units that the selected one exchanges spikes with, most first.
    pub(super) fn partners(&self) -> Vec<usize> {
        self.selected.map_or_else(Vec::new, |unit| self.flows.partners(unit))
    }

    pub(super) fn step_trial(&mut self, step: isize) {
        let is_summed = |scheme: &&Scheme| self.report.outcomes(**scheme).count() > 1;
        let sums = self
            .report
            .spec
            .settings
            .schemes
            .iter()
            .filter(is_summed)
            .map(|&scheme| Trial { scheme, sample: 0 });
        let trials = self.report.trials.iter().map(|pair| pair.0).chain(sums);
        let choices: Vec<Option<Trial>> = [None].into_iter().chain(trials.map(Some)).collect();
        (self.chosen, self.chosen_flows, self.spike) = (cycled(&choices, &self.chosen, step), OnceCell::new(), 0);
    }

    fn is_chosen(&self, trial: Trial) -> bool {
        self.chosen
            .is_none_or(|chosen| chosen == trial || chosen == Trial { sample: 0, ..trial })
    }

    /// The confusion table that is chosen, and what to call it.
    pub(super) fn table(&self) -> (&Flows, String) {
        let trials = || self.report.trials.iter().filter(|pair| self.is_chosen(pair.0));
        let sum = || {
            Flows::sum(
                self.report.units.len(),
                trials().map(|(_, result)| &result.outcome.confusion),
            )
        };
        match self.chosen {
            None => (
                &self.flows,
                format!("sum of {}", crate::text::counted(trials().count(), "trial")),
            ),
            Some(Trial { scheme, sample: 0 }) => (self.chosen_flows.get_or_init(sum), format!("sum of {scheme}")),
            Some(trial) => (self.chosen_flows.get_or_init(sum), trial.to_string()),
        }
    }

    pub(super) fn is_focused(&self) -> bool {
        self.focus.unwrap_or(self.report.units.len() > MOST_UNFOCUSED)
    }

    /// The confusion table's rows, which are its columns too.
    pub(super) fn axis(&self) -> Vec<usize> {
        match self.selected.filter(|_| self.is_focused()) {
            Some(unit) => [vec![unit], self.table().0.partners(unit)].concat(),
            None => self.shown.clone(),
        }
    }

    /// The trial behind the selected unit's plots, as an index into the report's: of those chosen, the first of its
    /// worst scheme in which it did no better than its median.
    pub(super) fn telling_trial(&self) -> Option<usize> {
        let (unit, worst) = (self.selected?, self.report.worst_scheme(self.selected?));
        let chosen = self
            .report
            .trials
            .iter()
            .enumerate()
            .filter(|(_, pair)| self.is_chosen(pair.0));
        let telling = chosen.min_by_key(|(_, (trial, result))| {
            let (own, median) = (
                result.outcome.stability[unit],
                self.report.units[unit].median(trial.scheme),
            );
            (Some(trial.scheme) != worst, own.is_none() || own > median)
        });
        telling.map(|pair| pair.0)
    }
}

/// `place + step`, kept within a list of `len`.
pub(super) fn moved(place: usize, step: isize, len: usize) -> usize {
    place.saturating_add_signed(step).min(len.saturating_sub(1))
}

/// The choice `step` after `current`, going round. `choices` is not empty.
pub(super) fn cycled<T: PartialEq + Clone>(choices: &[T], current: &T, step: isize) -> T {
    let place = choices.iter().position(|choice| choice == current).unwrap_or(0) as isize;
    choices[(place + step).rem_euclid(choices.len() as isize) as usize].clone()
}
