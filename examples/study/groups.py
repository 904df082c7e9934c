"""Reports how well groups answer, from the tables that `measure_groups.py` wrote.

python examples/study/groups.py
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special
from stored import read

# Two members differ if the better has this many times the accurate neurons of the other.
DIFFERENT = 1.1


def shared_error(units: pd.DataFrame) -> float:
    """The likeliest standard deviation of a shift in log-odds that all the scores of one run share."""
    normal, weights = np.polynomial.hermite_e.hermegauss(41)

    def log_likelihood(sd: float) -> float:
        total = 0.0
        for _, run in units.dropna(subset="score").groupby(["recording", "sorter"]):
            log_odds = special.logit(run.score.clip(1e-4, 1 - 1e-4).to_numpy())
            # (units, shifts)
            accurate = special.expit(log_odds[:, None] + sd * normal)
            outcomes = np.where(run.accurate.to_numpy()[:, None], accurate, 1 - accurate)
            total += np.log(outcomes.prod(axis=0) @ weights)
        return total

    return max((quarters / 4 for quarters in range(9)), key=log_likelihood)


def error_words(expected: pd.Series, accurate: pd.Series) -> str:
    """A run without accurate neurons has no relative error, and counts only in the sums."""
    error = (expected - accurate).abs()
    relative = (error / accurate)[accurate > 0]
    return (
        f"off by {relative.mean():.1%} on average over {len(relative)} runs, or {error.mean():.1f} neurons; "
        f"{expected.sum():.0f} expected and {accurate.sum()} accurate in all"
    )


def report_members(members: pd.DataFrame) -> None:
    held = members.accurate.between(members.low, members.high)
    print(f"  expected: {error_words(members.expected, members.accurate)}")
    print(f"  after merges: {error_words(members.expected_merged, members.accurate_merged)}")
    print(f"  the interval holds the truth in {held.sum()} of {len(members)} runs")


def report_pairs(pairs: pd.DataFrame, members: pd.DataFrame) -> None:
    by_member = members.set_index(["recording", "member"])
    a, b = (by_member.loc[list(zip(pairs.recording, pairs[side]))].reset_index() for side in "ab")
    more, fewer = np.maximum(a.accurate, b.accurate), np.minimum(a.accurate, b.accurate)
    differ = (more > fewer) & (more >= DIFFERENT * fewer - 1e-9)
    leads_rightly = (a.expected - b.expected) * (a.accurate - b.accurate) > 0
    is_called = pairs.call.to_numpy() != "too_close"
    print(
        f"  of {differ.sum()} pairs that differ by 10%: the better leads in {(differ & leads_rightly).sum()}, "
        f"is named in {(differ & leads_rightly & is_called).sum()}, "
        f"and the worse is named in {(differ & ~leads_rightly & is_called).sum()}"
    )
    for call in ["clear", "probable"]:
        made = pairs.call.to_numpy() == call
        ties = made & (more == fewer)
        print(f"  of {made.sum()} {call} calls, {(made & leads_rightly).sum()} are right and {ties.sum()} are ties")


def report_groups(groups: pd.DataFrame, members: pd.DataFrame) -> None:
    by_member = members.set_index(["recording", "member"])
    for source, against in [("best", "accurate"), ("merged", "accurate_merged"), ("consensus", "accurate")]:
        best_member = np.array(
            [by_member.loc[row.recording][against][row.members.split()].max() for row in groups.itertuples()]
        )
        accurate = groups[f"{source}_accurate"].to_numpy()
        gains = accurate[best_member > 0] / best_member[best_member > 0] - 1
        units = groups[f"{source}_units"].sum()
        print(
            f"  {source}: {accurate.sum()} accurate against the best members' {best_member.sum()}, "
            f"{gains.mean():+.1%} on average, no fewer in {(accurate >= best_member).sum()} of {len(groups)}; "
            f"{accurate.sum() / units:.1%} of {units} units are accurate, {groups[f'{source}_twice'].sum()} twice"
        )
    lead = groups.best_accurate - groups.consensus_accurate
    print(f"  best against consensus: more in {(lead > 0).sum()}, fewer in {(lead < 0).sum()}")


def main() -> None:
    units = read("units")
    print(f"shared error: {shared_error(units[units.sorter != 'spoilt'])} in log-odds")
    members = read("members")
    pairs = read("member_pairs")
    groups = read("groups")
    for kind, of_kind in groups.groupby("kind"):
        print(kind)
        is_settings = kind == "settings"
        has_setting = pairs.a.str.contains("=") | pairs.b.str.contains("=")
        report_members(members[members.member.str.contains("=") == is_settings])
        report_pairs(pairs[has_setting == is_settings], members)
        report_groups(of_kind, members)


if __name__ == "__main__":
    main()
