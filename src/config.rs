//! `config.toml`. An unknown key is an error with its line, since a misspelt setting would otherwise do nothing.

use std::{
    collections::BTreeMap,
    ops::Range,
    path::{Path, PathBuf},
};

use serde::{Deserialize, de::DeserializeOwned};
use toml::Spanned;

use crate::{
    Error, Result,
    formats::text_file,
    quality::{Criteria, Thresholds},
    run::{Home, Slurm},
    schemes::Scheme,
    sorters::{
        Environment,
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
    pub notify: Option<String>,
    pub min_spikes: Option<u64>,
    pub theme: Option<Spanned<String>>,
    pub ascii: bool,
    pub thresholds: BTreeMap<Scheme, Spanned<Thresholds>>,
    pub sorters: BTreeMap<String, Preset>,
    pub slurm: Slurm,
    /// From an action to one key or a list of them.
    pub keys: BTreeMap<String, Spanned<toml::Value>>,
    #[serde(skip)]
    pub source: Source,
}

/// A TOML file, kept so that an error can give its line.
#[derive(Debug, Default)]
pub(crate) struct Source {
    pub path: PathBuf,
    text: String,
}

impl Source {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        Ok(Self::new(path, &text_file::read(path, text_file::SIDECAR_LIMIT)?))
    }

    /// Keys may be in any letter case, but for a sorter's parameters, which are the sorter's own.
    pub(crate) fn new(path: &Path, text: &str) -> Self {
        let (mut in_params, mut in_string) = (false, false);
        let line = |line: &str| {
            let is_header = line.trim_start().starts_with('[') && !line.contains(['=', ',']);
            let name = if is_header { line.find(']') } else { line.find('=').filter(|_| !in_params) };
            let name =
                name.filter(|&end| !in_string && (is_header || !line[..end].contains(['"', '\'', '#']))).unwrap_or(0);
            let lower = line[..name].to_ascii_lowercase();
            let name = lower.find("params.").map_or(name, |at| at + "params.".len());
            in_params = if is_header && !in_string { lower.trim_end().ends_with(".params") } else { in_params };
            in_string ^= (line.matches("\"\"\"").count() + line.matches("'''").count()) % 2 == 1;
            format!("{}{}\n", &lower[..name], &line[name..])
        };
        Self { path: path.into(), text: text.lines().map(line).collect() }
    }

    pub(crate) fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        toml::from_str(&self.text).map_err(|error| self.error(error.span().unwrap_or(0..0), error.message().trim()))
    }

    pub(crate) fn error(&self, span: Range<usize>, cause: impl std::fmt::Display) -> Error {
        let line = 1 + self.text.bytes().take(span.start).filter(|&byte| byte == b'\n').count();
        Error::input(format!("{}, line {line}: {cause}", self.path.display())).hint("correct or remove that line")
    }
}

impl Config {
    pub(crate) fn load(home: &Home) -> Result<Self> {
        let path = home.config.join("config.toml");
        let source = if path.exists() { Source::read(&path)? } else { Source::new(&path, "") };
        let mut config = Self { source: Source::default(), ..source.parse()? };
        if let Some(bad) = config.thresholds.values().find(|pair| {
            !(pair.get_ref().unstable <= pair.get_ref().stable
                && pair.get_ref().stable <= 1.0
                && pair.get_ref().unstable.is_finite())
        }) {
            return Err(source.error(bad.span(), "thresholds need unstable ≤ stable ≤ 1"));
        } else if let Some(jobs) = config.jobs.as_ref().filter(|jobs| !(1..=MAX_JOBS).contains(jobs.get_ref())) {
            return Err(source.error(jobs.span(), format!("jobs must be from 1 to {MAX_JOBS}")));
        }
        let presets = config.sorters.values_mut().map(|preset| &mut preset.python);
        for path in presets.chain([&mut config.python, &mut config.scratch]).flatten() {
            if let (Ok(rest), Some(user)) = (path.strip_prefix("~"), std::env::home_dir()) {
                *path = user.join(rest);
            }
        }
        config.source = source;
        config.timeout_seconds().map(|_| config)
    }

    pub(crate) fn timeout_seconds(&self) -> Result<Option<f64>> {
        let parse = |value: &Spanned<toml::Value>| {
            seconds(&as_text(value.get_ref())).map_err(|cause| self.source.error(value.span(), cause))
        };
        self.timeout.as_ref().map(parse).transpose()
    }

    pub(crate) fn criteria(&self, clips: bool) -> Criteria {
        let mut criteria = Criteria::recommended(clips);
        criteria.thresholds.extend(self.thresholds.iter().map(|(scheme, thresholds)| (*scheme, *thresholds.get_ref())));
        Criteria { min_spikes: self.min_spikes.unwrap_or(criteria.min_spikes), ..criteria }
    }

    pub(crate) fn catalogue<'a>(&'a self, environment: &'a Environment) -> Catalogue<'a> {
        Catalogue { presets: &self.sorters, python: self.python.as_deref(), environment }
    }
}

pub(crate) const MAX_JOBS: usize = 256;

pub(crate) fn as_text(value: &toml::Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

/// A length of time such as `90`, `90s`, `10m` or `2h`, in seconds.
pub(crate) fn seconds(text: &str) -> Result<f64, String> {
    let text = text.trim().to_lowercase();
    let units = [("ms", 1e-3), ("min", 60.0), ("s", 1.0), ("m", 60.0), ("h", 3600.0), ("", 1.0)];
    let value = units.iter().find_map(|(unit, scale)| Some(text_file::number(text.strip_suffix(unit)?)? * scale));
    value.filter(|seconds| (0.0..1e9).contains(seconds)).ok_or_else(|| "a time is given like 90, 90s, 10m or 2h".into())
}
