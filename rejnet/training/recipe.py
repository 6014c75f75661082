"""The choices that make a model, and the one way in which they are carried out."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pytorch_lightning as pl

from rejnet.data.rows import Rows
from rejnet.data.split import Sample, hold_out, stream
from rejnet.errors import InputError, check_int, number, one_of
from rejnet.inference.base import Inference
from rejnet.options import Spec, build, construct
from rejnet.training import devices
from rejnet.training.calibration import FITTED, Calibration, Curve, prior
from rejnet.training.fitted import Fitted
from rejnet.training.module import CreditModel, FitInputs
from rejnet.training.neural import NeuralModel

log = logging.getLogger(__name__)
NO_INFERENCE = {"name": "none", "_target_": "rejnet.inference.base.AcceptsOnly"}


@dataclass(frozen=True)
class Recipe:
    """Fields are the settings of the same names. Bad ones are refused on construction."""

    model: Spec
    inference: Spec = field(default_factory=lambda: NO_INFERENCE)
    calibration: Spec = field(default_factory=dict)
    sample: Spec = field(default_factory=dict)
    trainer: Mapping[str, Any] = field(default_factory=lambda: {"max_epochs": 100})
    batch_size: int | str = "auto"
    patience: int | None = 10
    validation: float = 0.2
    compile: bool | str = False
    seed: int = 0

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> "Recipe":
        return cls(
            **{name: settings[name] for name in cls.__dataclass_fields__ if name in settings}
        )

    def __post_init__(self) -> None:
        number("seed", check_int("seed", self.seed, 0), 0, 2**32 - 1)
        number("validation", self.validation, 0, 1, strict=True)
        one_of("compile", self.compile, [False, True, "cuda_graphs"])
        if self.batch_size != "auto":
            check_int("batch_size", self.batch_size)
        if self.patience is not None:
            check_int("patience", self.patience)
        construct(Sample, self.sample, "sample")
        construct(Calibration, self.calibration, "calibration")
        devices.check(self.trainer)
        self.new_inference().check(self.model)
        if not isinstance(self.new_model(), NeuralModel) and devices.is_distributed(self.trainer):
            raise InputError(
                f"model={self.model.get('name')} is not a net and runs in one process. "
                "Leave out trainer=ddp."
            )

    def new_model(self) -> CreditModel:
        return build(self.model, CreditModel, "model")

    def new_inference(self) -> Inference:
        return build(self.inference, Inference, "inference")

    def check(self, rows: Rows) -> None:
        """Refuse rows that a first fit cannot learn from. A lending cycle may have to get by."""
        _require_both_outcomes(rows)
        without = (
            "needs rejects, and the training data has none. Give data.rejects=FILE, leave the "
            "outcome empty for rejects, or simulate them with policy=scorecard."
        )
        if self.new_model().needs_rejects and not rows.rejected.any():
            raise InputError(f"model={self.model.get('name')} {without}")
        if self.new_inference().needs_rejects and not (rows.rejected & ~rows.known).any():
            raise InputError(f"inference={self.inference.get('name')} {without}")

    def fit(
        self, rows: Rows, *, warm: Fitted | None = None, callbacks: Sequence[pl.Callback] = ()
    ) -> Fitted:
        """Hold out, sample, infer, train and calibrate. `callbacks` see only the final fit."""
        calibration = construct(Calibration, self.calibration, "calibration")
        if not rows.weight.all():
            rows = rows[rows.weight != 0]
        held = None
        if calibration.name in FITTED:
            rows, held = hold_out(rows, calibration.holdout, stream(self.seed, "calibration"))
        true_rate = rows.default_rate
        rows = construct(Sample, self.sample, "sample").apply(rows, stream(self.seed, "sample"))
        _require_both_outcomes(rows)
        curve = prior(rows.default_rate, true_rate) if calibration.name == "prior" else Curve()
        facts: dict[str, float] = {
            "train/accepts": int(rows.known.sum()),
            "train/rejects": int((rows.rejected & ~rows.known).sum()),
        }
        valid = None
        if self.new_model().stops_early and self.patience is not None:
            rows, valid = hold_out(rows, self.validation, stream(self.seed, "validation"))
        accepts, rejects = rows.accepts, rows.rejects
        learner = Learner(self, accepts, rows[~rows.known], valid, stream(self.seed, "inference"))
        inference = self.new_inference()
        idle = inference.uses_rejects and not len(rejects)
        labelled = accepts if idle else inference.infer(accepts, rejects, learner)
        model = learner.train(labelled, self.trainer, warm.model if warm else None, callbacks)
        if held is not None:
            curve = calibration.fit(model.predict(held), held.outcome, held.weight)
        facts |= {f"inference/{name}": value for name, value in inference.facts.items()}
        facts |= {f"model/{name}": value for name, value in model.facts().items()}
        return Fitted(self.model, rows.encoder, model, curve, facts)


@dataclass
class Learner:
    """Fits the recipe's model on whichever labelled rows it is given: an inference's `Scorer`."""

    recipe: Recipe
    labelled: Rows
    unlabelled: Rows
    valid: Rows | None
    rng: np.random.Generator
    warm: CreditModel | None = None
    epochs: int | None = None

    @cached_property
    def model(self) -> CreditModel:
        settings = devices.alone(self.recipe.trainer)
        if self.epochs is not None:
            settings["max_epochs"] = self.epochs
        return self.train(self.labelled, settings, self.warm)

    def predict(self, rows: Rows) -> np.ndarray:
        return Fitted(self.recipe.model, rows.encoder, self.model).predict(rows)

    def refit(self, rows: Rows, *, warm: bool = False, epochs: int | None = None) -> "Learner":
        return replace(self, labelled=rows, warm=self.model if warm else None, epochs=epochs)

    def train(
        self,
        labelled: Rows,
        settings: Mapping[str, Any],
        warm: CreditModel | None = None,
        callbacks: Sequence[pl.Callback] = (),
    ) -> CreditModel:
        recipe, model = self.recipe, self.recipe.new_model()
        rows = labelled + self.unlabelled if model.uses_rejects else labelled
        # Penalties and leaf sizes count applicants, whatever unit the file's weights are in.
        decided = rows.decision_weight[rows.decision_weight > 0]
        unit = decided.mean() if len(decided) else rows.weight.mean()
        rows = replace(rows, weight=rows.weight / unit, decision_weight=rows.decision_weight / unit)
        size = recipe.batch_size
        lesson = FitInputs(
            rows,
            self.valid if self.valid is not None and len(self.valid) else None,
            recipe.seed,
            size if isinstance(size, int) else _batch_size(len(rows)),
            recipe.patience,
            recipe.compile,
            settings.get("gradient_clip_val"),
            warm,
        )
        if not isinstance(model, NeuralModel):
            settings = {"accelerator": "cpu", "max_epochs": 1}
        with devices.contained():
            trainer = devices.make_trainer(settings, list(callbacks))
            model.assign(lesson)
            trainer.fit(model)
        model.assign(None)
        model.trainer = None  # it holds the callbacks, and through them files and connections
        return model.to(trainer.strategy.root_device)


def _batch_size(rows: int) -> int:
    """About 24 steps an epoch, so that patience means the same on small data as on large."""
    return int(np.clip(2 ** round(np.log2(max(rows, 1) / 24)), 32, 1024))


def _require_both_outcomes(rows: Rows) -> None:
    counts = [int(((rows.outcome == value) & (rows.weight > 0)).sum()) for value in (1, 0)]
    if not all(counts):
        raise InputError(
            f"Training needs both outcomes, and has {counts[0]:,} defaults and {counts[1]:,} "
            "repaid loans. Check data.target and data.bad, or use more rows."
        )
