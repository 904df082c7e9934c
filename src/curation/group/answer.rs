//! Which member of a group finds the most accurate neurons, or that it is too close to call.

use super::{
    GroupReport, MemberReport,
    lead::{Lead, Paired},
};
use crate::{curation::report::expected::Expected, stability::Verdict, text};

/// The leads, in standard deviations, that make a member the better with a probability of 0.95 and of 0.75.
const CLEAR_LEAD_SD: f64 = 1.645;
const PROBABLE_LEAD_SD: f64 = 0.674;

/// How sure it is that one member is better than another.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Call {
    TooClose,
    Probable,
    Clear,
}

impl Call {
    /// That a member with this `lead` has more accurate neurons than the other.
    pub(super) fn of(Lead { neurons: lead, sd }: Lead) -> Self {
        // Neurons come whole, so a lead of a fraction of one is no lead, however sure the scores are.
        if lead < 0.5 || lead < PROBABLE_LEAD_SD * sd {
            Self::TooClose
        } else if lead < CLEAR_LEAD_SD * sd {
            Self::Probable
        } else {
            Self::Clear
        }
    }
}

/// A member with its expected number of accurate neurons.
#[derive(Clone, Copy)]
pub(super) struct Entrant<'a> {
    pub member: &'a MemberReport,
    pub expected: Expected,
}

impl<'a> Entrant<'a> {
    /// Its lead over `other` by the scores, and by the neurons that were planted in both if those are to count.
    fn lead_over(&self, other: &Self, counts_planted: bool) -> Lead {
        let by_scores = Lead::by_scores(&self.expected, &other.expected);
        let members = [self.member, other.member];
        let Some(paired) = Paired::of(members).filter(|_| counts_planted) else {
            return by_scores;
        };
        let by_planted = paired.lead(self.expected.mean.midpoint(other.expected.mean));
        if members
            .iter()
            .all(|member| member.report.warnings_on_score().is_empty())
        {
            by_scores.combined(by_planted)
        } else {
            by_planted
        }
    }

    /// Such as "kilosort4 (212.4)".
    fn words(&self) -> String {
        format!("{} ({:.1})", self.member.title, self.expected.mean)
    }
}

/// The members that have an expected number, the best first. There are two or more.
pub(crate) struct Ranking<'a> {
    entrants: Vec<Entrant<'a>>,
    /// Whether planted neurons count beside the scores.
    counts_planted: bool,
}

impl<'a> Ranking<'a> {
    /// By the sortings as the sorters left them. None unless two members have scores.
    pub(crate) fn as_sorted(group: &'a GroupReport) -> Option<Self> {
        Self::by(group, |member| member.expected, true)
    }

    /// By the sortings after all proposed merges, which planted neurons say nothing of.
    fn after_merges(group: &'a GroupReport) -> Option<Self> {
        Self::by(group, |member| member.after_merges, false)
    }

    fn by(
        group: &'a GroupReport,
        measure: fn(&MemberReport) -> Option<Expected>,
        counts_planted: bool,
    ) -> Option<Self> {
        let mut all = Vec::new();
        for member in &group.members {
            all.extend(measure(member).map(|expected| Entrant { member, expected }));
        }
        let total_lead = |entrant: &Entrant<'a>| -> f64 {
            let leads = all.iter().map(|other| entrant.lead_over(other, counts_planted));
            leads.map(|lead| lead.neurons).sum()
        };
        let mut ranked = Vec::from_iter(all.iter().map(|entrant| (total_lead(entrant), *entrant)));
        ranked.sort_by(|(a, _), (b, _)| b.total_cmp(a));
        let entrants = Vec::from_iter(ranked.into_iter().map(|(_, entrant)| entrant));
        (entrants.len() >= 2).then_some(Self {
            entrants,
            counts_planted,
        })
    }

    pub(super) fn leader(&self) -> Entrant<'a> {
        self.entrants[0]
    }

    fn call_against(&self, other: &Entrant<'a>) -> Call {
        Call::of(self.leader().lead_over(other, self.counts_planted))
    }

    /// The least sure of the leader's calls against the others.
    pub(crate) fn call(&self) -> Call {
        let calls = self.entrants[1..].iter().map(|other| self.call_against(other));
        calls.min().expect("there are two entrants")
    }

    /// The leader, unless it is too close to call.
    pub(crate) fn winner(&self) -> Option<&'a MemberReport> {
        (self.call() != Call::TooClose).then_some(self.leader().member)
    }

    fn sentence(&self) -> String {
        let leader = self.leader();
        let runner_up = self.entrants[1];
        let how_sure = match self.call() {
            Call::TooClose => return self.sentence_without_winner(),
            Call::Probable => "probably ",
            Call::Clear => "",
        };
        format!(
            "{} is {how_sure}{}: expect {:.1} accurate neurons, against {:.1} from {}.",
            leader.member.title,
            if self.entrants.len() == 2 { "better" } else { "best" },
            leader.expected.mean,
            runner_up.expected.mean,
            runner_up.member.title,
        )
    }

    /// What the two best members made of the same planted neurons, if they have any.
    fn sentence_on_planted(&self) -> Option<String> {
        let members = [0, 1].map(|rank| self.entrants[rank].member);
        let paired = Paired::of(members)?;
        let [of_leader, of_runner_up] = paired.recovered();
        Some(format!(
            "This counts the same {} planted neurons too, of which {} recovers {of_leader} and {} {of_runner_up}.",
            paired.len(),
            members[0].title,
            members[1].title
        ))
    }

    fn sentence_without_winner(&self) -> String {
        let close = self
            .entrants
            .iter()
            .filter(|other| self.call_against(other) == Call::TooClose);
        format!(
            "It is too close to call: {} differ by less than the doubt in their numbers of accurate neurons.",
            text::listed(close.map(Entrant::words), "and")
        )
    }
}

impl GroupReport {
    /// The answer in plain sentences, safe to print.
    pub(crate) fn answer(&self) -> String {
        let mut sentences = Vec::new();
        if self.is_of_shanks() {
            sentences.push(self.sum_of_shanks());
        } else if let Some(ranking) = Ranking::as_sorted(self) {
            sentences.push(ranking.sentence());
            sentences.extend(ranking.sentence_on_planted());
            sentences.extend(self.upset_by_merges(&ranking));
        } else {
            sentences.push(self.without_scores());
        }

        let unscored = self.members.iter().filter(|member| member.expected.is_none());
        let titles: Vec<&String> = unscored.map(|member| &member.title).collect();
        if self.has_scores() && !titles.is_empty() {
            sentences.push(format!("There are no scores for {}.", text::listed(titles, "or")));
        }
        if self.members.iter().any(|member| member.state().is_live()) {
            sentences.push("This may change until every run is done.".into());
        }
        sentences.join(" ")
    }

    /// Says so if another member would win, were all proposals accepted.
    fn upset_by_merges(&self, as_sorted: &Ranking) -> Option<String> {
        let merged = Ranking::after_merges(self)?;
        let winner = merged.winner()?;
        if as_sorted.winner().is_some_and(|earlier| earlier.run() == winner.run()) {
            return None;
        }
        Some(format!("After the proposed merges, {}", merged.sentence()))
    }

    fn sum_of_shanks(&self) -> String {
        let units: usize = self.members.iter().map(|member| member.report.units.len()).sum();
        let units = text::counted(units, "unit");
        match self.expected_in_all() {
            Some(expected) => format!("The shanks have {units}; expect {expected} accurate neurons."),
            None => format!("The shanks have {units}."),
        }
    }

    /// For clips and for runs without both default schemes, the paper's rule: the most stable units.
    fn without_scores(&self) -> String {
        let stable_units = |member: &MemberReport| member.report.count(Verdict::Stable);
        let most = self
            .members
            .iter()
            .map(|member| stable_units(member))
            .max()
            .unwrap_or(0);
        if most == 0 || self.has_scores() {
            return "No member can be called better without scores for two of them.".into();
        }
        let leaders = self.members.iter().filter(|member| stable_units(member) == most);
        format!(
            "There are no scores to compare. The most stable units, {most}, are those of {}.",
            text::listed(leaders.map(|member| &member.title), "and")
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn call(ahead: &[f64], behind: &[f64]) -> Call {
        Call::of(Lead::by_scores(&Expected::of(ahead), &Expected::of(behind)))
    }

    #[test]
    fn a_lead_counts_for_less_where_the_scores_are_in_doubt() {
        assert_eq!(call(&[1.0; 11], &[1.0; 10]), Call::Clear);
        assert_eq!(call(&[0.5; 22], &[0.5; 20]), Call::TooClose);
        assert_eq!(call(&[1.0; 10], &[1.0; 10]), Call::TooClose);
    }

    #[test]
    fn many_units_do_not_average_away_the_error_that_scores_share() {
        // As independent coin flips, this lead of 100 would be three standard deviations.
        assert_eq!(call(&[0.5; 2200], &[0.5; 2000]), Call::TooClose);
    }
}
