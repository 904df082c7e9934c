//! Splits, trims and cleans units when the person asks, takes that back, and repairs a whole run.
//!
//! A [`Request`] is carried out on a [`bench::Bench`], which holds the run as it stands. It changes which spikes the
//! pieces of some baseline's units own, in a [`draft::Draft`] for each, and the changed pieces are then measured like
//! any other unit. Merged units are edited member by member, and merged again.

mod bench;
mod draft;
mod encoded;
mod measure;
mod repair;
mod requests;
mod undo;
pub(crate) mod view;

pub(crate) use encoded::EncodedSpikes;
pub(crate) use repair::{Repaired, repair, undo_repair};

use super::{
    merging::{self, Decided},
    report::{BaselineReport, Report},
};
use crate::{
    Error, Result,
    analysis::advice::EditKind,
    data::{Periods, Progress, UnitId, unwatched},
    run::{Decision, Labels, Run, pieces::RejectedEdit},
};
use bench::Bench;

/// What is to be done to one unit.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Request {
    /// Its id, or that of any of its members.
    pub unit: UnitId,
    pub edit: Edit,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Edit {
    /// At its best cut, moved by `shift` of the spikes' deviations towards the side with fewer.
    Split {
        shift: f64,
    },
    /// To these periods, or else to those in which it is found to be reliable.
    Trim {
        periods: Option<Periods>,
    },
    Clean,
    /// Takes back the unit's latest edit of this kind.
    Undo(EditKind),
}

impl Edit {
    pub(crate) fn kind(&self) -> EditKind {
        match self {
            Self::Split { .. } => EditKind::Split,
            Self::Trim { .. } => EditKind::Trim,
            Self::Clean => EditKind::Clean,
            Self::Undo(kind) => *kind,
        }
    }
}

impl Request {
    /// An edit of this `kind`, as the program would make it.
    pub(crate) fn of(kind: EditKind, unit: UnitId) -> Self {
        let edit = match kind {
            EditKind::Split => Edit::Split { shift: 0.0 },
            EditKind::Trim => Edit::Trim { periods: None },
            EditKind::Clean => Edit::Clean,
        };
        Self { unit, edit }
    }
}

/// Carries out `request` on the `plain` run, and stores that. `encoded` keeps what has been read of the recording.
pub(crate) fn edit(
    plain: &BaselineReport,
    request: &Request,
    encoded: &mut EncodedSpikes,
    progress: Progress,
) -> Result<Decided> {
    let keys_of_unit = |labels: &Labels| {
        let curated = plain.with_labels(labels).curated();
        let unit = curated.holder_of_id(&request.unit)?;
        Some(curated.keys_of(&curated.units[unit].members))
    };
    merging::store(plain.run(), |labels| {
        // Two people who accept one proposal must not split the unit twice.
        if labels.curation != plain.curation && keys_of_unit(labels) != keys_of_unit(&plain.labels) {
            let cause = format!("unit {} has been edited elsewhere meanwhile", request.unit);
            return Err(Error::input(cause).hint("look at it again"));
        }
        let edited = carry_out(plain, labels, request, Some(encoded), progress)?;
        Ok(labels.decision_towards(&edited))
    })
}

/// A run as it would be after an edit.
pub(crate) struct Preview {
    /// Curated, with that edit.
    pub report: Report,
    /// The indices there of the units that it gives: two for a split, and otherwise one.
    pub units: Vec<usize>,
}

/// What [`edit`] would give, as far as the unit's stored sample tells. It reads no recording, and stores nothing.
pub(crate) fn preview(plain: &BaselineReport, request: &Request) -> Result<Preview> {
    let labels = carry_out(plain, &plain.labels, request, None, &unwatched)?;
    let report = plain.with_labels(&labels).curated();
    Ok(Preview {
        units: results_of(request, &report),
        report,
    })
}

/// The units of the `curated` report that `request`, which was the last to be carried out, has given.
pub(crate) fn results_of(request: &Request, curated: &Report) -> Vec<usize> {
    let ids = match (&request.edit, curated.curation.splits.last()) {
        (Edit::Split { .. }, Some(split)) => split.sides.iter().map(|side| &side[0]).collect(),
        _ => vec![&request.unit],
    };
    ids.into_iter().filter_map(|id| curated.holder_of_id(id)).collect()
}

/// Closes the proposal of an edit of this `kind` for the `unit`.
pub(crate) fn reject(run: &Run, kind: EditKind, unit: UnitId) -> Result<Decided> {
    let rejected = RejectedEdit { kind, unit };
    merging::store(run, |labels| {
        let mut decision = Decision::default();
        if !labels.curation.rejected_edits.contains(&rejected) {
            decision.makes.rejected_edits.push(rejected.clone());
        }
        Ok(decision)
    })
}

/// The `labels` after the `request`. Without `encoded`, only the unit's sample is looked at.
fn carry_out(
    plain: &BaselineReport,
    labels: &Labels,
    request: &Request,
    mut encoded: Option<&mut EncodedSpikes>,
    progress: Progress,
) -> Result<Labels> {
    let mut bench = Bench::new(plain, labels)?;
    if let Some(encoded) = encoded.as_deref_mut() {
        bench.read_for(std::slice::from_ref(request), encoded, progress)?;
    }
    bench.apply(request, encoded.as_deref())?;
    bench.finish(encoded.is_some(), progress)
}
