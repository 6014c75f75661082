"""`rejnet.evaluate`: what `train.py` does with a file, for a table in Python."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from rejnet.classifier import RejectClassifier
from rejnet.data.applications import Portfolio
from rejnet.data.check import DataCheck, check
from rejnet.data.from_frame import as_frame, require_same_order, with_time
from rejnet.data.knock_outs import check_knock_outs
from rejnet.data.maturity import matured, without_stray_dates
from rejnet.data.split import Split
from rejnet.errors import InputError, flag, number, suggest
from rejnet.evaluation.decision import Decision
from rejnet.evaluation.estimates import Estimation
from rejnet.evaluation.evaluation import Evaluation
from rejnet.evaluation.evaluator import Evaluator
from rejnet.logs import collected_warnings
from rejnet.registry.building import make_reference
from rejnet.report.data_check import add_data_check
from rejnet.report.evaluation import cautions, run_page, summary
from rejnet.report.page import as_text
from rejnet.training.fitted import Fitted

log = logging.getLogger(__name__)


@dataclass(frozen=True, repr=False)
class Result:
    """What `evaluate` found.

    Attributes:
        warnings: Those of the data check, the fit and the test.
    """

    evaluation: Evaluation
    portfolio: Portfolio
    data_check: DataCheck
    warnings: list[str]

    @property
    def metrics(self) -> dict[str, float]:
        """As in a run's metrics.json, with NaN where a figure is undefined."""
        return self.evaluation.metrics

    @property
    def strategy(self) -> pd.DataFrame:
        """The cut-off table, as in strategy.csv. It is empty without a forecast."""
        return self.evaluation.tables.get("strategy.csv", pd.DataFrame())

    @property
    def verdict(self) -> str:
        """`better`, `worse` or `unclear` against today's policy, or else `withheld`."""
        return self.decision.verdict

    @property
    def decision(self) -> Decision:
        """As in a run's decision.json: the verdict, why it is withheld, the rules, the cut-off."""
        return self.evaluation.decision

    @property
    def fitted(self) -> Fitted:
        """The model, which has not seen the test applicants."""
        return self.evaluation.fitted

    def report(self, path: Path | str = "report.html") -> None:
        """Write the page of a run. It replaces any file at `path`."""
        page = run_page(self.evaluation, "your table")
        page.warn(self.warnings)
        add_data_check(page, self.portfolio, self.data_check)
        page.write(Path(path).expanduser())

    def __repr__(self) -> str:
        said = f"{as_text(summary(self.evaluation))}\nVerdict: {self.verdict}"
        return "\n".join([said, *self.decision.withheld_because])


def evaluate(
    classifier: RejectClassifier,
    X: Any,
    y: Any,
    *,
    random_state: Any = None,
    test: float = 0.3,
    time: Any = None,
    group: Any = None,
    references: bool = True,
    forecast: bool = True,
    knock_outs: Any = "auto",
    maturity: float = 0,
    **columns: Any,
) -> Result:
    """Split the applicants, fit the classifier's method, and test it as `train.py` does.

    Args:
        classifier: The method and its options. It is left as it is.
        X: A DataFrame or array, [rows, columns], of accepts and rejects.
        y: 1 for a default, 0 for a repaid loan, and -1 or NaN for a reject.
        random_state: The seed of the split and of the fit. By default it is the classifier's.
        test: The share that is tested.
        time: Each applicant's date, or the name of its column in `X`. The latest are then tested.
        group: Each row's borrower, or the name of its column in `X`. Neither is then a feature.
        references: Also fit a model of the accepts alone, to compare with.
        forecast: Make the cut-off table, and estimate how the rejects would have done.
        knock_outs: As `data.knock_outs`: `auto`, `none`, or a dict such as `{"bankrupt": [1]}`.
        maturity: As `data.maturity`. `y` cannot mark a loan as running, so there is no `auto`.
        **columns: The other keywords of `RejectClassifier.fit`, such as `sample_weight`.
    """
    if not isinstance(classifier, RejectClassifier):
        raise InputError("evaluate takes a RejectClassifier, as in RejectClassifier('xgb').")
    if random_state is not None:
        classifier = clone(classifier).set_params(random_state=random_state)
    recipe, frame = classifier.recipe(), as_frame(X)
    split = Split(number("test", test, 0, 1, strict=True))
    given = {"time": time, "group": group}
    named = {option: name for option, name in given.items() if isinstance(name, str)}
    for option, name in named.items():
        if name not in frame:
            raise InputError(f"{option}: X has no column {name!r}. {suggest(name, frame)}")
        given[option] = frame[name]
    require_same_order(frame, time=given["time"])
    with collected_warnings() as warnings:
        features = frame.drop(columns=list(named.values()))
        known = classifier.applications(features, y, group=given["group"], **columns)
        known = known if time is None else with_time(known, given["time"])
        portfolio = Portfolio(known, np.full(len(known), np.nan))
        portfolio = portfolio.with_roles(knock_outs=check_knock_outs("knock_outs", knock_outs))
        if number("maturity", maturity) and time is None:
            raise InputError("maturity needs time. Give each application's date.")
        if time is not None:
            portfolio = without_stray_dates(portfolio, lambda rows: f"X, row {rows.argmax() + 1}")
        portfolio = matured(portfolio, maturity, named_running=True)
        data_check = check(portfolio.applications)
        for warning in data_check.warnings:
            log.warning("%s", warning)
        evaluator = Evaluator(portfolio, split, recipe.seed)
        evaluator.holdout.check(recipe)
        found = evaluator.evaluate(
            recipe,
            make_reference(recipe) if flag("references", references) else None,
            Estimation() if flag("forecast", forecast) else None,
            explain=True,
            giveaways=data_check.giveaways,
            doubts=data_check.doubts,
        )
        assert found is not None
        for warning in cautions(found):
            log.warning("%s", warning)
    return Result(found, portfolio, data_check, warnings)
