"""Events that no neuron makes, of which sorters make units."""

from __future__ import annotations

import numpy as np
from firing import log_uniform, renewal
from numpy.typing import NDArray
from parts import RATE_HZ, Floats, Parts
from recipes import Recipe

KINDS = ["glitch", "ringing", "common", "pulse", "pop", "lick", "mains", "biphasic"]
BEFORE_MS = 1.4
AFTER_MS = 2.4


def course(kind: str, ms: Floats, parts: Parts, rng: np.random.Generator) -> Floats:
    """The event's waveform at the times `ms`."""
    if kind == "glitch":
        return np.asarray((ms >= 0) & (ms < rng.uniform(0.02, 0.06)), float)
    if kind == "ringing":
        envelope = np.exp(-((ms / 0.6) ** 2)) if rng.random() < 0.5 else np.exp(-np.abs(ms) / 0.7) * (ms > -0.1)
        return np.asarray(envelope * np.cos(2 * np.pi * rng.uniform(1.8, 5) * ms))
    if kind == "pulse":
        return np.asarray((ms >= 0) & (ms < rng.uniform(0.2, 0.8)), float)
    if kind == "biphasic":
        return np.asarray(np.sign(ms + 1e-6) * (np.abs(ms) < rng.uniform(0.1, 0.3)))
    if kind == "pop":
        return np.asarray(np.exp(-np.abs(ms) / rng.uniform(0.3, 0.7)) * (ms >= 0))
    if kind == "lick":
        return np.asarray(np.exp(-((ms / rng.uniform(0.3, 0.6)) ** 2)))
    # Only its reach or its timing gives this one away.
    spike = parts.waveforms[rng.integers(len(parts.waveforms))]
    wave = spike.fields(np.zeros((1, 2)))[0] @ spike.courses
    return np.asarray(np.interp(ms, (np.arange(len(wave)) - spike.peak_sample) * 1e3 / RATE_HZ, -wave, 0, 0))


class Interference:
    """One source of such events, as the probe sees it."""

    def __init__(self, kind: str, recipe: Recipe, sites_um: Floats, parts: Parts, rng: np.random.Generator) -> None:
        self.before = int(BEFORE_MS * recipe.rate_hz / 1e3)
        ms = np.arange(-self.before, int(AFTER_MS * recipe.rate_hz / 1e3)) * 1e3 / recipe.rate_hz
        if kind in ("common", "lick") or rng.random() < 0.2:
            gains = rng.uniform(0.8, 1.0, len(sites_um))
        else:
            distances_um = np.linalg.norm(sites_um - sites_um[rng.integers(len(sites_um))], axis=1)
            gains = np.exp(-distances_um / rng.choice([1, 25]))
        wave = -log_uniform(rng, (80, 300)) * np.outer(course(kind, ms, parts, rng), gains)
        self.wave = wave.astype("float32")
        if kind == "mains":
            cycles = np.arange(1, 50 * recipe.seconds - 1)
            times = cycles[rng.random(len(cycles)) < rng.uniform(0.1, 0.5)] / 50
        else:
            times = renewal(rng, recipe.seconds, log_uniform(rng, (0.7, 5)), 0.01, rng.choice([1, 50]))
        self.samples = (times[times < recipe.seconds - 0.01] * recipe.rate_hz).astype("int64")
        self.sizes = rng.normal(1, rng.uniform(0, 0.12), len(self.samples)).astype("float32")

    def add_to(self, block: NDArray[np.float32], first: int) -> None:
        """Adds the events that lie wholly in `block`, which starts at the sample `first`."""
        starts = self.samples - self.before - first
        for event in range(*np.searchsorted(starts, [0, len(block) - len(self.wave)])):
            block[starts[event] : starts[event] + len(self.wave)] += self.sizes[event] * self.wave
