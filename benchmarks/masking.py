"""A split of any data set, on which methods are fitted without a run folder."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rejnet.benchmark import trials
from rejnet.data.rows import Rows
from rejnet.data.split import Split
from rejnet.evaluation.evaluator import Evaluator
from rejnet.evaluation.holdout import Holdout
from rejnet.registry.building import make_recipe
from rejnet.registry.configs import compose
from rejnet.tasks.loading import load_portfolio

POLICIES = {  # the simulated suite's, where one policy decides
    name: options
    for name, (options,) in trials.POLICIES["simulated"].items()
    if name not in ("multi", "mixed")
}


@dataclass(frozen=True)
class Trial:
    seed: int
    train: Rows  # as the lender knows them
    revealed: Rows  # for the oracle
    test: Rows
    truth: np.ndarray  # of `test`
    representative: np.ndarray | None = None  # as in `Holdout`

    @classmethod
    def of(cls, evaluator: Evaluator) -> "Trial":
        holdout, test = evaluator.holdout, evaluator.test
        rows = (
            holdout.rows,
            holdout.given(oracle=True),
            holdout.rows.encoder.encode(test.applications),
        )
        return cls(evaluator.seed, *rows, test.truth, holdout.representative)

    def without_old_score(self) -> "Trial":
        sets = {name: getattr(self, name) for name in ("train", "revealed", "test")}
        bare = {k: replace(v, old_score=np.full(len(v), np.nan)) for k, v in sets.items()}
        return replace(self, **bare)

    def scores(self, method: str, overrides: Sequence[str] = ()) -> np.ndarray:
        """Test PDs from `method`, which is MODEL or MODEL:INFERENCE."""
        model, _, inference = method.partition(":")
        settings = compose([f"model={model}", f"inference={inference or 'none'}", *overrides])
        recipe = replace(make_recipe(settings), seed=self.seed)
        holdout = Holdout(self.train, self.revealed.outcome, self.representative)
        return holdout.fit(recipe).predict(self.test)


def make_trial(overrides: Sequence[str], seed: int) -> Trial:
    """The split that `train.py OVERRIDES seed=SEED` makes."""
    settings = compose(overrides) | {"seed": seed, "sweep": "benchmark"}
    return Trial.of(Evaluator(load_portfolio(settings), Split(**settings["split"]), seed))
