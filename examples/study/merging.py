"""Measures what accepting the proposed merges wins, beside perfect merging and SpikeInterface's presets.

python examples/study/merging.py         reports from the tables in `results`
python examples/study/merging.py WORK    makes those tables first; it sorts nothing, and goes on where it was stopped
"""

from __future__ import annotations

import argparse
import json
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rules
import truth
from measure import Study
from recipes import RECIPES, SPLITS, Recipe
from sklearn.metrics import roc_auc_score
from stored import RESULTS, store
from truth import Train

KEEP_SCORE = 0.8


@dataclass(frozen=True)
class Repaired:
    """A run after `merge --proposed`."""

    # By unit id, as `export --sorting` wrote them.
    trains: dict[int, Train]
    # The `merged_units` of `show --json`.
    merged_units: list[dict[str, Any]]


def repaired(study: Study, name: str) -> Repaired:
    """Merges in a copy of the run, so that the study's own stays as it was sorted."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Study(Path(folder), study.program, study.sorter)
        shutil.copytree(study.home / "runs" / name, copy.home / "runs" / name)
        copy.call("merge", name, "--proposed")
        copy.call("export", name, "--sorting", Path(folder) / "sorting")
        return Repaired(truth.read_trains(Path(folder) / "sorting"), copy.ask("show", name)["merged_units"])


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
    return alone + [truth.joined([trains[unit] for unit in group]) for group in groups]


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


def preset_merges(study: Study, recipe: Recipe) -> dict[str, list[list[int]]]:
    kept = study.baseline(recipe).with_suffix(".merges.json")
    if not kept.exists():
        kept.write_text(json.dumps(rules.preset_merges(study.recording(recipe), study.baseline(recipe))))
    merges: dict[str, list[list[int]]] = json.loads(kept.read_text())
    return merges


def run_columns(study: Study, recipe: Recipe) -> dict[str, str]:
    return {"split": recipe.split, "recording": recipe.title, "sorter": study.sorter}


def neurons_won(study: Study, recipe: Recipe) -> pd.DataFrame:
    """One row, with the accurate neurons after each way of merging the run that has trials."""
    true_folder = study.recording(recipe) / "truth"
    neurons = truth.read_trains(true_folder)
    trains = truth.read_trains(study.baseline(recipe))
    after = repaired(study, f"{recipe.name}-default")
    perfect = perfect_groups(trains, neurons, truth.accuracies(study.baseline(recipe), true_folder))

    counts = {
        "sorted": accurate_neurons(list(trains.values()), neurons),
        "proposed": accurate_neurons(list(after.trains.values()), neurons),
        "perfect": accurate_neurons(after_merging(trains, perfect), neurons),
    }
    if recipe.split == "test":
        for preset, groups in preset_merges(study, recipe).items():
            counts[preset] = accurate_neurons(after_merging(trains, groups), neurons)
    return pd.DataFrame([run_columns(study, recipe) | counts])


def merged_units(study: Study, recipe: Recipe) -> pd.DataFrame:
    """One row for each unit that accepting the proposals of a check makes."""
    neurons = truth.read_trains(study.recording(recipe) / "truth")
    after = repaired(study, f"{recipe.name}-check")
    run = run_columns(study, recipe)
    rows = []
    for unit in after.merged_units:
        accuracy = max(truth.accuracy(after.trains[unit["id"]], neuron) for neuron in neurons.values())
        said = {field: unit[field] for field in ["id", "advice", "score"]}
        rows.append({**run, **said, "members": len(unit["members"]), "accuracy": accuracy})
    return pd.DataFrame(rows)


def tabulate(work: Path, program: str, split: str | None) -> None:
    for name, method, table_of in [("merging", "default", neurons_won), ("merged_units", "check", merged_units)]:
        tables = []
        for recipe in RECIPES:
            for sorter in recipe.sorters if split in (None, recipe.split) else []:
                study = Study(work.absolute(), program, sorter)
                if (study.home / "runs" / f"{recipe.name}-{method}").exists():
                    tables.append(table_of(study, recipe))
        if tables:
            store(name, tables)


def report(split: str) -> None:
    runs = pd.read_csv(RESULTS / "merging.csv").query("split == @split").dropna(axis="columns")
    neurons = runs.groupby("sorter").sum(numeric_only=True)
    neurons.loc["all"] = neurons.sum()
    neurons["share_of_perfect_gain"] = (neurons.proposed - neurons["sorted"]) / (neurons.perfect - neurons["sorted"])
    print(neurons.round(2).to_string())

    units = pd.read_csv(RESULTS / "merged_units.csv").query("split == @split").dropna(subset="score")
    is_accurate = units.accuracy >= truth.ACCURATE
    is_kept = units.score >= KEEP_SCORE
    print(f"\n{len(units)} merged units, {is_accurate.sum()} accurate; the scores sum to {np.sum(units.score):.0f}")
    print(f"AUC of their score: {roc_auc_score(is_accurate, units.score):.3f}")
    print(f"{is_kept.sum()} are keep, of which {(is_accurate & is_kept).sum()} are accurate")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path, nargs="?")
    parser.add_argument("--split", choices=SPLITS, help="leave the rows of the other splits as they are")
    parser.add_argument("--program", default="spikestab")
    arguments = parser.parse_args()
    if arguments.work:
        tabulate(arguments.work, arguments.program, arguments.split)
    report(arguments.split or "test")


if __name__ == "__main__":
    main()
