//! What keys do while a dialog is open.

use crossterm::event::KeyCode;

use super::App;
use crate::{
    Result,
    curation::Filter,
    run::submit,
    tui::{
        dialog::{Confirmable, Dialog, ExportKind, Prompt, Purpose},
        form::Form,
        keys::{Action, Key},
        message::Message,
        scroll::{cycled, moved},
        unit_list::UnitList,
    },
};

/// A page key moves the help by this many rows.
const HELP_PAGE_ROWS: isize = 12;

impl App {
    /// Pasted text goes to whatever is being typed, and nowhere else.
    pub(super) fn paste(&mut self, text: &str) {
        match &mut self.dialog {
            Some(Dialog::Prompt(prompt)) => prompt.editor.paste(text),
            Some(Dialog::Form(form)) => form.focused_editor().paste(text),
            _ => {}
        }
    }

    /// The dialog has been taken out of the state, so it stays open only if it is put back.
    pub(super) fn press_in_dialog(&mut self, dialog: Dialog, key: Key) -> Result<()> {
        match dialog {
            Dialog::Help { first_line } => match self.keys.action(self.view, key) {
                Some(Action::Rows(rows)) => self.scroll_help(first_line, rows),
                Some(Action::Pages(pages)) => self.scroll_help(first_line, pages * HELP_PAGE_ROWS),
                _ => {}
            },
            Dialog::Sort { .. } => self.press_in_sort_picker(dialog, key)?,
            Dialog::Confirm { on_yes, .. } => {
                if matches!(key.code, KeyCode::Char('y' | 'Y')) {
                    self.carry_out(on_yes);
                }
            }
            Dialog::Notice { is_error, .. } => {
                // Labels typed ahead must not wipe out the news that one was not stored.
                if is_error && !matches!(key.code, KeyCode::Esc | KeyCode::Enter | KeyCode::Char('q')) {
                    self.dialog = Some(dialog);
                }
            }
            Dialog::Prompt(prompt) => self.dialog = self.press_in_prompt(prompt, key).map(Dialog::Prompt),
            Dialog::Form(mut form) => {
                if key.code != KeyCode::Esc {
                    self.press_in_form(&mut form, key);
                    self.dialog = Some(Dialog::Form(form));
                }
            }
        }
        Ok(())
    }

    pub(super) fn scroll_help(&mut self, first_line: usize, rows: isize) {
        let first_line = moved(first_line, rows, self.scroll.page.get());
        self.dialog = Some(Dialog::Help { first_line });
    }

    /// A key that means nothing to the picker closes it, and then does what it always does.
    fn press_in_sort_picker(&mut self, picker: Dialog, key: Key) -> Result<()> {
        let (
            Some(units),
            Dialog::Sort {
                order_before,
                selected_before,
            },
        ) = (&mut self.units, &picker)
        else {
            return Ok(());
        };
        let sortable = units.sortable();
        match (key.code, self.keys.action(self.view, key)) {
            (KeyCode::Enter, _) => return Ok(()),
            (KeyCode::Esc, _) => {
                units.order = order_before.clone();
                units.select(selected_before.as_ref().and_then(|id| units.index_of(id)));
                units.arrange();
                return Ok(());
            }
            (KeyCode::Left | KeyCode::Right, _) | (_, Some(Action::Reverse)) => units.reverse(),
            (_, Some(Action::Sort)) => units.sort_by(cycled(&sortable, &units.order.field, 1)),
            (_, Some(Action::Rows(rows))) => units.step_sort(rows),
            (_, Some(action)) => return self.act(action),
            (_, None) => {}
        }
        self.dialog = Some(picker);
        Ok(())
    }

    fn carry_out(&mut self, confirmed: Confirmable) {
        match confirmed {
            Confirmable::CancelRun => self.cancel_run(),
            Confirmable::RemoveRun => self.remove_run(),
            Confirmable::LabelAll { edits, remark } => self.store_labels(edits, remark),
        }
    }

    fn press_in_form(&mut self, form: &mut Form, key: Key) {
        if form.is_checking {
            return;
        }
        if key.code != KeyCode::Enter {
            return form.press(key);
        }
        match form.arguments() {
            Ok(arguments) => {
                form.is_checking = true;
                form.error = None;
                let home = self.home.clone();
                let submit = move || Message::Submitted(submit::queue_words(&home, &arguments));
                self.threads.start_command(submit);
            }
            Err(error) => form.error = Some(error.to_string()),
        }
    }

    /// Gives the prompt back if it stays open.
    fn press_in_prompt(&mut self, mut prompt: Prompt, key: Key) -> Option<Prompt> {
        let units = self.units.as_mut()?;
        prompt.remark.clear();
        match (&prompt.purpose, key.code) {
            (Purpose::Filter { before }, KeyCode::Esc) => {
                units.set_filter(before.clone());
                return None;
            }
            (_, KeyCode::Esc) => return None,
            (Purpose::Filter { .. }, KeyCode::Enter) => match apply_filter(units, &prompt.editor.text()) {
                Ok(()) => return None,
                Err(cause) => prompt.remark = cause,
            },
            (Purpose::Filter { .. }, _) => {
                prompt.editor.press(key);
                // A term that is half typed is no mistake yet.
                let _ = apply_filter(units, &prompt.editor.text());
            }
            (Purpose::Note(unit), KeyCode::Enter) => {
                self.store_note(unit.clone(), prompt);
                return None;
            }
            (Purpose::Partner(unit), KeyCode::Enter) => match self.pair_with(unit, prompt.editor.text().trim()) {
                Ok(()) => return None,
                Err(cause) => prompt.remark = cause,
            },
            (&Purpose::Export(kind), KeyCode::Enter) if !prompt.editor.text().is_empty() => {
                self.export(kind, prompt.editor.path());
                return None;
            }
            (Purpose::Export(kind), KeyCode::Up | KeyCode::Down) => {
                let step = if key.code == KeyCode::Up { -1 } else { 1 };
                prompt.purpose = Purpose::Export(cycled(&ExportKind::ALL, kind, step));
            }
            (Purpose::Export(_), KeyCode::Tab) => prompt.remark = prompt.editor.complete().join("  "),
            _ => prompt.editor.press(key),
        }
        Some(prompt)
    }
}

/// Filters the table by `text`, unless that is no filter.
fn apply_filter(units: &mut UnitList, text: &str) -> Result<(), String> {
    let filter = Filter::parse(text, units.schemes())?;
    // Triage starts at the top of what a new filter shows.
    if !filter.is_empty() && filter.text != units.filter.text {
        units.selected = None;
    }
    units.set_filter(filter);
    Ok(())
}
