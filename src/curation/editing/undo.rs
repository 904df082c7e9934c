//! Takes a split, a trim or a cleaning back.

use super::bench::Bench;
use crate::{Error, Result, analysis::advice::EditKind};

impl Bench<'_> {
    /// Trims and cleanings can be taken back at any time, and a split while its two units are as it left them.
    pub(super) fn undo(&mut self, kind: EditKind, unit: usize) -> Result<()> {
        let curated = &self.before.curated;
        if !curated.edits_made(unit).contains(&kind) {
            let id = &curated.units[unit].facts.id;
            return Err(Error::input(format!(
                "unit {id} of {} has no {} to take back",
                curated.run().name,
                kind.noun()
            )));
        }
        if kind == EditKind::Split {
            return self.undo_split(unit);
        }

        for member in curated.units[unit].members.clone() {
            let draft = self.draft(member)?;
            if kind == EditKind::Trim {
                draft.is_changed |= draft.trim.take().is_some();
            } else {
                draft.is_changed |= draft.cleaning.take().is_some();
                draft.cleaned.clear();
            }
        }
        self.merge_again(unit);
        Ok(())
    }

    fn undo_split(&mut self, unit: usize) -> Result<()> {
        let curated = &self.before.curated;
        let own_ids = curated.member_ids(unit);
        let splits = &curated.curation.splits;
        let latest = splits
            .iter()
            .rposition(|split| own_ids.iter().any(|id| split.involves(id)));
        let latest = latest.expect("the unit has been split");
        let split = splits[latest].clone();

        let mut halves = Vec::new();
        for side in &split.sides {
            let id = &side[0];
            let half = self.before.find(id)?;
            if splits[latest + 1..]
                .iter()
                .any(|later| side.iter().any(|id| later.involves(id)))
            {
                let cause = format!("unit {id}, which that split gave, has been split again");
                return Err(Error::input(cause).hint(format!("take back the split of {id} first")));
            }
            if curated.member_ids(half) != *side {
                let cause = format!("unit {id}, which that split gave, has been merged or taken apart since");
                return Err(Error::input(cause).hint("take that back first"));
            }
            halves.push(half);
        }

        for [whole, piece] in &split.cuts {
            let Some(members) = self.before.curated.baseline_indices(&[whole.clone(), piece.clone()]) else {
                continue;
            };
            let taken = self.draft(members[1])?.clone();
            let draft = self.draft(members[0])?;
            if draft.periods() != taken.periods() {
                let cause =
                    format!("units {whole} and {piece}, which that split gave, are trimmed to different periods");
                return Err(Error::input(cause).hint("take their trims back first"));
            }
            draft.take_in(taken);
            for drafts in self.drafts.values_mut() {
                drafts.retain(|draft| draft.id != *piece);
            }
        }
        let mark = self.take_apart(halves[0]);
        self.take_apart(halves[1]);
        self.regrouped.push((split.members_before(), mark));
        self.decision.ends.splits.push(split);
        Ok(())
    }
}
