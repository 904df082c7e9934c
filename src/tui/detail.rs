//! Loads what the selected unit's plots show. Only the latest request is served, the quick part first.

use std::{
    sync::{
        Arc,
        mpsc::{Receiver, Sender},
    },
    time::Duration,
};

use ndarray::{Array2, ArrayView1};

use super::{
    app::Message,
    revisit::{Revisit, Revisited},
    units::Units,
};
use crate::{
    Error, Result,
    data::{Layout, Sorting},
    quality::correlogram,
    run::{Input, Overview, Spec, Task, TrialResult, Waveforms},
    schemes::Trial,
    signal::{DEFAULT_CUTOFF_HZ, HighPass, extremum},
};

/// The channels nearest to a unit's largest that are loaded.
const CHANNELS: usize = 12;
/// The stretch of a template that is drawn, before and after its peak.
const SHOWN_MS: (f64, f64) = (1.0, 2.0);
pub(super) const LAG_BIN_MS: f64 = 0.25;
const LAG_BINS: usize = 240;
/// Someone who is holding a key down has no use for the slow part.
const SETTLE: Duration = Duration::from_millis(40);

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Subject {
    pub run_id: String,
    pub unit: usize,
    /// For the cross-correlogram.
    pub other: Option<usize>,
    /// Overlay that one's waveform rather than the perturbed partner's.
    pub overlays_other: bool,
    pub trial: Option<Trial>,
    /// Which disputed spike to read the traces of, going round.
    pub spike: Option<isize>,
}

pub(super) struct Request {
    pub subject: Subject,
    pub overview: Overview,
    pub spec: Arc<Spec>,
    pub result: Option<Arc<TrialResult>>,
}

impl Request {
    pub(super) fn of(units: &Units, with_traces: bool) -> Option<Self> {
        let (report, trial) = (
            &units.report,
            units.telling_trial().map(|index| &units.report.trials[index]),
        );
        let other = units.partners().get(units.overlay.saturating_sub(1)).copied();
        let subject = Subject {
            run_id: report.spec.id.clone(),
            unit: units.selected?,
            other,
            overlays_other: units.overlay > 0 && other.is_some(),
            trial: trial.map(|pair| pair.0),
            spike: with_traces.then_some(units.spike),
        };
        Some(Self {
            subject,
            overview: report.overview.clone(),
            spec: report.spec.clone(),
            result: trial.map(|pair| pair.1.clone()),
        })
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Site {
    /// In the data that the sorter gets.
    pub column: usize,
    /// As the input file counts.
    pub channel: usize,
    /// Micrometres.
    pub position: [f64; 2],
}

/// What the baseline alone gives.
#[derive(Clone, Default)]
pub(super) struct Plots {
    /// The largest first.
    pub sites: Vec<Site>,
    /// Shaped (sites, samples), as is the other unit's.
    pub wave: Array2<f32>,
    pub other_wave: Option<Array2<f32>>,
    /// Those samples, of a whole template or clip.
    pub samples: std::ops::Range<usize>,
    /// Counts in bins of [`LAG_BIN_MS`] about zero; empty for clips.
    pub auto: Vec<u64>,
    pub cross: Vec<u64>,
}

pub(super) struct Detail {
    pub subject: Subject,
    pub plots: Result<Plots>,
    /// None while it is being read, or without a trial.
    pub revisited: Option<Result<Revisited>>,
}

/// A run's baseline, kept between requests.
pub(super) struct Store {
    id: String,
    pub layout: Option<Layout>,
    pub trains: Vec<Vec<f64>>,
    pub waveforms: Waveforms,
    /// Of clips.
    channels: usize,
}

pub(super) fn serve(requests: &Receiver<Request>, answers: &Sender<Message>) {
    let (mut store, mut revisit, mut next) = (None::<Store>, Revisit::default(), requests.recv().ok());
    while let Some(first) = next.take() {
        let request = requests.try_iter().last().unwrap_or(first);
        let loaded = store
            .take()
            .filter(|store| store.id == request.spec.id)
            .map_or_else(|| Store::load(&request), Ok);
        let plots = loaded.and_then(|loaded| store.insert(loaded).plots(&request));
        let answer = |revisited| {
            let detail = Detail {
                subject: request.subject.clone(),
                plots: plots.clone(),
                revisited,
            };
            drop(answers.send(Message::Detail(Box::new(detail))));
        };
        answer(None);
        next = requests.recv_timeout(SETTLE).ok();
        if let (None, Some(store), Ok(plots)) = (&next, &store, &plots) {
            answer(revisit.read(&request, store, plots).transpose());
        }
        next = next.or_else(|| requests.recv().ok());
    }
}

impl Store {
    fn load(Request { overview, spec, .. }: &Request) -> Result<Self> {
        let sorting: Sorting = overview.run.sorting(Task::Baseline)?;
        let (waveforms, trains) = (overview.run.waveforms(sorting.ids.len())?, sorting.trains());
        let channels = if let Input::Clips { file } = &spec.input {
            file.shape[2]
        } else {
            0
        };
        Ok(Self {
            id: spec.id.clone(),
            layout: spec.input.layout(),
            trains,
            waveforms,
            channels,
        })
    }

    fn plots(&self, Request { subject, spec, .. }: &Request) -> Result<Plots> {
        let misfit = || Error::new("the run's baseline is damaged").hint("restore it from a backup, or remove the run");
        let (unit, other) = (subject.unit, subject.other.filter(|&other| other < self.trains.len()));
        let train = self.trains.get(unit).ok_or_else(misfit)?;
        match (&self.waveforms, &self.layout, &spec.input) {
            (Waveforms::Templates(templates), Some(layout), Input::Recording { part, .. }) => {
                let near = layout.probe.nearest(templates.peaks[unit].column, CHANNELS);
                let on_shank = near.iter().filter(|contact| contact.shank == near[0].shank);
                let sites: Vec<Site> = on_shank
                    .map(|near| Site {
                        column: near.column,
                        channel: part.file_column(near.column),
                        position: near.position,
                    })
                    .collect();
                let (columns, filter) = (columns(&sites), HighPass::new(layout.rate, DEFAULT_CUTOFF_HZ));
                let whole = |unit: usize| filter.waveforms(&templates.shapes[unit].on(&columns, templates.window));
                let peak = extremum(whole(unit).outer_iter().next().ok_or_else(misfit)?.iter().copied()).0;
                let samples = peak.saturating_sub(layout.samples_in(SHOWN_MS.0))
                    ..templates.window.len.min(peak + layout.samples_in(SHOWN_MS.1));
                let wave = |unit: usize| whole(unit).slice_move(ndarray::s![.., samples.clone()]);
                let against = |other: usize| {
                    correlogram(train, &self.trains[other], LAG_BIN_MS * layout.rate / 1e3, LAG_BINS / 2)
                };
                let (auto, cross) = (against(unit), other.map(against).unwrap_or_default());
                Ok(Plots {
                    wave: wave(unit),
                    other_wave: other.map(wave),
                    sites,
                    samples,
                    auto,
                    cross,
                })
            }
            (Waveforms::Means(means), None, _) if means.ncols() >= self.channels.max(1) => {
                let size = |column: usize| {
                    extremum(
                        means
                            .slice(ndarray::s![unit, column..;self.channels])
                            .into_iter()
                            .copied(),
                    )
                    .1
                    .abs()
                };
                let site = |column: usize| Site {
                    column,
                    channel: column,
                    position: [(column % 2) as f64, -((column / 2) as f64)],
                };
                let mut sites: Vec<Site> = (0..self.channels).map(site).collect();
                sites.sort_by(|a, b| size(b.column).total_cmp(&size(a.column)));
                sites.truncate(CHANNELS);
                let wave = |unit: usize| self.clip_on(means.row(unit), &sites);
                let (wave, other_wave) = (wave(unit), other.map(wave));
                Ok(Plots {
                    samples: 0..wave.ncols(),
                    wave,
                    other_wave,
                    sites,
                    ..Plots::default()
                })
            }
            _ => Err(misfit()),
        }
    }

    /// Shaped (sites, samples).
    pub(super) fn clip_on(&self, clip: ArrayView1<f32>, sites: &[Site]) -> Array2<f32> {
        let value = |(site, sample): (usize, usize)| clip[sample * self.channels + sites[site].column];
        Array2::from_shape_fn((sites.len(), clip.len() / self.channels), value)
    }
}

pub(super) fn columns(sites: &[Site]) -> Vec<usize> {
    sites.iter().map(|site| site.column).collect()
}
