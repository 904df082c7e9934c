//! What was resolved: runs that have passed every check and only wait to be queued.

use super::{channel_map, doubts, flags::RunFlags, given, names, needs::Needs, sweep};
use crate::{
    Result,
    config::Config,
    data::Sorting,
    error::IoContext,
    queue::{logind, worker},
    run::{self, Event, Execution, Fingerprint, Home, Input, Run, Spec, Warning},
    schemes::Data,
    sorters::{Environment, Seeding, Sorter, presets},
};

/// A run, or the runs of a sweep, checked and ready for the queue.
pub(crate) struct Submission {
    /// One, or one per value of a sweep. Their ids and the sweep's name are still to be given.
    specs: Vec<Spec>,
    /// The name that the user chose.
    name: Option<String>,
    /// The sorting that the user brought, cut to the part that is used.
    baseline: Option<Sorting>,
    environment: Environment,
    execution: Execution,
}

/// A run or a sweep that is in the queue, with a worker to see to it.
#[derive(Debug)]
pub(crate) struct Queued {
    /// The name of the run, or of the sweep.
    pub name: String,
    /// What the user should be told, without a "warning:" in front.
    pub warnings: Vec<String>,
}

impl Submission {
    /// Opens the input, asks the sorter, and refuses whatever cannot work. It changes nothing in `home`.
    pub(crate) fn resolve(flags: &RunFlags, home: &Home, config: &Config) -> Result<Self> {
        if let Some(name) = &flags.name {
            names::check_chosen(name, home)?;
        }
        let environment = Environment::current()?;

        let path = std::path::absolute(&flags.input).reading(&flags.input)?;
        let (mut input, mut notes) = flags.layout.input(&path)?;
        flags.selection.apply(&mut input)?;
        let data = input.open()?;
        let is_clips = input.layout().is_none();

        let settings = flags.method.settings(&flags.trials, is_clips)?;
        let execution = flags.resources.execution(config, &environment)?;
        read_a_sample(&data)?;
        let baseline = match &flags.baseline {
            Some(path) => Some(given::read(path, &input, &data, true, &mut notes)?),
            None => None,
        };
        let mut warnings: Vec<Warning> = notes.into_iter().map(Warning::from).collect();
        if let Some(baseline) = &baseline {
            warnings.extend(doubts::about(baseline, &input)?);
        }
        let sorter = chosen_sorter(flags, config, &environment)?;

        let spec = Spec {
            id: String::new(),
            created: run::now(),
            spikestab_version: env!("CARGO_PKG_VERSION").into(),
            fingerprint: Fingerprint::of(input.path())?,
            criteria: config.criteria(is_clips),
            input,
            sorter,
            given_baseline: flags.baseline.as_ref().map(|path| environment.folder.join(path)),
            settings,
            sweep: None,
            warnings,
        };
        let mut specs = match &flags.sweep {
            Some(values) => sweep::members(&spec, values)?,
            None => vec![spec],
        };
        for spec in &mut specs {
            check_sorter(spec, &environment)?;
        }

        Ok(Self {
            specs,
            name: flags.name.clone(),
            baseline,
            environment,
            execution,
        })
    }

    /// What was assumed or looks doubtful, without a "warning:" in front. The runs store these too.
    pub(crate) fn warnings(&self) -> Vec<String> {
        // The runs of a sweep mostly share theirs.
        let mut distinct = Vec::new();
        for warning in self.specs.iter().flat_map(|spec| &spec.warnings) {
            let text = warning.to_string();
            if !distinct.contains(&text) {
                distinct.push(text);
            }
        }
        distinct
    }

    pub(crate) fn needs(&self, home: &Home) -> Needs {
        Needs::of(&self.specs[0], self.specs.len(), &self.execution, home)
    }

    /// Stores the runs, and starts a worker unless one lives. The result warns only of this machine.
    ///
    /// Unless the user chose a name, it is `default_name` or else the input's, with a number if that is taken.
    pub(crate) fn queue(self, home: &Home, default_name: Option<&str>) -> Result<Queued> {
        self.needs(home).prepare_scratch()?;

        let name = match &self.name {
            Some(name) => self.create_runs(home, std::iter::once(name.clone()))?,
            None => {
                let stem = match default_name {
                    Some(name) => name.to_owned(),
                    None => names::after_input(self.specs[0].input.path()),
                };
                self.create_runs(home, names::numbered(stem).filter(|name| self.is_free(home, name)))?
            }
        };

        let mut warnings = Vec::new();
        if !worker::lives(home, &run::host()) {
            warnings.extend(logind::warning());
        }
        worker::ensure(home)?;
        Ok(Queued { name, warnings })
    }

    /// Whether neither `name` is in use, nor any that it would give to the members of a sweep.
    fn is_free(&self, home: &Home, name: &str) -> bool {
        let mut members = self.specs.iter().filter_map(|spec| spec.sweep.as_ref());
        home.run_or_group(name).is_err() && members.all(|member| home.run(&names::of_member(name, member)).is_err())
    }

    /// Makes the folders under the first of the `candidates` that can be had, and gives that name.
    fn create_runs(&self, home: &Home, mut candidates: impl Iterator<Item = String>) -> Result<String> {
        let first = &self.specs[0];
        if first.sweep.is_none() {
            return Ok(self.create_run(home, first.clone(), candidates)?.name);
        }

        let sweep_name = candidates
            .next()
            .expect("there is a chosen name, or endless numbered ones");
        for mut spec in self.specs.iter().cloned() {
            let member = spec.sweep.as_mut().expect("every run of a sweep has its place in it");
            member.name.clone_from(&sweep_name);
            let member_name = names::of_member(&sweep_name, member);
            self.create_run(home, spec, names::numbered(member_name))?;
        }
        Ok(sweep_name)
    }

    fn create_run(&self, home: &Home, mut spec: Spec, candidates: impl Iterator<Item = String>) -> Result<Run> {
        spec.id = format!("{:016x}", rand::random::<u64>());
        let queued = Event::Queued {
            host: run::host(),
            execution: Box::new(self.execution.clone()),
        };
        Run::create(
            home,
            candidates,
            &spec,
            &self.environment,
            self.baseline.as_ref(),
            queued,
        )
    }
}

fn chosen_sorter(flags: &RunFlags, config: &Config, environment: &Environment) -> Result<Sorter> {
    let params = flags.params.map();
    if let Some(command) = &flags.sorter_cmd {
        return Sorter::of_command(command, params);
    }
    let name = flags.sorter.as_deref().unwrap_or(presets::BUILTIN);
    config.catalogue(environment).sorter(name, params)
}

/// Fits a run's sorter to its input and tries it. Warns of what would make the trials mean less than they seem to.
fn check_sorter(spec: &mut Spec, environment: &Environment) -> Result<()> {
    if let Input::Recording { file, part } = &spec.input {
        spec.sorter
            .renumber_bad_channels(&file.layout, part.columns.as_deref())?;

        if let Some(baseline) = &spec.given_baseline {
            let bad_channels = spec.sorter.bad_channels()?;
            let differences = channel_map::differences(baseline, &file.layout.probe, part, &bad_channels);
            spec.warnings.extend(differences.into_iter().map(Into::into));
        }
    }

    let seeding = spec.sorter.check(spec.input.layout().as_ref(), environment)?;
    if let Seeding::Unseeded { reason } = seeding
        && let Some(scheme) = spec.settings.schemes.iter().find(|scheme| scheme.rests_on_seed())
    {
        let warning = format!(
            "{} is given no seed, since {reason}; unless it draws one itself, {scheme} repeats one sorting \
             and every unit looks stable under it",
            spec.sorter.name
        );
        spec.warnings.push(warning.into());
    }
    Ok(())
}

/// Reads pieces of floating-point input, which finds a wrong sample type and most NaNs.
/// The rest show when the first copy is written.
fn read_a_sample(data: &Data) -> Result<()> {
    const RECORDING_PIECES: usize = 32;
    const PIECE_BYTES: usize = 1 << 20;
    const CLIP_BLOCKS: usize = 16;

    match data {
        Data::Series(recording) if recording.layout.dtype.is_float() => {
            let piece_samples = (PIECE_BYTES / recording.layout.frame_bytes()).max(1);
            for first in recording.spread(RECORDING_PIECES, piece_samples) {
                recording.traces(&[], first as i64, piece_samples)?;
            }
        }
        Data::Series(_) => {}
        Data::Clips(clips) => {
            for block in clips.blocks().into_iter().take(CLIP_BLOCKS) {
                clips.rows(block)?;
            }
        }
    }
    Ok(())
}
