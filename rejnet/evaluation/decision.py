"""The verdict on a model against today's policy. Nothing else decides it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from rejnet.inference.labels import SAFER

FAR_FROM_TODAY = 0.05  # of the applicants, between today's approvals and the nearest cut-off's
# The least odds of default that the rejects must have over the accepts.
LEAST_ODDS = {"rejects/odds_ratio": 1.0, "model/odds_ratio": SAFER, "inference/odds_ratio": SAFER}
WHOSE = {
    "model/odds_ratio": "This model finds",
    "inference/odds_ratio": "The inferred outcomes make",
}
LEAST_TRUST = 0.25
TELLING_TRIALS = 100  # trial loans, from which on the rejects' odds were measured and not presumed


@dataclass(frozen=True)
class Decision:
    """What decision.json holds.

    Attributes:
        verdict: `better`, `worse` or `unclear` against today's policy, or else `withheld`.
        withheld_because: Each reason, with its remedy.
        knock_outs: The values that are always declined, as `data.knock_outs` takes them.
        cutoff: The highest PD that the saved model approves, to approve as many as today.
        points: The same for a scorecard: the fewest that pass.
        approval_rate: The share of the test applicants that the cut-off and the rules approve.
    """

    verdict: str = "withheld"
    withheld_because: list[str] = field(default_factory=list)
    knock_outs: dict[str, list[Any]] = field(default_factory=dict)
    cutoff: float | None = None
    points: int | None = None
    approval_rate: float | None = None


def decide(
    metrics: Mapping[str, float],
    giveaways: Sequence[str] = (),
    doubts: Sequence[str] = (),
    **rule: Any,
) -> Decision:
    """`doubts` are the run's warnings that undermine a verdict, and `rule` the other fields."""
    reasons = [*_findings(metrics, giveaways, rule.get("approval_rate")), *doubts]
    if reasons:
        return Decision("withheld", reasons, **rule)
    low, high = (metrics[f"strategy/default_rate_change_{end}"] for end in ("low", "high"))
    high = metrics.get("strategy/default_rate_change_stressed", high)
    return Decision("better" if high < 0 else "worse" if low > 0 else "unclear", [], **rule)


def _findings(
    metrics: Mapping[str, float], giveaways: Sequence[str], approved: float | None
) -> Iterator[str]:
    if "strategy/cutoff" not in metrics:
        yield (
            "There is no forecast to judge by. It needs forecast=true, and both rejects and ended "
            "loans among the test applicants."
        )
        return
    if giveaways:
        # It explains every rejection, which hides what the policy thought of the rest.
        yield (
            f"Nothing can be learned of the old policy while the decision is leaked by "
            f"{' and '.join(map(repr, giveaways))}. Put that in data.drop."
        )
    low = [key for key, least in LEAST_ODDS.items() if metrics.get(key, least) < least]
    presumed = metrics.get("rejects/trial_loans", 0) < TELLING_TRIALS
    if presumed and not low and metrics.get("rejects/trust", 1) < LEAST_TRUST:
        # A risky file that was approved had something else in its favour, which hides its risk.
        yield (
            "The old policy goes by columns that show no risk among its loans. Either it is poor, "
            "or it rests on something that the file lacks, and the loans look alike in both cases. "
            "Add that column, give the old score as data.score, or make trial loans."
        )
    if presumed and low:
        odds = f"at {metrics[low[0]]:.2f} times the odds of default"
        if whose := WHOSE.get(low[0]):
            yield (
                f"{whose} the rejects safer than the accepts, {odds}. Compare methods with "
                "task=recommend."
            )
        else:
            yield (
                f"On their files the rejects look safer than the accepts, {odds}. So the lender "
                "declined them on something that the file lacks. Add that column, give the old "
                "score as data.score, or make trial loans."
            )
    today = metrics["strategy/old_approval_rate"]
    if approved is not None and abs(approved - today) > FAR_FROM_TODAY:
        yield (
            f"No cut-off approves as many as today: the nearest approves {approved:.0%}, against "
            f"{today:.0%}. Use a model with more distinct PDs, or fewer data.knock_outs."
        )
