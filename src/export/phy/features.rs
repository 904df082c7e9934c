//! The principal components of every spike, which Phy's feature view draws and in which its own split is made.

use std::{
    fs::File,
    io::{BufWriter, Write},
    path::Path,
};

use ndarray::{Array2, s};

use super::templates::{self, Template};
use crate::{
    Result,
    analysis::waveforms::{main_time_courses, weigh_spikes, without_trends},
    data::{Progress, signal::extremum},
    error::IoContext,
    export::selection::Selection,
    formats::npy,
};

/// Each spike gets so many components on so many channels, as in Kilosort's folders.
const COMPONENTS: usize = 3;
const CHANNELS: usize = 12;
/// The components reach this far to either side of a spike's time.
const REACH_MS: f64 = 1.2;

/// Writes `pc_features.npy` and `pc_feature_ind.npy`, from one pass over the recording.
///
/// Each unit of `selection` has its one of `templates`, in its one of `rows`.
pub(super) fn write(
    selection: &Selection,
    templates: &[Template],
    rows: &[i32],
    folder: &Path,
    progress: Progress,
) -> Result<()> {
    let probe = selection.probe();
    let channels = CHANNELS.min(probe.len());
    let mut columns = Vec::new();
    let mut middles = Vec::new();
    for template in templates {
        let samples = template.waves.ncols();
        let (peak, _) = extremum(template.waves.iter().copied());
        let peak_column = template
            .columns
            .get(peak / samples)
            .filter(|&&column| probe.contact(column).is_some());
        let nearest = probe.nearest(*peak_column.unwrap_or(&probe.contacts[0].column), channels);
        columns.push(Vec::from_iter(nearest.iter().map(|contact| contact.column)));

        let reach = selection.file.layout.samples_in(REACH_MS).min(samples / 2);
        let middle = without_trends(
            &template
                .waves
                .slice(s![.., samples / 2 - reach..samples / 2 + reach])
                .to_owned(),
        );
        // A small unit counts as much as a large one.
        middles.push(&middle / middle.pow2().sum().sqrt().max(f32::MIN_POSITIVE));
    }
    // With too few templates to fix them all, a component could otherwise hold field potential.
    let components = without_trends(&main_time_courses(&middles, COMPONENTS).reversed_axes()).reversed_axes();

    let path = folder.join("pc_features.npy");
    let mut file = BufWriter::new(File::create(&path).writing(&path)?);
    file.write_all(&npy::header::<f32>(&[
        selection.sorting.len(),
        components.ncols(),
        channels,
    ]))
    .writing(&path)?;
    let take = |weights: &[f32]| file.write_all(bytemuck::cast_slice(weights)).writing(&path);
    weigh_spikes(
        &selection.file.open()?,
        &selection.sorting,
        &components,
        &columns,
        take,
        progress,
    )?;
    file.flush().writing(&path)?;

    let mut indices = Array2::from_shape_fn((templates::row_count(rows), channels), |(_, channel)| channel as i32);
    for (columns, &row) in columns.iter().zip(rows) {
        for (index, column) in indices.row_mut(row as usize).iter_mut().zip(columns) {
            *index = probe.contacts.partition_point(|contact| contact.column < *column) as i32;
        }
    }
    npy::write(
        &folder.join("pc_feature_ind.npy"),
        indices.shape(),
        indices.as_slice().expect("a new array is contiguous"),
    )
}
