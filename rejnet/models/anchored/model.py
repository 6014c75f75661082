"""The steps of the method, in order, and what it reports."""

from collections.abc import Mapping

import numpy as np
from scipy.special import expit

from rejnet.charts import Chart, Series
from rejnet.data.encoder import Encoder
from rejnet.data.rows import Rows
from rejnet.data.split import stream
from rejnet.errors import InputError, check_int, flag, number
from rejnet.models.anchored.anchor import Anchor, section
from rejnet.models.anchored.learner import OutcomeModel
from rejnet.models.anchored.trust import Evidence
from rejnet.training.module import Arrays, ClassicalModel

CHARTED_POLICIES = 3
BANDS = 12


class Anchored(ClassicalModel):
    """Assumes that a policy which tracks risk goes on doing so past its cut-off."""

    uses_rejects = True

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
    ) -> None:
        super().__init__()
        if isinstance(trust, str) and trust != "auto":
            raise InputError(f"model.trust={trust} cannot be used. Give auto, or from 0 to 1.")
        self.trust = None if trust == "auto" else number("model.trust", trust, 0, 1)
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
        loans = rows.accepts
        self.learner, held_out = OutcomeModel.cross_fit(loans, settings, rng)
        risk = self.learner(rows)
        risk[rows.known] = held_out
        decided = rows.decision_weight > 0
        self.anchor, self.evidence = Anchor.fit(
            rows if decided.all() else rows[decided],
            risk[decided],
            rng,
            slope=self.slope,
            trust=self.trust,
            fair=self.fair,
        )
        if self.refit and self.anchor.leans.any():
            # Starting from the anchor, the learner undoes it wherever outcomes contradict it.
            self.learner = OutcomeModel.fit(loans, settings, self.anchor(loans), self.learner.mix)

    def predict(self, rows: Rows) -> np.ndarray:
        # Without the refit nothing makes up for a slope among the accepts.
        anchor = self.anchor(rows) if self.refit else self.anchor(rows, inside=0)
        return expit(self.learner(rows) + anchor)

    def arrays(self) -> Arrays:
        parts = {"learner": self.learner.arrays(), "anchor": self.anchor.arrays()}
        return {f"{part}.{name}": value for part in parts for name, value in parts[part].items()}

    def restore(self, encoder: Encoder, arrays: Arrays) -> None:
        columns = len(encoder.wide_names)
        self.learner = OutcomeModel.restore(section(arrays, "learner"), columns)
        self.anchor = Anchor.restore(section(arrays, "anchor"), columns)

    def facts(self) -> Mapping[str, float]:
        """`trust` and the rest are means over the policies; each has its own if there are more."""
        anchor = self.anchor
        if not anchor.scores:
            return {"trust": 0.0, "lean": 0.0}
        figures = {"trust": anchor.trusts, "lean": anchor.leans}
        for name in ("fidelity", "agreement", "trend") if self.evidence else ():
            figures[name] = np.array([getattr(each, name) for each in self.evidence])
        facts = {name: float(values.mean()) for name, values in figures.items()}
        for place, policy in enumerate(anchor.policies if len(anchor.policies) > 1 else ()):
            facts |= {f"{name}_{policy}": float(figures[name][place]) for name in ("trust", "lean")}
        return facts

    def charts(self, rows: Rows) -> list[Chart]:
        """For the policies with most applicants, the PD on both sides of the cut-off."""
        counts = np.array([np.sum(rows.policy == each) for each in self.anchor.policies])
        places = np.sort(np.argsort(-counts, kind="stable")[:CHARTED_POLICIES])
        return [self._chart(rows, place) for place in places if counts[place] >= 5 * BANDS]

    def _chart(self, rows: Rows, place: int) -> Chart:
        policy = self.anchor.policies[place]
        rows = rows[(rows.policy == policy) & (rows.weight > 0)]
        score = self.anchor.scores[place](rows)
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

        risk = self.predict(rows)
        anchored = curve(risk)
        name = "the old policy" if len(self.anchor.policies) == 1 else f"policy {policy}"
        return Chart(
            f"Risk across the cut-off of {name}",
            "Policy score (standard deviations past the cut-off)",
            "Default rate",
            [
                Series("Mean PD", *anchored),
                Series("Observed", *curve(rows.outcome), style="points"),
                Series("Cut-off", [0, 0], [0, anchored[1].max()], style="guide"),
            ],
            f"Trust in {name} is {self.anchor.trusts[place]:.2f} out of 1. Past its cut-off, each "
            f"standard deviation adds {self.anchor.leans[place]:.2f} to the log-odds of default. "
            "Where nothing is observed, the line is an extrapolation.",
        )
