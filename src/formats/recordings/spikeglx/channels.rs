//! The names of the saved channels, and when in each sample they are converted.

use std::collections::HashMap;

use super::meta::Meta;
use crate::{
    data::SampleType,
    formats::{
        files::sidecar,
        recordings::{
            acquisition::{Acquisition, Multiplexing},
            storage::StoredRecording,
        },
    },
};

/// The `.meta` beside `file`, if it is one that describes it.
pub(super) fn meta_of(file: &StoredRecording) -> Option<Meta> {
    let meta = Meta::read(&sidecar(&file.path, "meta")?).ok()?;
    let fits = meta.number("nSavedChans")? == file.layout.channels as f64 && file.layout.dtype == SampleType::Int16;
    fits.then_some(meta)
}

/// None if `file` is not SpikeGLX's.
pub(in crate::formats::recordings) fn acquisition(file: &StoredRecording) -> Option<Acquisition> {
    let meta = meta_of(file)?;
    let channels = file.layout.channels;
    let mut sample_shifts = Vec::new();
    if let Some(shifts) = neural_shifts(&meta) {
        sample_shifts = (0..channels).map(|column| shifts.get(column).copied()).collect();
    }
    Some(Acquisition {
        names: names(&meta, channels).unwrap_or_default(),
        sample_shifts,
    })
}

/// For each column of a probe's AP file, its number among the acquired channels: AP, then LF, then sync.
pub(super) fn acquired_numbers(meta: &Meta) -> Option<Vec<usize>> {
    let [ap, 0, sync] = meta.counts("snsApLfSy")?[..] else {
        return None;
    };
    let first_sync = match meta.counts("acqApLfSy").as_deref() {
        Some(&[acquired_ap, acquired_lf, _]) => acquired_ap + acquired_lf,
        _ => ap,
    };
    let saved = meta.saved_channels()?;
    let mut numbers = saved.get(..ap)?.to_vec();
    numbers.extend(saved.into_iter().filter(|&number| number >= first_sync).take(sync));
    (numbers.len() == ap + sync).then_some(numbers)
}

/// The entry of `snsChanMap`, such as `AP12;12:40`, for each of the file's `channels`.
pub(super) fn channel_map(meta: &Meta, channels: usize) -> Option<Vec<&str>> {
    let entries = meta.table("snsChanMap")?.entries;
    if entries.len() == channels {
        return Some(entries);
    }
    // Early versions list every channel, saved or not.
    let numbers = acquired_numbers(meta)?;
    numbers.iter().map(|&number| entries.get(number).copied()).collect()
}

fn names(meta: &Meta, channels: usize) -> Option<Vec<String>> {
    let name = |entry: &str| entry.split(';').next().unwrap_or(entry).to_owned();
    Some(channel_map(meta, channels)?.into_iter().map(name).collect())
}

/// The delay of each AP column, in samples.
fn neural_shifts(meta: &Meta) -> Option<Vec<f64>> {
    let neural = *meta.counts("snsApLfSy")?.first()?;
    let saved = meta.saved_channels()?;
    let channels = saved.get(..neural)?;
    if is_aligned(meta) {
        return Some(vec![0.0; neural]);
    }
    shifts_from_table(meta, channels).or_else(|| {
        let multiplexing = multiplexing(meta)?;
        let shifts = channels.iter().map(|&channel| multiplexing.sample_shift(channel));
        Some(shifts.collect())
    })
}

/// Whether all channels share their sampling times, as after CatGT or in a simulation.
fn is_aligned(meta: &Meta) -> bool {
    let mut catgt_passes = (0..).map_while(|pass| meta.text(&format!("catGTCmdline{pass}")));
    let is_simulated = meta.table("snsGeomMap").is_some_and(|map| map.header[0] == "simulated");
    // Supercat joins files that CatGT has written, and erases their commands, so those are taken to be the usual ones.
    let is_from_supercat = meta.text("catGTCmdline").is_some();
    is_simulated || is_from_supercat || catgt_passes.any(aligns_channels)
}

/// CatGT aligns the channels unless its `command` says not to. Before version 2.2 it did so only on request.
fn aligns_channels(command: &str) -> bool {
    const OPTIONS_BEFORE_2_2: [&str; 4] = ["-aphipass", "-aplopass", "-lfhipass", "-lflopass"];
    if OPTIONS_BEFORE_2_2.iter().any(|option| command.contains(option)) {
        command.contains("-tshift")
    } else {
        !command.contains("-no_tshift")
    }
}

/// `muxTbl` has an entry for each turn, with the channels that are converted in it.
fn shifts_from_table(meta: &Meta, channels: &[usize]) -> Option<Vec<f64>> {
    let turns = meta.table("muxTbl")?.entries;
    let has_lf_band = *meta.counts("acqApLfSy")?.get(1)? > 0;
    let cycles = turns.len() + usize::from(has_lf_band);

    let mut shifts = HashMap::new();
    for (turn, entry) in turns.iter().enumerate() {
        for channel in entry.split_whitespace() {
            shifts.insert(channel.parse::<usize>().ok()?, turn as f64 / cycles as f64);
        }
    }
    channels.iter().map(|channel| shifts.get(channel).copied()).collect()
}

fn multiplexing(meta: &Meta) -> Option<Multiplexing> {
    if let Some(of_part) = meta.text("imDatPrb_pn").and_then(Multiplexing::of_part) {
        return Some(of_part);
    }
    if meta.number("imDatPrb_type").is_none() && !is_phase_3a(meta) {
        return None;
    }
    Multiplexing::of_model(meta.probe_type())
}

/// The first probes have an option in place of a type.
pub(super) fn is_phase_3a(meta: &Meta) -> bool {
    meta.text("imProbeOpt").is_some()
}
