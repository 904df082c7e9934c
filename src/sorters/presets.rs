//! Sorters by name, checked at submission so that a slip does not show an hour later.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use serde::Deserialize;

use super::{
    Environment, Program, Sorter,
    builtin::{self, Params, Task},
    command,
};
use crate::{
    Error, Result,
    data::Layout,
    error::{IoContext, describe},
    text,
};

pub(crate) const BUILTIN: &str = "builtin";
pub(crate) const SPIKEINTERFACE: &str = "spikeinterface:";
/// The presets that need no name after them, and one example of those that do.
pub(crate) const NAMES: [&str; 4] = [BUILTIN, "kilosort4", "mountainsort5", "spikeinterface:tridesclous2"];

/// A `[sorters.NAME]` table of `config.toml`.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Preset {
    pub command: Option<String>,
    /// The built-in preset that this one adjusts, if that is not the one of the same name.
    pub preset: Option<String>,
    pub python: Option<PathBuf>,
    pub version: Option<String>,
    #[serde(default)]
    pub params: BTreeMap<String, toml::Value>,
}

/// The built-in presets, the default first, then the user's.
pub(crate) fn names(presets: &BTreeMap<String, Preset>) -> Vec<String> {
    let own = presets.keys().map(String::as_str).filter(|name| !NAMES.contains(name));
    NAMES.into_iter().chain(own).map(str::to_owned).collect()
}

/// The sorters that a user can name.
#[derive(Clone, Copy)]
pub(crate) struct Catalogue<'a> {
    pub presets: &'a BTreeMap<String, Preset>,
    pub python: Option<&'a Path>,
    pub environment: &'a Environment,
}

impl Catalogue<'_> {
    pub(crate) fn names(&self) -> Vec<String> {
        names(self.presets)
    }

    /// `params` override the preset's own.
    pub(crate) fn sorter(&self, name: &str, params: BTreeMap<String, String>) -> Result<Sorter> {
        let preset = self
            .presets
            .iter()
            .find(|preset| preset.0.eq_ignore_ascii_case(name))
            .map(|preset| preset.1.clone())
            .unwrap_or_default();
        let base = preset.preset.as_deref().unwrap_or(name).to_lowercase();
        let program = match &preset.command {
            Some(command) => Program::Command {
                words: command::split(command)?,
            },
            None if base == BUILTIN => Program::Builtin,
            None if script(&base).is_some() => Program::Adapter {
                preset: base,
                python: self.find_python(preset.python.as_deref())?,
            },
            None => {
                return Err(Error::input(format!("there is no sorter called {base}")).hint(format!(
                    "use {}; spikeinterface:NAME reaches others, and --sorter-cmd any program",
                    text::listed(self.names(), "or")
                )));
            }
        };
        let as_text = |(name, value): (String, toml::Value)| {
            (name, value.as_str().map_or_else(|| value.to_string(), str::to_owned))
        };
        Ok(Sorter {
            name: name.into(),
            program,
            params: preset.params.into_iter().map(as_text).chain(params).collect(),
            version: preset.version,
        })
    }

    pub(crate) fn find_python(&self, own: Option<&Path>) -> Result<PathBuf> {
        let locate = |program: &str| self.environment.locate(Path::new(program));
        own.or(self.python).map_or_else(
            || locate("python3").or_else(|error| locate("python").or(Err(error))),
            |path| self.environment.locate(path),
        )
    }
}

impl Sorter {
    pub(crate) fn of_command(command: &str, params: BTreeMap<String, String>) -> Result<Self> {
        let words = command::split(command)?;
        let file = |word: &String| {
            Path::new(word)
                .file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned()
        };
        // "python sort.py" is better known by its script.
        let script = words
            .iter()
            .map(file)
            .take(3)
            .find(|name| [".py", ".sh", ".m", ".jl", ".R"].iter().any(|end| name.ends_with(end)));
        Ok(Self {
            name: text::clean_line(&script.unwrap_or(file(&words[0]))),
            program: Program::Command { words },
            params,
            version: None,
        })
    }

    /// What a preset's adapter is known to write beside its input: MountainSort5's filtered float32 copy.
    pub(crate) fn adapter_scratch_bytes(&self, layout: &Layout) -> u64 {
        let is_mountainsort = matches!(&self.program, Program::Adapter { preset, .. } if preset == "mountainsort5");
        let saves_copy = is_mountainsort && self.params.get("scheme").is_none_or(|scheme| scheme.trim() != "1");
        if saves_copy {
            4 * layout.samples * layout.probe.len() as u64
        } else {
            0
        }
    }

    /// Refuses what cannot work on a recording of `layout`, or on clips if there is none. Learns the version.
    pub(crate) fn check(&mut self, layout: Option<&Layout>, environment: &Environment) -> Result<()> {
        match &self.program {
            Program::Builtin => {
                Params::parse(
                    &self.params,
                    if layout.is_some() {
                        Task::SortRecording
                    } else {
                        Task::SortClips
                    },
                )?;
                layout.map_or(Ok(()), builtin::check_size)?;
                self.version = Some(env!("CARGO_PKG_VERSION").into());
            }
            Program::Command { words } => {
                command::check(words, &self.params, layout.is_none())?;
                environment.locate(Path::new(&words[0]))?;
            }
            Program::Adapter { .. } if layout.is_none() => {
                return Err(Error::input(format!("{} sorts recordings, not clips", self.name))
                    .hint("use builtin, or --sorter-cmd"));
            }
            Program::Adapter { preset, python } => {
                let twins = layout
                    .and_then(|layout| layout.probe.twins())
                    .filter(|_| preset != "kilosort4");
                if let Some([x, y]) = twins {
                    return Err(Error::input(format!(
                        "{preset} needs each channel in a place of its own, but two are at ({x}, {y}) µm"
                    ))
                    .hint("move the shanks apart in the file given to --probe, or choose one with --shank"));
                }
                let params = serde_json::json!(self.params).to_string();
                self.version = Some(ask(preset, python, environment, &["check", preset, &params])?);
            }
        }
        Ok(())
    }
}

/// The sorters that SpikeInterface can run with this Python.
pub(crate) fn spikeinterface_sorters(python: &Path, environment: &Environment) -> Result<Vec<String>> {
    Ok(ask(SPIKEINTERFACE, python, environment, &["list"])?
        .split_whitespace()
        .map(str::to_owned)
        .collect())
}

fn script(preset: &str) -> Option<&'static str> {
    match preset {
        "kilosort4" => Some(include_str!("adapters/run_kilosort4.py")),
        "mountainsort5" => Some(include_str!("adapters/run_mountainsort5.py")),
        _ => preset
            .starts_with(SPIKEINTERFACE)
            .then_some(include_str!("adapters/run_spikeinterface.py")),
    }
}

pub(super) fn write_adapter(preset: &str, folder: &Path) -> Result<PathBuf> {
    let source = script(preset).ok_or_else(|| Error::new(format!("this version has no preset {preset}")))?;
    let (shared, own) = (folder.join("spikestab_adapter.py"), folder.join("run_sorter.py"));
    std::fs::write(&shared, include_str!("adapters/spikestab_adapter.py")).writing(&shared)?;
    std::fs::write(&own, source).writing(&own).map(|()| own)
}

/// Runs an adapter for its one-line answer. Packages print what they like on import, so the line is marked.
fn ask(preset: &str, python: &Path, environment: &Environment, arguments: &[&str]) -> Result<String> {
    let folder = tempfile::tempdir().writing(&std::env::temp_dir())?;
    let output = environment
        .command(python)
        .arg(write_adapter(preset, folder.path())?)
        .args(arguments)
        .output();
    let output =
        output.map_err(|error| Error::input(format!("cannot start {}: {}", python.display(), describe(&error))))?;
    let (printed, errors) = (
        String::from_utf8_lossy(&output.stdout),
        String::from_utf8_lossy(&output.stderr),
    );
    let line = |mark: &str| {
        printed
            .lines()
            .find_map(|line| line.strip_prefix(mark))
            .map(text::clean_line)
    };
    line("spikestab-answer: ").ok_or_else(|| {
        let cause = line("spikestab-error: ")
            .unwrap_or_else(|| text::clean_line(errors.lines().last().unwrap_or("it gave no answer")));
        let error = Error::input(format!(
            "{} cannot run with {}: {cause}",
            preset.trim_end_matches(':'),
            python.display()
        ));
        error.hint(
            line("spikestab-hint: ")
                .unwrap_or("activate the sorter's environment, or set python in config.toml".into()),
        )
    })
}
