//! How long a run waits for a scheduler that lets it have no job.

use std::time::{Duration, Instant};

use crate::run::{Ending, State};

/// Long enough for a controller to restart, or for one of the user's other sorts to end and make room.
const PATIENCE_HOURS: u64 = 2;

/// The time for which a run has had no job, and could get none.
#[derive(Default)]
pub(super) struct Standstill {
    since: Option<Instant>,
}

impl Standstill {
    /// Takes the `cause` for which the run stands still at `now`, if it does. Gives a pause once that has lasted too
    /// long.
    pub(super) fn observe(&mut self, cause: Option<&str>, now: Instant) -> Option<Ending> {
        let Some(cause) = cause else {
            self.since = None;
            return None;
        };
        let since = *self.since.get_or_insert(now);
        if now - since < Duration::from_secs(PATIENCE_HOURS * 3600) {
            return None;
        }
        let reason = format!("no job could be submitted for {PATIENCE_HOURS} hours: {cause}");
        Some(Ending::because(State::Paused, reason))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_unbroken_hours_without_a_job_pause_the_run_with_the_cause() {
        let start = Instant::now();
        let mut standstill = Standstill::default();
        let mut at = |minutes: u64, cause| standstill.observe(cause, start + Duration::from_secs(60 * minutes));
        assert_eq!(at(0, Some("limit")), None);
        assert_eq!(at(100, None), None);
        assert_eq!(at(130, Some("limit")), None);
        assert_eq!(at(249, Some("limit")), None);

        let ending = at(250, Some("limit")).unwrap();
        assert_eq!(ending.state, State::Paused);
        assert!(ending.reason.unwrap().ends_with("2 hours: limit"));
    }
}
