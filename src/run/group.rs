//! Runs of one input that go under one name.
//!
//! A sweep of one sorter is known by its runs' specs. Any other group is a file in the state folder's `groups`, and so
//! is a sweep that has something to remember of a removed member.

use std::{
    collections::BTreeMap,
    fs::{self, File},
    path::PathBuf,
};

use serde::{Deserialize, Serialize};

use super::{
    Home, Run, Spec, check_name,
    versioned::{read_json, write_json},
};
use crate::{Result, data::UnitId, disk, error::IoContext};

/// Phy keeps arrays as long as the largest id, so a member with ids beyond this is numbered by position.
const MAX_OWN_NUMBER: i64 = 9999;

/// A name, and the runs that it stands for.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Group {
    pub name: String,
    pub kind: GroupKind,
    /// Its runs were there before it, and stay when it is removed.
    pub is_gathered: bool,
    /// Those that have not been removed, in the group's order. There is at least one.
    pub members: Vec<Member>,
    /// Its ids step by at least this, since they did so before a member was removed.
    pub least_step: IdStep,
}

/// How many of a group's ids each member has to itself.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum IdStep {
    #[default]
    Thousand = 1000,
    TenThousand = 10_000,
}

impl IdStep {
    /// The least that has room for a member with these [`own_numbers`].
    pub(crate) fn for_numbers(numbers: &[i64]) -> Self {
        if numbers.iter().all(|&number| number < Self::Thousand as i64) {
            Self::Thousand
        } else {
            Self::TenThousand
        }
    }
}

/// What each of a member's units adds to the member's first id: its own id if all are small numbers, or else its
/// position.
pub(crate) fn own_numbers(ids: &[UnitId]) -> Vec<i64> {
    let small_number = |id: &UnitId| match id {
        UnitId::Number(number @ 0..=MAX_OWN_NUMBER) => Some(*number),
        _ => None,
    };
    let numbers: Option<Vec<i64>> = ids.iter().map(small_number).collect();
    numbers.unwrap_or_else(|| (0..ids.len() as i64).collect())
}

/// How the members of a group stand to each other.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum GroupKind {
    /// They sort the same data, each in its own way.
    Sorters,
    /// They sort the same data, and differ in one parameter of one sorter.
    Sweep,
    /// Each sorts another shank, so their units add up.
    Shanks,
}

/// One run of a group.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Member {
    pub run: Run,
    /// What tells it from the others, such as `kilosort4`, `k=3` or `shank 2`.
    pub title: String,
    /// Its place from 0 when the group was made, which the removal of another member does not change.
    pub place: usize,
}

/// The content of `groups/NAME.json`.
#[derive(Serialize, Deserialize)]
struct StoredGroup {
    kind: GroupKind,
    gathered: bool,
    /// Each in its place. One that has been removed may be blank.
    members: Vec<StoredMember>,
    #[serde(default)]
    least_step: IdStep,
}

#[derive(Default, Serialize, Deserialize)]
struct StoredMember {
    run: String,
    /// That of its spec, so that a later run of the same name is not taken for it.
    id: String,
    title: String,
}

impl Group {
    pub(crate) fn runs(&self) -> Vec<Run> {
        self.members.iter().map(|member| member.run.clone()).collect()
    }

    /// Where `run` is among the members.
    pub(crate) fn position(&self, run: &Run) -> Option<usize> {
        self.members.iter().position(|member| member.run == *run)
    }
}

impl Home {
    pub(crate) fn groups_folder(&self) -> PathBuf {
        self.state.join("groups")
    }

    fn group_path(&self, name: &str) -> PathBuf {
        self.groups_folder().join(format!("{name}.json"))
    }

    /// The group called `name`; none if there is no such group, or all its runs have been removed.
    pub(crate) fn group(&self, name: &str) -> Result<Option<Group>> {
        if let Some(group) = self.stored_group(name)? {
            return Ok(Some(group));
        }
        let mut runs = self.runs();
        runs.retain(|run| run.name.starts_with(name));
        Ok(sweeps_among(runs).remove(name))
    }

    /// Every group that can be read, in the order of their names. This reads each run's spec.
    pub(crate) fn groups(&self) -> Vec<Group> {
        let mut groups = sweeps_among(self.runs());
        for entry in fs::read_dir(self.groups_folder()).into_iter().flatten().flatten() {
            if let Some(name) = entry.file_name().to_str().and_then(|file| file.strip_suffix(".json"))
                && let Ok(Some(group)) = self.stored_group(name)
            {
                groups.insert(name.to_owned(), group);
            }
        }
        groups.into_values().collect()
    }

    fn stored_group(&self, name: &str) -> Result<Option<Group>> {
        let path = self.group_path(name);
        if check_name(name).is_err() || !path.exists() {
            return Ok(None);
        }
        let stored: StoredGroup = read_json(&path)
            .map_err(|error| error.hint("its runs are unharmed; delete that file, and `spikestab group` them again"))?;

        let runs = self.runs();
        let mut members = Vec::new();
        for (place, member) in stored.members.into_iter().enumerate() {
            let Some(run) = runs.iter().find(|run| run.name == member.run) else {
                continue;
            };
            // A run whose spec cannot be read stays a member, so that its problem shows.
            if !run.spec().is_ok_and(|spec| spec.id != member.id) {
                members.push(Member {
                    run: run.clone(),
                    title: member.title,
                    place,
                });
            }
        }
        if members.is_empty() {
            return Ok(None);
        }
        Ok(Some(Group {
            name: name.to_owned(),
            kind: stored.kind,
            is_gathered: stored.gathered,
            least_step: stored.least_step,
            members,
        }))
    }

    /// Waits until no other process is naming a group. The lock lasts as long as the file is open.
    pub(crate) fn lock_groups(&self) -> Result<File> {
        disk::create_folder(&self.groups_folder())?;
        let path = self.groups_folder().join("lock");
        let file = File::create(&path).writing(&path)?;
        file.lock().writing(&path)?;
        Ok(file)
    }

    /// Stores `group`, whose name was found free under [`Self::lock_groups`].
    pub(crate) fn store_group(&self, group: &Group) -> Result<()> {
        let mut members = Vec::new();
        for member in &group.members {
            members.resize_with(member.place, StoredMember::default);
            members.push(StoredMember {
                run: member.run.name.clone(),
                id: member.run.spec()?.id,
                title: member.title.clone(),
            });
        }
        let stored = StoredGroup {
            kind: group.kind,
            gathered: group.is_gathered,
            least_step: group.least_step,
            members,
        };
        write_json(&self.group_path(&group.name), &stored)
    }

    /// For before `run` is removed: the ids of its groups must go on naming the units that they name now.
    pub(crate) fn keep_group_ids_without(&self, run: &Run) -> Result<()> {
        // A run without units, or whose units cannot be read, has no say in the ids.
        let Ok(stored) = run.units() else {
            return Ok(());
        };
        let ids: Vec<UnitId> = stored.units.into_iter().map(|unit| unit.id).collect();
        let step = IdStep::for_numbers(&own_numbers(&ids));
        for mut group in self.groups() {
            if group.position(run).is_some() && group.least_step < step {
                let _lock = self.lock_groups()?;
                group.least_step = step;
                self.store_group(&group)?;
            }
        }
        Ok(())
    }

    /// Deletes the group's file, if it has one, and none of its runs.
    pub(crate) fn forget_group(&self, group: &Group) -> Result<()> {
        let path = self.group_path(&group.name);
        if path.exists() {
            fs::remove_file(&path).writing(&path)?;
        }
        Ok(())
    }
}

/// By name, the sweeps that some of `runs` belong to.
fn sweeps_among(runs: Vec<Run>) -> BTreeMap<String, Group> {
    let mut sweeps = BTreeMap::new();
    for run in runs {
        if let Ok(Spec { sweep: Some(sweep), .. }) = run.spec()
            && run.name.starts_with(&sweep.name)
        {
            let group = sweeps.entry(sweep.name.clone()).or_insert_with(|| Group {
                name: sweep.name.clone(),
                kind: GroupKind::Sweep,
                is_gathered: false,
                members: Vec::new(),
                least_step: IdStep::default(),
            });
            group.members.push(Member {
                run,
                title: format!("{}={}", sweep.parameter, sweep.value),
                place: sweep.index,
            });
        }
    }
    for group in sweeps.values_mut() {
        group.members.sort_by_key(|member| member.place);
    }
    sweeps
}
