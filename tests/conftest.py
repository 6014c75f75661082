import logging
import os
import sys
from pathlib import Path

import pytest

os.environ |= {"WANDB_MODE": "offline", "WANDB_ERROR_REPORTING": "false"}
# W&B's monitor of the machine holds a probe for cloud metadata, and no test may contact a host.
os.environ |= {f"WANDB_X_DISABLE_{each}": "true" for each in ("STATS", "META", "MACHINE_INFO")}
# Tests run side by side, and their tensors are too small to gain from threads.
os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The cluster tests take longest, so they start first, and the others run beside them."""
    for item in items:
        if item.get_closest_marker("slurm"):
            item.add_marker("slow")
        if item.get_closest_marker("gpu"):
            import torch

            item.add_marker(
                pytest.mark.skipif(not torch.cuda.is_available(), reason="no CUDA device")
            )
    items.sort(key=lambda item: not item.get_closest_marker("slurm"))


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("REJNET_DATA")
    if not folder or not Path(folder, "taiwan").is_dir():
        pytest.skip("REJNET_DATA does not point to the real data sets")
    return Path(folder)


@pytest.fixture(scope="session")
def portfolio():
    """1,500 synthetic applicants under three policies, with the rejects' hidden outcomes."""
    from rejnet.data.synthetic import Synthetic

    return Synthetic(rows=1500).load(0)


@pytest.fixture(scope="session")
def rows(portfolio):
    from rejnet.data.encoder import Encoder

    return Encoder.fit(portfolio.applications).encode(portfolio.applications)


@pytest.fixture(scope="session")
def recipe():
    """recipe("model=lr", "inference=fuzzy") is what train.py would fit with."""
    from rejnet.registry.building import make_recipe
    from rejnet.registry.configs import compose

    return lambda *overrides: make_recipe(compose(overrides))


@pytest.fixture
def command(monkeypatch):
    """command("train", "model=lr", ...) runs the command line in this process.

    A refusal raises SystemExit, whose text is the message.
    """
    from rejnet.tasks import cli

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["rejnet", *map(str, arguments)])
        cli.main()

    log = logging.getLogger("rejnet")
    yield run
    log.handlers.clear()
    log.setLevel(logging.NOTSET)
    log.propagate = True


@pytest.fixture
def train_on(command, tmp_path):
    """train_on(frame, "model=lr", ...) trains on it as book.csv, and gives the run's folder."""

    def run(frame, *options):
        frame.to_csv(path := tmp_path / "book.csv", index=False)
        given = ["data=table", f"data.path={path}", "data.target=bad", f"out={tmp_path / 'run'}"]
        command("train", *given, "report=false", "references=false", "overwrite=true", *options)
        return tmp_path / "run"

    return run


@pytest.fixture
def score_with(command, tmp_path):
    """score_with(run, frame, "reasons=true") is what task=score writes for it as new.csv."""
    import pandas as pd

    def run(folder, frame, *options):
        frame.to_csv(path := tmp_path / "new.csv", index=False)
        files = [f"run={folder}", f"input={path}", f"output={tmp_path / 'scores.csv'}"]
        command("evaluate", "task=score", *files, *options)
        return pd.read_csv(tmp_path / "scores.csv", keep_default_na=False)

    return run


@pytest.fixture
def gpu_node(monkeypatch, tmp_path_factory):
    """gpu_node("Tesla T4, 580.65.06, 7.5") lists that card in nvidia-smi, and to a mock of CUDA.

    `cuda` is PyTorch's build. It counts the cards as NVML does, and computing raises `error`.
    """
    import torch

    def install(card, count=1, cuda="13.0", error=None):
        def multiply(index):
            tried.append(index)
            if error or not cuda:
                raise RuntimeError(error or "Torch not compiled with CUDA enabled")
            return 8

        tried, program = [], tmp_path_factory.mktemp("bin") / "nvidia-smi"
        program.write_text("#!/bin/sh\n" + f"echo '{card}'\n" * count)
        program.chmod(0o755)
        monkeypatch.setenv("PATH", str(program.parent), prepend=os.pathsep)
        monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
        monkeypatch.setattr(torch.version, "cuda", cuda)
        monkeypatch.setattr("rejnet.training.gpus.visible", lambda: count if cuda else 0)
        monkeypatch.setattr("rejnet.training.gpus._multiply", multiply)
        monkeypatch.setattr(torch.cuda, "get_device_name", lambda _: card.partition(",")[0])
        return tried

    return install
