//! Compares the scheduler's list with the jobs on record, and says what has become of each.

use std::{collections::BTreeMap, fs};

use super::scheduler::{ListedJob, job_log_path};
use crate::run::{Event, Job, Task, queue::claimed::ClaimedRun};

/// How a job ended without leaving a result.
#[derive(Debug, Clone, Copy, PartialEq)]
enum JobEnd {
    Preempted,
    NodeLost,
    TimedOut,
    OutOfMemory,
    Cancelled,
    /// By itself, or in a way that has no case here.
    Other,
    /// The scheduler has forgotten it, and its log does not say.
    Vanished,
}

impl JobEnd {
    /// From a final state, as Slurm spells it.
    fn of_state(state: &str) -> Self {
        match state {
            "PREEMPTED" => Self::Preempted,
            "NODE_FAIL" | "BOOT_FAIL" => Self::NodeLost,
            "TIMEOUT" | "DEADLINE" => Self::TimedOut,
            "OUT_OF_MEMORY" => Self::OutOfMemory,
            "CANCELLED" => Self::Cancelled,
            _ => Self::Other,
        }
    }

    /// From what Slurm writes to the log of a job that it ends. Under a short `MinJobAge` nothing else is left.
    fn of_log(log: &str) -> Self {
        if log.contains("DUE TO PREEMPTION") {
            Self::Preempted
        } else if log.contains("DUE TO NODE FAILURE") {
            Self::NodeLost
        } else if log.contains("DUE TO TIME LIMIT") {
            Self::TimedOut
        } else if log.contains("oom_kill event") || log.contains("oom-kill event") {
            Self::OutOfMemory
        } else {
            Self::Vanished
        }
    }

    /// Continues a sentence that starts with the job's id.
    fn in_words(self) -> &'static str {
        match self {
            Self::Preempted => "was preempted",
            Self::NodeLost => "lost its node",
            Self::TimedOut => "timed out; raise time under [slurm]",
            Self::OutOfMemory => "ran out of memory; raise memory under [slurm]",
            Self::Cancelled => "was cancelled from outside",
            Self::Other => "ended without a result; its log is in the run's slurm folder",
            Self::Vanished => "vanished from the scheduler",
        }
    }

    /// Whether it uses up one of the task's two tries. What is the cluster's doing does not.
    fn costs_a_try(self) -> bool {
        !matches!(self, Self::Preempted | Self::NodeLost)
    }
}

/// Follows the run's jobs from one list to the next.
///
/// A job counts as lost only when it is over in two lists in a row, since a shared disk can be slow to show a result.
#[derive(Default)]
pub(super) struct JobTracker {
    /// The tasks whose jobs were over in the last list, with how they ended if it said. The next may have forgotten.
    suspects: BTreeMap<Task, Option<JobEnd>>,
}

impl JobTracker {
    /// The events that bring the record of the open tasks' jobs into line with `listed`.
    pub(super) fn reconcile(&mut self, claimed: &ClaimedRun, listed: &[ListedJob]) -> Vec<Event> {
        let earlier_suspects = std::mem::take(&mut self.suspects);
        let open_tasks: Vec<Task> = claimed.agenda.open_tasks().collect();
        let mut events = Vec::new();

        for (index, task) in claimed.spec.tasks().into_iter().enumerate() {
            if !open_tasks.contains(&task) {
                continue;
            }
            let recorded = claimed.status.jobs.get(&task);
            if let Some(live) = listed.iter().find(|job| job.index == index && !job.is_over()) {
                let job = Job {
                    id: live.array_id,
                    state: live.state_in_words(),
                };
                if recorded != Some(&job) {
                    add_job_change(&mut events, task, job);
                }
                continue;
            }
            let Some(&Job { id, .. }) = recorded else {
                continue;
            };

            let ended = listed.iter().find(|job| job.index == index && job.array_id == id);
            let listed_end = ended.map(|job| JobEnd::of_state(&job.state));
            let Some(&earlier_end) = earlier_suspects.get(&task) else {
                self.suspects.insert(task, listed_end);
                continue;
            };
            let end = listed_end.or(earlier_end).unwrap_or_else(|| {
                let log = fs::read(job_log_path(claimed.run, id, index)).unwrap_or_default();
                JobEnd::of_log(&String::from_utf8_lossy(&log))
            });
            events.extend(events_of_lost_job(claimed, task, &format!("{id}_{index}"), end));
        }
        events
    }
}

/// Adds that `task` has `job`. Tasks with the same news share one event.
fn add_job_change(events: &mut Vec<Event>, task: Task, job: Job) {
    for event in events.iter_mut() {
        if let Event::JobChanged {
            tasks,
            job: Some(other),
        } = event
            && *other == job
        {
            tasks.push(task);
            return;
        }
    }
    events.push(Event::JobChanged {
        tasks: vec![task],
        job: Some(job),
    });
}

/// Leaves the task without a job, so that it is submitted again, or failed if that was its last try.
fn events_of_lost_job(claimed: &ClaimedRun, task: Task, job_id: &str, end: JobEnd) -> Vec<Event> {
    let error = format!("job {job_id} {}", end.in_words());
    let last = end.costs_a_try() && claimed.status.tries.contains_key(&task);

    let mut events = vec![Event::JobChanged {
        tasks: vec![task],
        job: None,
    }];
    if !last {
        events.push(Event::Warned {
            text: format!("{task} was submitted again: {error}"),
        });
    }
    if end.costs_a_try() {
        events.push(Event::TryFailed { task, error, last });
    }
    events
}
