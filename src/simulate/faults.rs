//! Stretches in which the rig fails: saturations, large artefacts, and gaps that were filled with zeros.

use std::{f64::consts::TAU, fmt, iter::repeat_n, ops::Range, sync::Arc};

use rand::{RngExt, seq::SliceRandom};

use super::{
    noise::plus,
    plan::{Draws, NOISE_SD, Plan},
};
use crate::{
    Error, Result,
    data::{Recording, Source, random},
};

/// An artefact is a step that rings at this frequency and dies away with this time constant.
const RINGING_HZ: f64 = 500.0;
const DECAY_SECONDS: f64 = 0.002;
/// Ten time constants, after which less than half a count is left of it.
const ARTEFACT_SECONDS: f64 = 0.02;
/// Its height in noise deviations on the first channel. It falls evenly to half of that on the last.
const ARTEFACT_SD: f64 = 200.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum FaultKind {
    /// Every neural channel stays at one end of its range.
    Saturation,
    /// A transient far larger than any spike is added to every neural channel.
    Artefact,
    /// Every column is zero, that of the sync channel too.
    Gap,
}

impl fmt::Display for FaultKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Saturation => "saturation",
            Self::Artefact => "artefact",
            Self::Gap => "gap",
        })
    }
}

/// One stretch in which the rig fails.
#[derive(Debug, Clone)]
pub(crate) struct Fault {
    pub kind: FaultKind,
    pub samples: Range<u64>,
    /// Whether a saturation or an artefact goes up rather than down.
    is_upward: bool,
}

/// The plan's faults in time order. Each lies somewhere in its own equal part of the recording, so none overlap.
pub(crate) fn faults(plan: &Plan) -> Result<Vec<Fault>> {
    let mut kinds = Vec::new();
    kinds.extend(repeat_n(FaultKind::Saturation, plan.saturations));
    kinds.extend(repeat_n(FaultKind::Artefact, plan.artefacts));
    kinds.extend(repeat_n(FaultKind::Gap, plan.gaps));
    let mut rng = random(plan.seed_of(Draws::Faults));
    kinds.shuffle(&mut rng);

    let part_samples = plan.samples() / kinds.len().max(1) as u64;
    let mut faults = Vec::new();
    for (part, kind) in (0..).zip(kinds) {
        let seconds = match kind {
            FaultKind::Artefact => ARTEFACT_SECONDS,
            FaultKind::Saturation | FaultKind::Gap => plan.outage_seconds,
        };
        let length = ((seconds * plan.rate_hz).round() as u64).max(1);
        let Some(slack) = part_samples.checked_sub(length) else {
            return Err(
                Error::input("that many saturations, artefacts and gaps do not fit into the recording")
                    .hint("ask for fewer, a shorter --outage or a longer --duration"),
            );
        };
        let start = part * part_samples + rng.random_range(0..=slack);
        faults.push(Fault {
            kind,
            samples: start..start + length,
            is_upward: rng.random(),
        });
    }
    Ok(faults)
}

/// Those of `faults` that overlap `samples`.
fn overlapping(faults: &[Fault], samples: Range<u64>) -> &[Fault] {
    let first = faults.partition_point(|fault| fault.samples.end <= samples.start);
    let end = faults.partition_point(|fault| fault.samples.start < samples.end);
    &faults[first..end]
}

/// Whether a spike at `sample` is wiped out by a saturation or a gap, so that no sorter could find it.
pub(super) fn erase(faults: &[Fault], sample: u64) -> bool {
    let here = overlapping(faults, sample..sample + 1);
    here.iter().any(|fault| fault.kind != FaultKind::Artefact)
}

/// `recording` with `faults` in it.
pub(super) fn applied_to(recording: Recording, faults: Vec<Fault>) -> Recording {
    let base = recording.clone();
    recording.with_source(Arc::new(Faulty { base, faults }))
}

/// An int16 recording whose neural channels come first, with faults in it.
struct Faulty {
    base: Recording,
    /// In time order.
    faults: Vec<Fault>,
}

impl Faulty {
    /// Does to the frame of `sample` what `fault` does.
    fn spoil(&self, frame: &mut [i16], sample: u64, fault: &Fault) {
        let neural = self.base.layout.probe.len();
        match fault.kind {
            FaultKind::Gap => frame.fill(0),
            FaultKind::Saturation => frame[..neural].fill(if fault.is_upward { i16::MAX } else { i16::MIN }),
            FaultKind::Artefact => {
                let seconds = (sample - fault.samples.start) as f64 / self.base.rate_hz();
                let sign = if fault.is_upward { 1.0 } else { -1.0 };
                let ringing = (-seconds / DECAY_SECONDS).exp() * (TAU * RINGING_HZ * seconds).cos();
                let counts = sign * ARTEFACT_SD * f64::from(NOISE_SD) * ringing;
                for (channel, value) in frame[..neural].iter_mut().enumerate() {
                    let gain = 1.0 - 0.5 * channel as f64 / (neural - 1).max(1) as f64;
                    *value = plus(*value, (gain * counts) as f32);
                }
            }
        }
    }
}

impl Source for Faulty {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        self.base.read_into(first, out)?;
        let columns = self.base.channels();
        let values = bytemuck::cast_slice_mut::<u8, i16>(out);
        let end = first + (values.len() / columns) as u64;

        for fault in overlapping(&self.faults, first..end) {
            for sample in fault.samples.start.max(first)..fault.samples.end.min(end) {
                let frame = &mut values[(sample - first) as usize * columns..][..columns];
                self.spoil(frame, sample, fault);
            }
        }
        Ok(())
    }
}
