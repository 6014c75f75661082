"""Comparing algorithms and match counts on held-out accepts, and using the best: steps 1, 11-14."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rejnet.data.rows import Rows
from rejnet.data.split import stratified
from rejnet.errors import InputError, check_int, number, one_of
from rejnet.inference.matching.nearest import Matches, match
from rejnet.metrics.scores import accuracy, auc, brier
from rejnet.progress import progress
from rejnet.stats.approval import ALGORITHMS, ApprovalModel

FEWEST = 10  # accepts with an outcome, and rejects; below it no propensity can be fitted
AUC_SLACK = 0.01  # step 3: how far a valid propensity may trail the best at telling decisions
PROBED = 5_000  # rejects on whom each algorithm's caliper and coverage are measured


@dataclass(frozen=True)
class Matching:
    """`donors` and `rejects` are places among the rows; the other arrays follow their order."""

    comparison: pd.DataFrame  # a row per algorithm and match count
    algorithm: str
    most: int
    brier: float
    caliper: float  # in log-odds
    baseline: dict[str, float]  # the Brier score and error rate of the average for everyone
    donors: np.ndarray
    rejects: np.ndarray
    donor_score: np.ndarray
    reject_score: np.ndarray
    matches: Matches
    repayment: np.ndarray  # NaN without a match
    count: np.ndarray

    def donor_weights(self, weight: np.ndarray) -> np.ndarray:
        """How much of the rejects' weight each donor stands in for. `weight` is every row's."""
        shares = self.matches.shares(weight[self.donors], self.most) * weight[self.rejects, None]
        return np.bincount(self.matches.donors.clip(0).ravel(), shares.ravel(), len(self.donors))


@dataclass(frozen=True)
class Matcher:
    algorithms: Sequence[str] = tuple(ALGORITHMS)
    matches: Sequence[int] = (1, 3, 5, 7, 9, 11, 13, 15)
    caliper: float = 0.2
    holdout: float = 0.2
    fit_rows: int = 6_000

    def check(self, group: str) -> None:
        """`group` is the name under which the user sets these options."""
        for option in ("algorithms", "matches"):
            given = getattr(self, option)
            if not isinstance(given, list | tuple) or not given:
                example = "lr,xgb" if option == "algorithms" else "1,15"
                raise InputError(f"{group}.{option} takes a list: '{group}.{option}=[{example}]'.")
        for name in self.algorithms:
            one_of(f"{group}.algorithms", name, ALGORITHMS)
        for count in self.matches:
            if check_int(f"{group}.matches", count) % 2 == 0 or count > 99:
                raise InputError(f"{group}.matches: {count} cannot be used. Give odd ones to 99.")
        number(f"{group}.caliper", self.caliper, strict=True)
        number(f"{group}.holdout", self.holdout, 0, 1, strict=True)
        check_int(f"{group}.fit_rows", self.fit_rows, 100)

    def run(self, rows: Rows, rejects: np.ndarray, rng: np.random.Generator) -> Matching:
        """Match the rows at `rejects` to those with an outcome."""
        # Shuffled, or the file's order would decide between donors with equal scores.
        donors = rng.permutation(np.flatnonzero(rows.known & (rows.weight > 0)))
        repaid, weight = 1 - rows.outcome[donors], rows.weight[donors]
        held = stratified(repaid, self.holdout, rng, rows.group[donors])
        if not held.any():
            held[0] = True
        average = float(np.average(repaid[~held], weights=weight[~held]))
        probed, seed = rng.permutation(rejects)[:PROBED], int(rng.integers(2**31))

        def errors(share: np.ndarray) -> dict[str, float]:
            # An unmatched accept is given the average, or matching only easy cases would win.
            share = np.nan_to_num(share, nan=average)
            judged = share, repaid[held], weight[held]
            return {"brier": brier(*judged), "error_rate": 1 - accuracy(*judged)}

        x, fits, table = rows.dense, {}, []
        for name in progress(list(dict.fromkeys(self.algorithms)), "Propensity algorithms"):
            model = ApprovalModel(
                name, x, ~rows.rejected, rows.weight, self.fit_rows, seed, rows.group
            )
            score, others = model.log_odds(donors), model.log_odds(probed)
            caliper = self.caliper * float(np.sqrt((score.var() + others.var()) / 2))
            fits[name] = model, score, caliper
            matches = match(score[~held], score[held], caliper, max(self.matches))
            coverage = {
                "accepts_matched": float((matches.used(1) > 0).mean()),
                "rejects_matched": float((match(score, others, caliper, 1).used(1) > 0).mean()),
            }
            sides = np.r_[~rows.rejected[donors], np.zeros(len(probed))]
            coverage["propensity_auc"] = auc(np.r_[score, others], sides)
            for most in sorted(set(self.matches)):
                share = matches.vote(repaid[~held], weight[~held], most)
                table.append({"algorithm": name, "matches": most} | errors(share) | coverage)
        comparison = pd.DataFrame(table)
        # A blurred propensity finds everyone a match, and the accepts alone cannot show that up.
        quality = comparison["propensity_auc"]
        comparison["valid"] = quality >= quality.max() - AUC_SLACK
        best = comparison.loc[comparison["brier"][comparison["valid"]].idxmin()]
        name, most = str(best["algorithm"]), int(best["matches"])
        model, score, caliper = fits[name]
        others = model.log_odds(rejects)
        matches = match(score, others, caliper, most)
        baseline = errors(np.full(held.sum(), np.nan))
        return Matching(
            comparison, name, most, float(best["brier"]), caliper, baseline, donors, rejects,
            score, others, matches, matches.vote(repaid, weight, most), matches.used(most),
        )  # fmt: skip


def too_few(rows: Rows) -> bool:
    return (
        min((rows.known & ~rows.rejected & (rows.weight > 0)).sum(), rows.rejected.sum()) < FEWEST
    )
