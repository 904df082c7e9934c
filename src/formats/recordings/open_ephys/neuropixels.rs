//! The contacts that the Neuropixels plugin lists in `settings.xml`.

use std::collections::BTreeMap;

use roxmltree::Node;

use crate::{
    data::Contact,
    formats::{
        recordings::acquisition::Multiplexing,
        text::{
            text_file::number,
            xml::{children, descendants},
        },
    },
};

/// Of a four-shank probe.
const SHANK_PITCH_UM: f64 = 250.0;
const ROW_PITCH_UM: f64 = 15.0;

/// The electrodes of one stream.
pub(super) struct Electrodes {
    /// In the order of the stream's channels. Each `column` is the probe's own number for that channel.
    pub contacts: Vec<Contact>,
    /// None for a probe that is not known here.
    pub multiplexing: Option<Multiplexing>,
}

/// The electrodes of `stream` as it leaves the processor `source`.
///
/// None if the processor has no probes. An error is the reason why they cannot be told.
pub(super) fn electrodes(source: Node, stream: &str) -> Result<Option<Electrodes>, &'static str> {
    let is_enabled = |probe: &Node| probe.attribute("isEnabled") != Some("0");
    let probes: Vec<Node> = descendants(source, "NP_PROBE").filter(is_enabled).collect();
    if probes.is_empty() {
        return Ok(None);
    }
    let streams = children(source, "STREAM").filter_map(|node| node.attribute("name"));
    let mut names: Vec<&str> = streams.filter(|name| !name.contains("ADC")).map(without_band).collect();
    names.dedup();

    let name = without_band(stream);
    let probe = probe_called(name, &names, &probes).ok_or("the stream's probe is not named")?;
    let mut contacts = listed_contacts(probe).ok_or("it lists no positions")?;
    // One entry may describe a whole quad base, which has a stream for each shank.
    if let Some((_, shank)) = split_shank(name)
        && names.len() > probes.len()
        && contacts.keys().any(|key| key.shank > 0)
    {
        contacts.retain(|key, _| key.shank == shank);
    }

    let mut contacts: Vec<Contact> = contacts.into_values().collect();
    if has_shank_offset_in_y(&contacts, source) {
        for contact in &mut contacts {
            contact.position[1] -= SHANK_PITCH_UM * f64::from(contact.shank);
        }
    }
    let multiplexing = probe.attribute("probe_part_number").and_then(Multiplexing::of_part);
    Ok(Some(Electrodes { contacts, multiplexing }))
}

/// "ProbeA" from "ProbeA-AP".
fn without_band(stream: &str) -> &str {
    stream
        .strip_suffix("-AP")
        .or(stream.strip_suffix("-LFP"))
        .unwrap_or(stream)
}

/// "ProbeA" and shank 1 from "ProbeA-2".
fn split_shank(name: &str) -> Option<(&str, u32)> {
    let (probe, number) = name.rsplit_once('-')?;
    match number.parse() {
        Ok(number @ 1..=4u32) => Some((probe, number - 1)),
        _ => None,
    }
}

/// "ProbeA" from "ProbeA-2", as a quad base names its streams.
fn without_shank(name: &str) -> &str {
    split_shank(name).map_or(name, |(probe, _)| probe)
}

/// The one of `probes` that the stream `name` comes from. `names` are those of all the streams, in the probes' order.
fn probe_called<'a, 'b>(name: &str, names: &[&str], probes: &[Node<'a, 'b>]) -> Option<Node<'a, 'b>> {
    let find = |name: &str, names: &[&str]| {
        let by_name = probes
            .iter()
            .position(|probe| probe.attribute("custom_probe_name") == Some(name));
        let by_order = names
            .iter()
            .position(|&other| other == name)
            .filter(|_| names.len() == probes.len());
        by_name.or(by_order)
    };
    let mut bases: Vec<&str> = names.iter().copied().map(without_shank).collect();
    bases.dedup();
    match find(name, names).or_else(|| find(without_shank(name), &bases)) {
        Some(index) => Some(probes[index]),
        None if probes.len() == 1 => Some(probes[0]),
        None => None,
    }
}

/// An attribute's name, `CH12` or on a quad base `CH12_3`. They sort in the order of the channels.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct ChannelKey {
    shank: u32,
    channel: u32,
}

impl ChannelKey {
    fn parse(name: &str) -> Option<Self> {
        let numbers = name.strip_prefix("CH")?;
        let (channel, shank) = numbers.split_once('_').unwrap_or((numbers, "0"));
        Some(Self {
            shank: shank.parse().ok()?,
            channel: channel.parse().ok()?,
        })
    }
}

/// Three elements have an attribute for each channel, in no order: its bank and shank, its x, and its y.
fn listed_contacts(probe: Node) -> Option<BTreeMap<ChannelKey, Contact>> {
    let banks = descendants(probe, "CHANNELS").next()?;
    let xs = descendants(probe, "ELECTRODE_XPOS").next()?;
    let ys = descendants(probe, "ELECTRODE_YPOS").next()?;
    let mut contacts = BTreeMap::new();
    for x in xs.attributes() {
        let key = ChannelKey::parse(x.name())?;
        let shank = match banks.attribute(x.name()).and_then(|bank| bank.split_once(':')) {
            Some((_, shank)) => shank.parse().ok()?,
            None => key.shank,
        };
        let position = [number(x.value())?, number(ys.attribute(x.name())?)?];
        let column = key.channel as usize;
        contacts.insert(
            key,
            Contact {
                column,
                position,
                shank,
            },
        );
    }
    Some(contacts)
}

/// Builds of the plugin from mid-2021 to mid-2022 added each shank's offset to y as well as to x.
///
/// That shows as rows off the probe's grid, except on the last shank, where only the GUI's version tells.
fn has_shank_offset_in_y(contacts: &[Contact], source: Node) -> bool {
    let is_on_grid = |y_um: f64| y_um >= 0.0 && y_um % ROW_PITCH_UM == 0.0;
    let fits_as_is = contacts.iter().all(|contact| is_on_grid(contact.position[1]));
    let without_offset = |contact: &Contact| contact.position[1] - SHANK_PITCH_UM * f64::from(contact.shank);
    let fits_without_offset = contacts.iter().map(without_offset).all(is_on_grid);

    let version = descendants(source.document().root(), "VERSION")
        .next()
        .and_then(|node| node.text());
    let is_old_gui = version.is_some_and(|version| version.trim().starts_with("0.5."));
    fits_without_offset && (!fits_as_is || is_old_gui)
}
