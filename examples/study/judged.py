"""Sets what the program says of one sorting beside the truth."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import truth
from measure import Study
from recipes import RECIPES, Recipe
from truth import Train

# A unit is a neuron's, or a noise source's, if that gives it more than this share of its spikes.
MOSTLY = 0.5


@dataclass(frozen=True)
class Sorted:
    """One sorter's sorting of one recording."""

    study: Study
    recipe: Recipe

    @property
    def columns(self) -> dict[str, str]:
        return {"family": self.recipe.family, "recording": self.recipe.title, "sorter": self.study.sorter}

    def run(self, method: str) -> str:
        return f"{self.recipe.name}-{method}"

    def has_run(self, method: str) -> bool:
        return (self.study.home / "runs" / self.run(method)).exists()

    def trains(self) -> dict[int, Train]:
        return truth.read_trains(self.study.baseline(self.recipe), self.recipe.rate_hz)

    def neurons(self) -> dict[int, Train]:
        return truth.neurons_of(self.study.recording(self.recipe), self.recipe.rate_hz)

    @cached_property
    def accuracies(self) -> pd.DataFrame:
        """By unit id. It is kept beside the sorting, since it takes longer than anything else here."""
        kept = self.study.baseline(self.recipe).with_suffix(".truth.csv")
        if not kept.exists():
            trains = self.trains()
            folder = self.study.recording(self.recipe) / "interference"
            sources = truth.read_trains(folder, self.recipe.rate_hz).values() if folder.exists() else []
            is_noise = [
                any(truth.matched(train, one) > MOSTLY * len(train) for one in sources) for train in trains.values()
            ]
            truth.accuracies(trains, self.neurons()).assign(is_noise=is_noise).to_csv(kept)
        return pd.read_csv(kept, index_col=0)

    def evidence(self, method: str, models: Path) -> Any:
        return json.loads(self.study.call("evidence", self.run(method), "--models", models))

    def tables(self, models: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Its units and its pairs of neighbours, as these `models` judge them. Any trials give further columns."""
        evidence = self.evidence("check", models)
        units = pd.DataFrame(evidence["units"]).join(self.accuracies, on="id").assign(**self.columns)
        pairs = pd.DataFrame(evidence["pairs"]).assign(**self.columns)
        if self.has_run("default"):
            evidence = self.evidence("default", models)
            tried = pd.DataFrame(evidence["units"])
            units = units.assign(**tried[["reversal", "addition", "verdict"]], score_with_trials=tried.score)
            exchanged = {tuple(pair["units"]): pair["exchanged"] for pair in evidence["pairs"]}
            pairs["exchanged"] = [exchanged.get(tuple(both)) for both in pairs.get("units", [])]
        if pairs.empty:
            return units, pairs
        a, b = (units.iloc[pairs.units.str[side]].set_index(pairs.index) for side in range(2))
        same = (a.neuron == b.neuron) & (a.precision > MOSTLY) & (b.precision > MOSTLY)
        return units, pairs.drop(columns="units").assign(a=a.id, b=b.id, same=same, has_noise=a.is_noise | b.is_noise)


def checked(work: Path, program: str, split: str) -> Iterator[Sorted]:
    """Every sorting of the `split` that has been checked."""
    for recipe in RECIPES:
        for sorter in recipe.sorters if recipe.split == split else []:
            one = Sorted(Study(work.absolute(), program, sorter), recipe)
            if one.has_run("check"):
                yield one
            else:
                print(f"{sorter} {one.run('check')} is not there, and is left out")


def all_tables(sortings: list[Sorted], models: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    units, pairs = zip(*(one.tables(models) for one in sortings))
    return pd.concat(units, ignore_index=True), pd.concat([own for own in pairs if len(own)], ignore_index=True)
