//! Goes through the trains of chosen pairs of units, a batch at a time.

use rayon::prelude::*;

use crate::data::{Amended, Sorting, batches};

/// A unit of the first sorting, and perhaps one of the second.
#[derive(Clone, Copy)]
pub(crate) struct UnitPair {
    pub row: usize,
    pub column: Option<usize>,
}

/// What `work` gives for each of `pairs`, whose rows all differ. It is handed the row and the two trains.
///
/// A pair without a column has an empty second train.
pub(crate) fn map_pairs<T: Send>(
    a: Amended,
    b: &Sorting,
    pairs: &[UnitPair],
    work: impl Fn(usize, &[f64], &[f64]) -> T + Sync,
) -> Vec<T> {
    if pairs.is_empty() {
        return Vec::new();
    }
    let (a_counts, b_counts) = rayon::join(|| a.counts(), || b.counts());
    let spikes_of = |pair: &UnitPair| a_counts[pair.row] + pair.column.map_or(0, |column| b_counts[column]);
    let spikes: Vec<u64> = pairs.iter().map(spikes_of).collect();

    let mut results = Vec::new();
    for batch in batches(&spikes) {
        let pairs = &pairs[batch];
        let rows: Vec<usize> = pairs.iter().map(|pair| pair.row).collect();
        let mut columns: Vec<usize> = pairs.iter().filter_map(|pair| pair.column).collect();
        columns.sort_unstable();
        columns.dedup();
        let (a_trains, b_trains) = rayon::join(
            || a.trains_of(&rows, &a_counts),
            || Amended::from(b).trains_of(&columns, &b_counts),
        );

        results.par_extend(pairs.par_iter().zip(&a_trains).map(|(pair, train)| {
            let place = pair.column.and_then(|column| columns.binary_search(&column).ok());
            work(pair.row, train, place.map_or(&[], |place| &b_trains[place]))
        }));
    }
    results
}
