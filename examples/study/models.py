"""The models that the study fits. `src/analysis/advice/score.rs` and `link.rs` say what each input is."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, special
from truth import ACCURATE

# As in the program.
MIN_SPIKES = 20
KEEP_SCORE = 0.8
MERGE_PROBABILITY = 0.8
ARTEFACT_SHARE = 0.5
FAULTY_SCORE = 0.3
PIECE_SHARE = 1 / 3
REPEATED_SHARE = 0.5
# Pulls each weight, over its input's whole range, gently towards zero.
PENALTY = 0.02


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
    "violations": Term(0, 1),
    "apart": Term(0, 1, 1),
}
MERGE_TRIALS: Terms = {"exchanged": Term(0, 0.7, 1)}
TRIALS: Terms = {
    "reversal": Term(np.log(0.01), np.log(1.01)),
    "addition": Term(np.log(0.01), np.log(2.01)),
}
IN_BOTH: Terms = {
    "weakest": Term(np.log(3), np.log(12), 1),
    "jump": Term(0, 0.45),
    "violations": Term(0, 0.6),
}
PURE: Terms = IN_BOTH | {
    "mixed": Term(0.05, 0.3),
    "repeated": Term(0, 1),
}
WHOLE: Terms = IN_BOTH | {
    "rest": Term(0, 0.5),
    "heir": Term(0, 0.8),
    "absence": Term(0, 0.2),
    "unclaimed": Term(0, 0.7),
    "strays": Term(0, 0.5),
    "borrowed": Term(0, 0.3),
}
WITHOUT_EVIDENCE: Terms = TRIALS | {
    "violations": IN_BOTH["violations"],
    "spikes": Term(np.log(20), np.log(300), 1),
}


def bounded(rows: pd.DataFrame, terms: Terms) -> pd.DataFrame:
    return pd.DataFrame({name: rows[name].clip(term.low, term.high) for name, term in terms.items()})


@dataclass(frozen=True)
class Logistic:
    terms: Terms
    constant: float
    weights: pd.Series

    def probability(self, rows: pd.DataFrame) -> pd.Series:
        return special.expit(self.constant + bounded(rows, self.terms) @ self.weights)

    def as_toml(self, name: str) -> str:
        lines = [f"[{name}]", f"constant = {self.constant}"]
        for input_name, term in self.terms.items():
            bounds = f"low = {term.low:.3f}, high = {term.high:.3f}"
            lines.append(f"terms.{input_name} = {{ weight = {self.weights[input_name]}, {bounds} }}")
        return "\n".join(lines) + "\n"


def fit(rows: pd.DataFrame, answers: pd.Series, terms: Terms) -> Logistic:
    """A logistic regression whose weights keep their signs. Rows that lack an input are left out."""
    inputs = bounded(rows, terms).dropna()
    spans = np.array([term.sign * (term.high - term.low) for term in terms.values()])
    centre = inputs.mean().to_numpy()
    design = np.column_stack([np.ones(len(inputs)), (inputs - centre) / spans])
    wanted = answers[inputs.index].to_numpy(float)
    penalties = np.array([0, *[PENALTY] * len(terms)])

    def loss_and_gradient(weights: np.ndarray) -> tuple[float, np.ndarray]:
        log_odds = design @ weights
        loss = np.sum(np.logaddexp(0, log_odds) - wanted * log_odds) + penalties @ weights**2
        return float(loss), design.T @ (special.expit(log_odds) - wanted) + 2 * penalties * weights

    bounds = [(None, None), *[(0, None)] * len(terms)]
    found = optimize.minimize(loss_and_gradient, np.zeros(len(bounds)), jac=True, bounds=bounds, tol=1e-12).x
    weights = (found[1:] / spans).round(2) + 0.0
    return Logistic(terms, round(float(found[0] - weights @ centre), 2), pd.Series(weights, list(terms)))


def with_links(units: pd.DataFrame, pairs: pd.DataFrame, merge: Logistic) -> pd.DataFrame:
    """The units with their inputs `rest` and `piece` as they follow from this model of merges."""
    run = ["split", "recording", "sorter"]
    counts = units.set_index([*run, "id"])["count"]
    probability = merge.probability(pairs)
    sides = []
    for own, other in [("a", "b"), ("b", "a")]:
        own_spikes = counts[pd.MultiIndex.from_frame(pairs[[*run, own]])].to_numpy()
        other_spikes = counts[pd.MultiIndex.from_frame(pairs[[*run, other]])].to_numpy()
        unshared = (1 - pairs[f"{other}_shared"]) * other_spikes
        is_smaller = (own_spikes < other_spikes) | ((own_spikes == other_spikes) & (pairs[own] > pairs[other]))
        is_piece = (unshared > PIECE_SHARE * own_spikes) | (is_smaller & (pairs[f"{own}_shared"] >= REPEATED_SHARE))
        rest = probability * unshared / (own_spikes + other_spikes)
        sides.append(pairs[run].assign(id=pairs[own], rest=rest, piece=probability * is_piece))
    inputs = pd.concat(sides).groupby([*run, "id"]).agg({"rest": "sum", "piece": "max"})
    inputs = inputs.reindex(counts.index, fill_value=0)
    return units.assign(rest=inputs.rest.to_numpy(), piece=inputs.piece.to_numpy())


def fit_score(units: pd.DataFrame, trials: Terms) -> list[Logistic]:
    """The two factors of the score: that a unit is pure, and that it is then accurate."""
    is_pure = units.precision >= ACCURATE
    return [fit(units, is_pure, trials | PURE), fit(units[is_pure], units.accurate, trials | WHOLE)]


def score(factors: list[Logistic], units: pd.DataFrame) -> pd.Series:
    """As the program gives it, with its limits: none for a unit that cannot be judged, and 0 for an artefact."""
    scores = math.prod(factor.probability(units) for factor in factors)
    scores = pd.Series(scores).clip(upper=1 - units.piece).clip(upper=np.where(units.faulty, FAULTY_SCORE, 1))
    return scores.where(units["count"] >= MIN_SPIKES).mask(units.artefacts > ARTEFACT_SHARE, 0)


@dataclass(frozen=True)
class Judges:
    """The models that are fitted together."""

    merge: Logistic
    pure: Logistic
    whole: Logistic

    def score(self, units: pd.DataFrame, pairs: pd.DataFrame) -> pd.Series:
        return score([self.pure, self.whole], with_links(units, pairs, self.merge))

    def as_toml(self, name: str) -> str:
        return "\n".join(model.as_toml(f"{name}.{part}") for part, model in vars(self).items())
