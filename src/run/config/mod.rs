//! `config.toml`. An unknown key is an error with its line, since a misspelt setting would otherwise do nothing.

mod spelling;
mod toml_file;

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use serde::Deserialize;
use toml::Spanned;
pub(crate) use toml_file::TomlFile;

use super::{Home, Slurm};
pub(crate) use crate::sorters::presets::as_text;
use crate::{
    Result,
    analysis::metrics::check_refractory_ms,
    formats::text_file,
    sorters::{
        self, Environment, WrittenChain,
        presets::{Catalogue, Preset},
    },
    stability::{
        Criteria,
        schemes::{Scheme, Thresholds},
    },
};

/// The most sorters that may run at a time.
pub(crate) const MAX_JOBS: usize = 256;

/// The user's settings. A value that is checked after parsing is `Spanned`, so that its error can give the line.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Config {
    /// The Python for presets that name none of their own.
    pub python: Option<PathBuf>,
    /// Where perturbed copies go on this machine.
    pub scratch: Option<PathBuf>,
    /// Sorters at a time on this machine.
    pub jobs: Option<Spanned<usize>>,
    /// Values for `CUDA_VISIBLE_DEVICES`, as numbers or as text.
    pub gpus: Vec<toml::Value>,
    /// The limit on one sorter call: seconds, or text such as "3h".
    timeout: Option<Spanned<toml::Value>>,
    /// A command to run when a run ends.
    notify: Option<Spanned<String>>,
    /// A unit with fewer spikes gets no verdict.
    pub min_spikes: Option<u64>,
    /// The refractory period of every unit, in place of each one's own.
    refractory_ms: Option<Spanned<f64>>,
    pub theme: Option<Spanned<String>>,
    /// Whether the dashboard is drawn in ASCII only.
    pub ascii: bool,
    /// Whether the dashboard takes the mouse, which it does unless this is false.
    pub mouse: Option<bool>,
    pub thresholds: BTreeMap<Scheme, Spanned<Thresholds>>,
    /// The user's presets, by name.
    pub sorters: BTreeMap<String, Preset>,
    /// The user's preprocessing chains, by name.
    preprocessing: BTreeMap<String, WrittenChain>,
    pub slurm: Slurm,
    /// From a dashboard action to one key or a list of them.
    pub keys: BTreeMap<String, Spanned<toml::Value>>,
    /// The file that all this was read from.
    #[serde(skip)]
    pub source: TomlFile,
}

impl Config {
    /// Reads and checks the file in `home`. Without one, every setting has its default.
    pub(crate) fn load(home: &Home) -> Result<Self> {
        let path = home.config.join("config.toml");
        let source = if path.exists() {
            TomlFile::read(&path)?
        } else {
            TomlFile::new(&path, "")
        };

        let mut config: Self = source.parse()?;
        config.source = source;
        config.check()?;
        config.expand_tildes();
        config.anchor_chains(&home.config);
        Ok(config)
    }

    /// Refuses values that have the right type and yet make no sense.
    fn check(&self) -> Result<()> {
        for thresholds in self.thresholds.values() {
            let Thresholds { stable, unstable } = *thresholds.get_ref();
            let is_ordered = unstable.is_finite() && unstable <= stable && stable <= 1.0;
            if !is_ordered {
                return Err(self
                    .source
                    .error(thresholds.span(), "thresholds need unstable ≤ stable ≤ 1"));
            }
        }
        if let Some(jobs) = &self.jobs
            && !(1..=MAX_JOBS).contains(jobs.get_ref())
        {
            return Err(self
                .source
                .error(jobs.span(), format!("jobs must be from 1 to {MAX_JOBS}")));
        }
        if let Some(period) = &self.refractory_ms {
            check_refractory_ms(*period.get_ref()).map_err(|cause| self.source.error(period.span(), cause))?;
        }
        self.timeout_seconds()?;
        self.notify_words()?;
        Ok(())
    }

    /// Reads a leading `~` as the user's home folder, in the paths that are on this machine.
    fn expand_tildes(&mut self) {
        let Some(user_home) = std::env::home_dir() else {
            return;
        };
        let mut paths = vec![&mut self.python, &mut self.scratch];
        paths.extend(self.sorters.values_mut().map(|preset| &mut preset.python));
        for path in paths.into_iter().flatten() {
            if let Ok(rest) = path.strip_prefix("~") {
                *path = user_home.join(rest);
            }
        }
    }

    /// Has the files that hold preprocessing chains count from `folder`.
    fn anchor_chains(&mut self, folder: &Path) {
        let of_presets = self
            .sorters
            .values_mut()
            .filter_map(|preset| preset.preprocessing.as_mut());
        for chain in self.preprocessing.values_mut().chain(of_presets) {
            chain.anchor(folder);
        }
    }

    /// The notify command; no words for none.
    pub(crate) fn notify_words(&self) -> Result<Vec<String>> {
        match &self.notify {
            Some(command) if !command.get_ref().trim().is_empty() => {
                sorters::split(command.get_ref()).map_err(|error| self.source.locate(command.span(), error))
            }
            _ => Ok(Vec::new()),
        }
    }

    pub(crate) fn timeout_seconds(&self) -> Result<Option<f64>> {
        let Some(timeout) = &self.timeout else {
            return Ok(None);
        };
        match seconds(&as_text(timeout.get_ref())) {
            Ok(seconds) => Ok(Some(seconds)),
            Err(cause) => Err(self.source.error(timeout.span(), cause)),
        }
    }

    /// What verdicts go by: the user's settings over those recommended for a recording, or for `clips`.
    ///
    /// A `refractory_ms` from the command line goes before the file's.
    pub(crate) fn criteria(&self, clips: bool, refractory_ms: Option<f64>) -> Criteria {
        let mut criteria = Criteria::recommended(clips);
        criteria.refractory_ms = refractory_ms.or(self.refractory_ms.as_ref().map(|period| *period.get_ref()));
        for (scheme, thresholds) in &self.thresholds {
            criteria.thresholds.insert(*scheme, *thresholds.get_ref());
        }
        if let Some(min_spikes) = self.min_spikes {
            criteria.min_spikes = min_spikes;
        }
        criteria
    }

    /// The sorters that can be named, with programs looked for in `environment`.
    pub(crate) fn catalogue<'a>(&'a self, environment: &'a Environment) -> Catalogue<'a> {
        Catalogue {
            presets: &self.sorters,
            chains: &self.preprocessing,
            python: self.python.as_deref(),
            environment,
        }
    }
}

/// A length of time such as `90`, `90s`, `10m` or `2h`, in seconds.
pub(crate) fn seconds(text: &str) -> Result<f64, String> {
    /// Some thirty years.
    const MAX_SECONDS: f64 = 1e9;
    let seconds_per_unit = [
        ("ms", 1e-3),
        ("min", 60.0),
        ("s", 1.0),
        ("m", 60.0),
        ("h", 3600.0),
        ("", 1.0),
    ];

    let text = text.trim().to_lowercase();
    for (unit, unit_seconds) in seconds_per_unit {
        if let Some(count) = text.strip_suffix(unit).and_then(text_file::number)
            && (0.0..MAX_SECONDS).contains(&(count * unit_seconds))
        {
            return Ok(count * unit_seconds);
        }
    }
    Err("a time is given like 90, 90s, 10m or 2h".into())
}
