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
    analysis::model::{Forward, Placement, Templates},
    data::{
        Added, Random, Recording, Sorting, batches, count_matches, derive_seed, random, tolerance_samples, unmatched,
    },
    stability::compare::map_pairs,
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

    /// Fitted by the study in `examples/study`: by this scheme alone, the odds that a unit is accurate are 3 to 1 at
    /// the upper one and 1 to 3 at the lower. That holds for the default method and β, and with little drift.
    fn thresholds_for_recordings(&self) -> Option<Thresholds> {
        Some(Thresholds {
            stable: 0.84,
            unstable: 0.47,
        })
    }

    fn thresholds_for_clips(&self) -> Option<Thresholds> {
        None
    }

    fn added_fraction(&self, settings: &Settings) -> f64 {
        settings.beta
    }

    fn figures(&self, _: &Settings) -> Vec<Figure> {
        vec![Figure {
            name: "recovered",
            is_in_table: false,
            value: |outcome, unit| *outcome.recovered.get(unit)?,
            describe: |fraction| format!("{:.0}% of added spikes found", 100.0 * fraction),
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
        let unchanged = baseline.expected_in(baseline.data(), settings);
        add_spikes(recording, unchanged, templates, settings, settings.trial_seed(trial))
    }

    fn run(&self, baseline: &Baseline, settings: &Settings, trial: Trial, sort: Sort) -> Result<Scored> {
        let Model::Series(recording, _) = &baseline.model else {
            return Err(trial.scheme.misfit(true));
        };
        let perturbed = self.perturb(baseline, settings, trial)?;
        let mut compared = baseline.sort_and_compare(&perturbed, settings, trial, sort)?;

        let tolerance = tolerance_samples(settings.tolerance_ms, recording.rate_hz());
        score(&mut compared.outcome, &perturbed, &compared.found, tolerance);
        Ok(Scored {
            outcome: compared.outcome,
            found: Some(compared.found),
        })
    }
}

/// Equation 18: the recording plus the forward model of new spikes of the units of `unchanged`, at random times.
fn add_spikes(
    recording: &Recording,
    unchanged: Perturbed,
    templates: &Templates,
    settings: &Settings,
    seed: u64,
) -> Result<Perturbed> {
    let own = unchanged.distinct();
    let counts = own.counts();
    let mut added = Vec::new();
    let mut instances = Instances {
        rng: random(derive_seed(seed, INSTANCES_STREAM)),
        spikes: Vec::new(),
        firsts: Vec::new(),
    };
    for units in batches(&counts) {
        let mut trains = own.trains_of(&Vec::from_iter(units.clone()), &counts);
        let draw_times = |(unit, train): (usize, &mut Vec<f64>)| {
            // What a sorter finds in and beside an artefact period is no evidence of a unit's rate or its waveform.
            train.retain(|&time| !templates.artefacts.touches(time));
            let mut rng = random(derive_seed(seed, unit as u64));
            times::added_times(train, &recording.layout, &templates.artefacts, settings, &mut rng)
        };
        added.par_extend(units.into_par_iter().zip(&mut trains).map(draw_times));
        if settings.instances {
            trains.iter().for_each(|train| instances.pick_from(train));
        }
    }

    let added = Arc::new(Added::new(added));
    let mut forward = templates.forward_of_added(&added);
    if settings.instances {
        let residual = templates.residual(recording, &unchanged.own);
        instances.add_deviations(&mut forward, &added, templates, &residual)?;
    }
    let (data, clipped) = forward.added_to(recording, 1.0);
    Ok(Perturbed {
        data: Data::Series(data),
        added,
        clipped,
        ..unchanged
    })
}

/// The real spikes that a trial's added ones take after.
struct Instances {
    rng: Random,
    /// As (time, unit).
    spikes: Vec<(f64, u32)>,
    /// Per unit, the index of its first.
    firsts: Vec<usize>,
}

impl Instances {
    /// Picks those of the next unit. One without a real spike gains none either.
    fn pick_from(&mut self, train: &[f64]) {
        let unit = self.firsts.len() as u32;
        self.firsts.push(self.spikes.len());
        if !train.is_empty() {
            let pick = |_| (train[self.rng.random_range(0..train.len())], unit);
            self.spikes.extend((0..INSTANCES).map(pick));
        }
    }

    /// Gives each of the `added` spikes the deviation from the mean of a real spike of its unit.
    fn add_deviations(
        mut self,
        forward: &mut Forward,
        added: &Added,
        templates: &Templates,
        residual: &Recording,
    ) -> Result<()> {
        let first_shape = forward.shapes.len();
        Arc::make_mut(&mut forward.shapes).extend(templates.deviations(residual, &self.spikes)?);

        let all_times = f64::NEG_INFINITY..f64::INFINITY;
        let mut placements = forward.events.between(all_times.clone());
        for (time, unit) in added.between(all_times) {
            let instance = self.firsts[usize::from(unit)] + self.rng.random_range(0..INSTANCES);
            placements.push(Placement {
                time,
                shape: (first_shape + instance) as u32,
                scale: 1.0,
            });
        }
        placements.sort_by(|a, b| a.time.total_cmp(&b.time));
        forward.events = Arc::new(placements);
        Ok(())
    }
}

/// Sets each unit's stability and its fraction of recovered spikes. A unit that gained no spike has neither.
fn score(outcome: &mut Outcome, perturbed: &Perturbed, found: &Sorting, tolerance_samples: f64) {
    let table = &outcome.confusion;
    let stability_of = |(unit, added): (usize, &Vec<f64>)| {
        let row = &table.rows[unit];
        let own = row.spikes as usize - added.len();
        (!added.is_empty()).then(|| stability(own, added.len(), table.partner_spikes(unit), row.matched))
    };
    outcome.stability = perturbed.added.iter().enumerate().map(stability_of).collect();

    outcome.recovered = map_pairs(perturbed.distinct(), found, &table.pairs(), |unit, own, partner| {
        let added = &perturbed.added[unit];
        // Only what the partner has beyond the baseline's spikes can be an added one.
        let (_, new) = unmatched(own, partner, tolerance_samples);
        (!added.is_empty()).then(|| count_matches(added, &new, tolerance_samples) as f64 / added.len() as f64)
    });
}

/// Equation 7 on what the added spikes changed. With n own spikes, a added, n′ in the partner and q shared:
/// f = 2(q − n) / (a + max(n′ − n, 0)).
///
/// The paper has n′ − n without the bound. A vanished unit then makes both parts negative, and scores above 1.
pub(crate) fn stability(own: usize, added: usize, in_partner: u64, shared: u64) -> f64 {
    let gained = (in_partner as f64 - own as f64).max(0.0);
    2.0 * (shared as f64 - own as f64) / (added as f64 + gained)
}
