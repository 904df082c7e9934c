//! What the sorter made of a planted neuron.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{PlantedNeuron, Planting};
use crate::data::{DEFAULT_TOLERANCE_MS, Layout, Sorting, at_commonest_lag, tolerance_samples, unmatched};

/// A unit is accurate from this accuracy on, and a planted neuron is then recovered.
pub(crate) const ACCURATE: f64 = 0.8;
/// Recovery over time is counted in so many equal parts of the recording.
pub(crate) const QUARTERS: usize = 4;
/// A sorter may time a spike by another of its peaks, up to this far away.
const LONGEST_LAG_MS: f64 = 1.5;
/// A unit holds a part of a neuron if they share this fraction of the smaller's spikes beyond chance,
const LEAST_FRACTION: f64 = 0.05;
/// and exceed chance by so many of its standard deviations.
const LEAST_SD: f64 = 4.0;

/// One planted neuron, and where its spikes went.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Recovery {
    #[serde(flatten)]
    pub neuron: PlantedNeuron,
    /// The units that hold some of its spikes, the most accurate first.
    pub holders: Vec<Holder>,
    /// How many spikes it has in each quarter of the recording.
    pub spikes_by_quarter: [u64; QUARTERS],
    /// How many of those the first holder has.
    pub found_by_quarter: [u64; QUARTERS],
}

/// A unit of a trial's sorting that holds spikes of a planted neuron.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Holder {
    /// Its index in that sorting.
    pub unit: usize,
    /// All its spikes.
    pub spikes: u64,
    /// Those that are the neuron's.
    pub shared: u64,
}

/// What became of a planted neuron.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Fate {
    /// One unit holds it accurately.
    Recovered,
    /// It is cut into several units.
    Cut,
    /// It shares its unit with other spikes.
    Joined,
    /// Too many of its spikes are in no unit.
    Missed,
}

impl Fate {
    pub(crate) const FAILURES: [Self; 3] = [Self::Cut, Self::Joined, Self::Missed];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Recovered => "recovered",
            Self::Cut => "cut",
            Self::Joined => "joined",
            Self::Missed => "missed",
        }
    }
}

impl Holder {
    /// The fraction of its spikes that are the neuron's.
    pub(crate) fn precision(&self) -> f64 {
        self.shared as f64 / self.spikes as f64
    }

    /// The spikes that it shares with the `neuron`, over those that either has.
    pub(crate) fn accuracy(&self, neuron: &PlantedNeuron) -> f64 {
        self.shared as f64 / (self.spikes + neuron.spikes - self.shared) as f64
    }
}

impl Recovery {
    /// One for each neuron of the `planting`, in a recording in which the sorter has `found` this.
    pub(crate) fn of_all(planting: &Planting, found: &Sorting, layout: &Layout) -> Vec<Self> {
        let found_trains = found.trains();
        let mut recoveries = Vec::new();
        for (neuron, train) in planting.neurons.iter().zip(&planting.trains) {
            recoveries.push(Self::of(neuron, train, found, &found_trains, layout));
        }
        recoveries
    }

    fn of(neuron: &PlantedNeuron, train: &[f64], found: &Sorting, found_trains: &[Vec<f64>], layout: &Layout) -> Self {
        let tolerance = tolerance_samples(DEFAULT_TOLERANCE_MS, layout.rate);
        let mut holdings = Vec::new();
        for (unit, lags) in lags_by_unit(train, found, LONGEST_LAG_MS * layout.rate / 1e3 + tolerance) {
            let commonest = at_commonest_lag(&lags.near, |&lag| lag, 2.0 * tolerance);
            let unit_train = &found_trains[unit];
            let excess = commonest.len() as f64 - lags.by_chance;
            let least_spikes = LEAST_FRACTION * train.len().min(unit_train.len()) as f64;
            if excess < least_spikes.max(LEAST_SD * (lags.by_chance + 1.0).sqrt()) {
                continue;
            }
            let lag = commonest[commonest.len() / 2];
            let aligned = Vec::from_iter(unit_train.iter().map(|time| time - lag));
            let (lacking, _) = unmatched(train, &aligned, tolerance);
            let holder = Holder {
                unit,
                spikes: unit_train.len() as u64,
                shared: (train.len() - lacking.len()) as u64,
            };
            holdings.push((holder, lacking));
        }
        holdings.sort_by(|(a, _), (b, _)| b.accuracy(neuron).total_cmp(&a.accuracy(neuron)));

        let spikes_by_quarter = count_by_quarter(train, layout);
        let lacking = count_by_quarter(holdings.first().map_or(train, |(_, lacking)| lacking), layout);
        Self {
            neuron: neuron.clone(),
            holders: holdings.iter().map(|(holder, _)| *holder).collect(),
            spikes_by_quarter,
            found_by_quarter: std::array::from_fn(|quarter| spikes_by_quarter[quarter] - lacking[quarter]),
        }
    }

    /// That of the unit which holds it best; 0 if none holds any of it.
    pub(crate) fn accuracy(&self) -> f64 {
        self.holders.first().map_or(0.0, |best| best.accuracy(&self.neuron))
    }

    /// A failure is named after the largest of its three errors.
    pub(crate) fn fate(&self) -> Fate {
        let Some((best, others)) = self.holders.split_first() else {
            return Fate::Missed;
        };
        let lacking = self.neuron.spikes - best.shared;
        let elsewhere = lacking.min(others.iter().map(|holder| holder.shared).sum());
        let nowhere = lacking - elsewhere;
        let foreign = best.spikes - best.shared;
        if self.accuracy() >= ACCURATE {
            Fate::Recovered
        } else if 2 * nowhere > self.neuron.spikes || nowhere > elsewhere.max(foreign) {
            Fate::Missed
        } else if foreign > elsewhere {
            Fate::Joined
        } else {
            Fate::Cut
        }
    }

    /// Whether a stored recovery is safe to compute with, for a sorting of so many `units`.
    pub(crate) fn is_valid(&self, units: usize) -> bool {
        let fits = |holder: &Holder| {
            holder.unit < units && holder.spikes > 0 && holder.shared <= holder.spikes.min(self.neuron.spikes)
        };
        self.holders.iter().all(fits)
    }
}

/// How one unit's spikes lie around a planted neuron's.
#[derive(Default)]
struct Lags {
    /// In samples, ascending, for the spikes that could be the neuron's own.
    near: Vec<f64>,
    /// How many lie within the tolerance at any one lag, to judge by the lags just beyond those.
    by_chance: f64,
}

/// The lags of each unit of `found` that fires within `reach` samples of a spike of `train`.
fn lags_by_unit(train: &[f64], found: &Sorting, reach: f64) -> BTreeMap<usize, Lags> {
    // The flanks are as wide as the middle, and that is so many tolerances wide.
    let windows_in_flanks = (LONGEST_LAG_MS + DEFAULT_TOLERANCE_MS) / DEFAULT_TOLERANCE_MS;
    let mut by_unit: BTreeMap<usize, Lags> = BTreeMap::new();
    for &time in train {
        for spike in found.between(time - 2.0 * reach, time + 2.0 * reach) {
            let lags = by_unit.entry(found.units[spike].into()).or_default();
            let lag = found.times[spike] - time;
            if lag.abs() <= reach {
                lags.near.push(lag);
            } else {
                lags.by_chance += 1.0 / windows_in_flanks;
            }
        }
    }
    for lags in by_unit.values_mut() {
        lags.near.sort_by(f64::total_cmp);
    }
    by_unit
}

fn count_by_quarter(times: &[f64], layout: &Layout) -> [u64; QUARTERS] {
    let mut counts = [0; QUARTERS];
    for time in times {
        let quarter = (time / layout.samples as f64 * QUARTERS as f64) as usize;
        counts[quarter.min(QUARTERS - 1)] += 1;
    }
    counts
}
