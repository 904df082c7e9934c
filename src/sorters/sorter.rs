//! A sorter as a run stores it.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};

use super::{adapter::MOUNTAINSORT, command, origin::Origin, preprocessing::Preprocessing};
use crate::{data::Layout, formats::write::MetaOfCopy, text};

/// The parameter that names a chain of preprocessing steps.
pub(super) const PREPROCESSING_PARAM: &str = "preprocessing";
/// The parameter that asks for the scratch copy as a SpikeGLX run.
pub(super) const SCRATCH_COPY_PARAM: &str = "scratch_copy";
const STAGE_PARAMS: [&str; 2] = [PREPROCESSING_PARAM, SCRATCH_COPY_PARAM];
/// In front of one of those two, this keeps it from a command that would take it for its own.
const OUR_OWN: &str = "spikestab.";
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

impl Program {
    /// The name under which a parameter is for a stage before this program. A command that can read one called `key`,
    /// by its placeholder or in `{info}`, has the first claim to that name.
    pub(super) fn spelling_of(&self, key: &str) -> String {
        match self {
            Self::Command { words } if command::uses(words, key) || command::uses(words, "info") => {
                format!("{OUR_OWN}{key}")
            }
            _ => key.to_owned(),
        }
    }
}

impl Sorter {
    /// A sorter that is given raw data, and has been neither asked nor fitted to an input.
    pub(super) fn new(name: &str, program: Program, params: BTreeMap<String, String>) -> Self {
        let mut withheld_params = Vec::new();
        for key in STAGE_PARAMS {
            let spellings = [format!("{OUR_OWN}{key}"), program.spelling_of(key)];
            for spelling in spellings.into_iter().filter(|spelling| params.contains_key(spelling)) {
                if !withheld_params.contains(&spelling) {
                    withheld_params.push(spelling);
                }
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
        let is_it = |typed: &&String| typed.strip_prefix(OUR_OWN).unwrap_or(typed) == key;
        let typed = self.withheld_params.iter().find(is_it)?;
        self.params.get(typed).map(String::as_str)
    }

    /// A warning for each parameter that may have been meant for a stage before the sorter, but goes to its command.
    pub(crate) fn ambiguous_params(&self) -> Vec<String> {
        let Program::Command { words } = &self.program else {
            return Vec::new();
        };
        let mut warnings = Vec::new();
        for key in STAGE_PARAMS {
            if self.params.contains_key(key) && command::uses(words, "info") && !command::uses(words, key) {
                warnings.push(format!(
                    "the parameter {key} goes to your command in {{info}}, and spikestab does not act on it; \
                     write {OUR_OWN}{key} if it should, or {SORTERS_OWN}{key} if not"
                ));
            }
        }
        warnings
    }

    /// The parameters as the sorter gets them.
    pub(super) fn params_as_passed(&self) -> BTreeMap<String, String> {
        let mut params = self.params.clone();
        params.retain(|key, _| !self.withheld_params.contains(key));
        for key in STAGE_PARAMS {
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

    /// For a methods section: every step with its arguments. None if the sorter is given raw data.
    pub(crate) fn preprocessing_sentence(&self) -> Option<String> {
        let preprocessing = self.preprocessing.as_ref()?;
        Some(format!(
            "Before every sorter call, and after any perturbation, the data were preprocessed with SpikeInterface {}, \
             by {}; other arguments had their defaults.",
            preprocessing.version.as_deref()?,
            text::listed(&preprocessing.steps, "and then")
        ))
    }

    /// How much more than the raw copy, of `layout`, is known to be in scratch at one time.
    pub(crate) fn adapter_scratch_bytes(&self, layout: &Layout) -> u64 {
        let neural_values = layout.samples * layout.probe.len() as u64;
        // MountainSort5 gets a filtered float32 copy, but for scheme 1, which reads the recording only once.
        let is_scheme_1 = self.params.get("scheme").is_some_and(|scheme| scheme.trim() == "1");
        let mut adapter_bytes = 0;
        if self.adapter_preset() == Some(MOUNTAINSORT) && !is_scheme_1 {
            adapter_bytes = size_of::<f32>() as u64 * neural_values;
        }

        let Some(preprocessing) = &self.preprocessing else {
            return adapter_bytes;
        };
        // The raw copy is deleted before the sorter starts.
        let preprocessed_bytes = preprocessing.dtype.unwrap_or(layout.dtype).bytes() as u64 * neural_values;
        preprocessed_bytes + adapter_bytes.saturating_sub(layout.bytes())
    }
}

/// The program's file name, unless a script follows closely: "python -u sort.py" is better known by that.
pub(super) fn name_of_command(words: &[String]) -> String {
    let is_script = |word: &&String| SCRIPT_ENDINGS.iter().any(|ending| word.ends_with(ending));
    let path = words.iter().take(3).find(is_script).unwrap_or(&words[0]);
    let file_name = Path::new(path).file_name().unwrap_or_default();
    text::clean_line(&file_name.to_string_lossy())
}
