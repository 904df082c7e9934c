//! Neuropixels positions from the `settings.xml` of a record node, followed from the probe to the file's columns.

use std::path::{Path, PathBuf};

use roxmltree::Node;

use super::{
    neuropixels::{self, Electrodes},
    signal_chain::SignalChain,
};
use crate::{
    Error, Result,
    data::{Contact, Probe},
    formats::{
        files::{child, file_name},
        probes::file::check_contacts,
        text::xml::{self, children, descendants},
    },
};

/// The geometry of the `neural` columns of the stream in `folder`; none if it is not a Neuropixels probe.
///
/// Where the file leaves any doubt the geometry is given up, with the reason: wrong positions mislead a sorter.
pub(super) fn geometry(oebin: &Path, folder: &str, neural: &[usize]) -> Result<Option<Probe>> {
    let Some(Electrodes { mut contacts, .. }) = recorded_electrodes(oebin, folder, neural)? else {
        return Ok(None);
    };
    for (contact, &column) in contacts.iter_mut().zip(neural) {
        contact.column = column;
    }
    Ok(Some(Probe::new(contacts)))
}

/// How long after the frame's start each of the `neural` columns is sampled, in samples; none if that is not known.
pub(super) fn sample_shifts(oebin: &Path, folder: &str, neural: &[usize]) -> Option<Vec<f64>> {
    let electrodes = recorded_electrodes(oebin, folder, neural).ok()??;
    let multiplexing = electrodes.multiplexing?;
    let channels = electrodes.contacts.iter().map(|contact| contact.column);
    Some(channels.map(|channel| multiplexing.sample_shift(channel)).collect())
}

/// One electrode for each of the `neural` columns.
fn recorded_electrodes(oebin: &Path, folder: &str, neural: &[usize]) -> Result<Option<Electrodes>> {
    // The path ends in NODE/experimentN/recordingM/structure.oebin.
    let oebin = std::path::absolute(oebin).unwrap_or(oebin.into());
    let Some(experiment) = oebin.ancestors().nth(2) else {
        return Ok(None);
    };
    let Some(path) = settings_of(experiment).filter(|_| !neural.is_empty()) else {
        return Ok(None);
    };
    let text = xml::read(&path)?;
    let document = xml::parse(&path, &text)?;
    let doubt = |cause: &str| Error::file(&path, format!("gives no usable geometry: {cause}"));

    // The folder is called PLUGIN-ID.STREAM.
    let (plugin, stream) = folder.split_once('.').unwrap_or(("", folder));
    let chain = SignalChain::of(document.root());
    let Some(source) = plugin.rsplit('-').next().and_then(|id| chain.with_id(id)) else {
        return Ok(None);
    };
    let Some(Electrodes {
        mut contacts,
        multiplexing,
    }) = neuropixels::electrodes(source, stream).map_err(doubt)?
    else {
        return Ok(None);
    };

    let node_folder = experiment.parent().map(file_name).unwrap_or_default();
    if let Some(recorder) = chain.record_node(node_folder.rsplit([' ', '_']).next().unwrap_or("")) {
        for map in chain.channel_maps_between(source, recorder).map_err(doubt)? {
            contacts = mapped(contacts, map, stream).ok_or_else(|| doubt("its channel map is unknown"))?;
        }
        if contacts.len() != neural.len() {
            contacts = saved(contacts, recorder, stream);
        }
    }
    if contacts.len() != neural.len() {
        return Err(doubt(&format!(
            "it has {} positions for {} channels",
            contacts.len(),
            neural.len()
        )));
    }

    let wired = contacts
        .iter()
        .zip(neural)
        .map(|(&contact, &column)| Contact { column, ..contact });
    check_contacts(&path, &wired.collect::<Vec<_>>())?;
    Ok(Some(Electrodes { contacts, multiplexing }))
}

/// The settings that an `experiment` folder was recorded with.
fn settings_of(experiment: &Path) -> Option<PathBuf> {
    let node = experiment.parent()?;
    let numbered = format!(
        "settings_{}.xml",
        file_name(experiment).trim_start_matches("experiment")
    );
    child(node, &numbered).or_else(|| child(node, "settings.xml"))
}

fn is_off(flag: Option<&str>) -> bool {
    matches!(flag, Some("0" | "false"))
}

/// The `contacts` of `stream` in the order in which they leave a Channel Map; none if that order is not given.
fn mapped(contacts: Vec<Contact>, map: Node, stream: &str) -> Option<Vec<Contact>> {
    let streams: Vec<Node> = children(map, "STREAM").collect();
    let Some(position) = streams.iter().position(|node| node.attribute("name") == Some(stream)) else {
        // Before version 0.6 a map lists no streams, and works on all channels at once.
        return if streams.is_empty() { None } else { Some(contacts) };
    };
    let is_bypassed = descendants(streams[position], "PARAMETERS").any(|node| is_off(node.attribute("enable_stream")));
    if is_bypassed {
        return Some(contacts);
    }

    let mut orders = descendants(map, "CUSTOM_PARAMETERS").flat_map(|node| descendants(node, "STREAM"));
    let mut reordered = Vec::new();
    for channel in descendants(orders.nth(position)?, "CH") {
        if !is_off(channel.attribute("enabled")) {
            let index: usize = channel.attribute("index")?.parse().ok()?;
            // A sync channel lies beyond the contacts.
            reordered.extend(contacts.get(index));
        }
    }
    Some(reordered)
}

/// Those of the `contacts` of `stream` that the record node `recorder` saves.
fn saved(contacts: Vec<Contact>, recorder: Node, stream: &str) -> Vec<Contact> {
    let mut is_saved = vec![true; contacts.len()];
    for node in descendants(recorder, "STREAM").filter(|node| node.attribute("name") == Some(stream)) {
        // Version 0.6 has a 1 or a 0 for each channel, unless it saves ALL.
        for (is_saved, flag) in is_saved
            .iter_mut()
            .zip(node.attribute("recording_state").unwrap_or("").chars())
        {
            *is_saved &= flag != '0';
        }
        // Version 1 lists the channels that are left out, counting from 1.
        let lists = children(node, "PARAMETERS").filter_map(|parameters| parameters.attribute("channels"));
        for number in lists.flat_map(|list| list.split(',')) {
            if let Ok(number) = number.trim().parse::<usize>()
                && (1..=contacts.len()).contains(&number)
            {
                is_saved[number - 1] = false;
            }
        }
    }
    let saved_indices = (0..contacts.len()).filter(|&index| is_saved[index]);
    saved_indices.map(|index| contacts[index]).collect()
}
