"""Real waveforms, spike trains and drift, from which `tissue.py` builds recordings.

Each waveform and each train belongs to one split, so that nothing which was fitted to is also reported on.

The folder holds an `.npz` for each name in `WAVEFORM_FILES_UM`, with `waveforms` (unit, channel, sample) and
`positions` in µm, per unit where they differ and padded with NaN; `trains.npz`, with each spike's `sample` and
`unit`; and `drift.npy`, one trace of positions. All is at 30 kHz.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

RATE_HZ = 30_000
TRAIN_SECONDS = 1200
# By file: the distance over which its sites are interpolated, which is about their pitch.
WAVEFORM_FILES_UM = {"ye_np_ultra": 15, "kampff_ultradense": 12, "emouse_np3a": 30, "ye_np2": 28, "allen_np1": 30}
REACH_UM = 130
COMPONENTS = 4
# A mean whose far sites still reach this share of its peak is mostly noise.
NOISY_SHARE = 0.15
SHORTEST_INTERVAL_S = 0.002
FIRING_HZ = (0.4, 26.0)


def matern(a_um: Floats, b_um: Floats, length_um: float) -> Floats:
    """The covariance between two sets of places, each shaped (places, 2)."""
    distance = np.sqrt(3) * np.linalg.norm(a_um[:, None] - b_um[None], axis=2) / length_um
    return np.asarray((1 + distance) * np.exp(-distance))


@dataclass(frozen=True)
class Waveform:
    """A neuron's mean spike as a few time courses, each with a field that can be read at any place."""

    # Shaped (components, samples), with the extremum at `peak_sample`.
    courses: Floats
    peak_sample: int
    # Relative to the largest site.
    sites_um: Floats
    # Kriging weights, shaped (sites, components).
    weights: Floats
    length_um: float
    upward: bool

    def fields(self, places_um: Floats) -> Floats:
        """Shaped (places, components). The spike is `fields @ courses`, and its extremum is about 1 in size."""
        fade = np.exp(-((np.linalg.norm(places_um, axis=1) / REACH_UM) ** 4))
        return np.asarray(fade[:, None] * (matern(places_um, self.sites_um, self.length_um) @ self.weights))


def waveform(mean: Floats, positions_um: Floats, length_um: float) -> Waveform | None:
    """`mean` is shaped (sites, samples). None where it is too noisy to stand for a neuron."""
    present = ~np.isnan(positions_um[:, 0])
    mean = mean[present]
    site, sample = np.unravel_index(np.abs(mean).argmax(), mean.shape)
    mean = mean / abs(mean[site, sample])
    sites_um = positions_um[present] - positions_um[present][site]
    near = np.linalg.norm(sites_um, axis=1) <= REACH_UM
    if (~near).sum() > 50 and np.median(np.ptp(mean[~near], axis=1)) > NOISY_SHARE:
        return None
    left, sizes, courses = np.linalg.svd(mean[near], full_matrices=False)
    index = np.arange(mean.shape[1])
    taper = np.sin(np.pi / 2 * np.minimum(1, np.minimum(index / 10, index[::-1] / 20))) ** 2
    covariance = matern(sites_um[near], sites_um[near], length_um) + 0.005 * np.eye(near.sum())
    weights = np.linalg.solve(covariance, (left * sizes)[:, :COMPONENTS])
    upward = bool(mean[site, sample] > 0)
    return Waveform(courses[:COMPONENTS] * taper, int(sample), sites_um[near], weights, length_um, upward)


@dataclass(frozen=True)
class Parts:
    waveforms: list[Waveform]
    # In seconds, each `TRAIN_SECONDS` long.
    trains: list[Floats]
    # One measured course of drift, scaled to run from 0 to 1.
    drift: Floats


@functools.cache
def load(folder: Path, split: str) -> Parts:
    """The split "fit" has every even unit of each file, and the others every odd one."""
    is_held_out = split != "fit"
    own = slice(is_held_out, None, 2)
    waveforms = []
    for name, length_um in WAVEFORM_FILES_UM.items():
        file = np.load(folder / f"{name}.npz")
        means = file["waveforms"].astype(float)
        positions_um = np.broadcast_to(file["positions"], (*means.shape[:2], 2)).astype(float)
        waveforms += [waveform(mean, sites, length_um) for mean, sites in zip(means[own], positions_um[own])]

    file = np.load(folder / "trains.npz")
    samples = file["sample"]
    units = file["unit"]
    trains = []
    for unit in np.unique(units)[own]:
        times = np.sort(samples[units == unit]) / RATE_HZ
        if FIRING_HZ[0] <= len(times) / TRAIN_SECONDS <= FIRING_HZ[1]:
            trains.append(times[np.diff(times, prepend=-1) >= SHORTEST_INTERVAL_S])

    drift = np.load(folder / "drift.npy").astype(float)
    drift = np.convolve(np.array_split(drift, 2)[is_held_out], np.ones(9) / 9, "valid")
    return Parts([one for one in waveforms if one], trains, (drift - drift.min()) / np.ptp(drift))
