//! The formats that SpikeInterface and neo read for this program, in the user's own Python.
//!
//! [`python`] talks to the script. A [`recording`] is described once and then read by block through a pipe, so it can
//! be used like any other; a run decodes it just once, into scratch. A [`sorting`] is read whole.

mod python;
pub(super) mod recording;
pub(super) mod sorting;
mod source;

pub(crate) use python::{PACKAGES_MODULE, choose_python_with};
pub(crate) use source::Bridged;

/// A format that is recognised from a path.
pub(super) struct Reader {
    /// SpikeInterface's name for it. `hdf5` is the script's own, which looks inside the file.
    pub name: &'static str,
    /// Its name for the user, which `--reader` takes too.
    pub format: &'static str,
    /// The endings of its files, in lower case.
    pub extensions: &'static [&'static str],
    /// Each channel has a file, and SpikeInterface reads the folder of them.
    pub reads_folder: bool,
}

impl Reader {
    const fn of_files(name: &'static str, format: &'static str, extensions: &'static [&'static str]) -> Self {
        Self {
            name,
            format,
            extensions,
            reads_folder: false,
        }
    }

    const fn of_folders(name: &'static str, format: &'static str, extensions: &'static [&'static str]) -> Self {
        Self {
            reads_folder: true,
            ..Self::of_files(name, format, extensions)
        }
    }

    /// The one that has this name or format, whatever the letter case, spaces and hyphens.
    pub(super) fn named(typed: &str) -> Option<&'static Self> {
        let typed = plain_name(typed);
        let is_named_so = |reader: &&Self| reader.name == typed || plain_name(reader.format) == typed;
        READERS.iter().find(is_named_so)
    }

    pub(super) fn of_extension(extension: &str) -> Option<&'static Self> {
        READERS.iter().find(|reader| reader.extensions.contains(&extension))
    }
}

static READERS: [Reader; 13] = [
    Reader::of_files("biocam", "3Brain", &["brw"]),
    Reader::of_files("blackrock", "Blackrock", &["ns1", "ns2", "ns3", "ns4", "ns5", "ns6"]),
    Reader::of_files("hdf5", "HDF5", &["h5", "hdf5"]),
    Reader::of_files("maxwell", "MaxWell", &[]),
    Reader::of_files("mcsh5", "MCS", &[]),
    Reader::of_files("mcsraw", "MCS raw", &[]),
    Reader::of_folders("neuralynx", "Neuralynx", &["ncs"]),
    Reader::of_files("nwb", "NWB", &[]),
    Reader::of_folders("openephyslegacy", "legacy Open Ephys", &["continuous"]),
    Reader::of_files("plexon", "Plexon", &["plx"]),
    Reader::of_files("plexon2", "Plexon 2", &["pl2"]),
    Reader::of_files("spikegadgets", "SpikeGadgets", &["rec"]),
    Reader::of_files("zarr", "Zarr", &["zarr"]),
];

/// A reader's name as SpikeInterface spells it.
pub(super) fn plain_name(typed: &str) -> String {
    typed.to_lowercase().replace([' ', '-', '_'], "")
}
