"""Made-up books of applicants, to which a test adds the trouble that it is about."""

import numpy as np
import pandas as pd
from scipy.special import expit

from rejnet.registry.search_path import RIVAL_MODELS, choices

# The others are scikit-learn classifiers, which tests/models/test_rivals.py has at a small size.
OWN_MODELS = [name for name in choices("model") if name not in RIVAL_MODELS]
SLOPES = {"bureau": -0.6, "dti": 0.5, "used": 0.35}


class Applicants:
    def __init__(self, count=4000, seed=100):
        self.rng, self.count = np.random.default_rng(seed), count
        z = pd.DataFrame({name: self.noise(1) for name in SLOPES})
        self.odds = (z @ pd.Series(SLOPES)).to_numpy() - 2
        self.features = (z * [50, 7, 12] + [650, 30, 50]).round()

    def noise(self, spread):
        return spread * self.rng.normal(size=self.count)

    def some(self, share):
        return self.rng.random(self.count) < share

    def declined(self, share, beyond=0.0):
        """By a lender who sees their log-odds, and `beyond` added to them."""
        return self.odds + beyond > np.quantile(self.odds + beyond, 1 - share)

    def file(self, added=0.0, rejected=False, **columns):
        """`added` goes on the log-odds. Each one's true chance of default is kept as `risk`."""
        self.risk = expit(self.odds + added)
        bad = np.where(rejected, np.nan, self.some(self.risk))
        return self.features.assign(**columns, bad=bad)
