"""Fits thresholds and the score on the study's fit recordings, and judges them on its test recordings.

    python examples/study/calibrate.py WORK [--plot docs/calibration.png]

It prints the tables of docs/calibration.md, and the numbers that go into src/quality.
"""

from __future__ import annotations

import argparse
import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from models import MIN_SPIKES, SCHEMES, Thresholds, fit_score, fit_thresholds, stability_terms, usual_terms, verdicts
from plot import draw
from sklearn.metrics import roc_auc_score
from units import load

BOOTSTRAPS = 500


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        print("|", " | ".join(f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in row), "|")


def share(flags: Any) -> str:
    return f"{flags.mean():.1%} of {len(flags)}" if len(flags) else "none raised"


def auc(units: pd.DataFrame, values: Any) -> float:
    return float(roc_auc_score(units.accurate, values))


def interval(units: pd.DataFrame, values: Any, less: Any = None) -> str:
    """The 95% interval of an AUC, or of its gain over that of `less`. Whole recordings are resampled."""
    rng, estimates = np.random.default_rng(1), []
    groups, accurate = list(units.groupby("recording").indices.values()), units.accurate.to_numpy()
    for _ in range(BOOTSTRAPS):
        rows = np.concatenate([groups[i] for i in rng.integers(len(groups), size=len(groups))])
        other = 0 if less is None else roc_auc_score(accurate[rows], np.asarray(less)[rows])
        estimates.append(roc_auc_score(accurate[rows], np.asarray(values)[rows]) - other)
    return "{:.3f} to {:.3f}".format(*np.quantile(estimates, [0.025, 0.975]))


def refinements(work: Path) -> None:
    def row(name: str, scheme: str, against: str) -> list[object]:
        both = load(work, name).merge(load(work, against), on=["sorter", "recording", "id"], suffixes=("", "_old"))
        both = both[both.spikes >= MIN_SPIKES].dropna(subset=[scheme, f"{scheme}_old"])
        new, old = both[scheme], both[f"{scheme}_old"]
        return [name, scheme, against, len(both), auc(both, old), auc(both, new), interval(both, new, old)]

    reversal = ["least-squares", "amplitudes", "moving-templates", "follow-shifts"]
    rows = [row(name, "reversal", "paper") for name in reversal]
    rows += [row(f"least-squares+{name}", "reversal", "least-squares") for name in reversal[1:3]]
    rows += [row(name, "addition", "paper") for name in ["refractory", "bursts", "instances"]]
    table("Refinements", ["option", "scheme", "against", "units", "AUC without", "AUC with", "gain"], rows)


def predictors(fit: pd.DataFrame, test: pd.DataFrame) -> None:
    usual, score = fit_score(fit, usual_terms)[1](test), fit_score(fit, stability_terms)[1](test)
    # Fitted on the very units that judge it, so no linear mix could do much better.
    flattered = fit_score(test, usual_terms)[1](test)
    values = {"score": score, "reversal": test.reversal, "addition": test.addition, "rate": test.rate_hz}
    values |= {"SNR": test.snr, "few refractory violations": -test.isi_violations_ratio}
    values |= {"mix of those three": usual, "the same, fitted on the test units": flattered}
    rows = [[name, auc(test, value), interval(test, value)] for name, value in values.items()]
    table(f"Predictors, on {len(test)} test units", ["predictor", "AUC", "95% interval"], rows)
    print(f"\nThe score's gain over the mix: {interval(test, score, usual)}")
    bins = test.groupby(pd.cut(score, [0, 0.1, 0.5, 0.9, 0.97, 1]), observed=True).accurate
    table("Calibration", ["score", "accurate"], [[edges, share(group)] for edges, group in bins])


def performance(name: str, fit: pd.DataFrame, test: pd.DataFrame) -> list[object]:
    stable, judged = verdicts(test, fit_thresholds(fit)) == "stable", test[test.spikes >= MIN_SPIKES]
    aucs = [auc(judged, fit_score(fit, terms)[1](judged)) for terms in [stability_terms, usual_terms]]
    return [name, *aucs, share(test.accurate[stable]), share(stable[test.accurate])]


def generalisation(fit: pd.DataFrame, test: pd.DataFrame) -> None:
    rows = [performance("all", fit, test)]
    for column in ["sorter", "simulator", "kind"]:
        rows += [performance(str(name), fit, group) for name, group in test.groupby(column)]
    for name, group in test.groupby("sorter"):
        rows.append(performance(f"{name}, left out of the fit", fit[fit.sorter != name], group))
    table("Test units", ["units", "score's AUC", "mix's AUC", "stable: accurate", "accurate: stable"], rows)


def misleading(test: pd.DataFrame, thresholds: Thresholds) -> None:
    test = test.assign(verdict=verdicts(test, thresholds))
    table("Verdicts", ["verdict", "accurate"], [[name, share(its.accurate)] for name, its in test.groupby("verdict")])
    table("Flags", ["flag", "accurate"], [[flag, share(test.accurate[test[flag]])] for flag in ["merged", "hum"]])
    columns = ["sorter", "recording", "spikes", "snr", "accuracy", "precision", "recall", *SCHEMES, "merged"]
    for verdict, accurate in [("stable", False), ("unstable", True)]:
        cases = test[(test.verdict == verdict) & (test.accurate == accurate)]
        table(f"{verdict}, yet {'' if accurate else 'in'}accurate", columns, cases[columns].itertuples(index=False))


def early_stopping(work: Path, units: pd.DataFrame, thresholds: Thresholds) -> None:
    full = units.assign(full=verdicts(units, thresholds))[["sorter", "recording", "id", "full"]]
    early = load(work, "early").merge(full)
    rows = []
    for name, group in itertools.chain(early.groupby("sorter"), [("all", early)]):
        calls = 1 + group.groupby(["sorter", "recording"]).trials.first().mean()
        rows.append([name, share(group.verdict == group.full), f"{calls:.1f}"])
    table("Early stopping", ["sorter", "same verdict", "sorter calls, baseline included"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path, help="the folder that measure.py filled")
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    units = load(arguments.work, "defaults")
    counts = units.groupby(["split", "sorter"]).accurate
    table("Units", ["split", "sorter", "accurate"], [[*key, share(group)] for key, group in counts])
    fit, test = units[units.split == "fit"], units[units.split == "test"]
    thresholds = fit_thresholds(fit)
    table("Thresholds", ["scheme", "stable", "unstable"], [[scheme, *pair] for scheme, pair in thresholds.items()])
    table("The score", ["term", "weight"], fit_score(fit, stability_terms)[0].items())
    predictors(fit, test[test.spikes >= MIN_SPIKES])
    generalisation(fit, test)
    misleading(test, thresholds)
    if arguments.plot:
        draw(test[test.spikes >= MIN_SPIKES], thresholds, arguments.plot)
    if any(arguments.work.glob("results/*/*-paper.json")):
        refinements(arguments.work)
    if any(arguments.work.glob("results/*/*-early.json")):
        early_stopping(arguments.work, units, thresholds)


if __name__ == "__main__":
    main()
