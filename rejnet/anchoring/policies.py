"""How much riskier each policy's rejects are than the accepts who look like them."""

from dataclasses import dataclass, replace
from typing import Generic, Self

import numpy as np
from scipy.special import expit

from rejnet.anchoring.decisions import LEAST_DECISIONS, declined_by_policy
from rejnet.anchoring.equations import Anchor, Standing
from rejnet.anchoring.prior import current_prior
from rejnet.anchoring.scores import LearnPolicy, S, without_groups
from rejnet.anchoring.selection import SelectionModel
from rejnet.anchoring.trust import Evidence, rarer_outcomes
from rejnet.data.rows import Rows
from rejnet.data.split import stratified
from rejnet.stats.intervals import effective_size
from rejnet.stats.ridge import ridge

MOST_ROWS = 60_000  # decisions are all but free of noise, so more would only cost time


@dataclass(frozen=True)
class Policies(Generic[S]):
    """Arrays have an entry for each policy that could be learned. `Anchor` describes the terms."""

    selections: list[SelectionModel[S]]
    codes: np.ndarray
    routing: np.ndarray  # [columns + 1, routes]
    trusts: np.ndarray
    leans: np.ndarray
    information: np.ndarray  # Fisher's, in the trial loans, on the rejects' mean log-odds
    blend: np.ndarray
    lines: np.ndarray
    discounts: np.ndarray

    @classmethod
    def fit(
        cls,
        rows: Rows,
        risk: np.ndarray,
        rng: np.random.Generator,
        *,
        slope: float,
        trust: float | None,
        fair: bool,
        blend: bool,
        learn: LearnPolicy[S],
    ) -> tuple[Self, list[Evidence]]:
        """`risk` is the outcome model's log-odds, never from a fit that saw the row's outcome."""
        if not (decided := rows.decision_weight > 0).all():
            rows, risk = rows[decided], risk[decided]
        declined = declined_by_policy(rows)
        codes, selections, evidence = _learn(rows, declined, risk, rng, learn, fair=fair)
        count, accepted = len(codes), rows.known & ~declined
        trusts = np.array([each.trust if trust is None else trust for each in evidence])
        loans, prior = effective_size(rows.weight[rows.known]), current_prior()
        shrinkage = prior.doubtful_loans / (prior.doubtful_loans + loans)
        prior_slope = slope * prior.lean_at(_smoothed_rate(rows, accepted))
        # Of two with the same file, a model rejects both or neither, so a reject is no worse.
        knew_more = np.isin(codes, rows.policy[declined & ~rows.on_file])
        policies = cls(
            selections,
            codes,
            fit_routing(rows, codes, rng),
            trusts,
            leans=trusts * prior_slope * knew_more,
            information=np.zeros(count),
            blend=np.r_[1, np.zeros(count + 1)],
            lines=np.zeros((count, 2)),
            discounts=prior.discount * trusts * [1 - each.off_file for each in selections],
        )
        if not count:
            return policies, evidence
        standing = policies.standing(rows, risk)
        if blend and trusts.any():
            policy_scores = standing.if_accepted * standing.shares * (trusts > 0)[:, None]
            weights, constant = ridge(
                np.column_stack([risk, *policy_scores])[accepted],
                rows.outcome[accepted],
                rows.weight[accepted],
                centre=np.r_[1, prior.blend * shrinkage * trusts],
                spread=np.repeat(prior.blend_spread, [1, count]),
            )
            policies = replace(policies, blend=np.r_[weights, constant])
            standing = policies.anchor.standing(rows.dense, risk, standing.score)
        for place, score in enumerate(standing.score):
            rejects = rows.decision_weight * (declined & (rows.policy == codes[place]))
            policies.lines[place] = slope, np.average(standing.odds - slope * score, 0, rejects)
        if trust is None:
            policies = policies._measured(rows, declined, standing, evidence, prior.lean_spread)
        return policies, evidence

    def _measured(
        self,
        rows: Rows,
        declined: np.ndarray,
        standing: Standing,
        evidence: list[Evidence],
        spread: float,
    ) -> Self:
        """The selection slopes, revised by the old score's trend and by loans past the cut-off."""
        own, presumed, odds = rows.policy[:, None] == self.codes, self.leans.copy(), standing.odds
        for place, selection in enumerate(self.selections):
            score = np.where(own[:, place] & ~declined, selection.recorded(rows, declined), np.nan)
            # Measured again, since the blend has taken up a part of the trend.
            left = evidence[place].with_old_score(score, odds, rows.outcome, rows.weight)
            presumed[place] = left.slope(presumed[place])
        chance = standing.rejection.T
        # A trial loan is a reject for certain. Another policy's accept counts as far as this one
        # is the stricter. Overrides do not count: they were picked on unobserved facts.
        stricter = (chance - (own * chance).sum(1, keepdims=True)).clip(0) * standing.shares.T
        as_reject = np.where(own, declined[:, None], stricter) * rows.known[:, None]
        if not (used := as_reject.any(1)).any():
            return replace(self, leans=presumed)
        distances = standing.distance.T
        depths, weight = (as_reject * distances)[used], rows.weight[used]
        seen = depths, rows.outcome[used], weight
        leans, _ = ridge(
            *seen, centre=presumed, spread=spread, offset=odds[used], intercept=False, least=0
        )
        risk = expit(odds[used] + depths @ leans)
        precision = weight * risk * (1 - risk)
        # The outcome model has now seen applicants like the rejects.
        discounts = self.discounts / (1 + spread**2 * (precision @ depths**2))
        # A loan just past the cut-off says little of the rejects further out.
        rejects = own * (declined * rows.decision_weight)[:, None]
        typical = np.average(distances, axis=0, weights=rejects)
        information = precision @ (own[used] * depths / typical) ** 2
        return replace(self, leans=leans, information=information, discounts=discounts)

    @property
    def anchor(self) -> Anchor:
        probit = np.reshape([each.probit for each in self.selections], (-1, 2))
        blend = self.blend * np.r_[1, self.trusts > 0, 1]
        return Anchor(probit, self.routing.T, blend, self.lines, self.discounts, self.leans)

    def standing(self, rows: Rows, risk: np.ndarray) -> Standing:
        scores = [each.score(rows) for each in self.selections]
        return self.anchor.standing(rows.dense, risk, np.reshape(scores, (len(scores), len(rows))))

    def applicants(self, rows: Rows, risk: np.ndarray) -> np.ndarray:
        """The PD of those who are not yet decided."""
        return self.anchor.applicants(self.standing(rows, risk))

    def rejects(self, rows: Rows, risk: np.ndarray) -> np.ndarray:
        """The PD of those whom the policy in their row rejected."""
        own, declined = rows.policy == self.codes[:, None], np.ones(len(rows), bool)
        recorded = np.reshape(
            [each.recorded(rows, declined) for each in self.selections], own.shape
        )
        return self.anchor.rejects(self.standing(rows, risk), own, recorded)


def _smoothed_rate(rows: Rows, accepted: np.ndarray) -> float:
    weight = rows.weight[accepted]
    return float((weight @ rows.outcome[accepted] + 0.5) / (weight.sum() + 1))


def _learn(
    rows: Rows,
    declined: np.ndarray,
    risk: np.ndarray,
    rng: np.random.Generator,
    learn: LearnPolicy[S],
    *,
    fair: bool,
) -> tuple[np.ndarray, list[SelectionModel[S]], list[Evidence]]:
    """The code of each policy that has decisions enough, what it does, and what speaks for it."""
    defaults = rarer_outcomes(rows)
    codes, selections, evidence = [], [], []
    for code in np.unique(rows.policy):
        own = rows.policy == code
        if min(declined[own].sum(), (~declined[own]).sum()) < LEAST_DECISIONS:
            continue
        judged, refused = rows if own.all() else rows[own], declined[own]
        score, fidelity, held_out = learn(judged, refused, rng)
        if fair:
            score = without_groups(score, judged, refused, risk[own])
        selection = SelectionModel.fit(score, judged, refused, held_out)
        seen = risk[own], np.where(refused, np.nan, judged.outcome), judged.weight
        gathered = Evidence.gather(score(judged), *seen, fidelity=fidelity, defaults=defaults)
        codes.append(code)
        selections.append(selection)
        evidence.append(gathered.with_old_score(selection.recorded(judged, refused), *seen))
    return np.array(codes, int), selections, evidence


def policy_facts(codes: np.ndarray, figures: dict[str, np.ndarray]) -> dict[str, float]:
    """Each figure's mean over the policies; and each policy's own, if there are several."""
    if not len(codes):
        return {"trust": 0.0, "lean": 0.0}
    facts = {name: float(values.mean()) for name, values in figures.items()}
    for place, code in enumerate(codes if len(codes) > 1 else ()):
        own = (name for name in ("trust", "lean", "off_file") if name in figures)
        facts |= {f"{name}_{code}": float(figures[name][place]) for name in own}
    return facts


def fit_routing(rows: Rows, codes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    place = np.where(np.isin(rows.policy, codes), np.searchsorted(codes, rows.policy), len(codes))
    if not place.any():
        return np.zeros((rows.dense.shape[1] + 1, 1))
    from sklearn.linear_model import LogisticRegression

    kept = ~stratified(place, max(0, 1 - MOST_ROWS / len(rows)), rng)
    fitted = LogisticRegression(C=0.03, max_iter=300, tol=1e-3)
    fitted.fit(rows.dense[kept], place[kept], rows.decision_weight[kept])
    terms = np.vstack([fitted.coef_.T, fitted.intercept_]).astype(float)
    # Between two classes scikit-learn gives the second one's log-odds alone.
    return np.hstack([np.zeros_like(terms), terms]) if terms.shape[1] == 1 else terms
