//! What SpikeInterface says of a recording, in an analyzer or beside a sorter's output.
//!
//! It describes a chain of steps as nested classes. They are only read here, down to the one that names the files.

use std::path::Path;

use serde_json::Value;

use super::{Provenance, SortedChannels, Stretch};
use crate::{
    Result,
    data::Probe,
    disk,
    formats::{
        containers::number::sample_type_named, hints::Hints, probes::probeinterface, sortings::analyzer, text::json,
    },
};

/// The arguments under which a step has its one input, or its inputs in order of time.
const INPUTS: [&str; 3] = ["recording", "parent_recording", "recording_list"];
/// The arguments under which a reader has its files.
const FILES: [&str; 3] = ["file_paths", "file_path", "folder_path"];

/// None unless `folder` is an analyzer's, or the output of `run_sorter`.
pub(super) fn read(folder: &Path) -> Result<Option<Provenance>> {
    let is_analyzer = analyzer::is_folder(folder);
    let path = if is_analyzer {
        folder.join("recording.json")
    } else {
        folder.join("../spikeinterface_recording.json")
    };
    if !is_analyzer && !path.exists() {
        return Ok(None);
    }

    // A chain that cannot be read, as a pickle or with a NaN in it, names no file.
    let chain = json::read(&path).unwrap_or_default();
    let mut provenance = Provenance::default();
    let columns = follow(&chain, &mut provenance).and_then(|channels| channels.columns);
    if !is_analyzer && provenance.paths.is_empty() {
        return Ok(None);
    }

    let stored_probe = json::read(&folder.join("recording_info/probegroup.json")).ok();
    let probe_group = stored_probe.as_ref().unwrap_or(&chain["probegroup"]);
    let probe = probeinterface::read(&path, probe_group).ok();
    provenance.channels = sorted_channels(columns, probe.map(|file| file.probe));
    provenance.stated_in = Some(disk::real_path(&path));
    Ok(Some(provenance))
}

/// The channels that one step of the chain gives.
struct Channels {
    ids: Vec<Value>,
    /// Each one's column in the file; none if the reader does not list its ids.
    columns: Option<Vec<usize>>,
}

/// Notes in `provenance` what `step` and the steps before it read, and gives its channels if those are known.
fn follow(step: &Value, provenance: &mut Provenance) -> Option<Channels> {
    let arguments = &step["kwargs"];
    let Some(inputs) = INPUTS.iter().find_map(|name| arguments.get(name)) else {
        return note_files(arguments, provenance);
    };
    let mut channels = None;
    for input in one_or_many(inputs) {
        channels = follow(input, provenance);
    }

    if let Some(start) = arguments.get("start_frame") {
        let earlier = provenance.stretch.take().map_or(0..u64::MAX, |stretch| stretch.samples);
        let in_file = |frame: &Value| frame.as_u64().map(|frame| earlier.start.saturating_add(frame));
        provenance.stretch = Some(Stretch {
            samples: in_file(start).unwrap_or(earlier.start)..in_file(&arguments["end_frame"]).unwrap_or(earlier.end),
            starts_the_clock: true,
        });
    }
    let is_slice = step["class"]
        .as_str()
        .is_some_and(|class| class.ends_with("ChannelSliceRecording"));
    if is_slice {
        sliced(channels?, arguments)
    } else {
        channels
    }
}

/// The `channels` that a slice with these `arguments` keeps.
fn sliced(channels: Channels, arguments: &Value) -> Option<Channels> {
    let kept = arguments["channel_ids"].as_array()?;
    let column_of = |id: &Value| Some(channels.columns.as_ref()?[channels.ids.iter().position(|own| own == id)?]);
    Some(Channels {
        columns: kept.iter().map(column_of).collect(),
        ids: arguments["renamed_channel_ids"].as_array().unwrap_or(kept).clone(),
    })
}

/// Notes the files that a reader with these `arguments` opens.
fn note_files(arguments: &Value, provenance: &mut Provenance) -> Option<Channels> {
    let files = FILES.iter().find_map(|name| arguments.get(name))?;
    let paths = one_or_many(files).iter().filter_map(Value::as_str);
    provenance.paths.extend(paths.map(String::from));

    // Such as "imec0.ap", or "Record Node 101#Neuropix-PXI-100.ProbeA", whose end is the name of its folder.
    let stream = ["stream_name", "stream_id", "electrical_series_path"]
        .iter()
        .find_map(|name| arguments[name].as_str());
    provenance.stream = stream.and_then(|name| name.rsplit('#').next()).map(String::from);
    provenance.layout = Hints {
        channels: arguments["num_channels"].as_u64().map(|count| count as usize),
        rate: arguments["sampling_frequency"].as_f64(),
        dtype: arguments["dtype"].as_str().and_then(sample_type_named),
        offset: arguments["file_offset"].as_u64().filter(|&bytes| bytes > 0),
        ..Hints::default()
    };

    let ids = arguments["channel_ids"].as_array()?.clone();
    let columns = Some((0..ids.len()).collect());
    Some(Channels { ids, columns })
}

fn one_or_many(value: &Value) -> &[Value] {
    match value {
        Value::Array(values) => values,
        value => std::slice::from_ref(value),
    }
}

/// `probe` is that of the last step, and `columns` has each of that step's channels in the file.
fn sorted_channels(columns: Option<Vec<usize>>, probe: Option<Probe>) -> Option<SortedChannels> {
    let contacts = probe.map(|probe| probe.contacts).unwrap_or_default();
    if contacts.is_empty() && columns.is_none() {
        return None;
    }
    // A step that is no plain slice may have dropped channels too.
    let columns = columns.filter(|columns| contacts.is_empty() || columns.len() == contacts.len());
    Some(SortedChannels {
        count: columns.as_ref().map_or(contacts.len(), Vec::len),
        positions: contacts.iter().map(|contact| contact.position).collect(),
        shanks: contacts.iter().map(|contact| contact.shank).collect(),
        columns,
    })
}
