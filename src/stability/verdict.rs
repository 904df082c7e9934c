//! Summaries of a unit's samples, and the verdict that follows from them.

use std::{collections::BTreeMap, fmt};

use serde::{Deserialize, Serialize};

use super::schemes::{Outcome, Scheme, Thresholds, Trial};
use crate::data::quantile;

/// What the trials say about a unit. Stability is necessary for accuracy, but not sufficient.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// It has no samples yet, too few spikes to judge, or no samples of some scheme although the run has ended.
    Unknown,
    /// Some scheme's median is below that scheme's lower threshold.
    Unstable,
    /// Neither stable nor unstable.
    Marginal,
    /// Every scheme's median reaches that scheme's upper threshold.
    Stable,
}

impl Verdict {
    pub(crate) const ALL: [Self; 4] = [Self::Stable, Self::Marginal, Self::Unstable, Self::Unknown];
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Unknown => "unknown",
            Self::Unstable => "unstable",
            Self::Marginal => "marginal",
            Self::Stable => "stable",
        })
    }
}

/// One unit's samples under one scheme. The statistics are none without samples.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
pub(crate) struct Summary {
    pub mean: Option<f64>,
    pub median: Option<f64>,
    pub q25: Option<f64>,
    pub q75: Option<f64>,
    /// In the order of the trials.
    pub samples: Vec<f64>,
}

impl Summary {
    pub(crate) fn of(samples: Vec<f64>) -> Self {
        if samples.is_empty() {
            return Self::default();
        }
        let mut sorted = samples.clone();
        sorted.sort_by(f64::total_cmp);
        Self {
            mean: Some(samples.iter().sum::<f64>() / samples.len() as f64),
            median: quantile(&sorted, 0.5),
            q25: quantile(&sorted, 0.25),
            q75: quantile(&sorted, 0.75),
            samples,
        }
    }
}

/// The stabilities of the baseline unit with the index `unit`, in those `outcomes` that are of `scheme`.
pub(crate) fn samples_of<'a>(
    outcomes: impl IntoIterator<Item = (Trial, &'a Outcome)>,
    scheme: Scheme,
    unit: usize,
) -> Summary {
    let own = outcomes.into_iter().filter(|(trial, _)| trial.scheme == scheme);
    Summary::of(own.filter_map(|(_, outcome)| outcome.stability[unit]).collect())
}

impl Thresholds {
    /// What one scheme alone says of a unit with this `stability`.
    pub(crate) fn verdict(self, stability: f64) -> Verdict {
        if stability >= self.stable {
            Verdict::Stable
        } else if stability >= self.unstable {
            Verdict::Marginal
        } else {
            Verdict::Unstable
        }
    }
}

/// What verdicts are judged by. A run stores its own, so its verdicts never change afterwards.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Criteria {
    pub thresholds: BTreeMap<Scheme, Thresholds>,
    /// A unit with fewer spikes is `unknown`.
    pub min_spikes: u64,
    /// The refractory period of every unit; none to take each one's from its own intervals.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub refractory_ms: Option<f64>,
}

impl Criteria {
    /// The defaults for clips, or else for a recording.
    pub(crate) fn recommended(clips: bool) -> Self {
        let thresholds = Scheme::of_stability().map(|scheme| (scheme, scheme.default_thresholds(clips)));
        Self {
            thresholds: thresholds.collect(),
            min_spikes: 20,
            refractory_ms: None,
        }
    }

    pub(crate) fn of(&self, scheme: Scheme) -> Thresholds {
        match self.thresholds.get(&scheme) {
            Some(thresholds) => *thresholds,
            None => scheme.default_thresholds(false),
        }
    }

    /// The worst verdict among the schemes that have samples.
    pub(crate) fn verdict<'a>(
        &self,
        spikes: u64,
        summaries: impl IntoIterator<Item = (Scheme, &'a Summary)>,
    ) -> Verdict {
        if spikes < self.min_spikes {
            return Verdict::Unknown;
        }
        let verdicts = summaries
            .into_iter()
            .filter_map(|(scheme, summary)| Some(self.of(scheme).verdict(summary.median?)));
        verdicts.min().unwrap_or(Verdict::Unknown)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quartiles_interpolate_as_numpy_does() {
        let summary = Summary::of(vec![4.0, -8.0, 1.0, 2.0]);
        assert_eq!(
            (summary.mean, summary.q25, summary.median, summary.q75),
            (Some(-0.25), Some(-1.25), Some(1.5), Some(2.5))
        );
        assert_eq!(Summary::of(Vec::new()), Summary::default());
    }

    #[test]
    fn the_worst_scheme_with_samples_decides() {
        let criteria = Criteria::recommended(false);
        let [perfect, lost, none] = [vec![1.0], vec![1.0, -8.0, -8.0], vec![]].map(Summary::of);
        let verdict =
            |spikes, addition| criteria.verdict(spikes, [(Scheme::Reversal, &perfect), (Scheme::Addition, addition)]);
        assert_eq!(
            [verdict(500, &lost), verdict(500, &none), verdict(3, &perfect)],
            [Verdict::Unstable, Verdict::Stable, Verdict::Unknown]
        );
        assert_eq!(criteria.verdict(500, [(Scheme::Addition, &none)]), Verdict::Unknown);
    }
}
