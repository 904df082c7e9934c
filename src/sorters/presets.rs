//! Sorters by name: the built-in presets, and those of `config.toml`.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use serde::Deserialize;

use super::{
    Environment, Program, Sorter, WrittenChain, adapter, command,
    preprocessing::{Preprocessing, chain},
    python,
    sorter::{PREPROCESSING_PARAM, SCRATCH_COPY_PARAM, name_of_command},
};
use crate::{Error, Result, text};

/// The default sorter.
pub(crate) const BUILTIN: &str = "builtin";
/// The built-in presets. The last stands for every `spikeinterface:NAME`.
const NAMES: [&str; 4] = [
    BUILTIN,
    adapter::KILOSORT,
    adapter::MOUNTAINSORT,
    "spikeinterface:tridesclous2",
];

/// A `[sorters.NAME]` table of `config.toml`.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Preset {
    /// The user's own program, with placeholders.
    pub command: Option<String>,
    /// The built-in preset that this one adjusts, if that is not the one of the same name.
    pub preset: Option<String>,
    /// The Python for this preset alone.
    pub python: Option<PathBuf>,
    /// The version to record for a command, which cannot be asked.
    pub version: Option<String>,
    /// The default of the parameter of this name. Only here does a table keep the order of its steps.
    pub preprocessing: Option<WrittenChain>,
    /// The default of the parameter of this name.
    pub scratch_copy: Option<String>,
    #[serde(default)]
    pub params: BTreeMap<String, toml::Value>,
}

/// A value of `config.toml` as it would be typed after a flag: a string loses its quotes.
pub(crate) fn as_text(value: &toml::Value) -> String {
    match value.as_str() {
        Some(text) => text.to_owned(),
        None => value.to_string(),
    }
}

/// The built-in presets, the default first, then the user's.
pub(crate) fn names(presets: &BTreeMap<String, Preset>) -> Vec<String> {
    let own = presets.keys().map(String::as_str).filter(|name| !NAMES.contains(name));
    NAMES.into_iter().chain(own).map(str::to_owned).collect()
}

/// The sorters that a user can name.
#[derive(Clone, Copy)]
pub(crate) struct Catalogue<'a> {
    /// The tables of `config.toml`, by name.
    pub presets: &'a BTreeMap<String, Preset>,
    /// The preprocessing chains of `config.toml`, by name.
    pub chains: &'a BTreeMap<String, WrittenChain>,
    /// The Python that `config.toml` names for all presets.
    pub python: Option<&'a Path>,
    pub environment: &'a Environment,
}

impl Catalogue<'_> {
    pub(crate) fn names(&self) -> Vec<String> {
        names(self.presets)
    }

    /// The sorter called `name`, in any letter case. `given_params` override the preset's own.
    pub(crate) fn sorter(&self, name: &str, given_params: BTreeMap<String, String>) -> Result<Sorter> {
        let preset = match self.presets.iter().find(|(own, _)| own.eq_ignore_ascii_case(name)) {
            Some((_, preset)) => preset.clone(),
            None => Preset::default(),
        };

        let mut params = BTreeMap::new();
        for (key, value) in &preset.params {
            params.insert(key.clone(), as_text(value));
        }
        if preset
            .params
            .get(PREPROCESSING_PARAM)
            .is_some_and(toml::Value::is_table)
        {
            return Err(
                Error::input(format!("the steps in the params of {name} would lose their order"))
                    .hint(format!("put them in [sorters.{name}.preprocessing]")),
            );
        }
        let program = self.program(name, &preset)?;
        if let Some(chain) = &preset.preprocessing {
            params.insert(program.spelling_of(PREPROCESSING_PARAM), chain.as_text());
        }
        if let Some(form) = &preset.scratch_copy {
            params.insert(program.spelling_of(SCRATCH_COPY_PARAM), form.clone());
        }
        params.extend(given_params);

        let mut sorter = Sorter::new(name, program, params);
        sorter.preprocessing = self.preprocessing(&sorter, preset.python.as_deref())?;
        sorter.version = preset.version;
        Ok(sorter)
    }

    /// The sorter of `--sorter-cmd`.
    pub(crate) fn command(&self, command: &str, params: BTreeMap<String, String>) -> Result<Sorter> {
        let words = command::split(command)?;
        let mut sorter = Sorter::new(&name_of_command(&words), Program::Command { words }, params);
        sorter.preprocessing = self.preprocessing(&sorter, None)?;
        Ok(sorter)
    }

    /// The chain that the parameters of `sorter` ask for, if it has steps. `own_python` is its preset's.
    fn preprocessing(&self, sorter: &Sorter, own_python: Option<&Path>) -> Result<Option<Preprocessing>> {
        let Some(typed) = sorter.withheld_param(PREPROCESSING_PARAM) else {
            return Ok(None);
        };
        let steps = chain::steps_of(typed, self.chains, &self.environment.folder)?;
        if steps.is_empty() {
            return Ok(None);
        }
        Ok(Some(Preprocessing {
            steps,
            python: self.find_python(own_python)?,
            version: None,
            dtype: None,
            keeps_channel_order: true,
        }))
    }

    fn program(&self, name: &str, preset: &Preset) -> Result<Program> {
        if let Some(command) = &preset.command {
            let words = command::split(command)?;
            return Ok(Program::Command { words });
        }

        let base = preset.preset.as_deref().unwrap_or(name).to_lowercase();
        if base == BUILTIN {
            Ok(Program::Builtin)
        } else if adapter::exists(&base) {
            let python = self.python_for(&base, preset.python.as_deref())?;
            Ok(Program::Adapter { preset: base, python })
        } else {
            let known = text::listed(self.names(), "or");
            Err(Error::input(format!("there is no sorter called {base}")).hint(format!(
                "use {known}; spikeinterface:NAME reaches others, and --sorter-cmd any program"
            )))
        }
    }

    /// The Python for whatever needs SpikeInterface and no sorter. `own` is a preset's.
    pub(crate) fn find_python(&self, own: Option<&Path>) -> Result<PathBuf> {
        self.python_for(adapter::PREPROCESSING, own)
    }

    /// A preset's `own` Python, or else the one for all presets, or else one that has what the built-in `preset` needs.
    fn python_for(&self, preset: &str, own: Option<&Path>) -> Result<PathBuf> {
        match own.or(self.python) {
            Some(named) => self.environment.locate(named),
            None => python::for_preset(preset, self.environment),
        }
    }
}
