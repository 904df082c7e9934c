//! Sortings of several segments, which count their samples from 0 in each.
//!
//! The files seldom say how long the segments are. A reader therefore lays them end to end as closely as their spikes
//! allow, and they are moved apart once the recording is known.

use std::path::Path;

use crate::{
    Error, Result,
    data::{Sorting, UnitId},
    formats::{SortingFile, StoredRecording},
    text,
};

/// Far more than any recording has, so a higher index is damage.
const MAX_SEGMENTS: usize = 100_000;
/// Between the segments of two sortings that are compared: more than any tolerance.
const COMPARED_GAP_SAMPLES: u64 = 1 << 20;

/// The spikes of a sorting, as SpikeInterface lists them. The lists have one entry per spike.
#[derive(Default)]
pub(crate) struct SegmentedSpikes {
    /// In samples from the start of the spike's own segment.
    pub times: Vec<f64>,
    /// Indices into `ids`.
    pub units: Vec<u32>,
    pub segments: Vec<u32>,
    pub ids: Vec<UnitId>,
    /// The number of segments, where the file states it. The last may have no spikes.
    pub segment_count: Option<usize>,
}

impl SegmentedSpikes {
    /// The sorting in the file at `path`, with its segments end to end.
    pub(crate) fn into_file(mut self, format: &'static str, path: &Path, rate: Option<f64>) -> Result<SortingFile> {
        let used_count = self.segments.iter().max().map_or(1, |&last| last as usize + 1);
        let count = self.segment_count.unwrap_or(used_count).max(1);
        if count < used_count || count > MAX_SEGMENTS || self.segments.len() != self.times.len() {
            return Err(Error::file(path, "has spikes in no listed segment").hint("it may be damaged"));
        }

        let mut lengths = Vec::new();
        if count > 1 {
            lengths = vec![1; count];
            for (&time, &segment) in self.times.iter().zip(&self.segments) {
                if time < 0.0 {
                    let cause = format!("has a spike at sample {time} of segment {segment}");
                    return Err(Error::file(path, cause).hint("each segment counts its samples from 0"));
                }
                let length = &mut lengths[segment as usize];
                *length = (time as u64).saturating_add(1).max(*length);
            }
            let starts = starts_of(&lengths);
            for (time, &segment) in self.times.iter_mut().zip(&self.segments) {
                *time += starts[segment as usize] as f64;
            }
        }
        let sorting = Sorting::indexed(self.times, self.units, self.ids);
        let mut file = SortingFile::new(format, path, sorting, rate)?;
        file.segment_lengths = lengths;
        Ok(file)
    }
}

impl SortingFile {
    /// Whether the times count within segments whose true lengths are not known yet.
    pub(crate) fn awaits_segment_lengths(&self) -> bool {
        !self.segment_lengths.is_empty() && !self.are_segments_placed
    }

    /// Counts the times as in a recording that joins segments of these `lengths`. One segment is left as it is.
    pub(crate) fn with_segment_lengths(mut self, lengths: &[u64]) -> Result<Self> {
        if self.segment_lengths.is_empty() {
            return Ok(self);
        }
        if lengths.len() != self.segment_lengths.len() {
            let segments = self.segment_lengths.len();
            let parts = text::counted(lengths.len(), "part");
            let cause =
                format!("holds the spikes of several segments, {segments} in all, but the recording has {parts}");
            let hint = "name all the parts that were sorted; --part then picks some, each with its own segment";
            return Err(Error::file(&self.path, cause).hint(hint));
        }

        let old_starts = starts_of(&self.segment_lengths);
        let new_starts = starts_of(lengths);
        for time in &mut self.sorting.times {
            let segment = old_starts.partition_point(|&start| start as f64 <= *time) - 1;
            let own_time = *time - old_starts[segment] as f64;
            if own_time >= lengths[segment] as f64 {
                let samples = text::counted(lengths[segment], "sample");
                let cause = format!("has a spike at sample {own_time} of segment {segment}, whose part has {samples}");
                return Err(
                    Error::file(&self.path, cause).hint("name the parts in the order in which they were sorted")
                );
            }
            *time = new_starts[segment] as f64 + own_time;
        }
        self.segment_lengths = lengths.to_vec();
        self.are_segments_placed = true;
        Ok(self)
    }

    /// Counts the times as `recording` does. Segments whose parts it leaves out are left out too.
    pub(crate) fn laid_onto(mut self, recording: &StoredRecording) -> Result<Self> {
        let parts = recording.layout.parts();
        let lengths: Vec<u64> = parts.iter().map(|samples| samples.end - samples.start).collect();
        // Its segments are known to fill a recording that was joined beforehand.
        if self.are_segments_placed && lengths == [self.segment_lengths.iter().sum::<u64>()] {
            return Ok(self);
        }
        if let Some(picked) = &recording.picked_parts
            && picked.available == self.segment_lengths.len()
            && picked.indices.len() == lengths.len()
            && picked.indices.iter().all(|&index| index < picked.available)
        {
            let mut all_lengths = self.segment_lengths.clone();
            for (&index, &length) in picked.indices.iter().zip(&lengths) {
                all_lengths[index] = length;
            }
            self = self.with_segment_lengths(&all_lengths)?;
            return self.with_only_segments(&picked.indices);
        }
        self.with_segment_lengths(&lengths)
    }

    /// Keeps the segments with these `indices`, end to end in this order.
    fn with_only_segments(mut self, indices: &[usize]) -> Result<Self> {
        let old_starts = starts_of(&self.segment_lengths);
        let lengths: Vec<u64> = indices.iter().map(|&index| self.segment_lengths[index]).collect();
        let mut times = Vec::new();
        let mut units = Vec::new();
        for (&index, new_start) in indices.iter().zip(starts_of(&lengths)) {
            let old_start = old_starts[index] as f64;
            let old_end = old_start + self.segment_lengths[index] as f64;
            for spike in self.sorting.between(old_start, old_end) {
                times.push(self.sorting.times[spike] - old_start + new_start as f64);
                units.push(self.sorting.units[spike]);
            }
        }
        self.sorting = Sorting::indexed(times, units, self.sorting.ids)?;
        self.segment_lengths = lengths;
        Ok(self)
    }

    /// Refuses times that mean nothing without the recording.
    pub(crate) fn on_one_clock(self) -> Result<Self> {
        if self.awaits_segment_lengths() {
            let cause = "holds the spikes of several segments, and does not say how long those are";
            return Err(Error::file(&self.path, cause)
                .hint("join them with concatenate_sortings, or save one: select_segment_sorting(sorting, 0)"));
        }
        Ok(self)
    }

    /// Two sortings of one recording, with their times counted alike.
    pub(crate) fn on_common_clock([a, b]: [Self; 2]) -> Result<[Self; 2]> {
        if a.segment_lengths.is_empty() || a.segment_lengths.len() != b.segment_lengths.len() {
            return Ok([a.on_one_clock()?, b.on_one_clock()?]);
        }
        let pairs = a.segment_lengths.iter().zip(&b.segment_lengths);
        let lengths: Vec<u64> = pairs.map(|(a, b)| a.max(b) + COMPARED_GAP_SAMPLES).collect();
        Ok([a.with_segment_lengths(&lengths)?, b.with_segment_lengths(&lengths)?])
    }
}

/// The first sample of each of the segments with these `lengths`.
fn starts_of(lengths: &[u64]) -> Vec<u64> {
    let mut starts = Vec::new();
    let mut next = 0u64;
    for &length in lengths {
        starts.push(next);
        next = next.saturating_add(length);
    }
    starts
}
