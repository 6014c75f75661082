import itertools

import numpy as np
import pandas as pd
import pytest
import pytorch_lightning as pl
import torch

from rejnet import CreditDataModule, InputError, Recipe, load_model
from rejnet.checks.models import Subject, keeps_cudas_rules
from rejnet.checks.planted import ROWS, TRAIN
from rejnet.models import M2, MLP, RMTNet
from rejnet.runs.folder import RunFolder
from rejnet.training.optimizers import Rates


def test_each_members_steps_are_those_of_torchs_own_adamw():
    torch.manual_seed(0)
    rates, decays = torch.tensor([0.1, 0.01]), torch.tensor([0.0, 2.0])
    stacked = torch.randn(2, 3, requires_grad=True)
    alone = [each.detach().clone().requires_grad_() for each in stacked]
    optimisers = [torch.optim.AdamW([stacked], 0.1, weight_decay=0, fused=True)]
    Rates(optimisers[0], 0.1, lambda: (rates, decays))
    optimisers += [
        torch.optim.AdamW([w], r, weight_decay=d)
        for w, r, d in zip(alone, rates.tolist(), decays.tolist(), strict=True)
    ]
    halving = [torch.optim.lr_scheduler.ExponentialLR(each, 0.5) for each in optimisers]
    for gradient in torch.randn(5, 2, 3):
        stacked.grad, alone[0].grad, alone[1].grad = gradient, *gradient
        for each in [*optimisers, *halving]:
            each.step()
    torch.testing.assert_close(stacked, torch.stack(alone))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "search"),
    [
        (RMTNet(members=2, warmup_steps=0), {"learning_rate": [0.003, 0.03], "eta": [0.3, 0.7]}),
        (M2(members=1, pretrain_epochs=1), {"beta": [1.0, 100.0], "weight_decay": [0.5]}),
    ],
    ids=["rmtnet", "m2"],
)
def test_each_setting_ends_as_it_would_alone_and_the_best_is_kept(model, search):
    def fit(**options):
        return Recipe(
            model.clone(**options), trainer={"max_epochs": 6}, batch_size=256, patience=1
        ).fit(ROWS)

    together = fit(search=search)
    settings = [
        dict(zip(search, each, strict=True)) for each in itertools.product(*search.values())
    ]
    alone = [fit(**setting) for setting in settings]
    losses = [each.model.kept_loss for each in alone]
    results = together.model.search_results
    assert results[list(search)].to_dict("records") == settings and np.ptp(losses) > 1e-3
    np.testing.assert_allclose(results.validation_loss, losses, atol=1e-4)
    assert results.chosen.tolist() == [loss == min(losses) for loss in losses]
    best = alone[np.argmin(losses)]
    np.testing.assert_allclose(
        together.predict_members(ROWS), best.predict_members(ROWS), atol=1e-3
    )


def test_a_setting_that_diverges_costs_no_other_its_result():
    search = {"learning_rate": [1e30, 0.003]}
    model = Recipe(MLP(search=search), trainer={"max_epochs": 2}).fit(ROWS).model
    assert model.search_results.validation_loss.isna().tolist() == [True, False]
    plain = Recipe(MLP(), trainer={"max_epochs": 2}).fit(ROWS)
    np.testing.assert_allclose(model.predict(ROWS), plain.predict(ROWS), atol=1e-3)


def test_a_search_keeps_cudas_rules():
    keeps_cudas_rules(Subject(RMTNet(search={"eta": [0.3, 0.7], "learning_rate": [0.01]})))


@pytest.mark.filterwarnings("ignore:::pytorch_lightning")
def test_under_ones_own_trainer_a_checkpoint_opens_as_its_best_setting(tmp_path):
    model = MLP(members=2, search={"learning_rate": [1e-5, 0.01]})
    data = CreditDataModule(TRAIN.applications.features, TRAIN.applications.outcome)
    trainer = pl.Trainer(max_epochs=2, default_root_dir=tmp_path, logger=False, accelerator="cpu")
    trainer.fit(model, data)
    trainer.save_checkpoint(tmp_path / "after.ckpt")
    assert (model.members, model.learning_rate) == (2, 0.01)
    for path in (trainer.checkpoint_callback.best_model_path, tmp_path / "after.ckpt"):
        opened, rows = MLP.load_from_checkpoint(path), data.rows("test")
        np.testing.assert_array_equal(opened.predict_members(rows), model.predict_members(rows))


@pytest.mark.slow
def test_the_command_writes_the_table_the_picture_and_a_model_of_one_setting(command, tmp_path):
    search = "model.search={learning_rate:[0.001,0.01],eta:[0.3,0.7]}"
    options = ["data.rows=600", "trainer.max_epochs=2", "references=false", "patience=null"]
    command("train", search, *options, f"out={tmp_path}")
    table, metrics = pd.read_csv(tmp_path / "search.csv"), RunFolder(tmp_path).metrics()
    best = table.loc[table.validation_loss.idxmin()]
    assert len(table) == 4 and best.chosen and metrics["model/eta"] == best.eta
    assert metrics["model/validation_loss"] == pytest.approx(best.validation_loss)
    assert "Settings searched" in (tmp_path / "report.html").read_text()
    assert load_model(tmp_path).model.members == 4


@pytest.mark.parametrize(
    ("search", "message"),
    [
        ({"hidden": [8, 16]}, r"-m 'model\.hidden=8,16'"),
        ({"etta": [0.3]}, "Did you mean 'eta'"),
        ({"eta": 0.3}, "takes a list"),
        ({"eta": [0.3, 2]}, "model.eta=2"),
        ("eta", "Write it as"),
    ],
)
def test_what_members_cannot_differ_in_is_refused_with_the_sweep(search, message):
    with pytest.raises(InputError, match=message):
        RMTNet(search=search)
