//! What was resolved: runs that have passed every check and only wait to be queued.

use std::path::{Path, PathBuf};

use super::{
    channel_map, doubts,
    flags::RunFlags,
    given,
    members::{self, Variant},
    names::{self, Naming},
    needs::Needs,
};
use crate::{
    Error, Result, formats,
    run::{
        self, Event, Execution, Fingerprint, GivenBaseline, Group, GroupKind, Home, IdStep, Input, Member, Run, Spec,
        Warning,
        config::Config,
        queue::{logind, worker},
    },
    sorters::{Environment, Seeding, Selection, Sorter},
    stability::{hybrid, schemes::Data},
};

const STAND_IN: &str = "no sorter is named, so the built-in one stands in for yours in the trials; \
    give --sorter, or use `spikestab check` for advice with no sorter";

/// A run, or the runs of a group, checked and ready for the queue.
pub(crate) struct Submission {
    pub(super) runs: Vec<PlannedRun>,
    /// None for one run on its own.
    pub(super) kind: Option<GroupKind>,
    /// What the runs read between them.
    input: Input,
    /// The name that the user chose.
    pub(super) name: Option<String>,
    /// The sorting that the user brought, cut to the excerpt that is used.
    pub(super) baseline: Option<GivenBaseline>,
    environment: Environment,
    pub(super) execution: Execution,
}

/// A run whose id, and the name of whose sweep, are still to be given.
pub(super) struct PlannedRun {
    pub spec: Spec,
    /// What tells it from the others of its group.
    title: String,
}

/// A run or a group that is in the queue, with a worker to see to it.
#[derive(Debug)]
pub(crate) struct Queued {
    /// The name of the run, or of the group.
    pub name: String,
    /// What the user should be told, without a "warning:" in front.
    pub warnings: Vec<String>,
    pub start: Start,
}

/// How much of a queued run was there before the command.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Start {
    New,
    /// The same command has begun it, and it goes on.
    Resumed,
    /// The same command has finished it, so there is nothing to wait for.
    DoneBefore,
}

impl Submission {
    /// Opens the input, asks the sorter, and refuses whatever cannot work. It changes nothing in `home`.
    pub(crate) fn resolve(flags: &RunFlags, home: &Home, config: &Config) -> Result<Self> {
        if let Some(name) = &flags.name {
            names::check_chosen(name, home)?;
        }
        Self::of_parts(&flags.input, &flags.more_inputs, flags.name.clone(), flags, config)
    }

    /// The same for one `input` of `run --each`. Its name may be taken, by the run that is to be reused.
    pub(crate) fn of_one_input(input: &Path, flags: &RunFlags, naming: &Naming, config: &Config) -> Result<Self> {
        if let Some(name) = &naming.chosen {
            run::check_name(name)?;
        }
        Self::of_parts(input, &[], naming.chosen.clone(), flags, config)
    }

    /// For the recording that starts at `first` and may go on in `more` parts.
    fn of_parts(
        first: &Path,
        more: &[PathBuf],
        name: Option<String>,
        flags: &RunFlags,
        config: &Config,
    ) -> Result<Self> {
        let environment = Environment::current()?;

        let (mut input, mut notes) = flags.layout.joined_input(first, more)?;
        if let Input::Recording { file, .. } = &input
            && !more.is_empty()
            && let Some(sign) = formats::sign_of_different_days(file)
        {
            notes.push(format!(
                "{sign}; they are joined as one recording, and --each would make a run of each"
            ));
        }
        flags.selection.apply(&mut input)?;
        let data = input.open()?;
        let is_clips = input.layout().is_none();

        let settings = flags.method.settings(&flags.trials, is_clips)?;
        let execution = flags.resources.execution(config, &environment)?;
        read_a_sample(&data)?;
        let given = match &flags.baseline {
            Some(path) => Some(given::read(path, &input, &data, true, &mut notes)?),
            None => None,
        };
        let phy_folder = given.as_ref().and_then(|given| given.phy_folder.clone());
        let baseline = given.map(|given| given.with_labels(&mut notes));
        if flags.baseline.is_some() && flags.sorter.is_empty() && flags.sorter_cmd.is_none() {
            notes.push(STAND_IN.into());
        }
        let mut warnings: Vec<Warning> = notes.into_iter().map(Warning::from).collect();
        if let (Some(baseline), Some(path)) = (&baseline, &flags.baseline) {
            warnings.extend(doubts::about(path, &baseline.sorting, &input)?);
        }

        let fingerprint = Fingerprint::of_input(&input)?;
        let mut runs = Vec::new();
        for variant in members::variants(flags, &input)? {
            let mut settings = settings.clone();
            if settings.hybrid_trials > 0 {
                settings.hybrid_trials = hybrid_trials(&variant.input, flags)?;
            }
            let spec = Spec {
                id: String::new(),
                created: run::now(),
                spikestab_version: env!("CARGO_PKG_VERSION").into(),
                fingerprint: fingerprint.clone(),
                criteria: config.criteria(is_clips, flags.refractory_ms),
                sorter: Some(chosen_sorter(flags, &variant, config, &environment)?),
                is_checked: false,
                input: variant.input,
                given_baseline: flags.baseline.as_ref().map(|path| environment.folder.join(path)),
                settings,
                sweep: variant.sweep,
                warnings: warnings.clone(),
            };
            let title = variant.title;
            runs.push(PlannedRun { spec, title });
        }
        // Only once every name is known to be a sorter's, since asking one can take many seconds.
        for run in &mut runs {
            check_sorter(&mut run.spec, phy_folder.as_deref(), &environment)
                .map_err(|error| of_member(error, &run.title, flags))?;
        }

        Ok(Self {
            runs,
            kind: members::kind(flags),
            input,
            name,
            baseline,
            environment,
            execution,
        })
    }

    /// One run of a `baseline` that is given.
    pub(super) fn of_one_run(
        spec: Spec,
        name: Option<String>,
        baseline: GivenBaseline,
        environment: Environment,
        execution: Execution,
    ) -> Self {
        Self {
            input: spec.input.clone(),
            runs: vec![PlannedRun {
                spec,
                title: String::new(),
            }],
            kind: None,
            name,
            baseline: Some(baseline),
            environment,
            execution,
        }
    }

    /// What was assumed or looks doubtful, without a "warning:" in front. The runs store these too.
    pub(crate) fn warnings(&self) -> Vec<String> {
        // The runs of a group mostly share theirs.
        let mut distinct = Vec::new();
        for warning in self.runs.iter().flat_map(|run| &run.spec.warnings) {
            let text = warning.to_string();
            if !distinct.contains(&text) {
                distinct.push(text);
            }
        }
        distinct
    }

    pub(crate) fn needs(&self, home: &Home) -> Needs {
        let specs: Vec<&Spec> = self.runs.iter().map(|run| &run.spec).collect();
        Needs::of(&self.input, &specs, &self.execution, home)
    }

    /// Stores the runs, and starts a worker unless one lives. The result warns only of this machine.
    ///
    /// Unless the user chose a name, it is `default_name` or else the input's, lengthened if that is taken.
    pub(crate) fn queue(self, home: &Home, default_name: Option<&str>) -> Result<Queued> {
        self.needs(home).prepare_scratch()?;

        let lock = self.kind.map(|_| home.lock_groups()).transpose()?;
        let name = match &self.name {
            Some(name) => {
                // Asking the sorters may have taken long enough for another submission to take the name.
                names::check_chosen(name, home)?;
                self.create_runs(home, std::iter::once(name.clone()))?
            }
            None => {
                let stem = match default_name {
                    Some(name) => name.to_owned(),
                    None => names::after_input(self.input.path()),
                };
                let mut candidates = names::for_spec(&stem, &self.runs[0].spec, home);
                let longest = candidates.pop().unwrap_or(stem);
                let candidates = candidates.into_iter().chain(names::numbered(longest));
                self.create_runs(home, candidates.filter(|name| self.is_free(home, name)))?
            }
        };
        drop(lock);

        start_worker(home, name)
    }

    /// Whether neither `name` is in use, nor any that it would give to the members of a group.
    fn is_free(&self, home: &Home, name: &str) -> bool {
        let is_unused = |name: &str| home.named(name).is_err();
        let Some(kind) = self.kind else {
            return is_unused(name);
        };
        is_unused(name)
            && self
                .runs
                .iter()
                .all(|run| is_unused(&names::of_member(name, kind, &run.title)))
    }

    /// Makes the folders under the first of the `candidates` that can be had, and gives that name.
    fn create_runs(&self, home: &Home, mut candidates: impl Iterator<Item = String>) -> Result<String> {
        let Some(kind) = self.kind else {
            let spec = self.runs[0].spec.clone();
            return Ok(self.create_run(home, spec, self.execution.clone(), candidates)?.name);
        };
        let executions = match kind {
            GroupKind::Shanks => members::share_out(&self.execution, self.runs.len()),
            GroupKind::Sorters | GroupKind::Sweep => vec![self.execution.clone(); self.runs.len()],
        };

        let mut group = Group {
            name: candidates
                .next()
                .expect("there is a chosen name, or endless numbered ones"),
            kind,
            is_gathered: false,
            members: Vec::new(),
            least_step: IdStep::default(),
        };
        for (planned, execution) in self.runs.iter().zip(executions) {
            let mut spec = planned.spec.clone();
            if let Some(sweep) = &mut spec.sweep {
                sweep.name.clone_from(&group.name);
            }
            let names = names::numbered(names::of_member(&group.name, kind, &planned.title));
            let free_names = names.filter(|name| home.named(name).is_err());
            group.members.push(Member {
                run: self.create_run(home, spec, execution, free_names)?,
                title: planned.title.clone(),
                place: group.members.len(),
            });
        }
        // A sweep's runs say themselves that they belong to it.
        if kind != GroupKind::Sweep {
            home.store_group(&group)?;
        }
        Ok(group.name)
    }

    fn create_run(
        &self,
        home: &Home,
        mut spec: Spec,
        execution: Execution,
        candidates: impl Iterator<Item = String>,
    ) -> Result<Run> {
        spec.id = format!("{:016x}", rand::random::<u64>());
        let queued = Event::Queued {
            host: run::host(),
            execution: Box::new(execution),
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

/// Sees that a worker lives for the run or group `name`, which has just been queued.
pub(super) fn start_worker(home: &Home, name: String) -> Result<Queued> {
    let mut warnings = Vec::new();
    if !worker::lives(home, &run::host()) {
        warnings.extend(logind::warning());
    }
    worker::ensure(home)?;
    Ok(Queued {
        name,
        warnings,
        start: Start::New,
    })
}

/// How many hybrid trials a run on `input` gets, unless its layout leaves no place to plant a neuron.
fn hybrid_trials(input: &Input, flags: &RunFlags) -> Result<u32> {
    let layout = input.layout();
    if let Some(obstacle) = hybrid::obstacle_in_layout(layout.as_ref()) {
        let cause = format!(
            "no neuron can be planted in {}, since {obstacle}",
            input.path().display()
        );
        return Err(Error::input(cause).hint("leave hybrid out of --scheme"));
    }
    Ok(flags.trials.hybrid_trials(&layout.expect("clips are an obstacle")))
}

fn chosen_sorter(flags: &RunFlags, variant: &Variant, config: &Config, environment: &Environment) -> Result<Sorter> {
    let params = variant.params.clone();
    match &flags.sorter_cmd {
        Some(command) => config.catalogue(environment).command(command, params),
        None => config.catalogue(environment).sorter(&variant.sorter, params),
    }
}

/// Says which member of a group was refused, and how to keep another sorter's parameter from it.
fn of_member(error: Error, title: &str, flags: &RunFlags) -> Error {
    if title.is_empty() {
        return error;
    }
    let mut keys: Vec<String> = flags.params.map().into_keys().collect();
    keys.extend(flags.sweep.as_ref().map(|sweep| sweep.key.clone()));
    let blamed_key = keys
        .iter()
        .find(|key| !key.contains(':') && error.message.contains(*key));

    let error = error.context(title);
    match blamed_key {
        Some(key) if flags.sorter.len() > 1 => {
            let mut hints = Vec::from_iter(error.hint.clone());
            hints.push(format!("{key} goes to every sorter, and SORTER:{key} to one alone"));
            error.hint(hints.join("; "))
        }
        _ => error,
    }
}

/// Fits a run's sorter to its input and tries it. Warns of what would make the trials mean less than they seem to.
///
/// `phy_folder` is that of a given baseline.
pub(super) fn check_sorter(spec: &mut Spec, phy_folder: Option<&Path>, environment: &Environment) -> Result<()> {
    let Some(sorter) = &mut spec.sorter else {
        return Ok(());
    };
    if let Input::Recording { file, excerpt } = &spec.input {
        let selection = Selection {
            file,
            samples: excerpt.samples.clone(),
            columns: excerpt.columns.as_deref(),
        };
        sorter.fit_to(&selection, environment)?;

        if let Some(folder) = phy_folder {
            let bad_channels = sorter.bad_channels()?;
            let differences = channel_map::differences(folder, file, excerpt, &bad_channels);
            spec.warnings.extend(differences.into_iter().map(Into::into));
        }
    }

    let ambiguous = sorter.ambiguous_params();
    spec.warnings.extend(ambiguous.into_iter().map(Into::into));

    let seeding = sorter.check(spec.input.layout().as_ref(), environment)?;
    if let Seeding::Unseeded { reason } = seeding
        && let Some(scheme) = spec.settings.schemes.iter().find(|scheme| scheme.rests_on_seed())
    {
        let warning = format!(
            "{} is given no seed, since {reason}; unless it draws one itself, {scheme} repeats one sorting \
             and every unit looks stable under it",
            sorter.name
        );
        spec.warnings.push(warning.into());
    }
    Ok(())
}

/// Reads pieces of floating-point input, which finds a wrong sample type and most NaNs.
/// The rest show when the first copy is written.
pub(super) fn read_a_sample(data: &Data) -> Result<()> {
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
