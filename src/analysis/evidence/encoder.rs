//! Turns a raw snippet into a few numbers per channel, in which the noise is about white and of unit size.
//!
//! In time, the numbers are the weights of a few shapes that are learnt from the templates and are blind to slow
//! waves. Across channels, each is whitened against its nearest neighbours only. So a channel's numbers mean the same
//! for every unit, and two units can be compared on the channels that they share.

use std::collections::{BTreeMap, BTreeSet};

use multiversion::multiversion;
use nalgebra::DMatrix;
use ndarray::{Array1, Array2, Array3, ArrayView1, Axis, s};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::{
    Result,
    analysis::{
        Reading,
        model::{ArtefactPeriods, Templates, Window},
    },
    data::{
        Contact, Layout, Probe, Recording,
        signal::{DEFAULT_CUTOFF_HZ, HighPass, Shift, add_scaled, extremum, whitening_matrix},
    },
};

/// The window around a unit's centre.
const BEFORE_MS: f64 = 0.9;
const AFTER_MS: f64 = 1.5;
/// Numbers per channel.
const SHAPES: usize = 8;
/// An offset, a slope and a bend within the window are field potential.
const SLOW_TERMS: usize = 3;
/// Channels per unit.
const CHANNELS: usize = 16;
/// Channels that each one is whitened against, itself included.
const WHITENING_CHANNELS: usize = 12;
/// The shapes are learnt from the largest channels of up to this many units, each moved by each of these times.
const EXAMPLE_UNITS: usize = 200;
const EXAMPLE_CHANNELS: usize = 3;
const EXAMPLE_JITTERS_MS: [f64; 5] = [-0.12, -0.06, 0.0, 0.06, 0.12];
/// Noise is read in a few stretches of consecutive windows, which spares seeks and decompression.
const NOISE_STRETCHES: usize = 32;
const NOISE_WINDOWS: usize = 32;
/// Encoded spikes can be moved in time by this many steps either way.
pub(super) const SHIFT_STEPS: isize = 15;
const SHIFT_STEP_MS: f64 = 0.005;

/// Where and when a unit's spikes are read.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Neighbourhood {
    /// The contact on which the unit is largest.
    pub peak: Contact,
    /// The columns that describe it, ascending.
    pub columns: Vec<usize>,
    /// From a spike's time to the middle of its energy. Sorters differ in where on the waveform they put the time.
    pub centre_samples: f64,
    /// From a spike's time to its extremum on the peak's contact.
    pub peak_samples: f64,
}

/// One channel's whitening: the weight of each column around it.
#[derive(Serialize, Deserialize)]
struct Whitener {
    columns: Vec<usize>,
    weights: Array1<f32>,
}

/// What it takes to encode one unit's spikes.
pub(super) struct Reader {
    /// Its neighbourhood's columns, and those that they are whitened against.
    columns: Vec<usize>,
    /// Where the neighbourhood's own are among those.
    own_rows: Vec<usize>,
    /// Shaped (the neighbourhood's columns, `columns`).
    mixing: Array2<f32>,
    /// The encoder's, a sample at a time. Zeros fill up where it has fewer shapes.
    filters: Vec<[f32; SHAPES]>,
}

/// One spike, as each of its neighbourhood's columns' numbers in turn.
pub(super) struct Encoded {
    pub whitened: Vec<f32>,
    /// Before channels are whitened against each other, which would distort how the spike falls off in space.
    pub unmixed: Vec<f32>,
}

/// Learnt once for a recording and its units.
#[derive(Serialize, Deserialize)]
pub(crate) struct Encoder {
    /// One per unit.
    pub(super) neighbourhoods: Vec<Neighbourhood>,
    window: Window,
    /// Shaped (samples, shapes).
    filters: Array2<f32>,
    whiteners: BTreeMap<usize, Whitener>,
    /// From the earliest to the latest, each shaped (shapes, shapes).
    shifts: Vec<Array2<f32>>,
}

/// Windows at times that have nothing to do with any unit.
struct NoiseWindows {
    /// Ascending.
    columns: Vec<usize>,
    /// Shaped (columns, windows, shapes).
    values: Array3<f32>,
}

impl Encoder {
    pub(super) fn learn(recording: &Recording, templates: &Templates) -> Result<Self> {
        let layout = &*recording.layout;
        let window = Window::of(layout, BEFORE_MS, AFTER_MS);
        let (neighbourhoods, examples) = neighbourhoods_and_examples(layout, templates);
        let example_windows = |shift_ms: f64| windows_of(&examples, window, layout, shift_ms);

        let mut whitening_columns = BTreeMap::new();
        for &column in neighbourhoods.iter().flat_map(|neighbourhood| &neighbourhood.columns) {
            let nearest = || nearest_on_shank(&layout.probe, column, WHITENING_CHANNELS);
            whitening_columns.entry(column).or_insert_with(nearest);
        }
        let all_columns: BTreeSet<usize> = whitening_columns.values().flatten().copied().collect();

        let shapes = leading_shapes(&example_windows(0.0));
        let mut noise = NoiseWindows::read(recording, all_columns, window, &shapes, &templates.artefacts)?;
        let filters = shapes.dot(&noise.whiten_in_time());
        let whiteners = whitening_columns
            .into_par_iter()
            .map(|(column, columns)| (column, noise.whitener(columns)))
            .collect();

        let encoded = |shift_ms: f64| example_windows(shift_ms).dot(&filters);
        let unmoved = encoded(0.0);
        let shifts = (-SHIFT_STEPS..=SHIFT_STEPS)
            .map(|step| regression(&unmoved, &encoded(step as f64 * SHIFT_STEP_MS)))
            .collect();
        Ok(Self {
            neighbourhoods,
            window,
            filters,
            whiteners,
            shifts,
        })
    }

    /// The same for other units, each of which is read as its one of these `sources` is.
    pub(crate) fn for_sources(mut self, sources: impl Iterator<Item = usize>) -> Self {
        self.neighbourhoods = sources.map(|source| self.neighbourhoods[source].clone()).collect();
        self
    }

    /// Encodes the spikes of `unit` at its ascending `times`, and hands each to `take` with its index.
    pub(crate) fn reading<'a>(
        &'a self,
        unit: usize,
        times: &'a [f64],
        mut take: impl FnMut(usize, &[f32]) -> Result<()> + Send + 'a,
    ) -> Reading<'a> {
        let neighbourhood = &self.neighbourhoods[unit];
        let reader = self.reader(neighbourhood);
        Reading::new(times, move |recording, spike| {
            let encoded = self.encode(recording, &reader, times[spike] + neighbourhood.centre_samples)?;
            take(spike, &encoded.whitened)
        })
    }

    /// The contact on which `unit` is largest.
    pub(crate) fn peak(&self, unit: usize) -> &Contact {
        &self.neighbourhoods[unit].peak
    }

    /// From a spike's time to the middle of its energy, in samples.
    pub(crate) fn centre_samples(&self, unit: usize) -> f64 {
        self.neighbourhoods[unit].centre_samples
    }

    /// Numbers per channel.
    pub(super) fn shapes(&self) -> usize {
        self.filters.ncols()
    }

    /// The length of one encoded spike of `unit`.
    pub(crate) fn values_per_spike(&self, unit: usize) -> usize {
        self.neighbourhoods[unit].columns.len() * self.shapes()
    }

    pub(super) fn reader(&self, neighbourhood: &Neighbourhood) -> Reader {
        let whiteners: Vec<&Whitener> = neighbourhood.columns.iter().map(|own| &self.whiteners[own]).collect();
        let columns: BTreeSet<usize> = whiteners
            .iter()
            .flat_map(|whitener| &whitener.columns)
            .copied()
            .collect();
        let columns: Vec<usize> = columns.into_iter().collect();
        let mut mixing = Array2::zeros((whiteners.len(), columns.len()));
        for (row, whitener) in whiteners.iter().enumerate() {
            for (column, &weight) in whitener.columns.iter().zip(&whitener.weights) {
                mixing[[row, columns.partition_point(|other| other < column)]] = weight;
            }
        }
        let row_of = |own: &usize| columns.partition_point(|other| other < own);
        Reader {
            own_rows: neighbourhood.columns.iter().map(row_of).collect(),
            columns,
            mixing,
            filters: padded_rows(&self.filters),
        }
    }

    /// The spike that is centred on `centre`, in samples.
    pub(super) fn encode(&self, recording: &Recording, reader: &Reader, centre: f64) -> Result<Encoded> {
        let first = centre.round() as i64 - self.window.before as i64;
        let traces = recording.traces(&reader.columns, first, self.window.len)?;
        let traces = traces.as_slice().expect("rows are contiguous");
        let mixing = reader.mixing.as_slice().expect("rows are contiguous");
        let by_channel = product(traces, &reader.filters);
        Ok(Encoded {
            whitened: self.unpadded(product(mixing, &by_channel)),
            unmixed: self.unpadded(reader.own_rows.iter().map(|&row| by_channel[row]).collect()),
        })
    }

    /// The positions, in a spike that is encoded on `neighbourhood`, of those channels that are among `columns`.
    pub(super) fn positions_on(&self, neighbourhood: &Neighbourhood, columns: &[usize]) -> Vec<usize> {
        let shapes = self.shapes();
        let mut positions = Vec::new();
        for (index, column) in neighbourhood.columns.iter().enumerate() {
            if columns.contains(column) {
                positions.extend(index * shapes..(index + 1) * shapes);
            }
        }
        positions
    }

    /// Encoded spikes, one a row, as they would be if read `steps` small steps later.
    pub(super) fn shifted(&self, rows: &Array2<f32>, steps: isize) -> Array2<f32> {
        let shift = padded_rows(&self.shifts[(steps + SHIFT_STEPS) as usize]);
        let by_channel = rows.as_slice().expect("rows are contiguous");
        Array2::from_shape_vec(rows.dim(), self.unpadded(product(by_channel, &shift))).expect("the size is the same")
    }

    /// The numbers of some `channels` in turn, without the zeros that fill up where there are fewer shapes.
    fn unpadded(&self, channels: Vec<[f32; SHAPES]>) -> Vec<f32> {
        if self.shapes() == SHAPES {
            return channels.into_flattened();
        }
        channels
            .iter()
            .flat_map(|channel| &channel[..self.shapes()])
            .copied()
            .collect()
    }
}

/// The rows of a `matrix` that has a column for each shape, filled up with zeros.
fn padded_rows(matrix: &Array2<f32>) -> Vec<[f32; SHAPES]> {
    let padded = |row: ArrayView1<f32>| std::array::from_fn(|shape| row.get(shape).copied().unwrap_or(0.0));
    matrix.outer_iter().map(padded).collect()
}

/// The product of the matrix `left`, row after row, with `right`. A general one takes longer to set up than this to run.
#[multiversion(targets("x86_64+avx2"))]
fn product(left: &[f32], right: &[[f32; SHAPES]]) -> Vec<[f32; SHAPES]> {
    /// Sums that are kept apart, so that no addition waits for the one before.
    const PARTS: usize = 4;

    let (right_parts, right_rest) = right.as_chunks::<PARTS>();
    let mut rows = Vec::with_capacity(left.len() / right.len());
    for weights in left.chunks_exact(right.len()) {
        let (weight_parts, weight_rest) = weights.as_chunks::<PARTS>();
        let mut sums = [[0.0; SHAPES]; PARTS];
        for (weights, values) in weight_parts.iter().zip(right_parts) {
            for part in 0..PARTS {
                add_scaled(&mut sums[part], weights[part], &values[part]);
            }
        }
        let mut row = [0.0; SHAPES];
        for (&weight, values) in weight_rest.iter().zip(right_rest) {
            add_scaled(&mut row, weight, values);
        }
        for sum in &sums {
            add_scaled(&mut row, 1.0, sum);
        }
        rows.push(row);
    }
    rows
}

/// The columns of the `count` contacts nearest to the one in `column`, itself first. Shanks may share coordinates.
pub(crate) fn nearest_on_shank(probe: &Probe, column: usize, count: usize) -> Vec<usize> {
    let shank = probe.contact(column).map(|contact| contact.shank);
    let nearest = probe.nearest_among(column, count, |contact| Some(contact.shank) == shank);
    nearest.iter().map(|contact| contact.column).collect()
}

/// One channel of a high-passed template, scaled to a norm of 1.
struct Example {
    wave: Vec<f32>,
    /// The sample of `wave` at the middle of its unit's energy.
    centre: f64,
}

fn neighbourhoods_and_examples(layout: &Layout, templates: &Templates) -> (Vec<Neighbourhood>, Vec<Example>) {
    let filter = HighPass::new(layout.rate, DEFAULT_CUTOFF_HZ);
    let example_stride = templates.peaks.len().div_ceil(EXAMPLE_UNITS);
    let mut neighbourhoods = Vec::new();
    let mut examples = Vec::new();
    for (unit, peak) in templates.peaks.iter().enumerate() {
        // A unit on dead channels has no true peak, and its column may not be neural.
        let peak = *layout.probe.contact(peak.column).unwrap_or(&layout.probe.contacts[0]);
        let mut columns = nearest_on_shank(&layout.probe, peak.column, CHANNELS);
        columns.sort_unstable();
        let waves = filter.waveforms(&templates.shapes[unit].on(&columns, templates.window));
        let centre = centre_of_energy(&waves).unwrap_or(templates.window.before as f64);
        let peak_wave = waves.row(columns.partition_point(|&column| column < peak.column));
        let (peak_sample, _) = extremum(peak_wave.iter().copied());
        neighbourhoods.push(Neighbourhood {
            peak_samples: peak_sample as f64 - templates.window.before as f64,
            peak,
            columns,
            centre_samples: centre - templates.window.before as f64,
        });

        if unit % example_stride == 0 {
            let mut largest: Vec<ArrayView1<f32>> = waves.outer_iter().filter(|wave| wave.dot(wave) > 0.0).collect();
            largest.sort_by(|a, b| b.dot(b).total_cmp(&a.dot(a)));
            for wave in largest.iter().take(EXAMPLE_CHANNELS) {
                let wave = (wave / wave.dot(wave).sqrt()).to_vec();
                examples.push(Example { wave, centre });
            }
        }
    }
    (neighbourhoods, examples)
}

/// The mean sample of `waves`, shaped (channels, samples), weighted by the square of the energy. None if all is zero.
///
/// Unlike the time of the largest peak, it never jumps between two similar waveforms.
fn centre_of_energy(waves: &Array2<f32>) -> Option<f64> {
    let weights = waves
        .mapv(|value| f64::from(value).powi(2))
        .sum_axis(Axis(0))
        .mapv(|energy| energy * energy);
    let moment: f64 = weights
        .iter()
        .enumerate()
        .map(|(sample, weight)| sample as f64 * weight)
        .sum();
    Some(moment / weights.sum()).filter(|centre| centre.is_finite())
}

/// Each example at each jitter, read `shift_ms` late, shaped (examples × jitters, samples).
fn windows_of(examples: &[Example], window: Window, layout: &Layout, shift_ms: f64) -> Array2<f32> {
    let mut values = Vec::new();
    for example in examples {
        for jitter_ms in EXAMPLE_JITTERS_MS {
            let first = example.centre - window.before as f64 + (jitter_ms + shift_ms) * layout.rate / 1e3;
            let mut row = vec![0.0; window.len];
            Shift::to(first).add(&mut row, 1.0, &example.wave, 1);
            values.extend(row);
        }
    }
    Array2::from_shape_vec((values.len() / window.len, window.len), values).expect("every row is whole")
}

fn to_matrix(array: &Array2<f32>) -> DMatrix<f64> {
    DMatrix::from_fn(array.nrows(), array.ncols(), |row, column| array[[row, column]].into())
}

/// The principal components of `windows` among the shapes that hold no slow wave, shaped (samples, shapes).
fn leading_shapes(windows: &Array2<f32>) -> Array2<f32> {
    let samples = windows.ncols();
    let identity = DMatrix::<f64>::identity(samples, samples);
    let powers = DMatrix::from_fn(samples, SLOW_TERMS, |sample, power| {
        (sample as f64 / samples as f64).powi(power as i32)
    });
    let slow = powers.qr().q();
    let without_slow = &identity - &slow * slow.transpose();
    // The small constant ranks every other shape above the slow ones, however few examples there are.
    let covariance = to_matrix(&windows.t().dot(windows)) + identity * 1e-6;
    let eigen = (&without_slow * covariance * &without_slow).symmetric_eigen();

    let mut order: Vec<usize> = (0..samples).collect();
    order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    Array2::from_shape_fn((samples, SHAPES.min(samples - SLOW_TERMS)), |(sample, shape)| {
        eigen.eigenvectors[(sample, order[shape])] as f32
    })
}

/// The matrix M for which `from · M` is nearest to `to`. In directions that `from` lacks it changes nothing.
fn regression(from: &Array2<f32>, to: &Array2<f32>) -> Array2<f32> {
    let size = from.ncols();
    let gram = to_matrix(&from.t().dot(from));
    let ridge = DMatrix::identity(size, size) * (1e-4 * gram.trace() / size as f64).max(1e-100);
    let cross = to_matrix(&from.t().dot(to)) + &ridge;
    let solution = (gram + ridge)
        .lu()
        .solve(&cross)
        .unwrap_or(DMatrix::identity(size, size));
    Array2::from_shape_fn((size, size), |index| solution[index] as f32)
}

impl NoiseWindows {
    /// Reads windows from all over the recording, and gives each channel's weights of `shapes`.
    fn read(
        recording: &Recording,
        columns: BTreeSet<usize>,
        window: Window,
        shapes: &Array2<f32>,
        artefacts: &ArtefactPeriods,
    ) -> Result<Self> {
        let columns: Vec<usize> = columns.into_iter().collect();
        let mut firsts = Vec::new();
        for start in recording.spread(NOISE_STRETCHES, NOISE_WINDOWS * window.len) {
            firsts.extend((0..NOISE_WINDOWS).map(|index| start + (index * window.len) as u64));
        }
        firsts.retain(|&first| artefacts.near(first..first + window.len as u64, 0).is_empty());

        let mut values = Array3::zeros((columns.len(), firsts.len(), shapes.ncols()));
        for (index, &first) in firsts.iter().enumerate() {
            let traces = recording.traces(&columns, first as i64, window.len)?;
            values.slice_mut(s![.., index, ..]).assign(&traces.dot(shapes));
        }
        Ok(Self { columns, values })
    }

    fn rows_of(&self, columns: &[usize]) -> Vec<usize> {
        let row = |column: &usize| self.columns.partition_point(|other| other < column);
        columns.iter().map(row).collect()
    }

    /// Makes the shapes' weights uncorrelated, and gives the matrix, (shapes, shapes), that does so from the right.
    fn whiten_in_time(&mut self) -> Array2<f32> {
        let stride = self.columns.len().div_ceil(CHANNELS);
        let channels = self.values.outer_iter().step_by(stride);
        let stretches: Vec<Array2<f32>> = channels.map(|channel| channel.t().to_owned()).collect();
        let matrix = whitening_matrix(&stretches, 1).reversed_axes();
        for mut channel in self.values.outer_iter_mut() {
            let whitened = channel.dot(&matrix);
            channel.assign(&whitened);
        }
        matrix
    }

    /// The whitening of the first of `columns` against them all.
    fn whitener(&self, columns: Vec<usize>) -> Whitener {
        let (_, windows, shapes) = self.values.dim();
        let rows = self.values.select(Axis(0), &self.rows_of(&columns));
        let stretch = rows
            .to_shape((columns.len(), windows * shapes))
            .expect("the size is the same");
        Whitener {
            weights: whitening_matrix(&[stretch.into_owned()], shapes).row(0).to_owned(),
            columns,
        }
    }
}
