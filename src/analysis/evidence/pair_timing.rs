//! How two neighbouring units fire around each other.

use std::ops::Range;

use crate::{
    analysis::{
        metrics::{
            REFRACTORY_MS, ShortIntervals,
            timing::{fraction_with_partner, pairs_within, partners_within},
        },
        picks::even_sample,
    },
    data::{Layout, Sorting},
};

/// Closer spikes are one spike that both units hold.
const COINCIDENT_MS: f64 = 0.5;
/// At shorter lags a sorter may miss one of two spikes even of different neurons.
const BLIND_MS: f64 = 0.6;
/// A neuron of the usual refractory period does not fire again within this.
const USUAL_SILENCE_MS: f64 = 1.9;
/// A longer silence is sure where chance would give so many intervals in it, and the unit has under this fraction.
const SURE_INTERVALS: f64 = 5.0;
const SURE_FRACTION: f64 = 0.15;
/// Two neurons meet within such a silence no more than so many times as often as chance has it.
const ALTERNATING_TIMES_CHANCE: f64 = 1.3;
/// Lags that show how often two units fire together by chance. They are short, so taking turns is no refractoriness.
const CHANCE_MS: Range<f64> = 20.0..500.0;
/// Where the later spikes of a burst follow its first, and a stretch as long that lies too far back for that.
const BURST_MS: Range<f64> = 2.0..25.0;
const BEFORE_BURST_MS: Range<f64> = 100.0..123.0;
/// A later part of one waveform, such as a spikelet, comes within this of its start, and keeps its lag within two bins.
const ECHO_REACH_MS: f64 = 10.0;
const ECHO_BIN_MS: f64 = 0.2;

/// A unit's leader is sought among so many spikes around each of so many of its own, and goes with this fraction of them.
const LEADER_SPIKES: usize = 60;
const MOST_AROUND: usize = 2_000;
const LEADER_FRACTION: f64 = 0.3;

/// The unit of `sorting` to whose spikes many of the `train` of `unit` keep one lag, if there is one.
///
/// Their templates need not look alike: least squares gives a waveform that two units hold to only one of them.
pub(super) fn leader_of(unit: usize, train: &[f64], sorting: &Sorting, rate_hz: f64) -> Option<usize> {
    let reach = ECHO_REACH_MS * rate_hz / 1e3;
    let bin_samples = 2.0 * ECHO_BIN_MS * rate_hz / 1e3;
    let times = even_sample(train, LEADER_SPIKES);
    // Each other spike's unit, and the bin of its lag.
    let mut meetings = Vec::new();
    for time in &times {
        for spike in sorting.between(time - reach, time + reach).take(MOST_AROUND) {
            meetings.push((
                sorting.units[spike] as usize,
                ((sorting.times[spike] - time + reach) / bin_samples) as usize,
            ));
        }
    }
    meetings.retain(|&(other, _)| other != unit);
    meetings.sort_unstable();
    let commonest = meetings.chunk_by(|a, b| a == b).max_by_key(|alike| alike.len())?;
    let (leader, _) = commonest[0];
    (commonest.len() as f64 >= LEADER_FRACTION * times.len() as f64).then_some(leader)
}

/// One of the two units.
#[derive(Clone, Copy)]
pub(super) struct Firing<'a> {
    /// All its spike times, ascending.
    pub all: &'a [f64],
    /// Those outside artefact periods. An artefact gives spikes to many units at once, which would pass for two neurons.
    pub undistorted: &'a [f64],
    /// From a spike's time to the middle of its waveform.
    pub centre_samples: f64,
    pub short_intervals: ShortIntervals,
}

/// The pairs of spikes at lags that one neuron could not fire at.
pub(super) struct Violations {
    pub count: u64,
    /// How many two independent neurons would give.
    pub by_chance: f64,
}

/// The first unit is the one that fractions are of.
pub(super) struct PairTiming<'a> {
    pub units: [Firing<'a>; 2],
    pub layout: &'a Layout,
}

impl PairTiming<'_> {
    pub(super) fn reversed(&self) -> Self {
        Self {
            units: [self.units[1], self.units[0]],
            layout: self.layout,
        }
    }

    /// The lags, in samples from a time of the first unit to one of the second, at which their waveforms lie `ms` apart.
    fn lags(&self, ms: Range<f64>) -> Range<f64> {
        let offset = self.units[0].centre_samples - self.units[1].centre_samples;
        let samples_per_ms = self.layout.rate / 1e3;
        offset + ms.start * samples_per_ms..offset + ms.end * samples_per_ms
    }

    fn fraction_with_partner(&self, ms: Range<f64>) -> f64 {
        fraction_with_partner(self.units[0].undistorted, self.units[1].undistorted, self.lags(ms))
    }

    /// The fraction of spikes that the other unit holds too.
    pub(super) fn shared(&self) -> f64 {
        // A mere copy has next to no template of its own, so the middle of its waveform may be anywhere.
        let reach = COINCIDENT_MS * self.layout.rate / 1e3;
        let as_timed = fraction_with_partner(self.units[0].undistorted, self.units[1].undistorted, -reach..reach);
        self.fraction_with_partner(-COINCIDENT_MS..COINCIDENT_MS).max(as_timed)
    }

    /// The fraction of spikes that closely follow one of the other's, beyond those that precede one or do so by chance.
    pub(super) fn following(&self) -> f64 {
        let by_chance = self.fraction_with_partner(-BEFORE_BURST_MS.end..-BEFORE_BURST_MS.start);
        self.fraction_with_partner(-BURST_MS.end..-BURST_MS.start) - self.fraction_with_partner(BURST_MS).max(by_chance)
    }

    /// For each unit, the largest fraction of its spikes that keep one fixed lag to a spike of the other.
    pub(super) fn echoes(&self) -> [f64; 2] {
        let [first, second] = self.units.map(|unit| unit.undistorted);
        let lags = self.lags(-ECHO_REACH_MS..ECHO_REACH_MS);
        let bins = (2.0 * ECHO_REACH_MS / ECHO_BIN_MS) as usize;
        let bins_per_sample = bins as f64 / (lags.end - lags.start);
        let mut counts = vec![0; bins];
        for (time, partners) in first.iter().zip(partners_within(first, second, lags.clone())) {
            // No more than one spike a bin can count, which bounds the work where a sorter repeats spikes.
            for other in partners.iter().take(bins) {
                counts[(((other - time - lags.start) * bins_per_sample) as usize).min(bins - 1)] += 1;
            }
        }
        let most = counts.windows(2).map(|pair| pair[0] + pair[1]).max().unwrap_or(0);
        [first, second].map(|train| (f64::from(most) / train.len().max(1) as f64).min(1.0))
    }

    /// How many pairs of their spikes chance puts at lags within one ms, either way round.
    pub(super) fn pairs_per_ms(&self) -> f64 {
        // A close pair is distorted together and a distant one by either spike, so only one of these must be sound.
        let one_way = |pair: &Self| pairs_within(pair.units[0].undistorted, pair.units[1].all, pair.lags(CHANCE_MS));
        (one_way(self) + one_way(&self.reversed())) as f64 / (CHANCE_MS.end - CHANCE_MS.start)
    }

    /// 1 if both fire throughout, and 0 if they take turns.
    pub(super) fn together(&self, pairs_per_ms: f64) -> f64 {
        let [a, b] = self.units;
        let spike_pairs = a.undistorted.len() * b.all.len() + b.undistorted.len() * a.all.len();
        pairs_per_ms * 1e3 * self.layout.seconds() / spike_pairs.max(1) as f64
    }

    /// Within the time for which each unit is silent after a spike of its own.
    pub(super) fn violations(&self, pairs_per_ms: f64) -> Violations {
        let both_ways = |ms: Range<f64>| {
            let one_way = |pair: &Self| {
                pairs_within(
                    pair.units[0].undistorted,
                    pair.units[1].undistorted,
                    pair.lags(ms.clone()),
                )
            };
            [one_way(self), one_way(&self.reversed())]
        };
        let [first_ms, second_ms] = self.units.map(|unit| silence_ms(unit.short_intervals));
        let silence_ms = first_ms.min(second_ms).max(BLIND_MS);
        let early_ms = silence_ms.min(USUAL_SILENCE_MS);
        let early: u64 = both_ways(BLIND_MS..early_ms).iter().sum();
        // One unit may hold the second spikes of the other's bursts, so of longer lags only the emptier side counts.
        let late = both_ways(early_ms..silence_ms).into_iter().min().unwrap_or(0);
        let mut violations = Violations {
            count: early,
            by_chance: pairs_per_ms * (early_ms - BLIND_MS),
        };
        // Units that take a neuron's spikes in turn each seem silent for long, and meet far more often than two neurons.
        let late_by_chance = pairs_per_ms * (silence_ms - early_ms) / 2.0;
        if late as f64 <= ALTERNATING_TIMES_CHANCE * late_by_chance {
            violations.count += late;
            violations.by_chance += late_by_chance;
        }
        violations
    }
}

/// For how long after a spike a unit surely does not fire again.
fn silence_ms(short: ShortIntervals) -> f64 {
    let is_sure = short.by_chance >= SURE_INTERVALS && short.fraction_of_chance() < SURE_FRACTION;
    if short.refractory_ms < REFRACTORY_MS || is_sure {
        short.refractory_ms
    } else {
        USUAL_SILENCE_MS
    }
}
