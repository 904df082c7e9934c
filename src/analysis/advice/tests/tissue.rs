//! Small recordings of cells that the tests describe, and the advice of a check on them.

use std::sync::Arc;

use rand::RngExt;
use rand_distr::{Exp1, StandardNormal};

use crate::{
    analysis::{
        Analysis,
        advice::{Advice, Answer, Judge, Models, Stability},
        metrics::Subject,
        model::{Refinements, Templates},
    },
    data::{Contact, Layout, Probe, Recording, Sorting, random, unwatched},
};

pub(super) const RATE_HZ: f64 = 24_000.0;
pub(super) const SECONDS: f64 = 30.0;

/// A source of events. Sizes are in deviations of the noise.
#[derive(Clone)]
pub(super) struct Cell {
    /// Its voltage so many ms after its time, with an extremum of about 1.
    pub wave: fn(f64) -> f64,
    /// One per channel.
    pub sizes: Vec<f64>,
    pub times_s: Vec<f64>,
}

fn bump(ms: f64, width_ms: f64) -> f64 {
    (-0.5 * (ms / width_ms).powi(2)).exp()
}

pub(super) fn somatic(ms: f64) -> f64 {
    0.35 * bump(ms - 0.5, 0.25) - bump(ms, 0.13)
}

pub(super) fn axonal(ms: f64) -> f64 {
    0.5 * bump(ms + 0.17, 0.07) - bump(ms, 0.06) + 0.3 * bump(ms - 0.2, 0.1)
}

pub(super) fn wide(ms: f64) -> f64 {
    somatic(ms / 1.7)
}

pub(super) fn ringing(ms: f64) -> f64 {
    -bump(ms, 0.45) * (std::f64::consts::TAU * 3.0 * ms).cos()
}

pub(super) fn cell(sizes: &[f64], times_s: Vec<f64>) -> Cell {
    Cell {
        wave: somatic,
        sizes: sizes.to_vec(),
        times_s,
    }
}

/// Random times at about this rate, of which no two are closer than `refractory_ms`.
pub(super) fn train(seed: u64, hz: f64, refractory_ms: f64) -> Vec<f64> {
    let mut rng = random(seed);
    let refractory_s = refractory_ms / 1e3;
    let next = |time: &f64| Some(time + refractory_s + (1.0 / hz - refractory_s) * rng.sample::<f64, _>(Exp1));
    let times = std::iter::successors(Some(0.01), next).skip(1);
    times.take_while(|&time| time < SECONDS - 0.02).collect()
}

/// The electrodes, and how the recording is checked.
pub(super) struct Rig {
    pub positions_um: Vec<[f64; 2]>,
    pub contacts_per_shank: usize,
    pub gain: f32,
    pub refractory_ms: Option<f64>,
    /// What every unit's trials say.
    pub stability: Option<f64>,
}

impl Rig {
    pub(super) fn tetrode() -> Self {
        Self {
            positions_um: vec![[0.0, 0.0], [20.0, 0.0], [0.0, 20.0], [20.0, 20.0]],
            contacts_per_shank: usize::MAX,
            gain: 1.0,
            refractory_ms: None,
            stability: None,
        }
    }

    /// So many contacts in a row.
    pub(super) fn line(contacts: u32, pitch_um: f64) -> Self {
        Self {
            positions_um: (0..contacts)
                .map(|contact| [0.0, pitch_um * f64::from(contact)])
                .collect(),
            ..Self::tetrode()
        }
    }

    /// Each spike's size varies by a twentieth.
    fn record(&self, cells: &[Cell]) -> Recording {
        let channels = self.positions_um.len();
        let mut rng = random(99);
        let noise = (0..channels * (SECONDS * RATE_HZ) as usize).map(|_| rng.sample(StandardNormal));
        let mut values: Vec<f32> = noise.collect();
        for cell in cells {
            for time_s in &cell.times_s {
                let factor = 1.0 + 0.05 * rng.sample::<f64, _>(StandardNormal);
                let centre = (time_s * RATE_HZ) as usize;
                for sample in centre - 48..centre + 72 {
                    let voltage = factor * (cell.wave)(1e3 * (sample as f64 / RATE_HZ - time_s));
                    for (value, size) in values[sample * channels..].iter_mut().zip(&cell.sizes) {
                        *value += (voltage * size) as f32;
                    }
                }
            }
        }
        values.iter_mut().for_each(|value| *value *= self.gain);
        let mut recording = Recording::from_samples(values, channels, RATE_HZ).unwrap();
        let contact = |(column, &position): (usize, &[f64; 2])| Contact {
            column,
            position,
            shank: (column / self.contacts_per_shank) as u32,
        };
        recording.layout = Arc::new(Layout {
            probe: Probe::new(self.positions_um.iter().enumerate().map(contact).collect()),
            ..Layout::clone(&recording.layout)
        });
        recording
    }

    /// The check of a perfect sorting of the `cells`.
    pub(super) fn check(&self, cells: &[Cell]) -> Checked {
        self.check_sorting(cells, &Vec::from_iter(cells.iter().map(|cell| cell.times_s.clone())))
    }

    /// The same for a sorting that has these `trains_s`.
    pub(super) fn check_sorting(&self, cells: &[Cell], trains_s: &[Vec<f64>]) -> Checked {
        let recording = self.record(cells);
        let mut times = Vec::new();
        let mut units = Vec::new();
        for (unit, train_s) in trains_s.iter().enumerate() {
            times.extend(train_s.iter().map(|time_s| (time_s * RATE_HZ).round()));
            units.resize(times.len(), unit as i64);
        }
        let sorting = Sorting::new(times, &units).unwrap();
        let templates = Templates::estimate(&recording, &sorting, Refinements::recommended(), &unwatched).unwrap();
        let analysis = Analysis::of(&recording, 0.0, &sorting, &templates, self.refractory_ms, &unwatched).unwrap();

        let counts = sorting.counts();
        let subject = |(&spikes, measures)| Subject { spikes, measures };
        let subjects: Vec<Subject> = counts.iter().zip(&analysis.measures).map(subject).collect();
        let stability = Stability {
            reversal: self.stability,
            addition: self.stability,
            can_be_scored: true,
            is_stable: self.stability >= Some(0.95),
        };
        let judge = Judge {
            stabilities: vec![stability; subjects.len()],
            exchanged: None,
            models: Models::fitted(),
        };
        let assessment = judge.assess(&subjects, analysis.evidence.as_ref());
        let sentence =
            |(unit, answer): (usize, &Answer)| answer.finding.sentence(unit, None, &|other| other.to_string());
        Checked {
            sentences: assessment.answers.iter().enumerate().map(sentence).collect(),
            merges: assessment.merges.iter().map(|merge| merge.units).collect(),
            answers: assessment.answers,
        }
    }
}

#[derive(Debug)]
pub(super) struct Checked {
    pub sentences: Vec<String>,
    pub merges: Vec<[usize; 2]>,
    pub answers: Vec<Answer>,
}

impl Checked {
    /// Per unit, whether it is to be kept.
    pub(super) fn kept(&self) -> Vec<bool> {
        self.answers
            .iter()
            .map(|answer| answer.advice == Advice::Keep)
            .collect()
    }
}
