//! Spike addition: each unit gains spikes at known times, and should come back with exactly those more.

mod times;

use std::sync::Arc;

use rand::RngExt;
use rayon::prelude::*;

use super::{
    AddedTimes, Baseline, Data, Model, Outcome, Perturbed, Settings, Sort, Trial,
    definition::{Definition, Figure, Scored, Thresholds},
};
use crate::{
    Result,
    compare::{count_matches, tolerance_samples, unmatched},
    data::{Random, Recording, Sorting, derive_seed, random},
    model::{Forward, Placement, Templates},
};

/// Real spikes per unit that one trial's added spikes are drawn from.
const INSTANCES: usize = 16;
/// The random stream of a trial that picks those. Each unit's times use the stream of its index.
const INSTANCES_STREAM: u64 = u32::MAX as u64;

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
            is_in_table: false,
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
        if settings.refinements.moving_schemes().addition {
            departures.push("added spikes that follow drift");
        }
        if settings.refinements.safeguards.whole && settings.refinements.least_squares {
            departures.push("plain averages as added spikes");
        }
        if settings.refinements.safeguards.presence {
            departures.push("spikes added only while their unit fires");
        }
        departures.push("a denominator that keeps spike addition's stability at or below 1");
        departures
    }

    fn perturb(&self, baseline: &Baseline, settings: &Settings, trial: Trial) -> Result<Perturbed> {
        let Model::Series(recording, templates) = &baseline.model else {
            return Err(trial.scheme.misfit(true));
        };
        let own = baseline.distinct_spikes(settings);
        add_spikes(recording, &own, templates, settings, settings.trial_seed(trial))
    }

    fn run(&self, baseline: &Baseline, settings: &Settings, trial: Trial, sort: Sort) -> Result<Scored> {
        let Model::Series(recording, _) = &baseline.model else {
            return Err(trial.scheme.misfit(true));
        };
        let perturbed = self.perturb(baseline, settings, trial)?;
        let mut compared = baseline.sort_and_compare(&perturbed, settings, trial, sort)?;

        let tolerance = tolerance_samples(settings.tolerance_ms, recording.rate_hz());
        let own = baseline.distinct_spikes(settings);
        score(
            &mut compared.outcome,
            &own,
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

/// Equation 18: the recording plus the forward model of new spikes of the units of `own`, at random times.
fn add_spikes(
    recording: &Recording,
    own: &Sorting,
    templates: &Templates,
    settings: &Settings,
    seed: u64,
) -> Result<Perturbed> {
    // What a sorter finds in and beside a flaw is no evidence of a unit's rate or its waveform.
    let mut trains = own.trains();
    for train in &mut trains {
        train.retain(|&time| !templates.flaws.touches(time));
    }

    let draw_times = |(unit, train): (usize, &Vec<f64>)| {
        let mut rng = random(derive_seed(seed, unit as u64));
        times::added_times(train, &recording.layout, &templates.flaws, settings, &mut rng)
    };
    let added: Vec<Vec<f64>> = trains.par_iter().enumerate().map(draw_times).collect();
    let spikes = in_time_order(&added);

    let mut forward = templates.forward_of_added(&spikes);
    if settings.instances {
        let mut rng = random(derive_seed(seed, INSTANCES_STREAM));
        let residual = templates.residual(recording, own);
        add_deviations(&mut forward, &spikes, &trains, templates, &residual, &mut rng)?;
    }
    let (data, clipped) = forward.added_to(recording, 1.0);
    Ok(Perturbed {
        data: Data::Series(data),
        expected: Arc::new(own.with_spikes(&spikes)),
        added,
        clipped,
    })
}

/// The spikes of all `trains` as (time, unit).
fn in_time_order(trains: &[Vec<f64>]) -> Vec<(f64, u32)> {
    let mut spikes = Vec::new();
    for (unit, train) in (0..).zip(trains) {
        spikes.extend(train.iter().map(|&time| (time, unit)));
    }
    spikes.par_sort_by(|(a, _), (b, _)| a.total_cmp(b));
    spikes
}

/// Gives each of the added `spikes` the deviation from the mean of a real spike of its unit, from `trains`.
fn add_deviations(
    forward: &mut Forward,
    spikes: &[(f64, u32)],
    trains: &[Vec<f64>],
    templates: &Templates,
    residual: &Recording,
    rng: &mut Random,
) -> Result<()> {
    let mut real_spikes = Vec::new();
    let mut first_shapes = Vec::new();
    for (unit, train) in (0..).zip(trains) {
        first_shapes.push(forward.shapes.len() + real_spikes.len());
        // A unit without a real spike gains none either.
        if !train.is_empty() {
            real_spikes.extend((0..INSTANCES).map(|_| (train[rng.random_range(0..train.len())], unit)));
        }
    }
    Arc::make_mut(&mut forward.shapes).extend(templates.deviations(residual, &real_spikes)?);

    for &(time, unit) in spikes {
        forward.events.push(Placement {
            time,
            shape: (first_shapes[unit as usize] + rng.random_range(0..INSTANCES)) as u32,
            scale: 1.0,
        });
    }
    forward.events.sort_by(|a, b| a.time.total_cmp(&b.time));
    Ok(())
}

/// Sets each unit's stability and its share of recovered spikes. A unit that gained no spike has neither.
fn score(outcome: &mut Outcome, own: &Sorting, added: &[Vec<f64>], found: &Sorting, tolerance_samples: f64) {
    let (own, found) = rayon::join(|| own.trains(), || found.trains());
    let table = &outcome.confusion;
    let units = (0..own.len())
        .into_par_iter()
        .map(|unit| (!added[unit].is_empty()).then_some(unit));

    let stability_of = |unit: usize| {
        let partner_spikes = table.partner_spikes(unit);
        stability(
            own[unit].len(),
            added[unit].len(),
            partner_spikes,
            table.rows[unit].matched,
        )
    };
    let recovered_of = |unit: usize| {
        let Some(column) = table.rows[unit].partner else {
            return 0.0;
        };
        // Only what the partner has beyond the baseline's spikes can be an added one.
        let (_, new) = unmatched(&own[unit], &found[column], tolerance_samples);
        count_matches(&added[unit], &new, tolerance_samples) as f64 / added[unit].len() as f64
    };
    outcome.stability = units.clone().map(|unit| unit.map(stability_of)).collect();
    outcome.recovered = units.map(|unit| unit.map(recovered_of)).collect();
}

/// Equation 7 on what the added spikes changed. With n own spikes, a added, n′ in the partner and q shared:
/// f = 2(q − n) / (a + max(n′ − n, 0)).
///
/// The paper has n′ − n without the bound. A vanished unit then makes both parts negative, and scores above 1.
pub(crate) fn stability(own: usize, added: usize, in_partner: u64, shared: u64) -> f64 {
    let gained = (in_partner as f64 - own as f64).max(0.0);
    2.0 * (shared as f64 - own as f64) / (added as f64 + gained)
}
