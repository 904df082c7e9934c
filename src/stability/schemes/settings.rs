//! Which trials a run consists of, and the seed of each.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Scheme;
use crate::{
    Error, Result,
    analysis::model::Refinements,
    data::{DEFAULT_TOLERANCE_MS, derive_seed},
    stability::compare::check_tolerance,
};

/// The paper's number of samples, and the most that are drawn when none is asked for.
pub(crate) const MAX_SAMPLES: u32 = 20;

/// One sample of one scheme.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Trial {
    pub scheme: Scheme,
    /// Its number among the scheme's trials, from 1.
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
    /// Those that give stabilities, and so never `hybrid`.
    pub schemes: Vec<Scheme>,
    /// How many hybrid trials there are beside those schemes'.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub hybrid_trials: u32,
    /// Trials of each random scheme, at most.
    pub samples: u32,
    /// Ends the run once its verdicts have settled.
    pub stop_early: bool,
    /// Every perturbation and every sorter's seed follows from this one.
    pub seed: u64,
    /// The strength of blur, γ in equation 8.
    pub gamma: f64,
    /// Added spikes as a fraction of each unit's own, the paper's β.
    pub beta: f64,
    /// How far apart two spikes may be and still match, ε in equation 10.
    pub tolerance_ms: f64,
    /// `rerun` compares two new sortings with each other.
    pub pairs: bool,
    /// `blur` also estimates the slope of stability at γ = 0.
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
            hybrid_trials: 0,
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
        let refinements = if clips {
            Refinements::default()
        } else {
            Refinements::recommended()
        };
        Self {
            stop_early: true,
            refinements,
            ..Self::paper(clips)
        }
    }

    /// Those of a check. Its templates are made in the default way, so that trials can be added to it.
    pub(crate) fn without_trials() -> Self {
        Self {
            schemes: Vec::new(),
            stop_early: false,
            ..Self::recommended(false)
        }
    }

    /// Refuses schemes that do not apply to the input, which is clips or else a recording, and values out of range.
    pub(crate) fn check(&self, clips: bool) -> Result<()> {
        if let Some(scheme) = self.schemes.iter().find(|scheme| !scheme.applies_to(clips)) {
            return Err(scheme.misfit(clips));
        }
        if self.schemes.contains(&Scheme::Hybrid) {
            return Err(Error::input("hybrid trials need a stored run").hint("use `spikestab validate`"));
        }
        if clips && self.hybrid_trials > 0 {
            return Err(Scheme::Hybrid.misfit(clips));
        }
        let has_repeat = (1..self.schemes.len()).any(|i| self.schemes[..i].contains(&self.schemes[i]));
        if (self.schemes.is_empty() && self.hybrid_trials == 0) || has_repeat {
            return Err(Error::input("name at least one scheme, and each only once"));
        }
        check_range("samples", self.samples.into(), 1000.0)?;
        check_range("samples", self.hybrid_trials.max(1).into(), 1000.0)?;
        check_range("gamma", self.gamma, 100.0)?;
        check_range("beta", self.beta, 10.0)?;
        check_tolerance(self.tolerance_ms)
    }

    /// Refuses a command-line `option`, such as `--pairs`, that belongs to a scheme which the run lacks.
    pub(crate) fn check_option(&self, option: &str) -> Result<()> {
        for scheme in Scheme::ALL {
            if scheme.definition().options().contains(&option) && !self.schemes.contains(&scheme) {
                let cause = format!("{option} belongs to the scheme {scheme}, which this run lacks");
                return Err(Error::input(cause).hint(format!("add {scheme} to --scheme")));
            }
        }
        Ok(())
    }

    /// How the run departs from the paper, as phrases for the methods paragraph.
    pub(crate) fn departures(&self) -> Vec<&'static str> {
        let mut departures = self.refinements.phrases();
        if self.follow_shifts {
            departures.push("compensation for constant time shifts");
        }
        for scheme in &self.schemes {
            departures.extend(scheme.definition().departures(self));
        }
        departures
    }

    /// The trials in the order that says most soonest: the schemes that need only one, then a
    /// sample of each other in turn. All hybrid trials follow the first samples.
    pub(crate) fn plan(&self) -> Vec<Trial> {
        let mut trials = Vec::new();
        for &scheme in self.schemes.iter().filter(|scheme| !scheme.is_random()) {
            trials.push(Trial { scheme, sample: 1 });
        }
        for sample in 1..=self.samples {
            for &scheme in self.schemes.iter().filter(|scheme| scheme.is_random()) {
                trials.push(Trial { scheme, sample });
            }
            if sample == 1 {
                let scheme = Scheme::Hybrid;
                trials.extend((1..=self.hybrid_trials).map(|sample| Trial { scheme, sample }));
            }
        }
        trials
    }

    /// Every scheme that has a trial.
    pub(crate) fn planned_schemes(&self) -> Vec<Scheme> {
        let hybrid = (self.hybrid_trials > 0).then_some(Scheme::Hybrid);
        self.schemes.iter().copied().chain(hybrid).collect()
    }

    /// How often `trial` calls the sorter.
    pub(crate) fn sorter_calls(&self, trial: Trial) -> u32 {
        trial.scheme.definition().sorter_calls(self)
    }

    /// The seed of the perturbation of `trial`. Stored runs resume with these, so the derivation must never change.
    pub(super) fn trial_seed(&self, trial: Trial) -> u64 {
        let scheme_seed = derive_seed(self.seed, trial.scheme.definition().seed_stream());
        derive_seed(scheme_seed, trial.sample.into())
    }

    /// The seed for the sorter's `call` (from 0) in `trial`. It has 31 bits, which every language's generator takes.
    pub(crate) fn sorter_seed(&self, trial: Trial, call: u64) -> u32 {
        (derive_seed(self.trial_seed(trial), u64::MAX - call) >> 33) as u32
    }

    /// The sorter's seed for the baseline.
    pub(crate) fn baseline_seed(&self) -> u32 {
        (derive_seed(self.seed, 0) >> 33) as u32
    }
}

fn is_zero(count: &u32) -> bool {
    *count == 0
}

fn check_range(name: &str, value: f64, most: f64) -> Result<()> {
    if value > 0.0 && value <= most {
        return Ok(());
    }
    Err(Error::input(format!(
        "{name} is {value}, but must be above 0 and at most {most}"
    )))
}
