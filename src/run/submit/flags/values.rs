//! Readers of single values. Clap puts the flag and the value in front of their errors.

use std::str::FromStr;

use crate::analysis::metrics::check_refractory_ms;

/// A finite number above zero.
pub(crate) fn positive(text: &str) -> Result<f64, String> {
    match text.parse::<f64>() {
        Ok(value) if value.is_finite() && value > 0.0 => Ok(value),
        _ => Err("it must be a number above 0".into()),
    }
}

pub(super) fn refractory_ms(text: &str) -> Result<f64, String> {
    check_refractory_ms(positive(text)?)
}

/// `KEY=VALUE`, split at the first `=`.
#[derive(Clone)]
pub(crate) struct Assignment {
    pub key: String,
    pub value: String,
}

impl FromStr for Assignment {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.split_once('=') {
            Some((key, value)) if !key.trim().is_empty() => Ok(Self {
                key: key.trim().into(),
                value: value.into(),
            }),
            _ => Err("it must look like KEY=VALUE".into()),
        }
    }
}
