"""The study's recordings, from two simulators, each written with its true sorting."""

from __future__ import annotations

import itertools
import json
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

RATE_HZ = 20_000
SECONDS = 60
FIRING_HZ = (0.5, 30.0)
UNITS = {4: 8, 8: 12, 16: 16, 32: 24}
DRIFT_UM = 15
AMPLITUDE_VARIATION = 0.1
REFRACTORY_S = 0.0025
UV_PER_BIT = 0.25


@dataclass(frozen=True)
class Recording:
    """`split` is "fit" or "test". A hard recording has drift, bursts and amplitude variation."""

    seed: int
    split: str
    channels: int
    simulator: str
    hard: bool

    @property
    def name(self) -> str:
        return f"{self.split}-{self.simulator}-{self.channels}ch-{'hard' if self.hard else 'plain'}"


RECORDINGS = [
    Recording(seed, *kind)
    for seed, kind in enumerate(itertools.product(["fit", "test"], UNITS, ["own", "si"], [False, True]), start=100)
]


def simulate(recording: Recording, program: str, folder: Path) -> None:
    """Leaves a folder that spikestab reads, with the true sorting in its `truth`."""
    if folder.exists():
        return
    if recording.simulator == "si":
        draft = folder.with_suffix(".draft")
        shutil.rmtree(draft, ignore_errors=True)
        with_spikeinterface(recording, draft)
        draft.rename(folder)
        return
    flags = f"--channels {recording.channels} --units {UNITS[recording.channels]} --seed {recording.seed}"
    flags += f" --rate {RATE_HZ} --duration {SECONDS} --firing {FIRING_HZ[0]}..{FIRING_HZ[1]} --amplitudes 3.5..20"
    if recording.hard:
        flags += f" --drift {DRIFT_UM} --bursts --amplitude-variation {AMPLITUDE_VARIATION}"
    subprocess.run([program, "simulate", "--out", folder, *flags.split()], check=True, capture_output=True)


def train(rng: np.random.Generator, bursts: bool) -> NDArray[np.float64]:
    """Rows of (seconds, relative amplitude). Spikes shrink within a burst."""
    mean_interval = (2 if bursts else 1) / np.exp(rng.uniform(*np.log(FIRING_HZ)))
    time, spikes = 0.01, []
    while time < SECONDS:
        time += REFRACTORY_S + rng.exponential(mean_interval)
        for place in range(rng.integers(1, 4) if bursts else 1):
            time += rng.uniform(0.004, 0.008) if place else 0.0
            spikes.append((time, 0.88**place))
    return np.array([spike for spike in spikes if spike[0] < SECONDS - 0.01])


def with_spikeinterface(recording: Recording, folder: Path) -> None:
    import probeinterface
    from spikeinterface.core import NumpySorting
    from spikeinterface.generation import generate_drifting_recording

    rng = np.random.default_rng(recording.seed)
    trains = [train(rng, recording.hard and unit % 2 == 0) for unit in range(UNITS[recording.channels])]
    units = np.concatenate([np.full(len(spikes), unit) for unit, spikes in enumerate(trains)])
    seconds, amplitudes = np.concatenate(trains).T
    order = np.lexsort((units, (seconds * RATE_HZ).astype("int64")))
    times, units, amplitudes = (seconds[order] * RATE_HZ).astype("int64"), units[order], amplitudes[order]
    if recording.hard:
        amplitudes *= rng.normal(1, AMPLITUDE_VARIATION, len(amplitudes))
    probe = probeinterface.generate_multi_columns_probe(2, recording.channels // 2, xpitch=20, ypitch=20)
    probe.set_device_channel_indices(np.arange(recording.channels))
    motion = {"drift_mode": "zigzag", "non_rigid_gradient": None, "t_start_drift": 0.0, "period_s": 2 * SECONDS}
    still, drifting, _ = generate_drifting_recording(
        duration=SECONDS,
        probe=probe,
        sorting=NumpySorting.from_samples_and_labels([times], [units], RATE_HZ),
        generate_displacement_vector_kwargs={
            "drift_start_um": [0, DRIFT_UM / 2],
            "drift_stop_um": [0, -DRIFT_UM / 2],
            "drift_step_um": 1,
            "motion_list": [motion],
        },
        amplitude_factor=amplitudes,
        seed=recording.seed,
    )
    (folder / "truth").mkdir(parents=True)
    traces = (drifting if recording.hard else still).get_traces()
    np.round(traces / UV_PER_BIT).astype("int16").tofile(folder / "recording.bin")
    layout = {"file_paths": ["recording.bin"], "sampling_frequency": RATE_HZ, "num_channels": recording.channels}
    (folder / "binary.json").write_text(json.dumps({"kwargs": {**layout, "dtype": "int16", "gain_to_uV": UV_PER_BIT}}))
    probeinterface.write_probeinterface(folder / "probe.json", probe)
    np.save(folder / "truth/spike_times.npy", times)
    np.save(folder / "truth/spike_clusters.npy", units)
