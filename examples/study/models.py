"""The models that the study fits. `src/quality/score.rs` and `link.rs` say what each input is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, special

# As in the program.
MIN_SPIKES = 20
KEEP_SCORE = 0.8
ARTEFACT_SHARE = 0.5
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
    "exchanged": Term(0, 0.7, 1),
}
TRIALS: Terms = {
    "reversal": Term(np.log(0.01), np.log(1.01)),
    "addition": Term(np.log(0.01), np.log(2.01)),
}
EVIDENCE: Terms = {
    "rest": Term(0, 0.5),
    "heir": Term(0, 0.8),
    "absence": Term(0, 0.2),
    "unclaimed": Term(0, 0.7),
    "strays": Term(0, 0.5),
    "borrowed": Term(0, 0.3),
    "repeated": Term(0, 1),
    "weakest": Term(np.log(3), np.log(12), 1),
    "mixed": Term(0.05, 0.35),
    "jump": Term(0, 0.45),
    "violations": Term(0, 0.6),
    "artefacts": Term(0, 0.3),
    "spikes": Term(np.log(20), np.log(300), 1),
}
SCORE = TRIALS | EVIDENCE
WITHOUT_EVIDENCE = TRIALS | {
    "snr": Term(np.log(3), np.log(15), 1),
    "violations": EVIDENCE["violations"],
    "spikes": EVIDENCE["spikes"],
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


def with_rest(units: pd.DataFrame, pairs: pd.DataFrame, merge: Logistic) -> pd.DataFrame:
    """The units with their input `rest` as it follows from this model of merges."""
    run = ["split", "recording", "sorter"]
    by_id = units.set_index([*run, "id"])
    rest = pd.Series(0.0, by_id.index)
    for own, other in ["ab", "ba"]:
        own_keys, other_keys = (pd.MultiIndex.from_frame(pairs[[*run, side]]) for side in (own, other))
        own_spikes, other_spikes = (by_id["count"][keys].to_numpy() for keys in (own_keys, other_keys))
        shares = merge.probability(pairs) * (1 - pairs[f"{other}_shared"]) * other_spikes / (own_spikes + other_spikes)
        sums = shares.groupby([pairs[column] for column in [*run, own]]).sum()
        rest += sums.rename_axis(rest.index.names).reindex(rest.index, fill_value=0)
    return units.assign(rest=rest.to_numpy())


def score(model: Logistic, units: pd.DataFrame) -> pd.Series:
    """As the program gives it: 0 for an artefact, and none for a unit that cannot be judged."""
    return model.probability(units).where(units["count"] >= MIN_SPIKES).mask(units.artefacts > ARTEFACT_SHARE, 0)
