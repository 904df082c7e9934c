//! The off-diagonal cells: pairs among the spikes that the diagonal left, where chance does not explain them.

use std::cmp::Reverse;

use multiversion::multiversion;
use rayon::prelude::*;

use super::{
    Confusion, Row,
    all_pairs::count_all_pairs,
    chance::Chance,
    sweep::{Near, Part, Place, parts},
};
use crate::data::{Amended, Marks, Sorting, unmatched};

/// A cell of the table, with the most spikes that it could hold.
struct OpenCell {
    row: usize,
    column: usize,
    count: u32,
}

/// Rules out cells by their counts alone.
struct Sieve<'a> {
    chance: &'a Chance,
    partners: Vec<Option<usize>>,
    /// How many spikes the diagonal left in each row, and in each column.
    left_in_rows: Vec<u64>,
    left_in_columns: Vec<u64>,
}

/// Per row and per column, whether it has a cell that may yet be filled.
struct Open {
    rows: Vec<bool>,
    columns: Vec<bool>,
}

/// The spikes that the diagonal left in the open rows and columns. Unlike in other sortings, a unit may have none.
struct Leftovers {
    a: Sorting,
    b: Sorting,
}

/// Fills `others` in every row. `counts` holds the matchings of the whole trains of `a` and `b`, shaped (rows, columns).
pub(super) fn pair(
    table: &mut Confusion,
    counts: Vec<u32>,
    a: Amended,
    b: &Sorting,
    chance: &Chance,
    tolerance_samples: f64,
) {
    let sieve = Sieve {
        chance,
        partners: table.rows.iter().map(|row| row.partner).collect(),
        left_in_rows: table.rows.iter().map(Row::unmatched).collect(),
        left_in_columns: table.column_unmatched(),
    };

    // Leftovers cannot match more often than whole trains, which rules out nearly every unrelated pair unseen.
    let open = sieve.open(sieve.candidates(&counts));
    drop(counts);
    if !open.rows.contains(&true) {
        return;
    }
    let left = Leftovers::of(a, b, &sieve.partners, &open, tolerance_samples);
    let left_counts = count_all_pairs((&left.a).into(), &left.b, tolerance_samples);

    // Largest first, so that a spike with two candidates goes to the pair with more evidence.
    let mut candidates: Vec<OpenCell> = sieve.candidates(&left_counts).collect();
    candidates.sort_by_key(|cell| Reverse(cell.count));
    let mut rows = into_trains(left.a);
    let mut columns = into_trains(left.b);
    for OpenCell { row, column, .. } in candidates {
        let row_spikes = &rows[row];
        let column_spikes = &columns[column];
        if row_spikes.is_empty() || column_spikes.is_empty() {
            continue;
        }
        let (alone_in_row, alone_in_column) = unmatched(row_spikes, column_spikes, tolerance_samples);
        let count = (row_spikes.len() - alone_in_row.len()) as u64;
        if sieve.passes(count, row, column) && !chance.explains_at_local_rates(count, row_spikes, column_spikes) {
            table.rows[row].others.push((column, count));
            rows[row] = alone_in_row;
            columns[column] = alone_in_column;
        }
    }
    table.rows.iter_mut().for_each(Row::sort_others);
}

/// Takes the sorting, so that its memory is free before the next one's trains need theirs.
fn into_trains(sorting: Sorting) -> Vec<Vec<f64>> {
    sorting.trains()
}

impl Sieve<'_> {
    fn open(&self, cells: impl Iterator<Item = OpenCell>) -> Open {
        let mut open = Open {
            rows: vec![false; self.left_in_rows.len()],
            columns: vec![false; self.left_in_columns.len()],
        };
        for cell in cells {
            open.rows[cell.row] = true;
            open.columns[cell.column] = true;
        }
        open
    }

    /// Whether the cell is off the diagonal, and `count` is more than chance gives its leftovers at steady rates.
    fn passes(&self, count: u64, row: usize, column: usize) -> bool {
        let in_row = self.left_in_rows[row];
        let in_column = self.left_in_columns[column];
        let count = count.min(in_row).min(in_column);
        self.partners[row] != Some(column) && !self.chance.explains_at_steady_rates(count, in_row, in_column)
    }

    /// The cells of `counts`, shaped (rows, columns), that pass.
    fn candidates(&self, counts: &[u32]) -> impl Iterator<Item = OpenCell> {
        let columns = self.left_in_columns.len();
        let cells = counts.iter().enumerate().map(move |(index, &count)| OpenCell {
            row: index / columns,
            column: index % columns,
            count,
        });
        cells.filter(|cell| self.passes(cell.count.into(), cell.row, cell.column))
    }
}

impl Leftovers {
    fn of(a: Amended, b: &Sorting, partners: &[Option<usize>], open: &Open, tolerance_samples: f64) -> Self {
        let parts = parts(a, b, tolerance_samples, rayon::current_num_threads());
        let of_part = |part: &Part| Self::of_part(a, b, part, partners, open, tolerance_samples);
        let by_part: Vec<Self> = parts.par_iter().map(of_part).collect();

        let mut left = by_part.into_iter().reduce(Self::followed_by).expect("there is a part");
        left.a.ids.clone_from(&a.sorting.ids);
        left.b.ids.clone_from(&b.ids);
        left
    }

    /// Runs the earliest-first matching of each row with its partner, in one pass over `part`. It gives no ids.
    fn of_part(
        a: Amended,
        b: &Sorting,
        part: &Part,
        partners: &[Option<usize>],
        open: &Open,
        tolerance_samples: f64,
    ) -> Self {
        let mut diagonal = Diagonal {
            near: Near::new(b, tolerance_samples),
            partners,
            open_rows: &open.rows,
            place: part.start(),
            free_from: vec![0; partners.len()],
            first_of_b: part.b.start,
            taken: Marks::default(),
            left: Sorting::default(),
        };
        a.for_each_run(part.a.clone(), |times, units| match_run(&mut diagonal, times, units));

        let mut left_of_b = Sorting::default();
        for index in diagonal.taken.absent(part.b.len()).map(|offset| part.b.start + offset) {
            if open.columns[usize::from(b.units[index])] {
                left_of_b.times.push(b.times[index]);
                left_of_b.units.push(b.units[index]);
            }
        }
        Self {
            a: diagonal.left,
            b: left_of_b,
        }
    }

    fn followed_by(mut self, later: Self) -> Self {
        for (own, later) in [(&mut self.a, later.a), (&mut self.b, later.b)] {
            own.times.extend(later.times);
            own.units.extend(later.units);
        }
        self
    }
}

/// The matching of each row with its partner, as far as a sweep has come.
struct Diagonal<'a> {
    near: Near<'a>,
    partners: &'a [Option<usize>],
    open_rows: &'a [bool],
    place: Place,
    /// Per row, the index in b from which its partner's spikes are still free.
    free_from: Vec<u32>,
    /// The index in b at which the sweep began.
    first_of_b: usize,
    /// The spikes of b that are matched, counted from that one.
    taken: Marks,
    /// The spikes of the open rows that are not.
    left: Sorting,
}

/// Matches the next spikes of a, which have these `times` and `units`.
#[multiversion(targets("x86_64+avx2+bmi1+popcnt"))]
fn match_run(diagonal: &mut Diagonal<'_>, times: &[f64], units: &[u16]) {
    let mut place = diagonal.place;
    for (&time, &unit) in times.iter().zip(units) {
        let row = usize::from(unit);
        place = diagonal.near.place(time, place);
        if let Some(column) = diagonal.partners[row]
            && let Some(index) = first_free(&diagonal.near, place, column, diagonal.free_from[row])
        {
            diagonal.free_from[row] = index + 1;
            diagonal.taken.insert(index as usize - diagonal.first_of_b);
        } else if diagonal.open_rows[row] {
            diagonal.left.times.push(time);
            diagonal.left.units.push(unit);
        }
    }
    diagonal.place = place;
}

/// The first spike of `column` near `place`, from the index `from` on.
#[inline(always)]
fn first_free(near: &Near, place: Place, column: usize, from: u32) -> Option<u32> {
    if from as usize <= place.first
        && let Some(glance) = near.glance(place)
    {
        return glance.find(column as u16).map(|lane| (place.first + lane) as u32);
    }
    if near.is_crowd(place) {
        return near.look_up(place, column, from);
    }
    let is_free = |&(index, unit): &(u32, usize)| unit == column && index >= from;
    near.walk(place).find(is_free).map(|(index, _)| index)
}
