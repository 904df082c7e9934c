//! The baseline's spikes under the curated units.

use rayon::prelude::*;

use super::union::Union;
use crate::{Error, Result, data::Sorting, report::Report, run::Task};

/// A run's sorting after the person's merges.
pub(crate) struct CuratedSorting {
    /// Its units are those of the curated report, in that order.
    pub sorting: Sorting,
    /// For each spike, its index among the baseline's. Double-counted spikes are left out.
    pub baseline_spikes: Vec<u32>,
}

/// The spikes of the units of the `curated` report.
pub(crate) fn curated_sorting(curated: &Report) -> Result<CuratedSorting> {
    let baseline = curated.run().sorting(Task::Baseline)?;
    if baseline.ids != *curated.baseline_ids {
        let cause = format!("the stored sorting of {} does not have its units", curated.run().name);
        return Err(Error::new(cause).hint("restore the run's folder from a backup, or remove the run"));
    }
    let is_kept = kept_spikes(curated, &baseline);
    let holders: Vec<u16> = (0..baseline.ids.len())
        .map(|unit| curated.holder_of(unit) as u16)
        .collect();

    // The lists are thinned where they are, since a second copy of them can take gigabytes.
    let Sorting {
        mut times, mut units, ..
    } = baseline;
    let mut baseline_spikes = Vec::with_capacity(times.len());
    let mut spikes_seen = vec![0; holders.len()];
    for spike in 0..times.len() {
        let member = units[spike] as usize;
        if is_kept[member].get(spikes_seen[member]) != Some(&false) {
            times[baseline_spikes.len()] = times[spike];
            units[baseline_spikes.len()] = holders[member];
            baseline_spikes.push(spike as u32);
        }
        spikes_seen[member] += 1;
    }
    times.truncate(baseline_spikes.len());
    units.truncate(baseline_spikes.len());

    let ids = curated.units.iter().map(|unit| unit.facts.id.clone()).collect();
    Ok(CuratedSorting {
        sorting: Sorting { times, units, ids },
        baseline_spikes,
    })
}

/// Per unit of the `baseline` and spike of its train, whether it stays. A unit that is not merged has an empty list.
fn kept_spikes(curated: &Report, baseline: &Sorting) -> Vec<Vec<bool>> {
    let merged: Vec<&[usize]> = curated
        .merged_units()
        .map(|unit| &curated.units[unit].members[..])
        .collect();
    let mut is_member = vec![false; baseline.ids.len()];
    for &member in merged.iter().copied().flatten() {
        is_member[member] = true;
    }
    let mut trains = vec![Vec::new(); baseline.ids.len()];
    for (time, unit) in baseline.iter().filter(|&(_, unit)| is_member[unit]) {
        trains[unit].push(time);
    }

    let rate_hz = curated.spec.input.layout().map(|layout| layout.rate);
    let kept_of = |members: &&[usize]| {
        let own: Vec<&[f64]> = members.iter().map(|&member| &trains[member][..]).collect();
        Union::of(&own, rate_hz).is_kept
    };
    let kept_by_merge: Vec<Vec<Vec<bool>>> = merged.par_iter().map(kept_of).collect();

    let mut is_kept = vec![Vec::new(); baseline.ids.len()];
    for (members, kept) in merged.iter().zip(kept_by_merge) {
        for (&member, kept) in members.iter().zip(kept) {
            is_kept[member] = kept;
        }
    }
    is_kept
}
