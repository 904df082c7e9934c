//! Goes back into one trial for one unit. The perturbed copy is long gone, but any stretch of it can be made again.

use ndarray::Array2;

use super::{
    plots::{BaselinePlotter, Plots},
    query::DetailQuery,
    traces::{Dispute, Scene, Traces},
};
use crate::{
    Error, Result,
    compare::{tolerance_samples, unmatched},
    data::Sorting,
    run::Task,
    schemes::{Baseline, Perturbed, Trial},
    tui::run_key::RunKey,
};

/// The input is cut into this many equal stretches for the plot of agreement over time.
pub(in crate::tui) const TIME_BINS: usize = 240;
/// Most units fall short in one of the first two trials, and each costs as much memory as three spike lists.
const KEPT_TRIALS: usize = 2;

/// What became of one unit in one trial. Its partner is the trial's unit that it was matched with.
pub(in crate::tui) struct Revisited {
    /// The partner's mean in the perturbed data, shaped as the unit's own waveform. None if the unit was lost.
    pub partner_wave: Option<Array2<f32>>,
    /// One per stretch of the input.
    pub agreement: Vec<Agreement>,
    /// The number of spikes that only one of the unit and its partner has.
    pub disputed: usize,
    /// None if they were not asked for, or no spike is disputed.
    pub traces: Option<Traces>,
}

/// How well a unit and its partner agree within a stretch of the input.
#[derive(Clone, Copy, Default)]
pub(in crate::tui) struct Agreement {
    /// The unit's spikes plus the partner's.
    pub spikes: u64,
    /// Those of them that the other lacks.
    pub disputed: u64,
}

/// Keeps the input of one run open, with the trials that were looked at last.
#[derive(Default)]
pub(super) struct Revisitor {
    open: Option<OpenRun>,
}

struct OpenRun {
    key: RunKey,
    baseline: Baseline,
    /// The latest used is last.
    trials: Vec<RemadeTrial>,
}

struct RemadeTrial {
    trial: Trial,
    perturbed: Perturbed,
    /// What the sorter found in the perturbed data.
    found: Sorting,
}

impl Revisitor {
    /// None if there is no trial to go back to.
    pub(super) fn read(
        &mut self,
        query: &DetailQuery,
        plotter: &BaselinePlotter,
        plots: &Plots,
    ) -> Result<Option<Revisited>> {
        let (Some(trial), Some(result)) = (query.subject.trial, &query.result) else {
            return Ok(None);
        };
        if !trial.scheme.has_one_input() {
            let scheme = trial.scheme.phrase(&query.spec.settings);
            return Err(Error::new(format!(
                "{scheme} sorts only parts of the clips, so it has no sorting to show"
            )));
        }

        let run = self.open(query)?;
        let remade = run.remake(query, trial)?;
        let remade = &run.trials[remade];
        let table = &result.outcome.confusion;
        if remade.found.ids != table.column_ids {
            return Err(Error::new(format!("the sorting of {trial} is damaged")));
        }

        let tolerance_samples = match &plotter.layout {
            Some(layout) => tolerance_samples(query.spec.settings.tolerance_ms, layout.rate),
            None => 0.0,
        };
        let scene = Scene {
            unit: query.subject.unit,
            plotter,
            plots,
            baseline: &run.baseline,
            perturbed: &remade.perturbed,
            found: &remade.found,
            table,
            tolerance_samples,
        };
        follow_unit(&scene, query.subject.disputed_spike).map(Some)
    }

    /// The query's run, which is opened unless it is the one that is open.
    fn open(&mut self, query: &DetailQuery) -> Result<&mut OpenRun> {
        let spec = &query.spec;
        if let Some(run) = self.open.take().filter(|run| run.key == query.subject.run) {
            return Ok(self.open.insert(run));
        }
        spec.check_input(&query.overview.status)?;
        Ok(self.open.insert(OpenRun {
            key: query.subject.run.clone(),
            baseline: query.overview.run.baseline(spec.input.open()?)?,
            trials: Vec::new(),
        }))
    }
}

impl OpenRun {
    /// Makes `trial` the latest of those kept, and gives its index among them.
    fn remake(&mut self, query: &DetailQuery, trial: Trial) -> Result<usize> {
        let remade = match self.trials.iter().position(|kept| kept.trial == trial) {
            Some(index) => self.trials.remove(index),
            None => {
                // The oldest goes first, so that no more than that many are ever in memory.
                if self.trials.len() == KEPT_TRIALS {
                    self.trials.remove(0);
                }
                RemadeTrial {
                    trial,
                    perturbed: self.baseline.perturb(&query.spec.settings, trial)?,
                    found: query.overview.run.sorting(Task::Trial(trial))?,
                }
            }
        };
        self.trials.push(remade);
        Ok(self.trials.len() - 1)
    }
}

/// Sets the scene's unit against its partner, spike by spike. `disputed_spike` chooses the traces, going round.
fn follow_unit(scene: &Scene, disputed_spike: Option<isize>) -> Result<Revisited> {
    let row = &scene.table.rows[scene.unit];
    let own = scene.perturbed.expected.train(scene.unit);
    let partner = row.partner.map(|column| scene.found.train(column)).unwrap_or_default();
    let disputes = disputes(&own, &partner, scene.tolerance_samples);

    let traces = match disputed_spike {
        Some(spike) if !disputes.is_empty() => {
            let place = spike.rem_euclid(disputes.len() as isize) as usize;
            Some(scene.traces(place, disputes[place])?)
        }
        _ => None,
    };
    let partner_wave = if partner.is_empty() || row.by_chance {
        None
    } else {
        Some(scene.perturbed_mean(&partner)?)
    };
    let length = match &scene.plotter.layout {
        Some(layout) => layout.samples as f64,
        None => scene.found.len() as f64,
    };
    Ok(Revisited {
        partner_wave,
        agreement: agreement_over_time(&own, &partner, &disputes, length),
        disputed: disputes.len(),
        traces,
    })
}

/// The spikes that only one of two trains has, in time order.
fn disputes(own: &[f64], partner: &[f64], tolerance_samples: f64) -> Vec<Dispute> {
    let (lost, gained) = unmatched(own, partner, tolerance_samples);
    let mut disputes = Vec::new();
    disputes.extend(lost.iter().map(|&time| Dispute { time, is_lost: true }));
    disputes.extend(gained.iter().map(|&time| Dispute { time, is_lost: false }));
    disputes.sort_by(|a, b| a.time.total_cmp(&b.time));
    disputes
}

/// Counts spikes and disputes in [`TIME_BINS`] stretches of an input that is `length` samples or clips long.
fn agreement_over_time(own: &[f64], partner: &[f64], disputes: &[Dispute], length: f64) -> Vec<Agreement> {
    let bin_of = |time: f64| ((time / length * TIME_BINS as f64) as usize).min(TIME_BINS - 1);
    let mut bins = vec![Agreement::default(); TIME_BINS];
    for &time in own.iter().chain(partner) {
        bins[bin_of(time)].spikes += 1;
    }
    for dispute in disputes {
        bins[bin_of(dispute.time)].disputed += 1;
    }
    bins
}
