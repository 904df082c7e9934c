//! What a run's drift means for its user.

use super::Report;
use crate::{analysis::drift::Drift, data::signal::extent, text};

/// The sorter has not coped if this fraction of its large units misses at least the other fraction of the drift.
const LOST_UNITS_FRACTION: f64 = 0.4;
const LOST_TIME_FRACTION: f64 = 0.2;
/// A smaller change of waveforms is within the error of its measure.
const LEAST_CHANGE: f64 = 0.03;
/// So many large units are needed to tell.
const LEAST_LARGE_UNITS: usize = 5;

impl Report {
    /// None for clips, and for a run that was stored without it.
    pub(crate) fn drift(&self) -> Option<&Drift> {
        self.evidence.as_ref()?.drift.as_ref()
    }

    /// The middle of each of so many `bins` of the drift, from the start of the user's file.
    pub(crate) fn bin_seconds(&self, bins: usize) -> Vec<f64> {
        let seconds = self.seconds().unwrap_or(0.0..0.0);
        let bin_seconds = (seconds.end - seconds.start) / bins as f64;
        (0..bins)
            .map(|bin| seconds.start + (bin as f64 + 0.5) * bin_seconds)
            .collect()
    }

    /// Such as "the tissue moves by 23 µm"; none if the drift could not be measured.
    pub(crate) fn drift_in_words(&self) -> Option<String> {
        let drift = self.drift()?;
        if !drift.courses.is_empty() {
            let spans_um = drift.courses.iter().map(|course| extent(course.values.iter().copied()));
            return Some(format!("the tissue moves by {:.0} µm", spans_um.fold(0.0, f64::max)));
        }
        let values = &drift.largest_change()?.values;
        let span = extent(values.iter().copied());
        if span < LEAST_CHANGE {
            return Some("the waveforms show none".into());
        }
        let mut words = format!("the waveforms change together by {:.0}%", 100.0 * span);
        let step = |bin: usize| (values[bin] - values[bin - 1]).abs();
        let steepest = (1..values.len()).max_by(|&a, &b| step(a).total_cmp(&step(b)))?;
        if span >= 0.1 && step(steepest) >= span / 3.0 {
            words += &format!(", most at {}", text::duration(self.bin_seconds(values.len())[steepest]));
        }
        Some(words)
    }

    /// A sentence for a run whose evidence was stored without the drift.
    pub(super) fn note_on_unmeasured_drift(&self) -> Option<String> {
        let is_lacking = self.evidence.is_some() && self.drift().is_none() && !self.units.is_empty();
        is_lacking.then(|| {
            format!(
                "This run was stored without its drift and its waveforms' outlines, so it may drop place cells and keep \
                 noise. `spikestab resume {} --measure-again` reads them from the recording, and keeps your labels and merges.",
                shell_words::quote(&text::clean_line(&self.run().name))
            )
        })
    }

    /// A warning if the sorter has lost or cut many of its large units as the tissue moved.
    pub(super) fn warning_on_drift(&self) -> Option<String> {
        let units = self
            .evidence
            .as_ref()?
            .large_units(self.baseline_spikes.iter().copied());
        let large = units.len();
        let lost = units.iter().filter(|unit| unit.uncovered >= LOST_TIME_FRACTION).count();
        if large < LEAST_LARGE_UNITS || (lost as f64) < LOST_UNITS_FRACTION * large as f64 {
            return None;
        }
        Some(format!(
            "{}, which is more than the sorter has coped with: {lost} of its {large} large units last for only a part \
             of that. Merges mend some; sorting again with drift correction may mend more",
            self.drift_in_words()?
        ))
    }
}
