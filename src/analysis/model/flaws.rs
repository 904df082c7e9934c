//! The stretches of a recording that hold no neural signal, and how far perturbations keep from them.

use std::{borrow::Cow, ops::Range};

use serde::{Deserialize, Serialize};

use super::blocks::block_samples;
use crate::{data::Layout, text};

/// This much on either side of a flaw stays as it is too, since a sorter's filter rings there.
const GUARD_MS: f64 = 4.0;
/// Beyond that, a perturbation fades in over this long. It is slow enough to leave nothing in the spike band.
const FADE_MS: f64 = 6.0;
/// What a sorter finds within this of a flaw may be its own filter's ringing.
const RINGING_MS: f64 = 5.0;
/// If the guards and fades are this share of the recording, enough sound spikes go unperturbed to lift every stability.
const TELLING_SHARE: f64 = 0.1;
/// The jump at a seam looks like an artefact of at most this many blocks, with loud ones beside it.
const SEAM_BLOCKS: u64 = 4;

/// What is wrong with a stretch.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum FlawKind {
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
pub(crate) struct Flaw {
    pub samples: Range<u64>,
    pub kind: FlawKind,
}

/// All flaws of a recording; none unless they were looked for.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Flaws {
    /// In time order, and not overlapping.
    pub stretches: Vec<Flaw>,
    /// Samples on either side of a flaw that are not perturbed at all.
    guard_samples: u32,
    /// Samples beyond those over which a perturbation fades in.
    fade_samples: u32,
}

impl Flaws {
    /// From pieces in any order, which may overlap. An artefact at the edge of a gap or a saturation is part of that.
    pub(super) fn new(mut pieces: Vec<Flaw>, layout: &Layout) -> Self {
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

    /// These flaws and the seams of `layout`, less the artefacts that are only the jump at a seam.
    pub(super) fn with_seams(&self, layout: &Layout) -> Self {
        let holds = |flaw: &Flaw, seam: u64| flaw.samples.start <= seam && seam <= flaw.samples.end;
        let is_jump = |flaw: &Flaw| {
            flaw.kind == FlawKind::Artefact
                && flaw.len() <= SEAM_BLOCKS * block_samples(layout) as u64 + 1
                && layout.seams.iter().any(|&seam| holds(flaw, seam))
        };
        let mut pieces = self.stretches.clone();
        pieces.retain(|flaw| !is_jump(flaw));
        for &seam in &layout.seams {
            if !pieces.iter().any(|flaw| holds(flaw, seam)) {
                pieces.push(Flaw {
                    samples: seam..seam,
                    kind: FlawKind::Seam,
                });
            }
        }
        Self::new(pieces, layout)
    }

    /// The stretches in which something is wrong with the recording: all but its seams.
    pub(crate) fn faults(&self) -> impl Iterator<Item = &Flaw> {
        self.stretches.iter().filter(|flaw| flaw.kind != FlawKind::Seam)
    }

    /// How many of `samples` lie in no flaw.
    pub(super) fn sound_samples(&self, samples: Range<u64>) -> u64 {
        let overlap = |flaw: &Flaw| flaw.samples.end.min(samples.end) - flaw.samples.start.max(samples.start);
        let flawed: u64 = self.near(samples.clone(), 0).iter().map(overlap).sum();
        samples.end - samples.start - flawed
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.stretches.is_empty()
    }

    /// How many samples the flaws cover.
    pub(crate) fn samples(&self) -> u64 {
        self.stretches.iter().map(Flaw::len).sum()
    }

    /// Whether `time`, in samples, lies in a flaw or within the 10 ms around it that are not fully perturbed.
    pub(crate) fn touches(&self, time: f64) -> bool {
        self.touches_any(time as u64..time as u64 + 1)
    }

    /// Whether [`Self::touches`] holds for any of `samples`.
    pub(super) fn touches_any(&self, samples: Range<u64>) -> bool {
        !self.near(samples, self.reach()).is_empty()
    }

    /// Whether a spike at `time`, in samples, lies in a flaw or in the ringing beside it, and so may be no spike at all.
    pub(crate) fn spoils(&self, time: f64, layout: &Layout) -> bool {
        let sample = time as u64;
        !self.near(sample..sample + 1, ringing_samples(layout)).is_empty()
    }

    /// The spikes of `train` that are not [spoilt](Self::spoils).
    pub(crate) fn unspoilt<'a>(&self, train: &'a [f64], layout: &Layout) -> Cow<'a, [f64]> {
        if self.is_empty() {
            return train.into();
        }
        train
            .iter()
            .copied()
            .filter(|&time| !self.spoils(time, layout))
            .collect()
    }

    /// The share of the recording in which a spike [is spoilt](Self::spoils).
    pub(crate) fn spoilt_share(&self, layout: &Layout) -> f64 {
        let reach = ringing_samples(layout);
        let mut spoilt = 0;
        let mut passed = 0;
        for flaw in &self.stretches {
            let start = flaw.samples.start.saturating_sub(reach).max(passed);
            passed = (flaw.samples.end + reach).min(layout.samples);
            spoilt += passed.saturating_sub(start);
        }
        spoilt as f64 / layout.samples as f64
    }

    /// The parts of `samples` that are not perturbed at all, in time order and not overlapping.
    pub(super) fn guarded(&self, samples: Range<u64>) -> Vec<Range<u64>> {
        let guard = u64::from(self.guard_samples);
        let mut parts = Vec::new();
        let mut passed = samples.start;
        for flaw in self.near(samples.clone(), guard) {
            let start = flaw.samples.start.saturating_sub(guard).max(passed);
            passed = (flaw.samples.end + guard).min(samples.end);
            parts.push(start..passed);
        }
        parts
    }

    /// How much of a perturbation applies at `sample`: 0 in and beside a flaw, rising smoothly to 1 away from it.
    pub(super) fn strength(&self, sample: u64) -> f32 {
        let near = self.near(sample..sample + 1, self.reach());
        let Some(distance) = near.iter().map(|flaw| flaw.distance(sample)).min() else {
            return 1.0;
        };
        let faded = distance.saturating_sub(self.guard_samples.into()) as f32 / self.fade_samples.max(1) as f32;
        (std::f32::consts::FRAC_PI_2 * faded).sin().powi(2)
    }

    /// One warning for each kind that occurs. Sample 0 lies `start_seconds` into the user's file.
    pub(crate) fn warnings(&self, layout: &Layout, start_seconds: f64) -> Vec<String> {
        let mut warnings = Vec::new();
        for kind in [FlawKind::Saturated, FlawKind::Gap, FlawKind::Artefact] {
            let flaws: Vec<&Flaw> = self.faults().filter(|flaw| flaw.kind == kind).collect();
            let Some(first) = flaws.first() else { continue };
            let what = match kind {
                FlawKind::Saturated => format!("is saturated in {}", text::counted(flaws.len(), "place")),
                FlawKind::Gap => format!("has {} without signal", text::counted(flaws.len(), "gap")),
                FlawKind::Artefact => format!("has {}", text::counted(flaws.len(), "large artefact")),
                FlawKind::Seam => continue,
            };
            let seconds = flaws.iter().map(|flaw| flaw.len()).sum::<u64>() as f64 / layout.rate;
            let first_seconds = start_seconds + first.samples.start as f64 / layout.rate;
            warnings.push(format!(
                "the recording {what}, {seconds:.3} s in all, first at {first_seconds:.2} s; nothing is perturbed there"
            ));
        }

        let margin_samples = 2 * self.reach() * self.stretches.len() as u64;
        if margin_samples as f64 > TELLING_SHARE * layout.samples as f64 {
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

    /// Whether stored flaws are in order, as the searches here need.
    pub(super) fn is_sound(&self) -> bool {
        let bounds = self
            .stretches
            .iter()
            .flat_map(|flaw| [flaw.samples.start, flaw.samples.end]);
        bounds.chain([1 << 62]).is_sorted()
    }

    /// Samples on either side of a flaw that are not fully perturbed.
    fn reach(&self) -> u64 {
        u64::from(self.guard_samples) + u64::from(self.fade_samples)
    }

    /// The flaws that lie within `reach` samples of any of `samples`.
    pub(crate) fn near(&self, samples: Range<u64>, reach: u64) -> &[Flaw] {
        let passed = self
            .stretches
            .partition_point(|flaw| flaw.samples.end + reach <= samples.start);
        let rest = &self.stretches[passed..];
        &rest[..rest.partition_point(|flaw| flaw.samples.start < samples.end.saturating_add(reach))]
    }
}

impl Flaw {
    fn len(&self) -> u64 {
        self.samples.end - self.samples.start
    }

    /// Samples from `sample` to the nearest one of the flaw.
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
fn append(stretches: &mut Vec<Flaw>, mut piece: Flaw) {
    match stretches.last_mut() {
        Some(last) if last.samples.end >= piece.samples.start => {
            if last.kind == FlawKind::Artefact {
                last.kind = piece.kind;
            }
            if piece.kind == last.kind || piece.kind == FlawKind::Artefact {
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

    fn flaw(samples: Range<u64>, kind: FlawKind) -> Flaw {
        Flaw { samples, kind }
    }

    /// At 10 kHz the guard is 40 samples, and the fade 60.
    fn flaws(pieces: Vec<Flaw>) -> Flaws {
        Flaws::new(pieces, &Layout::plain(1, 10_000.0, 100_000, SampleType::Int16))
    }

    #[test]
    fn pieces_join_and_an_artefact_takes_the_kind_of_what_it_borders() {
        let joined = flaws(vec![
            flaw(210..300, FlawKind::Saturated),
            flaw(200..220, FlawKind::Artefact),
            flaw(290..400, FlawKind::Gap),
            flaw(900..910, FlawKind::Artefact),
        ]);
        let expected = [
            flaw(200..300, FlawKind::Saturated),
            flaw(300..400, FlawKind::Gap),
            flaw(900..910, FlawKind::Artefact),
        ];
        assert_eq!(joined.stretches, expected);
        assert_eq!(joined.guarded(180..880), [180..340, 340..440, 860..880]);
    }

    #[test]
    fn a_perturbation_fades_in_beyond_the_guard() {
        let one = flaws(vec![flaw(1000..2000, FlawKind::Gap)]);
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
