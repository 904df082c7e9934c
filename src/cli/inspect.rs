//! `spikestab inspect`.

use std::path::PathBuf;

use serde_json::{Value, json};

use super::args;
use crate::{
    Result,
    data::{Layout, Probe, signal},
    formats::{self, ClipsFile, Found, PlacedPart, ProbeFile, RecordingFile, SortingFile},
    run::Input,
    text,
};

#[derive(clap::Args)]
pub(super) struct Args {
    /// A data file, a sidecar or a folder; several recordings are joined in the order given
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    layout: args::InputFlags,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let hints = args.layout.hints();
    let found = match &args.paths[..] {
        [only] => formats::find(only, &hints)?,
        several => formats::find_joined(several, &hints)?,
    };
    let description = match found {
        Found::Recording(file) => describe_recording(file),
        Found::Clips(file) => describe_clips(file)?,
        Found::Sorting(file) => describe_sorting(file),
        Found::Probe(file) => describe_probe(file),
    };
    if args.json {
        return super::print_json(&description.facts);
    }
    let mut lines = description.lines;
    lines.extend(description.notes.iter().map(|note| format!("note: {note}")));
    super::print(text::clean(&lines.join("\n")) + "\n")
}

/// What a file was taken to be.
struct Description {
    /// For `--json`, with the notes among them.
    facts: Value,
    /// For a person, without the notes.
    lines: Vec<String>,
    notes: Vec<String>,
}

fn describe_recording(file: RecordingFile) -> Description {
    let path = &file.stored.path;
    let layout = &file.stored.layout;
    let problem = file.open().err();
    let rate = (layout.rate > 0.0).then_some(layout.rate);
    let samples = (layout.samples > 0 || path.exists()).then_some(layout.samples);

    let mut facts = json!({
        "kind": "recording",
        "format": file.format.to_string(),
        "path": path.to_string_lossy(),
        "channels": layout.channels,
        "rate": rate,
        "samples": samples,
        "dtype": layout.dtype,
        "uv_per_bit": layout.uv_per_bit,
        "parts": file.stored.parts(),
        "problem": problem.as_ref().map(|problem| &problem.message),
        "notes": file.notes,
    });
    add_probe_facts(&mut facts, &layout.probe);
    facts["neural_uv_per_bit"] = layout
        .probe
        .columns()
        .map(|column| layout.uv_per_bit_of(column))
        .collect();

    let length = match samples {
        None => format!("{} Hz", layout.rate),
        Some(samples) if rate.is_none() => text::counted(samples, "sample"),
        Some(samples) => format!(
            "{} at {} Hz ({:.1} s)",
            text::counted(samples, "sample"),
            layout.rate,
            layout.seconds()
        ),
    };
    let channels = text::counted(layout.channels, "channel");
    let mut lines = vec![
        format!("recording ({}): {}", file.format, path.display()),
        format!("{channels} of {}{}", layout.dtype, gain_in_words(layout)),
        probe_in_words(&layout.probe) + &other_channels_in_words(layout),
        length,
    ];
    if !layout.seams.is_empty() {
        lines.extend((1..).zip(file.stored.parts()).map(part_in_words));
    }
    if let Some(problem) = problem {
        lines.push(format!("cannot be sorted: {problem}"));
    }
    Description {
        facts,
        lines,
        notes: file.notes,
    }
}

fn part_in_words((number, part): (usize, PlacedPart)) -> String {
    format!(
        "part {number}: {} from sample {}, in {}",
        text::counted(part.samples, "sample"),
        text::grouped(part.first_sample),
        part.path.display()
    )
}

/// The end of a sentence about the channels; empty if no gain is known.
fn gain_in_words(layout: &Layout) -> String {
    let gains = layout.probe.columns().filter_map(|column| layout.uv_per_bit_of(column));
    let mut gains: Vec<f32> = gains.chain(layout.uv_per_bit).map(|gain| gain as f32).collect();
    gains.sort_by(f32::total_cmp);
    gains.dedup();
    match gains[..] {
        [] => String::new(),
        [gain] => format!(", {gain} µV per count"),
        [least, .., most] => format!(", {least} to {most} µV per count"),
    }
}

/// The end of a sentence about the neural channels; empty if there are no others.
fn other_channels_in_words(layout: &Layout) -> String {
    let others: Vec<usize> = (0..layout.channels)
        .filter(|&column| layout.probe.contact(column).is_none())
        .collect();
    match others.len() {
        0 => String::new(),
        1..=16 => format!("; not neural, counting from 0: {}", text::listed(others, "and")),
        count => format!("; {count} are not neural"),
    }
}

fn describe_clips(file: ClipsFile) -> Result<Description> {
    let [clips, samples, channels] = file.open()?.shape();
    Ok(Description {
        facts: json!({"kind": "clips", "clips": clips, "samples": samples, "channels": channels}),
        lines: vec![format!("clips: {}", Input::Clips { file }.describe())],
        notes: Vec::new(),
    })
}

fn describe_sorting(file: SortingFile) -> Description {
    let sorting = &file.sorting;
    let segments = file.segment_lengths.len().max(1);
    // Without the lengths of its segments, a sorting's times have no common clock.
    let times = if file.awaits_segment_lengths() {
        &[]
    } else {
        &sorting.times[..]
    };
    let mut notes = file.notes;
    if segments > 1 {
        notes.push(format!(
            "it has {segments} segments, so it fits a recording of {segments} parts"
        ));
    }
    if file.curated {
        notes.push("units have been merged or split in Phy".into());
    }
    let facts = json!({
        "kind": "sorting",
        "format": file.format,
        "spikes": sorting.len(),
        "units": sorting.ids.len(),
        "rate": file.rate,
        "unit_ids": sorting.ids,
        "spikes_per_unit": sorting.counts(),
        "segments": segments,
        "first_time": times.first(),
        "last_time": times.last(),
        "curated": file.curated,
        "notes": notes,
    });

    let spikes = text::counted(sorting.len(), "spike");
    let units = text::counted(sorting.ids.len(), "unit");
    let mut lines = vec![format!("sorting ({}): {spikes} in {units}", file.format)];
    if let Some(first) = times.first()
        && let Some(last) = times.last()
    {
        lines.push(match file.rate {
            Some(rate) => format!("from sample {first:.0} to {last:.0} at {rate} Hz"),
            None => format!("from sample {first:.0} to {last:.0}; no sample rate is given"),
        });
    }
    Description { facts, lines, notes }
}

fn describe_probe(file: ProbeFile) -> Description {
    let mut notes = file.notes;
    notes.extend(file.probe.assumption());
    let mut facts = json!({"kind": "probe", "format": file.format, "notes": notes});
    add_probe_facts(&mut facts, &file.probe);
    let lines = vec![format!("probe ({}): {}", file.format, probe_in_words(&file.probe))];
    Description { facts, lines, notes }
}

fn add_probe_facts(facts: &mut Value, probe: &Probe) {
    facts["neural_channels"] = json!(probe.len());
    facts["neural_columns"] = probe.columns().collect();
    facts["positions"] = probe.contacts.iter().map(|contact| json!(contact.position)).collect();
    facts["positions_assumed"] = json!(probe.assumed);
    facts["shanks"] = probe.contacts.iter().map(|contact| contact.shank).collect();
}

fn probe_in_words(probe: &Probe) -> String {
    let mut words = text::counted(probe.len(), "neural channel");
    if probe.shanks().len() > 1 {
        words += &format!(", on shanks {}", text::listed(probe.shanks(), "and"));
    }
    if !probe.assumed && probe.len() > 0 {
        let extent_um = |axis: usize| signal::extent(probe.contacts.iter().map(|contact| contact.position[axis]));
        words += &format!(", over {} × {} µm", extent_um(0), extent_um(1));
    }
    words
}
