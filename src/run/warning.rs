//! A warning that is stored with a run: words for a person, and a kind for the code that acts on it.

use std::fmt;

use serde::{Deserialize, Serialize};

/// What a warning is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum WarningKind {
    /// The given baseline's spikes stop well short of the recording's ends.
    ShortSpan,
    /// No unit of the baseline has a waveform that stands out from the noise.
    NoWaveforms,
    /// Nothing acts on it, or it is of a kind that only a later release knows.
    #[serde(other)]
    Other,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(from = "StoredWarning", into = "StoredWarning")]
pub(crate) struct Warning {
    pub kind: WarningKind,
    pub text: String,
}

impl Warning {
    pub(crate) fn new(kind: WarningKind, text: impl Into<String>) -> Self {
        Self {
            kind,
            text: text.into(),
        }
    }

    /// A warning that was stored as its text alone. Release 0.1 stored all so, and these are its very words.
    fn of_stored_text(text: String) -> Self {
        let kind = if text.starts_with("the baseline has spikes only") {
            WarningKind::ShortSpan
        } else if text.starts_with("no unit's waveform stands out from the noise") {
            WarningKind::NoWaveforms
        } else {
            WarningKind::Other
        };
        Self { kind, text }
    }
}

impl From<String> for Warning {
    fn from(text: String) -> Self {
        Self::new(WarningKind::Other, text)
    }
}

impl From<&str> for Warning {
    fn from(text: &str) -> Self {
        Self::new(WarningKind::Other, text)
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// A warning's two forms on disk.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum StoredWarning {
    Text(String),
    WithKind { kind: WarningKind, text: String },
}

impl From<StoredWarning> for Warning {
    fn from(stored: StoredWarning) -> Self {
        match stored {
            StoredWarning::Text(text) => Self::of_stored_text(text),
            StoredWarning::WithKind { kind, text } => Self { kind, text },
        }
    }
}

impl From<Warning> for StoredWarning {
    fn from(Warning { kind, text }: Warning) -> Self {
        match kind {
            WarningKind::Other => Self::Text(text),
            kind => Self::WithKind { kind, text },
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, from_value, json};

    use super::*;

    fn kind_of(stored: Value) -> WarningKind {
        from_value::<Warning>(stored).unwrap().kind
    }

    #[test]
    fn plain_strings_of_format_1_get_their_kind() {
        let short = "the baseline has spikes only from 1 to 4 s; the run stops if its units fire beyond that";
        let flat = "no unit's waveform stands out from the noise, as if the sorting were of another recording";
        assert_eq!(kind_of(json!(short)), WarningKind::ShortSpan);
        assert_eq!(kind_of(json!(flat)), WarningKind::NoWaveforms);
        assert_eq!(kind_of(json!("dropped 2 spikes")), WarningKind::Other);
    }

    #[test]
    fn a_kind_is_kept_whatever_the_words_and_an_unknown_one_opens() {
        let warning = Warning::new(WarningKind::ShortSpan, "in other words");
        assert_eq!(from_value::<Warning>(json!(warning)).unwrap(), warning);
        assert_eq!(
            kind_of(json!({"kind": "from_a_later_release", "text": ""})),
            WarningKind::Other
        );
    }
}
