//! Neuroscope: interleaved samples in a `.dat`, described by an `.xml`.

use std::path::Path;

use roxmltree::Node;

use crate::formats::{
    RecordingFile, channel_count, check_contacts, raw, sidecar,
    text_file::{self, lacks, number},
    whole,
};
use crate::{
    Error, Result,
    data::{Layout, Probe, SampleType},
};

fn named<'a, 'b>(node: Node<'a, 'b>, name: &'static str) -> impl Iterator<Item = Node<'a, 'b>> {
    node.descendants()
        .filter(move |node| node.tag_name().name().eq_ignore_ascii_case(name))
}

pub(crate) fn is_sidecar(xml: &Path) -> bool {
    text_file::read(xml, text_file::SIDECAR_LIMIT).is_ok_and(|text| text.to_lowercase().contains("<acquisitionsystem"))
}

pub(crate) fn read(xml: &Path, data: Option<&Path>) -> Result<RecordingFile> {
    let text = text_file::read(xml, text_file::SIDECAR_LIMIT)?;
    let document = text_file::xml(xml, &text)?;
    let system = named(document.root(), "acquisitionSystem")
        .next()
        .ok_or_else(|| lacks(xml, "Neuroscope acquisitionSystem"))?;
    let value = |name: &'static str| {
        named(system, name)
            .next()
            .and_then(|node| number(node.text()?))
            .ok_or_else(|| lacks(xml, name))
    };
    let (channels, bits) = (channel_count(xml, value("nChannels")?)?, value("nBits")?);
    let dtype = if bits > 16.0 {
        SampleType::Int32
    } else {
        SampleType::Int16
    };
    let mut layout = Layout::plain(channels, value("samplingRate")?, 0, dtype);
    let scale = value("voltageRange").and_then(|range| Ok(range * 1e6 / bits.exp2() / value("amplification")?));
    layout.uv_per_bit = scale.ok().filter(|scale| scale.is_finite() && *scale > 0.0);

    let group = |group: Node| {
        let used = named(group, "channel").filter(|channel| channel.attribute("skip") != Some("1"));
        used.map(|channel| whole(number(channel.text()?)?))
            .collect::<Option<Vec<usize>>>()
    };
    let groups = named(document.root(), "anatomicalDescription")
        .flat_map(|node| named(node, "group"))
        .map(group);
    let mut groups: Vec<Vec<usize>> = groups
        .collect::<Option<_>>()
        .ok_or_else(|| lacks(xml, "channel groups"))?;
    groups.retain(|group| !group.is_empty());
    if !groups.is_empty() {
        layout.probe = Probe::assumed_groups(&groups);
        check_contacts(xml, &layout.probe.contacts)?;
    }
    let data = data
        .map(Path::to_path_buf)
        .or_else(|| sidecar(xml, "dat"))
        .unwrap_or_else(|| xml.with_extension("dat"));
    let mut file = raw::described("Neuroscope", &data, 0, layout);
    if data
        .extension()
        .is_some_and(|extension| ["lfp", "eeg"].iter().any(|slow| extension.eq_ignore_ascii_case(slow)))
    {
        file.obstacle = Some(Error::file(&data, "holds the field potential, not spikes").hint("use the .dat file"));
    }
    Ok(file)
}
