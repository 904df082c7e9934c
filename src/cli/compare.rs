//! `spikestab compare`.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::args::positive;
use crate::{
    Error, Match, Result,
    api::matches,
    compare::{Confusion, DEFAULT_TOLERANCE_MS, check_tolerance, tolerance_samples},
    data::{RATES_HZ, Sorting},
    formats::{self, npy},
    report::{stability_text, table::aligned},
    text,
};

#[derive(clap::Args)]
pub(super) struct Args {
    /// The sorting whose units are listed, or a labels.npy of clips
    a: PathBuf,
    /// The sorting that they are looked for in
    b: PathBuf,
    /// Samples per second, where neither sorting says
    #[arg(long, value_name = "HZ", value_parser = positive)]
    rate: Option<f64>,
    /// How far apart two spikes may be and still match
    #[arg(long, value_name = "MS", default_value_t = DEFAULT_TOLERANCE_MS)]
    tolerance_ms: f64,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: &Args) -> Result<()> {
    check_tolerance(args.tolerance_ms)?;
    let (a, table) = match (clip_labels(&args.a), clip_labels(&args.b)) {
        (Some(a), Some(b)) => of_clips(&a, &b)?,
        _ => of_spikes(args)?,
    };
    let units = matches(&a.ids, &table);
    if args.json {
        return super::print_json(&to_json(&units, &table));
    }
    let row = |(unit, row): (&Match, &crate::compare::Row)| {
        let others = row
            .others
            .iter()
            .take(3)
            .map(|&(column, count)| format!("{count} with {}", table.column_ids[column]));
        let notes: Vec<String> = row
            .by_chance
            .then(|| "lost: meets its match only by chance".into())
            .into_iter()
            .chain(others)
            .collect();
        let partner = unit.partner.as_ref().map_or("-".into(), ToString::to_string);
        vec![
            unit.id.to_string(),
            unit.spikes.to_string(),
            partner,
            unit.matched.to_string(),
            stability_text(Some(unit.stability)),
            notes.join(", "),
        ]
    };
    let header = ["unit", "spikes", "match", "matched", "stability", "also"]
        .map(String::from)
        .to_vec();
    let unpaired = table.column_ids.len() - units.iter().filter(|unit| unit.partner.is_some()).count();
    let rows: Vec<Vec<String>> = [header]
        .into_iter()
        .chain(units.iter().zip(&table.rows).map(row))
        .collect();
    super::print(format!(
        "{}The second sorting has {}, {unpaired} without a match.\n",
        aligned(&rows),
        text::counted(table.column_ids.len(), "unit")
    ))
}

fn clip_labels(path: &Path) -> Option<PathBuf> {
    [path.into(), path.join("labels.npy")]
        .into_iter()
        .find(|file: &PathBuf| {
            file.is_file() && file.to_string_lossy().ends_with("labels.npy") && !path.join("spike_times.npy").exists()
        })
}

fn of_clips(first: &Path, second: &Path) -> Result<(Sorting, Confusion)> {
    let (a, b) = (
        Sorting::of_clips(&npy::labels(first)?)?,
        Sorting::of_clips(&npy::labels(second)?)?,
    );
    if a.len() != b.len() {
        return Err(Error::file(
            first,
            format!(
                "has {}, but {} has {}",
                text::counted(a.len(), "label"),
                second.display(),
                b.len()
            ),
        )
        .hint("compare labels of the same clips"));
    }
    let table = Confusion::of_labels(&a, &b);
    Ok((a, table))
}

fn of_spikes(args: &Args) -> Result<(Sorting, Confusion)> {
    let (a, b) = rayon::join(
        || formats::find_sorting(&args.a, args.rate),
        || formats::find_sorting(&args.b, args.rate),
    );
    // A table in seconds can take its rate from the other sorting.
    let again = |path: &Path, rate: Option<f64>| formats::find_sorting(path, rate);
    let (a, b) = match (a, b) {
        (Ok(a), Err(_)) if a.rate.is_some() => again(&args.b, a.rate).map(|b| (a, b))?,
        (Err(_), Ok(b)) if b.rate.is_some() => (again(&args.a, b.rate)?, b),
        (a, b) => (a?, b?),
    };
    let rates: Vec<f64> = [args.rate, a.rate, b.rate].into_iter().flatten().collect();
    let rate = *rates.first().ok_or_else(|| {
        Error::input("neither sorting gives its sample rate, which the tolerance needs").hint("give --rate HZ")
    })?;
    if let Some(other) = rates.iter().find(|other| (*other - rate).abs() > 1e-3 * rate) {
        return Err(
            Error::input(format!("the sample rates disagree: {rate} Hz and {other} Hz"))
                .hint("compare sortings of one recording, and check --rate"),
        );
    }
    for (path, file) in [(&args.a, &a), (&args.b, &b)] {
        file.notes
            .iter()
            .for_each(|text| super::note(format!("note: {}: {text}", path.display())));
    }
    if !RATES_HZ.contains(&rate) {
        let samples = tolerance_samples(args.tolerance_ms, rate) as f32;
        super::note(format!(
            "warning: at {rate} Hz the tolerance is {samples} samples; is the rate in Hz (30000, not 30)?"
        ));
    }
    let table = Confusion::of_spikes(&a.sorting, &b.sorting, tolerance_samples(args.tolerance_ms, rate));
    Ok((a.sorting, table))
}

fn to_json(units: &[Match], table: &Confusion) -> Value {
    let entries = units.iter().zip(&table.rows).map(|(unit, row)| {
        json!({"id": unit.id, "spikes": unit.spikes, "match": unit.partner, "matched": unit.matched, "stability": unit.stability,
               "match_spikes": unit.partner_spikes, "by_chance": row.by_chance})
    });
    let cells = units.iter().zip(&table.rows).flat_map(|(unit, row)| {
        row.cells()
            .map(|(column, count)| json!({"a": unit.id, "b": table.column_ids[column], "count": count}))
    });
    json!({
        "units": entries.collect::<Value>(),
        "confusion": {
            "a": units.iter().map(|unit| &unit.id).collect::<Vec<_>>(),
            "b": table.column_ids,
            "cells": cells.collect::<Value>(),
            "unmatched_a": table.rows.iter().map(|row| row.unmatched()).collect::<Value>(),
            "unmatched_b": table.column_unmatched(),
        },
    })
}
