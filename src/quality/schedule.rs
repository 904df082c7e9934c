//! Which trials come next, or how the run ends. The library, the local worker and the cluster's all ask here.

use super::{
    Criteria,
    settle::{is_settled, may_stop_after},
};
use crate::schemes::{Outcome, Scheme, Settings, Trial};

/// A scheme is given up when this many of its first trials have failed, and none has succeeded.
/// One would not do: a sorter that fails on one seed does so at every resume too.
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
    /// It fails, since the scheme of this failed trial does not work. A verdict that lacked a whole scheme would look
    /// better founded than it is.
    SchemeFailed(Trial),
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
    for &scheme in &settings.schemes {
        if let Some(trial) = hopeless_trial(&plan, scheme, &state_of) {
            return Next::SchemeFailed(trial);
        }
    }

    let mut outcomes = Vec::new();
    let mut failed_in_a_row = Vec::new();
    for (counted, &trial) in plan.iter().enumerate() {
        if is_settled(settings, criteria, spikes, counted, &outcomes) {
            return Next::Done { counted };
        }
        match state_of(trial) {
            TrialState::Scored(outcome) => {
                outcomes.push((trial, outcome));
                failed_in_a_row.clear();
            }
            TrialState::Failed => failed_in_a_row.push(trial),
            TrialState::Open => return open_trials(settings, &plan, &state_of),
        }
        if failed_in_a_row.len() == FAILURES_IN_A_ROW {
            return Next::SorterBroke(failed_in_a_row);
        }
    }
    Next::Done { counted: plan.len() }
}

/// The first trial of `scheme`, if the scheme is to be given up.
fn hopeless_trial<'a>(plan: &[Trial], scheme: Scheme, state_of: &impl Fn(Trial) -> TrialState<'a>) -> Option<Trial> {
    let own_trials = || plan.iter().copied().filter(|trial| trial.scheme == scheme);
    let first_ones_failed = own_trials()
        .take(FAILURES_TO_GIVE_UP)
        .all(|trial| matches!(state_of(trial), TrialState::Failed));
    let any_succeeded = own_trials().any(|trial| matches!(state_of(trial), TrialState::Scored(_)));
    if first_ones_failed && !any_succeeded {
        own_trials().next()
    } else {
        None
    }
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
            TrialState::Failed => continue,
            TrialState::Scored(_) => {}
            TrialState::Open if could_have_stopped => spare.push(trial),
            TrialState::Open => needed.push(trial),
        }
        not_failed.push(trial);
    }
    Next::Trials { needed, spare }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{compare::Confusion, data::Sorting};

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
        let first_of = |scheme| Next::SchemeFailed(Trial { scheme, sample: 1 });
        assert_eq!(after(&[None]), first_of(Scheme::Reversal));
        assert_eq!(after(&[Some(1.0), None, None]), first_of(Scheme::Addition));
        assert_eq!(
            needed_after(&[Some(1.0), Some(1.0), None, None]),
            "addition-04 addition-05"
        );
    }
}
