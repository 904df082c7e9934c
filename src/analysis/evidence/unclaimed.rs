//! Looks for spikes that are just like a unit's own, and that the sorter gave to no unit.
//!
//! A sorter that passes over the same spikes in every trial is perfectly stable, so only the recording can show this.

use std::ops::Range;

use ndarray::{Array2, Axis};
use rayon::prelude::*;

use super::{
    crossings::Detector,
    encoder::Encoder,
    features::{FITTING_FRACTION, Features, Mean},
    pair::nearest_in_time,
    sample::Sampler,
};
use crate::{
    Result,
    analysis::{model::Peak, picks::even_sample},
    data::{Buffer, Progress, Ranked, ramp, with_sample_type},
};

/// Up to two minutes of the recording are searched, in stretches spread over all of it.
const STRETCHES: usize = 300;
const STRETCH_MS: f64 = 400.0;
/// A candidate reaches this far on the unit's largest channel, both over the noise and as a fraction of its template.
const THRESHOLD_SD: f32 = 3.5;
const THRESHOLD_FRACTION: f32 = 0.4;
/// A candidate is the extremum of this long on either side, and no sorted spike nearby lies this close to it.
const ISOLATION_MS: f64 = 0.6;
/// Candidates that are read per unit, at most.
const CANDIDATES: usize = 200;
/// A smaller candidate is more likely a distant neuron of the same shape.
const LEAST_SIZE: f32 = 0.6;
/// The shifts at which a candidate is tried, since the time of its extremum is only known to a sample or so.
const SHIFTS: [isize; 5] = [-8, -4, 0, 4, 8];
/// The mean of at least so many candidates is the unit's as its cosine rises through this range.
const LEAST_AVERAGED: usize = 12;
const ALIKE_COSINE: Range<f64> = 0.92..0.97;
/// Own spikes that are added to the count, so that one or two finds say little of a sparse unit.
const PRIOR_SPIKES: f64 = 5.0;

/// The events that could be one unit's, in the stretches that were searched.
pub(super) struct Candidates {
    /// An even sample of them, ascending, as the sorter would time them.
    pub times: Vec<f64>,
    /// How many there are in all.
    found: usize,
    /// The unit's own spikes in those stretches.
    own_spikes: usize,
    /// The fraction of the recording that those stretches cover.
    searched_fraction: f64,
}

/// One entry per unit. `peaks` and `trains` have one per unit too.
pub(super) fn search(
    sampler: &Sampler,
    peaks: &[Peak],
    trains: &[Vec<f64>],
    progress: Progress,
) -> Result<Vec<Candidates>> {
    let recording = sampler.recording;
    let neighbourhoods = &sampler.encoder.neighbourhoods;
    let len = recording
        .layout
        .samples_in(STRETCH_MS)
        .min(recording.samples() as usize);
    let mut detector = Detector::new(&recording.layout, recording.layout.samples_in(ISOLATION_MS));
    let mut units_by_column = vec![Vec::new(); recording.channels()];
    let mut thresholds = Vec::new();
    for (unit, (neighbourhood, peak)) in neighbourhoods.iter().zip(peaks).enumerate() {
        let column = neighbourhood.peak.column;
        let threshold = (THRESHOLD_SD * peak.noise_sd).max(THRESHOLD_FRACTION * peak.value.abs());
        if peak.value.is_sign_positive() {
            detector.upper[column] = detector.upper[column].min(threshold);
        } else {
            detector.lower[column] = detector.lower[column].max(-threshold);
        }
        units_by_column[column].push(unit);
        thresholds.push(threshold);
    }

    let search_stretch = |stretch: &Range<u64>, buffer: &mut Buffer| {
        let margin = detector.margin() as u64;
        let first = stretch.start.saturating_sub(margin);
        let bytes = recording.read_bytes(first..recording.samples().min(stretch.end + margin), buffer)?;
        recording.check_finite(first, bytes)?;
        let crossings =
            with_sample_type!(recording.layout.dtype, T => detector.crossings::<T>(bytemuck::cast_slice(bytes)));

        let mut times_by_unit = vec![Vec::new(); neighbourhoods.len()];
        for crossing in crossings {
            let sample = first + crossing.frame as u64;
            for &unit in &units_by_column[crossing.column] {
                let time = sample as f64 - neighbourhoods[unit].peak_samples;
                if stretch.contains(&sample)
                    && peaks[unit].value.signum() * crossing.value > thresholds[unit]
                    && !sampler.is_distorted(unit, time)
                    && !sampler.is_claimed(unit, time, ISOLATION_MS)
                {
                    times_by_unit[unit].push(time);
                }
            }
        }
        Ok(times_by_unit)
    };
    let stretches: Vec<Range<u64>> = recording
        .spread(STRETCHES, len)
        .map(|first| first..first + len as u64)
        .collect();
    let mut times_by_unit = vec![Vec::new(); neighbourhoods.len()];
    let mut buffers = Vec::from_iter((0..rayon::current_num_threads()).map(|_| Buffer::default()));
    for (index, batch) in stretches.chunks(buffers.len()).enumerate() {
        progress((index * batch.len()) as f64 / stretches.len() as f64)?;
        let searches = batch.par_iter().zip(&mut buffers);
        let searches = searches.map(|(stretch, buffer)| search_stretch(stretch, buffer));
        for found in searches.collect::<Result<Vec<_>>>()? {
            for (all, times) in times_by_unit.iter_mut().zip(found) {
                all.extend(times);
            }
        }
    }

    let mut candidates = Vec::new();
    for (times, train) in times_by_unit.iter().zip(trains) {
        let spikes_before = |sample: u64| train.partition_point(|&time| time < sample as f64);
        candidates.push(Candidates {
            times: even_sample(times, CANDIDATES),
            found: times.len(),
            searched_fraction: (stretches.len() * len) as f64 / recording.samples() as f64,
            own_spikes: stretches
                .iter()
                .map(|stretch| spikes_before(stretch.end) - spikes_before(stretch.start))
                .sum(),
        });
    }
    Ok(candidates)
}

impl Candidates {
    /// The unclaimed spikes that fit the unit, per spike of its own. `read` holds the candidates at `times`.
    pub(super) fn fraction_that_fits(&self, read: &Features, own: &Features, encoder: &Encoder) -> f64 {
        if read.len() == 0 || own.len() < 2 {
            return 0.0;
        }
        let limit = Ranked::of(least_misfits(own, &own.own_templates(), encoder)).at(FITTING_FRACTION);
        let templates = own.templates_at(&read.times);
        let sizes = (&read.rows * &templates).sum_axis(Axis(1)) / (&templates * &templates).sum_axis(Axis(1));
        let misfits = least_misfits(read, &templates, encoder);
        let fits = |&spike: &usize| misfits[spike] <= limit && sizes[spike] >= LEAST_SIZE;
        let fitting = Vec::from_iter((0..read.len()).filter(fits));
        let count = fitting.len() as f64 * likeness(&read.select(&fitting), own, encoder);
        let read_fraction = read.len() as f64 / self.found as f64;
        // A count from a small part of the recording is taken one deviation lower, so one chance fit says nothing.
        let deviation = (count * (1.0 - read_fraction * self.searched_fraction)).sqrt();
        (count - deviation) / read_fraction / (self.own_spikes as f64 + PRIOR_SPIKES)
    }
}

/// From 0 to 1, how surely the `fitting` spikes as a whole have the shape of the unit's `own`.
///
/// Each alone may fit, and yet their mean show another neuron, or the simple spikes of a unit of complex ones.
fn likeness(fitting: &Features, own: &Features, encoder: &Encoder) -> f64 {
    if fitting.len() < LEAST_AVERAGED {
        return 1.0;
    }
    let found = Mean::of(&fitting.rows);
    let nearest_own = own.select(&nearest_in_time(own, &fitting.times, true));
    let cosine_at = |steps: isize| found.cosine(&Mean::of(&encoder.shifted(&nearest_own.rows, steps)));
    let cosine = SHIFTS.into_iter().map(cosine_at).fold(0.0, f64::max);
    ramp(cosine, ALIKE_COSINE)
}

/// Each spike's misfit to its row of `templates`, at the best of the shifts.
fn least_misfits(features: &Features, templates: &Array2<f32>, encoder: &Encoder) -> Vec<f64> {
    let mut least = vec![f64::INFINITY; features.len()];
    for steps in SHIFTS {
        for (least, misfit) in least
            .iter_mut()
            .zip(features.misfits(&encoder.shifted(templates, steps)))
        {
            *least = least.min(misfit);
        }
    }
    least
}
