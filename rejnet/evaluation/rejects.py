"""How the rejects would have done, with a range, from nothing but what the lender knows."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit, ndtri
from threadpoolctl import threadpool_limits

from rejnet.anchoring import current_prior, trial_loans
from rejnet.data.rows import Rows
from rejnet.data.split import Sample
from rejnet.inference.labels import odds_ratio
from rejnet.models.anchored import Anchored
from rejnet.models.anchored.inference import MOST_ROWS, fit_on_sample
from rejnet.stats.intervals import Interval, effective_size
from rejnet.training.calibration import FITTED
from rejnet.training.fit import Recipe
from rejnet.training.fitted import Fitted

CONFIDENCE = 0.9
RANGE_ERRORS = float(ndtri((1 + CONFIDENCE) / 2))  # standard errors on each side of a range
MOST_STRESS = 2.5  # the least at which under 5% of "better" verdicts on made-up data were false
SHIFT_SPREAD = 1.0  # a priori; it only matters where a period has next to no defaults


@dataclass(frozen=True)
class RejectOutcomes:
    """A run's one account of the rejects: the anchored model, with its default options."""

    model: Anchored
    history: Rows  # what it was fitted on
    # From the log-odds of that history to those of a later period, and its variance.
    shift: float = 0.0
    shift_variance: float = 0.0

    @classmethod
    def fit(cls, history: Rows, seed: int) -> Self | None:
        """None if `history` lacks one of the outcomes."""
        # Its small products alternate with trees, whose cores BLAS's waiting threads would take.
        with threadpool_limits(1, "blas"):
            model = fit_on_sample(Anchored(), history, seed, MOST_ROWS)
        return None if model is None else cls(model, history)

    @classmethod
    def within(cls, recipe: Recipe, fitted: Fitted, history: Rows) -> Self | None:
        """A fit's own anchoring, if it had the default options and all of `history`."""
        plain = recipe.inference.name == "none"
        model = fitted.model if plain else fitted.inference_model
        if type(model) is not Anchored or model.options != Anchored().options:
            return None
        held_out = recipe.needs_validation or recipe.calibration.name in FITTED
        return None if held_out or recipe.sample != Sample() else cls(model, history)

    def at_level_of(self, later: Rows) -> Self:
        """As much riskier or safer as the loans of a `later` period turned out to be."""
        loans = later[later.known & ~later.rejected & (later.weight > 0)]
        if not len(loans):
            return self
        odds = self.model.learner(loans)
        weight = loans.weight * effective_size(loans.weight) / loans.weight.sum()

        def surplus(shift: float) -> float:
            return float(weight @ (expit(odds + shift) - loans.outcome) + shift / SHIFT_SPREAD**2)

        shift = brentq(surplus, -30, 30)
        information = weight @ (expit(odds + shift) * expit(-odds - shift)) + SHIFT_SPREAD**-2
        return replace(self, shift=shift, shift_variance=1 / information)

    def risk(self, rejects: Rows) -> np.ndarray:
        risk = self.model.predict_rejected(rejects)
        return expit(logit(risk) + self.shift) if self.shift else risk

    def risk_of_accepts_like(self, rows: Rows) -> np.ndarray:
        """The PD by the loans' outcomes alone, with nothing assumed of the rejects."""
        return expit(self.model.learner(rows) + self.shift)

    def doubt(self, rejects: Rows) -> np.ndarray:
        """The prior's, downwards and upwards.

        Few defaults widen it. Trial loans narrow it, and the old score if the prior says so.
        """
        history, policies = self.history, self.model.policies
        loans = history[history.known & (history.decision_weight > 0)]
        rate, prior = loans.default_rate, current_prior()
        factor = np.where(np.isnan(rejects.old_score), 1, prior.doubt_with_score)[:, None]
        few_defaults = 1 / (effective_size(loans.weight) * rate * (1 - rate))
        variance = np.square(factor * prior.doubt) + few_defaults
        information = (rejects.policy[:, None] == policies.codes) @ policies.information
        variance = 1 / (1 / variance + information[:, None]) + self.shift_variance
        return np.average(variance**0.5, 0, rejects.weight)

    @property
    def stress(self) -> float:
        """By how many standard errors the rejects may be worse, with a better model still ahead.

        A policy that follows little of the observed risk is poor, or else rests on what the file
        lacks. The forecast presumes the first, so that is where it flatters a model most.
        """
        explained = [max(each.agreement, 0) ** 2 for each in self.model.evidence]
        return MOST_STRESS * (1 - float(np.mean(explained or [0])))

    def default_rate(self, rejects: Rows) -> Interval:
        """A reject who got a trial loan enters with its outcome."""
        unseen = rejects[~rejects.known]
        seen = float(np.nansum(rejects.outcome * rejects.weight))
        if not len(unseen):
            return Interval(*[seen / rejects.weight.sum()] * 3)
        rate = np.average(self.risk(unseen), weights=unseen.weight).clip(1e-4, 1 - 1e-4)
        chance = 1 / (effective_size(unseen.weight) * rate * (1 - rate))
        margin = RANGE_ERRORS * np.sqrt(self.doubt(unseen) ** 2 + chance)
        rates = expit(logit(rate) + np.r_[0, -margin[0], margin[1]])
        return Interval(*((seen + rates * unseen.weight.sum()) / rejects.weight.sum()).tolist())

    def metrics(self, test: Rows) -> dict[str, float]:
        """The `rejects/` keys, or none if `test` has no rejects."""
        rejects = test[test.rejected & (test.weight > 0)]
        if not len(rejects):
            return {}
        rate, accepts = self.default_rate(rejects), test[~test.rejected].default_rate
        metrics = rate.named("rejects/default_rate")
        for name, value in rate.named("rejects/ratio").items():
            metrics[name] = value / accepts if accepts > 0 else np.nan
        # Not for a lottery, which has nothing to trust; nor where the old score shows all it knew.
        policies, least = self.model.policies, current_prior().fidelity[1]
        guessed = any(each.fidelity >= least for each in self.model.evidence)
        if guessed and not any(each.scale.size for each in policies.selections):
            metrics["rejects/trust"] = float(policies.trusts.max())
        return metrics | {"rejects/trial_loans": int(trial_loans(self.history).sum())}

    def odds(self, test: Rows) -> dict[str, float]:
        """The rejects' odds of default over the accepts', both by this model."""
        rejects, loans = test[test.rejected], test[~test.rejected]
        if not (rejects.weight.any() and loans.weight.any()):
            return {}
        rejected = np.average(self.risk(rejects), weights=rejects.weight)
        accepted = np.average(self.risk_of_accepts_like(loans), weights=loans.weight)
        return {"rejects/odds_ratio": odds_ratio(float(rejected), float(accepted))}
