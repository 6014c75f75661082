"""A saved model on applicants who have no outcomes yet: who has changed, and how many pass."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rejnet.data.applications import Source
from rejnet.data.drift import PDBands, shown
from rejnet.data.knock_outs import knocked_out
from rejnet.data.new_applicants import read_in_chunks
from rejnet.data.reading import Form, read_file, read_time
from rejnet.data.rows import Rows
from rejnet.errors import InputError
from rejnet.evaluation import stability
from rejnet.evaluation.drivers import periods_of
from rejnet.progress import Progress
from rejnet.training.fitted import Fitted

PD = "pd"
NAMESAKE = f"{PD} (a column)"  # how a column of that name is told from the PD
FALSE_ALARMS = 0.01  # shared among all tests of a file
TESTS = 5  # of a column, about
SAMPLED, MOST_RESTORED = 2000, 20  # rows and columns, for each column's part in the mean PD
SMALL_MOVE = 0.02  # of the mean PD; sampling gives as much


@dataclass(frozen=True)
class Monitoring:
    """What `monitor` found.

    Attributes:
        stability: As stability.csv: a row for each column, the most urgent first, and then `pd`.
        metrics: As metrics.json: `monitor/applicants`, `mean_pd`, `approval_rate`, `psi` and
            `alarms`.
        periods: With a time, the same figures for each period.
        stability_by_period: And each column's in each period.
    """

    stability: pd.DataFrame
    metrics: dict[str, float]
    periods: pd.DataFrame | None = None
    stability_by_period: pd.DataFrame | None = None
    pd_bands: pd.DataFrame | None = field(default=None, repr=False)

    @property
    def alarms(self) -> pd.DataFrame:
        return self.stability[self.stability["alarm"] != ""]

    @property
    def movers(self) -> pd.DataFrame:
        """The columns that moved the mean PD by more than sampling would, the most first."""
        size = self.stability["pd_change"].abs()
        moved = size[size > SMALL_MOVE * self.metrics["monitor/mean_pd"]]
        return self.stability.loc[moved.sort_values(ascending=False).index]


class _Tally:
    """Takes the applicants chunk by chunk. Only if `by_row` does it keep a code for each cell."""

    def __init__(self, fitted: Fitted, *, by_row: bool) -> None:
        self.fitted, self.by_row, self.rng = fitted, by_row, np.random.default_rng(0)
        needed = set(fitted.needed)
        self.columns = {at: c for at, c in enumerate(fitted.encoder.columns) if c.name in needed}
        self.bands = fitted.pd_bands or PDBands([], [1])
        # After the columns come the PD's band and the decision.
        self.sizes = [*map(stability.code_count, self.columns.values()), len(self.bands.counts), 2]
        self.counts = [np.zeros(size, int) for size in self.sizes]
        self.codes: list[list[np.ndarray]] = []
        self.risks: list[np.ndarray] = []
        self.examples: dict[str, str] = {}
        self.sample: Rows | None = None
        self.draws = np.empty(0)  # the sample has the rows with the least

    def add(self, chunk: pd.DataFrame, rows: Rows) -> None:
        fitted, codes = self.fitted, []
        for place, column in self.columns.items():
            codes.append(stability.codes_of(column, rows.x[:, place], chunk[column.name]))
            odd = codes[-1] % stability.MARKS >= stability.IS_UNHEARD_OF
            if column.name not in self.examples and odd.any():
                self.examples[column.name] = shown(chunk[column.name].iloc[odd.argmax()])
        risk, ruled = fitted.predict(rows), knocked_out(fitted.knock_outs, rows.for_rules)
        band = np.searchsorted(self.bands.edges, np.where(ruled & self.bands.with_rules, 2, risk))
        codes += [band.astype(np.uint8), (~ruled & (risk <= (fitted.cutoff or 0))).astype(np.uint8)]
        for counts, each in zip(self.counts, codes, strict=True):
            counts += np.bincount(each, minlength=len(counts))
        self.risks.append(risk)
        self.codes += [codes] * self.by_row
        draws = self.rng.random(len(rows))
        drawn = rows[places := draws.argsort()[:SAMPLED]]
        pool, draws = (
            (self.sample + drawn if self.sample else drawn),
            np.r_[self.draws, draws[places]],
        )
        self.sample, self.draws = pool[kept := draws.argsort()[:SAMPLED]], draws[kept]

    def review(
        self, counts: list[np.ndarray], risk: np.ndarray, periods: int = 1
    ) -> tuple[pd.DataFrame, dict[str, float]]:
        alpha = FALSE_ALARMS / (TESTS * len(self.sizes) * periods)
        *own, pds, approved = counts
        table = pd.DataFrame(map(stability.review, self.columns.values(), own, [alpha] * len(own)))
        table["column"] = table["column"].replace({PD: NAMESAKE})
        urgency = table["alarm"].isin(stability.BROKEN).astype(int) + (table["alarm"] != "")
        table = table.iloc[np.lexsort((-table["psi"].fillna(0), -urgency))]
        psi = np.nan
        if self.fitted.pd_bands is not None:
            compared = stability.Comparison(np.array(self.bands.counts), pds, alpha)
            psi = stability.stability_index(compared.before, pds)
            row = {"column": PD, "psi": psi, "alarm": stability.SHIFTED * compared.shifted}
            table = pd.concat([table, pd.DataFrame([row])])
        rate = np.nan if self.fitted.cutoff is None else approved[1] / len(risk)
        figures = {"applicants": len(risk), "mean_pd": risk.mean(), "approval_rate": rate}
        figures |= {"psi": psi, "alarms": int((table["alarm"] != "").sum())}
        return table.reset_index(drop=True), figures

    def pd_changes(self, names: pd.Series) -> pd.Series:
        """The mean PD, less what it would be if that column alone were spread as in training."""
        assert self.sample is not None
        now, changes = self.fitted.predict(self.sample).mean(), {}
        for place, column in self.columns.items():
            name = NAMESAKE if column.name == PD else column.name
            if name in set(names[:MOST_RESTORED]) and any(column.counts):
                x = self.sample.x.copy()
                x[:, place] = stability.as_in_training(column, x[:, place], self.rng)
                changes[name] = now - self.fitted.predict(replace(self.sample, x=x)).mean()
        return names.map(changes).astype(float)

    def by_period(self, period: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
        place, labels = pd.factorize(period, sort=True)
        labels, risk = [*map(str, labels), "undated"], np.concatenate(self.risks)
        place[place < 0] = len(labels) - 1
        counts = []
        for size, parts in zip(self.sizes, zip(*self.codes, strict=True), strict=True):
            cells = place * size + np.concatenate(parts)
            counts.append(np.bincount(cells, minlength=size * len(labels)).reshape(-1, size))
        figures, tables = [], []
        for at in np.unique(place):
            table, own = self.review([each[at] for each in counts], risk[place == at], len(labels))
            named = ", ".join(table["column"][table["alarm"] != ""])
            figures.append({"period": labels[at]} | own | {"columns": named})
            tables.append(table.assign(period=labels[at])[["period", *table]])
        return pd.DataFrame(figures), pd.concat(tables, ignore_index=True)


def monitor(
    fitted: Fitted,
    applicants: pd.DataFrame | Path,
    *,
    time: str | None = None,
    source: Source | None = None,
) -> Monitoring:
    """Compare new applicants with those of training. It needs no outcomes and no training rows.

    Args:
        fitted: A model, as `load_model` gives it.
        applicants: A raw table or a file, as for scoring.
        time: A column of dates or numbers, to report on each period too.
        source: For a file with options of its own, a `Table` that has them.
    """
    tally, times = _Tally(fitted, by_row=time is not None), list[pd.Series]()
    meter, others = Progress("Rows monitored"), [time] if time else []
    chunks = read_in_chunks(applicants, fitted.encoder, source, fitted.needed, *others)
    for keys, chunk, rows in (each for each in chunks if len(each[2])):
        tally.add(chunk, rows)
        times += [(keys if name in keys else chunk)[name] for name in others]
        meter.advance(len(rows))
    meter.close()
    if not tally.risks:
        where = applicants if isinstance(applicants, Path) else "The table"
        raise InputError(f"{where} has no rows to monitor. Check input=.")
    table, figures = tally.review(tally.counts, np.concatenate(tally.risks))
    table["example"] = table["column"].map(tally.examples)
    table.insert(3, "pd_change", tally.pd_changes(table["column"]))
    found = Monitoring(table, {f"monitor/{name}": value for name, value in figures.items()})
    if fitted.pd_bands is not None:
        shares = {"before": np.array(fitted.pd_bands.counts), "now": tally.counts[-2]}
        found = replace(found, pd_bands=pd.DataFrame({k: v / v.sum() for k, v in shares.items()}))
    if time:
        form = getattr(source, "form", None) or Form()
        periods, columns = tally.by_period(_periods(pd.concat(times), form))
        found = replace(found, periods=periods, stability_by_period=columns)
    return found


def _periods(texts: pd.Series, form: Form) -> pd.Series:
    """All dates are read together, since a chunk may not show which part is the month."""
    place, distinct = pd.factorize(texts)
    if not len(distinct):
        return pd.Series(np.nan, range(len(texts)))
    written: Any = pd.DataFrame({str(texts.name): distinct.astype("str")})
    file = read_file(written, Form(date_order=form.date_order, decimal=form.decimal))
    times = read_time([file.raw(0, str(texts.name))]).values
    return periods_of(times.reindex(place).reset_index(drop=True))
