//! The three Slurm commands that are used. `sacct` is not among them, since not every cluster has accounting.

use crate::{
    Error, Result, disk,
    error::describe,
    run::{Run, Slurm, Spec},
    sorters::Environment,
    text,
};

/// One element of a job array.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Listed {
    pub job: u64,
    pub index: usize,
    /// As Slurm spells it, such as `PENDING`.
    pub state: String,
    pub reason: String,
}

impl Listed {
    pub(super) fn is_over(&self) -> bool {
        [
            "COMPLETED",
            "FAILED",
            "CANCELLED",
            "TIMEOUT",
            "DEADLINE",
            "PREEMPTED",
            "NODE_FAIL",
            "BOOT_FAIL",
            "OUT_OF_MEMORY",
            "REVOKED",
        ]
        .contains(&self.state.as_str())
    }
}

pub(super) struct Scheduler<'a> {
    pub run: &'a Run,
    pub spec: &'a Spec,
    pub environment: Environment,
}

impl Scheduler<'_> {
    /// Jobs are found by this name, so a worker that died before noting a job's id still finds it.
    fn name(&self) -> String {
        format!("spikestab-{}", self.spec.id)
    }

    fn call(&self, program: &str, arguments: &[String]) -> Result<String> {
        let mut command = self.environment.command(program);
        // These would filter the list, or tie the new job to the one that the submitter was working in.
        let is_inherited = |name: &&String| {
            ["SQUEUE_", "SCANCEL_", "SLURM_"]
                .iter()
                .any(|start| name.starts_with(start))
                && !name.starts_with("SLURM_CONF")
                && *name != "SLURM_CLUSTERS"
        };
        self.environment
            .variables
            .keys()
            .filter(is_inherited)
            .for_each(|name| _ = command.env_remove(name));
        let output = command
            .current_dir(&self.run.folder)
            .args(arguments)
            .output()
            .map_err(|error| Error::new(format!("cannot start {program}: {}", describe(&error))))?;
        if !output.status.success() {
            return Err(Error::new(format!(
                "{program} failed: {}",
                text::clean_line(&String::from_utf8_lossy(&output.stderr)).trim()
            )));
        }
        Ok(String::from_utf8_lossy(&output.stdout).into_owned())
    }

    /// Submits one array, and gives its id.
    pub(super) fn submit(&self, indices: &[usize], options: &Slurm, at_once: Option<usize>) -> Result<u64> {
        let program = options.program.clone().unwrap_or_else(crate::sorters::own_program);
        let words = shell_words::join([
            &program.display().to_string(),
            "task",
            &self.run.folder.display().to_string(),
        ]);
        disk::create_folder(&self.run.folder.join("slurm"))?;
        disk::write(
            &self.run.folder.join("slurm/job.sh"),
            format!("#!/bin/sh\nexec {words} \"$SLURM_ARRAY_TASK_ID\"\n").as_bytes(),
        )?;
        let array = indices.iter().map(usize::to_string).collect::<Vec<_>>().join(",")
            + &at_once.map_or(String::new(), |jobs| format!("%{jobs}"));
        let wanted = [
            ("partition", options.partition.clone()),
            ("time", options.time.clone()),
            ("mem", options.memory.clone()),
            ("cpus-per-task", options.cpus.map(|cpus| cpus.to_string())),
            (
                "gres",
                options.gpus.filter(|&gpus| gpus > 0).map(|gpus| format!("gpu:{gpus}")),
            ),
        ];
        let wanted = wanted
            .into_iter()
            .filter_map(|(flag, value)| Some(format!("--{flag}={}", value?)));
        // Last, so that no option of the user's can override them.
        let own = [
            "--parsable".into(),
            format!("--job-name={}", self.name()),
            format!("--array={array}"),
            "--output=slurm/%A_%a.log".into(),
            "slurm/job.sh".into(),
        ];
        let answer = self.call(
            "sbatch",
            &wanted
                .chain(options.options.iter().cloned())
                .chain(own)
                .collect::<Vec<_>>(),
        );
        let answer =
            answer.map_err(|error| error.hint("check [slurm] in config.toml, then resume with --executor slurm"))?;
        let id = answer
            .lines()
            .last()
            .and_then(|line| line.split(';').next()?.trim().parse().ok());
        id.ok_or_else(|| Error::new(format!("sbatch gave no job id, but: {}", text::clean_line(&answer))))
    }

    /// The run's jobs. Slurm lists those that have ended for a few minutes more.
    pub(super) fn list(&self) -> Result<Vec<Listed>> {
        let arguments = [
            "--noheader",
            "--all",
            "--array",
            "--states=all",
            "--format=%F|%K|%T|%r",
            &format!("--name={}", self.name()),
        ];
        let parse = |line: &str| {
            let [job, index, state, reason] = line.trim().splitn(4, '|').collect::<Vec<_>>()[..] else {
                return None;
            };
            Some(Listed {
                job: job.parse().ok()?,
                index: index.parse().ok()?,
                state: state.into(),
                reason: text::clean_line(reason),
            })
        };
        Ok(self
            .call("squeue", &arguments.map(String::from))?
            .lines()
            .filter_map(parse)
            .collect())
    }

    pub(super) fn cancel(&self, only_pending: bool) -> Result<()> {
        let arguments = [format!("--name={}", self.name())]
            .into_iter()
            .chain(only_pending.then(|| "--state=PENDING".into()));
        self.call("scancel", &arguments.collect::<Vec<_>>()).map(drop)
    }
}
