"""When the neurons of each preparation fire. Every train is in seconds, ascending."""

from __future__ import annotations

import numpy as np
from parts import SHORTEST_INTERVAL_S, TRAIN_SECONDS, Floats, Parts
from recipes import Recipe

# Rates are given on a grid of this step.
STEP_S = 0.005
EDGE_S = 0.02


def log_uniform(rng: np.random.Generator, span: tuple[float, float]) -> float:
    return float(np.exp(rng.uniform(*np.log(span))))


def spaced(times: Floats, refractory_s: float) -> Floats:
    return times[np.diff(times, prepend=-1) >= refractory_s]


def real_train(recipe: Recipe, parts: Parts, rng: np.random.Generator) -> Floats:
    """A longer recording goes through the train again, from a new place each time, so that no overlap recurs."""
    train = parts.trains[rng.integers(len(parts.trains))]
    laps = []
    for start_s in range(0, recipe.seconds, TRAIN_SECONDS):
        laps.append(start_s + np.sort((train + rng.uniform(0, TRAIN_SECONDS)) % TRAIN_SECONDS))
    return np.concatenate(laps)


def in_bursts(times: Floats, rng: np.random.Generator, intervals_s: tuple[float, float] = (0.003, 0.008)) -> Floats:
    """Some of the spikes, with up to three more after some of those."""
    times = times[rng.random(len(times)) < 0.6]
    followers = rng.integers(1, 4, len(times)) * (rng.random(len(times)) < rng.uniform(0.3, 0.9))
    delays = np.cumsum(rng.uniform(*intervals_s, (len(times), 3)), axis=1)
    return np.sort(np.concatenate([times, (times[:, None] + delays)[np.arange(3) < followers[:, None]]]))


def renewal(rng: np.random.Generator, seconds: float, hz: float, refractory_s: float, shape: float = 1) -> Floats:
    """Intervals are the refractory period and a gamma variable. A higher `shape` makes them more regular."""
    intervals = refractory_s + rng.gamma(shape, (1 / hz - refractory_s) / shape, int(1.3 * hz * seconds) + 30)
    return np.asarray(np.cumsum(intervals))


def at_rates(rng: np.random.Generator, rates_hz: Floats) -> Floats:
    steps = np.repeat(np.arange(len(rates_hz)), rng.poisson(rates_hz * STEP_S))
    return np.sort((steps + rng.random(len(steps))) * STEP_S)


class Firing:
    """Draws the trains of one recording. Its neurons share the laps, stimuli, states and network bursts."""

    def __init__(self, recipe: Recipe, parts: Parts) -> None:
        self.recipe = recipe
        self.parts = parts
        self.grid_s = np.arange(0, recipe.seconds, STEP_S)
        shared = np.random.default_rng([recipe.seed, 1])
        self.laps = self.grid_s / shared.uniform(12, 40) + 0.1 * np.sin(self.grid_s / shared.uniform(3, 9))
        self.stimulus_period_s = shared.uniform(1.5, 5)
        stimuli = (self.grid_s / self.stimulus_period_s).astype(int)
        # In half of the recordings each stimulus has a block of its own.
        in_blocks = stimuli * 4 // (stimuli.max() + 1)
        self.stimulus = in_blocks if recipe.seed % 2 else shared.integers(4, size=stimuli.max() + 1)[stimuli]
        self.state = np.searchsorted(np.sort(shared.uniform(0.15, 0.85, 3)) * recipe.seconds, self.grid_s) % 3
        onsets = np.append(0, renewal(shared, recipe.seconds, shared.uniform(0.15, 0.5), 1.0))
        self.since_network_burst_s = self.grid_s - onsets[np.searchsorted(onsets, self.grid_s, "right") - 1]
        self.common_input = renewal(shared, recipe.seconds, 25, 0.005)

    def train(self, rng: np.random.Generator, bursting: bool) -> Floats:
        kind = self.recipe.firing
        seconds = self.recipe.seconds
        refractory_s = SHORTEST_INTERVAL_S
        if kind == "fast":
            refractory_s = rng.uniform(0.0009, 0.0014)
            times = self.fast_or_regular(rng, refractory_s)
        elif kind == "slow":
            times = renewal(rng, seconds, log_uniform(rng, (0.25, 2)), refractory_s)
        elif kind == "synchronous":
            driven = self.common_input[rng.random(len(self.common_input)) < rng.uniform(0.05, 0.25)]
            own = renewal(rng, seconds, log_uniform(rng, (1, 8)), refractory_s)
            times = np.sort(np.concatenate([driven + rng.normal(0, 0.002, len(driven)), own]))
        elif kind in ("place", "stimulus", "state", "network") and rng.random() < 0.85:
            times = at_rates(rng, self.rates_hz(rng))
        else:
            times = real_train(self.recipe, self.parts, rng)
        times = spaced(in_bursts(times, rng) if bursting else times, refractory_s)
        return times[(times > 0.01) & (times < seconds - 0.01)]

    def fast_or_regular(self, rng: np.random.Generator, refractory_s: float) -> Floats:
        seconds = self.recipe.seconds
        kind = rng.integers(4)
        if kind == 0:
            return renewal(rng, seconds, rng.uniform(25, 80), refractory_s)
        if kind == 1:
            return in_bursts(renewal(rng, seconds, rng.uniform(2, 6), 0.08), rng, (refractory_s, 0.0025))
        return renewal(rng, seconds, log_uniform(rng, (3, 25)), 0.015, rng.uniform(2, 30))

    def rates_hz(self, rng: np.random.Generator) -> Floats:
        peak_hz = log_uniform(rng, (8, 35))
        otherwise_hz = rng.choice([0, 0.05, 0.3])
        if self.recipe.firing == "place":
            from_field = (self.laps - rng.random() + 0.5) % 1 - 0.5
            theta = 1 + 0.7 * np.cos(2 * np.pi * 8 * self.grid_s + rng.normal())
            activity = theta * np.exp(-0.5 * (from_field / rng.uniform(0.03, 0.08)) ** 2)
        elif self.recipe.firing == "stimulus":
            since_onset_s = self.grid_s % self.stimulus_period_s - rng.uniform(0.02, 0.3)
            response = 4 * np.exp(-np.abs(since_onset_s) / rng.uniform(0.1, 0.6)) * (since_onset_s > 0)
            activity = response * (self.stimulus == rng.integers(4))
        elif self.recipe.firing == "state":
            activity = 0.4 * (self.state == rng.integers(3))
        else:
            activity = 4 * np.exp(-self.since_network_burst_s / rng.uniform(0.08, 0.25))
        return np.asarray(otherwise_hz + peak_hz * activity)
