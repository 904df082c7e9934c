//! Neuropixels positions from the `settings.xml` of an Open Ephys record node.

use std::path::Path;

use roxmltree::Node;

use crate::formats::{
    check_contacts, child, file_name,
    text_file::{self, number},
};
use crate::{
    Error, Result,
    data::{Contact, Probe},
};

fn named<'a, 'b>(node: Node<'a, 'b>, name: &'static str) -> impl Iterator<Item = Node<'a, 'b>> {
    node.descendants().filter(move |node| node.has_tag_name(name))
}

/// "ProbeA" from "ProbeA-AP".
fn probe_name(stream: &str) -> &str {
    stream
        .strip_suffix("-AP")
        .or(stream.strip_suffix("-LFP"))
        .unwrap_or(stream)
}

/// The geometry of the `neural` columns of the stream in `folder`; none if it is not a Neuropixels probe.
///
/// Where the file leaves any doubt the geometry is given up, with the reason: wrong positions mislead a sorter.
pub(crate) fn geometry(oebin: &Path, folder: &str, neural: &[usize]) -> Result<Option<Probe>> {
    let oebin = std::path::absolute(oebin).unwrap_or(oebin.into());
    let Some((experiment, node)) = oebin.ancestors().nth(2).zip(oebin.ancestors().nth(3)) else {
        return Ok(None);
    };
    let numbered = format!(
        "settings_{}.xml",
        file_name(experiment).trim_start_matches("experiment")
    );
    let Some(path) = child(node, &numbered)
        .or_else(|| child(node, "settings.xml"))
        .filter(|_| !neural.is_empty())
    else {
        return Ok(None);
    };
    let text = text_file::read(&path, text_file::SIDECAR_LIMIT)?;
    let document = text_file::xml(&path, &text)?;
    let doubt = |cause: &str| Error::file(&path, format!("gives no usable geometry: {cause}"));
    let (source, stream) = folder.split_once('.').unwrap_or(("", folder));
    let processors: Vec<Node> = named(document.root(), "PROCESSOR").collect();
    let id = |node: &Node| node.attribute("nodeId").or(node.attribute("NodeId")).map(str::to_owned);
    let is_source = |node: &&Node| id(node).as_deref() == source.rsplit('-').next();
    let Some(&processor) = processors.iter().find(is_source) else {
        return Ok(None);
    };
    let probes: Vec<Node> = named(processor, "NP_PROBE")
        .filter(|probe| probe.attribute("isEnabled") != Some("0"))
        .collect();
    if probes.is_empty() {
        return Ok(None);
    }
    let streams = processor
        .children()
        .filter(|node| node.has_tag_name("STREAM"))
        .filter_map(|node| node.attribute("name"));
    let mut names: Vec<&str> = streams.filter(|name| !name.contains("ADC")).map(probe_name).collect();
    names.dedup();
    let by_order = names
        .iter()
        .position(|&name| name == probe_name(stream))
        .filter(|_| names.len() == probes.len());
    let by_name = probes
        .iter()
        .position(|probe| probe.attribute("custom_probe_name") == Some(probe_name(stream)));
    let index = by_name.or(by_order).or((probes.len() == 1).then_some(0));
    let mut places = places(probes[index.ok_or_else(|| doubt("the stream's probe is not named"))?])
        .ok_or_else(|| doubt("it lists no positions"))?;

    let is_stream = |node: &Node| node.attribute("name") == Some(stream);
    let kind = |node: &Node, word: &str| node.attribute("name").is_some_and(|name| name.contains(word));
    let node_id = file_name(node).rsplit([' ', '_']).next().map(str::to_owned);
    let recorder = processors
        .iter()
        .position(|node| kind(node, "Record Node") && id(node) == node_id);
    let recorder = recorder.or_else(|| processors.iter().position(|node| kind(node, "Record Node")));
    // A channel map before the record node reorders the columns, and the node may save only some.
    for &map in processors[..recorder.unwrap_or(0)]
        .iter()
        .filter(|node| kind(node, "Channel Map"))
    {
        let position = named(map, "STREAM")
            .filter(|node| node.parent() == Some(map))
            .position(|node| is_stream(&node));
        let Some(position) = position else { continue };
        let order = named(map, "CUSTOM_PARAMETERS")
            .flat_map(|node| named(node, "STREAM"))
            .nth(position);
        let enabled = named(order.ok_or_else(|| doubt("its channel map is unknown"))?, "CH")
            .filter(|node| node.attribute("enabled") != Some("0"));
        let indices: Option<Vec<usize>> = enabled.map(|node| node.attribute("index")?.parse().ok()).collect();
        places = indices
            .ok_or_else(|| doubt("its channel map is unknown"))?
            .iter()
            .filter_map(|&i| places.get(i).copied())
            .collect();
    }
    let saved = recorder.and_then(|at| {
        named(processors[at], "STREAM")
            .filter(is_stream)
            .find_map(|node| node.attribute("recording_state"))
    });
    if let Some(mask) =
        saved.filter(|mask| places.len() != neural.len() && mask.bytes().all(|flag| b"01".contains(&flag)))
    {
        places = places
            .into_iter()
            .zip(mask.bytes())
            .filter(|pair| pair.1 == b'1')
            .map(|pair| pair.0)
            .collect();
    }
    if places.len() != neural.len() {
        return Err(doubt(&format!(
            "it has {} positions for {} channels",
            places.len(),
            neural.len()
        )));
    }
    let contacts: Vec<Contact> = places
        .into_iter()
        .zip(neural)
        .map(|(place, &column)| Contact { column, ..place })
        .collect();
    check_contacts(&path, &contacts)?;
    Ok(Some(Probe::new(contacts)))
}

/// The probe's contacts in channel order; the file's attributes are in no order.
fn places(probe: Node) -> Option<Vec<Contact>> {
    let [channels, xs, ys] = ["CHANNELS", "ELECTRODE_XPOS", "ELECTRODE_YPOS"].map(|name| named(probe, name).next());
    let (channels, xs, ys) = (channels?, xs?, ys?);
    let place = |x: roxmltree::Attribute| {
        let key = x.name().strip_prefix("CH")?;
        let (channel, shank_in_key) = key.split_once('_').unwrap_or((key, "0"));
        let shank = channels
            .attribute(x.name())
            .and_then(|value| value.split_once(':'))
            .map_or(shank_in_key, |pair| pair.1);
        let position = [number(x.value())?, number(ys.attribute(x.name())?)?];
        let order: (u32, u32) = (shank_in_key.parse().ok()?, channel.parse().ok()?);
        Some((
            order,
            Contact {
                column: 0,
                position,
                shank: shank.parse().ok()?,
            },
        ))
    };
    let mut places: Vec<_> = xs.attributes().map(place).collect::<Option<_>>()?;
    places.sort_by_key(|place| place.0);
    Some(places.into_iter().map(|place| place.1).collect())
}
