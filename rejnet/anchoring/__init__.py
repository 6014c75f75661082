"""How much riskier the rejects are than the outcomes alone say, given any model's scores."""

from rejnet.anchoring.decisions import declined_by_policy, trial_loans
from rejnet.anchoring.prior import PRIOR, Prior, current_prior

__all__ = ["PRIOR", "Prior", "current_prior", "declined_by_policy", "trial_loans"]
