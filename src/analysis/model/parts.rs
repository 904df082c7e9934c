//! What the seams of a joined recording ask of the model: no template is drawn from one, and each part has its own
//! baselines, since an amplifier's offsets jump when it is started again.

use std::{
    ops::Range,
    sync::{Arc, atomic::AtomicU64},
};

use rayon::prelude::*;

use super::{ArtefactPeriods, Forward, Templates, forward::Mixed};
use crate::{
    Result,
    data::{Buffer, Layout, Recording, Sample, Source, with_sample_type},
};

/// No template's window, with its flanks, reaches this far from its spike.
const SEAM_REACH_MS: f64 = 10.0;
/// The level of a part is its mean over stretches of this length,
const STRETCH_MS: f64 = 10.0;
/// as many as fit into this many values in all parts together,
const MEASURED_VALUES: usize = 1 << 27;
/// but at least this many in each.
const FEWEST_STRETCHES: usize = 32;

/// Whether a spike at `time` lies far enough from every seam to be averaged.
pub(super) fn is_clear_of_seams(time: f64, layout: &Layout) -> bool {
    if layout.seams.is_empty() {
        return true;
    }
    let reach = layout.samples_in(SEAM_REACH_MS) as u64;
    layout.part_at((time as u64).saturating_sub(reach)) == layout.part_at(time as u64 + reach)
}

impl Templates {
    /// Keeps perturbations off the seams of `recording`, and moves the baselines to the level of each part.
    ///
    /// `column_means` are those of the whole recording, which exceed its baselines by the spikes' own area.
    pub(super) fn allow_for_seams(&mut self, recording: &Recording, column_means: &[f64]) -> Result<()> {
        let layout = &*recording.layout;
        if layout.seams.is_empty() {
            return Ok(());
        }
        self.artefacts = self.artefacts.with_seams(layout);

        let parts = layout.parts();
        let measure = |samples: &Range<u64>| level_of(recording, samples.clone(), &self.artefacts);
        let levels: Vec<Option<Vec<f64>>> = parts.par_iter().map(measure).collect::<Result<_>>()?;

        for level in levels {
            let mut baselines = self.baselines.clone();
            if let Some(level) = level {
                for column in layout.probe.columns() {
                    let spike_area = column_means[column] - self.baselines[column];
                    let baseline = level[column] - spike_area;
                    // Half counts keep 2b − Y a whole number.
                    baselines[column] = if layout.dtype.is_float() {
                        baseline
                    } else {
                        (2.0 * baseline).round() / 2.0
                    };
                }
            }
            self.part_baselines.push(baselines);
        }
        Ok(())
    }

    /// Equation 17 about the baselines of each part, and a count of the samples that reading it has had to clip.
    pub(super) fn reversed_by_part(
        &self,
        forward: &Arc<Forward>,
        recording: &Recording,
    ) -> (Recording, Arc<AtomicU64>) {
        if self.part_baselines.len() != recording.layout.seams.len() + 1 {
            return Mixed::reversal(forward.clone(), recording, &self.baselines).into_recording();
        }
        let clipped = Arc::<AtomicU64>::default();
        let reversal =
            |baselines: &Vec<f64>| Mixed::reversal(forward.clone(), recording, baselines).counting_in(clipped.clone());
        let source = ReversedParts {
            layout: recording.layout.clone(),
            reversals: self.part_baselines.iter().map(reversal).collect(),
        };
        (recording.with_source(Arc::new(source)), clipped)
    }
}

/// Each column's mean over stretches that are spread through `samples`; none if all of them hold a fault.
fn level_of(recording: &Recording, samples: Range<u64>, artefacts: &ArtefactPeriods) -> Result<Option<Vec<f64>>> {
    let layout = &*recording.layout;
    let part_samples = samples.end - samples.start;
    let len = part_samples.min(layout.samples_in(STRETCH_MS) as u64);
    let affordable = MEASURED_VALUES / (layout.seams.len() + 1) / (len as usize * layout.channels);
    let count = (part_samples / len).min(affordable.max(FEWEST_STRETCHES) as u64);
    let step = part_samples / count;

    let mut sums = vec![0.0; layout.channels];
    let mut frames = 0;
    let mut buffer = Buffer::default();
    for index in 0..count {
        // Evenly spaced stretches could all meet mains hum at one phase. Multiples of the golden ratio never do.
        let scatter = (index as f64 * 0.618_033_988_75).fract() * (step - len) as f64;
        let first = samples.start + index * step + scatter as u64;
        if artefacts.clean_samples(first..first + len) < len {
            continue;
        }
        let bytes = recording.read_bytes(first..first + len, &mut buffer)?;
        with_sample_type!(layout.dtype, T => add_frames::<T>(&mut sums, bytemuck::cast_slice(bytes)));
        frames += len;
    }
    Ok((frames > 0).then(|| sums.iter().map(|sum| sum / frames as f64).collect()))
}

fn add_frames<T: Sample>(sums: &mut [f64], frames: &[T]) {
    for frame in frames.chunks_exact(sums.len()) {
        for (sum, value) in sums.iter_mut().zip(frame) {
            *sum += value.to_f64();
        }
    }
}

/// A recording that is reversed about other baselines in each part.
struct ReversedParts {
    layout: Arc<Layout>,
    /// Per part, the whole recording reversed about that part's baselines.
    reversals: Vec<Mixed>,
}

impl Source for ReversedParts {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        self.layout.read_by_part(first, out, |part, sample, slice| {
            self.reversals[part].read(sample, slice)
        })
    }
}
