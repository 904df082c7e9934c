//! The flags that decide a run's numbers.

use super::values::positive;
use crate::{
    Error, Options, Result,
    analysis::model::{MovingIn, Safeguards},
    data::Layout,
    stability::{
        hybrid,
        schemes::{AddedTimes, Scheme, Settings},
    },
};

/// How the data are perturbed.
#[derive(clap::Args, Default)]
#[command(next_help_heading = "Method")]
pub(crate) struct Method {
    /// One seed always gives the same numbers [default: 0]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// The strength of blur [default: 1]
    #[arg(long, value_name = "G", value_parser = positive)]
    gamma: Option<f64>,
    /// Added spikes, as a fraction of each unit's own [default: 0.25]
    #[arg(long, value_name = "B", value_parser = positive)]
    beta: Option<f64>,
    /// The method exactly as published, with 20 samples
    #[arg(long, conflicts_with_all = ["least_squares", "sampled_templates", "amplitudes", "moving_templates", "safeguards", "added_times", "instances"])]
    pub paper: bool,
    /// Least-squares templates, which count no overlap twice
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    least_squares: Option<bool>,
    /// Average only a sample of a busy unit's spikes, from 512 to 4,096 [default: true]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    sampled_templates: Option<bool>,
    /// Fit an amplitude to each spike
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    amplitudes: Option<bool>,
    /// Let templates follow drift: true, false, or only in reversal or in addition [default: addition]
    #[arg(long, value_name = "WHERE", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    moving_templates: Option<MovingIn>,
    /// Keep perturbations from doing harm of their own: true, false, or some of artefacts, upward, whole, alignment,
    /// presence and repeats [default: true]
    #[arg(long, value_name = "WHICH", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    safeguards: Option<Safeguards>,
    /// When added spikes fire
    #[arg(long, value_name = "WHEN")]
    added_times: Option<AddedTimes>,
    /// Add real spikes rather than the mean
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    instances: Option<bool>,
}

impl Method {
    /// The flags over the defaults for a recording, or for `clips`.
    pub(crate) fn settings(&self, trials: &TrialFlags, clips: bool) -> Result<Settings> {
        if clips && self.needs_recording(trials) {
            let cause = "the options for templates, added spikes and shifts apply to recordings, not clips";
            return Err(Error::input(cause).hint("leave them out"));
        }

        let options = Options {
            schemes: trials.scheme.clone(),
            samples: trials.samples,
            seed: self.seed.unwrap_or(0),
            gamma: self.gamma,
            beta: self.beta,
            tolerance_ms: trials.tolerance_ms,
            paper: self.paper,
        };
        let mut settings = options.settings(clips);
        if let Some(place) = settings.schemes.iter().position(|&scheme| scheme == Scheme::Hybrid) {
            settings.schemes.remove(place);
            settings.hybrid_trials = trials.samples.unwrap_or(1);
        }
        settings.pairs = trials.pairs || self.paper;
        settings.blur_slope = trials.blur_slope;
        overrule(&mut settings.refinements.least_squares, self.least_squares);
        overrule(&mut settings.refinements.sampled, self.sampled_templates);
        overrule(&mut settings.refinements.amplitudes, self.amplitudes);
        overrule(&mut settings.refinements.safeguards, self.safeguards);
        if let Some(schemes) = self.moving_templates {
            settings.refinements = settings.refinements.with_moving(schemes);
        }
        overrule(&mut settings.added_times, self.added_times);
        overrule(&mut settings.instances, self.instances);
        overrule(&mut settings.follow_shifts, trials.follow_shifts);

        if trials.pairs {
            settings.check_option("--pairs")?;
        }
        if trials.blur_slope {
            settings.check_option("--blur-slope")?;
        }
        settings.check(clips)?;
        Ok(settings)
    }

    /// Whether a flag asks for something that clips do not have.
    fn needs_recording(&self, trials: &TrialFlags) -> bool {
        let switches = [
            self.least_squares,
            self.sampled_templates,
            self.amplitudes,
            self.moving_templates.map(MovingIn::any),
            self.safeguards.map(|chosen| chosen != Safeguards::default()),
            self.instances,
            trials.follow_shifts,
        ];
        self.added_times.is_some() || switches.contains(&Some(true))
    }
}

/// Replaces a default with a flag's value, if the flag was given.
fn overrule<T>(setting: &mut T, given: Option<T>) {
    if let Some(value) = given {
        *setting = value;
    }
}

fn scheme_help() -> String {
    let names = Scheme::ALL.map(Scheme::name).join(", ");
    format!(
        "How the copies are changed: {names} [default: reversal,addition; validate adds hybrid; for clips blur,reversal]"
    )
}

/// Which trials are made, and how they are scored.
#[derive(clap::Args, Default)]
#[command(next_help_heading = "Trials (one sorter call each, on a changed copy)")]
pub(crate) struct TrialFlags {
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = scheme, help = scheme_help())]
    pub scheme: Vec<Scheme>,
    /// Run exactly N trials of each random scheme [default: until the verdicts settle, 20 at most; hybrid until
    /// 30 neurons are planted]
    #[arg(long, value_name = "N")]
    pub samples: Option<u32>,
    /// How far apart two spikes may be and still match [default: 0.5]
    #[arg(long, value_name = "MS")]
    tolerance_ms: Option<f64>,
    /// rerun: compare two new sortings with each other, as the paper does
    #[arg(long)]
    pairs: bool,
    /// blur: also estimate the slope of stability at γ = 0, for one more sorter call a trial
    #[arg(long)]
    blur_slope: bool,
    /// Score a unit that returns shifted in time with the shift undone
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true", conflicts_with = "paper")]
    follow_shifts: Option<bool>,
}

impl TrialFlags {
    /// How many hybrid trials to make on a recording with this `layout`, if there are to be any.
    pub(crate) fn hybrid_trials(&self, layout: &Layout) -> u32 {
        self.samples.unwrap_or_else(|| hybrid::trials_needed(layout))
    }

    /// The defaults, with one scheme.
    pub(crate) fn of(scheme: Scheme) -> Self {
        Self {
            scheme: vec![scheme],
            ..Self::default()
        }
    }
}

fn scheme(name: &str) -> Result<Scheme, String> {
    name.parse().map_err(|error: Error| error.message)
}
