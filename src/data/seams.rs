//! The parts of a joined recording, and the seams between them.

use std::ops::Range;

use super::{Layout, Sorting};
use crate::Result;

impl Layout {
    /// The samples of each part, in order. A recording that was not joined has one.
    pub(crate) fn parts(&self) -> Vec<Range<u64>> {
        let samples_of = |part: usize| self.start_of_part(part)..self.seams.get(part).copied().unwrap_or(self.samples);
        (0..=self.seams.len()).map(samples_of).collect()
    }

    /// The first sample of the part with this index.
    pub(crate) fn start_of_part(&self, part: usize) -> u64 {
        if part == 0 { 0 } else { self.seams[part - 1] }
    }

    /// The index of the part that holds `sample`.
    pub(crate) fn part_at(&self, sample: u64) -> usize {
        self.seams.partition_point(|&seam| seam <= sample)
    }

    /// Per unit of `sorting`, its spikes in each part. Without seams the lists are empty.
    pub(crate) fn counts_by_part(&self, sorting: &Sorting) -> Vec<Vec<u64>> {
        if self.seams.is_empty() {
            return vec![Vec::new(); sorting.ids.len()];
        }
        let mut counts = vec![vec![0; self.seams.len() + 1]; sorting.ids.len()];
        for (time, unit) in sorting.iter() {
            counts[unit][self.part_at(time as u64)] += 1;
        }
        counts
    }

    /// Makes this the layout of parts with these `lengths`, one after the other. None of them is 0.
    pub(crate) fn set_part_lengths(&mut self, lengths: impl IntoIterator<Item = u64>) {
        self.samples = 0;
        self.seams.clear();
        for length in lengths {
            if self.samples > 0 {
                self.seams.push(self.samples);
            }
            self.samples = self.samples.saturating_add(length);
        }
    }

    /// Whether stored seams leave every part at least one sample.
    pub(crate) fn has_valid_seams(&self) -> bool {
        self.parts().iter().all(|samples| samples.start < samples.end)
    }

    /// Fills `out` with the frames from sample `first` on, by one call of `read` for each part that they lie in.
    ///
    /// `read` gets the part's index, the first sample as the whole counts it, and its slice of `out`.
    pub(crate) fn read_by_part(
        &self,
        first: u64,
        mut out: &mut [u8],
        mut read: impl FnMut(usize, u64, &mut [u8]) -> Result<()>,
    ) -> Result<()> {
        let mut sample = first;
        while !out.is_empty() {
            let part = self.part_at(sample);
            let mut frames = (out.len() / self.frame_bytes()) as u64;
            if let Some(seam) = self.seams.get(part) {
                frames = frames.min(seam - sample);
            }
            let (slice, rest) = out.split_at_mut(frames as usize * self.frame_bytes());
            read(part, sample, slice)?;
            sample += frames;
            out = rest;
        }
        Ok(())
    }

    /// The seams inside `range`, counted from its start.
    pub(super) fn seams_within(&self, range: &Range<u64>) -> Vec<u64> {
        let is_inside = |seam: &&u64| range.start < **seam && **seam < range.end;
        let inside = self.seams.iter().filter(is_inside);
        inside.map(|seam| seam - range.start).collect()
    }
}

#[cfg(test)]
mod tests {
    use crate::data::{Layout, SampleType};

    #[test]
    fn a_stretch_keeps_only_the_seams_inside_it() {
        let mut layout = Layout::plain(1, 30_000.0, 0, SampleType::Int16);
        layout.set_part_lengths([10, 5, 20]);
        assert_eq!(layout.parts(), [0..10, 10..15, 15..35]);
        assert_eq!([9, 10, 34].map(|sample| layout.part_at(sample)), [0, 1, 2]);
        assert_eq!(layout.excerpt(10..20, &[0]).parts(), [0..5, 5..10]);
        assert!(layout.excerpt(10..15, &[0]).seams.is_empty());
    }
}
