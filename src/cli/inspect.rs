//! `spikestab inspect`.

use std::path::PathBuf;

use serde_json::{Value, json};

use super::args;
use crate::{
    Result,
    data::Probe,
    formats::{self, Found},
    signal, text,
};

#[derive(clap::Args)]
pub(super) struct Args {
    /// A data file, a sidecar or a folder
    path: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    layout: args::InputFlags,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let (facts, lines) = describe(formats::find(&args.path, &args.layout.hints())?)?;
    if args.json {
        return super::print_json(&facts);
    }
    let notes = facts["notes"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(Value::as_str)
        .map(|note| format!("note: {note}"));
    super::print(text::clean(&lines.into_iter().chain(notes).collect::<Vec<_>>().join("\n")) + "\n")
}

fn with_probe(mut facts: Value, probe: &Probe) -> (Value, String) {
    let contacts = || probe.contacts.iter();
    (facts["neural_channels"], facts["neural_columns"]) = (json!(probe.len()), probe.columns().collect());
    (facts["positions"], facts["positions_assumed"]) = (
        contacts().map(|contact| json!(contact.position)).collect(),
        json!(probe.assumed),
    );
    facts["shanks"] = contacts().map(|contact| contact.shank).collect();
    let extent = |axis: usize| signal::extent(contacts().map(|contact| contact.position[axis]));
    let size = if probe.assumed || probe.len() == 0 {
        String::new()
    } else {
        format!(", over {} × {} µm", extent(0), extent(1))
    };
    let shanks = if probe.shanks().len() > 1 {
        format!(", on shanks {}", text::listed(probe.shanks(), "and"))
    } else {
        String::new()
    };
    (
        facts,
        format!("{}{shanks}{size}", text::counted(probe.len(), "neural channel")),
    )
}

/// As JSON, and in words.
fn describe(found: Found) -> Result<(Value, Vec<String>)> {
    Ok(match found {
        Found::Recording(file) => {
            let (path, layout, problem) = (&file.stored.path, &file.stored.layout, file.open().err());
            let (rate, samples) = (
                Some(layout.rate).filter(|&rate| rate > 0.0),
                Some(layout.samples).filter(|&samples| samples > 0 || path.exists()),
            );
            let facts = json!({
                "kind": "recording", "format": file.format, "path": path.to_string_lossy(), "channels": layout.channels, "rate": rate, "samples": samples,
                "dtype": layout.dtype, "uv_per_bit": layout.uv_per_bit, "problem": problem.as_ref().map(|problem| &problem.message), "notes": file.notes,
            });
            let (facts, probe) = with_probe(facts, &layout.probe);
            let scale = layout
                .uv_per_bit
                .map_or(String::new(), |scale| format!(", {} µV per count", scale as f32));
            let length = match (samples, rate) {
                (Some(samples), Some(rate)) => {
                    format!(
                        "{} at {rate} Hz ({:.1} s)",
                        text::counted(samples, "sample"),
                        layout.seconds()
                    )
                }
                (Some(samples), None) => text::counted(samples, "sample"),
                (None, _) => format!("{} Hz", layout.rate),
            };
            let others: Vec<usize> = (0..layout.channels)
                .filter(|&column| layout.probe.contact(column).is_none())
                .collect();
            let probe = match others.len() {
                0 => probe,
                1..=16 => format!("{probe}; not neural, counting from 0: {}", text::listed(others, "and")),
                count => format!("{probe}; {count} are not neural"),
            };
            let lines = [
                format!("recording ({}): {}", file.format, path.display()),
                format!(
                    "{} of {}{scale}",
                    text::counted(layout.channels, "channel"),
                    layout.dtype
                ),
                probe,
                length,
            ];
            (
                facts,
                lines
                    .into_iter()
                    .chain(problem.map(|problem| format!("cannot be sorted: {problem}")))
                    .collect(),
            )
        }
        Found::Clips(file) => {
            let [clips, samples, channels] = file.open()?.shape();
            let facts = json!({"kind": "clips", "clips": clips, "samples": samples, "channels": channels});
            (
                facts,
                vec![format!("clips: {}", crate::run::Input::Clips { file }.describe())],
            )
        }
        Found::Sorting(mut file) => {
            file.notes
                .extend(file.curated.then(|| "units have been merged or split in Phy".into()));
            let sorting = &file.sorting;
            let facts = json!({
                "kind": "sorting", "format": file.format, "spikes": sorting.len(), "units": sorting.ids.len(), "rate": file.rate, "unit_ids": sorting.ids,
                "spikes_per_unit": sorting.counts(), "first_time": sorting.times.first(), "last_time": sorting.times.last(), "curated": file.curated, "notes": file.notes,
            });
            let rate = file
                .rate
                .map_or("; no sample rate is given".into(), |rate| format!(" at {rate} Hz"));
            let span = sorting
                .times
                .first()
                .zip(sorting.times.last())
                .map(|(first, last)| format!("from sample {first:.0} to {last:.0}{rate}"));
            let counts = format!(
                "sorting ({}): {} in {}",
                file.format,
                text::counted(sorting.len(), "spike"),
                text::counted(sorting.ids.len(), "unit")
            );
            (facts, [counts].into_iter().chain(span).collect())
        }
        Found::Probe(mut file) => {
            file.notes.extend(file.probe.assumption());
            let (facts, probe) = with_probe(
                json!({"kind": "probe", "format": file.format, "notes": file.notes}),
                &file.probe,
            );
            (facts, vec![format!("probe ({}): {probe}", file.format)])
        }
    })
}
