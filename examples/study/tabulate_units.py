"""Judges each family of the split "report" by models that were fitted to the other families, for `report.py`.

python examples/study/tabulate_units.py WORK            after `calibrate.py WORK`; it sorts nothing
python examples/study/tabulate_units.py WORK --rules    also asks other labs' rules and SpikeInterface, which is slow
"""

from __future__ import annotations

import argparse
import json
from pathlib import Path

import merging
import models
import numpy as np
import pandas as pd
import rules
from judged import Sorted, checked
from recipes import CORTEX
from stored import read, store

LONG_MINUTES = 10
SAID = ["score", "advice", "suggested_label", "verdict", "score_with_trials", "kilosort", *rules.NAMES]
ESTIMATES = [f"{name}{end}" for name in ["contamination", "missed"] for end in ["", "_low", "_high"]]
TRUE = ["is_noise", "precision", "recall", "accuracy", "accurate"]


def other_rules(one: Sorted) -> pd.DataFrame:
    """By unit id, whether each lab's rule calls it good."""
    kept = one.study.baseline(one.recipe).with_suffix(".rules.csv")
    if not kept.exists():
        rules.good_units(one.study.recording(one.recipe), one.study.baseline(one.recipe)).to_csv(kept)
    return pd.read_csv(kept, index_col=0)


def preset_merges(one: Sorted) -> dict[str, list[list[int]]]:
    kept = one.study.baseline(one.recipe).with_suffix(".merges.json")
    if not kept.exists():
        kept.write_text(
            json.dumps(rules.preset_merges(one.study.recording(one.recipe), one.study.baseline(one.recipe)))
        )
    merges: dict[str, list[list[int]]] = json.loads(kept.read_text())
    return merges


def drift_errors(one: Sorted) -> dict[str, float]:
    """The true range of the drift and the RMS error of the measured course, in µm; empty where either is unknown."""
    path = one.study.recording(one.recipe) / "truth/drift.npy"
    measured = one.study.ask("show", one.run("check"))["drift"]
    if not path.exists() or measured is None:
        return {}
    true_um = np.load(path)
    at_bins_um = np.interp(measured["seconds"], np.linspace(0, one.recipe.seconds, len(true_um)), true_um)
    return {"drift_um": one.recipe.drift_um, "drift_error_um": float(np.std(measured["um"] - at_bins_um))}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path)
    parser.add_argument("--rules", action="store_true")
    parser.add_argument("--program", default="spikestab")
    arguments = parser.parse_args()
    fit_units = read("fit_units")
    fit_pairs = read("fit_pairs")
    models_without = {}
    for index, family in enumerate(fit_units.family.unique()):
        models_without[family] = arguments.work / f"models-{index}.toml"
        text = models.fit_all(fit_units[fit_units.family != family], fit_pairs[fit_pairs.family != family])
        models_without[family].write_text(text)

    all_units = []
    sortings = []
    merged_units = []
    for one in checked(arguments.work, arguments.program, "report"):
        units, pairs = one.tables(models_without[one.recipe.family])
        proposed = pairs[pairs.proposed] if len(pairs) else pd.DataFrame(columns=["a", "b", "same"])
        groups = {"proposed": merging.groups_of(list(zip(proposed.a, proposed.b)))}
        is_real = one.study.sorter != "spoilt"
        is_compared = arguments.rules and is_real and one.recipe.title in [recipe.title for recipe in CORTEX]
        if one.study.sorter == "kilosort4":
            units = units.join(rules.kilosort_good(one.study.baseline(one.recipe)).rename("kilosort"), on="id")
        if is_compared and one.recipe.minutes >= LONG_MINUTES:
            units = units.join(other_rules(one), on="id")
        if is_compared and one.study.sorter == "builtin":
            groups |= preset_merges(one)
        all_units.append(units.reindex(columns=[*one.columns, "id", "count", *SAID, *ESTIMATES, *TRUE]))
        proposals = {"proposals": len(proposed), "right": proposed.same.sum()}
        sortings.append(one.columns | proposals | merging.neurons_won(one, groups) | drift_errors(one))
        merged_units += merging.merged_units(one) if is_real else []
    store("units", pd.concat(all_units))
    store("sortings", pd.DataFrame(sortings))
    store("merged_units", pd.DataFrame(merged_units))


if __name__ == "__main__":
    main()
