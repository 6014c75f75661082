"""Which method suits a lender's data, in rank and in level, without the rejects' outcomes.

Rank is cross-validated on all applicants, with a PD standing in for each reject's outcome. Level
is measured on real outcomes, in a rehearsal in which the lender had been stricter.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rejnet.anchoring.decisions import declined_by_policy
from rejnet.data.groups import ALONE, sum_of_squares
from rejnet.data.rows import Rows
from rejnet.data.split import assign_folds, stream, thin
from rejnet.errors import InputError, check_int, number
from rejnet.evaluation.level import level_ratio
from rejnet.evaluation.rehearsal import rereject
from rejnet.evaluation.rejects import RejectOutcomes
from rejnet.logs import without_warnings
from rejnet.metrics.doubly_robust import linear_auc
from rejnet.metrics.scores import brier
from rejnet.models.anchored import Anchored
from rejnet.progress import Progress
from rejnet.stats.intervals import Z
from rejnet.training.fit import Recipe

LEAST_OF_EACH_OUTCOME = 10
FAVOURITE, TRUSTED = "anchored", 0.5  # only for a user who asks for rehearsal.head_start
# A pseudo-label is this share of the way from a similar accept's PD to anchored's. All the way
# would overstate the gain of any method that assumes what anchored does.
POLICY_SHARE = 2 / 3
# The standard deviation, in AUC, that pseudo-labels leave in the gain of a method whose ranking is
# unrelated to the baseline's. It shrinks to nothing as the two rankings agree.
STAND_IN_ERROR = 0.04
LEVEL_PRICE = 0.02  # in AUC: PDs that are 10% off cost as much as 0.002


@dataclass(frozen=True)
class Recommendation:
    method: str
    baseline: str
    accepts_only: bool  # whether `method` ignores the rejects
    # By method, best first: auc, gain over the baseline, gain_low, gain_high, seeds_ahead,
    # brier, level, and level_ratio, which is the rehearsal's mean PD over its default rate.
    table: pd.DataFrame
    loans: int
    defaults: int
    rerejected: float  # the share of loans whose outcome was hidden in training
    fidelity: float  # Gini of the learned policy on held-out decisions
    trust: float  # anchored's trust in the real policy
    seeds: int

    @property
    def gain(self) -> tuple[float, float, float]:
        """In AUC over the baseline, with its 95% interval."""
        value, low, high = self.table.loc[self.method, ["gain", "gain_low", "gain_high"]]
        return float(value), float(low), float(high)


@dataclass(frozen=True)
class _Turn:
    """One seed's cross-validation and rehearsal."""

    aucs: np.ndarray  # [methods, folds]
    risks: np.ndarray  # [methods, rows] while held out
    parts: np.ndarray  # [methods, 2 × rows] each row's part in the AUC's error, then its outcome's
    ratios: np.ndarray  # [methods]
    rerejected: float
    fidelity: float
    trust: float
    lean: float


@dataclass(frozen=True)
class Recommender:
    """Fields are the `rehearsal.` options."""

    seeds: int = 1
    folds: int = 3
    rerejected: float = 0.4
    min_gain: float = 0.002
    head_start: float | None = None
    max_rows: int = 50_000

    def __post_init__(self) -> None:
        check_int("rehearsal.seeds", self.seeds)
        number(
            "rehearsal.folds", check_int("rehearsal.folds", self.folds, 2), 2, LEAST_OF_EACH_OUTCOME
        )
        number("rehearsal.rerejected", self.rerejected, 0, 1, strict=True)
        number("rehearsal.min_gain", self.min_gain, 0, 1)
        if self.head_start is not None:
            number("rehearsal.head_start", self.head_start, 0, 1)
        check_int("rehearsal.max_rows", self.max_rows, 1000)

    def recommend(
        self, rows: Rows, recipes: Mapping[str, Recipe], baseline: str, seed: int
    ) -> Recommendation:
        rows, methods = self._usable(rows, seed), list(recipes)
        meter = Progress("Comparing", self.seeds * (self.folds + 1) * len(recipes))
        # They would describe the made-up rejects, and come again with every fit.
        with without_warnings("inference", "models"):
            turns = [
                self._turn(rows, list(recipes.values()), stream(seed, f"rehearsal {turn}"), meter)
                for turn in range(self.seeds)
            ]
        meter.close()
        table = _compare(turns, rows, methods, baseline)
        plain = [name for name, recipe in recipes.items() if ignores_rejects(recipe)]
        if not any(turn.lean for turn in turns):
            plain += [name for name, recipe in recipes.items() if _is_anchored(recipe)]
        trust, rivals = float(np.mean([turn.trust for turn in turns])), None
        if self.head_start is not None and FAVOURITE in recipes and trust >= TRUSTED:
            rivals = _compare(turns, rows, methods, FAVOURITE)["gain_low"] > self.head_start
        method = choose(_merit(table), plain, self.min_gain, rivals)
        return Recommendation(
            method,
            baseline,
            method in plain,
            table,
            loans=int(rows.known.sum()),
            defaults=int(np.nansum(rows.outcome)),
            rerejected=float(np.mean([turn.rerejected for turn in turns])),
            fidelity=float(np.mean([turn.fidelity for turn in turns])),
            trust=trust,
            seeds=self.seeds,
        )

    def _turn(
        self, rows: Rows, recipes: list[Recipe], rng: np.random.Generator, meter: Progress
    ) -> _Turn:
        stricter, fidelity = rereject(rows, self.rerejected, rng)
        _require_outcomes(stricter)
        hidden, ratios = rows[rows.known & ~stricter.known], []
        seed = int(rng.integers(2**31))
        recipes = [replace(recipe, seed=seed) for recipe in recipes]
        for recipe in recipes:
            risk = recipe.fit(stricter).predict(hidden)
            ratios.append(level_ratio(risk, hidden.outcome, hidden.weight))
            meter.advance()

        fold = assign_folds(np.nan_to_num(rows.outcome, nan=2), self.folds, rng, rows.group)
        aucs, facts = np.zeros((len(recipes), self.folds)), []
        risks, by_row, by_outcome = np.zeros((3, len(recipes), len(rows)))
        for each in range(self.folds):
            held, judge = fold == each, None
            train, test = rows[~held], rows[held]
            for place, recipe in enumerate(recipes):
                fitted = recipe.fit(train)
                risks[place, held] = fitted.predict(test)
                if _is_anchored(recipe):
                    judge = RejectOutcomes.within(recipe, fitted, train) or judge
                meter.advance()
            judge = judge or RejectOutcomes.fit(train, seed)
            assert judge is not None
            facts.append([judge.model.facts()[name] for name in ("trust", "lean")])
            outcome, share = _pseudo_labels(judge, test), test.weight / test.weight.sum()
            for place, risk in enumerate(risks[:, held]):
                auc = linear_auc(risk, outcome, test.weight)
                aucs[place, each] = share @ auc.each(outcome)
                by_row[place, held] = share * (auc.each(outcome) - aucs[place, each])
                by_outcome[place, held] = share * auc.slope * np.sqrt(outcome * (1 - outcome))
        parts = np.hstack([by_row, by_outcome]) / self.folds
        rerejected = hidden.weight.sum() / rows.accepts.weight.sum()
        return _Turn(aucs, risks, parts, np.array(ratios), rerejected, fidelity, *np.mean(facts, 0))

    def _usable(self, rows: Rows, seed: int) -> Rows:
        rows = rows[rows.weight > 0]
        # The rehearsal's decisions are not the logged ones, so the logged chances must go.
        unlogged = np.full(len(rows), np.nan)
        rows = replace(rows, rejected=declined_by_policy(rows), propensity=unlogged)
        if len(rows) > self.max_rows:
            # Outcomes are what the rehearsal runs short of, so rejects give way first.
            loans = min(
                int(rows.known.sum()), max(self.max_rows // 2, self.max_rows - np.sum(~rows.known))
            )
            rows = thin(rows, loans, self.max_rows - loans, stream(seed, "rehearsal rows"))
        bad, good = (int(np.sum(rows.outcome == value)) for value in (1, 0))
        if min(bad, good) < LEAST_OF_EACH_OUTCOME:
            raise InputError(
                f"{bad:,} defaults and {good:,} repaid loans are too few to compare methods on. "
                f"At least {LEAST_OF_EACH_OUTCOME} of each are needed: check data.target and "
                "data.bad, or use more rows."
            )
        return rows


def ignores_rejects(recipe: Recipe) -> bool:
    return recipe.inference.name == "none" and not recipe.model.uses_rejects


def _is_anchored(recipe: Recipe) -> bool:
    return isinstance(recipe.model, Anchored) and recipe.inference.name == "none"


def _pseudo_labels(judge: RejectOutcomes, test: Rows) -> np.ndarray:
    """The outcome where there is one, and a PD elsewhere."""
    as_accepts = judge.risk_of_accepts_like(test)
    excess = np.where(test.rejected, judge.risk(test) - as_accepts, 0)
    return np.where(test.known, test.outcome, as_accepts + POLICY_SHARE * excess)


def _merit(table: pd.DataFrame) -> pd.Series:
    return table["gain"] - LEVEL_PRICE * table["level"].fillna(0)


def choose(
    gains: pd.Series, plain: list[str], min_gain: float, rivals: pd.Series | None = None
) -> str:
    """The best method, unless it barely leads the best of those that ignore the rejects.

    Where the user gave the favourite a head start, `rivals` marks the methods that overcame it.
    """
    if rivals is not None:
        if not rivals.any():
            return FAVOURITE
        gains = gains[rivals]
    best, simple = gains.idxmax(), gains[gains.index.isin(plain)]
    return str(simple.idxmax() if gains[best] - simple.max() <= min_gain else best)


def _require_outcomes(train: Rows) -> None:
    if min(np.sum(train.outcome == value) for value in (0, 1)) < 1:
        raise InputError(
            "Re-rejecting the riskiest accepts leaves only one kind of outcome to learn from. "
            "Lower rehearsal.rerejected, or use more rows."
        )


def _compare(turns: list[_Turn], rows: Rows, methods: list[str], against: str) -> pd.DataFrame:
    """Every seed tests on the same applicants, so more seeds shrink only the error from fitting."""
    aucs, first = np.array([turn.aucs for turn in turns]), methods.index(against)
    gains = aucs - aucs[:, [first]]
    parts = np.mean([turn.parts for turn in turns], 0)
    group = np.r_[rows.group, np.full(len(rows), ALONE)]  # inferred outcomes are independent
    from_rows = np.array([sum_of_squares(each, group) for each in parts - parts[first]])
    from_fits = gains.var((0, 2), ddof=1) / gains[:, 0].size
    ranks = [pd.DataFrame(turn.risks.T).corr("spearman")[first].fillna(0) for turn in turns]
    from_labels = STAND_IN_ERROR**2 * (1 - np.mean(ranks, 0)).clip(0)
    from_labels[first] = 0
    gain, margin = gains.mean((0, 2)), Z * np.sqrt(from_rows + from_fits + from_labels)
    loans, ratio = rows.accepts, np.mean([turn.ratios for turn in turns], 0)
    briers = [
        [brier(risk[rows.known], loans.outcome, loans.weight) for risk in turn.risks]
        for turn in turns
    ]
    columns = {
        "auc": aucs.mean((0, 2)),
        "gain": gain,
        "gain_low": gain - margin,
        "gain_high": gain + margin,
        "seeds_ahead": (gains.mean(2) > 0).sum(0),
        "brier": np.mean(briers, 0),
        "level": np.abs(np.log(ratio.clip(1e-3))),
        "level_ratio": ratio,
    }
    table = pd.DataFrame(columns, pd.Index(methods, name="method"))
    return table.loc[_merit(table).sort_values(ascending=False, kind="stable").index]
