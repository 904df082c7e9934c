//! All that is measured on a baseline alone, once, before any trial.

use rayon::prelude::*;

use super::Measures;
use crate::{
    Result,
    data::Progress,
    evidence::Evidence,
    model::Peak,
    schemes::{Baseline, Model},
};

pub(crate) struct Measured {
    /// One per unit.
    pub measures: Vec<Measures>,
    /// None for clips.
    pub evidence: Option<Evidence>,
}

impl Measured {
    pub(crate) fn of(baseline: &Baseline, progress: Progress) -> Result<Self> {
        let Model::Series(recording, templates) = &baseline.model else {
            return Ok(Self {
                measures: vec![Measures::default(); baseline.sorting.ids.len()],
                evidence: None,
            });
        };
        let trains = baseline.sorting.trains();
        let measure =
            |(train, &peak): (&Vec<f64>, &Peak)| Measures::of(train, peak, &templates.flaws, &recording.layout);
        let mut measures: Vec<Measures> = trains.par_iter().zip(&templates.peaks).map(measure).collect();
        let evidence = Evidence::gather(recording, &baseline.sorting, trains, templates, progress)?;
        for (measures, unit) in measures.iter_mut().zip(&evidence.units) {
            measures.amplitude_cutoff = unit.amplitude_cutoff;
        }
        Ok(Self {
            measures,
            evidence: Some(evidence),
        })
    }
}
