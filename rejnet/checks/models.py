"""The checks of a model. Each is named for what must hold."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pytorch_lightning as pl
import torch
from numpy.testing import assert_allclose, assert_array_equal

from rejnet.checks.planted import FRAME, NEW, ROWS, TRAIN
from rejnet.checks.simulated_cuda import SimulatedCuda
from rejnet.checks.traced_graphs import NoGraphs, traced_graphs
from rejnet.data.encoder import Encoder
from rejnet.data.rows import Rows
from rejnet.logs import without_warnings
from rejnet.metrics.scores import auc
from rejnet.runs.saving import load_model, save_model
from rejnet.training.callbacks import Resume
from rejnet.training.execution import is_users
from rejnet.training.fit import Recipe
from rejnet.training.fitted import Fitted


@dataclass
class Subject:
    """A model, and the fits that several checks share."""

    model: Any

    def recipe(self, epochs: int = 2, **trainer: Any) -> Recipe:
        """A few epochs on the CPU, and as many as pre-training takes."""
        epochs += self.model.get_params().get("pretrain_epochs", 0)
        options = {"max_epochs": epochs, "accelerator": "cpu", **trainer}
        return Recipe(self.model, trainer=options, batch_size=256)

    def fit_fully(self, rows: Rows) -> Fitted:
        return Recipe(self.model).fit(rows)

    @cached_property
    def brief(self) -> Fitted:
        return self.recipe().fit(ROWS)

    @cached_property
    def full(self) -> Fitted:
        return self.fit_fully(ROWS)


def require(condition: Any, fault: str) -> None:
    if not condition:
        raise AssertionError(fault)


def reloaded(fitted: Fitted) -> Fitted:
    with tempfile.TemporaryDirectory() as folder:
        save_model(Path(folder), fitted)
        return load_model(folder)


def same_seed_gives_the_same_scores(subject: Subject) -> None:
    expected = subject.brief.score(FRAME)
    torch.rand(3), np.random.rand(3)  # the caller's random state must not matter
    assert_array_equal(subject.recipe().fit(ROWS).score(FRAME), expected)


def a_reloaded_model_gives_the_same_scores(subject: Subject) -> None:
    assert_allclose(reloaded(subject.brief).score(FRAME), subject.brief.score(FRAME), rtol=0)


def a_score_depends_on_its_own_row_alone(subject: Subject) -> None:
    assert_allclose(subject.brief.score(FRAME[5:6]), subject.brief.score(FRAME)[5:6], atol=1e-5)


def learns_a_planted_signal(subject: Subject) -> None:
    reached = auc(subject.full.score(FRAME), NEW.truth)
    require(reached > 0.7, f"the AUC is {reached:.2f}, where a linear model has over 0.8")


def heavier_defaults_raise_the_pd(subject: Subject) -> None:
    # Among tenants only, so that a model which rebalances the classes must respond too.
    tenant = (TRAIN.applications.features.housing == "rent").to_numpy()
    weight = np.where(tenant & ROWS.known, np.where(ROWS.outcome == 1, 5.0, 0.2), 1.0)
    weighted = subject.fit_fully(replace(ROWS, weight=weight, decision_weight=weight))
    tenants = FRAME[FRAME.housing == "rent"]
    rise = weighted.score(tenants).mean() - subject.full.score(tenants).mean()
    require(rise > 0.02, "the weights seem to be ignored")


def scores_unseen_levels_gaps_and_extremes(subject: Subject) -> None:
    odd = FRAME[:4].assign(
        housing=["houseboat", None, " RENT ", "own"],
        debt=[np.nan, 1e300, -np.inf, 0],
        constant=[np.nan, 0, 1, 5],
    )
    risk = subject.brief.predict(ROWS.encoder.encode_new(odd))
    require(risk.shape == (4,) and ((risk >= 0) & (risk <= 1)).all(), f"the PDs are {risk}")


def trains_on_one_number_or_one_category(subject: Subject) -> None:
    for column in ("debt", "housing"):
        narrow = replace(TRAIN.applications, features=TRAIN.applications.features[[column]])
        fitted = subject.recipe().fit(Encoder.fit(narrow).encode(narrow))
        require(np.isfinite(fitted.score(FRAME)).all(), f"{column} alone gives undefined PDs")


def members_are_independent_and_averaged(subject: Subject) -> None:
    model: Any = reloaded(subject.brief).model
    before = model.predict_members(ROWS)
    assert_allclose(before.mean(0), model.predict(ROWS))
    if model.members > 1:
        require(not np.allclose(before[0], before[1]), "two members are the same")
        with torch.no_grad():
            for value in model.parameters():
                value[0] += 0.5
        after = model.predict_members(ROWS)
        assert_array_equal(after[1:], before[1:], "one member's weights moved another's PDs")
        require(not np.allclose(after[0], before[0]), "a member's weights do not move its PDs")


def mixed_precision_trains_like_full(subject: Subject) -> None:
    mixed = subject.recipe(precision="bf16-mixed").fit(ROWS).score(FRAME)
    gap = np.abs(mixed - subject.brief.score(FRAME)).mean()
    require(0 < gap < 0.03, f"bf16-mixed moves the PDs by {gap:.3f} on average")


def one_step_per_execution_gives_the_same_model(subject: Subject) -> None:
    single = replace(subject.recipe(), steps_per_execution=1).fit(ROWS)
    assert_array_equal(single.score(FRAME), subject.brief.score(FRAME))


def keeps_cudas_rules(subject: Subject) -> None:
    clip = 1.0 if subject.model.automatic_optimization else None
    with SimulatedCuda() as cuda:
        fitted = subject.recipe(gradient_clip_val=clip).fit(ROWS, callbacks=[cuda.steps])
        fitted.predict(ROWS), fitted.model.charts(ROWS), fitted.pack()
    require(cuda.step_operations, "no training step was seen")
    require(not cuda.nondeterministic, f"no deterministic CUDA kernel: {cuda.nondeterministic}")


def a_replayed_step_gives_the_same_weights(subject: Subject) -> None:
    """As under `compile=cuda_graphs`. A net that cannot be captured passes, and is told why."""
    with traced_graphs(NoGraphs), without_warnings():
        eager = fit_for_replay(subject, "cuda_graphs").model.arrays()
    with traced_graphs():
        replayed = fit_for_replay(subject, "cuda_graphs").model.arrays()
    for name, value in eager.items():
        require(
            np.allclose(replayed[name], value, 1e-3, 1e-4, equal_nan=True),
            f"{name} differs, since a graph runs no Python. Keep what changes within an epoch in "
            "a buffer, and change that in place",
        )


def fit_for_replay(subject: Subject, compile: bool | str) -> Fitted:
    """Under a schedule and with clipping, and the first member stops after one epoch."""
    model = subject.model
    if "scheduler" in model.get_params() and not is_users(model.configure_optimizers):
        model = model.clone(scheduler=model.get_params()["scheduler"] or "cosine")

    def stop_first(_: pl.Trainer, net: Any) -> None:
        if net.stopping is not None and net.members > 1:
            net.stopping.waited[0] = net.stopping.patience

    clip = 1.0 if model.automatic_optimization else None
    recipe = replace(Subject(model).recipe(3, gradient_clip_val=clip), compile=compile)
    stopping = pl.callbacks.LambdaCallback(on_train_epoch_end=stop_first)
    return replace(recipe, batch_size=128).fit(ROWS, callbacks=[stopping])


def a_stopped_fit_resumes_to_the_same_model(subject: Subject) -> None:
    with tempfile.TemporaryDirectory() as folder:
        # The first fit leaves what a kill in its last epoch would, and the second goes on from it.
        path, recipe = Path(folder, "net.safetensors"), subject.recipe(3)
        whole, resumed = (recipe.fit(ROWS, callbacks=[Resume(path, 0)]) for _ in range(2))
    same = repr(resumed.model.history) == repr(whole.model.history)
    require(
        same and np.array_equal(resumed.score(FRAME), whole.score(FRAME)),
        "the resumed fit differs. Keep what changes in training in a buffer, or save it in "
        "on_save_checkpoint",
    )


def a_lightning_checkpoint_opens_with_the_same_scores(subject: Subject) -> None:
    with tempfile.TemporaryDirectory() as folder:
        saving = pl.callbacks.ModelCheckpoint(folder)
        model = replace(subject.recipe(), patience=None).fit(ROWS, callbacks=[saving]).model
        opened = type(model).load_from_checkpoint(saving.best_model_path, "cpu")
    assert_allclose(opened.predict(ROWS), model.predict(ROWS), atol=1e-6)


def graphs_by_epoch(subject: Subject, backend: str = "aot_eager") -> list[int]:
    """How many graphs each epoch of a fit with `compile=true` compiles. A break is an error."""
    from torch._dynamo.testing import CompileCounterWithBackend

    counter, counts = CompileCounterWithBackend(backend), [0]
    note = pl.callbacks.LambdaCallback(
        on_train_epoch_end=lambda *_: counts.append(int(counter.frame_count))
    )
    torch.compiler.reset()
    with patch("torch.compile", partial(torch.compile, backend=counter, fullgraph=True)):
        replace(subject.recipe(3), compile=True).fit(ROWS, callbacks=[note])
    return np.diff(counts).tolist()


def compiles_whole_and_once_for_each_phase(subject: Subject) -> None:
    graphs = graphs_by_epoch(subject)
    require(
        max(graphs) == 1 and not graphs[-1],
        f"its epochs compile {graphs} graphs. Let the loss read no number that keeps changing",
    )


MODEL_CHECKS: list[Callable[[Subject], None]] = [
    same_seed_gives_the_same_scores,
    a_reloaded_model_gives_the_same_scores,
    a_score_depends_on_its_own_row_alone,
    learns_a_planted_signal,
    heavier_defaults_raise_the_pd,
    scores_unseen_levels_gaps_and_extremes,
    trains_on_one_number_or_one_category,
]
NET_CHECKS: list[Callable[[Subject], None]] = [
    members_are_independent_and_averaged,
    mixed_precision_trains_like_full,
    one_step_per_execution_gives_the_same_model,
    keeps_cudas_rules,
    a_replayed_step_gives_the_same_weights,
    a_stopped_fit_resumes_to_the_same_model,
    a_lightning_checkpoint_opens_with_the_same_scores,
]
