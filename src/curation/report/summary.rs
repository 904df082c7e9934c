//! The numbers of a run's summary, which the dashboard and the HTML page both draw. Nothing here reads a disk.

use std::{cmp::Reverse, ops::Range};

use super::{Report, Unit, expected::Expected, spikes::TimedArtefact};
use crate::{
    analysis::{
        advice::{Advice, Failure},
        drift::Drift,
    },
    data::Label,
    run::Input,
    stability::Verdict,
};

/// On a shorter probe, such as a tetrode, depth tells no units apart.
const LEAST_LENGTH_UM: f64 = 60.0;
/// A depth is not known more finely than this.
const LEAST_BAND_UM: f64 = 20.0;

/// How many units are of one kind.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Count<T> {
    pub of: T,
    pub units: usize,
}

/// The counts of a run's units.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct RunSummary {
    pub units: usize,
    /// The units that are made of several.
    pub merged: usize,
    /// The proposed merges that are still open.
    pub proposals: usize,
    /// In the order of [`Advice::ALL`]; empty where the run has no advice, as for clips.
    pub advice: Vec<Count<Advice>>,
    /// In the order of [`Verdict::ALL`].
    pub verdicts: Vec<Count<Verdict>>,
    /// Good, mua, noise, and unlabelled.
    pub labels: Vec<Count<Option<Label>>>,
    /// Those that occur, the commonest first.
    pub failures: Vec<Count<Failure>>,
    pub expected: Option<Expected>,
}

impl RunSummary {
    /// `report` is the curated one.
    pub(crate) fn of(report: &Report) -> Self {
        let units = &report.units;
        let mut advice = Vec::new();
        if report.has_advice() {
            advice = counts(Advice::ALL, units.iter().map(|unit| unit.advice));
        }
        let labels = [Some(Label::Good), Some(Label::Mua), Some(Label::Noise), None];
        let mut failures = counts(Failure::ALL, (0..units.len()).filter_map(|unit| report.failure(unit)));
        failures.retain(|count| count.units > 0);
        failures.sort_by_key(|count| Reverse(count.units));

        Self {
            units: units.len(),
            merged: units.iter().filter(|unit| unit.is_merged()).count(),
            proposals: report.merges.len(),
            advice,
            verdicts: counts(Verdict::ALL, units.iter().map(|unit| unit.verdict)),
            labels: counts(labels, units.iter().map(|unit| unit.mark.label)),
            failures,
            expected: report.expected_accurate(),
        }
    }
}

/// How often each of `kinds` is among `values`.
fn counts<T: PartialEq>(kinds: impl IntoIterator<Item = T>, values: impl Iterator<Item = T>) -> Vec<Count<T>> {
    let mut counts: Vec<Count<T>> = kinds.into_iter().map(|of| Count { of, units: 0 }).collect();
    for value in values {
        if let Some(count) = counts.iter_mut().find(|count| count.of == value) {
            count.units += 1;
        }
    }
    counts
}

/// The units in one stretch of the probe.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct DepthBand {
    pub depth_um: Range<f64>,
    /// How many have each advice, in the order of [`Advice::ALL`].
    pub advice: [usize; 4],
    /// The sum of their scores.
    pub expected_accurate: f64,
}

impl DepthBand {
    pub(crate) fn units(&self) -> usize {
        self.advice.iter().sum()
    }

    fn add(&mut self, unit: &Unit) {
        for (count, advice) in self.advice.iter_mut().zip(Advice::ALL) {
            *count += usize::from(unit.advice == advice);
        }
        self.expected_accurate += unit.score.unwrap_or(0.0);
    }
}

/// The whole probe in bands of one round height, ascending. Empty for clips, a tetrode, or an assumed geometry.
pub(crate) fn yield_by_depth(report: &Report, most_bands: usize) -> Vec<DepthBand> {
    let Some(layout) = report.spec.input.layout() else {
        return Vec::new();
    };
    let probe_um = extent(layout.probe.contacts.iter().map(|contact| contact.position[1]));
    if layout.probe.assumed || probe_um.end - probe_um.start < LEAST_LENGTH_UM {
        return Vec::new();
    }

    let mut bands = empty_bands(probe_um, most_bands.max(1));
    for (index, unit) in report.units.iter().enumerate() {
        if let Some(depth_um) = report.depth_um(index) {
            let passed = bands.partition_point(|band| band.depth_um.end <= depth_um);
            let last = bands.len() - 1;
            bands[passed.min(last)].add(unit);
        }
    }
    bands
}

/// At least one and at most `most_bands`, which cover `probe_um` and start at a multiple of their height if they can.
fn empty_bands(probe_um: Range<f64>, most_bands: usize) -> Vec<DepthBand> {
    let length_um = probe_um.end - probe_um.start;
    let height_um = round_step((length_um / most_bands as f64).max(LEAST_BAND_UM));
    let bands_from = |start_um: f64| ((probe_um.end - start_um) / height_um).ceil().max(1.0) as usize;
    let mut start_um = (probe_um.start / height_um).floor() * height_um;
    if bands_from(start_um) > most_bands {
        start_um = probe_um.start;
    }

    let edge_um = |band: usize| start_um + band as f64 * height_um;
    let band = |band: usize| DepthBand {
        depth_um: edge_um(band)..edge_um(band + 1),
        advice: [0; 4],
        expected_accurate: 0.0,
    };
    (0..bands_from(start_um).min(most_bands)).map(band).collect()
}

/// The least of 1, 2 and 5 times a power of ten that reaches `least`, which is positive.
pub(crate) fn round_step(least: f64) -> f64 {
    let power = 10f64.powf(least.log10().floor());
    let steps = [1.0, 2.0, 5.0].map(|factor| factor * power);
    steps.into_iter().find(|&step| step >= least).unwrap_or(10.0 * power)
}

/// From the least of `values` to the greatest; 0 to 0 if there are none.
pub(crate) fn extent(values: impl IntoIterator<Item = f64>) -> Range<f64> {
    let ranges = values.into_iter().map(|value| value..value);
    let whole = ranges.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end));
    whole.unwrap_or(0.0..0.0)
}

/// Where the tissue was at one time, against its median place.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct DriftPoint {
    pub seconds: f64,
    pub um: f64,
}

/// What happens to the recording over time. Seconds count from the start of the user's file.
pub(crate) struct Timeline {
    /// What the run covers.
    pub seconds: Range<f64>,
    /// In time order; empty if it is not known.
    pub drift: Vec<DriftPoint>,
    /// Such as "the tissue moves by 23 µm". Tetrodes and wires have this too.
    pub drift_in_words: Option<String>,
    pub bad: Vec<TimedArtefact>,
    /// Where the parts of a joined recording meet.
    pub seams_seconds: Vec<f64>,
}

impl Timeline {
    /// None for clips.
    pub(crate) fn of(report: &Report) -> Option<Self> {
        let Input::Recording { file, excerpt } = &report.spec.input else {
            return None;
        };
        let seconds = report.seconds()?;
        let mut drift = Vec::new();
        let positions_um = report.drift().map_or_else(Vec::new, Drift::whole_probe_um);
        for (seconds, um) in report.bin_seconds(positions_um.len()).into_iter().zip(positions_um) {
            drift.push(DriftPoint { seconds, um });
        }

        let is_inside = |&&seam: &&u64| excerpt.samples.start < seam && seam < excerpt.samples.end;
        let seams = file.layout.seams.iter().filter(is_inside);
        Some(Self {
            seconds,
            drift,
            drift_in_words: report.drift_in_words(),
            bad: report.artefact_periods(),
            seams_seconds: seams.map(|&seam| seam as f64 / file.layout.rate).collect(),
        })
    }

    /// From the tissue's lowest place to its highest; none if the drift is not known.
    pub(crate) fn drift_span_um(&self) -> Option<f64> {
        let um = extent(self.drift.iter().map(|point| point.um));
        (!self.drift.is_empty()).then_some(um.end - um.start)
    }

    pub(crate) fn bad_seconds(&self) -> f64 {
        let lengths = self
            .bad
            .iter()
            .map(|stretch| stretch.seconds.end - stretch.seconds.start);
        lengths.fold(0.0, |sum, length| sum + length)
    }

    /// For each of `bins` equal stretches of time, the fraction of it that is bad.
    pub(crate) fn artefact_fractions(&self, bins: usize) -> Vec<f64> {
        let in_bins =
            |seconds: f64| (seconds - self.seconds.start) / (self.seconds.end - self.seconds.start) * bins as f64;
        let mut fractions = vec![0.0; bins];
        for stretch in &self.bad {
            let start = in_bins(stretch.seconds.start);
            let end = in_bins(stretch.seconds.end);
            for (bin, fraction) in fractions
                .iter_mut()
                .enumerate()
                .take(end.ceil() as usize)
                .skip(start as usize)
            {
                *fraction += end.min(bin as f64 + 1.0) - start.max(bin as f64);
            }
        }
        fractions
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::analysis::model::ArtefactKind;

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]
        #[test]
        fn bands_cover_the_probe_and_are_never_too_many(start in -5000.0..5000.0, length in 60.0..9000.0, most in 1..60usize) {
            let bands = empty_bands(start..start + length, most);
            prop_assert!(bands.len() <= most);
            prop_assert!(bands[0].depth_um.start <= start);
            prop_assert!(bands[bands.len() - 1].depth_um.end >= start + length - 1e-6);
        }
    }

    #[test]
    fn a_bad_stretch_is_shared_among_the_bins_that_it_covers() {
        let gap = |seconds| TimedArtefact {
            seconds,
            kind: ArtefactKind::Gap,
        };
        let timeline = Timeline {
            seconds: 16.0..48.0,
            drift: Vec::new(),
            drift_in_words: None,
            bad: vec![gap(20.0..34.0), gap(38.0..40.0)],
            seams_seconds: Vec::new(),
        };
        assert_eq!(timeline.artefact_fractions(4), [0.5, 1.0, 0.5, 0.0]);
        assert_eq!(timeline.bad_seconds(), 16.0);
        assert_eq!(timeline.drift_span_um(), None);
    }
}
