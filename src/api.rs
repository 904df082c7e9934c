//! The public functions. Whatever is here is a promise, so there is little.

use std::{collections::BTreeMap, path::Path};

use crate::{
    Clips, Error, Recording, Result, Scheme, Sorting, UnitId, Verdict,
    compare::Confusion,
    data::unwatched,
    formats::{self, Found, Hints},
    quality::{Criteria, Summary, is_settled, samples_of},
    schemes::{Baseline, Data, Outcome, Settings, Trial},
};

fn recording(path: &Path, hints: &Hints) -> Result<Recording> {
    match formats::find_input(path, hints)? {
        Found::Recording(file) => file.open(),
        _ => Err(Error::file(path, "holds clips, not a recording").hint("use open_clips")),
    }
}

/// Opens a recording whose header, sidecar or folder gives its layout.
pub fn open_recording(path: impl AsRef<Path>) -> Result<Recording> {
    recording(path.as_ref(), &Hints::default())
}

/// Opens interleaved little-endian samples. `dtype` is NumPy's name for their type, such as `"int16"`.
pub fn open_headerless(path: impl AsRef<Path>, channels: usize, rate_hz: f64, dtype: &str) -> Result<Recording> {
    let dtype = Some(dtype.parse().map_err(Error::input)?);
    recording(
        path.as_ref(),
        &Hints {
            channels: Some(channels),
            rate: Some(rate_hz),
            dtype,
            ..Hints::default()
        },
    )
}

/// Opens a 3-D `.npy`, `.mda` or `.mat`.
pub fn open_clips(path: impl AsRef<Path>) -> Result<Clips> {
    match formats::find_input(path.as_ref(), &Hints::default())? {
        Found::Clips(file) => file.open(),
        _ => Err(Error::file(path.as_ref(), "holds a recording, not clips").hint("use open_recording")),
    }
}

/// Opens a sorting in any format that counts its times in samples.
pub fn open_sorting(path: impl AsRef<Path>) -> Result<Sorting> {
    Ok(formats::find_sorting(path.as_ref(), None)?.sorting)
}

/// How one unit of a sorting reappears in another.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Match {
    /// The unit, in the first sorting.
    pub id: UnitId,
    /// Its spikes.
    pub spikes: u64,
    /// Its unit in the second sorting.
    pub partner: Option<UnitId>,
    /// The partner's spikes.
    pub partner_spikes: u64,
    /// The spikes that the two share.
    pub matched: u64,
    /// 2 × matched / (spikes + partner's spikes).
    pub stability: f64,
}

/// Pairs the units of two sortings so that they share the most spikes. Spikes match up to `tolerance_samples` apart.
pub fn compare(a: &Sorting, b: &Sorting, tolerance_samples: f64) -> Result<Vec<Match>> {
    if !(tolerance_samples >= 0.0 && tolerance_samples.is_finite()) {
        return Err(Error::input(format!(
            "the tolerance is {tolerance_samples} samples, but must be 0 or more"
        )));
    }
    Ok(matches(&a.ids, &Confusion::of_spikes(a, b, tolerance_samples)))
}

pub(crate) fn matches(ids: &[UnitId], table: &Confusion) -> Vec<Match> {
    let unit = |(index, row): (usize, &crate::compare::Row)| Match {
        id: ids[index].clone(),
        spikes: row.spikes,
        partner: row.partner.map(|column| table.column_ids[column].clone()),
        partner_spikes: table.partner_spikes(index),
        matched: row.matched,
        stability: table.stability(index).unwrap_or(0.0),
    };
    table.rows.iter().enumerate().map(unit).collect()
}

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
    /// Added spikes, as a share of each unit's own; none is 0.25.
    pub beta: Option<f64>,
    /// How far apart two spikes may be and still match; none is 0.5 ms.
    pub tolerance_ms: Option<f64>,
    /// The method exactly as published.
    pub paper: bool,
}

impl Options {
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
    /// As the sorter gave it.
    pub id: UnitId,
    /// Its spikes in the baseline.
    pub spikes: u64,
    /// By the default thresholds.
    pub verdict: Verdict,
    /// Its stability in each trial. Under addition it can be negative.
    pub samples: BTreeMap<Scheme, Vec<f64>>,
}

/// Validates a sorter on a recording. `sort` is given the data and a seed; its first error ends the validation.
pub fn validate(
    recording: &Recording,
    options: &Options,
    mut sort: impl FnMut(&Recording, u32) -> Result<Sorting>,
) -> Result<Vec<UnitStability>> {
    in_process(
        Data::Series(recording.clone()),
        &options.settings(false),
        &mut |data, seed| match data {
            Data::Series(recording) => sort(recording, seed),
            Data::Clips(_) => unreachable!("a recording is perturbed into a recording"),
        },
    )
}

/// Validates a sorter of clips, which gives one label per clip.
pub fn validate_clips(
    clips: &Clips,
    options: &Options,
    mut sort: impl FnMut(&Clips, u32) -> Result<Vec<i64>>,
) -> Result<Vec<UnitStability>> {
    in_process(
        Data::Clips(clips.clone()),
        &options.settings(true),
        &mut |data, seed| match data {
            Data::Clips(clips) => Sorting::of_clips(&sort(clips, seed)?),
            Data::Series(_) => unreachable!("clips are perturbed into clips"),
        },
    )
}

fn in_process(data: Data, settings: &Settings, sort: crate::schemes::Sort) -> Result<Vec<UnitStability>> {
    let clips = matches!(data, Data::Clips(_));
    settings.check(clips)?;
    let mut sort = |data: &Data, seed: u32| Ok(data.admit(sort(data, seed)?)?.0);
    let sorting = sort(&data, settings.baseline_seed())?;
    let (spikes, criteria) = (sorting.counts(), Criteria::recommended(clips));
    let (baseline, mut outcomes) = (
        Baseline::new(data, sorting, settings, &unwatched)?,
        Vec::<(Trial, Outcome)>::new(),
    );
    for trial in settings.plan() {
        let so_far: Vec<(Trial, &Outcome)> = outcomes.iter().map(|(trial, outcome)| (*trial, outcome)).collect();
        if spikes.is_empty() || is_settled(settings, &criteria, &spikes, outcomes.len(), &so_far) {
            break;
        }
        outcomes.push((trial, baseline.run(settings, trial, &mut sort)?.0));
    }
    let unit = |(unit, id): (usize, &UnitId)| {
        let summary = |&scheme: &Scheme| {
            (
                scheme,
                samples_of(outcomes.iter().map(|(trial, outcome)| (*trial, outcome)), scheme, unit),
            )
        };
        let summaries: Vec<(Scheme, Summary)> = settings.schemes.iter().map(summary).collect();
        let verdict = criteria.verdict(
            spikes[unit],
            summaries.iter().map(|(scheme, summary)| (*scheme, summary)),
        );
        UnitStability {
            id: id.clone(),
            spikes: spikes[unit],
            verdict,
            samples: summaries
                .into_iter()
                .map(|(scheme, summary)| (scheme, summary.samples))
                .collect(),
        }
    };
    Ok(baseline.sorting.ids.iter().enumerate().map(unit).collect())
}
