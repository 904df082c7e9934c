//! Kilosort's parameter `bad_channels`.
//!
//! Users number channels as their file does. Kilosort numbers them as the file that it is given does, and under
//! `--shank` or `--use-channels` that is a copy with fewer columns.

use std::collections::{BTreeMap, BTreeSet};

use super::{Sorter, adapter};
use crate::{Error, Result, data::Layout, formats::text_file::number};

const PARAM: &str = "bad_channels";
/// SpikeInterface makes a copy of its own for Kilosort, with only the neural channels.
const KILOSORT_THROUGH_SPIKEINTERFACE: &str = "spikeinterface:kilosort4";

impl Sorter {
    /// The columns of the user's file that Kilosort is told to leave out; none for any other sorter.
    pub(crate) fn bad_channels(&self) -> Result<BTreeSet<usize>> {
        let Some(typed) = self.typed_bad_channels() else {
            return Ok(BTreeSet::new());
        };
        parse(typed).ok_or_else(|| {
            Error::input(format!("the parameter {PARAM} is {typed}"))
                .hint("list channels as the file numbers them, from 0, such as [3,17]")
        })
    }

    fn typed_bad_channels(&self) -> Option<&String> {
        match self.adapter_preset()? {
            adapter::KILOSORT | KILOSORT_THROUGH_SPIKEINTERFACE => self.params.get(PARAM),
            _ => None,
        }
    }

    /// Numbers the bad channels as Kilosort will see them, in a copy of the `chosen` columns of a `file`, or of all.
    ///
    /// One that is not sorted anyway is dropped, since Kilosort refuses a channel that its probe lacks.
    pub(super) fn renumber_bad_channels(&mut self, file: &Layout, chosen: Option<&[usize]>) -> Result<()> {
        if self.typed_bad_channels().is_none() {
            return Ok(());
        }
        let bad = self.bad_channels()?;
        if let Some(beyond) = bad.iter().find(|&&channel| channel >= file.channels) {
            return Err(
                Error::input(format!("{PARAM} names channel {beyond}, which the recording lacks"))
                    .hint(format!("its channels are 0 to {}", file.channels - 1)),
            );
        }

        let is_neural = |column: &usize| file.probe.contact(*column).is_some();
        let mut copied: Vec<usize> = match chosen {
            Some(columns) => columns.to_vec(),
            None => (0..file.channels).collect(),
        };
        if self.adapter_preset() == Some(KILOSORT_THROUGH_SPIKEINTERFACE) {
            copied.retain(is_neural);
        }

        let mut renumbered = Vec::new();
        for (column_in_copy, column) in copied.iter().enumerate() {
            if bad.contains(column) && is_neural(column) {
                renumbered.push(column_in_copy);
            }
        }
        if renumbered.len() == copied.into_iter().filter(is_neural).count() {
            return Err(Error::input(format!("{PARAM} leaves no channel to sort")).hint("list fewer, or choose others"));
        }
        self.renumbered_params.insert(PARAM.into(), format!("{renumbered:?}"));
        Ok(())
    }

    /// The parameters for a preprocessed copy, which holds these `columns` of the user's file and no others.
    pub(super) fn params_for_columns(&self, columns: &[usize]) -> Result<BTreeMap<String, String>> {
        let mut params = self.params_as_passed();
        if self.typed_bad_channels().is_some() {
            let bad = self.bad_channels()?;
            let renumbered: Vec<usize> = (0..columns.len())
                .filter(|&place| bad.contains(&columns[place]))
                .collect();
            params.insert(PARAM.into(), format!("{renumbered:?}"));
        }
        Ok(params)
    }

    /// The bad channels as the sorter is told them.
    pub(super) fn renumbered_bad_channels(&self) -> BTreeSet<usize> {
        let list = self.renumbered_params.get(PARAM);
        list.and_then(|list| parse(list)).unwrap_or_default()
    }
}

/// Reads `[3, 17]`, with or without its brackets, or `none`.
fn parse(typed: &str) -> Option<BTreeSet<usize>> {
    let list = typed.trim().trim_start_matches('[').trim_end_matches(']').trim();
    if list.is_empty() || list.eq_ignore_ascii_case("none") || list == "null" {
        return Some(BTreeSet::new());
    }

    let mut channels = BTreeSet::new();
    for item in list.split(',') {
        let channel = number(item.trim()).filter(|channel| *channel >= 0.0 && channel.fract() == 0.0)?;
        channels.insert(channel as usize);
    }
    Some(channels)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        data::{Probe, SampleType},
        sorters::Program,
    };

    fn told_of(preset: &str, typed: &str) -> Sorter {
        let program = Program::Adapter {
            preset: preset.into(),
            python: "python".into(),
        };
        Sorter::new(preset, program, [(PARAM.into(), typed.into())].into())
    }

    /// What `preset` is told, for a file of six columns of which the first and the last are not neural.
    fn told(preset: &str, typed: &str, chosen: Option<&[usize]>) -> Result<String> {
        let mut file = Layout::plain(6, 30_000.0, 1, SampleType::Int16);
        file.probe = Probe::assumed(1..5);
        let mut sorter = told_of(preset, typed);
        sorter.renumber_bad_channels(&file, chosen)?;
        assert_eq!(sorter.params[PARAM], typed);
        Ok(sorter.params_as_passed()[PARAM].clone())
    }

    #[test]
    fn bad_channels_follow_their_columns_into_the_copy() {
        assert_eq!(told("kilosort4", "[4, 2, 2]", None).unwrap(), "[2, 4]");
        assert_eq!(told("kilosort4", "[1,4]", Some(&[3, 4])).unwrap(), "[1]");
        assert_eq!(told("kilosort4", "1", Some(&[3, 4])).unwrap(), "[]");
        assert_eq!(told("kilosort4", "0,3,5", None).unwrap(), "[3]");
        assert_eq!(told("kilosort4", "None", None).unwrap(), "[]");
        assert_eq!(told("spikeinterface:kilosort4", "[0,3]", None).unwrap(), "[2]");
        assert_eq!(told("spikeinterface:other", "[4]", Some(&[3, 4])).unwrap(), "[4]");
    }

    #[test]
    fn bad_channels_follow_their_columns_past_those_that_preprocessing_removes() {
        let params = told_of("kilosort4", "[1,4]").params_for_columns(&[0, 3, 4]).unwrap();
        assert_eq!(params[PARAM], "[2]");
    }

    #[test]
    fn a_list_that_cannot_be_meant_is_refused() {
        let refusal = |typed: &str| told("kilosort4", typed, Some(&[3, 4])).unwrap_err().message;
        assert!(refusal("[6]").contains("lacks"));
        assert!(refusal("[3,4]").contains("no channel"));
        for slip in ["[-1]", "[1.5]", "3-4", "AP3"] {
            assert!(refusal(slip).ends_with(slip));
        }
    }
}
