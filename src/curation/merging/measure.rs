//! Measures the units that merges would make, from their members' stored trains.

use rayon::prelude::*;

use super::evidence;
use crate::{
    Result,
    analysis::{
        drift::Movement,
        merged::{Joined, Union, lags, union},
        metrics::{Measures, REFRACTORY_MS},
        model::{ArtefactPeriods, Peak},
    },
    curation::report::{BaselineReport, Unit},
    data::{Layout, Periods},
    run::{MergedUnit, Waveforms},
};

/// The trains of so many groups are in memory together.
const GROUPS_AT_ONCE: usize = 16;

/// The unit that each of `groups` would be. A group has the ascending indices of two or more units of `baseline`.
///
/// The merged units that are `staying` beside them may be their neighbours.
pub(in crate::curation) fn merged_units(
    baseline: &BaselineReport,
    groups: &[Vec<usize>],
    staying: &[&MergedUnit],
) -> Result<Vec<MergedUnit>> {
    if groups.is_empty() {
        return Ok(Vec::new());
    }
    let layout = baseline.spec.input.layout();
    let mut records = baseline.records();
    let templates = match records.waveforms()? {
        Waveforms::Templates(templates) => Some(templates),
        Waveforms::Means(_) => None,
    };
    let artefacts = templates
        .as_ref()
        .map(|templates| templates.artefacts.clone())
        .unwrap_or_default();

    let measure = |(members, mut trains): (&Vec<usize>, Vec<Vec<f64>>)| {
        let units: Vec<&Unit> = members.iter().map(|&member| &baseline.units[member]).collect();
        let spikes: Vec<u64> = units.iter().map(|unit| unit.facts.spikes).collect();
        let sources = Vec::from_iter(members.iter().map(|&member| baseline.origins[member].source));
        let lags = match (&templates, &layout) {
            (Some(templates), Some(layout)) => lags::of_members(templates, &sources, &spikes, layout.rate),
            _ => Vec::new(),
        };
        union::align(&mut trains, &lags, layout.as_ref());
        let trains: Vec<&[f64]> = trains.iter().map(Vec::as_slice).collect();
        let largest = members
            .iter()
            .max_by_key(|&&member| baseline.units[member].facts.spikes);
        let movement = largest.and_then(|&largest| {
            let contact = layout
                .as_ref()?
                .probe
                .contact(templates.as_ref()?.peaks[baseline.origins[largest].source].column)?;
            Some(baseline.drift()?.at(contact))
        });
        let trimmed = Vec::from_iter(members.iter().map(|&member| baseline.periods_of_member(member)));
        let periods = layout
            .as_ref()
            .and_then(|layout| Periods::of_merged(&trimmed, &trains, layout.samples as f64));
        let surroundings = layout.as_ref().map(|layout| Surroundings {
            layout,
            artefacts: &artefacts,
            movement,
            least_uncovered: least_uncovered(baseline, members),
            periods: periods.clone(),
            refractory_ms: baseline.spec.criteria.refractory_ms,
        });
        let pieces = || {
            members
                .iter()
                .filter_map(|&member| baseline.origins[member].piece.as_ref())
        };
        MergedUnit {
            units: units.iter().map(|unit| unit.facts.id.clone()).collect(),
            piece_keys: pieces().map(|piece| piece.key).collect(),
            facts: Joined {
                lags,
                has_trimmed_member: trimmed.iter().any(Option::is_some),
                periods,
                ..joined(&trains, &units, surroundings)
            },
        }
    };

    let mut merged = Vec::new();
    for batch in groups.chunks(GROUPS_AT_ONCE) {
        let mut trains = Vec::new();
        for members in batch {
            let own: Result<Vec<Vec<f64>>> = members.iter().map(|&member| records.train(member)).collect();
            trains.push(own?);
        }
        merged.par_extend(batch.par_iter().zip(trains).map(measure));
    }
    evidence::add(baseline, &mut merged, staying, &artefacts)?;
    Ok(merged)
}

/// The fraction of the recording that the `members` leave uncovered, if none covers what another does.
fn least_uncovered(baseline: &BaselineReport, members: &[usize]) -> f64 {
    let Some(evidence) = &baseline.evidence else { return 0.0 };
    let covered: f64 = members
        .iter()
        .map(|&member| 1.0 - evidence.units[member].uncovered)
        .sum();
    (1.0 - covered).max(0.0)
}

/// What a merged unit of a recording is measured against.
struct Surroundings<'a> {
    layout: &'a Layout,
    artefacts: &'a ArtefactPeriods,
    /// At its largest member; none in a run that was stored without its drift.
    movement: Option<Movement>,
    /// What stands in for the measure of that movement.
    least_uncovered: f64,
    /// Those to which the members are trimmed, if all are.
    periods: Option<Periods>,
    /// The period that the user has fixed, if any.
    refractory_ms: Option<f64>,
}

/// Clips have no `surroundings`.
fn joined(trains: &[&[f64]], members: &[&Unit], surroundings: Option<Surroundings>) -> Joined {
    let union = Union::of(trains, surroundings.as_ref().map(|around| around.layout.rate));
    let kept_trains = union.kept_trains(trains);
    let mut joined = Joined {
        spikes: union.times.len() as u64,
        distinct: union.distinct,
        overlaps: union.overlaps,
        ..Joined::default()
    };
    if let Some(Surroundings {
        layout,
        artefacts,
        movement,
        least_uncovered,
        periods,
        refractory_ms,
    }) = surroundings
    {
        let largest = members.iter().max_by_key(|member| member.facts.spikes);
        joined.uncovered = movement.map_or(least_uncovered, |movement| {
            movement.uncovered_fraction_within(&union.times, periods.as_ref())
        });
        joined.spikes_by_part = spikes_by_part(&union.times, layout);
        joined.measures = Measures {
            snr: mean_over_spikes(members, |measures| measures.snr),
            amplitude: mean_over_spikes(members, |measures| measures.amplitude),
            amplitude_uv: mean_over_spikes(members, |measures| measures.amplitude_uv),
            outline: largest.and_then(|member| member.facts.measures.outline),
            ..Measures::of(&union.times, Peak::default(), refractory_ms, artefacts, layout)
                .within(periods.as_ref(), layout)
        };
        let periods_ms = members
            .iter()
            .map(|member| member.facts.measures.short_intervals().refractory_ms);
        let period_ms = refractory_ms.unwrap_or(periods_ms.fold(REFRACTORY_MS, f64::min));
        joined.count_between_members(&union.times, &kept_trains, period_ms, artefacts, layout);
    }
    joined
}

/// How many spikes of the ascending `train` lie in each part; empty for a recording of one part.
pub(in crate::curation) fn spikes_by_part(train: &[f64], layout: &Layout) -> Vec<u64> {
    if layout.seams.is_empty() {
        return Vec::new();
    }
    let mut counts = Vec::new();
    let mut counted = 0;
    for &seam in &layout.seams {
        let before = train.partition_point(|&time| time < seam as f64);
        counts.push((before - counted) as u64);
        counted = before;
    }
    counts.push((train.len() - counted) as u64);
    counts
}

/// The mean of a measure of the `members`, each counted by its spikes; none unless all have it.
///
/// One template over all the spikes of a drifting neuron would be smaller than any of its spikes.
fn mean_over_spikes(members: &[&Unit], value: fn(&Measures) -> Option<f64>) -> Option<f64> {
    let mut sum = 0.0;
    let mut spikes = 0.0;
    for member in members {
        sum += value(&member.facts.measures)? * member.facts.spikes as f64;
        spikes += member.facts.spikes as f64;
    }
    Some(sum / spikes)
}
