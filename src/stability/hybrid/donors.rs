//! The recording's own neurons, measured once as the stock from which every hybrid trial plants.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{
    Checked,
    candidates::Candidate,
    firing::throughout,
    waveform::{Course, Waveform, stages_of},
};
use crate::{
    Error, Result,
    analysis::{
        drift::Drift,
        merged::{joined_train, lags},
        metrics::fatigues,
        model::{ArtefactPeriods, Refinements, Safeguards, Templates, Window, noise_sd_by_column},
    },
    data::{Layout, Progress, Recording, Sorting, UnitId, lower_median},
};

/// Of more candidates, so many are taken, spread evenly over their sizes.
const MOST_DONORS: usize = 60;
/// A channel is dead or broken if its noise is this many times less or more than most channels'.
const ODD_NOISE_FACTOR: f32 = 4.0;
/// A spike is a late one of a burst from this fatigue on.
const LATE_FATIGUE: f64 = 0.5;
/// Bursts are measured from so many late spikes, and as many others.
const LEAST_LATE_SPIKES: usize = 15;
/// No neuron's spikes shrink faster with fatigue than this.
const MOST_SHRINKAGE: f64 = 0.4;

/// All that planting needs to know of a recording. It is stored by postcard, in the order of its fields.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Donors {
    /// The window of every waveform.
    pub(super) window: Window,
    /// There is at least one.
    pub(super) donors: Vec<Donor>,
    /// The size of each of the recording's single neurons, donor or not, as its peak over the noise. They ascend.
    pub(super) snrs: Vec<f64>,
    /// The columns on which the recording's units are largest. Planted neurons go near these, where there is tissue.
    pub(super) homes: Vec<usize>,
    /// The neural columns that are neither dead nor broken, ascending.
    pub(super) live_columns: Vec<usize>,
    pub(super) drift: Drift,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Donor {
    /// The id of its largest unit, as text.
    pub id: String,
    /// Its peak over the noise.
    pub snr: f64,
    /// That peak in microvolts, if the gain is known.
    pub amplitude_uv: Option<f64>,
    /// Its spike times in samples, ascending.
    pub train: Vec<f64>,
    /// By how much the logarithm of a spike's size falls for each unit of its [fatigue](fatigues).
    pub shrinkage: f64,
    pub waveform: Waveform,
}

/// The sets of a donor's spikes that are averaged, each by its index among all such sets.
struct Sets {
    /// Each with the mean place of its spikes on the donor's course.
    stages: Vec<(usize, f64)>,
    bursts: Option<Bursts>,
}

/// A donor's spikes, parted by how closely they follow others.
struct Bursts {
    early_set: usize,
    late_set: usize,
    /// By how much the late ones' mean fatigue exceeds the early ones'.
    fatigue_gap: f64,
}

/// Sets of spikes, gathered to be averaged in one pass.
#[derive(Default)]
struct SetsToAverage {
    times: Vec<f64>,
    sets: Vec<u32>,
    count: usize,
}

impl SetsToAverage {
    /// Gives the index of the new set, which must have a spike.
    fn add(&mut self, times: &[f64]) -> usize {
        self.times.extend(times);
        self.sets.resize(self.times.len(), self.count as u32);
        self.count += 1;
        self.count - 1
    }

    fn add_bursts(&mut self, train: &[f64], layout: &Layout) -> Option<Bursts> {
        let spikes = train.iter().copied().zip(fatigues(train, layout.rate));
        let (late, early): (Vec<_>, Vec<_>) = spikes.partition(|&(_, fatigue)| fatigue >= LATE_FATIGUE);
        if late.len().min(early.len()) < LEAST_LATE_SPIKES {
            return None;
        }
        let (late_times, late_fatigues): (Vec<f64>, Vec<f64>) = late.into_iter().unzip();
        let (early_times, early_fatigues): (Vec<f64>, Vec<f64>) = early.into_iter().unzip();
        let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
        Some(Bursts {
            early_set: self.add(&early_times),
            late_set: self.add(&late_times),
            fatigue_gap: mean(&late_fatigues) - mean(&early_fatigues),
        })
    }

    /// One plain average for each set, in their order.
    fn average(self, recording: &Recording, progress: Progress) -> Result<Templates> {
        let ids = (0..self.count as i64).map(UnitId::Number).collect();
        let refinements = Refinements {
            sampled: true,
            safeguards: Safeguards {
                alignment: true,
                ..Safeguards::default()
            },
            ..Refinements::default()
        };
        let sorting = Sorting::indexed(self.times, self.sets, ids)?;
        Templates::estimate(recording, &sorting, refinements, progress)
    }
}

impl Donors {
    /// Takes one pass over the `recording`. Its `sorting` has these `templates`, and has been `checked`.
    pub(crate) fn measure(
        recording: &Recording,
        sorting: &Arc<Sorting>,
        templates: &Templates,
        checked: Checked,
        progress: Progress,
    ) -> Result<Self> {
        let layout = &*recording.layout;
        let drift = checked.evidence.drift.clone().unwrap_or_default();
        let mut candidates = checked.candidates();
        candidates.sort_by(|a, b| a.snr.total_cmp(&b.snr));
        let home_of = |candidate: &Candidate| templates.peaks[candidate.members[0]].column;

        let trains = sorting.trains();
        let mut to_average = SetsToAverage::default();
        let mut chosen = Vec::new();
        for candidate in spread_over_sizes(&candidates) {
            let train = train_of(candidate, &trains, templates, layout);
            if train.is_empty() || layout.probe.contact(home_of(candidate)).is_none() {
                continue;
            }
            let course = Course::at(home_of(candidate), &drift, layout);
            let mut stages = Vec::new();
            for stage in stages_of(&train, candidate.snr, &course) {
                stages.push((to_average.add(&stage.times), stage.place));
            }
            let bursts = to_average.add_bursts(&train, layout);
            chosen.push((candidate, train, Sets { stages, bursts }));
        }
        if chosen.is_empty() {
            let cause = checked.obstacle();
            return Err(Error::input(
                cause.unwrap_or("every spike lies in an artefact period".into()),
            ));
        }

        let averages = to_average.average(recording, progress)?;
        let mut donors = Vec::new();
        for (candidate, train, sets) in chosen {
            let home = home_of(candidate);
            let peak = layout.probe.contact(home).expect("the chosen peak on contacts");
            let noise_sd = f64::from(templates.peaks[candidate.members[0]].noise_sd);
            donors.push(Donor {
                id: sorting.ids[candidate.members[0]].to_string(),
                snr: candidate.snr,
                amplitude_uv: layout.uv_per_bit_of(home).map(|gain| gain * candidate.snr * noise_sd),
                train: throughout(train, &drift.at(peak)),
                shrinkage: sets.bursts.map_or(0.0, |bursts| bursts.shrinkage(&averages)),
                waveform: Waveform::of(
                    &averages,
                    &sets.stages,
                    peak,
                    &Course::at(home, &drift, layout),
                    &layout.probe,
                ),
            });
        }
        Ok(Self {
            window: averages.window,
            donors,
            snrs: candidates
                .iter()
                .filter(|candidate| candidate.can_donate)
                .map(|candidate| candidate.snr)
                .collect(),
            homes: candidates.iter().map(home_of).collect(),
            live_columns: live_columns(recording)?,
            drift,
        })
    }

    /// Whether stored donors can be planted safely in a recording with this `layout`.
    pub(crate) fn fit(&self, layout: &Layout) -> bool {
        let is_neural = |&column: &usize| layout.probe.contact(column).is_some();
        let peaks = self.donors.iter().map(|donor| &donor.waveform.peak_column);
        !self.donors.is_empty() && peaks.chain(&self.homes).chain(&self.live_columns).all(is_neural)
    }
}

impl Bursts {
    fn shrinkage(&self, averages: &Templates) -> f64 {
        let columns = averages.shapes[self.late_set].columns();
        let early = averages.shapes[self.early_set].on(&columns, averages.window);
        let late = averages.shapes[self.late_set].on(&columns, averages.window);
        let relative_size = f64::from((&late * &early).sum() / early.pow2().sum());
        if relative_size > 0.0 {
            (-relative_size.ln() / self.fatigue_gap).clamp(0.0, MOST_SHRINKAGE)
        } else {
            0.0
        }
    }
}

/// Those of the `candidates`, which ascend in size, that become donors.
fn spread_over_sizes(candidates: &[Candidate]) -> Vec<&Candidate> {
    let able = Vec::from_iter(candidates.iter().filter(|candidate| candidate.can_donate));
    let count = able.len().min(MOST_DONORS);
    (0..count).map(|index| able[index * able.len() / count]).collect()
}

/// The candidate's spikes, timed alike and each once, without those in artefact periods.
fn train_of(candidate: &Candidate, trains: &[Vec<f64>], templates: &Templates, layout: &Layout) -> Vec<f64> {
    let members = &candidate.members;
    let own_trains = Vec::from_iter(members.iter().map(|&unit| trains[unit].clone()));
    let spikes = Vec::from_iter(own_trains.iter().map(|train| train.len() as u64));
    let lags = lags::of_members(templates, members, &spikes, layout.rate);
    clear_of(&templates.artefacts, joined_train(own_trains, &lags, layout))
}

fn clear_of(artefacts: &ArtefactPeriods, mut train: Vec<f64>) -> Vec<f64> {
    train.retain(|&time| !artefacts.touches(time));
    train
}

fn live_columns(recording: &Recording) -> Result<Vec<usize>> {
    let noise_sds = noise_sd_by_column(recording)?;
    let columns = || recording.layout.probe.columns();
    let mut of_neural = Vec::from_iter(columns().map(|column| noise_sds[column]).filter(|&sd| sd > 0.0));
    let usual = lower_median(&mut of_neural).unwrap_or(0.0);
    let usual_range = usual / ODD_NOISE_FACTOR..=usual * ODD_NOISE_FACTOR;
    Ok(columns()
        .filter(|&column| usual_range.contains(&noise_sds[column]))
        .collect())
}
