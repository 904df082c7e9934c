//! The stretches of a recording that hold no neural signal, and how far perturbations keep from them.

use std::{borrow::Cow, ops::Range};

use serde::{Deserialize, Serialize};

use super::blocks::block_samples;
use crate::{data::Layout, text};

/// This much on either side of an artefact period stays as it is too, since a sorter's filter rings there.
const GUARD_MS: f64 = 4.0;
/// Beyond that, a perturbation fades in over this long. It is slow enough to leave nothing in the spike band.
const FADE_MS: f64 = 6.0;
/// What a sorter finds within this of an artefact period may be its own filter's ringing.
const RINGING_MS: f64 = 5.0;
/// If the guards and fades are this fraction of the recording, enough sound spikes go unperturbed to lift every
/// stability.
const TELLING_FRACTION: f64 = 0.1;
/// The jump at a seam looks like an artefact of at most this many blocks, with loud ones beside it.
const SEAM_BLOCKS: u64 = 4;

/// What is wrong with a stretch. Runs store a kind by its place here, so a new one goes last.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum ArtefactKind {
    /// Channels sit at a constant far from their baseline.
    Saturated,
    /// Every channel is zero or constant.
    Gap,
    /// Most channels swing more widely, or for longer, than a neuron makes them.
    Artefact,
    /// Two parts of a joined recording meet. It takes no samples and is no fault, but is kept clear of like one.
    Seam,
}

/// One stretch without neural signal.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct ArtefactPeriod {
    pub samples: Range<u64>,
    pub kind: ArtefactKind,
}

/// All artefact periods of a recording; none unless they were looked for.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct ArtefactPeriods {
    /// In time order, and not overlapping.
    pub stretches: Vec<ArtefactPeriod>,
    /// Samples on either side of an artefact period that are not perturbed at all.
    guard_samples: u32,
    /// Samples beyond those over which a perturbation fades in.
    fade_samples: u32,
}

impl ArtefactPeriods {
    /// From pieces in any order, which may overlap. An artefact at the edge of a gap or a saturation is part of that.
    pub(super) fn new(mut pieces: Vec<ArtefactPeriod>, layout: &Layout) -> Self {
        pieces.sort_by_key(|piece| piece.samples.start);
        let mut stretches = Vec::new();
        for piece in pieces {
            append(&mut stretches, piece);
        }
        Self {
            stretches,
            guard_samples: layout.samples_in(GUARD_MS) as u32,
            fade_samples: layout.samples_in(FADE_MS) as u32,
        }
    }

    /// These artefact periods and the seams of `layout`, less the artefacts that are only the jump at a seam.
    pub(super) fn with_seams(&self, layout: &Layout) -> Self {
        let holds = |period: &ArtefactPeriod, seam: u64| period.samples.start <= seam && seam <= period.samples.end;
        let is_jump = |period: &ArtefactPeriod| {
            period.kind == ArtefactKind::Artefact
                && period.len() <= SEAM_BLOCKS * block_samples(layout) as u64 + 1
                && layout.seams.iter().any(|&seam| holds(period, seam))
        };
        let mut pieces = self.stretches.clone();
        pieces.retain(|period| !is_jump(period));
        for &seam in &layout.seams {
            if !pieces.iter().any(|period| holds(period, seam)) {
                pieces.push(ArtefactPeriod {
                    samples: seam..seam,
                    kind: ArtefactKind::Seam,
                });
            }
        }
        Self::new(pieces, layout)
    }

    /// The stretches in which something is wrong with the recording: all but its seams.
    pub(crate) fn faults(&self) -> impl Iterator<Item = &ArtefactPeriod> {
        self.stretches.iter().filter(|period| period.kind != ArtefactKind::Seam)
    }

    /// How many of `samples` lie in no artefact period.
    pub(super) fn clean_samples(&self, samples: Range<u64>) -> u64 {
        let overlap =
            |period: &ArtefactPeriod| period.samples.end.min(samples.end) - period.samples.start.max(samples.start);
        let has_artefact: u64 = self.near(samples.clone(), 0).iter().map(overlap).sum();
        samples.end - samples.start - has_artefact
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.stretches.is_empty()
    }

    /// How many samples the artefact periods cover.
    pub(crate) fn samples(&self) -> u64 {
        self.stretches.iter().map(ArtefactPeriod::len).sum()
    }

    /// Whether `time`, in samples, lies in an artefact period or within the 10 ms around it that are not fully perturbed.
    pub(crate) fn touches(&self, time: f64) -> bool {
        self.touches_any(time as u64..time as u64 + 1)
    }

    /// Whether [`Self::touches`] holds for any of `samples`.
    pub(super) fn touches_any(&self, samples: Range<u64>) -> bool {
        !self.near(samples, self.reach()).is_empty()
    }

    /// Whether a spike at `time`, in samples, lies in an artefact period or in the ringing beside it, and so may be no
    /// spike at all.
    pub(crate) fn distorts(&self, time: f64, layout: &Layout) -> bool {
        let sample = time as u64;
        !self.near(sample..sample + 1, ringing_samples(layout)).is_empty()
    }

    /// The spikes of `train` that are not [distorted](Self::spoils).
    pub(crate) fn undistorted<'a>(&self, train: &'a [f64], layout: &Layout) -> Cow<'a, [f64]> {
        if self.is_empty() {
            return train.into();
        }
        train
            .iter()
            .copied()
            .filter(|&time| !self.distorts(time, layout))
            .collect()
    }

    /// The fraction of the recording in which a spike [is distorted](Self::spoils).
    pub(crate) fn distorted_fraction(&self, layout: &Layout) -> f64 {
        let reach = ringing_samples(layout);
        let mut distorted = 0;
        let mut passed = 0;
        for period in &self.stretches {
            let start = period.samples.start.saturating_sub(reach).max(passed);
            passed = (period.samples.end + reach).min(layout.samples);
            distorted += passed.saturating_sub(start);
        }
        distorted as f64 / layout.samples as f64
    }

    /// The parts of `samples` that are not perturbed at all, in time order and not overlapping.
    pub(super) fn guarded(&self, samples: Range<u64>) -> Vec<Range<u64>> {
        let guard = u64::from(self.guard_samples);
        let mut parts = Vec::new();
        let mut passed = samples.start;
        for period in self.near(samples.clone(), guard) {
            let start = period.samples.start.saturating_sub(guard).max(passed);
            passed = (period.samples.end + guard).min(samples.end);
            parts.push(start..passed);
        }
        parts
    }

    /// How much of a perturbation applies at `sample`: 0 in and beside an artefact period, rising smoothly to 1 away
    /// from it.
    pub(super) fn strength(&self, sample: u64) -> f32 {
        let near = self.near(sample..sample + 1, self.reach());
        let Some(distance) = near.iter().map(|period| period.distance(sample)).min() else {
            return 1.0;
        };
        let faded = distance.saturating_sub(self.guard_samples.into()) as f32 / self.fade_samples.max(1) as f32;
        (std::f32::consts::FRAC_PI_2 * faded).sin().powi(2)
    }

    /// One warning for each kind that occurs. Sample 0 lies `start_seconds` into the user's file.
    pub(crate) fn warnings(&self, layout: &Layout, start_seconds: f64) -> Vec<String> {
        let mut warnings = Vec::new();
        for kind in [ArtefactKind::Saturated, ArtefactKind::Gap, ArtefactKind::Artefact] {
            let artefacts: Vec<&ArtefactPeriod> = self.faults().filter(|period| period.kind == kind).collect();
            let Some(first) = artefacts.first() else { continue };
            let what = match kind {
                ArtefactKind::Saturated => format!("is saturated in {}", text::counted(artefacts.len(), "place")),
                ArtefactKind::Gap => format!("has {} without signal", text::counted(artefacts.len(), "gap")),
                ArtefactKind::Artefact => format!("has {}", text::counted(artefacts.len(), "large artefact")),
                ArtefactKind::Seam => continue,
            };
            let seconds = artefacts.iter().map(|period| period.len()).sum::<u64>() as f64 / layout.rate;
            let first_seconds = start_seconds + first.samples.start as f64 / layout.rate;
            warnings.push(format!(
                "the recording {what}, {seconds:.3} s in all, first at {first_seconds:.2} s; nothing is perturbed there"
            ));
        }

        let margin_samples = 2 * self.reach() * self.stretches.len() as u64;
        if margin_samples as f64 > TELLING_FRACTION * layout.samples as f64 {
            let frequent = if warnings.is_empty() {
                "the seams"
            } else {
                "such stretches"
            };
            warnings.push(format!(
                "{frequent} are so frequent that units may look more stable than they are"
            ));
        }
        warnings
    }

    /// Whether stored artefact periods are in order, as the searches here need.
    pub(super) fn is_valid(&self) -> bool {
        let bounds = self
            .stretches
            .iter()
            .flat_map(|period| [period.samples.start, period.samples.end]);
        bounds.chain([1 << 62]).is_sorted()
    }

    /// Samples on either side of an artefact period that are not fully perturbed.
    fn reach(&self) -> u64 {
        u64::from(self.guard_samples) + u64::from(self.fade_samples)
    }

    /// The artefact periods that lie within `reach` samples of any of `samples`.
    pub(crate) fn near(&self, samples: Range<u64>, reach: u64) -> &[ArtefactPeriod] {
        let passed = self
            .stretches
            .partition_point(|period| period.samples.end + reach <= samples.start);
        let rest = &self.stretches[passed..];
        &rest[..rest.partition_point(|period| period.samples.start < samples.end.saturating_add(reach))]
    }
}

impl ArtefactPeriod {
    fn len(&self) -> u64 {
        self.samples.end - self.samples.start
    }

    /// Samples from `sample` to the nearest one of the artefact period.
    fn distance(&self, sample: u64) -> u64 {
        let before = self.samples.start.saturating_sub(sample);
        let after = (sample + 1).saturating_sub(self.samples.end);
        before.max(after)
    }
}

fn ringing_samples(layout: &Layout) -> u64 {
    layout.samples_in(RINGING_MS) as u64
}

/// Adds `piece`, which starts no earlier than the last of `stretches`, and joins the two if they meet.
fn append(stretches: &mut Vec<ArtefactPeriod>, mut piece: ArtefactPeriod) {
    match stretches.last_mut() {
        Some(last) if last.samples.end >= piece.samples.start => {
            if last.kind == ArtefactKind::Artefact {
                last.kind = piece.kind;
            }
            if piece.kind == last.kind || piece.kind == ArtefactKind::Artefact {
                last.samples.end = last.samples.end.max(piece.samples.end);
            } else if piece.samples.end > last.samples.end {
                piece.samples.start = last.samples.end;
                stretches.push(piece);
            }
        }
        _ => stretches.push(piece),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::SampleType;

    fn period(samples: Range<u64>, kind: ArtefactKind) -> ArtefactPeriod {
        ArtefactPeriod { samples, kind }
    }

    /// At 10 kHz the guard is 40 samples, and the fade 60.
    fn artefacts(pieces: Vec<ArtefactPeriod>) -> ArtefactPeriods {
        ArtefactPeriods::new(pieces, &Layout::plain(1, 10_000.0, 100_000, SampleType::Int16))
    }

    #[test]
    fn pieces_join_and_an_artefact_takes_the_kind_of_what_it_borders() {
        let joined = artefacts(vec![
            period(210..300, ArtefactKind::Saturated),
            period(200..220, ArtefactKind::Artefact),
            period(290..400, ArtefactKind::Gap),
            period(900..910, ArtefactKind::Artefact),
        ]);
        let expected = [
            period(200..300, ArtefactKind::Saturated),
            period(300..400, ArtefactKind::Gap),
            period(900..910, ArtefactKind::Artefact),
        ];
        assert_eq!(joined.stretches, expected);
        assert_eq!(joined.guarded(180..880), [180..340, 340..440, 860..880]);
    }

    #[test]
    fn a_perturbation_fades_in_beyond_the_guard() {
        let one = artefacts(vec![period(1000..2000, ArtefactKind::Gap)]);
        for (sample, strength) in [
            (899, 1.0),
            (930, 0.5),
            (960, 0.0),
            (1500, 0.0),
            (2069, 0.5),
            (2100, 1.0),
        ] {
            assert!((one.strength(sample) - strength).abs() < 1e-6, "{sample}");
        }
        assert!(!one.touches(899.0) && one.touches(900.0) && one.touches(2099.5) && !one.touches(2100.0));
    }
}
