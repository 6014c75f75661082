"""An audit's figures as plain data: audit.json, and what the report is written from."""

from dataclasses import asdict
from typing import Any

import numpy as np

from rejnet.audit import alarm, old_score
from rejnet.audit.balance import BALANCED
from rejnet.audit.fairness import Group, Treatment
from rejnet.audit.review import Audit
from rejnet.metrics.scores import auc
from rejnet.stats.intervals import share

FOUR_FIFTHS = 0.8


def summarise(audit: Audit) -> dict[str, Any]:
    table, rows, screening = audit.rejects, audit.applications, audit.screening
    agrees = (screening.approval > 0) != rows.rejected
    broken = table["knock_out"][table["knock_out"] != ""]
    return {
        "applicants": len(rows),
        "rejects": len(table),
        "flagged": int(table["flagged"].sum()),
        "usually_approved": int((table["approval_probability"] > 0.5).sum()),
        "giveaway": screening.giveaway and asdict(screening.giveaway),
        "rules": [{"column": r.column, "kind": r.kind, "sign": r.sign} for r in screening.rules],
        "knock_outs": {rule: int(count) for rule, count in broken.value_counts().items()},
        "score": screening.score,
        "protected": {each.attribute.name: _treatment(audit, each) for each in screening.tested},
        "decision_model": {
            "agreement": float(np.average(agrees, weights=rows.weight)),
            "auc": auc(screening.approval, (~rows.rejected).astype(float), rows.weight),
        },
        "matching": _matching(audit),
        "ndcc": _correction(audit),
        "counterfactuals": {
            "fixed": audit.fixed,
            "searched": len(audit.explanations),
            "no_change_needed": sum(not each.declined for each in audit.explanations.values()),
            "found": sum(bool(each.changes) for each in audit.explanations.values()),
            "not_found": sum(e.declined and not e.changes for e in audit.explanations.values()),
        },
    }


def _treatment(audit: Audit, treatment: Treatment) -> dict[str, Any]:
    member = treatment.attribute.member[audit.rejects.index]
    groups = treatment.groups
    tested = [group.finding.detectable for group in groups if group.cause is None]
    scored = [group.score.verdict for group in groups if group.score]
    return {
        "bias_detected": treatment.verdict == alarm.BIAS,
        "verdict": treatment.verdict,
        "crosses": list(treatment.attribute.crosses),
        "banded": treatment.attribute.amount is not None,
        "rules": list(treatment.rules),
        "score_verdict": min(scored, key=old_score.VERDICTS.index, default=None),
        "cause": treatment.cause and asdict(treatment.cause),
        "detectable_gap": np.nan if treatment.cause else max(tested, default=np.nan),
        "untested": [group.name for group in groups if group.cause],
        "against": [groups[index].name for index in treatment.wronged],
        "reference": groups[treatment.reference].name,
        "below_four_fifths": [g.name for g in groups if g.approval_ratio.high < FOUR_FIFTHS],
        "groups": {each.name: _group(audit, each, member == i) for i, each in enumerate(groups)},
    }


def _group(audit: Audit, group: Group, member: np.ndarray) -> dict[str, Any]:
    rejects, finding = audit.rejects[member], group.finding
    weight = audit.applications.weight[rejects.index]
    flags = {"matching": rejects["matching_verdict"] == "creditworthy"}
    flags["ndcc"] = rejects["ndcc_flag"] == 1

    def figures(gap: alarm.Gap) -> dict[str, float]:
        return asdict(gap.points) | {"p_value": gap.p_value, "hidden_shift": gap.shift}

    return {
        "verdict": finding.verdict,
        "ruled_out": group.ruled,
        "repeats": group.repeats,
        "cause": group.cause and asdict(group.cause),
        "detectable_gap": finding.detectable,
        "applicants": group.applicants,
        "rejects": len(rejects),
        "approval_rate": asdict(group.approval_rate),
        "approval_ratio": asdict(group.approval_ratio),
        "gap_among_like": figures(finding.gap),
        "gap_among_strong": figures(finding.strong_gap),
        "default_rate": asdict(group.default_rate),
        "excess_default": asdict(finding.excess_default)
        | {"to_explain": finding.excess_to_explain},
        "creditworthy_rejects": {
            method: {"count": int(marked.sum())} | asdict(share(marked.to_numpy(), weight))
            for method, marked in flags.items()
        },
        "flip": asdict(group.flip),
        "score": group.score and asdict(group.score),
    }


def _matching(audit: Audit) -> dict[str, Any]:
    matching, verdict = audit.matching, audit.rejects["matching_verdict"]
    return {
        "algorithm": matching.algorithm,
        "matches": matching.most,
        "caliper": matching.caliper,
        "creditworthy": int((verdict == "creditworthy").sum()),
        "not_creditworthy": int((verdict == "not creditworthy").sum()),
        "no_evidence": int((verdict == "no evidence").sum()),
        "brier": matching.brier,
        "creditworthy_above": audit.creditworthy,
        "baseline": matching.baseline,
        "unbalanced_before": int((audit.balance["difference_before"].abs() > BALANCED).sum()),
        "unbalanced_after": int((audit.balance["difference_after"].abs() > BALANCED).sum()),
        "comparison": matching.comparison.to_dict("records"),
        "balance": audit.balance.to_dict("records"),
    }


def _correction(audit: Audit) -> dict[str, Any]:
    correction, rejected = audit.correction, audit.applications.rejected
    if correction.stand_ins:
        basis = (
            f"No verified decisions were given (ndcc.verified). In their place NDCC used "
            f"{correction.trusted:,} applicants, drawn at random from those whose decision "
            "agrees with a model that had not seen them. It can find departures from the "
            "lender's usual practice, but no fault in that practice."
        )
    else:
        basis = (
            f"NDCC started from the {correction.trusted:,} decisions verified in {audit.verified}."
        )
    return {
        "verified": audit.verified,
        "basis": basis,
        "rejections_overturned": int((correction.approved & rejected).sum()),
        "approvals_overturned": int((~correction.approved & ~rejected).sum()),
        "rounds": correction.rounds.to_dict("records"),
    }
