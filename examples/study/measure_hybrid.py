"""Runs hybrid trials on the study's sortings, and sets what they say beside the truth.

    python examples/study/measure_hybrid.py WORK --sorter builtin             after `measure.py WORK PARTS baselines`
    python examples/study/measure_hybrid.py WORK --settings                   groups of the built-in sorter's settings
    python examples/study/measure_hybrid.py WORK --earlier PROGRAM            audits another build on place cells

Each result is added to its table as soon as it is known, and what a table has is not measured again.
`hybrid.py` reports from the tables.
"""

from __future__ import annotations

import argparse
import itertools
import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import truth
from measure import SORTER_FLAGS, Study
from recipes import ALL_SORTERS, RECIPES, SPLITS, Recipe
from stored import RESULTS, Row, Table

SETTINGS = {"builtin": [], "threshold6": ["--param", "threshold=6"], "unwhitened": ["--param", "whiten=false"]}


class HybridStudy(Study):
    """Its runs have a home of their own, since they add trials to checks."""

    @property
    def home(self) -> Path:
        return self.work / "homes" / f"hybrid-{self.sorter}"

    def exists(self, name: str) -> bool:
        return (self.home / "runs" / name).exists()

    def check(self, recipe: Recipe, sorting: Path, name: str) -> None:
        if not self.exists(name):
            self.ask("check", sorting, *(f"--recording={part}" for part in self.inputs(recipe)), "--name", name)

    def plant(self, name: str, sorter_flags: list[str]) -> Any:
        """What `show --json` says once the run has its hybrid trials."""
        if self.ask("show", name)["state"] != "done":
            self.ask("resume", name)
        return self.ask("validate", name, "--scheme", "hybrid", *sorter_flags)

    def with_hybrid_trials(self, recipe: Recipe) -> Any:
        self.check(recipe, self.baseline(recipe), recipe.name)
        return self.plant(recipe.name, SORTER_FLAGS[self.sorter])


def compared_with_truth(report: Any, sorting: Path, study: Study, recipe: Recipe) -> Row:
    """What the hybrid trials of a run say, and the same of the recording's own neurons in its `sorting`."""
    trains = truth.read_trains(sorting, recipe.rate_hz)
    neurons = truth.neurons_of(study.recording(recipe), recipe.rate_hz)
    best = [max(truth.accuracy(train, true) for train in trains.values()) for id, true in neurons.items() if id >= 0]
    kept = truth.accuracies(trains, neurons).loc[[unit["id"] for unit in report["units"] if unit["advice"] == "keep"]]
    row = {"true_neurons": len(best), "true_accuracy": np.mean(best)}
    row |= {"true_accurate": sum(value >= truth.ACCURATE for value in best)}
    return row | {"true_kept": len(kept), "true_kept_accurate": kept.accurate.sum()} | audit_columns(report["hybrid"])


def audit_columns(hybrid: Any) -> Row:
    """A run in which nothing could be planted has no values."""
    hybrid = hybrid or {"audit": {}}
    row = {name: hybrid.get(name) for name in ["neurons", "accurate", "mean_accuracy", "kept", "kept_accurate"]}
    row["low"], row["high"] = hybrid.get("kept_interval") or [None, None]
    return row | {name: hybrid["audit"].get(name) for name in ["score_too_high", "score_too_low"]}


def names_of(study: Study, recipe: Recipe) -> Row:
    return {"family": recipe.family, "recording": recipe.name, "sorter": study.sorter}


def measure_sorter(study: HybridStudy, recipe: Recipe, table: Table) -> None:
    if not table.has(recording=recipe.name, sorter=study.sorter):
        report = study.with_hybrid_trials(recipe)
        table.add([names_of(study, recipe) | compared_with_truth(report, study.baseline(recipe), study, recipe)])


def measure_settings(study: HybridStudy, recipe: Recipe, table: Table) -> None:
    """The first member is the run that `measure_sorter` makes, so the others plant its neurons."""
    if table.has(recording=recipe.name):
        return
    study.with_hybrid_trials(recipe)
    runs = {"builtin": recipe.name}
    accurate = {}
    for member, flags in SETTINGS.items():
        sorting = Study(study.work, study.program, member).baseline(recipe)
        if not sorting.exists():
            sorting.parent.mkdir(exist_ok=True)
            study.call("sort", *study.inputs(recipe), "--out", sorting, *flags)
        study.check(recipe, sorting, runs.setdefault(member, f"{recipe.name}-{member}"))
        neurons = truth.neurons_of(study.recording(recipe), recipe.rate_hz)
        accurate[member] = truth.accuracies(truth.read_trains(sorting, recipe.rate_hz), neurons).accurate.sum()

    def answer(members: tuple[str, ...]) -> Any:
        group = f"{recipe.name}-group"
        study.call("group", group, *(runs[member] for member in members))
        try:
            for member in members:
                study.plant(runs[member], ["--sorter", "builtin", *SETTINGS[member]])
            return study.ask("show", group)
        finally:
            study.call("remove", group)

    rows = []
    for pair in itertools.combinations(SETTINGS, 2):
        group = answer(pair)
        row = {"recording": recipe.name, "call": group["call"]}
        for side, member, entry in zip("ab", pair, group["sorters"]):
            row |= {side: member, f"{side}_accurate": accurate[member], f"{side}_named": group["best"] == runs[member]}
            row |= {f"{side}_expected": entry["expected_accurate"], f"{side}_planted": entry["hybrid"]["accurate"]}
        rows.append(row)
    table.add(rows)


def measure_earlier(study: HybridStudy, recipe: Recipe, program: str, table: Table) -> None:
    """Has another build score the sortings of the hybrid trials, and this one audit those scores."""
    if table.has(recording=recipe.name):
        return
    report = study.with_hybrid_trials(recipe)
    scores = {}
    for trial in sorted({planted["trial"] for planted in report["hybrid"]["planted"]}):
        with tempfile.TemporaryDirectory(dir=study.work) as folder:
            copy = Path(folder) / "recording.bin"
            study.call("export", recipe.name, "--perturbed", copy, "--trial", trial)
            for sidecar in ["binary.json", "probe.json"]:
                copy.with_name(sidecar).write_text((study.recording(recipe) / sidecar).read_text())
            # The built-in sorter repeats itself, so this run's units are the trial's.
            earlier = Study(Path(folder), program, "builtin").ask("run", copy, "--samples", "1")
            scores[trial] = {unit["id"]: unit["score"] for unit in earlier["units"]}
    with tempfile.NamedTemporaryFile("w") as file:
        json.dump(scores, file)
        file.flush()
        hybrid = json.loads(study.call("evidence", recipe.name, "--hybrid-scores", file.name))
    table.add([names_of(study, recipe) | audit_columns(hybrid)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path)
    parser.add_argument("--sorter", choices=ALL_SORTERS, default="builtin")
    parser.add_argument("--settings", action="store_true")
    parser.add_argument("--earlier", metavar="PROGRAM")
    parser.add_argument("--split", choices=SPLITS, default="report")
    parser.add_argument("--recording", action="append", help="a title in recipes.py; the default is all")
    parser.add_argument("--results", type=Path, default=RESULTS, help="the folder of the tables")
    parser.add_argument("--program", default="spikestab")
    arguments = parser.parse_args()
    study = HybridStudy(arguments.work.absolute(), arguments.program, arguments.sorter)
    recipes = {recipe.title: recipe for recipe in RECIPES if recipe.split == arguments.split}
    for recipe in map(recipes.__getitem__, arguments.recording or recipes):
        if not study.baseline(recipe).exists():
            continue
        if arguments.settings:
            measure_settings(study, recipe, Table(arguments.results / "hybrid_pairs.csv"))
        elif not arguments.earlier:
            measure_sorter(study, recipe, Table(arguments.results / "hybrid.csv"))
        elif recipe.firing == "place":
            measure_earlier(study, recipe, arguments.earlier, Table(arguments.results / "hybrid_earlier.csv"))


if __name__ == "__main__":
    main()
