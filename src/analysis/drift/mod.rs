//! How the tissue moves against the electrodes, measured on the sorted units' own waveforms.
//!
//! While a unit's spikes are read, a [`SizeTrack`] notes how large they are on each channel in each bin of time. On a
//! probe, those sizes locate the neuron in each bin, and the [`Drift`] is the movement that the units of a shank share.
//! A tetrode or a wire cannot locate a neuron, so there the drift is the change of sizes that its units share. Either
//! way, a [`Movement`] gives the tissue's position at one contact over time.

mod change;
pub(crate) mod kriging;
mod locate;
mod sizes;
mod solve;
mod steps;
#[cfg(test)]
mod tests;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
pub(crate) use sizes::SizeTrack;
use std::ops::Range;

use self::{locate::Track, solve::Sighting};
use crate::data::{Contact, Layout, Periods, lower_median, signal::extent};

/// Bins are this long, unless there would be too few or too many. Movement within a bin does not show.
const BIN_SECONDS: f64 = 3.0;
const LEAST_BINS: usize = 8;
const MOST_BINS: usize = 120;
/// With fewer units, one unit's change cannot be told from the tissue's.
const LEAST_UNITS: usize = 3;
/// A long shank has a course for each stretch of about this length.
const COURSE_SPACING_UM: f64 = 300.0;
/// A neuron's sizes change by about their whole when it moves this far.
const UM_PER_CHANGE: f64 = 40.0;
/// Positions are told apart in steps of this size.
const POSITION_STEP_UM: f64 = 3.0;
/// A unit is silent at a position where it fires at under this fraction of its usual rate.
const SILENT_FRACTION: f64 = 0.25;
/// So far from where it fired, a sorter may well have lost a neuron.
const LOSING_UM: f64 = 6.0;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Drift {
    /// Every course has one value for each bin of this length.
    pub bin_samples: f64,
    /// In µm towards larger y, from the median position. Empty where no shank can locate its units.
    pub courses: Vec<Course>,
    /// For the other shanks: how far their units' waveforms have changed together, as a fraction of their size.
    pub changes: Vec<Course>,
}

/// How one part of the probe moves.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Course {
    /// None for the course of all shanks that have too few units for one of their own.
    pub shank: Option<u32>,
    /// The middle of that part.
    pub depth_um: f64,
    pub values: Vec<f64>,
}

impl Drift {
    pub(crate) fn bins(layout: &Layout) -> usize {
        ((layout.seconds() / BIN_SECONDS).round() as usize).clamp(LEAST_BINS, MOST_BINS)
    }

    fn bin_samples(layout: &Layout) -> f64 {
        layout.samples as f64 / Self::bins(layout) as f64
    }

    /// From one track per unit.
    pub(crate) fn measure(layout: &Layout, units: &[SizeTrack]) -> Self {
        let bins = Self::bins(layout);
        let mut drift = Self {
            bin_samples: Self::bin_samples(layout),
            ..Self::default()
        };
        let change_of = |shank: Option<u32>, units: &[&SizeTrack]| {
            Some(Course {
                shank,
                depth_um: 0.0,
                values: change::shared_by(units, bins)?,
            })
        };

        let mut left_over = Vec::new();
        for shank in layout.probe.shanks() {
            let on_shank = Vec::from_iter(units.iter().filter(|unit| unit.peak.shank == shank));
            let located = on_shank.par_iter().filter_map(|unit| Track::of(unit, &layout.probe));
            let tracks: Vec<Track> = located.collect();
            if tracks.len() >= LEAST_UNITS {
                drift.courses.extend(courses_of(shank, tracks, bins));
            } else if let Some(change) = change_of(Some(shank), &on_shank) {
                drift.changes.push(change);
            } else {
                left_over.extend(on_shank);
            }
        }
        drift.changes.extend(change_of(None, &left_over));
        drift
    }

    /// The movement at `contact`. Where none could be measured, the tissue stands still.
    pub(crate) fn at(&self, contact: &Contact) -> Movement {
        let distance_um = |course: &&Course| (course.depth_um - contact.position[1]).abs();
        let on_shank = self.courses.iter().filter(|course| course.shank == Some(contact.shank));
        let nearest = on_shank.min_by(|a, b| distance_um(a).total_cmp(&distance_um(b)));
        let mut changes = self.changes.iter();
        let change = changes.find(|change| change.shank.is_none_or(|shank| shank == contact.shank));
        let positions_um = match (nearest, change) {
            (Some(course), _) => course.values.clone(),
            (None, Some(change)) => change.values.iter().map(|value| value * UM_PER_CHANGE).collect(),
            (None, None) => Vec::new(),
        };
        Movement {
            bin_samples: self.bin_samples,
            positions_um,
            is_along_probe: nearest.is_some(),
        }
    }

    /// The mean of all courses along the probe, in µm; empty if there is none.
    pub(crate) fn whole_probe_um(&self) -> Vec<f64> {
        let bins = self.courses.first().map_or(0, |course| course.values.len());
        let sum_at = |bin: usize| self.courses.iter().map(|course| course.values[bin]).sum::<f64>();
        (0..bins).map(|bin| sum_at(bin) / self.courses.len() as f64).collect()
    }

    /// The one of the `changes` that goes furthest.
    pub(crate) fn largest_change(&self) -> Option<&Course> {
        let span = |course: &&Course| extent(course.values.iter().copied());
        self.changes.iter().max_by(|a, b| span(a).total_cmp(&span(b)))
    }

    /// Whether a stored drift can be indexed safely.
    pub(crate) fn is_valid(&self) -> bool {
        let mut neighbours = self.courses.windows(2);
        neighbours.all(|pair| pair[0].values.len() == pair[1].values.len())
    }
}

/// The courses of one shank, from its tip up.
fn courses_of(shank: u32, mut tracks: Vec<Track>, bins: usize) -> Vec<Course> {
    let whole = steps::course_across_steps(&mut tracks, bins);
    let depths_um: Vec<f64> = tracks.iter().map(Track::depth_um).collect();
    let lowest_um = depths_um.iter().copied().fold(f64::INFINITY, f64::min);
    let length_um = extent(depths_um.iter().copied());
    let parts = ((length_um / COURSE_SPACING_UM).round() as usize).max(1);

    let sightings: Vec<Vec<Sighting>> = tracks.iter().map(Track::sightings).collect();
    let course_of = |part: usize| {
        let depth_um = lowest_um + (part as f64 + 0.5) * length_um / parts as f64;
        // Only what differs from the whole shank is fitted, so a part with few units follows the rest.
        let mut near = Vec::new();
        for (unit, unit_depth_um) in sightings.iter().zip(&depths_um) {
            let nearness = (-((unit_depth_um - depth_um) / COURSE_SPACING_UM).powi(2)).exp();
            if parts > 1 && nearness > 0.05 {
                near.push(Vec::from_iter(unit.iter().map(|sighting| Sighting {
                    um: sighting.um - whole[sighting.bin],
                    variance: sighting.variance / nearness,
                    bin: sighting.bin,
                })));
            }
        }
        let own = solve::shared_course(&near, bins);
        Course {
            shank: Some(shank),
            depth_um,
            values: whole.iter().zip(own).map(|(whole, own)| whole + own).collect(),
        }
    };
    (0..parts).into_par_iter().map(course_of).collect()
}

/// Where the tissue at one contact lies over time.
#[derive(Clone)]
pub(crate) struct Movement {
    bin_samples: f64,
    /// One per bin. A change of waveforms counts as the movement that would cause as much.
    positions_um: Vec<f64>,
    /// Whether the positions are real ones, towards larger y.
    pub is_along_probe: bool,
}

impl Movement {
    fn bin_of(&self, time: f64) -> usize {
        ((time / self.bin_samples) as usize).min(self.positions_um.len().saturating_sub(1))
    }

    pub(crate) fn position_um(&self, time: f64) -> f64 {
        self.positions_um.get(self.bin_of(time)).copied().unwrap_or(0.0)
    }

    /// The median position at some `times`.
    pub(crate) fn usual_position_um(&self, times: &[f64]) -> f64 {
        let mut positions_um = Vec::from_iter(times.iter().map(|&time| self.position_um(time)));
        lower_median(&mut positions_um).unwrap_or(0.0)
    }

    /// From its lowest position to its highest.
    pub(crate) fn range_um(&self) -> Range<f64> {
        let lowest_um = self.positions_um.iter().copied().reduce(f64::min).unwrap_or(0.0);
        lowest_um..self.positions_um.iter().copied().fold(lowest_um, f64::max)
    }

    /// The samples of each bin.
    pub(crate) fn bins(&self) -> impl Iterator<Item = Range<f64>> + '_ {
        (0..self.positions_um.len()).map(|bin| bin as f64 * self.bin_samples..(bin + 1) as f64 * self.bin_samples)
    }

    /// The fraction of the recording in which the tissue lies beyond the positions at which `train` fires.
    ///
    /// A neuron that the sorter loses as it drifts has a high one. A neuron that only pauses has none in still tissue.
    pub(crate) fn uncovered_fraction(&self, train: &[f64]) -> f64 {
        self.uncovered_among(&self.positions_um, train)
    }

    /// The same for a unit that is trimmed to these `periods`. The time outside them does not count.
    pub(crate) fn uncovered_fraction_within(&self, train: &[f64], periods: Option<&Periods>) -> f64 {
        let is_inside = |bin: &Range<f64>| periods.is_none_or(|periods| periods.contains(bin.start.midpoint(bin.end)));
        let inside = self.bins().zip(&self.positions_um).filter(|(bin, _)| is_inside(bin));
        self.uncovered_among(&Vec::from_iter(inside.map(|(_, &um)| um)), train)
    }

    /// `positions_um` are those of the bins that count.
    fn uncovered_among(&self, positions_um: &[f64], train: &[f64]) -> f64 {
        #[derive(Clone, Default)]
        struct Step {
            bins: f64,
            spikes: f64,
        }
        let lowest_um = positions_um.iter().copied().fold(f64::INFINITY, f64::min);
        let span_um = extent(positions_um.iter().copied());
        let count = ((span_um / POSITION_STEP_UM) as usize).min(MOST_BINS);
        if count < 2 {
            return 0.0;
        }
        let step_um = span_um / count as f64;
        let step_of = |position_um: f64| (((position_um - lowest_um) / step_um) as usize).min(count - 1);
        let mut steps = vec![Step::default(); count];
        for &position_um in positions_um {
            steps[step_of(position_um)].bins += 1.0;
        }
        for &time in train {
            steps[step_of(self.position_um(time))].spikes += 1.0;
        }

        // The usual rate is the mean over the spikes, and so that of the positions at which the unit does fire.
        let rate = |step: &Step| step.spikes / step.bins.max(1.0);
        let usual_rate = steps.iter().map(|step| step.spikes * rate(step)).sum::<f64>() / train.len().max(1) as f64;
        let fires = |step: &Step| step.bins > 1.0 && rate(step) >= SILENT_FRACTION * usual_rate;
        let (Some(first), Some(last)) = (steps.iter().position(fires), steps.iter().rposition(fires)) else {
            return 0.0;
        };
        let mut uncovered_bins = 0.0;
        for (index, step) in steps.iter().enumerate() {
            let distance_um = index.abs_diff(index.clamp(first, last)) as f64 * step_um;
            uncovered_bins += step.bins * (distance_um / LOSING_UM).min(1.0);
        }
        uncovered_bins / positions_um.len() as f64
    }
}
