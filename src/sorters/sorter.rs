//! A sorter as a run stores it.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};

use super::{command, origin::Origin, preprocessing::Preprocessing};
use crate::{formats::write::MetaOfCopy, text};

/// The parameter that names a chain of preprocessing steps.
pub(super) const PREPROCESSING_PARAM: &str = "preprocessing";
/// The parameter that asks for the scratch copy as a SpikeGLX run.
pub(super) const SCRATCH_COPY_PARAM: &str = "scratch_copy";
/// In front of one of those two, this gives a parameter of the same name to the sorter itself.
const SORTERS_OWN: &str = "sorter.";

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
    /// What is done to each copy before the sorter gets it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) preprocessing: Option<Preprocessing>,
    /// The `.meta` that goes with each copy, if that is to be a SpikeGLX run.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) spikeglx_meta: Option<MetaOfCopy>,
    /// None for clips, and in a run that was stored without it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) origin: Option<Origin>,
    /// The `params` that were taken for the stages above, and do not reach the sorter.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) withheld_params: Vec<String>,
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
    /// A sorter that is given raw data, and has been neither asked nor fitted to an input.
    pub(super) fn new(name: &str, program: Program, params: BTreeMap<String, String>) -> Self {
        let mut withheld_params = Vec::new();
        for key in [PREPROCESSING_PARAM, SCRATCH_COPY_PARAM] {
            // A command with a placeholder of that name means its own parameter.
            let is_placeholder = matches!(&program, Program::Command { words } if command::uses(words, key));
            if params.contains_key(key) && !is_placeholder {
                withheld_params.push(key.to_owned());
            }
        }
        Self {
            name: name.into(),
            program,
            params,
            renumbered_params: BTreeMap::new(),
            version: None,
            preprocessing: None,
            spikeglx_meta: None,
            origin: None,
            withheld_params,
        }
    }

    /// The value of a parameter that is for a stage before the sorter.
    pub(super) fn withheld_param(&self, key: &str) -> Option<&str> {
        let is_withheld = self.withheld_params.iter().any(|own| own == key);
        self.params.get(key).filter(|_| is_withheld).map(String::as_str)
    }

    /// The parameters as the sorter gets them.
    pub(super) fn params_as_passed(&self) -> BTreeMap<String, String> {
        let mut params = self.params.clone();
        params.retain(|key, _| !self.withheld_params.contains(key));
        for key in [PREPROCESSING_PARAM, SCRATCH_COPY_PARAM] {
            if let Some(value) = params.remove(&format!("{SORTERS_OWN}{key}")) {
                params.insert(key.into(), value);
            }
        }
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
pub(super) fn name_of_command(words: &[String]) -> String {
    let is_script = |word: &&String| SCRIPT_ENDINGS.iter().any(|ending| word.ends_with(ending));
    let path = words.iter().take(3).find(is_script).unwrap_or(&words[0]);
    let file_name = Path::new(path).file_name().unwrap_or_default();
    text::clean_line(&file_name.to_string_lossy())
}
