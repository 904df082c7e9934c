"""Fits the models of splits and trims, and reports how the edits fare. `measure_edits.py` makes the tables.

python examples/study/edits.py --fit    writes the program's `edit_models.toml`
python examples/study/edits.py          prints the figures
"""

from __future__ import annotations

import argparse
import json
from pathlib import Path

import models
import numpy as np
import pandas as pd
from models import KEEP_SCORE, Term, Terms
from report import auc, share, show
from stored import read

MODELS = Path(__file__).parents[2] / "src/analysis/advice/edit_models.toml"
HEADER = "# Written by examples/study/edits.py. Each sum is the constant plus each weight times its input.\n\n"
# The stand-ins are true sortings that were spoilt in known ways.
STAND_INS = ["spoilt", "junk"]

SPLIT: Terms = {
    "apart": Term(np.log(2.5), np.log(10), 1),
    "valley_depth": Term(1, 6, 1),
    "unlike": Term(np.log(0.01), np.log(0.4), 1),
    "size_gap": Term(0, 0.6, 1),
    # Two sides that fire where the tissue lies far apart may be one neuron's drift.
    "moved": Term(4, 25),
}
TRIM: Terms = {
    "fitting_inside": Term(0.8, 1, 1),
    "fitting_outside": Term(0.1, 0.65),
    "likeness_outside": Term(0.2, 1),
    # A few spikes can be alike by chance.
    "fraction": Term(0.7, 0.9),
    "moved": Term(2, 20),
}


def with_inputs(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame([json.loads(inputs) for inputs in rows.inputs], index=rows.index).join(rows)


def fit() -> None:
    table = read("fit_edits")
    fitted = []
    for kind, terms in [("split", SPLIT), ("trim", TRIM)]:
        rows = with_inputs(table[table.kind == kind])
        fitted.append(models.fit(rows, rows.right, terms).as_toml(kind))
    MODELS.write_text(HEADER + "\n".join(fitted))


def report_proposals(edits: pd.DataFrame) -> None:
    rows = []
    for name, own in edits.groupby(edits.sorter.isin(STAND_INS).map({False: "sorters", True: "stand-ins"})):
        proposed = own[own.probability.notna()]
        row: dict[str, object] = {"sortings": name}
        row |= {f"{kind}: right": share(proposed.right[proposed.kind == kind]) for kind in ["split", "clean", "trim"]}
        separable = own[own.separable.eq(True)]
        row["separable pairs that a split separates"] = share(separable.separated.eq(True))
        row["and that is proposed"] = share(separable.separated.eq(True) & separable.probability.notna())
        rows.append(row)
    show("Proposals", rows)


def accurate_neurons(units: pd.DataFrame, stage: str, column: str = "accurate") -> set[tuple[str, str, int]]:
    accurate = units[(units.stage == stage) & units[column]]
    return set(zip(accurate.recording, accurate.sorter, accurate.neuron))


def report_repair(units: pd.DataFrame) -> None:
    rows = []
    of_sorters = units[~units.sorter.isin(STAND_INS)]
    for name, own in [("all sorters", of_sorters), *units.groupby("sorter")]:
        before = accurate_neurons(own, "sorted")
        after = accurate_neurons(own, "repaired")
        row = {"sorter": name, "sortings": len(own.groupby(["recording", "sorter"])), "as sorted": len(before)}
        row |= {"perfectly merged": len(accurate_neurons(own, "merged")), "repaired": len(after)}
        row |= {"with trims, within their periods": len(after | accurate_neurons(own, "repaired", "accurate_within"))}
        rows.append(row | {"spoilt by repair": len(before - after)})
    show("Accurate neurons", rows)

    rows = []
    scored = of_sorters[(of_sorters.stage == "repaired") & of_sorters.score.notna()]
    scored = scored.assign(accurate=scored.accurate_within)
    for name, own in scored.groupby(scored.edits.fillna("").map(lambda edits: edits.split(" ")[0] or "untouched")):
        row = {
            "units": name,
            "count": len(own),
            "AUC": auc(own),
            "keep: accurate": share(own.accurate[own.score >= KEEP_SCORE]),
        }
        rows.append(row | {"accurate": own.accurate.sum(), "sum of scores": round(own.score.sum())})
    show("Scores after repair, by a unit's first edit", rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--fit", action="store_true")
    if parser.parse_args().fit:
        fit()
    else:
        report_proposals(read("edits"))
        report_repair(read("repaired_units"))


if __name__ == "__main__":
    main()
