"""The study's recordings.

Each recipe of `FAMILIES` is made twice, from other seeds and parts: for the split "fit", and for the split "report".
The split "test" has those of `CORTEX` once more, for the study of spikes' confidence.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path


@dataclass(frozen=True)
class Recipe:
    # Names the recording within its split.
    title: str
    # The kind of preparation. Its figures come from models that were fitted to the other families.
    family: str
    # "tissue" (real parts), "own" (`spikestab simulate`) or "si" (SpikeInterface's).
    simulator: str = "tissue"
    # "tetrode", "np1" (staggered, 20 µm rows), "np2" (two columns, 15 µm rows), "linear" (25 µm) or "array" (400 µm).
    probe: str = "np1"
    channels: int = 32
    minutes: int = 2
    neurons: int = 32
    drift_um: float = 0
    # "slow", "stepped", "uneven" (slow, and twice as far at one end of the probe as at the other), "measured", or
    # "overnight" (one step, at half time).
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
    # "real" trains, or one of the kinds in `firing.py`.
    firing: str = "real"
    # Small unsorted neurons for each sortable one.
    background: int = 4
    # Pairs of neurons that differ only in size.
    twins: int = 0
    # "same neurons" or "other neurons", for two days that are sorted together.
    second_day: str = ""
    # In how many files the recording comes.
    files: int = 1
    # Sources of events that no neuron makes.
    noise_sources: int = 0
    rate_hz: int = 30_000
    sorters: tuple[str, ...] = ("builtin", "mountainsort5")
    # One of `SPLITS`.
    split: str = "fit"
    seed: int = 0

    @property
    def name(self) -> str:
        return f"{self.split}-{self.title}"

    @property
    def seconds(self) -> int:
        return 60 * self.minutes

    def inputs(self, folder: Path) -> list[Path]:
        """What to give the program of the recording that was written to `folder`."""
        return [folder] if self.files == 1 else [folder / f"day{day + 1}" for day in range(self.files)]


SPLITS = ("fit", "report", "test")
ALL_SORTERS = ("builtin", "mountainsort5", "kilosort4")
BUILTIN = ("builtin",)
CORTEX = [
    Recipe("slow30", "drift to 30 µm", drift_um=30, neurons=40, sorters=ALL_SORTERS),
    Recipe(
        "measured20", "drift to 30 µm", probe="np2", drift_um=20, drift="measured", sorters=("builtin", "kilosort4")
    ),
    Recipe("bursts", "cortex", bursting=0.7, drift_um=8, neurons=40, sorters=ALL_SORTERS),
    Recipe("still", "cortex", channels=16, neurons=18),
    Recipe("stepped25", "drift to 30 µm", channels=16, neurons=18, drift_um=25, drift="stepped"),
    Recipe("uneven45", "drift to 60 µm", probe="np2", drift_um=45, drift="uneven", neurons=26, sorters=BUILTIN),
    Recipe("slow60", "drift to 60 µm", channels=24, drift_um=60, neurons=24, sorters=BUILTIN),
    Recipe("turns", "cortex", channels=16, neurons=14, drift_um=5, silent=0.4, turns=3),
    Recipe("faults", "cortex", channels=16, neurons=18, drift_um=5, faults=True, upward=0.2),
    Recipe("tetrode", "cortex", probe="tetrode", channels=4, neurons=7, turns=0),
    Recipe("tetrode-bursts", "cortex", probe="tetrode", channels=4, neurons=7, drift_um=10, bursting=0.6, turns=0),
    Recipe(
        "tetrode-long",
        "drift to 30 µm",
        probe="tetrode",
        channels=4,
        minutes=20,
        neurons=7,
        drift_um=12,
        sorters=BUILTIN,
    ),
    Recipe("long", "drift to 30 µm", channels=16, minutes=10, neurons=20, drift_um=15, drift="measured"),
    Recipe("wide", "drift to 30 µm", channels=96, neurons=80, drift_um=18, drift="uneven", sorters=("mountainsort5",)),
    Recipe("own", "other simulators", "own", channels=16, neurons=16, sorters=BUILTIN),
    Recipe("own-drift", "other simulators", "own", channels=16, neurons=16, drift_um=30),
    Recipe("si", "other simulators", "si", channels=16, neurons=16, sorters=BUILTIN),
    Recipe("si-drift", "other simulators", "si", neurons=30, drift_um=30, sorters=BUILTIN),
]

PROBE = Recipe("", "", channels=16, neurons=18, turns=0, silent=0)
TETRODE = replace(PROBE, probe="tetrode", channels=4, neurons=7, minutes=3)
ARRAY = replace(PROBE, probe="array", channels=8, neurons=12, minutes=3, background=3)
HOUR = replace(PROBE, minutes=60, silent=0.1, turns=1, background=2, sorters=BUILTIN)


def family(name: str, recipes: dict[str, Recipe]) -> list[Recipe]:
    return [replace(recipe, title=title, family=name) for title, recipe in recipes.items()]


FAMILIES = [
    *CORTEX,
    *family(
        "drift to 60 µm",
        {
            "stepped50": replace(PROBE, channels=32, neurons=26, drift_um=50, drift="stepped"),
            "measured40": replace(PROBE, probe="np2", channels=24, drift_um=40, drift="measured"),
        },
    ),
    *family(
        "place cells",
        {
            "place-tetrode": replace(TETRODE, firing="place", neurons=9, bursting=0.6),
            "place-tetrode-long": replace(TETRODE, firing="place", neurons=9, minutes=8, drift_um=6),
            "place-probe": replace(PROBE, firing="place", neurons=26, bursting=0.5),
            "place-drift": replace(PROBE, firing="place", neurons=22, minutes=3, drift_um=15),
        },
    ),
    *family(
        "stimuli and states",
        {
            "stimulus": replace(PROBE, firing="stimulus", neurons=22),
            "stimulus-tetrode": replace(TETRODE, firing="stimulus"),
            "state": replace(PROBE, firing="state", neurons=22),
            "state-drift": replace(PROBE, firing="state", probe="np2", drift_um=10),
        },
    ),
    *family(
        "cerebellum",
        {
            "cerebellum": replace(PROBE, firing="cerebellum", neurons=12),
            "cerebellum-drift": replace(PROBE, firing="cerebellum", probe="linear", neurons=15, drift_um=10),
            "cerebellum-wires": replace(ARRAY, firing="cerebellum", neurons=9, minutes=2),
        },
    ),
    *family(
        "fast and regular cells",
        {
            "fast": replace(PROBE, firing="fast", neurons=14, bursting=0, background=2),
            "fast-drift": replace(PROBE, firing="fast", neurons=14, bursting=0, background=2, drift_um=12),
            "fast-tetrode": replace(TETRODE, firing="fast", neurons=5, bursting=0, background=2),
        },
    ),
    *family(
        "wires and arrays",
        {
            "wires": ARRAY,
            "wires-twins": replace(ARRAY, neurons=8, twins=6),
            "wires-drift": replace(ARRAY, neurons=10, twins=2, drift_um=12, minutes=5),
        },
    ),
    *family(
        "cultures",
        {
            "culture10": replace(ARRAY, firing="network", channels=16, neurons=22, rate_hz=10_000),
            "culture15": replace(PROBE, firing="network", probe="linear", neurons=20, minutes=3, rate_hz=15_000),
            "culture20": replace(PROBE, firing="network", minutes=3, rate_hz=20_000),
        },
    ),
    *family(
        "slow, dense neurons",
        {
            "dense": replace(PROBE, firing="slow", neurons=46, minutes=3),
            "dense-drift": replace(PROBE, firing="slow", probe="np2", neurons=36, minutes=4, drift_um=15),
        },
    ),
    *family(
        "joined days",
        {
            "days-same": replace(PROBE, second_day="same neurons", files=2, drift="overnight", drift_um=20),
            "days-glued": replace(PROBE, second_day="same neurons", channels=24, drift="overnight", drift_um=35),
            "days-other": replace(PROBE, second_day="other neurons", files=2, neurons=32),
            "days-tetrode": replace(TETRODE, second_day="other neurons", minutes=4, neurons=12),
        },
    ),
    *family(
        "noise",
        {
            "noise": replace(PROBE, neurons=10, noise_sources=8),
            "noise-linear": replace(PROBE, probe="linear", neurons=10, noise_sources=8, rate_hz=20_000),
            "noise-array": replace(ARRAY, neurons=8, minutes=2, noise_sources=8),
        },
    ),
    *family(
        "synchrony, upward spikes",
        {
            "synchronous": replace(PROBE, firing="synchronous", rate_hz=20_000),
            "upward": replace(PROBE, upward=0.5, probe="np2", drift_um=6),
        },
    ),
    *family(
        "an hour",
        {
            "hour30": replace(HOUR, drift_um=30),
            "hour-tetrode": replace(HOUR, probe="tetrode", channels=4, neurons=7, drift_um=10, turns=0),
            "hour-place": replace(HOUR, firing="place", channels=12, neurons=16, drift_um=8, rate_hz=20_000),
        },
    ),
]


def in_all_splits() -> list[Recipe]:
    recipes = []
    for index, kind in enumerate(FAMILIES):
        # Kilosort is made for probes, and stops on some tetrodes for want of spikes to learn from.
        suits_kilosort = kind.simulator != "si" and kind.probe not in ("tetrode", "array")
        sorters = tuple(dict.fromkeys([*kind.sorters, *["kilosort4"] * suits_kilosort]))
        sorters += ("spoilt",) if kind.simulator == "tissue" else ()
        recipes.append(replace(kind, split="fit", seed=1000 + index, sorters=sorters))
        recipes.append(replace(kind, split="report", seed=4001 + index, sorters=sorters))
    for index, kind in enumerate(CORTEX):
        recipes.append(replace(kind, split="test", seed=2000 + index))
    return recipes


RECIPES = in_all_splits()
