"""Prints how well the hybrid trials tell the truth, from the tables that `measure_hybrid.py` makes."""

from __future__ import annotations

import pandas as pd
from report import share, show
from stored import read

# Two members differ if one has this many times the other's accurate neurons.
DIFFERENT = 1.1


def has_warned(runs: pd.DataFrame) -> pd.Series:
    return runs.score_too_high.eq(True) | runs.score_too_low.eq(True)


def report_runs() -> None:
    runs = read("hybrid").dropna(subset="neurons")
    rows = []
    for sorter, own in [("all", runs), *runs.groupby("sorter")]:
        gaps = own.mean_accuracy - own.true_accuracy
        audited = own[own.low.notna() & (own.true_kept > 0)]
        true_share = audited.true_kept_accurate / audited.true_kept
        row = {"sorter": sorter, "recordings": len(own), "families": own.family.nunique()}
        row |= {"planted less true accuracy": round(gaps.mean(), 3), "its size": round(gaps.abs().mean(), 3)}
        row |= {"at worst": round(gaps.abs().max(), 3)}
        row |= {"intervals that hold the truth": share(true_share.between(audited.low, audited.high))}
        rows.append(row | {"warnings": share(has_warned(own))})
    show("Planted neurons against the true ones", rows)
    show("The scores of an earlier release, on place cells", [{"warnings": share(has_warned(read("hybrid_earlier")))}])


def report_pairs() -> None:
    pairs = read("hybrid_pairs")
    is_a_better = pairs.a_accurate > pairs.b_accurate
    counts = pairs[["a_accurate", "b_accurate"]]
    differs = (counts.max(axis=1) >= DIFFERENT * counts.min(axis=1)) & (pairs.a_accurate != pairs.b_accurate)
    row: dict[str, object] = {"the better is named": share(pairs.a_named.where(is_a_better, pairs.b_named)[differs])}
    row["the worse is named"] = share(pairs.b_named.where(is_a_better, pairs.a_named)[differs])
    show("Pairs of settings that differ by 10%", [row])


if __name__ == "__main__":
    report_runs()
    report_pairs()
