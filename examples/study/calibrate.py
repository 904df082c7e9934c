"""Fits the models to the split "fit", and writes them to the program's `models.toml`.

python examples/study/calibrate.py WORK    makes the tables of inputs first; it sorts nothing
python examples/study/calibrate.py         fits to the tables in `results`

The program's models are fitted to all families, and to the spoilt sortings too. Build the program again to use them.
"""

from __future__ import annotations

import argparse
import re
from pathlib import Path

import models
from judged import all_tables, checked
from stored import read, store

MODELS = Path(__file__).parents[2] / "src/analysis/advice/models.toml"
HEADER = "# Written by examples/study/calibrate.py. Each sum is the constant plus each weight times its input.\n\n"
TRUTH = [
    "family",
    "recording",
    "sorter",
    "id",
    "count",
    "suggested_label",
    "is_noise",
    "precision",
    "recall",
    "accurate",
]


def tabulate(work: Path, program: str) -> None:
    """Some inputs of a unit follow from the model of merges, so that is fitted first."""
    sortings = list(checked(work, program, "fit"))
    _, pairs = all_tables(sortings, MODELS)
    draft = work / "models.toml"
    merge = models.fit_merge(pairs).as_toml("merge")
    draft.write_text(re.sub(r"\[merge\][^\[]*", merge, MODELS.read_text()))
    units, pairs = all_tables(sortings, draft)
    inputs = models.PURE | models.WHOLE | models.CONTAMINATION | models.MISSED | models.WITHOUT_EVIDENCE
    store("fit_units", units[[*TRUTH, *inputs]])
    store("fit_pairs", pairs[["family", "has_noise", "same", *models.MERGE, *models.MERGE_TRIALS]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path, nargs="?")
    parser.add_argument("--program", default="spikestab")
    arguments = parser.parse_args()
    if arguments.work:
        tabulate(arguments.work, arguments.program)
    units = read("fit_units")
    pairs = read("fit_pairs")
    MODELS.write_text(HEADER + models.fit_all(units, pairs))
    print(f"Fitted to {len(units)} units and {len(pairs)} pairs. Build the program again to use {MODELS}.")


if __name__ == "__main__":
    main()
