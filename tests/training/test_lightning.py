"""The models under a user's own Trainer."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import EarlyStopping, LearningRateMonitor, ModelCheckpoint
from pytorch_lightning.tuner import Tuner
from sklearn.metrics import log_loss, roc_auc_score
from torch import nn
from torch.utils.data import DataLoader, TensorDataset

from rejnet import CreditDataModule, InputError, MemberEarlyStopping, NeuralModel, Recipe
from rejnet.checks.planted import FRAME, NEW, ROWS, TRAIN
from rejnet.models import M2, MLP, Boosting, Logistic, RMTNet
from rejnet.networks.layers import cross_entropy
from rejnet.registry.building import named
from tests.books import OWN_MODELS

pytestmark = pytest.mark.filterwarnings("ignore:::pytorch_lightning")
X, Y = TRAIN.applications.features, np.nan_to_num(TRAIN.applications.outcome, nan=-1)
NETS = [name for name in OWN_MODELS if isinstance(named("model", name), NeuralModel)]
STEPS = 6  # in an epoch of `data()`, for a net that takes the rejects too


def data(**options):
    return CreditDataModule(X, Y, **{"batch_size": 128, "seed": 0} | options)


def trainer(**options):
    quiet = {"enable_progress_bar": False, "enable_model_summary": False, "accelerator": "cpu"}
    plain = {"max_epochs": 2, "logger": False, "enable_checkpointing": False}
    return pl.Trainer(**quiet | plain | options)


def fitted(model, source=None, **options):
    trainer(**options).fit(model, source or data())
    return model


def pds(model, frame=FRAME):
    return torch.cat(trainer().predict(model, CreditDataModule(frame))).numpy()


class Stock(NeuralModel):
    def build(self, encoder):
        width = len(encoder.wide_names)
        return nn.Sequential(nn.Linear(width, 8), nn.BatchNorm1d(8), nn.ReLU(), nn.Linear(8, 1))

    def logits(self, batch):
        return self.net(batch["x"]).T


@pytest.mark.slow
@pytest.mark.parametrize("name", [*NETS, "lr", "anchored"])
def test_stock_callbacks_a_logger_and_checkpoints_work(name, tmp_path):
    model, book = named("model", name), data(policy=TRAIN.applications.policy)
    saving, logger = ModelCheckpoint(monitor="valid/log_loss"), pl.loggers.CSVLogger(tmp_path)
    stopping = EarlyStopping("valid/log_loss", min_delta=10, patience=2)
    run = pl.Trainer(
        max_epochs=20, callbacks=[saving, stopping, LearningRateMonitor()], logger=logger
    )
    run.fit(model, datamodule=book)
    (tested,) = run.test(model, datamodule=book)

    assert run.current_epoch == (3 if name in NETS else 1)
    assert run.global_step == (model.steps if name in NETS else 1) > 0
    known = book.is_test & (Y >= 0)
    assert tested["test/auc"] == pytest.approx(roc_auc_score(Y[known], pds(model, X)[known]))
    logged = pd.read_csv(Path(logger.log_dir, "metrics.csv"))
    assert logged["valid/log_loss"].count() == run.current_epoch
    assert name not in NETS or logged["lr-AdamW"].count() == logged["train/loss"].count() == 3

    best = type(model).load_from_checkpoint(saving.best_model_path)
    (validated,) = trainer().validate(best, datamodule=book)
    assert validated["valid/log_loss"] == pytest.approx(logged["valid/log_loss"].min(), abs=1e-5)
    assert best.options == model.options


def test_the_validation_loss_is_the_weighted_log_loss():
    weight = 1.0 + np.arange(len(Y)) % 3
    book = data(sample_weight=weight)
    model = fitted(MLP(members=1), book)
    valid = book.rows("valid")
    expected = log_loss(valid.outcome, model.predict(valid), sample_weight=valid.weight)
    assert model.history[-1]["valid/log_loss"] == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("model", [M2(pretrain_epochs=1), Stock()], ids=["m2", "stock"])
def test_ckpt_path_resumes_to_the_same_model(model, tmp_path):
    def saving():
        return [ModelCheckpoint(tmp_path, "{epoch}", save_top_k=-1), MemberEarlyStopping(2)]

    whole = fitted(model.clone(), max_epochs=4, callbacks=saving(), enable_checkpointing=True)
    resumed, run = (
        model.clone(),
        trainer(max_epochs=4, callbacks=saving(), enable_checkpointing=True),
    )
    run.fit(resumed, data(), ckpt_path=tmp_path / "epoch=1.ckpt")
    np.testing.assert_array_equal(pds(resumed), pds(whole))
    assert resumed.history == whole.history
    with pytest.raises(InputError, match="other data"):
        trainer().fit(model.clone(), data(seed=1), ckpt_path=tmp_path / "epoch=1.ckpt")


def test_a_second_fit_carries_on_with_the_models_own_encoder():
    model = fitted(MLP())
    encoder, net = model.encoder, model.net
    fitted(model, CreditDataModule(FRAME.iloc[:, ::-1], NEW.applications.outcome))
    assert model.encoder is encoder and model.net is net and model.epoch == 4


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"max_steps": 8}, {"gradient_clip_val": 0.01}])
def test_any_number_of_steps_per_execution_gives_the_same_model(options):
    whole, *others = (
        fitted(RMTNet(), data(steps_per_execution=steps), **options) for steps in (None, 1, 4)
    )
    for other in [*others, fitted(RMTNet(steps_per_execution=1), **options)]:
        np.testing.assert_array_equal(other.predict(ROWS), whole.predict(ROWS))
        assert other.history == whole.history
    assert whole.steps == options.get("max_steps", 2 * STEPS)


class Counting(pl.Callback):
    count = 0

    def on_before_optimizer_step(self, *_):
        self.count += 1


class Scheduled(RMTNet):
    interval = "step"

    def configure_optimizers(self):
        optimiser = super().configure_optimizers()
        self.halving = torch.optim.lr_scheduler.ExponentialLR(optimiser, 0.5)
        return [optimiser], [{"scheduler": self.halving, "interval": self.interval}]


class Logging(RMTNet):
    def loss(self, batch):
        self.log("mine", batch["outcome"].mean())
        return super().loss(batch)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "options", "named_as", "steps"),
    [
        (RMTNet, {"accumulate_grad_batches": 3}, "accumulate_grad_batches", 4),
        (RMTNet, {"limit_train_batches": 1}, "limit_train_batches", 2),
        (RMTNet, {"val_check_interval": 0.5}, "val_check_interval", 12),
        (RMTNet, {"callbacks": [Counting()]}, "Counting.on_before_optimizer_step", 12),
        (Scheduled, {}, "scheduler", 12),
        (Logging, {}, "self.log", 12),
    ],
)
def test_what_needs_single_batches_gets_them_or_is_refused(model, options, named_as, steps):
    run = trainer(**options)
    run.fit(net := model(), data())
    assert run.global_step == steps and len(net.history) == 2
    assert run.num_training_batches == options.get("limit_train_batches", STEPS)
    with pytest.raises(InputError, match=f"{named_as}.*steps_per_execution=1"):
        trainer(**options).fit(model(), data(steps_per_execution=3))


def test_schedulers_hooks_self_log_and_step_checkpoints_see_every_step(tmp_path):
    assert fitted(Scheduled(), callbacks=[counting := Counting()]).halving.last_epoch == 2 * STEPS
    assert counting.count == 2 * STEPS
    by_epoch = Scheduled()
    by_epoch.interval = "epoch"
    assert fitted(by_epoch).halving.get_last_lr() == [0.003 / 4]
    saving = ModelCheckpoint(tmp_path / "steps", every_n_train_steps=5, save_top_k=-1)
    fitted(RMTNet(), callbacks=[saving], enable_checkpointing=True)
    assert sorted(path.stem[-2:] for path in (tmp_path / "steps").iterdir()) == ["10", "=5"]
    fitted(Logging(), logger=(logger := pl.loggers.CSVLogger(tmp_path)), log_every_n_steps=1)
    assert pd.read_csv(Path(logger.log_dir, "metrics.csv")).mine.count() == 2 * STEPS


def test_limits_on_validation_and_test_batches_count_real_batches():
    class Rows(pl.Callback):
        rows = 0

        def on_validation_batch_start(self, trainer, model, batch, *_):
            self.rows += len(batch["weight"])

        def on_test_batch_start(self, trainer, model, batch, *_):
            self.rows += len(batch)

    limits = {"limit_val_batches": 2, "limit_test_batches": 1, "num_sanity_val_steps": 0}
    run, book = trainer(max_epochs=1, callbacks=[seen := Rows()], **limits), data(batch_size=32)
    run.fit(model := MLP(), book)
    run.test(model, book)
    assert seen.rows == 3 * 32


def test_a_stop_that_waits_for_min_epochs_leaves_whole_epochs():
    stopping = EarlyStopping("valid/log_loss", min_delta=10, patience=0)
    options = {"min_epochs": 3, "max_epochs": 5, "callbacks": [stopping]}
    model = fitted(RMTNet(steps_per_execution=1), **options)
    assert (len(model.history), model.steps) == (3, 3 * STEPS)


def test_the_tuner_finds_a_learning_rate(tmp_path):
    model = MLP()
    finder = Tuner(trainer(max_epochs=50, default_root_dir=tmp_path)).lr_find(
        model, datamodule=data(), num_training=40
    )
    assert len(finder.results["loss"]) > 20 and model.learning_rate == finder.suggestion()


def test_a_one_cycle_schedule_is_told_the_true_number_of_steps():
    class OneCycle(RMTNet):
        def configure_optimizers(self):
            self.total = self.trainer.estimated_stepping_batches
            return super().configure_optimizers()

    assert fitted(OneCycle()).total == 2 * STEPS


def test_accumulating_two_half_batches_is_one_whole_batch():
    x, y = torch.tensor(ROWS.accepts.dense[:128]), torch.tensor(ROWS.accepts.outcome[:128])

    def trained(size, batches):
        torch.manual_seed(0)
        loader = DataLoader(TensorDataset(x, y), size)
        return fitted(MLP(), loader, accumulate_grad_batches=batches).net.state_dict()

    torch.testing.assert_close(trained(32, 2), trained(64, 1), atol=1e-5, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize("model", [RMTNet(learning_rate=0.03), M2(pretrain_epochs=0), Logistic()])
def test_a_plain_dataloaders_contents_are_what_is_learned(model):
    x = torch.tensor(X[["debt", "age"]].to_numpy())
    outcome, model = torch.tensor(Y), model.clone()
    # The opposite of the truth, so that nothing but the loader can have taught it.
    loader = DataLoader(TensorDataset(x, torch.where(outcome < 0, -1, 1 - outcome)), 100)
    run = trainer(max_epochs=3)
    run.fit(model, loader, loader)
    risk = torch.cat(run.predict(model, DataLoader(x, batch_size=500)))
    assert roc_auc_score(Y[Y >= 0], risk[Y >= 0]) < 0.3
    assert run.test(model, loader)[0]["test/auc"] > 0.7


def test_the_datamodules_own_loaders_serve_as_plain_ones():
    book, model = data(policy=TRAIN.applications.policy), RMTNet(per_policy=True)
    trainer().fit(model, book.train_dataloader(), book.val_dataloader())
    assert model.policies == 2 and "valid/log_loss" in model.history[-1]


def test_a_training_step_of_ones_own_is_called_for_each_batch():
    class Own(Stock):
        def training_step(self, batch, batch_idx):
            return self.loss(batch)["default"].sum()

    model = fitted(Own(learning_rate=0.03), max_epochs=5)
    assert model.history[-1]["train/loss"] < model.history[0]["train/loss"]
    assert roc_auc_score(NEW.truth, pds(model)) > 0.7


def test_early_stopping_restores_batch_norms_buffers_with_its_weights():
    recipe = Recipe(Stock(learning_rate=0.3), patience=3, trainer={"gradient_clip_val": 1.0})
    valid = []

    class Keep(pl.Callback):
        def on_fit_start(self, trainer, model):
            valid.append(model.inputs.valid)

    model = recipe.fit(ROWS, callbacks=[Keep()]).model
    losses = [each["valid/log_loss"] for each in model.history]
    assert np.argmin(losses) == len(losses) - 4
    assert log_loss(valid[0].outcome, model.predict(valid[0])) == pytest.approx(min(losses), 1e-5)


def loss_of(batch, logits):
    return cross_entropy(logits, batch["outcome"], batch["weight"])


@pytest.mark.parametrize(
    ("method", "code", "message"),
    [
        ("logits", lambda s, b: s.net(b["x"]), r"logits must return.*\[1, 7\], and gave \[7, 1\]"),
        ("logits", lambda s, b: s.net(b["x"])[:, 0], r"gave \[7\]"),
        ("loss", lambda s, b: loss_of(b, s.logits(b)), "must return a dict"),
        ("loss", lambda s, b: {"all": loss_of(b, s.logits(b)).sum()}, r"'all'.*gave \[\]"),
        ("loss", lambda s, b: {"each": s.logits(b)[0]}, r"'each'.*gave \[7\]"),
    ],
)
def test_a_wrong_shape_is_an_error_before_training(method, code, message):
    model = type("Wrong", (Stock,), {method: code})()
    with pytest.raises(InputError, match=message):
        fitted(model)
    assert model.steps == 0


def test_stock_layers_with_several_members_and_a_model_without_data_are_refused():
    with pytest.raises(InputError, match=r"net\.0\.weight.*members=1"):
        fitted(Stock(members=3))
    with pytest.raises(InputError, match="precision=64-true"):
        fitted(MLP(), precision="64-true")
    with pytest.raises(InputError, match="has no data"):
        trainer().fit(Boosting())
    with pytest.raises(InputError, match="not fitted"):
        trainer().test(RMTNet(), data())


@pytest.mark.slow
def test_stopped_members_are_not_computed_and_the_rest_learn_the_same(monkeypatch):
    sizes = []

    def watched(self, batch, logits=MLP.logits):
        sizes.extend([self.members] * self.training)
        return logits(self, batch)

    class Rigid(MLP):
        def logits(self, batch):
            return super().logits(batch).reshape(6, len(batch["position"]))

    whole = Recipe(Rigid(members=6), patience=1).fit(ROWS)
    monkeypatch.setattr(MLP, "logits", watched)
    cut = Recipe(MLP(members=6), patience=1).fit(ROWS)
    assert sizes[0] == 6 > sizes[-2]  # Lightning takes an epoch's last step, with the whole net
    assert pd.DataFrame(cut.model.history).to_numpy() == pytest.approx(
        pd.DataFrame(whole.model.history).to_numpy(), rel=1e-5
    )
    np.testing.assert_allclose(cut.predict_members(ROWS), whole.predict_members(ROWS), atol=1e-5)


SMALL = ["data.rows=600", "references=false", "report=false"]


@pytest.mark.slow
def test_the_command_line_has_callbacks_loggers_and_the_profiler(command, tmp_path, caplog):
    options = ["callbacks=[early_stopping,model_checkpoint,learning_rate_monitor]", "patience=null"]
    options += ["callbacks.early_stopping.min_delta=10", "logger=csv", "+trainer.profiler=simple"]
    logging.getLogger("pytorch_lightning").addHandler(caplog.handler)
    try:
        command("train", *SMALL, *options, f"out={tmp_path}")
    finally:
        logging.getLogger("pytorch_lightning").removeHandler(caplog.handler)
    assert "run_training_batch" in caplog.text
    logged = pd.read_csv(tmp_path / "csv/version_0/metrics.csv")
    assert logged["lr-AdamW"].count() == len(pd.read_csv(tmp_path / "history.csv")) == 4
    assert logged["test/auc"].count() == 1
    (checkpoint,) = (tmp_path / "checkpoints").iterdir()
    assert RMTNet.load_from_checkpoint(checkpoint).policies == 3


@pytest.mark.slow
def test_a_cycles_columns_reach_model_checkpoint_and_tensorboard(command, tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    cycle = ["model=lr", "cycle=illusion", "cycle.cycles=3", "cycle.start=200", "cycle.holdout=100"]
    saving = ["callbacks=model_checkpoint", "callbacks.model_checkpoint.monitor=arrivals/brier"]
    command("train", *SMALL, *cycle, *saving, "logger=tensorboard", f"out={tmp_path}")
    brier = pd.read_csv(tmp_path / "cycles.csv")["arrivals/brier"]
    (checkpoint,) = (tmp_path / "checkpoints").iterdir()
    assert checkpoint.name.startswith(f"epoch={brier.idxmin()}-")
    events = EventAccumulator(str(tmp_path / "tensorboard/version_0")).Reload()
    assert [each.value for each in events.Scalars("arrivals/brier")[:3]] == pytest.approx(brier[1:])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            ["callbacks=model_checkpoint", "callbacks.model_checkpoint.monitor=valid/loss"],
            "valid/log_loss",
        ),
        (["callbacks=early_stopping", "callbacks.early_stopping.monitor=auc"], "does not log"),
        (["callbacks=early_stopping", "callbacks.early_stopping.mode=up"], "early_stopping: "),
        (["callbacks=learning_rate_monitor"], "no logger"),
        (["steps_per_execution=5", "+trainer.limit_train_batches=2"], "steps_per_execution=1"),
    ],
)
def test_a_callback_that_cannot_work_is_an_error(command, tmp_path, options, message):
    with pytest.raises(SystemExit, match=message):
        command("train", *SMALL, *options, f"out={tmp_path}")
