"""Sets a sorting beside the true one, without the program that is being judged."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from parts import RATE_HZ

# Spikes match within the tolerance, once a constant lag of up to `LAG_SAMPLES` is taken out.
TOLERANCE_SAMPLES = 0.5e-3 * RATE_HZ
LAG_SAMPLES = int(1.5e-3 * RATE_HZ)
ACCURATE = 0.8
Train = NDArray[np.int64]


def write_trains(folder: Path, trains: list[Train]) -> None:
    folder.mkdir(parents=True)
    times = np.concatenate(trains)
    units = np.repeat(np.arange(len(trains)), [len(train) for train in trains])
    order = np.argsort(times, kind="stable")
    np.save(folder / "spike_times.npy", times[order])
    np.save(folder / "spike_clusters.npy", units[order])


def read_trains(folder: Path, rate_hz: int = RATE_HZ) -> dict[int, Train]:
    """The trains of a recording at `rate_hz`, in samples at `RATE_HZ`."""
    times = (np.load(folder / "spike_times.npy").ravel() * (RATE_HZ / rate_hz)).astype("int64")
    units = np.load(folder / "spike_clusters.npy").ravel()
    return {int(unit): np.sort(times[units == unit]) for unit in np.unique(units)}


def matched(found: Train, true: Train) -> int:
    """How many true spikes were found."""
    return int(are_matched(found, true).sum())


def are_matched(found: Train, true: Train) -> NDArray[np.bool_]:
    """For each found spike, whether it is a true one. None counts for two, and of two at one time only the first.

    Sorters differ in which peak they time a spike by, so the commonest lag between the two trains is taken out.
    """
    following = found[np.searchsorted(found, true - LAG_SAMPLES).clip(max=len(found) - 1)]
    lags = following - true
    lag = np.bincount(lags[np.abs(lags) <= LAG_SAMPLES] + LAG_SAMPLES, minlength=1).argmax() - LAG_SAMPLES
    first = np.searchsorted(found, true + lag - TOLERANCE_SAMPLES, "left")
    end = np.searchsorted(found, true + lag + TOLERANCE_SAMPLES, "right")
    is_matched = np.zeros(len(found), bool)
    is_matched[first[end > first]] = True
    return is_matched


def accuracy(found: Train, true: Train) -> float:
    count = matched(found, true)
    return count / (len(found) + len(true) - count)


def joined(trains: list[Train]) -> Train:
    """The train of a unit that is merged from these, without the spikes that it would count twice."""
    train = np.sort(np.concatenate(trains))
    distinct: Train = train[np.diff(train, prepend=-np.inf) > TOLERANCE_SAMPLES]
    return distinct if len(trains) > 1 else train


def neurons_of(recording: Path, rate_hz: int) -> dict[int, Train]:
    """The sortable neurons, and under negative ids the small ones behind them, which a sorter sometimes finds too."""
    neurons = read_trains(recording / "truth", rate_hz)
    if (recording / "background").exists():
        neurons |= {-1 - small: train for small, train in read_trains(recording / "background", rate_hz).items()}
    return neurons


def accuracies(trains: dict[int, Train], neurons: dict[int, Train]) -> pd.DataFrame:
    """By unit id: the neuron that gives it most spikes, and its accuracy, precision and recall for that neuron.

    Of several units that hold one neuron, only the best counts as `accurate`.
    """
    rows = {}
    for unit, train in trains.items():
        counts = {neuron: matched(train, true) for neuron, true in neurons.items()}
        neuron = max(counts, key=counts.__getitem__)
        rows[unit] = {
            "neuron": neuron,
            "accuracy": accuracy(train, neurons[neuron]),
            "precision": counts[neuron] / len(train),
            "recall": counts[neuron] / len(neurons[neuron]),
        }
    units = pd.DataFrame.from_dict(rows, orient="index")
    is_best = units.index.isin(units.groupby("neuron").accuracy.idxmax())
    return units.assign(accurate=is_best & (units.accuracy >= ACCURATE))
