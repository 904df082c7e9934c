//! `config.toml`. An unknown key is an error with its line, since a misspelt setting would otherwise do nothing.

mod toml_file;

use std::{collections::BTreeMap, path::PathBuf};

use serde::Deserialize;
use toml::Spanned;
pub(crate) use toml_file::{TomlFile, TomlFile as Source};

use crate::{
    Result,
    formats::text_file,
    quality::{Criteria, Thresholds},
    run::{Home, Slurm},
    schemes::Scheme,
    sorters::{
        self, Environment,
        presets::{Catalogue, Preset},
    },
};

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Config {
    pub python: Option<PathBuf>,
    pub scratch: Option<PathBuf>,
    pub jobs: Option<Spanned<usize>>,
    pub gpus: Vec<toml::Value>,
    pub timeout: Option<Spanned<toml::Value>>,
    notify: Option<Spanned<String>>,
    pub min_spikes: Option<u64>,
    pub theme: Option<Spanned<String>>,
    pub ascii: bool,
    pub thresholds: BTreeMap<Scheme, Spanned<Thresholds>>,
    pub sorters: BTreeMap<String, Preset>,
    pub slurm: Slurm,
    /// From an action to one key or a list of them.
    pub keys: BTreeMap<String, Spanned<toml::Value>>,
    #[serde(skip)]
    pub source: TomlFile,
}

impl Config {
    pub(crate) fn load(home: &Home) -> Result<Self> {
        let path = home.config.join("config.toml");
        let source = if path.exists() {
            TomlFile::read(&path)?
        } else {
            TomlFile::new(&path, "")
        };
        let mut config = Self {
            source: TomlFile::default(),
            ..source.parse()?
        };
        if let Some(bad) = config.thresholds.values().find(|pair| {
            !(pair.get_ref().unstable <= pair.get_ref().stable
                && pair.get_ref().stable <= 1.0
                && pair.get_ref().unstable.is_finite())
        }) {
            return Err(source.error(bad.span(), "thresholds need unstable ≤ stable ≤ 1"));
        } else if let Some(jobs) = config
            .jobs
            .as_ref()
            .filter(|jobs| !(1..=MAX_JOBS).contains(jobs.get_ref()))
        {
            return Err(source.error(jobs.span(), format!("jobs must be from 1 to {MAX_JOBS}")));
        }
        let presets = config.sorters.values_mut().map(|preset| &mut preset.python);
        for path in presets.chain([&mut config.python, &mut config.scratch]).flatten() {
            if let (Ok(rest), Some(user)) = (path.strip_prefix("~"), std::env::home_dir()) {
                *path = user.join(rest);
            }
        }
        config.source = source;
        config.timeout_seconds().and(config.notify_words()).map(|_| config)
    }

    /// The notify command; no words for none.
    pub(crate) fn notify_words(&self) -> Result<Vec<String>> {
        let Some(command) = self
            .notify
            .as_ref()
            .filter(|command| !command.get_ref().trim().is_empty())
        else {
            return Ok(Vec::new());
        };
        sorters::split(command.get_ref()).map_err(|error| self.source.locate(command.span(), error))
    }

    pub(crate) fn timeout_seconds(&self) -> Result<Option<f64>> {
        let parse = |value: &Spanned<toml::Value>| {
            seconds(&as_text(value.get_ref())).map_err(|cause| self.source.error(value.span(), cause))
        };
        self.timeout.as_ref().map(parse).transpose()
    }

    pub(crate) fn criteria(&self, clips: bool) -> Criteria {
        let mut criteria = Criteria::recommended(clips);
        criteria.thresholds.extend(
            self.thresholds
                .iter()
                .map(|(scheme, thresholds)| (*scheme, *thresholds.get_ref())),
        );
        Criteria {
            min_spikes: self.min_spikes.unwrap_or(criteria.min_spikes),
            ..criteria
        }
    }

    pub(crate) fn catalogue<'a>(&'a self, environment: &'a Environment) -> Catalogue<'a> {
        Catalogue {
            presets: &self.sorters,
            python: self.python.as_deref(),
            environment,
        }
    }
}

pub(crate) const MAX_JOBS: usize = 256;

pub(crate) fn as_text(value: &toml::Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

/// A length of time such as `90`, `90s`, `10m` or `2h`, in seconds.
pub(crate) fn seconds(text: &str) -> Result<f64, String> {
    let text = text.trim().to_lowercase();
    let units = [
        ("ms", 1e-3),
        ("min", 60.0),
        ("s", 1.0),
        ("m", 60.0),
        ("h", 3600.0),
        ("", 1.0),
    ];
    let value = units
        .iter()
        .find_map(|(unit, scale)| Some(text_file::number(text.strip_suffix(unit)?)? * scale));
    value
        .filter(|seconds| (0.0..1e9).contains(seconds))
        .ok_or_else(|| "a time is given like 90, 90s, 10m or 2h".into())
}
