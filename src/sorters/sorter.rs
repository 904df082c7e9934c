//! A sorter as a run stores it.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};

use super::command;
use crate::{Result, text};

const SCRIPT_ENDINGS: [&str; 5] = [".py", ".sh", ".m", ".jl", ".R"];

/// A program, and the parameters that it sorts with.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sorter {
    /// The preset's name, or the file name of a command's program or script.
    pub name: String,
    pub program: Program,
    /// The values as the user typed them.
    pub params: BTreeMap<String, String>,
    /// What the sorter gets in place of those `params` that name channels, since its input numbers them otherwise.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) renumbered_params: BTreeMap<String, String>,
    /// What the sorter reported at submission, or what its preset in `config.toml` states.
    pub version: Option<String>,
}

/// What is started for a call of the sorter.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub(crate) enum Program {
    /// This program's own `sort`.
    Builtin,
    /// A Python script that this program carries. `preset` is `kilosort4`, `mountainsort5` or `spikeinterface:NAME`.
    Adapter { preset: String, python: PathBuf },
    /// The user's own command, with its placeholders still to be filled in.
    Command { words: Vec<String> },
}

impl Sorter {
    /// The sorter of `--sorter-cmd`.
    pub(crate) fn of_command(command: &str, params: BTreeMap<String, String>) -> Result<Self> {
        let words = command::split(command)?;
        Ok(Self {
            name: name_of_command(&words),
            program: Program::Command { words },
            params,
            renumbered_params: BTreeMap::new(),
            version: None,
        })
    }

    /// The parameters as the sorter gets them.
    pub(super) fn params_as_passed(&self) -> BTreeMap<String, String> {
        let mut params = self.params.clone();
        params.extend(self.renumbered_params.clone());
        params
    }

    /// The built-in preset whose adapter runs this sorter, if one does.
    pub(super) fn adapter_preset(&self) -> Option<&str> {
        match &self.program {
            Program::Adapter { preset, .. } => Some(preset),
            Program::Builtin | Program::Command { .. } => None,
        }
    }
}

/// The program's file name, unless a script follows closely: "python -u sort.py" is better known by that.
fn name_of_command(words: &[String]) -> String {
    let is_script = |word: &&String| SCRIPT_ENDINGS.iter().any(|ending| word.ends_with(ending));
    let path = words.iter().take(3).find(is_script).unwrap_or(&words[0]);
    let file_name = Path::new(path).file_name().unwrap_or_default();
    text::clean_line(&file_name.to_string_lossy())
}
