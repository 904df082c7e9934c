//! All that is measured on a recording and its sorting, once, after the templates.

use rayon::prelude::*;

use super::{
    evidence::{Evidence, FeatureSet},
    metrics::Measures,
    model::Templates,
    waveforms::{Averager, MeanWaveform},
};
use crate::{
    Result,
    data::{Progress, Recording, Sorting},
};

#[derive(Default)]
pub(crate) struct Analysis {
    /// One per unit.
    pub measures: Vec<Measures>,
    /// None for clips.
    pub evidence: Option<Evidence>,
    /// None for clips, and where there is no unit.
    pub features: Option<FeatureSet>,
    /// One per unit; none for clips.
    pub mean_waveforms: Vec<MeanWaveform>,
}

impl Analysis {
    /// Clips have no times, and so nothing is measured on their `units`.
    pub(crate) fn of_clips(units: usize) -> Self {
        Self {
            measures: vec![Measures::default(); units],
            ..Self::default()
        }
    }

    /// The `templates` are those of `sorting`. Times for a person count from the start of the file, into which the
    /// recording starts `start_seconds`.
    pub(crate) fn of(
        recording: &Recording,
        start_seconds: f64,
        sorting: &Sorting,
        templates: &Templates,
        progress: Progress,
    ) -> Result<Self> {
        if sorting.ids.is_empty() {
            return Ok(Self {
                evidence: Some(Evidence::default()),
                ..Self::default()
            });
        }
        let trains = sorting.trains();
        let choose_times = |train: &Vec<f64>| MeanWaveform::choose_times(train, templates);
        let averaged_times: Vec<Vec<f64>> = trains.iter().map(choose_times).collect();
        let units = Vec::from_iter(0..trains.len());
        let mut averager = Averager::new(&recording.layout, start_seconds, templates, &units);
        let averaging = averager.readings(&averaged_times);
        let first_half = |done: f64| progress(0.5 * done);
        let features = FeatureSet::read(recording, sorting, &trains, templates, averaging, &first_half)?;
        let mean_waveforms = averager.finish();

        let second_half = |done: f64| progress(0.5 + 0.5 * done);
        let mut evidence = Evidence::gather(recording, sorting, &trains, templates, &features, &second_half)?;
        for pair in &mut evidence.pairs {
            pair.meeting_seconds += start_seconds;
        }
        let measure = |(unit, train): (usize, &Vec<f64>)| Measures {
            amplitude_cutoff: evidence.units[unit].amplitude_cutoff,
            ..Measures::of(train, templates.peaks[unit], &templates.artefacts, &recording.layout)
        };
        Ok(Self {
            measures: trains.par_iter().enumerate().map(measure).collect(),
            evidence: Some(evidence),
            features: Some(features),
            mean_waveforms,
        })
    }
}
