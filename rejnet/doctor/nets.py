"""Each net, fitted briefly on each device and in each precision, against its fit on the CPU."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pytorch_lightning as pl
from sklearn.metrics import roc_auc_score

from rejnet.checks.planted import FRAME, NEW, ROWS
from rejnet.doctor.findings import REPORT, Finding, cause
from rejnet.registry.building import named
from rejnet.registry.search_path import RIVAL_MODELS
from rejnet.training.fit import Recipe
from rejnet.training.neural import NeuralModel

SECONDS = 40  # after which no further fit starts
EPOCHS, BATCH_SIZE = 6, 100
REFERENCE = ("cpu", "32-true")
ON_CPU = [REFERENCE, ("cpu", "bf16-mixed")]
ON_GPU = [("cuda", "32-true"), ("cuda", "bf16-mixed"), ("cuda", "16-mixed")]
# A GPU shuffles and draws noise in its own way, so these allow for what another seed would do.
AUC_TOLERANCE, PD_TOLERANCE = 0.05, 0.08
ROUNDING = 1e-3  # between the PDs that the same weights give on two devices


@dataclass(frozen=True)
class Trial:
    risk: np.ndarray  # of new applicants
    rounding: float
    rows_per_second: float

    @property
    def auc(self) -> float:
        return roc_auc_score(NEW.truth, self.risk)


class _Speed(pl.Callback):
    """Leaves out the first epoch, in which a device warms up."""

    def on_train_epoch_end(self, trainer: pl.Trainer, model: pl.LightningModule) -> None:
        assert isinstance(model, NeuralModel)
        if trainer.current_epoch == 0:
            self.start = time.perf_counter()
        else:
            rows = trainer.current_epoch * len(model.inputs.train)
            self.rows_per_second = rows / (time.perf_counter() - self.start)


def fit_briefly(model: NeuralModel, device: str, precision: str, seed: int = 0) -> Trial:
    trainer = {"accelerator": device, "precision": precision, "max_epochs": EPOCHS}
    recipe = Recipe(model, trainer=trainer, batch_size=BATCH_SIZE, patience=None, seed=seed)
    fitted = recipe.fit(ROWS, callbacks=[speed := _Speed()])
    risk = fitted.score(FRAME)
    fitted.model.cpu()
    return Trial(risk, np.abs(fitted.score(FRAME) - risk).max(), speed.rows_per_second)


def nets(names: Sequence[str], on_gpu: bool) -> Iterator[Finding]:
    """Time may run out, so on a GPU every net has its turn before the other precisions do."""
    deadline = time.monotonic() + SECONDS
    models = {name: named("model", name) for name in names if name not in RIVAL_MODELS}
    models = {name: each for name, each in models.items() if isinstance(each, NeuralModel)}
    first, later = ([REFERENCE, ON_GPU[0]], [*ON_GPU[1:], ON_CPU[1]]) if on_gpu else (ON_CPU, [])
    fits = [(name, setting) for part in (first, later) for name in models for setting in part]
    references: dict[str, Trial] = {}
    for done, (name, (device, precision)) in enumerate(fits):
        if done and time.monotonic() > deadline:
            left = ",".join(dict.fromkeys(name for name, _ in fits[done:]))
            yield Finding("note", "Nets", f"Out of time. For the rest, add model={left}")
            return
        is_reference, text = (device, precision) == REFERENCE, f"{device:4} {precision:10}"
        if not is_reference and name not in references:
            continue
        remedy = (
            "Use trainer.precision=32."
            if precision != REFERENCE[1]
            else "Use trainer.accelerator=cpu. " * (not is_reference) + REPORT
        )
        try:
            trial = fit_briefly(models[name], device, precision)
            reference, auc = references.setdefault(name, trial), trial.auc
        except Exception as error:
            yield Finding("FAIL", name, f"{text} {cause(error)} {remedy}")
            continue
        gap = np.abs(trial.risk - reference.risk).mean()
        text += f" AUC {auc:.3f} {trial.rows_per_second:9,.0f} rows/s"
        text += "" if is_reference else f"  PDs differ by {gap:.3f}"
        if abs(auc - reference.auc) > AUC_TOLERANCE or gap > PD_TOLERANCE:
            yield Finding("FAIL", name, f"{text}. That is too far from the CPU's fit. {remedy}")
        elif trial.rounding > ROUNDING:
            text += f". On the CPU its weights give PDs up to {trial.rounding:.3f} away."
            yield Finding("FAIL", name, f"{text} {remedy}")
        else:
            yield Finding("ok", name, text)
