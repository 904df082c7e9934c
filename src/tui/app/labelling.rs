//! Labels and notes, for one unit or for all that are shown.

use super::{
    App,
    deciding::{Sequel, named},
};
use crate::{
    Advice, UnitId, Verdict,
    curation::report::Unit,
    data::Label,
    run::Edit,
    text,
    tui::{
        dialog::{Confirmable, Dialog, Prompt},
        triage::Intent,
        unit_list::UnitList,
        view::View,
    },
};

impl App {
    /// Labels the selected unit and goes on to the next. Clearing a label stays on the unit.
    pub(super) fn label_selected(&mut self, label: Option<Label>) {
        let Some(units) = &self.units else { return };
        let Some(unit) = units.selected else { return };
        let id = units.id(unit);
        // Taken first, since the label may move the unit or filter it out.
        let next = units.next().filter(|_| label.is_some()).map(|next| units.id(next));
        let remark = remark_on(std::slice::from_ref(&id), label);
        let edits = vec![(id, Edit::Label(label))];
        self.decide(Intent::Edit(edits), Sequel::Say { remark, next });
    }

    /// Asks whether every unit shown is to get `label`.
    pub(super) fn offer_to_label_all(&mut self, label: Option<Label>) {
        let Some(units) = self.units.as_ref().filter(|units| units.selected.is_some()) else {
            return;
        };
        let shown = shown(units);
        let ids: Vec<UnitId> = shown.iter().map(|unit| unit.facts.id.clone()).collect();
        self.dialog = Some(Dialog::Confirm {
            question: question_before_labelling(&shown, label),
            on_yes: Confirmable::LabelAll {
                remark: remark_on(&ids, label),
                edits: ids.into_iter().map(|id| (id, Edit::Label(label))).collect(),
            },
        });
    }

    /// Asks whether the units without a label that are advised keep or drop are to get their suggested labels.
    ///
    /// In the table that is the units shown, and in the summary all of them.
    pub(super) fn offer_to_label_as_advised(&mut self) {
        let Some(units) = &self.units else { return };
        let mut open = match self.view {
            View::Summary => units.report.units.iter().collect(),
            _ => shown(units),
        };
        open.retain(|unit| unit.mark.label.is_none());
        let mut edits = Vec::new();
        let mut tallies = Vec::new();
        let mut question = String::from("Label as advised?");
        for label in [Label::Good, Label::Mua, Label::Noise] {
            let mut tally = 0;
            for advice in [Advice::Keep, Advice::Drop] {
                let is_matching = |unit: &&&Unit| unit.advice == advice && unit.suggested_label == Some(label);
                let matching = Vec::from_iter(open.iter().filter(is_matching));
                if !matching.is_empty() {
                    question += &format!("\n{} advised {advice}: {label}", text::counted(matching.len(), "unit"));
                }
                if !matching.is_empty() && (advice, label) == (Advice::Drop, Label::Good) {
                    question += " (one neuron, but only a part of it)";
                }
                tally += matching.len();
                edits.extend(
                    matching
                        .iter()
                        .map(|unit| (unit.facts.id.clone(), Edit::Label(Some(label)))),
                );
            }
            if tally > 0 {
                tallies.push(format!("{tally} {label}"));
            }
        }
        if edits.is_empty() {
            self.remark = "no unit without a label is advised keep or drop".into();
            return;
        }

        let left = text::counted(open.len() - edits.len(), "unit");
        question += &format!("\n{left} left for you. Labels that you gave stay.");
        let is_unstable_keep = |unit: &&&Unit| unit.advice == Advice::Keep && unit.verdict == Verdict::Unstable;
        let unstable = open.iter().filter(is_unstable_keep).count();
        if unstable > 0 {
            question += &format!("\nUnstable among those to keep: {unstable}. /keep unstable shows them.");
        }
        if units.report.overview.status.state.is_live() {
            question += "\nThe run is not done, so its advice may still change.";
        }
        let remark = format!("labelled {}", text::listed(tallies, "and"));
        let on_yes = Confirmable::LabelAll { edits, remark };
        self.dialog = Some(Dialog::Confirm { question, on_yes });
    }

    /// Stores `edits` as one step that can be undone.
    pub(super) fn store_labels(&mut self, edits: Vec<(UnitId, Edit)>, remark: String) {
        self.decide(Intent::Edit(edits), Sequel::Say { remark, next: None });
    }

    /// Stores what has been typed into `prompt`. An empty note is removed.
    pub(super) fn store_note(&mut self, unit: UnitId, prompt: Prompt) {
        let note = Some(prompt.editor.text()).filter(|text| !text.is_empty());
        let edits = vec![(unit.clone(), Edit::Note(note))];
        self.decide(Intent::Edit(edits), Sequel::Noted { unit, prompt });
    }
}

fn shown(units: &UnitList) -> Vec<&Unit> {
    units.shown.iter().map(|&unit| &units.report.units[unit]).collect()
}

fn remark_on(ids: &[UnitId], label: Option<Label>) -> String {
    match label {
        Some(label) => format!("{}: {label}", named(ids)),
        None => format!("{}: no label", named(ids)),
    }
}

fn question_before_labelling(units: &[&Unit], label: Option<Label>) -> String {
    let count = text::counted(units.len(), "unit");
    let Some(label) = label else {
        return format!("Clear the labels of {count}?");
    };
    let present = units.iter().filter_map(|unit| unit.mark.label);
    let replaced = present.filter(|&other| other != label).count();
    if replaced == 0 {
        format!("Label {count} {label}?")
    } else {
        let replaced = text::counted(replaced, "other label");
        format!("Label {count} {label}? That replaces {replaced}.")
    }
}
