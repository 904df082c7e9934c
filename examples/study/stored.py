"""The folder of the study's tables."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

RESULTS = Path(__file__).with_name("results")


def store(name: str, table: pd.DataFrame) -> None:
    table.to_csv(RESULTS / f"{name}.csv", index=False, float_format="%.4g")


def read(name: str) -> pd.DataFrame:
    return pd.read_csv(RESULTS / f"{name}.csv")
