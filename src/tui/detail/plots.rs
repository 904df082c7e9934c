//! The plots that the baseline alone gives: a unit's waveform, its course over time and its correlograms.

use ndarray::{Array1, Array2, ArrayView1, s};

use super::query::DetailQuery;
use crate::{
    Error, Result,
    analysis::{
        merged::joined_train,
        waveforms::{MeanWaveform, Patch, Sampled, in_microvolts},
    },
    data::{Layout, correlogram, signal::extremum},
    run::{Input, Records, Waveforms},
    stability::spikes::{TIME_BINS, time_bin},
    tui::run_key::RunKey,
};

/// This many of the channels nearest to a unit's largest are loaded.
const CHANNELS: usize = 12;
/// The width of a correlogram's bins, and their number on each side of zero.
pub(in crate::tui) const LAG_BIN_MS: f64 = 0.25;
const LAG_BINS_PER_SIDE: usize = 200;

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

/// One unit's plots, beside those of another.
#[derive(Clone, Default)]
pub(in crate::tui) struct Plots {
    /// The sites that are drawn, starting with the one where the unit is largest.
    pub sites: Vec<Site>,
    /// Whether waveforms and amplitudes are in µV. Otherwise they are in the input's own units.
    pub in_microvolts: bool,
    /// None for clips.
    pub ms_per_sample: Option<f64>,
    /// The unit's mean waveform, shaped (sites, samples).
    pub wave: Array2<f32>,
    /// The standard deviation about that, in the same shape, where it has been measured.
    pub spread: Option<Array2<f32>>,
    /// Counts in bins of [`LAG_BIN_MS`] about zero; empty for clips.
    pub autocorrelogram: Vec<u64>,
    pub course: Course,
    /// The same of the other unit, whose waveform is on these sites and aligned with this one's.
    pub other_wave: Option<Array2<f32>>,
    pub other_spread: Option<Array2<f32>>,
    pub other_autocorrelogram: Vec<u64>,
    pub other_course: Option<Course>,
    /// The other unit's spikes about this one's; empty without one.
    pub cross_correlogram: Vec<u64>,
}

/// A unit over time. It is empty for clips.
#[derive(Clone, Default)]
pub(in crate::tui) struct Course {
    /// Some of its spikes, where they have been measured.
    pub samples: Vec<Sampled>,
    /// All of its spikes, counted in [`TIME_BINS`] equal stretches.
    pub spikes: Vec<u64>,
}

impl Plots {
    /// The unit's waveform, as what others are laid on.
    pub(super) fn patch(&self) -> Patch {
        Patch {
            columns: self.sites.iter().map(|site| site.column).collect(),
            values: self.wave.clone(),
        }
    }

    /// Of a unit in a recording with this `layout`, which is the excerpt of `input`.
    pub(super) fn of_recording(input: &Input, layout: &Layout, own: Loaded, other: Option<Loaded>) -> Self {
        let mut columns = own.mean_waveform.mean.columns.clone();
        columns.retain(|&column| layout.probe.contact(column).is_some());
        columns.truncate(CHANNELS);
        let wave = own.mean_waveform.mean.on(&columns);
        let bin_samples = LAG_BIN_MS * layout.rate / 1e3;
        let count_lags = |a: &Loaded, b: &Loaded| correlogram(&a.train, &b.train, bin_samples, LAG_BINS_PER_SIDE);

        let mut plots = Self {
            sites: columns
                .iter()
                .filter_map(|&column| site(input, layout, column))
                .collect(),
            in_microvolts: in_microvolts(layout),
            ms_per_sample: Some(1e3 / layout.rate),
            wave,
            spread: own.mean_waveform.spread.as_ref().map(|spread| spread.on(&columns)),
            autocorrelogram: count_lags(&own, &own),
            course: own.course(layout),
            ..Self::default()
        };
        if let Some(other) = other {
            let model = plots.patch();
            let lag = other.mean_waveform.mean.lag_to(&model);
            plots.other_wave = Some(other.mean_waveform.mean.laid_on(&model, lag));
            plots.other_spread = other
                .mean_waveform
                .spread
                .as_ref()
                .map(|spread| spread.laid_on(&model, lag));
            plots.other_autocorrelogram = count_lags(&other, &other);
            plots.other_course = Some(other.course(layout));
            plots.cross_correlogram = count_lags(&own, &other);
        }
        plots
    }

    /// Of one or two `trains` of spikes in the recording `input`, which have these `mean_waveforms`.
    pub(in crate::tui) fn of_trains(
        input: &Input,
        trains: Vec<Vec<f64>>,
        mean_waveforms: Vec<MeanWaveform>,
    ) -> Result<Self> {
        let layout = input.layout().ok_or_else(damaged)?;
        let pairs = trains.into_iter().zip(mean_waveforms);
        let mut loaded = pairs.map(|(train, mean_waveform)| Loaded { train, mean_waveform });
        let own = loaded.next().ok_or_else(damaged)?;
        Ok(Self::of_recording(input, &layout, own, loaded.next()))
    }

    /// Of a unit with the `mean` clip, whose values are interleaved over `channels`.
    fn of_clips(channels: usize, mean: ArrayView1<f32>, other_mean: Option<ArrayView1<f32>>) -> Self {
        let size_on = |site: &Site| {
            let (_, peak) = extremum(mean.slice(s![site.column..;channels]).iter().copied());
            peak.abs()
        };
        let mut sites: Vec<Site> = (0..channels).map(clip_site).collect();
        sites.sort_by(|a, b| size_on(b).total_cmp(&size_on(a)));
        sites.truncate(CHANNELS);

        let wave = clip_on(mean, channels, &sites);
        Self {
            wave,
            other_wave: other_mean.map(|mean| clip_on(mean, channels, &sites)),
            sites,
            ..Self::default()
        }
    }
}

/// All that the plots need of one unit of a recording.
pub(super) struct Loaded {
    /// In samples.
    train: Vec<f64>,
    mean_waveform: MeanWaveform,
}

impl Loaded {
    /// The unit that the baseline's `members` make up, which have these `lags` and `mean_waveforms`.
    pub(super) fn of(
        records: &mut Records,
        members: &[usize],
        lags: &[i64],
        mean_waveforms: Vec<MeanWaveform>,
        layout: &Layout,
    ) -> Result<Self> {
        let mut trains = trains_of(records, members)?;
        let spikes: Vec<u64> = trains.iter().map(|train| train.len() as u64).collect();
        Ok(Self {
            mean_waveform: MeanWaveform::joined(mean_waveforms, &spikes),
            train: match trains.len() {
                1 => trains.remove(0),
                _ => joined_train(trains, lags, layout),
            },
        })
    }

    fn course(&self, layout: &Layout) -> Course {
        let mut spikes = vec![0; TIME_BINS];
        for &time in &self.train {
            spikes[time_bin(time, layout.samples as f64)] += 1;
        }
        Course {
            samples: self.mean_waveform.samples.clone(),
            spikes,
        }
    }
}

pub(super) fn trains_of(records: &mut Records, members: &[usize]) -> Result<Vec<Vec<f64>>> {
    members.iter().map(|&member| records.train(member)).collect()
}

/// Reads one run's folder, and keeps between queries what is not stored unit by unit.
pub(super) struct Plotter {
    run: RunKey,
    pub records: Records,
    /// Loaded only for clips, and for mean waveforms that are not stored.
    waveforms: Option<Waveforms>,
}

impl Plotter {
    /// The plotter of the query's run: the one in `cache`, or else a new one that replaces it.
    pub(super) fn cached<'a>(cache: &'a mut Option<Self>, query: &DetailQuery) -> &'a mut Self {
        cache.take_if(|plotter| plotter.run != query.subject.run);
        let plotter = cache.get_or_insert_with(|| Self {
            run: query.subject.run.clone(),
            records: query.records(),
            waveforms: None,
        });
        plotter.records.set_origins(&query.subject.origins);
        plotter
    }

    pub(super) fn plots(&mut self, query: &DetailQuery) -> Result<Plots> {
        let subject = &query.subject;
        let input = &query.spec.input;
        let other_members = subject.other.map(|_| &subject.other_members);
        if let Input::Clips { file } = input {
            let channels = file.shape[2];
            let own = self.mean_clip(&subject.members, channels)?;
            let other = other_members
                .map(|members| self.mean_clip(members, channels))
                .transpose()?;
            return Ok(Plots::of_clips(
                channels,
                own.view(),
                other.as_ref().map(|mean| mean.view()),
            ));
        }
        let layout = input.layout().ok_or_else(damaged)?;
        let own = self.load(&subject.members, &subject.lags, &layout)?;
        let other = other_members
            .map(|members| self.load(members, &subject.other_lags, &layout))
            .transpose()?;
        Ok(Plots::of_recording(input, &layout, own, other))
    }

    fn load(&mut self, members: &[usize], lags: &[i64], layout: &Layout) -> Result<Loaded> {
        let stored: Option<Vec<MeanWaveform>> = members
            .iter()
            .map(|&unit| self.records.stored_mean_waveform(unit))
            .collect();
        let sources = self.records.sources(members);
        let mean_waveforms = match stored {
            Some(mean_waveforms) => mean_waveforms,
            None => match self.waveforms()? {
                Waveforms::Templates(templates) => MeanWaveform::of_templates(layout, templates, &sources),
                Waveforms::Means(_) => return Err(damaged()),
            },
        };
        Loaded::of(&mut self.records, members, lags, mean_waveforms, layout)
    }

    /// The mean of the clips of all `members`, which have so many `channels`.
    fn mean_clip(&mut self, members: &[usize], channels: usize) -> Result<Array1<f32>> {
        let trains = trains_of(&mut self.records, members)?;
        let all_clips: usize = trains.iter().map(Vec::len).sum();
        match self.waveforms()? {
            Waveforms::Means(means) if (1..=means.ncols()).contains(&channels) => {
                let mut mean = Array1::zeros(means.ncols());
                for (&member, train) in members.iter().zip(&trains) {
                    mean.scaled_add(train.len() as f32 / all_clips as f32, &means.row(member));
                }
                Ok(mean)
            }
            _ => Err(damaged()),
        }
    }

    fn waveforms(&mut self) -> Result<&Waveforms> {
        let waveforms = match self.waveforms.take() {
            Some(waveforms) => waveforms,
            None => self.records.waveforms()?,
        };
        Ok(self.waveforms.insert(waveforms))
    }
}

/// One clip's values, which are interleaved over `channels`, on `sites`. Shaped (sites, samples).
pub(super) fn clip_on(clip: ArrayView1<f32>, channels: usize, sites: &[Site]) -> Array2<f32> {
    let shape = (sites.len(), clip.len() / channels);
    Array2::from_shape_fn(shape, |(site, sample)| clip[sample * channels + sites[site].column])
}

fn site(input: &Input, layout: &Layout, column: usize) -> Option<Site> {
    let Input::Recording { excerpt, .. } = input else {
        return None;
    };
    Some(Site {
        column,
        channel: excerpt.file_column(column),
        position: layout.probe.contact(column)?.position,
    })
}

/// Clips have no geometry, so their channels are laid out in two columns from the top.
fn clip_site(column: usize) -> Site {
    Site {
        column,
        channel: column,
        position: [(column % 2) as f64, -((column / 2) as f64)],
    }
}

pub(super) fn damaged() -> Error {
    Error::new("the run's sorting is damaged").hint("restore it from a backup, or remove the run")
}
