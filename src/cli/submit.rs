//! From the flags of `run` to queued runs. Whatever can be refused is refused here, not an hour later.

use std::path::Path;

use serde_json::json;

use super::{given, note, run::Args};
use crate::{
    Error, Result,
    config::Config,
    data::Sorting,
    disk,
    error::{ErrorKind, IoContext},
    formats::text_file::number,
    queue::{logind, scratch, worker},
    run::{self, Event, Execution, Fingerprint, Home, Run, Spec, Sweep, check_name},
    schemes::Data,
    sorters::{Environment, Sorter, presets},
    text,
};

const MAX_SWEEP: usize = 100;

pub(super) struct Submission {
    /// One, or one per value of a sweep. Their ids and the sweep's name are still to be given.
    specs: Vec<Spec>,
    baseline: Option<Sorting>,
    environment: Environment,
    execution: Execution,
}

impl Submission {
    pub(super) fn new(args: &Args, home: &Home, config: &Config) -> Result<Self> {
        args.name.as_deref().map_or(Ok(()), check_name)?;
        if let Some(name) = args.name.as_ref().filter(|name| home.run_or_sweep(name).is_ok()) {
            return Err(Error::input(format!("there is already a run called {name}"))
                .hint("choose another --name, or remove that run"));
        }
        let environment = Environment::current()?;
        let (mut input, mut warnings) = args
            .layout
            .input(&std::path::absolute(&args.input).reading(&args.input)?)?;
        args.selection.apply(&mut input)?;
        let (data, layout) = (input.open()?, input.layout());
        let settings = args.method.settings(&args.trials, layout.is_none())?;
        let execution = args.resources.execution(config, &environment)?;
        look_for_gaps(&data)?;
        let baseline = args
            .baseline
            .as_deref()
            .map(|path| given::read(path, &input, &data, true, &mut warnings))
            .transpose()?;
        let sorter = match &args.sorter_cmd {
            Some(command) => Sorter::of_command(command, args.params.map())?,
            None => config
                .catalogue(&environment)
                .sorter(args.sorter.as_deref().unwrap_or(presets::BUILTIN), args.params.map())?,
        };
        let spec = Spec {
            id: String::new(),
            created: run::now(),
            spikestab_version: env!("CARGO_PKG_VERSION").into(),
            fingerprint: Fingerprint::of(input.path())?,
            criteria: config.criteria(input.layout().is_none()),
            input,
            sorter,
            given_baseline: args.baseline.as_ref().map(|path| environment.folder.join(path)),
            settings,
            sweep: None,
            warnings,
        };
        let mut specs = args.sweep.as_ref().map_or_else(
            || Ok(vec![spec.clone()]),
            |(parameter, values)| swept(&spec, parameter, values),
        )?;
        specs
            .iter_mut()
            .try_for_each(|spec| spec.sorter.check(layout.as_ref(), &environment))?;
        spec.warnings
            .iter()
            .for_each(|warning| note(format!("warning: {warning}")));
        Ok(Self {
            specs,
            baseline,
            environment,
            execution,
        })
    }

    /// Here, or on each node of a cluster.
    fn scratch_bytes(&self) -> u64 {
        let at_once = if self.execution.slurm.is_some() {
            1
        } else {
            self.execution.local_jobs().min(self.specs[0].settings.plan().len())
        };
        let Spec { input, sorter, .. } = &self.specs[0];
        (input.copy_bytes() + input.layout().map_or(0, |layout| sorter.adapter_scratch_bytes(&layout))) * at_once as u64
    }

    fn local_scratch(&self, home: &Home) -> Option<std::path::PathBuf> {
        self.execution
            .slurm
            .is_none()
            .then(|| self.execution.scratch.clone().unwrap_or_else(|| home.default_scratch()))
    }

    pub(super) fn print_needs(&self, home: &Home, as_json: bool) -> Result<()> {
        let (spec, scratch, bytes) = (&self.specs[0], self.local_scratch(home), self.scratch_bytes());
        let trial_calls: u32 = spec
            .settings
            .plan()
            .into_iter()
            .map(|trial| spec.settings.sorter_calls(trial))
            .sum();
        let calls = self.specs.len() * (trial_calls as usize + usize::from(self.baseline.is_none()));
        let (free, early) = (
            scratch.as_deref().and_then(disk::free_bytes),
            spec.settings.stop_early && spec.settings.schemes.iter().any(|scheme| scheme.is_random()),
        );
        if as_json {
            let scratch = scratch.as_deref().map(Path::to_string_lossy);
            return super::print_json(
                &json!({"runs": self.specs.len(), "sorter_calls": calls, "may_stop_early": early, "scratch_bytes": bytes, "scratch": scratch, "free_bytes": free}),
            );
        }
        let place = scratch.map_or("on each node".into(), |scratch| {
            format!(
                "in {} ({} free)",
                scratch.display(),
                free.map_or("?".into(), text::bytes)
            )
        });
        super::print(
            text::clean(&format!(
                "input: {}\nsorter calls: {calls}{}\nscratch space: {} {place}, and whatever the sorter writes",
                spec.input.describe(),
                if early {
                    " at most; fewer once the verdicts settle"
                } else {
                    ""
                },
                text::bytes(bytes)
            )) + "\n",
        )
    }

    /// Gives the name of the run or the sweep.
    pub(super) fn queue(self, home: &Home, name: Option<&str>, default_name: Option<&str>) -> Result<String> {
        if let Some(scratch) = self.local_scratch(home) {
            let usable = disk::create_folder(&scratch).and_then(|()| tempfile::tempfile_in(&scratch).writing(&scratch));
            usable
                .and_then(|_| scratch::check_room(&scratch, self.scratch_bytes()))
                .map_err(|error| error.with_kind(ErrorKind::BadInput))?;
        }
        let stem = default_name.map_or_else(|| name_after(self.specs[0].input.path()), str::to_owned);
        let numbered = (1..).map(|n| if n == 1 { stem.clone() } else { format!("{stem}-{n}") });
        let member = |sweep: &str, spec: &Spec| {
            spec.sweep
                .as_ref()
                .map(|own| format!("{sweep}-{}", plain(&format!("{}{}", own.parameter, own.value))))
        };
        let is_free = |name: &String| {
            home.run_or_sweep(name).is_err()
                && self
                    .specs
                    .iter()
                    .filter_map(|spec| member(name, spec))
                    .all(|name| home.run(&name).is_err())
        };
        let mut names: Box<dyn Iterator<Item = String>> = name.map_or_else(
            || Box::new(numbered.filter(is_free)) as Box<_>,
            |name| Box::new([name.to_owned()].into_iter()) as Box<dyn Iterator<Item = String>>,
        );
        let create = |mut spec: Spec, names: &mut dyn Iterator<Item = String>| {
            spec.id = format!("{:016x}", rand::random::<u64>());
            let queued = Event::Queued {
                host: run::host(),
                execution: Box::new(self.execution.clone()),
            };
            Run::create(home, names, &spec, &self.environment, self.baseline.as_ref(), queued)
        };
        let name = if self.specs[0].sweep.is_none() {
            create(self.specs[0].clone(), &mut names)?.name
        } else {
            let name = names.next().expect("there are endless names");
            for mut spec in self.specs.iter().cloned() {
                let own = member(&name, &spec).unwrap_or_default();
                spec.sweep.iter_mut().for_each(|sweep| sweep.name.clone_from(&name));
                create(
                    spec,
                    &mut (1..).map(|n| if n == 1 { own.clone() } else { format!("{own}-{n}") }),
                )?;
            }
            name
        };
        logind::warning()
            .filter(|_| !worker::lives(home, &run::host()))
            .into_iter()
            .for_each(|warning| note(format!("warning: {warning}")));
        worker::ensure(home).map(|()| name)
    }
}

/// Text reduced to what is easy to type as a name.
fn plain(text: &str) -> String {
    let kept: String = text
        .chars()
        .map(|c| {
            if c.is_alphanumeric() || "._-".contains(c) {
                c
            } else {
                '_'
            }
        })
        .take(32)
        .collect();
    kept.trim_start_matches(['.', '-']).to_owned()
}

fn name_after(input: &Path) -> String {
    let generic = ["continuous", "recording", "raw", "clips", "traces_cached_seg0"];
    let stem = input
        .file_stem()
        .filter(|stem| !generic.iter().any(|generic| stem == generic))
        .or(disk::parent(input).file_name());
    Some(plain(
        stem.unwrap_or_default().to_string_lossy().trim_end_matches(".ap"),
    ))
    .filter(|name| !name.is_empty())
    .unwrap_or("run".into())
}

/// Reads a sample of the input, which finds a wrong sample type and most NaNs. The rest show when the first copy is written.
fn look_for_gaps(data: &Data) -> Result<()> {
    match data {
        Data::Series(recording) if recording.layout.dtype.is_float() => {
            let len = ((1 << 20) / recording.layout.frame_bytes()).max(1);
            recording
                .spread(32, len)
                .try_for_each(|first| recording.traces(&[], first as i64, len).map(drop))
        }
        Data::Series(_) => Ok(()),
        Data::Clips(clips) => clips
            .blocks()
            .into_iter()
            .take(16)
            .try_for_each(|block| clips.rows(block).map(drop)),
    }
}

fn swept(spec: &Spec, parameter: &str, values: &str) -> Result<Vec<Spec>> {
    let bad = || {
        Error::input(format!(
            "--sweep {parameter}={values} does not give 1 to {MAX_SWEEP} different values"
        ))
        .hint("write a range such as 2..12 or 4..6:0.5, or a list such as 3,5,8")
    };
    let expand = |item: &str| -> Option<Vec<String>> {
        let Some((first, rest)) = item.split_once("..") else {
            return (!item.trim().is_empty()).then(|| vec![item.trim().into()]);
        };
        let (last, step) = rest
            .trim_start_matches('=')
            .split_once(':')
            .unwrap_or((rest.trim_start_matches('='), "1"));
        let (first, last, step) = (number(first)?, number(last)?, number(step)?);
        let steps =
            Some(((last - first) / step + 1e-9).floor()).filter(|steps| (0.0..MAX_SWEEP as f64).contains(steps))?;
        Some(
            (0..=steps as usize)
                .map(|i| (((first + i as f64 * step) * 1e9).round() / 1e9).to_string())
                .collect(),
        )
    };
    let values = values
        .split(',')
        .map(expand)
        .collect::<Option<Vec<_>>>()
        .ok_or_else(bad)?
        .concat();
    if values.len() > MAX_SWEEP || (1..values.len()).any(|i| values[..i].contains(&values[i])) {
        return Err(bad());
    }
    let member = |(index, value): (usize, String)| {
        let mut spec = spec.clone();
        spec.sorter.params.insert(parameter.into(), value.clone());
        Spec {
            sweep: Some(Sweep {
                name: String::new(),
                parameter: parameter.into(),
                value,
                index,
            }),
            ..spec
        }
    };
    Ok(values.into_iter().enumerate().map(member).collect())
}
