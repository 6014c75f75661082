"""What anchoring presumes of a lender before it has seen the file."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

Pair = tuple[float, float]
SLOPE = 0.95  # the default of `model.slope`
USUAL_LOG_ODDS = -2.0
SEEN_LOG_ODDS = (-5.5, 0.5)  # of the accepts, in the portfolios that `lean` was fitted on


@dataclass(frozen=True)
class Prior:
    """The constants that come from lenders' portfolios. A fitted model scores without them.

    A spread is a standard deviation. `lean` sets the selection slope, which is in log-odds of
    default for each standard deviation of a policy's score.
    """

    # `python -m benchmarks.prior` fits these five, and writes them here.
    # The selection slope over `model.slope` at a usual lender, and the power of the accepts' odds
    # by which it changes. A lender with few defaults has sorted its applicants well.
    lean: float = 0.376
    lean_power: float = -0.363
    # The most that the old score's trend among the accepts counts for: it need not go on.
    trend_weight: float = 0.136
    # The spread, downwards and upwards, of the error in the rejects' log-odds that no amount of
    # accepts removes; and the factor on it where the old score is known.
    doubt: Pair = (0.412, 0.412)
    doubt_with_score: float = 1.0

    # The outcome model: what its flexible and its linear part count for until held-out outcomes
    # say otherwise, and the spread of a logistic model's slopes on ranks.
    mix: Pair = (0.8, 0.25)
    mix_spread: float = 0.15
    slope_spread: float = 0.18
    # The flexible part's share of a policy's score. It finds the rules, but only a linear score
    # goes on rising past the cut-off.
    flexible_share: float = 1 / 3

    # Trust is none below the first of a pair, and full above the second.
    agreement: Pair = (0.1, 0.3)
    fidelity: Pair = (0.05, 0.2)  # only a lottery falls short of this
    proof: Pair = (2.0, 4.0)  # standard errors by which an old score adds to the outcome model
    # With few defaults the outcome model is too noisy to judge the policy. So we start from a
    # moderate agreement, and let the data outweigh it as the defaults pass this number.
    presumed_agreement: float = 0.4
    presumed_defaults: float = 60

    lean_spread: float = 0.35  # before any loan past the cut-off is seen
    trend_error: float = 0.25  # the standard error at which the old score's trend counts by half
    trend_limit: float = 1.5  # times the presumed slope; a score of few classes can show far more
    doubtful_loans: float = 2500  # with this many, the blend is presumed at half of `blend`
    blend: float = 0.5  # a trusted policy's weight among the accepts, where there are no loans
    blend_spread: Pair = (0.15, 0.2)  # of the outcome model's weight there, and of the policy's
    discount: float = 0.35  # its say in ranking its own rejects, if its score is all observed

    # A net with a gate loses more by trusting a bad policy, so it asks this much more agreement.
    caution: float = 0.05
    open_gate: Pair = (0.12, 0.88)  # a trusted policy's share, for a certain accept and reject
    # Log-odds of rejection for each standard deviation. Steeper, and deep rejects all tie.
    steepest: float = 2.0

    def lean_at(self, default_rate: float) -> float:
        """A trusted policy's selection slope over `model.slope`, by the accepts' default rate."""
        rate = min(max(default_rate, 1e-6), 1 - 1e-6)
        odds = min(max(math.log(rate / (1 - rate)), SEEN_LOG_ODDS[0]), SEEN_LOG_ODDS[1])
        return self.lean * math.exp(self.lean_power * (odds - USUAL_LOG_ODDS))

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Within `with Prior(...).in_use():`, every fit and range takes these constants."""
        token = _IN_USE.set(self)
        try:
            yield
        finally:
            _IN_USE.reset(token)


PRIOR = Prior()
_IN_USE = ContextVar("prior", default=PRIOR)


def current_prior() -> Prior:
    return _IN_USE.get()
