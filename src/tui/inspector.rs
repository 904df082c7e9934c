//! The threads that load what the view of a unit's spikes shows.
//!
//! One answers from the unit's stored sample, at once. The other reads the recording, and holds nothing up.

use std::{
    sync::{
        Arc, Mutex, PoisonError,
        mpsc::{self, Receiver},
    },
    thread,
};

use super::{curator::Prospect, detail::Plots};
use crate::{
    Error, Result,
    curation::{
        editing::{
            self, Edit, Request,
            view::{AllSpikes, SpikeView, Viewer},
        },
        report::BaselineReport,
    },
    data::{Periods, Progress},
    error::ErrorKind,
};

/// An edit of one unit of one edition of the curated report.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct EditKey {
    pub edition: u64,
    pub request: Request,
    /// Those that a trim would keep.
    pub periods: Periods,
}

impl EditKey {
    pub(super) fn has_same_unit(&self, other: &Self) -> bool {
        self.edition == other.edition && self.request.unit == other.request.unit
    }

    /// Whether both are the same kind of edit of one unit, wherever the cut or the ends are.
    pub(super) fn has_same_kind(&self, other: &Self) -> bool {
        self.has_same_unit(other) && self.request.edit.kind() == other.request.edit.kind()
    }
}

/// An edit, with the run that it is of.
#[derive(Clone)]
pub(super) struct Inquiry {
    pub key: EditKey,
    pub plain: Arc<BaselineReport>,
}

/// One of the things that are loaded for an edit, in the order in which they come.
pub(super) enum Sight {
    Spikes(Result<SpikeView>),
    /// The units that the edit would give.
    Outcome(Result<Vec<Prospect>>),
    /// The plots of the spikes that would stay, beside those that would leave.
    Halves(Result<Box<Plots>>),
}

/// The latest sight of each kind, which may be of another edit than the one on screen.
#[derive(Default)]
pub(super) struct Sights {
    spikes: Option<(EditKey, Result<SpikeView>)>,
    outcome: Option<(EditKey, Result<Vec<Prospect>>)>,
    halves: Option<(EditKey, Result<Box<Plots>>)>,
}

impl Sights {
    pub(super) fn take(&mut self, key: EditKey, sight: Sight) {
        match sight {
            Sight::Spikes(spikes) => self.spikes = Some((key, spikes)),
            Sight::Outcome(outcome) => self.outcome = Some((key, outcome)),
            Sight::Halves(halves) => self.halves = Some((key, halves)),
        }
    }

    pub(super) fn spikes(&self, wanted: &EditKey) -> Option<&Result<SpikeView>> {
        let (key, spikes) = self.spikes.as_ref()?;
        key.has_same_unit(wanted).then_some(spikes)
    }

    pub(super) fn outcome(&self, wanted: &EditKey) -> Option<&Result<Vec<Prospect>>> {
        let (key, outcome) = self.outcome.as_ref()?;
        (key == wanted).then_some(outcome)
    }

    /// While a cut moves, these stay until the next ones have been read.
    pub(super) fn halves(&self, wanted: &EditKey) -> Option<&Result<Box<Plots>>> {
        let (key, halves) = self.halves.as_ref()?;
        key.has_same_kind(wanted).then_some(halves)
    }
}

/// Hands `tell` the sights of the latest inquiry, until the dashboard is gone.
pub(super) fn serve(inquiries: &Receiver<Inquiry>, tell: impl Fn(EditKey, Sight) + Sync) {
    let latest = Mutex::new(None::<EditKey>);
    let expect = |key: Option<EditKey>| *latest.lock().unwrap_or_else(PoisonError::into_inner) = key;
    let is_wanted = |key: &EditKey| {
        let latest = latest.lock().unwrap_or_else(PoisonError::into_inner);
        latest.as_ref().is_some_and(|latest| latest.has_same_unit(key))
    };
    let tell = &tell;
    thread::scope(|scope| {
        let (hand_over, handed_over) = mpsc::channel();
        scope.spawn(move || serve_from_recording(&handed_over, is_wanted, tell));

        let mut viewed: Option<EditKey> = None;
        while let Ok(first) = inquiries.recv() {
            let inquiry = inquiries.try_iter().last().unwrap_or(first);
            let Inquiry { key, plain } = &inquiry;
            expect(Some(key.clone()));
            if !viewed.as_ref().is_some_and(|viewed| viewed.has_same_unit(key)) {
                let spikes = viewer_of(&inquiry).and_then(|viewer| viewer.view());
                viewed = spikes.is_ok().then(|| key.clone());
                tell(key.clone(), Sight::Spikes(spikes));
            }
            tell(key.clone(), Sight::Outcome(outcome(plain, &key.request)));
            let _ = hand_over.send(inquiry);
        }
        expect(None);
    });
}

fn viewer_of(inquiry: &Inquiry) -> Result<Viewer> {
    let curated = inquiry.plain.curated();
    let id = &inquiry.key.request.unit;
    let unit = curated.holder_of_id(id);
    Viewer::new(
        curated,
        unit.ok_or_else(|| Error::new(format!("there is no unit {id} any more")))?,
    )
}

fn outcome(plain: &BaselineReport, request: &Request) -> Result<Vec<Prospect>> {
    let preview = editing::preview(plain, request)?;
    let units = preview.units.iter();
    Ok(units.map(|&unit| Prospect::of(&preview.report, unit)).collect())
}

/// The unit whose spikes were read last.
struct Reader {
    key: EditKey,
    viewer: Viewer,
    /// Those of them all, once each has been read from the recording.
    measured: Option<AllSpikes>,
}

fn serve_from_recording(
    inquiries: &Receiver<Inquiry>,
    is_wanted: impl Fn(&EditKey) -> bool + Sync,
    tell: &impl Fn(EditKey, Sight),
) {
    let mut cache: Option<Reader> = None;
    while let Ok(first) = inquiries.recv() {
        let inquiry = inquiries.try_iter().last().unwrap_or(first);
        let progress = |_| {
            if is_wanted(&inquiry.key) {
                Ok(())
            } else {
                Err(Error::stopped())
            }
        };
        cache.take_if(|reader| !reader.key.has_same_unit(&inquiry.key));
        let halves = halves(&mut cache, &inquiry, &progress);
        if !halves.as_ref().is_err_and(|error| error.kind == ErrorKind::Stopped) {
            tell(inquiry.key, Sight::Halves(halves.map(Box::new)));
        }
    }
}

fn halves(cache: &mut Option<Reader>, inquiry: &Inquiry, progress: Progress) -> Result<Plots> {
    let key = &inquiry.key;
    let reader = match cache {
        Some(reader) => reader,
        None => cache.insert(Reader {
            key: key.clone(),
            viewer: viewer_of(inquiry)?,
            measured: None,
        }),
    };
    let needs_features = matches!(key.request.edit, Edit::Split { .. } | Edit::Clean);
    let spikes = match &reader.measured {
        Some(measured) => measured.clone(),
        None => reader.viewer.all_spikes(needs_features, progress)?,
    };

    let mut trains = [Vec::new(), Vec::new()];
    for (spike, &time) in spikes.times.iter().enumerate() {
        let leaves = match key.request.edit {
            Edit::Split { shift } => spikes.values[spike] > shift,
            Edit::Clean => spikes.are_cleaned[spike],
            _ => !key.periods.contains(time),
        };
        trains[usize::from(leaves)].push(time);
    }
    if needs_features {
        reader.measured = Some(spikes);
    }
    let mut trains = Vec::from(trains);
    if trains[0].is_empty() {
        return Err(Error::new("no spike would stay"));
    }
    trains.retain(|train| !train.is_empty());
    let mean_waveforms = reader.viewer.mean_waveforms(&trains, progress)?;
    Plots::of_trains(&inquiry.plain.spec.input, trains, mean_waveforms)
}
