"""Estimates for all applicants, without their outcomes."""

import logging
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from rejnet.anchoring import trial_loans
from rejnet.data.rows import Rows
from rejnet.data.split import assign_folds, stream
from rejnet.errors import check_int, number
from rejnet.evaluation.rejects import RejectOutcomes
from rejnet.metrics.bounds import bayesian_evaluation, bounds
from rejnet.metrics.doubly_robust import Terms, doubly_robust, pseudo_outcomes
from rejnet.stats.folds import out_of_fold
from rejnet.stats.intervals import Interval
from rejnet.stats.ridge import ridge

log = logging.getLogger(__name__)
NAMES = {"default_rate": "Default rate", "brier": "Brier score", "auc": "AUC", "profit": "Profit"}
TREES = {"objective": "binary:logistic", "max_depth": 3, "eta": 0.15, "lambda": 5, "max_bin": 32}
ROUNDS = 50
MOST_LOANS = 30_000  # for each outcome model
FEW_TRIAL_LOANS = 30


@dataclass
class Estimates:
    metrics: dict[str, float] = field(default_factory=dict)
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: list[str] = field(default_factory=list)


class Estimation:
    """Keywords are the `estimate.` options."""

    def __init__(
        self,
        *,
        gamma: float = 3.0,
        gain: float = 0.15,
        loss: float = 0.6,
        cutoff: float | None = None,
        confidence: float = 0.95,
        min_propensity: float = 0.001,
        draws: int = 200,
    ) -> None:
        self.gamma = number("estimate.gamma", gamma, 1)
        gain = number("estimate.gain", gain)
        loss = number("estimate.loss", loss, strict=True)
        cutoff = gain / (gain + loss) if cutoff is None else number("estimate.cutoff", cutoff, 0, 1)
        self.terms = Terms(gain, loss, cutoff)
        self.confidence = number("estimate.confidence", confidence, 0, 1, strict=True)
        self.min_propensity = number("estimate.min_propensity", min_propensity, 0, 1, strict=True)
        self.draws = check_int("estimate.draws", draws)

    def estimate(
        self,
        rows: Rows,
        pd_scores: np.ndarray,
        seed: int,
        history: Rows | None = None,
        outcomes: RejectOutcomes | None = None,
    ) -> Estimates:
        """How `pd_scores` would fare on all of `rows`.

        Neither `history` nor `outcomes` may have seen their outcomes. A lending cycle has no such
        account of its rejects, so there a model is cross-fitted on `rows` and `history`.
        """
        risk = np.asarray(pd_scores, float)
        if not rows.weight.all():
            rows, risk = rows[rows.weight > 0], risk[rows.weight > 0]
        if not (rows.rejected & ~rows.known).any() or not rows.known.any():
            return Estimates()
        rng = stream(seed, "estimate")
        half = assign_folds(len(rows), 2, rng, rows.group)
        like_accepts = (
            outcomes.risk_of_accepts_like(rows)
            if outcomes
            else _outcome_model(rows, history, half, rng)
        )
        chance, notes = self._chances(rows)
        blind = chance == 0
        expected = _sharpened(like_accepts, risk, rows, chance, half)
        if blind.any():
            pseudo = pseudo_outcomes(rows.outcome, chance, expected)
            estimates = self._assumed(rows, risk, pseudo, blind, like_accepts, rng)
        else:
            seen = rows.outcome, chance, expected, rows.weight
            estimates = self._measured(
                rows, doubly_robust(risk, *seen, self.terms, self.confidence, rows.group)
            )
        terms = self.terms
        estimates.notes += [
            *notes,
            f"Profit is per applicant, for loans of 1 to those with a PD up to {terms.cutoff:.3g}: "
            f"a repaid loan earns {terms.gain:g} and a default loses {terms.loss:g}.",
        ]
        return estimates

    def _chances(self, rows: Rows) -> tuple[np.ndarray, list[str]]:
        """Each row's chance of showing its outcome: 0 for rejects whom no loan stands for."""
        lent = rows.known | ~rows.rejected
        logged = rows.propensity >= self.min_propensity
        chance, notes = np.where(logged, rows.propensity, lent), []
        if problem := _contradiction(lent[logged], chance[logged]):
            log.warning("%s", problem)
            chance, notes = lent.astype(float), [problem]
        if running := int((lent & ~rows.known).sum()):
            chance = chance * np.average(rows.known[lent], weights=rows.weight[lent])
            notes.append(
                f"{running:,} loans have no outcome yet. They are assumed to be a random part of "
                "all loans, which flatters the figures if defaults are still to come."
            )
        return chance, notes

    def _measured(self, rows: Rows, intervals: dict[str, Interval]) -> Estimates:
        metrics: dict[str, float] = {}
        level = f"{100 * self.confidence:g}%"
        for name, each in intervals.items():
            metrics |= each.named(f"estimate/{name}")
        table = pd.DataFrame(
            [(NAMES[name], each.value, each.low, each.high) for name, each in intervals.items()],
            columns=["Figure", "Estimate", f"{level} interval from", "to"],
        )
        trials = int(trial_loans(rows).sum())
        notes = [
            "These are doubly robust estimates. They hold if the logged chances of approval are "
            "the ones that were used."
        ]
        if trials:
            few = " With so few, read the intervals as rough." if trials < FEW_TRIAL_LOANS else ""
            notes.append(f"{trials:,} trial loans stand for the applicants who were refused.{few}")
        return Estimates(metrics | {"estimate/trial_loans": trials}, table, notes)

    def _assumed(
        self,
        rows: Rows,
        risk: np.ndarray,
        pseudo: np.ndarray,
        blind: np.ndarray,
        like_accepts: np.ndarray,
        rng: np.random.Generator,
    ) -> Estimates:
        low = np.where(blind, like_accepts, pseudo)
        high = np.where(blind, np.minimum(self.gamma * like_accepts, 1), pseudo)
        ends = bounds(risk, low, high, rows.weight, self.terms)
        drawn = bayesian_evaluation(
            risk, rows.outcome, like_accepts, rows.weight, self.terms, self.draws, rng
        )
        share = float(np.average(blind, weights=rows.weight))
        metrics = {"bound/gamma": self.gamma, "bound/unseen_share": share}
        for name, (least, most) in ends.items():
            metrics |= {f"bound/{name}_low": least, f"bound/{name}_high": most}
        metrics |= {f"bayes/{name}": value for name, value in drawn.items()}
        table = pd.DataFrame(
            [(NAMES[name], *ends[name], drawn[name]) for name in ends],
            columns=["Figure", "Assumed lower bound", "Assumed upper bound", "Bayesian evaluation"],
        )
        notes = [
            f"None of these is a measurement: {share:.0%} of the applicants were refused with no "
            "logged chance of approval. Trial loans would measure them; evaluate.py task=plan says "
            "how many.",
            f"The bounds assume that each of them is 1 to {self.gamma:g} times as likely to "
            "default as a model of the accepts says (estimate.gamma). The data cannot check this, "
            "and the bounds allow nothing for sampling error.",
            "The Bayesian evaluation draws the unknown outcomes from that same model, so it shares "
            "the model's bias and favours scores that resemble it.",
        ]
        return Estimates(metrics, table, notes)


def _contradiction(lent: np.ndarray, chance: np.ndarray) -> str | None:
    """Why the logged chances cannot carry an estimate, if they cannot."""
    remedy = "Only bounds are given. Check data.propensity, or make more trial loans."
    if certain := int((~lent & (chance == 1)).sum()):
        return f"{certain:,} rejects have a logged chance of approval of 1. {remedy}"
    for group, name in ((chance < 0.5, "under"), (chance >= 0.5, "of at least")):
        due, made = chance[group].sum(), lent[group].sum()
        spread = np.sqrt(chance[group] @ (1 - chance[group]))
        if group.any() and (made == 0 or abs(made - due) > 5 * spread + 3):
            return (
                f"Applicants with a logged chance of approval {name} 0.5 should have had about "
                f"{due:,.0f} loans, and had {made:,}. {remedy}"
            )
    return None


def _outcome_model(
    rows: Rows, history: Rows | None, half: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Each row's PD as the loans in `history` and in the other half of `rows` show it."""
    import xgboost

    def predict(side: int, held: np.ndarray) -> np.ndarray:
        loans = rows[(half != side) & rows.known]
        if history is not None:  # without the outcomes that an inference method made up
            loans += history[history.known & (history.decision_weight > 0)]
        loans = loans[rng.permutation(len(loans))[:MOST_LOANS]]
        if len(np.unique(loans.outcome)) < 2:
            return np.full(len(held), (loans.outcome.sum() + 0.5) / (len(loans) + 1))
        weight = loans.decision_weight / loans.decision_weight.mean()
        data = xgboost.DMatrix(loans.trees, loans.outcome, weight=weight)
        return xgboost.train(TREES, data, ROUNDS).inplace_predict(rows.trees[held])

    return out_of_fold(half, predict)


def _sharpened(
    like_accepts: np.ndarray, risk: np.ndarray, rows: Rows, chance: np.ndarray, half: np.ndarray
) -> np.ndarray:
    """The outcome model, mixed with the score under test and levelled on the trial loans."""
    odds = logit(np.column_stack([like_accepts, risk]).clip(0.001, 0.999))
    design = np.column_stack([odds, chance < 0.5])
    weight = rows.weight / rows.weight.mean()

    def predict(side: int, held: np.ndarray) -> np.ndarray:
        seen = (half != side) & rows.known
        slopes, constant = ridge(
            design[seen], rows.outcome[seen], weight[seen], centre=[0.7, 0.3, 0], spread=0.3
        )
        return expit(design[held] @ slopes + constant)

    return out_of_fold(half, predict)
