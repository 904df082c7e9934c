//! Sorters by name: the built-in presets, and those of `config.toml`.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use serde::Deserialize;

use super::{Environment, Program, Sorter, adapter, command};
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
        params.extend(given_params);

        Ok(Sorter {
            name: name.into(),
            program: self.program(name, &preset)?,
            params,
            renumbered_params: BTreeMap::new(),
            version: preset.version,
        })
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
            let python = self.find_python(preset.python.as_deref())?;
            Ok(Program::Adapter { preset: base, python })
        } else {
            let known = text::listed(self.names(), "or");
            Err(Error::input(format!("there is no sorter called {base}")).hint(format!(
                "use {known}; spikeinterface:NAME reaches others, and --sorter-cmd any program"
            )))
        }
    }

    /// A preset's `own` Python, or else the one for all presets, or else the one on the `PATH`.
    pub(crate) fn find_python(&self, own: Option<&Path>) -> Result<PathBuf> {
        if let Some(named) = own.or(self.python) {
            return self.environment.locate(named);
        }
        match self.environment.locate("python3".as_ref()) {
            Ok(python) => Ok(python),
            Err(no_python3) => self.environment.locate("python".as_ref()).or(Err(no_python3)),
        }
    }
}
