//! A trial's stabilities within each part of a joined recording.

use std::ops::Range;

use super::{Baseline, Model, Perturbed, Settings, addition, outcome::Compared};
use crate::{
    data::{count_matches, tolerance_samples},
    stability::compare::map_pairs,
};

/// Per unit and part, the scheme's stability on the spikes of that part alone; empty unless the recording is joined.
///
/// A unit keeps the partner that the whole trial gave it. None is where it has no spike to be judged by.
pub(super) fn stabilities(
    baseline: &Baseline,
    perturbed: &Perturbed,
    compared: &Compared,
    settings: &Settings,
) -> Vec<Vec<Option<f64>>> {
    let layout = match &baseline.model {
        Model::Series(recording, _) if !recording.layout.seams.is_empty() => &recording.layout,
        Model::Series(..) | Model::Clips(..) => return Vec::new(),
    };
    let tolerance = tolerance_samples(settings.tolerance_ms, layout.rate);
    let parts = layout.parts();

    let pairs = compared.outcome.confusion.pairs();
    map_pairs(
        perturbed.expected(),
        &compared.found,
        &pairs,
        |unit, expected, partner| {
            let trains = Trains {
                expected,
                added: perturbed.added.get(unit).map(Vec::as_slice),
                partner,
            };
            parts.iter().map(|part| trains.stability_in(part, tolerance)).collect()
        },
    )
}

/// The spike times that one unit is judged by.
struct Trains<'a> {
    /// Its own and the added ones.
    expected: &'a [f64],
    /// None under a scheme that adds no spikes.
    added: Option<&'a [f64]>,
    partner: &'a [f64],
}

impl Trains<'_> {
    fn stability_in(&self, samples: &Range<u64>, tolerance_samples: f64) -> Option<f64> {
        let expected = within(self.expected, samples);
        let partner = within(self.partner, samples);
        let shared = count_matches(expected, partner, tolerance_samples);
        match self.added.map(|added| within(added, samples).len()) {
            Some(0) => None,
            Some(added) => Some(addition::stability(
                expected.len() - added,
                added,
                partner.len() as u64,
                shared as u64,
            )),
            None if expected.is_empty() => None,
            None => Some(2.0 * shared as f64 / (expected.len() + partner.len()) as f64),
        }
    }
}

fn within<'a>(train: &'a [f64], samples: &Range<u64>) -> &'a [f64] {
    let count_before = |sample: u64| train.partition_point(|&time| time < sample as f64);
    &train[count_before(samples.start)..count_before(samples.end)]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_part_is_judged_by_its_own_spikes() {
        let mut trains = Trains {
            expected: &[10.0, 20.0, 110.0, 120.0, 130.0, 140.0],
            added: None,
            partner: &[10.0, 21.0, 110.0, 150.0, 250.0],
        };
        let by_part = |trains: &Trains| [0..100, 100..200, 200..300].map(|part| trains.stability_in(&part, 2.0));
        // 2·2 / (2 + 2), and 2·1 / (4 + 2).
        assert_eq!(by_part(&trains), [Some(1.0), Some(1.0 / 3.0), None]);

        // 2(2 − 1) / (1 + 1), and 2(1 − 2) / (2 + 0).
        trains.added = Some(&[20.0, 130.0, 140.0]);
        assert_eq!(by_part(&trains), [Some(1.0), Some(-1.0), None]);
    }
}
