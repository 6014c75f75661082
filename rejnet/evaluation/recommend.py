"""Which method suits a lender's data: a rehearsal on the accepts, whose outcomes are known."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rejnet.data.rows import Rows
from rejnet.data.split import stratified, stream
from rejnet.errors import InputError, check_int, number
from rejnet.metrics.doubly_robust import linear_auc
from rejnet.metrics.scores import brier
from rejnet.models.anchored.policies import LEAST_DECISIONS
from rejnet.models.anchored.policy import declined_by_policy, learn_policy
from rejnet.progress import Progress
from rejnet.stats.folds import assign_folds
from rejnet.stats.intervals import Z
from rejnet.training.fit import Recipe

LEAST_OF_EACH_OUTCOME = 10
FAVOURITE, TRUSTED = "anchored", 0.5


@dataclass(frozen=True)
class Recommendation:
    method: str
    baseline: str
    accepts_only: bool  # whether `method` ignores the rejects
    # By method, best first: auc, gain over the baseline, gain_low, gain_high, brier, seeds_ahead.
    table: pd.DataFrame
    loans: int
    defaults: int
    rerejected: float  # the share of loans whose outcome was hidden in training
    fidelity: float  # Gini of the learned policy on held-out decisions
    trust: float  # anchored's trust in the real policy; NaN if it is not on the short list
    seeds: int

    @property
    def gain(self) -> tuple[float, float, float]:
        """In AUC over the baseline, with its 95% interval."""
        value, low, high = self.table.loc[self.method, ["gain", "gain_low", "gain_high"]]
        return float(value), float(low), float(high)


@dataclass(frozen=True)
class _Turn:
    """One seed's cross-validation."""

    aucs: np.ndarray  # [methods]
    briers: np.ndarray
    part: np.ndarray  # [methods, loans] each loan's part in the AUC's error
    rerejected: float
    fidelity: float


@dataclass(frozen=True)
class Recommender:
    """Fields are the `rehearsal.` options."""

    seeds: int = 3
    folds: int = 3
    rerejected: float = 0.4
    min_gain: float = 0.002
    head_start: float | None = 0.01
    max_rows: int = 50_000

    def __post_init__(self) -> None:
        check_int("rehearsal.seeds", self.seeds, 2)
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
        """Pretend that the lender had been stricter, and test each recipe on all of its loans."""
        rows, methods = self._usable(rows, seed), list(recipes)
        meter = Progress("Rehearsing", self.seeds * self.folds * len(recipes))
        turns = [
            self._turn(rows, list(recipes.values()), stream(seed, f"rehearsal {turn}"), meter)
            for turn in range(self.seeds)
        ]
        meter.close()
        table = _compare(turns, methods, baseline)
        plain = [name for name, recipe in recipes.items() if ignores_rejects(recipe)]
        trust, rivals = np.nan, None
        if FAVOURITE in recipes:
            facts = replace(recipes[FAVOURITE], seed=seed).fit(rows).facts
            trust = facts["model/trust"]
            plain += [] if facts["model/lean"] else [FAVOURITE]
        if trust >= TRUSTED and self.head_start is not None:
            rivals = _compare(turns, methods, FAVOURITE)["gain_low"] > self.head_start
        method = choose(table["gain"], plain, self.min_gain, rivals)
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
        loans = rows.accepts
        stricter, fidelity = rereject(rows, self.rerejected, rng)
        hidden = ~stricter.known[rows.known]
        # Each fold gets its share of defaults on both sides of the cut-off.
        fold = assign_folds(2 * loans.outcome + hidden, self.folds, rng)
        risk, part = np.zeros((2, len(recipes), len(loans)))
        aucs = np.zeros(len(recipes))
        for held in (fold == each for each in range(self.folds)):
            kept = np.ones(len(rows), bool)
            kept[np.flatnonzero(rows.known)[held]] = False
            train, test, seed = stricter[kept], loans[held], int(rng.integers(2**31))
            _require_outcomes(train)
            share = test.weight / test.weight.sum()
            for place, recipe in enumerate(recipes):
                with _without_warnings():
                    risk[place, held] = replace(recipe, seed=seed).fit(train).predict(test)
                each = linear_auc(risk[place, held], test.outcome, test.weight).each(test.outcome)
                aucs[place] += share @ each / self.folds
                part[place, held] = share * (each - share @ each) / self.folds
                meter.advance()
        briers = np.array([brier(each, loans.outcome, loans.weight) for each in risk])
        return _Turn(aucs, briers, part, np.average(hidden, weights=loans.weight), fidelity)

    def _usable(self, rows: Rows, seed: int) -> Rows:
        rows = rows[rows.weight > 0]
        # The rehearsal's decisions are not the logged ones, so the logged chances must go.
        unlogged = np.full(len(rows), np.nan)
        rows = replace(rows, rejected=declined_by_policy(rows), propensity=unlogged)
        if len(rows) > self.max_rows:
            # Outcomes are what the rehearsal runs short of, so rejects give way first.
            rng = stream(seed, "rehearsal rows")
            loans = min(
                int(rows.known.sum()), max(self.max_rows // 2, self.max_rows - np.sum(~rows.known))
            )
            kept, factor = np.zeros(len(rows), bool), np.ones(len(rows))
            for group, count in ((rows.known, loans), (~rows.known, self.max_rows - loans)):
                if group.any():
                    strata = np.nan_to_num(rows.outcome[group])
                    kept[group] = ~stratified(strata, max(0, 1 - count / group.sum()), rng)
                    factor[group] = group.sum() / kept[group].sum()
            weight = rows.weight * factor
            rows = replace(rows, weight=weight, decision_weight=weight)[kept]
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


def choose(
    gains: pd.Series, plain: list[str], min_gain: float, rivals: pd.Series | None = None
) -> str:
    """The best method, unless it barely leads the best of those that ignore the rejects.

    Where the favourite has a head start, `rivals` marks the methods that overcame it. It gets one
    because the rehearsal never sees past the real cut-off, which is where it gains most.
    """
    if rivals is not None:
        if not rivals.any():
            return FAVOURITE
        gains = gains[rivals]
    best, simple = gains.idxmax(), gains[gains.index.isin(plain)]
    return str(simple.idxmax() if gains[best] - simple.max() <= min_gain else best)


def rereject(rows: Rows, share: float, rng: np.random.Generator) -> tuple[Rows, float]:
    """Reject the `share` of each policy's accepts that came nearest to being rejected by it.

    Also returns how well the policies could be learned.
    """

    def learnable(group: np.ndarray) -> bool:
        return min(np.sum(group & rows.rejected), np.sum(group & ~rows.rejected)) >= LEAST_DECISIONS

    groups = [rows.policy == policy for policy in np.unique(rows.policy)]
    groups = list(filter(learnable, groups)) or list(filter(learnable, [np.ones(len(rows), bool)]))
    if not groups:
        raise InputError(
            f"Learning the policy needs {LEAST_DECISIONS} rejects and {LEAST_DECISIONS} accepts, "
            f"and the data has {rows.rejected.sum():,} and {(~rows.rejected).sum():,}. Give "
            "data.rejects=FILE, leave the outcome empty for rejects, or use the accepts alone."
        )
    again, fidelities = np.zeros(len(rows), bool), []
    for group in groups:
        score, fidelity = learn_policy(rows[group], rows.rejected[group], rng)
        accepts = rng.permutation(np.flatnonzero(group & ~rows.rejected))
        accepts = accepts[np.argsort(-score(rows[accepts]), kind="stable")]
        weight = rows.weight[accepts]
        again[accepts[weight.cumsum() <= share * weight.sum()]] = True
        fidelities.append(fidelity)
    outcome = np.where(again, np.nan, rows.outcome)
    fidelity = float(np.average(fidelities, weights=[group.sum() for group in groups]))
    return replace(rows, outcome=outcome, rejected=rows.rejected | again), fidelity


@contextmanager
def _without_warnings() -> Iterator[None]:
    """A method's warnings would describe the made-up rejects, and come again with every fit."""
    logs = [logging.getLogger(f"rejnet.{name}") for name in ("inference", "models")]
    levels = [log.level for log in logs]
    for log in logs:
        log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        for log, level in zip(logs, levels, strict=True):
            log.setLevel(level)


def _require_outcomes(train: Rows) -> None:
    if min(np.sum(train.outcome == value) for value in (0, 1)) < 1:
        raise InputError(
            "Re-rejecting the riskiest accepts leaves only one kind of outcome to learn from. "
            "Lower rehearsal.rerejected, or use more rows."
        )


def _compare(turns: list[_Turn], methods: list[str], against: str) -> pd.DataFrame:
    """Every seed tests on the same loans, so more seeds do not shrink the error from those."""
    aucs = np.column_stack([turn.aucs for turn in turns])
    part, first = np.mean([turn.part for turn in turns], 0), methods.index(against)
    gains = aucs - aucs[first]
    from_loans = ((part - part[first]) ** 2).sum(1)
    from_seeds = gains.var(1, ddof=1) / len(turns)
    gain, margin = gains.mean(1), Z * np.sqrt(from_loans + from_seeds)
    columns = {
        "auc": aucs.mean(1),
        "gain": gain,
        "gain_low": gain - margin,
        "gain_high": gain + margin,
        "seeds_ahead": (gains > 0).sum(1),
        "brier": np.mean([turn.briers for turn in turns], 0),
    }
    table = pd.DataFrame(columns, pd.Index(methods, name="method"))
    return table.sort_values("gain", ascending=False, kind="stable")
