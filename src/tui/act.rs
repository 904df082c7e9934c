//! What each key does.

use std::ffi::OsString;

use crossterm::event::KeyCode;

use super::{
    app::{App, Dialog, Message, Purpose, View},
    editor::Editor,
    filter::{Field, Filter},
    form::{Form, call_self},
    keys::{Action, Key},
    units::{cycled, moved},
};
use crate::{
    Result, UnitId,
    queue::control,
    run::{Edit, Home, Request, Run, State},
    text,
};

const SIDEWAYS_COLUMNS: isize = 16;

impl App {
    pub(super) fn press(&mut self, key: Key) {
        self.said.clear();
        if key == Key::ctrl('c') {
            self.quitting = self.dialog.take().is_none();
            return;
        }
        let action = self.keys.action(self.view, key);
        let done = match (self.dialog.take(), action) {
            (Some(dialog), _) => self.answer(dialog, key, action),
            (None, Some(action)) => self.act(action),
            (None, None) => Ok(()),
        };
        if let Err(error) = done {
            self.notify(error.to_string(), true);
        }
    }

    pub(super) fn paste(&mut self, text: &str) {
        match &mut self.dialog {
            Some(Dialog::Prompt { editor, .. }) => editor.paste(text),
            Some(Dialog::Form(form)) => form.values[form.field].paste(text),
            _ => {}
        }
    }

    /// The dialog stays open only if it is put back.
    fn answer(&mut self, dialog: Dialog, key: Key, action: Option<Action>) -> Result<()> {
        let page = self.scroll.page.get();
        match (dialog, key.code, action) {
            (Dialog::Help(top), _, Some(Action::Rows(rows))) => {
                self.dialog = Some(Dialog::Help(moved(top, rows, page)))
            }
            (Dialog::Confirm { action, units, .. }, KeyCode::Char('y' | 'Y'), _) => {
                return self.confirmed(action, units);
            }
            // Labels typed ahead must not wipe out the news that one was not stored.
            (dialog @ Dialog::Notice { is_error: true, .. }, code, _)
                if !matches!(code, KeyCode::Esc | KeyCode::Enter | KeyCode::Char('q')) =>
            {
                self.dialog = Some(dialog);
            }
            (Dialog::Prompt { purpose, editor, .. }, ..) => return self.type_line(purpose, editor, key),
            (Dialog::Form(mut form), code, _) if code != KeyCode::Esc => {
                match code {
                    _ if form.checking => {}
                    KeyCode::Enter => self.submit(&mut form),
                    _ => form.press(key),
                }
                self.dialog = Some(Dialog::Form(form));
            }
            _ => {}
        }
        Ok(())
    }

    fn submit(&self, form: &mut Form) {
        match form.arguments() {
            Ok(arguments) => {
                (form.checking, form.error) = (true, None);
                let sender = self.sender.clone();
                std::thread::spawn(move || drop(sender.send(Message::Submitted(call_self(&arguments)))));
            }
            Err(error) => form.error = Some(error.to_string()),
        }
    }

    fn type_line(&mut self, purpose: Purpose, mut editor: Editor, key: Key) -> Result<()> {
        let Some(units) = &mut self.units else { return Ok(()) };
        let mut remark = String::new();
        match (&purpose, key.code) {
            (Purpose::Filter(before), KeyCode::Esc) => {
                units.filter = before.clone();
                units.arrange();
                return Ok(());
            }
            (_, KeyCode::Esc) => return Ok(()),
            (Purpose::Filter(_), code) => {
                editor.press(key);
                match Filter::parse(&editor.text(), &units.report.spec.settings.schemes) {
                    Ok(filter) => {
                        // Triage starts at the top of what a new filter shows.
                        units.selected = units
                            .selected
                            .filter(|_| filter.text.is_empty() || filter == units.filter);
                        units.filter = filter;
                        units.arrange();
                        if code == KeyCode::Enter {
                            return Ok(());
                        }
                    }
                    Err(cause) if code == KeyCode::Enter => remark = cause,
                    Err(_) => {}
                }
            }
            (Purpose::Note(unit), KeyCode::Enter) => {
                let note = Some(editor.text()).filter(|note| !note.is_empty());
                let Err(error) = self.edit(vec![unit.clone()], &Edit::Note(note)) else {
                    return Ok(());
                };
                remark = error.to_string();
            }
            (Purpose::Export, KeyCode::Enter) if !editor.text().is_empty() => {
                let (path, name) = (editor.path(), units.report.run().name.clone());
                let flag = match path.extension().map(|extension| extension.to_ascii_lowercase()) {
                    Some(extension) if extension == "html" => "--html=",
                    Some(extension) if extension == "json" => "--curation=",
                    Some(extension) if extension == "csv" => "--csv=",
                    _ => "--phy=",
                };
                let arguments = [
                    "export".into(),
                    name.into(),
                    OsString::from_iter([flag.as_ref(), path.as_os_str()]),
                ];
                self.in_background("exporting…", move |_, _| {
                    call_self(&arguments).map(|printed| printed.1)
                });
                return Ok(());
            }
            (Purpose::Export, KeyCode::Tab) => remark = editor.complete().join("  "),
            _ => editor.press(key),
        }
        self.dialog = Some(Dialog::Prompt {
            purpose,
            editor,
            remark,
        });
        Ok(())
    }

    fn act(&mut self, action: Action) -> Result<()> {
        match (action, self.view) {
            (Action::Quit, _) => self.quitting = true,
            (Action::Help, _) => self.dialog = Some(Dialog::Help(0)),
            (Action::Repaint, _) => drop(self.sender.send(Message::Repaint)),
            (Action::Show(view), _) if self.views().contains(&view) => self.view = view,
            (Action::NextView(step), _) => self.view = cycled(&self.views(), &self.view, step),
            (Action::Pages(pages), _) => return self.act(Action::Rows(pages * self.scroll.page.get().max(1) as isize)),
            (Action::Follow, _) => {
                (self.view, self.log_task) = (View::Log, None);
                self.scroll.log.set(None);
            }
            (Action::Open, View::Queue | View::Sweep) => self.view = View::Units,
            (Action::Open, View::Units) => self.view = View::Detail,
            (Action::Open, View::Detail) => self.view = View::Traces,
            (Action::Back, View::Units) if self.units.as_ref().is_some_and(|units| !units.filter.text.is_empty()) => {
                return self.act_on_units(action);
            }
            (Action::Back, View::Traces) => self.view = View::Detail,
            (Action::Back, View::Detail | View::Confusion) => self.view = View::Units,
            (Action::Back, _) => self.view = View::Queue,
            (_, View::Queue) => return self.act_on_queue(action),
            (_, View::Log) => self.act_on_log(action),
            (_, View::Sweep) => self.act_on_sweep(action),
            _ => return self.act_on_units(action),
        }
        Ok(())
    }

    /// Ending a sorter or asking a scheduler takes seconds, which the keyboard must not wait for.
    fn in_background(&mut self, meanwhile: &str, work: impl FnOnce(&Home, &Run) -> Result<String> + Send + 'static) {
        if let Some(run) = self.run.clone() {
            let (home, sender) = (self.home.clone(), self.sender.clone());
            self.said = meanwhile.into();
            self.errands.retain(|errand| !errand.is_finished());
            self.errands.push(std::thread::spawn(move || {
                drop(sender.send(Message::Finished(work(&home, &run))))
            }));
        }
    }

    fn stop(&mut self, request: Request) {
        self.in_background("", move |home, run| {
            Ok(match control::stop(home, run, request)?.state {
                State::Running if request == Request::Pause => format!("{} pauses after the work in flight", run.name),
                State::Running => String::new(),
                state => format!("{} is {state}", run.name),
            })
        });
    }

    fn act_on_queue(&mut self, action: Action) -> Result<()> {
        if action == Action::New {
            self.dialog = Some(Dialog::Form(Box::new(Form::new(self.sorters.clone()))));
        }
        let Some(place) = self.place() else { return Ok(()) };
        let name = &self.runs[place].run.name;
        let confirm = |question: String| {
            Some(Dialog::Confirm {
                question,
                action,
                units: Vec::new(),
            })
        };
        match action {
            Action::Rows(rows) => self.select_run(Some(self.runs[moved(place, rows, self.runs.len())].run.clone())),
            Action::Reorder(step) => {
                let other = moved(place, step, self.runs.len());
                control::swap(&self.runs[place].run, &self.runs[other].run)?;
                self.runs.swap(place, other);
            }
            Action::Pause => self.stop(Request::Pause),
            Action::Resume => self.in_background("", |home, run| {
                let state = control::resume(home, run, false, &|_| Ok(()))?.state;
                Ok(format!(
                    "{} {}",
                    run.name,
                    if state == State::Done { "is done" } else { "goes on" }
                ))
            }),
            Action::Cancel => self.dialog = confirm(format!("Cancel {name}? The trial in flight is lost.")),
            Action::Remove => self.dialog = confirm(format!("Remove {name}, with its results and labels, for good?")),
            _ => {}
        }
        Ok(())
    }

    fn confirmed(&mut self, action: Action, units: Vec<UnitId>) -> Result<()> {
        match action {
            Action::Cancel => self.stop(Request::Cancel),
            Action::Remove => {
                self.in_background("", |home, run| {
                    control::remove(home, run).map(|()| format!("removed {}", run.name))
                });
            }
            Action::LabelAll(label) => return self.edit(units, &Edit::Label(label)),
            _ => {}
        }
        Ok(())
    }

    fn act_on_log(&mut self, action: Action) {
        let (scroll, Some(log)) = (&self.scroll, &self.log) else {
            return;
        };
        match action {
            Action::Rows(rows) => {
                let (top, last) = (scroll.log_top.get(), log.lines.len().saturating_sub(scroll.page.get()));
                scroll
                    .log
                    .set(Some(top.saturating_add_signed(rows)).filter(|&top| top < last));
                // What is being read must not be replaced by the next trial's log.
                self.log_task = self.log_task.or(scroll.log.get().map(|_| log.task));
                scroll.log_top.set(scroll.log.get().unwrap_or(last));
            }
            Action::Columns(step) => scroll
                .sideways
                .set(moved(scroll.sideways.get(), step * SIDEWAYS_COLUMNS, 4096)),
            Action::Step(step) => {
                let mut tasks = self
                    .overview()
                    .and_then(|run| Some(run.spec.as_ref()?.tasks()))
                    .unwrap_or_default();
                tasks.retain(|&task| log.run.log_path(task).exists());
                self.log_task = (!tasks.is_empty()).then(|| cycled(&tasks, &self.log_task.unwrap_or(log.task), step));
                scroll.log.set(None);
            }
            _ => {}
        }
    }

    fn act_on_sweep(&mut self, action: Action) {
        let Some(place) = self
            .sweep
            .iter()
            .position(|report| Some(report.run()) == self.run.as_ref())
        else {
            return;
        };
        let schemes = self.sweep[place].spec.settings.schemes.len() as isize;
        match action {
            Action::Rows(rows) => self.select_run(Some(self.sweep[moved(place, rows, self.sweep.len())].run().clone())),
            Action::Step(step) => self.sweep_scheme = (self.sweep_scheme as isize + step).rem_euclid(schemes) as usize,
            Action::Columns(step) => {
                let widest = self.sweep.iter().map(|report| report.units.len()).max().unwrap_or(0);
                self.scroll.places.set(moved(self.scroll.places.get(), step, widest));
            }
            _ => {}
        }
    }

    fn act_on_units(&mut self, action: Action) -> Result<()> {
        let Some(units) = &mut self.units else { return Ok(()) };
        let prompt = |purpose, text: &str| {
            Some(Dialog::Prompt {
                purpose,
                editor: Editor::new(text),
                remark: String::new(),
            })
        };
        match (action, units.unit().map(|unit| unit.facts.id.clone())) {
            (Action::Rows(rows), _) => units.move_by(rows),
            (Action::Step(step), _) => units.step_trial(step),
            (Action::Columns(step), _) if self.view == View::Traces => units.spike += step,
            (Action::Columns(step), _) => {
                let axis = units.axis();
                let place = axis
                    .iter()
                    .position(|&unit| Some(unit) == units.column.or(units.selected));
                units.column = axis.get(moved(place.unwrap_or(0), step, axis.len())).copied();
            }
            (Action::Open, _) => {
                units.column.into_iter().for_each(|unit| units.reveal(unit));
                self.view = View::Units;
            }
            (Action::Fractions, _) => units.fractions ^= true,
            (Action::Focus, _) => (units.focus, units.column) = (Some(!units.is_focused()), None),
            (Action::Overlay, _) => units.overlay = (units.overlay + 1) % (1 + units.partners().len().min(4)),
            (Action::Filter, _) => self.dialog = prompt(Purpose::Filter(units.filter.clone()), &units.filter.text),
            (Action::Back, _) => {
                units.filter = Filter::default();
                units.arrange();
            }
            (Action::Sort | Action::Reverse, _) => {
                units.sort = cycled(
                    &Field::sortable(&units.report),
                    &units.sort,
                    (action == Action::Sort).into(),
                );
                (units.descending, units.selected) = (units.descending ^ (action == Action::Reverse), None);
                units.arrange();
            }
            (Action::Export, _) => self.dialog = prompt(Purpose::Export, ""),
            (Action::Undo | Action::Redo, _) => return self.revert(action == Action::Redo),
            (Action::NextUnlabelled, _) => match units.next_unlabelled() {
                Some(unit) => units.select(Some(unit)),
                None => self.said = "every unit shown has a label".into(),
            },
            (Action::Note, Some(id)) => {
                self.dialog = prompt(
                    Purpose::Note(id),
                    units.unit().and_then(|unit| unit.mark.note.as_deref()).unwrap_or(""),
                );
            }
            (Action::Label(label), Some(id)) => {
                // Taken first, since the label may move the unit or filter it out.
                let next = units
                    .place()
                    .and_then(|place| units.shown.get(place + 1))
                    .copied()
                    .filter(|_| label.is_some());
                self.edit(vec![id], &Edit::Label(label))?;
                self.units.iter_mut().filter(|_| next.is_some()).for_each(|units| {
                    units.select(next);
                    units.arrange();
                });
            }
            (Action::LabelAll(label), Some(_)) => {
                let shown = || units.shown.iter().map(|&unit| &units.report.units[unit]);
                let count = text::counted(shown().count(), "unit");
                let what = label.map_or(format!("Clear the labels of {count}?"), |label| {
                    format!("Label {count} {label}?")
                });
                let question = match shown()
                    .filter(|unit| unit.mark.label.is_some() && unit.mark.label != label)
                    .count()
                {
                    lost @ 1.. if label.is_some() => {
                        format!("{what} That replaces {}.", text::counted(lost, "other label"))
                    }
                    _ => what,
                };
                self.dialog = Some(Dialog::Confirm {
                    question,
                    action,
                    units: shown().map(|unit| unit.facts.id.clone()).collect(),
                });
            }
            _ => {}
        }
        Ok(())
    }

    fn edit(&mut self, ids: Vec<UnitId>, edit: &Edit) -> Result<()> {
        let Some(report) = self.units.as_ref().map(|units| &units.report) else {
            return Ok(());
        };
        let said = match edit {
            Edit::Label(label) => {
                format!(
                    "{}: {}",
                    named(&ids),
                    label.map_or("no label".into(), |label| label.to_string())
                )
            }
            Edit::Note(_) => format!("{}: noted", named(&ids)),
        };
        let labels = self
            .histories
            .entry(report.spec.id.clone())
            .or_default()
            .apply(report.run(), ids, edit);
        self.show_labels(&labels.map_err(|error| error.context("that was not stored"))?);
        self.said = said;
        Ok(())
    }

    fn revert(&mut self, is_redo: bool) -> Result<()> {
        let Some(units) = &mut self.units else { return Ok(()) };
        let (verb, history) = (
            if is_redo { "redo" } else { "undo" },
            self.histories.entry(units.report.spec.id.clone()),
        );
        let Some(reverted) = history.or_default().revert(units.report.run(), is_redo)? else {
            self.said = format!("there is nothing to {verb}");
            return Ok(());
        };
        self.said = match reverted.kept {
            0 => format!("{verb}ne for {}", named(&reverted.units)),
            kept => format!(
                "{} changed elsewhere since, and left alone",
                text::counted(kept, "unit")
            ),
        };
        let first = units
            .report
            .units
            .iter()
            .position(|unit| Some(&unit.facts.id) == reverted.units.first());
        units.report.set_labels(&reverted.labels);
        units.arrange();
        units.select(first.filter(|unit| units.shown.contains(unit)).or(units.selected));
        Ok(())
    }
}

fn named(ids: &[UnitId]) -> String {
    if let [id] = ids {
        format!("unit {id}")
    } else {
        text::counted(ids.len(), "unit")
    }
}
