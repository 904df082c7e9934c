//! Carries units across a step of the probe, or a night, at which the sorter ends them and starts new ones.
//!
//! No single match is sure. A step shows where many units that end have a like one that starts, all the same way off.

use std::collections::BTreeSet;

use super::{
    locate::{Point, Track, median_of},
    solve::shared_course,
};
use crate::data::lower_median;

/// A unit starts and ends where this fraction of its spikes lies beyond, so that stray ones do not count.
const STRAY_FRACTION: f64 = 0.04;
/// A unit is described at either end by so many bins.
const END_BINS: usize = 5;
/// Two units can be one neuron if they differ by no more than these, and lie no further apart along the probe.
const LEAST_COSINE: f32 = 0.85;
const MOST_ACROSS_UM: f64 = 10.0;
const MOST_SIZE_RATIO: f64 = 1.5;
const LARGEST_STEP_UM: f64 = 120.0;
/// Matches agree if their moves differ by no more than this.
const AGREEMENT_UM: f64 = 5.0;
/// A step needs so many matches that agree, which must be this fraction of the units that fire on its emptier side.
const LEAST_MATCHES: usize = 3;
const LEAST_FRACTION: f64 = 0.25;
/// A course jumps where it moves this far within two bins. A unit agrees if it is left with a jump of under half of that.
const JUMP_UM: f64 = 4.0;
/// A jump at which over this fraction of the units goes on needs no further proof.
const GOING_ON_FRACTION: f64 = 0.7;

/// A unit as it starts or ends.
struct End {
    bin: usize,
    depth_um: f64,
    across_um: f64,
    size: f64,
}

impl End {
    fn of(bin: usize, points: &[Point]) -> Self {
        Self {
            bin,
            depth_um: median_of(points, |point| point.sighting.um),
            across_um: median_of(points, |point| point.across_um),
            size: median_of(points, |point| point.size),
        }
    }
}

struct Life {
    start: End,
    end: End,
}

impl Life {
    fn of(track: &Track) -> Self {
        let points = &track.points;
        let strays = STRAY_FRACTION * points.iter().map(|point| point.spikes as f64).sum::<f64>();
        let stray_points = |points: &mut dyn Iterator<Item = &Point>| {
            let mut passed = 0.0;
            let is_stray = |point: &&Point| {
                passed += point.spikes as f64;
                passed <= strays
            };
            points.take_while(is_stray).count()
        };
        let own = &points[stray_points(&mut points.iter())..points.len() - stray_points(&mut points.iter().rev())];
        let described = own.len().min(END_BINS);
        Self {
            start: End::of(own[0].sighting.bin, &own[..described]),
            end: End::of(own[own.len() - 1].sighting.bin, &own[own.len() - described..]),
        }
    }

    fn fires_before(&self, bin: usize, bins: usize) -> bool {
        self.start.bin < bin && self.end.bin + reach(bins) >= bin
    }

    fn fires_after(&self, bin: usize, bins: usize) -> bool {
        self.end.bin > bin && self.start.bin <= bin + reach(bins)
    }
}

/// A sparse unit is seen only in some of the `bins`, so it may end this many before a step.
fn reach(bins: usize) -> usize {
    (bins / 8).max(2)
}

/// A track that ends, and one that may take it up.
#[derive(Clone, Copy)]
struct Match {
    earlier: usize,
    later: usize,
    move_um: f64,
}

/// The course of the `tracks`, which it joins across steps, and cuts where they only seem to go on.
pub(super) fn course_across_steps(tracks: &mut Vec<Track>, bins: usize) -> Vec<f64> {
    join_across_steps(tracks, bins);
    let mut open_bins = Vec::from_iter(1..bins.saturating_sub(1));
    loop {
        let course = shared_course(&Vec::from_iter(tracks.iter().map(Track::sightings)), bins);
        let lives: Vec<Life> = tracks.iter().map(Life::of).collect();
        let jump_um = |bin: usize| (course[bin + 1] - course[bin - 1]).abs();
        let is_doubtful = |&&bin: &&usize| jump_um(bin) >= JUMP_UM && !is_borne_out(bin, &course, tracks, &lives);
        let Some(&bin) = open_bins.iter().find(is_doubtful) else {
            return course;
        };
        open_bins.retain(|&open| open != bin);
        for index in 0..tracks.len() {
            let points = &mut tracks[index].points;
            points.retain(|point| point.sighting.bin != bin);
            let later = Track {
                points: points.split_off(points.partition_point(|point| point.sighting.bin < bin)),
                time_course: tracks[index].time_course.clone(),
            };
            tracks.push(later);
        }
        tracks.retain(|track| !track.points.is_empty());
    }
}

/// Whether enough units agree with the jump of the `course` at `bin`.
///
/// Where most units give way to others, each that goes on may be two neurons that the sorter took for one. Their
/// differences would pass for a step, but do not agree.
fn is_borne_out(bin: usize, course: &[f64], tracks: &[Track], lives: &[Life]) -> bool {
    let place_um = |points: &[Point]| {
        let places_um = points
            .iter()
            .map(|point| point.sighting.um - course[point.sighting.bin]);
        lower_median(&mut Vec::from_iter(places_um))
    };
    let jump_um = (course[bin + 1] - course[bin - 1]).abs();
    let mut going_on = 0;
    let mut agreeing = 0;
    for track in tracks {
        let (before, after) = track
            .points
            .split_at(track.points.partition_point(|point| point.sighting.bin < bin));
        let last = &before[before.len().saturating_sub(END_BINS)..];
        if let (Some(before_um), Some(after_um)) = (place_um(last), place_um(&after[..after.len().min(END_BINS)])) {
            going_on += 1;
            agreeing += usize::from((after_um - before_um).abs() < (jump_um / 4.0).max(JUMP_UM / 2.0));
        }
    }
    let firing = firing_around(bin, lives, course.len());
    f64::from(going_on) > GOING_ON_FRACTION * firing as f64 || are_enough(agreeing, firing)
}

/// Whether so many `agreeing` units prove a step around which so many are `firing`.
fn are_enough(agreeing: usize, firing: usize) -> bool {
    agreeing >= LEAST_MATCHES && agreeing as f64 >= LEAST_FRACTION * firing as f64
}

/// How many units fire on the emptier side of `bin`.
fn firing_around(bin: usize, lives: &[Life], bins: usize) -> usize {
    let before = lives.iter().filter(|life| life.fires_before(bin, bins)).count();
    before.min(lives.iter().filter(|life| life.fires_after(bin, bins)).count())
}

fn join_across_steps(tracks: &mut Vec<Track>, bins: usize) {
    loop {
        let lives: Vec<Life> = tracks.iter().map(Life::of).collect();
        let steps = (1..bins).map(|bin| matches_at(bin, tracks, &lives, bins));
        let matches = steps.max_by_key(Vec::len).unwrap_or_default();
        if matches.is_empty() {
            return;
        }
        for Match { earlier, later, .. } in matches {
            let mut points = std::mem::take(&mut tracks[later].points);
            tracks[earlier].points.append(&mut points);
            tracks[earlier].points.sort_by_key(|point| point.sighting.bin);
        }
        tracks.retain(|track| !track.points.is_empty());
    }
}

/// The matches that agree on a step at `bin`; none unless they are enough. No track is in two.
fn matches_at(bin: usize, tracks: &[Track], lives: &[Life], bins: usize) -> Vec<Match> {
    let those =
        |is_wanted: &dyn Fn(&Life) -> bool| Vec::from_iter((0..lives.len()).filter(|&at| is_wanted(&lives[at])));
    let ending = those(&|life| life.fires_before(bin, bins) && life.end.bin <= bin);
    let starting = those(&|life| life.fires_after(bin, bins) && life.start.bin >= bin);

    let mut candidates = Vec::new();
    for &earlier in &ending {
        for &later in &starting {
            let end = &lives[earlier].end;
            let start = &lives[later].start;
            let move_um = start.depth_um - end.depth_um;
            if move_um.abs() <= LARGEST_STEP_UM
                && (start.across_um - end.across_um).abs() <= MOST_ACROSS_UM
                && (start.size / end.size).ln().abs() <= MOST_SIZE_RATIO.ln()
                && tracks[earlier].time_course.dot(&tracks[later].time_course) >= LEAST_COSINE
            {
                candidates.push(Match {
                    earlier,
                    later,
                    move_um,
                });
            }
        }
    }

    let agreeing_with = |move_um: i32| {
        let mut agreeing = Vec::new();
        let mut is_taken = vec![false; tracks.len()];
        for &candidate in &candidates {
            let is_free = !is_taken[candidate.earlier] && !is_taken[candidate.later];
            if is_free && (candidate.move_um - f64::from(move_um)).abs() <= AGREEMENT_UM {
                is_taken[candidate.earlier] = true;
                is_taken[candidate.later] = true;
                agreeing.push(candidate);
            }
        }
        agreeing
    };
    let moves_um = BTreeSet::from_iter(candidates.iter().map(|candidate| candidate.move_um.round() as i32));
    let best = moves_um.into_iter().map(agreeing_with).max_by_key(Vec::len);
    let firing = firing_around(bin, lives, bins);
    best.filter(|best| are_enough(best.len(), firing)).unwrap_or_default()
}
