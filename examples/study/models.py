"""The two things that the study fits: each scheme's thresholds, and the score."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

SCHEMES = ["reversal", "addition"]
MIN_SPIKES = 10
CANDIDATES = {"reversal": np.arange(70, 100) / 100, "addition": np.arange(0, 20) / 20}
# On the fit units: the least share of stable units that is accurate, with a margin over the 95% that is promised,
# and the largest share of accurate units that may be called unstable.
STABLE_ARE_ACCURATE = 0.97
ACCURATE_ARE_UNSTABLE = 0.05

# By scheme: stable from, and unstable below.
Thresholds = dict[str, tuple[float, float]]
Terms = Callable[[pd.DataFrame], pd.DataFrame]


def reach(units: pd.DataFrame, levels: Any) -> Any:
    """As in the program, a scheme without samples has no say."""
    return ~(units[SCHEMES].to_numpy() < np.array(levels)).any(axis=1)


def verdicts(units: pd.DataFrame, thresholds: Thresholds) -> Any:
    stable, marginal = (reach(units, levels) for levels in zip(*thresholds.values()))
    cases = [units.spikes < MIN_SPIKES, stable, marginal]
    return pd.Series(np.select(cases, ["unknown", "stable", "marginal"], "unstable"), units.index)


def fit_thresholds(units: pd.DataFrame) -> Thresholds:
    """Of the pairs that keep within the two limits, those that decide the most units rightly."""
    units = units[units.spikes >= MIN_SPIKES]
    accurate = units.accurate.to_numpy()
    passes = {levels: reach(units, levels) for levels in itertools.product(*CANDIDATES.values())}
    sure = [levels for levels, its in passes.items() if its.any() and accurate[its].mean() >= STABLE_ARE_ACCURATE]
    stable = max(sure, key=lambda levels: (accurate[passes[levels]].sum(), levels))
    lower = [levels for levels in passes if all(np.less(levels, stable))]
    fair = [levels for levels in lower if 1 - passes[levels][accurate].mean() <= ACCURATE_ARE_UNSTABLE]
    unstable = max(fair, key=lambda levels: ((~passes[levels][~accurate]).sum(), passes[levels][accurate].sum()))
    return dict(zip(SCHEMES, zip(stable, unstable)))


def usual_terms(units: pd.DataFrame) -> pd.DataFrame:
    violations = np.log(units.isi_violations_ratio.clip(upper=1) + 0.01)
    return pd.DataFrame({"rate": np.log(units.rate_hz), "snr": np.log(units.snr), "violations": violations})


def stability_terms(units: pd.DataFrame) -> pd.DataFrame:
    """As in src/quality/score.rs."""
    lost = {scheme: np.log(1.01 - units[scheme].clip(-1, 1)) for scheme in SCHEMES}
    return usual_terms(units).assign(**lost)


def fit_score(units: pd.DataFrame, terms: Terms) -> tuple[dict[str, float], Callable[[pd.DataFrame], Any]]:
    """A logistic regression's weights, and what it predicts."""
    units = units[units.spikes >= MIN_SPIKES]
    model = LogisticRegression(tol=1e-8, max_iter=1000).fit(terms(units), units.accurate)
    weights = {"constant": model.intercept_[0], **dict(zip(model.feature_names_in_, model.coef_[0]))}
    return weights, lambda others: model.predict_proba(terms(others))[:, 1]
