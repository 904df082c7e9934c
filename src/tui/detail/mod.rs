//! Loads what the selected unit's plots show, on a thread of its own.
//!
//! Only the latest query is served. The quick part, which the baseline alone gives (`plots`), is answered first. The
//! slow part goes back into a trial (`revisit`, `traces`).

mod plots;
mod query;
mod revisit;
mod traces;

use std::{sync::mpsc::Receiver, time::Duration};

use plots::BaselinePlotter;
pub(super) use plots::{LAG_BIN_MS, Plots, Site};
pub(super) use query::{DetailQuery, Subject};
use revisit::Revisitor;
pub(super) use revisit::{Agreement, Revisited, TIME_BINS};
pub(super) use traces::{SpikeTag, TRACE_MS, TraceExcerpt, Traces};

use crate::Result;

/// The slow part starts after this long without a new query. Someone who is holding a key down has no use for it.
const SETTLE: Duration = Duration::from_millis(40);

/// The answer to a query.
pub(super) struct Detail {
    pub subject: Subject,
    pub plots: Result<Plots>,
    /// None while it is being read, or without a trial.
    pub revisited: Option<Result<Revisited>>,
}

/// Hands `answer` each query's detail, first without the slow part and then with it, until the dashboard is gone.
pub(super) fn serve(queries: &Receiver<DetailQuery>, answer: impl Fn(Detail)) {
    let mut plotter = None;
    let mut revisitor = Revisitor::default();
    let mut waiting = None;
    while let Some(first) = waiting.take().or_else(|| queries.recv().ok()) {
        let query = queries.try_iter().last().unwrap_or(first);
        let plots = BaselinePlotter::cached(&mut plotter, &query).and_then(|plotter| plotter.plots(&query));
        answer(Detail {
            subject: query.subject.clone(),
            plots: plots.clone(),
            revisited: None,
        });

        waiting = queries.recv_timeout(SETTLE).ok();
        if waiting.is_none()
            && let Some(plotter) = &plotter
            && let Ok(plots) = plots
        {
            let revisited = revisitor.read(&query, plotter, &plots).transpose();
            answer(Detail {
                subject: query.subject,
                plots: Ok(plots),
                revisited,
            });
        }
    }
}
