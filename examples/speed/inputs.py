"""Makes the inputs of the speed benchmark that `spikestab simulate` cannot. Each job works in the current folder."""

from __future__ import annotations

import shutil
import sys
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

RATE_HZ = 30_000


def load(folder: str) -> tuple[NDArray[Any], NDArray[Any]]:
    return np.load(f"{folder}/spike_times.npy"), np.load(f"{folder}/spike_clusters.npy")


def save(folder: str, times: NDArray[Any], units: NDArray[Any]) -> None:
    """As Kilosort leaves a sorting: in time order, with each spike's template beside its cluster."""
    order = np.argsort(times, kind="stable")
    Path(folder).mkdir()
    np.save(f"{folder}/spike_times.npy", times[order].astype("int64"))
    for name in ["clusters", "templates"]:
        np.save(f"{folder}/spike_{name}.npy", units[order].astype("int32"))


def cut(truth: str, out: str) -> None:
    """The first 50 neurons pass to a unit of their own halfway through, as drift would have it."""
    times, units = load(truth)
    is_cut = (units < units.min() + 50) & (times > times[-1] // 2)
    save(out, times, np.where(is_cut, units + units.max() + 1, units))


def spoil(expected: str, out: str) -> None:
    """What a fair sorter finds: 3% of the spikes are lost, and 5% go to the next unit."""
    rng = np.random.default_rng(1)
    times, units = load(expected)
    chance = rng.random(len(times), dtype=np.float32)
    save(out, times[chance > 0.03], (units + (chance > 0.95))[chance > 0.03])


def crowded(out: str, units: str) -> None:
    """Units of five spikes each, all within the same 10 s."""
    rng, spikes = np.random.default_rng(1), 5 * int(units)
    save(out, rng.integers(100, 10 * RATE_HZ - 100, spikes), np.arange(spikes) % int(units))


def coincident(out: str, units: str, moments: str, spikes_per_moment: str) -> None:
    """All units fire at the same moments, which are spread over 10 s."""
    times = np.repeat(np.linspace(1000, 10 * RATE_HZ - 1000, int(moments)).round(), int(spikes_per_moment))
    save(out, times, np.arange(len(times)) % int(units))


def repeat(folder: str, out: str, copies: str) -> None:
    """A simulation of 384 channels and its truth, over and over. The samples go to `out` with the ending `.bin`."""
    recording = Path(folder, "recording.bin")
    with open(f"{out}.bin", "wb") as target:
        for _ in range(int(copies)):
            with recording.open("rb") as source:
                shutil.copyfileobj(source, target)

    save(out, *repeated_truth(folder, int(copies)))


def repeated_truth(folder: str, copies: int) -> tuple[NDArray[Any], NDArray[Any]]:
    times, units = load(f"{folder}/truth")
    starts = np.arange(copies) * (Path(folder, "recording.bin").stat().st_size // (384 * 2))
    return np.add.outer(starts, times).ravel(), np.tile(units, copies)


def mix(folder: str, out: str, copies: str) -> None:
    """The repeated truth, in which 30 units each also hold the neuron whose waveform is nearest on the probe."""
    times, units = repeated_truth(folder, int(copies))
    samples = np.memmap(Path(folder, "recording.bin"), "int16", "r").reshape(-1, 384)
    ids = np.unique(units)
    channels = [np.abs(samples[times[units == id][:200]].mean(axis=0)).argmax() for id in ids]
    by_channel = ids[np.argsort(channels)]
    for first, second in zip(by_channel[::10], by_channel[1::10]):
        units[units == second] = first
    # An even sample of a repeated train would hold the same few spikes over and over, and those would form heaps.
    is_kept = np.random.default_rng(1).random(len(times)) < 0.9
    save(out, times[is_kept], units[is_kept])


def compress(raw: str, out: str) -> None:
    import mtscomp

    options = {"sample_rate": RATE_HZ, "n_channels": 384, "dtype": "int16", "check_after_compress": False}
    mtscomp.compress(raw, f"{out}.cbin", f"{out}.ch", quiet=True, **options)


if __name__ == "__main__":
    jobs: list[Any] = [cut, spoil, crowded, coincident, repeat, mix, compress]
    {job.__name__: job for job in jobs}[sys.argv[1]](*sys.argv[2:])
