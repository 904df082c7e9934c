//! The ends of frames that are a whole number of times as long as the given ones.
//!
//! Read with half its channels, a file has two rows for each true frame. From the first row to the second, only the
//! channels change; from the second to the next, time moves on too. Where the channels share much of their signal, that
//! second step is the larger one. In the right layout every step is like every other.

use super::stretch::Stretch;
use crate::data::lower_median;

/// The most rows in a true frame that are tried.
const MAX_ROWS: usize = 16;
/// A median of fewer steps is no usual step.
const MIN_STEPS: usize = 16;
/// The least [`lead`] that counts, beside what chance gives. Real files in their right layout stay below 0.1.
const LEAST_LEAD: f64 = 0.15;
/// Multiples of the true number of rows lead as much as it does, and its divisors half as much at most.
const ABOUT_EQUAL: f64 = 0.75;

/// How many rows of `width` values make one true frame, if that is clearly more than one.
pub(super) fn rows_in_frame(stretches: &[Stretch], width: usize) -> Option<usize> {
    let steps = Steps::of(stretches, width);
    let leads: Vec<f64> = (2..=MAX_ROWS).map(|rows| lead(&steps, rows).unwrap_or(0.0)).collect();
    let best = leads.iter().copied().fold(0.0, f64::max);
    let index = leads
        .iter()
        .position(|&lead| lead > 0.0 && lead >= ABOUT_EQUAL * best)?;
    Some(index + 2)
}

/// The change of each column from one row to the next.
struct Steps {
    /// The number in the file of the row at which each step starts.
    rows: Vec<u64>,
    /// For each column, a value for each of the `rows`.
    by_column: Vec<Vec<f64>>,
}

impl Steps {
    fn of(stretches: &[Stretch], width: usize) -> Self {
        let mut steps = Self {
            rows: Vec::new(),
            by_column: vec![Vec::new(); width],
        };
        for stretch in stretches {
            let first_row = stretch.first_value.div_ceil(width as u64);
            let skipped_values = (first_row * width as u64 - stretch.first_value) as usize;
            let rows = stretch.values[skipped_values..].chunks_exact(width);
            for (number, (row, next)) in (first_row..).zip(rows.clone().zip(rows.skip(1))) {
                steps.rows.push(number);
                for (column, own_steps) in steps.by_column.iter_mut().enumerate() {
                    own_steps.push(next[column] - row[column]);
                }
            }
        }
        steps
    }
}

/// How much more often the step out of a frame of so many `rows` is larger than the step before it, than smaller.
///
/// It is from 0 to 1, and is that of the median column, since an auxiliary channel may change in every fourth frame
/// alone. None unless it is clear.
fn lead(steps: &Steps, rows: usize) -> Option<f64> {
    // Interference that is locked to the sample clock adds a fixed amount to each step of a cycle. The cycle spans two
    // frames, since interference that changes its sign from frame to frame repeats its size in each.
    let cycle = 2 * rows as u64;
    let mut ends_by_frame = [Vec::new(), Vec::new()];
    for (index, pair) in steps.rows.windows(2).enumerate() {
        if pair[0] + 1 == pair[1] && (pair[1] + 1).is_multiple_of(rows as u64) {
            ends_by_frame[usize::from((pair[1] + 1).is_multiple_of(cycle))].push(index + 1);
        }
    }
    if ends_by_frame.iter().any(|ends| ends.len() < MIN_STEPS) {
        return None;
    }

    let frames = (ends_by_frame[0].len() + ends_by_frame[1].len()) as f64;
    let mut leads = Vec::new();
    for own_steps in &steps.by_column {
        let mut balance = 0.0;
        for ends in &ends_by_frame {
            let across = deviations(ends.iter().map(|&end| own_steps[end]).collect());
            let within = deviations(ends.iter().map(|&end| own_steps[end - 1]).collect());
            for (across, within) in across.iter().zip(&within) {
                balance += f64::from(across > within) - f64::from(across < within);
            }
        }
        leads.push(balance / frames);
    }
    let lead = lower_median(&mut leads)?;
    (lead > LEAST_LEAD + 5.0 / frames.sqrt()).then_some(lead)
}

/// The distance of each of the `values` from their median.
fn deviations(values: Vec<f64>) -> Vec<f64> {
    let usual = lower_median(&mut values.clone()).unwrap_or(0.0);
    values.into_iter().map(|value| (value - usual).abs()).collect()
}
