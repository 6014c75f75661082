"""What a file says about each decision: accepted, rejected, or neither."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rejnet.data.reading import Raw, as_option, count_of
from rejnet.data.statuses import (
    NOTHING,
    REJECTED,
    SHOWN_VALUES,
    Statuses,
    as_written,
    show_values,
    status_key,
)
from rejnet.errors import InputError

ACCEPTED = {"accept", "accepted", "approve", "approved", "granted", "booked", "funded"}
# Parts of words, in English, German, French, Spanish, Italian, Portuguese, Dutch, Polish, Russian,
# Chinese and Japanese.
SAYS_REJECTED = re.compile(
    r"reject|declin|\bden(y|ied|ial)|refus|turn(ed)? ?down|abgelehnt|ablehn|rejet|rechaz|negad"
    r"|rifiut|respint|recus|reprovad|afgewezen|odrzuc|odmow|отказ|отклон|拒|否決"
)
SAYS_UNDECIDED = re.compile(
    r"withdr[ae]w|cancel|incomplete|\bpending|expired|lapsed|abandon|duplicate|undecided"
    r"|no (decision|response)|\b(ntu|void(ed)?|refer(red|ral)?|on hold|open|unused offer)\b"
    r"|not (taken|proceed)|but not accepted|\b(in|under) (review|progress|process)|awaiting"
    r"|zur(ü|ue)ckgezogen|storn|abgebrochen|unvollständig|widerruf|\boffen\b|in bearbeitung"
    r"|retir[ée]\b|annul|sans suite|en (attente|cours)|incomplet|d[ée]sist|retirad|anulad|pendiente"
    r"|caducad|ritirat|rinunci|in attesa|pendente|ingetrokken|wycofan|anulowan|rezygnac"
    r"|отозван|отмен|撤回|撤销|取消|放弃|取り?下|キャンセル|辞退"
)
SAYS_NOT_TAKEN_UP = re.compile(
    r"not (taken|drawn)|\bntu\b|but not accepted|undrawn|(unused|expired|lapsed) offer"
    r"|^offer (declin|reject|refus|expired|lapsed|not accepted)|nicht (abgenommen|abgerufen)"
    r"|^(approved|accepted)\W+(but )?(not |withdrawn|cancel|expired|lapsed)"
)
SAYS_APPLICANT = re.compile(  # it was the applicant who said no
    r"\b(by|par|por) (the |le |el )?(customer|cliente?|applicant|borrower)"
    r"|^(customer|client|applicant|borrower|offer) (declin|reject|refus)|отказ клиента"
)


def _is_undecided(key: str) -> bool:
    """ "Declined: incomplete" is a rejection, and "Declined by customer" is not."""
    return bool((SAYS_APPLICANT if SAYS_REJECTED.search(key) else SAYS_UNDECIDED).search(key))


def find_not_taken_up(
    raw: Raw, named: Sequence[Any], others: Sequence[Any], *, known_words: bool
) -> list[str]:
    """The values that approve but give no loan. Known words yield to what `others` options name."""
    keys, taken = set(map(status_key, named)), set(map(status_key, others))
    for key in keys & taken:
        raise InputError(f"{key!r} is in data.not_taken_up and another option. Take it out of one.")
    present = dict.fromkeys(Statuses.of(raw).keys)
    known = {key for key in present if known_words and SAYS_NOT_TAKEN_UP.search(key)} - taken
    return [key for key in present if key in keys | known]


def find_undecided(
    raw: Raw, undecided: Sequence[Any], accept: Sequence[Any] = (), *, known_words: bool = True
) -> tuple[np.ndarray, str]:
    """The rows that were neither accepted nor rejected, and a note that counts them."""
    column = Statuses.of(raw)
    named, accepted = set(map(status_key, undecided)), set(map(status_key, accept))
    for key in named & accepted:
        raise InputError(f"{key!r} is in both data.accept and data.undecided. Take it out of one.")
    present = list(dict.fromkeys(column.keys[place] for place in np.unique(column.places)))
    known = [key for key in present if known_words and key not in accepted and _is_undecided(key)]
    keys = [key for key in present if key in named or key in known]
    rows = column.among(set(keys))
    if not keys:
        return rows, ""
    note = (
        f"has {count_of(int(rows.sum()), 'row')} with neither an acceptance nor a rejection in "
        f"{raw.name!r} ({show_values([column], keys)}): left out."
    )
    if not named.issuperset(keys):
        raw.remarks.warn(
            f"{note} To count them as rejects, set 'data.undecided=[]'. Offers that were made "
            "and not taken up go in data.not_taken_up."
        )
    return rows, f"{raw.remarks.file} {note}"


def read_rejected(
    raw: Raw,
    accept: Sequence[Any],
    has_outcome: np.ndarray,
    undecided: Sequence[Any] | None = None,
    not_taken_up: Sequence[str] = (),
) -> tuple[np.ndarray, str]:
    """Which rows a decision column rejects, and a note on how it was understood.

    Undecided rows are gone by now. The option `undecided` only goes into advice.
    """
    column = Statuses.of(raw)
    accepted = set(map(status_key, accept))
    present = [key for key in dict.fromkeys(column.keys) if key and key not in not_taken_up]

    def leaving_out(keys: Sequence[str]) -> str:
        return as_option("data.undecided", [*(undecided or ()), *as_written([column], keys)])

    if (empty := column.among(NOTHING - accepted - {*not_taken_up})).any():
        blanks = sorted({column.keys[place] for place in np.unique(column.places[empty])})
        raise InputError(
            f"{raw.at(empty)}: the decision {raw.name!r} is empty. Fill it in, or leave those "
            f"rows out with {leaving_out(blanks)}."
        )
    if not accepted and set(present) <= ACCEPTED | REJECTED | {"a", "r", "d"}:
        accepted = ACCEPTED | {"a"}
    elif not accepted and set(present) <= {"0", "1"}:
        accepted = _accepting_flag(column, has_outcome)
    if not accepted.intersection(present):
        raise InputError(
            f"data.accept: say which values of {raw.name!r} mean accepted. It has "
            f"{show_values([column], present)}. List any that were never decided in data.undecided."
        )
    rejected = [key for key in present if key not in accepted]
    sides = {"accepted": [key for key in present if key in accepted], "rejected": rejected}
    sides["not taken up"] = list(not_taken_up)
    note = "; ".join(
        f"{side}: {show_values([column], keys)}" for side, keys in sides.items() if keys
    )
    unsure = [key for key in rejected if not SAYS_REJECTED.search(key)][:SHOWN_VALUES]
    if len(rejected) > 1 and unsure and undecided != ():
        raw.remarks.warn(
            f"has several decisions that are not in data.accept ({note}). Leave out any that "
            f"is no rejection, such as a withdrawal, as in {leaving_out(unsure[-1:])}."
        )
    return ~column.among({*accepted, *not_taken_up}), note


def _accepting_flag(column: Statuses, has_outcome: np.ndarray) -> set[str]:
    """1 can mean either. The column's name may tell, or else the side that has the outcomes."""
    name = status_key(column.raw.name)
    rejecting, accepting = (any(word in name for word in words) for words in (REJECTED, ACCEPTED))
    if rejecting != accepting and not re.search(r"\b(not?|non|un\w+)\b", name):
        return {"0" if rejecting else "1"}
    shares = pd.Series(has_outcome).groupby(column.among({"1"})).mean()
    if len(shares) == 2 and shares.max() - shares.min() < 0.5:
        return set()
    return {"1" if shares.idxmax() else "0"}
