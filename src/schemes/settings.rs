//! Which trials a run consists of, and the seed of each.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::{Error, Result, compare::DEFAULT_TOLERANCE_MS, data::derive_seed, model::Refinements, text};

/// The paper's number of samples, and the most that are drawn when none is asked for.
pub(crate) const MAX_SAMPLES: u32 = 20;

/// One way to perturb the data and score what comes back.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Scheme {
    /// Sorts the same data again with another seed.
    Rerun,
    /// Three-way cross-validation; clips only.
    Cv,
    /// Adds to each clip the noise of another of its unit; clips only.
    Blur,
    /// Turns the noise upside down.
    Reversal,
    /// Adds spikes at known times; recordings only.
    Addition,
}

impl Scheme {
    pub(crate) const ALL: [Self; 5] = [Self::Rerun, Self::Cv, Self::Blur, Self::Reversal, Self::Addition];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Rerun => "rerun",
            Self::Cv => "cv",
            Self::Blur => "blur",
            Self::Reversal => "reversal",
            Self::Addition => "addition",
        }
    }

    pub(crate) fn is_random(self) -> bool {
        self != Self::Reversal
    }

    fn fits(self, clips: bool) -> bool {
        if clips {
            self != Self::Addition
        } else {
            !matches!(self, Self::Cv | Self::Blur)
        }
    }

    pub(super) fn misfit(self, clips: bool) -> Error {
        let input = if clips { "clips" } else { "a recording" };
        Error::input(format!("the scheme {self} does not apply to {input}")).hint(format!(
            "use {}",
            text::listed(Self::ALL.into_iter().filter(|scheme| scheme.fits(clips)), "or")
        ))
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Scheme {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let known = Self::ALL
            .into_iter()
            .find(|scheme| scheme.name().eq_ignore_ascii_case(name.trim()));
        known.ok_or_else(|| Error::input(format!("the schemes are {}", text::listed(Self::ALL, "and"))))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Trial {
    pub scheme: Scheme,
    /// From 1.
    pub sample: u32,
}

impl fmt::Display for Trial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{:02}", self.scheme, self.sample)
    }
}

/// When added spikes fire.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum AddedTimes {
    /// At any time, as in the paper
    #[default]
    Poisson,
    /// Never within the refractory period of another of the unit's spikes
    Refractory,
    /// The same, in bursts of three
    Bursts,
}

/// Everything but the data and the sorter that decides a run's numbers.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Settings {
    pub schemes: Vec<Scheme>,
    /// Trials of each random scheme, at most.
    pub samples: u32,
    /// Ends the run once its verdicts have settled.
    pub stop_early: bool,
    pub seed: u64,
    pub gamma: f64,
    pub beta: f64,
    pub tolerance_ms: f64,
    /// `rerun` compares two new sortings with each other.
    pub pairs: bool,
    pub blur_slope: bool,
    pub refinements: Refinements,
    pub added_times: AddedTimes,
    /// Added spikes are real ones rather than the mean.
    pub instances: bool,
    /// A unit that returns shifted is scored with the shift undone.
    pub follow_shifts: bool,
}

impl Settings {
    /// The method as published.
    pub(crate) fn paper(clips: bool) -> Self {
        Self {
            schemes: if clips {
                vec![Scheme::Blur, Scheme::Reversal]
            } else {
                vec![Scheme::Reversal, Scheme::Addition]
            },
            samples: MAX_SAMPLES,
            stop_early: false,
            seed: 0,
            gamma: 1.0,
            beta: 0.25,
            tolerance_ms: DEFAULT_TOLERANCE_MS,
            pairs: false,
            blur_slope: false,
            refinements: Refinements::default(),
            added_times: AddedTimes::Poisson,
            instances: false,
            follow_shifts: false,
        }
    }

    /// The defaults.
    pub(crate) fn recommended(clips: bool) -> Self {
        let refinements = Refinements {
            least_squares: !clips,
            ..Refinements::default()
        };
        Self {
            stop_early: true,
            refinements,
            ..Self::paper(clips)
        }
    }

    pub(crate) fn check(&self, clips: bool) -> Result<()> {
        if let Some(scheme) = self.schemes.iter().find(|scheme| !scheme.fits(clips)) {
            return Err(scheme.misfit(clips));
        } else if self.schemes.is_empty()
            || (1..self.schemes.len()).any(|i| self.schemes[..i].contains(&self.schemes[i]))
        {
            return Err(Error::input("name at least one scheme, and each only once"));
        }
        let ranges = [
            ("samples", self.samples.into(), 1000.0),
            ("gamma", self.gamma, 100.0),
            ("beta", self.beta, 10.0),
        ];
        match ranges
            .into_iter()
            .find(|&(_, value, most)| !(value > 0.0 && value <= most))
        {
            Some((name, value, most)) => Err(Error::input(format!(
                "{name} is {value}, but must be above 0 and at most {most}"
            ))),
            None => crate::compare::check_tolerance(self.tolerance_ms),
        }
    }

    /// The trials in the order that says most soonest: reversal, which needs only one, then a sample of each other scheme in turn.
    pub(crate) fn plan(&self) -> Vec<Trial> {
        let round = |sample: u32| self.schemes.iter().map(move |&scheme| Trial { scheme, sample });
        let random = (1..=self.samples)
            .flat_map(round)
            .filter(|trial| trial.scheme.is_random());
        round(1)
            .filter(|trial| !trial.scheme.is_random())
            .chain(random)
            .collect()
    }

    pub(crate) fn sorter_calls(&self, trial: Trial) -> u32 {
        match trial.scheme {
            Scheme::Cv => 2,
            Scheme::Rerun => 1 + u32::from(self.pairs),
            Scheme::Blur => 1 + u32::from(self.blur_slope),
            Scheme::Reversal | Scheme::Addition => 1,
        }
    }

    /// Stored runs resume with these seeds, so the numbering must never change.
    pub(super) fn trial_seed(&self, trial: Trial) -> u64 {
        let stream = match trial.scheme {
            Scheme::Rerun => 1,
            Scheme::Cv => 2,
            Scheme::Blur => 3,
            Scheme::Reversal => 4,
            Scheme::Addition => 5,
        };
        derive_seed(derive_seed(self.seed, stream), trial.sample.into())
    }

    /// 31 bits, which every language's generator takes.
    pub(super) fn sorter_seed(&self, trial: Trial, call: u64) -> u32 {
        (derive_seed(self.trial_seed(trial), u64::MAX - call) >> 33) as u32
    }

    pub(crate) fn baseline_seed(&self) -> u32 {
        (derive_seed(self.seed, 0) >> 33) as u32
    }
}
