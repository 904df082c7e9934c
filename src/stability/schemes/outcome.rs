//! What one trial found, as it is stored.

use serde::{Deserialize, Serialize};

use crate::{
    data::Sorting,
    stability::compare::{Confusion, Row},
};

/// What one trial found. The lists have one entry per baseline unit.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Outcome {
    /// The paper's f; none where the trial says nothing about the unit.
    pub stability: Vec<Option<f64>>,
    /// How the expected spikes (the rows) reappear in the trial's sorting (the columns).
    pub confusion: Confusion,
    /// The fraction of added spikes that came back; empty for a scheme that adds none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub recovered: Vec<Option<f64>>,
    /// The slope of blur stability at γ = 0; empty unless asked for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub slopes: Vec<f64>,
    /// Only the units that came back with all their times moved, as (unit, milliseconds later).
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub shifts: Vec<(usize, f64)>,
    /// In a joined recording, the stability within each part; otherwise empty.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub by_part: Vec<Vec<Option<f64>>>,
    /// How many perturbed samples did not fit the recording's type.
    pub clipped: u64,
}

impl Outcome {
    /// The outcome in which each row of `confusion` has the stability of equation 7.
    pub(super) fn of(confusion: Confusion) -> Self {
        let stability = (0..confusion.rows.len()).map(|row| confusion.stability(row)).collect();
        Self {
            stability,
            confusion,
            recovered: Vec::new(),
            slopes: Vec::new(),
            shifts: Vec::new(),
            by_part: Vec::new(),
            clipped: 0,
        }
    }

    /// The outcome of a trial that says nothing about any of the baseline's `units`.
    pub(crate) fn blank(units: usize) -> Self {
        Self::of(Confusion {
            rows: vec![Row::default(); units],
            column_ids: Vec::new(),
            column_spikes: Vec::new(),
        })
    }

    /// Whether a stored outcome can be indexed safely as one of `units` units.
    pub(crate) fn is_valid(&self, units: usize) -> bool {
        let is_empty_or_whole = |len: usize| len == 0 || len == units;
        self.stability.len() == units
            && self.confusion.is_valid(units)
            && is_empty_or_whole(self.recovered.len())
            && is_empty_or_whole(self.slopes.len())
    }

    /// Puts the outcome of comparing two other sortings under the baseline's units.
    ///
    /// `row_of_unit` gives each baseline unit's row in the present table. A unit that has none scores 0.
    pub(super) fn reported_under(mut self, row_of_unit: &[Option<usize>]) -> Self {
        let mut stability = Vec::new();
        let mut rows = Vec::new();
        for &row in row_of_unit {
            match row {
                Some(row) => {
                    stability.push(self.stability[row]);
                    rows.push(self.confusion.rows[row].clone());
                }
                None => {
                    stability.push(Some(0.0));
                    rows.push(Row::default());
                }
            }
        }

        let mut shifts = Vec::new();
        for &(row, shift_ms) in &self.shifts {
            if let Some(unit) = row_of_unit.iter().position(|&other| other == Some(row)) {
                shifts.push((unit, shift_ms));
            }
        }

        self.stability = stability;
        self.confusion.rows = rows;
        self.shifts = shifts;
        self
    }
}

/// An [`Outcome`] with the sorting that its table's columns refer to.
pub(super) struct Compared {
    pub outcome: Outcome,
    /// The trial's sorting, less its repeated spikes and with its shifts undone where the settings say so.
    pub found: Sorting,
}
