//! Which trials come next, or how the run ends. The library, the local worker and the cluster's all ask here.

use super::{
    schemes::{Outcome, Scheme, Settings, Trial},
    settle::{is_settled, may_stop_after},
    verdict::Criteria,
};

/// A scheme is given up when this many of its first trials have failed. One would not do, since it may be a bad seed.
const FAILURES_TO_GIVE_UP: usize = 2;
/// A sorter is taken to have broken when this many trials in a row, in the plan's order, have failed.
const FAILURES_IN_A_ROW: usize = 3;

/// What has become of a trial so far.
#[derive(Debug, Clone, Copy)]
pub(crate) enum TrialState<'a> {
    /// It has not started, or is in flight.
    Open,
    Scored(&'a Outcome),
    /// It has used up its tries.
    Failed,
    /// It had failed when the run was resumed, and is open again.
    Reopened,
    /// It has failed before a resume and after, as for a bad seed. That says nothing new of the sorter.
    FailedAgain,
}

impl TrialState<'_> {
    fn failed_before_resume(self) -> bool {
        matches!(self, Self::Reopened | Self::FailedAgain)
    }

    fn has_failed(self) -> bool {
        matches!(self, Self::Failed | Self::FailedAgain)
    }
}

/// What a run does next.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Next {
    /// It goes on with the open trials, which are in the plan's order.
    Trials {
        /// Those that come before the next point at which the run could stop. There is at least one.
        needed: Vec<Trial>,
        /// The rest, for slots that would otherwise stand idle.
        spare: Vec<Trial>,
    },
    /// It is done, and the first `counted` trials of the plan count.
    Done { counted: usize },
    /// It fails, since the scheme of these failed trials does not work. A verdict that lacked a whole scheme would look
    /// better founded than it is.
    SchemeFailed(Vec<Trial>),
    /// It fails, since these trials have failed in a row.
    SorterBroke(Vec<Trial>),
}

/// Decides from `state_of` each trial what a run does next. `spikes` is each unit's count in the baseline.
///
/// A run is done at the shortest start of its plan that settles the verdicts, whatever the order in which trials ended.
pub(crate) fn next_trials<'a>(
    settings: &Settings,
    criteria: &Criteria,
    spikes: &[u64],
    state_of: impl Fn(Trial) -> TrialState<'a>,
) -> Next {
    if spikes.is_empty() {
        return Next::Done { counted: 0 };
    }
    let plan = settings.plan();
    for scheme in settings.planned_schemes() {
        if let Some(trials) = hopeless_trials(&plan, scheme, &state_of) {
            return Next::SchemeFailed(trials);
        }
    }

    let mut outcomes = Vec::new();
    let mut failed_in_a_row = Vec::new();
    let mut has_gap = false;
    for (counted, &trial) in plan.iter().enumerate() {
        if !has_gap && is_settled(settings, criteria, spikes, counted, &outcomes) {
            return Next::Done { counted };
        }
        match state_of(trial) {
            TrialState::Scored(outcome) => {
                outcomes.push((trial, outcome));
                failed_in_a_row.clear();
            }
            TrialState::Failed => failed_in_a_row.push(trial),
            TrialState::FailedAgain => {}
            TrialState::Reopened if is_held_back(&plan, trial, &state_of) => has_gap = true,
            TrialState::Open | TrialState::Reopened => return open_trials(settings, &plan, &state_of),
        }
        if failed_in_a_row.len() == FAILURES_IN_A_ROW {
            return Next::SorterBroke(failed_in_a_row);
        }
    }

    // No later success shows that these were only bad seeds.
    if let Some(last) = plan.last_chunk::<FAILURES_IN_A_ROW>()
        && last.iter().all(|&trial| state_of(trial).has_failed())
    {
        return Next::SorterBroke(last.to_vec());
    }
    Next::Done { counted: plan.len() }
}

/// The failed trials for which `scheme` is to be given up, if it is.
///
/// Those that failed before a resume are passed over while there are others, so that each resume tries other seeds.
fn hopeless_trials<'a>(
    plan: &[Trial],
    scheme: Scheme,
    state_of: &impl Fn(Trial) -> TrialState<'a>,
) -> Option<Vec<Trial>> {
    let mut trials: Vec<Trial> = plan.iter().copied().filter(|trial| trial.scheme == scheme).collect();
    let is_fresh = |trial: &Trial| !state_of(*trial).failed_before_resume();
    if trials.iter().any(is_fresh) {
        trials.retain(is_fresh);
    }
    trials.truncate(FAILURES_TO_GIVE_UP);
    let all_failed = !trials.is_empty() && trials.iter().all(|&trial| state_of(trial).has_failed());
    all_failed.then_some(trials)
}

/// Whether a reopened `trial` waits for a later one of its scheme to succeed.
///
/// Otherwise each resume with a sorter that is still broken would repeat every failure so far.
fn is_held_back<'a>(plan: &[Trial], trial: Trial, state_of: &impl Fn(Trial) -> TrialState<'a>) -> bool {
    let own_trials = || plan.iter().copied().filter(|other| other.scheme == trial.scheme);
    let later_states = || own_trials().filter(|other| other.sample > trial.sample).map(state_of);
    let earlier_failures = own_trials()
        .filter(|&other| state_of(other).failed_before_resume())
        .count();
    earlier_failures >= FAILURES_TO_GIVE_UP
        && later_states().any(|state| matches!(state, TrialState::Open))
        && !later_states().any(|state| matches!(state, TrialState::Scored(_)))
}

/// Splits the open trials at the first point at which the run could stop, were they all to succeed.
fn open_trials<'a>(settings: &Settings, plan: &[Trial], state_of: &impl Fn(Trial) -> TrialState<'a>) -> Next {
    let mut needed = Vec::new();
    let mut spare = Vec::new();
    let mut not_failed = Vec::new();
    let mut could_have_stopped = false;
    for (index, &trial) in plan.iter().enumerate() {
        if !needed.is_empty() && may_stop_after(settings, plan, index, &not_failed) {
            could_have_stopped = true;
        }
        match state_of(trial) {
            TrialState::Failed | TrialState::FailedAgain => continue,
            TrialState::Reopened if is_held_back(plan, trial, state_of) => continue,
            TrialState::Scored(_) => {}
            TrialState::Open | TrialState::Reopened if could_have_stopped => spare.push(trial),
            TrialState::Open | TrialState::Reopened => needed.push(trial),
        }
        not_failed.push(trial);
    }
    Next::Trials { needed, spare }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{data::Sorting, stability::compare::Confusion};

    /// The outcome for a baseline of one unit.
    fn outcome(stability: f64) -> Outcome {
        let sorting = Sorting::new(vec![1.0], &[1]).unwrap();
        let confusion = Confusion::of_spikes(&sorting, &sorting, 1.0);
        serde_json::from_value(serde_json::json!({"stability": [stability], "confusion": confusion, "clipped": 0}))
            .unwrap()
    }

    /// What comes next by the defaults for a recording, whose plan is reversal-01 and then addition-01 to -20.
    /// `history` has the stability of each of the first trials, and none for one that failed.
    fn after(history: &[Option<f64>]) -> Next {
        let settings = Settings::recommended(false);
        let plan = settings.plan();
        let outcomes: Vec<Option<Outcome>> = history.iter().map(|stability| stability.map(outcome)).collect();
        next_trials(&settings, &Criteria::recommended(false), &[100], |trial| match outcomes
            .get(plan.iter().position(|&other| other == trial).unwrap())
        {
            Some(Some(outcome)) => TrialState::Scored(outcome),
            Some(None) => TrialState::Failed,
            None => TrialState::Open,
        })
    }

    fn needed_after(history: &[Option<f64>]) -> String {
        let Next::Trials { needed, spare } = after(history) else {
            panic!("the run has ended");
        };
        assert_eq!(history.len() + needed.len() + spare.len(), 21);
        needed.iter().map(Trial::to_string).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn trials_are_needed_up_to_the_first_point_where_the_run_could_stop() {
        assert_eq!(needed_after(&[]), "reversal-01 addition-01 addition-02 addition-03");
        assert_eq!(needed_after(&[Some(1.0), None]), "addition-02 addition-03 addition-04");
    }

    #[test]
    fn a_clear_verdict_ends_the_run_and_a_doubtful_one_needs_another_round() {
        assert_eq!(after(&[Some(1.0); 4]), Next::Done { counted: 4 });
        assert_eq!(after(&[Some(1.0); 7]), Next::Done { counted: 4 });

        let threshold = Criteria::recommended(false).of(Scheme::Addition).stable;
        let around_the_threshold = [1.0, threshold - 0.1, threshold, threshold + 0.1].map(Some);
        assert_eq!(needed_after(&around_the_threshold), "addition-04");
    }

    #[test]
    fn a_scheme_that_only_fails_ends_the_run() {
        let first = |count, scheme| Next::SchemeFailed((1..=count).map(|sample| Trial { scheme, sample }).collect());
        assert_eq!(after(&[None]), first(1, Scheme::Reversal));
        assert_eq!(after(&[Some(1.0), None, None]), first(2, Scheme::Addition));
        // Whether a later trial happened to end sooner makes no difference.
        assert_eq!(after(&[Some(1.0), None, None, Some(1.0)]), first(2, Scheme::Addition));
        assert_eq!(
            needed_after(&[Some(1.0), Some(1.0), None, None]),
            "addition-04 addition-05"
        );
    }
}
