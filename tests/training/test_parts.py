"""`backbone=`, `optimizer=` and `scheduler=`."""

import copy
import inspect
import json
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
import pytorch_lightning as pl
import torch
from torch import nn

from rejnet import NeuralModel, RejectClassifier, check_model, load_model
from rejnet.errors import InputError
from rejnet.models import MLP
from rejnet.networks import Linear, TabM
from rejnet.networks.backbones import Stacked
from rejnet.registry import search_path
from rejnet.registry.building import make_reference, recipe_for
from rejnet.registry.configs import compose
from rejnet.runs.collecting import Configuration
from rejnet.runs.folder import essential, flatten, run_name
from rejnet.runs.ranking import labels
from rejnet.tasks.preflight import check_options
from rejnet.training import parts
from rejnet.training.callbacks import Resume
from rejnet.training.fit import Recipe
from rejnet.training.fitted import Fitted

BRIEF = ["data.rows=600", "trainer.max_epochs=2", "batch_size=128", "report=false"]
BRIEF += ["references=false", "forecast=false"]
OUTSIDE = """
from torch import nn
class Wide(nn.Sequential):
    def __init__(self, d_in, d_out, width=4):
        super().__init__(nn.Linear(d_in, width), nn.BatchNorm1d(width), nn.Linear(width, d_out))
"""


class Stock(nn.Sequential):
    def __init__(self, d_in, d_out, dropout=0.2, momentum=0.1):
        norm = nn.BatchNorm1d(8, momentum=momentum)
        layers = nn.Linear(d_in, 8, bias=False), norm, nn.ReLU(), nn.Dropout(dropout)
        super().__init__(*layers, nn.Linear(8, d_out))


class Running(nn.Linear):
    """It replaces its buffer, and does not write into it."""

    def __init__(self, d_in, d_out):
        super().__init__(d_in, d_out)
        self.register_buffer("centre", torch.zeros(d_out))

    def forward(self, x):
        x = super().forward(x)
        if self.training:
            self.centre = (self.centre + x.detach().mean(0)) / 2
        return x - self.centre


class Flat(Running):
    def forward(self, x):
        return super().forward(x).sum(1)


class Plain(NeuralModel):
    def build(self, encoder):
        return Linear(self.members, len(encoder.wide_names), 1)

    def logits(self, batch):
        return self.net(batch["x"]).squeeze(-1)


class Taker(Plain):
    def build(self, encoder):
        return self.make_backbone(len(encoder.wide_names), 1)


class Closed(Plain):
    def __init__(self):
        super().__init__()


class OwnOptimiser(Plain):
    def configure_optimizers(self):
        return torch.optim.Adam(self.parameters())


class OwnSchedule(Plain):
    def configure_optimizers(self):
        optimiser = super().configure_optimizers()
        return [optimiser], [torch.optim.lr_scheduler.StepLR(optimiser, 1)]


class Rates(pl.Callback):
    def __init__(self):
        self.seen = []

    def on_train_batch_start(self, trainer, *_):
        self.seen.append(trainer.optimizers[0].param_groups[0]["lr"])


@pytest.fixture(scope="module")
def few(rows):
    return rows[:600]


def fit(model, rows, epochs=2, callbacks=(), trainer=None, **options):
    trainer = {"max_epochs": epochs, **(trainer or {})}
    return Recipe(model, trainer=trainer, batch_size=128, **options).fit(rows, callbacks=callbacks)


@pytest.mark.parametrize(
    ("make", "in_one_pass"),
    [(Stock, True), (Running, True), (partial(Stock, dropout=0, momentum=None), False)],
)
def test_a_member_of_a_stacked_backbone_equals_the_plain_module(make, in_one_pass):
    plain, x = [make(5, 3) for _ in range(3)], torch.randn(3, 12, 5)
    stacked = Stacked(copy.deepcopy(plain), x[0])
    assert stacked.vectorised[False] == in_one_pass
    for training in (True, True, False):
        torch.manual_seed(0)
        output = stacked.train(training)(x)
        output.square().sum().backward()
        for member, module in enumerate(plain):
            torch.manual_seed(0)
            own = module.train(training)(x[member])
            own.square().sum().backward()
            torch.testing.assert_close(output[member], own)
            for name, value in module.state_dict(keep_vars=True).items():
                whole = stacked.module.state_dict(keep_vars=True)[name]
                torch.testing.assert_close(whole[member], value)
                if value.requires_grad:
                    torch.testing.assert_close(whole.grad[member], value.grad, atol=1e-4, rtol=1e-4)


def test_tabm_trains_each_row_on_one_submodel_and_scores_with_their_mean():
    module, x = TabM(5, 3, k=4, dropout=0), torch.randn(10, 5)
    every = module.tabm(x)
    torch.testing.assert_close(module(x), every[torch.arange(10), torch.arange(10) % 4])
    torch.testing.assert_close(module.eval()(x), every.mean(1))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["mlp", "rmtnet", "rmtnet++", "mmoe", "ple", "cross_stitch", "m1", "m2", "anchored_net"]
)
def test_every_net_trains_all_three_parts_and_reopens(name, recipe, few):
    model = recipe(f"model={name}", "optimizer=sgd", "scheduler=cosine", "model.members=2").model
    seen = {}

    class Look(pl.Callback):
        def on_train_start(self, trainer, model):
            (seen["backbone"],) = (m.module for m in model.modules() if isinstance(m, Stacked))
            seen["start"] = seen["backbone"][0].weight.clone()
            (schedule,) = trainer.lr_scheduler_configs
            seen["kinds"] = [type(v).__name__ for v in (*trainer.optimizers, schedule.scheduler)]

    fitted = fit(model.clone(backbone=Stock, weight_decay=0), few, callbacks=[Look()])
    assert seen["kinds"] == ["SGD", "CosineAnnealingLR"]
    assert (seen["backbone"][0].weight != seen["start"]).flatten(1).any(1).all()
    description, arrays = fitted.pack()
    again = Fitted.unpack(json.loads(json.dumps(description)), arrays)
    np.testing.assert_array_equal(again.predict(few), fitted.predict(few))


@pytest.mark.parametrize("optimizer", ["adamw", "sgd"])
def test_a_search_with_early_stopping_ends_as_its_best_setting_does_alone(optimizer, few):
    model = Taker(members=2, backbone=Stock, optimizer=optimizer, scheduler="cosine")
    grid = {"learning_rate": [1e-5, 0.1], "weight_decay": [0.2]}
    searched = fit(model.clone(search=grid), few, 6, patience=1)
    alone = fit(model.clone(learning_rate=0.1, weight_decay=0.2), few, 6, patience=1)
    assert searched.model.learning_rate == 0.1
    np.testing.assert_allclose(searched.predict_members(few), alone.predict_members(few), atol=1e-3)


@pytest.mark.parametrize("scheduler", ["one_cycle", "plateau"])
def test_a_stopped_fit_resumes_to_the_unbroken_result(scheduler, few, tmp_path):
    model = Taker(members=2, backbone=Stock, optimizer="sgd", scheduler=scheduler, weight_decay=0.1)
    unbroken = fit(model, few, 4, [Resume(tmp_path / "state", 0)])
    watched = Rates()
    resumed = fit(model, few, 4, [Resume(tmp_path / "state", 0), watched])
    assert len(watched.seen) == unbroken.model.steps / 4
    np.testing.assert_array_equal(resumed.predict(few), unbroken.predict(few))


@pytest.mark.parametrize("trainer", [{}, {"max_epochs": -1, "max_steps": 7}])
def test_one_cycle_is_torchs_over_all_the_steps(trainer, few):
    rates = Rates()
    fit(Plain(learning_rate=0.05, scheduler="one_cycle"), few, 3, [rates], trainer)
    optimiser = torch.optim.AdamW([torch.ones(1)])
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.05, len(rates.seen))
    for rate in rates.seen:
        assert rate == pytest.approx(schedule.get_last_lr()[0])
        optimiser.step()
        schedule.step()


@pytest.mark.parametrize("model", [["model=m1"], ["model=anchored_net", "model.epochs=3"]])
def test_cosine_replaces_a_nets_own_schedule_and_ends_with_its_fit(model, recipe, few):
    rates, net = Rates(), recipe(*model, "scheduler=cosine", "model.members=2").model
    fit(net, few, 100 if model[1:] else 3, [rates])
    expected = net.learning_rate * (1 + np.cos(np.pi * np.arange(3) / 3)) / 2
    np.testing.assert_allclose(pd.unique(np.array(rates.seen)), expected)


def test_a_plateau_gets_validation_rows_even_without_early_stopping(few):
    rates = Rates()
    never = partial(torch.optim.lr_scheduler.ReduceLROnPlateau, patience=0, threshold=0.99)
    fit(Plain(learning_rate=0.1, scheduler=never), few, 4, [rates], patience=None)
    np.testing.assert_allclose(pd.unique(np.array(rates.seen)), [0.1, 0.01, 0.001])


def test_weight_decay_is_decoupled_so_adam_gives_what_adamw_does(few):
    model = Plain(learning_rate=0.05, weight_decay=2.0)
    adam, adamw = fit(model.clone(optimizer=torch.optim.Adam), few), fit(model, few)
    np.testing.assert_allclose(adam.predict(few), adamw.predict(few), atol=1e-5)
    assert (
        np.abs(fit(model.clone(weight_decay=0), few).predict(few) - adam.predict(few)).max() > 0.01
    )


@pytest.mark.slow
def test_a_name_means_in_python_what_it_does_on_the_command_line():
    for group, named in parts.NAMED.items():
        assert sorted(named) == [each for each in search_path.choices(group) if each in named]
        for name in named:
            by_name, by_file = parts.as_spec(group, name), compose([f"{group}={name}"])[group]
            if by_name is None:
                assert parts.as_spec(group, by_file) is None
                continue
            cls, _ = parts.find(group, by_name, "interval")
            usual = {k: v.default for k, v in inspect.signature(cls).parameters.items()}
            usual |= {"T_max": None, "interval": "epoch", "monitor": "valid/log_loss"}
            assert usual | by_name == usual | by_file


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("model=xgb backbone=resnet", "is for nets"),
        ("model=lr optimizer=sgd", "is for nets"),
        ("backbone=resnet backbone.width=0", "backbone.width=0"),
        ("backbone=resnet +backbone.widht=3", "Did you mean 'width'"),
        ("backbone=resnet +backbone.d_out=3", "set by the model"),
        ("backbone=resnet backbone._target_=torch.optim.SGD", "is not a Module"),
        ("+backbone._target_=torch.nn.Linear", "must take d_in, d_out"),
        ("optimizer=sgd optimizer.lr=0.1", "Give model.learning_rate"),
        ("optimizer=sgd optimizer.momentum=-1", "Invalid momentum"),
        ("optimizer._target_=torch.optim.LBFGS", "model.members=1"),
        ("optimizer._target_=torch.optim.Rprop model.search={learning_rate:[1,2]}", "with -m"),
        ("scheduler=cosine scheduler.interval=day", "scheduler.interval=day"),
        ("model=m1 scheduler=cosine model.half_life=2", "model.half_life"),
    ],
)
def test_a_choice_that_cannot_have_its_effect_is_refused_before_the_data_is_read(options, said):
    with pytest.raises(InputError, match=said):
        check_options(compose(options.split()))


def test_a_missing_tabm_is_named_before_the_data_is_read(monkeypatch):
    monkeypatch.setitem(sys.modules, "tabm", None)
    with pytest.raises(InputError, match=r"pip install 'rejnet\[tabm\]'"):
        check_options(compose(["backbone=tabm"]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "options", "said"),
    [
        (Plain(), ["backbone=resnet"], "make_backbone"),
        (Closed(), ["optimizer=sgd"], r"\*\*options"),
        (OwnOptimiser(), ["optimizer=sgd"], "own configure_optimizers"),
        (OwnSchedule(), ["scheduler=cosine"], "own configure_optimizers"),
        (Taker(backbone=Flat), [], r"and gave \[5\]"),
        (Plain(), ["scheduler=cosine", "trainer.max_epochs=-1"], "length of the fit"),
    ],
)
def test_a_users_net_that_would_ignore_a_part_is_refused(model, options, said, few):
    with pytest.raises(InputError, match=said):
        recipe_for(model, overrides=options).fit(few)


def test_overrides_reach_an_instance_and_leave_a_reference_alone(recipe):
    model = RejectClassifier(OwnSchedule(), overrides=["optimizer=sgd"]).recipe().model
    assert model.swapped["optimizer"]["name"] == "sgd"
    assert not recipe_for(model, overrides=["optimizer=adamw"]).model.swapped
    assert not make_reference(recipe("backbone=resnet"), "mlp").model.swapped
    assert "backbone" in make_reference(recipe("model=mlp", "backbone=resnet")).model.swapped


def test_only_a_part_that_is_not_the_default_names_a_run():
    default, swapped = compose([]), compose(["backbone=resnet", "scheduler=cosine"])
    assert run_name({k: v for k, v in default.items() if k not in parts.BASES}) == run_name(default)
    assert run_name(swapped) != run_name(default) and not MLP().spec.keys() & parts.BASES.keys()
    named = labels([Configuration(flatten(essential(each))) for each in (default, swapped)])
    assert named == ["rmtnet++", "rmtnet++ (backbone=resnet, scheduler=cosine)"]


@pytest.fixture
def outside(tmp_path, monkeypatch):
    (tmp_path / "backbone").mkdir()
    (tmp_path / "backbone/wide.yaml").write_text("_target_: wide_nets.Wide\nwidth: 6\n")
    (tmp_path / "wide_nets.py").write_text(OUTSIDE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(search_path, "user_dirs", [])
    yield tmp_path
    sys.modules.pop("wide_nets", None)


@pytest.mark.slow
def test_an_outside_backbone_is_opened_only_if_it_is_trusted(outside, command):
    run = outside / "trained"
    command("train", "--config-dir", outside, "model=mlp", "backbone=wide", *BRIEF, f"out={run}")
    del sys.modules["wide_nets"]
    with pytest.raises(InputError, match=r"trust=\[wide_nets\]"):
        load_model(run)
    with pytest.raises(SystemExit, match=r"trust=\[wide_nets\]"):
        command("evaluate", f"run={run}", f"out={outside / 'again'}")
    assert "wide_nets" not in sys.modules
    assert load_model(run, trust=["wide_nets"]).spec["backbone"]["width"] == 6


def test_a_checkpoint_imports_no_backbone_by_itself(outside, few):
    class Save(pl.Callback):
        def on_fit_end(self, trainer, model):
            trainer.save_checkpoint(outside / "last.ckpt")

    fitted = fit(MLP(backbone={"_target_": "wide_nets.Wide"}, scheduler="cosine"), few, 1, [Save()])
    again = MLP.load_from_checkpoint(outside / "last.ckpt")
    np.testing.assert_array_equal(again.predict(few), fitted.predict(few))
    del sys.modules["wide_nets"]
    with pytest.raises(InputError, match="import wide_nets"):
        MLP.load_from_checkpoint(outside / "last.ckpt")
    assert "wide_nets" not in sys.modules


def test_rmtnet_with_tabm_and_a_cosine_trains_saves_and_scores(command, portfolio, tmp_path):
    run, new, scores = tmp_path / "run", tmp_path / "new.csv", tmp_path / "scores.csv"
    command("train", "model=rmtnet++", "backbone=tabm", "scheduler=cosine", *BRIEF, f"out={run}")
    portfolio.applications.features[:50].to_csv(new, index=False)
    command("evaluate", "task=score", f"run={run}", f"input={new}", f"output={scores}")
    expected = load_model(run).score(pd.read_csv(new))
    np.testing.assert_allclose(pd.read_csv(scores)["pd"], expected, atol=1e-4)
    assert expected.std() > 0


@pytest.mark.slow
def test_a_net_with_all_three_parts_passes_the_published_checks():
    check_model(MLP(members=2, backbone=Stock, scheduler="cosine", optimizer=torch.optim.Adam))


@pytest.mark.slow
def test_the_parts_serve_a_lending_cycle(command, tmp_path):
    cycle = ["cycle=illusion", "cycle.cycles=2", "cycle.start=400", "cycle.holdout=200"]
    chosen = ["model=rmtnet", "backbone=resnet", "optimizer=sgd", "scheduler=one_cycle"]
    command(
        "train", *BRIEF, "data.rows=1200", *cycle, "cycle.warm=true", *chosen, f"out={tmp_path}"
    )
    assert parts.BASES.keys() <= load_model(tmp_path).model.swapped.keys()
