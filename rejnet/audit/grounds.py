"""What a lender may fairly decide on: the features, its old score and its knock-out rules."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from rejnet.data.applications import Applications, text_key
from rejnet.data.encoder import Encoder
from rejnet.data.knock_outs import KnockOut, broken, knock_outs_of
from rejnet.data.old_score import label
from rejnet.data.rows import Rows


class ProtectedRule(NamedTuple):
    """A knock-out rule on a protected attribute. It is a finding, and never a ground."""

    column: str
    words: str
    under: np.ndarray  # marks the applicants whom it declines
    declared: bool  # in data.knock_outs; otherwise only the decisions suggest it


@dataclass(frozen=True)
class Grounds:
    # The features include the old score. Only accepts have outcomes: a reject who got a loan all
    # the same was still declined, is no match for themselves, and is no exception to a rule.
    applications: Applications
    encoder: Encoder
    score: str | None  # its column
    knock_outs: tuple[KnockOut, ...]
    protected_rules: list[ProtectedRule]

    @classmethod
    def of(cls, applications: Applications, features: pd.DataFrame) -> Self:
        """`features` has no protected column."""
        outcome = np.where(applications.rejected, np.nan, applications.outcome)
        rows = replace(applications, features=features, outcome=outcome)
        scored, score = _with_score(rows)
        encoded = encode(scored, scored.features)
        protected = {name: rows.column(name, "data.protected") for name in rows.roles.protected}
        given: Any = rows.roles.knock_outs
        on_features = on_protected = given
        if declared := not isinstance(given, str):
            on_features = {name: given[name] for name in given if name not in protected}
            on_protected = {name: given[name] for name in given if name in protected}
        # As in training, rules are sought among the features: the score's cut-off is not one.
        apart = not declared and score is not None and not features.empty
        searched = encode(rows, features) if apart else encoded
        places = list(encoded.encoder.kinds)
        knock_outs = tuple(
            replace(rule, place=places.index(rule.column.name))
            for rule in knock_outs_of(searched, on_features)
        )
        findings = []
        if protected:
            groups = encode(rows, pd.DataFrame(protected))
            free = broken(knock_outs, encoded.x) == ""
            findings = [
                ProtectedRule(rule.column.name, str(rule), rule(groups.x), declared)
                for rule in knock_outs_of(groups[free], on_protected)
            ]
        return cls(scored, encoded.encoder, score, knock_outs, findings)

    @cached_property
    def rows(self) -> Rows:
        rows = self.applications
        return self.encoder.encode(replace(rows, roles=replace(rows.roles, protected=())))

    @cached_property
    def broken(self) -> np.ndarray:
        """For each applicant, the first rule that they break, in words; or else ""."""
        return broken(self.knock_outs, self.rows.x)

    @property
    def declared(self) -> list[str]:
        """The columns of the rules that the lender has named."""
        given = self.applications.roles.knock_outs
        return [] if isinstance(given, str) else [rule.column.name for rule in self.knock_outs]

    def with_features(self, features: pd.DataFrame) -> Self:
        return replace(self, applications=replace(self.applications, features=features))


def encode(rows: Applications, table: pd.DataFrame) -> Rows:
    """`table` alone, read as the features are."""
    rows = replace(rows, features=table, roles=replace(rows.roles, protected=()))
    return Encoder.fit(rows).encode(rows)


def _with_score(rows: Applications) -> tuple[Applications, str | None]:
    """The score as the lender writes it, so that reasons quote it. Grades become their ranks."""
    if not (scored := ~np.isnan(rows.old_score)).any():
        return rows, None
    name, values, writing = rows.roles.score or "old_score", rows.old_score, rows.roles.writing
    if text_key(name) in map(text_key, [*rows.details, *rows.features]):
        written = rows.column(name, "data.score")
        name = str(written.name)
        numeric = pd.api.types.is_numeric_dtype(written)
        if numeric and np.allclose(abs(written[scored].astype(float)), abs(values[scored])):
            values = written.astype(float).where(scored).to_numpy()
        else:
            ranks = pd.Series(values[scored]).groupby(written[scored].to_numpy(object)).first()
            writing = {**writing, name: {"labels": {label(k): v for k, v in ranks.items()}}}
    features = rows.features.assign(**{name: values})
    return replace(rows, features=features, roles=replace(rows.roles, writing=writing)), name
