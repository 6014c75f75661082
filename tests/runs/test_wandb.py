import io
import json
import os
import re
import shlex
import signal
import threading
import time
from pathlib import Path
from unittest.mock import Mock

import pandas as pd
import pytest
import yaml
from PIL import Image

from rejnet.runs import tracking
from rejnet.runs.folder import RunFolder
from rejnet.runs.tracking import Wandb, tracked
from tests.wandb_files import read_offline

SMALL = ["data.rows=600", "logger=wandb", "logger.mode=offline", "references=false"]


@pytest.fixture(autouse=True)
def private_wandb(tmp_path, monkeypatch):
    import wandb

    for name in ("CACHE", "CONFIG", "DATA"):
        monkeypatch.setenv(f"WANDB_{name}_DIR", str(tmp_path / "wandb-home"))
    yield
    wandb.teardown()


def read_back(folder):
    import wandb

    wandb.teardown()
    return read_offline(folder)


@pytest.mark.slow
def test_a_two_job_sweep_leaves_two_runs(command, tmp_path, monkeypatch):
    monkeypatch.setattr("socket.gethostname", lambda: "node-of-the-bank")
    monkeypatch.setenv("WANDB_PROJECT", "credit")
    sweep = tmp_path / "trial"
    command("train", "-m", *SMALL, "trainer.max_epochs=2", "seed=0,1", f"out={sweep}")
    ids = set()
    for seed in (0, 1):
        folder = next(sweep.glob(f"*seed{seed}*"))
        (run,) = read_back(folder)
        ids.add(run["run"].run_id)
        assert run["run"].run_group == "trial" and run["exit"].exit_code == 0
        assert {"model:rmtnet++", "data:synthetic", f"seed:{seed}"} <= set(run["run"].tags)
        config = {item.key: json.loads(item.value_json) for item in run["run"].config.update}
        assert config["seed"] == seed and config["model"]["members"] == 4
        assert [row["epoch"] for row in run["history"] if "train/loss" in row] == [1, 2]
        logged = {name: value for row in run["history"] for name, value in row.items()}
        assert logged["test/auc"] == RunFolder(folder).metrics()["test/auc"]
        assert "figures/ROC" in logged and run["run"].project == "credit"
        (sent,) = folder.glob("wandb/offline-run-*/*.wandb")
        assert b"node-of-the-bank" not in sent.read_bytes()
        assert not list(folder.glob("wandb/**/requirements.txt"))
    assert len(ids) == 2

    command("evaluate", "task=compare", f"run={sweep}", f"out={tmp_path / 'c'}", *SMALL[1:3])
    assert any("leaderboard" in row for row in read_back(tmp_path / "c")[0]["history"])


def terminate(*_):
    os.kill(os.getpid(), signal.SIGTERM)


def terminate_as_slurm_does(*_):
    """Every process of the job gets the signal, and so does the helper that W&B has started."""
    import wandb

    helper = wandb.setup()._connection._proc._process
    helper.terminate()
    helper.wait()
    time.sleep(1)  # W&B names its folders by the second
    terminate()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stop", "raised"),
    [
        (lambda *_: 1 / 0, ZeroDivisionError),
        (terminate, SystemExit),
        (terminate_as_slurm_does, SystemExit),
    ],
    ids=["crash", "kill", "requeue"],
)
def test_a_stop_is_marked_and_the_resumed_job_continues_its_run(
    command, tmp_path, monkeypatch, stop, raised
):
    options = ["train", *SMALL, "model=lr", "report=false", f"out={tmp_path}"]
    with monkeypatch.context() as patch, pytest.raises(raised):
        patch.setattr("rejnet.tasks.train.save_model", stop)
        command(*options)
    crashed = read_back(tmp_path)[-1]
    (tmp_path / "wandb").rename(tmp_path / "earlier")  # W&B names its folders by the second
    command(*options)
    (resumed,) = read_back(tmp_path)
    assert (crashed["exit"].exit_code, resumed["exit"].exit_code) == (1, 0)
    assert crashed["run"].run_id == resumed["run"].run_id
    assert ("preempting" in crashed) == (raised is SystemExit) and "preempting" not in resumed
    assert resumed["run"].project == "rejnet"


@pytest.mark.slow
def test_a_finished_run_sends_its_stored_results_once(command, tmp_path, capsys):
    options = ["train", "data.rows=600", "references=false", "trainer.max_epochs=2"]
    command(*options, f"out={tmp_path}")
    for _ in range(2):
        command(*options, *SMALL[1:3], f"out={tmp_path}")
    said = capsys.readouterr().err
    assert said.count("went to logger=wandb") == said.count("has had its results") == 1
    (run,) = read_back(tmp_path)
    logged = {name: value for row in run["history"] for name, value in row.items()}
    assert [row["epoch"] for row in run["history"] if "train/loss" in row] == [1, 2]
    assert logged["test/auc"] == RunFolder(tmp_path).metrics()["test/auc"]
    assert "figures/ROC" in logged
    command(*options, "logger=csv", f"out={tmp_path}")
    assert "test/auc" in (tmp_path / "csv/version_0/metrics.csv").read_text()


def test_the_commands_in_the_docs_are_ones_that_wandb_takes(tmp_path, monkeypatch):
    """They are parsed by W&B's own command line, and not run: they would go online."""
    from wandb.cli.cli import cli

    root = Path(__file__).parents[2]
    text = "".join(
        (root / f).read_text() for f in ("docs/guides/cluster.md", "slurm/wandb_sweep.yaml")
    )
    lines = re.findall(r"`wandb ([^`]+)`", text)
    assert {"sync", "sweep", "agent"} <= {line.split()[0] for line in lines}
    assert "--append" not in text
    monkeypatch.chdir(tmp_path)
    for line in lines:
        name, *words = shlex.split(line)
        for word in (word for word in words if "*" in word):
            Path(word).mkdir(parents=True)
        cli.commands[name].make_context(name, words)


@pytest.mark.slow
@pytest.mark.parametrize("broken", ["wandb.init", "wandb.Run.log"])
def test_a_wandb_failure_costs_no_result(command, tmp_path, monkeypatch, capsys, broken):
    monkeypatch.setattr(broken, lambda *_, **__: 1 / 0)
    command("train", *SMALL, "model=lr", "report=false", f"out={tmp_path}")
    assert capsys.readouterr().err.count("W&B failed") == 1
    assert RunFolder(tmp_path).metrics()["test/rows"] > 0
    assert not (tmp_path / ".sent").exists()  # so that the same command sends it later


@pytest.mark.slow
def test_wandb_is_untouched_unless_asked(command, tmp_path, monkeypatch):
    monkeypatch.setattr(Wandb, "start", lambda *_: pytest.fail("W&B was started"))
    command("train", "model=lr", "data.rows=600", "report=false", f"out={tmp_path}")
    assert not (tmp_path / "wandb").exists()


def test_the_sweep_file_names_real_options_and_a_real_metric(recipe, rows):
    sweep = yaml.safe_load((Path(__file__).parents[2] / "slurm/wandb_sweep.yaml").read_text())
    assert sweep["project"] == "rejnet"
    options = [word for word in sweep["command"] if "=" in word]
    for name, space in sweep["parameters"].items():
        options.append(f"{name}={space['values'][-1] if 'values' in space else space['max']}")
    assert sweep["metric"]["name"] in recipe(*options, "trainer.max_epochs=1").fit(rows).facts


LR = ["train", *SMALL, "model=lr", "forecast=false", "report=false"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "group", "project"),
    [
        (["sweep=2026"], "2026", "rejnet"),
        (["logger.group=1.5", "logger.project=7", "logger.tags=3", "logger.entity=4"], "1.5", "7"),
        (
            [f"sweep={'s' * 300}", f"logger.project=a/b{'p' * 300}", "logger.tags=['',null,1]"],
            "s" * 121,
            "a_b",
        ),
    ],
    ids=["year", "numbers", "long"],
)
def test_any_name_is_sent(command, tmp_path, capsys, options, group, project):
    command(*LR, *options, f"out={tmp_path / ('f' * 200)}")
    (run,) = read_back(tmp_path / ("f" * 200))
    sent = run["run"]
    assert "W&B failed" not in capsys.readouterr().err and run["history"]
    assert sent.run_group.startswith(group) and sent.project.startswith(project)
    assert max(map(len, [sent.run_group, sent.project, sent.display_name])) <= 128


@pytest.mark.slow
def test_every_title_is_sent_under_a_key_of_its_own(tmp_path):
    titles = ["c" * 240 + "1", "c" * 240 + "2", "收入" * 100, "a\0b", "a\nb", "../a/*?[", "a\udcff"]
    Image.new("RGB", (2, 2)).save(png := io.BytesIO(), "png")
    with tracked(
        tracker := Wandb(mode="offline"), tmp_path, {"data": {"name": "t", 9: 1}}, "train"
    ):
        for title in titles:
            tracker.picture(title, png.getvalue())
            tracker.log({title: 1})
        tracker.table(titles[0], pd.DataFrame({0: [1, "a"]}))
    (run,) = read_back(tmp_path)
    assert (
        not tracker.broken
        and len({key for row in run["history"] for key in row if key[0] != "_"}) == 15
    )
    assert len(list(tmp_path.glob("wandb/offline-run-*/files/media/**/*.png"))) == len(titles)


def freeze_the_helper():
    import wandb

    helper = wandb.setup()._connection._proc._process
    helper.send_signal(signal.SIGSTOP)
    return helper


@pytest.mark.slow
@pytest.mark.parametrize("hanging", ["wandb.init", "wandb.Run.log", "helper", "upload"])
def test_a_hang_or_a_failed_upload_leaves_no_receipt_and_the_command_sends_it_later(
    command, tmp_path, monkeypatch, capsys, hanging
):
    def finish(tracker, exit_code):
        if hanging == "helper":
            helpers.append(freeze_the_helper())
        if hanging == "upload":  # as W&B's helper words it
            with Path(tracker.run.settings.log_internal).open("a") as own_log:
                own_log.write(" " * 100_000 + '{"msg":"filestream: fatal error: 403"}\n')
        finishing(tracker, exit_code)

    finishing, helpers, released = Wandb.finish, [], threading.Event()
    with monkeypatch.context() as patch:
        patch.setattr(Wandb, "finish", finish)
        if hanging != "upload":
            patch.setattr(tracking, "SECONDS_TO_ANSWER", 2)
            patch.setenv(f"WANDB_{'INIT' if 'init' in hanging else 'FINISH'}_TIMEOUT", "1")
        if "." in hanging:
            patch.setattr(hanging, lambda *_, **__: released.wait())
        command(*LR, f"out={tmp_path}")
    said = capsys.readouterr().err
    assert said.count("W&B failed") == 1 and ("no answer in" in said) == (hanging != "upload")
    assert RunFolder(tmp_path).finished and not (tmp_path / ".sent").exists()
    assert all(helper.wait(10) == -signal.SIGKILL for helper in helpers)
    time.sleep(1)  # W&B names its folders by the second
    command(*LR, f"out={tmp_path}")
    assert "went to logger=wandb" in capsys.readouterr().err and (tmp_path / ".sent").exists()


@pytest.mark.slow
def test_a_stopped_job_does_not_wait_for_wandb(command, tmp_path, monkeypatch):
    monkeypatch.setattr(tracking, "SECONDS_TO_STOP", 1)
    monkeypatch.setattr("rejnet.tasks.train.save_model", lambda *_: terminate(freeze_the_helper()))
    with pytest.raises(SystemExit) as stop:
        command(*LR, f"out={tmp_path}")
    assert stop.value.code == 143 and not (tmp_path / ".sent").exists()


@pytest.mark.parametrize(
    ("line", "failed"),
    [
        ('{"level":"WARN","msg":"some files failed to upload, retrying"}', False),
        ('{"level":"INFO","msg":"api: retrying HTTP error","body":"failed to upload"}', False),
        ('{"level":"ERROR","msg":"sender: failed to upload run config: 403"}', True),
        ('{"level":"ERROR","msg":"filestream: fatal error: Timed out while retrying"}', True),
    ],
)
def test_only_a_final_failure_counts(line, failed, tmp_path):
    (own_log := tmp_path / "log").write_text(f'{{"msg":"api: retrying error"}}\n{line}\n')
    tracker = Wandb()
    tracker.run = Mock(settings=Mock(log_internal=own_log))
    tracker.finish(0)
    assert tracker.broken == failed


def test_a_comparison_is_a_new_run_each_time_and_the_gpu_charts_are_left_to_wandb(
    tmp_path, monkeypatch
):
    import wandb

    monkeypatch.setattr(wandb, "init", init := Mock())
    for job in ("compare", "compare", "benchmark"):
        Wandb().start(tmp_path, {"sweep": "a"}, job)
    assert len({call.kwargs["id"] for call in init.call_args_list}) == 3
    asked = init.call_args.kwargs["settings"]
    assert not asked.x_disable_stats and not asked.x_disable_machine_info


@pytest.mark.slow
def test_no_test_runs_wandbs_monitor_of_the_machine(tmp_path):
    with tracked(tracker := Wandb(mode="offline"), tmp_path, {}, "train"):
        used = tracker.run.settings
        assert used.x_disable_stats and used.x_disable_meta and used.x_disable_machine_info


def test_the_words_that_tell_of_a_failed_upload_are_still_wandbs():
    from wandb.util import get_core_path

    program = Path(get_core_path()).read_bytes()
    for words in (
        b"filestream: fatal error",
        b"CreateRunFiles returned error",
        b"failed to upload",
    ):
        assert words in program and tracking.UPLOAD_FAILED.search(words)
