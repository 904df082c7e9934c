//! A run as it stands, with the changes that some requests have made so far.

use std::collections::BTreeMap;

use super::{Edit, EncodedSpikes, Request, draft::Draft, measure::Measurer};
use crate::{
    Error, Result,
    analysis::{
        drift::Drift,
        evidence::{Comparer, CuratedUnit},
        model::ArtefactPeriods,
    },
    curation::{
        merging::{
            evidence::{self, Members},
            measure::merged_units,
        },
        report::{BaselineReport, Report},
    },
    data::{Layout, Mark, Progress, UnitId},
    run::{Decision, Labels, MarkedMerge, MergedUnit, StoredFeatures},
};

pub(super) struct Bench<'a> {
    /// As the sorter left it.
    pub plain: &'a BaselineReport,
    pub before: Before,
    /// By the baseline's index, all the pieces of each unit that a request has touched.
    pub drafts: BTreeMap<usize, Vec<Draft>>,
    /// It has the splits that are made and ended, and the merges that end.
    pub decision: Decision,
    /// The merged units that there are to be in place of those, each with its mark.
    pub regrouped: Vec<(Vec<UnitId>, Mark)>,
}

/// The run before the requests, with what its units are examined by.
pub(super) struct Before {
    pub curated: Report,
    /// Of the curated report's members.
    pub features: StoredFeatures,
    pub layout: Layout,
    pub artefacts: ArtefactPeriods,
    drift: Drift,
}

impl Before {
    /// Refuses a run that has no features to edit by.
    pub(super) fn of(curated: Report) -> Result<Self> {
        let run = curated.run();
        let Some(layout) = curated.spec.input.layout() else {
            let cause = format!(
                "{} is a run on clips, whose units can be merged but not otherwise edited",
                run.name
            );
            return Err(Error::input(cause));
        };
        let features = curated
            .evidence
            .as_ref()
            .and(run.features(&curated.spec, &curated.origins));
        let Some(features) = features else {
            let hint = format!(
                "`spikestab resume {} --measure-again` reads them",
                shell_words::quote(&run.name)
            );
            return Err(Error::input(format!("{} was stored without its spikes' features", run.name)).hint(hint));
        };
        Ok(Self {
            features,
            layout,
            artefacts: run.artefacts().unwrap_or_default(),
            drift: curated.drift().cloned().unwrap_or_default(),
            curated,
        })
    }

    pub(super) fn comparer(&self) -> Comparer<'_> {
        Comparer {
            encoder: &self.features.encoder,
            drift: &self.drift,
            artefacts: &self.artefacts,
            layout: &self.layout,
        }
    }

    /// The index of the curated unit that has, or holds, this `id`.
    pub(super) fn find(&self, id: &UnitId) -> Result<usize> {
        let unit = self.curated.holder_of_id(id);
        unit.ok_or_else(|| Error::input(format!("{} has no unit {id}", self.curated.run().name)))
    }

    /// The curated `unit` with its sample.
    pub(super) fn sampled(&self, unit: usize) -> Result<CuratedUnit> {
        let members = Members {
            units: self.curated.units[unit].members.clone(),
            lags: self.curated.member_lags(unit).to_vec(),
        };
        let sampled = evidence::read(&members, &self.features, &mut self.curated.records(), &self.layout)?;
        sampled.ok_or_else(|| {
            let id = &self.curated.units[unit].facts.id;
            Error::input(format!("too few spikes of unit {id} can be measured together"))
        })
    }

    /// By how many samples the curated `unit` times each of its members' spikes earlier than the sorter did.
    pub(super) fn members_with_lags(&self, unit: usize) -> Vec<(usize, f64)> {
        let lags = self.curated.member_lags(unit).iter().map(|&lag| lag as f64);
        let members = self.curated.units[unit].members.iter().copied();
        members.zip(lags.chain(std::iter::repeat(0.0))).collect()
    }
}

impl<'a> Bench<'a> {
    pub(super) fn new(plain: &'a BaselineReport, labels: &Labels) -> Result<Self> {
        Ok(Self {
            plain,
            before: Before::of(plain.with_labels(labels).curated())?,
            drafts: BTreeMap::new(),
            decision: Decision::default(),
            regrouped: Vec::new(),
        })
    }

    /// Reads, in one pass, all the spikes of the units whose `requests` need them.
    pub(super) fn read_for(&self, requests: &[Request], encoded: &mut EncodedSpikes, progress: Progress) -> Result<()> {
        let before = &self.before;
        let mut members = Vec::new();
        for request in requests {
            let unit = before.find(&request.unit)?;
            let has_strays = || {
                let sampled = before.sampled(unit);
                sampled.is_ok_and(|sampled| before.comparer().examine(&sampled, None).stray_test().is_some())
            };
            if matches!(request.edit, Edit::Split { .. }) || (request.edit == Edit::Clean && has_strays()) {
                members.extend(&before.curated.units[unit].members);
            }
        }
        encoded.read(&before.curated, &before.features.encoder, &members, progress)
    }

    /// Without the `encoded` spikes, only the unit's sample is looked at. No two requests may concern one unit.
    ///
    /// A split, a trim or a cleaning that is refused changes nothing.
    pub(super) fn apply(&mut self, request: &Request, encoded: Option<&EncodedSpikes>) -> Result<()> {
        let unit = self.before.find(&request.unit)?;
        match &request.edit {
            Edit::Split { shift } => self.split(unit, *shift, encoded),
            Edit::Trim { periods } => self.trim(unit, periods.clone()),
            Edit::Clean => self.clean(unit, encoded),
            Edit::Undo(kind) => self.undo(*kind, unit),
        }
    }

    /// The draft of one `member` of the curated report.
    pub(super) fn draft(&mut self, member: usize) -> Result<&mut Draft> {
        let curated = &self.before.curated;
        let source = curated.origins[member].source;
        if !self.drafts.contains_key(&source) {
            self.drafts
                .insert(source, Draft::all_of(&self.plain.units[source].facts, curated)?);
        }
        let mut drafts = self.drafts.get_mut(&source).into_iter().flatten();
        Ok(drafts
            .find(|draft| draft.id == curated.baseline_ids[member])
            .expect("every member has a draft"))
    }

    /// Ends the merge that the curated `unit` is, if it is one. Gives the mark that it had.
    pub(super) fn take_apart(&mut self, unit: usize) -> Mark {
        let curated = &self.before.curated;
        let merged = curated.curation.holder_of(&curated.units[unit].facts.id);
        self.decision
            .ends
            .merges
            .extend(merged.map(|merged| curated.labels.marked(merged)));
        curated.units[unit].mark.clone()
    }

    /// Has the curated `unit` measured again with the same members, if it is merged.
    pub(super) fn merge_again(&mut self, unit: usize) {
        let mark = self.take_apart(unit);
        self.regrouped.push((self.before.curated.member_ids(unit), mark));
    }

    /// Measures what has changed, and gives the labels with it. Mean waveforms are measured only if it `may_read`.
    pub(super) fn finish(mut self, may_read: bool, progress: Progress) -> Result<Labels> {
        let mut labels = Labels::clone(&self.before.curated.labels);
        let is_touched = |id: &UnitId| self.drafts.keys().any(|&source| self.plain.baseline_ids[source] == *id);
        let touched = labels.curation.edited.iter().filter(|edited| is_touched(&edited.unit));
        self.decision.ends.edited = touched.cloned().collect();
        let measurer = Measurer::new(self.plain, &self.before, &self.drafts)?;
        self.decision.makes.edited = measurer.edited_units(may_read, progress)?;
        labels.carry_out(&self.decision);

        self.regrouped.retain(|(members, _)| members.len() > 1);
        if self.regrouped.is_empty() {
            return Ok(labels);
        }
        let present = self.plain.with_labels(&labels);
        let edited = present.edited();
        let indices =
            |(members, _): &(Vec<UnitId>, Mark)| edited.baseline_indices(members).expect("its members were just made");
        let groups = Vec::from_iter(self.regrouped.iter().map(indices));
        let staying: Vec<&MergedUnit> = edited.curation.merged.iter().collect();
        let mut merges = Decision::default();
        for (merged, (_, mark)) in merged_units(&edited, &groups, &staying)?
            .into_iter()
            .zip(self.regrouped)
        {
            merges.makes.merges.push(MarkedMerge { merged, mark });
        }
        labels.carry_out(&merges);
        Ok(labels)
    }
}
