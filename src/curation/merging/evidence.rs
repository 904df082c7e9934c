//! Measures the waveforms of the units that merges make, and compares them with their neighbours.

use std::collections::BTreeSet;

use crate::{
    Result,
    analysis::{
        evidence::{Comparer, CuratedUnit, Evidence, Fragment, PairEvidence, SampledSpikes},
        merged::union::staying_trains,
        model::ArtefactPeriods,
    },
    curation::report::BaselineReport,
    data::Layout,
    run::{MergedUnit, Records, StoredFeatures},
};

/// Units of the baseline that count as one.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::curation) struct Members {
    /// Indices of the baseline, ascending.
    pub units: Vec<usize>,
    /// Per unit, by how many samples its spikes are moved earlier; empty if none is.
    pub lags: Vec<i64>,
}

/// Gives each of the `new` merged units its evidence, if the run has the features for that. The others are `staying`.
pub(super) fn add(
    baseline: &BaselineReport,
    new: &mut [MergedUnit],
    staying: &[&MergedUnit],
    artefacts: &ArtefactPeriods,
) -> Result<()> {
    let (Some(layout), Some(evidence)) = (baseline.spec.input.layout(), &baseline.evidence) else {
        return Ok(());
    };
    let Some(features) = baseline.run().features(&baseline.spec, &baseline.origins) else {
        return Ok(());
    };
    let comparer = Comparer {
        encoder: &features.encoder,
        drift: &evidence.drift.clone().unwrap_or_default(),
        artefacts,
        layout: &layout,
    };
    let mut records = baseline.records();

    let mut groups = Vec::new();
    for merged in new.iter().chain(staying.iter().copied()) {
        groups.push(Members {
            units: baseline.baseline_indices(&merged.units).unwrap_or_default(),
            lags: merged.facts.lags.clone(),
        });
    }
    for (merged, members) in new.iter_mut().zip(&groups) {
        let Some(unit) = read(members, &features, &mut records, &layout)? else {
            continue;
        };
        let mut neighbours = Vec::new();
        for neighbour in neighbours_of(members, evidence, &groups) {
            neighbours.extend(read(&neighbour, &features, &mut records, &layout)?);
        }
        let mut measured = comparer.merged_evidence(
            &unit,
            &Vec::from_iter(&neighbours),
            baseline.spec.criteria.refractory_ms,
        );
        for neighbour in &mut measured.neighbours {
            fit_to_run(&mut neighbour.pair, baseline);
            neighbour.members = baseline.keys_of(&neighbour.members);
            for side in &mut neighbour.pair.sides {
                side.unit = baseline.origins[side.unit].key();
            }
        }
        merged.facts.evidence = Some(measured);
    }
    Ok(())
}

/// Makes a `pair` that has just been compared like those that the run has stored.
pub(in crate::curation) fn fit_to_run(pair: &mut PairEvidence, baseline: &BaselineReport) {
    pair.meeting_seconds += baseline.spec.start_seconds();
    // An unknown drift is not still tissue.
    pair.moved_um = pair.moved_um.filter(|_| baseline.drift().is_some());
}

/// Every unit that one of the `members` was compared with, both alone and within any of the `groups`.
///
/// So the evidence still holds once a neighbour's merge is undone.
fn neighbours_of(members: &Members, evidence: &Evidence, groups: &[Members]) -> BTreeSet<Members> {
    let mut neighbours = BTreeSet::new();
    for pair in &evidence.pairs {
        let [a, b] = pair.sides.each_ref().map(|side| side.unit);
        for [own, other] in [[a, b], [b, a]] {
            if members.units.contains(&own) && !members.units.contains(&other) {
                neighbours.extend(groups.iter().find(|group| group.units.contains(&other)).cloned());
                neighbours.insert(Members {
                    units: vec![other],
                    lags: Vec::new(),
                });
            }
        }
    }
    neighbours
}

/// None if the `members` cannot be measured as one, or the features of one are damaged.
pub(in crate::curation) fn read(
    members: &Members,
    features: &StoredFeatures,
    records: &mut Records,
    layout: &Layout,
) -> Result<Option<CuratedUnit>> {
    let samples: Option<Vec<SampledSpikes>> = members.units.iter().map(|&unit| features.of_unit(unit)).collect();
    let Some(samples) = samples else {
        return Ok(None);
    };
    let trains: Result<Vec<Vec<f64>>> = members.units.iter().map(|&unit| records.train(unit)).collect();
    let mut trains = trains?;
    // Only a merge drops the spikes that are reported twice. A unit on its own has them until it is cleaned.
    if trains.len() > 1 {
        trains = staying_trains(trains, &members.lags, layout);
    }

    let mut fragments = Vec::new();
    for (place, train) in trains.into_iter().enumerate() {
        fragments.push(Fragment {
            unit: members.units[place],
            sample: &samples[place],
            train,
            lag: members.lags.get(place).copied().unwrap_or(0),
        });
    }
    Ok(CuratedUnit::of(&features.encoder, fragments))
}
