//! All that is measured on a recording and its sorting, once, after the templates.

use rayon::prelude::*;

use super::{
    evidence::{Evidence, FeatureSet},
    metrics::{MeanSpike, Measures, Outline, fractions_on_other_shanks},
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
    /// recording starts `start_seconds`. A `refractory_ms` takes the place of each unit's own period.
    pub(crate) fn of(
        recording: &Recording,
        start_seconds: f64,
        sorting: &Sorting,
        templates: &Templates,
        refractory_ms: Option<f64>,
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
        let steepnesses = averager.steepnesses();
        let mean_waveforms = averager.finish();

        let layout = &recording.layout;
        let measure = |unit: usize| {
            let mut measures = Measures::of(
                &trains[unit],
                templates.peaks[unit],
                refractory_ms,
                &templates.artefacts,
                layout,
            );
            let MeanWaveform { mean, samples, .. } = &mean_waveforms[unit];
            let mean_spike = MeanSpike {
                waves: &mean.values,
                columns: &mean.columns,
                spikes: samples.len(),
                snr: measures.snr.unwrap_or(0.0),
                steepness: steepnesses[unit],
                on_other_shanks: fractions_on_other_shanks(templates, unit, layout),
            };
            measures.outline = Outline::of(mean_spike, layout);
            measures
        };
        let mut measures: Vec<Measures> = units.into_par_iter().map(measure).collect();

        let second_half = |done: f64| progress(0.5 + 0.5 * done);
        let mut evidence = Evidence::gather(
            recording,
            sorting,
            &trains,
            templates,
            &features,
            &measures,
            &second_half,
        )?;
        for pair in &mut evidence.pairs {
            pair.meeting_seconds += start_seconds;
        }
        for (measures, unit) in measures.iter_mut().zip(&evidence.units) {
            measures.amplitude_cutoff = unit.amplitude_cutoff;
        }
        Ok(Self {
            measures,
            evidence: Some(evidence),
            features: Some(features),
            mean_waveforms,
        })
    }
}
