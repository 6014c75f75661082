"""Applications from what a Python caller holds: a table, outcomes, and a few columns beside."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from rejnet.data.applications import Applications, Kind, Roles
from rejnet.data.borrower_ids import group_codes
from rejnet.data.old_score import as_risk, check_direction
from rejnet.data.reading import Form, find_name, read_frame, with_word_codes
from rejnet.data.table import Table
from rejnet.errors import InputError, suggest


def from_frame(
    X: Any,
    y: Any,
    table: Table | None = None,
    *,
    sample_weight: Any = None,
    policy: Any = None,
    protected: Any = None,
    propensity: Any = None,
    old_score: Any = None,
    score_direction: Any = "auto",
    group: Any = None,
) -> Applications:
    """`table` holds the options on how columns are read, such as `special` and `categorical`."""
    frame, table = as_frame(X), table or Table()
    beside = {"y": y, "sample_weight": sample_weight, "policy": policy, "protected": protected}
    require_same_order(X, **beside, propensity=propensity, old_score=old_score, group=group)
    names, meanings, count = list(frame.columns), table.meanings, len(frame)

    def column(option: str, name: str) -> str:
        if (place := find_name(name, names)) is None:
            raise InputError(f"{option}: X has no column {name!r}. {suggest(name, names)}")
        return names[place]

    forced: dict[str, Kind] = {column("numeric", name): "number" for name in meanings.numeric}
    forced |= {column("categorical", name): "category" for name in meanings.categorical}
    features = read_frame(frame, table.form, forced)
    units, writing = features.attrs.pop("units"), features.attrs.pop("writing")
    if isinstance(meanings.special, Mapping):
        special = {column("special", name): codes for name, codes in meanings.special.items()}
    else:
        special = dict.fromkeys(features if meanings.special else (), meanings.special)
    special = with_word_codes(special, writing)
    groups = pd.DataFrame(index=range(count)) if protected is None else pd.DataFrame(protected)
    # One with a name of its own keeps it, since a knock-out rule may ask new applicants for it.
    groups.columns = [
        name if isinstance(name, str) and name not in (*features, "time") else f"protected {name}"
        for name in groups
    ]
    _require_length("protected", groups, count)
    if policy is not None:
        policy = pd.factorize(_column("policy", policy, count), True, use_na_sentinel=False)[0]
    known = Applications.of(
        features,
        outcomes(y, count),
        weight=amounts("sample_weight", sample_weight, count),
        policy=policy,
        propensity=amounts("propensity", propensity, count, 1),
        details=groups,
        group=() if group is None else group_codes(_column("group", group, count), "group"),
        roles=Roles(
            None, None, tuple(groups.columns), special, units, table.reading, writing=writing
        ),
    )
    if old_score is None:
        return known
    _require_length("old_score", old_score, count)
    values = pd.Series(old_score if np.ndim(old_score) == 1 else np.ravel(old_score))
    values = values.reset_index(drop=True).infer_objects().rename("old_score")
    direction = check_direction("score_direction", score_direction)
    return replace(known, old_score=as_risk(values, direction, known, "score_direction"))


def require_same_order(X: Any, **beside: Any) -> None:
    """Rows are paired by place, as in scikit-learn, which is wrong if only one side was sorted."""
    for name, values in beside.items() if isinstance(X, pd.DataFrame) else ():
        index = values.index if isinstance(values, pd.Series | pd.DataFrame) else X.index
        if len(index) == len(X) and not index.equals(X.index) and set(index) == set(X.index):
            raise InputError(
                f"{name} has the index of X in another order. To pair them by index, give "
                f"{name}.loc[X.index]; to pair them by position, {name}.to_numpy()."
            )


def with_time(known: Applications, time: Any) -> Applications:
    """`time` holds dates, in any form that a file may, or numbers such as the year."""
    _require_length("time", time, len(known))
    given = pd.Series(time).reset_index(drop=True)
    if given.dtype.kind != "M":
        given = read_frame(given.to_frame("time"), Form(), {})["time"]
    if given.dtype.kind not in "Mf":
        raise InputError("time must hold dates, such as 2024-01-31, or numbers such as the year.")
    details = known.details.assign(time=given)
    return replace(known, details=details, roles=replace(known.roles, time="time"))


def as_frame(X: Any) -> pd.DataFrame:
    if issparse(X):
        X = X.toarray()
    if np.ndim(X) != 2:
        raise InputError("X must be a table, with a row for each applicant.")
    return pd.DataFrame(X).rename(columns=str)


def outcomes(y: Any, count: int) -> np.ndarray:
    """1, 0, and NaN for a reject."""
    given = _column("y", y, count)
    if len(odd := given[given.notna() & ~given.isin([-1, 0, 1, False, True])]):
        recoded = set(given.unique()) == {0, 1, 2}
        raise InputError(
            f"y holds '{odd.iloc[0]}'. Use 1 for default, 0 for repaid, and -1 or NaN for rejects."
            + " scikit-learn's cross_val_predict, which CalibratedClassifierCV also uses, recodes "
            "-1, 0, 1 as 0, 1, 2 to get probabilities. Loop over the folds yourself, or for "
            "calibration use overrides=['calibration=platt']." * recoded
        )
    outcome = given.to_numpy(float, na_value=np.nan)
    return np.where(outcome < 0, np.nan, outcome)


def amounts(name: str, values: Any, count: int, highest: float = np.inf) -> np.ndarray | None:
    if values is None:
        return None
    numbers = pd.to_numeric(_column(name, values, count), errors="coerce").to_numpy(float)
    if not (np.isfinite(numbers) & (numbers >= 0) & (numbers <= highest)).all():
        wanted = "from 0 to 1" if highest == 1 else "of at least 0"
        raise InputError(f"{name} must be a number {wanted} in every row.")
    return numbers


def _require_length(name: str, values: Any, count: int) -> None:
    if len(values) != count:
        raise InputError(f"{name} has {len(values):,} values for {count:,} rows of X.")


def _column(name: str, values: Any, count: int) -> pd.Series:
    column = pd.Series(np.asarray(values).ravel())
    _require_length(name, column, count)
    return column
