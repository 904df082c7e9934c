"""Stability against true accuracy, one panel per scheme."""

from __future__ import annotations

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from models import Thresholds
from units import ACCURATE

# Lower values are drawn at these edges.
FLOORS = {"reversal": 0.4, "addition": -1.0}
STYLES = [("o", "#0072b2"), ("^", "#d55e00"), ("s", "#009e73")]


def draw(units: pd.DataFrame, thresholds: Thresholds, path: Path) -> None:
    figure = Figure(figsize=(10, 4), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (scheme, floor) in zip(panels, FLOORS.items()):
        for (sorter, own), (marker, colour) in zip(units.groupby("sorter"), STYLES):
            stability = own[scheme].clip(lower=floor)
            axes.scatter(stability, own.accuracy, s=12, marker=marker, c=colour, alpha=0.55, lw=0, label=sorter)
        for threshold in thresholds[scheme]:
            axes.axvline(threshold, color="grey", lw=0.8, ls="--")
        axes.axhline(ACCURATE, color="grey", lw=0.8)
        axes.set_xlabel(f"median stability under {scheme} (lower ones at {floor})")
    panels[0].set_ylabel("true accuracy")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path, dpi=100)
