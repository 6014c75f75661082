"""Every pair of the choices that a cluster user combines: it works, or is refused at the start."""

import itertools
import random

import pandas as pd
import pytest

from rejnet.runs.folder import RunFolder
from tests.cluster import processes, work
from tests.wandb_files import read_offline

CHOICES = {
    "model": ["rmtnet++", "m2", "anchored_net", "own", "xgb"],
    "logger": ["none", "csv", "tensorboard", "wandb"],
    "precision": ["32", "bf16-mixed", "16-mixed"],
    "compile": ["false", "true", "cuda_graphs"],
    "callbacks": ["none", "default", "learning_rate_monitor"],
    "processes": [1, 2],
    "search": [False, True],
    "cycle": [False, True],
    "stop": [False, True],
}
REFUSED = {
    (("model", "xgb"), ("processes", 2)): "is not a net and runs in one process",
    (("model", "xgb"), ("search", True)): "model.search is not an option",
    (("processes", 2), ("cycle", True)): "A lending cycle runs in one process",
    (("logger", "none"), ("callbacks", "learning_rate_monitor")): "has no logger",
    (("callbacks", "learning_rate_monitor"), ("cycle", True)): "cannot follow a lending cycle",
}
SMALL = ["data.rows=500", "batch_size=128", "trainer.max_epochs=4", "trainer.accelerator=cpu"]
SMALL += ["checkpoint_seconds=0", "references=false", "forecast=false", "report=false"]


CYCLE = ["cycle=illusion", "cycle.cycles=2", "cycle.start=0.4", "cycle.holdout=0.2"]


def pairs(case):
    return set(itertools.combinations(case.items(), 2))


def cover():
    """Greedily, from a seeded sample of the cases that can work."""
    every = [dict(zip(CHOICES, each, strict=True)) for each in itertools.product(*CHOICES.values())]
    random.Random(0).shuffle(every)
    sound = [(case, own) for case in every[:2000] if (own := pairs(case)).isdisjoint(REFUSED)]
    left = set().union(*(own for _, own in sound))
    while left:
        case, own = max(sound, key=lambda each: len(each[1] & left))
        left -= own
        yield case


TABLE = list(cover())


def options(case, out):
    words = [f"{name}={case[name]}" for name in ("model", "logger", "compile", "callbacks")]
    words += [*SMALL, f"trainer.precision={case['precision']}", f"out={out}"]
    words += ["trainer=ddp", "trainer.devices=2"] * (case["processes"] == 2)
    words += ["model.search={learning_rate:[0.01,0.03]}"] * case["search"]
    words += ["model.pretrain_epochs=1"] * (case["model"] == "m2")
    words += ["model.members=2"] * (case["model"] in ("rmtnet++", "anchored_net"))
    words += CYCLE * case["cycle"]
    if case["cycle"] and case["callbacks"] == "default":
        stock = ("early_stopping", "model_checkpoint")
        words += [f"callbacks.{each}.monitor=population/auc" for each in stock]
    return words


def logged(logger, out):
    if logger == "csv":
        return {name for path in out.glob("csv/*/metrics.csv") for name in pd.read_csv(path)}
    if logger == "wandb":
        runs = read_offline(out)
        assert len({run["run"].run_id for run in runs}) == 1 and runs[-1]["exit"].exit_code == 0
        return {name for run in runs for row in run["history"] for name in row}
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    folders = {path.parent for path in out.glob("**/events.out.*")}
    return {
        tag for each in folders for tag in EventAccumulator(str(each)).Reload().Tags()["scalars"]
    }


def test_the_table_and_the_refusals_hold_every_pair():
    wanted = {
        ((first, a), (second, b))
        for first, second in itertools.combinations(CHOICES, 2)
        for a, b in itertools.product(CHOICES[first], CHOICES[second])
    }
    assert set(REFUSED).union(*map(pairs, TABLE)) == wanted and len(TABLE) < 30


def name_of(case):
    return "-".join(k if v is True else str(v) for k, v in case.items() if v is not False)


@pytest.mark.slow
@pytest.mark.parametrize("case", TABLE, ids=name_of)
def test_these_choices_work_together(case, tmp_path, monkeypatch):
    for name in ("CACHE", "CONFIG", "DATA"):
        monkeypatch.setenv(f"WANDB_{name}_DIR", str(tmp_path / "wandb-home"))
    out, count, net = tmp_path / "run", case["processes"], case["model"] != "xgb"
    if case["stop"]:
        stopped = processes.run(work.train, options(case, out), True, count=count)
        assert stopped.codes == [143] * count and not RunFolder(out).finished, stopped.output
    ended = processes.run(work.train, options(case, out), count=count)
    assert ended.codes == [0] * count and "Traceback" not in ended.output, ended.output
    assert ("Resuming after" in ended.output) == (case["stop"] and (net or case["cycle"]))
    assert RunFolder(out).settings()["recorded"]["world_size"] == count
    assert 0 < RunFolder(out).metrics()["test/auc"] < 1
    if case["callbacks"] == "default" and (net or case["cycle"]):
        assert list(out.glob("checkpoints/*.ckpt"))
    if case["search"] and not case["cycle"]:
        assert len(pd.read_csv(out / "search.csv")) == 2
    if case["logger"] != "none":
        names = logged(case["logger"], out)
        curves = {"population/auc"} if case["cycle"] else {"train/loss"} if net else set()
        assert {"test/auc", *curves} <= names
        rates = any(name.startswith("lr-") for name in names)
        assert rates == (net and case["callbacks"] == "learning_rate_monitor") or not net


@pytest.mark.parametrize(
    ("pair", "message"),
    [*REFUSED.items(), ((("callbacks", "default"),), "monitors 'valid/log_loss', which a lending")],
    ids=str,
)
def test_a_pair_that_cannot_work_is_refused_before_anything_is_written(
    pair, message, command, tmp_path
):
    case = {name: values[0] for name, values in CHOICES.items()} | {"logger": "csv"} | dict(pair)
    with pytest.raises(SystemExit, match=message):
        command("train", *options(case, tmp_path / "run"), *["cycle=illusion"] * (len(pair) == 1))
    assert not list(tmp_path.iterdir())
