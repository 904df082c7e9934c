//! The form for a new run. It only builds a command line, so the dashboard refuses exactly what `run` refuses.

use std::ffi::OsString;

use crossterm::event::KeyCode;

use super::{
    editor::Editor,
    keys::Key,
    scroll::{cycled, wrapped},
};
use crate::{Error, Result};

/// What a row of the form holds, and how that goes onto the command line.
#[derive(Clone, Copy, PartialEq)]
enum Reply {
    /// The path of the input.
    Input,
    /// The name of a preset.
    Sorter,
    /// The value of this flag.
    Text(&'static str),
    /// The value of this flag, which is a path.
    Path(&'static str),
    /// Any flags, as they would be typed in a shell.
    Flags,
}

/// One row of the form.
pub(super) struct Question {
    pub name: &'static str,
    answer: Reply,
    /// What it says while it is empty.
    placeholder: &'static str,
    pub editor: Editor,
}

impl Question {
    fn new(name: &'static str, answer: Reply, placeholder: &'static str) -> Self {
        Self {
            name,
            answer,
            placeholder,
            editor: Editor::default(),
        }
    }

    /// What to show after the typed text.
    pub(super) fn hint(&self) -> &'static str {
        if self.answer == Reply::Sorter {
            "  ← → choose"
        } else if self.editor.text().is_empty() {
            self.placeholder
        } else {
            ""
        }
    }

    /// Whether tab completes a path here. In an optional row that is empty, it moves on.
    fn completes(&self) -> bool {
        match self.answer {
            Reply::Input => true,
            Reply::Path(_) => !self.editor.text().is_empty(),
            Reply::Sorter | Reply::Text(_) | Reply::Flags => false,
        }
    }
}

pub(super) struct Form {
    pub questions: Vec<Question>,
    /// The index of the question that keys go to.
    pub focus: usize,
    /// The presets to choose from.
    sorters: Vec<String>,
    /// What a path could be completed to.
    pub completions: Vec<String>,
    /// Why it was refused when it was last sent.
    pub error: Option<String>,
    /// It has been sent, and the answer is not in yet.
    pub is_checking: bool,
}

impl Form {
    /// `sorters` starts with the default.
    pub(super) fn new(sorters: Vec<String>) -> Self {
        let questions = vec![
            Question::new(
                "Input",
                Reply::Input,
                "a data file, its sidecar or its folder; tab completes",
            ),
            Question {
                editor: Editor::new(&sorters[0]),
                ..Question::new("Sorter", Reply::Sorter, "")
            },
            Question::new("Name", Reply::Text("--name"), "the input's name"),
            Question::new("Channels", Reply::Text("--channels"), "for a headerless file"),
            Question::new("Rate, Hz", Reply::Text("--rate"), "for a headerless file"),
            Question::new(
                "Probe",
                Reply::Path("--probe"),
                "a geometry file, if the input has none",
            ),
            Question::new("More flags", Reply::Flags, "such as --duration 10m --param k=8"),
        ];
        Self {
            questions,
            focus: 0,
            sorters,
            completions: Vec::new(),
            error: None,
            is_checking: false,
        }
    }

    pub(super) fn focused_editor(&mut self) -> &mut Editor {
        &mut self.questions[self.focus].editor
    }

    pub(super) fn press(&mut self, key: Key) {
        let last_completions = std::mem::take(&mut self.completions);
        let question = &self.questions[self.focus];
        match key.code {
            KeyCode::Tab if question.completes() => self.complete(&last_completions),
            KeyCode::Tab | KeyCode::Down => self.move_focus(1),
            KeyCode::BackTab | KeyCode::Up => self.move_focus(-1),
            KeyCode::Left if question.answer == Reply::Sorter => self.step_sorter(-1),
            KeyCode::Right if question.answer == Reply::Sorter => self.step_sorter(1),
            _ => self.focused_editor().press(key),
        }
    }

    fn move_focus(&mut self, step: isize) {
        self.focus = wrapped(self.focus, step, self.questions.len());
    }

    /// A tab that has nothing more to show moves on.
    fn complete(&mut self, last_completions: &[String]) {
        let typed = self.focused_editor().text();
        self.completions = self.focused_editor().complete();
        if self.focused_editor().text() == typed && self.completions == last_completions {
            self.move_focus(1);
        }
    }

    fn step_sorter(&mut self, step: isize) {
        let current = self.focused_editor().text();
        *self.focused_editor() = Editor::new(&cycled(&self.sorters, &current, step));
    }

    fn editor_of(&self, answer: Reply) -> &Editor {
        let question = self.questions.iter().find(|question| question.answer == answer);
        &question.expect("the form asks for it").editor
    }

    /// The words that would follow `spikestab run`.
    pub(super) fn arguments(&self) -> Result<Vec<OsString>> {
        let input = self.editor_of(Reply::Input);
        if input.text().is_empty() {
            return Err(Error::input("name an input"));
        }
        let more_flags = shell_words::split(&self.editor_of(Reply::Flags).text())
            .map_err(|_| Error::input("a quote among the flags is not closed"))?;
        let has_sorter_command = more_flags.iter().any(|word| word.starts_with("--sorter-cmd"));

        let mut words: Vec<OsString> = Vec::new();
        for Question { answer, editor, .. } in &self.questions {
            match *answer {
                _ if editor.text().is_empty() => {}
                Reply::Sorter if !has_sorter_command => words.extend(["--sorter".into(), editor.text().into()]),
                Reply::Text(flag) => words.extend([flag.into(), editor.text().into()]),
                Reply::Path(flag) => words.extend([flag.into(), editor.path().into()]),
                Reply::Input | Reply::Sorter | Reply::Flags => {}
            }
        }
        words.extend(more_flags.into_iter().map(OsString::from));
        words.extend(["--".into(), input.path().into()]);
        Ok(words)
    }
}
