"""The steps of the method, in order, and what it reports."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import expit, logit

from rejnet.anchoring.decisions import in_loans
from rejnet.anchoring.policies import Policies, policy_facts
from rejnet.anchoring.trust import Evidence, check_trust
from rejnet.charts import Chart, Series
from rejnet.data.bureau import with_bureau_outcomes
from rejnet.data.encoder import Encoder
from rejnet.data.rows import Rows
from rejnet.data.split import stream
from rejnet.errors import InputError, check_int, flag, number
from rejnet.inference.labels import both_ways
from rejnet.metrics.scores import log_loss
from rejnet.models.anchored.learner import OutcomeModel
from rejnet.models.anchored.policy import learn_held_out
from rejnet.models.anchored.stored import policy_arrays, restore_policies, section
from rejnet.stats.ridge import ridge
from rejnet.training.module import Arrays, ClassicalModel

CHARTED_POLICIES = 3
BANDS = 12
BUREAU_SPREAD = 0.1  # of the slopes by which outcomes at other lenders reorder the rejects


class Anchored(ClassicalModel):
    """Rates a reject above a similar accept, by their distance on the old policy's score.

    It assumes that a policy which tracks risk goes on doing so past its cut-off. Its facts are
    `trust`; `lean`, the selection slope; `off_file`, the unobserved share of the score's variance;
    `agreement`, the score's correlation with the outcome model; `fidelity`, its Gini coefficient
    on held-out decisions; and `trend`, the rise in the accepts' log-odds for each standard
    deviation of it.

    Args:
        trust: From 0, which ignores the rejects, to 1. A number also keeps the selection slope
            from being revised, and `auto` weighs the evidence.
        slope: The presumed rise in log-odds for each standard deviation of a trusted score.
        refit: Blend the policy's score in among the accepts.
        fair: Take out of that score what it holds against the protected groups.
        trees: How many the outcome model has.
        depth: Of those trees.
        learning_rate: Of those trees.
        monotone: Only `none`, since the old policy's score may run any way.
    """

    uses_rejects = True
    bureau = np.empty(0)  # slopes on `Rows.dense` and a constant, if rejects had such outcomes

    def __init__(
        self,
        *,
        trust: float | str = "auto",
        slope: float = 0.95,
        refit: bool = True,
        fair: bool = True,
        trees: int = 120,
        depth: int = 4,
        learning_rate: float = 0.05,
        monotone: Any = "none",
    ) -> None:
        super().__init__()
        if monotone != "none":
            raise InputError(
                "model=anchored cannot keep to model.monotone: its PD follows the old policy's "
                "score, which may run any way. Use model=xgb or model=scorecard with "
                "inference=anchored, which can."
            )
        self.trust = check_trust(trust)
        self.slope = number("model.slope", slope, 0, 10)
        self.refit = flag("model.refit", refit)
        self.fair = flag("model.fair", fair)
        self.settings = {
            "objective": "binary:logistic",
            "trees": check_int("model.trees", trees),
            "max_depth": check_int("model.depth", depth),
            "eta": number("model.learning_rate", learning_rate, 0, 1, strict=True),
            "lambda": 5.0,
            "subsample": 0.7,
            "colsample_bynode": 0.3,
            "max_bin": 64,
        }
        self.evidence: list[Evidence] = []

    def learn(self, rows: Rows, seed: int) -> None:
        rng, settings = stream(seed, "anchored"), self.settings | {"seed": seed}
        rows = in_loans(rows)
        self.learner, held_out = OutcomeModel.cross_fit(rows.accepts, settings, rng)
        risk = self.learner(rows)
        risk[rows.known] = held_out
        self.policies, self.evidence = Policies.fit(
            rows,
            risk,
            rng,
            slope=self.slope,
            trust=self.trust,
            fair=self.fair,
            blend=self.refit,
            learn=learn_held_out,
        )
        self.bureau = self._reordering(rows)
        if (loans := rows.known & (rows.decision_weight > 0)).any():  # not on inferred outcomes
            rows, pds = rows[loans], self.policies.applicants(rows[loans], risk[loans])
            self.cross_validated_loss = float(log_loss(pds, rows.outcome, rows.weight))

    def _reordering(self, rows: Rows) -> np.ndarray:
        """What outcomes at other lenders add to a reject's log-odds. Its mean is 0."""
        if np.isnan(rows.bureau).all() or not len(rejects := rows.rejects):
            return np.empty(0)
        seen = with_bureau_outcomes(both_ways(rejects, self.predict_rejected(rejects)))
        odds = logit(self.predict_rejected(seen).clip(1e-6, 1 - 1e-6))
        slopes, _ = ridge(seen.dense, seen.outcome, seen.weight, spread=BUREAU_SPREAD, offset=odds)
        return np.r_[slopes, -np.average(rejects.dense @ slopes, weights=rejects.weight)]

    def predict(self, rows: Rows) -> np.ndarray:
        standing = self.policies.standing(rows, self.learner(rows))
        risk = self.policies.anchor.applicants(standing)
        if not self.bureau.size:
            return np.asarray(risk)
        rejection = (standing.shares * standing.rejection).sum(0)
        return expit(logit(risk) + rejection * (rows.dense @ self.bureau[:-1] + self.bureau[-1]))

    def predict_rejected(self, rows: Rows) -> np.ndarray:
        """The PD of applicants who are known to have been rejected, which is higher.

        Outcomes at other lenders play no part in it, since the forecast rests on it.
        """
        return self.policies.rejects(rows, self.learner(rows))

    def arrays(self) -> Arrays:
        parts = {"learner": self.learner.arrays(), "policies": policy_arrays(self.policies)}
        arrays = {f"{part}.{name}": value for part in parts for name, value in parts[part].items()}
        return arrays | ({"bureau": self.bureau} if self.bureau.size else {})

    def restore(self, encoder: Encoder, arrays: Arrays) -> None:
        columns = len(encoder.wide_names)
        self.learner = OutcomeModel.restore(section(arrays, "learner"), columns)
        self.policies = restore_policies(section(arrays, "policies"), columns)
        self.bureau = arrays["bureau"].reshape(columns + 1) if "bureau" in arrays else np.empty(0)

    def facts(self) -> Mapping[str, float]:
        figures = {"trust": self.policies.trusts, "lean": self.policies.leans}
        if self.evidence:
            figures["off_file"] = np.array([each.off_file**2 for each in self.policies.selections])
            for name in ("fidelity", "agreement", "trend"):
                figures[name] = np.array([getattr(each, name) for each in self.evidence])
        return policy_facts(self.policies.codes, figures)

    def charts(self, rows: Rows) -> list[Chart]:
        """For the policies with most applicants, the PD on both sides of the cut-off."""
        counts = np.array([np.sum(rows.policy == each) for each in self.policies.codes])
        places = np.sort(np.argsort(-counts, kind="stable")[:CHARTED_POLICIES])
        return [self._chart(rows, place) for place in places if counts[place] >= 5 * BANDS]

    def _chart(self, rows: Rows, place: int) -> Chart:
        policies = self.policies
        policy = policies.codes[place]
        rows = rows[(rows.policy == policy) & (rows.weight > 0)]
        score = policies.selections[place].score(rows)
        band = np.quantile(score, np.arange(1, BANDS) / BANDS).searchsorted(score)

        def curve(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            known = ~np.isnan(values)
            shown = np.bincount(band[known], minlength=BANDS) >= min(20, len(rows) // BANDS)
            mass = np.bincount(band[known], rows.weight[known], BANDS)[shown]
            x, y = (
                np.bincount(band[known], (rows.weight * each)[known], BANDS)[shown] / mass
                for each in (score, values)
            )
            return x, y

        anchored = curve(self.predict(rows))
        rejects = curve(np.where(rows.rejected, self.predict_rejected(rows), np.nan))
        name = "the old policy" if len(policies.codes) == 1 else f"policy {policy}"
        return Chart(
            f"Risk across the cut-off of {name}",
            "Policy score from the features (standard deviations past the cut-off)",
            "Default rate",
            [
                Series("New applicants' PD", *anchored),
                Series("Rejects' PD", *rejects, style="dashed"),
                Series("Observed", *curve(rows.outcome), style="points"),
                Series("Cut-off", [0, 0], [0, anchored[1].max()], style="guide"),
            ],
            f"Trust in {name} is {policies.trusts[place]:.2f} out of 1. Each standard deviation of "
            f"its score by which a reject is worse than a similar accept adds "
            f"{policies.leans[place]:.2f} to the log-odds of default. Where nothing is observed, "
            "the lines are extrapolations.",
        )
