//! Accepts a run's proposals, round after round, until none is left. All that is stored as one decision.

use super::{EncodedSpikes, Request, bench::Bench};
use crate::{
    Error, Result,
    analysis::advice::EditKind,
    curation::{
        merging::{self, Decided},
        report::{BaselineReport, ProposedEdit, Report},
    },
    data::{Label, Progress},
    error::ErrorKind,
    run::{Decision, Labels, RepairStep, Run, pieces::RejectedEdit},
    text,
};

/// No run is known to need half as many. The bound only keeps two edits from undoing each other for ever.
const MOST_ROUNDS: usize = 40;

/// How many edits of each kind a repair has made.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Repaired {
    pub splits: usize,
    pub cleanings: usize,
    pub merges: usize,
    pub trims: usize,
}

impl Repaired {
    /// Such as "2 splits and 14 merges".
    pub(crate) fn in_words(self) -> String {
        let counts = [
            (self.splits, "split"),
            (self.cleanings, "cleaning"),
            (self.merges, "merge"),
            (self.trims, "trim"),
        ];
        text::listed_counts(counts)
    }
}

/// Units that are labelled noise are left alone.
pub(crate) fn repair(plain: &BaselineReport, progress: Progress) -> Result<(Decided, Repaired)> {
    let mut encoded = EncodedSpikes::default();
    let mut repaired = Repaired::default();
    let decided = merging::store(plain.run(), |stored| {
        let mut repair = Repair {
            plain,
            labels: stored.clone(),
            encoded: &mut encoded,
            repaired: Repaired::default(),
            progress,
        };
        for _ in 0..MOST_ROUNDS {
            if !repair.round()? {
                break;
            }
        }
        repaired = repair.repaired;
        let mut decision = stored.decision_towards(&repair.labels);
        decision.repair = (decision != Decision::default()).then_some(RepairStep::Made);
        Ok(decision)
    })?;
    Ok((decided, repaired))
}

/// Takes back all that the latest repair did.
pub(crate) fn undo_repair(run: &Run) -> Result<Decided> {
    let labels = run.labels()?;
    let Some(undoing) = labels.undoing_of_repair() else {
        return Err(Error::input(format!("{} has no repair to take back", run.name)));
    };
    run.decide(undoing)?.ok_or_else(|| {
        let cause = format!("units that the repair of {} made have been edited since", run.name);
        Error::input(cause).hint("take the edits back one by one, with --undo on split, trim, clean and merge")
    })
}

struct Repair<'a> {
    plain: &'a BaselineReport,
    labels: Labels,
    encoded: &'a mut EncodedSpikes,
    repaired: Repaired,
    progress: Progress<'a>,
}

impl Repair<'_> {
    /// Accepts the proposals of the first kind that has any, and says whether there were some.
    ///
    /// Splits and cleanings share a pass over the recording. They come before merges, since a mixture spoils any unit
    /// that it is merged with. Trims come last, since they give up what no other edit has mended.
    fn round(&mut self) -> Result<bool> {
        let present = self.plain.with_labels(&self.labels);
        let curated = present.curated();
        let mut first_proposals: Vec<ProposedEdit> = Vec::new();
        for unit in (0..curated.units.len()).filter(|&unit| curated.units[unit].mark.label != Some(Label::Noise)) {
            first_proposals.extend(curated.edits_for(unit).first());
        }
        let (trims, others): (Vec<ProposedEdit>, Vec<ProposedEdit>) = first_proposals
            .into_iter()
            .partition(|proposal| proposal.kind == EditKind::Trim);
        if !others.is_empty() {
            self.accept(&others, &curated)?;
            return Ok(true);
        }

        let edited = present.edited();
        let mut merges = merging::open_proposals(&edited);
        merges.retain(|pair| !undoes_a_split(pair, &curated));
        if !merges.is_empty() {
            let decision = merging::plan(&edited, &self.labels, &merges)?;
            self.labels.carry_out(&decision);
            self.repaired.merges += merges.len();
            return Ok(true);
        }

        self.accept(&trims, &curated)?;
        Ok(!trims.is_empty())
    }

    /// A proposal that all the unit's spikes do not bear out is rejected instead.
    fn accept(&mut self, proposals: &[ProposedEdit], curated: &Report) -> Result<()> {
        let id_of = |proposal: &ProposedEdit| curated.units[proposal.unit].facts.id.clone();
        let requests = Vec::from_iter(
            proposals
                .iter()
                .map(|proposal| Request::of(proposal.kind, id_of(proposal))),
        );
        if requests.is_empty() {
            return Ok(());
        }
        let mut bench = Bench::new(self.plain, &self.labels)?;
        bench.read_for(&requests, self.encoded, self.progress)?;

        let mut rejections = Decision::default();
        for (proposal, request) in proposals.iter().zip(requests) {
            match (bench.apply(&request, Some(self.encoded)), proposal.kind) {
                (Err(error), _) if error.kind != ErrorKind::BadInput => return Err(error),
                (Err(_), kind) => rejections.makes.rejected_edits.push(RejectedEdit {
                    kind,
                    unit: request.unit,
                }),
                (Ok(()), EditKind::Split) => self.repaired.splits += 1,
                (Ok(()), EditKind::Clean) => self.repaired.cleanings += 1,
                (Ok(()), EditKind::Trim) => self.repaired.trims += 1,
            }
        }
        self.labels = bench.finish(true, self.progress)?;
        self.labels.carry_out(&rejections);
        Ok(())
    }
}

/// Whether merging a `pair` of the members of the `curated` report would join the two units that a split gave.
fn undoes_a_split(pair: &[usize], curated: &Report) -> bool {
    let mut units = Vec::from_iter(pair.iter().map(|&member| Some(curated.holder_of(member))));
    units.sort_unstable();
    curated.curation.splits.iter().any(|split| {
        let mut halves = split.sides.each_ref().map(|side| curated.holder_of_id(&side[0]));
        halves.sort_unstable();
        halves[..] == units[..]
    })
}
