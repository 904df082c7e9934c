"""The folder of the study's tables, which hold the rows of all splits."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import pandas as pd
from recipes import SPLITS

RESULTS = Path(__file__).with_name("results")


def store(name: str, runs: Iterable[pd.DataFrame]) -> None:
    """Replaces the rows of each split that `runs` has, and keeps those of the others."""
    path = RESULTS / f"{name}.csv"
    table = pd.concat(runs)
    if path.exists():
        earlier = pd.read_csv(path)
        kept = earlier[~earlier.split.isin(table.split)].dropna(axis="columns", how="all")
        for split in kept.split.unique() if len(kept) else []:
            print(f"{path.name} keeps its rows of the split {split}, which are of the models that scored them")
        table = pd.concat([kept, table])
    table = table.sort_values("split", key=lambda splits: splits.map(SPLITS.index), kind="stable")
    table.to_csv(path, index=False, float_format="%.5g")
