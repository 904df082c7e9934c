//! Which member of a group finds the most accurate neurons, or that it is too close to call.

use super::{GroupReport, MemberReport};
use crate::{curation::report::expected::Expected, stability::Verdict, text};

/// Of the error that a run's scores share, so much is taken to come from the recording, and so to be common to its
/// members. The study cannot tell it more closely.
const COMMON_ERROR: f64 = 0.5;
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
    /// That `ahead` has more accurate neurons than `behind`.
    pub(super) fn between(ahead: &Expected, behind: &Expected) -> Self {
        let chance_variance = ahead.chance_sd.powi(2) + behind.chance_sd.powi(2);
        let common_variance = 2.0 * COMMON_ERROR * ahead.shared_sd * behind.shared_sd;
        let shared_variance = ahead.shared_sd.powi(2) + behind.shared_sd.powi(2) - common_variance;
        let sd = (chance_variance + shared_variance).sqrt();

        let lead = ahead.mean - behind.mean;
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

impl Entrant<'_> {
    /// Such as "kilosort4 (212.4)".
    fn words(&self) -> String {
        format!("{} ({:.1})", self.member.title, self.expected.mean)
    }
}

/// The members that have an expected number, the highest first. There are two or more.
pub(crate) struct Ranking<'a>(Vec<Entrant<'a>>);

impl<'a> Ranking<'a> {
    /// None unless `measure` gives a number for two members.
    pub(crate) fn by(group: &'a GroupReport, measure: impl Fn(&MemberReport) -> Option<Expected>) -> Option<Self> {
        let mut entrants = Vec::new();
        for member in &group.members {
            entrants.extend(measure(member).map(|expected| Entrant { member, expected }));
        }
        entrants.sort_by(|a, b| b.expected.mean.total_cmp(&a.expected.mean));
        (entrants.len() >= 2).then_some(Self(entrants))
    }

    pub(super) fn leader(&self) -> Entrant<'a> {
        self.0[0]
    }

    fn call_against(&self, other: &Entrant) -> Call {
        Call::between(&self.leader().expected, &other.expected)
    }

    /// The least sure of the leader's calls against the others.
    pub(crate) fn call(&self) -> Call {
        let calls = self.0[1..].iter().map(|other| self.call_against(other));
        calls.min().expect("there are two entrants")
    }

    /// The leader, unless it is too close to call.
    pub(crate) fn winner(&self) -> Option<&'a MemberReport> {
        (self.call() != Call::TooClose).then_some(self.leader().member)
    }

    fn sentence(&self) -> String {
        let leader = self.leader();
        let runner_up = self.0[1];
        let how_sure = match self.call() {
            Call::TooClose => return self.sentence_without_winner(),
            Call::Probable => "probably ",
            Call::Clear => "",
        };
        format!(
            "{} is {how_sure}{}: expect {:.1} accurate neurons, against {:.1} from {}.",
            leader.member.title,
            if self.0.len() == 2 { "better" } else { "best" },
            leader.expected.mean,
            runner_up.expected.mean,
            runner_up.member.title,
        )
    }

    fn sentence_without_winner(&self) -> String {
        let close = self.0.iter().filter(|other| self.call_against(other) == Call::TooClose);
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
        } else if let Some(ranking) = Ranking::by(self, |member| member.expected) {
            sentences.push(ranking.sentence());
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
        let merged = Ranking::by(self, |member| member.after_merges)?;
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
        Call::between(&Expected::of(ahead), &Expected::of(behind))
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
