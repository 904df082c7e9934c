//! Reads a group from its members' folders, and later only what has changed.

use std::sync::Arc;

use super::{
    GroupReport, MemberReport, UnitRef, ids,
    neurons::{self, Candidate},
    overlap::{self, Overlap, Timing},
};
use crate::{
    Result,
    curation::{
        merging,
        report::{BaselineReport, Report},
    },
    run::{Group, GroupKind, Member, Revision, Run, State},
    text,
};

/// Remembers what it has read of one group. Reading takes seconds for large runs.
#[derive(Default)]
pub(crate) struct Loader {
    members: Vec<ReadMember>,
    matching: Matching,
}

/// What changes whenever a member's report does.
#[derive(PartialEq)]
struct Stamp {
    member: Member,
    events: Revision,
    labels: u64,
    /// A worker's death leaves no event.
    state: Option<State>,
}

impl Stamp {
    fn of(member: &Member) -> Self {
        Self {
            member: member.clone(),
            events: member.run.revision(),
            labels: member.run.labels_revision(),
            state: member.run.status().ok().map(|status| status.state),
        }
    }
}

struct ReadMember {
    stamp: Stamp,
    report: Result<Arc<MemberReport>>,
}

/// The overlaps between the curated units of some members.
#[derive(Default)]
struct Matching {
    of: Vec<CuratedUnits>,
    overlaps: Vec<Overlap>,
    problems: Vec<String>,
}

/// What decides a member's curated spike trains. Labels and trials do not.
#[derive(PartialEq)]
struct CuratedUnits {
    run: Run,
    id: String,
    /// The keys of the members that each is made of.
    merged: Vec<Vec<usize>>,
}

impl CuratedUnits {
    fn of(member: &Arc<MemberReport>) -> Self {
        Self {
            run: member.run().clone(),
            id: member.report.spec.id.clone(),
            merged: member
                .curated
                .units
                .iter()
                .map(|unit| member.curated.keys_of(&unit.members))
                .collect(),
        }
    }
}

impl GroupReport {
    /// An error only if no member can be read.
    pub(crate) fn load(group: &Group) -> Result<Self> {
        Loader::default().load(group)
    }
}

impl Loader {
    /// Whether [`Self::load`] would give what it gave last.
    pub(crate) fn is_current(&self, group: &Group) -> bool {
        let stamps: Vec<Stamp> = group.members.iter().map(Stamp::of).collect();
        self.members.iter().map(|read| &read.stamp).eq(&stamps)
    }

    pub(crate) fn load(&mut self, group: &Group) -> Result<GroupReport> {
        self.refresh_members(group);
        let mut members = Vec::new();
        let mut problems = Vec::new();
        for read in &self.members {
            match &read.report {
                Ok(member) => members.push(member.clone()),
                Err(error) => problems.push(format!("{} is left out: {}", read.stamp.member.run.name, error.message)),
            }
        }
        if members.is_empty() {
            self.members[0].report.clone()?;
        }

        let curated_units: Vec<CuratedUnits> = members.iter().map(CuratedUnits::of).collect();
        if group.kind == GroupKind::Shanks {
            self.matching = Matching::default();
        } else if self.matching.of != curated_units {
            self.matching = match_units(&members, curated_units);
        }
        problems.extend(self.matching.problems.iter().cloned());

        let blocks: Vec<(i64, &Report)> = members.iter().map(|member| (member.block, &*member.report)).collect();
        Ok(GroupReport {
            group: group.clone(),
            neurons: neurons::line_up(candidates(&members), &self.matching.overlaps),
            ids: ids::distinct(&blocks, group.least_step),
            members,
            problems,
        })
    }

    fn refresh_members(&mut self, group: &Group) {
        let mut before = std::mem::take(&mut self.members);
        for member in &group.members {
            // Taken before the reading, so that a change in between is noticed the next time.
            let stamp = Stamp::of(member);
            self.members
                .push(match before.iter().position(|old| old.stamp == stamp) {
                    Some(unchanged) => before.swap_remove(unchanged),
                    None => ReadMember {
                        stamp,
                        report: read_member(member, group.kind).map(Arc::new),
                    },
                });
        }
    }
}

fn read_member(member: &Member, kind: GroupKind) -> Result<MemberReport> {
    let report = BaselineReport::load(&member.run)?;
    let curated = report.curated();
    let after_merges = if curated.merges.is_empty() {
        curated.expected_accurate()
    } else {
        // It fails where the spikes cannot be read, which leaves the other numbers standing.
        let merged = merging::with_all_proposals(&report).ok();
        merged.and_then(|merged| merged.expected_accurate())
    };

    Ok(MemberReport {
        title: text::clean_line(&member.title),
        expected: report.expected_accurate(),
        after_merges,
        block: ids::block(member, kind, &report),
        report,
        curated,
    })
}

/// Reads each member's spikes twice, to sample them and to search them, so as never to hold two members'.
fn match_units(members: &[Arc<MemberReport>], of: Vec<CuratedUnits>) -> Matching {
    let timing = Timing::of(members[0].report.spec.input.layout().as_ref());
    let mut problems = Vec::new();
    let mut read_sorting = |member: &MemberReport| {
        if member.curated.units.is_empty() {
            return None;
        }
        match merging::curated_sorting(&member.curated) {
            Ok(curated) => Some(curated.sorting),
            Err(error) => {
                problems.push(format!(
                    "the units of {} are not matched: {}",
                    member.title, error.message
                ));
                None
            }
        }
    };

    let mut samples = Vec::new();
    let mut sampled_members = Vec::new();
    for (index, member) in members.iter().enumerate() {
        if let Some(sorting) = read_sorting(member) {
            samples.extend(overlap::samples(index, &sorting));
            sampled_members.push(index);
        }
    }
    let mut overlaps = Vec::new();
    for index in sampled_members {
        if let Some(sorting) = read_sorting(&members[index]) {
            overlaps.extend(overlap::overlaps(&samples, index, &sorting, timing));
        }
    }
    Matching { of, overlaps, problems }
}

fn candidates(members: &[Arc<MemberReport>]) -> Vec<Candidate> {
    let mut candidates = Vec::new();
    for (member, report) in members.iter().enumerate() {
        for (unit, curated) in report.curated.units.iter().enumerate() {
            candidates.push(Candidate::new(UnitRef { member, unit }, curated));
        }
    }
    candidates
}
