//! Trials that are added to a run which is there already. Its baseline, labels and merges stay.

use super::{
    Needs, Queued,
    flags::ValidateFlags,
    submission::{check_sorter, start_worker},
};
use crate::{
    Error, Result,
    formats::phy,
    run::{Execution, Home, Run, Spec, Task, config::Config, queue::control},
    sorters::{Environment, Sorter},
    stability::schemes::{Scheme, Settings, Trial},
};

/// The new plan of a run, checked and ready for the queue.
pub(crate) struct Validation {
    run: Run,
    spec: Spec,
    /// How many of the spec's warnings the run had before.
    known_warnings: usize,
    environment: Environment,
    execution: Execution,
}

impl Validation {
    /// Asks the sorter, and refuses whatever cannot work. It changes nothing in the `run`.
    pub(crate) fn resolve(run: Run, flags: &ValidateFlags, config: &Config) -> Result<Self> {
        let mut spec = run.spec()?;
        let status = run.status()?;
        if status.state.is_live() || !run.is_finished(Task::Baseline) {
            let cause = format!(
                "{} is {}, and trials are added only to a run that has ended",
                run.name, status.state
            );
            let name = shell_words::quote(&run.name);
            return Err(Error::input(cause).hint(format!("`spikestab resume {name} --wait` waits for that")));
        }
        spec.check_input(&status)?;

        let environment = Environment::current()?;
        let sorter = named_sorter(flags, config, &environment)?;
        let mut settings = flags.method.settings(&flags.trials, spec.input.layout().is_none())?;
        settings.samples = flags.trials.samples.unwrap_or(1);
        settings.stop_early = false;

        let known_warnings = spec.warnings.len();
        let is_default = flags.trials.scheme.is_empty() && !flags.method.paper && spec.input.layout().is_some();
        if is_default || settings.hybrid_trials > 0 {
            settings.hybrid_trials = hybrid_trials(&run, &mut spec, flags)?;
        }

        let mut finished = spec.settings.plan();
        finished.retain(|&trial| run.is_finished(Task::Trial(trial)));
        // A baseline that the run sorted itself is the work of its sorter too.
        if finished.is_empty() && spec.given_baseline.is_some() {
            spec.sorter = Some(sorter.or(spec.sorter).ok_or_else(|| lacks_sorter(&run))?);
            spec.settings = settings;
            let phy_folder = spec.given_baseline.clone().filter(|path| phy::is_folder(path));
            check_sorter(&mut spec, phy_folder.as_deref(), &environment)?;
        } else {
            check_same_sorter(&run, &spec, sorter.as_ref())?;
            spec.settings = extended(&run, &spec.settings, settings, &finished)?;
        }

        Ok(Self {
            execution: flags.resources.execution(config, &environment)?,
            run,
            spec,
            known_warnings,
            environment,
        })
    }

    /// What looks doubtful about the trials, without a "warning:" in front.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let new = &self.spec.warnings[self.known_warnings..];
        new.iter().map(ToString::to_string).collect()
    }

    /// The needs of one or more `validations`, whose runs take their turns.
    pub(crate) fn needs_of_all(validations: &[Self], home: &Home) -> Needs {
        let each = Vec::from_iter(validations.iter().map(|validation| validation.needs(home)));
        let sorter_calls = each.iter().map(|needs| needs.sorter_calls).sum();
        let hybrid_calls = each.iter().map(|needs| needs.hybrid_calls).sum();
        let largest = each.into_iter().max_by_key(|needs| needs.scratch_bytes);
        Needs {
            runs: validations.len(),
            sorter_calls,
            hybrid_calls,
            ..largest.expect("there is a validation")
        }
    }

    /// Those of the trials that are still to be made.
    fn needs(&self, home: &Home) -> Needs {
        let mut needs = Needs::of(&self.spec.input, &[&self.spec], &self.execution, home);
        let settings = &self.spec.settings;
        let mut open = settings.plan();
        open.retain(|&trial| !self.run.is_finished(Task::Trial(trial)));
        needs.sorter_calls = open.iter().map(|&trial| settings.sorter_calls(trial) as usize).sum();
        needs.hybrid_calls = open.iter().filter(|trial| trial.scheme == Scheme::Hybrid).count();
        needs
    }

    /// Stores the plan, and starts a worker unless one lives. The result warns only of this machine.
    pub(crate) fn queue(self, home: &Home) -> Result<Queued> {
        self.needs(home).prepare_scratch()?;
        control::add_trials(&self.run, &self.spec, &self.environment, self.execution)?;
        start_worker(home, self.run.name)
    }
}

/// How many hybrid trials the run gets. Where nothing can be planted, that is an error if they were asked for by name,
/// and otherwise a warning.
fn hybrid_trials(run: &Run, spec: &mut Spec, flags: &ValidateFlags) -> Result<u32> {
    let Some(obstacle) = run.obstacle_to_planting(spec)? else {
        let layout = spec.input.layout().expect("clips are an obstacle");
        return Ok(flags.trials.hybrid_trials(&layout));
    };
    let cause = format!("no neuron can be planted in {}, since {obstacle}", run.name);
    if !flags.trials.scheme.is_empty() {
        return Err(Error::input(cause).hint("leave hybrid out of --scheme"));
    }
    spec.warnings.push(cause.into());
    Ok(0)
}

fn named_sorter(flags: &ValidateFlags, config: &Config, environment: &Environment) -> Result<Option<Sorter>> {
    let catalogue = config.catalogue(environment);
    let params = flags.params.map();
    match (&flags.sorter, &flags.sorter_cmd) {
        (Some(name), _) => catalogue.sorter(name, params).map(Some),
        (None, Some(command)) => catalogue.command(command, params).map(Some),
        (None, None) if params.is_empty() => Ok(None),
        (None, None) => Err(Error::input("--param needs its sorter").hint("give --sorter or --sorter-cmd too")),
    }
}

fn lacks_sorter(run: &Run) -> Error {
    Error::input(format!(
        "trials rerun the sorter that made the sorting of {}, and none is named",
        run.name
    ))
    .hint("give --sorter NAME or --sorter-cmd 'CMD'; `spikestab sorters` lists the names")
}

/// Refuses a `named` sorter other than the one that the run's results are of.
fn check_same_sorter(run: &Run, spec: &Spec, named: Option<&Sorter>) -> Result<()> {
    let (Some(named), Some(own)) = (named, &spec.sorter) else {
        return Ok(());
    };
    if named.program == own.program && named.params == own.params {
        return Ok(());
    }
    let cause = format!(
        "{} already has results of {}, with other settings than these",
        run.name, own.name
    );
    Err(Error::input(cause)
        .hint("name no sorter to add more of its trials, or check the sorting again under a new --name"))
}

/// The `own` settings of a run, with the schemes and samples that are `asked` for beside its `finished` trials.
fn extended(run: &Run, own: &Settings, asked: Settings, finished: &[Trial]) -> Result<Settings> {
    let mut settings = own.clone();
    settings.stop_early = false;
    settings.samples = asked.samples;
    settings.hybrid_trials = asked.hybrid_trials;
    for trial in finished {
        let count = match trial.scheme {
            Scheme::Hybrid => &mut settings.hybrid_trials,
            _ => &mut settings.samples,
        };
        *count = trial.sample.max(*count);
    }
    for &scheme in &asked.schemes {
        if !settings.schemes.contains(&scheme) {
            settings.schemes.push(scheme);
        }
    }

    let method = Settings {
        schemes: settings.schemes.clone(),
        hybrid_trials: settings.hybrid_trials,
        samples: settings.samples,
        ..asked
    };
    if method != settings {
        let cause = format!(
            "the trials of {} were made with another seed or method than these flags give",
            run.name
        );
        return Err(
            Error::input(cause).hint("repeat the flags that it had, or check the sorting again under a new --name")
        );
    }
    Ok(settings)
}
