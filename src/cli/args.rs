//! Flags that several subcommands share, and what each group resolves to.

use std::{collections::BTreeMap, path::PathBuf};

use crate::{
    Error, Options, Result,
    config::{self, Config},
    data::{MAX_CHANNELS, SampleType},
    error::IoContext,
    formats::{self, Found, Hints},
    run::{Execution, Input, Part},
    schemes::{AddedTimes, Scheme, Settings},
    sorters::{self, Environment},
    text,
};

pub(super) fn positive(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|value: &f64| value.is_finite() && *value > 0.0)
        .ok_or_else(|| "it must be a number above 0".into())
}

pub(super) fn key_and_value(text: &str) -> Result<(String, String), String> {
    let pair = text.split_once('=').filter(|pair| !pair.0.trim().is_empty());
    pair.map(|(key, value)| (key.trim().into(), value.into()))
        .ok_or_else(|| "it must look like KEY=VALUE".into())
}

fn scheme(name: &str) -> Result<Scheme, String> {
    name.parse().map_err(|error: Error| error.message)
}

fn channel_range(text: &str) -> Result<(usize, usize), String> {
    let (first, last) = text.split_once("..").or(text.split_once('-')).unwrap_or((text, text));
    let range = first.trim().parse().ok().zip(last.trim().parse().ok());
    range
        .filter(|(first, last)| first <= last && *last < MAX_CHANNELS)
        .ok_or_else(|| "channels are listed like 0-15,20".into())
}

#[derive(clap::Args, Default)]
pub(super) struct Params {
    /// A sorter parameter; give it once for each
    #[arg(long = "param", value_name = "KEY=VALUE", value_parser = key_and_value)]
    given: Vec<(String, String)>,
}

impl Params {
    pub(super) fn map(&self) -> BTreeMap<String, String> {
        self.given.iter().cloned().collect()
    }
}

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Input, where the file does not say")]
pub(super) struct InputFlags {
    /// Channels in the file, sync channels included
    #[arg(long, value_name = "N")]
    pub channels: Option<usize>,
    /// Samples per second
    #[arg(long, value_name = "HZ", value_parser = positive)]
    pub rate: Option<f64>,
    /// int16 (the default), uint16, int32, uint32, uint8, float32 or float64
    #[arg(long, value_name = "TYPE")]
    dtype: Option<SampleType>,
    /// Bytes before the first sample
    #[arg(long, value_name = "BYTES")]
    offset: Option<u64>,
    /// Geometry: probeinterface JSON, Kilosort .mat or .json, geom.csv or .prb
    #[arg(long, value_name = "FILE")]
    probe: Option<PathBuf>,
    /// Which of several streams, recordings or MATLAB variables
    #[arg(long, value_name = "NAME")]
    stream: Option<String>,
}

impl InputFlags {
    pub(super) fn hints(&self) -> Hints {
        Hints {
            channels: self.channels,
            rate: self.rate,
            dtype: self.dtype,
            offset: self.offset,
            probe: self.probe.clone(),
            stream: self.stream.clone(),
        }
    }

    /// The whole input, and what was assumed about it.
    pub(super) fn input(&self, path: &std::path::Path) -> Result<(Input, Vec<String>)> {
        match formats::find_input(path, &self.hints())? {
            Found::Recording(file) => {
                let part = Part {
                    samples: 0..file.open()?.samples(),
                    columns: None,
                };
                Ok((
                    Input::Recording {
                        file: file.stored,
                        part,
                    },
                    file.notes,
                ))
            }
            Found::Clips(file) => Ok((Input::Clips { file }, Vec::new())),
            _ => unreachable!("an input is a recording or clips"),
        }
    }
}

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Part of a recording")]
pub(super) struct Selection {
    /// Where to start, such as 90 (seconds) or 10m
    #[arg(long, value_name = "TIME", value_parser = config::seconds)]
    start: Option<f64>,
    /// How much to use
    #[arg(long, value_name = "TIME", value_parser = config::seconds)]
    duration: Option<f64>,
    /// Only this shank, as `inspect` numbers them
    #[arg(long, value_name = "N")]
    shank: Option<u32>,
    /// Only these channels, counted from 0, such as 0-31,40
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = channel_range)]
    use_channels: Vec<(usize, usize)>,
}

impl Selection {
    pub(super) fn apply(&self, input: &mut Input) -> Result<()> {
        let picks_channels = self.shank.is_some() || !self.use_channels.is_empty();
        let Input::Recording { file, part } = input else {
            let is_given = picks_channels || self.start.or(self.duration).is_some();
            return if is_given {
                Err(Error::file(input.path(), "holds clips, of which no part can be chosen")
                    .hint("save the part as a file of its own"))
            } else {
                Ok(())
            };
        };
        let (layout, samples) = (&file.layout, |seconds: f64| (seconds * file.layout.rate).round() as u64);
        let first = self.start.map_or(0, samples);
        part.samples = first
            ..self
                .duration
                .map_or(layout.samples, |seconds| (first + samples(seconds)).min(layout.samples));
        if part.samples.is_empty() {
            return Err(Error::file(
                &file.path,
                format!(
                    "lasts {:.1} s, and the part asked for holds none of it",
                    layout.seconds()
                ),
            )
            .hint("check --start and --duration"));
        } else if let Some((_, last)) = self.use_channels.iter().find(|range| range.1 >= layout.channels) {
            return Err(Error::file(&file.path, format!("has no channel {last}"))
                .hint(format!("its channels are 0 to {}", layout.channels - 1)));
        }
        let is_listed = |column: usize| {
            self.use_channels.is_empty()
                || self
                    .use_channels
                    .iter()
                    .any(|range| (range.0..=range.1).contains(&column))
        };
        let chosen = layout
            .probe
            .contacts
            .iter()
            .filter(|contact| is_listed(contact.column) && self.shank.is_none_or(|shank| shank == contact.shank));
        let columns: Vec<usize> = chosen.map(|contact| contact.column).collect();
        if columns.is_empty() {
            let hint = if self.shank.is_some_and(|shank| !layout.probe.shanks().contains(&shank)) {
                format!("its shanks are numbered {}", text::listed(layout.probe.shanks(), "and"))
            } else {
                "sync and auxiliary channels are not sorted; `spikestab inspect --json` gives each channel's shank"
                    .into()
            };
            return Err(Error::file(&file.path, "has no neural channel in the part asked for").hint(hint));
        }
        part.columns = picks_channels.then_some(columns);
        Ok(())
    }
}

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Method")]
pub(super) struct Method {
    /// One seed always gives the same numbers [default: 0]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// The strength of blur [default: 1]
    #[arg(long, value_name = "G", value_parser = positive)]
    gamma: Option<f64>,
    /// Added spikes, as a share of each unit's own [default: 0.25]
    #[arg(long, value_name = "B", value_parser = positive)]
    beta: Option<f64>,
    /// The method exactly as published, with 20 samples
    #[arg(long, conflicts_with_all = ["least_squares", "amplitudes", "moving_templates", "added_times", "instances"])]
    pub paper: bool,
    /// Least-squares templates, which count no overlap twice
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    least_squares: Option<bool>,
    /// Fit an amplitude to each spike
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    amplitudes: Option<bool>,
    /// Let templates follow drift
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    moving_templates: Option<bool>,
    /// When added spikes fire
    #[arg(long, value_name = "WHEN")]
    added_times: Option<AddedTimes>,
    /// Add real spikes rather than the mean
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    instances: Option<bool>,
}

impl Method {
    pub(super) fn settings(&self, trials: &Trials, clips: bool) -> Result<Settings> {
        let Trials {
            samples, tolerance_ms, ..
        } = *trials;
        let options = Options {
            schemes: trials.scheme.clone(),
            samples,
            seed: self.seed.unwrap_or(0),
            gamma: self.gamma,
            beta: self.beta,
            tolerance_ms,
            paper: self.paper,
        };
        let mut settings = Settings {
            pairs: trials.pairs || self.paper,
            blur_slope: trials.blur_slope,
            ..options.settings(clips)
        };
        let switches = [
            (self.least_squares, &mut settings.refinements.least_squares),
            (self.amplitudes, &mut settings.refinements.amplitudes),
            (self.moving_templates, &mut settings.refinements.moving),
            (self.instances, &mut settings.instances),
            (trials.follow_shifts, &mut settings.follow_shifts),
        ];
        if clips && (self.added_times.is_some() || switches.iter().any(|switch| switch.0 == Some(true))) {
            return Err(Error::input(
                "the options for templates, added spikes and shifts apply to recordings, not clips",
            )
            .hint("leave them out"));
        }
        switches
            .into_iter()
            .for_each(|(given, setting)| *setting = given.unwrap_or(*setting));
        settings.added_times = self.added_times.unwrap_or(settings.added_times);
        for (is_given, flag, scheme) in [
            (trials.pairs, "--pairs", Scheme::Rerun),
            (trials.blur_slope, "--blur-slope", Scheme::Blur),
        ] {
            if is_given && !settings.schemes.contains(&scheme) {
                return Err(
                    Error::input(format!("{flag} belongs to the scheme {scheme}, which this run lacks"))
                        .hint(format!("add {scheme} to --scheme")),
                );
            }
        }
        settings.check(clips).map(|()| settings)
    }
}

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Trials")]
pub(super) struct Trials {
    /// rerun, cv, blur, reversal, addition [default: reversal,addition; for clips blur,reversal]
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = scheme)]
    pub scheme: Vec<Scheme>,
    /// Run exactly N trials of each random scheme [default: until the verdicts settle, 20 at most]
    #[arg(long, value_name = "N")]
    samples: Option<u32>,
    /// How far apart two spikes may be and still match [default: 0.5]
    #[arg(long, value_name = "MS")]
    tolerance_ms: Option<f64>,
    /// rerun: compare two new sortings with each other, as the paper does
    #[arg(long)]
    pairs: bool,
    /// blur: also estimate the slope of stability at γ = 0, for one more sorter call a trial
    #[arg(long)]
    blur_slope: bool,
    /// Score a unit that returns shifted in time with the shift undone
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true", conflicts_with = "paper")]
    follow_shifts: Option<bool>,
}

impl Trials {
    pub(super) fn of(scheme: Scheme) -> Self {
        Self {
            scheme: vec![scheme],
            ..Self::default()
        }
    }
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Executor {
    Local,
    Slurm,
}

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Execution")]
pub(super) struct Resources {
    /// Where perturbed copies go [default: the state folder]
    #[arg(long, value_name = "DIR")]
    scratch: Option<PathBuf>,
    /// Sorters at a time [default: 1, or one per GPU]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=config::MAX_JOBS as i64))]
    jobs: Option<u16>,
    /// Give each trial one of these as CUDA_VISIBLE_DEVICES
    #[arg(long, value_name = "0,1", value_delimiter = ',')]
    gpus: Vec<String>,
    /// End a sorter call that takes longer, such as 2h; 0 for no limit
    #[arg(long, value_name = "TIME", value_parser = config::seconds)]
    timeout: Option<f64>,
    /// Run this when the run ends, with {name}, {state}, {reason} and {folder} filled in
    #[arg(long, value_name = "CMD")]
    notify: Option<String>,
    /// Where trials run [default: local]
    #[arg(long)]
    executor: Option<Executor>,
}

impl Resources {
    /// For a new run: the flags over `config.toml`.
    pub(super) fn execution(&self, config: &Config, environment: &Environment) -> Result<Execution> {
        let mut execution = Execution {
            timeout_seconds: config.timeout_seconds()?,
            ..Execution::default()
        };
        execution.notify = config.notify_words()?;
        // These describe the rig, not a cluster's nodes.
        if self.executor != Some(Executor::Slurm) {
            execution.scratch = config.scratch.as_ref().map(|scratch| environment.folder.join(scratch));
            execution.jobs = config
                .jobs
                .as_ref()
                .map(|jobs| *jobs.get_ref())
                .filter(|_| self.gpus.is_empty());
            execution.gpus = config.gpus.iter().map(config::as_text).collect();
        }
        self.adjust(&mut execution, config, environment)?;
        execution
            .notify
            .first()
            .map_or(Ok(()), |program| environment.locate(program.as_ref()).map(drop))?;
        Ok(execution)
    }

    pub(super) fn adjust(&self, execution: &mut Execution, config: &Config, environment: &Environment) -> Result<()> {
        if let Some(scratch) = &self.scratch {
            execution.scratch = Some(std::path::absolute(scratch).reading(scratch)?);
        }
        if let Some(file) = execution
            .scratch
            .iter()
            .flat_map(|scratch| scratch.ancestors())
            .find(|path| path.is_file())
        {
            return Err(
                Error::file(file, "is a file, so it cannot hold scratch copies").hint("give --scratch a folder")
            );
        }
        execution.jobs = self.jobs.map(usize::from).or(execution.jobs);
        execution.timeout_seconds = self
            .timeout
            .or(execution.timeout_seconds)
            .filter(|&seconds| seconds > 0.0);
        if !self.gpus.is_empty() {
            execution.gpus = self.gpus.iter().map(|gpu| gpu.trim().to_owned()).collect();
        }
        if let Some(command) = &self.notify {
            execution.notify = sorters::split(command)?;
        }
        if let Some(executor) = self.executor {
            execution.slurm = (executor == Executor::Slurm).then(|| config.slurm.clone());
        }
        let gpus = &execution.gpus;
        if let Some(slurm) = &mut execution.slurm {
            environment
                .locate("sbatch".as_ref())
                .map_err(|error| error.hint("submit from a machine that has Slurm's commands"))?;
            slurm.program.get_or_insert_with(sorters::own_program);
            if !self.gpus.is_empty() {
                return Err(
                    Error::input("--gpus names this machine's GPUs, but Slurm chooses its own")
                        .hint("set gpus under [slurm] in config.toml"),
                );
            }
        } else if (0..gpus.len()).any(|i| gpus[i].is_empty() || gpus[..i].contains(&gpus[i]))
            || !gpus.is_empty() && execution.local_jobs() > gpus.len()
        {
            return Err(
                Error::input("each job needs a GPU of its own, since two on one tend to fail together")
                    .hint("list each GPU once, and ask for no more --jobs than --gpus"),
            );
        }
        Ok(())
    }
}

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Output")]
pub(super) struct Watch {
    /// Show progress instead of the dashboard, then print the result
    #[arg(long)]
    pub wait: bool,
    /// Print the run's name and return
    #[arg(long, conflicts_with_all = ["wait", "json"])]
    pub detach: bool,
    /// Wait, then print what `show --json` prints
    #[arg(long)]
    pub json: bool,
}
