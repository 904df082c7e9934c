//! How the units of a curated run descend from those that an existing Phy folder was written with.

use crate::curation::report::Report;

#[derive(Clone, Copy)]
pub(super) struct Lineage<'a> {
    /// Its units are those of the folder before any export changed that: the sorter's, or a run's pieces.
    pub base: &'a Report,
    pub curated: &'a Report,
}

impl Lineage<'_> {
    /// The index in the base of the unit that one `member` of the curated report is, or is a piece of.
    pub(super) fn parent(&self, member: usize) -> usize {
        if self.base.has_pieces() {
            member
        } else {
            self.curated.origins[member].source
        }
    }

    /// Whether `member` has only some of its parent's spikes.
    pub(super) fn is_piece(&self, member: usize) -> bool {
        !self.base.has_pieces() && self.curated.origins[member].piece.is_some()
    }

    /// Whether `member` has the id of its parent, and so takes its cluster.
    pub(super) fn is_heir(&self, member: usize) -> bool {
        self.curated.baseline_ids[member] == self.base.baseline_ids[self.parent(member)]
    }

    /// The curated unit that has the id of the base's `unit`, or that it is merged into.
    pub(super) fn holder_of(&self, unit: usize) -> usize {
        let holder = self.curated.holder_of_id(&self.base.baseline_ids[unit]);
        holder.expect("a unit's first piece has its id")
    }

    /// The base's units, ascending, that the curated `unit` is made of; none if it has a piece of one.
    pub(super) fn whole_parents(&self, unit: usize) -> Option<Vec<usize>> {
        let members = self.curated.units[unit].members.iter();
        members
            .map(|&member| (!self.is_piece(member)).then(|| self.parent(member)))
            .collect()
    }
}
