//! Moves a donor's waveform to other channels.
//!
//! Each channel gets the wave of one of the donor's channels as it is. Interpolating between contacts would smooth the
//! waveform, and with it the changes that drift makes.

use ndarray::Array2;
use rand::{RngExt, seq::SliceRandom};

use super::waveform::Waveform;
use crate::data::{Contact, Layout, Random};

/// A shank whose contacts all lie this close to each other is a tetrode or the like, and has its channels shuffled.
const TIGHT_UM: f64 = 50.0;
/// A contact takes no wave from one whose offset from the peak differs by more than this from its own.
const MOST_MISFIT_UM: f64 = 25.0;
/// Of two sources that fit equally, the one on the same side of the peak is taken.
const SIDE_WEIGHT: f64 = 0.01;

/// Which of a donor's columns gives its wave to which.
pub(super) struct Relocation {
    /// The column on which the moved waveform is largest.
    pub peak_column: usize,
    /// In the order of their targets.
    pairs: Vec<Pair>,
}

struct Pair {
    target: usize,
    /// An index into the waveform's columns.
    source_row: usize,
    /// What makes up for a difference in the two columns' gains.
    gain: f32,
}

impl Relocation {
    /// A random move of `waveform` that puts its peak on `target`. Only `live` contacts give or get a wave.
    pub(super) fn to(
        target: &Contact,
        waveform: &Waveform,
        live: &[Contact],
        layout: &Layout,
        rng: &mut Random,
    ) -> Self {
        let origin = layout
            .probe
            .contact(waveform.peak_column)
            .expect("donors fit the layout");
        let on_shank = |shank: u32| Vec::from_iter(live.iter().copied().filter(|contact| contact.shank == shank));
        let targets = on_shank(target.shank);
        let own = on_shank(origin.shank);
        let sources = if own.len() == targets.len() && is_tight(&own) && is_tight(&targets) {
            shuffled(&own, origin, &targets, target, rng)
        } else {
            let mirror = if rng.random() { 1.0 } else { -1.0 };
            let source_of = |contact: &Contact| {
                let [x, y] = offset(contact, target);
                like_placed(&own, origin, [mirror * x, y])
            };
            targets.iter().map(source_of).collect()
        };

        let mut pairs = Vec::new();
        for (contact, source) in targets.iter().zip(sources) {
            let Some(source) = source else { continue };
            let Ok(source_row) = waveform.columns.binary_search(&source) else {
                continue;
            };
            let gains = layout.uv_per_bit_of(source).zip(layout.uv_per_bit_of(contact.column));
            pairs.push(Pair {
                target: contact.column,
                source_row,
                gain: gains.map_or(1.0, |(from, to)| (from / to) as f32),
            });
        }
        Self {
            peak_column: target.column,
            pairs,
        }
    }

    /// The columns that the moved waveform reaches, ascending.
    pub(super) fn columns(&self) -> impl Iterator<Item = usize> + '_ {
        self.pairs.iter().map(|pair| pair.target)
    }

    /// One of the waveform's `waves` on those columns, shaped (samples, columns).
    pub(super) fn apply(&self, waves: &Array2<f32>) -> Array2<f32> {
        Array2::from_shape_fn((waves.ncols(), self.pairs.len()), |(sample, column)| {
            let pair = &self.pairs[column];
            pair.gain * waves[(pair.source_row, sample)]
        })
    }

    /// The cosine between the moved `waveform` and the donor's own, in its middle stage. It is NaN if nothing is left.
    pub(super) fn likeness(&self, waveform: &Waveform) -> f32 {
        let waves = &waveform.waves[waveform.waves.len() / 2];
        let mut product = 0.0;
        let mut moved_energy = 0.0;
        for pair in &self.pairs {
            let moved = waves.row(pair.source_row);
            moved_energy += moved.dot(&moved);
            if let Ok(row) = waveform.columns.binary_search(&pair.target) {
                product += moved.dot(&waves.row(row));
            }
        }
        product / (moved_energy * waves.pow2().sum()).sqrt()
    }
}

fn is_tight(contacts: &[Contact]) -> bool {
    let is_near_all = |contact: &Contact| contacts.iter().all(|other| contact.distance_um(other) <= TIGHT_UM);
    contacts.iter().all(is_near_all)
}

fn offset(contact: &Contact, from: &Contact) -> [f64; 2] {
    [0, 1].map(|axis| contact.position[axis] - from.position[axis])
}

/// For each of `targets`, a column of `own` in a random order, in which `target` gets that of `origin`.
fn shuffled(
    own: &[Contact],
    origin: &Contact,
    targets: &[Contact],
    target: &Contact,
    rng: &mut Random,
) -> Vec<Option<usize>> {
    let mut columns = Vec::from_iter(own.iter().map(|contact| Some(contact.column)));
    columns.shuffle(rng);
    let from = columns.iter().position(|&column| column == Some(origin.column));
    let to = targets.iter().position(|contact| contact == target);
    if let (Some(from), Some(to)) = (from, to) {
        columns.swap(from, to);
    }
    columns
}

/// The column of the one of `contacts` that lies at `wanted_um` from `origin`.
///
/// Beyond the end of the probe and at a dead channel there is none, and its mirror image about the peak stands in.
fn like_placed(contacts: &[Contact], origin: &Contact, wanted_um: [f64; 2]) -> Option<usize> {
    let [wanted_x, wanted_y] = wanted_um;
    let misfit_um = |contact: &Contact| {
        let [x, y] = offset(contact, origin);
        (x.abs() - wanted_x.abs()).hypot(y.abs() - wanted_y.abs()) + SIDE_WEIGHT * (x - wanted_x).hypot(y - wanted_y)
    };
    let best = contacts.iter().min_by(|a, b| misfit_um(a).total_cmp(&misfit_um(b)))?;
    (misfit_um(best) <= MOST_MISFIT_UM).then_some(best.column)
}
