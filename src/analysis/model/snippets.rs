//! How single spikes differ from their templates.

use super::{
    Shape, Templates,
    average::{SpikesToAverage, average_few},
    detrend::Detrend,
    shape::lanes,
};
use crate::{Result, data::Recording};

/// Spikes that are read in one pass, which bounds the memory taken.
const SPIKES_PER_PASS: usize = 512;

impl Templates {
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
