//! `spikestab compare`.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::args::positive;
use crate::{
    Error, Match, Result,
    api::matches,
    curation::report::stability_text,
    data::{DEFAULT_TOLERANCE_MS, RATES_HZ, Sorting, UnitId, check_memory, tolerance_samples},
    export::table::aligned,
    formats::{self, SortingFile, npy},
    stability::compare::{Confusion, Row, check_tolerance},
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

/// The two sortings set against each other.
struct Comparison {
    /// The units of the first sorting, which are the table's rows.
    ids: Vec<UnitId>,
    table: Confusion,
}

pub(super) fn run(args: &Args) -> Result<()> {
    check_tolerance(args.tolerance_ms)?;
    let Comparison { ids, table } = match (clip_labels(&args.a), clip_labels(&args.b)) {
        (Some(a), Some(b)) => of_clips(&a, &b)?,
        _ => of_spikes(args)?,
    };
    let units = matches(&ids, &table);
    if args.json {
        super::print_json(&to_json(&units, &table))
    } else {
        super::print(to_text(&units, &table))
    }
}

/// The labels of clips that `path` is or holds; none if it is a sorting of spikes.
fn clip_labels(path: &Path) -> Option<PathBuf> {
    if path.join("spike_times.npy").exists() {
        return None;
    }
    let file = if path.is_dir() {
        path.join("labels.npy")
    } else {
        path.into()
    };
    let holds_labels = file.is_file() && file.to_string_lossy().ends_with("labels.npy");
    holds_labels.then_some(file)
}

fn of_clips(a_path: &Path, b_path: &Path) -> Result<Comparison> {
    let a = Sorting::of_clips(&npy::labels(a_path)?)?;
    let b = Sorting::of_clips(&npy::labels(b_path)?)?;
    if a.len() != b.len() {
        let cause = format!(
            "has {}, but {} has {}",
            text::counted(a.len(), "label"),
            b_path.display(),
            b.len()
        );
        return Err(Error::file(a_path, cause).hint("compare labels of the same clips"));
    }
    let table = Confusion::of_labels(&a, &b);
    Ok(Comparison { ids: a.ids, table })
}

fn of_spikes(args: &Args) -> Result<Comparison> {
    /// About what matching takes beside the sortings themselves.
    const BYTES_PER_SPIKE: usize = 12;

    let [a, b] = SortingFile::on_common_clock(read_both(args)?)?;
    let rate = common_rate([args.rate, a.rate, b.rate])?;
    for (path, file) in [(&args.a, &a), (&args.b, &b)] {
        for note in &file.notes {
            super::note(format!("note: {}: {note}", path.display()));
        }
    }
    let tolerance = tolerance_samples(args.tolerance_ms, rate);
    if !RATES_HZ.contains(&rate) {
        let samples = tolerance as f32;
        super::note(format!(
            "warning: at {rate} Hz the tolerance is {samples} samples; is the rate in Hz (30000, not 30)?"
        ));
    }

    let spikes = a.sorting.len() + b.sorting.len();
    check_memory(spikes * BYTES_PER_SPIKE).map_err(|error| error.context("comparing the sortings"))?;
    let table = Confusion::of_spikes(&a.sorting, &b.sorting, tolerance);
    Ok(Comparison {
        ids: a.sorting.ids,
        table,
    })
}

/// A table in seconds can take its rate from the other sorting.
fn read_both(args: &Args) -> Result<[SortingFile; 2]> {
    let read = formats::find_sorting_in_segments;
    match rayon::join(|| read(&args.a, args.rate), || read(&args.b, args.rate)) {
        (Ok(a), Err(_)) if a.rate.is_some() => {
            let b = read(&args.b, a.rate)?;
            Ok([a, b])
        }
        (Err(_), Ok(b)) if b.rate.is_some() => Ok([read(&args.a, b.rate)?, b]),
        (a, b) => Ok([a?, b?]),
    }
}

/// The first of the `rates` that is given, if the others agree with it.
fn common_rate(rates: [Option<f64>; 3]) -> Result<f64> {
    let mut given = rates.into_iter().flatten();
    let Some(rate) = given.next() else {
        let message = "neither sorting gives its sample rate, which the tolerance needs";
        return Err(Error::input(message).hint("give --rate HZ"));
    };
    if let Some(other) = given.find(|other| (other - rate).abs() > 1e-3 * rate) {
        let message = format!("the sample rates disagree: {rate} Hz and {other} Hz");
        return Err(Error::input(message).hint("compare sortings of one recording, and check --rate"));
    }
    Ok(rate)
}

fn to_text(units: &[Match], table: &Confusion) -> String {
    let header = ["unit", "spikes", "match", "matched", "stability", "also"];
    let mut lines = vec![header.map(String::from).to_vec()];
    for (unit, row) in units.iter().zip(&table.rows) {
        lines.push(vec![
            unit.id.to_string(),
            unit.spikes.to_string(),
            unit.partner.as_ref().map_or("-".into(), ToString::to_string),
            unit.matched.to_string(),
            stability_text(Some(unit.stability)),
            remarks(row, table),
        ]);
    }
    let paired = units.iter().filter(|unit| unit.partner.is_some()).count();
    let unpaired = table.column_ids.len() - paired;
    let others = text::counted(table.column_ids.len(), "unit");
    format!(
        "{}The second sorting has {others}, {unpaired} without a match.\n",
        aligned(&lines)
    )
}

/// What else became of the unit in `row`.
fn remarks(row: &Row, table: &Confusion) -> String {
    let mut remarks = Vec::new();
    if row.by_chance {
        remarks.push("lost: meets its match only by chance".into());
    }
    for &(column, count) in row.others.iter().take(3) {
        remarks.push(format!("{count} with {}", table.column_ids[column]));
    }
    remarks.join(", ")
}

fn to_json(units: &[Match], table: &Confusion) -> Value {
    let mut entries = Vec::new();
    let mut cells = Vec::new();
    for (unit, row) in units.iter().zip(&table.rows) {
        entries.push(json!({
            "id": unit.id,
            "spikes": unit.spikes,
            "match": unit.partner,
            "matched": unit.matched,
            "stability": unit.stability,
            "match_spikes": unit.partner_spikes,
            "by_chance": row.by_chance,
        }));
        for (column, count) in row.cells() {
            cells.push(json!({"a": unit.id, "b": table.column_ids[column], "count": count}));
        }
    }
    json!({
        "units": entries,
        "confusion": {
            "a": units.iter().map(|unit| &unit.id).collect::<Vec<_>>(),
            "b": table.column_ids,
            "cells": cells,
            "unmatched_a": table.rows.iter().map(|row| row.unmatched()).collect::<Value>(),
            "unmatched_b": table.column_unmatched(),
        },
    })
}
