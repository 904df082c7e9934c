"""Groups the study's runs of each recording, and sets what the groups say beside the truth.

    python examples/study/measure_groups.py WORK     after `measure.py WORK PARTS check`

It adds runs of the built-in sorter at other settings, and writes the tables that `groups.py` reports from.
"""

from __future__ import annotations

import argparse
import contextlib
import itertools
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import spikeinterface.comparison
import spikeinterface.core
import truth
from measure import Study
from parts import RATE_HZ
from recipes import CORTEX, RECIPES, Recipe
from stored import RESULTS

# Further members for the short reported recordings, which cost little.
SETTINGS = ["threshold=6", "whiten=false"]
SETTING_MEMBERS = ["builtin", *SETTINGS]
SHORT_MINUTES = 2
Row = dict[str, Any]
NOTHING = {"units": 0, "accurate": 0, "twice": 0}


def copy_run(source: Path, study: Study, name: str) -> str:
    target = study.home / "runs" / name
    if not target.exists():
        shutil.copytree(source, target)
    return name


def gather_runs(study: Study, recipe: Recipe) -> dict[str, str]:
    """By member, the name of its run in the one home of `study`."""
    runs = {}
    for sorter in recipe.sorters:
        source = Study(study.work, study.program, sorter).home / "runs" / f"{recipe.name}-check"
        if sorter != "spoilt" and source.exists():
            runs[sorter] = copy_run(source, study, f"{recipe.name}-{sorter}")
    if recipe.minutes <= SHORT_MINUTES and "builtin" in recipe.sorters:
        for setting in SETTINGS:
            name = f"{recipe.name}-{setting.replace('=', '')}"
            if not (study.home / "runs" / name).exists():
                study.ask("run", study.recording(recipe), "--name", name, "--param", setting, "--samples", "1")
            runs[setting] = name
    return runs


def merged_copy(study: Study, run: str) -> str:
    """A copy of the run in which every proposed merge is accepted."""
    name = f"{run}-merged"
    if not (study.home / "runs" / name).exists():
        copy_run(study.home / "runs" / run, study, name)
        study.call("merge", name, "--proposed")
    return name


class Judge:
    """Counts accurate neurons in one recording."""

    def __init__(self, study: Study, recipe: Recipe, scratch: Path) -> None:
        self.study = study
        self.neurons = truth.neurons_of(study.recording(recipe), recipe.rate_hz)
        self.scratch = scratch

    def count(self, sorting: Path) -> Row:
        units = truth.accuracies(truth.read_trains(sorting), self.neurons)
        twice = (units.accuracy >= truth.ACCURATE) & ~units.accurate
        return {"units": len(units), "accurate": units.accurate.sum(), "twice": twice.sum()}

    def exported(self, name: str) -> Path:
        folder = self.scratch / name
        if not folder.exists():
            self.study.call("export", name, "--sorting", folder)
        return folder

    @contextlib.contextmanager
    def grouped(self, runs: list[str]) -> Iterator[Row]:
        """What a group of these runs says. It is called `together` meanwhile."""
        self.study.call("group", "together", *runs)
        try:
            yield self.study.ask("show", "together")
        finally:
            self.study.call("remove", "together")

    def best_of_each(self, runs: list[str]) -> Row:
        with self.grouped(runs) as report:
            if report["best_of_each"]["units"] == 0:
                return NOTHING
            folder = Path(tempfile.mkdtemp(dir=self.scratch))
            self.study.call("export", "together", "--sorting", folder)
            return self.count(folder)

    def consensus(self, runs: list[str]) -> Row:
        """The units on which two of the sortings agree, by SpikeInterface's defaults."""
        sortings = [
            spikeinterface.core.NumpySorting.from_unit_dict(truth.read_trains(self.exported(run)), RATE_HZ)
            for run in runs
        ]
        comparison = spikeinterface.comparison.compare_multiple_sorters(sortings, n_jobs=1)
        spikes = comparison.get_agreement_sorting(minimum_agreement_count=2).to_spike_vector()
        if len(spikes) == 0:
            return NOTHING
        folder = Path(tempfile.mkdtemp(dir=self.scratch))
        np.save(folder / "spike_times.npy", spikes["sample_index"])
        np.save(folder / "spike_clusters.npy", spikes["unit_index"])
        return self.count(folder)


def member_rows(judge: Judge, runs: dict[str, str], merged: dict[str, str]) -> list[Row]:
    rows = []
    # The merged copy is there since a group has two runs or more.
    with judge.grouped([*runs.values(), next(iter(merged.values()))]) as report:
        sorters = report["sorters"]
    for (member, run), said in zip(runs.items(), sorters):
        rows.append(
            {
                "member": member,
                "expected": said["expected_accurate"],
                "low": said["interval"][0],
                "high": said["interval"][1],
                "accurate": judge.count(judge.exported(run))["accurate"],
                "expected_merged": said["expected_after_merges"],
                "accurate_merged": judge.count(judge.exported(merged[member]))["accurate"],
            }
        )
    return rows


def pair_rows(judge: Judge, runs: dict[str, str]) -> list[Row]:
    rows = []
    for a, b in itertools.combinations(runs, 2):
        if {a, b} <= set(SETTING_MEMBERS) or not {a, b} & set(SETTINGS):
            with judge.grouped([runs[a], runs[b]]) as report:
                rows.append({"a": a, "b": b, "call": report["call"]})
    return rows


def group_rows(judge: Judge, runs: dict[str, str], merged: dict[str, str]) -> list[Row]:
    sets = {
        "sorters": [member for member in runs if member not in SETTINGS],
        "settings": [member for member in runs if member in SETTING_MEMBERS],
    }
    rows = []
    for kind, members in sets.items():
        if len(members) < 2:
            continue
        counts = {
            "best": judge.best_of_each([runs[member] for member in members]),
            "merged": judge.best_of_each([merged[member] for member in members]),
            "consensus": judge.consensus([runs[member] for member in members]),
        }
        flat = {f"{source}_{name}": value for source, row in counts.items() for name, value in row.items()}
        rows.append({"kind": kind, "members": " ".join(members), **flat})
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path)
    parser.add_argument("--program", default="spikestab")
    arguments = parser.parse_args()
    study = Study(arguments.work.absolute(), arguments.program, "groups")

    tables: dict[str, list[Row]] = {"members": [], "member_pairs": [], "groups": []}
    for recipe in RECIPES:
        if recipe.title not in [kind.title for kind in CORTEX] or recipe.split != "report":
            continue
        runs = gather_runs(study, recipe)
        merged = {member: merged_copy(study, run) for member, run in runs.items()}
        with tempfile.TemporaryDirectory() as scratch:
            judge = Judge(study, recipe, Path(scratch))
            found = [member_rows(judge, runs, merged), pair_rows(judge, runs), group_rows(judge, runs, merged)]
        for table, rows in zip(tables.values(), found):
            table.extend({"recording": recipe.title, **row} for row in rows)
        print(recipe.name, flush=True)
    for name, rows in tables.items():
        pd.DataFrame(rows).to_csv(RESULTS / f"{name}.csv", index=False, float_format="%.2f")


if __name__ == "__main__":
    main()
