//! Follows the groups, and reads the one on screen. That takes seconds, so it has a thread of its own.

use std::{
    sync::mpsc::{Receiver, RecvTimeoutError},
    time::{Duration, SystemTime},
};

use super::watch::renew;
use crate::{
    Result,
    curation::group::{GroupReport, Loader},
    run::{Group, Home, Run},
};

/// The wait between two looks at the folders.
const INTERVAL: Duration = Duration::from_millis(300);

/// Something that has changed since it was last reported.
pub(super) enum GroupNews {
    /// Every group.
    List(Vec<Group>),
    /// The results of the group with this name.
    Results(String, Result<Box<GroupReport>>),
}

/// Reports on the groups and on the one that is `wanted`, until the dashboard is gone.
pub(super) fn follow(home: &Home, wanted: &Receiver<Option<Group>>, tell: impl Fn(GroupNews)) {
    let mut listing = None;
    let mut shown = None;
    let mut reported = None;
    let mut loader = Loader::default();
    loop {
        match wanted.recv_timeout(INTERVAL) {
            Ok(first) => shown = wanted.try_iter().last().unwrap_or(first),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
        if renew(&mut listing, Some(Listing::of(home))) {
            tell(GroupNews::List(home.groups()));
        }
        if let Some(group) = &shown
            && (renew(&mut reported, shown.clone()) || !loader.is_current(group))
        {
            tell(GroupNews::Results(group.name.clone(), loader.load(group).map(Box::new)));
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
        let groups_folder = home.groups_folder().metadata();
        Self {
            runs: home.runs(),
            groups_modified: groups_folder.and_then(|folder| folder.modified()).ok(),
        }
    }
}
