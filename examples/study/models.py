"""The models that the study fits. `inputs.rs` and `link.rs` in `src/analysis/advice` say what each input is."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from parts import Floats
from scipy import optimize, special
from truth import ACCURATE

# As in the program.
MIN_SPIKES = 20
KEEP_SCORE = 0.8
# Pulls each weight, over its input's whole range, gently towards zero.
PENALTY = 0.02
# No sorter gives a perfect unit of spikes this close to the noise, so the spoilt sortings' would mislead the fit.
WEAKEST_SPOILT = 1 / 7
# The ends of a 90% interval.
QUANTILES = {"value": 0.5, "low": 0.05, "high": 0.95}


@dataclass(frozen=True)
class Term:
    """An input's range, and whether more of it speaks for (1) or against (−1). The fit cannot reverse that."""

    low: float
    high: float
    sign: int = -1


Terms = dict[str, Term]

MERGE: Terms = {
    "unlike": Term(np.log(0.01), np.log(0.5)),
    "size_gap": Term(0, 1),
    "separation": Term(np.log(2), np.log(12)),
    "avoid": Term(0, 3, 1),
    "clash": Term(0, 3),
    "twins": Term(0, 1),
    "turns": Term(0, 1),
    "following": Term(0, 1, 1),
    "apart": Term(0, 1, 1),
    "step": Term(0, 20, 1),
}
ALONE: Terms = {"alone": Term(-8, 6, 1)}
MERGE_TRIALS: Terms = {"exchanged": Term(0, 0.7, 1)}
IN_BOTH: Terms = {
    "weak": Term(1 / 10, 1 / 3),
    "mixed": Term(0.05, 0.3),
    "doubled": Term(0, 0.5),
    "artefacts": Term(0, 0.4),
}
PURE: Terms = IN_BOTH | {
    "faint": Term(1 / 8, 1 / 2.5),
    "jump": Term(0, 0.45),
    "stray": Term(0, 0.5),
    "violators": Term(0, 0.2),
    "heap": Term(0, 0.4),
    "borrowed": Term(0, 0.3),
}
WHOLE: Terms = IN_BOTH | {
    "unclaimed": Term(0, 0.3),
    "rest": Term(0.03, 0.6),
    "lent": Term(0, 0.5),
    "successor": Term(0, 1),
    "uncovered": Term(0, 0.4),
    "lost": Term(0, 0.5),
}
NEAR_NOISE: Terms = {
    "weak": Term(1 / 7, 1 / 2, 1),
    "faint": Term(1 / 5, 1 / 2, 1),
    "mixed": Term(0.08, 0.5, 1),
}
CONTAMINATION: Terms = NEAR_NOISE | {
    "stray": Term(0, 3, 1),
    "doubled": Term(0, 3, 1),
    "heap": Term(0, 1, 1),
    "violators": Term(0, 0.3, 1),
    "borrowed": Term(0, 1, 1),
    "artefacts": Term(0, 0.5, 1),
    "jump": Term(0.1, 0.6, 1),
}
MISSED: Terms = NEAR_NOISE | {
    "rest": Term(0, 20, 1),
    "unclaimed": Term(0, 5, 1),
    "first_unclaimed": Term(0, 0.15, 1),
    "faint_unclaimed": Term(0, 5, 1),
    "lent": Term(0, 2, 1),
    "lost": Term(0, 5, 1),
    "uncovered": Term(0, 1, 1),
}
TRIALS: Terms = {
    "reversal": Term(np.log(0.01), np.log(1.01)),
    "addition": Term(np.log(0.01), np.log(2.01)),
}
WITHOUT_EVIDENCE: Terms = TRIALS | {
    "violations": Term(0, 0.6),
    "spikes": Term(np.log(20), np.log(300), 1),
}


def bounded(rows: pd.DataFrame, terms: Terms) -> pd.DataFrame:
    return pd.DataFrame({name: rows[name].clip(term.low, term.high) for name, term in terms.items()})


@dataclass(frozen=True)
class Model:
    terms: Terms
    constant: float
    weights: pd.Series

    def sum(self, rows: pd.DataFrame) -> pd.Series:
        return self.constant + bounded(rows, self.terms) @ self.weights

    def probability(self, rows: pd.DataFrame) -> pd.Series:
        return special.expit(self.sum(rows))

    def as_toml(self, name: str) -> str:
        lines = [f"[{name}]", f"constant = {self.constant}"]
        for input_name, term in self.terms.items():
            bounds = f"low = {term.low:.3f}, high = {term.high:.3f}"
            lines.append(f"terms.{input_name} = {{ weight = {self.weights[input_name]}, {bounds} }}")
        return "\n".join(lines) + "\n"


# From each row's sum and answer, its loss and the slope of that.
Loss = Callable[[Floats, Floats], tuple[Floats, Floats]]


def logistic_loss(log_odds: Floats, wanted: Floats) -> tuple[Floats, Floats]:
    return np.logaddexp(0, log_odds) - wanted * log_odds, special.expit(log_odds) - wanted


def quantile_loss(quantile: float) -> Loss:
    """For a sum that is the odds of a fraction. The loss is rounded off at zero, so that it has a slope there."""

    def loss(odds: Floats, wanted: Floats) -> tuple[Floats, Floats]:
        error = wanted - odds / (1 + np.abs(odds))
        size = np.hypot(error, 0.003)
        slope = -(error / size / 2 + quantile - 0.5) / (1 + np.abs(odds)) ** 2
        return 10 * (size / 2 + (quantile - 0.5) * error), 10 * slope

    return loss


def fit(rows: pd.DataFrame, answers: pd.Series, terms: Terms, loss: Loss = logistic_loss) -> Model:
    """A regression whose weights keep their signs. Rows that lack an input are left out."""
    inputs = bounded(rows, terms).dropna()
    spans = np.array([term.sign * (term.high - term.low) for term in terms.values()])
    centre = inputs.mean().to_numpy()
    design = np.column_stack([np.ones(len(inputs)), (inputs - centre) / spans])
    wanted = answers[inputs.index].to_numpy(float)
    penalties = np.array([0, *[PENALTY] * len(terms)])

    def loss_and_gradient(weights: Floats) -> tuple[float, Floats]:
        losses, slopes = loss(design @ weights, wanted)
        return float(losses.sum() + penalties @ weights**2), design.T @ slopes + 2 * penalties * weights

    bounds = [(None, None), *[(0, None)] * len(terms)]
    found = optimize.minimize(loss_and_gradient, np.zeros(len(bounds)), jac=True, bounds=bounds, tol=1e-12).x
    weights = (found[1:] / spans).round(3) + 0.0
    return Model(terms, round(float(found[0] - weights @ centre), 3), pd.Series(weights, list(terms)))


def telling(pairs: pd.DataFrame) -> pd.DataFrame:
    """Without noise, and without units that are nothing alike, which are one only as a spike and its residue are."""
    return pairs[~pairs.has_noise & (pairs.unlike < MERGE["unlike"].high)]


def fit_merge(pairs: pd.DataFrame) -> Model:
    own = telling(pairs)
    return fit(own, own.same, MERGE)


def fit_all(units: pd.DataFrame, pairs: pd.DataFrame) -> str:
    """The text of `models.toml`. Units that a rule settles, as noise or as a repeat, play no part."""
    is_usable = (units["count"] >= MIN_SPIKES) & ~units.is_noise & (units.suggested_label != "noise")
    units = units[is_usable & ~((units.sorter == "spoilt") & (units.weak > WEAKEST_SPOILT))]
    is_pure = units.precision >= ACCURATE
    fitted = {
        "merge": fit_merge(pairs),
        "pure": fit(units, is_pure, PURE),
        "whole": fit(units[is_pure], units.accurate, WHOLE),
    }
    tried = telling(pairs).assign(alone=fitted["merge"].sum)
    fitted["merge_with_trials"] = fit(tried, tried.same, ALONE | MERGE_TRIALS)
    alone = special.logit(fitted["pure"].probability(units) * fitted["whole"].probability(units))
    fitted["with_trials"] = fit(units.assign(alone=alone), units.accurate, ALONE | TRIALS)
    fitted["without_evidence"] = fit(units, units.accurate, WITHOUT_EVIDENCE)
    # What a unit misses is of its neuron, so it must have one.
    with_neuron = units[units.precision >= 0.5]
    for end, quantile in QUANTILES.items():
        fitted[f"contamination.{end}"] = fit(units, 1 - units.precision, CONTAMINATION, quantile_loss(quantile))
        fitted[f"missed.{end}"] = fit(with_neuron, 1 - units.recall, MISSED, quantile_loss(quantile))
    return "\n".join(fitted[name].as_toml(name) for name in fitted)
