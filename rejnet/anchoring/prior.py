"""What anchoring presumes of a lender before it has seen the file."""

from dataclasses import dataclass

Pair = tuple[float, float]


@dataclass(frozen=True)
class Prior:
    """The constants that were chosen on lenders' books. A fitted model scores without them.

    A spread is a standard deviation. A lean is in log-odds of default for each standard deviation
    of a policy's score.
    """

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

    # The more loans, the more of the rise in risk the outcome model finds by itself. The doubt
    # about it is one half at this many.
    doubtful_loans: float = 2500
    slope_share: Pair = (0.25, 1.0)  # the lean over `model.slope`, with no doubt and with all
    lean_spread: float = 0.35  # before any loan past the cut-off is seen
    # A trend among the accepts need not go on past the cut-off, so it never counts for more than
    # `trend_weight`; and for half as much when its standard error is `trend_error`.
    trend_weight: float = 0.45
    trend_error: float = 0.25
    blend: float = 0.5  # a trusted policy's weight among the accepts, where all is in doubt
    blend_spread: Pair = (0.15, 0.2)  # of the outcome model's weight there, and of the policy's
    discount: float = 0.35  # its say in ranking its own rejects, if its score is all on file

    # A net with a gate loses more by trusting a bad policy, so it asks this much more agreement.
    caution: float = 0.05
    open_gate: Pair = (0.12, 0.88)  # a trusted policy's share, for a certain accept and reject
    # Log-odds of rejection for each standard deviation. Steeper, and deep rejects all tie.
    steepest: float = 2.0

    # The spread, downwards and upwards, of the error in the rejects' log-odds that no amount of
    # accepts removes. A lender more often knew more than is presumed than less.
    doubt: Pair = (0.22, 0.33)


PRIOR = Prior()
