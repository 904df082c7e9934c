//! Finds spikes that a sorter loses at the edges of its batches, as some releases of Kilosort 2 to 3 do.
//!
//! Such a sorter leaves a hole of a few milliseconds in all units at once, at every multiple of its batch length.

use rayon::prelude::*;

use super::{metrics::poisson_at_most, model::ArtefactPeriods};
use crate::{data::Layout, text};

/// Kilosort's batches are multiples of 32 samples. Other sorters use round numbers of samples, or whole seconds.
const BATCH_SAMPLES: std::ops::RangeInclusive<u64> = 8_000..=300_000;
const LONGEST_KILOSORT_BATCH: u64 = 140_000;
const LONGEST_BATCH_SECONDS: u64 = 20;
/// So many edges are looked at, at least and at most.
const LEAST_EDGES: u64 = 10;
const MOST_EDGES: u64 = 150;
/// Spikes are counted in bins of a millisecond, so many to either side of an edge. A hole takes up to a third of them.
const REACH_BINS: usize = 18;
/// A hole has under this fraction of the spikes beside it. Thousands of batch lengths are tried, so chance must be tiny.
const HOLE_FRACTION: f64 = 0.4;
const CHANCE: f64 = 1e-10;

/// A stretch around every edge in which spikes are lacking.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Hole {
    pub batch_samples: u64,
    /// How many milliseconds' worth of spikes are lost at each edge.
    pub lost_ms: f64,
    chance: f64,
}

impl Hole {
    /// From the ascending `times` of all units' spikes.
    pub(crate) fn find(times: &[f64], artefacts: &ArtefactPeriods, layout: &Layout) -> Option<Self> {
        let is_tried = |&samples: &u64| samples % 1000 == 0 || (samples % 32 == 0 && samples <= LONGEST_KILOSORT_BATCH);
        let mut lengths: Vec<u64> = BATCH_SAMPLES.filter(is_tried).collect();
        lengths.extend((1..=LONGEST_BATCH_SECONDS).map(|seconds| (seconds as f64 * layout.rate) as u64));
        let holes = lengths
            .into_par_iter()
            .filter_map(|samples| Self::at_edges(samples, times, artefacts, layout));
        // Every second edge has the hole too, so of those that are about as deep the shortest batch is the true one.
        let holes: Vec<Self> = holes.collect();
        let deepest_ms = holes.iter().min_by(|a, b| a.chance.total_cmp(&b.chance))?.lost_ms;
        let deep = holes.into_iter().filter(|hole| hole.lost_ms >= 0.7 * deepest_ms);
        deep.min_by_key(|hole| hole.batch_samples)
    }

    fn at_edges(batch_samples: u64, times: &[f64], artefacts: &ArtefactPeriods, layout: &Layout) -> Option<Self> {
        let edges = (layout.samples / batch_samples).saturating_sub(1).min(MOST_EDGES);
        if edges < LEAST_EDGES {
            return None;
        }
        let bin_samples = layout.rate / 1e3;
        let reach = REACH_BINS as f64 * bin_samples;
        let mut counts = [0u64; 2 * REACH_BINS];
        for edge in (1..=edges).map(|edge| edge * batch_samples) {
            // A stimulator that blanks the recording every second is not the sorter's fault.
            if artefacts.near(edge..edge + 1, reach as u64).is_empty() {
                let first = edge as f64 - reach;
                let later = &times[times.partition_point(|&time| time < first)..];
                for time in later.iter().take_while(|&&time| time < first + 2.0 * reach) {
                    counts[(((time - first) / bin_samples) as usize).min(counts.len() - 1)] += 1;
                }
            }
        }

        let mut best: Option<Self> = None;
        for width in 1..=counts.len() / 3 {
            for first in 3..counts.len() - width - 2 {
                let mean = |counts: &[u64]| counts.iter().sum::<u64>() as f64 / counts.len() as f64;
                // Neurons that answer a stimulus raise one side only.
                let expected = mean(&counts[..first]).min(mean(&counts[first + width..])) * width as f64;
                let inside: u64 = counts[first..first + width].iter().sum();
                if (inside as f64) < HOLE_FRACTION * expected {
                    let hole = Self {
                        batch_samples,
                        lost_ms: width as f64 * (1.0 - inside as f64 / expected),
                        chance: poisson_at_most(inside, expected),
                    };
                    if hole.chance < CHANCE && best.is_none_or(|best| hole.lost_ms > best.lost_ms) {
                        best = Some(hole);
                    }
                }
            }
        }
        best
    }

    pub(crate) fn warning(&self, layout: &Layout) -> String {
        let batch_ms = 1e3 * self.batch_samples as f64 / layout.rate;
        format!(
            "the sorting lacks the spikes of about {:.0} ms in every {} samples, or {:.1}% of all; a sorter can lose \
             them at the edges of its batches, which shows as a rhythm of {:.2} s in every unit",
            self.lost_ms,
            text::grouped(self.batch_samples),
            100.0 * self.lost_ms / batch_ms,
            batch_ms / 1e3
        )
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::data::{Ranked, SampleType, random};

    fn hole_after(is_kept: impl Fn(f64) -> bool) -> Option<Hole> {
        let layout = Layout::plain(1, 30_000.0, 3_600_000, SampleType::Int16);
        let mut rng = random(1);
        let times = (0..30_000).map(|_| rng.random_range(0.0..3.6e6));
        let times = Ranked::of(times.filter(|&time| is_kept(time))).values;
        Hole::find(&times, &ArtefactPeriods::default(), &layout)
    }

    #[test]
    fn a_hole_at_every_edge_gives_the_batch_length_and_its_own() {
        for batch_samples in [65_536, 60_000] {
            let hole = hole_after(|time| (time + 60.0) % batch_samples as f64 >= 210.0).unwrap();
            assert_eq!(hole.batch_samples, batch_samples);
            assert!((hole.lost_ms - 7.0).abs() < 1.0, "{hole:?}");
        }
    }

    #[test]
    fn steady_firing_and_answers_to_a_periodic_stimulus_leave_no_hole() {
        assert_eq!(hole_after(|_| true), None);
        assert_eq!(hole_after(|time| time % 30_000.0 < 3_000.0 || time % 10.0 < 1.0), None);
    }
}
