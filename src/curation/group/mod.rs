//! A group's results: each member's numbers, its units lined up with the others', and the best of each.

mod answer;
mod grid;
mod ids;
mod lead;
mod load;
mod neurons;
mod overlap;

use std::sync::Arc;

pub(crate) use answer::Ranking;
pub(crate) use grid::Measure;
pub(crate) use ids::{Located, locate};
pub(crate) use load::Loader;
pub(crate) use neurons::{Neuron, WORTH_KEEPING};
pub(crate) use overlap::UnitRef;

use super::report::{BaselineReport, Report, Unit, expected::Expected};
use crate::{
    run::{Group, GroupKind, Run, State, Sweep},
    text,
};

/// Everything known about a group at one moment.
pub(crate) struct GroupReport {
    pub group: Group,
    /// Those that can be read. There is at least one.
    pub members: Vec<Arc<MemberReport>>,
    /// Every curated unit is in one. Those that are kept come first. Shanks have a neuron for each unit.
    pub neurons: Vec<Neuron>,
    /// For each member, the group's id of each of its baseline's units, and then of each that a split has made.
    ids: Vec<Vec<i64>>,
    /// Why a member or its spikes are left out.
    problems: Vec<String>,
}

/// Everything known about one member.
pub(crate) struct MemberReport {
    /// Safe to print.
    pub title: String,
    /// As the sorter left it.
    pub report: BaselineReport,
    /// With the person's merges. A [`UnitRef`] counts its units.
    pub curated: Report,
    /// As the sorter left it.
    pub expected: Option<Expected>,
    /// With the person's merges, and all that are proposed.
    pub after_merges: Option<Expected>,
    /// The thousands of its units' ids in the group: its shank, or its place from 1.
    pub block: i64,
}

impl MemberReport {
    pub(crate) fn run(&self) -> &Run {
        self.report.run()
    }

    pub(crate) fn state(&self) -> State {
        self.report.overview.status.state
    }

    /// The time that its finished tasks took together.
    pub(crate) fn seconds(&self) -> Option<f64> {
        let durations = self.report.overview.status.durations.values();
        durations.copied().reduce(|sum, seconds| sum + seconds)
    }
}

impl GroupReport {
    pub(crate) fn is_of_shanks(&self) -> bool {
        self.group.kind == GroupKind::Shanks
    }

    pub(crate) fn has_scores(&self) -> bool {
        self.members.iter().any(|member| member.expected.is_some())
    }

    pub(crate) fn unit(&self, of: UnitRef) -> &Unit {
        &self.members[of.member].curated.units[of.unit]
    }

    /// The place of a member in this group, if that is a sweep. A gathered group may hold runs of other sweeps.
    pub(crate) fn sweep(&self, member: usize) -> Option<&Sweep> {
        let sweep = self.members[member].report.spec.sweep.as_ref();
        sweep.filter(|_| self.group.kind == GroupKind::Sweep)
    }

    /// The neurons of the best of each.
    pub(crate) fn kept(&self) -> impl Iterator<Item = &Neuron> {
        self.neurons.iter().filter(|neuron| neuron.is_kept)
    }

    /// Whether `member` has scores, and so has a rival. Until then, nothing can be said to be found by it alone.
    pub(crate) fn is_compared(&self, member: usize) -> bool {
        let scored = self.members.iter().filter(|member| member.expected.is_some());
        !self.is_of_shanks() && self.members[member].expected.is_some() && scored.count() >= 2
    }

    /// The units of the neurons that only this member found; none unless it [is compared](Self::is_compared).
    pub(crate) fn found_alone(&self, member: usize) -> Option<Vec<&Unit>> {
        let alone = self.neurons.iter().filter(|neuron| neuron.is_found_alone);
        let own = alone.map(Neuron::best).filter(|best| best.member == member);
        self.is_compared(member)
            .then(|| own.map(|best| self.unit(best)).collect())
    }

    /// The accurate neurons among all the shanks' units, or else among the best of each.
    pub(crate) fn expected_in_all(&self) -> Option<Expected> {
        let mut scores = Vec::new();
        if self.is_of_shanks() {
            scores.extend(
                self.members
                    .iter()
                    .filter_map(|member| member.report.scores())
                    .flatten(),
            );
        } else {
            scores.extend(self.kept().filter_map(|neuron| self.unit(neuron.best()).score));
        }
        self.has_scores().then(|| Expected::of(&scores))
    }

    /// Running if any member is, and otherwise the state of the first that is not done.
    pub(crate) fn state(&self) -> State {
        let mut states: Vec<State> = self.members.iter().map(|member| member.state()).collect();
        if self.members.len() < self.group.members.len() {
            states.push(State::Failed);
        }
        if states.contains(&State::Running) {
            return State::Running;
        }
        let unfinished = states.into_iter().find(|&state| state != State::Done);
        unfinished.unwrap_or(State::Done)
    }

    /// Why a member or its spikes are left out. Each is one line that is safe to print.
    pub(crate) fn problems(&self) -> impl Iterator<Item = String> {
        self.problems.iter().map(|problem| text::clean_line(problem))
    }

    /// The warnings that hybrid trials have shown a member's scores to be wrong. Each names its member.
    pub(crate) fn warnings_on_scores(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        for member in &self.members {
            let own = member.report.warnings_on_score().into_iter();
            warnings.extend(own.map(|warning| format!("{}: {warning}", member.title)));
        }
        warnings
    }

    /// Each is one line that is safe to print, and those on the scores come first. One that not all members have names
    /// its member.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let own: Vec<Vec<String>> = self
            .members
            .iter()
            .map(|member| member.report.other_warnings())
            .collect();
        let mut warnings = self.warnings_on_scores();
        warnings.extend(self.problems());
        for (member, own_warnings) in self.members.iter().zip(&own) {
            for warning in own_warnings {
                if !own.iter().all(|others| others.contains(warning)) {
                    warnings.push(format!("{}: {warning}", member.title));
                } else if !warnings.contains(warning) {
                    warnings.push(warning.clone());
                }
            }
        }
        warnings
    }

    /// What the members' scores mean and how far they can be trusted, each sentence once.
    pub(crate) fn score_notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        for note in self.members.iter().flat_map(|member| member.report.score_notes()) {
            if !notes.contains(&note) {
                notes.push(note);
            }
        }
        notes
    }
}
