"""`16-mixed`, with Lightning's own scaler on the CPU."""

from unittest.mock import Mock

import numpy as np
import pytest
import pytorch_lightning as pl
import torch
from pytorch_lightning.plugins import MixedPrecision

from rejnet import CreditDataModule, MemberEarlyStopping
from rejnet.checks.planted import ROWS, TRAIN
from rejnet.models import M2, MLP, RMTNet
from rejnet.training.step import _leave_out_diverged

pytestmark = pytest.mark.filterwarnings("ignore:::pytorch_lightning", "ignore:::lightning_fabric")
X, Y = TRAIN.applications.features, np.nan_to_num(TRAIN.applications.outcome, nan=-1)


def fit(model, epochs=4, checkpoint=None, **options):
    quiet = {"enable_progress_bar": False, "enable_model_summary": False, "logger": False}
    trainer = pl.Trainer(
        accelerator="cpu",
        max_epochs=epochs,
        plugins=[MixedPrecision("16-mixed", "cpu")],
        enable_checkpointing=False,
        **quiet | options,
    )
    trainer.fit(model, CreditDataModule(X, Y, batch_size=128, seed=0), ckpt_path=checkpoint)
    return trainer


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda search: M2(members=1, pretrain_epochs=1, search=search),
        lambda search: RMTNet(members=2, warmup_steps=0, search=search),
        lambda search: MLP(members=1, steps_per_execution=1, search=search),
    ],
    ids=["m2", "rmtnet", "mlp"],
)
def test_a_diverged_setting_costs_its_neighbour_only_a_few_steps(make):
    losses = []
    for other in (1e-5, 1e6):
        model = make({"learning_rate": [0.01, other]})
        trainer = fit(model, 12, callbacks=[MemberEarlyStopping(2)], gradient_clip_val=5)
        assert model.learning_rate == 0.01 and trainer.scaler.get_scale() >= 128
        assert trainer.callback_metrics["valid/log_loss"].isfinite()
        # They share one scale, and each of its nine halvings skips a step for both. So the
        # losses are not equal, and come close only in a fit of many more steps than that.
        taken = max(each["step"] for each in trainer.optimizers[0].state.values())
        assert trainer.global_step - taken <= 9
        losses.append(model.search_results.validation_loss[0])
    assert losses[0] == pytest.approx(losses[1], abs=0.02)


class Steep(MLP):
    """The second member's gradient overflows at any usual scale."""

    def loss(self, batch):
        return {k: v * torch.tensor([1, 1e4]) for k, v in super().loss(batch).items()}


@pytest.mark.slow
def test_the_scale_falls_for_a_member_that_needs_it_and_stays_over_a_resume(tmp_path):
    fit(unbroken := Steep(members=2, learning_rate=0.01), epochs=12)
    fit(plain := MLP(members=2, learning_rate=0.01), epochs=12)
    # Not to the bit for the first member either, which shares the skipped steps.
    # The plain fit, which skips none, has begun to overfit by then, and is 0.035 worse.
    np.testing.assert_allclose(unbroken.validation_loss, plain.validation_loss, atol=0.05)
    fit(Steep(members=2, learning_rate=0.01), epochs=6).save_checkpoint(tmp_path / "half.ckpt")
    fit(resumed := Steep(members=2, learning_rate=0.01), 12, tmp_path / "half.ckpt")
    np.testing.assert_array_equal(resumed.predict(ROWS), unbroken.predict(ROWS))


def test_under_a_training_step_of_ones_own_a_diverged_setting_cannot_sink_the_scale():
    class Own(MLP):
        def training_step(self, batch, batch_idx=0):
            return sum(self.loss(batch).values()).sum()

    trainer = fit(model := Own(members=1, search={"learning_rate": [0.01, 1e6]}), epochs=12)
    fit(alone := Own(members=1, learning_rate=0.01), epochs=12)
    assert trainer.scaler.get_scale() == 128
    assert model.kept_loss == pytest.approx(alone.validation_loss.item(), abs=0.03)


def test_leaving_out_a_diverged_member_never_waits_for_the_host():
    gradient = torch.ones(3, 2, 5, device="meta")  # whose tensors have no values to read
    _leave_out_diverged([gradient], Mock(scale=lambda one: one * 128))
    real = torch.tensor([[1.0, 2], [torch.inf, 3]])
    _leave_out_diverged([real], Mock(scale=lambda one: one * 128))
    assert real.tolist() == [[1, 2], [0, 0]]
