//! The plots that the baseline alone gives: a unit's waveform and its correlograms.

use std::ops::Range;

use ndarray::{Array2, ArrayView1, s};

use super::query::DetailQuery;
use crate::{
    Error, Result,
    data::Layout,
    model::Templates,
    quality::correlogram,
    run::{Input, Part, Task, Waveforms},
    signal::{DEFAULT_CUTOFF_HZ, HighPass, extremum},
    tui::run_key::RunKey,
};

/// This many of the channels nearest to a unit's largest are loaded.
const CHANNELS: usize = 12;
/// The stretch of a template that is drawn, on each side of its peak.
const BEFORE_PEAK_MS: f64 = 1.0;
const AFTER_PEAK_MS: f64 = 2.0;
/// The width of a correlogram's bins, and their number on each side of zero.
pub(in crate::tui) const LAG_BIN_MS: f64 = 0.25;
const LAG_BINS_PER_SIDE: usize = 120;

/// A channel that a waveform is drawn on.
#[derive(Debug, Clone, Copy)]
pub(in crate::tui) struct Site {
    /// Its column in the data that the sorter gets.
    pub column: usize,
    /// Its number as the input file counts.
    pub channel: usize,
    /// Across and along the probe, in µm.
    pub position: [f64; 2],
}

/// One unit's plots, beside those of a unit that it is confused with.
#[derive(Clone, Default)]
pub(in crate::tui) struct Plots {
    /// The sites that are drawn, starting with the one where the unit is largest.
    pub sites: Vec<Site>,
    /// The unit's waveform, shaped (sites, samples).
    pub wave: Array2<f32>,
    /// The other unit's waveform, in the same shape.
    pub other_wave: Option<Array2<f32>>,
    /// Which samples of a whole template or clip those are.
    pub samples: Range<usize>,
    /// Counts in bins of [`LAG_BIN_MS`] about zero; empty for clips.
    pub autocorrelogram: Vec<u64>,
    /// The same against the other unit; empty without one.
    pub cross_correlogram: Vec<u64>,
}

impl Plots {
    /// The column of each site.
    pub(super) fn columns(&self) -> Vec<usize> {
        columns_of(&self.sites)
    }
}

/// A run's baseline sorting and waveforms, kept between queries.
pub(super) struct BaselinePlotter {
    run: RunKey,
    /// None for clips.
    pub layout: Option<Layout>,
    /// Each unit's spike times in samples.
    trains: Vec<Vec<f64>>,
    pub waveforms: Waveforms,
    /// The channels of a clip; 0 for a recording.
    clip_channels: usize,
}

impl BaselinePlotter {
    /// The plotter of the query's run: the one in `cache`, or else a new one that replaces it.
    pub(super) fn cached<'a>(cache: &'a mut Option<Self>, query: &DetailQuery) -> Result<&'a Self> {
        let kept = cache.take().filter(|plotter| plotter.run == query.subject.run);
        let plotter = match kept {
            Some(plotter) => plotter,
            None => Self::load(query)?,
        };
        Ok(cache.insert(plotter))
    }

    fn load(query: &DetailQuery) -> Result<Self> {
        let run = &query.overview.run;
        let sorting = run.sorting(Task::Baseline)?;
        let clip_channels = match &query.spec.input {
            Input::Clips { file } => file.shape[2],
            Input::Recording { .. } => 0,
        };
        Ok(Self {
            run: query.subject.run.clone(),
            layout: query.spec.input.layout(),
            waveforms: run.waveforms(sorting.ids.len())?,
            trains: sorting.trains(),
            clip_channels,
        })
    }

    pub(super) fn plots(&self, query: &DetailQuery) -> Result<Plots> {
        let unit = query.subject.unit;
        if unit >= self.trains.len() {
            return Err(damaged());
        }
        let other = query.subject.other.filter(|&other| other < self.trains.len());

        match (&self.waveforms, &self.layout, &query.spec.input) {
            (Waveforms::Templates(templates), Some(layout), Input::Recording { part, .. }) => {
                let sites = sites_near(templates.peaks[unit].column, layout, part);
                self.template_plots(templates, layout, sites, unit, other)
            }
            (Waveforms::Means(means), None, _) if means.ncols() >= self.clip_channels.max(1) => {
                Ok(self.clip_plots(means, unit, other))
            }
            _ => Err(damaged()),
        }
    }

    /// The high-passed templates around the unit's peak, and the correlograms.
    fn template_plots(
        &self,
        templates: &Templates,
        layout: &Layout,
        sites: Vec<Site>,
        unit: usize,
        other: Option<usize>,
    ) -> Result<Plots> {
        let columns = columns_of(&sites);
        let filter = HighPass::new(layout.rate, DEFAULT_CUTOFF_HZ);
        let filtered = |unit: usize| filter.waveforms(&templates.shapes[unit].on(&columns, templates.window));

        let whole = filtered(unit);
        let largest = whole.outer_iter().next().ok_or_else(damaged)?;
        let (peak, _) = extremum(largest.iter().copied());
        let first = peak.saturating_sub(layout.samples_in(BEFORE_PEAK_MS));
        let end = templates.window.len.min(peak + layout.samples_in(AFTER_PEAK_MS));
        let around_peak = |wave: Array2<f32>| wave.slice_move(s![.., first..end]);

        let bin_samples = LAG_BIN_MS * layout.rate / 1e3;
        let against =
            |other: usize| correlogram(&self.trains[unit], &self.trains[other], bin_samples, LAG_BINS_PER_SIDE);
        Ok(Plots {
            sites,
            wave: around_peak(whole),
            other_wave: other.map(filtered).map(around_peak),
            samples: first..end,
            autocorrelogram: against(unit),
            cross_correlogram: other.map(against).unwrap_or_default(),
        })
    }

    /// The mean clips on the unit's largest channels. `means` is shaped (units, samples × channels).
    fn clip_plots(&self, means: &Array2<f32>, unit: usize, other: Option<usize>) -> Plots {
        let size_on = |site: &Site| {
            let trace = means.slice(s![unit, site.column..;self.clip_channels]);
            let (_, peak) = extremum(trace.iter().copied());
            peak.abs()
        };
        let mut sites: Vec<Site> = (0..self.clip_channels).map(clip_site).collect();
        sites.sort_by(|a, b| size_on(b).total_cmp(&size_on(a)));
        sites.truncate(CHANNELS);

        let wave = self.clip_on(means.row(unit), &sites);
        Plots {
            samples: 0..wave.ncols(),
            wave,
            other_wave: other.map(|other| self.clip_on(means.row(other), &sites)),
            sites,
            ..Plots::default()
        }
    }

    /// One clip's interleaved values on `sites`, shaped (sites, samples).
    pub(super) fn clip_on(&self, clip: ArrayView1<f32>, sites: &[Site]) -> Array2<f32> {
        let shape = (sites.len(), clip.len() / self.clip_channels);
        Array2::from_shape_fn(shape, |(site, sample)| {
            clip[sample * self.clip_channels + sites[site].column]
        })
    }
}

/// The sites nearest to `column` on its own shank, itself first.
fn sites_near(column: usize, layout: &Layout, part: &Part) -> Vec<Site> {
    let nearest = layout.probe.nearest(column, CHANNELS);
    let on_shank = nearest.iter().filter(|contact| contact.shank == nearest[0].shank);
    on_shank
        .map(|contact| Site {
            column: contact.column,
            channel: part.file_column(contact.column),
            position: contact.position,
        })
        .collect()
}

/// Clips have no geometry, so their channels are laid out in two columns from the top.
fn clip_site(column: usize) -> Site {
    Site {
        column,
        channel: column,
        position: [(column % 2) as f64, -((column / 2) as f64)],
    }
}

fn columns_of(sites: &[Site]) -> Vec<usize> {
    sites.iter().map(|site| site.column).collect()
}

fn damaged() -> Error {
    Error::new("the run's baseline is damaged").hint("restore it from a backup, or remove the run")
}
