//! The Python scripts behind the presets, and how they are asked and started.
//!
//! `adapters/spikestab_adapter.py` is the other side of this exchange.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use super::Environment;
use crate::{
    Error, Result,
    data::{Probe, signal::extent},
    error::{IoContext, describe},
    formats::PACKAGES_MODULE,
    text,
};

pub(super) const KILOSORT: &str = "kilosort4";
pub(super) const MOUNTAINSORT: &str = "mountainsort5";
/// Followed by the name of any sorter that SpikeInterface runs.
const SPIKEINTERFACE: &str = "spikeinterface:";
/// No sorter, but the stage before one. Its script is asked and started in the same way.
pub(super) const PREPROCESSING: &str = "the preprocessing";

/// What the scripts import, by file name.
const SHARED_MODULES: [(&str, &str); 3] = [
    PACKAGES_MODULE,
    ("spikestab_adapter.py", include_str!("adapters/spikestab_adapter.py")),
    (
        "spikestab_container.py",
        include_str!("adapters/spikestab_container.py"),
    ),
];

/// The source of a preset's script; none if the preset has no adapter.
fn script(preset: &str) -> Option<&'static str> {
    match preset {
        KILOSORT => Some(include_str!("adapters/run_kilosort4.py")),
        MOUNTAINSORT => Some(include_str!("adapters/run_mountainsort5.py")),
        PREPROCESSING => Some(include_str!("adapters/preprocess.py")),
        _ if preset.starts_with(SPIKEINTERFACE) => Some(include_str!("adapters/run_spikeinterface.py")),
        _ => None,
    }
}

pub(super) fn exists(preset: &str) -> bool {
    preset != PREPROCESSING && script(preset).is_some()
}

/// The Python module without which a preset cannot run.
pub(super) fn module(preset: &str) -> &'static str {
    match preset {
        KILOSORT => "kilosort",
        MOUNTAINSORT => "mountainsort5",
        _ => "spikeinterface",
    }
}

/// NAME, of `spikeinterface:NAME`.
pub(super) fn spikeinterface_name(preset: &str) -> Option<&str> {
    preset.strip_prefix(SPIKEINTERFACE)
}

/// A preset's script, with the Python that runs it.
pub(super) struct Adapter<'a> {
    pub preset: &'a str,
    pub python: &'a Path,
}

/// What a script that had no objection printed.
pub(super) struct Reply {
    /// To a check, the sorter's version.
    pub answer: String,
    /// Why the sorter gets no seed of its own in each call, as a clause; none if it does.
    pub why_unseeded: Option<String>,
}

impl Adapter<'_> {
    /// Has the script import its sorter, and look at the parameters and at the size of the `probe`.
    pub(super) fn check(
        &self,
        params: &BTreeMap<String, String>,
        probe: &Probe,
        environment: &Environment,
    ) -> Result<Reply> {
        let width_um = extent(probe.contacts.iter().map(|contact| contact.position[0]));
        let request = serde_json::json!({"params": params, "probe": {"channels": probe.len(), "width_um": width_um}});
        self.ask(&["check", self.preset, &request.to_string()], environment)
    }

    /// Writes the script into `folder`, and gives the command that runs it with `arguments`.
    pub(super) fn command(&self, folder: &Path, arguments: &[&str]) -> Result<Vec<String>> {
        let script = self.write_script(folder)?;
        let mut words = vec![self.python.display().to_string(), script.display().to_string()];
        words.extend(arguments.iter().map(|&argument| argument.to_owned()));
        Ok(words)
    }

    fn write_script(&self, folder: &Path) -> Result<PathBuf> {
        let Some(source) = script(self.preset) else {
            return Err(Error::new(format!("this version has no preset {}", self.preset)));
        };
        for (name, shared) in SHARED_MODULES {
            let path = folder.join(name);
            std::fs::write(&path, shared).writing(&path)?;
        }
        let script_path = folder.join("run_sorter.py");
        std::fs::write(&script_path, source).writing(&script_path)?;
        Ok(script_path)
    }

    /// Runs the script for its answer. A refusal, or no answer at all, is an error.
    pub(super) fn ask(&self, arguments: &[&str], environment: &Environment) -> Result<Reply> {
        let python = self.python.display();
        let folder = tempfile::tempdir().writing(&std::env::temp_dir())?;
        let script = self.write_script(folder.path())?;
        let output = environment
            .command(self.python)
            .arg(script)
            .args(arguments)
            .output()
            .map_err(|error| Error::input(format!("cannot start {python}: {}", describe(&error))))?;

        let printed = String::from_utf8_lossy(&output.stdout);
        if let Some(answer) = marked_line(&printed, "answer") {
            let why_unseeded = marked_line(&printed, "unseeded");
            return Ok(Reply { answer, why_unseeded });
        }

        let traceback = String::from_utf8_lossy(&output.stderr);
        let last_words = text::clean_log_line(traceback.lines().last().unwrap_or("it gave no answer"));
        let cause = marked_line(&printed, "error").unwrap_or(last_words);
        let hint = marked_line(&printed, "hint")
            .unwrap_or("activate the sorter's environment, or set python in config.toml".into());
        let name = self.preset.trim_end_matches(':');
        Err(Error::input(format!("{name} cannot run with {python}: {cause}")).hint(hint))
    }
}

/// The text after `spikestab-KIND: `. Packages print what they like on import, so a script marks its own lines.
fn marked_line(printed: &str, kind: &str) -> Option<String> {
    let mark = format!("spikestab-{kind}: ");
    let line = printed.lines().find_map(|line| line.strip_prefix(&mark))?;
    Some(text::clean_line(line))
}

/// The sorters that SpikeInterface can run with this Python.
pub(crate) fn spikeinterface_sorters(python: &Path, environment: &Environment) -> Result<Vec<String>> {
    let adapter = Adapter {
        preset: SPIKEINTERFACE,
        python,
    };
    let names = adapter.ask(&["list"], environment)?.answer;
    Ok(names.split_whitespace().map(str::to_owned).collect())
}
