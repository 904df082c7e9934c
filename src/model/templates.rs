//! Each unit's template, estimated from the raw recording and the baseline's times.

use std::sync::Arc;

use ndarray::Array2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{
    Forward, Placement, Refinements, Shape, Window, amplitude,
    average::{Selection, average},
    channels,
    detrend::Detrend,
    least_squares::{self, Mean},
    shape::{groups_of, lanes},
};
use crate::{
    Result,
    data::{Progress, Recording, Sorting, unwatched},
    signal::{DEFAULT_CUTOFF_HZ, HighPass, LANES, Noise, extremum, filtered_stretches},
};

/// A channel belongs to a template where that stands this far above the noise of the average.
const KEPT_SD: f32 = 4.0;
/// A moving template is re-estimated from no fewer spikes, no less time, and no more often than this.
const SEGMENT_SPIKES: usize = 60;
const SEGMENT_SECONDS: f64 = 10.0;
const MAX_SEGMENTS: usize = 12;

/// Where a unit's high-passed template is largest.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Peak {
    pub column: usize,
    /// Signed, in the recording's units.
    pub value: f32,
    /// That column's high-passed noise.
    pub noise_sd: f32,
}

/// The two large fields are left out of the JSON form, and stored beside it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Templates {
    pub window: Window,
    /// One per unit, then those that `segments` refers to.
    #[serde(skip)]
    pub shapes: Arc<Vec<Shape>>,
    pub peaks: Vec<Peak>,
    /// Per unit, the (mean time, shape) of each segment of a moving template; empty for a fixed one.
    pub segments: Vec<Vec<(f64, u32)>>,
    /// Per column, the level about which noise is reversed.
    pub baselines: Vec<f64>,
    /// Per baseline spike; empty unless fitted.
    #[serde(skip)]
    pub amplitudes: Vec<f32>,
}

impl Templates {
    /// `sorting` lies inside the recording.
    pub(crate) fn estimate(
        recording: &Recording,
        sorting: &Sorting,
        refinements: Refinements,
        progress: Progress,
    ) -> Result<Self> {
        let (layout, detrend) = (&*recording.layout, Detrend::new(&recording.layout));
        let (noise, trains) = rayon::join(|| noise_by_column(recording), || sorting.trains());
        let noise = noise?;
        let rms: Vec<f32> = noise.iter().map(|noise| noise.rms).collect();
        let groups = channels::candidates(recording, &trains, &rms, progress)?;
        let most_segments = if refinements.moving {
            MAX_SEGMENTS.min((layout.seconds() / SEGMENT_SECONDS) as usize)
        } else {
            1
        };
        let selections: Vec<Selection> = (trains.iter().zip(&groups))
            .map(|(times, groups)| Selection {
                times,
                groups,
                segments: most_segments.min(times.len() / SEGMENT_SPIKES).max(1),
            })
            .collect();
        let share = if refinements.amplitudes { 0.5 } else { 1.0 };
        let averages = average(recording, &selections, detrend.padded, true, &|done| {
            progress(share * done)
        })?;

        let overall = |(selection, segments): (&Selection, &Vec<Array2<f32>>)| {
            let mut mean = Array2::zeros(segments[0].dim());
            for (index, segment) in segments.iter().enumerate() {
                mean.scaled_add(
                    selection.segment(index).len() as f32 / selection.times.len() as f32,
                    segment,
                );
            }
            detrend.template(&mean)
        };
        let means: Vec<Array2<f32>> = selections.par_iter().zip(&averages.units).map(overall).collect();
        let choose =
            |(selection, mean): (&Selection, &Array2<f32>)| kept_columns(selection, &detrend.filtered(mean), &noise);
        let (peaks, columns): (Vec<Peak>, Vec<Vec<Option<usize>>>) =
            selections.par_iter().zip(&means).map(choose).unzip();
        let overlaps = refinements.least_squares.then(|| {
            let means: Vec<Mean> = means
                .iter()
                .zip(&columns)
                .map(|(waves, kept)| Mean { waves, kept })
                .collect();
            let noise_sd: Vec<f32> = noise.iter().map(|noise| noise.sd).collect();
            least_squares::overlaps(sorting, &means, &noise_sd, &detrend)
        });
        let shape = |unit: usize, template: &Array2<f32>| {
            let own = overlaps.as_ref().map(|overlaps| template - &overlaps[unit]);
            Shape::new(own.as_ref().unwrap_or(template).view(), columns[unit].iter().copied())
        };
        let mut shapes: Vec<Shape> = means
            .par_iter()
            .enumerate()
            .map(|(unit, mean)| shape(unit, mean))
            .collect();
        let mut segments = vec![Vec::new(); selections.len()];
        for (unit, parts) in averages
            .units
            .into_iter()
            .enumerate()
            .filter(|(_, parts)| parts.len() > 1)
        {
            for (index, part) in parts.iter().enumerate() {
                let times = &trains[unit][selections[unit].segment(index)];
                segments[unit].push((times.iter().sum::<f64>() / times.len() as f64, shapes.len() as u32));
                shapes.push(shape(unit, &detrend.template(part)));
            }
        }

        // The channel's mean includes the spikes' own area, which is not baseline.
        let mut baselines = averages.means;
        for (shape, train) in shapes.iter().zip(&trains) {
            for (group, values) in shape.parts() {
                for (baseline, lane) in baselines[group * LANES..].iter_mut().zip(0..LANES) {
                    let area: f32 = values[lane..].iter().step_by(LANES).sum();
                    *baseline -= f64::from(area) * train.len() as f64 / layout.samples as f64;
                }
            }
        }
        for (column, baseline) in baselines.iter_mut().enumerate() {
            *baseline = match layout.probe.contact(column) {
                None => 0.0,
                Some(_) if layout.dtype.is_float() => *baseline,
                // Then 2b − Y is a whole number, and reversal adds no rounding noise between spikes.
                Some(_) => (2.0 * *baseline).round() / 2.0,
            };
        }
        let mut templates = Self {
            window: detrend.window,
            shapes: Arc::new(shapes),
            peaks,
            segments,
            baselines,
            amplitudes: Vec::new(),
        };
        if refinements.amplitudes {
            let residual = templates.forward(sorting, &[]).added_to(recording, -1.0).0;
            templates.amplitudes = amplitude::fit(&residual, sorting, &templates, &detrend, &|done| {
                progress(0.5 + done / 2.0)
            })?;
        }
        Ok(templates)
    }

    /// The forward model of `spikes`, whose units are the baseline's. `amplitudes` is one per spike, or empty.
    pub(crate) fn forward(&self, spikes: &Sorting, amplitudes: &[f32]) -> Forward {
        let scales = amplitudes.iter().copied().chain(std::iter::repeat(1.0));
        self.forward_of(
            spikes
                .iter()
                .zip(scales)
                .map(|((time, unit), scale)| (time, unit, scale)),
        )
    }

    /// The same from (time, unit, amplitude) in time order.
    pub(crate) fn forward_of(&self, spikes: impl Iterator<Item = (f64, usize, f32)>) -> Forward {
        let mut events = Vec::with_capacity(spikes.size_hint().0);
        for (time, unit, scale) in spikes {
            let segments = &self.segments[unit];
            let later = segments.partition_point(|segment| segment.0 <= time);
            match (
                later.checked_sub(1).map(|earlier| segments[earlier]),
                segments.get(later).copied(),
            ) {
                (Some((from, earlier)), Some((to, later))) => {
                    let weight = ((time - from) / (to - from)) as f32;
                    events.push(Placement {
                        time,
                        shape: earlier,
                        scale: scale * (1.0 - weight),
                    });
                    events.push(Placement {
                        time,
                        shape: later,
                        scale: scale * weight,
                    });
                }
                (earlier, later) => events.push(Placement {
                    time,
                    shape: earlier.or(later).map_or(unit as u32, |only| only.1),
                    scale,
                }),
            }
        }
        Forward {
            window: self.window,
            shapes: self.shapes.clone(),
            events,
        }
    }

    /// How the spikes of `unit` at `times` differ from its template, each as a shape on the template's channels.
    ///
    /// `residual` is the recording less the forward model, so other units' spikes are not carried along.
    pub(crate) fn deviations(&self, residual: &Recording, picks: &[(usize, f64)]) -> Result<Vec<Shape>> {
        let detrend = Detrend::new(&residual.layout);
        let columns: Vec<Vec<usize>> = self.shapes[..self.peaks.len()].iter().map(Shape::columns).collect();
        let selections: Vec<Selection> = (picks.iter())
            .map(|(unit, time)| Selection {
                times: std::slice::from_ref(time),
                groups: &self.shapes[*unit].groups,
                segments: 1,
            })
            .collect();
        let mut shapes = Vec::new();
        for (selections, picks) in selections.chunks(512).zip(picks.chunks(512)) {
            for (snippet, (unit, _)) in average(residual, selections, detrend.padded, false, &unwatched)?
                .units
                .iter()
                .zip(picks)
            {
                let kept =
                    lanes(&self.shapes[*unit].groups).map(|column| columns[*unit].contains(&column).then_some(column));
                shapes.push(Shape::new(detrend.template(&snippet[0]).view(), kept));
            }
        }
        Ok(shapes)
    }
}

/// Zero on columns that are not neural. Shaped up to a whole group.
fn noise_by_column(recording: &Recording) -> Result<Vec<Noise>> {
    // About a second of a tetrode, and a third of that on a large probe, where it would otherwise show in the time taken.
    let count = (1024 / recording.layout.probe.len()).clamp(3, 32);
    let levels = Noise::of(&filtered_stretches(
        recording,
        &HighPass::new(recording.rate_hz(), DEFAULT_CUTOFF_HZ),
        count,
    )?);
    let mut by_column = vec![Noise::default(); recording.channels().next_multiple_of(LANES)];
    recording
        .layout
        .probe
        .columns()
        .zip(levels)
        .for_each(|(column, noise)| by_column[column] = noise);
    Ok(by_column)
}

/// The peak, and for each lane its column if the template keeps it.
fn kept_columns(selection: &Selection, filtered: &Array2<f32>, noise: &[Noise]) -> (Peak, Vec<Option<usize>>) {
    let peak = |(column, wave): (usize, ndarray::ArrayView1<f32>)| {
        (noise[column].rms > 0.0).then(|| Peak {
            column,
            value: extremum(wave.iter().copied()).1,
            noise_sd: noise[column].sd,
        })
    };
    let peaks: Vec<Option<Peak>> = lanes(selection.groups).zip(filtered.columns()).map(peak).collect();
    let stands_out =
        |peak: &Peak| peak.value.abs() * (selection.times.len() as f32).sqrt() > KEPT_SD * noise[peak.column].rms;
    let largest = peaks
        .iter()
        .flatten()
        .max_by(|a, b| (stands_out(a).cmp(&stands_out(b))).then(a.value.abs().total_cmp(&b.value.abs())));
    let largest = largest.copied().unwrap_or(Peak {
        column: selection.groups[0] * LANES,
        ..Peak::default()
    });
    (
        largest,
        peaks
            .iter()
            .map(|peak| {
                peak.filter(|peak| peak.column == largest.column || stands_out(peak))
                    .map(|peak| peak.column)
            })
            .collect(),
    )
}

/// The high-passed mean around `times` on `columns`, shaped (columns, samples), in the window of the templates.
pub(crate) fn mean_snippet(recording: &Recording, times: &[f64], columns: &[usize]) -> Result<Array2<f32>> {
    let (detrend, groups) = (Detrend::new(&recording.layout), groups_of(columns.iter().copied()));
    let averages = average(
        recording,
        &[Selection {
            times,
            groups: &groups,
            segments: 1,
        }],
        detrend.padded,
        false,
        &unwatched,
    )?;
    let filtered = detrend.filtered(&detrend.template(&averages.units[0][0]));
    Ok(Shape::new(filtered.view(), lanes(&groups).map(Some)).on(columns, detrend.window))
}
