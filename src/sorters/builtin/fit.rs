//! Greedy template fitting: subtract whichever template lowers the residual most, until none does.

use multiversion::multiversion;
use ndarray::{Array2, Axis};

use super::{
    Params,
    condition::{Block, Signal, row},
    detect::{self, Peak, UPSAMPLING},
    units::{delayed, energy},
};
use crate::{
    Result,
    data::{Progress, Sorting},
    model::Window,
    signal::{add_scaled, dot},
};

/// Peaks this far below the detection threshold are still tried, so that a small unit does not lose half its spikes.
const LENIENCE_SD: f32 = 1.0;
/// A template has the channels on which it reaches this.
const SUPPORT_SD: f32 = 0.4;
/// How far from a peak a template's own may be placed.
const SEARCH_MS: f64 = 0.1;
/// A unit does not fire twice within this.
const DEAD_MS: f64 = 0.5;
/// First choices tried where the best one leaves a spike behind.
const ALTERNATIVES: usize = 4;
const SWEEPS: usize = 4;

struct Template {
    channels: Vec<usize>,
    /// For each fraction of a sample, the waveform on those channels and its energy.
    phases: [(Array2<f32>, f32); UPSAMPLING],
    /// Per channel of the recording: the index of the template's peak, if it is large enough to explain a peak there.
    peak_at: Vec<Option<usize>>,
}

#[derive(Debug, Clone, Copy)]
struct Spike {
    unit: usize,
    /// Of the template's first sample, in steps of the upsampled grid.
    position: usize,
    /// By how much it lowers the residual's energy.
    gain: f32,
}

/// `means` are shaped (channels, samples); unit i + 1 is `means[i]`.
pub(super) fn fit(signal: &Signal, means: &[Array2<f32>], params: &Params, progress: Progress) -> Result<Sorting> {
    let (layout, window) = (signal.layout(), detect::window(signal.layout()));
    let templates: Vec<Template> = means.iter().map(|mean| template(mean, params)).collect();
    let fit_block = |Block { traces, origin, core }: Block| {
        let (search, dead) = (layout.samples_in(SEARCH_MS), layout.samples_in(DEAD_MS) * UPSAMPLING);
        let mut fitter = Fitter {
            residual: traces,
            templates: &templates,
            params,
            window,
            search,
            dead,
            spikes: Vec::new(),
        };
        fitter.run();
        let times = fitter.spikes.iter().map(|spike| {
            (
                spike.position as f64 / UPSAMPLING as f64 + window.before as f64,
                spike.unit,
            )
        });
        let own = times.filter(|spike| core.contains(&(spike.0.round() as usize)));
        own.map(|(time, unit)| ((time + origin as f64).max(0.0), unit as i64 + 1))
            .collect::<Vec<_>>()
    };
    let (times, units): (Vec<f64>, Vec<i64>) = signal
        .each_block(&signal.starts(), progress, fit_block)?
        .into_iter()
        .flatten()
        .unzip();
    Sorting::new(times, &units)
}

fn template(mean: &Array2<f32>, params: &Params) -> Template {
    let channels: Vec<usize> = (0..mean.nrows())
        .filter(|&channel| mean.row(channel).iter().any(|value| value.abs() > SUPPORT_SD))
        .collect();
    let waves = mean.select(Axis(0), &channels);
    let phase = |phase: usize| {
        let waves = delayed(&waves, phase as f64 / UPSAMPLING as f64);
        let energy = energy(&waves);
        (waves, energy)
    };
    let peak = |wave: ndarray::ArrayView1<f32>| {
        wave.iter()
            .map(|&value| params.polarity.height(value))
            .enumerate()
            .max_by(|a, b| a.1.total_cmp(&b.1))
    };
    let peaks: Vec<(usize, f32)> = mean.outer_iter().filter_map(peak).collect();
    let largest = peaks.iter().fold(0f32, |most, peak| most.max(peak.1));
    Template {
        channels,
        phases: std::array::from_fn(phase),
        peak_at: peaks
            .iter()
            .map(|peak| (peak.1 >= 0.5 * largest).then_some(peak.0))
            .collect(),
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn gain(residual: &Array2<f32>, template: &Template, position: usize) -> f32 {
    let (waves, energy) = &template.phases[position % UPSAMPLING];
    let mut product = 0.0;
    for (index, &channel) in template.channels.iter().enumerate() {
        product += dot(
            row(waves, index),
            &row(residual, channel)[position / UPSAMPLING..][..waves.ncols()],
        );
    }
    2.0 * product - energy
}

struct Fitter<'a> {
    residual: Array2<f32>,
    templates: &'a [Template],
    params: &'a Params,
    window: Window,
    /// In samples.
    search: usize,
    /// In steps of the upsampled grid.
    dead: usize,
    spikes: Vec<Spike>,
}

impl Fitter<'_> {
    fn run(&mut self) {
        let whole = 0..self.residual.ncols();
        let mut span = vec![whole];
        for _ in 0..SWEEPS {
            let all = 0..self.residual.nrows();
            let mut peaks: Vec<Peak> = span
                .iter()
                .flat_map(|span| self.peaks(all.clone(), span.clone(), LENIENCE_SD))
                .collect();
            peaks.sort_by(|a, b| b.height.total_cmp(&a.height));
            let known = self.spikes.len();
            peaks.into_iter().for_each(|peak| self.explain(peak));
            // Only where something was subtracted can anything new appear.
            span = self.spikes[known..].iter().map(|spike| self.span(spike)).collect();
            self.refit_overlaps(known);
        }
        self.spikes.retain(|spike| spike.gain > 0.0);
    }

    fn span(&self, spike: &Spike) -> std::ops::Range<usize> {
        spike.position / UPSAMPLING..spike.position / UPSAMPLING + self.window.len
    }

    /// The residual's peaks within `span` that a template would fit around.
    fn peaks(&self, channels: impl Iterator<Item = usize>, span: std::ops::Range<usize>, lenience: f32) -> Vec<Peak> {
        let edge = self.window.len + 2 * self.search + 2;
        let span = span.start.max(edge)..span.end.min(self.residual.ncols() - edge);
        if span.is_empty() {
            Vec::new()
        } else {
            detect::peaks(
                &self.residual,
                channels,
                span,
                self.params.polarity,
                self.params.threshold - lenience,
            )
        }
    }

    /// A spike must explain at least as much as a lone sample at the threshold holds.
    fn worth(&self, spike: &Spike) -> f32 {
        spike.gain - self.params.threshold.powi(2)
    }

    fn subtract(&mut self, spike: &Spike, times: f32) {
        let template = &self.templates[spike.unit];
        for (index, &channel) in template.channels.iter().enumerate() {
            let trace = self
                .residual
                .row_mut(channel)
                .into_slice()
                .expect("rows are contiguous");
            add_scaled(
                &mut trace[spike.position / UPSAMPLING..],
                -times,
                row(&template.phases[spike.position % UPSAMPLING].0, index),
            );
        }
    }

    /// The best place for `unit` near `centre`: first among whole samples, then between them.
    fn place(&self, unit: usize, centre: usize) -> Spike {
        let last = (self.residual.ncols() - self.window.len) * UPSAMPLING;
        let at = |position: usize| Spike {
            unit,
            position: position.min(last),
            gain: gain(&self.residual, &self.templates[unit], position.min(last)),
        };
        let better = |a: Spike, b: Spike| if b.gain > a.gain { b } else { a };
        let reach = self.search * UPSAMPLING;
        let coarse = (centre.saturating_sub(reach)..=centre + reach)
            .step_by(UPSAMPLING)
            .map(at)
            .reduce(better)
            .expect("the range holds its centre");
        [coarse.position.saturating_sub(1), coarse.position + 1]
            .map(at)
            .into_iter()
            .fold(coarse, better)
    }

    /// Each template that could have made `peak`, at its best place, best first.
    fn options(&self, peak: Peak) -> Vec<Spike> {
        let option = |(unit, template): (usize, &Template)| {
            Some(self.place(unit, (peak.sample - template.peak_at[peak.channel]?) * UPSAMPLING))
        };
        let mut options: Vec<Spike> = self
            .templates
            .iter()
            .enumerate()
            .filter_map(option)
            .filter(|spike| spike.gain > 0.0 && !self.repeats(spike))
            .collect();
        options.sort_by(|a, b| b.gain.total_cmp(&a.gain));
        options
    }

    fn repeats(&self, spike: &Spike) -> bool {
        self.spikes.iter().any(|other| {
            other.gain > 0.0 && other.unit == spike.unit && other.position.abs_diff(spike.position) < self.dead
        })
    }

    fn explain(&mut self, peak: Peak) {
        if self.params.polarity.height(self.residual[[peak.channel, peak.sample]])
            <= self.params.threshold - LENIENCE_SD
        {
            return;
        }
        let mut best: (f32, Vec<Spike>) = (0.0, Vec::new());
        for (rank, first) in self.options(peak).into_iter().take(ALTERNATIVES).enumerate() {
            let (alone, together, is_clean) = self.with_second(first);
            for choice in [Some((alone, vec![first])), together].into_iter().flatten() {
                best = if choice.0 > best.0 { choice } else { best };
            }
            if rank == 0 && is_clean {
                break;
            }
        }
        for spike in best.1 {
            self.subtract(&spike, 1.0);
            self.spikes.push(spike);
        }
    }

    /// The worth of `first` alone; the best pair that starts from it, with its worth; and whether it leaves only noise.
    ///
    /// Two overlapping spikes often look most like a third, larger unit. Looking one step ahead finds the true pair.
    fn with_second(&mut self, first: Spike) -> (f32, Option<(f32, Vec<Spike>)>, bool) {
        self.subtract(&first, 1.0);
        let channels = &self.templates[first.unit].channels;
        let is_clean = channels.iter().all(|&channel| {
            row(&self.residual, channel)[self.span(&first)]
                .iter()
                .all(|value| value.abs() < self.params.threshold)
        });
        let left = self
            .peaks(channels.iter().copied(), self.span(&first), LENIENCE_SD)
            .into_iter()
            .max_by(|a, b| a.height.total_cmp(&b.height));
        let distinct =
            |second: &Spike| second.unit != first.unit || second.position.abs_diff(first.position) >= self.dead;
        let second = left
            .filter(|_| !is_clean)
            .and_then(|peak| self.options(peak).into_iter().find(distinct));
        self.subtract(&first, -1.0);
        let pair = second.map(|mut second| {
            // Each is placed anew with the other gone, since the overlap moved their peaks.
            let mut first = first;
            for _ in 0..2 {
                self.subtract(&second, 1.0);
                first = self.place(first.unit, first.position);
                self.subtract(&second, -1.0);
                (first, second) = (second, first);
            }
            let worth = self.worth(&second) + gain(&self.residual, &self.templates[first.unit], first.position)
                - self.params.threshold.powi(2);
            (worth, vec![first, second])
        });
        (
            self.worth(&first),
            pair.filter(|pair| pair.1.iter().all(|spike| self.worth(spike) > 0.0)),
            is_clean,
        )
    }

    /// Chooses again for each spike that overlaps one from index `new` on, now that its neighbours are subtracted.
    fn refit_overlaps(&mut self, new: usize) {
        for index in 0..self.spikes.len() {
            let spike = self.spikes[index];
            let overlaps = |other: usize| {
                other != index
                    && self.spikes[other].position.abs_diff(spike.position) < self.window.len * UPSAMPLING / 2
            };
            if spike.gain <= 0.0 || !(new..self.spikes.len()).any(overlaps) {
                continue;
            }
            self.subtract(&spike, -1.0);
            self.spikes[index].gain = 0.0;
            let own = &self.templates[spike.unit].peak_at;
            let rivals = (0..self.templates.len()).filter(|&unit| {
                self.templates[unit]
                    .peak_at
                    .iter()
                    .zip(own)
                    .any(|pair| pair.0.and(*pair.1).is_some())
            });
            let choices = rivals
                .map(|unit| self.place(unit, spike.position))
                .filter(|choice| self.worth(choice) > 0.0 && !self.repeats(choice));
            if let Some(best) = choices.max_by(|a, b| a.gain.total_cmp(&b.gain)) {
                self.subtract(&best, 1.0);
                self.spikes[index] = best;
            }
        }
    }
}
