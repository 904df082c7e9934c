//! Brings `cluster_info.tsv` up to date. Phy writes it from the other tables, and SpikeInterface then reads it alone.

use super::{columns, existing::Existing};
use crate::{
    Result, disk,
    formats::phy::{
        labels::{self, GROUP, UNSORTED, is_label},
        table::{self, ClusterTable, SUMMARY},
    },
};

const SPIKES: &str = "n_spikes";
/// The firing rate in Hz.
const RATE: &str = "fr";

/// Gives the summary, if there is one, a row for each cluster with its spikes, its label and the run's columns.
pub(super) fn update(folder: &Existing, notes: &mut Vec<String>) -> Result<()> {
    let path = table::path_of(&folder.path, SUMMARY);
    if !path.exists() {
        return Ok(());
    }
    let saved = ClusterTable::read(&path)?;
    let mut summary = saved.clone();
    summary.retain_rows(|id| folder.spikes.contains_key(&id));

    let hz_per_spike = hz_per_spike(&saved);
    let has_counts = saved.column(SPIKES).is_some();
    for (&id, &spikes) in &folder.spikes {
        summary.add_row(id);
        if has_counts && saved.cell(id, SPIKES) != spikes.to_string() {
            summary.set_cell(id, SPIKES, &spikes.to_string());
            if let Some(hz) = hz_per_spike {
                summary.set_cell(id, RATE, &format!("{:.6}", hz * spikes as f64));
            }
        }
    }

    let groups = labels::groups(&folder.path)?;
    let mut loses_label = false;
    for &id in folder.spikes.keys() {
        let label = groups.get(&id).map_or(UNSORTED, String::as_str);
        let old = summary.cell(id, GROUP);
        if old != label && (is_label(old) || is_label(label)) {
            loses_label |= is_label(old);
            summary.set_cell(id, GROUP, label);
        }
    }
    for path in table::all_in(&folder.path) {
        let own = ClusterTable::read(&path).unwrap_or_default();
        if let [name] = own.names()
            && columns::is_own(name)
        {
            for &id in folder.spikes.keys() {
                summary.set_cell(id, name, own.cell(id, name));
            }
        }
    }

    if summary == saved {
        return Ok(());
    }
    if loses_label || saved.ids().any(|id| !folder.spikes.contains_key(&id)) {
        let backup = disk::back_up(&path)?;
        notes.push(format!("the earlier cluster_info.tsv is kept as {}", backup.display()));
    }
    summary.write(&path)
}

/// One over the length of the recording as Phy took it, from the cluster whose rate has the most digits.
fn hz_per_spike(summary: &ClusterTable) -> Option<f64> {
    let number = |id: i64, name: &str| summary.cell(id, name).parse::<f64>().ok();
    let busiest = summary
        .ids()
        .max_by_key(|&id| number(id, SPIKES).unwrap_or(0.0) as u64)?;
    let hz = number(busiest, RATE)? / number(busiest, SPIKES)?;
    hz.is_finite().then_some(hz)
}
