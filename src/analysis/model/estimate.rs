//! From a raw recording and the baseline's times to templates, in one pass over the recording.

use std::sync::Arc;

use ndarray::Array2;
use rayon::prelude::*;

use super::{
    Refinements, Shape, Templates, Window, amplitude,
    average::{Averaged, SpikesToAverage, average_all},
    background::Background,
    channels::{ENOUGH_SPIKES, Sighting, Survey},
    detrend::Detrend,
    footprint::Footprint,
    least_squares::{self, Mean},
    noise::noise_by_column,
    parts::is_clear_of_seams,
    picks::{Picker, Picks},
    placements::{Placement, Placer},
    scan::{Findings, Scanner},
    segments::{Joiner, equal_count, run_count},
    tracks::{Shaper, UnitMean, UnitShapes},
    upward::{Candidate, UpwardEvent, UpwardSearch},
};
use crate::{
    Result,
    data::{
        Layout, Marks, Progress, Recording, Sorting, repeat_samples, repeats,
        signal::{LANES, Noise},
    },
};

/// A template's window. It is generous, since sorters put the time anywhere from the onset to the rebound.
const BEFORE_MS: f64 = 2.0;
const AFTER_MS: f64 = 3.0;
/// It is widened until every unit has this much before and after its crest.
const BEFORE_CREST_MS: f64 = 1.3;
const AFTER_CREST_MS: f64 = 2.0;

/// A snippet is an outlier if it is this many times as large as the unit's usual one,
const OUTLIER_FACTOR: f32 = 4.0;
/// and this many times the swing of the background, which the spikes of most neighbours are not.
const OUTLIER_SIZE: f32 = 10.0;

/// An upward event is claimed if the model reaches this fraction of its peak, within this long of it.
const CLAIMED_FRACTION: f32 = 1.0 / 3.0;
const CLAIMED_MS: f64 = 0.2;

/// What is known of a recording before the pass over it.
struct Preview<'a> {
    recording: &'a Recording,
    refinements: Refinements,
    /// Per unit.
    picks: Vec<Picks>,
    /// Measured only if artefact periods or upward events are looked for.
    background: Option<Background>,
    /// Per column.
    noise: Vec<Noise>,
    /// Per unit.
    sightings: Vec<Sighting>,
}

impl Templates {
    /// Averages each unit of `sorting`, which lies inside the recording (equation 15), and refines the averages.
    pub(crate) fn estimate(
        recording: &Recording,
        sorting: &Sorting,
        refinements: Refinements,
        progress: Progress,
    ) -> Result<Self> {
        let layout = &*recording.layout;
        // Fitting amplitudes takes a second pass.
        let first_fraction = if refinements.amplitudes { 0.5 } else { 1.0 };
        let repeat_samples = refinements.safeguards.repeats.then(|| repeat_samples(layout.rate));
        let repeated = repeat_samples
            .map(|samples| repeats(sorting, samples))
            .unwrap_or_default();
        let picker = Picker {
            sorting,
            layout,
            repeated: &repeated,
            takes_sample: refinements.sampled,
        };

        let preview = Preview::of(recording, &picker, refinements, progress)?;
        let detrend = Detrend::new(layout, preview.window());
        let (means, findings) = preview.average(&detrend, &|done| progress(first_fraction * done))?;
        let unit_shapes = preview.shapes(sorting, &repeated, &means, &detrend, &|| progress(first_fraction))?;

        let mut templates = Self {
            window: detrend.window,
            shapes: Arc::default(),
            peaks: means.iter().map(|mean| mean.footprint.peak).collect(),
            segments: Vec::new(),
            added_segments: None,
            baselines: findings.means.clone(),
            part_baselines: Vec::new(),
            amplitudes: Vec::new(),
            artefacts: findings.artefacts,
            upward: Vec::new(),
            repeat_samples,
        };
        templates.take_shapes(unit_shapes);
        templates.means_to_baselines(&means, &preview.picks, layout);
        templates.allow_for_seams(recording, &findings.means)?;
        let placer = Placer {
            knots: templates.segments.clone(),
            amplitudes: Vec::new(),
            repeated,
        };
        templates.upward = templates.unclaimed(&findings.upward, &placer, sorting, layout);
        if refinements.amplitudes {
            let residual = templates.residual(recording, &Arc::new(sorting.clone()));
            let progress = |done: f64| progress(first_fraction + (1.0 - first_fraction) * done);
            templates.amplitudes = amplitude::fit(&residual, sorting, &templates, &detrend, &progress)?;
        }
        Ok(templates)
    }

    /// Lists the fixed shapes and then those of the tracks, and points the knots at them.
    fn take_shapes(&mut self, mut units: Vec<UnitShapes>) {
        let mut shapes: Vec<Shape> = units.iter_mut().map(|unit| std::mem::take(&mut unit.fixed)).collect();
        let mut added_segments = Vec::new();
        for unit in units {
            let knots = unit.reversal.into_knots(&mut shapes);
            added_segments.push(match unit.addition {
                Some(track) => track.into_knots(&mut shapes),
                None => knots.clone(),
            });
            self.segments.push(knots);
        }
        self.added_segments = (added_segments != self.segments).then_some(added_segments);
        self.shapes = Arc::new(shapes);
    }

    /// Turns `baselines` from each column's mean into its level between spikes.
    fn means_to_baselines(&mut self, means: &[UnitMean], picks: &[Picks], layout: &Layout) {
        // A channel's mean includes the spikes' own area, which is not baseline.
        let clean_samples = (layout.samples - self.artefacts.samples()).max(1);
        for ((shape, mean), picks) in self.shapes.iter().zip(means).zip(picks) {
            let clean_spikes = picks.spikes as f64 * mean.spikes as f64 / picks.averaged.len() as f64;
            for (group, values) in shape.parts() {
                for (baseline, lane) in self.baselines[group * LANES..].iter_mut().zip(0..LANES) {
                    let area: f32 = values[lane..].iter().step_by(LANES).sum();
                    *baseline -= f64::from(area) * clean_spikes / clean_samples as f64;
                }
            }
        }
        for (column, baseline) in self.baselines.iter_mut().enumerate() {
            if layout.probe.contact(column).is_none() {
                *baseline = 0.0;
            } else if !layout.dtype.is_float() {
                // Then 2b − Y is a whole number, and reversal adds no rounding noise between spikes.
                *baseline = (2.0 * *baseline).round() / 2.0;
            }
        }
    }

    /// The upward events that are no part of any of `spikes`.
    ///
    /// What a unit's own spikes differ by from its template is thus always reversed, which is what exposes a unit that
    /// is half of a cluster, or is cut off at the sorter's threshold.
    fn unclaimed(
        &self,
        candidates: &[Candidate],
        placer: &Placer,
        spikes: &Sorting,
        layout: &Layout,
    ) -> Vec<UpwardEvent> {
        let reach = layout.samples_in(CLAIMED_MS) as u64;
        let spike_reach = (self.window.len as u64 + reach) as f64;
        let is_claimed = |Candidate { event, value }: &Candidate| {
            let time = event.sample as f64;
            let mut near = placer.place(spikes, time - spike_reach..time + spike_reach);
            near.retain(|placement| {
                self.shapes[placement.shape as usize]
                    .groups
                    .contains(&(event.column / LANES))
            });
            let mut samples = event.sample.saturating_sub(reach)..=event.sample + reach;
            samples.any(|sample| self.rough_value(&near, sample, event.column) / value > CLAIMED_FRACTION)
        };
        let unclaimed = candidates.par_iter().filter(|candidate| !is_claimed(candidate));
        unclaimed.map(|candidate| candidate.event).collect()
    }

    /// The sum of `placements` at a whole `sample` on `column`, with each at its nearest sample.
    pub(super) fn rough_value(&self, placements: &[Placement], sample: u64, column: usize) -> f32 {
        let mut value = 0.0;
        for placement in placements {
            let row = sample as i64 - placement.time.round() as i64 + self.window.before as i64;
            if (0..self.window.len as i64).contains(&row) {
                value += placement.scale * self.shapes[placement.shape as usize].value(row as usize, column);
            }
        }
        value
    }
}

impl<'a> Preview<'a> {
    fn of(recording: &'a Recording, picker: &Picker, refinements: Refinements, progress: Progress) -> Result<Self> {
        let safeguards = refinements.safeguards;
        let mut background = None;
        if safeguards.artefacts || safeguards.upward {
            background = Some(Background::measure(recording)?);
        }
        let artefact_finder = background.as_ref().filter(|_| safeguards.artefacts);
        let pick = || picker.picks(|time| is_clear_of_seams(time, &recording.layout));
        let (noise, picks) = rayon::join(|| noise_by_column(recording, artefact_finder), pick);
        let noise = noise?;

        let survey = Survey {
            recording,
            rms: &noise.iter().map(|noise| noise.rms).collect::<Vec<f32>>(),
            background: background.as_ref(),
            searches_wide: safeguards.alignment,
        };
        let sightings = survey.sightings(&picks, progress)?;
        if let Some(background) = &mut background {
            for (sighting, picks) in sightings.iter().zip(&picks) {
                if picks.spikes >= ENOUGH_SPIKES {
                    background.allow_for_unit(sighting.size);
                }
            }
        }
        Ok(Self {
            recording,
            refinements,
            picks,
            background,
            noise,
            sightings,
        })
    }

    /// The window of the templates.
    fn window(&self) -> Window {
        let mut before_ms = BEFORE_MS;
        let mut after_ms = AFTER_MS;
        if self.refinements.safeguards.alignment {
            for crest in self.sightings.iter().filter_map(|sighting| sighting.crest) {
                before_ms = before_ms.max(BEFORE_CREST_MS - crest.lag_ms);
                after_ms = after_ms.max(AFTER_CREST_MS + crest.lag_ms);
            }
        }
        Window::of(&self.recording.layout, before_ms, after_ms)
    }

    /// Makes the pass over the recording.
    fn average(&self, detrend: &Detrend, progress: Progress) -> Result<(Vec<UnitMean<'_>>, Findings)> {
        let selections = (0..self.picks.len()).map(|unit| self.selection(unit)).collect();
        let mut scanner = self.scanner();
        let averages = average_all(self.recording, selections, detrend.padded, scanner.as_mut(), progress)?;

        let mut findings = scanner.map(Scanner::findings).unwrap_or_default();
        if findings.means.is_empty() {
            findings.means = averages.column_means;
        }
        let units = averages.units.into_par_iter().zip(&self.sightings);
        let means = units.map(|(averaged, sighting)| unit_mean(averaged, &sighting.groups, detrend, &self.noise));
        Ok((means.collect(), findings))
    }

    fn selection(&self, unit: usize) -> SpikesToAverage<'_> {
        let layout = &*self.recording.layout;
        let sighting = &self.sightings[unit];
        let train = &self.picks[unit].averaged;
        let mut selection = SpikesToAverage::plain(train, &sighting.groups);
        selection.most_size = OUTLIER_SIZE.max(OUTLIER_FACTOR * sighting.size);
        if self.refinements.moving_in.is_some() {
            selection.runs = run_count(train, layout);
            selection.joiner = Some(Joiner::new(&sighting.groups, &self.noise, layout));
        } else if self.refinements.moving {
            selection.runs = equal_count(train, layout);
        }
        selection
    }

    fn scanner(&self) -> Option<Scanner<'_>> {
        let layout = &*self.recording.layout;
        let safeguards = self.refinements.safeguards;
        let background = self.background.as_ref()?;
        let upward_search = safeguards
            .upward
            .then(|| UpwardSearch::new(layout, &self.noise, self.do_spikes_point_up()));
        Some(Scanner::new(layout, background, safeguards.artefacts, upward_search))
    }

    fn do_spikes_point_up(&self) -> bool {
        let crests = || self.sightings.iter().filter_map(|sighting| sighting.crest);
        2 * crests().filter(|crest| crest.is_upward).count() > crests().count()
    }

    /// Each unit's shapes, from the `means` of the units of `sorting`, whose `repeated` spikes do not count.
    /// An error from `carry_on` ends the work.
    fn shapes(
        &self,
        sorting: &Sorting,
        repeated: &Marks,
        means: &[UnitMean],
        detrend: &Detrend,
        carry_on: &(dyn Fn() -> Result<()> + Sync),
    ) -> Result<Vec<UnitShapes>> {
        let mut overlaps: Vec<Array2<f32>> = Vec::new();
        if self.refinements.least_squares {
            let means: Vec<Mean> = means
                .iter()
                .zip(&self.picks)
                .map(|(mean, picks)| Mean {
                    waves: &mean.waves,
                    kept: &mean.footprint.kept,
                    picked: &picks.indices,
                    left_out: &mean.left_out,
                })
                .collect();
            overlaps = least_squares::overlaps(sorting, repeated, &means, &self.noise, detrend, carry_on)?;
        }

        let shaper = Shaper {
            refinements: self.refinements,
            detrend,
            noise: &self.noise,
        };
        let shapes_of = |(unit, mean): (usize, &UnitMean)| {
            carry_on()?;
            Ok(shaper.shapes(mean, overlaps.get(unit)))
        };
        means.par_iter().enumerate().map(shapes_of).collect()
    }
}

fn unit_mean<'a>(averaged: Averaged, groups: &'a [usize], detrend: &Detrend, noise: &[Noise]) -> UnitMean<'a> {
    let waves = detrend.template(&averaged.mean);
    UnitMean {
        groups,
        footprint: Footprint::of(&detrend.filtered(&waves), averaged.spikes, groups, noise),
        waves,
        spikes: averaged.spikes,
        left_out: averaged.left_out,
        segments: averaged.segments,
    }
}
