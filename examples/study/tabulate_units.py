"""Turns the study's runs into the tables in `results`, from which `calibrate.py` fits and reports.

python examples/study/tabulate_units.py WORK            from the evidence that each run stored
python examples/study/tabulate_units.py WORK --again    after a change to how evidence is gathered; sorts nothing
"""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import Any

import pandas as pd
import rules
import truth
from measure import VARIANTS, Study
from recipes import RECIPES, SPLITS, Recipe
from stored import store

LONG_MINUTES = 10
# Two units are one neuron if it gives each of them more than this share of their spikes.
MOSTLY = 0.5


def stabilities(unit: dict[str, Any]) -> dict[str, float | None]:
    addition = unit["stability"]["addition"]
    return {
        "reversal_f": unit["stability"]["reversal"]["median"],
        "addition_f": addition["median"],
        "first_addition_f": next(iter(addition["samples"]), None),
    }


def other_rules(study: Study, recipe: Recipe) -> pd.DataFrame:
    """By unit id, what Kilosort and the labs' rules say, where they apply."""
    if study.sorter == "kilosort4":
        return rules.kilosort_good(study.baseline(recipe)).to_frame("kilosort")
    if recipe.minutes < LONG_MINUTES or recipe.split != "test":
        return pd.DataFrame()
    kept = study.baseline(recipe).with_suffix(".rules.csv")
    if not kept.exists():
        rules.good_units(study.recording(recipe), study.baseline(recipe)).to_csv(kept)
    return pd.read_csv(kept, index_col=0)


def tables(study: Study, recipe: Recipe, again: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One run's units, and its pairs of neighbours."""
    name = f"{recipe.name}-default"
    evidence = json.loads(study.call("evidence", name, *["--again"] * again))
    report = study.ask("show", name)
    run = {"split": recipe.split, "recording": recipe.title, "sorter": study.sorter}
    rows = []
    for unit, inputs in zip(report["units"], evidence["units"]):
        said = {field: unit[field] for field in ["id", "verdict", "advice", "score"]}
        rows.append(
            {**run, "condition": recipe.condition, "count": unit["spikes"], **said, **stabilities(unit), **inputs}
        )
    units = pd.DataFrame(rows)
    units = units.join(truth.accuracies(study.baseline(recipe), study.recording(recipe) / "truth"), on="id")
    units = units.join(other_rules(study, recipe).astype(float), on="id")
    merges = [merge["units"] for merge in report["merges"]]

    for variant in VARIANTS:
        if (study.home / "runs" / f"{recipe.name}-{variant}").exists():
            other = pd.DataFrame(map(stabilities, study.ask("show", f"{recipe.name}-{variant}")["units"]))
            units[f"{variant}_reversal_f"] = other.reversal_f
            units[f"{variant}_addition_f"] = other.addition_f

    first_trials = json.loads(study.call("evidence", name, "--samples", "1"))["pairs"]
    first_exchanged = {tuple(pair["units"]): pair["inputs"]["exchanged"] for pair in first_trials}
    rows = []
    for pair in evidence["pairs"]:
        a, b = (units.iloc[index] for index in pair["units"])
        is_one_neuron = a.neuron == b.neuron and min(a.precision, b.precision) > MOSTLY
        sides = {"a": a.id, "b": b.id, "a_shared": pair["shared"][0], "b_shared": pair["shared"][1]}
        inputs = {**pair["inputs"], "first_exchanged": first_exchanged[tuple(pair["units"])]}
        rows.append({**run, **sides, "same": is_one_neuron, "proposed": [a.id, b.id] in merges, **inputs})
    return units, pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path)
    parser.add_argument("--again", action="store_true")
    parser.add_argument("--split", choices=SPLITS, help="leave the rows of the other splits as they are")
    parser.add_argument("--program", default="spikestab")
    arguments = parser.parse_args()
    runs = []
    for recipe in RECIPES:
        for sorter in recipe.sorters if arguments.split in (None, recipe.split) else []:
            study = Study(arguments.work.absolute(), arguments.program, sorter)
            name = f"{recipe.name}-default"
            if (study.home / "runs" / name).exists() and study.ask("show", name)["state"] == "done":
                runs.append(tables(study, recipe, arguments.again))
            else:
                print(f"{sorter} {name} is not done, and is left out")
    for name, parts in zip(["units", "pairs"], zip(*runs)):
        store(name, parts)


if __name__ == "__main__":
    main()
