//! Matching the units of two sortings.

use crate::{Error, Result, Sorting, UnitId, stability::compare::Confusion};

/// How one unit of a sorting reappears in another.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Match {
    /// The unit, in the first sorting.
    pub id: UnitId,
    /// Its spikes.
    pub spikes: u64,
    /// Its unit in the second sorting.
    pub partner: Option<UnitId>,
    /// The partner's spikes.
    pub partner_spikes: u64,
    /// The spikes that the two share.
    pub matched: u64,
    /// 2 × matched / (spikes + partner's spikes).
    pub stability: f64,
}

/// Pairs the units of two sortings so that they share the most spikes. Spikes match up to `tolerance_samples` apart.
pub fn compare(a: &Sorting, b: &Sorting, tolerance_samples: f64) -> Result<Vec<Match>> {
    if !(tolerance_samples >= 0.0 && tolerance_samples.is_finite()) {
        return Err(Error::input(format!(
            "the tolerance is {tolerance_samples} samples, but must be 0 or more"
        )));
    }
    Ok(matches(&a.ids, &Confusion::of_spikes(a, b, tolerance_samples)))
}

/// One entry per row of `table`, whose units have the given `ids`.
pub(crate) fn matches(ids: &[UnitId], table: &Confusion) -> Vec<Match> {
    let mut matches = Vec::new();
    for (index, row) in table.rows.iter().enumerate() {
        matches.push(Match {
            id: ids[index].clone(),
            spikes: row.spikes,
            partner: row.partner.map(|column| table.column_ids[column].clone()),
            partner_spikes: table.partner_spikes(index),
            matched: row.matched,
            stability: table.stability(index).unwrap_or(0.0),
        });
    }
    matches
}
