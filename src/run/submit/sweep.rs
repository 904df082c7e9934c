//! `--sweep KEY=VALUES`: one run for each value of a sorter's parameter.

use std::collections::BTreeSet;

use super::flags::Assignment;
use crate::{Error, Result, formats::text_file::number};

const MAX_VALUES: usize = 100;

/// The values that `--sweep` gives, in order.
pub(super) fn values_of(sweep: &Assignment) -> Result<Vec<String>> {
    values(&sweep.value).ok_or_else(|| {
        let Assignment { key, value } = sweep;
        Error::input(format!(
            "--sweep {key}={value} does not give 1 to {MAX_VALUES} different values"
        ))
        .hint("write a range such as 2..12 or 4..6:0.5, or a list such as 3,5,8")
    })
}

/// Spells out a list of values and ranges. None if it is malformed, too long, or has a value twice.
fn values(list: &str) -> Option<Vec<String>> {
    let mut values = Vec::new();
    for item in list.split(',') {
        let is_path = item.contains('/');
        match item.split_once("..").filter(|_| !is_path) {
            Some((first, rest)) => values.extend(range(first, rest)?),
            None if item.trim().is_empty() => return None,
            None => values.push(item.trim().to_owned()),
        }
    }

    let distinct: BTreeSet<&String> = values.iter().collect();
    if values.len() > MAX_VALUES || distinct.len() < values.len() {
        return None;
    }
    Some(values)
}

/// The values of `first..rest`, where `rest` is `LAST` or `LAST:STEP`. Both ends are included.
fn range(first: &str, rest: &str) -> Option<Vec<String>> {
    let rest = rest.trim_start_matches('=');
    let (last, step) = rest.split_once(':').unwrap_or((rest, "1"));
    let first = number(first)?;
    let last = number(last)?;
    let step = number(step)?;

    // A step such as 0.1 is not exact in binary, which must neither lose the last value nor show in any.
    let steps = ((last - first) / step + 1e-9).floor();
    if !(0.0..MAX_VALUES as f64).contains(&steps) {
        return None;
    }
    let value = |index: usize| ((first + index as f64 * step) * 1e9).round() / 1e9;
    Some((0..=steps as usize).map(|index| value(index).to_string()).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_include_both_ends_and_show_no_rounding() {
        assert_eq!(values("0.1..0.3:0.1, 7").unwrap(), ["0.1", "0.2", "0.3", "7"]);
        assert_eq!(values("2..=4").unwrap(), ["2", "3", "4"]);
        assert_eq!(values("ibl,../own.json").unwrap(), ["ibl", "../own.json"]);
        assert_eq!(values("1..100").unwrap().len(), 100);
        for slip in ["", "3,", "4..2", "1..3:0", "1..101", "2..4,3", "a..b"] {
            assert_eq!(values(slip), None, "{slip}");
        }
    }
}
