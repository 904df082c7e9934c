"""The peers' side of the speed benchmark. Each job works in the current folder, and its seconds are printed last."""

from __future__ import annotations

import json
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import probeinterface
import spikeinterface.core as si
import spikeinterface.preprocessing as pre
from numpy.typing import NDArray

RATE_HZ = 30_000
BEFORE, AFTER = 45, 75
JOBS = {"n_jobs": os.cpu_count(), "chunk_duration": "1s", "progress_bar": False}


def seconds(work: Callable[[], object], rounds: int = 1) -> float:
    """The least of the rounds."""
    times = []
    for _ in range(rounds):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def open_recording(folder: str) -> Any:
    channels = json.loads(Path(folder, "binary.json").read_text())["kwargs"]["num_channels"]
    return si.read_binary(f"{folder}/recording.bin", RATE_HZ, "int16", channels)


def as_sorting(times: NDArray[Any], units: NDArray[Any]) -> Any:
    return si.NumpySorting.from_samples_and_labels([times.astype("int64")], [units], RATE_HZ)


def save(folder: str, times: NDArray[Any], units: NDArray[Any]) -> Any:
    order = np.argsort(times, kind="stable")
    Path(folder).mkdir()
    np.save(f"{folder}/spike_times.npy", times[order].astype("int64"))
    np.save(f"{folder}/spike_clusters.npy", units[order].astype("int32"))
    return as_sorting(times[order], units[order])


def truth(every: int = 1) -> Any:
    times, units = (np.load(f"rec/truth/spike_{name}.npy")[::every] for name in ["times", "clusters"])
    return as_sorting(times, units)


def templates() -> NDArray[np.float32]:
    filtered, sorting = pre.highpass_filter(open_recording("rec"), freq_min=300, dtype="float32"), truth()
    spikes = sorting.to_spike_vector()
    found = si.estimate_templates(filtered, spikes, sorting.unit_ids, BEFORE, AFTER, return_in_uV=False, **JOBS)
    return np.asarray(found, dtype="float32")


def inject(sorting: Any, shapes: NDArray[np.float32], gain: float) -> None:
    parent = pre.scale(open_recording("rec"), gain=gain, dtype="float32")
    injected = si.InjectTemplatesRecording(sorting, shapes, BEFORE, parent_recording=parent)
    si.write_binary_recording(injected, "peer.bin", dtype="int16", **JOBS)


def reversal() -> float:
    return seconds(lambda: np.save("templates.npy", templates())) + seconds(
        lambda: inject(truth(), 2 * np.load("templates.npy"), -1.0)
    )


def addition() -> float:
    """After `reversal`, whose templates it takes."""
    Path("peer.bin").unlink()
    taken = seconds(lambda: inject(truth(every=4), np.load("templates.npy"), 1.0))
    Path("peer.bin").unlink()
    return taken


def analyzer() -> float:
    """Templates, amplitudes, quality metrics and proposed merges."""
    import spikeinterface.full as full

    recording = open_recording("rec")
    recording.set_probegroup(probeinterface.read_probeinterface("rec/probe.json"))
    si.set_global_job_kwargs(**JOBS)

    def analyse() -> None:
        filtered = pre.highpass_filter(recording, freq_min=300, dtype="float32")
        made = si.create_sorting_analyzer(truth(), filtered, return_in_uV=False)
        made.compute(["random_spikes", "noise_levels", "templates", "spike_amplitudes"])
        made.compute("quality_metrics")
        full.compute_merge_unit_groups(made, preset="x_contaminations")

    return seconds(analyse)


def compare() -> float:
    """An hour of 500 units. The similar sorting has jitter, 5% of its spikes lost and 5% given to a neighbour.

    The first call, which compiles and fills caches, is printed too.
    """
    from spikeinterface.comparison import compare_two_sorters

    rng, count, samples = np.random.default_rng(1), 10_000_000, 3600 * RATE_HZ
    times, units = rng.integers(10, samples, count), rng.integers(0, 500, count)
    kept, moved = rng.random(count) > 0.05, rng.random(count) < 0.05
    first = save("first", times, units)
    similar = save("similar", (times + rng.integers(-3, 4, count))[kept], ((units + moved) % 500)[kept])
    save("independent", rng.integers(10, samples, count), rng.integers(0, 500, count))
    print(seconds(lambda: compare_two_sorters(first, similar, delta_time=0.5)))
    return seconds(lambda: compare_two_sorters(first, similar, delta_time=0.5), rounds=4)


def assignment() -> float:
    """Each unit is spread over four partners, on top of the chance coincidences of an hour."""
    from scipy.optimize import linear_sum_assignment

    rng, units = np.random.default_rng(1), 2000
    spikes = 3600 * np.exp(rng.uniform(np.log(0.5), np.log(30), units))
    table, order = rng.poisson(np.outer(spikes, spikes) * 1e-3 / 3600), rng.permutation(units)
    for unit in range(units):
        partners = (unit + rng.choice(np.arange(-4, 5), 4, replace=False)) % units
        table[unit, partners] += rng.multinomial(int(0.8 * spikes[unit]), rng.dirichlet(np.ones(4)))
    table = np.ascontiguousarray(table[:, order], dtype="uint32")
    np.save("table.npy", table)
    np.save("best.npy", np.array([table[linear_sum_assignment(table, maximize=True)].sum()], dtype="uint32"))
    return seconds(lambda: linear_sum_assignment(table, maximize=True), rounds=6)


def mountainsort5() -> float:
    import mountainsort5 as ms5

    recording, found = open_recording("eight"), []
    recording.set_probegroup(probeinterface.read_probeinterface("eight/probe.json"))

    def sort() -> None:
        filtered = pre.bandpass_filter(recording, freq_min=300, freq_max=6000, dtype="float32")
        found.append(ms5.sorting_scheme1(pre.whiten(filtered), sorting_parameters=ms5.Scheme1SortingParameters()))

    taken, spikes = seconds(sort, rounds=4), found[-1].to_spike_vector()
    save("mountainsort5", spikes["sample_index"], spikes["unit_index"])
    return taken


def kmeans() -> float:
    from sklearn.cluster import KMeans
    from sklearn.decomposition import PCA

    clips = np.load("clips/clips.npy").reshape(6901, -1)
    return seconds(lambda: KMeans(8, n_init=100).fit(PCA(10).fit_transform(clips)), rounds=4)


if __name__ == "__main__":
    jobs = {job.__name__: job for job in [reversal, addition, analyzer, compare, assignment, mountainsort5, kmeans]}
    print(jobs[sys.argv[1]]())
