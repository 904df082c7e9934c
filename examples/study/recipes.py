"""The study's recordings.

Each of `KINDS` is made twice, from other seeds and parts: once to fit on, once to report on. Those of `FULL_SIZE` are
longer or wider than any of those, and are only reported on.
"""

from __future__ import annotations

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Recipe:
    # Names the recording within its split.
    title: str
    # The row of the results that it counts towards.
    condition: str
    # "tissue" (real parts), "own" (`spikestab simulate`) or "si" (SpikeInterface's).
    simulator: str = "tissue"
    # "tetrode", "np1" (staggered, 20 µm rows) or "np2" (two columns, 15 µm rows).
    probe: str = "np1"
    channels: int = 32
    minutes: int = 2
    neurons: int = 32
    drift_um: float = 0
    # "slow", "stepped", "uneven" (slow, and twice as far at one end of the probe as at the other) or "measured".
    drift: str = "slow"
    # The share of neurons that fire bursts of shrinking spikes.
    bursting: float = 0.25
    # The share of neurons that are silent for a part of the recording.
    silent: float = 0.1
    # Pairs of similar neighbours of which one starts when the other stops.
    turns: int = 1
    # The share of neurons whose spikes point up.
    upward: float = 0.04
    # Saturations, artefacts and zero-filled gaps.
    faults: bool = False
    sorters: tuple[str, ...] = ("builtin", "mountainsort5")
    # One of `SPLITS`.
    split: str = "fit"
    seed: int = 0

    @property
    def name(self) -> str:
        return f"{self.split}-{self.title}"


SPLITS = ("fit", "test", "full")
ALL_SORTERS = ("builtin", "mountainsort5", "kilosort4")
BUILTIN = ("builtin",)
KINDS = [
    Recipe("slow30", "drift to 30 µm", drift_um=30, neurons=40, sorters=ALL_SORTERS),
    Recipe(
        "measured20", "drift to 30 µm", probe="np2", drift_um=20, drift="measured", sorters=("builtin", "kilosort4")
    ),
    Recipe("bursts", "bursts", bursting=0.7, drift_um=8, neurons=40, sorters=ALL_SORTERS),
    Recipe("still", "still", channels=16, neurons=18),
    Recipe("stepped25", "drift to 30 µm", channels=16, neurons=18, drift_um=25, drift="stepped"),
    Recipe("uneven45", "drift to 60 µm", probe="np2", drift_um=45, drift="uneven", neurons=26, sorters=BUILTIN),
    Recipe("slow60", "drift to 60 µm", channels=24, drift_um=60, neurons=24, sorters=BUILTIN),
    Recipe("turns", "silence and turns", channels=16, neurons=14, drift_um=5, silent=0.4, turns=3),
    Recipe("faults", "artefacts, upward spikes", channels=16, neurons=18, drift_um=5, faults=True, upward=0.2),
    Recipe("tetrode", "tetrodes", probe="tetrode", channels=4, neurons=7, turns=0),
    Recipe("tetrode-bursts", "tetrodes", probe="tetrode", channels=4, neurons=7, drift_um=10, bursting=0.6, turns=0),
    Recipe(
        "tetrode-long",
        "10 to 20 minutes",
        probe="tetrode",
        channels=4,
        minutes=20,
        neurons=7,
        drift_um=12,
        sorters=BUILTIN,
    ),
    Recipe("long", "10 to 20 minutes", channels=16, minutes=10, neurons=20, drift_um=15, drift="measured"),
    Recipe("wide", "96 channels", channels=96, neurons=80, drift_um=18, drift="uneven", sorters=("mountainsort5",)),
    Recipe("own", "other simulators", "own", channels=16, neurons=16, sorters=BUILTIN),
    Recipe("own-drift", "other simulators", "own", channels=16, neurons=16, drift_um=30),
    Recipe("si", "other simulators", "si", channels=16, neurons=16, sorters=BUILTIN),
    Recipe("si-drift", "other simulators", "si", neurons=30, drift_um=30, sorters=BUILTIN),
]
HOUR = Recipe("hour", "an hour, drift to 10 µm", channels=16, minutes=60, neurons=18, sorters=BUILTIN)
HOUR_DRIFTING = replace(HOUR, condition="an hour, drift to 30 µm")
HOUR_DRIFTING_FAR = replace(HOUR, condition="an hour, drift to 60 µm")
BOTH = ("builtin", "mountainsort5")
FULL_SIZE = [
    replace(HOUR_DRIFTING, title="slow30", drift_um=30, sorters=BOTH),
    replace(HOUR, title="bursts", bursting=0.7, drift_um=8),
    replace(HOUR, title="tetrode", probe="tetrode", channels=4, neurons=7, drift_um=10, turns=0, sorters=BOTH),
    replace(HOUR_DRIFTING, title="measured20", probe="np2", drift_um=20, drift="measured"),
    replace(HOUR_DRIFTING_FAR, title="uneven45", probe="np2", drift_um=45, drift="uneven"),
    replace(HOUR, title="faults", drift_um=5, faults=True, upward=0.2),
    replace(HOUR_DRIFTING, title="stepped25", drift_um=25, drift="stepped"),
    replace(HOUR_DRIFTING_FAR, title="slow60", drift_um=60),
    # On 384 channels MountainSort5 holds 15 GB, and its principal components cost eight times as much as here.
    Recipe("wide", "192 channels", channels=192, neurons=160, drift_um=18, drift="uneven", sorters=("mountainsort5",)),
]


def in_all_splits() -> list[Recipe]:
    recipes = []
    for index, kind in enumerate(KINDS):
        fit = replace(kind, split="fit", seed=1000 + index)
        # Slow sorters get the largest recordings only to be reported on, which shows whether the fit carries over.
        if kind.minutes >= 10 or kind.channels > 64:
            fit = replace(fit, sorters=tuple(sorter for sorter in kind.sorters if sorter in BUILTIN))
        recipes += [fit, replace(kind, split="test", seed=2000 + index)]
    for index, kind in enumerate(FULL_SIZE):
        recipes.append(replace(kind, split="full", seed=3000 + index))
    return recipes


RECIPES = in_all_splits()
