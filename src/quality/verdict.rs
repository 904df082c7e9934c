//! Summaries of a unit's samples, and the verdict that follows from them.

use std::{collections::BTreeMap, fmt};

use serde::{Deserialize, Serialize};

use crate::{
    data::quantile,
    schemes::{Outcome, Scheme, Trial},
};

/// What the trials say about a unit. Stability is necessary for accuracy, but not sufficient.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// It has no samples yet, or too few spikes to judge.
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
        let mut sorted = samples.clone();
        sorted.sort_by(f64::total_cmp);
        let [q25, median, q75] = [0.25, 0.5, 0.75].map(|q| quantile(&sorted, q));
        Self {
            mean: median.map(|_| samples.iter().sum::<f64>() / samples.len() as f64),
            median,
            q25,
            q75,
            samples,
        }
    }
}

pub(crate) fn samples_of<'a>(
    outcomes: impl IntoIterator<Item = (Trial, &'a Outcome)>,
    scheme: Scheme,
    unit: usize,
) -> Summary {
    let own = outcomes.into_iter().filter(|(trial, _)| trial.scheme == scheme);
    Summary::of(own.filter_map(|(_, outcome)| outcome.stability[unit]).collect())
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Thresholds {
    /// Stable from this median on.
    pub stable: f64,
    /// Unstable below this one.
    pub unstable: f64,
}

impl Thresholds {
    fn default_for(scheme: Scheme, clips: bool) -> Self {
        let (stable, unstable) = match scheme {
            // Fitted by the study in examples/study.
            Scheme::Reversal if !clips => (0.95, 0.84),
            Scheme::Addition => (0.84, 0.47),
            // Above what the halves of a cut Gaussian score: 0.889 under reversal, and 0.817 under blur.
            Scheme::Rerun | Scheme::Cv | Scheme::Reversal => (0.95, 0.90),
            Scheme::Blur => (0.90, 0.85),
        };
        Self { stable, unstable }
    }

    pub(crate) fn verdict(self, stability: f64) -> Verdict {
        match stability {
            f if f >= self.stable => Verdict::Stable,
            f if f >= self.unstable => Verdict::Marginal,
            _ => Verdict::Unstable,
        }
    }
}

/// What verdicts are judged by. A run stores its own, so its verdicts never change afterwards.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Criteria {
    pub thresholds: BTreeMap<Scheme, Thresholds>,
    /// A unit with fewer spikes is `unknown`.
    pub min_spikes: u64,
}

impl Criteria {
    pub(crate) fn recommended(clips: bool) -> Self {
        Self {
            thresholds: Scheme::ALL
                .into_iter()
                .map(|scheme| (scheme, Thresholds::default_for(scheme, clips)))
                .collect(),
            min_spikes: 20,
        }
    }

    pub(crate) fn of(&self, scheme: Scheme) -> Thresholds {
        self.thresholds
            .get(&scheme)
            .copied()
            .unwrap_or_else(|| Thresholds::default_for(scheme, false))
    }

    /// The worst verdict among the schemes that have samples.
    pub(crate) fn verdict<'a>(
        &self,
        spikes: u64,
        summaries: impl IntoIterator<Item = (Scheme, &'a Summary)>,
    ) -> Verdict {
        let verdicts = summaries
            .into_iter()
            .filter_map(|(scheme, summary)| Some(self.of(scheme).verdict(summary.median?)));
        verdicts
            .min()
            .filter(|_| spikes >= self.min_spikes)
            .unwrap_or(Verdict::Unknown)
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
