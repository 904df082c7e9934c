"""Prints the figures of docs/calibration.md from the tables in `results`, and draws its picture.

python examples/study/report.py
"""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
import rules
from matplotlib.figure import Figure
from models import KEEP_SCORE
from sklearn.metrics import f1_score, roc_auc_score
from stored import read
from truth import ACCURATE

PICTURE = Path(__file__).parents[2] / "docs/calibration.png"
# The estimates are judged on units from so many spikes and this accuracy on.
ESTIMATED_SPIKES = 100
ESTIMATED_ACCURACY = 0.3
Row = dict[str, object]


def show(title: str, rows: list[Row]) -> None:
    print(f"\n## {title}\n\n| {' | '.join(rows[0])} |\n|{' --- |' * len(rows[0])}")
    for row in rows:
        print(f"| {' | '.join(str(cell) for cell in row.values())} |")


def auc(units: pd.DataFrame, column: str = "score") -> str:
    """Over the units that have a score."""
    scored = units.dropna(subset=column)
    return f"{roc_auc_score(scored.accurate, scored[column]):.3f}" if scored.accurate.nunique() == 2 else "none"


def share(of: pd.Series) -> str:
    return ratio(of.sum(), len(of))


def ratio(part: float, whole: float) -> str:
    return f"{part / whole:.0%} of {whole:.0f}" if whole else "none"


def estimated(units: pd.DataFrame) -> pd.DataFrame:
    own = units[(units["count"] >= ESTIMATED_SPIKES) & (units.accuracy >= ESTIMATED_ACCURACY)]
    return own.assign(true_contamination=1 - own.precision, true_missed=1 - own.recall)


def figures(name: str, units: pd.DataFrame, sortings: pd.DataFrame) -> Row:
    is_kept = units.advice == "keep"
    sums = sortings.sum(numeric_only=True)
    own = estimated(units)
    errors = [(own[column] - own[f"true_{column}"]).abs().mean() for column in ["contamination", "missed"]]
    return {
        "family": name,
        "units": len(units),
        "AUC": auc(units),
        "`keep` that are accurate": share(units.accurate[is_kept]),
        "accurate that are `keep`": share(is_kept[units.accurate]),
        "merges that are right": ratio(sums.right, sums.proposals),
        "of perfect merging's gain": ratio(sums.proposed - sums["sorted"], sums.perfect - sums["sorted"]),
        "errors": f"{errors[0]:.3f}; {errors[1]:.3f}",
    }


def report_by(column: str, units: pd.DataFrame, sortings: pd.DataFrame) -> None:
    rows = [figures(name, own, sortings[sortings[column] == name]) for name, own in units.groupby(column, sort=False)]
    show(f"By {column}", [figures("**all**", units, sortings), *rows])


def report_calibration(units: pd.DataFrame) -> None:
    show("By advice", [{advice: share(own.accurate) for advice, own in units.groupby("advice")}])
    bins = pd.cut(units.score, [0, 0.05, 0.2, 0.5, 0.8, 0.95, 1], include_lowest=True)
    show("By score", [{f"to {edges.right}": share(own.accurate) for edges, own in units.groupby(bins, observed=True)}])
    own = estimated(units)
    held: Row = {}
    for name in ["contamination", "missed"]:
        # The intervals are printed to a hundredth.
        held[name] = share(own[f"true_{name}"].between(own[f"{name}_low"] - 0.005, own[f"{name}_high"] + 0.005))
    show("Intervals that hold the truth", [held])


def report_labels(units: pd.DataFrame) -> None:
    kinds = np.select([units.is_noise, units.precision >= ACCURATE], ["noise", "one neuron"], "mixed")
    print("\n## Suggested labels\n", pd.crosstab(kinds, units.suggested_label.fillna("none")).to_string())
    noise = units[units.is_noise]
    print(f"Of {len(noise)} noise units, {(noise.advice == 'keep').sum()} are keep.")
    is_wronged = units.accurate & (units.suggested_label == "noise")
    print(f"Of {units.accurate.sum()} accurate units, {is_wronged.sum()} are called noise.")


def report_trials(units: pd.DataFrame) -> None:
    tried = units.dropna(subset="score_with_trials")
    rows: list[Row] = []
    for column in ["score", "score_with_trials"]:
        is_kept = tried[column] >= KEEP_SCORE
        shares = {
            "kept that are accurate": share(tried.accurate[is_kept]),
            "accurate kept": share(is_kept[tried.accurate]),
        }
        rows.append({"by": column, "units": len(tried), "AUC": auc(tried, column), **shares})
    show("What the trials buy", rows)
    print(f"Stable units that are accurate: {share(tried.accurate[tried.verdict == 'stable'])}")


def report_rules(units: pd.DataFrame, sortings: pd.DataFrame) -> None:
    rows: list[Row] = []
    for rule in ["kilosort", *rules.NAMES]:
        own = units.dropna(subset=rule)
        if len(own):
            is_good = own[rule].astype(bool)
            f1s = {
                "its F1": f1_score(own.accurate, is_good),
                "F1 of `keep`": f1_score(own.accurate, own.advice == "keep"),
            }
            shown = {name: f"{f1:.2f}" for name, f1 in f1s.items()}
            rows.append(
                {"rule": rule, "units": len(own), "good that are accurate": share(own.accurate[is_good]), **shown}
            )
    show("Other rules", rows)
    presets = list(sortings.columns.intersection(rules.MERGE_PRESETS))
    print(
        "\nAccurate neurons\n",
        sortings.dropna(subset=presets)[["sorted", "proposed", "perfect", *presets]].sum().to_string(),
    )


def report_drift(sortings: pd.DataFrame) -> None:
    measured = sortings.dropna(subset="drift_error_um")
    errors = measured.groupby(pd.cut(measured.drift_um, [-1, 0, 30, 60]), observed=True).drift_error_um
    print("\n## RMS error of the drift\n", errors.agg(["size", "median", "max"]).round(1).to_string())
    print(measured.nlargest(6, "drift_error_um")[["recording", "sorter", "drift_um", "drift_error_um"]].to_string())


def report_merged_units() -> None:
    merged = read("merged_units").dropna(subset="score")
    is_accurate = merged.accuracy >= ACCURATE
    print(f"\n{len(merged)} merged units, {is_accurate.sum()} accurate; the scores sum to {merged.score.sum():.0f}.")
    print(f"Of those that are keep, {share(is_accurate[merged.score >= KEEP_SCORE])} are accurate.")


def draw(units: pd.DataFrame) -> None:
    figure = Figure(figsize=(12, 4), layout="constrained")
    score, contamination, missed = figure.subplots(1, 3)
    styles = [("o", "#0072b2"), ("^", "#d55e00"), ("s", "#009e73")]
    for (sorter, own), (marker, colour) in zip(units.groupby("sorter"), styles):
        style = {"s": 8, "marker": marker, "c": colour, "alpha": 0.45, "lw": 0}
        score.scatter(own.score, own.accuracy, label=sorter, **style)
        contamination.scatter(estimated(own).contamination, estimated(own).true_contamination, **style)
        missed.scatter(estimated(own).missed, estimated(own).true_missed, **style)
    score.axhline(ACCURATE, color="grey", lw=0.8)
    score.axvline(KEEP_SCORE, color="grey", lw=0.8, ls="--")
    score.set(xlabel="score", ylabel="true accuracy")
    for name, axes in {"contamination": contamination, "missed": missed}.items():
        axes.axline((0, 0), slope=1, color="grey", lw=0.8)
        axes.set(xlabel=name, ylabel=f"true {name}", xlim=(-0.02, 0.8), ylim=(-0.02, 0.8))
    figure.legend(loc="outside upper center", ncols=3, frameon=False, markerscale=2)
    figure.savefig(PICTURE, dpi=90)


def main() -> None:
    all_units = read("units")
    all_sortings = read("sortings")
    report_by("sorter", all_units, all_sortings)
    units = all_units[all_units.sorter != "spoilt"]
    sortings = all_sortings[all_sortings.sorter != "spoilt"]
    report_by("family", units, sortings)
    report_calibration(units)
    report_labels(units)
    report_trials(units)
    report_rules(units, sortings)
    report_drift(sortings)
    report_merged_units()
    draw(units)


if __name__ == "__main__":
    main()
