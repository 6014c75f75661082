"""A public data set: a table whose file is looked for, or fetched, under $REJNET_DATA."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from rejnet.data.applications import Portfolio, text_key
from rejnet.data.download import locate
from rejnet.data.old_score import Direction
from rejnet.data.reading import read_file
from rejnet.data.table import Table
from rejnet.errors import InputError, check_int

# Each lender's own view of risk and its direction, by the folder of its file.
VIEWS: dict[str, tuple[str, Direction]] = {
    "lending_club_2011": ("sub_grade", "higher_is_riskier"),
    "heloc": ("ExternalRiskEstimate", "higher_is_safer"),
    "home_credit": ("EXT_SOURCE_2", "higher_is_safer"),
    "taiwan": ("LIMIT_BAL", "higher_is_safer"),
    "russia": ("score_bki", "higher_is_riskier"),
    "bondora": ("rating", ("aa", "a", "b", "c")),
    "colombia": ("puntaje_datacredito", "higher_is_safer"),
    "south_africa": ("risk", ("low", "medium", "high")),
    "ally": ("rate_over_pool", "higher_is_riskier"),
    "prosper_2009": ("ProsperScore", "higher_is_safer"),
}


class NamedTable(Table):
    own_view: tuple[str, Direction] | None = None  # of a test lender, which is not in `VIEWS`

    def __init__(
        self,
        file: str,
        obtain: str,
        url: str | None = None,
        sha256: str | None = None,
        expected_rows: int | None = None,
        **table: Any,
    ) -> None:
        super().__init__(**table)
        self.file, self.obtain, self.url, self.sha256 = file, obtain, url, sha256
        self.expected_rows = expected_rows and check_int("data.expected_rows", expected_rows)
        self.view = self.own_view or VIEWS.get(str(file).partition("/")[0])
        score = text_key(self.meanings.roles.get("score"))
        if (
            self.view
            and score == text_key(self.view[0])
            and self.meanings.score_direction == "auto"
        ):
            self.meanings = replace(self.meanings, score_direction=self.view[1])

    def load(self, seed: int, *, download: bool = True) -> Portfolio:
        column, direction = self.view or (None, "auto")
        portfolio = super().load(seed, download=download)
        return portfolio.with_roles(view=column, view_direction=direction)

    def locate(self, *, download: bool) -> Path:
        return self.path or locate(
            self.file,
            self.obtain,
            self.url,
            self.sha256,
            download=download,
            count_rows=self._count_rows,
            rows=self.expected_rows,
        )

    def _count_rows(self, path: Path) -> int:
        file = read_file(path, self.form, self.meanings.mentioned)
        for name in self.meanings.roles.values():
            if file.sheet.find(name) is None:
                raise InputError(f"{path} has no column {name!r}")
        return len(file)
