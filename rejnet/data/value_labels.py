"""Reading a SAS, Stata or SPSS file's columns as it declares them: by label, or as dates."""

import logging
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from rejnet.data.decisions import ACCEPTED
from rejnet.data.outcomes import ARREARS, BAD, MENTIONS_GOOD, NOT, USUAL
from rejnet.data.pairing import Pair
from rejnet.data.reading import as_option, category_text, exact_number, with_labels
from rejnet.data.statuses import status_key
from rejnet.errors import InputError

KNOWN_WORDS = ACCEPTED.union(*USUAL.values())
MOSTLY = 0.9
FINE = 12  # values; a number with more is a measurement
log = logging.getLogger(__name__)


class ValueLabels:
    """Puts labels and dates in place of the numbers in `table`, but for the columns `as_typed`.

    `statuses` gives the outcome and the decision, each with the values that options name in it.

    Attributes:
        applied: By column, the label that each code was given.
        special: By column, the labelled codes of a measurement, such as 999 for "refused".
    """

    def __init__(
        self, table: Pair, as_typed: Collection[str], statuses: Mapping[str, Sequence[Any]]
    ) -> None:
        self.applied: dict[str, Mapping[str, str]] = {}
        self.special: dict[str, tuple[float, ...]] = {}
        self.unread: dict[str, Mapping[str, str]] = {}
        for name in table.names:
            declared = table.declared(name)
            if name in as_typed or not any(declared):
                continue
            raws = table.raws(name)
            dates = [own and own.dates(raw.cells) for own, raw in zip(declared, raws, strict=True)]
            table.set_cells(name, dates)
            if not (labels := next((own.labels for own in declared if own and own.labels), None)):
                continue
            distinct, places = raws[0].levels()
            codes = [category_text(code) for code in distinct]
            labelled = np.array([code in labels for code in codes], bool)
            if name in statuses:
                use = _decide_by_label(codes, labels, statuses[name])
                self.unread[name] = {} if use else labels
            else:
                rows = np.bincount(places, minlength=len(codes))[: len(codes)]
                use = 2 * labelled.sum() > len(codes) and rows @ labelled > MOSTLY * rows.sum()
            if use:
                self.applied[name] = labels
                own = [(each and each.labels) or labels for each in declared]
                table.set_cells(name, [*map(with_labels, (raw.cells for raw in raws), own)])
            elif (~labelled).sum() > FINE:
                self.special[name] = _apart(codes, labels)

    def spelled(self, name: str | None, values: Any) -> Any:
        """An option's values, with each code as its label, since either may be given."""
        labels = {status_key(k): v for k, v in self.applied.get(name or "", {}).items()}
        own = set(map(status_key, labels.values()))
        return values and tuple(
            each if isinstance(each, str) and status_key(each) in own
            else labels.get(status_key(each), each)
            for each in values
        )  # fmt: skip

    def check_outcome(self, name: str) -> None:
        """For 0 and 1 under labels that are not known words, where no option says which is bad."""
        if not (labels := self.unread.get(name)):
            return
        sides = {code: _side(labels.get(code, "")) for code in "01"}
        shown = " and ".join(f"{code} as {labels[code]!r}" for code in "01" if code in labels)
        choice = " or ".join(as_option("data.bad", code) for code in "01")
        said = f"The file labels {shown} in {name!r}. Say which value means default: {choice}."
        if sides["1"] < sides["0"]:
            raise InputError(said)
        if shown and sides["1"] == sides["0"]:
            log.warning("%s For now it is 1.", said)


def _decide_by_label(codes: list[str], labels: Mapping[str, str], named: Sequence[Any]) -> bool:
    """0 and 1 have a customary meaning, which serves where the labels are not understood."""
    words = {status_key(labels.get(code, "?!")) for code in codes}
    return words <= KNOWN_WORDS or not set(codes) <= {"0", "1"} or bool(named)


def _side(label: str) -> int:
    """1 if it speaks of a default, -1 if of repayment, and 0 if of neither."""
    key = status_key(label)
    side = -1 if MENTIONS_GOOD.search(key) else int(key in USUAL["bad"])
    if not side and (re.search(rf"\b({BAD})", key) or ARREARS.search(key)):
        return -1 if re.search(rf"\b({NOT})\b", key) else 1
    return 1 if side < 0 and re.search(rf"\b({NOT})\b(?!.*({BAD}))", key) else side


def _apart(codes: list[str], labels: Mapping[str, str]) -> tuple[float, ...]:
    """The labelled values that lie outside the range of the others. 0 is an amount like them."""
    others = [exact_number(code) or 0 for code in codes if code not in labels]
    numbers = (exact_number(code) for code in labels)
    return tuple(each for each in numbers if each and not min(others) <= each <= max(others))
