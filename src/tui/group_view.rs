//! What the dashboard knows of groups, and where the cursor is in the one on screen.

use std::{
    cell::Cell,
    sync::mpsc::{self, Sender},
    thread,
};

use super::{
    group_watch::{self, GroupNews},
    message::Message,
    watch::renew,
};
use crate::{
    Result,
    curation::group::GroupReport,
    data::UnitId,
    run::{Group, Home, Run},
};

pub(super) struct GroupView {
    groups: Vec<Group>,
    /// The name that the dashboard was opened on. It decides between the groups of a run that is in several.
    pub preferred: Option<String>,
    /// To the thread that follows the groups.
    wanted: Sender<Option<Group>>,
    last_wanted: Option<Group>,

    /// The name and the results of the group that was read last.
    results: Option<(String, Result<Box<GroupReport>>)>,
    /// The cursor's row.
    pub neuron: usize,
    /// Which of the group's measures is shown.
    pub measure: usize,
    /// The unit to select, once the selected run has been read.
    pub opened_unit: Option<UnitId>,

    /// The first that is shown of the members' rows, the grid's rows and its columns. Drawing adjusts these.
    pub first_member_row: Cell<usize>,
    pub first_row: Cell<usize>,
    pub first_column: Cell<usize>,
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
            results: None,
            neuron: 0,
            measure: 0,
            opened_unit: None,
            first_member_row: Cell::new(0),
            first_row: Cell::new(0),
            first_column: Cell::new(0),
        }
    }

    pub(super) fn learn(&mut self, news: GroupNews) {
        match news {
            GroupNews::List(groups) => self.groups = groups,
            GroupNews::Results(name, results) => {
                let new = results.as_deref().ok();
                self.neuron = new.and_then(|new| self.cursor_in(new)).unwrap_or(0);
                self.results = Some((name, results));
            }
        }
    }

    /// Where the neuron under the cursor is in `new` results, in which a trial or a label may have moved it.
    fn cursor_in(&self, new: &GroupReport) -> Option<usize> {
        let old = self.results_of(&new.group)?.as_deref().ok()?;
        let best = old.neurons.get(self.neuron)?.best();
        let run = old.members[best.member].run();
        let member = new.members.iter().position(|member| member.run() == run)?;
        let baseline_unit = old.unit(best).members[0];
        new.neurons.iter().position(|neuron| {
            let mut versions = neuron.versions_in(member);
            versions.any(|version| new.unit(version.of).members.contains(&baseline_unit))
        })
    }

    /// None until `group` has been read.
    pub(super) fn results_of(&self, group: &Group) -> Option<&Result<Box<GroupReport>>> {
        let (name, results) = self.results.as_ref()?;
        (*name == group.name).then_some(results)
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
