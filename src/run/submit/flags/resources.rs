//! The flags that say where and how trials execute. None of them changes a number.

use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
};

use crate::{
    Error, Result,
    error::IoContext,
    run::{
        Execution,
        config::{self, Config},
    },
    sorters::{self, Environment},
};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum ExecutorName {
    Local,
    Slurm,
}

/// The disk, processors and time that a run may take.
#[derive(clap::Args, Default)]
#[command(next_help_heading = "Execution")]
pub(crate) struct Resources {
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
    executor: Option<ExecutorName>,
}

impl Resources {
    /// For a new run: the flags over `config.toml`.
    pub(crate) fn execution(&self, config: &Config, environment: &Environment) -> Result<Execution> {
        let mut execution = Execution {
            timeout_seconds: config.timeout_seconds()?,
            notify: config.notify_words()?,
            ..Execution::default()
        };

        // These settings describe the rig, not a cluster's nodes.
        if self.executor != Some(ExecutorName::Slurm) {
            execution.scratch = config.scratch.as_ref().map(|scratch| environment.folder.join(scratch));
            execution.gpus = config.gpus.iter().map(config::as_text).collect();
            if self.gpus.is_empty() {
                execution.jobs = config.jobs.as_ref().map(|jobs| *jobs.get_ref());
            }
        }
        self.adjust(&mut execution, config, environment)?;

        if let Some(program) = execution.notify.first() {
            environment.locate(program.as_ref())?;
        }
        Ok(execution)
    }

    /// Lays the flags over an `execution`, which for a resumed run is the stored one, and checks the result.
    pub(crate) fn adjust(&self, execution: &mut Execution, config: &Config, environment: &Environment) -> Result<()> {
        if let Some(scratch) = &self.scratch {
            execution.scratch = Some(std::path::absolute(scratch).reading(scratch)?);
        }
        if let Some(scratch) = &execution.scratch {
            check_can_be_folder(scratch)?;
        }

        if self.jobs.is_some() || !self.gpus.is_empty() {
            // These are the whole machine's, not a fraction of it.
            execution.lane = None;
        }
        if let Some(jobs) = self.jobs {
            execution.jobs = Some(jobs.into());
        }
        let timeout_seconds = self.timeout.or(execution.timeout_seconds);
        execution.timeout_seconds = timeout_seconds.filter(|&seconds| seconds > 0.0);
        if !self.gpus.is_empty() {
            execution.gpus = self.gpus.iter().map(|gpu| gpu.trim().to_owned()).collect();
        }
        if let Some(command) = &self.notify {
            execution.notify = sorters::split(command)?;
        }
        match self.executor {
            Some(ExecutorName::Slurm) => execution.slurm = Some(config.slurm.clone()),
            Some(ExecutorName::Local) => execution.slurm = None,
            None => {}
        }

        match &mut execution.slurm {
            Some(slurm) => {
                slurm.program.get_or_insert_with(sorters::own_program);
                self.check_for_slurm(environment)
            }
            None => check_gpus(execution),
        }
    }

    fn check_for_slurm(&self, environment: &Environment) -> Result<()> {
        environment
            .locate("sbatch".as_ref())
            .map_err(|error| error.hint("submit from a machine that has Slurm's commands"))?;
        if !self.gpus.is_empty() {
            return Err(
                Error::input("--gpus names this machine's GPUs, but Slurm chooses its own")
                    .hint("set gpus under [slurm] in config.toml"),
            );
        }
        Ok(())
    }
}

/// Refuses a scratch path that is a file or leads through one. The folder itself need not exist yet.
fn check_can_be_folder(scratch: &Path) -> Result<()> {
    match scratch.ancestors().find(|path| path.is_file()) {
        Some(file) => {
            Err(Error::file(file, "is a file, so it cannot hold scratch copies").hint("give --scratch a folder"))
        }
        None => Ok(()),
    }
}

/// Refuses a list of GPUs that would put two local jobs on one.
fn check_gpus(execution: &Execution) -> Result<()> {
    let gpus = &execution.gpus;
    if gpus.is_empty() {
        return Ok(());
    }

    let distinct: BTreeSet<&String> = gpus.iter().filter(|gpu| !gpu.is_empty()).collect();
    if distinct.len() < gpus.len() || execution.local_jobs() > gpus.len() {
        return Err(
            Error::input("each job needs a GPU of its own, since two on one tend to fail together")
                .hint("list each GPU once, and ask for no more --jobs than --gpus"),
        );
    }
    Ok(())
}
