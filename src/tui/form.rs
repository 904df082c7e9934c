//! The form for a new run. It only builds a command line, so the dashboard refuses exactly what `run` refuses.

use std::ffi::OsString;

use crossterm::event::KeyCode;

use super::{editor::Editor, keys::Key, units::cycled};
use crate::{Error, Result, sorters};

/// Each field's name, its flag, and what it says while empty.
pub(super) const FIELDS: [(&str, &str, &str); 7] = [
    ("Input", "", "a data file, its sidecar or its folder; tab completes"),
    ("Sorter", "--sorter", ""),
    ("Name", "--name", "the input's name"),
    ("Channels", "--channels", "for a headerless file"),
    ("Rate, Hz", "--rate", "for a headerless file"),
    ("Probe", "--probe", "a geometry file, if the input has none"),
    ("More flags", "", "such as --duration 10m --param k=8"),
];
const INPUT: usize = 0;
pub(super) const SORTER: usize = 1;
const PROBE: usize = 5;
const MORE: usize = 6;

#[derive(Default)]
pub(super) struct Form {
    pub values: [Editor; FIELDS.len()],
    pub field: usize,
    sorters: Vec<String>,
    /// What a path could be completed to.
    pub candidates: Vec<String>,
    pub error: Option<String>,
    /// It has been sent, and the answer is not in yet.
    pub checking: bool,
}

impl Form {
    /// `sorters` starts with the default.
    pub(super) fn new(sorters: Vec<String>) -> Self {
        let mut values: [Editor; FIELDS.len()] = Default::default();
        values[SORTER] = Editor::new(&sorters[0]);
        Self {
            values,
            sorters,
            ..Self::default()
        }
    }

    pub(super) fn press(&mut self, key: Key) {
        let (editor, before) = (&mut self.values[self.field], std::mem::take(&mut self.candidates));
        let mut step = 0;
        match key.code {
            KeyCode::Tab if self.field == INPUT || self.field == PROBE && !editor.text().is_empty() => {
                let typed = editor.text();
                self.candidates = editor.complete();
                // A tab that has nothing more to show moves on.
                step = usize::from(editor.text() == typed && self.candidates == before);
            }
            KeyCode::Tab | KeyCode::Down => step = 1,
            KeyCode::BackTab | KeyCode::Up => step = FIELDS.len() - 1,
            KeyCode::Left | KeyCode::Right if self.field == SORTER => {
                let step = if key.code == KeyCode::Left { -1 } else { 1 };
                *editor = Editor::new(&cycled(&self.sorters, &editor.text(), step));
            }
            _ => editor.press(key),
        }
        self.field = (self.field + step) % FIELDS.len();
    }

    pub(super) fn arguments(&self) -> Result<Vec<OsString>> {
        if self.values[INPUT].text().is_empty() {
            return Err(Error::input("name an input"));
        }
        let more = shell_words::split(&self.values[MORE].text())
            .map_err(|_| Error::input("a quote among the flags is not closed"))?;
        let has_command = more.iter().any(|word| word.starts_with("--sorter-cmd"));
        let mut words: Vec<OsString> = vec!["run".into(), "--detach".into()];
        for (index, (value, (_, flag, _))) in self.values.iter().zip(FIELDS).enumerate() {
            if !(flag.is_empty() || value.text().is_empty() || index == SORTER && has_command) {
                words.extend([
                    flag.into(),
                    if index == PROBE {
                        value.path().into()
                    } else {
                        value.text().into()
                    },
                ]);
            }
        }
        words.extend(
            more.into_iter()
                .map(Into::into)
                .chain(["--".into(), self.values[INPUT].path().into()]),
        );
        Ok(words)
    }
}

/// Runs this program with `arguments`, and gives what it printed on its two streams.
pub(super) fn call_self(arguments: &[OsString]) -> Result<(String, String)> {
    let mut command = std::process::Command::new(sorters::own_program());
    // In a session of its own, an export is not cut short by a dropped connection.
    let output = sorters::in_new_session(command.args(arguments).stdin(std::process::Stdio::null())).output();
    let output = output.map_err(|error| Error::new(format!("cannot start spikestab: {error}")))?;
    let [printed, said] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).trim().to_owned());
    if output.status.success() {
        return Ok((printed, said));
    }
    Err(Error::new(
        said.split("\n\n").next().unwrap_or("").replacen("error: ", "", 1),
    ))
}
