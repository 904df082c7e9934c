//! The open run's units: which are shown, in what order, which is selected, and which trials are looked at.

use std::{cell::OnceCell, sync::Arc};

use super::{
    field::Field,
    fields,
    filter::Filter,
    scroll::{cycled, moved},
};
use crate::{
    UnitId,
    quality::Flows,
    report::{Report, Unit},
    run::{Labels, TrialResult},
    schemes::{Scheme, Trial},
    text,
};

/// With more units than this, the confusion table opens on the selected unit's partners.
const MOST_UNFOCUSED: usize = 24;
/// The overlay key steps through this many of a unit's partners at most.
const MOST_OVERLAID: usize = 4;

/// The trials that the confusion table sums, and from which a unit's plots take a telling one.
#[derive(Clone, Copy, PartialEq)]
enum ChosenTrials {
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

/// Units are referred to by their index in the report.
pub(super) struct UnitList {
    pub report: Report,
    /// Summed over every trial.
    flows: Flows,

    pub filter: Filter,
    pub sorted_by: Field,
    pub descending: bool,
    /// Those that pass the filter, in the table's order.
    pub shown: Vec<usize>,
    /// Among `shown`; none only if that is empty.
    pub selected: Option<usize>,

    /// Which of the selected unit's partners has its waveform overlaid. None overlays what the unit became in a trial.
    pub overlaid_partner: Option<usize>,
    /// Which of the selected unit's disputed spikes the traces show, going round.
    pub disputed_spike: isize,

    /// The unit whose column has the confusion table's cursor; none is the diagonal.
    pub cursor_column: Option<usize>,
    /// Whether the confusion table keeps to the selected unit's partners; none until the user has chosen.
    focus: Option<bool>,
    /// Whether the confusion table shows fractions of each row rather than counts.
    pub shows_fractions: bool,
    chosen: ChosenTrials,
    /// Summed over the chosen trials when first drawn.
    chosen_flows: OnceCell<Flows>,
}

impl UnitList {
    /// No unit is shown until [`Self::arrange`] is called.
    pub(super) fn new(report: Report, flows: Flows) -> Self {
        Self {
            report,
            flows,
            filter: Filter::default(),
            sorted_by: fields::id(),
            descending: false,
            shown: Vec::new(),
            selected: None,
            overlaid_partner: None,
            disputed_spike: 0,
            cursor_column: None,
            focus: None,
            shows_fractions: false,
            chosen: ChosenTrials::All,
            chosen_flows: OnceCell::new(),
        }
    }

    /// Takes newer results of the same run.
    pub(super) fn update(&mut self, report: Report, flows: Flows) {
        self.report = report;
        self.flows = flows;
        self.chosen_flows = OnceCell::new();
    }

    pub(super) fn schemes(&self) -> &[Scheme] {
        &self.report.spec.settings.schemes
    }

    /// A unit's id as text.
    pub(super) fn name(&self, unit: usize) -> String {
        self.report.units[unit].facts.id.to_string()
    }

    pub(super) fn index_of(&self, id: &UnitId) -> Option<usize> {
        self.report.units.iter().position(|unit| unit.facts.id == *id)
    }
}

/// Filtering and sorting.
impl UnitList {
    /// Filters and sorts anew. The selection stays on its unit, or else at its place.
    pub(super) fn arrange(&mut self) {
        let old_place = self.place().unwrap_or(0);

        let units = &self.report.units;
        let mut shown: Vec<usize> = (0..units.len())
            .filter(|&unit| self.filter.passes(&units[unit]))
            .collect();
        shown.sort_by(|&a, &b| self.sort_key(a).total_cmp(&self.sort_key(b)));
        self.shown = shown;

        if self.place().is_none() {
            self.select(self.shown.get(old_place).or(self.shown.last()).copied());
        }
    }

    /// Rises down the table. Missing values go last either way.
    fn sort_key(&self, unit: usize) -> f64 {
        // Ids may be text, but the report is in their order.
        let value = if self.sorted_by.is_id() {
            Some(unit as f64)
        } else {
            self.sorted_by.of(&self.report.units[unit])
        };
        match value {
            None => f64::INFINITY,
            Some(value) if self.descending => -value,
            Some(value) => value,
        }
    }

    pub(super) fn set_labels(&mut self, labels: &Labels) {
        self.report.set_labels(labels);
        self.arrange();
    }

    pub(super) fn set_filter(&mut self, filter: Filter) {
        self.filter = filter;
        self.arrange();
    }

    /// Sorts by the field `step` after the present one, among those that the run has, and selects the first unit.
    pub(super) fn step_sort(&mut self, step: isize) {
        let mut sortable = fields::all(self.schemes());
        sortable.retain(|field| field.can_sort(&self.report.units));
        self.sorted_by = cycled(&sortable, &self.sorted_by, step);
        self.selected = None;
        self.arrange();
    }

    /// Reverses the order, and selects the first unit.
    pub(super) fn reverse(&mut self) {
        self.descending = !self.descending;
        self.step_sort(0);
    }
}

/// The selection.
impl UnitList {
    /// The selected unit's row.
    pub(super) fn place(&self) -> Option<usize> {
        self.shown.iter().position(|&unit| Some(unit) == self.selected)
    }

    /// The selected unit.
    pub(super) fn unit(&self) -> Option<&Unit> {
        self.report.units.get(self.selected?)
    }

    pub(super) fn select(&mut self, unit: Option<usize>) {
        if self.selected != unit {
            self.selected = unit;
            self.overlaid_partner = None;
            self.disputed_spike = 0;
            self.cursor_column = None;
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
        let place = self.place().map(|place| moved(place, rows, self.shown.len()));
        self.select(place.map(|place| self.shown[place]));
    }

    /// The unit in the row under the selected one.
    pub(super) fn next(&self) -> Option<usize> {
        self.shown.get(self.place()? + 1).copied()
    }

    /// The first unit without a label after the selected one, going round.
    pub(super) fn next_unlabelled(&self) -> Option<usize> {
        let (up_to_selected, after) = self.shown.split_at(self.place()? + 1);
        let mut round = after.iter().chain(up_to_selected).copied();
        round.find(|&unit| self.report.units[unit].mark.label.is_none())
    }

    /// The units that the selected one exchanges spikes with over all trials, most first.
    pub(super) fn partners(&self) -> Vec<usize> {
        self.selected.map(|unit| self.flows.partners(unit)).unwrap_or_default()
    }

    /// Overlays the next partner's waveform; after the last, what the unit became in a trial.
    pub(super) fn step_overlay(&mut self) {
        let next = self.overlaid_partner.map_or(0, |partner| partner + 1);
        let choices = self.partners().len().min(MOST_OVERLAID);
        self.overlaid_partner = (next < choices).then_some(next);
    }
}

/// The chosen trials and their confusion table.
impl UnitList {
    /// Goes round: all trials, each trial alone, and the trials of each scheme that has several.
    pub(super) fn step_trial(&mut self, step: isize) {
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

    /// Such as "sum of 4 trials" or "addition-02".
    pub(super) fn chosen_name(&self) -> String {
        match self.chosen {
            ChosenTrials::All => format!("sum of {}", text::counted(self.report.trials.len(), "trial")),
            ChosenTrials::OfScheme(scheme) => format!("sum of {scheme}"),
            ChosenTrials::One(trial) => trial.to_string(),
        }
    }

    /// The confusion table of the chosen trials.
    pub(super) fn chosen_flows(&self) -> &Flows {
        if self.chosen == ChosenTrials::All {
            return &self.flows;
        }
        self.chosen_flows.get_or_init(|| {
            let tables = self.chosen_trials().map(|(_, result)| &result.outcome.confusion);
            Flows::sum(self.report.units.len(), tables)
        })
    }

    /// The unit whose partners the confusion table keeps to, if it does.
    pub(super) fn focused_unit(&self) -> Option<usize> {
        self.selected.filter(|_| self.is_focused())
    }

    fn is_focused(&self) -> bool {
        self.focus.unwrap_or(self.report.units.len() > MOST_UNFOCUSED)
    }

    pub(super) fn toggle_focus(&mut self) {
        self.focus = Some(!self.is_focused());
        self.cursor_column = None;
    }

    /// The confusion table's rows, which are its columns too.
    pub(super) fn confusion_units(&self) -> Vec<usize> {
        match self.focused_unit() {
            Some(unit) => [vec![unit], self.chosen_flows().partners(unit)].concat(),
            None => self.shown.clone(),
        }
    }

    pub(super) fn move_cursor(&mut self, step: isize) {
        let columns = self.confusion_units();
        let current = self.cursor_column.or(self.selected);
        let place = columns.iter().position(|&unit| Some(unit) == current).unwrap_or(0);
        self.cursor_column = columns.get(moved(place, step, columns.len())).copied();
    }

    /// The trial behind the selected unit's plots: of those chosen, the first of its worst scheme in which it did no
    /// better than its median.
    pub(super) fn telling_trial(&self) -> Option<&(Trial, Arc<TrialResult>)> {
        let unit = self.selected?;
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
