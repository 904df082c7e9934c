//! What was typed: the flags of `run` in groups, several of which other subcommands share.
//!
//! The doc comment of a flag is its line in `--help`.

mod input;
mod method;
mod resources;
mod selection;
mod values;

use std::{collections::BTreeMap, ffi::OsString, path::PathBuf};

use clap::{Args, FromArgMatches};
pub(crate) use input::InputFlags;
pub(super) use input::{absolute, whole_input};
pub(crate) use method::{Method, TrialFlags};
pub(crate) use resources::Resources;
pub(crate) use selection::Selection;
pub(crate) use values::{Assignment, positive};

use crate::{Error, Result};

/// The heading in the help of the flags of `run` that most people do not need.
const RARER: &str = "Other ways to sort";

/// Everything that can follow `spikestab run`.
#[derive(Args, Default)]
pub(crate) struct RunFlags {
    /// A recording's data file, sidecar or folder, or a 3-D array of clips
    pub input: PathBuf,
    /// More parts of the same recording, joined in the order given
    #[arg(value_name = "INPUT")]
    pub more_inputs: Vec<PathBuf>,
    /// One run per INPUT, in place of joining them; given again, it reuses the runs that are there
    #[arg(long, conflicts_with = "baseline", help_heading = RARER)]
    pub each: bool,
    /// A preset, as `spikestab sorters` lists them; several make a group that compares them [default: builtin]
    #[arg(long, value_name = "NAME")]
    pub sorter: Vec<String>,
    /// Any program, with {input}, {output}, {seed}, {channels}, {rate}, {dtype}, {probe} and {info} filled in
    #[arg(long, value_name = "CMD", conflicts_with = "sorter", help_heading = RARER)]
    pub sorter_cmd: Option<String>,
    #[command(flatten)]
    pub params: ParamFlags,
    /// One run per value of a parameter: k=2..12, k=2..12:2 or threshold=4,5.5
    #[arg(long, value_name = "KEY=VALUES", help_heading = RARER)]
    pub sweep: Option<Assignment>,
    /// One run per shank, as a group with one result; they share --jobs and --gpus
    #[arg(long, conflicts_with_all = ["sweep", "baseline", "shank"], help_heading = RARER)]
    pub each_shank: bool,
    /// A sorting that you have: judge its units, instead of sorting the input first
    #[arg(long, value_name = "PATH", conflicts_with = "sweep", help_heading = RARER)]
    pub baseline: Option<PathBuf>,
    /// The run's name, or with --each what the names start with [default: the input's name]
    #[arg(long, value_name = "RUN")]
    pub name: Option<String>,
    /// Check everything, and print the sorter calls and scratch space needed
    #[arg(long)]
    pub dry_run: bool,
    /// The refractory period of every unit [default: each unit's own, from its intervals]
    #[arg(long, value_name = "MS", value_parser = values::refractory_ms, help_heading = RARER)]
    pub refractory_ms: Option<f64>,
    #[command(flatten)]
    pub layout: InputFlags,
    #[command(flatten)]
    pub selection: Selection,
    #[command(flatten)]
    pub trials: TrialFlags,
    #[command(flatten)]
    pub method: Method,
    #[command(flatten)]
    pub resources: Resources,
    #[command(flatten)]
    pub watch: Watch,
}

/// Everything that can follow `spikestab check`.
#[derive(Args, Default)]
pub(crate) struct CheckFlags {
    /// A sorter's folder, a SpikeInterface analyzer, or any other sorting; several make a run each
    #[arg(required = true, value_name = "SORTING")]
    pub sortings: Vec<PathBuf>,
    /// The recording that was sorted; give it once for each part [default: the one that the sorting names]
    #[arg(long, value_name = "INPUT")]
    pub recording: Vec<PathBuf>,
    /// The run's name, or for several sortings what the names start with [default: the sorting's name]
    #[arg(long, value_name = "RUN")]
    pub name: Option<String>,
    /// The refractory period of every unit [default: each unit's own, from its intervals]
    #[arg(long, value_name = "MS", value_parser = values::refractory_ms)]
    pub refractory_ms: Option<f64>,
    #[command(flatten)]
    pub layout: InputFlags,
    #[command(flatten)]
    pub watch: Watch,
}

/// Everything that can follow `spikestab validate`.
#[derive(Args, Default)]
#[command(mut_arg("samples", |flag| flag.help("Run N trials of each random scheme [default: 1; hybrid until 30 neurons are planted]")))]
pub(crate) struct ValidateFlags {
    /// A run that `check` made, or a group
    pub run: String,
    /// The preset of the sorter that made the sorting, as `spikestab sorters` lists them
    #[arg(long, value_name = "NAME")]
    pub sorter: Option<String>,
    /// Any program, with {input}, {output}, {seed}, {channels}, {rate}, {dtype}, {probe} and {info} filled in
    #[arg(long, value_name = "CMD", conflicts_with = "sorter")]
    pub sorter_cmd: Option<String>,
    #[command(flatten)]
    pub params: ParamFlags,
    /// Check everything, and print the sorter calls and scratch space needed
    #[arg(long)]
    pub dry_run: bool,
    #[command(flatten)]
    pub trials: TrialFlags,
    #[command(flatten)]
    pub method: Method,
    #[command(flatten)]
    pub resources: Resources,
    #[command(flatten)]
    pub watch: Watch,
}

impl RunFlags {
    /// Reads the words that would follow `spikestab run`.
    pub(super) fn parse(words: &[OsString]) -> Result<Self> {
        let command = clap::Command::new("run").no_binary_name(true).disable_help_flag(true);
        let matches = Self::augment_args(command)
            .try_get_matches_from(words)
            .map_err(without_usage)?;
        Self::from_arg_matches(&matches).map_err(without_usage)
    }
}

/// The first paragraph of clap's error, which names the slip.
fn without_usage(error: clap::Error) -> Error {
    let whole = error.to_string();
    let paragraph = whole.split("\n\n").next().unwrap_or_default();
    Error::input(paragraph.trim_start_matches("error: ").trim_end())
}

/// The sorter's own parameters.
#[derive(Args, Default)]
pub(crate) struct ParamFlags {
    /// A sorter parameter; give it once for each. Among several sorters, SORTER:KEY=VALUE is for one alone
    #[arg(long = "param", value_name = "KEY=VALUE")]
    given: Vec<Assignment>,
}

impl ParamFlags {
    pub(crate) fn one(key: &str, value: &str) -> Self {
        let given = vec![Assignment {
            key: key.into(),
            value: value.into(),
        }];
        Self { given }
    }

    /// The values by key. Of two for one key, the later counts.
    pub(crate) fn map(&self) -> BTreeMap<String, String> {
        let pairs = self.given.iter().map(|param| (param.key.clone(), param.value.clone()));
        pairs.collect()
    }
}

/// What the command does once the run is queued.
#[derive(Args, Default)]
#[command(next_help_heading = "Output")]
pub(crate) struct Watch {
    /// Show progress instead of the dashboard, then print the result
    #[arg(long)]
    pub wait: bool,
    /// Print the run's name and return
    #[arg(long, conflicts_with_all = ["wait", "json"])]
    pub detach: bool,
    /// Wait, then print what `show --json` prints
    #[arg(long)]
    pub json: bool,
    /// Wait, and give the run's name and progress as lines of JSON on standard error, for the Python package
    #[arg(long, hide = true, conflicts_with_all = ["wait", "detach", "json"])]
    pub events: bool,
}
