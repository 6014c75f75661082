"""Sample reweighted decorrelation (Shen et al., 2020)."""

import logging
import warnings

import numpy as np

from rejnet.data.rows import Rows
from rejnet.errors import check_int, number
from rejnet.inference.base import Scorer
from rejnet.inference.weights import Reweighting, normalised, subsample

log = logging.getLogger(__name__)
FIT_ROWS = 10_000


class SRDO(Reweighting):
    """Weight the accepts so that their columns look independent. The rejects play no part.

    Args:
        hidden: Units in each of two layers of a net that tells real rows from shuffled ones.
        epochs: The most epochs of that net.
        limit: Weights stay within this factor of their median.
    """

    needs_rejects = uses_rejects = False

    def __init__(self, *, hidden: int = 5, epochs: int = 50, limit: float = 10.0) -> None:
        super().__init__()
        self.hidden = check_int("inference.hidden", hidden)
        self.epochs = check_int("inference.epochs", epochs)
        self.limit = number("inference.limit", limit, 1)

    def infer(self, accepts: Rows, rejects: Rows, scorer: Scorer) -> Rows:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.neural_network import MLPClassifier

        rng, real = scorer.rng, subsample(accepts, FIT_ROWS, scorer.rng)
        # Drawn before one-hot encoding, so that a made-up row has one level of each category.
        drawn = rng.choice(len(real), real.x.shape, p=real.weight / real.weight.sum())
        made_up = real.encoder.widen(np.take_along_axis(real.x, drawn, 0), standardise=True)
        critic = MLPClassifier(
            (self.hidden, self.hidden),
            activation="tanh",  # five rectifiers can all die, which leaves every weight at 1
            learning_rate_init=0.01,
            max_iter=self.epochs,
            random_state=int(rng.integers(2**31)),
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            critic.fit(
                np.r_[real.dense, made_up],
                np.repeat([1, 0], len(real)),
                sample_weight=np.r_[real.weight / real.weight.mean(), np.ones(len(real))],
            )
        genuine = critic.predict_proba(accepts.dense)[:, 1].astype(float).clip(1e-6, 1 - 1e-6)
        self.facts = {"recognised_share": float(np.average(genuine > 0.5, weights=accepts.weight))}
        if np.average(genuine, weights=accepts.weight) > 0.99:
            log.warning(
                "inference=srdo can do little here: the columns are so dependent that no accept "
                "resembles a row of independent ones. Leave out near-duplicates with data.drop."
            )
        odds = 1 / genuine - 1
        factor = (odds / np.median(odds)).clip(1 / self.limit, self.limit)
        return self.weigh(accepts, normalised(accepts, factor))
