//! Neuroscope: interleaved samples in a `.dat`, described by an `.xml`.

use std::path::Path;

use roxmltree::Node;

use super::file::{RecordingFile, RecordingFormat};
use crate::{
    Error, Result,
    data::{Layout, Probe, SampleType},
    formats::{
        checks::{channel_count, lacks, positive, whole},
        files::{extension, sidecar},
        probes::file::check_contacts,
        text::{
            text_file::number,
            xml::{self, descendants},
        },
    },
};

/// Whether an XML file is Neuroscope's rather than some other program's.
pub(crate) fn is_sidecar(xml_path: &Path) -> bool {
    xml::read(xml_path).is_ok_and(|text| text.to_lowercase().contains("<acquisitionsystem"))
}

/// Without a `data_path`, the samples are looked for beside the XML.
pub(crate) fn read(xml_path: &Path, data_path: Option<&Path>) -> Result<RecordingFile> {
    let layout = read_layout(xml_path)?;
    let data_path = match data_path {
        Some(path) => path.into(),
        None => sidecar(xml_path, "dat").unwrap_or_else(|| xml_path.with_extension("dat")),
    };
    let mut file = RecordingFile::described(RecordingFormat::Neuroscope, &data_path, 0, layout);
    if matches!(extension(&data_path).as_str(), "lfp" | "eeg") {
        file.obstacle =
            Some(Error::file(&data_path, "holds the field potential, not spikes").hint("use the .dat file"));
    }
    Ok(file)
}

fn read_layout(path: &Path) -> Result<Layout> {
    let text = xml::read(path)?;
    let document = xml::parse(path, &text)?;
    let Some(system) = descendants(document.root(), "acquisitionSystem").next() else {
        return Err(lacks(path, "Neuroscope acquisitionSystem"));
    };
    let setting = |name| number(descendants(system, name).next()?.text()?);
    let required = |name| setting(name).ok_or_else(|| lacks(path, name));

    let channels = channel_count(path, required("nChannels")?)?;
    let bits = required("nBits")?;
    let dtype = if bits > 16.0 {
        SampleType::Int32
    } else {
        SampleType::Int16
    };
    let mut layout = Layout::plain(channels, required("samplingRate")?, 0, dtype);
    if let Some(range_volts) = setting("voltageRange")
        && let Some(gain) = setting("amplification")
    {
        layout.uv_per_bit = positive(range_volts * 1e6 / bits.exp2() / gain);
    }

    let groups = channel_groups(document.root()).ok_or_else(|| lacks(path, "channel groups"))?;
    if !groups.is_empty() {
        layout.probe = Probe::assumed_groups(&groups);
        check_contacts(path, &layout.probe.contacts)?;
    }
    Ok(layout)
}

/// The columns of each anatomical group that has any, less the skipped ones; none if one is unreadable.
fn channel_groups(root: Node) -> Option<Vec<Vec<usize>>> {
    let mut groups = Vec::new();
    for group in descendants(root, "anatomicalDescription").flat_map(|node| descendants(node, "group")) {
        let mut columns = Vec::new();
        for channel in descendants(group, "channel") {
            if channel.attribute("skip") != Some("1") {
                columns.push(whole(number(channel.text()?)?)?);
            }
        }
        if !columns.is_empty() {
            groups.push(columns);
        }
    }
    Some(groups)
}
