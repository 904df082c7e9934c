//! Follows the groups, and reads the one on screen. That takes seconds, so it has a thread of its own.

use std::{
    sync::mpsc::{Receiver, RecvTimeoutError},
    time::{Duration, SystemTime},
};

use super::watch::renew;
use crate::{
    report::Report,
    run::{Group, Home, Revision, Run},
};

/// The wait between two looks at the folders.
const INTERVAL: Duration = Duration::from_millis(300);

/// Something that has changed since it was last reported.
pub(super) enum GroupNews {
    /// Every group.
    List(Vec<Group>),
    /// The members of the group on screen.
    Reports(Vec<Report>),
}

/// Reports on the groups and on the one that is `wanted`, until the dashboard is gone.
pub(super) fn follow(home: &Home, wanted: &Receiver<Option<Group>>, tell: impl Fn(GroupNews)) {
    let mut listing = None;
    let mut shown: Option<Group> = None;
    let mut revisions: Vec<(Run, Revision)> = Vec::new();
    loop {
        match wanted.recv_timeout(INTERVAL) {
            Ok(first) => shown = wanted.try_iter().last().unwrap_or(first),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
        if renew(&mut listing, Some(Listing::of(home))) {
            tell(GroupNews::List(home.groups()));
        }
        if let Some(group) = &shown {
            let runs = group.runs();
            if renew(
                &mut revisions,
                runs.iter().map(|run| (run.clone(), run.revision())).collect(),
            ) {
                tell(GroupNews::Reports(
                    runs.iter().filter_map(|run| Report::load(run).ok()).collect(),
                ));
            }
        }
    }
}

/// What changes whenever a run or a group comes or goes.
#[derive(PartialEq)]
struct Listing {
    runs: Vec<Run>,
    groups_modified: Option<SystemTime>,
}

impl Listing {
    fn of(home: &Home) -> Self {
        Self {
            runs: home.runs(),
            groups_modified: home
                .groups_folder()
                .metadata()
                .and_then(|folder| folder.modified())
                .ok(),
        }
    }
}
