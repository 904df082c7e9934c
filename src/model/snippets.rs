//! Waveforms read from the recording at a few times, in the window of the templates.

use ndarray::Array2;

use super::{
    Shape, Templates,
    average::{SpikesToAverage, average_few},
    detrend::Detrend,
    shape::{groups_of, lanes},
};
use crate::{Result, data::Recording};

/// Spikes that are read in one pass, which bounds the memory taken.
const SPIKES_PER_PASS: usize = 512;

impl Templates {
    /// The high-passed mean around `times` on `columns`, shaped (columns, samples).
    pub(crate) fn mean_snippet(&self, recording: &Recording, times: &[f64], columns: &[usize]) -> Result<Array2<f32>> {
        let detrend = Detrend::new(&recording.layout, self.window);
        let groups = groups_of(columns.iter().copied());
        let averages = average_few(recording, vec![SpikesToAverage::plain(times, &groups)], detrend.padded)?;
        let filtered = detrend.filtered(&detrend.template(&averages[0].mean));
        Ok(Shape::new(filtered.view(), lanes(&groups).map(Some)).on(columns, self.window))
    }

    /// How each of `spikes`, given as (time, unit), differs from its template, as a shape on the template's channels.
    ///
    /// `residual` is the recording less the forward model, so other units' spikes are not carried along.
    pub(crate) fn deviations(&self, residual: &Recording, spikes: &[(f64, u32)]) -> Result<Vec<Shape>> {
        let detrend = Detrend::new(&residual.layout, self.window);
        let columns_by_unit: Vec<Vec<usize>> = self.shapes[..self.peaks.len()].iter().map(Shape::columns).collect();

        let mut deviations = Vec::new();
        for spikes in spikes.chunks(SPIKES_PER_PASS) {
            let selections = spikes
                .iter()
                .map(|(time, unit)| {
                    SpikesToAverage::plain(std::slice::from_ref(time), &self.shapes[*unit as usize].groups)
                })
                .collect();
            for (snippet, &(_, unit)) in average_few(residual, selections, detrend.padded)?.iter().zip(spikes) {
                let columns = &columns_by_unit[unit as usize];
                let kept =
                    lanes(&self.shapes[unit as usize].groups).map(|column| columns.contains(&column).then_some(column));
                deviations.push(Shape::new(detrend.template(&snippet.mean).view(), kept));
            }
        }
        Ok(deviations)
    }
}
