"""The whole audit. It is given `Applications`, which hold no hidden outcome."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.special import expit

from rejnet.audit.balance import balance, overlap
from rejnet.audit.counterfactuals import Explainer, Explanation
from rejnet.audit.fairness import Fairness
from rejnet.audit.grounds import Grounds
from rejnet.audit.moves import column_names
from rejnet.audit.screening import NEVER, Screening, screen_on
from rejnet.audit.verified import verified_decisions
from rejnet.data.applications import Applications, text_key
from rejnet.data.encoder import Encoder
from rejnet.data.split import stream
from rejnet.errors import InputError, check_int, number
from rejnet.inference.correction.loop import Correction, Corrector
from rejnet.inference.matching.selection import Matcher, Matching

log = logging.getLogger(__name__)
FEWEST = 20


@dataclass(frozen=True)
class Audit:
    applications: Applications
    screening: Screening
    encoder: Encoder  # of the columns that matching and NDCC saw
    matching: Matching
    balance: pd.DataFrame
    overlap: pd.DataFrame
    correction: Correction
    verified: str | None
    creditworthy: float
    fixed: list[str]
    rejects: pd.DataFrame  # indexed by place among the applications
    explanations: dict[int, Explanation]  # by the same

    @property
    def decisions(self) -> pd.DataFrame:
        words = np.array(["reject", "approve"])
        return pd.DataFrame(
            {
                "id": identifiers(self.applications),
                "decision": words[(~self.applications.rejected).astype(int)],
                "corrected_decision": words[self.correction.approved.astype(int)],
                "ndcc_approval_probability": expit(self.correction.log_odds).round(6),
            }
        )


def identifiers(applications: Applications) -> pd.Series:
    if applications.roles.id:
        return applications.column(applications.roles.id, "data.id")
    return pd.Series(np.arange(1, len(applications) + 1))


@dataclass(frozen=True)
class Auditor:
    matcher: Matcher = field(default_factory=Matcher)
    corrector: Corrector = field(default_factory=Corrector)
    fairness: Fairness = field(default_factory=Fairness)
    verified: str | None = None
    creditworthy: float = 0.5
    fixed: Sequence[str] = ()
    max_changes: int = 3
    max_explained: int | None = 20_000
    seed: int = 0

    def __post_init__(self) -> None:
        self.matcher.check("matching")
        self.corrector.check("ndcc")
        number("creditworthy", self.creditworthy, 0, 1, strict=True)
        check_int("max_changes", self.max_changes)
        if self.max_explained is not None:
            check_int("max_explained", self.max_explained, 0)

    def run(self, applications: Applications) -> Audit:
        _require_enough(applications)
        verified = verified_decisions(applications, str(self.verified)) if self.verified else None
        everything = [*applications.features, *applications.details]
        fixed = column_names("fixed", self.fixed, everything)
        apart = {text_key(name) for name in (*applications.roles.protected, self.verified) if name}
        features = applications.features
        features = features[[name for name in features if text_key(name) not in apart]]
        grounds = Grounds.of(applications, features)
        rows, places = grounds.rows, np.flatnonzero(applications.rejected)
        # A rule is the lender's to make, so only a checked decision overturns one.
        ruled = applications.rejected & (grounds.broken != "")
        if verified is not None:
            ruled &= verified != 1

        log.info("Modelling the lender's decisions.")
        screening = screen_on(grounds, self.fairness, self.seed)
        log.info("Matching rejects to accepts.")
        free = places[~ruled[places]]
        matching = self.matcher.run(
            rows, free if len(free) else places, stream(self.seed, "matching")
        )
        log.info("Correcting decisions with NDCC.")
        correction = self.corrector.run(
            rows.dense,
            ~rows.rejected,
            rows.weight,
            stream(self.seed, "ndcc"),
            verified,
            screening.approval,
        )
        # Without checked decisions NDCC follows the lender's practice, its cut-off included.
        upheld = ruled if verified is not None else screening.approval <= NEVER
        correction = replace(correction, approved=correction.approved & ~upheld)
        score = screening.review_score
        if verified is not None:
            score = np.where(np.isnan(verified), score, verified)
        repayment, count = np.full(len(rows), np.nan), np.zeros(len(rows), int)
        if len(free):
            repayment[free], count[free] = matching.repayment, matching.count
        table = pd.DataFrame(
            {
                "id": identifiers(applications).iloc[places],
                "review_score": score[places],
                "approval_probability": expit(screening.approval[places]).round(6),
                "matched_repayment_probability": repayment[places].round(6),
                "match_count": count[places],
                "matching_verdict": np.select(
                    [count[places] == 0, repayment[places] > self.creditworthy],
                    ["no evidence", "creditworthy"],
                    "not creditworthy",
                ),
                "ndcc_flag": correction.approved[places].astype(int),
            },
            index=places,
        )
        flagged = (table["matching_verdict"] == "creditworthy") | (table["ndcc_flag"] == 1)
        table["flagged"] = (flagged | (table["approval_probability"] > 0.5)).astype(int)
        explanations = self._explain(screening, table, fixed)
        said = [explanations.get(place) for place in places.tolist()]
        table["reasons"] = [each.reasons_in_words if each else "" for each in said]
        table["counterfactual"] = [each.words if each else "" for each in said]
        table["knock_out"] = np.where(ruled, grounds.broken, "")[places]
        return Audit(
            applications, screening, rows.encoder, matching, balance(rows, matching),
            overlap(matching, rows.weight), correction, self.verified, self.creditworthy, fixed,
            table, explanations,
        )  # fmt: skip

    def _explain(
        self, screening: Screening, table: pd.DataFrame, fixed: list[str]
    ) -> dict[int, Explanation]:
        scores = table["review_score"][table["flagged"] == 1]
        places = scores.sort_values(ascending=False, kind="stable").index.to_numpy()
        if self.max_explained == 0:
            return {}
        if self.max_explained is not None and len(places) > self.max_explained:
            log.warning(
                "Only the first %s of %s flagged rejects, by review score, were given reasons and "
                "a counterfactual. Set max_explained=null for all.",
                *(f"{count:,}" for count in (self.max_explained, len(places))),
            )
            places = places[: self.max_explained]
        policy, known = screening.policy, screening.known

        def margin(x: np.ndarray, owners: np.ndarray) -> np.ndarray:
            log_odds = policy.log_odds(x, policy.fold[owners])
            return np.where(known.barred(x, owners), np.minimum(log_odds, -1), log_odds)

        explainer = Explainer(
            known.encoder,
            margin,
            fixed=fixed,
            unspoken=known.added,
            most_changes=self.max_changes,
        )
        explanations = explainer.explain(screening.fair_x[places], places)
        return dict(zip(places.tolist(), explanations, strict=True))


def _require_enough(applications: Applications) -> None:
    counted = applications.weight > 0
    rejects = int((applications.rejected & counted).sum())
    accepts = int((~applications.rejected & ~np.isnan(applications.outcome) & counted).sum())
    if not rejects:
        raise InputError(
            "The audit needs rejects, and the data has none. Give data.rejects=FILE, leave the "
            "outcome empty for rejects, or simulate them with policy=scorecard."
        )
    if min(rejects, accepts) < FEWEST:
        raise InputError(
            f"The audit needs {FEWEST} rejects and {FEWEST} accepts with an outcome, and has "
            f"{rejects:,} and {accepts:,}. Check data.target, or use more rows."
        )
