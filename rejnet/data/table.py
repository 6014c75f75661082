"""`data=table`: a lender's own file or files, and the options that say what the columns mean."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from rejnet.data.applications import Kind, Portfolio, Source
from rejnet.data.assembly import Assembly, Meanings
from rejnet.data.knock_outs import check_knock_outs
from rejnet.data.old_score import check_direction
from rejnet.data.outcomes import OutcomeWords
from rejnet.data.pairing import Pair
from rejnet.data.reading import File, Form, listed, open_sheet, read_file, read_new
from rejnet.errors import InputError, flag, number, one_of


def file_path(option: str, value: Any) -> Path | None:
    if value is not None and not isinstance(value, str | int | Path):
        raise InputError(f"{option}={value} cannot be used. Give the path of one file.")
    return None if value is None else Path(str(value)).expanduser()


def _names(option: str, value: Any) -> tuple[str, ...]:
    return tuple(map(str, listed(f"data.{option}", value)))


def _codes(value: Any) -> tuple[float, ...]:
    codes = listed("data.special", value)
    if any(isinstance(code, str | bool) for code in codes):
        raise InputError(
            f"data.special={list(codes)} cannot be used. Give numbers, such as [-9,999]; "
            "words that mean no value go in data.missing."
        )
    return tuple(map(float, codes))


class Table(Source):
    """A lender's own file or files, as in `Table("loans.csv", target="bad").load(seed=0)`.

    Its arguments are the `data.` options of `data=table`, which `--help` explains.
    """

    def __init__(
        self,
        path: str | Path | None = None,
        rejects: str | Path | None = None,
        target: str | None = None,
        bad: Any = None,
        good: Any = None,
        unfinished: Any = None,
        no_outcome: Any = None,
        decision: str | None = None,
        accept: Any = None,
        reject_outcomes: str = "hide",
        policy: str | None = None,
        weight: str | None = None,
        propensity: str | None = None,
        id: str | None = None,
        time: str | None = None,
        drop: Any = None,
        special: Any = None,
        protected: Any = None,
        use_protected: bool = False,
        categorical: Any = None,
        numeric: Any = None,
        encoding: str | None = None,
        separator: str | None = None,
        decimal: str | None = None,
        percent: str | None = None,
        date_order: str | None = None,
        header: int | bool | None = None,
        names: Any = None,
        sheet: str | int | None = None,
        member: str | None = None,
        missing: Any = None,
        malformed: str = "error",
        undecided: Any = None,
        score: str | None = None,
        score_direction: Any = "auto",
        reject_rate: float | None = None,
        group: str | None = None,
        not_taken_up: Any = None,
        maturity: float | str = "auto",
        knock_outs: Any = "auto",
        count: str | None = None,
        indeterminate: Any = None,
    ) -> None:
        self.path, self.rejects = file_path("data.path", path), file_path("data.rejects", rejects)
        if self.path is not None and self.path == self.rejects:
            raise InputError("data.rejects is the same file as data.path. For one file, unset it.")
        self.form = Form.of(
            encoding, separator, decimal, percent, date_order,
            header, names, sheet, member, missing, malformed,
        )  # fmt: skip
        single = {"target": target, "decision": decision, "policy": policy, "weight": weight}
        single |= {"count": count}
        single |= {"propensity": propensity, "id": id, "time": time, "score": score, "group": group}
        roles = {role: _names(role, value) for role, value in single.items()}
        for role in (role for role, given in roles.items() if len(given) > 1):
            raise InputError(f"data.{role} takes one column, not {list(roles[role])}.")
        if accept is not None and decision is None:
            raise InputError("data.accept needs data.decision. Name the decision column.")
        if score_direction != "auto" and score is None:
            raise InputError("data.score_direction needs data.score. Name the old score's column.")
        if reject_rate is not None:
            number("data.reject_rate", reject_rate, 0, 1, strict=True)
        if maturity != "auto" and number("data.maturity", maturity) and time is None:
            raise InputError("data.maturity needs data.time. Name the application's date.")
        words = {"bad": bad, "good": good, "unfinished": unfinished, "no_outcome": no_outcome}
        words |= {"indeterminate": indeterminate}
        one_of("data.reject_outcomes", reject_outcomes, ("hide", "use", "bureau"))
        self.meanings = Meanings(
            {role: given[0] for role, given in roles.items() if given},
            OutcomeWords(**{name: listed(f"data.{name}", value) for name, value in words.items()}),
            listed("data.accept", accept),
            reject_outcomes == "use",
            _names("drop", drop),
            _names("protected", protected),
            flag("data.use_protected", use_protected),
            _names("categorical", categorical),
            _names("numeric", numeric),
            {str(name): _codes(codes) for name, codes in special.items()}
            if isinstance(special, Mapping)
            else _codes(special),
            None if undecided is None else listed("data.undecided", undecided),
            check_direction("data.score_direction", score_direction),
            reject_rate,
            None if not_taken_up is None else listed("data.not_taken_up", not_taken_up),
            maturity,
            check_knock_outs("data.knock_outs", knock_outs),
            reject_outcomes == "bureau",
        )
        self.id_column = self.meanings.roles.get("id")

    @property
    def outcome_column(self) -> str | None:
        """The column of a raw file without which it has no outcomes."""
        return self.meanings.roles.get("target")

    def locate(self, *, download: bool) -> Path:
        if self.path is None:
            raise InputError("data.path is missing. Name the file of applications.")
        return self.path

    def read(self, *, download: bool) -> File:
        return read_file(self.locate(download=download), self.form, self.meanings.mentioned)

    def meanings_of(self, table: Pair) -> Meanings:
        return self.meanings

    def load(self, seed: int, *, download: bool = True) -> Portfolio:
        files = [self.read(download=download)]
        if self.rejects is not None:
            names = files[0].sheet.names
            # Without a header, the rejects' columns are the accepts', perhaps less the outcome.
            form = self._for_other_file(names if self.form.header == 0 else self.form.names)
            files.append(read_file(self.rejects, form, names))
        table = Pair(files)
        portfolio = Assembly(table, self.meanings_of(table)).portfolio()
        units = {k: v for file in files for k, v in file.habits.unit_by_column().items()}
        return portfolio.with_roles(units=units, reading=self.reading)

    @property
    def reading(self) -> dict[str, Any]:
        options = {name: getattr(self.form, name) for name in ("decimal", "percent", "date_order")}
        options |= {"missing": list(self.form.missing), "numeric": list(self.meanings.numeric)}
        return {"_target_": f"{__name__}.Table", **options}

    def _for_other_file(self, names: Any) -> Form:
        optional = (self.meanings.roles.get("target", ""),)
        return replace(self.form, names=tuple(names), optional=optional, inherited=True)

    def _for_new_file(self, wanted: Iterable[str]) -> Form:
        names = self.form.names
        if self.form.header == 0 and not names:
            # Numbered as in training, or a file without the outcome would be read one place off.
            used = (
                re.fullmatch(r"column_(\d{1,5})", n) for n in (*wanted, *self.meanings.mentioned)
            )
            last = max((int(each[1]) for each in used if each), default=0)
            names = tuple(f"column_{index}" for index in range(1, last + 1))
        return self._for_other_file(names)

    def columns_among(self, names: Sequence[str], path: Path) -> list[str]:
        """Those of `names` that a new file has."""
        with open_sheet(path, self._for_new_file(names), names) as sheet:
            return [name for name in names if sheet.find(name) is not None]

    def read_new(
        self,
        path: Path | pd.DataFrame,
        kinds: Mapping[str, Kind],
        typical: Mapping[str, float] | None = None,
    ) -> Iterator[pd.DataFrame]:
        return read_new(
            path,
            kinds,
            self.id_column,
            typical=typical,
            form=self._for_new_file(kinds),
            ignored=self.meanings.drop,
            numeric=self.meanings.numeric,
        )
