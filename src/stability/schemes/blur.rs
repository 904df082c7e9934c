//! Self-blurring: each clip gains the noise of another clip of its unit.

use std::sync::Arc;

use ndarray::Array2;
use rand::seq::SliceRandom;

use super::{
    Baseline, Data, Model, Perturbed, Settings, Sort, Trial,
    definition::{Definition, Figure, Scored, Thresholds},
};
use crate::{
    Result,
    data::{Clips, Sorting, Source, random},
    stability::compare::Confusion,
};

/// The γ of the finite difference that gives the slope. A smaller one would move too few clips to count.
const SLOPE_GAMMA: f64 = 0.1;

pub(super) struct Blur;

impl Definition for Blur {
    fn name(&self) -> &'static str {
        "blur"
    }

    fn phrase(&self, settings: &Settings) -> String {
        format!("self-blurring at γ = {}", settings.gamma)
    }

    fn seed_stream(&self) -> u64 {
        3
    }

    fn is_random(&self) -> bool {
        true
    }

    fn thresholds_for_recordings(&self) -> Option<Thresholds> {
        None
    }

    /// Above the 0.817 that the halves of a cut Gaussian score (equation 19).
    fn thresholds_for_clips(&self) -> Option<Thresholds> {
        Some(Thresholds {
            stable: 0.90,
            unstable: 0.85,
        })
    }

    fn sorter_calls(&self, settings: &Settings) -> u32 {
        if settings.blur_slope { 2 } else { 1 }
    }

    fn options(&self) -> &'static [&'static str] {
        &["--blur-slope"]
    }

    fn figures(&self, settings: &Settings) -> Vec<Figure> {
        if !settings.blur_slope {
            return Vec::new();
        }
        vec![Figure {
            name: "slope",
            is_in_table: true,
            value: |outcome, unit| outcome.slopes.get(unit).copied(),
            describe: |slope| format!("blur slope {slope:.2}"),
        }]
    }

    fn perturb(&self, baseline: &Baseline, settings: &Settings, trial: Trial) -> Result<Perturbed> {
        let data = blurred(baseline, settings.gamma, settings, trial)?;
        Ok(baseline.expected_in(data, settings))
    }

    fn run(&self, baseline: &Baseline, settings: &Settings, trial: Trial, sort: Sort) -> Result<Scored> {
        let perturbed = self.perturb(baseline, settings, trial)?;
        let mut compared = baseline.sort_and_compare(&perturbed, settings, trial, sort)?;
        if settings.blur_slope {
            compared.outcome.slopes = slopes(baseline, settings, trial, sort)?;
        }
        Ok(Scored {
            outcome: compared.outcome,
            found: Some(compared.found),
        })
    }
}

/// The baseline's clips, blurred with the strength `gamma` and the permutation of `trial`.
fn blurred(baseline: &Baseline, gamma: f64, settings: &Settings, trial: Trial) -> Result<Data> {
    let Model::Clips(clips, means) = &baseline.model else {
        return Err(trial.scheme.misfit(false));
    };
    let source = BlurredClips {
        clips: clips.clone(),
        donors: donors(&baseline.sorting, settings.trial_seed(trial)),
        labels: baseline.sorting.clone(),
        means: means.clone(),
        gamma: gamma as f32,
    };
    Ok(Data::Clips(clips.with_source(clips.len(), Arc::new(source))))
}

/// The paper's π: a random permutation of the clips that keeps each within its unit.
fn donors(labels: &Sorting, seed: u64) -> Vec<u32> {
    let mut rng = random(seed);
    let mut clips_by_unit = labels.trains();
    for clips in &mut clips_by_unit {
        clips.shuffle(&mut rng);
    }
    labels
        .iter()
        .map(|(_, unit)| clips_by_unit[unit].pop().expect("a unit has a donor for each clip") as u32)
        .collect()
}

/// ∂f/∂γ at 0, per unit. The sorter gets the baseline's seed, so that f is 1 at γ = 0 even for a random sorter.
fn slopes(baseline: &Baseline, settings: &Settings, trial: Trial, sort: Sort) -> Result<Vec<f64>> {
    let barely_blurred = blurred(baseline, SLOPE_GAMMA, settings, trial)?;
    let found = sort(&barely_blurred, settings.baseline_seed())?;
    let confusion = Confusion::of_labels(&baseline.sorting, &found);

    let slope = |unit: usize| (confusion.stability(unit).unwrap_or(0.0) - 1.0) / SLOPE_GAMMA;
    Ok((0..confusion.rows.len()).map(slope).collect())
}

/// Equation 8: each clip x becomes x + γ(x_π − W), where W is the mean of its unit.
struct BlurredClips {
    clips: Clips,
    /// For each clip, the index of the clip x_π whose noise it gains.
    donors: Vec<u32>,
    labels: Arc<Sorting>,
    /// Shaped (units, values in a clip).
    means: Arc<Array2<f32>>,
    gamma: f32,
}

impl Source for BlurredClips {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        let out = bytemuck::cast_slice_mut::<u8, f32>(out);
        self.clips.read_into(first as usize, out)?;

        let mut donor = vec![0.0; self.clips.width()];
        for (index, clip) in (first as usize..).zip(out.chunks_mut(donor.len())) {
            self.clips.read_into(self.donors[index] as usize, &mut donor)?;
            let mean = self.means.row(self.labels.units[index] as usize);
            for ((value, donor), mean) in clip.iter_mut().zip(&donor).zip(mean) {
                *value += self.gamma * (donor - mean);
            }
        }
        Ok(())
    }
}
