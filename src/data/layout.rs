//! Everything about a recording but its samples.

use std::ops::{Range, RangeInclusive};

use serde::{Deserialize, Serialize};

use super::{Contact, Probe, SampleType};
use crate::{Error, Result, text};

pub(crate) const MAX_CHANNELS: usize = 32_768;
/// Outside these a rate is a slip (kHz for Hz, or an LFP file), and waveform windows would be absurd.
pub(crate) const RATES_HZ: RangeInclusive<f64> = 4_000.0..=500_000.0;

/// The shape and meaning of a recording's frames. A frame is one sample of every channel; a column is one channel.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Layout {
    /// Columns in a frame, sync and auxiliary ones included.
    pub channels: usize,
    /// Frames per second.
    pub rate: f64,
    /// The recording's length in frames.
    pub samples: u64,
    /// The type of each stored value.
    pub dtype: SampleType,
    /// Microvolts per count, if that is known and is the same on every neural channel.
    pub uv_per_bit: Option<f64>,
    /// Each column's microvolts per count where neural channels differ in it, and otherwise empty.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub uv_per_bit_by_column: Vec<Option<f64>>,
    /// Which columns are neural, and where their contacts sit.
    pub probe: Probe,
    /// Where several files or segments are joined: the first sample of each but the first, ascending.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub seams: Vec<u64>,
}

impl Layout {
    /// A layout in which every column is neural, in an assumed geometry.
    pub(crate) fn plain(channels: usize, rate: f64, samples: u64, dtype: SampleType) -> Self {
        Self {
            channels,
            rate,
            samples,
            dtype,
            uv_per_bit: None,
            uv_per_bit_by_column: Vec::new(),
            probe: Probe::assumed(0..channels.min(MAX_CHANNELS)),
            seams: Vec::new(),
        }
    }

    /// Microvolts per count in the neural `column`, if known.
    pub(crate) fn uv_per_bit_of(&self, column: usize) -> Option<f64> {
        match self.uv_per_bit_by_column.get(column) {
            Some(&own) => own,
            None => self.uv_per_bit,
        }
    }

    /// Takes each column's microvolts per count. The probe must be set first, since only neural columns are compared.
    pub(crate) fn set_gains(&mut self, uv_per_bit: Vec<Option<f64>>) {
        let of_column = |column: usize| uv_per_bit.get(column).copied().flatten();
        let first = self.probe.columns().next().and_then(of_column);
        if self.probe.columns().all(|column| of_column(column) == first) {
            self.uv_per_bit = first;
            self.uv_per_bit_by_column = Vec::new();
        } else {
            self.uv_per_bit = None;
            self.uv_per_bit_by_column = uv_per_bit;
        }
    }

    pub(crate) fn frame_bytes(&self) -> usize {
        self.channels * self.dtype.bytes()
    }

    /// The size of all the samples, uncompressed.
    pub(crate) fn bytes(&self) -> u64 {
        self.samples * self.frame_bytes() as u64
    }

    /// The recording's length in seconds.
    pub(crate) fn seconds(&self) -> f64 {
        self.samples as f64 / self.rate
    }

    /// `ms` as a whole number of samples, at least 1.
    pub(crate) fn samples_in(&self, ms: f64) -> usize {
        ((ms * self.rate / 1000.0).round() as usize).max(1)
    }

    /// The layout of the samples in `range` on the (ascending) `columns`.
    pub(crate) fn excerpt(&self, range: Range<u64>, columns: &[usize]) -> Self {
        let mut contacts = Vec::new();
        for (column, &column_in_whole) in columns.iter().enumerate() {
            if let Some(&contact) = self.probe.contact(column_in_whole) {
                contacts.push(Contact { column, ..contact });
            }
        }
        let mut excerpt = Self {
            channels: columns.len(),
            samples: range.end - range.start,
            uv_per_bit_by_column: Vec::new(),
            probe: Probe {
                contacts,
                assumed: self.probe.assumed,
            },
            seams: self.seams_within(&range),
            ..*self
        };
        if !self.uv_per_bit_by_column.is_empty() {
            excerpt.set_gains(columns.iter().map(|&column| self.uv_per_bit_of(column)).collect());
        }
        excerpt
    }

    /// Refuses what no later step could work with; `name` is the recording's.
    pub(crate) fn check(&self, name: &str) -> Result<()> {
        let refusal = |cause: &str| Error::input(format!("{name} {cause}"));
        let Self { channels, rate, .. } = *self;
        if !(1..=MAX_CHANNELS).contains(&channels) {
            return Err(refusal(&format!(
                "has {channels} channels; the range is 1 to {MAX_CHANNELS}"
            )));
        }
        if !RATES_HZ.contains(&rate) {
            let cause = format!("has a sample rate of {rate} Hz, at which spikes cannot be sorted");
            let hint = "the rate is in Hz (30000, not 30), from 4000 to 500000; an LFP file is not sortable";
            return Err(refusal(&cause).hint(hint));
        }
        if self.probe.len() == 0 {
            return Err(refusal("has no neural channels").hint("choose a stream that holds electrodes"));
        }
        if let Some(column) = self.probe.columns().find(|&column| column >= channels) {
            let count = text::counted(channels, "channel");
            let cause = format!("has {count}, but its probe is wired to channel {column} (counting from 0)");
            let hint = if self.probe.columns().all(|column| (1..=channels).contains(&column)) {
                "the probe's channels seem to count from 1: lower each by 1 in the probe file"
            } else {
                "check that the probe file belongs to this recording"
            };
            return Err(refusal(&cause).hint(hint));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gains_follow_their_columns_into_an_excerpt() {
        let mut layout = Layout::plain(4, 30_000.0, 10, SampleType::Int16);
        layout.probe = Probe::assumed(0..3);
        layout.set_gains(vec![Some(2.0), Some(0.5), Some(0.5), None]);
        assert_eq!(layout.uv_per_bit, None);

        let mixed = layout.excerpt(0..10, &[0, 2]);
        assert_eq!([mixed.uv_per_bit_of(0), mixed.uv_per_bit_of(1)], [Some(2.0), Some(0.5)]);
        assert_eq!(layout.excerpt(0..10, &[1, 2, 3]).uv_per_bit, Some(0.5));
    }

    #[test]
    fn a_probe_that_counts_from_one_is_told_from_another_recordings() {
        let refusal = |columns: Range<usize>| {
            let mut layout = Layout::plain(4, 30_000.0, 10, SampleType::Int16);
            layout.probe = Probe::assumed(columns);
            layout.check("a.bin").unwrap_err().to_string()
        };
        assert!(refusal(1..5).contains("count from 1"));
        assert!(refusal(0..5).contains("belongs to this recording"));
    }
}
