//! How the advice agrees with a person's labels.

use super::report::Report;
use crate::{Advice, UnitId, data::Label, text};

/// So many of the units on which the two differ are listed.
const MOST_LISTED: usize = 10;

/// The labelled units of one or more runs, set against their advice.
pub(crate) struct Agreement {
    /// One each for good, mua and noise.
    pub rows: [LabelRow; 3],
    /// The units labelled good and advised keep, or labelled otherwise and advised drop.
    pub agreeing: usize,
    /// The units labelled good and advised drop, or labelled otherwise and advised keep.
    pub differing: usize,
    /// Those of the differing units whose scores lie furthest from their labels, the furthest first.
    pub furthest: Vec<Difference>,
}

/// The units with one label.
pub(crate) struct LabelRow {
    pub label: Label,
    /// How many have each advice, in the order of [`Advice::ALL`].
    pub units: [usize; 4],
}

/// A unit whose advice contradicts its label.
pub(crate) struct Difference {
    pub run: String,
    pub id: UnitId,
    pub label: Label,
    pub advice: Advice,
    pub score: f64,
    /// The reason for the advice.
    pub reason: String,
}

impl Difference {
    /// How far the score lies from the 1 that good stands for, or from the 0 of the other labels.
    fn distance(&self) -> f64 {
        if self.label == Label::Good {
            1.0 - self.score
        } else {
            self.score
        }
    }
}

impl Agreement {
    /// That of curated `reports`; none if no unit has both a label and advice.
    pub(crate) fn of<'a>(reports: impl IntoIterator<Item = &'a Report>) -> Option<Self> {
        let mut agreement = Self {
            rows: [Label::Good, Label::Mua, Label::Noise].map(|label| LabelRow { label, units: [0; 4] }),
            agreeing: 0,
            differing: 0,
            furthest: Vec::new(),
        };
        for report in reports {
            for unit in 0..report.units.len() {
                agreement.add(report, unit);
            }
        }
        agreement.furthest.sort_by(|a, b| b.distance().total_cmp(&a.distance()));
        agreement.furthest.truncate(MOST_LISTED);
        (agreement.labelled() > 0).then_some(agreement)
    }

    fn add(&mut self, report: &Report, index: usize) {
        let unit = &report.units[index];
        let Some(label) = unit.mark.label.filter(|_| unit.is_advised()) else {
            return;
        };
        for row in self.rows.iter_mut().filter(|row| row.label == label) {
            for (count, advice) in row.units.iter_mut().zip(Advice::ALL) {
                *count += usize::from(unit.advice == advice);
            }
        }

        let (Advice::Keep | Advice::Drop, Some(score)) = (unit.advice, unit.score) else {
            return;
        };
        if (label == Label::Good) == (unit.advice == Advice::Keep) {
            self.agreeing += 1;
            return;
        }
        self.differing += 1;
        self.furthest.push(Difference {
            run: report.run().name.clone(),
            id: unit.facts.id.clone(),
            label,
            advice: unit.advice,
            score,
            reason: report.reason(index),
        });
    }

    /// How many units have both a label and advice.
    pub(crate) fn labelled(&self) -> usize {
        self.rows.iter().flat_map(|row| row.units).sum()
    }

    /// Such as "Of 40 labelled units, the advice agrees on 31, differs on 3, and leaves 6 to merge or review."
    pub(crate) fn in_words(&self) -> String {
        format!(
            "Of {}, the advice agrees on {}, differs on {}, and leaves {} to merge or review.",
            text::counted(self.labelled(), "labelled unit"),
            text::grouped(self.agreeing),
            text::grouped(self.differing),
            text::grouped(self.labelled() - self.agreeing - self.differing)
        )
    }
}
