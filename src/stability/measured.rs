//! All that is measured on a baseline alone, once, before any trial.

use rayon::prelude::*;

use super::schemes::{Baseline, Model};
use crate::{
    Result,
    analysis::{
        evidence::{Evidence, FeatureSet},
        metrics::Measures,
    },
    data::Progress,
};

#[derive(Default)]
pub(crate) struct Measured {
    /// One per unit.
    pub measures: Vec<Measures>,
    /// None for clips.
    pub evidence: Option<Evidence>,
    /// None for clips, and where there is no unit.
    pub features: Option<FeatureSet>,
}

impl Measured {
    pub(crate) fn of(baseline: &Baseline, progress: Progress) -> Result<Self> {
        let Model::Series(recording, templates) = &baseline.model else {
            return Ok(Self {
                measures: vec![Measures::default(); baseline.sorting.ids.len()],
                ..Self::default()
            });
        };
        let sorting = &baseline.sorting;
        if sorting.ids.is_empty() {
            return Ok(Self {
                evidence: Some(Evidence::default()),
                ..Self::default()
            });
        }
        let trains = sorting.trains();
        let features = FeatureSet::read(recording, sorting, &trains, templates, &|done| progress(0.5 * done))?;
        let progress = |done: f64| progress(0.5 + 0.5 * done);
        let evidence = Evidence::gather(recording, sorting, &trains, templates, &features, &progress)?;
        let measure = |(unit, train): (usize, &Vec<f64>)| Measures {
            amplitude_cutoff: evidence.units[unit].amplitude_cutoff,
            ..Measures::of(train, templates.peaks[unit], &templates.artefacts, &recording.layout)
        };
        Ok(Self {
            measures: trains.par_iter().enumerate().map(measure).collect(),
            evidence: Some(evidence),
            features: Some(features),
        })
    }
}
