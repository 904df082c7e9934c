//! The pairing of rows with columns that has the largest sum (equation 4).
//!
//! The `hungarian` crate takes a minute on a messy table of 1,000 units. So clear winners are accepted first, the rest
//! is split into independent blocks, and only small blocks go to the crate.

/// In place of a row or a column where there is none.
const NOBODY: usize = usize::MAX;
/// Largest side of a block that the crate solves in a few milliseconds.
const CRATE_LIMIT: usize = 64;
/// Accepting clear winners costs a pass over the table, so it ends once it settles under one in this many open rows.
const WORTHWHILE_ROWS: usize = 16;

/// The worth of each pair of a row and a column.
#[derive(Clone, Copy)]
struct Weights<'a> {
    /// Shaped (rows, columns).
    values: &'a [u32],
    columns: usize,
}

impl Weights<'_> {
    fn get(self, row: usize, column: usize) -> u32 {
        self.values[row * self.columns + column]
    }
}

/// Some rows and columns of the table.
struct Subtable {
    rows: Vec<usize>,
    columns: Vec<usize>,
}

/// For each row of `weights`, shaped (rows, columns), its column in a best pairing. Pairs worth 0 are left out.
pub(crate) fn assign(weights: &[u32], rows: usize, columns: usize) -> Vec<Option<usize>> {
    let weights = Weights {
        values: weights,
        columns,
    };
    let mut partners = vec![None; rows];
    let mut open = Subtable {
        rows: (0..rows).collect(),
        columns: (0..columns).collect(),
    };
    loop {
        let accepted = accept_clear_winners(weights, &mut open, &mut partners);
        if accepted * WORTHWHILE_ROWS <= open.rows.len() {
            break;
        }
    }
    for block in connected_blocks(weights, open) {
        for (row, column) in best_pairs(weights, &block) {
            if weights.get(row, column) > 0 {
                partners[row] = Some(column);
            }
        }
    }
    partners
}

/// The best pairing within `block`, as (row, column).
fn best_pairs(weights: Weights, block: &Subtable) -> Vec<(usize, usize)> {
    // The solvers take no more rows than columns, so a tall block is transposed for them.
    let short_side = block.rows.len().min(block.columns.len());
    let long_side = block.rows.len().max(block.columns.len());
    let cell = |short: usize, long: usize| {
        if block.rows.len() > block.columns.len() {
            (block.rows[long], block.columns[short])
        } else {
            (block.rows[short], block.columns[long])
        }
    };

    let mut table = Vec::with_capacity(short_side * long_side);
    for short in 0..short_side {
        for long in 0..long_side {
            let (row, column) = cell(short, long);
            table.push(weights.get(row, column));
        }
    }
    let choices = if long_side <= CRATE_LIMIT {
        by_crate(&table, short_side, long_side)
    } else {
        by_augmenting_paths(&table, short_side, long_side)
    };
    choices
        .into_iter()
        .enumerate()
        .map(|(short, long)| cell(short, long))
        .collect()
}

/// The two largest weights of a row or a column.
#[derive(Clone, Copy, Default)]
struct TopTwo {
    /// Where the largest is, among the open columns or rows.
    place: usize,
    best: u32,
    second: u32,
}

impl TopTwo {
    fn offer(&mut self, place: usize, weight: u32) {
        if weight <= self.second {
            return;
        }
        self.second = weight.min(self.best);
        if weight > self.best {
            self.place = place;
            self.best = weight;
        }
    }
}

/// Accepts each cell that leads its row and column and is worth both runners-up together, and returns how many.
///
/// A pairing without such a cell loses nothing by giving up the two cells that stand in its way.
fn accept_clear_winners(weights: Weights, open: &mut Subtable, partners: &mut [Option<usize>]) -> usize {
    let mut row_leaders = vec![TopTwo::default(); open.rows.len()];
    let mut column_leaders = vec![TopTwo::default(); open.columns.len()];
    for (row_place, (&row, in_row)) in open.rows.iter().zip(&mut row_leaders).enumerate() {
        for (column_place, (&column, in_column)) in open.columns.iter().zip(&mut column_leaders).enumerate() {
            let weight = weights.get(row, column);
            in_row.offer(column_place, weight);
            in_column.offer(row_place, weight);
        }
    }

    let mut is_taken = vec![false; weights.columns];
    let mut accepted = 0;
    for (row_place, in_row) in row_leaders.iter().enumerate().filter(|(_, leader)| leader.best > 0) {
        let in_column = column_leaders[in_row.place];
        let runners_up = u64::from(in_row.second) + u64::from(in_column.second);
        if in_column.place == row_place && u64::from(in_row.best) >= runners_up {
            let column = open.columns[in_row.place];
            partners[open.rows[row_place]] = Some(column);
            is_taken[column] = true;
            accepted += 1;
        }
    }
    open.rows.retain(|&row| partners[row].is_none());
    open.columns.retain(|&column| !is_taken[column]);
    accepted
}

/// Groups of rows and columns that non-zero cells join.
fn connected_blocks(weights: Weights, mut open: Subtable) -> Vec<Subtable> {
    let mut blocks = Vec::new();
    while let Some(first_row) = open.rows.pop() {
        let mut block = Subtable {
            rows: vec![first_row],
            columns: Vec::new(),
        };
        // Each row of the block draws in its columns, and each of those its rows.
        let mut visited_rows = 0;
        while let Some(&row) = block.rows.get(visited_rows) {
            visited_rows += 1;
            for column in open.columns.extract_if(.., |&mut column| weights.get(row, column) > 0) {
                block.columns.push(column);
                let joined_rows = open.rows.extract_if(.., |&mut row| weights.get(row, column) > 0);
                block.rows.extend(joined_rows);
            }
        }
        if !block.columns.is_empty() {
            block.columns.sort_unstable();
            block.rows.sort_unstable();
            blocks.push(block);
        }
    }
    blocks
}

/// Each row's column in a best pairing of `weights`, shaped (rows, columns) with
/// `rows <= columns`, by the `hungarian` crate.
pub(super) fn by_crate(weights: &[u32], rows: usize, columns: usize) -> Vec<usize> {
    // The crate minimises, and reads negative costs as zero.
    let top = weights.iter().copied().max().map_or(0, i64::from);
    let costs: Vec<i64> = weights.iter().map(|&weight| top - i64::from(weight)).collect();
    hungarian::minimize(&costs, rows, columns)
        .into_iter()
        .map(|column| column.expect("every row fits"))
        .collect()
}

/// What [`by_crate`] gives, faster on large tables: the rows join one at a time, each along the
/// cheapest chain of displacements.
pub(super) fn by_augmenting_paths(weights: &[u32], rows: usize, columns: usize) -> Vec<usize> {
    let mut pairing = Pairing {
        weights,
        prices: vec![0; columns],
        owners: vec![NOBODY; columns],
        choices: vec![NOBODY; rows],
    };
    for newcomer in 0..rows {
        let chain = pairing.cheapest_chain(newcomer);
        pairing.follow(&chain);
    }
    pairing.choices
}

/// The best pairing of the rows that have joined so far.
struct Pairing<'a> {
    weights: &'a [u32],
    /// Per column, what a row must give up to have it. That keeps every step of a chain non-negative, so that
    /// Dijkstra's search finds the cheapest.
    prices: Vec<i64>,
    /// Per column, its row.
    owners: Vec<usize>,
    /// Per row, its column.
    choices: Vec<usize>,
}

/// What the search for one newcomer found.
struct Chain {
    /// Per column, the least loss at which it can be reached.
    losses: Vec<i64>,
    /// Per column, the row that would then move into it.
    movers: Vec<usize>,
    /// The owned columns whose loss is final.
    settled: Vec<usize>,
    /// The column without an owner at which the chain ends.
    free_column: usize,
}

impl Pairing<'_> {
    fn cheapest_chain(&self, newcomer: usize) -> Chain {
        let columns = self.owners.len();
        let mut losses = vec![i64::MAX; columns];
        let mut movers = vec![NOBODY; columns];
        let mut settled = Vec::new();
        let mut is_settled = vec![false; columns];

        // The row that looks for a column, and the loss of the chain that displaced it.
        let mut row = newcomer;
        let mut loss_so_far = 0;
        loop {
            let mut nearest = NOBODY;
            let mut least = i64::MAX;
            for (column, &weight) in self.weights[row * columns..][..columns].iter().enumerate() {
                if is_settled[column] {
                    continue;
                }
                let loss = loss_so_far + self.prices[column] - i64::from(weight);
                if loss < losses[column] {
                    losses[column] = loss;
                    movers[column] = row;
                }
                // Small counts tie often, and among equals a free column ends the search.
                if losses[column] < least || (losses[column] == least && self.owners[column] == NOBODY) {
                    nearest = column;
                    least = losses[column];
                }
            }
            if self.owners[nearest] == NOBODY {
                return Chain {
                    losses,
                    movers,
                    settled,
                    free_column: nearest,
                };
            }
            is_settled[nearest] = true;
            settled.push(nearest);
            row = self.owners[nearest];
            loss_so_far = least + i64::from(self.weights[row * columns + nearest]) - self.prices[nearest];
        }
    }

    /// Raises the prices of the contested columns, and moves each row of `chain` into its new column.
    fn follow(&mut self, chain: &Chain) {
        for &column in &chain.settled {
            self.prices[column] += chain.losses[chain.free_column] - chain.losses[column];
        }
        let mut column = chain.free_column;
        while column != NOBODY {
            let mover = chain.movers[column];
            self.owners[column] = mover;
            column = std::mem::replace(&mut self.choices[mover], column);
        }
    }
}
