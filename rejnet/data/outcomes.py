"""What a file says about each loan: default, repaid, neither, or still running."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from rejnet.data.reading import MISSING_NUMBER, Raw, as_option
from rejnet.data.statuses import (
    NOTHING,
    REJECTED,
    Statuses,
    as_written,
    rows_with,
    show_values,
    spelling_key,
    status_key,
)
from rejnet.errors import InputError

USUAL = {
    "bad": {"1", "t", "b", "bad", "default", "defaulted", "charged off", "charge off", "chargeoff"}
    | {"written off", "write off", "does not meet the credit policy. status:charged off"},
    "good": {"0", "f", "g", "good", "repaid", "paid", "fully paid", "paid off", "paid in full"}
    | {"non default", "no default", "does not meet the credit policy. status:fully paid"},
    "unfinished": {"current", "issued", "open", "active", "running", "pending"}
    | {"in grace period", "late (16 30 days)", "late (31 120 days)"},
    "indeterminate": {"indeterminate", "indeterminates", "indeterminant", "indet", "ind", "i"}
    | {"intermediate", "undetermined", "inconclusive", "neither", "grey", "gray", "grey zone"}
    | {"gray zone", "grey area", "gray area", "unbestimmt", "indéterminé", "indeterminado"},
    "no_outcome": MISSING_NUMBER | REJECTED,
}
WORDING = {"bad": "default", "good": "repaid", "unfinished": "still running"}
WORDING |= {"indeterminate": "indeterminate"}
# Short values that other columns hold too. One among another vocabulary may have slipped in.
VOCABULARIES = (
    {"0", "1"},
    {"yes", "no", "y", "n"},
    {"true", "false", "t", "f"},
    {"good", "bad", "g", "b"},
)
STRAY_SHARE = 0.1
EXPORTED_MISSING = {"na", "nan", "nat", "<na>", "null", "(null)", "\\n", ".", "?", "#n/a", "#nv"}
ARREARS = re.compile(
    r"\b([369]0|[258]9|[369]1)|late|arrear|dpd|overdue|delinq|past due|retard|verzug|mora|atraso"
)
# Words in an outcome's name.
GOOD = (
    r"good|(re)?paid|repay(ment)?|solvent|credit ?worthy|creditability|performing|gut|bezahlt|bon"
    r"|rembours[ée]|buen[oa]?|pagad[oa]|buono|pagato|bom|adimplente|goed|хороший|好"
)
BAD = r"bad|default(ed|er)?|delinquent|charge ?off|ausfall|d[ée]faut|impay[ée]|mora|дефолт|违约"
NOT = r"not?|non|never|nicht|kein|sans|sin"
MEANS_GOOD = re.compile(
    rf"^((is|was|has|loan|flag|fully) )*({GOOD}|({NOT}) ?({BAD}))"
    r"( (flag|ind|loan|payer|customer|client|back|off|in full|on time))*$"
)
MENTIONS_GOOD = re.compile(rf"\b({GOOD}|({NOT}) ?({BAD})|gb|gbflag|goodbad)\b")
LIKELY_DEFAULT_RATE = 0.6  # samples are often balanced, but seldom tipped further
FEW_LOANS = 30


@dataclass(frozen=True)
class Outcomes:
    values: np.ndarray  # 1, 0, or NaN
    running: np.ndarray  # no outcome, but a loan all the same
    note: str
    parts: Sequence[Statuses] = ()  # the column in each file
    keys: Mapping[str, list[str]] = field(default_factory=dict)  # its values, by meaning

    @property
    def indeterminate(self) -> np.ndarray:
        return rows_with(self.parts, self.keys["indeterminate"])


def _name_words(name: str) -> str:
    return status_key(re.sub(r"(?<=[a-z])(?=[A-Z])|[./]", " ", name))


class OutcomeWords:
    """The options data.bad, data.good, data.unfinished, data.indeterminate and data.no_outcome."""

    remedy = (
        "List each in data.bad, data.good, data.unfinished (a loan still running), "
        "data.indeterminate (ended as neither), data.no_outcome (as if empty) or data.undecided "
        "(left out), as in {example}."
    )

    def __init__(self, **given: Sequence[Any]) -> None:
        self.given = given

    def _named(self, strays: set[str]) -> dict[str, str]:
        """The option that names each value."""
        named: dict[str, str] = {}
        for option, values in self.given.items():
            for key in (status_key(value, strays) for value in values):
                if (other := named.setdefault(key, option)) != option:
                    raise InputError(
                        f"{key!r} is in both data.{other} and data.{option}. Take it out of one."
                    )
        return named

    def _strays(self, raw: Raw) -> set[str]:
        """Values from another vocabulary than the column's own, such as a few N among 0 and 1."""
        column = Statuses.of(raw, spelling_key)
        idle = {*NOTHING, *REJECTED, *USUAL["unfinished"], *USUAL["indeterminate"]}
        for option in ("unfinished", "indeterminate", "no_outcome"):
            idle |= set(map(spelling_key, self.given.get(option, ()))) - set().union(*VOCABULARIES)
        counts: Counter[str] = Counter()
        for key, count in zip(column.keys, np.bincount(column.places).tolist(), strict=False):
            counts[key] += count
        said = counts.keys() - idle
        groups = [said & words for words in VOCABULARIES]
        # Further numbers belong with 0 and 1, and further words with good and bad.
        for key in said.difference(*VOCABULARIES):
            groups[0 if key.lstrip("-").isdigit() else -1].add(key)
        sizes = [sum(counts[key] for key in group) for group in groups]
        own = groups[int(np.argmax(sizes))]
        return {
            key
            for group, words, size in zip(groups, VOCABULARIES, sizes, strict=True)
            if group is not own and len(own) > 1
            if len(group) == 1 or size < STRAY_SHARE * sum(sizes)
            for key in group & words
        }

    def _interpret(self, present: list[str], strays: set[str]) -> dict[str, str]:
        """The meaning of each value that has one. A stray has only what an option gives it."""
        given, named = self.given, self._named(strays)
        meanings = {key: named[key] for key in present if key in named}
        for key in present:
            if key in NOTHING or key in REJECTED:
                meanings.setdefault(key, "no_outcome")
        apart = {status_key(key, strays) for key in strays}
        rest = [key for key in present if key not in meanings and key not in apart]
        if len(rest) == 1 and bool(given["bad"]) != bool(given["good"]):
            # With one side named, the only value left is the other, be it 0, 1 or any word.
            told, other = ("bad", "good") if given["bad"] else ("good", "bad")
            usual = next((option for option in USUAL if rest[0] in USUAL[option]), None)
            if told in meanings.values() and (usual in (None, other) or len(rest[0]) == 1):
                return meanings | {rest[0]: other}
        for option in WORDING:
            if not given.get(option):
                meanings |= {key: option for key in rest if key in USUAL[option]}
        return meanings

    def read(self, raws: Sequence[Raw], *, whole: bool = True) -> Outcomes:
        """A part of a column, unlike the `whole`, may well have no default in it."""
        name, tidies = raws[0].name, whole and raws[0].form.applies("stray words")
        strays = set().union(*map(self._strays, raws)) if tidies else set()
        parts = [Statuses.of(raw, partial(status_key, strays=strays)) for raw in raws]
        present = list(dict.fromkeys(key for part in parts for key in part.keys))
        meanings = self._interpret(present, strays)
        keys = {option: [key for key in present if meanings.get(key) == option] for option in USUAL}
        said = [key for key in present if key not in NOTHING]
        if whole and not said:
            raise InputError(f"data.target: {name!r} is empty in every row. Name another column.")
        if whole and self.given["bad"] and not keys["bad"]:
            wanted = " or ".join(map(str, self.given["bad"]))
            raise InputError(
                f"data.bad: no row of {name!r} has {wanted}. "
                f"Its values are {show_values(parts, said)}; name those that mean default."
            )
        if unknown := [key for key in present if key not in meanings]:
            part = next(part for part in parts if unknown[0] in part.keys)
            shifted = " Check that no cell has slipped there from another column." * bool(strays)
            # With nothing repaid yet, the 1 that was taken for default is itself in doubt.
            sides = {
                "bad": keys["bad"] if keys["good"] or self.given["bad"] else [],
                "good": keys["good"],
            }
            example = " or ".join(
                as_option(f"data.{side}", as_written(parts, [*others, unknown[0]]))
                for side, others in sides.items()
            )
            raise InputError(
                f"{part.raw.at(part.among(set(unknown)))}: the outcome {name!r} has values of "
                f"unknown meaning: {show_values(parts, unknown)}.{shifted} "
                + self.remedy.format(example=example)
            )
        bad, good, running = (rows_with(parts, keys[k]) for k in ("bad", "good", "unfinished"))
        shown = {WORDING[option]: keys[option] for option in WORDING}
        shown["no outcome"] = list(filter(None, keys["no_outcome"]))
        note = "; ".join(f"{way}: {show_values(parts, on)}" for way, on in shown.items() if on)
        values = np.where(bad, 1.0, np.where(good, 0.0, np.nan))
        return Outcomes(values, running, note, parts, keys)

    def check_missing_words(self, outcomes: Outcomes, candidates: np.ndarray) -> None:
        """Ask about a word like "None", which may mean no outcome or no arrears.

        `candidates` are the rows that nothing else marks as rejects.
        """
        parts, bad, good = outcomes.parts, outcomes.keys["bad"], outcomes.keys["good"]
        plain = any(key in USUAL["good"] or "0" in bad for key in good)  # a word for repaid
        defaults, repaid = ((outcomes.values[candidates] == value).sum() for value in (1, 0))

        def doubtful(key: str, count: int) -> bool:
            if key in ("none", "nil") and any(map(ARREARS.search, bad + good)):
                return True
            if plain:
                return False
            unnamed = key in ("none", "nil") and not self.given["good"]
            commonest = count > repaid and (key not in EXPORTED_MISSING or 2 * defaults > repaid)
            return unnamed or commonest or not good or any(map(ARREARS.search, good))

        settled = {"", *map(status_key, self.given["no_outcome"])}
        for key in (key for key in outcomes.keys["no_outcome"] if key in NOTHING - settled):
            rows = rows_with(parts, [key]) & candidates
            if rows.any() and doubtful(key, rows.sum()):
                (word,) = as_written(parts, [key])
                as_repaid = as_option("data.good", [word, *as_written(parts, good)])
                as_empty = as_option("data.no_outcome", [*self.given["no_outcome"], word])
                raise InputError(
                    f"The outcome {parts[0].raw.name!r} is {word!r} in {rows.sum():,} rows. If "
                    f"that means repaid, set {as_repaid}. If it means no outcome, as for a reject, "
                    f"set {as_empty}."
                )

    def check_direction(self, outcomes: Outcomes, weight: np.ndarray) -> str | None:
        """A flag does not say whether 1 is default. `weight` is 0 for the rejects.

        A doubt that does not stop the run is returned.
        """
        parts, (bad, good) = outcomes.parts, (outcomes.keys[side][:1] for side in ("bad", "good"))
        if self.given["bad"] or self.given["good"] or bad not in (["1"], ["t"]) or not good:
            return None
        name, (flag, other) = parts[0].raw.name, as_written(parts, bad + good)
        words, known = _name_words(name), ~np.isnan(outcomes.values) & (weight > 0)
        rate = np.average(outcomes.values[known], weights=weight[known]) if known.any() else 0
        choice = " or ".join(as_option("data.bad", value) for value in (other, flag))
        negated = re.search(rf"\b({NOT}) (fully )?({GOOD})", words)
        if MEANS_GOOD.match(words) or (MENTIONS_GOOD.search(words) and not negated and rate > 0.4):
            raise InputError(
                f"data.target: by its name, {flag} in {name!r} may mean repaid. {rate:.0%} of "
                f"loans have it. Say which value means default: {choice}."
            )
        named_bad = negated or re.search(rf"\b({BAD})\b", words)
        if known.sum() >= FEW_LOANS and rate > (0.75 if named_bad else LIKELY_DEFAULT_RATE):
            return (
                f"{flag} in {name!r} was read as default, and {rate:.0%} of loans have it. If it "
                f"means repaid, every PD is reversed. Say which value means default: {choice}."
            )
        return None
