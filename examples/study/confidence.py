"""Measures how well confidence tells a unit's false spikes from its true ones, and what a sound span is worth.

python examples/study/confidence.py WORK            writes `results/confidence.csv` and `results/spans.csv`
python examples/study/confidence.py WORK --again    for runs that were stored without their units' shares; sorts nothing

It follows `measure.py WORK PARTS default --split test`. A spike is true if the neuron that gives its unit most spikes
fired it. The pooled AUC owes much to telling poor units from good ones. Within a unit, a false spike that the sorter
repeats looks like a true one.
"""

from __future__ import annotations

import argparse
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import truth
from measure import Study
from numpy.typing import NDArray
from parts import RATE_HZ
from recipes import ALL_SORTERS, RECIPES, Recipe
from scipy import stats
from stored import RESULTS

# A unit holds a neuron if that gives it more than this share of its spikes.
MOSTLY = 0.5
# An AUC within one unit needs this many false spikes.
LEAST_FALSE = 5
THRESHOLD = 0.5


@dataclass(frozen=True)
class Unit:
    sorter: str
    train: truth.Train
    # The true spikes of the neuron that gives it most of its own.
    neuron: truth.Train
    # One of each per spike.
    is_true: NDArray[np.bool_]
    confidence: NDArray[np.float32]
    # In samples.
    span: tuple[float, float] | None


def true_spikes(train: truth.Train, neuron: truth.Train) -> NDArray[np.bool_]:
    """Which spikes of a unit the neuron fired, once the commonest lag between the two is taken out."""
    following = neuron[np.searchsorted(neuron, train - truth.LAG_SAMPLES).clip(max=len(neuron) - 1)]
    lags = following - train
    lags = lags[np.abs(lags) <= truth.LAG_SAMPLES]
    lag = np.bincount(lags + truth.LAG_SAMPLES, minlength=1).argmax() - truth.LAG_SAMPLES
    first = np.searchsorted(neuron, train + lag - truth.TOLERANCE_SAMPLES, "left")
    end = np.searchsorted(neuron, train + lag + truth.TOLERANCE_SAMPLES, "right")
    return np.greater(end, first)


def units_of(study: Study, recipe: Recipe, again: bool) -> list[Unit]:
    name = f"{recipe.name}-default"
    if again:
        study.call("evidence", name, "--again")
    with tempfile.TemporaryDirectory() as folder:
        exported = Path(folder) / "sorting"
        study.call("export", name, "--sorting", exported)
        times = np.load(exported / "spike_times.npy").astype("int64")
        ids = np.load(exported / "spike_clusters.npy")
        confidence = np.load(exported / "spike_confidence.npy")

    neurons = list(truth.read_trains(study.recording(recipe) / "truth").values())
    units = []
    for unit in study.ask("show", name)["units"]:
        is_own = ids == unit["id"]
        train = times[is_own]
        neuron = neurons[int(np.argmax([true_spikes(train, neuron).sum() for neuron in neurons]))]
        seconds = unit["sound_span"]
        span = (seconds["from_seconds"] * RATE_HZ, seconds["to_seconds"] * RATE_HZ) if seconds else None
        units.append(Unit(study.sorter, train, neuron, true_spikes(train, neuron), confidence[is_own], span))
    return units


def auc(confidence: NDArray[np.float32], is_true: NDArray[np.bool_]) -> float:
    """The chance that a true spike has more confidence than a false one. A tie counts half."""
    true = int(is_true.sum())
    false = len(is_true) - true
    return float((stats.rankdata(confidence)[is_true].sum() - true * (true + 1) / 2) / (true * false))


def confidence_row(units: list[Unit]) -> dict[str, float]:
    confidence = np.concatenate([unit.confidence for unit in units])
    is_true = np.concatenate([unit.is_true for unit in units])
    mixed = [unit for unit in units if unit.is_true.any() and np.sum(~unit.is_true) >= LEAST_FALSE]
    within = [auc(unit.confidence, unit.is_true) for unit in mixed]
    return {
        "count": len(units),
        "spikes": len(is_true),
        "false_spikes": int(np.sum(~is_true)),
        "pooled_auc": auc(confidence, is_true),
        "mixed_units": len(mixed),
        "within_auc": float(np.mean(within)),
        "within_auc_by_false_spikes": float(np.average(within, weights=[np.sum(~unit.is_true) for unit in mixed])),
        "false_cut": float(np.mean(confidence[~is_true] < THRESHOLD)),
        "true_cut": float(np.mean(confidence[is_true] < THRESHOLD)),
    }


def confidence_table(units: list[Unit]) -> pd.DataFrame:
    """By sorter, for all units and for those that hold a neuron. Units of noise are the easy part."""
    rows = []
    for kind, least_true in [("all", -1), ("with a neuron", MOSTLY)]:
        for sorter in ["all", *ALL_SORTERS]:
            chosen = [unit for unit in units if sorter in ("all", unit.sorter) and unit.is_true.mean() > least_true]
            if chosen:
                rows.append({"units": kind, "sorter": sorter, **confidence_row(chosen)})
    return pd.DataFrame(rows)


def span_table(units: list[Unit]) -> pd.DataFrame:
    """For each unit with a sound span, its accuracy for its neuron inside that and outside."""
    rows = []
    for unit in units:
        if unit.span is None:
            continue
        start, end = unit.span
        row: dict[str, str | float] = {"sorter": unit.sorter}
        for place, is_inside in [("inside", True), ("outside", False)]:
            found = ((start <= unit.train) & (unit.train < end)) == is_inside
            fired = ((start <= unit.neuron) & (unit.neuron < end)) == is_inside
            matched = unit.is_true[found].sum()
            row[place] = matched / max(1, found.sum() + fired.sum() - matched)
        rows.append(row)
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path)
    parser.add_argument("--again", action="store_true")
    parser.add_argument("--split", choices=["fit", "test"], default="test", help="the fit split is only printed")
    parser.add_argument("--program", default="spikestab")
    arguments = parser.parse_args()
    units = []
    for recipe in RECIPES:
        for sorter in recipe.sorters if recipe.split == arguments.split else []:
            study = Study(arguments.work.absolute(), arguments.program, sorter)
            if (study.home / "runs" / f"{recipe.name}-default").exists():
                units += units_of(study, recipe, arguments.again)
            else:
                print(f"{sorter} {recipe.name} has no run, and is left out")

    confidence = confidence_table(units)
    spans = span_table(units)
    print(confidence.round(3).to_string(index=False))
    print(f"{len(spans)} of {len(units)} units have a sound span")
    for place in spans.columns[1:]:
        print(
            f"{place}: median accuracy {spans[place].median():.2f}, {np.sum(spans[place] >= truth.ACCURATE)} accurate"
        )
    if arguments.split == "test":
        confidence.to_csv(RESULTS / "confidence.csv", index=False, float_format="%.4g")
        spans.to_csv(RESULTS / "spans.csv", index=False, float_format="%.3g")


if __name__ == "__main__":
    main()
