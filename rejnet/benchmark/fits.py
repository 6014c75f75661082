"""One method on one trial. What it finds is kept in a folder, and never worked out twice."""

import io
import json
import math
import re
import time
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rejnet._version import __version__
from rejnet.anchoring import PRIOR, Prior
from rejnet.benchmark.methods import Method, version
from rejnet.benchmark.priors import left_out
from rejnet.benchmark.trials import Trial
from rejnet.benchmark.workers import Call, Crash
from rejnet.data.rows import Rows
from rejnet.errors import in_a_line
from rejnet.files import write_bytes, write_json
from rejnet.inference.base import AcceptsOnly
from rejnet.logs import without_warnings
from rejnet.runs.folder import digest
from rejnet.training.fit import Recipe
from rejnet.training.signals import TERMINATED

Row = dict[str, Any]
FIGURES = ("auc", "level", "auk", "seconds", "parameters")
OF_CONTROLS = ("accepts_auc", "oracle_auc", "control_seconds")
_last: dict[str, Trial] = {}  # a worker's, so that a trial is encoded once for all its methods


class Failed(Exception):
    """A method has lost a trial."""


@dataclass(frozen=True)
class Fits:
    folder: Path
    prior: Prior  # which a worker would not inherit
    controls: bool = True
    predictions: bool = False

    def rows(
        self, trial: Trial, call: Call, methods: Sequence[Method], known: list[Row]
    ) -> list[Row]:
        """`known` are stored rows, which can spare a method the fits of its controls."""
        rows, ticket = list[Row](), uuid.uuid4().hex
        key = call(_key, ticket, trial)
        for method in methods:
            try:
                figures = call(self._on_trial, ticket, trial, method, [*known, *rows])
            except (Failed, Crash) as failure:
                figures = {"error": str(failure)}
            row = {"method": method.name} | key | {"settings": method.settings} | figures
            rows.append(row | method.versions | {"rejnet": __version__})
        _last.clear()
        return rows

    def _on_trial(self, ticket: str, trial: Trial, method: Method, known: Sequence[Row]) -> Row:
        with without_warnings(), self.prior.in_use(), left_out(trial.prior_without).in_use():
            return self._figures(_encoded(ticket, trial), method, known)

    def _path(self, trial: Trial, code: Any, suffix: str) -> Path:
        own_prior = [] if self.prior == PRIOR else [asdict(self.prior)]
        name = digest([code, trial.fingerprint, trial.seed, *own_prior])[:24]
        return self.folder / "fits" / f"{name}{suffix}"

    def _figures(self, trial: Trial, method: Method, known: Sequence[Row]) -> Row:
        path = self._path(trial, method.versions, ".json")
        figures, risk = _kept(path), _kept_pds(path.with_suffix(".npy"), len(trial.test))
        if not figures or (self.predictions and risk is None):
            risk, cost = self._fit(trial, method.recipe, trial.train)
            if math.isnan(trial.auc(risk)):
                raise Failed("Its test applicants lack defaults or repaid loans.")
            figures = trial.measure(risk) | cost
            np.save(pds := io.BytesIO(), risk)
            write_bytes(path.with_suffix(".npy"), pds.getvalue())
            write_json(path, figures)
        if self.predictions and risk is not None:
            self._write_predictions(trial, method, risk)
        if not self.controls:
            return {name: figures[name] for name in FIGURES}
        if "oracle_auc" not in figures:
            figures |= self._controls(trial, method, figures["auc"], known)
            write_json(path, figures)
        return figures

    def _fit(self, trial: Trial, recipe: Recipe, rows: Rows) -> tuple[np.ndarray, Row]:
        """The test PDs and their cost. A control is tuned like its method, on `trial.train`."""
        recipe = replace(recipe, seed=trial.seed)
        # Tuning leaves out the inference, so one search serves a learner under all of them.
        search = version(replace(recipe, inference=AcceptsOnly())) if recipe.tune else ""
        try:
            recipe.check(rows)
            recipe, tuning = recipe.tuned(trial.train, self._path(trial, search, ".tuning.json"))
            start = time.process_time()
            fitted = recipe.fit(rows)
            risk = np.asarray(fitted.predict(trial.test), float).reshape(len(trial.test))
        except SystemExit as error:
            if error.code == TERMINATED:
                raise
            raise Failed(in_a_line(error)) from error
        except Exception as error:  # whatever one method does, the others go on
            raise Failed(in_a_line(error)) from error
        seconds = time.process_time() - start + (tuning.seconds if tuning else 0)
        if wrong := int((~((risk >= 0) & (risk <= 1))).sum()):
            raise Failed(f"{wrong:,} of its {len(risk):,} PDs are NaN, or not from 0 to 1.")
        size = fitted.model.count_parameters() or math.nan
        return risk, {"seconds": round(seconds, 2), "parameters": size}

    def _controls(self, trial: Trial, method: Method, auc: float, known: Sequence[Row]) -> Row:
        """Their seconds are 0 where another method, or a stored row, had fitted them."""
        code = method.versions["control_code"]
        figures = {"accepts_auc": auc} if method.ignores_rejects else {}
        for row in known:
            alike = (row["control_code"], row.get("fingerprint")) == (code, trial.fingerprint)
            if alike and pd.notna(row.get("oracle_auc")):
                return {name: row[name] for name in OF_CONTROLS[:2]} | figures | {OF_CONTROLS[2]: 0}
        start = time.process_time()
        for name, rows in trial.controls().items():
            if f"{name}_auc" not in figures:
                try:
                    figures[f"{name}_auc"] = trial.auc(self._fit(trial, method.control, rows)[0])
                except Failed:  # a model need not have foreseen data without rejects
                    figures[f"{name}_auc"] = math.nan
        return figures | {"control_seconds": round(time.process_time() - start, 2)}

    def _write_predictions(self, trial: Trial, method: Method, risk: np.ndarray) -> None:
        table = trial.test_table().assign(method=method.name, pd=risk)
        names = [method.name, trial.lender, trial.policy, f"seed{trial.seed}"]
        name = re.sub(r"[^A-Za-z0-9+-]+", "_", "-".join(names))[:150]
        path = self.folder / "predictions" / f"{name}-{digest(names)[:6]}.parquet"
        write_bytes(path, table.to_parquet(index=False))


def _encoded(ticket: str, trial: Trial) -> Trial:
    if ticket not in _last:
        _last.clear()
        _last[ticket] = replace(trial)  # its encoded rows go with this copy
    return _last[ticket]


def _key(ticket: str, trial: Trial) -> Row:
    with without_warnings():
        return _encoded(ticket, trial).key()


def _kept(path: Path) -> Row:
    """Nothing, if the file is absent or damaged."""
    with suppress(OSError, ValueError, TypeError, KeyError):
        kept: Mapping[str, Any] = {"parameters": None, **json.loads(path.read_bytes())}
        names = [*FIGURES]
        if "oracle_auc" in kept:
            kept, names = {"control_seconds": None, **kept}, [*FIGURES, *OF_CONTROLS]
        figures = {name: math.nan if kept[name] is None else kept[name] + 0.0 for name in names}
        if 0 <= figures["auc"] <= 1:
            return figures
    return {}


def _kept_pds(path: Path, rows: int) -> np.ndarray | None:
    with suppress(Exception):  # NumPy has many errors for bad bytes
        risk = np.load(path).reshape(rows)
        if ((risk >= 0) & (risk <= 1)).all():
            return np.asarray(risk)
    return None
