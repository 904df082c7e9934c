//! Follows the run folders and reports what changed. While nothing does, that costs one `stat` per run.

use std::{
    collections::HashMap,
    sync::mpsc::{Receiver, RecvTimeoutError, Sender},
    time::{Duration, SystemTime},
};

use super::app::Message;
use crate::{
    Result,
    quality::Flows,
    queue::worker,
    report::Report,
    run::{Home, Labels, Overview, Results, Run, State, Task, host},
    sorters::log,
};

const INTERVAL: Duration = Duration::from_millis(250);
/// The wait grows with the number of runs, so that a long history stays cheap to watch.
const PER_RUN: Duration = Duration::from_millis(2);
const LOG_BYTES: u64 = 256 << 10;

type Revision = Option<(u64, SystemTime)>;

/// What the dashboard is showing, beyond the queue.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Interest {
    pub run: Option<Run>,
    /// Differs each time a run is selected, so that one that was left for an instant is reported anew.
    pub visit: u64,
    pub sweep: bool,
    /// Whose log; the inner none follows the run.
    pub log: Option<Option<Task>>,
}

pub(super) struct LogTail {
    pub run: Run,
    pub task: Task,
    pub lines: Vec<String>,
}

pub(super) enum News {
    /// Every run in the queue's order, and whether this machine has a worker.
    Queue(Vec<Overview>, bool),
    /// Without its labels, which the dashboard reads itself so that a stale copy never replaces a newer one.
    Report(Run, Result<Box<(Report, Flows)>>),
    LabelsChanged,
    Log(LogTail),
    Sweep(Vec<Report>),
}

#[derive(Default)]
pub(super) struct Watcher {
    runs: HashMap<String, (Revision, Overview)>,
    /// By the run's random id, since a name can be used again.
    results: HashMap<String, Results>,
    // What each kind of news was last made from.
    queue: Option<bool>,
    report: Option<(u64, Revision)>,
    labels: u64,
    log: Option<(Run, Task, Revision)>,
    sweep: Vec<(Run, Revision)>,
}

impl Watcher {
    /// Returns once the dashboard is gone.
    pub(super) fn follow(mut self, home: &Home, interests: &Receiver<Interest>, sender: &Sender<Message>) {
        let mut interest = Interest::default();
        loop {
            match interests.recv_timeout(INTERVAL + PER_RUN * self.runs.len() as u32) {
                Ok(first) => interest = interests.try_iter().last().unwrap_or(first),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return,
            }
            self.poll(home, &interest)
                .into_iter()
                .for_each(|news| drop(sender.send(Message::News(news))));
        }
    }

    pub(super) fn poll(&mut self, home: &Home, interest: &Interest) -> Vec<News> {
        let mut news: Vec<News> = self.queue_news(home).into_iter().collect();
        let Some((revision, overview)) = interest.run.as_ref().and_then(|run| self.runs.get(&run.name)).cloned() else {
            self.report = None;
            return news;
        };
        let run = &overview.run;
        if renew(&mut self.report, Some((interest.visit, revision))) {
            let with_flows = |report: Report| {
                let tables = report.trials.iter().map(|(_, result)| &result.outcome.confusion);
                let flows = Flows::sum(report.units.len(), tables);
                Box::new((report, flows))
            };
            news.push(News::Report(run.clone(), self.load(&overview).map(with_flows)));
        }
        news.extend(renew(&mut self.labels, run.labels_revision()).then_some(News::LabelsChanged));
        news.extend(interest.log.and_then(|task| self.log_news(&overview, task)));
        if interest.sweep {
            news.extend(self.sweep_news(&overview));
        } else {
            self.results
                .retain(|id, _| overview.spec.as_ref().is_some_and(|spec| spec.id == *id));
        }
        news
    }

    fn queue_news(&mut self, home: &Home) -> Option<News> {
        let (mut before, mut changed) = (std::mem::take(&mut self.runs), false);
        for run in home.runs() {
            let (name, revision) = (run.name.clone(), run.revision());
            let overview = match before.remove(&name).filter(|old| old.0 == revision) {
                // A running run also changes with no event: by progress, by silence, or by its worker's death.
                Some((_, old)) if old.status.state == State::Running => {
                    let new = Overview::of(run, old.spec.clone());
                    changed |= new != old;
                    new
                }
                Some((_, old)) => old,
                None => {
                    changed = true;
                    Overview::of(run, None)
                }
            };
            self.runs.insert(name, (revision, overview));
        }
        let is_waiting = self.runs.values().any(|pair| pair.1.status.state == State::Queued);
        let has_worker = !is_waiting || worker::lives(home, &host());
        (renew(&mut self.queue, Some(has_worker)) || changed || !before.is_empty()).then(|| {
            let mut runs: Vec<Overview> = self.runs.values().map(|pair| pair.1.clone()).collect();
            runs.sort_by(|a, b| {
                a.status
                    .rank
                    .total_cmp(&b.status.rank)
                    .then(a.run.name.cmp(&b.run.name))
            });
            News::Queue(runs, has_worker)
        })
    }

    fn load(&mut self, overview: &Overview) -> Result<Report> {
        let unreadable = || crate::Error::new(overview.problem.clone().unwrap_or_default());
        let spec = overview.spec.clone().ok_or_else(unreadable)?;
        let results = self.results.entry(spec.id.clone()).or_default();
        results.refresh(&overview.run, &spec)?;
        Ok(Report::new(overview.clone(), spec, results, &Labels::new()))
    }

    fn log_news(&mut self, overview: &Overview, chosen: Option<Task>) -> Option<News> {
        let (run, status) = (&overview.run, &overview.status);
        let failed = status.failed.keys().next().filter(|_| status.state == State::Failed);
        let has_log = |task: &Task| run.log_path(*task).exists();
        let last = || overview.spec.as_ref()?.tasks().into_iter().rfind(has_log);
        let task = chosen
            .or(status.active.keys().copied().find(has_log))
            .or(failed.copied())
            .or_else(last);
        let task = task.unwrap_or(Task::Baseline);
        let revision = run
            .log_path(task)
            .metadata()
            .and_then(|log| Ok((log.len(), log.modified()?)))
            .ok();
        renew(&mut self.log, Some((run.clone(), task, revision))).then(|| {
            News::Log(LogTail {
                run: run.clone(),
                task,
                lines: log::tail(&run.log_path(task), LOG_BYTES),
            })
        })
    }

    fn sweep_news(&mut self, overview: &Overview) -> Option<News> {
        let name = &overview.sweep()?.name;
        let is_member = |pair: &&(Revision, Overview)| pair.1.sweep().is_some_and(|sweep| sweep.name == *name);
        let mut members: Vec<(Revision, Overview)> = self.runs.values().filter(is_member).cloned().collect();
        members.sort_by_key(|pair| pair.1.sweep().map(|sweep| sweep.index));
        renew(
            &mut self.sweep,
            members.iter().map(|pair| (pair.1.run.clone(), pair.0)).collect(),
        )
        .then(|| News::Sweep(members.iter().filter_map(|pair| self.load(&pair.1).ok()).collect()))
    }
}

/// Stores `new`, and says whether it differs from what was there.
pub(super) fn renew<T: PartialEq>(slot: &mut T, new: T) -> bool {
    let differs = *slot != new;
    *slot = new;
    differs
}
