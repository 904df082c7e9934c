//! Times as a run stores them: seconds since 1970.

use std::time::{SystemTime, UNIX_EPOCH};

/// The present, in seconds since 1970.
pub(crate) fn now() -> f64 {
    seconds_since_1970(SystemTime::now())
}

pub(super) fn seconds_since_1970(time: SystemTime) -> f64 {
    time.duration_since(UNIX_EPOCH).map_or(0.0, |since| since.as_secs_f64())
}
