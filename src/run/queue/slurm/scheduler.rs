//! The three Slurm commands that are used. `sacct` is not among them, since not every cluster has accounting.

use std::{
    fs::File,
    io::{self, Read, Seek},
    path::PathBuf,
    process::{Command, Output},
    time::Duration,
};

use rustix::fs::{MemfdFlags, memfd_create};

use crate::{
    Error, Result, disk,
    error::describe,
    run::{
        Run, Slurm, Spec, Status,
        queue::{child, waiting::Halt},
    },
    sorters::{self, Environment},
    text,
};

/// How long a command may take. Slurm's own limit on one message is 10 s unless a site raises it.
const TIME_LIMIT: Duration = Duration::from_secs(60);

/// Both are within the run's folder, which is where the commands run.
const JOB_FOLDER: &str = "slurm";
const JOB_SCRIPT: &str = "slurm/job.sh";

/// The states, as Slurm spells them, that a job does not leave.
const FINAL_STATES: [&str; 10] = [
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
];

/// One element of a job array, as `squeue` lists it.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct ListedJob {
    pub array_id: u64,
    pub index: usize,
    /// As Slurm spells it, such as `PENDING`.
    pub state: String,
    /// Why it is in that state, or `None`.
    pub reason: String,
}

impl ListedJob {
    const FORMAT: &str = "--format=%F|%K|%T|%r";

    /// None for a line that is not in [`Self::FORMAT`], such as the heading of a cluster's jobs.
    fn parse(line: &str) -> Option<Self> {
        let mut fields = line.trim().splitn(4, '|');
        Some(Self {
            array_id: fields.next()?.parse().ok()?,
            index: fields.next()?.parse().ok()?,
            state: fields.next()?.into(),
            reason: text::clean_line(fields.next()?),
        })
    }

    pub(super) fn is_over(&self) -> bool {
        FINAL_STATES.contains(&self.state.as_str())
    }

    /// Such as "running" or "pending (Resources)".
    pub(super) fn state_in_words(&self) -> String {
        if self.state == "PENDING" && self.reason != "None" {
            format!("pending ({})", self.reason)
        } else {
            self.state.to_lowercase()
        }
    }
}

/// What `sbatch` says to an array that it has no fault to find with.
pub(super) enum Admission {
    Queued {
        array_id: u64,
    },
    /// The user would have more jobs in the queue than the site allows. It holds Slurm's words.
    OverLimit(String),
}

/// Slurm, as one run speaks to it.
pub(in crate::run::queue) struct Scheduler<'a> {
    run: &'a Run,
    /// Jobs are found by this name, so a worker that died before noting a job's id still finds it.
    job_name: String,
    /// The clusters that `sbatch` is told to use, where `squeue` and `scancel` must look too.
    clusters: Option<String>,
    environment: Environment,
}

impl<'a> Scheduler<'a> {
    pub(in crate::run::queue) fn of(run: &'a Run, spec: &Spec, status: &Status) -> Result<Self> {
        let mut environment = run.environment()?;
        environment.variables.retain(|name, _| is_passed_on(name));
        let from_options = status.execution.slurm.as_ref().and_then(chosen_clusters);
        let clusters = from_options.or_else(|| environment.variables.get("SBATCH_CLUSTERS").cloned());
        Ok(Self {
            run,
            job_name: format!("spikestab-{}", status.work_id(spec)),
            clusters,
            environment,
        })
    }

    /// Submits the tasks at `indices` as one array.
    pub(super) fn submit(&self, indices: &[usize], options: &Slurm, halt: Halt) -> Result<Admission> {
        self.write_job_script(options)?;
        let indices: Vec<String> = indices.iter().map(usize::to_string).collect();

        let mut command = self.command("sbatch");
        command.args(resource_flags(options)).args(&options.options);
        // Last, so that no option of the user's can override them.
        command.arg("--parsable");
        command.arg(format!("--job-name={}", self.job_name));
        command.arg(format!("--array={}", indices.join(",")));
        command.arg(format!("--output={JOB_FOLDER}/%A_%a.log"));
        command.arg(JOB_SCRIPT);

        let answer = match answer_of(command, halt) {
            Ok(answer) => answer,
            // Slurm names the limit: QOSMaxSubmitJobPerUserLimit, AssocGrpSubmitJobsLimit and the like.
            Err(error) if error.message.contains("SubmitJob") => return Ok(Admission::OverLimit(error.message)),
            Err(error) => return Err(error.hint("check [slurm] in config.toml, then resume with --executor slurm")),
        };
        // The last line is "ID" or "ID;CLUSTER".
        let last_line = answer.lines().last().unwrap_or("");
        let id = last_line.split_once(';').map_or(last_line, |(id, _)| id);
        match id.trim().parse() {
            Ok(array_id) => Ok(Admission::Queued { array_id }),
            Err(_) => Err(Error::new(format!(
                "sbatch gave no job id, but: {}",
                text::clean_line(&answer)
            ))),
        }
    }

    fn write_job_script(&self, options: &Slurm) -> Result<()> {
        let program = options.program.clone().unwrap_or_else(sorters::own_program);
        let words = shell_words::join([
            &program.display().to_string(),
            "task",
            &self.run.folder.display().to_string(),
        ]);
        let script = format!("#!/bin/sh\nexec {words} \"$SLURM_ARRAY_TASK_ID\"\n");
        disk::create_folder(&self.run.folder.join(JOB_FOLDER))?;
        disk::write(&self.run.folder.join(JOB_SCRIPT), script.as_bytes())
    }

    /// The run's jobs. Slurm lists those that have ended for `MinJobAge` more, which is five minutes by default.
    pub(super) fn list(&self, halt: Halt) -> Result<Vec<ListedJob>> {
        let mut command = self.command_on_own_jobs("squeue");
        command.args(["--noheader", "--all", "--array", "--states=all", ListedJob::FORMAT]);
        Ok(answer_of(command, halt)?.lines().filter_map(ListedJob::parse).collect())
    }

    pub(in crate::run::queue) fn cancel_all(&self) -> Result<()> {
        answer_of(self.command_on_own_jobs("scancel"), &|| false)?;
        Ok(())
    }

    pub(super) fn cancel_pending(&self, halt: Halt) -> Result<()> {
        let mut command = self.command_on_own_jobs("scancel");
        command.arg("--state=PENDING");
        answer_of(command, halt)?;
        Ok(())
    }

    /// The line with which a person can do what [`Self::cancel_all`] does.
    pub(super) fn cancel_line(&self) -> String {
        format!("scancel {}", shell_words::join(self.own_jobs_flags()))
    }

    fn command(&self, program: &str) -> Command {
        let mut command = self.environment.command(program);
        command.current_dir(&self.run.folder);
        command
    }

    fn command_on_own_jobs(&self, program: &str) -> Command {
        let mut command = self.command(program);
        command.args(self.own_jobs_flags());
        command
    }

    fn own_jobs_flags(&self) -> Vec<String> {
        let mut flags = vec![format!("--name={}", self.job_name)];
        if let Some(clusters) = &self.clusters {
            flags.push(format!("--clusters={clusters}"));
        }
        flags
    }
}

/// The file that holds what a job printed, and what Slurm said as it ended the job.
pub(super) fn job_log_path(run: &Run, array_id: u64, index: usize) -> PathBuf {
    run.folder.join(JOB_FOLDER).join(format!("{array_id}_{index}.log"))
}

/// The clusters that the user's words for `sbatch` choose, if they do. As for `sbatch`, the last choice counts.
pub(in crate::run::queue) fn chosen_clusters(options: &Slurm) -> Option<String> {
    let mut clusters = None;
    let mut words = options.options.iter().map(String::as_str);
    while let Some(word) = words.next() {
        if matches!(word, "-M" | "--clusters" | "--cluster") {
            clusters = words.next();
        } else if let Some(value) = ["--clusters=", "--cluster=", "-M"]
            .iter()
            .find_map(|flag| word.strip_prefix(flag))
        {
            clusters = Some(value);
        }
    }
    clusters.map(String::from)
}

/// Whether Slurm's commands get this variable of the submitter's.
fn is_passed_on(name: &str) -> bool {
    // These say where the controller is, and who asks.
    if name.starts_with("SLURM_CONF") || matches!(name, "SLURM_CLUSTERS" | "SLURM_JWT" | "SLURM_SACK_SOCKET") {
        return true;
    }
    // These would filter the list, or tie a new job to the one that the submitter was working in.
    !["SQUEUE_", "SCANCEL_", "SLURM_"]
        .iter()
        .any(|prefix| name.starts_with(prefix))
}

/// The flags for `sbatch` that ask for one task's resources.
fn resource_flags(options: &Slurm) -> Vec<String> {
    let mut flags = Vec::new();
    if let Some(partition) = &options.partition {
        flags.push(format!("--partition={partition}"));
    }
    if let Some(time) = &options.time {
        flags.push(format!("--time={time}"));
    }
    if let Some(memory) = &options.memory {
        flags.push(format!("--mem={memory}"));
    }
    if let Some(cpus) = options.cpus {
        flags.push(format!("--cpus-per-task={cpus}"));
    }
    if let Some(gpus @ 1..) = options.gpus {
        flags.push(format!("--gres=gpu:{gpus}"));
    }
    flags
}

/// Runs a command, and gives what it printed. A halt gives [`Error::stopped`].
fn answer_of(mut command: Command, halt: Halt) -> Result<String> {
    let program = command.get_program().to_string_lossy().into_owned();
    match output_in_time(&mut command, halt) {
        Ok(Some(output)) if output.status.success() => Ok(String::from_utf8_lossy(&output.stdout).into_owned()),
        Ok(Some(output)) => {
            let complaint = text::clean_line(&String::from_utf8_lossy(&output.stderr));
            Err(Error::new(format!("{program} failed: {}", complaint.trim())))
        }
        Ok(None) if halt() => Err(Error::stopped()),
        Ok(None) => Err(Error::new(format!(
            "{program} did not answer within {} s",
            TIME_LIMIT.as_secs()
        ))),
        Err(error) => Err(Error::new(format!("cannot start {program}: {}", describe(&error)))),
    }
}

/// Like [`Command::output`], but none if the command outlasts its limit or is halted.
fn output_in_time(command: &mut Command, halt: Halt) -> io::Result<Option<Output>> {
    // Files in memory: a pipe would block a command that nobody reads from, and a disk may be full.
    let stdout = File::from(memfd_create("stdout", MemfdFlags::CLOEXEC)?);
    let stderr = File::from(memfd_create("stderr", MemfdFlags::CLOEXEC)?);
    command.stdout(stdout.try_clone()?).stderr(stderr.try_clone()?);
    let Some(status) = child::run_within(command, TIME_LIMIT, halt)? else {
        return Ok(None);
    };
    Ok(Some(Output {
        status,
        stdout: content_of(stdout)?,
        stderr: content_of(stderr)?,
    }))
}

fn content_of(mut file: File) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn clusters_in(line: &str) -> Option<String> {
        chosen_clusters(&Slurm {
            options: shell_words::split(line).unwrap(),
            ..Slurm::default()
        })
    }

    #[test]
    fn every_spelling_of_the_clusters_option_is_found() {
        for line in [
            "--clusters=a,b",
            "--clusters a,b",
            "-M a,b",
            "-Ma,b",
            "--cluster=a,b",
            "-M c --qos=x -M a,b",
        ] {
            assert_eq!(clusters_in(line).as_deref(), Some("a,b"), "{line}");
        }
        assert_eq!(clusters_in("--cluster-constraint=gpu --mem=1M"), None);
    }
}
