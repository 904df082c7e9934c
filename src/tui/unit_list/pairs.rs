//! The two units that the pair view sets side by side, and the ways from one pair to another.

use super::UnitList;
use crate::{
    analysis::advice::Finding,
    tui::{curator::PairKey, scroll::cycled},
};

/// Among a unit's candidates are this many of the units that it is confused with, and of its nearest neighbours.
const MOST_CONFUSED: usize = 5;
const MOST_NEIGHBOURS: usize = 3;

impl UnitList {
    /// The units that `unit` may be one neuron with: those proposed, the one that its sentence names, those that it is
    /// most confused with, and its neighbours on the probe.
    pub(in crate::tui) fn candidates(&self, unit: usize) -> Vec<usize> {
        let proposed = self.report.merges.iter().filter_map(|merge| merge.partner_of(unit));
        let named = match self.report.units[unit].finding {
            Finding::Fragment { partner, .. } => Some(partner),
            _ => None,
        };
        let confused = self.flows.partners(unit).into_iter().take(MOST_CONFUSED);
        let neighbours = self.nearest_first(unit).into_iter().take(MOST_NEIGHBOURS);

        let mut candidates = Vec::new();
        for other in proposed.chain(named).chain(confused).chain(neighbours) {
            if other != unit && !candidates.contains(&other) {
                candidates.push(other);
            }
        }
        candidates
    }

    /// The other units by their distance in depth, or in channels where depths are not known.
    fn nearest_first(&self, unit: usize) -> Vec<usize> {
        let place = |unit: usize| {
            let entry = self.entry(unit);
            entry.traits.depth_um.unwrap_or(entry.facts.channel as f64)
        };
        let distance = |other: usize| (place(other) - place(unit)).abs();
        let mut others: Vec<usize> = (0..self.report.units.len()).filter(|&other| other != unit).collect();
        others.sort_by(|&a, &b| distance(a).total_cmp(&distance(b)));
        others
    }

    /// Shows `pair` in place of any edit.
    pub(in crate::tui) fn show_pair(&mut self, pair: Option<[usize; 2]>) {
        self.pair = pair;
        self.editing = None;
    }

    /// Sets the selected unit beside its first candidate.
    pub(in crate::tui) fn pair_selected(&mut self) {
        let with_partner = |unit: usize| Some([unit, *self.candidates(unit).first()?]);
        self.show_pair(self.selected.and_then(with_partner));
    }

    /// Keeps the first unit of the pair, and goes round its candidates.
    pub(in crate::tui) fn step_partner(&mut self, step: isize) {
        if let Some([unit, other]) = self.pair {
            self.pair = Some([unit, cycled(&self.candidates(unit), &other, step)]);
        }
    }

    pub(in crate::tui) fn pair_key(&self) -> Option<PairKey> {
        Some(PairKey {
            edition: self.edition,
            ids: self.pair?.map(|unit| self.id(unit)),
        })
    }
}
