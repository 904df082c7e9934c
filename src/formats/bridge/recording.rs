//! Has Python describe a recording.

use std::{collections::BTreeMap, path::Path};

use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    Bridged, Reader,
    python::{self, Python},
    source::{Segment, SessionStart, read_frames},
};
use crate::{
    Result,
    data::{Contact, Layout, Probe, SampleType},
    formats::{
        checks::channel_count,
        files::{entries, extension},
        hints::Hints,
        joined::series::chosen_parts,
        recordings::{PickedParts, RecordingFile, RecordingFormat, Storage},
    },
    text,
};

/// One stream, as the script describes it.
#[derive(Deserialize)]
pub(super) struct Description {
    reader: String,
    options: Value,
    rate: f64,
    /// That of the frames which Python gives, and never unsigned.
    pub dtype: SampleType,
    /// The samples in each.
    pub segments: Vec<u64>,
    pub channels: Vec<Channel>,
    /// One for each channel, in samples; empty if unknown.
    sample_shifts: Vec<f64>,
    session_start: Option<SessionStart>,
    pub is_corrected: bool,
    notes: Vec<String>,
}

#[derive(Deserialize)]
pub(super) struct Channel {
    name: String,
    is_neural: bool,
    uv_per_bit: Option<f64>,
    /// In micrometres.
    position: Option<[f64; 2]>,
    shank: u32,
}

/// The stream at `path` that the `hints` name, or the only one that can hold spikes, with its segments joined.
pub(crate) fn read(path: &Path, reader: &str, hints: &Hints) -> Result<RecordingFile> {
    describe(path, reader, hints).map_err(|error| match Reader::named(reader) {
        Some(reader) => error.context(reader.format),
        None => error,
    })
}

fn describe(path: &Path, reader: &str, hints: &Hints) -> Result<RecordingFile> {
    let program = python::own_program(path)?;
    let mut python = Python::start(&program, None, path)?;
    let request =
        json!({"verb": "find", "reader": reader, "path": python::path_as_text(path)?, "stream": hints.stream});
    let description: Description = python.ask(&request)?.answer;

    let segments = description.chosen_segments(path, &hints.parts)?;
    let layout = description.layout(path, &segments)?;

    // A header can be read without the plugin or the codec that its samples need.
    let mut first_frame = vec![0; layout.frame_bytes()];
    let obstacle = segments
        .first()
        .and_then(|segment| read_frames(&mut python, segment.index, 0..1, &mut first_frame).err());

    let mut notes: Vec<String> = description.notes.iter().map(|note| text::clean_line(note)).collect();
    if segments.len() > 1 && hints.parts.is_empty() {
        notes.push(format!(
            "joined its {} segments as parts; --part picks some",
            segments.len()
        ));
    }

    let known_reader = Reader::named(&description.reader);
    let mut channel_files = Vec::new();
    if let Some(reader) = known_reader.filter(|reader| reader.reads_folder) {
        channel_files = entries(path);
        channel_files.retain(|file| reader.extensions.contains(&extension(file).as_str()));
    }
    let indices = segments.iter().map(|segment| segment.index).collect();
    let bridged = Bridged {
        reader: description.reader,
        options: description.options,
        segments,
        channel_files,
        session_start: description.session_start,
        is_corrected: description.is_corrected,
        sample_shifts: description.sample_shifts,
        python: program,
        variables: None,
    };
    let format = RecordingFormat::Bridged(known_reader.map_or("another format", |reader| reader.format));
    let mut file = RecordingFile::new(format, path, Storage::Bridged(bridged), layout);
    file.stored.picked_parts = PickedParts::some_of(description.segments.len(), indices);
    file.channel_names = description.channels.into_iter().map(|channel| channel.name).collect();
    file.notes = notes;
    file.obstacle = obstacle;
    Ok(file)
}

impl Description {
    /// The `wanted` parts. A segment without samples is none.
    fn chosen_segments(&self, path: &Path, wanted: &[usize]) -> Result<Vec<Segment>> {
        let mut all = Vec::new();
        for (index, &samples) in self.segments.iter().enumerate() {
            if samples > 0 {
                all.push(Segment { index, samples });
            }
        }
        let chosen = chosen_parts(path, all.len(), wanted)?;
        Ok(chosen.into_iter().map(|part| all[part]).collect())
    }

    fn layout(&self, path: &Path, segments: &[Segment]) -> Result<Layout> {
        let channels = channel_count(path, self.channels.len() as f64)?;
        let mut layout = Layout::plain(channels, self.rate, 0, self.dtype);
        layout.set_part_lengths(segments.iter().map(|segment| segment.samples));
        layout.probe = self.probe();
        layout.set_gains(self.channels.iter().map(|channel| channel.uv_per_bit).collect());
        Ok(layout)
    }

    fn probe(&self) -> Probe {
        let mut contacts = Vec::new();
        let mut columns_by_shank: BTreeMap<u32, Vec<usize>> = BTreeMap::new();
        for (column, channel) in self.channels.iter().enumerate() {
            if !channel.is_neural {
                continue;
            }
            let shank = channel.shank;
            columns_by_shank.entry(shank).or_default().push(column);
            contacts.extend(channel.position.map(|position| Contact {
                column,
                position,
                shank,
            }));
        }
        if contacts.is_empty() {
            Probe::assumed_groups(&Vec::from_iter(columns_by_shank.into_values()))
        } else {
            Probe::new(contacts)
        }
    }
}
