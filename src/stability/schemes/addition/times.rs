//! When the added spikes of one unit fire.

use std::{collections::BTreeSet, ops::Range};

use rand::RngExt;
use rand_distr::Poisson;

use crate::{
    analysis::model::ArtefactPeriods,
    data::{Layout, Random, quantile},
    stability::schemes::{AddedTimes, Settings},
};

/// Spikes stay this clear of the recording's ends, where no sorter could find them.
const EDGE_MS: f64 = 3.0;
const REFRACTORY_MS: f64 = 2.5;
const BURST_SPIKES: usize = 3;
const BURST_INTERVALS_MS: Range<f64> = 3.0..8.0;
/// Draws for one spike or burst, before it counts as having no place.
const TRIES: usize = 30;

/// A unit's usual interval is measured over this many on end, so that bursts do not shorten it.
const INTERVALS_PER_MEASURE: usize = 10;
/// A unit is absent during a pause of this many usual intervals, which steady firing gives once in 22,000,
const ABSENT_INTERVALS: f64 = 10.0;
/// if that also lasts this long.
const ABSENT_SECONDS: f64 = 2.0;

/// The times, ascending, of about β new spikes for each of `train`. None lies in or beside one of the `artefacts`.
pub(super) fn added_times(
    train: &[f64],
    layout: &Layout,
    artefacts: &ArtefactPeriods,
    settings: &Settings,
    rng: &mut Random,
) -> Vec<f64> {
    let samples_per_ms = layout.rate / 1e3;
    let mut draw = Draw {
        train,
        artefacts,
        presence: settings
            .refinements
            .safeguards
            .presence
            .then(|| Presence::of(train, layout)),
        span: EDGE_MS * samples_per_ms..layout.samples as f64 - EDGE_MS * samples_per_ms,
        samples_per_ms,
        added_times: settings.added_times,
        added: BTreeSet::new(),
    };
    if draw.span.is_empty() {
        return Vec::new();
    }

    let mean_count = settings.beta * train.len() as f64 / draw.spikes_at_a_time() as f64;
    let count = Poisson::new(mean_count).map_or(0.0, |poisson| rng.sample(poisson));
    for _ in 0..count as usize {
        draw.add_spike_or_burst(rng);
    }
    draw.added.into_iter().map(f64::from_bits).collect()
}

/// The added spikes of one unit while they are being drawn.
struct Draw<'a> {
    /// The unit's own spikes.
    train: &'a [f64],
    artefacts: &'a ArtefactPeriods,
    /// Without it, every time is equally likely, as in the paper.
    presence: Option<Presence<'a>>,
    /// The times that are clear of the recording's ends.
    span: Range<f64>,
    samples_per_ms: f64,
    added_times: AddedTimes,
    /// The bits of the times so far. Positive floats order as their bits do.
    added: BTreeSet<u64>,
}

impl Draw<'_> {
    fn spikes_at_a_time(&self) -> usize {
        if self.added_times == AddedTimes::Bursts {
            BURST_SPIKES
        } else {
            1
        }
    }

    fn add_spike_or_burst(&mut self, rng: &mut Random) {
        for _ in 0..TRIES {
            let times = self.propose(rng);
            if times.iter().all(|&time| self.is_free(time)) {
                self.added.extend(times.into_iter().map(f64::to_bits));
                return;
            }
        }
    }

    fn propose(&self, rng: &mut Random) -> Vec<f64> {
        let mut time = match &self.presence {
            Some(presence) => presence.near_a_spike(rng),
            None => rng.random_range(self.span.clone()),
        };
        if self.added_times != AddedTimes::Bursts {
            return vec![time];
        }
        // The last interval goes unused, but stored runs resume with the stream that has it.
        let mut times = Vec::new();
        for _ in 0..BURST_SPIKES {
            times.push(time);
            time += self.samples_per_ms * rng.random_range(BURST_INTERVALS_MS);
        }
        times
    }

    fn is_free(&self, time: f64) -> bool {
        self.span.contains(&time)
            && !self.artefacts.touches(time)
            && self.presence.as_ref().is_none_or(|presence| presence.contains(time))
            && (self.added_times == AddedTimes::Poisson || !self.is_refractory(time))
    }

    /// Whether one of the unit's spikes, its own or an added one, is too near to `time`.
    fn is_refractory(&self, time: f64) -> bool {
        let from = (time - REFRACTORY_MS * self.samples_per_ms).max(0.0);
        let to = time + REFRACTORY_MS * self.samples_per_ms;
        let next_own = self.train.get(self.train.partition_point(|&own| own < from));
        next_own.is_some_and(|&own| own <= to) || self.added.range(from.to_bits()..=to.to_bits()).next().is_some()
    }
}

/// When a unit is there: from its first spike to its last, less the pauses that are too long for its rate.
///
/// A piece of a drifting neuron is elsewhere on the probe at other times, and a sorter rightly gives a spike that is
/// put there to another unit.
struct Presence<'a> {
    train: &'a [f64],
    /// The longest pause during which the unit counts as there.
    longest_pause_samples: f64,
}

impl<'a> Presence<'a> {
    fn of(train: &'a [f64], layout: &Layout) -> Self {
        let intervals = INTERVALS_PER_MEASURE.min(train.len().saturating_sub(1)).max(1);
        let mut mean_intervals: Vec<f64> = train
            .windows(intervals + 1)
            .map(|run| (run[intervals] - run[0]) / intervals as f64)
            .collect();
        mean_intervals.sort_unstable_by(f64::total_cmp);
        let usual_interval = quantile(&mean_intervals, 0.5).unwrap_or(0.0);
        Self {
            train,
            longest_pause_samples: (ABSENT_INTERVALS * usual_interval).max(ABSENT_SECONDS * layout.rate),
        }
    }

    /// A random time within some intervals of a random spike. Such times follow the unit's rate, but not its bursts.
    fn near_a_spike(&self, rng: &mut Random) -> f64 {
        let spike = self.train[rng.random_range(0..self.train.len())];
        spike + self.longest_pause_samples * rng.random_range(-0.5..0.5)
    }

    fn contains(&self, time: f64) -> bool {
        let (earlier, later) = self.train.split_at(self.train.partition_point(|&own| own < time));
        match (earlier.last(), later.first()) {
            (Some(previous), Some(next)) => next - previous <= self.longest_pause_samples,
            _ => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::{SampleType, random};

    #[test]
    fn spikes_are_added_only_while_the_unit_fires_and_in_step_with_its_rate() {
        // In 1,000 s it fires at 20 Hz from 100 to 200 s and at 10 Hz from 600 to 700 s, with one stray at 900 s.
        let layout = Layout::plain(1, 10_000.0, 10_000_000, SampleType::Int16);
        let mut train: Vec<f64> = (0..2000).map(|spike| 1e6 + 500.0 * f64::from(spike)).collect();
        train.extend((0..1000).map(|spike| 6e6 + 1000.0 * f64::from(spike)));
        train.push(9e6);

        let counts = |settings: Settings| {
            let added = added_times(&train, &layout, &ArtefactPeriods::default(), &settings, &mut random(1));
            let within = |span: Range<f64>| added.iter().filter(|time| span.contains(time)).count() as f64;
            [within(1e6..2e6), within(6e6..7e6), added.len() as f64]
        };
        let [fast, slow, all] = counts(Settings::recommended(false));
        assert_eq!(fast + slow, all);
        // Poisson counts with means of 500 and 250, to four deviations.
        assert!(
            (fast - 500.0).abs() < 90.0 && (slow - 250.0).abs() < 64.0,
            "{fast} {slow}"
        );

        let [fast, slow, all] = counts(Settings::paper(false));
        assert!(fast + slow < 0.3 * all);
    }
}
