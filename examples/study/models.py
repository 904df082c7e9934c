"""The two things that the study fits: each scheme's thresholds, and the score."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

SCHEMES = ["reversal", "addition"]
MIN_SPIKES = 20
# A scheme alone calls a unit stable from these odds that it is accurate, and unstable below the inverse.
ODDS = 3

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
    def pair(scheme: str) -> tuple[float, float]:
        weights = fit_score(units, lambda some: stability_terms(some)[[scheme]])[0]
        stable, unstable = 1.01 - np.exp((np.log([ODDS, 1 / ODDS]) - weights["constant"]) / weights[scheme])
        return round(float(stable), 2), round(float(unstable), 2)

    return {scheme: pair(scheme) for scheme in SCHEMES}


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
