//! The list of schemes, and what the rest of the program may ask about one.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use super::{
    Settings,
    definition::{Definition, Figure, Thresholds},
};
use crate::{Error, Result, text};

/// Makes the enum `Scheme`, `Scheme::ALL` and `Scheme::definition` from one list, so that none can miss a scheme.
macro_rules! schemes {
    ($($(#[$doc:meta])* $module:ident::$variant:ident,)*) => {
        /// One way to perturb the data and score what comes back.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(rename_all = "lowercase")]
        #[non_exhaustive]
        pub enum Scheme {
            $($(#[$doc])* $variant,)*
        }

        impl Scheme {
            pub(crate) const ALL: [Self; [$(Self::$variant),*].len()] = [$(Self::$variant),*];

            pub(super) fn definition(self) -> &'static dyn Definition {
                match self {
                    $(Self::$variant => &super::$module::$variant,)*
                }
            }
        }
    };
}

schemes! {
    /// Sorts the same data again with another seed.
    rerun::Rerun,
    /// Three-way cross-validation; clips only.
    cv::Cv,
    /// Adds to each clip the noise of another of its unit; clips only.
    blur::Blur,
    /// Turns the noise upside down.
    reversal::Reversal,
    /// Adds spikes at known times; recordings only.
    addition::Addition,
    /// Plants whole neurons at known times; recordings only, and only in a stored run.
    hybrid::Hybrid,
}

// `Definition` documents the methods that only pass a question on.
impl Scheme {
    /// The schemes that give each unit a stability.
    pub(crate) fn of_stability() -> impl Iterator<Item = Self> {
        Self::ALL.into_iter().filter(|&scheme| scheme != Self::Hybrid)
    }

    pub(crate) fn name(self) -> &'static str {
        self.definition().name()
    }

    pub(crate) fn phrase(self, settings: &Settings) -> String {
        self.definition().phrase(settings)
    }

    pub(crate) fn is_random(self) -> bool {
        self.definition().is_random()
    }

    pub(crate) fn rests_on_seed(self) -> bool {
        self.definition().rests_on_seed()
    }

    pub(crate) fn has_one_input(self) -> bool {
        self.definition().has_one_input()
    }

    pub(crate) fn added_fraction(self, settings: &Settings) -> f64 {
        self.definition().added_fraction(settings)
    }

    pub(crate) fn figures(self, settings: &Settings) -> Vec<Figure> {
        self.definition().figures(settings)
    }

    /// Whether a trial has one input, and it differs from the original.
    pub(crate) fn perturbs(self) -> bool {
        self.has_one_input() && !self.rests_on_seed()
    }

    /// Its default thresholds on clips or on a recording. Where it does not apply, they are those of the other input.
    pub(crate) fn default_thresholds(self, clips: bool) -> Thresholds {
        self.thresholds_on(clips)
            .or(self.thresholds_on(!clips))
            .expect("a scheme applies to clips or to recordings")
    }

    /// Whether it applies to clips, or else to a recording.
    pub(crate) fn applies_to(self, clips: bool) -> bool {
        self.thresholds_on(clips).is_some()
    }

    fn thresholds_on(self, clips: bool) -> Option<Thresholds> {
        if clips {
            self.definition().thresholds_for_clips()
        } else {
            self.definition().thresholds_for_recordings()
        }
    }

    /// The error for using it on an input that it does not apply to.
    pub(super) fn misfit(self, clips: bool) -> Error {
        let input = if clips { "clips" } else { "a recording" };
        let fitting = Self::ALL.into_iter().filter(|scheme| scheme.applies_to(clips));
        Error::input(format!("the scheme {self} does not apply to {input}"))
            .hint(format!("use {}", text::listed(fitting, "or")))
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
        Self::ALL
            .into_iter()
            .find(|scheme| scheme.name().eq_ignore_ascii_case(name.trim()))
            .ok_or_else(|| Error::input(format!("the schemes are {}", text::listed(Self::ALL, "and"))))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn each_scheme_has_its_stored_name_an_input_and_a_random_stream_of_its_own() {
        let mut streams = BTreeSet::from([0]);
        for scheme in Scheme::ALL {
            assert_eq!(serde_json::json!(scheme), scheme.name());
            assert!(scheme.applies_to(true) || scheme.applies_to(false), "{scheme}");
            assert!(streams.insert(scheme.definition().seed_stream()), "{scheme}");
        }
    }
}
