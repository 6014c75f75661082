"""Dividing applicants between training and testing, using only what the lender can see."""

from dataclasses import dataclass, replace

import numpy as np

from rejnet.data.applications import Applications, Portfolio
from rejnet.data.groups import by_borrower, with_their_others
from rejnet.data.rows import Rows
from rejnet.errors import InputError, check_int, flag, number, one_of


def stream(seed: int, purpose: str) -> np.random.Generator:
    """Random numbers of its own for each purpose, so that one choice does not shift another."""
    return np.random.default_rng([seed, *purpose.encode()])


def stratified(
    strata: np.ndarray, share: float, rng: np.random.Generator, group: np.ndarray | None = None
) -> np.ndarray:
    """Mark `share` of each stratum, always leaving it one row; with a `group`, of the borrowers."""
    if group is not None:
        return by_borrower(lambda each: stratified(each, share, rng), strata, group)
    chosen = np.zeros(len(strata), bool)
    order = rng.permutation(len(strata))
    for stratum in np.unique(strata):
        members = order[strata[order] == stratum]
        chosen[members[: min(round(share * len(members)), len(members) - 1)]] = True
    return chosen


def assign_folds(
    strata: np.ndarray | int, folds: int, rng: np.random.Generator, group: np.ndarray | None = None
) -> np.ndarray:
    """A fold for each row, with every stratum spread evenly. Without strata, give the row count."""
    plain = isinstance(strata, int)

    def deal(each: np.ndarray) -> np.ndarray:
        if plain:
            return rng.permutation(len(each)) % folds
        return np.argsort(np.lexsort((rng.random(len(each)), each))) % folds

    return by_borrower(deal, np.zeros(strata) if isinstance(strata, int) else strata, group)


def hold_out(rows: Rows, share: float, rng: np.random.Generator) -> tuple[Rows, Rows]:
    """The rest, and `share` of the rows whose outcome was observed rather than inferred.

    Their borrowers' rejections stay with the rest: a policy is learned from all its decisions, and
    they tell nothing of an outcome.
    """
    observed = rows.known & (rows.decision_weight > 0)
    held = np.zeros(len(rows), bool)
    held[observed] = stratified(rows.outcome[observed], share, rng, rows.group[observed])
    return rows[~held], rows[held]


def thin(rows: Rows, loans: int, others: int, rng: np.random.Generator) -> Rows:
    """At most so many rows with an outcome and without, weighted to stand for all of them."""
    kept, weight = np.ones(len(rows), bool), rows.weight.copy()
    for group, most in ((rows.known, loans), (~rows.known, others)):
        if (count := group.sum()) > most:
            kept[group] = ~stratified(np.nan_to_num(rows.outcome[group]), 1 - most / count, rng)
            weight[group] *= count / kept[group].sum()
    return replace(rows, weight=weight, decision_weight=weight)[kept]


@dataclass(frozen=True)
class Split:
    """Sets the test applicants apart: the latest if the data has a time, or else at random.

    Its arguments are the `split.` options, which `--help` explains.
    """

    test: float = 0.3
    rejects: str = "split"
    seed: int | None = None
    folds: int | None = None
    fold: int = 0

    def __post_init__(self) -> None:
        number("split.test", self.test, 0, 1, strict=True)
        one_of("split.rejects", self.rejects, ["split", "both", "train"])
        if self.seed is not None:
            number("split.seed", check_int("split.seed", self.seed, 0), 0, 2**32 - 1)
        check_int("split.fold", self.fold, 0)
        if self.folds is None:
            if self.fold:
                raise InputError(f"split.fold={self.fold} needs split.folds. Give their number.")
        elif self.fold >= check_int("split.folds", self.folds, 2):
            raise InputError(
                f"split.fold={self.fold} cannot be used. Give one from 0 to {self.folds - 1}."
            )
        elif self.test != Split.test:
            raise InputError("split.folds decides the share that is tested. Leave out split.test.")

    def seed_or(self, seed: int) -> int:
        """What draws the made-up data, the policy and the split, in a run with this `seed`."""
        return seed if self.seed is None else self.seed

    def apply(self, portfolio: Portfolio, seed: int) -> tuple[Portfolio, Portfolio]:
        """The training applicants and the test applicants."""
        train, test = self.sides(portfolio, seed)
        return portfolio[train], portfolio[test]

    def sides(self, portfolio: Portfolio, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Marks the training rows, and the test rows."""
        rows = portfolio.applications
        if rows.roles.time:
            test = self._latest(rows, rows.roles.time)
        else:
            seen = np.nan_to_num(rows.outcome, nan=2).astype(int)
            strata = (rows.policy * 2 + rows.rejected) * 3 + seen
            rng = stream(self.seed_or(seed), "split")
            if self.folds is None:
                test = stratified(strata, self.test, rng, rows.group)
            else:
                test = assign_folds(strata, self.folds, rng, rows.group) == self.fold
        train = ~test
        if self.rejects != "split":
            rejects = rows.rejected & np.isnan(rows.outcome)
            test = test | rejects if self.rejects == "both" else test & ~rejects
            train |= rejects
            if self.rejects == "train" and not rows.roles.time:
                train &= ~with_their_others(test, rows.group)
        if not test.any():
            remedy = "Lower split.folds" if self.folds else "Raise split.test"
            raise InputError(f"{len(rows)} rows leave none to test on. {remedy}.")
        return train, test

    def _latest(self, rows: Applications, name: str) -> np.ndarray:
        if self.folds:
            raise InputError(
                "split.folds draws its folds at random, and data.time tests on the latest "
                "applicants. Unset one of them."
            )
        time = rows.column(name, "data.time")
        if time.isna().any():
            raise InputError(
                f"data.time: {name!r} is empty in {time.isna().sum():,} rows. "
                "Fill in the dates, or unset data.time for a stratified split."
            )
        # Placed among matured loans: the latest applicants often have no outcome to test on.
        counts = time[~np.isnan(rows.outcome)].value_counts(normalize=True).sort_index()
        if len(counts) < 2:
            raise InputError(
                f"data.time: all loans with an outcome have the same {name!r}. "
                "Unset data.time for a stratified split."
            )
        # One date is never on both sides.
        last = (counts.cumsum().iloc[:-1] - (1 - self.test)).abs().idxmin()
        return (time > last).to_numpy()


@dataclass(frozen=True)
class Sample:
    """The part of the training rows that a `Recipe` trains on, drawn at random.

    Args:
        accepts: How many accepts to keep. None keeps all.
        rejects: How many rejects to keep. None keeps all.
        balance: Keep as many defaults as repaid loans.
    """

    accepts: int | None = None
    rejects: int | None = None
    balance: bool = False

    def __post_init__(self) -> None:
        flag("sample.balance", self.balance)
        if self.accepts is not None:
            check_int("sample.accepts", self.accepts, 2)
        if self.rejects is not None:
            check_int("sample.rejects", self.rejects, 0)

    def apply(self, rows: Rows, rng: np.random.Generator) -> Rows:
        if self == Sample():
            return rows
        bad, good = rows.outcome == 1, rows.outcome == 0
        if self.balance:
            each = min(bad.sum(), good.sum()) if self.accepts is None else self.accepts // 2
            wanted = [("sample.accepts", "defaults", bad, each)]
            wanted += [("sample.accepts", "repaid loans", good, each)]
        else:
            wanted = [("sample.accepts", "accepts", rows.known, self.accepts)]
        wanted += [("sample.rejects", "rejects", rows.rejected & ~rows.known, self.rejects)]
        keep = np.ones(len(rows), bool)
        for option, name, group, count in wanted:
            if count is not None and count > group.sum():
                raise InputError(
                    f"{option} needs {count:,} {name}, and training has {group.sum():,}. Lower it."
                )
            if count is not None:
                keep[rng.permutation(np.flatnonzero(group))[count:]] = False
        return rows[keep]
