"""Each protected group's approval rate at a model's cut-off, beside the old policy's."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rejnet.data.applications import Applications
from rejnet.data.protected import SMALL, divide
from rejnet.stats.intervals import Interval, ratio, share
from rejnet.training.fitted import Fitted


def approvals_by_group(fitted: Fitted, known: Applications, tested: np.ndarray) -> pd.DataFrame:
    """groups.csv, of the `tested` applicants. The groups' limits are set on all of them."""
    test = known[tested]
    decisions = fitted.decisions(fitted.encoder.encode(test), fitted.cutoff)
    approved, tables = decisions["decision"] == "approve", []
    for name in known.roles.protected:
        labels = known.roles.writing.get(name, {}).get("labels") or {}
        member, groups = divide(known.column(name, "data.protected"), labels)
        places = np.unique(member[tested][test.weight > 0])
        weights = [test.weight * (member[tested] == place) for place in places]
        sizes = np.array([np.count_nonzero(each) for each in weights])
        new, old = (
            [share(marked, each) for each in weights] for marked in (approved, ~test.rejected)
        )
        table = {
            "column": name,
            "group": [groups[place] for place in places],
            "applicants": sizes,
            "approval_rate": [each.value for each in new],
            "old_approval_rate": [each.value for each in old],
        }
        ratios = pd.DataFrame(each.named("impact_ratio") for each in _impact_ratios(new, sizes))
        old_ratios = [each.value for each in _impact_ratios(old, sizes)]
        tables.append(pd.DataFrame(table).join(ratios).assign(old_impact_ratio=old_ratios))
    return pd.concat(tables, ignore_index=True)


def _impact_ratios(rates: list[Interval], sizes: np.ndarray) -> Iterator[Interval]:
    """Over the most approved group's rate. A handful of applicants may be that by luck."""
    eligible = sizes >= min(SMALL, sizes.max())
    best = int(np.argmax(np.where(eligible, [each.value for each in rates], -1)))
    for place, rate in enumerate(rates):
        yield Interval(1.0, 1.0, 1.0) if place == best and rate.value else ratio(rate, rates[best])
