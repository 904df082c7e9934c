//! Follows the run folders and reports what changed. While nothing does, that costs one `stat` per run.

mod yields;

use std::{
    collections::HashMap,
    path::Path,
    sync::mpsc::{self, Receiver, RecvTimeoutError},
    time::Duration,
};

pub(super) use yields::Yield;

use super::run_key::RunKey;
use crate::{
    Error, Result,
    curation::report::BaselineReport,
    run::{Home, Labels, Overview, Results, Revision, Run, State, Task, host, queue::worker},
    sorters::log,
};

/// The least wait between two looks at the folders.
const INTERVAL: Duration = Duration::from_millis(250);
/// The wait grows with the number of runs, so that a long history stays cheap to watch.
const INTERVAL_PER_RUN: Duration = Duration::from_millis(2);
/// How much of the end of a log is read.
const LOG_BYTES: u64 = 256 << 10;

/// What the dashboard is showing, beyond the queue.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Interest {
    /// The selected run.
    pub run: Option<Run>,
    /// Differs each time a run is selected, so that one that was left for an instant is reported anew.
    pub visit: u64,
    pub shows_log: bool,
    /// Whose log; none follows the run from task to task.
    pub log_task: Option<Task>,
}

/// The last lines that the sorter printed in one task, cleaned.
pub(super) struct LogTail {
    pub run: Run,
    pub task: Task,
    pub lines: Vec<String>,
}

/// Something that has changed since it was last reported.
pub(super) enum News {
    Queue {
        /// In the queue's order.
        runs: Vec<Overview>,
        /// False if a run is waiting and this machine has no worker.
        has_worker: bool,
    },
    /// Without labels, which only the curator reads.
    Results(Run, Result<Box<BaselineReport>>),
    LabelsChanged,
    /// That of any run, selected or not.
    Yield(Run, Yield),
    Log(LogTail),
}

/// A run as it was at the last look.
#[derive(Clone)]
struct SeenRun {
    /// That of its event log.
    revision: Revision,
    overview: Overview,
}

/// What each kind of news was last made from.
#[derive(Default)]
struct Reported {
    has_worker: Option<bool>,
    /// The visit, and the selected run's revision.
    results: Option<(u64, Revision)>,
    labels_revision: u64,
    log: Option<(Run, Task, Revision)>,
}

/// Remembers what it saw in the folders, so that it reads and reports only what is new.
#[derive(Default)]
pub(super) struct Watcher {
    /// By name.
    runs: HashMap<String, SeenRun>,
    results: HashMap<RunKey, Results>,
    reported: Reported,
}

impl Watcher {
    /// Looks at intervals and whenever the interest changes, and hands the news to `tell`, until the dashboard is gone.
    pub(super) fn follow(mut self, home: &Home, interests: &Receiver<Interest>, tell: impl Fn(News) + Sync) {
        let (alive, is_alive) = mpsc::channel();
        let tell = &tell;
        std::thread::scope(|scope| {
            scope.spawn(move || yields::follow(home, &is_alive, |run, counts| tell(News::Yield(run, counts))));
            self.follow_interests(home, interests, tell);
            drop(alive);
        });
    }

    fn follow_interests(&mut self, home: &Home, interests: &Receiver<Interest>, tell: impl Fn(News)) {
        let mut interest = Interest::default();
        loop {
            match interests.recv_timeout(INTERVAL + INTERVAL_PER_RUN * self.runs.len() as u32) {
                Ok(first) => interest = interests.try_iter().last().unwrap_or(first),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return,
            }
            for news in self.poll(home, &interest) {
                tell(news);
            }
        }
    }

    /// Looks once.
    pub(super) fn poll(&mut self, home: &Home, interest: &Interest) -> Vec<News> {
        let mut news = Vec::new();
        news.extend(self.queue_news(home));

        let Some(SeenRun { revision, overview }) = interest.run.as_ref().and_then(|run| self.seen(run)) else {
            self.reported.results = None;
            return news;
        };
        if renew(&mut self.reported.results, Some((interest.visit, revision))) {
            let loaded = self.load(&overview).map(Box::new);
            news.push(News::Results(overview.run.clone(), loaded));
        }
        if renew(&mut self.reported.labels_revision, overview.run.labels_revision()) {
            news.push(News::LabelsChanged);
        }
        if interest.shows_log {
            news.extend(self.log_news(&overview, interest.log_task));
        }
        let selected = overview.spec.as_ref().map(|spec| RunKey::new(&overview.run, spec));
        self.results.retain(|key, _| Some(key) == selected.as_ref());
        news
    }

    /// A run of the queue, or the sorting of a hybrid trial of one.
    fn seen(&self, run: &Run) -> Option<SeenRun> {
        if run.hybrid_origin().is_none() {
            return self.runs.get(&run.name).cloned();
        }
        Some(SeenRun {
            revision: run.revision(),
            overview: Overview::of(run.clone(), None),
        })
    }

    fn queue_news(&mut self, home: &Home) -> Option<News> {
        let runs_changed = self.refresh_runs(home);
        let is_waiting = self.overviews().any(|run| run.status.state == State::Queued);
        let has_worker = !is_waiting || worker::lives(home, &host());
        let worker_changed = renew(&mut self.reported.has_worker, Some(has_worker));
        if !runs_changed && !worker_changed {
            return None;
        }

        let mut runs: Vec<Overview> = self.overviews().cloned().collect();
        runs.sort_by(|a, b| {
            let by_rank = a.status.rank.total_cmp(&b.status.rank);
            by_rank.then(a.run.name.cmp(&b.run.name))
        });
        Some(News::Queue { runs, has_worker })
    }

    fn overviews(&self) -> impl Iterator<Item = &Overview> {
        self.runs.values().map(|seen| &seen.overview)
    }

    /// Reads again the runs that may have changed. Says whether any did, came or went.
    fn refresh_runs(&mut self, home: &Home) -> bool {
        let mut before = std::mem::take(&mut self.runs);
        let mut changed = false;
        for run in home.runs() {
            let name = run.name.clone();
            let revision = run.revision();
            let overview = match before.remove(&name).filter(|old| old.revision == revision) {
                // A running run also changes with no event: by progress, by silence, or by its worker's death.
                Some(old) if old.overview.status.state == State::Running => {
                    let new = Overview::of(run, old.overview.spec.clone());
                    changed |= new != old.overview;
                    new
                }
                Some(old) => old.overview,
                None => {
                    changed = true;
                    Overview::of(run, None)
                }
            };
            self.runs.insert(name, SeenRun { revision, overview });
        }
        changed || !before.is_empty()
    }

    /// A run's report without labels. Only the trials that are new are read.
    fn load(&mut self, overview: &Overview) -> Result<BaselineReport> {
        let Some(spec) = overview.spec.clone() else {
            return Err(Error::new(overview.problem.clone().unwrap_or_default()));
        };
        let results = self.results.entry(RunKey::new(&overview.run, &spec)).or_default();
        results.refresh(&overview.run, &spec)?;
        Ok(BaselineReport::new(overview.clone(), spec, results, &Labels::new()))
    }

    fn log_news(&mut self, overview: &Overview, chosen: Option<Task>) -> Option<News> {
        let run = overview.run.clone();
        let task = chosen.or_else(|| task_to_follow(overview)).unwrap_or(Task::Baseline);
        let path = run.log_path(task);
        if !renew(&mut self.reported.log, Some((run.clone(), task, revision_of(&path)))) {
            return None;
        }
        let lines = log::tail(&path, LOG_BYTES);
        Some(News::Log(LogTail { run, task, lines }))
    }
}

/// The task whose log says most about a run: one in flight, else one that made it fail, else the last to print.
fn task_to_follow(overview: &Overview) -> Option<Task> {
    let status = &overview.status;
    let has_log = |task: &Task| overview.run.log_path(*task).exists();
    if let Some(active) = status.active.keys().copied().find(has_log) {
        return Some(active);
    }
    if status.state == State::Failed
        && let Some(&failed) = status.failed.keys().next()
    {
        return Some(failed);
    }
    overview.spec.as_ref()?.tasks().into_iter().rfind(has_log)
}

fn revision_of(path: &Path) -> Revision {
    let metadata = path.metadata().ok()?;
    Some((metadata.len(), metadata.modified().ok()?))
}

/// Stores `new`, and says whether it differs from what was there.
pub(super) fn renew<T: PartialEq>(slot: &mut T, new: T) -> bool {
    let differs = *slot != new;
    *slot = new;
    differs
}
