"""Fits the models to the fit recordings of the tables in `results`, and reports on the others.

python examples/study/calibrate.py             prints the figures of docs/calibration.md
python examples/study/calibrate.py --write     also writes models.toml, and draws docs/calibration.png
"""

from __future__ import annotations

import argparse
from pathlib import Path

import models
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from models import KEEP_SCORE, MIN_SPIKES, Judges, Logistic, Terms
from sklearn.metrics import f1_score, roc_auc_score
from stored import RESULTS

PROJECT = Path(__file__).parents[2]
RUN = ["recording", "sorter"]
HEADER = "# Written by examples/study/calibrate.py. Log-odds are the constant plus each weight times its input.\n"


def show(title: str, rows: list[dict[str, object]]) -> None:
    print(f"\n## {title}\n\n| {' | '.join(rows[0])} |\n|{' --- |' * len(rows[0])}")
    for row in rows:
        print(f"| {' | '.join(str(cell) for cell in row.values())} |")


def auc(units: pd.DataFrame, predictor: pd.Series) -> float:
    """Over the units that the predictor judges."""
    known = predictor.reindex(units.index).dropna()
    accurate = units.accurate[known.index]
    return float(roc_auc_score(accurate, known)) if accurate.nunique() == 2 else np.nan


def share(of: pd.Series) -> str:
    return f"{of.mean():.0%} of {len(of)}" if len(of) else "none"


def interval(units: pd.DataFrame, predictor: pd.Series) -> str:
    """95% of the AUCs of resampled recordings lie in it."""
    rng = np.random.default_rng(0)
    recordings = [own.assign(predictor=predictor) for _, own in units.groupby("recording")]
    aucs = []
    for _ in range(300):
        drawn = pd.concat(
            [recordings[i] for i in rng.integers(len(recordings), size=len(recordings))], ignore_index=True
        )
        aucs.append(auc(drawn, drawn.predictor))
    return "–".join(f"{edge:.3f}" for edge in np.percentile(aucs, [2.5, 97.5]))


def report_groups(title: str, units: pd.DataFrame) -> None:
    rows: list[dict[str, object]] = []
    for name, own in [("all", units), *units.groupby("sorter"), *units.groupby("condition", sort=False)]:
        kept = own.advice == "keep"
        rows.append(
            {
                "units": name,
                "count": len(own),
                "AUC": f"{auc(own, own.score):.3f}",
                "`keep` that are accurate": share(own.accurate[kept]),
                "accurate that are `keep`": share(kept[own.accurate]),
                "`stable` that are accurate": share(own.accurate[own.verdict == "stable"]),
            }
        )
    show(f"{title}, by sorter and condition", rows)
    show("By advice", [{advice: share(own.accurate) for advice, own in units.groupby("advice")}])
    bins = pd.cut(units.score, [0, 0.05, 0.2, 0.5, 0.8, 0.95, 1], include_lowest=True)
    show("By score", [{f"to {edges.right}": share(own.accurate) for edges, own in units.groupby(bins, observed=True)}])


def fit_units(units: pd.DataFrame) -> pd.DataFrame:
    """Those that the score is fitted to."""
    return units[(units.split == "fit") & (units["count"] >= MIN_SPIKES) & ~(units.artefacts > models.ARTEFACT_SHARE)]


def fit_judges(units: pd.DataFrame, pairs: pd.DataFrame, trials: Terms, merge_terms: Terms) -> Judges:
    """The models that are fitted together, with the `trials` as further inputs of the score."""
    fit_pairs = pairs[pairs.split == "fit"]
    merge = models.fit(fit_pairs, fit_pairs.same, merge_terms)
    pure, whole = models.fit_score(fit_units(models.with_links(units, pairs, merge)), trials)
    return Judges(merge, pure, whole)


def report_check(units: pd.DataFrame, pairs: pd.DataFrame, with_trials: Judges, alone: Judges) -> None:
    """Sets `check` beside a run with trials. A unit is `keep` by its score alone."""
    scored = units.assign(check=alone.score(units, pairs))
    test = scored[scored.split == "test"]
    full = scored[scored.split == "full"]
    is_hour = full.condition.str.startswith("an hour")
    groups = [("all", test), *test.groupby("sorter"), *test.groupby("condition", sort=False)]
    rows: list[dict[str, object]] = []
    for name, own in [*groups, ("an hour", full[is_hour]), ("192 channels", full[~is_hour])]:
        kept = own.check >= KEEP_SCORE
        rows.append(
            {
                "units": name,
                "AUC": f"{auc(own, own.check):.3f}",
                "`keep` that are accurate": share(own.accurate[kept]),
                "accurate that are `keep`": share(kept[own.accurate]),
            }
        )
    show("With `check`", rows)

    test_pairs = pairs[pairs.split == "test"]
    likely = {}
    for name, judges in {"with trials": with_trials, "with `check`": alone}.items():
        likely[name] = share(test_pairs.same[judges.merge.probability(test_pairs) >= models.MERGE_PROBABILITY])
    show("Pairs that are taken for one neuron, and are", [dict(likely)])


def report_predictors(
    all_units: pd.DataFrame, pairs: pd.DataFrame, with_trials: Judges, alone: Judges, without_evidence: Logistic
) -> None:
    first_trials = all_units.assign(addition=np.log(1.01 - all_units.first_addition_f.clip(upper=1)))
    predictors = {
        "the score": all_units.score,
        "with `--samples 1`": with_trials.score(first_trials, pairs.assign(exchanged=pairs.first_exchanged)),
        "with `check`": alone.score(all_units, pairs),
        "without evidence": models.score([without_evidence], all_units.assign(artefacts=0, piece=0, faulty=False)),
    }
    units = all_units[all_units.split == "test"]
    rows: list[dict[str, object]] = []
    for name, predictor in predictors.items():
        high = predictor[units.index] >= KEEP_SCORE
        rows.append(
            {
                "predictor": name,
                "AUC": f"{auc(units, predictor):.3f}",
                "95% interval": interval(units, predictor),
                **{sorter: f"{auc(own, predictor):.3f}" for sorter, own in units.groupby("sorter")},
                f"from {KEEP_SCORE} on, accurate": share(units.accurate[high]),
            }
        )
    show("What the trials and the evidence buy", rows)


def report_rules(units: pd.DataFrame) -> None:
    rows: list[dict[str, object]] = []
    for rule in units.columns.intersection(["kilosort", "bombcell", "ibl", "allen"]):
        own = units[units[rule].notna()]
        good = own[rule] == 1
        rows.append(
            {
                "rule": rule,
                "units": len(own),
                "its good ones that are accurate": share(own.accurate[good]),
                "its F1": f"{f1_score(own.accurate, good):.2f}",
                "F1 of `keep`": f"{f1_score(own.accurate, own.advice == 'keep'):.2f}",
            }
        )
    show("Other rules", rows)


def report_proposals(pairs: pd.DataFrame) -> None:
    proposed = pairs[pairs.proposed]
    rows: list[dict[str, object]] = [{"sorter": "all", "right": share(proposed.same)}]
    for sorter, own in proposed.groupby("sorter"):
        rows.append({"sorter": sorter, "right": share(own.same)})
    show("Proposed merges", rows)


def report_drift(fit: pd.DataFrame) -> None:
    own = fit[fit.fixed_reversal_f.notna() & (fit["count"] >= MIN_SPIKES)]
    rows: list[dict[str, object]] = []
    for scheme in ["reversal", "addition"]:
        for variant in ["fixed", "moving"]:
            stability = own[f"{variant}_{scheme}_f"]
            rows.append(
                {
                    "scheme": scheme,
                    "templates": variant,
                    "lowest tenth of accurate units": f"{stability[own.accurate].quantile(0.1):.2f}",
                    "AUC": f"{auc(own, stability):.3f}",
                }
            )
    show(f"Following drift, on {len(own)} fit units", rows)


def draw(units: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(10, 4), layout="constrained")
    stability, score = figure.subplots(1, 2, sharey=True)
    styles = [("o", "#0072b2"), ("^", "#d55e00"), ("s", "#009e73")]
    for (sorter, own), (marker, colour) in zip(units.groupby("sorter"), styles):
        style = {"s": 12, "marker": marker, "c": colour, "alpha": 0.55, "lw": 0}
        stability.scatter(own.reversal_f.clip(lower=0.4), own.accuracy, label=sorter, **style)
        score.scatter(own.score, own.accuracy, **style)
    for axes in (stability, score):
        axes.axhline(0.8, color="grey", lw=0.8)
    score.axvline(KEEP_SCORE, color="grey", lw=0.8, ls="--")
    stability.set(xlabel="stability under reversal (lower ones at 0.4)", ylabel="true accuracy")
    score.set(xlabel="score")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--write", action="store_true")
    arguments = parser.parse_args()
    units = pd.read_csv(RESULTS / "units.csv")
    pairs = pd.read_csv(RESULTS / "pairs.csv")

    with_trials = fit_judges(units, pairs, models.TRIALS, models.MERGE | models.MERGE_TRIALS)
    alone = fit_judges(units, pairs, {}, models.MERGE)
    fit = fit_units(units)
    without_evidence = models.fit(fit, fit.accurate, models.WITHOUT_EVIDENCE)
    tables = [
        with_trials.as_toml("with_trials"),
        alone.as_toml("without_trials"),
        without_evidence.as_toml("without_evidence"),
    ]
    toml = "\n".join([HEADER, *tables])
    print(f"{toml}\nFitted to {len(fit)} units and {(pairs.split == 'fit').sum()} pairs.")
    if arguments.write:
        (PROJECT / "src/analysis/advice/models.toml").write_text(toml)

    # The figures are of the program's own scores and advice, which the table must therefore hold.
    if (with_trials.score(units, pairs) - units.score).abs().max() > 0.01:
        raise SystemExit("the table's scores are of other models: use --write, rebuild, and tabulate every split")
    test = units[units.split == "test"]
    report_groups("The reported half", test)
    report_check(units, pairs, with_trials, alone)
    report_predictors(units, pairs, with_trials, alone, without_evidence)
    report_rules(test)
    report_proposals(pairs[pairs.split == "test"])
    report_drift(fit)
    wrong = test[(test.advice == "keep") & ~test.accurate]
    print("\n## Kept yet inaccurate\n", wrong[[*RUN, "id", "count", "score", "precision", "recall"]].to_string())
    full = units[units.split == "full"]
    is_hour = full.condition.str.startswith("an hour")
    report_groups("Longer", full[is_hour])
    report_groups("Wider", full[~is_hour])
    report_proposals(pairs[pairs.split == "full"])
    if arguments.write:
        draw(test, PROJECT / "docs/calibration.png")


if __name__ == "__main__":
    main()
