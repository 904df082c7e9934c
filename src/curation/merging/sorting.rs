//! The baseline's spikes under the curated units.

use rayon::prelude::*;

use crate::{
    Error, Result,
    analysis::merged::{Union, move_earlier, union},
    curation::report::Report,
    data::Sorting,
};

/// A run's sorting after the person's merges.
pub(crate) struct CuratedSorting {
    /// Its units are those of the curated report, in that order.
    pub sorting: Sorting,
    /// For each spike, its index among the baseline's. Double-counted spikes are left out.
    pub baseline_spikes: Vec<u32>,
}

/// The spikes of the units of the `curated` report.
pub(crate) fn curated_sorting(curated: &Report) -> Result<CuratedSorting> {
    let baseline = stored_baseline(curated)?;
    let is_kept = kept_spikes(curated, &baseline);
    let holders: Vec<u16> = (0..baseline.ids.len())
        .map(|unit| curated.holder_of(unit) as u16)
        .collect();
    let mut lags = vec![0; baseline.ids.len()];
    for unit in curated.merged_units() {
        for (&member, &lag) in curated.units[unit].members.iter().zip(curated.member_lags(unit)) {
            lags[member] = lag;
        }
    }
    let samples = curated.spec.input.layout().map_or(0, |layout| layout.samples);

    // The lists are thinned where they are, since a second copy of them can take gigabytes.
    let Sorting {
        mut times, mut units, ..
    } = baseline;
    let mut baseline_spikes = Vec::with_capacity(times.len());
    let mut spikes_seen = vec![0; holders.len()];
    for spike in 0..times.len() {
        let member = units[spike] as usize;
        if is_kept[member].get(spikes_seen[member]) != Some(&false) {
            move_earlier(&mut times[spike..=spike], lags[member], samples);
            times[baseline_spikes.len()] = times[spike];
            units[baseline_spikes.len()] = holders[member];
            baseline_spikes.push(spike as u32);
        }
        spikes_seen[member] += 1;
    }
    times.truncate(baseline_spikes.len());
    units.truncate(baseline_spikes.len());
    restore_order(&mut times, &mut units, &mut baseline_spikes);

    let ids = curated.units.iter().map(|unit| unit.facts.id.clone()).collect();
    Ok(CuratedSorting {
        sorting: Sorting { times, units, ids },
        baseline_spikes,
    })
}

/// Per unit of the baseline, its own times of the spikes that its unit keeps; empty unless it is merged or a piece.
pub(crate) fn kept_trains(curated: &Report) -> Result<Vec<Vec<f64>>> {
    let baseline = stored_baseline(curated)?;
    let mut trains = member_trains(curated, &baseline);
    for (train, is_kept) in trains.iter_mut().zip(kept_spikes(curated, &baseline)) {
        if !is_kept.is_empty() {
            *train = union::kept(train, &is_kept).collect();
        }
    }
    Ok(trains)
}

fn stored_baseline(curated: &Report) -> Result<Sorting> {
    let baseline = curated.unmerged_sorting()?;
    if baseline.ids != *curated.baseline_ids {
        let cause = format!("the stored sorting of {} does not have its units", curated.run().name);
        return Err(Error::new(cause).hint("restore the run's folder from a backup, or remove the run"));
    }
    Ok(baseline)
}

/// Puts spikes back in time order, with their values in the other lists. Each is at most a few places out.
fn restore_order(times: &mut [f64], units: &mut [u16], baseline_spikes: &mut [u32]) {
    for spike in 1..times.len() {
        let mut place = spike;
        while place > 0 && times[place - 1] > times[place] {
            times.swap(place - 1, place);
            units.swap(place - 1, place);
            baseline_spikes.swap(place - 1, place);
            place -= 1;
        }
    }
}

/// The train of each unit of the `baseline` that is a piece, or part of a merged one. The others' are empty.
fn member_trains(curated: &Report, baseline: &Sorting) -> Vec<Vec<f64>> {
    let is_member: Vec<bool> = (0..baseline.ids.len())
        .map(|unit| curated.units[curated.holder_of(unit)].is_merged() || curated.origins[unit].piece.is_some())
        .collect();
    let mut trains = vec![Vec::new(); baseline.ids.len()];
    for (time, unit) in baseline.iter().filter(|&(_, unit)| is_member[unit]) {
        trains[unit].push(time);
    }
    trains
}

/// Per unit of the `baseline` and spike of its train, whether it stays. A unit that is not merged has an empty list.
fn kept_spikes(curated: &Report, baseline: &Sorting) -> Vec<Vec<bool>> {
    let trains = member_trains(curated, baseline);
    let layout = curated.spec.input.layout();
    let kept_of = |&unit: &usize| {
        let members = curated.units[unit].members.iter();
        let mut own: Vec<Vec<f64>> = members.map(|&member| trains[member].clone()).collect();
        union::align(&mut own, curated.member_lags(unit), layout.as_ref());
        let own: Vec<&[f64]> = own.iter().map(Vec::as_slice).collect();
        Union::of(&own, layout.as_ref().map(|layout| layout.rate)).is_kept
    };
    let merged: Vec<usize> = curated.merged_units().collect();
    let kept_by_merge: Vec<Vec<Vec<bool>>> = merged.par_iter().map(kept_of).collect();

    let mut is_kept = vec![Vec::new(); baseline.ids.len()];
    for (&unit, kept) in merged.iter().zip(kept_by_merge) {
        for (&member, kept) in curated.units[unit].members.iter().zip(kept) {
            is_kept[member] = kept;
        }
    }
    is_kept
}
