//! A run's splits, trims and cleanings as the splits of a curation.
//!
//! The format can neither drop single spikes, nor merge a unit that it splits. So the spikes that are set aside become
//! a unit of their own, and where a piece is merged, a note says what is left out.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::ids::TheirUnit;
use crate::{Result, curation::report::Report, data::UnitId, text};

/// The entries of `splits`, and the ids of the units that they split.
#[derive(Default)]
pub(super) struct Splits {
    pub entries: Vec<Value>,
    pub units: Vec<UnitId>,
}

/// The splits of `their_units` that give the pieces of the `curated` report. `notes` gets what the user should know.
pub(super) fn of(curated: &Report, their_units: &[TheirUnit], notes: &mut Vec<String>) -> Result<Splits> {
    let mut splits = Splits::default();
    let mut new_ids = NewIds::beside(their_units, curated);
    let mut records = curated.records();
    for theirs in their_units {
        let is_piece = |&member: &usize| {
            let origin = &curated.origins[member];
            origin.piece.is_some() && theirs.members.contains(&origin.source)
        };
        let pieces = Vec::from_iter((0..curated.origins.len()).filter(is_piece));
        let is_merged = |&piece: &usize| curated.units[curated.holder_of(piece)].is_merged();
        if pieces.is_empty() {
            continue;
        }
        if theirs.members.len() > 1 || (pieces.len() == 1 && is_merged(&pieces[0])) {
            notes.push(format!(
                "the format cannot edit unit {} and merge it too, so it is only merged",
                theirs.id
            ));
            continue;
        }

        let train = records.source_train(pieces[0])?;
        let [earlier, later] = theirs.outside;
        let mut left = BTreeSet::from_iter(0..earlier + train.len() + later);
        let mut indices = Vec::new();
        let mut ids = Vec::new();
        let mut names = Vec::new();
        for &piece in &pieces {
            let places = records.places(piece, &train)?.unwrap_or_default();
            let own = Vec::from_iter(places.into_iter().map(|place| earlier + place));
            for index in &own {
                left.remove(index);
            }
            indices.push(own);
            let own_id = &curated.baseline_ids[piece];
            let id = new_ids.for_piece(own_id);
            names.push(if id.to_string() == own_id.to_string() {
                id.to_string()
            } else {
                format!("{id} (its {own_id})")
            });
            ids.push(id);
        }
        if !left.is_empty() {
            let id = new_ids.next();
            names.push(format!("{id} (the spikes that are set aside; remove it)"));
            ids.push(id);
            indices.push(Vec::from_iter(left));
        }
        if indices.len() < 2 {
            continue;
        }

        notes.push(format!("unit {} becomes {}", theirs.id, text::listed(names, "and")));
        for &piece in pieces.iter().filter(|piece| is_merged(piece)) {
            let members = text::listed(curated.member_ids(curated.holder_of(piece)), "and");
            notes.push(format!(
                "the format cannot merge a part of a split unit, so the merge of {members} lacks that part"
            ));
        }
        splits
            .entries
            .push(json!({"unit_id": theirs.id, "mode": "indices", "indices": indices, "new_unit_ids": ids}));
        splits.units.push(theirs.id.clone());
    }
    Ok(splits)
}

/// Gives out ids that SpikeInterface's sorting does not have, of the type of those that it has.
struct NewIds {
    are_text: bool,
    theirs: BTreeSet<String>,
    /// The largest number that it or the run has, or that was given out.
    largest: i64,
}

impl NewIds {
    fn beside(their_units: &[TheirUnit], curated: &Report) -> Self {
        let theirs = BTreeSet::from_iter(their_units.iter().map(|unit| unit.id.to_string()));
        let all = theirs
            .iter()
            .cloned()
            .chain(curated.baseline_ids.iter().map(ToString::to_string));
        Self {
            are_text: their_units.iter().any(|unit| matches!(unit.id, UnitId::Name(_))),
            largest: all.filter_map(|id| id.parse().ok()).max().unwrap_or(-1),
            theirs,
        }
    }

    fn of_their_type(&self, number: i64) -> UnitId {
        if self.are_text {
            UnitId::Name(number.to_string())
        } else {
            UnitId::Number(number)
        }
    }

    fn next(&mut self) -> UnitId {
        self.largest = self.largest.saturating_add(1);
        self.of_their_type(self.largest)
    }

    /// The piece's own `id` if that is free. No part of a split unit may keep the id of the whole.
    fn for_piece(&mut self, id: &UnitId) -> UnitId {
        match id {
            UnitId::Number(number) if !self.theirs.contains(&id.to_string()) => self.of_their_type(*number),
            _ => self.next(),
        }
    }
}
