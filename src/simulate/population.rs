//! The neurons of a recording: the units with their habits, and the small neurons behind them.

use std::ops::Range;

use rand::{RngExt, seq::SliceRandom};

use super::{
    firing::{self, Firing},
    neuron::{self, Neuron, between},
    plan::{Draws, Plan},
};
use crate::data::{Random, derive_seed, random};

/// The fraction of the recording for which a unit that falls silent is so.
const SILENT_FRACTION: Range<f64> = 0.3..0.7;
/// A twin lies this far from its neighbour, and has this fraction of its amplitude.
const TWIN_DISTANCE_UM: f64 = 12.0;
const TWIN_AMPLITUDE: f64 = 0.9;
/// Twins hand over at even intervals, give or take this fraction of one.
const HANDOVER_JITTER: f64 = 0.25;
/// How far the background's neurons lie from the probe's face. That makes their spikes wide as well as small.
const BACKGROUND_DISTANCE_UM: Range<f64> = 30.0..80.0;

/// A neuron with its spikes.
pub(super) struct ActiveNeuron {
    pub neuron: Neuron,
    /// In time order.
    pub train: Vec<Firing>,
}

/// The neurons that the truth lists, in the order of their ids.
pub(super) fn units(plan: &Plan) -> Vec<ActiveNeuron> {
    let mut units = Vec::new();
    for (unit, neuron) in neuron::neurons(plan).into_iter().enumerate() {
        let mut rng = random(derive_seed(plan.seed_of(Draws::Firing), unit as u64));
        let train = firing::train(&neuron, plan, &mut rng);
        units.push(ActiveNeuron { neuron, train });
    }
    turn_some_upward(&mut units, plan);
    let paired = pair_some(&mut units, plan);
    silence_some(&mut units, &paired, plan);
    units
}

/// The small neurons that the truth leaves out. They lie anywhere along the probe, and fire as the units do.
pub(super) fn background(plan: &Plan) -> Vec<ActiveNeuron> {
    let mut neurons = Vec::new();
    for index in 0..plan.background_neurons {
        let mut rng = random(derive_seed(plan.seed_of(Draws::Background), index as u64));
        let trough_sd = between(plan.background_amplitudes_sd, rng.random());
        let mut neuron = Neuron::draw(plan, rng.random(), trough_sd, &mut rng);
        neuron.position_um[2] = rng.random_range(BACKGROUND_DISTANCE_UM);
        let train = firing::train(&neuron, plan, &mut rng);
        neurons.push(ActiveNeuron { neuron, train });
    }
    neurons
}

/// `count` of `candidates`, at random.
fn choose(candidates: impl Iterator<Item = usize>, count: usize, rng: &mut Random) -> Vec<usize> {
    let mut chosen: Vec<usize> = candidates.collect();
    chosen.shuffle(rng);
    chosen.truncate(count);
    chosen
}

fn turn_some_upward(units: &mut [ActiveNeuron], plan: &Plan) {
    let mut rng = random(plan.seed_of(Draws::Upward));
    for unit in choose(0..units.len(), plan.fraction_of_units(plan.upward_fraction), &mut rng) {
        units[unit].neuron.is_upward = true;
    }
}

/// Makes some odd units the twins of those before them, and lets the two take turns. Gives the units of all pairs.
fn pair_some(units: &mut [ActiveNeuron], plan: &Plan) -> Vec<usize> {
    let mut rng = random(plan.seed_of(Draws::Twins));
    let mut paired = Vec::new();
    for pair in choose(0..units.len() / 2, plan.twin_pairs, &mut rng) {
        let first = 2 * pair;
        let second = first + 1;
        units[second].neuron = twin_of(&units[first].neuron, &mut rng);
        units[second].train = firing::train(&units[second].neuron, plan, &mut rng);

        let handovers = handover_seconds(plan, &mut rng);
        let is_firsts_turn = |spike: &Firing| {
            let past = handovers.partition_point(|&handover| handover <= spike.seconds);
            past.is_multiple_of(2)
        };
        units[first].train.retain(is_firsts_turn);
        units[second].train.retain(|spike| !is_firsts_turn(spike));
        paired.extend([first, second]);
    }
    paired
}

/// A neuron of the same time course and rate, a little smaller, and a little way off in the plane of the probe.
fn twin_of(neuron: &Neuron, rng: &mut Random) -> Neuron {
    let direction = rng.random_range(0.0..std::f64::consts::TAU);
    let mut twin = neuron.clone();
    twin.position_um[0] += TWIN_DISTANCE_UM * direction.cos();
    twin.position_um[1] += TWIN_DISTANCE_UM * direction.sin();
    twin.trough *= TWIN_AMPLITUDE;
    twin
}

/// When one of a pair stops and the other starts, ascending.
fn handover_seconds(plan: &Plan, rng: &mut Random) -> Vec<f64> {
    let turn_seconds = plan.seconds / (plan.handovers + 1) as f64;
    let mut handovers = Vec::new();
    for number in 1..=plan.handovers {
        let jitter = rng.random_range(-HANDOVER_JITTER..HANDOVER_JITTER);
        handovers.push((number as f64 + jitter) * turn_seconds);
    }
    handovers
}

/// Takes one long stretch out of the trains of some units that are in no pair.
fn silence_some(units: &mut [ActiveNeuron], paired: &[usize], plan: &Plan) {
    let mut rng = random(plan.seed_of(Draws::Silence));
    let single = (0..units.len()).filter(|unit| !paired.contains(unit));
    for unit in choose(single, plan.fraction_of_units(plan.silent_fraction), &mut rng) {
        let length = plan.seconds * rng.random_range(SILENT_FRACTION);
        // A silence that would reach past an end is moved inside, so many units start late or stop early.
        let middle = plan.seconds * rng.random::<f64>();
        let start = (middle - length / 2.0).clamp(0.0, plan.seconds - length);
        let silence = start..start + length;
        units[unit].train.retain(|spike| !silence.contains(&spike.seconds));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn steady() -> Plan {
        Plan {
            seconds: 100.0,
            firing_hz: (20.0, 20.0),
            ..Plan::default()
        }
    }

    fn times(unit: &ActiveNeuron) -> Vec<f64> {
        unit.train.iter().map(|spike| spike.seconds).collect()
    }

    #[test]
    fn a_silent_unit_loses_one_long_stretch_and_nothing_else() {
        let plan = Plan {
            silent_fraction: 0.4,
            ..steady()
        };
        let mut silenced = 0;
        for (whole, unit) in units(&steady()).iter().zip(units(&plan)) {
            let kept = times(&unit);
            let mut lost = times(whole);
            lost.retain(|time| kept.binary_search_by(|other| other.total_cmp(time)).is_err());
            assert_eq!(kept.len() + lost.len(), whole.train.len());

            if let [first, .., last] = lost[..] {
                silenced += 1;
                // At 20 Hz, a spike comes within a second of each end of the stretch.
                assert!((28.0..70.0).contains(&(last - first)));
                assert!(!kept.iter().any(|time| (first..last).contains(time)));
            }
        }
        assert_eq!(silenced, 4);
    }

    #[test]
    fn twins_are_near_and_alike_and_fire_in_turns() {
        let plan = Plan {
            units: 2,
            twin_pairs: 1,
            handovers: 3,
            ..steady()
        };
        let [first, second] = &units(&plan)[..] else {
            panic!("there are two units");
        };
        let [x, y, z] = [0, 1, 2].map(|axis| first.neuron.position_um[axis] - second.neuron.position_um[axis]);
        assert!((x.hypot(y) - 12.0).abs() < 1e-9 && z == 0.0);
        assert!((second.neuron.trough / first.neuron.trough - 0.9).abs() < 1e-9);

        let mut spikes: Vec<(f64, usize)> = Vec::new();
        for (unit, active) in [first, second].into_iter().enumerate() {
            spikes.extend(times(active).into_iter().map(|time| (time, unit)));
        }
        spikes.sort_by(|(a, _), (b, _)| a.total_cmp(b));
        let turns: Vec<_> = spikes.chunk_by(|(_, a), (_, b)| a == b).collect();
        assert_eq!(turns.len(), 4);
        for (number, turn) in turns.iter().enumerate() {
            let (start, unit) = turn[0];
            assert_eq!(unit, number % 2);
            assert!((start - 25.0 * number as f64).abs() < 25.0 / 4.0 + 1.0);
        }
        // Together they fire as one neuron would: 2,000 spikes, give or take 45.
        assert!(spikes.len().abs_diff(2000) < 180);
    }
}
