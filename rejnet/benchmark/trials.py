"""The trials: a sample of one lender's loans, a policy that hides some outcomes, and a split."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rejnet.data.applications import Portfolio, Source
from rejnet.data.named import VIEWS
from rejnet.data.policies import Policy, decide
from rejnet.data.rows import Rows
from rejnet.data.split import stream
from rejnet.evaluation.evaluator import Evaluator
from rejnet.evaluation.holdout import as_loans
from rejnet.evaluation.level import level_error, like_rejects
from rejnet.metrics.kickout import area_under_kickout
from rejnet.metrics.scores import auc
from rejnet.options import build
from rejnet.registry.building import recipe_for
from rejnet.registry.configs import compose

MOST_ROWS = 20_000
LENDERS = {name.replace("lending_club_2011", "lending_club"): [f"data={name}"] for name in VIEWS}
EXCERPTS = {"home_credit"}  # the stored results are of a part that others cannot rebuild
_REPLAY = (
    ["policy=replay", "policy.rejection_rate=0.3"],
    ["policy=replay", "policy.rejection_rate=0.6"],
)
# By suite and name: the policies of a trial. Where there are several, each judges a random share.
POLICIES: dict[str, dict[str, tuple[list[str], ...]]] = {
    "real": {"30%": _REPLAY[:1], "60%": _REPLAY[1:], "30% and 60%": _REPLAY},
    "simulated": {
        "partial": (["policy=scorecard", "policy.epsilon=0.5"],),
        **{
            name: ([f"policy={name}"],)
            for name in ("scorecard", "trees", "rules", "hidden", "arbitrary", "multi", "mixed")
        },
    },
}


def load_lender(name: str, *, scored: bool = False) -> Portfolio:
    """With `scored`, the lender's own view is its `data.score`, and so no feature."""
    view = VIEWS[LENDERS[name][0].removeprefix("data=")][0]
    options = [*LENDERS[name], *[f"data.score={view}"] * scored]
    source = build(compose(options)["data"], Source, "data")
    return source.load(0)


def sample(book: Portfolio, seed: int) -> Portfolio:
    return book[np.sort(stream(seed, "benchmark").permutation(len(book))[:MOST_ROWS])]


@dataclass(frozen=True)
class Trial:
    suite: str
    lender: str
    policy: str
    seed: int
    book: Portfolio  # with every outcome

    @cached_property
    def evaluator(self) -> Evaluator:
        judged, *others = (
            build(compose([*LENDERS[self.lender], *options])["policy"], Policy, "policy").apply(
                self.book, self.seed
            )
            for options in POLICIES[self.suite][self.policy]
        )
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

    def controls(self) -> dict[str, Rows]:
        """The training rows of a lender who has only its accepts, and of one who lent to all."""
        given = self.evaluator.holdout.given
        return {"accepts": as_loans(given(oracle=False)), "oracle": as_loans(given(oracle=True))}

    def auc(self, risk: np.ndarray) -> float:
        return auc(risk, self.evaluator.test.truth, self.test.weight)

    def measure(self, risk: np.ndarray) -> dict[str, float]:
        test, truth, (alike, plain) = self.test, self.evaluator.test.truth, self._yardsticks
        return {
            "auc": self.auc(risk),
            "level": level_error(risk[alike], truth[alike], test.weight[alike]),
            "auk": area_under_kickout(risk, plain, test.outcome, test.rejected, test.weight),
        }

    @cached_property
    def _yardsticks(self) -> tuple[np.ndarray, np.ndarray]:
        """Who looks like a reject, and the PDs that kickout is measured from."""
        plain = replace(recipe_for("xgb"), seed=self.seed).fit(self.train).predict(self.test)
        return like_rejects(self.train, self.test, self.seed), plain
