//! What keys do while a dialog is open.

use std::path::PathBuf;

use crossterm::event::KeyCode;

use super::App;
use crate::{
    Result,
    data::unwatched,
    report::{
        Report,
        export::{self, Targets},
    },
    run::Edit,
    submit,
    tui::{
        dialog::{Confirmable, Dialog, Prompt, Purpose},
        filter::Filter,
        form::Form,
        keys::{Action, Key},
        message::Message,
        scroll::moved,
        unit_list::UnitList,
    },
};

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
            Dialog::Help { first_line } => {
                if let Some(Action::Rows(rows)) = self.keys.action(self.view, key) {
                    let first_line = moved(first_line, rows, self.scroll.page.get());
                    self.dialog = Some(Dialog::Help { first_line });
                }
            }
            Dialog::Confirm { on_yes, .. } => {
                if matches!(key.code, KeyCode::Char('y' | 'Y')) {
                    self.carry_out(on_yes)?;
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

    fn carry_out(&mut self, confirmed: Confirmable) -> Result<()> {
        match confirmed {
            Confirmable::CancelRun => self.cancel_run(),
            Confirmable::RemoveRun => self.remove_run(),
            Confirmable::LabelAll { label, units } => self.store_edit(units, &Edit::Label(label))?,
        }
        Ok(())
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
                let text = prompt.editor.text();
                let note = if text.is_empty() { None } else { Some(text) };
                match self.store_edit(vec![unit.clone()], &Edit::Note(note)) {
                    Ok(()) => return None,
                    Err(error) => prompt.remark = error.to_string(),
                }
            }
            (Purpose::Export, KeyCode::Enter) if !prompt.editor.text().is_empty() => {
                self.export(prompt.editor.path());
                return None;
            }
            (Purpose::Export, KeyCode::Tab) => prompt.remark = prompt.editor.complete().join("  "),
            _ => prompt.editor.press(key),
        }
        Some(prompt)
    }

    /// Exports the selected run in the format that the ending of `path` names.
    fn export(&mut self, path: PathBuf) {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        let mut targets = Targets::default();
        match extension.to_str() {
            Some("html") => targets.html = Some(path),
            Some("json") => targets.curation = Some(path),
            Some("csv") => targets.csv = Some(path),
            _ => targets.phy = Some(path),
        }
        self.remark = "exporting…".into();
        self.in_background(move |_, run| {
            let report = Report::load(run)?.with_units()?;
            let mut lines = Vec::new();
            export::write(&report, &targets, &unwatched, &mut lines)?;
            Ok(lines.join("\n"))
        });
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
