//! Validating a sorter that is given as a closure, in this process and with nothing stored.

use std::collections::BTreeMap;

use crate::{
    Advice, Clips, Recording, Result, Scheme, Sorting, UnitId, Verdict,
    analysis::{advice::Assessment, metrics::Subject},
    data::unwatched,
    stability::{
        Criteria, Next, TrialState, Trials, next_trials,
        schemes::{Baseline, Data, Outcome, Settings, Sort, Trial},
    },
};

/// What to validate with. The default is that of `spikestab run`; change its fields from there.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// Empty is reversal and addition for a recording, and blur and reversal for clips.
    pub schemes: Vec<Scheme>,
    /// Trials of each random scheme. None stops once the verdicts have settled, at 20 at most.
    pub samples: Option<u32>,
    /// One seed always gives the same perturbations and sorter seeds.
    pub seed: u64,
    /// The strength of blur; none is 1.
    pub gamma: Option<f64>,
    /// Added spikes, as a fraction of each unit's own; none is 0.25.
    pub beta: Option<f64>,
    /// How far apart two spikes may be and still match; none is 0.5 ms.
    pub tolerance_ms: Option<f64>,
    /// The method exactly as published.
    pub paper: bool,
}

impl Options {
    /// The settings for clips, or else for a recording.
    pub(crate) fn settings(&self, clips: bool) -> Settings {
        let base = if self.paper {
            Settings::paper(clips)
        } else {
            Settings::recommended(clips)
        };
        Settings {
            schemes: if self.schemes.is_empty() {
                base.schemes.clone()
            } else {
                self.schemes.clone()
            },
            samples: self.samples.unwrap_or(base.samples),
            stop_early: base.stop_early && self.samples.is_none(),
            seed: self.seed,
            gamma: self.gamma.unwrap_or(base.gamma),
            beta: self.beta.unwrap_or(base.beta),
            tolerance_ms: self.tolerance_ms.unwrap_or(base.tolerance_ms),
            ..base
        }
    }
}

/// One unit of the baseline, which is the sorting of the unperturbed input.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct UnitStability {
    /// The id that the sorter gave it.
    pub id: UnitId,
    /// Its spikes in the baseline.
    pub spikes: u64,
    /// What to do with it, which follows from its score and the proposed merges.
    pub advice: Advice,
    /// The units that it is proposed to be merged with; empty unless that is the advice.
    pub merge_with: Vec<UnitId>,
    /// What stability alone says of it, by the default thresholds.
    pub verdict: Verdict,
    /// The estimated probability that it is at least 80% accurate. It needs a recording, reversal and addition.
    pub score: Option<f64>,
    /// One sentence on what happens to it, for a person to read. The wording may change.
    pub reason: String,
    /// Its stability in each trial. Under addition it can be negative.
    pub samples: BTreeMap<Scheme, Vec<f64>>,
}

/// Validates a sorter on a recording. `sort` is given the data and a seed; its first error ends the validation.
///
/// [`Recording::electrodes`] tells the sorter which channels are neural, and where they sit.
pub fn validate(
    recording: &Recording,
    options: &Options,
    mut sort: impl FnMut(&Recording, u32) -> Result<Sorting>,
) -> Result<Vec<UnitStability>> {
    let mut sort_data = |data: &Data, seed: u32| match data {
        Data::Series(recording) => sort(recording, seed),
        Data::Clips(_) => unreachable!("a recording is perturbed into a recording"),
    };
    validate_data(Data::Series(recording.clone()), options, &mut sort_data)
}

/// Validates a sorter of clips, which gives one label per clip.
pub fn validate_clips(
    clips: &Clips,
    options: &Options,
    mut sort: impl FnMut(&Clips, u32) -> Result<Vec<i64>>,
) -> Result<Vec<UnitStability>> {
    let mut sort_data = |data: &Data, seed: u32| match data {
        Data::Clips(clips) => Sorting::of_clips(&sort(clips, seed)?),
        Data::Series(_) => unreachable!("clips are perturbed into clips"),
    };
    validate_data(Data::Clips(clips.clone()), options, &mut sort_data)
}

fn validate_data(data: Data, options: &Options, sort: Sort) -> Result<Vec<UnitStability>> {
    let is_clips = matches!(data, Data::Clips(_));
    let settings = options.settings(is_clips);
    settings.check(is_clips)?;
    let criteria = Criteria::recommended(is_clips);
    let mut sort_and_admit = |data: &Data, seed: u32| {
        let (sorting, _) = data.admit(sort(data, seed)?)?;
        Ok(sorting)
    };

    let sorting = sort_and_admit(&data, settings.baseline_seed())?;
    let baseline = Baseline::new(data, sorting, &settings, &unwatched)?;
    let outcomes = run_trials(&baseline, &settings, &criteria, &mut sort_and_admit)?;
    let trials = Trials {
        settings: &settings,
        criteria: &criteria,
        outcomes: outcomes.iter().map(|(trial, outcome)| (*trial, outcome)).collect(),
        have_ended: true,
        are_optional: false,
    };
    judge(&baseline, &trials)
}

/// Runs the trials that the worker would, one after the other.
fn run_trials(
    baseline: &Baseline,
    settings: &Settings,
    criteria: &Criteria,
    sort: Sort,
) -> Result<BTreeMap<Trial, Outcome>> {
    let spikes = baseline.sorting.counts();
    let mut outcomes = BTreeMap::new();
    loop {
        let state_of = |trial| outcomes.get(&trial).map_or(TrialState::Open, TrialState::Scored);
        let Next::Trials { needed, .. } = next_trials(settings, criteria, &spikes, state_of) else {
            return Ok(outcomes);
        };
        for trial in needed {
            let (outcome, _) = baseline.run(settings, trial, sort)?;
            outcomes.insert(trial, outcome);
        }
    }
}

/// The answers for a baseline's units.
pub(super) struct Judged {
    pub assessment: Assessment,
    /// Each unit's sentence.
    pub reasons: Vec<String>,
}

/// Measures the `baseline`, and judges its units by that and by the `trials`.
pub(super) fn assess(baseline: &Baseline, trials: &Trials) -> Result<Judged> {
    let analysis = baseline.analyse(0.0, None, &unwatched)?;
    let name = |unit: usize| baseline.sorting.ids[unit].to_string();
    let counts = baseline.sorting.counts();
    let subject = |(&spikes, measures)| Subject { spikes, measures };
    let subjects: Vec<Subject> = counts.iter().zip(&analysis.measures).map(subject).collect();
    let assessment = trials.judge(&subjects).assess(&subjects, analysis.evidence.as_ref());

    let mut reasons = Vec::new();
    for (unit, answer) in assessment.answers.iter().enumerate() {
        let of_trials = trials.reason(unit, subjects[unit], &name);
        reasons.push(answer.finding.sentence(unit, of_trials, &name));
    }
    Ok(Judged { assessment, reasons })
}

/// Those of `ids` that `unit` is proposed to be merged with.
pub(super) fn partners_of(unit: usize, assessment: &Assessment, ids: &[UnitId]) -> Vec<UnitId> {
    let partners = assessment.merges.iter().filter_map(|merge| merge.partner_of(unit));
    partners.map(|partner| ids[partner].clone()).collect()
}

fn judge(baseline: &Baseline, trials: &Trials) -> Result<Vec<UnitStability>> {
    let Judged { assessment, reasons } = assess(baseline, trials)?;
    let ids = &baseline.sorting.ids;
    let counts = baseline.sorting.counts();

    let mut units = Vec::new();
    for (unit, answer) in assessment.answers.iter().enumerate() {
        let spikes = counts[unit];
        let standing = trials.standing(unit, spikes);
        let samples = standing
            .stability
            .into_iter()
            .map(|(scheme, summary)| (scheme, summary.samples));
        units.push(UnitStability {
            id: ids[unit].clone(),
            spikes,
            advice: answer.advice,
            merge_with: partners_of(unit, &assessment, ids),
            verdict: standing.verdict,
            score: answer.score,
            reason: reasons[unit].clone(),
            samples: samples.collect(),
        });
    }
    Ok(units)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulate::{self, Plan};

    #[test]
    fn a_closure_sees_the_probe_and_each_unit_gets_a_score_and_a_reason() {
        let plan = Plan {
            channels: 4,
            sync: true,
            seconds: 5.0,
            units: 2,
            ..Plan::default()
        };
        let (recording, truth) = simulate::recording(&plan).unwrap();
        let options = Options {
            samples: Some(1),
            ..Options::default()
        };
        // A sorter that ignores its input keeps every spike, and misses all that are added.
        let units = validate(&recording, &options, |given, _| {
            let neural: Vec<usize> = given.electrodes().iter().map(|electrode| electrode.channel).collect();
            assert_eq!((given.channels(), neural), (5, vec![0, 1, 2, 3]));
            Ok(truth.clone())
        });
        let busiest = units.unwrap().into_iter().max_by_key(|unit| unit.spikes).unwrap();
        assert_eq!(
            busiest.reason,
            "Its smallest spikes are close to the noise; misses 100% of the added spikes"
        );
        assert!(busiest.score.is_some_and(|score| score > 0.0 && score < 1.0));
    }
}
