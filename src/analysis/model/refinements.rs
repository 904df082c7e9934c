//! The settings of the forward model. With all of them off it is the paper's.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::text;

/// Refinements of the paper's forward model.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Refinements {
    /// Overlapping or duplicated spikes are not counted twice.
    pub least_squares: bool,
    /// Each spike has its own amplitude.
    pub amplitudes: bool,
    /// Templates follow drift in at least one scheme. Set it through [`Self::with_moving`].
    pub moving: bool,
    /// Which schemes those are. A run stored without this uses them in both, cut into equal segments.
    #[serde(default)]
    pub moving_in: Option<MovingIn>,
    #[serde(default)]
    pub safeguards: Safeguards,
    /// The template of a busy unit is the average of a sample of its spikes.
    #[serde(default)]
    pub sampled: bool,
}

impl Refinements {
    /// The defaults for a recording.
    ///
    /// Reversal's fixed template mirrors the drift, which exposes the pieces of a drifting neuron and costs accurate
    /// units nothing. Under addition, a fixed template would add spikes where the neuron no longer is. Fitted
    /// amplitudes gave no gain beside least squares, on one-minute simulations with little drift.
    pub(crate) fn recommended() -> Self {
        let fixed = Self {
            least_squares: true,
            safeguards: Safeguards::ALL,
            sampled: true,
            ..Self::default()
        };
        fixed.with_moving(MovingIn {
            reversal: false,
            addition: true,
        })
    }

    /// Whether these are the defaults. Averaging all spikes counts as such, since it only takes longer.
    pub(crate) fn are_recommended(self) -> bool {
        Self { sampled: true, ..self } == Self::recommended()
    }

    /// The same with templates that follow drift in `schemes`, and fixed ones in the others.
    pub(crate) fn with_moving(self, schemes: MovingIn) -> Self {
        Self {
            moving: schemes.any(),
            moving_in: schemes.any().then_some(schemes),
            ..self
        }
    }

    /// The schemes whose templates follow drift.
    pub(crate) fn moving_schemes(self) -> MovingIn {
        self.moving_in.unwrap_or(MovingIn {
            reversal: self.moving,
            addition: self.moving,
        })
    }

    /// Those that are on and bear on any scheme, as phrases for the methods paragraph. A scheme names its own.
    pub(crate) fn phrases(self) -> Vec<&'static str> {
        let mut phrases = Vec::new();
        if self.least_squares {
            phrases.push("least-squares templates");
        }
        if self.sampled {
            phrases.push("templates from a sample of the spikes of busy units");
        }
        if self.amplitudes {
            phrases.push("a fitted amplitude per spike");
        }
        if self.safeguards.artefacts {
            phrases.push("no perturbation of saturated, blank or artefact stretches");
        }
        if self.safeguards.alignment {
            phrases.push("template windows fitted to the sorter's alignment");
        }
        if self.safeguards.repeats {
            phrases.push("spikes reported twice counted once");
        }
        phrases
    }
}

/// For each scheme that uses templates, whether they follow drift.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct MovingIn {
    pub reversal: bool,
    pub addition: bool,
}

impl MovingIn {
    /// Whether templates follow drift in either scheme.
    pub(crate) fn any(self) -> bool {
        self.reversal || self.addition
    }
}

impl FromStr for MovingIn {
    type Err = String;

    /// Reads `true`, `false`, or schemes with commas between them.
    fn from_str(choice: &str) -> Result<Self, String> {
        let mut schemes = Self {
            reversal: choice == "true",
            addition: choice == "true",
        };
        if choice == "true" || choice == "false" {
            return Ok(schemes);
        }
        for name in choice.split(',') {
            match name.trim() {
                "reversal" => schemes.reversal = true,
                "addition" => schemes.addition = true,
                _ => return Err("it must be true, false, reversal or addition".into()),
            }
        }
        Ok(schemes)
    }
}

/// What keeps a perturbation from doing harm of its own, for which a sound unit would be blamed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Safeguards {
    /// Saturated, blank and artefact stretches are left as they are, and no outlying snippet enters a template.
    pub artefacts: bool,
    /// Reversal leaves large unclaimed events alone if it would turn them into spikes.
    pub upward: bool,
    /// Spike addition adds a unit's whole average, of which least squares may leave it only a fraction.
    pub whole: bool,
    /// A unit's waveform is found, and its window widened, where the sorter's times lie far from the peak.
    pub alignment: bool,
    /// A unit gains added spikes only while it fires.
    pub presence: bool,
    /// A spike that the sorter reports twice in one unit counts once.
    pub repeats: bool,
}

impl Safeguards {
    pub(crate) const ALL: Self = Self {
        artefacts: true,
        upward: true,
        whole: true,
        alignment: true,
        presence: true,
        repeats: true,
    };
}

impl FromStr for Safeguards {
    type Err = String;

    /// Reads `true` for all, `false` for none, or the names of some with commas between them.
    fn from_str(choice: &str) -> Result<Self, String> {
        let mut chosen = Self::default();
        match choice {
            "true" => return Ok(Self::ALL),
            "false" => return Ok(chosen),
            _ => {}
        }
        let mut switches = [
            ("artefacts", &mut chosen.artefacts),
            ("upward", &mut chosen.upward),
            ("whole", &mut chosen.whole),
            ("alignment", &mut chosen.alignment),
            ("presence", &mut chosen.presence),
            ("repeats", &mut chosen.repeats),
        ];
        for name in choice.split(',') {
            let Some((_, is_on)) = switches.iter_mut().find(|(known, _)| *known == name.trim()) else {
                let names = text::listed(switches.iter().map(|(known, _)| known), "and");
                return Err(format!("it must be true, false, or some of {names}"));
            };
            **is_on = true;
        }
        Ok(chosen)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settings_stored_without_the_newer_fields_have_no_safeguard_and_move_in_both_schemes() {
        let stored = r#"{"least_squares": true, "amplitudes": false, "moving": true}"#;
        let refinements: Refinements = serde_json::from_str(stored).unwrap();
        assert_eq!(refinements.safeguards, "false".parse().unwrap());
        assert_eq!(refinements.moving_schemes(), "true".parse().unwrap());
    }

    #[test]
    fn choices_are_read_by_name() {
        let some: Safeguards = "upward,repeats".parse().unwrap();
        assert!(some.upward && some.repeats && !some.artefacts);
        assert!("upwards".parse::<Safeguards>().unwrap_err().contains("upward,"));

        let addition: MovingIn = "addition".parse().unwrap();
        assert!(addition.addition && !addition.reversal);
        assert!("blur".parse::<MovingIn>().is_err());
    }
}
