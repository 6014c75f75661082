"""Caliper matching on a line, and the vote of the matches: steps 4 to 10."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Matches:
    donors: np.ndarray  # [applicants, most], nearest first; -1 once the caliper is passed

    def used(self, most: int) -> np.ndarray:
        """How many matches vote: at most `most`, and an odd number, so that no vote is tied."""
        count = (self.donors[:, :most] >= 0).sum(axis=1)
        return count - ((count > 0) & (count % 2 == 0))

    def shares(self, weight: np.ndarray, most: int) -> np.ndarray:
        """[applicants, most]: each match's part in the vote, by the donors' sample weights."""
        donors = self.donors[:, :most]
        votes = weight[donors] * (np.arange(donors.shape[1]) < self.used(most)[:, None])
        total = votes.sum(axis=1, keepdims=True)
        return votes / np.where(total > 0, total, 1)

    def vote(self, repaid: np.ndarray, weight: np.ndarray, most: int) -> np.ndarray:
        """The share of the matches who repaid; NaN without a match."""
        shares = self.shares(weight, most)
        share = (shares * repaid[self.donors[:, :most]]).sum(axis=1).clip(0, 1)
        return np.where(shares.any(axis=1), share, np.nan)


def match(donors: np.ndarray, applicants: np.ndarray, caliper: float, most: int) -> Matches:
    """The `most` donors whose scores are nearest to each applicant's, with replacement.

    They are neighbours in the sorted scores, so two cursors that walk outwards find them.
    """
    order = np.argsort(donors, kind="stable")
    line = np.r_[-np.inf, donors[order], np.inf]
    owner = np.r_[-1, order, -1]
    right = np.searchsorted(line, applicants)
    left = right - 1
    nearest = np.empty((len(applicants), most), np.int32, order="F")
    for rank in range(most):
        below, above = applicants - line[left], line[right] - applicants
        down = below <= above
        near = np.minimum(below, above) <= caliper
        nearest[:, rank] = np.where(near, owner[np.where(down, left, right)], -1)
        left = np.maximum(left - (near & down), 0)
        right = right + (near & ~down)
    return Matches(nearest)
