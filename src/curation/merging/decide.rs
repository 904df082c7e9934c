//! Makes, previews, rejects and ends merges.

use std::sync::Arc;

use super::measure::merged_units;
use crate::{
    Error, Result,
    curation::report::{BaselineReport, Report},
    data::{Label, LabelledMember, Mark, Partition, Progress, UnitId},
    run::{Choices, Decided, Decision, Labels, MarkedMerge, MergedUnit, Run},
    text,
};

/// Another dashboard may merge the same units between our reading and our writing. Then the decision is made anew.
const TRIES: usize = 4;

/// A run as it would be after a merge.
pub(crate) struct Preview {
    /// Curated, with that merge.
    pub report: Report,
    /// The merged unit's index there.
    pub unit: usize,
    /// How many of its members' spikes it does without.
    pub double_counted: u64,
}

/// What [`merge`] would give. Nothing is stored.
pub(crate) fn preview(baseline: &BaselineReport, ids: &[UnitId]) -> Result<Preview> {
    let baseline = &*baseline.edited();
    let units = indices(baseline, ids)?;
    let report = as_if(baseline, std::slice::from_ref(&units))?;
    let unit = report.holder_of(units[0]);
    let members = &report.units[unit].members;
    let all_spikes: u64 = members.iter().map(|&member| baseline.units[member].facts.spikes).sum();
    Ok(Preview {
        double_counted: all_spikes.saturating_sub(report.units[unit].facts.spikes),
        report,
        unit,
    })
}

/// The curated run as if every open proposal were accepted. Nothing is stored.
pub(crate) fn with_all_proposals(baseline: &BaselineReport) -> Result<Report> {
    let baseline = &*baseline.edited();
    as_if(baseline, &open_proposals(baseline))
}

/// Makes one unit of those with these `ids`, and of any that they are already merged with.
pub(crate) fn merge(baseline: &BaselineReport, ids: &[UnitId]) -> Result<Decided> {
    store(baseline.run(), |labels| {
        let present = baseline.with_labels(labels);
        let edited = present.edited();
        plan(&edited, labels, &[indices(&edited, ids)?])
    })
}

/// Accepts every open proposal, as one decision.
pub(crate) fn merge_proposed(baseline: &BaselineReport) -> Result<Decided> {
    store(baseline.run(), |labels| {
        let present = baseline.with_labels(labels);
        let edited = present.edited();
        plan(&edited, labels, &open_proposals(&edited))
    })
}

/// Reads the features of a run that was stored without them, and measures the merges that were made without.
///
/// It does nothing for a run that has them, or can have none.
pub(crate) fn restore_features(baseline: &BaselineReport, progress: Progress) -> Result<()> {
    let run = baseline.run();
    if baseline.evidence.is_none() || run.features(&baseline.spec, &baseline.origins).is_some() {
        return Ok(());
    }
    run.restore_features(&baseline.spec, progress)?;
    measure_merges_again(baseline)
}

/// Measures every merged unit anew, from what the run now stores. Each keeps its label and note.
pub(crate) fn measure_merges_again(baseline: &BaselineReport) -> Result<()> {
    store(baseline.run(), |labels| {
        let present = baseline.with_labels(labels);
        let baseline = &*present.edited();
        let mut decision = Decision::default();
        let mut groups = Vec::new();
        for merged in &labels.curation.merged {
            if let Some(members) = baseline.baseline_indices(&merged.units) {
                decision.ends.merges.push(labels.marked(merged));
                groups.push(members);
            }
        }
        for (merged, ended) in merged_units(baseline, &groups, &[])?
            .into_iter()
            .zip(&decision.ends.merges)
        {
            let mark = ended.mark.clone();
            decision.makes.merges.push(MarkedMerge { merged, mark });
        }
        Ok(decision)
    })?;
    Ok(())
}

/// Takes the merged unit that holds `id` apart into all its members, which get their own labels back.
pub(crate) fn unmerge(run: &Run, id: &UnitId) -> Result<Decided> {
    store(run, |labels| {
        let Some(holder) = labels.curation.holder_of(id) else {
            let hint = format!(
                "`spikestab show {}` lists the merged units",
                shell_words::quote(&run.name)
            );
            return Err(Error::input(format!("unit {id} of {} is not merged", run.name)).hint(hint));
        };
        let mut decision = Decision::default();
        decision.ends.merges.push(labels.marked(holder));
        Ok(decision)
    })
}

/// Closes the proposal to merge two units. Their scores no longer take either for a piece of the other.
pub(crate) fn reject(run: &Run, mut pair: [UnitId; 2]) -> Result<Decided> {
    pair.sort();
    store(run, |labels| {
        let mut decision = Decision::default();
        if !labels.curation.rejected.contains(&pair) {
            decision.makes.rejections.push(pair.clone());
        }
        Ok(decision)
    })
}

/// Stores the decision that `choose` gives for the labels as they are on disk.
pub(in crate::curation) fn store(run: &Run, mut choose: impl FnMut(&Labels) -> Result<Decision>) -> Result<Decided> {
    for _ in 0..TRIES {
        if let Some(decided) = run.decide(&choose(&run.labels()?)?)? {
            return Ok(decided);
        }
    }
    Err(Error::new(format!("the edits of {} keep changing elsewhere", run.name)).hint("try again"))
}

/// The indices of two or more different units.
fn indices(baseline: &BaselineReport, ids: &[UnitId]) -> Result<Vec<usize>> {
    let mut units = Vec::new();
    for id in ids {
        match baseline.baseline_ids.binary_search(id) {
            Ok(unit) if units.contains(&unit) => {}
            Ok(unit) => units.push(unit),
            Err(_) => return Err(Error::input(format!("{} has no unit {id}", baseline.run().name))),
        }
    }
    if units.len() < 2 {
        let cause = format!(
            "a merge takes two different units, not {}",
            text::counted(units.len(), "unit")
        );
        return Err(Error::input(cause).hint("name two or more"));
    }
    Ok(units)
}

/// Each open proposal as two indices of the baseline. A unit that the person calls noise is in none.
pub(in crate::curation) fn open_proposals(baseline: &BaselineReport) -> Vec<Vec<usize>> {
    let curated = baseline.curated();
    let mut pairs = Vec::new();
    for proposal in &curated.merges {
        let units = proposal.units.map(|unit| &curated.units[unit]);
        if units.iter().all(|unit| unit.mark.label != Some(Label::Noise)) {
            pairs.push(units.map(|unit| unit.members[0]).to_vec());
        }
    }
    pairs
}

fn as_if(baseline: &BaselineReport, wanted: &[Vec<usize>]) -> Result<Report> {
    let mut labels = Labels::clone(&baseline.labels);
    labels.carry_out(&plan(baseline, &labels, wanted)?);
    let mut report = baseline.clone();
    report.set_shared_labels(Arc::new(labels));
    Ok(report.curated())
}

/// The decision that puts the units of each list in `wanted` into one unit, given the merges in `labels`.
pub(in crate::curation) fn plan(baseline: &BaselineReport, labels: &Labels, wanted: &[Vec<usize>]) -> Result<Decision> {
    let present: Vec<Vec<usize>> = labels
        .curation
        .merged
        .iter()
        .filter_map(|merged| baseline.baseline_indices(&merged.units))
        .collect();
    let mut partition = Partition::new(baseline.baseline_ids.len());
    for pair in present.iter().chain(wanted).flat_map(|list| list.windows(2)) {
        partition.join(pair[0], pair[1]);
    }
    let mut groups = partition.joined_sets();
    groups.retain(|group| !present.contains(group));

    let joining: Vec<&UnitId> = groups
        .iter()
        .flatten()
        .map(|&unit| &baseline.baseline_ids[unit])
        .collect();
    let (ending, staying): (Vec<&MergedUnit>, Vec<&MergedUnit>) =
        (labels.curation.merged.iter()).partition(|merged| merged.units.iter().any(|id| joining.contains(&id)));

    let mut ends = Choices::default();
    ends.merges
        .extend(ending.into_iter().map(|merged| labels.marked(merged)));
    let mut makes = Choices::default();
    for (merged, members) in merged_units(baseline, &groups, &staying)?.into_iter().zip(&groups) {
        let mark = inherited_mark(baseline, labels, members);
        makes.merges.push(MarkedMerge { merged, mark });
    }
    Ok(Decision {
        ends,
        makes,
        repair: None,
    })
}

/// A merged unit has the label that most of its spikes had, if any, and all its members' notes.
fn inherited_mark(baseline: &BaselineReport, labels: &Labels, members: &[usize]) -> Mark {
    let mut labelled = Vec::new();
    let mut notes = Vec::new();
    for &member in members {
        let mark = labels.get(&baseline.baseline_ids[member]);
        labelled.push(LabelledMember {
            label: mark.and_then(|mark| mark.label),
            spikes: baseline.units[member].facts.spikes,
        });
        notes.extend(mark.and_then(|mark| mark.note.as_deref()));
    }
    Mark {
        label: Label::of_merged(&labelled),
        note: text::joined_notes(notes),
    }
}
