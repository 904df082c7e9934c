//! The built-in sorters' parameters.

use std::collections::BTreeMap;

use crate::{Error, Result, formats::text_file::number, signal::DEFAULT_CUTOFF_HZ, text};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Task {
    SortRecording,
    SortClips,
    ExtractClips,
}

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

#[derive(Debug, Clone)]
pub(crate) struct Params {
    /// None chooses the number of units.
    pub(super) k: Option<usize>,
    pub(super) repeats: usize,
    /// None is 10 for clips, and grows with the channels for recordings.
    pub(super) features: Option<usize>,
    /// In noise standard deviations.
    pub(super) threshold: f32,
    pub(super) polarity: Polarity,
    pub(super) whiten: bool,
    pub(super) highpass_hz: f64,
}

impl Params {
    pub(crate) fn parse(given: &BTreeMap<String, String>, task: Task) -> Result<Self> {
        const NAMES: [&str; 7] = [
            "k",
            "repeats",
            "features",
            "threshold",
            "polarity",
            "whiten",
            "highpass",
        ];
        let (known, repeats, threshold) = match task {
            Task::SortRecording => (&NAMES[..], 10, 4.5),
            Task::SortClips => (&NAMES[..3], 100, 0.0),
            Task::ExtractClips => (&NAMES[3..], 0, 4.0),
        };
        let mut params = Self {
            k: None,
            repeats,
            features: None,
            threshold,
            polarity: Polarity::Negative,
            whiten: true,
            highpass_hz: DEFAULT_CUTOFF_HZ,
        };
        for (name, value) in given {
            let bad = |what: &str| Error::input(format!("the parameter {name} is \"{value}\", but must be {what}"));
            let count = |most: usize| {
                value
                    .trim()
                    .parse()
                    .ok()
                    .filter(|count| (1..=most).contains(count))
                    .ok_or_else(|| bad(&format!("a whole number from 1 to {most}")))
            };
            let real = |low: f64, high: f64| {
                number(value)
                    .filter(|value| (low..=high).contains(value))
                    .ok_or_else(|| bad(&format!("from {low} to {high}")))
            };
            match (
                known.iter().find(|known| known.eq_ignore_ascii_case(name)).copied(),
                value.to_lowercase().as_str(),
            ) {
                (Some("k"), _) => params.k = Some(count(1000)?),
                (Some("repeats"), _) => params.repeats = count(10_000)?,
                (Some("features"), _) => params.features = Some(count(256)?),
                (Some("threshold"), _) => params.threshold = real(2.0, 1000.0)? as f32,
                (Some("highpass"), _) => params.highpass_hz = real(50.0, 1500.0)?,
                (Some("polarity"), "negative") => params.polarity = Polarity::Negative,
                (Some("polarity"), "positive") => params.polarity = Polarity::Positive,
                (Some("polarity"), "both") => params.polarity = Polarity::Both,
                (Some("polarity"), _) => return Err(bad("negative, positive or both")),
                (Some("whiten"), flag) => params.whiten = flag.parse().map_err(|_| bad("true or false"))?,
                _ => {
                    return Err(Error::input(format!("there is no parameter {name} here"))
                        .hint(format!("the parameters are {}", text::listed(known, "and"))));
                }
            }
        }
        Ok(params)
    }
}
