//! Greedy template fitting in one block: subtract whichever template lowers the residual most, until none does.

use std::ops::Range;

use ndarray::Array2;

use super::{
    detect::{self, Crest},
    params::Params,
    template::PhasedTemplate,
    waves::{UPSAMPLING, row},
};
use crate::data::Layout;

/// Crests this far below the detection threshold are still tried, so that a small unit does not lose half its spikes.
const LENIENCE_SD: f32 = 1.0;
/// How far from a crest a template's own may be placed.
const SEARCH_MS: f64 = 0.1;
/// A unit does not fire twice within this.
const DEAD_MS: f64 = 0.5;
/// First choices tried where the best one leaves a spike behind.
const ALTERNATIVES: usize = 4;
/// Passes over the block, each on what the one before has left.
const SWEEPS: usize = 4;

/// One unit's template at one place.
#[derive(Debug, Clone, Copy)]
pub(super) struct FittedSpike {
    /// An index into the templates.
    pub unit: usize,
    /// Of the template's first sample, in steps of the upsampled grid.
    pub position: usize,
    /// By how much it lowers the residual's energy. Zero marks a spike that was withdrawn.
    gain: f32,
}

/// One spike, or two that overlap, that may have made a crest.
#[derive(Default)]
struct Explanation {
    spikes: Vec<FittedSpike>,
    /// Their joint gain, less the price of each.
    worth: f32,
}

/// What a spike leaves behind when it is subtracted.
enum Remainder {
    /// Nothing that reaches the threshold.
    Noise,
    /// Something that no template explains.
    Unexplained,
    /// What looks most like this spike.
    Spike(FittedSpike),
}

/// The spikes that make up `traces`, which are in noise standard deviations and shaped (channels, samples).
pub(super) fn explain(
    traces: Array2<f32>,
    templates: &[PhasedTemplate],
    layout: &Layout,
    params: &Params,
) -> Vec<FittedSpike> {
    let fitter = Fitter {
        residual: traces,
        templates,
        params,
        template_samples: detect::window(layout).len,
        search_samples: layout.samples_in(SEARCH_MS),
        dead_steps: layout.samples_in(DEAD_MS) * UPSAMPLING,
        spikes: Vec::new(),
    };
    fitter.run()
}

/// A fit in progress.
struct Fitter<'a> {
    /// The traces, less the spikes so far.
    residual: Array2<f32>,
    templates: &'a [PhasedTemplate],
    params: &'a Params,
    /// The length of every template.
    template_samples: usize,
    /// How far from its detection a spike is looked for: `SEARCH_MS` in samples.
    search_samples: usize,
    /// `DEAD_MS`, in steps of the upsampled grid.
    dead_steps: usize,
    /// The spikes so far, withdrawn ones included.
    spikes: Vec<FittedSpike>,
}

impl Fitter<'_> {
    fn run(mut self) -> Vec<FittedSpike> {
        let whole_block = 0..self.residual.ncols();
        let mut spans = vec![whole_block];
        for _ in 0..SWEEPS {
            let mut crests = Vec::new();
            for span in spans {
                crests.extend(self.crests(0..self.residual.nrows(), span));
            }
            crests.sort_by(|a, b| b.height.total_cmp(&a.height));

            let first_new = self.spikes.len();
            for crest in crests {
                self.explain_crest(crest);
            }
            // Only where something was subtracted can anything new appear.
            spans = self.spikes[first_new..].iter().map(|spike| self.span(spike)).collect();
            self.refit_overlaps(first_new);
        }
        self.spikes.retain(|spike| spike.gain > 0.0);
        self.spikes
    }

    /// Subtracts the spike or the pair that explains `crest` best, if any is worth its price.
    fn explain_crest(&mut self, crest: Crest) {
        // A spike that was subtracted since may have made it.
        let height = self
            .params
            .polarity
            .height(self.residual[[crest.channel, crest.sample]]);
        if height <= self.lenient_threshold_sd() {
            return;
        }

        let mut best = Explanation::default();
        for (rank, first) in self.candidates(crest).into_iter().take(ALTERNATIVES).enumerate() {
            if self.worth(&first) > best.worth {
                best.worth = self.worth(&first);
                best.spikes = vec![first];
            }
            // Two overlapping spikes often look most like a third, larger unit. Looking one step ahead finds the pair.
            match self.remainder(&first) {
                Remainder::Noise if rank == 0 => break,
                Remainder::Noise | Remainder::Unexplained => {}
                Remainder::Spike(second) => {
                    let pair = self.place_together(first, second);
                    if pair.worth > best.worth && pair.spikes.iter().all(|spike| self.worth(spike) > 0.0) {
                        best = pair;
                    }
                }
            }
        }

        for spike in best.spikes {
            self.subtract(&spike);
            self.spikes.push(spike);
        }
    }

    /// Each template that could have made `crest`, at its best place, best first.
    fn candidates(&self, crest: Crest) -> Vec<FittedSpike> {
        let mut candidates = Vec::new();
        for (unit, template) in self.templates.iter().enumerate() {
            let Some(crest_sample) = template.crest_samples[crest.channel] else {
                continue;
            };
            let spike = self.best_place(unit, (crest.sample - crest_sample) * UPSAMPLING);
            if spike.gain > 0.0 && !self.is_repeat(&spike) {
                candidates.push(spike);
            }
        }
        candidates.sort_by(|a, b| b.gain.total_cmp(&a.gain));
        candidates
    }

    /// What would be left in the span of `first` if it were subtracted.
    fn remainder(&mut self, first: &FittedSpike) -> Remainder {
        self.subtract(first);
        let remainder = if self.is_noise_under(first) {
            Remainder::Noise
        } else if let Some(second) = self.best_spike_under(first) {
            Remainder::Spike(second)
        } else {
            Remainder::Unexplained
        };
        self.restore(first);
        remainder
    }

    /// Whether the residual stays below the threshold, both ways, on the channels and in the span of `spike`.
    fn is_noise_under(&self, spike: &FittedSpike) -> bool {
        let is_noise = |&channel: &usize| {
            let values = &row(&self.residual, channel)[self.span(spike)];
            values.iter().all(|value| value.abs() < self.params.threshold_sd)
        };
        self.templates[spike.unit].channels.iter().all(is_noise)
    }

    /// The best other spike for the highest crest on the channels and in the span of `first`.
    fn best_spike_under(&self, first: &FittedSpike) -> Option<FittedSpike> {
        let channels = self.templates[first.unit].channels.iter().copied();
        let crests = self.crests(channels, self.span(first));
        let highest = crests.into_iter().max_by(|a, b| a.height.total_cmp(&b.height))?;
        let mut candidates = self.candidates(highest).into_iter();
        candidates.find(|second| !self.is_same_firing(first, second))
    }

    /// Places each of two overlapping spikes anew with the other gone, since the overlap moved their crests.
    fn place_together(&mut self, first: FittedSpike, second: FittedSpike) -> Explanation {
        let first = self.place_without(&first, &second);
        let second = self.place_without(&second, &first);

        // The second's gain is on top of the first's own, so the two add up to their joint gain.
        let first_gain = self.templates[first.unit].gain(&self.residual, first.position);
        Explanation {
            spikes: vec![first, second],
            worth: self.worth(&second) + first_gain - self.price(),
        }
    }

    /// The best place near that of `spike`, with `other` subtracted meanwhile.
    fn place_without(&mut self, spike: &FittedSpike, other: &FittedSpike) -> FittedSpike {
        self.subtract(other);
        let placed = self.best_place(spike.unit, spike.position);
        self.restore(other);
        placed
    }

    /// Chooses again for each spike that overlaps one from index `first_new` on, now that its
    /// neighbours are subtracted.
    fn refit_overlaps(&mut self, first_new: usize) {
        let overlap_steps = self.template_samples * UPSAMPLING / 2;
        for index in 0..self.spikes.len() {
            let spike = self.spikes[index];
            let overlaps =
                |other: usize| other != index && self.spikes[other].position.abs_diff(spike.position) < overlap_steps;
            if spike.gain <= 0.0 || !(first_new..self.spikes.len()).any(overlaps) {
                continue;
            }

            self.restore(&spike);
            self.spikes[index].gain = 0.0;
            if let Some(best) = self.best_in_place_of(&spike) {
                self.subtract(&best);
                self.spikes[index] = best;
            }
        }
    }

    /// The best spike near the withdrawn `spike`, of its own unit or a rival, if any is worth its price.
    fn best_in_place_of(&self, spike: &FittedSpike) -> Option<FittedSpike> {
        let own = &self.templates[spike.unit];
        (0..self.templates.len())
            .filter(|&unit| self.templates[unit].competes_with(own))
            .map(|unit| self.best_place(unit, spike.position))
            .filter(|choice| self.worth(choice) > 0.0 && !self.is_repeat(choice))
            .max_by(|a, b| a.gain.total_cmp(&b.gain))
    }

    /// The best place for `unit` near the position `centre`: first among whole samples, then between them.
    fn best_place(&self, unit: usize, centre: usize) -> FittedSpike {
        let last_position = (self.residual.ncols() - self.template_samples) * UPSAMPLING;
        let at = |position: usize| {
            let position = position.min(last_position);
            let gain = self.templates[unit].gain(&self.residual, position);
            FittedSpike { unit, position, gain }
        };
        let better = |a: FittedSpike, b: FittedSpike| if b.gain > a.gain { b } else { a };

        let reach = self.search_samples * UPSAMPLING;
        let whole_samples = (centre.saturating_sub(reach)..=centre + reach).step_by(UPSAMPLING);
        let coarse = whole_samples.map(at).reduce(better).expect("the range is not empty");
        let earlier = at(coarse.position.saturating_sub(1));
        let later = at(coarse.position + 1);
        better(better(coarse, earlier), later)
    }

    /// The residual's crests within `span`, less those too near the block's ends for a template to fit around.
    fn crests(&self, channels: impl Iterator<Item = usize>, span: Range<usize>) -> Vec<Crest> {
        let edge = self.template_samples + 2 * self.search_samples + 2;
        let span = span.start.max(edge)..span.end.min(self.residual.ncols() - edge);
        if span.is_empty() {
            return Vec::new();
        }
        detect::crests(
            &self.residual,
            channels,
            span,
            self.params.polarity,
            self.lenient_threshold_sd(),
        )
    }

    fn lenient_threshold_sd(&self) -> f32 {
        self.params.threshold_sd - LENIENCE_SD
    }

    /// The gain that a spike must exceed: the energy of a lone sample at the threshold.
    fn price(&self) -> f32 {
        self.params.threshold_sd.powi(2)
    }

    fn worth(&self, spike: &FittedSpike) -> f32 {
        spike.gain - self.price()
    }

    /// The samples that the spike's template covers.
    fn span(&self, spike: &FittedSpike) -> Range<usize> {
        let first = spike.position / UPSAMPLING;
        first..first + self.template_samples
    }

    /// Whether its unit already has a spike within the dead time.
    fn is_repeat(&self, spike: &FittedSpike) -> bool {
        let mut standing = self.spikes.iter().filter(|other| other.gain > 0.0);
        standing.any(|other| self.is_same_firing(spike, other))
    }

    fn is_same_firing(&self, a: &FittedSpike, b: &FittedSpike) -> bool {
        a.unit == b.unit && a.position.abs_diff(b.position) < self.dead_steps
    }

    fn subtract(&mut self, spike: &FittedSpike) {
        self.templates[spike.unit].add_to(&mut self.residual, spike.position, -1.0);
    }

    /// Undoes [`Self::subtract`].
    fn restore(&mut self, spike: &FittedSpike) {
        self.templates[spike.unit].add_to(&mut self.residual, spike.position, 1.0);
    }
}
