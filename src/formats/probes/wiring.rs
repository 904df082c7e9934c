//! From the channels and shanks that a geometry table names to the recording's columns and to shank numbers.

use std::{collections::BTreeSet, path::Path};

use crate::{
    Error, Result,
    formats::{checks::whole, text::text_file::number},
};

/// Where the rows of a table belong in the recording.
pub(super) struct Wiring {
    /// Each row's column; none for a contact that is not wired.
    pub columns: Vec<Option<usize>>,
    /// The columns follow only the order of the channels, not their numbers.
    pub is_renumbered: bool,
}

/// A channel as a table names it. Names such as CH12 and A-012 count like their numbers.
struct ChannelName<'a> {
    prefix: &'a str,
    number: Option<usize>,
}

impl<'a> ChannelName<'a> {
    fn parse(name: &'a str) -> Self {
        let prefix = if name.starts_with(char::is_alphabetic) {
            name.trim_end_matches(|c: char| c.is_ascii_digit())
        } else {
            ""
        };
        Self {
            prefix,
            number: number(&name[prefix.len()..]).and_then(whole),
        }
    }
}

impl Wiring {
    /// `channels` has each row's cell in the column of channels. Rows without numbers are taken in their order.
    pub(super) fn of(path: &Path, channels: &[&str], counts_from_zero: bool) -> Result<Self> {
        let unclear = |cause: &str| Error::file(path, cause).hint("give each row its channel, counted from 0");
        let names: Vec<ChannelName> = channels.iter().map(|name| ChannelName::parse(name)).collect();
        let numbers: Vec<usize> = names.iter().filter_map(|name| name.number).collect();
        let prefixes: BTreeSet<&str> = names.iter().map(|name| name.prefix).collect();
        let unwired = channels.iter().filter(|name| number(name) == Some(-1.0)).count();
        // A -1 may stand where channel 0 would be.
        let start_of_run = if unwired == 0 { unbroken_from(&numbers) } else { None };

        let are_only_names = !prefixes.contains("") && (prefixes.len() > 1 || start_of_run.is_none());
        if numbers.is_empty() || are_only_names {
            return Ok(Self {
                columns: (0..channels.len()).map(Some).collect(),
                is_renumbered: !numbers.is_empty(),
            });
        }
        if numbers.len() + unwired < channels.len() {
            return Err(unclear("has a channel number in some rows only"));
        }
        let first = if counts_from_zero || numbers.contains(&0) {
            0
        } else {
            start_of_run.ok_or_else(|| unclear("skips or repeats channels, and may count them from 0 or from 1"))?
        };
        Ok(Self {
            columns: names.iter().map(|name| Some(name.number? - first)).collect(),
            is_renumbered: first > 1,
        })
    }
}

/// The least of `numbers`, if they are it and the ones that follow it, each once.
pub(super) fn unbroken_from(numbers: &[usize]) -> Option<usize> {
    let mut sorted = numbers.to_vec();
    sorted.sort_unstable();
    if sorted.windows(2).any(|pair| pair[1] != pair[0] + 1) {
        return None;
    }
    sorted.first().copied()
}

/// Each row's shank. Numbers stay; names are numbered in alphabetical order.
pub(super) fn shank_numbers(shanks: &[&str]) -> Vec<u32> {
    let own_number = |shank: &&str| u32::try_from(whole(number(shank)?)?).ok();
    if let Some(own_numbers) = shanks.iter().map(own_number).collect() {
        return own_numbers;
    }
    let mut names = shanks.to_vec();
    names.sort_unstable();
    names.dedup();
    let rank = |shank: &&str| names.partition_point(|name| name < shank) as u32;
    shanks.iter().map(rank).collect()
}
