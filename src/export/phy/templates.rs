//! The mean waveforms of a new Phy folder, and how alike they are.

use std::{collections::BTreeSet, path::Path, ptr};

use ndarray::{Array2, Array3, s};
use rayon::prelude::*;

use crate::{
    Result,
    analysis::model::Templates,
    curation::report::Report,
    data::{Progress, signal::dot},
    export::selection::{Selection, recording_of},
    formats::npy,
    run::Excerpt,
};

/// Two templates are compared at shifts of up to this, since a sorter may time one neuron's spikes in two ways.
const MOST_SHIFT_MS: f64 = 0.25;

/// One unit's mean waveform.
#[derive(Default, Clone)]
pub(super) struct Template {
    /// The file's columns on which it is not zero, ascending.
    pub columns: Vec<usize>,
    /// Shaped (columns, samples), with the spike's time in the middle, where Phy expects it.
    pub waves: Array2<f32>,
}

/// Each unit's row in `templates.npy`.
///
/// Clusters that differ from their templates look curated, so the row is the cluster's id unless most would be empty.
pub(super) fn rows(cluster_ids: &[i32]) -> Vec<i32> {
    let largest = cluster_ids.iter().copied().max().unwrap_or(0) as usize;
    if largest < 2 * cluster_ids.len() + 16 {
        cluster_ids.to_vec()
    } else {
        (0..cluster_ids.len() as i32).collect()
    }
}

/// How many rows the arrays of templates have. phylib squeezes away any axis of length 1.
pub(super) fn row_count(rows: &[i32]) -> usize {
    (rows.iter().copied().max().unwrap_or(0) as usize + 1).max(2)
}

/// Writes each unit's one of `templates` into its one of `rows`, and the similarity of every two rows.
pub(super) fn write(selection: &Selection, templates: &[Template], rows: &[i32], folder: &Path) -> Result<()> {
    let columns: Vec<usize> = selection.probe().columns().collect();
    let row_count = row_count(rows);
    let samples = templates.first().map_or(0, |template| template.waves.ncols());

    let shape = [row_count, samples, columns.len()];
    let mut values = Array3::<f32>::zeros(shape);
    for (template, &row) in templates.iter().zip(rows) {
        for (column, wave) in template.columns.iter().zip(template.waves.outer_iter()) {
            if let Ok(channel) = columns.binary_search(column) {
                values.slice_mut(s![row, .., channel]).assign(&wave);
            }
        }
    }
    let values = values.as_slice().expect("a new array is contiguous");
    npy::write(&folder.join("templates.npy"), &shape, values)?;

    let most_shift = selection.file.layout.samples_in(MOST_SHIFT_MS);
    let mut similarities = vec![0.0f32; row_count * row_count];
    for (first, with_later) in similarities_to_later(templates, most_shift).into_iter().enumerate() {
        let row = rows[first] as usize;
        for (similarity, &other_row) in with_later.into_iter().zip(&rows[first..]) {
            similarities[row * row_count + other_row as usize] = similarity;
            similarities[other_row as usize * row_count + row] = similarity;
        }
    }
    npy::write(&folder.join("similar_templates.npy"), &[row_count; 2], &similarities)
}

/// The model of one run.
pub(super) struct Source<'a> {
    pub report: &'a Report,
    excerpt: &'a Excerpt,
    /// One for each of the report's members.
    pub templates: Templates,
}

/// One for each run that has a unit in `selection`.
pub(super) fn sources<'a>(selection: &Selection<'a>, progress: Progress) -> Result<Vec<Source<'a>>> {
    let mut sources = Vec::new();
    for report in selection.reports() {
        let (_, excerpt) = recording_of(report)?;
        sources.push(Source {
            report,
            excerpt,
            templates: report.templates(progress)?,
        });
    }
    Ok(sources)
}

/// One for each unit of `selection`, all of one length.
pub(super) fn of_units(selection: &Selection, sources: &[Source]) -> Vec<Template> {
    let befores = sources.iter().map(|source| source.templates.window.before);
    let half_samples = befores.max().unwrap_or(0);

    let mut templates = vec![Template::default(); selection.picks.len()];
    for source in sources {
        for (template, pick) in templates.iter_mut().zip(&selection.picks) {
            if ptr::eq(pick.report, source.report) {
                *template = source.mean_of(pick.unit, half_samples);
            }
        }
    }
    templates
}

impl Source<'_> {
    /// The mean waveform of all the members of `unit`, from `half_samples` before a spike to as many after.
    fn mean_of(&self, unit: usize, half_samples: usize) -> Template {
        let members = &self.report.units[unit].members;
        let lags = self.report.member_lags(unit);
        let Templates { shapes, window, .. } = &self.templates;
        let columns: BTreeSet<usize> = members.iter().flat_map(|&member| shapes[member].columns()).collect();
        let columns = Vec::from_iter(columns);
        let all_spikes: u64 = members.iter().map(|&member| self.report.member_spikes(member)).sum();

        let mut waves = Array2::zeros((columns.len(), 2 * half_samples));
        for (place, &member) in members.iter().enumerate() {
            let weight = self.report.member_spikes(member) as f32 / all_spikes as f32;
            // Once a member's times are earlier, its waveform lies later after them.
            let first = (half_samples - window.before) as i64 + lags.get(place).unwrap_or(&0);
            for (sample, own) in (first..).zip(shapes[member].on(&columns, *window).columns()) {
                if (0..waves.ncols() as i64).contains(&sample) {
                    waves.column_mut(sample as usize).scaled_add(weight, &own);
                }
            }
        }
        let columns = columns
            .into_iter()
            .map(|column| self.excerpt.file_column(column))
            .collect();
        Template { columns, waves }
    }
}

/// For each template, its cosine with itself and with each later one, at the best shift and at least 0.
fn similarities_to_later(templates: &[Template], most_shift: usize) -> Vec<Vec<f32>> {
    let length_of = |template: &Template| template.waves.iter().map(|value| value * value).sum::<f32>().sqrt();
    let lengths: Vec<f32> = templates.iter().map(length_of).collect();
    let similarity = |a: usize, b: usize| {
        let product = best_product(&templates[a], &templates[b], most_shift);
        if product > 0.0 {
            (product / (lengths[a] * lengths[b])).min(1.0)
        } else {
            0.0
        }
    };
    let to_later = |a: usize| (a..templates.len()).map(|b| similarity(a, b)).collect();
    (0..templates.len()).into_par_iter().map(to_later).collect()
}

/// The largest scalar product of two templates, one of them moved by up to `most_shift` samples either way.
fn best_product(a: &Template, b: &Template, most_shift: usize) -> f32 {
    let mut products = vec![[0.0f32; 2]; most_shift + 1];
    for (column, wave_a) in a.columns.iter().zip(a.waves.outer_iter()) {
        let Ok(row) = b.columns.binary_search(column) else {
            continue;
        };
        let wave_a = wave_a.to_slice().expect("rows are contiguous");
        let wave_b = b.waves.row(row).to_slice().expect("rows are contiguous");
        for (shift, [earlier, later]) in products.iter_mut().enumerate().take(wave_a.len()) {
            let overlap = wave_a.len() - shift;
            *earlier += dot(&wave_a[shift..], &wave_b[..overlap]);
            *later += dot(&wave_a[..overlap], &wave_b[shift..]);
        }
    }
    products.into_iter().flatten().fold(0.0, f32::max)
}
