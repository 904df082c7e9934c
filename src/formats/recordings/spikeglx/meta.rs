//! The `key=value` lines of a `.meta`.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
};

use crate::{
    Result,
    data::MAX_CHANNELS,
    formats::{
        checks::{lacks, unreadable, whole},
        text::text_file::{self, number},
    },
};

/// Keys that must be numbers if they have a value, lest a default stand in for a damaged one.
const NUMBERS: [&str; 7] = [
    "nSavedChans",
    "imSampRate",
    "imDatPrb_type",
    "imMaxInt",
    "imChan0apGain",
    "imAiRangeMax",
    "niMaxInt",
];

pub(super) struct Meta {
    pub path: PathBuf,
    /// By lower-case key, without the `~` of tables.
    values: HashMap<String, String>,
}

/// A value that is a row of parentheses: the first about the whole probe, and then one for each channel.
pub(super) struct MetaTable<'a> {
    pub header: Vec<&'a str>,
    pub entries: Vec<&'a str>,
}

impl Meta {
    pub(super) fn read(path: &Path) -> Result<Self> {
        let text = text_file::read_bounded(path, b"=(),;: ")?;
        let is_padding = |c: char| c.is_whitespace() || c == '"' || c == ';';
        let mut values = HashMap::new();
        for (key, value) in text.lines().filter_map(|line| line.split_once('=')) {
            let key = key.trim().trim_start_matches('~').to_lowercase();
            values.insert(key, value.trim_matches(is_padding).to_owned());
        }
        let meta = Self {
            path: path.into(),
            values,
        };

        for key in NUMBERS {
            let text = meta.text(key).unwrap_or_default();
            if !text.is_empty() && number(text).is_none() {
                return Err(unreadable(path, key, text));
            }
        }
        Ok(meta)
    }

    pub(super) fn text(&self, key: &str) -> Option<&str> {
        self.values.get(&key.to_lowercase()).map(String::as_str)
    }

    pub(super) fn number(&self, key: &str) -> Option<f64> {
        number(self.text(key)?)
    }

    /// A number without which the file cannot be read.
    pub(super) fn required(&self, key: &str) -> Result<f64> {
        self.number(key).ok_or_else(|| lacks(&self.path, key))
    }

    /// A list of channel counts, such as `384,0,1`.
    pub(super) fn counts(&self, key: &str) -> Option<Vec<usize>> {
        let count = |text: &str| whole(number(text)?).filter(|&count| count <= MAX_CHANNELS);
        self.text(key)?.split([',', ';']).map(count).collect()
    }

    pub(super) fn table(&self, key: &str) -> Option<MetaTable<'_>> {
        let mut parts = self.text(key)?.split(['(', ')']).filter(|part| !part.trim().is_empty());
        Some(MetaTable {
            header: parts.next()?.split([',', ';', ' ', ':']).collect(),
            entries: parts.collect(),
        })
    }

    /// The code for the kind of probe. The first probes, which have none, count as type 0.
    pub(super) fn probe_type(&self) -> u32 {
        self.number("imDatPrb_type").unwrap_or(0.0) as u32
    }

    /// For each column of the file, its number among the acquired channels.
    pub(super) fn saved_channels(&self) -> Option<Vec<usize>> {
        let subset = self.text("snsSaveChanSubset").unwrap_or("all");
        if subset.eq_ignore_ascii_case("all") || subset == "*" {
            return Some((0..MAX_CHANNELS).collect());
        }
        let mut channels = Vec::new();
        for span in subset.split([',', ';']) {
            let (first, last) = span.split_once(':').unwrap_or((span, span));
            let first: usize = first.trim().parse().ok()?;
            let last: usize = last.trim().parse().ok()?;
            channels.extend((first..=last).take(MAX_CHANNELS - channels.len()));
        }
        Some(channels)
    }
}
