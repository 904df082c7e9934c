//! The splits, trims and cleanings that are proposed, each with its probability and its reason.

use std::{fmt, sync::LazyLock};

use serde::{Deserialize, Serialize};

use super::{Advice, Inputs, models::Model};
use crate::analysis::{
    evidence::edits::{CleanSigns, EditSigns, SplitSigns, TrimSigns},
    metrics::Subject,
};

/// An edit is proposed from this probability on.
const EDIT_PROBABILITY: f64 = 0.8;
/// A split needs more, since a wrong one leaves two fragments of a neuron where there was one unit.
const SPLIT_PROBABILITY: f64 = 0.9;
/// Taking out a smaller fraction of a unit's spikes mends nothing.
const LEAST_FRACTION: f64 = 0.03;
/// No edit is proposed that would leave a unit fewer spikes, or that would take out more than this fraction.
const LEAST_SPIKES_LEFT: f64 = 20.0;
const MOST_FRACTION: f64 = 0.9;
/// How often a double or a stray spike is indeed none of the unit's own.
const FOREIGN_DOUBLES: f64 = 0.99;
const FOREIGN_STRAYS: f64 = 0.95;

static MODELS: LazyLock<EditModels> =
    LazyLock::new(|| toml::from_str(include_str!("edit_models.toml")).expect("the study writes valid models"));

#[derive(Deserialize)]
struct EditModels {
    /// Whether a unit's best cut parts its neuron from other spikes.
    split: Model,
    /// Whether the spikes outside a unit's periods are much less its neuron's than those inside.
    trim: Model,
}

/// An edit of one unit. A merge is the other kind, of two.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum EditKind {
    Split,
    Clean,
    Trim,
}

impl EditKind {
    /// In the order in which they are best made. A second neuron's spikes would otherwise be cleaned out as strays.
    pub(crate) const ALL: [Self; 3] = [Self::Split, Self::Clean, Self::Trim];

    /// What one edit of this kind is called.
    pub(crate) fn noun(self) -> &'static str {
        match self {
            Self::Split => "split",
            Self::Clean => "cleaning",
            Self::Trim => "trim",
        }
    }
}

impl fmt::Display for EditKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Split => "split",
            Self::Clean => "clean",
            Self::Trim => "trim",
        })
    }
}

impl SplitSigns {
    pub(crate) fn inputs(&self) -> Inputs {
        let [first, second] = self.sizes;
        Inputs::from([
            ("apart", self.apart.max(0.1).ln()),
            ("valley_depth", self.valley_depth),
            ("unlike", (1.0 - self.cosine).max(1e-3).ln()),
            ("size_gap", (first / second).ln().abs()),
            ("moved", self.moved_um),
        ])
    }

    /// That the cut parts one neuron from other spikes.
    pub(crate) fn probability(&self) -> f64 {
        MODELS.split.probability(&self.inputs()).unwrap_or(0.0)
    }

    /// A sentence about "it", without a full stop.
    pub(crate) fn reason(&self) -> String {
        /// Two neurons with a larger cosine differ mostly in size.
        const ALIKE_COSINE: f64 = 0.95;
        let difference = if self.cosine >= ALIKE_COSINE { "size" } else { "shape" };
        format!(
            "it holds two neurons: {} of its spikes differ from the others in {difference}",
            percent(self.fraction)
        )
    }
}

impl TrimSigns {
    pub(crate) fn inputs(&self) -> Inputs {
        Inputs::from([
            ("fitting_inside", self.fitting_inside),
            ("fitting_outside", self.fitting_outside),
            ("likeness_outside", self.likeness_outside),
            ("fraction", self.fraction),
            ("moved", self.moved_um),
        ])
    }

    /// That the spikes outside the periods are much less the unit's neuron's than those inside.
    pub(crate) fn probability(&self) -> f64 {
        MODELS.trim.probability(&self.inputs()).unwrap_or(0.0)
    }

    /// A sentence about "it", without a full stop. `periods` are its own, in words.
    pub(crate) fn reason(&self, periods: &str) -> String {
        format!(
            "it is reliable only {periods}: at other times {} of its spikes lack its waveform",
            percent(1.0 - self.fitting_outside)
        )
    }
}

impl CleanSigns {
    /// That a spike which cleaning takes out is none of the unit's own.
    pub(crate) fn probability(&self) -> f64 {
        let foreign =
            self.in_artefacts - self.own_in_artefacts + FOREIGN_DOUBLES * self.doubles + FOREIGN_STRAYS * self.strays;
        (foreign / (self.in_artefacts + self.doubles + self.strays)).min(FOREIGN_DOUBLES)
    }

    /// A sentence about "it", without a full stop.
    pub(crate) fn reason(&self) -> String {
        let mut faults = Vec::new();
        for (fraction, words) in [
            (self.in_artefacts, "lie in artefact periods"),
            (self.doubles, "are reported twice"),
            (self.strays, "have none of its waveform"),
        ] {
            if fraction > 0.0 {
                let whose = if faults.is_empty() { " of its spikes" } else { "" };
                faults.push(format!("{}{whose} {words}", percent(fraction)));
            }
        }
        crate::text::listed(faults, "and")
    }
}

/// Such as "12%", and never "0%".
fn percent(fraction: f64) -> String {
    if fraction < 0.005 {
        "under 1%".into()
    } else {
        format!("{:.0}%", 100.0 * fraction)
    }
}

impl EditSigns {
    /// None where there is no sign of that fault.
    pub(crate) fn probability(&self, kind: EditKind) -> Option<f64> {
        match kind {
            EditKind::Split => self.split.as_ref().map(SplitSigns::probability),
            EditKind::Clean => self.clean.as_ref().map(CleanSigns::probability),
            EditKind::Trim => self.trim.as_ref().map(TrimSigns::probability),
        }
    }

    /// Whether cleaning would mostly take out the spikes of times at which the neuron is lost. Only a trim records those
    /// times, which an analysis would otherwise take for silence.
    fn has_strays_to_trim(&self, subject: Subject, advice: Advice) -> bool {
        let is_mostly_strays = self
            .clean
            .as_ref()
            .is_some_and(|clean| clean.strays > clean.fraction() / 2.0);
        is_mostly_strays && self.call_for(EditKind::Trim, subject, advice)
    }

    /// Whether an edit of this `kind` is worth proposing for a unit with this `advice`.
    ///
    /// A trim gives up a part of the recording, so a unit that is good as it is, or that a merge may mend, gets none.
    pub(crate) fn call_for(&self, kind: EditKind, subject: Subject, advice: Advice) -> bool {
        let fraction = match kind {
            EditKind::Split => self.split.as_ref().map(|split| split.fraction),
            EditKind::Clean if self.has_strays_to_trim(subject, advice) => None,
            EditKind::Clean => self.clean.as_ref().map(CleanSigns::fraction),
            EditKind::Trim if matches!(advice, Advice::Keep | Advice::Merge) => None,
            EditKind::Trim => self.trim.as_ref().map(|trim| trim.fraction),
        };
        let is_worthwhile = fraction.is_some_and(|fraction| {
            (LEAST_FRACTION..=MOST_FRACTION).contains(&fraction)
                && subject.spikes as f64 * (1.0 - fraction) >= LEAST_SPIKES_LEFT
        });
        let least = if kind == EditKind::Split {
            SPLIT_PROBABILITY
        } else {
            EDIT_PROBABILITY
        };
        is_worthwhile && !subject.measures.is_noise() && self.probability(kind) >= Some(least)
    }
}
