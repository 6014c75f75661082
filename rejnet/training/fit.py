"""The choices that make a model, and the one way in which they are carried out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from pytorch_lightning.loggers import Logger

from rejnet import papers
from rejnet.data.bureau import with_bureau_outcomes
from rejnet.data.rows import Rows
from rejnet.data.split import Sample, hold_out, stream
from rejnet.errors import InputError, check_int, number, one_of
from rejnet.inference.base import AcceptsOnly, Inference
from rejnet.inference.labels import has_both_outcomes, odds_facts
from rejnet.logs import without_warnings
from rejnet.metrics.scores import log_loss
from rejnet.training import devices, tuning
from rejnet.training.calibration import FITTED, Calibration, Curve, Taught, prior
from rejnet.training.fitted import Fitted
from rejnet.training.module import WITHOUT_REJECTS, CreditModel, FitInputs, require_both_outcomes
from rejnet.training.neural import NeuralModel
from rejnet.training.optimizers import monitor_of


@dataclass(frozen=True)
class Recipe:
    """A model, an inference method and how to train them. Each fit works on copies of the two.

    Args:
        model: What learns.
        inference: How rejects become labelled rows or weights. By default none is labelled.
        calibration: How the model's probabilities are corrected. By default they are not.
        sample: The part of the training rows to use. By default all are.
        trainer: Keywords of Lightning's Trainer.
        batch_size: Rows in a batch. `auto` aims at about 24 steps an epoch.
        patience: Epochs that a net may go without improving. None turns early stopping off.
        validation: The share of the training accepts that early stopping watches.
        compile: True for `torch.compile`, or `cuda_graphs`.
        seed: Decides every random draw of a fit.
        steps_per_execution: Optimiser steps in one Lightning step, as in `NeuralModel`.
        tune: How many settings of the model to try, its own among them. The one with the lowest
            cross-validated log loss on the accepts is then fitted.
        space: What `tune` varies. By option, a list of values, or a range such as
            `{"low": 0.01, "high": 0.1, "log": True}`.
    """

    model: CreditModel
    inference: Inference = field(default_factory=AcceptsOnly)
    calibration: Calibration = field(default_factory=Calibration)
    sample: Sample = field(default_factory=Sample)
    trainer: Mapping[str, Any] = field(default_factory=lambda: {"max_epochs": 100})
    batch_size: int | str = "auto"
    patience: int | None = 10
    validation: float = 0.2
    compile: bool | str = False
    seed: int = 0
    steps_per_execution: int | None = None
    tune: int | None = None
    space: tuning.Space | None = None

    def __post_init__(self) -> None:
        number("seed", check_int("seed", self.seed, 0), 0, 2**32 - 1)
        number("validation", self.validation, 0, 1, strict=True)
        one_of("compile", self.compile, [False, True, "cuda_graphs"])
        if self.batch_size != "auto":
            check_int("batch_size", self.batch_size)
        for option in ("patience", "steps_per_execution"):
            if getattr(self, option) is not None:
                check_int(option, getattr(self, option))
        devices.check(self.trainer)
        self.inference.check(self.model.spec)
        if devices.is_distributed(self.trainer) and not self.is_net:
            raise InputError(
                f"model={self.model.name} is not a net and runs in one process. "
                "Leave out trainer=ddp."
            )
        if self.tune is not None and check_int("tune", self.tune, 0):
            if devices.is_distributed(self.trainer):
                raise InputError(
                    "tune= runs in one process. Tune without trainer=ddp, and then give the chosen "
                    "options from tuning.csv."
                )
            if getattr(self.model, "grid", ()):
                raise InputError("tune= and model.search both choose settings. Leave out one.")
            tuning.draw(self.model, self.space or {}, self.tune, self.seed)

    @property
    def is_net(self) -> bool:
        return isinstance(self.new_model(), NeuralModel)

    @property
    def name(self) -> str:
        if papers.is_a_papers(self.model.spec):
            return papers.label(self.model.spec, self.inference.name)
        plain = self.inference.name == "none"
        return self.model.name if plain else f"{self.model.name} with {self.inference.name}"

    @property
    def needs_validation(self) -> bool:
        model = self.model
        searches = bool(getattr(model, "grid", ())) and not getattr(model, "cross_validates", False)
        monitor = monitor_of(getattr(model, "swapped", {}).get("scheduler")) or ""
        watched = searches or monitor.startswith("valid/")
        return watched or (model.stops_early and self.patience is not None)

    def new_model(self) -> CreditModel:
        return self.model.clone()

    def new_inference(self) -> Inference:
        return self.inference.clone()

    def check(self, rows: Rows) -> None:
        """Refuse rows that a first fit cannot learn from. A lending cycle may have to get by."""
        self.model.require_learnable(rows)
        if self.inference.needs_rejects and not (rows.rejected & ~rows.known).any():
            raise InputError(f"inference={self.inference.name} {WITHOUT_REJECTS}")

    def training_rows(self, rows: Rows) -> tuple[Rows, Rows | None, float]:
        """The sample to train on, the rows to calibrate on, and the unsampled default rate."""
        if not rows.weight.all():
            rows = rows[rows.weight != 0]
        held = None
        if self.calibration.name in FITTED:
            rows, held = hold_out(rows, self.calibration.holdout, stream(self.seed, "calibration"))
        return self.sample.apply(rows, stream(self.seed, "sample")), held, rows.default_rate

    def tuned(self, rows: Rows, path: Path | None = None) -> tuple["Recipe", tuning.Tuning | None]:
        """The recipe with the setting that `tune` chooses and nothing left to tune; and the search.

        The model is tried without the inference method, so it sees the rejects only if it reads
        them itself. A net stops early on the fold that it is scored on. `path` is a file from which
        an interrupted search of this recipe on these rows resumes.
        """
        if not self.tune:
            return self, None
        plain = replace(self, inference=AcceptsOnly(), calibration=Calibration(), tune=None)
        quiet = {**self.trainer, "profiler": None}

        def train(model: CreditModel, rest: Rows, held: Rows) -> CreditModel:
            recipe, rng = replace(plain, model=model), stream(self.seed, "inference")
            valid = held if recipe.needs_validation else None
            return Learner(recipe, rest, rest[~rest.known], valid, rng).train(rest.accepts, quiet)

        settings = tuning.draw(self.model, self.space or {}, self.tune, self.seed)
        found = tuning.search(
            self.model, settings, self.training_rows(rows)[0], self.seed, train, path
        )
        return replace(self, model=found.model, tune=None, space=None), found

    def fit(
        self,
        rows: Rows,
        *,
        warm: Fitted | None = None,
        callbacks: Sequence[pl.Callback] = (),
        logger: Logger | None = None,
        validate: bool = False,
    ) -> Fitted:
        """Tune, hold out, sample, infer, train and calibrate.

        Args:
            rows: The training applicants, both accepts and rejects.
            warm: An earlier fit on the same encoder, whose weights a net starts from.
            callbacks: Lightning callbacks. They see the final fit, and not those that the inference
                method makes.
            logger: A Lightning logger, likewise.
            validate: Give `model/validation_loss` even if the model trains on every loan. A second
                copy is then trained without the validation rows, and scored on them.
        """
        recipe, search = self.tuned(rows)
        inferred = recipe.infer(rows, callbacks)
        curve, held, facts = inferred.curve, inferred.held, inferred.facts
        start = warm.model if warm else None
        model = inferred.learner.train(inferred.labelled, self.trainer, start, callbacks, logger)
        loss = inferred.learner.validation_loss(model, inferred.labelled, validate)
        if held is not None:
            taught, rejects = None, rows[rows.weight > 0].rejects
            if len(rejects) and (model.uses_rejects or self.inference.uses_rejects):
                loans = rows.weight @ rows.known / rows.ended_share
                taught = Taught.of(model.predict(rejects), rejects.weight, loans, curve)
            curve = self.calibration.fit(model.predict(held), held.outcome, held.weight, taught)
        curve = model.absorb(curve)
        facts |= {f"model/{name}": value for name, value in model.facts().items()}
        facts |= {} if loss is None else {"model/validation_loss": loss}
        fitted = Fitted(model.spec, rows.encoder, model, curve, facts)
        return replace(fitted, inference_model=inferred.model, tuning=search and search.table)

    def infer(self, rows: Rows, callbacks: Sequence[pl.Callback] = ()) -> "Inferred":
        """The steps of `fit` that come before the last training."""
        if self.tune:
            return self.tuned(rows)[0].infer(rows, callbacks)
        ended = rows.ended_share
        rows, held, true_rate = self.training_rows(rows)
        require_both_outcomes(rows)
        calibrated = self.calibration.name != "none"
        curve = prior(rows.default_rate, true_rate) if calibrated else Curve()
        # What a method presumes of the rejects goes with the real default rate, and the real share
        # of rejects. A count of accepts stands for a lender who has no more, so it stays as it is.
        restores = calibrated and self.sample.balance and self.sample.accepts is None
        repaid = float(np.exp(-curve.c)) if restores and self.inference.uses_rejects else 1.0
        facts: dict[str, float] = {
            "train/accepts": int(rows.known.sum()),
            "train/rejects": int((rows.rejected & ~rows.known).sum()),
        }
        valid, monitored = None, [str(getattr(each, "monitor", "")) for each in callbacks]
        if self.needs_validation or any(name.startswith("valid/") for name in monitored):
            rows, valid = hold_out(rows, self.validation, stream(self.seed, "validation"))
        accepts, rejects = _with_repaid(rows.accepts, repaid), rows.rejects
        # The loans stand for all who were approved. Raising their weights would overstate how
        # much they show, so the rejects' are lowered.
        rejects = rejects.reweighted(ended)
        rng, others = stream(self.seed, "inference"), rows[~rows.known]
        learner = Learner(self, accepts, others, valid and _with_repaid(valid, repaid), rng)
        inference = self.new_inference()
        idle = inference.uses_rejects and not len(rejects)
        labelled = accepts if idle else inference.infer(accepts, rejects, learner)
        labelled = with_bureau_outcomes(labelled)
        own = inference.facts | odds_facts(inference.name, labelled, accepts)
        facts |= {f"inference/{name}": value for name, value in own.items()}
        model = getattr(inference, "model", None)
        if repaid != 1:
            labelled, learner = _with_repaid(labelled, 1 / repaid), replace(learner, valid=valid)
        return Inferred(
            labelled, learner, held, curve, facts, model if isinstance(model, CreditModel) else None
        )


def _with_repaid(rows: Rows, factor: float) -> Rows:
    """With the weight of the repaid loans, seen or inferred, multiplied by `factor`."""
    if factor == 1:
        return rows
    factors = np.where(rows.outcome == 0, factor, 1)
    return replace(rows.reweighted(factors), decision_weight=rows.decision_weight * factors)


@dataclass(frozen=True)
class Inferred:
    labelled: Rows  # what the model is trained on
    learner: "Learner"
    held: Rows | None  # to calibrate on
    curve: Curve  # the calibration that needs no held-out rows
    facts: dict[str, float]
    model: CreditModel | None = None  # the inference method's own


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
        options = devices.alone(self.recipe.trainer)
        if self.epochs is not None:
            options["max_epochs"] = self.epochs
        return self.train(self.labelled, options, self.warm)

    def predict(self, rows: Rows) -> np.ndarray:
        return Fitted({}, rows.encoder, self.model).predict(rows)

    def refit(self, rows: Rows, *, warm: bool = False, epochs: int | None = None) -> "Learner":
        return replace(self, labelled=rows, warm=self.model if warm else None, epochs=epochs)

    def validation_loss(self, model: CreditModel, labelled: Rows, insist: bool) -> float | None:
        """The log loss of `model`'s PDs on loans that did not train it. A search has its own."""
        recipe, valid = self.recipe, self.valid
        if getattr(model, "search_results", None) is not None:
            return None
        if not valid:
            if model.cross_validated_loss is not None or not insist:
                return model.cross_validated_loss
            valid = hold_out(self.labelled, recipe.validation, stream(recipe.seed, "validation"))[1]
            rest = labelled[~np.isin(labelled.origin, valid.origin)]
            if not (valid and has_both_outcomes(rest)):
                return None
            try:
                with without_warnings():  # they would be about a model that is not kept
                    model = self.train(rest, devices.alone(recipe.trainer))
            except InputError:  # too few rows are left, which must not cost the run
                return None
        return float(log_loss(model.predict(valid), valid.outcome, valid.weight))

    def train(
        self,
        labelled: Rows,
        settings: Mapping[str, Any],
        warm: CreditModel | None = None,
        callbacks: Sequence[pl.Callback] = (),
        logger: Logger | None = None,
    ) -> CreditModel:
        """`settings` are the Trainer's keywords."""
        recipe = self.recipe
        with torch.random.fork_rng(devices=[]):  # a constructor may make layers too
            torch.default_generator.manual_seed(recipe.seed + 1)
            model = recipe.new_model()
        shared = ("seed", "patience", "compile", "steps_per_execution")
        inputs = FitInputs.of(
            labelled + self.unlabelled if model.uses_rejects else labelled,
            self.valid,
            recipe.batch_size,
            warm=warm,
            calibrated=recipe.calibration.name != "none",
            **{name: getattr(recipe, name) for name in shared},
        )
        if not recipe.is_net:
            settings = {"accelerator": "cpu", "max_epochs": 1, "profiler": settings.get("profiler")}
        with devices.contained():
            trainer = devices.make_trainer(settings, list(callbacks), logger)
            model.assign(inputs)
            trainer.fit(model)
        model.assign(None)
        model.trainer = None  # it holds the callbacks, and through them files and connections
        return model.to(trainer.strategy.root_device)
