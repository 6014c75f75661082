"""How much riskier the rejects are than the outcomes alone say, given any model's scores."""

from rejnet.anchoring.decisions import declined_by_policy, trial_loans
from rejnet.anchoring.prior import PRIOR, Prior

__all__ = ["PRIOR", "Prior", "declined_by_policy", "trial_loans"]
