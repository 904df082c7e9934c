//! The open run's units: which are shown, in what order, and which is selected.

mod editing;
mod pairs;
mod proposals;
mod trials;

use std::cell::OnceCell;

pub(super) use editing::Editing;
pub(super) use proposals::Proposal;
use trials::ChosenTrials;

use super::{curator::Curated, scroll::moved};
use crate::{
    UnitId,
    curation::{
        Entry, Field, Filter, Traits,
        report::{Report, Unit, summary::RunSummary},
        table::fields,
    },
    data::{Contact, Probe},
    run::{Input, Labels},
    stability::{Flows, schemes::Scheme},
    text,
};

/// A merged unit of more members than this is not named after all of them.
const MOST_NAMED_MEMBERS: usize = 3;
/// The overlay key steps through this many of a unit's partners at most.
const MOST_OVERLAID: usize = 4;

/// How the table is sorted.
#[derive(Clone)]
pub(super) struct Order {
    pub field: Field,
    pub is_descending: bool,
}

/// Units are referred to by their index in the report, which a merge changes.
pub(super) struct UnitList {
    /// Curated, so that a merged unit is one unit.
    pub report: Report,
    edition: u64,
    /// None for clips, and where the geometry is not known.
    pub probe: Option<Probe>,
    traits: Vec<Traits>,
    /// Each unit's sentence, made when it is first drawn.
    reasons: Vec<OnceCell<String>>,
    summary: OnceCell<RunSummary>,
    /// Summed over every trial.
    flows: Flows,

    pub filter: Filter,
    pub order: Order,
    /// Those that pass the filter, in the table's order.
    pub shown: Vec<usize>,
    /// Among `shown`; none only if that is empty.
    pub selected: Option<usize>,
    /// The units of the pair view, whatever is selected or filtered.
    pub pair: Option<[usize; 2]>,
    /// The edit that is reviewed. While there is one, there is no pair.
    pub editing: Option<Editing>,
    /// The open ones, in the order in which they are reviewed.
    pub proposals: Vec<Proposal>,

    /// Which of the selected unit's partners has its waveform drawn beside the unit's.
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
    pub(super) fn new(curated: Curated) -> Self {
        let layout = curated.report.spec.input.layout();
        let mut units = Self {
            probe: layout.map(|layout| layout.probe).filter(|probe| !probe.assumed),
            reasons: vec![OnceCell::new(); curated.report.units.len()],
            summary: OnceCell::new(),
            report: curated.report,
            edition: curated.edition,
            traits: curated.traits,
            flows: curated.flows,
            filter: Filter::default(),
            order: Order {
                field: fields::id(),
                is_descending: false,
            },
            shown: Vec::new(),
            selected: None,
            pair: None,
            editing: None,
            proposals: curated.proposals,
            overlaid_partner: None,
            disputed_spike: 0,
            cursor_column: None,
            focus: None,
            shows_fractions: false,
            chosen: ChosenTrials::All,
            chosen_flows: OnceCell::new(),
        };
        units.arrange();
        units
    }

    /// Takes a newer state of the same run. Whatever was on a unit goes to the unit that now holds it.
    pub(super) fn update(&mut self, curated: Curated) {
        let old_place = self.place().unwrap_or(0);
        let selected = self.selected.map(|unit| self.id(unit));
        let cursor_column = self.cursor_column.map(|unit| self.id(unit));
        let pair = self.pair_key();
        let edited = self.editing.as_ref().map(|editing| self.id(editing.unit));

        self.reasons = vec![OnceCell::new(); curated.report.units.len()];
        self.summary = OnceCell::new();
        self.chosen_flows = OnceCell::new();
        self.report = curated.report;
        self.edition = curated.edition;
        self.traits = curated.traits;
        self.flows = curated.flows;
        self.proposals = curated.proposals;

        self.selected = selected.and_then(|id| self.index_of(&id));
        self.cursor_column = cursor_column.and_then(|id| self.index_of(&id));
        self.pair = pair.and_then(|pair| self.pair_of(&pair.ids));
        match (edited.and_then(|id| self.index_of(&id)), &mut self.editing) {
            (Some(unit), Some(editing)) => editing.unit = unit,
            _ => self.editing = None,
        }
        self.arrange_near(old_place);
    }

    pub(super) fn schemes(&self) -> &[Scheme] {
        &self.report.spec.settings.schemes
    }

    pub(super) fn entry(&self, unit: usize) -> Entry<'_> {
        Entry {
            unit: &self.report.units[unit],
            traits: &self.traits[unit],
        }
    }

    /// Every unit, shown or not.
    pub(super) fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        (0..self.report.units.len()).map(|unit| self.entry(unit))
    }

    pub(super) fn id(&self, unit: usize) -> UnitId {
        self.report.units[unit].facts.id.clone()
    }

    /// A unit's id as text.
    pub(super) fn name(&self, unit: usize) -> String {
        self.report.units[unit].facts.id.to_string()
    }

    /// Such as "41", or for a merged unit "41+42" or "41+4 others".
    pub(super) fn full_name(&self, unit: usize) -> String {
        let ids = &self.traits[unit].member_ids;
        if ids.len() > MOST_NAMED_MEMBERS {
            return format!("{}+{}", self.name(unit), text::counted(ids.len() - 1, "other"));
        }
        let names: Vec<String> = ids.iter().map(ToString::to_string).collect();
        names.join("+")
    }

    /// Whether the person has merged, split, cleaned or trimmed a unit.
    pub(super) fn is_edited(&self, unit: usize) -> bool {
        self.report.units[unit].is_merged() || !self.report.edits_made(unit).is_empty()
    }

    /// One sentence on what happens to a unit.
    pub(super) fn reason(&self, unit: usize) -> &str {
        self.reasons[unit].get_or_init(|| self.report.reason(unit))
    }

    /// The contact on which a unit is largest.
    pub(super) fn peak_contact(&self, unit: usize) -> Option<&Contact> {
        let Input::Recording { excerpt, .. } = &self.report.spec.input else {
            return None;
        };
        let channel = self.report.units[unit].facts.channel;
        let mut contacts = self.probe.as_ref()?.contacts.iter();
        contacts.find(|contact| excerpt.file_column(contact.column) == channel)
    }

    pub(super) fn summary(&self) -> &RunSummary {
        self.summary.get_or_init(|| RunSummary::of(&self.report))
    }

    /// The unit that has this id, or that it was merged into.
    pub(super) fn index_of(&self, id: &UnitId) -> Option<usize> {
        self.traits.iter().position(|traits| traits.member_ids.contains(id))
    }

    /// The two units that hold `ids`; none unless they are two.
    pub(super) fn pair_of(&self, ids: &[UnitId]) -> Option<[usize; 2]> {
        let [first, second] = ids else { return None };
        let pair = [self.index_of(first)?, self.index_of(second)?];
        (pair[0] != pair[1]).then_some(pair)
    }
}

/// Filtering and sorting.
impl UnitList {
    /// Filters and sorts anew. The selection stays on its unit, or else at its place.
    pub(super) fn arrange(&mut self) {
        self.arrange_near(self.place().unwrap_or(0));
    }

    /// The same, where the selection was at `old_place`.
    fn arrange_near(&mut self, old_place: usize) {
        let mut shown: Vec<usize> = (0..self.report.units.len())
            .filter(|&unit| self.filter.passes(self.entry(unit)))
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
        let value = if self.order.field.is_id() {
            Some(unit as f64)
        } else {
            self.order.field.of(self.entry(unit))
        };
        match value {
            None => f64::INFINITY,
            Some(value) if self.order.is_descending => -value,
            Some(value) => value,
        }
    }

    pub(super) fn set_labels(&mut self, labels: &Labels) {
        self.report.set_labels(labels);
        self.summary = OnceCell::new();
        self.arrange();
    }

    pub(super) fn set_filter(&mut self, filter: Filter) {
        self.filter = filter;
        self.arrange();
    }

    /// The fields that this run's units can be sorted by, in the order of their columns.
    pub(super) fn sortable(&self) -> Vec<Field> {
        let mut sortable = fields::in_column_order(self.schemes());
        sortable.retain(|field| field.can_sort(self.entries()));
        sortable
    }

    /// Sorts by `field`, and selects the first unit.
    pub(super) fn sort_by(&mut self, field: Field) {
        self.order.field = field;
        self.selected = None;
        self.arrange();
    }

    /// Sorts by the field `step` after the present one, stopping at either end of those that the run has.
    pub(super) fn step_sort(&mut self, step: isize) {
        let sortable = self.sortable();
        let place = sortable.iter().position(|field| *field == self.order.field);
        self.sort_by(sortable[moved(place.unwrap_or(0), step, sortable.len())].clone());
    }

    /// Reverses the order, and selects the first unit.
    pub(super) fn reverse(&mut self) {
        self.order.is_descending = !self.order.is_descending;
        self.sort_by(self.order.field.clone());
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

    /// The units that the selected one may be confused with, the likeliest first.
    pub(super) fn partners(&self) -> Vec<usize> {
        self.selected.map(|unit| self.candidates(unit)).unwrap_or_default()
    }

    /// Draws the next partner's waveform; after the last, none.
    pub(super) fn step_overlay(&mut self) {
        let next = self.overlaid_partner.map_or(0, |partner| partner + 1);
        let choices = self.partners().len().min(MOST_OVERLAID);
        self.overlaid_partner = (next < choices).then_some(next);
    }
}
