"""Why a model declines an applicant, and the smallest change that it would approve.

The search only asks for scores, so it serves any model. It looks for the fewest columns first,
and then for the shortest move.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import permutations

import numpy as np

from rejnet.audit.moves import Moves, allowed, named
from rejnet.data.encoder import Encoder
from rejnet.progress import progress

# Given trial rows of the matrix, and whose each one is: above 0 approves.
Margin = Callable[[np.ndarray, np.ndarray], np.ndarray]
CLEAR = 1e-4  # so that another batch's rounding cannot undo an approval
TRIAL_CELLS = 4_000_000
KEPT_COLUMNS = 10  # after the first change, only each applicant's most telling are tried
SHORTENED = 4  # columns that could each finish the job, and are compared at their shortest
COLUMN_PRICE = 1e3  # in standard deviations: one column fewer beats any shorter move
REASONS = 3


@dataclass(frozen=True)
class Change:
    column: str
    before: str
    after: str


@dataclass(frozen=True)
class Explanation:
    declined: bool
    changes: list[Change] = field(default_factory=list)  # none, if declined, means none was found
    reasons: list[str] = field(default_factory=list)

    @property
    def words(self) -> str:
        if self.changes:
            return "; ".join(f"{c.column} from {c.before} to {c.after}" for c in self.changes)
        return "no allowed change was found" if self.declined else "no change needed"

    @property
    def reasons_in_words(self) -> str:
        return "; ".join(self.reasons) or ("no single column stands out" if self.declined else "")


class Explainer:
    def __init__(
        self,
        encoder: Encoder,
        margin: Margin,
        *,
        fixed: Iterable[str] = (),
        unspoken: Iterable[str] = (),
        most_changes: int = 3,
    ) -> None:
        """`fixed` columns never change but may be reasons; `unspoken` ones are neither."""
        self.margin, self.most_changes, self.moves = margin, most_changes, allowed(encoder)
        silent = named(encoder, unspoken)
        self.free = ~named(encoder, fixed) & ~silent
        tried = [(j, each) for j, each in enumerate(self.moves) if not silent[j]]
        # Every probe of every column, side by side.
        self.column = np.array([j for j, each in tried for _ in each.probes], int)
        self.value = np.array([value for _, each in tried for value in each.probes], np.float32)
        self.common = np.array([mark for _, each in tried for mark in each.common], bool)

    def explain(self, x: np.ndarray, owners: np.ndarray | None = None) -> list[Explanation]:
        """`owners` are passed on to the margin; they default to the rows' places."""
        owners = np.arange(len(x)) if owners is None else owners
        explanations = [Explanation(False)] * len(x)
        if not len(x):
            return explanations
        margin = self.margin(x, owners)
        declined = np.flatnonzero(margin < 0)
        size = max(1, TRIAL_CELLS // max(len(self.value), 1) // x.shape[1])
        for start in progress(range(0, len(declined), size), "Counterfactuals, in batches"):
            some = declined[start : start + size]
            for place, each in zip(
                some, self._explain(x[some], owners[some], margin[some]), strict=True
            ):
                explanations[place] = each
        return explanations

    def _explain(self, x: np.ndarray, owners: np.ndarray, margin: np.ndarray) -> list[Explanation]:
        if not len(self.value):
            return [Explanation(True)] * len(x)
        probed = self._probe(x, owners, np.ones(x.shape, bool))
        reasons = self._reasons(x, probed - margin[:, None])
        changed = self._search(x, owners, margin, probed)
        # Checked afresh, whatever the search believes.
        moved = _moved(x, changed) & (self.margin(changed, owners)[:, None] > 0)
        changes: list[list[Change]] = [[] for _ in x]
        for row, j in zip(*np.nonzero(moved), strict=True):
            each = self.moves[j]
            changes[row].append(
                Change(each.column.name, each.say(x[row, j]), each.say(changed[row, j]))
            )
        return [Explanation(True, *each) for each in zip(changes, reasons, strict=True)]

    def _try(
        self, x: np.ndarray, owners: np.ndarray, row: np.ndarray, column: np.ndarray, to: np.ndarray
    ) -> np.ndarray:
        if not len(row):
            return np.zeros(0)
        trials = x.T.take(row, axis=1).T  # column by column, as the encoder reads it
        trials[np.arange(len(row)), column] = to
        return self.margin(trials, owners[row])

    def _probe(self, x: np.ndarray, owners: np.ndarray, open_: np.ndarray) -> np.ndarray:
        """[rows, probes]: the margin after each single move in an `open_` column."""
        row, probe = np.nonzero(open_[:, self.column] & (x[:, self.column] != self.value))
        probed = np.full((len(x), len(self.value)), -np.inf)
        probed[row, probe] = self._try(x, owners, row, self.column[probe], self.value[probe])
        return probed

    def _by_column(self, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[rows, columns]: the greatest entry among each column's probes, and that probe."""
        best = np.full((len(table), len(self.moves)), -np.inf)
        probe = np.zeros(best.shape, int)
        for j, first, count in zip(*np.unique(self.column, True, False, True), strict=True):
            own = table[:, first : first + count]
            best[:, j], probe[:, j] = own.max(axis=1), first + own.argmax(axis=1)
        return best, probe

    def _reasons(self, x: np.ndarray, gain: np.ndarray) -> list[list[str]]:
        """The columns that cost the most against a common value, or failing that, against any."""
        usual = np.where(self.common, gain, -np.inf)
        best, probe = self._by_column(np.where(usual.max(axis=1)[:, None] > CLEAR, usual, gain))
        return [
            [
                _reason(self.moves[j], x[row, j], self.value[probe[row, j]])
                for j in columns
                if best[row, j] > max(CLEAR, best[row, columns[0]] / 10)
            ]
            for row, columns in enumerate(np.argsort(-best, kind="stable")[:, :REASONS])
        ]

    def _search(
        self, x: np.ndarray, owners: np.ndarray, margin: np.ndarray, probed: np.ndarray
    ) -> np.ndarray:
        now, margin, rows = x.copy(), margin.copy(), np.arange(len(x))
        probed = np.where(self.free[self.column], probed, -np.inf)
        ranks = np.argsort(np.argsort(-self._by_column(probed)[0], kind="stable"))
        open_ = self.free & (ranks < max(KEPT_COLUMNS, self.most_changes))
        done = np.zeros(len(x), bool)
        for step in range(self.most_changes):
            if step:
                probed = self._probe(now[rows], owners[rows], open_[rows])
            ending = (probed > CLEAR).any(axis=1)
            last = rows[ending]
            now[last] = self._finish(now[last], owners[last], probed[ending])
            done[last] = True
            going = ~ending & (probed.max(axis=1) > margin[rows])
            rows, probed = rows[going], probed[going]
            if not len(rows):
                break
            probe = probed.argmax(axis=1)
            now[rows, self.column[probe]], margin[rows] = self.value[probe], probed.max(axis=1)
            open_[rows, self.column[probe]] = False
        now[~done] = x[~done]
        self._rebalance(x, now, owners)
        return now

    def _rebalance(self, x: np.ndarray, now: np.ndarray, owners: np.ndarray) -> None:
        """Early changes went as far as they could. Let each other column do more of the work."""
        moved = _moved(x, now)
        count, columns = moved.sum(axis=1), np.argsort(~moved, kind="stable")
        for first, second in permutations(range(count.max()), 2):
            row = np.flatnonzero(count > max(first, second))
            less, more, own = columns[row, first], columns[row, second], np.arange(len(row))
            start, trial = x[row], now[row]
            was, end = start[own, more], trial[own, more]
            far = end.copy()
            for j in np.unique(more):
                ladder, free = self.moves[j].ladder, (more == j) & self.moves[j].graded(was)
                far[free] = np.select([end > was, end < was], ladder[[-1, 0]], end)[free]
            holds = self._try(trial, owners[row], own, more, far) > CLEAR
            trial[own, more] = np.where(holds, far, end)
            saving = np.zeros(len(row))
            for j in (less, more):
                before = start[own, j]
                after = before.copy()  # unless the change is still needed
                needed = np.flatnonzero(self._try(trial, owners[row], own, j, before) <= CLEAR)
                after[needed] = self._shorten(
                    trial, owners[row], needed, j[needed], before[needed], trial[needed, j[needed]]
                )
                trial[own, j] = after
                for sign, value in ((1, now[row, j]), (-1, after)):
                    price = COLUMN_PRICE + self._cost(j, before, value)
                    saving += sign * np.where(_moved(before, value), price, 0)
            now[row[saving > 0]] = trial[saving > 0]

    def _cost(self, column: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        cost = np.empty(len(column))
        for j in np.unique(column):
            cost[column == j] = self.moves[j].cost(before[column == j], after[column == j])
        return cost

    def _finish(self, x: np.ndarray, owners: np.ndarray, probed: np.ndarray) -> np.ndarray:
        """`x` with the cheapest single change that approves it. Each row has at least one."""
        row, probe = np.nonzero(probed > CLEAR)
        column, price = self.column[probe], np.full(probed.shape, np.inf)
        price[row, probe] = self._cost(column, x[row, column], self.value[probe])
        cheapness, probes = self._by_column(-price)
        ranks = np.argsort(np.argsort(-cheapness, kind="stable"))
        row, column = np.nonzero((ranks < SHORTENED) & np.isfinite(cheapness))
        before = x[row, column]
        after = self._shorten(x, owners, row, column, before, self.value[probes[row, column]])
        order = np.lexsort([self._cost(column, before, after), row])
        best = order[np.unique(row[order], return_index=True)[1]]
        x[row[best], column[best]] = after[best]
        return x

    def _shorten(
        self,
        x: np.ndarray,
        owners: np.ndarray,
        row: np.ndarray,
        column: np.ndarray,
        before: np.ndarray,
        after: np.ndarray,
    ) -> np.ndarray:
        """Bisect the ladder between `before`, which is declined, and `after`, which is approved."""
        starts = np.cumsum([0, *(len(each.ladder) for each in self.moves)])
        ladders = np.concatenate([each.ladder for each in self.moves])
        good, bad = np.empty((2, len(row)), int)
        for j in np.unique(column):
            own, ladder = column == j, self.moves[j].ladder
            good[own] = starts[j] + np.searchsorted(ladder, after[own])
            below = np.searchsorted(ladder, before[own], "right") - 1
            edge = np.where(after[own] > before[own], below, np.searchsorted(ladder, before[own]))
            bad[own] = np.where(self.moves[j].graded(before[own]), starts[j] + edge, good[own])
        while len(wide := np.flatnonzero(abs(good - bad) > 1)):
            middle = (good[wide] + bad[wide]) // 2
            approved = self._try(x, owners, row[wide], column[wide], ladders[middle]) > CLEAR
            good[wide[approved]], bad[wide[~approved]] = middle[approved], middle[~approved]
        return ladders[good]


def _moved(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    return (after != before) & ~np.isnan(after)


def _reason(moves: Moves, value: float, better: float) -> str:
    said = f"{moves.column.name} is {moves.say(value)}"
    if not moves.graded(np.array([value], np.float32))[0]:
        return said
    return f"{said} ({'high' if value > better else 'low'})"
