//! Spike addition: each unit gains spikes at known times, and should come back with exactly those more.

use std::sync::Arc;

use rand::RngExt;
use rand_distr::Poisson;
use rayon::prelude::*;

use super::{
    AddedTimes, Baseline, Data, Model, Outcome, Perturbed, Settings, Sort, Trial,
    definition::{Definition, Figure, Scored, Thresholds},
};
use crate::{
    Result,
    compare::{count_matches, tolerance_samples, unmatched},
    data::{Layout, Random, Recording, Sorting, derive_seed, random},
    model::{Forward, Placement, Templates},
};

const REFRACTORY_MS: f64 = 2.5;
const BURST_SPIKES: usize = 3;
const BURST_INTERVALS_MS: std::ops::Range<f64> = 3.0..8.0;
/// Draws for one spike before a unit counts as too busy to take it.
const TRIES: usize = 30;
/// Real spikes per unit that one trial's added spikes are drawn from.
const INSTANCES: usize = 16;

pub(super) struct Addition;

impl Definition for Addition {
    fn name(&self) -> &'static str {
        "addition"
    }

    fn phrase(&self, settings: &Settings) -> String {
        format!("spike addition at β = {}", settings.beta)
    }

    fn seed_stream(&self) -> u64 {
        5
    }

    fn is_random(&self) -> bool {
        true
    }

    /// Fitted by the study in `examples/study`.
    fn thresholds_for_recordings(&self) -> Option<Thresholds> {
        Some(Thresholds {
            stable: 0.84,
            unstable: 0.47,
        })
    }

    fn thresholds_for_clips(&self) -> Option<Thresholds> {
        None
    }

    fn added_share(&self, settings: &Settings) -> f64 {
        settings.beta
    }

    fn figures(&self, _: &Settings) -> Vec<Figure> {
        vec![Figure {
            name: "recovered",
            value: |outcome, unit| *outcome.recovered.get(unit)?,
            describe: |share| format!("{:.0}% of added spikes found", 100.0 * share),
        }]
    }

    fn departures(&self, settings: &Settings) -> Vec<&'static str> {
        let mut departures = Vec::new();
        if settings.added_times != AddedTimes::Poisson {
            departures.push("added spikes that respect the refractory period");
        }
        if settings.added_times == AddedTimes::Bursts {
            departures.push("added spikes in bursts");
        }
        if settings.instances {
            departures.push("real spikes as added spikes");
        }
        departures.push("a denominator that keeps spike addition's stability at or below 1");
        departures
    }

    fn perturb(&self, baseline: &Baseline, settings: &Settings, trial: Trial) -> Result<Perturbed> {
        let Model::Series(recording, templates) = &baseline.model else {
            return Err(trial.scheme.misfit(true));
        };
        add_spikes(
            recording,
            &baseline.sorting,
            templates,
            settings,
            settings.trial_seed(trial),
        )
    }

    fn run(&self, baseline: &Baseline, settings: &Settings, trial: Trial, sort: Sort) -> Result<Scored> {
        let Model::Series(recording, _) = &baseline.model else {
            return Err(trial.scheme.misfit(true));
        };
        let perturbed = self.perturb(baseline, settings, trial)?;
        let mut compared = baseline.sort_and_compare(&perturbed, settings, trial, sort)?;

        let tolerance = tolerance_samples(settings.tolerance_ms, recording.rate_hz());
        score(
            &mut compared.outcome,
            &baseline.sorting,
            &perturbed.added,
            &compared.found,
            tolerance,
        );
        Ok(Scored {
            outcome: compared.outcome,
            found: Some(compared.found),
        })
    }
}

/// Equation 18: the recording plus the forward model of spikes at random times.
fn add_spikes(
    recording: &Recording,
    baseline: &Sorting,
    templates: &Templates,
    settings: &Settings,
    seed: u64,
) -> Result<Perturbed> {
    let trains = baseline.trains();
    let draw = |(unit, train): (usize, &Vec<f64>)| {
        added_times(
            train,
            &recording.layout,
            settings,
            &mut random(derive_seed(seed, unit as u64)),
        )
    };
    let added: Vec<Vec<f64>> = trains.par_iter().enumerate().map(draw).collect();
    let mut spikes: Vec<(f64, u32)> = (0..)
        .zip(&added)
        .flat_map(|(unit, times)| times.iter().map(move |&time| (time, unit)))
        .collect();
    spikes.par_sort_by(|a, b| a.0.total_cmp(&b.0));

    let mut forward = templates.forward_of(spikes.iter().map(|&(time, unit)| (time, unit as usize, 1.0)));
    if settings.instances {
        let residual = templates.forward(baseline, &[]).added_to(recording, -1.0).0;
        add_deviations(
            &mut forward,
            &spikes,
            &trains,
            templates,
            &residual,
            &mut random(derive_seed(seed, u32::MAX.into())),
        )?;
    }
    let (data, clipped) = forward.added_to(recording, 1.0);
    Ok(Perturbed {
        data: Data::Series(data),
        expected: Arc::new(baseline.with_spikes(&spikes)),
        added,
        clipped,
    })
}

/// Ascending. Spikes stay clear of the recording's ends, where no sorter could find them.
fn added_times(train: &[f64], layout: &Layout, settings: &Settings, rng: &mut Random) -> Vec<f64> {
    let per_ms = layout.rate / 1e3;
    let (span, burst) = (
        3.0 * per_ms..layout.samples as f64 - 3.0 * per_ms,
        if settings.added_times == AddedTimes::Bursts {
            BURST_SPIKES
        } else {
            1
        },
    );
    let events =
        Poisson::new(settings.beta * train.len() as f64 / burst as f64).map_or(0.0, |poisson| rng.sample(poisson));
    let mut times = std::collections::BTreeSet::new();
    for _ in 0..if span.is_empty() { 0 } else { events as usize } {
        let is_free = |&time: &f64| {
            let (from, to) = ((time - REFRACTORY_MS * per_ms).max(0.0), time + REFRACTORY_MS * per_ms);
            let own = train
                .get(train.partition_point(|&other| other < from))
                .is_some_and(|&other| other <= to);
            // Positive floats order as their bits do.
            span.contains(&time) && !own && times.range(from.to_bits()..=to.to_bits()).next().is_none()
        };
        let mut draw = || {
            let first = rng.random_range(span.clone());
            std::iter::successors(Some(first), |time| {
                (burst > 1).then(|| time + per_ms * rng.random_range(BURST_INTERVALS_MS))
            })
            .take(burst)
            .collect::<Vec<f64>>()
        };
        let event = (0..TRIES)
            .map(|_| draw())
            .find(|event| settings.added_times == AddedTimes::Poisson || event.iter().all(is_free));
        times.extend(event.into_iter().flatten().map(f64::to_bits));
    }
    times.into_iter().map(f64::from_bits).collect()
}

/// Gives each added spike the deviation from the mean of a real spike of its unit.
fn add_deviations(
    forward: &mut Forward,
    spikes: &[(f64, u32)],
    trains: &[Vec<f64>],
    templates: &Templates,
    residual: &Recording,
    rng: &mut Random,
) -> Result<()> {
    let pick = |i: usize| {
        (
            i / INSTANCES,
            trains[i / INSTANCES][rng.random_range(0..trains[i / INSTANCES].len())],
        )
    };
    let picks: Vec<(usize, f64)> = (0..trains.len() * INSTANCES).map(pick).collect();
    let first = forward.shapes.len();
    Arc::make_mut(&mut forward.shapes).extend(templates.deviations(residual, &picks)?);
    for &(time, unit) in spikes {
        let shape = (first + unit as usize * INSTANCES + rng.random_range(0..INSTANCES)) as u32;
        forward.events.push(Placement {
            time,
            shape,
            scale: 1.0,
        });
    }
    forward.events.sort_by(|a, b| a.time.total_cmp(&b.time));
    Ok(())
}

/// With n baseline spikes, a added, n′ in the partner and q shared: f = 2(q − n) / (a + max(n′ − n, 0)).
///
/// The paper has n′ − n without the bound. A vanished unit then makes both parts negative, and scores above 1.
fn score(outcome: &mut Outcome, baseline: &Sorting, added: &[Vec<f64>], found: &Sorting, tolerance_samples: f64) {
    let (own, found) = rayon::join(|| baseline.trains(), || found.trains());
    let unit = |unit: usize| {
        let (row, n, a) = (
            &outcome.confusion.rows[unit],
            own[unit].len() as f64,
            added[unit].len() as f64,
        );
        let gained = (outcome.confusion.partner_spikes(unit) as f64 - n).max(0.0);
        // Only what the partner has beyond the baseline's spikes can be an added one.
        let new = row.partner.map_or_else(Vec::new, |column| {
            unmatched(&own[unit], &found[column], tolerance_samples).1
        });
        let recovered = count_matches(&added[unit], &new, tolerance_samples) as f64 / a;
        (
            (a > 0.0).then(|| 2.0 * (row.matched as f64 - n) / (a + gained)),
            (a > 0.0).then_some(recovered),
        )
    };
    (outcome.stability, outcome.recovered) = (0..own.len()).into_par_iter().map(unit).unzip();
}
