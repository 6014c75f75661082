"""A model ready to score: encoder, learner and calibration together."""

import zlib
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import asdict, dataclass, field, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rejnet import _moved
from rejnet.data.datamodule import SCORING_ROWS
from rejnet.data.drift import PDBands
from rejnet.data.encoder import Encoder
from rejnet.data.groups import ALONE
from rejnet.data.knock_outs import KnockOut, as_listed, broken, from_listed
from rejnet.data.new_applicants import read_applicants
from rejnet.data.rows import Rows
from rejnet.errors import InputError, number
from rejnet.files import write_bytes
from rejnet.options import Spec, build
from rejnet.training.calibration import Curve
from rejnet.training.loan_level import LoanLevel
from rejnet.training.module import Arrays, CreditModel
from rejnet.training.neural import NeuralModel

ONNX = ("onnx", "onnxruntime", "onnxscript")


@dataclass
class Fitted:
    """A model that is ready to score. `load_model` and `Recipe.fit` return one.

    Attributes:
        spec: The model's class and options.
        encoder: Turns raw columns into the numbers that the model reads.
        model: The trained model.
        curve: The calibration, which is applied to the model's probabilities.
        facts: Figures about the fit, under their names in metrics.json.
        inference_model: The model that the inference method fitted, if any. It is not saved.
        tuning: The settings that `tune` tried, as in tuning.csv. They are not saved with it.
        cutoff: The highest PD that is approved, to approve as many as the lender does.
        knock_outs: The rules that decline an applicant whatever their PD.
        loans: What the PDs mean for those whom the old policy accepts, for a later back-test.
        pd_bands: How many applicants had a PD in each tenth, for later monitoring.
    """

    spec: Spec
    encoder: Encoder
    model: CreditModel
    curve: Curve = field(default_factory=Curve)
    facts: dict[str, float] = field(default_factory=dict)
    inference_model: CreditModel | None = field(default=None, kw_only=True, repr=False)
    tuning: pd.DataFrame | None = field(default=None, kw_only=True, repr=False, compare=False)
    cutoff: float | None = field(default=None, kw_only=True)
    knock_outs: tuple[KnockOut, ...] = field(default=(), kw_only=True)
    loans: LoanLevel | None = field(default=None, kw_only=True)
    pd_bands: PDBands | None = field(default=None, kw_only=True, repr=False)

    def predict(self, rows: Rows) -> np.ndarray:
        """The calibrated probability of default of encoded applicants, [rows]."""
        if 0 < len(rows) <= SCORING_ROWS:
            return self.curve(self.model.predict(rows))
        starts = range(0, len(rows), SCORING_ROWS)
        return np.concatenate([[], *(self.predict(rows[i : i + SCORING_ROWS]) for i in starts)])

    def predict_members(self, rows: Rows) -> np.ndarray:
        """The same from each member of a net, [members, rows]."""
        return self.curve(self.model.predict_members(rows))

    def facts_beside(self, rows: Rows, seed: int) -> dict[str, float]:
        """The model's `diagnostics` and a net's size, under their names in metrics.json."""
        count = self.model.count_parameters()
        size = {"parameters": count} if count else {}
        return under("model", {**size, **self.model.diagnostics(rows, seed)})

    @property
    def needed(self) -> list[str]:
        """The columns that a new applicant must have: for a scorecard, only those on the card."""
        used = getattr(self.model, "used_columns", None)
        used = self.encoder.kinds if not used or isinstance(self, CrossFitted) else used
        return list(dict.fromkeys([*used, *(rule.column.name for rule in self.knock_outs)]))

    def score(self, frame: pd.DataFrame) -> np.ndarray:
        """The calibrated probability of default of each applicant in a raw table, [rows].

        Columns are matched by name, and read as they were in training.
        """
        needed = [name for name in self.needed if name in self.encoder.kinds]
        chunks = read_applicants(frame, self.encoder, needed=needed) if len(frame) else ()
        return np.concatenate([[], *(self.predict(rows) for _, rows in chunks)])

    def decide(self, frame: pd.DataFrame, cutoff: float | None = None) -> pd.DataFrame:
        """Each applicant's `pd` and `decision`, and `knock_out` if the model has such rules.

        Args:
            frame: A raw table, as for `score`.
            cutoff: The highest PD that is approved. By default it is the model's own.
        """
        cutoff = self.cutoff if cutoff is None else number("cutoff", cutoff, 0, 1)
        if cutoff is None:
            raise InputError("This model has no cut-off of its own. Give one, as in cutoff=0.1.")
        chunks = (rows for _, rows in read_applicants(frame, self.encoder, needed=self.needed))
        decided = (pd.DataFrame(self.decisions(rows, cutoff)) for rows in chunks)
        return pd.concat(decided).set_axis(frame.index)

    def decisions(self, rows: Rows, cutoff: float | None) -> dict[str, np.ndarray]:
        """The columns of `decide` for encoded applicants; without a `cutoff`, less `decision`."""
        risk, rule = self.predict(rows), broken(self.knock_outs, rows.for_rules)
        said = {"pd": risk}
        if cutoff is not None:
            said["decision"] = np.where((risk > cutoff) | (rule != ""), "decline", "approve")
        return said | ({"knock_out": rule} if self.knock_outs else {})

    def points_table(self) -> pd.DataFrame:
        """A scorecard's base points, and then a row for each bin of each of its columns."""
        return self._scorecard().table()

    def to_sql(self, dialect: str = "sqlite", id: str | None = None) -> str:
        """A scorecard as one query, which scores a table called `applicants`.

        Args:
            dialect: `sqlite`, `duckdb`, `postgres` or `mysql`. Another of sqlglot's gives an
                untested query, with a warning.
            id: A column to copy beside the points and the PD.
        """
        return str(self._scorecard().to_sql(self, id, dialect))

    def to_onnx(self, path: Path | str) -> None:
        """Write a net as one file that goes from an applicant's columns to the PD and the decision.

        It needs the extra `rejnet[onnx]`. Nothing is written unless onnxruntime gives this model's
        own PDs for made-up applicants.
        """
        if isinstance(self, CrossFitted) or not isinstance(self.model, NeuralModel):
            card = hasattr(self.model, "to_sql") and not isinstance(self, CrossFitted)
            raise InputError(
                f"Only a single net can be exported to ONNX, and this is {self.model.name}"
                + ", cross-fitted" * isinstance(self, CrossFitted)
                + ". "
                + "Export it as SQL, with output=scorecard.sql. " * card
                + "Score with task=score, or in Python with rejnet.load_model(RUN).score(frame). "
                "Or train a net, such as model=anchored_net."
            )
        for package in (name for name in ONNX if find_spec(name) is None):
            raise InputError(f"ONNX needs {package}. Run `pip install 'rejnet[onnx]'`.")
        from rejnet.export.onnx_file import to_bytes

        write_bytes(Path(path), to_bytes(self))

    def _scorecard(self) -> Any:
        if not hasattr(self.model, "to_sql") or isinstance(self, CrossFitted):
            raise InputError(
                f"Only a single scorecard has points, and this is {self.model.name}. "
                "Fit model=scorecard, with inference=anchored if there are rejects."
            )
        return self.model

    def pack(self) -> tuple[dict[str, Any], Arrays]:
        """JSON and arrays, from which `unpack` rebuilds it."""
        description = {
            "model": dict(self.spec),
            "encoder": self.encoder.to_json(),
            "calibration": asdict(self.curve),
            "facts": self.facts,
            "cutoff": self.cutoff,
            "knock_outs": as_listed(self.knock_outs),
            "loans": self.loans and asdict(self.loans),
            "pd_bands": self.pd_bands and asdict(self.pd_bands),
        }
        if (ruled := self.encoder.protected_among(self.needed)).columns:
            description["protected"] = ruled.to_json()
        return description, {k: np.array(v, order="C") for k, v in self.model.arrays().items()}

    @classmethod
    def unpack(
        cls, description: dict[str, Any], arrays: Arrays, trust: Sequence[str] = ()
    ) -> "Fitted":
        if "folds" in description:
            shared = dict(description)
            folds = [
                Fitted.unpack(shared | own, within(f"fold {fold}", arrays), trust)
                for fold, own in enumerate(shared.pop("folds"))
            ]
            return CrossFitted.of(folds)
        description, arrays = deepcopy(description), dict(arrays)
        _moved.upgrade("spec", description["model"])
        spec = dict(description["model"])
        _moved.upgrade("model", description, arrays)
        encoder = Encoder.from_json(description["encoder"])
        if "protected" in description:
            encoder = replace(encoder, protected=Encoder.from_json(description["protected"]))
        model = build(description["model"], CreditModel, "model", trusted=False, trust=trust)
        model.restore(encoder, arrays)
        model.encoder = encoder
        curve = Curve(**description["calibration"])
        fitted = Fitted(spec, encoder, model, curve, description["facts"])
        if (cutoff := description.get("cutoff")) is not None:
            fitted.cutoff = number("cutoff", cutoff, 0, 1)
        fitted.knock_outs = from_listed(description.get("knock_outs", {}), encoder)
        if loans := description.get("loans"):
            fitted.loans = LoanLevel(**loans)
        if bands := description.get("pd_bands"):
            fitted.pd_bands = PDBands(**bands)
        return fitted


@dataclass
class CrossFitted(Fitted):
    """A model for each fold, which scores that fold's applicants and never saw their outcomes.

    An applicant's fold follows from their `data.group`, or else from their columns, and then this
    holds however they are scored.
    """

    folds: list[Fitted] = field(default_factory=list)

    @classmethod
    def of(cls, folds: list[Fitted]) -> "CrossFitted":
        return cls(**vars(folds[0]), folds=folds)

    @staticmethod
    def fold_of(rows: Rows, folds: int) -> np.ndarray:
        x = np.where(
            np.isnan(rows.x), np.inf, rows.x + 0
        )  # one bit pattern for a gap, and one for zero
        hashes = np.array([zlib.crc32(row.tobytes()) for row in x], int)
        return np.where(rows.group == ALONE, hashes, rows.group) % folds

    def _by_fold(self, scores: list[np.ndarray], rows: Rows) -> np.ndarray:
        return np.choose(self.fold_of(rows, len(self.folds)), scores)

    def predict(self, rows: Rows) -> np.ndarray:
        return self._by_fold([each.predict(rows) for each in self.folds], rows)

    def predict_members(self, rows: Rows) -> np.ndarray:
        return self._by_fold([each.predict_members(rows) for each in self.folds], rows)

    def pack(self) -> tuple[dict[str, Any], Arrays]:
        arrays: Arrays = {}
        for fold, each in enumerate(self.folds):
            arrays |= under(f"fold {fold}", each.pack()[1])
        own = [{"calibration": asdict(each.curve)} for each in self.folds]
        later: Any = {
            name: getattr(self, name) for name in ("cutoff", "knock_outs", "loans", "pd_bands")
        }
        first = replace(self.folds[0], **later)
        return first.pack()[0] | {"folds": own}, arrays


def under(prefix: str, named: dict[str, Any]) -> dict[str, Any]:
    return {f"{prefix}/{name}": value for name, value in named.items()}


def within(prefix: str, named: dict[str, Any]) -> dict[str, Any]:
    """The reverse of `under`."""
    start = f"{prefix}/"
    return {k.removeprefix(start): v for k, v in named.items() if k.startswith(start)}
