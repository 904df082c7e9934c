"""A stand-in sorter that costs nothing: the true sorting, with half of its neurons spoilt in known ways."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from recipes import Recipe
from truth import Train, read_trains, write_trains

FAULTS = ["strays", "thinned", "lumped", "stolen", "cut in time", "cut at random", "cut in bursts", "repeated"]
BURST_S = 0.012


def with_fault(fault: str, train: Train, neighbour: Train, recipe: Recipe, rng: np.random.Generator) -> list[Train]:
    """The units that a neuron's `train` becomes. Only "lumped" and "stolen" use the `neighbour`, which they replace."""
    is_drawn = rng.random(len(train)) < rng.uniform(0.05, 0.5)
    if fault == "strays":
        strays = rng.integers(100, recipe.seconds * recipe.rate_hz - 100, is_drawn.sum())
        return [np.concatenate([train, strays])]
    if fault == "thinned":
        return [train[~is_drawn]]
    if fault == "lumped":
        return [np.concatenate([train, neighbour])]
    if fault == "stolen":
        return [train[~is_drawn], np.concatenate([train[is_drawn], neighbour])]
    if fault == "repeated":
        return [train, train[is_drawn] + int(0.0002 * recipe.rate_hz)]
    if fault == "cut in time":
        is_drawn = train < np.quantile(train, rng.uniform(0.2, 0.8))
    if fault == "cut in bursts":
        is_drawn = np.diff(train, prepend=-np.inf) < BURST_S * recipe.rate_hz
    return [train[is_drawn], train[~is_drawn]]


def peak_channels(recipe: Recipe, folder: Path, trains: list[Train]) -> list[int]:
    """Where each neuron is largest, from up to 50 of its spikes."""
    parts = [
        np.memmap(part / "recording.bin", "int16", "r").reshape(-1, recipe.channels) for part in recipe.inputs(folder)
    ]
    channels = []
    for train in trains:
        total = np.zeros(recipe.channels)
        for file, sample in zip(*np.divmod(train[:: len(train) // 50 + 1], len(parts[0]))):
            total += parts[file][sample] - parts[file][max(sample - recipe.rate_hz // 1000, 0)].astype(float)
        channels.append(int(np.abs(total).argmax()))
    return channels


def sort(recipe: Recipe, recording: Path, output: Path) -> None:
    rng = np.random.default_rng([recipe.seed, 2])
    trains = list(read_trains(recording / "truth").values())
    channels = peak_channels(recipe, recording, trains)
    # In the order of their channels, so that the next neuron is a neighbour.
    waiting = [trains[neuron] for neuron in np.argsort(channels, kind="stable")]
    units = list(read_trains(recording / "interference").values()) if recipe.noise_sources else []
    while waiting:
        train = waiting.pop()
        fault = rng.choice(FAULTS)
        needs_neighbour = fault in ("lumped", "stolen")
        if rng.random() < 0.55 or (needs_neighbour and not waiting):
            units.append(train)
        else:
            units += with_fault(fault, train, waiting.pop() if needs_neighbour else train, recipe, rng)
    write_trains(output, [unit for unit in units if len(unit)])


def sort_with_junk(recipe: Recipe, recording: Path, output: Path) -> None:
    """The true sorting, in which a third of the neurons turn to junk for a part of the time, and a sixth gain doubles.

    The junk is random times or a share of two neighbours' spikes, in place of the neuron's own spikes or beside them.
    """
    rng = np.random.default_rng([recipe.seed, 3])
    trains = list(read_trains(recording / "truth").values())
    trains = [trains[neuron] for neuron in np.argsort(peak_channels(recipe, recording, trains), kind="stable")]
    samples = recipe.seconds * recipe.rate_hz
    units = []
    for neuron, train in enumerate(trains):
        draw = rng.random()
        if draw < 1 / 3:
            length = int(rng.uniform(0.2, 0.6) * samples)
            start = rng.choice([0, samples - length, int(rng.integers(samples - length))])
            count = int(rng.uniform(1, 2.5) * len(train) * length / samples)
            junk = rng.integers(start + 100, start + length - 100, count)
            if rng.random() < 0.5:
                others = np.concatenate([trains[neuron - 1], trains[neuron - 2]])
                junk = rng.permutation(others[(others > start) & (others < start + length)])[:count]
            is_lost = (train > start) & (train < start + length) & (rng.random() < 0.6)
            train = np.concatenate([train[~is_lost], junk])
        elif draw < 1 / 2:
            train = np.concatenate([train, train[rng.random(len(train)) < rng.uniform(0.05, 0.5)] + rng.integers(0, 4)])
        units.append(train)
    write_trains(output, [unit for unit in units if len(unit)])
