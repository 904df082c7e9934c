//! A donor's waveform as the drift changes it.
//!
//! A donor's spikes are averaged in stages, by where the tissue lay when they fired. A planted spike then gets the
//! waveform for where the tissue lies at its own time and depth, so it follows steps and fast swings too.

use std::{collections::BTreeSet, ops::Range};

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use crate::{
    analysis::{
        drift::{Drift, Movement, kriging::Move},
        model::Templates,
        waveforms::main_time_courses,
    },
    data::{Contact, Layout, Probe, signal::extent},
};

/// Where the tissue moves by less, the stages follow time instead. That keeps whatever slow change there is.
const LEAST_DRIFT_UM: f64 = 5.0;
const MOST_STAGES: f64 = 12.0;
/// A stage has at least so many spikes,
const LEAST_STAGE_SPIKES: f64 = 30.0;
/// and enough for its mean to stand this far above its own noise.
const LEAST_STAGE_SNR: f64 = 50.0;
/// Beyond its measured stages a donor gets further ones, about this far apart.
const EXTENSION_STEP_UM: f64 = 6.0;
/// Those may reach contacts this far from its peak.
const REACH_UM: f64 = 120.0;
/// All of a donor's channels and stages are made of so many time courses, which leaves most noise out of them.
const TIME_COURSES: usize = 4;

/// How far the recording has got, in whatever changes the waveforms at one contact.
pub(super) enum Course {
    /// A place is the tissue's position in µm.
    Drift(Movement),
    /// A place is the fraction of the recording, which has so many samples, that has passed.
    Time(f64),
}

impl Course {
    /// The course at `column`. It is of one kind for all columns of a recording.
    pub(super) fn at(column: usize, drift: &Drift, layout: &Layout) -> Self {
        let movement = layout.probe.contact(column).map(|contact| drift.at(contact));
        let has_drift = extent(drift.whole_probe_um()) >= LEAST_DRIFT_UM;
        match movement {
            Some(movement) if has_drift => Self::Drift(movement),
            _ => Self::Time(layout.samples as f64),
        }
    }

    pub(super) fn place(&self, time: f64) -> f64 {
        match self {
            Self::Drift(movement) => movement.position_um(time),
            Self::Time(samples) => time / samples,
        }
    }
}

/// Some of a donor's spikes, which fired at about one place of its course.
pub(super) struct Stage {
    pub times: Vec<f64>,
    /// Their mean place.
    pub place: f64,
}

/// Parts a `train`, which is not empty, into stages whose places ascend.
pub(super) fn stages_of(train: &[f64], snr: f64, course: &Course) -> Vec<Stage> {
    let least_spikes = LEAST_STAGE_SPIKES.max((LEAST_STAGE_SNR / snr).powi(2)) as usize;
    let mut times = train.to_vec();
    times.sort_by(|a, b| course.place(*a).total_cmp(&course.place(*b)));
    let places = Vec::from_iter(times.iter().map(|&time| course.place(time)));
    let width = extent(places.iter().copied()) / MOST_STAGES;

    let mut stages = Vec::new();
    let mut first = 0;
    for end in 1..=times.len() {
        let is_full = end - first >= least_spikes && times.len() - end >= least_spikes;
        if end == times.len() || (is_full && places[end] > places[first] + width && places[end] > places[end - 1]) {
            stages.push(Stage {
                times: times[first..end].to_vec(),
                place: places[first..end].iter().sum::<f64>() / (end - first) as f64,
            });
            first = end;
        }
    }
    stages
}

/// A donor's mean waveform in each of its stages.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Waveform {
    /// The column on which it is largest.
    pub peak_column: usize,
    /// The columns that it reaches, ascending.
    pub columns: Vec<usize>,
    /// One per stage, ascending.
    pub places: Vec<f64>,
    /// The distance between the outer ones of the places at which it was measured.
    pub measured_span: f64,
    /// One per stage, shaped (columns, samples).
    pub waves: Vec<Array2<f32>>,
}

/// One stage's part in the waveform of a spike.
pub(super) struct Blend {
    pub stage: usize,
    pub weight: f32,
}

impl Waveform {
    /// Each of `stages` is an index into `averages`, with its place on the `course`.
    pub(super) fn of(
        averages: &Templates,
        stages: &[(usize, f64)],
        peak: &Contact,
        course: &Course,
        probe: &Probe,
    ) -> Self {
        let shapes = || stages.iter().map(|&(set, _)| &averages.shapes[set]);
        let mut columns: BTreeSet<usize> = shapes().flat_map(|shape| shape.columns()).collect();
        let is_near = |contact: &&Contact| contact.shank == peak.shank && contact.distance_um(peak) <= REACH_UM;
        columns.extend(probe.contacts.iter().filter(is_near).map(|contact| contact.column));
        let columns = Vec::from_iter(columns);
        let waves = Vec::from_iter(shapes().map(|shape| shape.on(&columns, averages.window)));
        let time_courses = main_time_courses(&waves, TIME_COURSES);
        let smoothed = |wave: &Array2<f32>| wave.dot(&time_courses).dot(&time_courses.t());
        let places = Vec::from_iter(stages.iter().map(|&(_, place)| place));
        let mut waveform = Self {
            peak_column: peak.column,
            columns,
            measured_span: extent(places.iter().copied()),
            places,
            waves: waves.iter().map(smoothed).collect(),
        };
        if let Course::Drift(movement) = course
            && movement.is_along_probe
        {
            waveform.extend_over(movement.range_um(), probe);
        }
        waveform
    }

    /// Adds stages for the rest of the drift's `range_um`, by moving the outer ones along the probe.
    ///
    /// A donor that the sorter lost there would otherwise stand still while the tissue moves.
    fn extend_over(&mut self, range_um: Range<f64>, probe: &Probe) {
        let moved = |waves: &Array2<f32>, um: f64| {
            let as_row = waves.to_shape((1, waves.len())).expect("the size is the same");
            let moved = Move::new(probe, &self.columns, &self.columns, um).apply(as_row.view());
            moved
                .into_shape_with_order(waves.dim())
                .expect("the columns are the same")
        };
        let last = self.places.len() - 1;
        let mut stages = Vec::from_iter(self.places.iter().copied().zip(self.waves.iter().cloned()));
        for (outer, end_um) in [(0, range_um.start), (last, range_um.end)] {
            let distance_um = end_um - self.places[outer];
            let steps = (distance_um.abs() / EXTENSION_STEP_UM).round();
            for step in 1..=steps as usize {
                let um = distance_um * step as f64 / steps;
                stages.push((self.places[outer] + um, moved(&self.waves[outer], um)));
            }
        }
        stages.sort_by(|(a, _), (b, _)| a.total_cmp(b));
        (self.places, self.waves) = stages.into_iter().unzip();
    }

    /// The two stages around `place`, or the nearest one where that lies beyond all.
    pub(super) fn blends_at(&self, place: f64) -> Vec<Blend> {
        let later = self.places.partition_point(|&own| own <= place);
        if later == 0 || later == self.places.len() {
            let stage = later.saturating_sub(1);
            return vec![Blend { stage, weight: 1.0 }];
        }
        let earlier = later - 1;
        let weight = ((place - self.places[earlier]) / (self.places[later] - self.places[earlier])) as f32;
        vec![
            Blend {
                stage: earlier,
                weight: 1.0 - weight,
            },
            Blend { stage: later, weight },
        ]
    }
}
