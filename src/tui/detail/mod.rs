//! Loads what the selected unit's plots show, off the drawing thread.
//!
//! Only the latest query is served. One thread answers from the unit's records in the run's folder (`plots`, `revisit`).
//! What is not stored there is left to another, which goes back to the input (`remake`) and holds nothing up.

mod plots;
mod query;
mod remake;
mod revisit;

use std::{
    sync::{
        Mutex, PoisonError,
        mpsc::{self, Receiver},
    },
    thread,
    time::Duration,
};

use plots::Plotter;
pub(super) use plots::{Course, LAG_BIN_MS, Plots, Site};
pub(super) use query::{DetailQuery, Subject};
use remake::Remaker;
pub(super) use revisit::{Revisited, TraceExcerpt, Traces};

use crate::{Error, Result, error::ErrorKind};

/// The input is read after this long without a new query. Someone who is holding a key down has no use for it.
const SETTLE: Duration = Duration::from_millis(40);

/// The answer to a query.
#[derive(Clone)]
pub(super) struct Detail {
    pub subject: Subject,
    pub plots: Result<Plots>,
    /// None while it is being read, or without a trial.
    pub revisited: Option<Result<Revisited>>,
}

/// A query whose answer lacks something that only the input has.
struct Unfinished {
    query: DetailQuery,
    detail: Detail,
}

/// Hands on answers, but none that a later query has overtaken.
struct Outlet<F> {
    latest: Mutex<Option<Subject>>,
    answer: F,
}

impl<F: Fn(Detail)> Outlet<F> {
    fn expect(&self, subject: Option<Subject>) {
        *self.latest.lock().unwrap_or_else(PoisonError::into_inner) = subject;
    }

    fn is_wanted(&self, subject: &Subject) -> bool {
        self.latest.lock().unwrap_or_else(PoisonError::into_inner).as_ref() == Some(subject)
    }

    fn wants_traces(&self) -> bool {
        let latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        latest.as_ref().is_some_and(|subject| subject.disputed_spike.is_some())
    }

    fn send(&self, detail: Detail) {
        let latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        if latest.as_ref() == Some(&detail.subject) {
            (self.answer)(detail);
        }
    }
}

/// Hands `answer` each query's detail, and again whenever more of it is known, until the dashboard is gone.
pub(super) fn serve(queries: &Receiver<DetailQuery>, answer: impl Fn(Detail) + Sync) {
    let outlet = &Outlet {
        latest: Mutex::new(None),
        answer,
    };
    thread::scope(|scope| {
        let (hand_over, handed_over) = mpsc::channel();
        scope.spawn(move || serve_from_input(&handed_over, outlet));

        let mut cache = None;
        while let Ok(first) = queries.recv() {
            let query = queries.try_iter().last().unwrap_or(first);
            outlet.expect(Some(query.subject.clone()));
            let detail = stored_detail(Plotter::cached(&mut cache, &query), &query);
            outlet.send(detail.clone());

            let lacks_something = lacks_trial(&query, &detail) || lacks_spread(&query, &detail);
            let _ = hand_over.send(lacks_something.then_some(Unfinished { query, detail }));
        }
        outlet.expect(None);
    });
}

fn stored_detail(plotter: &mut Plotter, query: &DetailQuery) -> Detail {
    let plots = plotter.plots(query);
    let revisited = match (&plots, query.subject.trial) {
        (Ok(plots), Some(trial)) => revisit::from_store(&mut plotter.records, query, trial, plots).transpose(),
        _ => None,
    };
    Detail {
        subject: query.subject.clone(),
        plots,
        revisited,
    }
}

fn lacks_trial(query: &DetailQuery, detail: &Detail) -> bool {
    query.subject.trial.is_some() && detail.plots.is_ok() && detail.revisited.is_none()
}

fn lacks_spread(query: &DetailQuery, detail: &Detail) -> bool {
    let lacks = |plots: &Plots| plots.spread.is_none() || plots.other_wave.is_some() && plots.other_spread.is_none();
    query.spec.seconds().is_some() && detail.plots.as_ref().is_ok_and(lacks)
}

/// Finishes the latest answer that is handed over. None stands for one that is whole already.
fn serve_from_input(handed_over: &Receiver<Option<Unfinished>>, outlet: &Outlet<impl Fn(Detail) + Sync>) {
    let mut cache = None;
    while let Ok(mut latest) = handed_over.recv() {
        while let Ok(later) = handed_over.recv_timeout(SETTLE) {
            latest = later;
        }
        let Some(Unfinished { query, mut detail }) = latest else {
            // Whole sortings take gigabytes. They stay only while someone is going through traces.
            if !outlet.wants_traces() {
                cache = None;
            }
            continue;
        };
        let remaker = Remaker::cached(&mut cache, &query);
        let progress = |_| {
            if outlet.is_wanted(&query.subject) {
                Ok(())
            } else {
                Err(Error::stopped())
            }
        };

        if lacks_trial(&query, &detail)
            && let (Ok(plots), Some(trial)) = (&detail.plots, query.subject.trial)
        {
            let revisited = remaker.revisit(&query, trial, plots, &progress);
            if revisited.as_ref().is_err_and(|error| error.kind == ErrorKind::Stopped) {
                continue;
            }
            detail.revisited = Some(revisited);
            outlet.send(detail.clone());
        }
        // Without the input, the plots stay as the templates give them.
        if lacks_spread(&query, &detail)
            && let Ok(plots) = remaker.measured_plots(&query, &progress)
        {
            detail.plots = Ok(plots);
            outlet.send(detail);
        }
    }
}
