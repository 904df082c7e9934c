//! The built-in sorters' parameters.

use std::{collections::BTreeMap, ops::RangeInclusive};

use crate::{Error, Result, data::signal::DEFAULT_CUTOFF_HZ, formats::text_file::number, text};

/// The parameters of clustering.
const CLUSTERING_NAMES: [&str; 3] = ["k", "repeats", "features"];
/// The parameters of finding spikes in a recording.
const DETECTION_NAMES: [&str; 4] = ["threshold", "polarity", "whiten", "highpass"];

/// What the parameters are for, which decides their names and defaults.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Operation {
    SortRecording,
    SortClips,
    ExtractClips,
}

impl Operation {
    fn parameter_names(self) -> Vec<&'static str> {
        match self {
            Self::SortRecording => [&CLUSTERING_NAMES[..], &DETECTION_NAMES].concat(),
            Self::SortClips => CLUSTERING_NAMES.to_vec(),
            Self::ExtractClips => DETECTION_NAMES.to_vec(),
        }
    }
}

/// Which way a spike goes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Polarity {
    Negative,
    Positive,
    Both,
}

impl Polarity {
    /// How far `value` goes in the direction of a spike.
    #[inline(always)]
    pub(super) fn height(self, value: f32) -> f32 {
        match self {
            Self::Negative => -value,
            Self::Positive => value,
            Self::Both => value.abs(),
        }
    }
}

/// The user's `--param` values over the defaults.
#[derive(Debug, Clone)]
pub(crate) struct Params {
    /// The number of units, the paper's K. None lets the sorter choose it.
    pub(super) k: Option<usize>,
    /// How often k-means++ starts anew, the paper's r.
    pub(super) repeats: usize,
    /// The number of principal components. None is 10 for clips, and grows with the channels for recordings.
    pub(super) features: Option<usize>,
    /// The height that makes a spike, in noise standard deviations.
    pub(super) threshold_sd: f32,
    pub(super) polarity: Polarity,
    /// Whether the noise that channels share is removed first.
    pub(super) whiten: bool,
    pub(super) highpass_hz: f64,
}

impl Params {
    /// Names may be in any letter case. One that `operation` does not have is an error.
    pub(crate) fn parse(given: &BTreeMap<String, String>, operation: Operation) -> Result<Self> {
        let known = operation.parameter_names();
        let mut params = Self::defaults(operation);
        for (name, value) in given {
            let given = GivenParam { name, value };
            match known.iter().copied().find(|known| known.eq_ignore_ascii_case(name)) {
                Some("k") => params.k = Some(given.count_up_to(1000)?),
                Some("repeats") => params.repeats = given.count_up_to(10_000)?,
                Some("features") => params.features = Some(given.count_up_to(256)?),
                Some("threshold") => params.threshold_sd = given.number_in(2.0..=1000.0)? as f32,
                Some("polarity") => params.polarity = given.polarity()?,
                Some("whiten") => params.whiten = given.switch()?,
                Some("highpass") => params.highpass_hz = given.number_in(50.0..=1500.0)?,
                _ => {
                    return Err(Error::input(format!("there is no parameter {name} here"))
                        .hint(format!("the parameters are {}", text::listed(known, "and"))));
                }
            }
        }
        Ok(params)
    }

    fn defaults(operation: Operation) -> Self {
        Self {
            k: None,
            repeats: if operation == Operation::SortClips { 100 } else { 10 },
            features: None,
            threshold_sd: if operation == Operation::ExtractClips { 4.0 } else { 4.5 },
            polarity: Polarity::Negative,
            whiten: true,
            highpass_hz: DEFAULT_CUTOFF_HZ,
        }
    }
}

/// One parameter as the user typed it.
struct GivenParam<'a> {
    name: &'a str,
    value: &'a str,
}

impl GivenParam<'_> {
    fn count_up_to(&self, most: usize) -> Result<usize> {
        match self.value.trim().parse() {
            Ok(count) if (1..=most).contains(&count) => Ok(count),
            _ => Err(self.must_be(&format!("a whole number from 1 to {most}"))),
        }
    }

    fn number_in(&self, range: RangeInclusive<f64>) -> Result<f64> {
        match number(self.value) {
            Some(value) if range.contains(&value) => Ok(value),
            _ => Err(self.must_be(&format!("from {} to {}", range.start(), range.end()))),
        }
    }

    fn polarity(&self) -> Result<Polarity> {
        match self.value.to_lowercase().as_str() {
            "negative" => Ok(Polarity::Negative),
            "positive" => Ok(Polarity::Positive),
            "both" => Ok(Polarity::Both),
            _ => Err(self.must_be("negative, positive or both")),
        }
    }

    fn switch(&self) -> Result<bool> {
        let parsed = self.value.to_lowercase().parse();
        parsed.map_err(|_| self.must_be("true or false"))
    }

    fn must_be(&self, what: &str) -> Error {
        let Self { name, value } = self;
        Error::input(format!("the parameter {name} is \"{value}\", but must be {what}"))
    }
}
