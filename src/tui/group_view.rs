//! What the dashboard knows of groups, and where the cursor is in the one on screen.

use std::{
    sync::mpsc::{self, Sender},
    thread,
};

use super::{
    group_watch::{self, GroupNews},
    message::Message,
    watch::renew,
};
use crate::{
    report::Report,
    run::{Group, Home, Run},
};

pub(super) struct GroupView {
    groups: Vec<Group>,
    /// The name that the dashboard was opened on. It decides between the groups of a run that is in several.
    pub preferred: Option<String>,
    /// To the thread that follows the groups.
    wanted: Sender<Option<Group>>,
    last_wanted: Option<Group>,

    /// The members of the group that was shown last.
    pub reports: Vec<Report>,
    /// Which of their schemes is shown.
    pub scheme: usize,
}

impl GroupView {
    /// Starts the thread that follows the groups, which answers through `messages`.
    pub(super) fn new(home: Home, messages: Sender<Message>) -> Self {
        let groups = home.groups();
        let (wanted, received) = mpsc::channel();
        thread::spawn(move || {
            group_watch::follow(&home, &received, |news| {
                // This fails only once the dashboard is gone.
                let _ = messages.send(Message::Group(news));
            });
        });
        Self {
            groups,
            preferred: None,
            wanted,
            last_wanted: None,
            reports: Vec::new(),
            scheme: 0,
        }
    }

    pub(super) fn learn(&mut self, news: GroupNews) {
        match news {
            GroupNews::List(groups) => self.groups = groups,
            GroupNews::Reports(reports) => self.reports = reports,
        }
    }

    /// The group that is shown for `run`.
    pub(super) fn of(&self, run: &Run) -> Option<&Group> {
        let own_groups = self.groups.iter().filter(|group| group.position(run).is_some());
        own_groups.min_by_key(|group| Some(&group.name) != self.preferred.as_ref())
    }

    /// Whether `run` is a member of the group called `name`.
    pub(super) fn has(&self, name: &str, run: &Run) -> bool {
        let is_it = |group: &Group| group.name == name && group.position(run).is_some();
        self.groups.iter().any(is_it)
    }

    /// Tells the thread which group is on screen, unless it knows.
    pub(super) fn watch(&mut self, group: Option<Group>) {
        if renew(&mut self.last_wanted, group.clone()) {
            let _ = self.wanted.send(group);
        }
    }
}
