"""Builds a recording with known truth from real waveforms and spike trains."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from parts import RATE_HZ, SHORTEST_INTERVAL_S, TRAIN_SECONDS, Floats, Parts, Waveform, matern
from recipes import Recipe
from scipy import interpolate, signal

UV_PER_BIT = 0.5
# Each spike is drawn from 1.5 ms before its time to 2.5 ms after, at one of a few sub-sample delays.
BEFORE = 45
SAMPLES = 120
DELAYS = 4
DRIFT_STEP_UM = 0.5
SORTABLE_UV = (45.0, 260.0)
BACKGROUND_UV = (8.0, 32.0)
BACKGROUND_PER_NEURON = 4
NOISE_UV = 8.0
COMMON_NOISE_UV = 3.0
FIELD_POTENTIAL_UV = 80.0
BLOCK = 4 * RATE_HZ


def sites(recipe: Recipe) -> Floats:
    """Shaped (channels, 2), in µm."""
    index = np.arange(recipe.channels)
    if recipe.probe == "tetrode":
        return np.column_stack([22.0 * (index % 2), 22.0 * (index // 2)])
    if recipe.probe == "np2":
        return np.column_stack([32.0 * (index % 2), 15.0 * (index // 2)])
    return np.column_stack([np.array([16.0, 48.0, 0.0, 32.0])[index % 4], 20.0 * (index // 2)])


@dataclass
class Neuron:
    waveform: Waveform
    place_um: Floats
    # Stretches the waveform's field along each axis; a negative one mirrors it.
    spread: Floats
    slowness: float
    size_uv: float
    times_s: Floats
    # Per spike, as a share of `size_uv`.
    sizes: Floats


def log_uniform(rng: np.random.Generator, span: tuple[float, float]) -> float:
    return float(np.exp(rng.uniform(*np.log(span))))


def spike_times(recipe: Recipe, parts: Parts, rng: np.random.Generator, bursting: bool) -> Floats:
    """A stretch of a real train. A bursting neuron has up to three more spikes after some of them.

    A longer recording goes through the train again, from a new place each time, so that no overlap of neurons recurs.
    """
    train = parts.trains[rng.integers(len(parts.trains))]
    laps = []
    for start_s in range(0, 60 * recipe.minutes, TRAIN_SECONDS):
        laps.append(start_s + np.sort((train + rng.uniform(0, TRAIN_SECONDS)) % TRAIN_SECONDS))
    times = np.concatenate(laps)
    if bursting:
        times = times[rng.random(len(times)) < 0.6]
        followers = rng.integers(1, 4, len(times)) * (rng.random(len(times)) < rng.uniform(0.3, 0.9))
        delays = np.cumsum(rng.uniform(0.003, 0.008, (len(times), 3)), axis=1)
        times = np.sort(np.concatenate([times, (times[:, None] + delays)[np.arange(3) < followers[:, None]]]))
    times = times[np.diff(times, prepend=-1) >= SHORTEST_INTERVAL_S]
    return times[(times > 0.01) & (times < 60 * recipe.minutes - 0.01)]


def spike_sizes(times_s: Floats, rng: np.random.Generator, bursting: bool) -> Floats:
    """Every spike uses up a share of what the next can draw on, which comes back within tens of milliseconds."""
    used = rng.uniform(0.12, 0.32) if bursting else rng.uniform(0, 0.08)
    recovery = np.exp(-np.diff(times_s, prepend=-1) / rng.uniform(0.012, 0.04))
    sizes = np.ones(len(times_s))
    for spike in range(1, len(sizes)):
        sizes[spike] = 1 - (1 - sizes[spike - 1] * (1 - used)) * recovery[spike]
    return sizes * rng.normal(1, rng.uniform(0.03, 0.1), len(sizes))


def neuron(recipe: Recipe, parts: Parts, rng: np.random.Generator, sizes_uv: tuple[float, float]) -> Neuron:
    upward = rng.random() < recipe.upward
    choices = [waveform for waveform in parts.waveforms if waveform.upward == upward]
    corners = sites(recipe)
    bursting = bool(rng.random() < recipe.bursting)
    times_s = spike_times(recipe, parts, rng, bursting)
    return Neuron(
        waveform=choices[rng.integers(len(choices))],
        place_um=rng.uniform(corners.min(axis=0) - 6, corners.max(axis=0) + 6),
        spread=rng.uniform(0.85, 1.3) * rng.choice([-1, 1], 2),
        slowness=rng.uniform(0.88, 1.2),
        size_uv=log_uniform(rng, sizes_uv),
        times_s=times_s,
        sizes=spike_sizes(times_s, rng, bursting),
    )


def keep_spikes(cell: Neuron, kept: NDArray[np.bool_]) -> None:
    cell.times_s = cell.times_s[kept]
    cell.sizes = cell.sizes[kept]


def sortable_neurons(recipe: Recipe, parts: Parts, rng: np.random.Generator) -> list[Neuron]:
    seconds = 60 * recipe.minutes
    cells = [neuron(recipe, parts, rng, SORTABLE_UV) for _ in range(recipe.neurons)]
    for cell in cells[recipe.turns :]:
        if rng.random() < recipe.silent:
            length = rng.uniform(0.3, 0.7) * seconds
            start = rng.choice([0, seconds - length, rng.uniform(0, seconds - length)])
            keep_spikes(cell, (cell.times_s < start) | (cell.times_s > start + length))
    for first in cells[: recipe.turns]:
        # The same kind of cell, a soma's width or two away.
        second = neuron(recipe, parts, rng, (0.75 * first.size_uv, 1.3 * first.size_uv))
        second.waveform = first.waveform
        second.place_um = first.place_um + rng.uniform(12, 30) * np.sin(rng.uniform(0, 7) + np.array([0, np.pi / 2]))
        handover = rng.uniform(0.3, 0.7) * seconds
        keep_spikes(first, first.times_s < handover)
        keep_spikes(second, second.times_s > handover)
        cells.append(second)
    return cells


def drift_course(recipe: Recipe, parts: Parts, rng: np.random.Generator) -> Floats:
    """How far the tissue has moved, in µm, at evenly spaced times from the start to the end."""
    progress = np.linspace(0, 1, 2000)
    if recipe.drift == "stepped":
        course = np.sum(progress[:, None] > np.sort(rng.uniform(0.2, 0.8, 2)), axis=1) + 0.3 * progress
    elif recipe.drift == "measured":
        course = np.interp(progress, np.linspace(0, 1, len(parts.drift)), parts.drift)
    else:
        course = progress + 0.1 * np.sin(rng.uniform(4, 9) * progress + rng.uniform(0, 7))
    return np.asarray(recipe.drift_um * ((course - course.min()) / np.ptp(course) - 0.5))


class Voice:
    """One neuron's spikes as the probe sees them."""

    def __init__(self, cell: Neuron, recipe: Recipe, course_um: Floats) -> None:
        places = sites(recipe)
        share = 0.5 + 0.5 * cell.place_um[1] / places[:, 1].max() if recipe.drift == "uneven" else 1.0
        moved_um = share * np.interp(cell.times_s, np.linspace(0, 60 * recipe.minutes, len(course_um)), course_um)
        steps, self.step_of_spike = np.unique(np.round(moved_um / DRIFT_STEP_UM), return_inverse=True)
        near = np.flatnonzero(np.abs(places[:, 1] - cell.place_um[1]) < 220)
        self.channels = slice(near[0], near[-1] + 1)
        offsets = places[self.channels] - cell.place_um
        fields = [cell.waveform.fields((offsets - [0, step * DRIFT_STEP_UM]) / cell.spread) for step in steps]
        self.fields = [(cell.size_uv * field.T).astype("float32") for field in fields]

        known = np.arange(cell.waveform.courses.shape[1]) - cell.waveform.peak_sample
        spline = interpolate.CubicSpline(known, cell.waveform.courses.T, extrapolate=False)
        wanted = np.arange(SAMPLES) - BEFORE - np.arange(DELAYS)[:, None] / DELAYS
        self.courses = np.nan_to_num(spline(wanted / cell.slowness)).astype("float32")
        self.samples, self.delays = np.divmod((cell.times_s * RATE_HZ * DELAYS).astype("int64"), DELAYS)
        self.sizes = cell.sizes.astype("float32")

    def add_to(self, block: NDArray[np.float32], first: int) -> None:
        """`block` starts `SAMPLES` before the sample `first`, and ends as many after its own end."""
        for spike in range(*np.searchsorted(self.samples, [first - SAMPLES + BEFORE, first + BLOCK + BEFORE])):
            start = self.samples[spike] - BEFORE - first + SAMPLES
            wave = self.courses[self.delays[spike]] @ (self.sizes[spike] * self.fields[self.step_of_spike[spike]])
            block[start : start + SAMPLES, self.channels] += wave


@dataclass(frozen=True)
class Fault:
    # "saturated", "artefact" or "gap".
    kind: str
    start: int
    end: int


def draw_faults(recipe: Recipe, rng: np.random.Generator) -> list[Fault]:
    lengths_s = [("saturated", 0.05)] * 5 + [("artefact", 0.02)] * 12 + [("gap", 3.0)]
    faults = []
    for kind, seconds in lengths_s if recipe.faults else []:
        start = int(rng.uniform(1, 60 * recipe.minutes - 4) * RATE_HZ)
        faults.append(Fault(kind, start, start + int(seconds * RATE_HZ)))
    return faults


class Tissue:
    """A recording, block by block, and the true spikes of its sortable neurons."""

    def __init__(self, recipe: Recipe, parts: Parts) -> None:
        self.recipe = recipe
        self.rng = np.random.default_rng(recipe.seed)
        cells = sortable_neurons(recipe, parts, self.rng)
        background = [neuron(recipe, parts, self.rng, BACKGROUND_UV) for _ in range(BACKGROUND_PER_NEURON * len(cells))]
        course_um = drift_course(recipe, parts, self.rng)
        self.voices = [Voice(cell, recipe, course_um) for cell in cells + background]
        self.faults = draw_faults(recipe, self.rng)
        self.trains = []
        for voice in self.voices[: len(cells)]:
            recorded = np.ones(len(voice.samples), bool)
            for fault in self.faults:
                recorded &= (voice.samples < fault.start) | (voice.samples >= fault.end)
            self.trains.append(voice.samples[recorded])

    def blocks(self) -> Iterator[NDArray[np.int16]]:
        """Each is shaped (samples, channels)."""
        places = sites(self.recipe)
        channels = len(places)
        covariance = 0.75 * np.eye(channels) + 0.25 * matern(places, places, 30)
        covariance = NOISE_UV**2 * covariance + COMMON_NOISE_UV**2
        mixing = np.linalg.cholesky(covariance).T.astype("float32")
        # Two slow sources, one at each end of the probe, and mains hum.
        depth = places[:, 1] / max(places[:, 1].max(), 300)
        slow_gains = np.array([1 - depth, depth, np.ones(channels)], "float32")
        low_pass = signal.butter(2, 25, fs=RATE_HZ, output="sos")
        slow_state = np.zeros((1, 2, 2))
        offsets_uv = self.rng.normal(0, 60, channels).astype("float32")
        for first in range(0, 60 * self.recipe.minutes * RATE_HZ, BLOCK):
            padded = np.zeros((BLOCK + 2 * SAMPLES, channels), "float32")
            for voice in self.voices:
                voice.add_to(padded, first)
            block = padded[SAMPLES:-SAMPLES]
            white = self.rng.standard_normal((BLOCK + 1, channels), "float32")
            # Mixing neighbouring samples rolls the noise off towards 10 kHz, as a headstage does.
            block += (0.89 * white[1:] + 0.45 * white[:-1]) @ mixing
            slow, slow_state = signal.sosfilt(low_pass, self.rng.normal(size=(BLOCK, 2)), axis=0, zi=slow_state)
            hum = 4 * np.sin(2 * np.pi * 50 * np.arange(first, first + BLOCK) / RATE_HZ)
            block += np.column_stack([23 * FIELD_POTENTIAL_UV * slow, hum]).astype("float32") @ slow_gains + offsets_uv
            self.damage(block, first)
            yield np.clip(np.rint(block / UV_PER_BIT), -32768, 32767).astype("int16")

    def damage(self, block: NDArray[np.float32], first: int) -> None:
        for fault in self.faults:
            samples = np.arange(max(fault.start, first), min(fault.end, first + BLOCK))
            if fault.kind == "artefact":
                elapsed_ms = (samples - fault.start) / RATE_HZ * 1e3
                ringing = 2500 * np.exp(-elapsed_ms / 4) * np.sin(2 * np.pi * 0.6 * elapsed_ms)
                block[samples - first] += np.outer(ringing, np.linspace(0.6, 1, block.shape[1]))
            else:
                block[samples - first] = 0 if fault.kind == "gap" else 1e6
