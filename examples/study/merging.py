"""What merging wins: as proposed, as another tool would do it, or perfectly."""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd
import truth
from judged import Sorted
from measure import Study
from scipy.cluster.hierarchy import DisjointSet
from truth import Train


def groups_of(pairs: list[tuple[int, int]]) -> list[list[int]]:
    sets = DisjointSet(unit for pair in pairs for unit in pair)
    for a, b in pairs:
        sets.merge(a, b)
    return [sorted(group) for group in sets.subsets()]


def accurate_neurons(trains: list[Train], neurons: dict[int, Train]) -> int:
    """How many neurons some unit holds accurately."""
    found = 0
    for neuron in neurons.values():
        # An accurate unit has from 0.8 to 1.25 times its neuron's spikes.
        alike = [train for train in trains if truth.ACCURATE <= len(train) / len(neuron) <= 1 / truth.ACCURATE]
        found += any(truth.accuracy(train, neuron) >= truth.ACCURATE for train in alike)
    return found


def after_merging(trains: dict[int, Train], groups: list[list[int]]) -> list[Train]:
    merged = {unit for group in groups for unit in group}
    alone = [train for unit, train in trains.items() if unit not in merged]
    return alone + [truth.joined([trains[unit] for unit in group]) for group in groups if group]


def perfect_groups(trains: dict[int, Train], neurons: dict[int, Train], units: pd.DataFrame) -> list[list[int]]:
    """For each neuron, those of its units that together hold it best. They are tried in the order of their yield."""
    groups = []
    for neuron, own in units.groupby("neuron"):
        group: list[int] = []
        best = 0.0
        for unit in own.sort_values("accuracy", ascending=False).index:
            accuracy = truth.accuracy(truth.joined([trains[member] for member in [*group, unit]]), neurons[neuron])
            if accuracy > best:
                group.append(unit)
                best = accuracy
        groups.append(group)
    return groups


def perfectly_merged(trains: dict[int, Train], neurons: dict[int, Train]) -> dict[int, Train]:
    """The units after the merges that the truth calls for, numbered afresh."""
    units = truth.accuracies(trains, neurons)
    groups = perfect_groups(trains, neurons, units[units.neuron.isin(neurons)])
    return dict(enumerate(after_merging(trains, groups)))


def neurons_won(one: Sorted, groups: dict[str, list[list[int]]]) -> dict[str, int]:
    """The accurate neurons as sorted, after perfect merging, and after merging each of the named `groups`."""
    trains = one.trains()
    # A neuron that gives no unit most of its spikes is in no accurate one, however they are merged.
    neurons = {neuron: train for neuron, train in one.neurons().items() if neuron in one.accuracies.neuron.to_numpy()}
    groups = {"sorted": [], "perfect": perfect_groups(trains, neurons, one.accuracies), **groups}
    return {name: accurate_neurons(after_merging(trains, own), neurons) for name, own in groups.items()}


def merged_units(one: Sorted) -> list[dict[str, Any]]:
    """A row for each unit that `merge --proposed` makes. It merges in a copy, so that the run stays as sorted."""
    name = one.run("check")
    with tempfile.TemporaryDirectory() as folder:
        copy = Study(Path(folder), one.study.program, one.study.sorter)
        shutil.copytree(one.study.home / "runs" / name, copy.home / "runs" / name)
        copy.call("merge", name, "--proposed")
        merged = copy.ask("show", name)["merged_units"]
    trains = one.trains()
    neurons = one.neurons()
    rows = []
    for unit in merged:
        train = truth.joined([trains[member] for member in unit["members"]])
        accuracy = max(truth.accuracy(train, neurons[neuron]) for neuron in one.accuracies.neuron[unit["members"]])
        rows.append({**one.columns, "id": unit["id"], "score": unit["score"], "accuracy": accuracy})
    return rows
