"""Lightning's documented hooks and recipes work, through saving and resuming, or are refused."""

import copy

import numpy as np
import pytest
import pytorch_lightning as pl
import torch
from pytorch_lightning import callbacks as stock
from pytorch_lightning.tuner import Tuner
from sklearn.metrics import log_loss
from torch import nn
from torch.utils.data import DataLoader, TensorDataset

from rejnet import CreditDataModule, InputError, MemberEarlyStopping, Recipe
from rejnet.checks.models import Subject, graphs_by_epoch, reloaded
from rejnet.checks.planted import FRAME, ROWS
from rejnet.data.split import hold_out, stream
from rejnet.models import M2, MLP, Anchored, AnchoredNet, Boosting, Logistic, RMTNet
from rejnet.registry.building import named
from rejnet.training.callbacks import Resume
from rejnet.training.refusals import unsupported
from tests.training.test_lightning import NETS, Stock, data, fitted, pds, trainer

pytestmark = pytest.mark.filterwarnings("ignore:::pytorch_lightning", "ignore:::lightning_fabric")
TRAINED, VALID = hold_out(ROWS, 0.2, stream(0, "validation"))


def recipe(model, epochs=4, **options):
    return Recipe(model, trainer={"max_epochs": epochs}, batch_size=256, **options)


def validation_loss(model):
    return log_loss(VALID.outcome, model.predict(VALID))


# Weight averaging


def test_the_moving_average_of_each_members_best_epoch_is_saved():
    by_epoch = []
    note = stock.LambdaCallback(
        on_validation_batch_end=lambda _, model, *__: by_epoch.append(model.predict_members(VALID))
    )
    model = MLP(members=4, learning_rate=0.1)
    callbacks = [stock.EMAWeightAveraging(decay=0.7), note]
    saved = reloaded(recipe(model, 30, patience=2).fit(ROWS, callbacks=callbacks))
    losses = [[log_loss(VALID.outcome, each) for each in epoch] for epoch in by_epoch]
    kept = [
        [np.allclose(epoch[member], risk) for epoch in by_epoch].index(True)
        for member, risk in enumerate(saved.predict_members(VALID))
    ]
    assert len(set(kept)) > 1, "the members should have stopped apart"
    assert all(losses[at][k] == min(np.array(losses)[: at + 3, k]) for k, at in enumerate(kept))


@pytest.mark.parametrize("model", [RMTNet(), M2(pretrain_epochs=0), AnchoredNet(members=4, bins=4)])
def test_averaging_leaves_a_nets_indices_whole(model):
    averaged = recipe(model, 2).fit(ROWS, callbacks=[stock.EMAWeightAveraging(decay=0.9)]).model
    for name, value in averaged.build(ROWS.encoder).named_buffers():
        if not value.is_floating_point() and not name.startswith("anchor."):
            assert torch.equal(averaged.net.get_buffer(name), value), name
    assert np.isfinite(averaged.predict(ROWS)).all()


@pytest.mark.parametrize("model", [MLP(members=4, learning_rate=0.1), Stock(learning_rate=0.1)])
def test_the_stochastic_weight_average_is_saved(model):
    starts = []
    note = stock.LambdaCallback(
        on_train_epoch_start=lambda _, net: starts.append(next(net.parameters()).detach().clone())
    )
    averaging = stock.StochasticWeightAveraging(0.05, swa_epoch_start=3)
    fit = recipe(model, 6, patience=1).fit(ROWS, callbacks=[note, averaging])
    torch.testing.assert_close(next(fit.model.parameters()), torch.stack(starts[2:6]).mean(0))
    assert fit.facts["model/validation_loss"] == pytest.approx(validation_loss(fit), 1e-5)


def test_a_fit_that_ends_before_its_stochastic_average_says_so(caplog):
    averaging = stock.StochasticWeightAveraging(0.05)
    recipe(AnchoredNet(epochs=1, members=2, bins=4), 9).fit(ROWS, callbacks=[averaging])
    assert "Lower trainer.max_epochs to 1" in caplog.text


def test_averaging_works_on_a_plain_dataloader():
    loans = TensorDataset(torch.tensor(ROWS.accepts.dense), torch.tensor(ROWS.accepts.outcome))
    model = fitted(Stock(), DataLoader(loans, 400), callbacks=[stock.EMAWeightAveraging()])
    assert model.epoch == 2


# Resuming


class Plateau(Stock):
    def configure_optimizers(self):
        optimiser = torch.optim.SGD(self.parameters(), 0.1, momentum=0.9)
        halving = torch.optim.lr_scheduler.ReduceLROnPlateau(optimiser, patience=0, threshold=0.9)
        return {"optimizer": optimiser, "lr_scheduler": halving, "monitor": "valid/log_loss"}


class OneCycle(Stock):
    def configure_optimizers(self):
        optimiser, steps = super().configure_optimizers(), self.trainer.estimated_stepping_batches
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.1, total_steps=steps)
        return [optimiser], [{"scheduler": schedule, "interval": "step"}]


class Quasi(Stock):
    def configure_optimizers(self):
        return torch.optim.LBFGS(self.parameters(), 0.1, max_iter=2)


class LateTeacher(Stock):
    def on_train_start(self):
        self.teacher = copy.deepcopy(self.net).requires_grad_(False).eval()

    def on_train_epoch_start(self):
        self.pull = torch.rand(1)

    def training_step(self, batch):
        gap = (self.teacher(batch["x"]).T - self.logits(batch)).square().mean()
        return self.loss(batch)["default"] + self.pull * gap


class Configured(Stock):
    shift = None

    def configure_model(self):
        if self.shift is None:
            vars(self)["shift"] = True
            self.last = nn.Linear(1, 1)

    def logits(self, batch):
        return self.last(self.net(batch["x"])).T


class Switching(Stock):
    def on_train_epoch_start(self):
        if self.current_epoch == 2:
            self.trainer.strategy.setup_optimizers(self.trainer)

    def configure_optimizers(self):
        kind = torch.optim.Adam if self.current_epoch < 2 else torch.optim.RMSprop
        return kind(self.parameters(), 0.01)


class Skipping(Stock):
    def on_train_batch_start(self, batch, batch_idx):
        return -1 if batch_idx == 2 else None

    def training_step(self, batch, batch_idx):
        return {"loss": self.loss(batch)["default"].sum()} if batch_idx else None


class OwnSteps(Stock):
    def configure_callbacks(self):
        return stock.GradientAccumulationScheduler({0: 2, 2: 1})

    def backward(self, loss):
        loss.backward()

    def configure_gradient_clipping(self, optimizer, gradient_clip_val, gradient_clip_algorithm):
        self.clip_gradients(optimizer, 0.1, "value")

    def optimizer_step(self, epoch, batch_idx, optimizer, optimizer_closure):
        optimizer.step(closure=optimizer_closure)
        optimizer.param_groups[0]["lr"] = min(1, self.global_step / 10) * 0.01

    def get_extra_state(self):
        return {"seen": {1, 2}, "by": (1, np.arange(2))}

    def set_extra_state(self, state):
        assert state["seen"] == {1, 2} and state["by"][1].tolist() == [0, 1]


class Thaw(stock.BaseFinetuning):
    def freeze_before_training(self, model):
        self.freeze(model.net[0])

    def finetune_function(self, model, epoch, optimizer):
        if epoch == 1:
            self.unfreeze_and_add_param_group(model.net[0], optimizer)


class Thawing(Stock):
    def configure_callbacks(self):
        return [Thaw()]

    def configure_optimizers(self):
        return torch.optim.Adam([each for each in self.parameters() if each.requires_grad], 0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "callback"),
    [
        *(
            (each, pl.Callback)
            for each in (Plateau, OneCycle, Quasi, LateTeacher, Configured, Switching, Skipping)
        ),
        (OwnSteps, pl.Callback),
        (Thawing, pl.Callback),
        (Stock, lambda: stock.EMAWeightAveraging(decay=0.8)),
        (MLP, lambda: stock.StochasticWeightAveraging(0.05, swa_epoch_start=2)),
    ],
)
def test_a_recipe_of_lightnings_resumes_and_reopens(model, callback, tmp_path):
    # The first fit leaves what a kill in its last epoch would.
    whole, resumed = (
        recipe(model(), 5).fit(ROWS, callbacks=[Resume(tmp_path / "net", 0), callback()])
        for _ in range(2)
    )
    assert resumed.model.history == whole.model.history and len(whole.model.history) == 5
    np.testing.assert_array_equal(reloaded(resumed).score(FRAME), whole.score(FRAME))


def test_a_part_made_in_mid_fit_is_refused_on_resuming(tmp_path):
    class Grown(Stock):
        def on_train_epoch_end(self):
            self.snapshot = copy.deepcopy(self.net)

    recipe(Grown(), 2).fit(ROWS, callbacks=[Resume(tmp_path / "net", 0)])
    with pytest.raises(InputError, match=r"snapshot.*__init__ or build"):
        recipe(Grown(), 2).fit(ROWS, callbacks=[Resume(tmp_path / "net", 0)])


def test_pruning_keeps_its_zeros():
    pruning = stock.ModelPruning("l1_unstructured", amount=0.2, use_lottery_ticket_hypothesis=False)
    model = recipe(MLP(members=1), 3).fit(ROWS, callbacks=[pruning])
    pruned = reloaded(model).model.net.tower[0].weight
    assert (pruned == 0).float().mean() > 0.2


# Losses


def test_a_term_that_only_some_batches_have_counts_as_zero_in_the_others():
    class Sometimes(Stock):
        calls = 0

        def loss(self, batch):
            self.calls += self.training
            return super().loss(batch) | ({"odd": torch.ones(1)} if self.calls % 2 else {})

    model = Recipe(Sometimes(), trainer={"max_epochs": 2}, batch_size=200).fit(ROWS).model
    assert model.steps == 8 and [each["train/odd"] for each in model.history] == [0.5, 0.5]
    assert model.history[0]["train/loss"] == model.history[0]["train/default"] + 0.5


@pytest.mark.parametrize("hook", ["build", "initialise", "on_fit_start"])
def test_a_loss_module_with_a_buffer_loads_from_a_checkpoint(hook, tmp_path):
    def making(self, *given):
        self.criterion = nn.BCEWithLogitsLoss(pos_weight=torch.tensor(3.0))
        return getattr(Stock, hook)(self, *given)

    (run := trainer(max_epochs=1)).fit(
        model := type("Weighted", (Stock,), {hook: making})(), data()
    )
    run.save_checkpoint(tmp_path / "last.ckpt")
    opened = type(model).load_from_checkpoint(tmp_path / "last.ckpt")
    np.testing.assert_array_equal(pds(opened), pds(model))


def test_the_vaes_idle_weights_are_not_decayed_in_pretraining():
    def components(decay):
        model = M2(weight_decay=decay, pretrain_epochs=1)
        return recipe(model, 1).fit(ROWS).model.net.components

    assert torch.equal(components(5.0), components(0.0))


# The validation loss


def test_a_nets_validation_loss_is_the_saved_models_whatever_warming_up_gave():
    fit = recipe(RMTNet(learning_rate=0.05, weight_decay=0, warmup_steps=70), 20, patience=1).fit(
        ROWS
    )
    assert fit.facts["model/validation_loss"] == pytest.approx(validation_loss(reloaded(fit)), 1e-5)
    assert min(each["valid/log_loss"] for each in fit.model.history) < fit.model.kept_loss


@pytest.mark.parametrize("model", [Logistic(), Boosting(), MLP()])
def test_a_model_that_trains_on_every_loan_is_validated_by_a_second_copy(model):
    chosen = recipe(model, 2, patience=None)
    plain, validated = chosen.fit(ROWS), chosen.fit(ROWS, validate=True)
    np.testing.assert_array_equal(validated.score(FRAME), plain.score(FRAME))
    expected = validation_loss(chosen.fit(TRAINED))
    assert validated.facts["model/validation_loss"] == pytest.approx(expected, 1e-5)


@pytest.mark.parametrize("model", [Anchored(trees=40), AnchoredNet(members=3, epochs=3, bins=4)])
def test_a_model_that_cross_fits_is_validated_on_its_own_folds(model):
    fit, loans = recipe(model).fit(ROWS), ROWS.accepts
    seen = log_loss(loans.outcome, fit.predict(loans))
    assert seen < fit.facts["model/validation_loss"] < seen + 0.1


# The Trainer's other tools


def test_the_rate_that_the_tuner_finds_is_stored(tmp_path):
    model, run = Stock(), trainer(max_epochs=20, default_root_dir=tmp_path)
    found = Tuner(run).lr_find(model, datamodule=data(), num_training=25).suggestion()
    assert model.spec["learning_rate"] == model.clone().learning_rate == found != 1e-3
    (run := trainer(max_epochs=1)).fit(model, data())
    run.save_checkpoint(tmp_path / "last.ckpt")
    assert Stock.load_from_checkpoint(tmp_path / "last.ckpt").learning_rate == found


def test_the_trainer_scores_a_single_applicant():
    model = fitted(MLP(), max_epochs=1)
    assert pds(model, FRAME[:1]) == pytest.approx(pds(model)[:1], abs=1e-6)
    one = CreditDataModule(FRAME[:1], [1])
    assert trainer().predict(model, one)[0].shape == (1,)


@pytest.mark.parametrize(
    "options",
    [
        {"fast_dev_run": True},
        {"overfit_batches": 2},
        {"detect_anomaly": True, "reload_dataloaders_every_n_epochs": 1},
        {"val_check_interval": 4, "check_val_every_n_epoch": None},
    ],
)
def test_the_trainers_debugging_flags_work(options):
    assert np.isfinite(fitted(MLP(), **options).history[-1]["valid/log_loss"])


def test_resuming_a_finished_search_still_keeps_the_best_setting(tmp_path):
    def searched(**options):
        model, saving = (
            MLP(search={"learning_rate": [1e-5, 0.01]}),
            stock.ModelCheckpoint(tmp_path, "last"),
        )
        callbacks = [saving, MemberEarlyStopping()]
        trainer(callbacks=callbacks, enable_checkpointing=True).fit(model, data(), **options)
        return model

    whole, resumed = searched(), searched(ckpt_path=tmp_path / "last.ckpt")
    np.testing.assert_array_equal(pds(resumed), pds(whole))


@pytest.mark.filterwarnings("ignore")  # torch would have its users move on from TorchScript
def test_a_fitted_net_is_traced_to_torchscript():
    model = fitted(Stock(), max_epochs=1)
    rows = model.encoder.encode_new(FRAME)
    traced = model.to_torchscript(method="trace", example_inputs=model.features(rows[:3]))
    risk = traced(model.features(rows))[0].sigmoid().detach()
    np.testing.assert_allclose(risk, model.predict(rows), atol=1e-6)


class Manual(Stock):
    def __init__(self):
        super().__init__()
        self.automatic_optimization = False


class LateHead(Stock):
    def setup(self, stage):
        self.head = nn.Linear(1, 1)

    def logits(self, batch):
        return self.head(self.net(batch["x"])).T


@pytest.mark.parametrize(
    ("model", "callback", "remedy"),
    [
        (Manual(), pl.Callback(), "Give it a training_step"),
        (LateHead(), pl.Callback(), r"self\.head.*__init__ or build"),
        (MLP(), stock.BatchSizeFinder(), "Set batch_size yourself"),
        (
            MLP(search={"weight_decay": [0, 1]}),
            stock.LearningRateFinder(),
            "Leave out model.search",
        ),
    ],
)
def test_what_cannot_work_is_refused_with_a_remedy(model, callback, remedy):
    with pytest.raises(InputError, match=remedy):
        fitted(model, callbacks=[callback])


def test_spawned_processes_are_refused_with_a_remedy():
    run = trainer(strategy="ddp_spawn", devices=2)
    run.strategy.connect(MLP())
    assert "Use strategy='ddp'" in next(unsupported(run, searching=False))


def test_compile_is_refused_where_it_would_do_nothing(monkeypatch):
    monkeypatch.setattr(torch, "compile", lambda loss, mode: loss)
    with pytest.raises(InputError, match=r"call torch\.compile on the net's parts"):
        recipe(Skipping(), compile=True).fit(ROWS)


@pytest.mark.slow
@pytest.mark.parametrize("name", NETS)
def test_each_net_compiles_whole_and_once_for_each_phase(name):
    model = named("model", name)
    phases = 1 + hasattr(model, "pretrain_epochs")
    model = model.clone(pretrain_epochs=1) if phases == 2 else model
    graphs = graphs_by_epoch(Subject(model), "eager")
    assert graphs == [1] * phases + [0, 0]
