//! A headerless file that the `params.py` beside it names, as Kilosort's `temp_wh.dat` is.

use std::path::Path;

use super::{file::RecordingFile, headerless};
use crate::{
    Result,
    data::{Contact, Probe},
    disk,
    formats::{
        checks::{lacks, whole},
        containers::number::sample_type_named,
        files::file_name,
        hints::Hints,
        probes::file::check_contacts,
        sortings::phy::channels,
        text::params_py::ParamsPy,
    },
};

/// None unless a `params.py` in the file's folder names it. The user's flags go first, since that may be stale.
pub(crate) fn read(path: &Path, hints: &Hints) -> Result<Option<RecordingFile>> {
    let folder = disk::parent(path);
    let name = file_name(path);
    let Some(params) = ParamsPy::in_folder(folder)? else {
        return Ok(None);
    };
    let named = channels::data_paths(&params);
    if !named.iter().any(|path| channels::name_in(path) == name) {
        return Ok(None);
    }

    let mut file = headerless::read(path, &completed(hints, &params)?)?;
    file.notes.push("the layout is taken from params.py".into());
    if name.starts_with(channels::WHITENED_COPY) {
        file.notes.push(format!(
            "{name} is Kilosort's filtered and whitened copy, not the raw recording"
        ));
    }
    let layout = &mut file.stored.layout;
    if hints.probe.is_none()
        && let Some(probe) = saved_probe(folder)
        && probe.columns().all(|column| column < layout.channels)
    {
        layout.probe = probe;
    }
    Ok(Some(file))
}

/// `hints`, with what they lack taken from `params`.
fn completed(hints: &Hints, params: &ParamsPy) -> Result<Hints> {
    let missing = |name: &str| lacks(&params.path, name).hint("give the layout with --channels, --rate and --dtype");
    let count = |name: &str| params.number(name).and_then(whole).ok_or_else(|| missing(name));
    let mut hints = hints.clone();
    if hints.channels.is_none() {
        hints.channels = Some(count("n_channels_dat")?);
    }
    if hints.rate.is_none() {
        hints.rate = Some(params.number("sample_rate").ok_or_else(|| missing("sample_rate"))?);
    }
    if hints.dtype.is_none() {
        let written = params.literal("dtype").unwrap_or_default();
        let dtype = written.as_str().and_then(sample_type_named);
        hints.dtype = Some(dtype.ok_or_else(|| missing("dtype"))?);
    }
    // An offset of 0 stays unsaid, since saying it accepts a file that ends within a frame.
    if hints.offset.is_none() && params.written("offset").is_some() && count("offset")? > 0 {
        hints.offset = Some(count("offset")? as u64);
    }
    Ok(hints)
}

/// The columns and positions that Phy shows the file with, if the folder has them whole.
fn saved_probe(folder: &Path) -> Option<Probe> {
    let columns = channels::map(folder).ok()??;
    let positions = channels::positions(folder).filter(|positions| positions.len() == columns.len())?;
    let shanks = channels::shanks(folder);

    let mut contacts = Vec::new();
    for (row, &column) in columns.iter().enumerate() {
        contacts.push(Contact {
            column,
            position: positions[row],
            shank: shanks.get(row).copied().unwrap_or(0),
        });
    }
    check_contacts(folder, &contacts).ok()?;
    Some(Probe::new(contacts))
}
