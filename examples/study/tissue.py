"""Builds a recording with known truth from real waveforms and spike trains."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from firing import EDGE_S, Firing, log_uniform, renewal
from interference import KINDS, Interference
from numpy.typing import NDArray
from parts import RATE_HZ, Floats, Parts, Waveform, matern
from recipes import Recipe
from scipy import interpolate, signal

UV_PER_BIT = 0.5
# Each spike is drawn from so many samples before its time, at one of a few sub-sample delays.
BEFORE = 45
SAMPLES = 120
DELAYS = 4
DRIFT_STEP_UM = 0.5
SORTABLE_UV = (45.0, 260.0)
BACKGROUND_UV = (8.0, 32.0)
NOISE_UV = 8.0
COMMON_NOISE_UV = 3.0
FIELD_POTENTIAL_UV = 80.0
BLOCK = 4 * RATE_HZ


def sites(recipe: Recipe) -> Floats:
    """Shaped (channels, 2), in µm."""
    index = np.arange(recipe.channels)
    if recipe.probe == "tetrode":
        return np.column_stack([22.0 * (index % 2), 22.0 * (index // 2)])
    if recipe.probe == "array":
        return np.column_stack([400.0 * (index % 4), 400.0 * (index // 4)])
    if recipe.probe == "linear":
        return np.column_stack([0.0 * index, 25.0 * index])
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


def spike_sizes(times_s: Floats, rng: np.random.Generator, bursting: bool) -> Floats:
    """Every spike uses up a share of what the next can draw on, which comes back within tens of milliseconds."""
    used = rng.uniform(0.12, 0.32) if bursting else rng.uniform(0, 0.08)
    recovery = np.exp(-np.diff(times_s, prepend=-1) / rng.uniform(0.012, 0.04))
    sizes = np.ones(len(times_s))
    for spike in range(1, len(sizes)):
        sizes[spike] = 1 - (1 - sizes[spike - 1] * (1 - used)) * recovery[spike]
    return sizes * rng.normal(1, rng.uniform(0.03, 0.1), len(sizes))


def neuron(recipe: Recipe, firing: Firing, rng: np.random.Generator, sizes_uv: tuple[float, float]) -> Neuron:
    upward = rng.random() < recipe.upward
    choices = [waveform for waveform in firing.parts.waveforms if waveform.upward == upward]
    corners = sites(recipe)
    if recipe.probe == "array":
        corners = corners[rng.integers(len(corners), size=1)]
    bursting = bool(rng.random() < recipe.bursting)
    times_s = firing.train(rng, bursting)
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


def sortable_neurons(recipe: Recipe, firing: Firing, rng: np.random.Generator) -> list[Neuron]:
    seconds = recipe.seconds
    cells = [neuron(recipe, firing, rng, SORTABLE_UV) for _ in range(recipe.neurons)]
    for cell in cells[recipe.turns :]:
        if rng.random() < recipe.silent:
            length = rng.uniform(0.3, 0.7) * seconds
            start = rng.choice([0, seconds - length, rng.uniform(0, seconds - length)])
            keep_spikes(cell, (cell.times_s < start) | (cell.times_s > start + length))
    for first in cells[: recipe.turns]:
        # The same kind of cell, a soma's width or two away.
        second = neuron(recipe, firing, rng, (0.75 * first.size_uv, 1.3 * first.size_uv))
        second.waveform = first.waveform
        second.place_um = first.place_um + rng.uniform(12, 30) * np.sin(rng.uniform(0, 7) + np.array([0, np.pi / 2]))
        handover = rng.uniform(0.3, 0.7) * seconds
        keep_spikes(first, first.times_s < handover)
        keep_spikes(second, second.times_s > handover)
        cells.append(second)
    for first in cells[: recipe.twins]:
        twin = neuron(recipe, firing, rng, SORTABLE_UV)
        ratio = rng.uniform(1.7, 2.4)
        size_uv = first.size_uv / ratio if first.size_uv > 120 else first.size_uv * ratio
        cells.append(replace(first, size_uv=size_uv, times_s=twin.times_s, sizes=twin.sizes))
    if recipe.second_day == "other neurons":
        for index, cell in enumerate(cells):
            keep_spikes(cell, (cell.times_s < seconds / 2) == index % 2)
    return cells


def firing_at(cell: Neuron, times_s: Floats, size: float, rng: np.random.Generator) -> Neuron:
    """The same cell with other spikes, which are `size` times as large."""
    return replace(cell, times_s=times_s, sizes=size * rng.normal(1, 0.05, len(times_s)))


def make_purkinje_cells(recipe: Recipe, cells: list[Neuron], rng: np.random.Generator) -> list[Neuron]:
    """Makes a third of the `cells` fire simple spikes, and adds each one's complex spikes as a further cell.

    Gives the spikelets and slow waves of those, which are no spikes of their own.
    """
    tails = []
    for index in range(len(cells) // 3):
        complex_s = renewal(rng, recipe.seconds, rng.uniform(0.7, 1.6), 0.1)
        complex_s = complex_s[complex_s < recipe.seconds - EDGE_S]
        simple_s = renewal(rng, recipe.seconds, rng.uniform(40, 100), 0.003, rng.uniform(2, 6))
        latest_s = complex_s[(np.searchsorted(complex_s, simple_s + 0.003) - 1).clip(min=0)]
        is_paused = (simple_s > latest_s - 0.003) & (simple_s < latest_s + rng.uniform(0.012, 0.03))
        cell = replace(cells[index], size_uv=log_uniform(rng, (90, 260)))
        cells[index] = firing_at(cell, simple_s[~is_paused & (simple_s < recipe.seconds - EDGE_S)], 1, rng)
        wide = replace(cell, slowness=cell.slowness * rng.uniform(1.1, 1.6))
        cells.append(firing_at(wide, complex_s, rng.uniform(0.9, 1.5), rng))
        for lag_s, size in zip(np.cumsum(rng.uniform(0.0013, 0.002, 3)), [0.5, 0.33, 0.25]):
            tails.append(firing_at(cell, complex_s + rng.normal(lag_s, 5e-5, len(complex_s)), size, rng))
        tails.append(firing_at(replace(cell, slowness=4), complex_s + 0.001, -0.4, rng))
    return tails


def drift_course(recipe: Recipe, parts: Parts, rng: np.random.Generator) -> Floats:
    """How far the tissue has moved, in µm, at evenly spaced times from the start to the end."""
    progress = np.linspace(0, 1, 2000)
    if recipe.drift == "stepped":
        course = np.sum(progress[:, None] > np.sort(rng.uniform(0.2, 0.8, 2)), axis=1) + 0.3 * progress
    elif recipe.drift == "overnight":
        course = (progress > 0.5) + 0.1 * progress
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
        moved_um = share * np.interp(cell.times_s, np.linspace(0, recipe.seconds, len(course_um)), course_um)
        steps, self.step_of_spike = np.unique(np.round(moved_um / DRIFT_STEP_UM), return_inverse=True)
        near = np.flatnonzero(np.linalg.norm(places - cell.place_um, axis=1) < 220)
        self.channels = slice(near[0], near[-1] + 1)
        offsets = places[self.channels] - cell.place_um
        fields = [cell.waveform.fields((offsets - [0, step * DRIFT_STEP_UM]) / cell.spread) for step in steps]
        self.fields = [(cell.size_uv * field.T).astype("float32") for field in fields]

        known = np.arange(cell.waveform.courses.shape[1]) - cell.waveform.peak_sample
        spline = interpolate.CubicSpline(known, cell.waveform.courses.T, extrapolate=False)
        wanted = np.arange(SAMPLES) - BEFORE - np.arange(DELAYS)[:, None] / DELAYS
        self.courses = np.nan_to_num(spline(wanted * RATE_HZ / recipe.rate_hz / cell.slowness)).astype("float32")
        self.samples, self.delays = np.divmod((cell.times_s * recipe.rate_hz * DELAYS).astype("int64"), DELAYS)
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
        start = int(rng.uniform(1, recipe.seconds - 4) * recipe.rate_hz)
        faults.append(Fault(kind, start, start + int(seconds * recipe.rate_hz)))
    return faults


class Tissue:
    """A recording, block by block, and the true spikes of its neurons."""

    def __init__(self, recipe: Recipe, parts: Parts) -> None:
        self.recipe = recipe
        self.rng = np.random.default_rng(recipe.seed)
        firing = Firing(recipe, parts)
        cells = sortable_neurons(recipe, firing, self.rng)
        background = [neuron(recipe, firing, self.rng, BACKGROUND_UV) for _ in range(recipe.background * len(cells))]
        tails = make_purkinje_cells(recipe, cells, self.rng) if recipe.firing == "cerebellum" else []
        course_um = drift_course(recipe, parts, self.rng)
        # That of the middle of the probe.
        self.drift_um = course_um * (0.75 if recipe.drift == "uneven" else 1)
        self.voices = [Voice(cell, recipe, course_um) for cell in cells + background + tails]
        self.faults = draw_faults(recipe, self.rng)
        self.interference = []
        for index in range(recipe.noise_sources):
            kind = KINDS[(recipe.seed * recipe.noise_sources + index) % len(KINDS)]
            self.interference.append(Interference(kind, recipe, sites(recipe), parts, self.rng))
        self.trains = [self.recorded(voice) for voice in self.voices[: len(cells)]]
        self.background_trains = [self.recorded(voice) for voice in self.voices[len(cells) :][: len(background)]]

    def recorded(self, voice: Voice) -> NDArray[np.int64]:
        is_recorded = np.ones(len(voice.samples), bool)
        for fault in self.faults:
            is_recorded &= (voice.samples < fault.start) | (voice.samples >= fault.end)
        return np.asarray(voice.samples[is_recorded])

    def blocks(self) -> Iterator[NDArray[np.int16]]:
        """Each is shaped (samples, channels)."""
        places = sites(self.recipe)
        rate_hz = self.recipe.rate_hz
        channels = len(places)
        covariance = 0.75 * np.eye(channels) + 0.25 * matern(places, places, 30)
        covariance = NOISE_UV**2 * covariance + COMMON_NOISE_UV**2
        mixing = np.linalg.cholesky(covariance).T.astype("float32")
        # Two slow sources, one at each end of the probe, and mains hum.
        depth = places[:, 1] / max(places[:, 1].max(), 300)
        slow_gains = np.array([1 - depth, depth, np.ones(channels)], "float32")
        low_pass = signal.butter(2, 25, fs=rate_hz, output="sos")
        slow_state = np.zeros((1, 2, 2))
        offsets_uv = self.rng.normal(0, 60, channels).astype("float32")
        for first in range(0, self.recipe.seconds * rate_hz, BLOCK):
            padded = np.zeros((BLOCK + 2 * SAMPLES, channels), "float32")
            for voice in self.voices:
                voice.add_to(padded, first)
            for source in self.interference:
                source.add_to(padded, first - SAMPLES)
            block = padded[SAMPLES:-SAMPLES]
            white = self.rng.standard_normal((BLOCK + 1, channels), "float32")
            # Mixing neighbouring samples rolls the noise off towards 10 kHz, as a headstage does.
            block += (0.89 * white[1:] + 0.45 * white[:-1]) @ mixing
            slow, slow_state = signal.sosfilt(low_pass, self.rng.normal(size=(BLOCK, 2)), axis=0, zi=slow_state)
            hum = 4 * np.sin(2 * np.pi * 50 * np.arange(first, first + BLOCK) / rate_hz)
            block += np.column_stack([23 * FIELD_POTENTIAL_UV * slow, hum]).astype("float32") @ slow_gains + offsets_uv
            self.damage(block, first)
            yield np.clip(np.rint(block[: self.recipe.seconds * rate_hz - first] / UV_PER_BIT), -32768, 32767).astype(
                "int16"
            )

    def damage(self, block: NDArray[np.float32], first: int) -> None:
        for fault in self.faults:
            samples = np.arange(max(fault.start, first), min(fault.end, first + BLOCK))
            if fault.kind == "artefact":
                elapsed_ms = (samples - fault.start) / self.recipe.rate_hz * 1e3
                ringing = 2500 * np.exp(-elapsed_ms / 4) * np.sin(2 * np.pi * 0.6 * elapsed_ms)
                block[samples - first] += np.outer(ringing, np.linspace(0.6, 1, block.shape[1]))
            else:
                block[samples - first] = 0 if fault.kind == "gap" else 1e6
