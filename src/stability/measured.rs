//! All that is measured on a baseline alone, once, before any trial.

use rayon::prelude::*;

use super::schemes::{Baseline, Model};
use crate::{
    Result,
    analysis::{evidence::Evidence, metrics::Measures},
    data::Progress,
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
        let evidence = Evidence::gather(recording, &baseline.sorting, &trains, templates, progress)?;
        let measure = |(unit, train): (usize, &Vec<f64>)| Measures {
            amplitude_cutoff: evidence.units[unit].amplitude_cutoff,
            ..Measures::of(train, templates.peaks[unit], &templates.flaws, &recording.layout)
        };
        Ok(Self {
            measures: trains.par_iter().enumerate().map(measure).collect(),
            evidence: Some(evidence),
        })
    }
}
