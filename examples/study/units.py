"""The study's results as one table, with a row per unit."""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np
import pandas as pd

ACCURATE = 0.8


def load(work: Path, method: str) -> pd.DataFrame:
    rows = []
    for path in sorted(work.glob("results/*/*.json")):
        split, simulator, channels, kind, its_method = path.stem.split("-", 4)
        if its_method != method:
            continue
        report = json.loads(path.read_text())
        run = {"sorter": path.parent.name, "split": split, "simulator": simulator, "kind": kind}
        run |= {"recording": f"{split}-{simulator}-{channels}-{kind}", "trials": report["trials_done"]}
        for unit in report["units"]:
            own = {name: unit[name] for name in ["id", "spikes", "accuracy", "precision", "recall", "verdict", "score"]}
            medians = {scheme: summary["median"] for scheme, summary in unit["stability"].items()}
            samples = unit["stability"].get("addition", {}).get("samples", [])
            flags = {flag: flag in unit["flags"] for flag in ["merged", "hum"]}
            rows.append({**run, **own, **medians, **unit["quality"], **flags, "samples": samples})
    units = pd.DataFrame(rows).fillna(np.nan)
    return units.assign(accurate=units.accuracy >= ACCURATE)
