//! Noise reversal: what the units explain stays, and everything else changes sign.
//!
//! That includes the spikes which no unit claimed, so a sorter that detects both signs may find extra units.

use std::sync::Arc;

use ndarray::Array2;

use super::{
    Baseline, Data, Model, Outcome, Perturbed, Settings, Sort, Trial,
    definition::{Definition, Scored, Thresholds},
};
use crate::{
    Result,
    analysis::model::ArtefactPeriods,
    data::{Amended, Clips, Sorting, Source},
};

pub(super) struct Reversal;

impl Definition for Reversal {
    fn name(&self) -> &'static str {
        "reversal"
    }

    fn phrase(&self, _: &Settings) -> String {
        "noise reversal".into()
    }

    fn seed_stream(&self) -> u64 {
        4
    }

    fn is_random(&self) -> bool {
        false
    }

    /// Fitted by the study in `examples/study`: by this scheme alone, the odds that a unit is accurate are 3 to 1 at
    /// the upper one and 1 to 3 at the lower. That holds for the default method, and with little drift.
    fn thresholds_for_recordings(&self) -> Option<Thresholds> {
        Some(Thresholds {
            stable: 0.95,
            unstable: 0.84,
        })
    }

    fn thresholds_for_clips(&self) -> Option<Thresholds> {
        Some(Thresholds::STRICT)
    }

    fn departures(&self, settings: &Settings) -> Vec<&'static str> {
        let mut departures = Vec::new();
        if settings.refinements.moving_schemes().reversal {
            departures.push("reversal about templates that follow drift");
        }
        if settings.refinements.safeguards.upward {
            departures.push("no reversal of large unsorted events of the opposite sign");
        }
        departures
    }

    /// Equation 17 for a recording, and equation 9 for clips.
    fn perturb(&self, baseline: &Baseline, settings: &Settings, _: Trial) -> Result<Perturbed> {
        match &baseline.model {
            Model::Series(recording, templates) => {
                let (reversed, clipped) = templates.reversed(recording, &baseline.sorting);
                Ok(Perturbed {
                    clipped,
                    ..baseline.expected_in(Data::Series(reversed), settings)
                })
            }
            Model::Clips(clips, means) => {
                let source = ReversedClips {
                    clips: clips.clone(),
                    labels: baseline.sorting.clone(),
                    means: means.clone(),
                };
                let reversed = clips.with_source(clips.len(), Arc::new(source));
                Ok(baseline.expected_in(Data::Clips(reversed), settings))
            }
        }
    }

    fn run(&self, baseline: &Baseline, settings: &Settings, trial: Trial, sort: Sort) -> Result<Scored> {
        let perturbed = self.perturb(baseline, settings, trial)?;
        let mut compared = baseline.sort_and_compare(&perturbed, settings, trial, sort)?;
        if let Model::Series(_, templates) = &baseline.model {
            withhold_untested(&mut compared.outcome, perturbed.expected(), &templates.artefacts);
        }
        Ok(Scored {
            outcome: compared.outcome,
            found: Some(compared.found),
        })
    }
}

/// Gives no sample to a unit that has most of its `spikes` in or beside `artefacts`: unperturbed, they prove nothing.
fn withhold_untested(outcome: &mut Outcome, spikes: Amended, artefacts: &ArtefactPeriods) {
    if artefacts.is_empty() {
        return;
    }
    let mut untested = vec![0; spikes.unit_count()];
    spikes.for_each_run(0..spikes.sorting.len(), |times, units| {
        for (&time, &unit) in times.iter().zip(units) {
            untested[usize::from(unit)] += u64::from(artefacts.touches(time));
        }
    });
    for (unit, row) in outcome.confusion.rows.iter().enumerate() {
        if 2 * untested[unit] > row.spikes {
            outcome.stability[unit] = None;
        }
    }
}

/// Equation 9: each clip x becomes 2W − x, where W is the mean of its unit.
struct ReversedClips {
    clips: Clips,
    labels: Arc<Sorting>,
    /// Shaped (units, values in a clip).
    means: Arc<Array2<f32>>,
}

impl Source for ReversedClips {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        let out = bytemuck::cast_slice_mut::<u8, f32>(out);
        self.clips.read_into(first as usize, out)?;

        let units = &self.labels.units[first as usize..];
        for (clip, &unit) in out.chunks_mut(self.clips.width()).zip(units) {
            for (value, mean) in clip.iter_mut().zip(self.means.row(unit as usize)) {
                *value = 2.0 * mean - *value;
            }
        }
        Ok(())
    }
}
