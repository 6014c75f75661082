"""What a researcher types for a sweep, and the splits that it runs on."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rejnet import InputError
from rejnet.data.split import Split
from rejnet.metrics.direction import direction
from rejnet.metrics.scores import auc
from rejnet.registry.building import make_callbacks
from rejnet.registry.configs import compose
from rejnet.runs.folder import RunFolder
from rejnet.runs.ranking import mean_interval
from rejnet.runs.saving import load_model
from rejnet.tasks.array import expand, plan
from rejnet.tasks.loading import load_portfolio

BARE = ["data.rows=600", "references=false", "forecast=false", "report=false"]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def runs(folder):
    return [RunFolder(each.parent) for each in sorted(folder.glob("**/metrics.json"))]


def test_a_sweep_takes_an_option_that_its_choices_have(command, tmp_path):
    command("train", "-m", "model=xgb,gbdt", "model.depth=2", *BARE)
    assert [each.settings()["model"]["depth"] for each in runs(tmp_path)] == [2, 2]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("given", "group", "option", "value"),
    [
        ("data=hmeq policy=scorecard,arbitrary", "policy", "rejection_rate", 0.5),
        ("data=hmeq,german", "data", "drop", ["a", "b"]),
        ("inference=ips,dr", "inference", "propensity", "trees"),
        ("experiment=mancisidor,mancisidor_literal", "model", "beta", 3),
    ],
)
def test_so_does_an_array(given, group, option, value):
    written = str(value).replace("'", "").replace(" ", "")
    jobs = expand([*given.split(), f"{group}.{option}={written}"])
    assert [compose(job)[group][option] for job in jobs] == [value, value]


@pytest.mark.slow
def test_an_option_that_one_swept_choice_lacks_is_refused_by_name_before_any_run(command, tmp_path):
    message = r"model.depth is not an option here.*model=lr"
    with pytest.raises(SystemExit, match=message):
        command("train", "-m", "model=xgb,lr", "model.depth=2", *BARE)
    with pytest.raises(InputError, match=message):
        plan(tmp_path, ["model=xgb,lr", "model.depth=2"])
    assert not runs(tmp_path)


@pytest.mark.parametrize(
    ("metric", "mode"),
    {
        "valid/auc": "max",
        "valid/log_loss": "min",
        "population/brier": "min",
        "profit": "max",
    }.items(),
)
def test_a_callbacks_direction_follows_its_metric(metric, mode, tmp_path):
    names = ("early_stopping", "model_checkpoint")
    specs = compose(["callbacks=default", *(f"callbacks.{n}.monitor={metric}" for n in names)])
    own = {"_target_": "pytorch_lightning.callbacks.EarlyStopping", "monitor": metric}
    made = make_callbacks(
        specs["callbacks"] | {"own": own, "told": own | {"mode": "min"}}, tmp_path
    )
    assert [each.mode for each in made] == [mode, mode, mode, "min"]


def test_a_leaderboard_knows_the_same_directions():
    assert direction("model/validation_loss", "max") == direction("test/level", "max") == "min"
    assert direction("test_rejected/h_measure") == direction("model/unheard_of", "max") == "max"


@pytest.mark.slow
def test_the_checkpoint_on_the_auc_is_of_the_best_epoch(command, tmp_path):
    kept = ["callbacks=model_checkpoint", "callbacks.model_checkpoint.monitor=valid/auc"]
    command("train", "model=mlp", "trainer.max_epochs=6", "logger=csv", "out=run", *kept, *BARE)
    aucs = pd.read_csv(next(tmp_path.glob("run/csv/*/metrics.csv")))["valid/auc"].dropna()
    (checkpoint,) = tmp_path.glob("run/checkpoints/*.ckpt")
    assert checkpoint.name.startswith(f"epoch={aucs.argmax()}-") and aucs.argmax() != aucs.argmin()


@pytest.mark.slow
def test_options_may_be_spelled_as_an_agent_or_another_project_does():
    assert compose(["patience=None", "logger=None", "experiment=None"]) == compose(
        ["patience=null"]
    )
    assert [compose(job)["patience"] for job in expand(["patience=None,3"])] == [None, 3]
    assert compose(["data=table", "data.missing=None"])["data"]["missing"] == "None"
    plain = ["experiment=mancisidor", "logger=csv", "seed=3", "model.members=2"]
    assert compose([f"+{each}" for each in plain]) == compose(plain)


@pytest.mark.slow
def test_hydras_folders_are_honoured_or_refused(command, tmp_path):
    command("train", "model=lr", *BARE, "hydra.run.dir=one/${seed}")
    command("train", "-m", "model=lr", *BARE, "hydra.sweep.dir=many")
    numbered = ["hydra.sweep.dir=by_number", "hydra.sweep.subdir=${hydra.job.num}"]
    command("train", "-m", "model=lr", *BARE, *numbered)
    command("train", "model=lr", *BARE, "hydra.run.dir=hydras", "out=own")
    found = [str(each.path.relative_to(tmp_path))[:17] for each in runs(tmp_path)]
    assert found == ["by_number/0", "many/synthetic-lr", "one/0", "own"]
    with pytest.raises(SystemExit, match=r"hydra.run.dir .* Give out="):
        command("evaluate", "task=compare", "hydra.run.dir=board")
    with pytest.raises(InputError, match=r"hydra.sweep.dir"):
        plan(tmp_path, ["hydra.sweep.dir=elsewhere"])


@pytest.mark.slow
def test_jobs_that_share_a_config_each_get_their_own_seed_and_overrides(command, tmp_path):
    named = "hydra.sweep.subdir=${hydra.job.override_dirname}"
    command("train", "-m", "seed=4,5", "model=lr", *BARE, named, "sweep=s${seed}")
    for seed, run in zip((4, 5), runs(tmp_path), strict=True):
        assert (run.settings()["seed"], run.settings()["sweep"]) == (seed, f"s{seed}")
        assert f",seed={seed}," in run.path.name
    assert compose(["split.seed=1", "split={seed:2}"])["split"]["seed"] == 2


@pytest.mark.slow
def test_the_splits_seed_fixes_the_applicants_and_the_seed_varies_the_fit(command, tmp_path):
    net = ["model=mlp", "trainer.max_epochs=2", "policy=scorecard", *BARE]
    command("train", "-m", *net, "split.seed=3", "seed=0,3", "out=fixed")
    command("train", *net, "seed=3", "out=free")
    first, second, free = runs(tmp_path)
    assert len({each.settings()["recorded"]["test_sha256"] for each in runs(tmp_path)}) == 1
    assert first.metrics()["test/auc"] != second.metrics()["test/auc"]
    assert second.metrics() == free.metrics()
    command("evaluate", f"run={first.path}", "out=again")
    assert RunFolder("again").metrics()["test/auc"] == first.metrics()["test/auc"]


@pytest.mark.slow
def test_the_splits_seed_fixes_a_cycles_market(command, tmp_path):
    cycle = ["cycle=illusion", "cycle.cycles=2", "cycle.start=200", "cycle.holdout=100"]
    command(
        "train", "-m", "model=lr", *cycle, *BARE, "split.seed=1", "seed=0,1", "predictions=true"
    )
    first, second = (pd.read_parquet(each.path / "predictions.parquet") for each in runs(tmp_path))
    assert len(first) == 100 and first.application_id.equals(second.application_id)
    assert not any(key.startswith("rejects/") for key in runs(tmp_path)[0].metrics())


@pytest.mark.slow
def test_folds_test_each_applicant_once_and_are_pooled(command, tmp_path):
    folds = ["split.folds=3", "split.fold=range(3)", "predictions=true", "out=folds"]
    command("train", "-m", "model=lr", "inference=none,all_bad", *folds, *BARE)
    plain = [each for each in runs(tmp_path) if "all_bad" not in each.path.name]
    scored = [pd.read_parquet(each.path / "predictions.parquet") for each in plain]
    portfolio = load_portfolio(compose(BARE))
    ids = portfolio.applications.details.application_id
    assert sorted(pd.concat(scored).application_id) == sorted(ids)
    places = pd.Index(ids).get_indexer(scored[1].application_id)
    assert scored[1].pd.to_numpy() == pytest.approx(
        load_model(plain[1].path).score(portfolio.applications.features.iloc[places])
    )
    aucs = [each.metrics()["test/auc"] for each in plain]
    assert auc(scored[1].pd, portfolio.truth[places]) == pytest.approx(aucs[1])

    command("evaluate", "task=compare", "run=folds")
    board = pd.read_csv("comparison/leaderboard.csv").set_index("configuration")
    assert board.runs.to_dict() == {"lr": 3, "lr + all_bad": 3}
    assert board.loc["lr", "test/auc_mean"] == pytest.approx(np.mean(aucs))
    assert board.gain_low["lr + all_bad"] < board.gain["lr + all_bad"]


def test_an_interval_over_folds_allows_for_their_shared_training_rows():
    gains = pd.Series([0.01, 0.03, 0.02, 0.0, 0.04])
    margin = stats.t.ppf(0.975, 4) * np.sqrt((1 / 5 + 1 / 4) * gains.var())
    assert mean_interval(gains, 5) == pytest.approx((0.02, 0.02 - margin, 0.02 + margin))


def test_without_an_id_predictions_name_the_row_of_the_file(command, portfolio):
    frame = portfolio.applications.features.assign(bad=portfolio.truth)
    frame.to_csv("book.csv", index=False)
    data = ["data=table", "data.path=book.csv", "data.target=bad", "policy=scorecard"]
    command("train", *data, *BARE[1:], "model=lr", "predictions=true", "out=run")
    scored = pd.read_parquet("run/predictions.parquet")
    expected = load_model("run").score(frame.iloc[scored.row - 1])
    assert scored.pd.to_numpy() == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("split.fold=1", "needs split.folds"),
        ("split.folds=3 split.fold=3", "from 0 to 2"),
        ("split.folds=1", "at least 2"),
        ("split.folds=3 split.test=0.2", "Leave out split.test"),
        ("split.folds=3 data.time=applied", "data.time tests on the latest"),
        ("split.folds=3 cycle=illusion", "Leave out split.folds"),
        ("split.seed=-1", "split.seed=-1 cannot be used"),
        ("forecast=no", "Give true or false"),
    ],
)
def test_a_split_that_makes_no_sense_is_refused(options, message, command, tmp_path):
    with pytest.raises(SystemExit, match=message):
        command("train", "model=lr", "data.rows=600", *options.split())
    assert not list(tmp_path.iterdir())


def test_each_fold_has_its_share_of_the_defaults_and_the_rejects(portfolio):
    known = portfolio.applications
    tests = [Split(folds=5, fold=each).sides(portfolio, 0)[1] for each in range(5)]
    for kind in (known.outcome == 1, known.rejected):
        assert np.ptp([kind[test].sum() for test in tests]) <= 3  # one for each policy


@pytest.mark.slow
def test_without_references_and_forecast_only_the_runs_own_model_is_fitted(command, monkeypatch):
    command("train", "model=lr", "data.rows=600", "report=false", "out=full")
    monkeypatch.delattr("xgboost.train")
    command("train", "model=lr", *BARE[:-1], "out=bare")
    full, bare = RunFolder("full").metrics(), RunFolder("bare").metrics()
    assert bare == {key: full[key] for key in bare} and "test_rejected/auc_low" in bare
    dropped = {key.partition("/")[0] for key in full.keys() - bare.keys()}
    assert {"strategy", "rejects", "bound", "bayes"} < dropped
    assert not (RunFolder("bare").path / "strategy.csv").exists()


def test_a_model_that_holds_no_rows_out_has_a_validation_loss_too(command, monkeypatch):
    net = ["model=mlp", "patience=null", "trainer.max_epochs=1"]
    command("train", "model=xgb", *BARE, "out=trees")
    command("train", *net, *BARE, "out=net")
    monkeypatch.setenv("WANDB_SWEEP_ID", "a")
    command("train", *net, *BARE, "out=tuned")
    trees, plain, tuned = (RunFolder(name).metrics() for name in ("trees", "net", "tuned"))
    assert 0.1 < trees["model/validation_loss"] < 1 and 0.1 < tuned.pop("model/validation_loss") < 1
    assert tuned == plain


def test_a_bare_sweep_warns_of_its_data_once(command, capsys):
    command("train", "-m", "model=lr", "seed=0,1", *BARE, "out=warned_once")
    assert capsys.readouterr().err.count("too few defaults") == 1
