//! Locates a unit in each bin of time, as a point source whose size falls with the square of the distance.
//!
//! A centre of mass would be pulled towards its channels, and so show only a part of the drift.

use ndarray::Array1;

use super::{
    sizes::{SizeBin, SizeTrack},
    solve::Sighting,
};
use crate::data::{Contact, Probe, lower_median, signal::extent};

/// A unit is located on the contacts within this distance of its peak. It needs so many, over such a length.
const REACH_UM: f64 = 110.0;
const LEAST_CONTACTS: usize = 5;
const LEAST_LENGTH_UM: f64 = 60.0;
/// A source that is nearer to the end of those contacts may as well lie beyond it.
const END_UM: f64 = 8.0;
/// How far from the plane of the contacts a source may lie. One that seems to lie further is no neuron.
const HEIGHTS_UM: std::ops::Range<f64> = 8.0..90.0;
/// The search moves the source in steps that are halved from the first of these sizes down to the second.
const FIRST_STEP_UM: f64 = 8.0;
const LAST_STEP_UM: f64 = 0.1;
/// The error of a depth is this from the neuron's being no point, and the other over the mean's signal to noise.
const MODEL_ERROR_UM: f64 = 0.8;
const NOISE_ERROR_UM: f64 = 40.0;

/// One unit, or several that follow each other, where it could be located.
pub(super) struct Track {
    /// In time order; never empty.
    pub points: Vec<Point>,
    pub time_course: Array1<f32>,
}

/// A unit in one bin.
#[derive(Clone, Copy)]
pub(super) struct Point {
    pub sighting: Sighting,
    pub across_um: f64,
    pub size: f64,
    pub spikes: usize,
}

impl Track {
    /// None if the geometry does not allow it, or the unit is too small or too near an end of the probe.
    pub(super) fn of(unit: &SizeTrack, probe: &Probe) -> Option<Self> {
        let mut rows = Vec::new();
        let mut contacts = Vec::new();
        for (row, &column) in unit.columns.iter().enumerate() {
            let contact = probe.contact(column)?;
            if contact.distance_um(&unit.peak) <= REACH_UM {
                rows.push(row);
                contacts.push(*contact);
            }
        }
        let depths_um = contacts.iter().map(|contact| contact.position[1]);
        let lowest_um = depths_um.clone().fold(f64::INFINITY, f64::min);
        let length_um = extent(depths_um);
        if probe.assumed || contacts.len() < LEAST_CONTACTS || length_um < LEAST_LENGTH_UM {
            return None;
        }

        let inside_um = lowest_um + END_UM..lowest_um + length_um - END_UM;
        let locate = |bin: &SizeBin| {
            let sizes: Vec<f64> = rows.iter().map(|&row| bin.sizes[row].into()).collect();
            let [across_um, depth_um, height_um] = point_source(&contacts, &sizes);
            let size = f64::from(bin.size());
            let noise_variance = (NOISE_ERROR_UM / size).powi(2) / bin.spikes as f64;
            (inside_um.contains(&depth_um) && height_um < HEIGHTS_UM.end).then(|| Point {
                sighting: Sighting {
                    bin: bin.bin,
                    um: depth_um,
                    variance: MODEL_ERROR_UM.powi(2) + noise_variance,
                },
                across_um,
                size,
                spikes: bin.spikes,
            })
        };
        let points: Vec<Point> = unit.bins.iter().filter_map(locate).collect();
        (points.len() >= 2).then(|| Self {
            points,
            time_course: unit.time_course(),
        })
    }

    pub(super) fn sightings(&self) -> Vec<Sighting> {
        self.points.iter().map(|point| point.sighting).collect()
    }

    pub(super) fn depth_um(&self) -> f64 {
        median_of(&self.points, |point| point.sighting.um)
    }
}

pub(super) fn median_of(points: &[Point], value: fn(&Point) -> f64) -> f64 {
    lower_median(&mut Vec::from_iter(points.iter().map(value))).unwrap_or(0.0)
}

/// The place across, along and above the probe, in µm, of the source that best gives these `sizes` at the `contacts`.
pub(super) fn point_source(contacts: &[Contact], sizes: &[f64]) -> [f64; 3] {
    // With the source's strength free, the least squares are those of the largest cosine.
    let likeness = |[x, y, z]: [f64; 3]| {
        let mut product = 0.0;
        let mut energy = 0.0;
        for (contact, size) in contacts.iter().zip(sizes) {
            let field = 1.0 / ((contact.position[0] - x).powi(2) + (contact.position[1] - y).powi(2) + z * z);
            product += field * size;
            energy += field * field;
        }
        product * product / energy
    };
    let largest = (0..sizes.len()).max_by(|&a, &b| sizes[a].total_cmp(&sizes[b]));
    let start = contacts[largest.unwrap_or(0)].position;
    let is_allowed = |[x, y, z]: [f64; 3]| {
        let is_near = (x - start[0]).hypot(y - start[1]) < REACH_UM / 2.0;
        is_near && (HEIGHTS_UM.start..HEIGHTS_UM.end + FIRST_STEP_UM).contains(&z)
    };

    let mut place = [start[0], start[1], 3.0 * HEIGHTS_UM.start];
    let mut best = likeness(place);
    let mut step_um = FIRST_STEP_UM;
    while step_um >= LAST_STEP_UM {
        let before = best;
        for axis in 0..3 {
            for move_um in [-step_um, step_um] {
                let mut moved = place;
                moved[axis] += move_um;
                let candidate = likeness(moved);
                if candidate > best && is_allowed(moved) {
                    best = candidate;
                    place = moved;
                }
            }
        }
        if best <= before || best.is_nan() {
            step_um /= 2.0;
        }
    }
    place
}
