//! A trial's outcome with a row for each piece of a split, trimmed or cleaned unit.
//!
//! The edit is made on both sides, as a merge is: each piece is set against the part of the trial's unit that stands
//! for it. What became of a piece's own spikes is known exactly. The gained and the added ones are shared out.

use std::{cmp::Reverse, sync::Arc};

use super::outcome::push_unchanged;
use crate::{
    run::{PieceInTrial, pieces::Origin},
    stability::{
        compare::{Confusion, Row},
        schemes::{Outcome, addition_stability},
    },
};

/// The outcome with a row for each of the `origins`.
///
/// `in_trial` has one entry for each, which is none unless it is a piece whose fate is known. `distinct_spikes` has the
/// number of each unit of the baseline, without those that it reports twice.
pub(crate) fn of_pieces(
    stored: &Outcome,
    origins: &[Origin],
    in_trial: &[Option<Arc<PieceInTrial>>],
    distinct_spikes: &[u64],
) -> Outcome {
    let mut outcome = Outcome {
        stability: Vec::new(),
        confusion: Confusion {
            rows: Vec::new(),
            ..stored.confusion.clone()
        },
        recovered: Vec::new(),
        slopes: Vec::new(),
        shifts: Vec::new(),
        by_part: Vec::new(),
        ..stored.clone()
    };
    let mut is_taken = Vec::from_iter(stored.confusion.owners().iter().map(Option::is_some));
    let mut has_given_partner = vec![false; distinct_spikes.len()];
    for (origin, in_trial) in origins.iter().zip(in_trial) {
        let source_row = &stored.confusion.rows[origin.source];
        let Some(piece) = &origin.piece else {
            outcome.confusion.rows.push(source_row.clone());
            push_unchanged(&mut outcome, stored, origin.source);
            continue;
        };
        if !stored.by_part.is_empty() {
            outcome.by_part.push(Vec::new());
        }
        let Some(PieceInTrial { spikes, tally, .. }) = in_trial.as_deref() else {
            outcome.confusion.rows.push(Row::default());
            outcome.stability.push(None);
            outcome.recovered.extend(stored.recovered.first().map(|_| None));
            continue;
        };

        let own = spikes.saturating_sub(piece.repeats);
        let all_added = source_row.spikes.saturating_sub(distinct_spikes[origin.source]);
        let share = own as f64 / distinct_spikes[origin.source].max(1) as f64;
        let is_addition = !stored.recovered.is_empty();
        let added = if is_addition {
            ((share * all_added as f64).round() as u64).max(tally.missed)
        } else {
            0
        };
        let mut row = Row {
            spikes: own + added,
            others: tally.lost_to.clone().into_iter().collect(),
            ..Row::default()
        };
        row.others.sort_by_key(|&(_, count)| Reverse(count));

        let table = &mut outcome.confusion;
        let came_back = own.saturating_sub(tally.lost);
        match (row.others.first().copied(), source_row.true_partner()) {
            // The sorter has told this piece from the rest of its unit.
            (Some((column, count)), _) if count > came_back && !is_taken[column] => {
                is_taken[column] = true;
                row.others.remove(0);
                row.partner = Some(column);
                row.matched = count;
            }
            (_, Some(mut column)) => {
                if std::mem::replace(&mut has_given_partner[origin.source], true) {
                    table.column_ids.push(table.column_ids[column].clone());
                    table.column_spikes.push(0);
                    column = table.column_spikes.len() - 1;
                }
                row.partner = Some(column);
                row.matched = came_back + added - tally.missed.min(added);
                table.column_spikes[column] = row.matched + tally.gained;
            }
            (_, None) => {}
        }
        let matched = row.matched;
        table.rows.push(row);

        let index = table.rows.len() - 1;
        let is_judged = stored.stability[origin.source].is_some();
        if is_addition {
            let stability = addition_stability(own as usize, added as usize, table.partner_spikes(index), matched);
            outcome.stability.push((is_judged && added > 0).then_some(stability));
            outcome.recovered.push(stored.recovered[origin.source]);
        } else {
            outcome.stability.push(table.stability(index).filter(|_| is_judged));
        }
    }
    outcome
}
