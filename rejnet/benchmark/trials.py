"""The trials: a sample of one lender's loans, a policy that hides some outcomes, and a split."""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rejnet.benchmark.priors import lender_of
from rejnet.data.applications import Portfolio, Source
from rejnet.data.named import VIEWS
from rejnet.data.old_score import check_direction
from rejnet.data.policies import Policy, Replay, decide
from rejnet.data.rows import Rows
from rejnet.data.split import stream
from rejnet.errors import InputError
from rejnet.evaluation.evaluator import Evaluator
from rejnet.evaluation.holdout import as_loans
from rejnet.evaluation.level import level_error, like_rejects
from rejnet.metrics.kickout import area_under_kickout
from rejnet.metrics.scores import auc
from rejnet.options import build
from rejnet.registry.building import recipe_for
from rejnet.registry.configs import compose

log = logging.getLogger(__name__)
MOST_ROWS = 20_000
LENDERS = {name.replace("lending_club_2011", "lending_club"): [f"data={name}"] for name in VIEWS}
REAL_DECLINES = "us_auto_declines"
# Nothing is chosen on these. The last is the first again, under its real decisions.
TEST_LENDERS = ("us_auto", "us_mortgages", "india", REAL_DECLINES)
CAVEATS = {
    "us_auto": "is from a course that calls the lender hypothetical. No publisher vouches for it.",
    "us_mortgages": "is from a course, and half of its loans were still running.",
    "india": "is an excerpt, in which default is on the first instalment.",
    REAL_DECLINES: (
        "has a real decision, and is from a course that calls the lender hypothetical. How the "
        "declined got outcomes is not stated. If by loans elsewhere, they are the better rejects."
    ),
}
EXCERPTS = {"home_credit"}  # the stored results are of a part that others cannot rebuild
_REPLAY = (
    ["policy=replay", "policy.rejection_rate=0.3"],
    ["policy=replay", "policy.rejection_rate=0.6"],
)
# By suite and name: the policies of a trial. Where there are several, each judges a random share.
_REPLAYED = {"30%": _REPLAY[:1], "60%": _REPLAY[1:], "30% and 60%": _REPLAY}
POLICIES: dict[str, dict[str, tuple[list[str], ...]]] = {
    "real": _REPLAYED,
    "test": _REPLAYED,
    "simulated": {
        "partial": (["policy=scorecard", "policy.epsilon=0.5"],),
        **{
            name: ([f"policy={name}"],)
            for name in ("scorecard", "trees", "rules", "hidden", "arbitrary", "multi", "mixed")
        },
    },
}


AS_DECIDED = "as decided"  # the one policy of a lender whose view is a yes or a no


def policies_at(suite: str, rates: Sequence[float] | None) -> dict[str, tuple[list[str], ...]]:
    """As in `POLICIES`, with each that rejects one share doing so at each of `rates`."""
    if rates is None:
        return POLICIES[suite]
    kinds = POLICIES[suite] if suite == "simulated" else {"": (["policy=replay"],)}
    return {
        f"{name} {100 * rate:g}%".strip(): ([*options, f"policy.rejection_rate={rate}"],)
        for name, (options,) in kinds.items()
        for rate in rates
    }


def data_of(lender: str, *options: str) -> dict[str, Any]:
    return dict(compose([*LENDERS.get(lender, [f"data={lender}"]), *options])["data"])


def load_lender(name: str, *, scored: bool = False) -> Portfolio:
    """With `scored`, the lender's own view is its `data.score`, and so no feature."""
    if name not in LENDERS and name not in TEST_LENDERS:
        return _own_lender(name)
    source = build(data_of(name), Source, "data")
    if scored:
        source = build(data_of(name, f"data.score={source.view[0]}"), Source, "data")
    return source.load(0)


def _own_lender(name: str) -> Portfolio:
    """Its loans with an outcome. Its `data.score` becomes a view, which no method sees."""
    data = data_of(name)
    score, direction = data.pop("score", None), data.pop("score_direction", "auto")
    portfolio = build(data, Source, "data").load(0)
    if unknown := int(np.isnan(portfolio.truth).sum()):
        log.info("%s: the %s applicants without an outcome are left out.", name, f"{unknown:,}")
        portfolio = portfolio[~np.isnan(portfolio.truth)]
    if score is None:
        return portfolio
    portfolio.applications.column(str(score), "data.score")
    direction = check_direction("data.score_direction", direction)
    return portfolio.with_roles(view=str(score), view_direction=direction)


def own_decisions(portfolio: Portfolio, lender: str) -> dict[str, tuple[list[str], ...]]:
    """Its one policy, if it sets its own rate: by real declines, or by a view of two values."""
    if portfolio.applications.roles.view is None:
        if portfolio.applications.rejected.any():
            return {AS_DECIDED: (["policy=none"],)}
        raise InputError(
            f"lenders: data={lender} has no lender's view of risk. Name its grade or score in its "
            "YAML, as in 'score: grade', or use suite=simulated."
        )
    try:
        few, most = (Replay(None, rate).apply(portfolio, 0).applications for rate in (0.01, 0.99))
    except InputError as error:
        said = str(error).replace("policy.direction", "data.score_direction")
        raise InputError(f"lenders: data={lender}: {said}") from error
    return {AS_DECIDED: (["policy=replay"],)} if few.rejected.sum() == most.rejected.sum() else {}


def prior_without(lender: str) -> str | None:
    """The lender whom the prior must leave out. A user's choice may read one of our files."""
    return lender if lender in LENDERS else lender_of(data_of(lender))


def sample(book: Portfolio, seed: int) -> Portfolio:
    return book[np.sort(stream(seed, "benchmark").permutation(len(book))[:MOST_ROWS])]


@dataclass(frozen=True)
class Trial:
    suite: str
    lender: str
    policy: str
    seed: int
    book: Portfolio  # with every outcome
    options: tuple[list[str], ...] = ()  # of its policies, unless they are in `POLICIES`
    source: str | None = None  # which of our lenders it is, if it has another name

    @property
    def prior_without(self) -> str:
        return self.source or self.lender

    @cached_property
    def policies(self) -> list[Any]:
        chosen = self.options or POLICIES[self.suite][self.policy]
        return [build(compose(options)["policy"], Policy, "policy") for options in chosen]

    @cached_property
    def evaluator(self) -> Evaluator:
        judged, *others = (each.apply(self.book, self.seed) for each in self.policies)
        if others:
            rng = stream(self.seed, "policies")
            policy = rng.integers(1 + len(others), size=len(judged))
            rejected = np.choose(policy, [each.applications.rejected for each in (judged, *others)])
            judged = decide(judged, rejected, 0, rng)
            judged = replace(judged, applications=replace(judged.applications, policy=policy))
        return Evaluator(judged, seed=self.seed)

    @property
    def train(self) -> Rows:
        return self.evaluator.holdout.rows

    @cached_property
    def test(self) -> Rows:
        return self.train.encoder.encode(self.evaluator.test.applications)

    @cached_property
    def fingerprint(self) -> str:
        """Of all that a method is given and tested on. In single precision, as models read it."""
        digest, evaluator = hashlib.sha256(), self.evaluator
        for rows, truth in ((self.train, evaluator.train.truth), (self.test, evaluator.test.truth)):
            for each in (rows.x, truth, rows.rejected, rows.policy, rows.weight, rows.old_score):
                digest.update(np.nan_to_num(each.astype("<f4"), nan=np.inf).tobytes())
        return digest.hexdigest()[:16]

    def key(self) -> dict[str, Any]:
        """What says, in a row of results, which trial it is of."""
        if self.policy == AS_DECIDED:
            rate = self.evaluator.portfolio.applications.rejected.mean()
        else:
            rate = np.mean([each.rejection_rate for each in self.policies])
        named = {"lender": self.lender, "policy": self.policy, "seed": self.seed}
        return named | {"rate": round(float(rate), 6), "fingerprint": self.fingerprint}

    def test_table(self) -> pd.DataFrame:
        """All that a measure needs beside the PDs. `row` counts the data's applicants from 1."""
        tested = self.evaluator.test
        columns = {"row": tested.row + 1, "outcome": tested.truth, "rejected": self.test.rejected}
        columns |= {"like_rejects": self._references[0], "weight": self.test.weight}
        return pd.DataFrame(self.key() | columns).drop(columns="fingerprint")

    def controls(self) -> dict[str, Rows]:
        """The training rows of a lender who has only its accepts, and of one who lent to all."""
        given = self.evaluator.holdout.given
        return {"accepts": as_loans(given(oracle=False)), "oracle": as_loans(given(oracle=True))}

    def auc(self, risk: np.ndarray) -> float:
        return auc(risk, self.evaluator.test.truth, self.test.weight)

    def measure(self, risk: np.ndarray) -> dict[str, float]:
        test, truth, (alike, plain) = self.test, self.evaluator.test.truth, self._references
        return {
            "auc": self.auc(risk),
            "level": level_error(risk[alike], truth[alike], test.weight[alike]),
            "auk": area_under_kickout(risk, plain, test.outcome, test.rejected, test.weight),
        }

    @cached_property
    def _references(self) -> tuple[np.ndarray, np.ndarray]:
        """Who looks like a reject, and the PDs that kickout is measured from."""
        plain = replace(recipe_for("xgb"), seed=self.seed).fit(self.train).predict(self.test)
        return like_rejects(self.train, self.test, self.seed), plain
