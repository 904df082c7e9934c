//! Which of a sorting's neurons can lend their waveforms and trains to planted ones.

use crate::{
    analysis::{advice::Assessment, evidence::Evidence, metrics::Subject},
    data::{Layout, Partition},
    stability::{Criteria, Trials, schemes::Settings},
};

/// A neuron with fewer spikes has no mean waveform worth the name.
pub(super) const LEAST_SPIKES: u64 = 30;
/// A unit lends its waveform and train if it is at least this likely to hold one neuron alone.
const LEAST_PURITY: f64 = 0.4;

/// What a check measures on a sorting.
#[derive(Clone, Copy)]
pub(crate) struct Checked<'a> {
    /// One per unit.
    pub subjects: &'a [Subject<'a>],
    pub evidence: &'a Evidence,
    pub criteria: &'a Criteria,
}

/// One neuron of the sorting: a unit, or the units that are proposed to be merged.
pub(super) struct Candidate {
    /// The indices of its units, the one with most spikes first.
    pub members: Vec<usize>,
    /// Its peak over the noise, as a mean over its spikes.
    pub snr: f64,
    /// It is pure enough, and has enough spikes, to be a donor.
    pub can_donate: bool,
}

impl Checked<'_> {
    /// The advice of a check.
    pub(crate) fn assess(&self) -> Assessment {
        let no_trials = Trials {
            settings: &Settings::without_trials(),
            criteria: self.criteria,
            outcomes: Vec::new(),
            have_ended: true,
            are_optional: true,
        };
        no_trials
            .judge(self.subjects)
            .assess(self.subjects, Some(self.evidence))
    }

    /// Why no neuron can be made from this sorting, if none can.
    pub(crate) fn obstacle(&self) -> Option<String> {
        let has_donor = self.candidates().iter().any(|candidate| candidate.can_donate);
        (!has_donor).then(|| {
            format!("no unit looks like a single neuron with {LEAST_SPIKES} spikes or more, so there is none to copy")
        })
    }

    /// The sorting's neurons, without noise units and slivers, in the order of their first units.
    pub(super) fn candidates(&self) -> Vec<Candidate> {
        let assessment = self.assess();
        let mut neurons = Partition::new(self.subjects.len());
        for merge in &assessment.merges {
            neurons.join(merge.units[0], merge.units[1]);
        }

        let mut candidates = Vec::new();
        for (leader, answer) in assessment.answers.iter().enumerate() {
            let mut members = Vec::from_iter((0..self.subjects.len()).filter(|&unit| neurons.leader(unit) == leader));
            let is_sliver = members.len() == 1 && answer.finding.partner().is_some();
            if members.is_empty() || answer.is_false() || answer.score.is_none() || is_sliver {
                continue;
            }
            members.sort_by_key(|&unit| std::cmp::Reverse(self.subjects[unit].spikes));
            let spikes: u64 = members.iter().map(|&unit| self.subjects[unit].spikes).sum();
            let mut snr = 0.0;
            let mut purity = 0.0;
            for &unit in &members {
                let weight = self.subjects[unit].spikes as f64 / spikes as f64;
                snr += weight * self.subjects[unit].measures.snr.unwrap_or(0.0);
                purity += weight * assessment.answers[unit].purity.unwrap_or(0.0);
            }
            if snr > 0.0 {
                candidates.push(Candidate {
                    members,
                    snr,
                    can_donate: spikes >= LEAST_SPIKES && purity >= LEAST_PURITY,
                });
            }
        }
        candidates
    }
}

/// Why nothing can be planted in an input, whatever its sorting. Clips have no `layout`.
pub(crate) fn obstacle_in_layout(layout: Option<&Layout>) -> Option<String> {
    match layout {
        None => Some("clips have no time between them to plant spikes in".into()),
        Some(layout) if layout.probe.len() < 2 => {
            Some("the recording has one channel, so a copy of a neuron has no other place to go".into())
        }
        Some(_) => None,
    }
}
