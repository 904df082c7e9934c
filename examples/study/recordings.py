"""Writes a recipe's recording, by any of the three simulators, with its true sorting."""

from __future__ import annotations

import json
import shutil
import subprocess
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import parts
import probeinterface
import tissue
from firing import log_uniform
from numpy.typing import NDArray
from parts import RATE_HZ, Floats
from recipes import Recipe
from truth import Train, write_trains

FIRING_HZ = (0.5, 30.0)
AMPLITUDE_VARIATION = 0.1
REFRACTORY_S = 0.0025


def simulate(recipe: Recipe, program: str, parts_folder: Path, folder: Path) -> None:
    """Leaves a folder that spikestab reads, with the true sorting in its `truth`."""
    if folder.exists():
        return
    draft = folder.with_suffix(".draft")
    shutil.rmtree(draft, ignore_errors=True)
    if recipe.simulator == "tissue":
        made = tissue.Tissue(recipe, parts.load(parts_folder, recipe.split))
        write(draft, recipe, made.blocks(), made.trains)
        write_trains(draft / "background", made.background_trains)
        np.save(draft / "truth/drift.npy", made.drift_um)
        if made.interference:
            write_trains(draft / "interference", [source.samples for source in made.interference])
    elif recipe.simulator == "si":
        with_spikeinterface(recipe, draft)
    else:
        flags = f"--channels {recipe.channels} --units {recipe.neurons} --seed {recipe.seed} --rate {RATE_HZ}"
        flags += f" --duration {recipe.seconds} --firing {FIRING_HZ[0]}..{FIRING_HZ[1]} --amplitudes 3.5..20"
        flags += f" --drift {recipe.drift_um} --bursts --amplitude-variation {AMPLITUDE_VARIATION}"
        subprocess.run([program, "simulate", "--out", draft, *flags.split()], check=True, capture_output=True)
    draft.rename(folder)


def probe_at(sites_um: Floats) -> probeinterface.Probe:
    probe = probeinterface.Probe(ndim=2)
    probe.set_contacts(sites_um, shapes="square", shape_params={"width": 12})
    probe.set_device_channel_indices(np.arange(len(sites_um)))
    return probe


def write(folder: Path, recipe: Recipe, blocks: Iterable[NDArray[np.int16]], trains: list[Train]) -> None:
    """The files share the recording equally."""
    write_trains(folder / "truth", trains)
    file_samples = recipe.seconds * recipe.rate_hz // recipe.files
    for part in recipe.inputs(folder):
        part.mkdir(exist_ok=True)
        layout = {"file_paths": ["recording.bin"], "sampling_frequency": recipe.rate_hz}
        layout |= {"num_channels": recipe.channels, "dtype": "int16", "gain_to_uV": tissue.UV_PER_BIT}
        (part / "binary.json").write_text(json.dumps({"kwargs": layout}))
        probeinterface.write_probeinterface(part / "probe.json", probe_at(tissue.sites(recipe)))
    for index, block in enumerate(blocks):
        with (recipe.inputs(folder)[index * tissue.BLOCK // file_samples] / "recording.bin").open("ab") as file:
            block.tofile(file)


def poisson_train(rng: np.random.Generator, seconds: float, bursts: bool) -> Floats:
    """Rows of (seconds, relative amplitude). Spikes shrink within a burst."""
    mean_interval = (2 if bursts else 1) / log_uniform(rng, FIRING_HZ)
    time = 0.01
    spikes = []
    while time < seconds:
        time += REFRACTORY_S + rng.exponential(mean_interval)
        for place in range(rng.integers(1, 4) if bursts else 1):
            time += rng.uniform(0.004, 0.008) if place else 0.0
            spikes.append((time, 0.88**place))
    return np.array([spike for spike in spikes if spike[0] < seconds - 0.01])


def with_spikeinterface(recipe: Recipe, folder: Path) -> None:
    from spikeinterface.core import NumpySorting
    from spikeinterface.generation import generate_drifting_recording

    rng = np.random.default_rng(recipe.seed)
    seconds = recipe.seconds
    trains = [poisson_train(rng, seconds, unit % 2 == 0) for unit in range(recipe.neurons)]
    units = np.repeat(np.arange(len(trains)), [len(train) for train in trains])
    times_s, amplitudes = np.concatenate(trains).T
    samples = (times_s * RATE_HZ).astype("int64")
    order = np.lexsort((units, samples))
    reach_um = max(recipe.drift_um / 2, 1)
    motion = {"drift_mode": "zigzag", "non_rigid_gradient": None, "t_start_drift": 0.0, "period_s": 2 * seconds}
    still, drifting, _ = generate_drifting_recording(
        duration=seconds,
        probe=probe_at(tissue.sites(recipe)),
        sorting=NumpySorting.from_samples_and_labels([samples[order]], [units[order]], RATE_HZ),
        generate_displacement_vector_kwargs={
            "drift_start_um": [0, reach_um],
            "drift_stop_um": [0, -reach_um],
            "drift_step_um": 1,
            "motion_list": [motion],
        },
        amplitude_factor=amplitudes[order] * rng.normal(1, AMPLITUDE_VARIATION, len(order)),
        seed=recipe.seed,
    )
    recording = drifting if recipe.drift_um else still
    starts = range(0, seconds * RATE_HZ, tissue.BLOCK)
    traces = (recording.get_traces(start_frame=start, end_frame=start + tissue.BLOCK) for start in starts)
    blocks = (np.rint(block / tissue.UV_PER_BIT).astype("int16") for block in traces)
    write(folder, recipe, blocks, [samples[units == unit] for unit in range(len(trains))])
