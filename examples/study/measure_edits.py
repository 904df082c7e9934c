"""Sets the splits, trims and cleanings that the program finds beside the truth.

    python examples/study/measure_edits.py WORK fit       tabulates the inputs of the models; `edits.py --fit` fits them
    python examples/study/measure_edits.py WORK report    makes each proposed edit, and a whole repair, on every sorting

It follows `measure.py WORK PARTS baselines`, and goes on where it was stopped. `edits.py` reports from the tables.
"""

from __future__ import annotations

import argparse
import json
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import spoilt
import truth
from measure import Study
from merging import perfectly_merged
from numpy.typing import NDArray
from parts import RATE_HZ
from recipes import RECIPES, Recipe
from stored import RESULTS, Row, Table
from truth import Train

# A split is right if its two sides are mostly different neurons', and it leaves this share of the main one together.
KEPT_TOGETHER = 0.8
# A trim is right if the share of the unit's spikes that are its neuron's is this much lower outside the periods.
PURITY_GAP = 0.3
# A unit holds a pair of neurons if the second gives it this share of its spikes, and so many.
PAIR_SHARE = 0.15
PAIR_SPIKES = 20
# A pair is separated if this share of each neuron's spikes is on its own side.
SEPARATED = 0.9
NOBODY = 10**6


class EditStudy(Study):
    @property
    def home(self) -> Path:
        return self.work / "homes" / f"edits-{self.sorter}"


@dataclass(frozen=True)
class Case:
    """One sorter's sorting of one recording. Times are in samples at `RATE_HZ`."""

    study: EditStudy
    recipe: Recipe

    @property
    def names(self) -> Row:
        return {"family": self.recipe.family, "recording": self.recipe.name, "sorter": self.study.sorter}

    @cached_property
    def neurons(self) -> dict[int, Train]:
        return truth.neurons_of(self.study.recording(self.recipe), self.recipe.rate_hz)

    def check(self) -> Any:
        shutil.rmtree(self.study.home / "runs" / self.recipe.name, ignore_errors=True)
        flags = [f"--recording={part}" for part in self.study.inputs(self.recipe)]
        return self.study.ask("check", self.study.baseline(self.recipe), *flags, "--name", self.recipe.name)

    def at_common_rate(self, samples: Any) -> Train:
        return np.asarray(np.asarray(samples) * (RATE_HZ / self.recipe.rate_hz), "int64")

    def sources(self, train: Train) -> NDArray[np.int64]:
        """The neuron of each spike, or `NOBODY`. Where two neurons fire at once, the one that gives more counts."""
        sources = np.full(len(train), NOBODY)
        owned = {neuron: truth.are_matched(train, true) for neuron, true in self.neurons.items()}
        for neuron in sorted(owned, key=lambda neuron: owned[neuron].sum()):
            sources[owned[neuron]] = neuron
        return sources

    def exported(self) -> dict[int, Train]:
        with tempfile.TemporaryDirectory() as folder:
            self.study.call("export", self.recipe.name, "--sorting", Path(folder) / "sorting")
            return truth.read_trains(Path(folder) / "sorting", self.recipe.rate_hz)


def commonest(sources: NDArray[np.int64]) -> int:
    return int(pd.Series(sources).mode()[0]) if len(sources) else NOBODY


def is_right_split(sources: NDArray[np.int64], is_second: NDArray[np.bool_]) -> bool:
    main = commonest(sources[sources != NOBODY])
    share = is_second[sources == main].mean()
    others = sources[is_second] if share < 0.5 else sources[~is_second]
    return bool(max(share, 1 - share) >= KEPT_TOGETHER and np.mean(others == main) < 0.5)


def is_right_trim(sources: NDArray[np.int64], is_inside: NDArray[np.bool_]) -> bool:
    is_own = sources == commonest(sources[is_inside & (sources != NOBODY)])
    return bool(is_own[is_inside].mean() - is_own[~is_inside].mean() >= PURITY_GAP)


def are_inside(times: Train, periods: Any) -> NDArray[np.bool_]:
    return np.asarray(np.searchsorted(np.ravel(periods), times, "right") % 2 == 1)


def fit_rows(case: Case) -> Iterator[Row]:
    """The models' inputs for each unit that has signs, with the truth about its sampled spikes."""
    case.check()
    for unit in json.loads(case.study.call("evidence", case.recipe.name, "--edits")):
        if unit["is_noise"] or not (unit["split"] or unit["trim"]):
            continue
        times = case.at_common_rate(unit["times"])
        sources = case.sources(times)
        names = case.names | {"id": unit["id"], "advice": unit["advice"]}
        if unit["split"]:
            is_right = is_right_split(sources, np.array(unit["values"]) > 0)
            yield names | {"kind": "split", "right": is_right, "inputs": json.dumps(rounded(unit["split"]))}
        if unit["trim"]:
            periods = case.at_common_rate([[period["start"], period["end"]] for period in unit["periods"]])
            is_right = is_right_trim(sources, are_inside(times, periods))
            yield names | {"kind": "trim", "right": is_right, "inputs": json.dumps(rounded(unit["trim"]))}


def rounded(inputs: dict[str, float]) -> dict[str, float]:
    return {name: round(value, 3) for name, value in inputs.items()}


def is_separated(is_first: NDArray[np.bool_], is_second: NDArray[np.bool_], sides: NDArray[np.bool_]) -> bool:
    shares = sorted([sides[is_first].mean(), sides[is_second].mean()])
    return bool(shares[0] <= 1 - SEPARATED and shares[1] >= SEPARATED)


def can_be_separated(case: Case, train: Train, is_first: NDArray[np.bool_], is_second: NDArray[np.bool_]) -> bool:
    """Whether a linear discriminant that knows the truth separates two neurons' spikes in the raw recording."""
    from sklearn.decomposition import PCA
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    from sklearn.model_selection import cross_val_predict

    recipe = case.recipe
    files = [np.memmap(part / "recording.bin", "int16", "r") for part in case.study.inputs(recipe)]
    parts = [file.reshape(-1, recipe.channels) for file in files]
    reach = int(0.0012 * recipe.rate_hz)
    snippets = []
    are_second = []
    for spikes in [is_first, is_second]:
        for sample in (train[spikes][:: spikes.sum() // 400 + 1] * (recipe.rate_hz / RATE_HZ)).astype(int):
            file, sample = divmod(sample, len(parts[0]))
            if reach <= sample < len(parts[0]) - reach:
                snippet = parts[file][sample - reach : sample + reach].astype("float32")
                snippets.append(
                    (snippet - np.linspace(snippet[:4].mean(0), snippet[-4:].mean(0), len(snippet))).ravel()
                )
                are_second.append(spikes is is_second)
    reduced = PCA(min(20, len(snippets) // 4), svd_solver="randomized", random_state=0).fit_transform(
        np.array(snippets)
    )
    labels = np.array(are_second)
    sides = cross_val_predict(LinearDiscriminantAnalysis(priors=[0.5, 0.5]), reduced, labels)
    return is_separated(~labels, labels, sides)


def edit_rows(case: Case, report: Any) -> Iterator[Row]:
    """Each proposed edit, made alone, and the split of each unit that holds two neurons."""
    run = case.recipe.name
    trains = truth.read_trains(case.study.baseline(case.recipe), case.recipe.rate_hz)
    proposals = {(edit["kind"], edit["unit"]): edit for edit in report["edits"]}
    for unit, train in trains.items():
        sources = case.sources(train)
        counts = pd.Series(sources[(sources != NOBODY) & (sources >= 0)]).value_counts()
        is_pair = len(counts) > 1 and counts.iloc[1] >= max(PAIR_SPIKES, PAIR_SHARE * len(train))
        for kind in ["split", "clean", "trim"]:
            proposal = proposals.get((kind, unit))
            if not proposal and not (kind == "split" and is_pair):
                continue
            row = case.names | {"id": unit, "kind": kind, "probability": proposal and proposal["probability"]}
            row |= {"right": False, "separable": None, "separated": None}
            is_kept = np.ones(len(train), bool)
            if case.study.tries(kind, run, str(unit)):
                is_kept = np.isin(train, case.exported()[unit])
                case.study.call(kind, run, str(unit), "--undo")
                row["right"] = is_right(kind, sources, train, is_kept)
            if kind == "split" and is_pair:
                first, second = (sources == neuron for neuron in counts.index[:2])
                row["separable"] = can_be_separated(case, train, first, second)
                row["separated"] = is_separated(first, second, is_kept)
            yield row


def is_right(kind: str, sources: NDArray[np.int64], train: Train, is_kept: NDArray[np.bool_]) -> bool:
    """A cleaning is right if most of the spikes that it takes from the neuron's unit were not the neuron's."""
    if kind == "split":
        return is_right_split(sources, ~is_kept)
    if kind == "trim":
        return is_right_trim(sources, is_kept)
    main = commonest(sources[is_kept & (sources != NOBODY)])
    return bool(is_kept.all() or np.mean(sources[~is_kept] == main) < 0.5)


def repair_rows(case: Case, report: Any) -> Iterator[Row]:
    """Each unit as sorted, after perfect merging, and after `repair`. A trimmed unit is judged in both ways."""
    trains = truth.read_trains(case.study.baseline(case.recipe), case.recipe.rate_hz)
    case.study.call("repair", case.recipe.name)
    after = case.study.ask("show", case.recipe.name)
    scored = {unit["id"]: unit for unit in after["units"] + after["merged_units"] + after["edited_units"]}
    stages = {"sorted": trains, "merged": perfectly_merged(trains, case.neurons), "repaired": case.exported()}
    for stage, own in stages.items():
        for unit, judged in truth.accuracies(own, case.neurons).iterrows():
            row = case.names | {"stage": stage, "id": unit, "neuron": judged.neuron, "accurate": judged.accurate}
            row |= {"accurate_within": judged.accurate, "edits": "", "score": None}
            if stage == "repaired":
                entry = scored[unit]
                row |= {
                    "edits": " ".join(entry["edits"] + ["merge"] * ("members" in entry and len(entry["members"]) > 1))
                }
                row["score"] = entry["score"]
                if "trim" in entry["edits"]:
                    true = case.neurons[judged.neuron]
                    within = true[are_inside(true, np.array(entry["valid_periods"]) * RATE_HZ)]
                    row["accurate_within"] = len(within) > 0 and truth.accuracy(own[unit], within) >= truth.ACCURATE
            yield row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path)
    parser.add_argument("split", choices=["fit", "report"])
    parser.add_argument("--sorter", action="append", help="the default is all, with the stand-ins spoilt and junk")
    parser.add_argument("--recording", action="append", help="a title in recipes.py; the default is all")
    parser.add_argument("--results", type=Path, default=RESULTS, help="the folder of the tables")
    parser.add_argument("--program", default="spikestab")
    arguments = parser.parse_args()
    recipes = {recipe.title: recipe for recipe in RECIPES if recipe.split == arguments.split}
    for recipe in map(recipes.__getitem__, arguments.recording or recipes):
        for sorter in [*recipe.sorters, *["junk"] * ("spoilt" in recipe.sorters)]:
            case = Case(EditStudy(arguments.work.absolute(), arguments.program, sorter), recipe)
            recording = case.study.recording(recipe)
            if (arguments.sorter and sorter not in arguments.sorter) or not recording.exists():
                continue
            if sorter == "junk" and not case.study.baseline(recipe).exists():
                spoilt.sort_with_junk(recipe, recording, case.study.baseline(recipe))
            last = Table(arguments.results / ("fit_edits.csv" if arguments.split == "fit" else "repaired_units.csv"))
            if not case.study.baseline(recipe).exists() or last.has(recording=recipe.name, sorter=sorter):
                continue
            if arguments.split == "fit":
                last.add(list(fit_rows(case)))
            else:
                report = case.check()
                edits = list(edit_rows(case, report))
                units = list(repair_rows(case, report))
                Table(arguments.results / "edits.csv").add(edits)
                last.add(units)
            print(recipe.name, sorter, flush=True)


if __name__ == "__main__":
    main()
