"""From a table's columns and their meanings to a portfolio, with an account of each column."""

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rejnet.data.applications import Applications, Kind, Portfolio, Roles, text_key
from rejnet.data.borrower_ids import group_codes
from rejnet.data.bureau import chosen_outcomes
from rejnet.data.decisions import find_not_taken_up, find_undecided, read_rejected
from rejnet.data.knock_outs import Listed
from rejnet.data.maturity import matured, without_stray_dates
from rejnet.data.old_score import Direction, as_risk, describe_order
from rejnet.data.outcomes import Outcomes, OutcomeWords
from rejnet.data.pairing import Pair
from rejnet.data.reading import (
    Column,
    as_option,
    count_of,
    quoted,
    read_column,
    read_identifiers,
    read_time,
    with_word_codes,
)
from rejnet.data.statuses import Statuses, rows_with
from rejnet.data.value_labels import ValueLabels
from rejnet.errors import InputError

ACCOUNT = ["column", "read as", "used as", "note"]
MAX_POLICIES = 1_000
MAX_COUNTED = 20_000_000
FILLER_ROWS = 30  # so many rejects do not all end alike by chance
LABELLED_ROLES = ("target", "decision", "policy", "time")
MAY_SHARE_A_COLUMN = ({"target", "decision"}, {"policy", "time"}, {"id", "time"}, {"id", "group"})
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Meanings:
    """The options on what columns mean, with names as the user typed them."""

    roles: Mapping[str, str]  # the options that name one column, such as target and id
    outcome_words: OutcomeWords
    accept: tuple[Any, ...]
    use_reject_outcomes: bool
    drop: tuple[str, ...]
    protected: tuple[str, ...]
    use_protected: bool
    categorical: tuple[str, ...]
    numeric: tuple[str, ...]
    special: Mapping[str, tuple[float, ...]] | tuple[float, ...]
    undecided: tuple[Any, ...] | None = None  # beyond the known words; empty turns those off
    score_direction: Direction = "auto"
    reject_rate: float | None = None
    not_taken_up: tuple[Any, ...] | None = None  # as `undecided`
    maturity: float | str = "auto"
    knock_outs: str | Listed = "auto"
    bureau: bool = False  # the rejects' outcomes are on other lenders' loans

    @property
    def mentioned(self) -> list[str]:
        coded = self.special if isinstance(self.special, Mapping) else ()
        lists = (self.drop, self.protected, self.categorical, self.numeric, coded)
        return [*self.roles.values(), *(name for names in lists for name in names)]


def require_both_outcomes(outcome: np.ndarray, where: str, remedy: str) -> None:
    defaults, repaid = int((outcome == 1).sum()), int((outcome == 0).sum())
    if not (defaults and repaid):
        raise InputError(
            f"{where} has {count_of(defaults, 'default')} and {repaid:,} repaid among the accepts, "
            f"and a model needs both classes. {remedy}"
        )


def _natural_order(value: object) -> list[Any]:
    """v2 comes before v10."""
    if not isinstance(value, str):
        return [value]
    parts = re.split(r"([0-9]{1,18})", value.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


class Assembly:
    def __init__(self, table: Pair, meanings: Meanings) -> None:
        self.table, self.meanings = table, meanings
        if "target" not in meanings.roles:
            shown = ", ".join(table.names[:30]) + (", ..." if len(table.names) > 30 else "")
            raise InputError(f"data.target is missing. Name the outcome column, one of: {shown}.")
        self.roles = {role: table.name(role, name) for role, name in meanings.roles.items()}
        self.drop, self.protected, categorical, numeric = (
            list(dict.fromkeys(table.name(option, name) for name in getattr(meanings, option)))
            for option in ("drop", "protected", "categorical", "numeric")
        )
        for name in set(categorical).intersection(numeric):
            raise InputError(f"{name!r} is in both data.categorical and data.numeric. Choose one.")
        self.kinds: dict[str, Kind] = dict.fromkeys(categorical, "category")
        self.kinds |= dict.fromkeys(numeric, "number")
        self.declared = table.declared_categories()
        self.account: dict[str, tuple[str, str, str]] = {}
        self.notes = [note for file in table.files for note in file.sheet.remarks.notes]
        self.details: dict[str, pd.Series] = {}
        self.writing: dict[str, dict[str, Any]] = {}
        self.applies = table.files[0].sheet.form.applies
        self._check_roles()
        self._apply_labels()

    def _apply_labels(self) -> None:
        table, meanings, roles = self.table, self.meanings, self.roles
        target, decision, words = roles["target"], roles.get("decision"), meanings.outcome_words
        amounts = (name for role, name in roles.items() if role not in LABELLED_ROLES)
        as_typed = {*self.kinds, *amounts} if self.applies("value labels") else table.names
        named = {decision or target: meanings.accept}
        named[target] = tuple(each for values in words.given.values() for each in values)
        self.labels = labels = ValueLabels(table, as_typed, named)
        self.declared |= labels.applied.keys()
        if not (words.given["bad"] or words.given["good"]):
            labels.check_outcome(target)
        decisions = ("accept", "undecided", "not_taken_up")
        self.meanings = replace(
            meanings,
            outcome_words=OutcomeWords(
                **{option: labels.spelled(target, own) for option, own in words.given.items()}
            ),
            **{k: labels.spelled(decision or target, getattr(meanings, k)) for k in decisions},
        )

    def _check_roles(self) -> None:
        for role, name in self.roles.items():
            sharing = {other for other, same in self.roles.items() if same == name}
            if len(sharing) > 1 and sharing not in MAY_SHARE_A_COLUMN:
                options = " and ".join(f"data.{each}" for each in sorted(sharing))
                raise InputError(f"{options} name the same column, {name!r}. Correct one.")
            for other in self.table.namesakes(name):
                if other not in self.drop:
                    first, second = (as_option("data.drop", [*self.drop, n]) for n in (other, name))
                    raise InputError(
                        f"data.{role}: two different columns are called {name!r}. For the first, "
                        f"set {first}; for the second, {as_option(f'data.{role}', other)} {second}."
                    )
            lacking = self.table.lacking(name)
            in_accepts = self.table.places[name][0] is not None
            if lacking and (role in ("policy", "time", "score", "count") or not in_accepts):
                raise InputError(
                    f"data.{role}: {lacking} has no column {name!r}. Add it, or unset data.{role}."
                )

    def portfolio(self) -> Portfolio:
        offers = self._offers_not_taken_up()
        self._drop_undecided(offers)
        outcomes, rejected, not_taken_up = self._outcomes(offers)
        weight, propensity, counts = self._weights(rejected), self._propensities(), self._counts()
        accepts, warning = ~rejected * counts * (1.0 if weight is None else weight), None
        if self.applies("outcome checks"):
            warning = self.meanings.outcome_words.check_direction(outcomes, accepts)
        if warning:
            log.warning("%s", warning)
        outcome, hidden = self._hide(outcomes.values, rejected)
        bureau = np.full(len(hidden), np.nan)
        if self.meanings.bureau:
            bureau, hidden = hidden, bureau
        policy, group = self._policies(), self._groups()
        self._id_time_and_score()
        features = self._features()
        ruled = {str(name): values for name, values in features.items()}
        ruled |= {name: self.details[name] for name in self.protected}
        roles = Roles(
            self.roles.get("id"),
            self.roles.get("time"),
            tuple(self.protected),
            self._special(ruled),
            writing=self.writing,
            count=self.roles.get("count"),
            knock_outs=self._knock_outs(ruled),
            value_labels=self.labels.applied,
        )
        applications = Applications.of(
            features,
            outcome,
            rejected=rejected,
            weight=weight,
            policy=policy,
            propensity=propensity,
            details=pd.DataFrame(self.details, index=features.index, copy=False),
            roles=roles,
            group=group,
            not_taken_up=not_taken_up,
            bureau=bureau,
        )
        applications, places = self._with_old_score(applications), np.arange(len(hidden))
        if "count" in self.roles:  # as if the file had a row for each, so that they split apart
            places = places.repeat(counts)
            applications, hidden = applications[places], hidden[places]
        applications = self._with_reject_rate(applications)
        for file in self.table.files:
            file.habits.report()
        rows = [(name, *self.account[name]) for name in self.table.names]
        rows += [(name, "not read", "left out: a copy", "") for name in self.table.copies]
        portfolio = Portfolio(
            applications, hidden, tuple(self.notes), pd.DataFrame(rows, columns=ACCOUNT)
        )
        if chosen := chosen_outcomes(applications):
            log.warning("%s", chosen)
        portfolio = replace(portfolio, row=places, doubts=tuple(filter(None, [warning, chosen])))
        if self.applies("stray dates") and "time" in self.roles:
            read = np.arange(len(counts))
            portfolio = without_stray_dates(
                portfolio, lambda stray: self.table.at(np.isin(read, places[stray]))
            )
        if not self.applies("young loans"):
            return portfolio
        named = bool(outcomes.running.any())
        return matured(portfolio, self.meanings.maturity, named_running=named)

    def _offers_not_taken_up(self) -> list[str]:
        """Without a decision column, they are values of the outcome."""
        meanings, name = self.meanings, self.roles.get("decision", self.roles["target"])
        named = meanings.not_taken_up
        known_words = () not in (named, meanings.undecided) and self.applies("offers not taken up")
        others = [*meanings.accept, *(meanings.undecided or ())]
        if "decision" not in self.roles:
            others += [each for values in meanings.outcome_words.given.values() for each in values]
        found = [
            key
            for raw in self.table.raws(name)
            for key in find_not_taken_up(raw, named or (), others, known_words=known_words)
        ]
        if named and not found:
            wanted = " or ".join(map(str, named))
            log.warning("data.not_taken_up: no row of %r has %s. Check the spelling.", name, wanted)
        return list(dict.fromkeys(found))

    def _drop_undecided(self, offers: list[str]) -> None:
        """Without a decision column, data.undecided names values of the outcome."""
        undecided, name = self.meanings.undecided, self.roles.get("decision", self.roles["target"])
        known_words = (
            "decision" in self.roles and undecided != () and self.applies("undecided words")
        )
        if not (known_words or undecided):
            return
        masks, notes = [], []
        for raw in self.table.raws(name):
            named = undecided or ()
            if raw.cells.null_count == len(raw.cells):  # the rejects' file need not have the column
                named = ()
            decided = [*self.meanings.accept, *offers]
            rows, note = find_undecided(raw, named, decided, known_words=known_words)
            masks.append(rows)
            notes += [note] * bool(note)
        if undecided and not any(rows.any() for rows in masks):
            wanted = " or ".join(map(str, undecided))
            log.warning("data.undecided: no row of %r has %s. Check the spelling.", name, wanted)
        if masks[0].all():
            raise InputError(
                f"No row of {name!r} is an acceptance or a rejection. "
                "Name the values that mean accepted in data.accept, and check data.undecided."
            )
        self.table.drop_rows(masks)
        self.notes += notes

    def _outcomes(self, offers: list[str]) -> tuple[Outcomes, np.ndarray, np.ndarray]:
        """The outcomes as the files have them, which rows are rejects, and which never get one."""
        table, name, words = self.table, self.roles["target"], self.meanings.outcome_words
        decision = self.roles.get("decision")
        untaken = rows_with([*map(Statuses.of, table.raws(decision or name))], offers)
        if offers and decision in (None, name):
            words = OutcomeWords(
                **words.given | {"no_outcome": (*words.given["no_outcome"], *offers)}
            )
        outcomes = words.read(table.raws(name))
        # What a system records for a loan that was never drawn is no outcome.
        outcomes = replace(outcomes, values=np.where(untaken, np.nan, outcomes.values))
        neither = outcomes.indeterminate & ~untaken
        if not self.applies("indeterminates"):
            outcomes = replace(outcomes, running=outcomes.running | neither)
            neither = np.zeros_like(neither)
        self.account[name] = ("outcome", "target", outcomes.note)
        known, rejected = ~np.isnan(outcomes.values), table.in_rejects_file
        if decision:
            first, raw = slice(len(table.files[0])), table.raws(decision)[0]
            accept, undecided = self.meanings.accept, self.meanings.undecided
            own = [key for key in offers if key in Statuses.of(raw).keys]
            rejected[first], note = read_rejected(raw, accept, known[first], undecided, own)
            self.account.setdefault(decision, ("decision", "decision", note))
        if self.applies("outcome checks"):
            words.check_missing_words(outcomes, ~rejected & ~untaken)
        if not decision and len(table.files) == 1:
            rejected = ~known & ~outcomes.running & ~neither
        rejected = rejected & ~untaken
        if count := int(untaken.sum()):
            self.notes.append(
                f"{count_of(count, 'offer')} not taken up: counted as approved, with no outcome."
            )
        if count := int((neither & ~rejected).sum()):
            self.notes.append(
                f"{count_of(count, 'loan')} ended as neither good nor bad: counted as approved, "
                "with no outcome."
            )
        never = untaken | (neither & ~rejected)
        if waiting := int((~known & ~rejected & ~never).sum()):
            self.notes.append(f"No outcome is known yet for {count_of(waiting, 'accept')}.")
        require_both_outcomes(
            outcomes.values[~rejected], f"The outcome {name!r}", "Check data.target and data.bad."
        )
        return outcomes, rejected, never

    def _hide(self, outcome: np.ndarray, rejected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The outcomes that a learner may see, and those of rejects that it may not."""
        held, used = rejected & ~np.isnan(outcome), self.meanings.use_reject_outcomes
        if not used and held.sum() >= FILLER_ROWS and np.ptp(outcome[held]) == 0:
            # Taken for the truth, a filler would make every metric on rejects wrong.
            log.warning(
                "Every reject has the same value in %r, so it was taken for a filler and not for "
                "an outcome. Set data.reject_outcomes=use if it was observed.",
                self.roles["target"],
            )
            return np.where(held, np.nan, outcome), np.full(len(held), np.nan)
        if held.any():
            use = "used in training" if used else "kept for evaluation only"
            if self.meanings.bureau:
                use = "on other lenders' loans, and teach only the order among rejects"
            self.notes.append(f"The outcomes of {count_of(int(held.sum()), 'reject')} are {use}.")
        elif self.meanings.bureau:
            log.warning(
                "data.reject_outcomes=bureau has no effect, since no reject has an outcome. If "
                "some have, name the column that marks the rejects in data.decision."
            )
        hide = held & (not used)
        return np.where(hide, np.nan, outcome), np.where(hide, outcome, np.nan)

    def _amounts(self, role: str, high: float) -> np.ndarray:
        name, parts = self.roles[role], []
        for raw in self.table.raws(name):
            amounts = raw.accept(raw.attempt())
            values = amounts.values
            if amounts.percent is not None:
                values = np.where(amounts.percent, values / 100, values)
            if (wrong := amounts.stray | (values < 0) | (values > high)).any():
                wanted = "a number from 0 to 1" if high == 1 else "a number of at least 0"
                raise InputError(
                    f"{raw.at(wrong)}: {quoted(raw.text(wrong))} in {name!r} is not {wanted}. "
                    f"Correct it, or unset data.{role}."
                )
            parts.append(values)
        self.account[name] = ("number", role, "")
        return np.concatenate(parts)

    def _weights(self, rejected: np.ndarray) -> np.ndarray | None:
        if "weight" not in self.roles:
            return None
        name, weight = self.roles["weight"], self._amounts("weight", np.inf)
        if rejected.any() and np.isnan(weight[rejected]).all():
            weight[rejected] = 1
            self.notes.append(f"The rejects have no {name!r}, so each has the weight 1.")
        if np.isnan(weight).any():
            raise InputError(
                f"{self.table.at(np.isnan(weight))}: the weight {name!r} is empty. "
                "Fill it in, or unset data.weight."
            )
        if not weight[~rejected].any():
            raise InputError(f"data.weight: {name!r} is 0 for every accept. Name another column.")
        return weight

    def _counts(self) -> np.ndarray:
        if (name := self.roles.get("count")) is None:
            return np.ones(len(self.table.in_rejects_file), int)
        counts = self._amounts("count", np.inf)
        if (broken := counts != counts.round()).any():
            raise InputError(
                f"{self.table.at(broken)}: the count {name!r} is empty or no whole number. Correct "
                "it, or give the column as data.weight."
            )
        if not 0 < counts.sum() <= MAX_COUNTED:
            raise InputError(
                f"data.count: {name!r} adds up to {counts.sum():,.0f} applicants, and from 1 to "
                f"{MAX_COUNTED:,} can be used. Check that it is the right column."
            )
        self.notes.append(f"The {len(counts):,} rows stand for {counts.sum():,.0f} applicants.")
        return counts.astype(int)

    def _propensities(self) -> np.ndarray | None:
        return self._amounts("propensity", 1) if "propensity" in self.roles else None

    def _policies(self) -> np.ndarray | None:
        if (name := self.roles.get("policy")) is None:
            return None
        values = read_column(self.table.raws(name), "category").values
        if (empty := values.isna().to_numpy()).any():
            raise InputError(
                f"{self.table.at(empty)}: the policy {name!r} is empty. "
                "Fill it in, or unset data.policy."
            )
        if (count := values.nunique()) > MAX_POLICIES:
            raise InputError(
                f"data.policy: {name!r} has {count:,} values, and the limit is {MAX_POLICIES:,} "
                "policies. Name a column such as the scorecard's version or the year."
            )
        order = sorted(values.unique(), key=_natural_order)
        shown = ", ".join(f"{code}: {value}" for code, value in enumerate(order[:10]))
        self.account[name] = ("category", "policy", shown + ", ..." * (count > 10))
        self.details[name] = values
        return np.asarray(pd.Index(order).get_indexer(values))

    def _groups(self) -> Any:
        if (name := self.roles.get("group")) is None:
            return ()
        raws = self.table.raws(name)
        self.details[name] = keys = read_identifiers(raws)
        group = group_codes(keys, f"data.group: {name!r}", raws[0].form.missing)
        self.account[name] = ("text", "group", count_of(int(group.max()) + 1, "borrower"))
        return group

    def _id_time_and_score(self) -> None:
        if name := self.roles.get("id"):
            self.details[name] = read_identifiers(self.table.raws(name))
            lacking = self.table.lacking(name)
            self.account[name] = ("text", "id", f"not in {lacking}" if lacking else "")
        if name := self.roles.get("time"):
            self._set_aside(name, read_time(self.table.raws(name), self.kinds.get(name)), "time")
        if name := self.roles.get("score"):
            self._set_aside(name, self._read(name), "old score")

    def _with_old_score(self, known: Applications) -> Applications:
        if (name := self.roles.get("score")) is None:
            return known
        risk = as_risk(
            known.details[name],
            self.meanings.score_direction,
            known,
            "data.score_direction",
            self._special({name: known.details[name]}).get(name, ()),
        )
        note = describe_order(known.details[name], risk)
        self.account[name] = (*self.account[name][:2], note)
        lacking = int(np.isnan(risk).sum())
        gaps = f" It is missing for {count_of(lacking, 'applicant')}." if lacking else ""
        self.notes.append(f"The old score {name!r} runs {note}.{gaps}")
        return replace(known, old_score=risk, roles=replace(known.roles, score=name))

    def _with_reject_rate(self, known: Applications) -> Applications:
        """Trial loans are on the books in full, so only the other rejects are a sample."""
        if (rate := self.meanings.reject_rate) is None:
            return known
        weight, sampled = known.weight, known.rejected & np.isnan(known.outcome)
        if not weight[sampled].any():
            raise InputError("data.reject_rate needs rejects, and the data has none. Unset it.")
        tried = weight[known.rejected & ~sampled].sum()
        factor = (weight[~known.rejected].sum() * rate / (1 - rate) - tried) / weight[sampled].sum()
        if factor <= 0:
            raise InputError(f"data.reject_rate={rate:g} is less than the trial loans. Raise it.")
        self.notes.append(
            f"Each reject's weight is multiplied by {factor:.3g}, so that {100 * rate:g}% of all "
            "applicants are rejected."
        )
        return replace(known, weight=np.where(sampled, factor * weight, weight))

    def _set_aside(self, name: str, column: Column, use: str) -> None:
        self.details[name] = column.values
        self.account[name] = (column.kind, use, column.note)

    def _leave_out(self, name: str, reason: str) -> None:
        """Nothing in a column that is not used may stop the run, or cause a warning."""
        attempts = [raw.attempt() for raw in self.table.raws(name)]
        clear = not any(f.stray.any() or (f.doubtful is not None and not f.mark) for f in attempts)
        numbers = pd.Series(np.concatenate([each.values for each in attempts]))
        self.details[name] = numbers if clear else read_identifiers(self.table.raws(name))
        self.account[name] = ("number" if clear else "text", f"left out: {reason}", "")

    def _read(self, name: str) -> Column:
        declared: Kind | None = "category" if name in self.declared else None
        column = read_column(self.table.raws(name), self.kinds.get(name, declared))
        self.writing[name] = column.writing
        return column

    def _features(self) -> pd.DataFrame:
        table, features, one_sided = self.table, {}, []
        for name in table.names:
            protected, lacking = name in self.protected, table.lacking(name)
            if name in self.account:
                if protected and name not in self.details:
                    raise InputError(f"data.protected: {name!r} has another role. Take it out.")
            elif protected:
                column = self._read(name)
                used = self.meanings.use_protected and not lacking and name not in self.drop
                self._set_aside(name, column, "protected, and a feature" if used else "protected")
                if used:
                    features[name] = column.values
            elif name in self.drop:
                self._leave_out(name, "in data.drop")
            elif name in table.unnamed and name not in self.kinds:
                self._leave_out(name, "it has no name")
            elif lacking:
                side = "rejects" if table.places[name][0] is None else "accepts"
                self._leave_out(name, f"only among the {side}")
                one_sided.append(name)
            else:
                column = self._read(name)
                if column.kind in ("date", "empty"):
                    why = "a date, and not data.time" if column.kind == "date" else "empty"
                    self._set_aside(name, column, f"left out: {why}")
                else:
                    features[name] = column.values
                    self.account[name] = (column.kind, "feature", column.note)
        if not features:
            raise InputError(
                "No column is left to learn from. Check data.drop"
                + (", and that both files use the same names." if one_sided else " and the file.")
            )
        if one_sided:
            shown = ", ".join(one_sided[:12]) + " and others" * (len(one_sided) > 12)
            log.warning(
                "Left out %s that only one file has, since being empty would leak the "
                "decision: %s. To keep one, give it the same name in both files.",
                count_of(len(one_sided), "column"),
                shown,
            )
        return pd.DataFrame(features, copy=False)

    def _special(self, features: Mapping[str, pd.Series]) -> dict[str, tuple[float, ...]]:
        special = self.meanings.special
        numbers = [name for name, values in features.items() if values.dtype == float]
        if isinstance(special, Mapping):
            named = {self.table.name("special", name): codes for name, codes in special.items()}
        else:
            named = dict.fromkeys(numbers, special) if special else {}
        for name, codes in self.labels.special.items():
            named[name] = tuple(dict.fromkeys([*named.get(name, ()), *codes]))
        named = with_word_codes(named, self.writing)
        return {name: codes for name, codes in named.items() if name in numbers}

    def _knock_outs(self, features: Mapping[str, pd.Series]) -> str | Listed:
        if isinstance(given := self.meanings.knock_outs, str):
            return given
        named = {self.table.name("knock_outs", name): values for name, values in given.items()}
        named = {name: self.labels.spelled(name, values) for name, values in named.items()}
        for name in (name for name in named if name in features and features[name].dtype != float):
            seen = set(map(text_key, features[name].dropna().unique()))
            for value in (each for each in named[name] if each is not None):
                if text_key(value) not in seen:
                    log.warning("data.knock_outs: no row of %r has %s. Check it.", name, value)
        return named
