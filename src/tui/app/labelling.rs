//! Stores labels and notes, takes them back, and says what was done.

use super::App;
use crate::{
    Result, UnitId,
    report::Unit,
    run::{Edit, Label},
    text,
    tui::{
        dialog::{Confirmable, Dialog},
        run_key::RunKey,
        triage::Reversion,
    },
};

impl App {
    /// Labels the selected unit and goes on to the next. Clearing a label stays on the unit.
    pub(super) fn label_selected(&mut self, label: Option<Label>) -> Result<()> {
        let Some(units) = &self.units else {
            return Ok(());
        };
        let Some(unit) = units.unit() else {
            return Ok(());
        };
        // Taken first, since the label may move the unit or filter it out.
        let next = units.next();
        self.store_edit(vec![unit.facts.id.clone()], &Edit::Label(label))?;

        if label.is_some()
            && next.is_some()
            && let Some(units) = &mut self.units
        {
            units.select(next);
            units.arrange();
        }
        Ok(())
    }

    /// Asks whether every unit shown is to get `label`.
    pub(super) fn offer_to_label_all(&mut self, label: Option<Label>) {
        let Some(units) = self.units.as_ref().filter(|units| units.selected.is_some()) else {
            return;
        };
        let shown: Vec<&Unit> = units.shown.iter().map(|&unit| &units.report.units[unit]).collect();
        self.dialog = Some(Dialog::Confirm {
            question: question_before_labelling(&shown, label),
            on_yes: Confirmable::LabelAll {
                label,
                units: shown.iter().map(|unit| unit.facts.id.clone()).collect(),
            },
        });
    }

    /// Stores `edit` for the units with `ids`, as one step that can be undone.
    pub(super) fn store_edit(&mut self, ids: Vec<UnitId>, edit: &Edit) -> Result<()> {
        let Some(units) = &mut self.units else {
            return Ok(());
        };
        let remark = match edit {
            Edit::Label(Some(label)) => format!("{}: {label}", named(&ids)),
            Edit::Label(None) => format!("{}: no label", named(&ids)),
            Edit::Note(_) => format!("{}: noted", named(&ids)),
        };
        let history = self.histories.entry(RunKey::of(&units.report)).or_default();
        let labels = history
            .apply(units.report.run(), ids, edit)
            .map_err(|error| error.context("that was not stored"))?;
        units.set_labels(&labels);
        self.remark = remark;
        Ok(())
    }

    /// Undoes or redoes one step, and selects the first unit that this changed.
    pub(super) fn revert(&mut self, reversion: Reversion) -> Result<()> {
        let Some(units) = &mut self.units else {
            return Ok(());
        };
        let verb = match reversion {
            Reversion::Undo => "undo",
            Reversion::Redo => "redo",
        };
        let history = self.histories.entry(RunKey::of(&units.report)).or_default();
        let Some(reverted) = history.revert(units.report.run(), reversion)? else {
            self.remark = format!("there is nothing to {verb}");
            return Ok(());
        };

        self.remark = if reverted.left_alone == 0 {
            format!("{verb}ne for {}", named(&reverted.changed_units))
        } else {
            let count = text::counted(reverted.left_alone, "unit");
            format!("{count} changed elsewhere since, and left alone")
        };
        units.set_labels(&reverted.labels);
        if let Some(first) = reverted.changed_units.first().and_then(|id| units.index_of(id))
            && units.shown.contains(&first)
        {
            units.select(Some(first));
        }
        Ok(())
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

/// "unit 41" or "12 units".
fn named(ids: &[UnitId]) -> String {
    match ids {
        [id] => format!("unit {id}"),
        _ => text::counted(ids.len(), "unit"),
    }
}
