"""The folder of the study's tables."""

from __future__ import annotations

import fcntl
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

RESULTS = Path(__file__).with_name("results")
Row = dict[str, Any]


def store(name: str, table: pd.DataFrame) -> None:
    table.to_csv(RESULTS / f"{name}.csv", index=False, float_format="%.4g")


def read(name: str) -> pd.DataFrame:
    return pd.read_csv(RESULTS / f"{name}.csv")


@dataclass(frozen=True)
class Table:
    """A table that grows as a study goes on, and so tells where that was stopped."""

    path: Path

    def has(self, **wanted: str) -> bool:
        if not self.path.exists():
            return False
        return bool((pd.read_csv(self.path)[list(wanted)] == list(wanted.values())).all(axis=1).any())

    def add(self, rows: list[Row]) -> None:
        if not rows:
            return
        with self.path.open("a") as file:
            # Several sorters may be measured at once.
            fcntl.flock(file, fcntl.LOCK_EX)
            pd.DataFrame(rows).to_csv(file, index=False, header=self.path.stat().st_size == 0, float_format="%.4g")
