//! The pairing of rows with columns that has the largest sum.
//!
//! The `hungarian` crate takes a minute on a messy table of 1,000 units. So clear winners are accepted first, the rest
//! is split into independent blocks, and only small blocks go to the crate.

/// Largest side of a block that the crate solves in a few milliseconds.
const CRATE_LIMIT: usize = 64;

/// For each row of `weights`, shaped (rows, columns), its column in a best pairing. Pairs worth 0 are left out.
pub(crate) fn assign(weights: &[u32], rows: usize, columns: usize) -> Vec<Option<usize>> {
    let weight = |row: usize, column: usize| weights[row * columns + column];
    let mut partners = vec![None; rows];
    let mut open = Block {
        rows: (0..rows).collect(),
        columns: (0..columns).collect(),
    };
    // A round costs a pass over the table, so stop once rounds no longer shrink it much.
    while accept_clear_winners(&weight, &mut open, &mut partners) * 16 > open.rows.len() {}
    for block in connected_blocks(&weight, open) {
        let flipped = block.rows.len() > block.columns.len();
        let (short, long) = if flipped {
            (&block.columns, &block.rows)
        } else {
            (&block.rows, &block.columns)
        };
        let cell = |i: usize, j: usize| {
            if flipped {
                (long[j], short[i])
            } else {
                (short[i], long[j])
            }
        };
        let mut table = Vec::with_capacity(short.len() * long.len());
        for i in 0..short.len() {
            table.extend(
                (0..long.len())
                    .map(|j| cell(i, j))
                    .map(|(row, column)| weight(row, column)),
            );
        }
        let solve = if long.len() <= CRATE_LIMIT {
            by_crate
        } else {
            by_augmenting_paths
        };
        for (i, j) in solve(&table, short.len(), long.len()).into_iter().enumerate() {
            let (row, column) = cell(i, j);
            partners[row] = (weight(row, column) > 0).then_some(column);
        }
    }
    partners
}

struct Block {
    rows: Vec<usize>,
    columns: Vec<usize>,
}

/// Accepts each cell that leads its row and column and is worth both runners-up together, and returns how many.
///
/// A pairing without such a cell loses nothing by giving up the two cells that stand in its way.
fn accept_clear_winners(
    weight: &impl Fn(usize, usize) -> u32,
    open: &mut Block,
    partners: &mut [Option<usize>],
) -> usize {
    #[derive(Clone, Copy, Default)]
    struct Leader {
        at: usize,
        best: u32,
        second: u32,
    }
    impl Leader {
        fn offer(&mut self, at: usize, value: u32) {
            if value > self.second {
                *self = if value > self.best {
                    Self {
                        at,
                        best: value,
                        second: self.best,
                    }
                } else {
                    Self { second: value, ..*self }
                };
            }
        }
    }
    let mut of_rows = vec![Leader::default(); open.rows.len()];
    let mut of_columns = vec![Leader::default(); open.columns.len()];
    for (i, (&row, of_row)) in open.rows.iter().zip(&mut of_rows).enumerate() {
        for (j, (&column, of_column)) in open.columns.iter().zip(&mut of_columns).enumerate() {
            let value = weight(row, column);
            of_row.offer(j, value);
            of_column.offer(i, value);
        }
    }
    let mut taken = vec![false; open.columns.len()];
    for (i, of_row) in of_rows.iter().enumerate().filter(|(_, of_row)| of_row.best > 0) {
        let of_column = of_columns[of_row.at];
        if of_column.at == i && u64::from(of_row.best) >= u64::from(of_row.second) + u64::from(of_column.second) {
            (partners[open.rows[i]], taken[of_row.at]) = (Some(open.columns[of_row.at]), true);
        }
    }
    let mut is_taken = taken.iter();
    open.columns.retain(|_| is_taken.next() == Some(&false));
    open.rows.retain(|&row| partners[row].is_none());
    taken.len() - open.columns.len()
}

/// Groups of rows and columns that non-zero cells join.
fn connected_blocks(weight: &impl Fn(usize, usize) -> u32, mut open: Block) -> Vec<Block> {
    let mut blocks = Vec::new();
    while let Some(seed) = open.rows.pop() {
        let mut block = Block {
            rows: vec![seed],
            columns: Vec::new(),
        };
        let (mut next_row, mut next_column) = (0, 0);
        while let Some(&row) = block.rows.get(next_row) {
            next_row += 1;
            block
                .columns
                .extend(open.columns.extract_if(.., |&mut column| weight(row, column) > 0));
            for &column in &block.columns[next_column..] {
                block
                    .rows
                    .extend(open.rows.extract_if(.., |&mut row| weight(row, column) > 0));
            }
            next_column = block.columns.len();
        }
        if !block.columns.is_empty() {
            block.columns.sort_unstable();
            block.rows.sort_unstable();
            blocks.push(block);
        }
    }
    blocks
}

/// Each row's column, for `rows <= columns`.
pub(super) fn by_crate(weights: &[u32], rows: usize, columns: usize) -> Vec<usize> {
    // The crate minimises, and reads negative costs as zero.
    let top = weights.iter().copied().max().map_or(0, i64::from);
    let costs: Vec<i64> = weights.iter().map(|&weight| top - i64::from(weight)).collect();
    hungarian::minimize(&costs, rows, columns)
        .into_iter()
        .map(|column| column.expect("every row fits"))
        .collect()
}

/// Each row's column, for `rows <= columns`: rows join one at a time along the cheapest chain of displacements.
///
/// A column's price is what a row must give up to have it, which keeps every step of a chain non-negative, so that
/// Dijkstra's search finds it.
pub(super) fn by_augmenting_paths(weights: &[u32], rows: usize, columns: usize) -> Vec<usize> {
    const NOBODY: usize = usize::MAX;
    let (mut prices, mut owners, mut choices) = (vec![0i64; columns], vec![NOBODY; columns], vec![NOBODY; rows]);
    for newcomer in 0..rows {
        // Per column: the least loss at which it can be reached, and the row that would move into it.
        let (mut losses, mut movers) = (vec![i64::MAX; columns], vec![NOBODY; columns]);
        let (mut settled, mut is_settled) = (Vec::new(), vec![false; columns]);
        let (mut row, mut base) = (newcomer, 0);
        let free = loop {
            let (mut nearest, mut least) = (NOBODY, i64::MAX);
            for (column, &weight) in weights[row * columns..][..columns].iter().enumerate() {
                if is_settled[column] {
                    continue;
                }
                let loss = base + prices[column] - i64::from(weight);
                if loss < losses[column] {
                    (losses[column], movers[column]) = (loss, row);
                }
                // Small counts tie often, and among equals a free column ends the search.
                if losses[column] < least || (losses[column] == least && owners[column] == NOBODY) {
                    (nearest, least) = (column, losses[column]);
                }
            }
            if owners[nearest] == NOBODY {
                break nearest;
            }
            is_settled[nearest] = true;
            settled.push(nearest);
            row = owners[nearest];
            base = least + i64::from(weights[row * columns + nearest]) - prices[nearest];
        };
        settled
            .into_iter()
            .for_each(|column| prices[column] += losses[free] - losses[column]);
        let mut column = free;
        while column != NOBODY {
            owners[column] = movers[column];
            column = std::mem::replace(&mut choices[movers[column]], column);
        }
    }
    choices
}
