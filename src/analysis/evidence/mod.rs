//! What the baseline's own spikes show, with no sorter call: how pure each unit is, and which units are alike.
//!
//! Stability cannot show a mistake that the sorter repeats, such as cutting a neuron where drift has moved it. So a
//! sample of each unit's spikes is read once, and compared within the unit and with its neighbours. Every comparison
//! is between spikes that lie close in time, which keeps drift out of it.

mod cloud;
mod cutoff;
mod encoder;
mod pair;
mod snippets;
#[cfg(test)]
mod tests;
mod timing;
mod unclaimed;
mod unit;

pub(crate) use encoder::nearest_on_shank;
pub(crate) use pair::PairEvidence;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
pub(crate) use timing::{absence_in, pairs_within};
pub(crate) use unit::Waveshape;

use self::{encoder::Encoder, snippets::Sampler, timing::Clock};
use super::model::Templates;
use crate::{
    Result,
    data::{Progress, Recording, Sorting},
};

/// The evidence on one baseline.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Evidence {
    /// One per baseline unit.
    pub units: Vec<UnitEvidence>,
    /// Each unit with the few neighbours that look most like it.
    pub pairs: Vec<PairEvidence>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct UnitEvidence {
    /// The share of the recording in which it is silent, or nearly so.
    pub absence: f64,
    /// The share of its spikes that lie in or beside a saturated, blank or artefact stretch, beyond that of the time.
    pub in_bad_stretches: f64,
    /// Spikes that look like its own and are in no unit, per spike of its own.
    pub unclaimed: f64,
    /// Hill's estimate of the share of its neuron's spikes that were too small to be found; none with too few spikes.
    pub amplitude_cutoff: Option<f64>,
    /// None with too few spikes outside bad stretches.
    pub shape: Option<Waveshape>,
}

impl Evidence {
    /// `trains` are those of `sorting`, from which the `templates` were made.
    pub(crate) fn gather(
        recording: &Recording,
        sorting: &Sorting,
        trains: &[Vec<f64>],
        templates: &Templates,
        progress: Progress,
    ) -> Result<Self> {
        if sorting.ids.is_empty() {
            return Ok(Self::default());
        }
        let encoder = Encoder::learn(recording, templates)?;
        let sampler = Sampler {
            recording,
            sorting,
            encoder: &encoder,
            flaws: &templates.flaws,
        };
        let snippets = sampler.read(sampler.choose(trains), &|done| progress(0.5 * done))?;
        let candidates = unclaimed::search(&sampler, &templates.peaks, trains, &|done| progress(0.5 + 0.25 * done))?;
        let candidate_times = candidates.iter().map(|candidates| candidates.times.clone()).collect();
        let unclaimed = sampler.read(candidate_times, &|done| progress(0.75 + 0.15 * done))?;

        let spoilt_share = templates.flaws.spoilt_share(&recording.layout);
        let clock = Clock::of(sorting);
        let describe = |(unit, train): (usize, &Vec<f64>)| {
            progress(0.9)?;
            let cloud = snippets[unit].cloud();
            let spoilt = train.iter().filter(|&&time| sampler.is_spoilt(unit, time)).count();
            Ok(UnitEvidence {
                absence: clock.absence(train),
                in_bad_stretches: share_beyond_chance(spoilt, train.len(), spoilt_share),
                unclaimed: candidates[unit].share_that_fits(&unclaimed[unit].cloud(), &cloud, &encoder),
                amplitude_cutoff: cutoff::missing_share(&snippets[unit].amplitudes()),
                shape: Waveshape::of(&cloud, &sampler.noise(unit), &encoder),
            })
        };
        let units = trains.par_iter().enumerate().map(describe).collect::<Result<_>>()?;

        let comparer = pair::Comparer {
            encoder: &encoder,
            snippets: &snippets,
            trains,
            flaws: &templates.flaws,
            layout: &recording.layout,
        };
        let pairs = comparer.compare_neighbours(&|_| progress(0.95))?;
        Ok(Self { units, pairs })
    }

    /// Whether stored evidence can be indexed safely as that of `units` units.
    pub(crate) fn is_sound(&self, units: usize) -> bool {
        self.units.len() == units
            && self
                .pairs
                .iter()
                .flat_map(|pair| &pair.sides)
                .all(|side| side.unit < units)
    }
}

/// The share of `spikes` that must be tied to some stretches for `inside` of them to lie there, if those take
/// `time_share` of the time. Two standard errors are left to chance, which counts once the stretches are most of it.
fn share_beyond_chance(inside: usize, spikes: usize, time_share: f64) -> f64 {
    let standard_error = (time_share * (1.0 - time_share) / spikes as f64).sqrt();
    let by_chance = time_share + 2.0 * standard_error;
    let excess = inside as f64 / spikes as f64 - by_chance;
    if excess > 0.0 { excess / (1.0 - by_chance) } else { 0.0 }
}
