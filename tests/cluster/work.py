"""What the processes of the cluster tests do."""

import os
import signal
import sys
from contextlib import ExitStack, nullcontext
from pathlib import Path
from unittest.mock import patch

import pytorch_lightning as pl
import torch
import torch._dynamo
import wandb  # noqa: F401 (imported once, before the forks)
import xgboost  # noqa: F401
from pytorch_lightning.loggers import CSVLogger

from rejnet import CreditDataModule
from rejnet.checks.planted import TRAIN
from rejnet.checks.simulated_cuda import SimulatedCuda
from rejnet.cycle import LendingCycle
from rejnet.registry.building import named
from rejnet.runs.tracking import close_wandb
from rejnet.tasks import cli
from rejnet.tasks import train as task
from rejnet.training.callbacks import EpochProgress
from rejnet.training.devices import Sharded
from tests.cluster.strict import as_strict_as_nccl

CONFIGS = Path(__file__).parent / "configs"
COMPILE = torch.compile


def terminate(*_):
    os.kill(os.getpid(), signal.SIGTERM)


def stopping():
    """After a net's second epoch, or a first cycle; or else just before the model is saved."""
    stack, publish = ExitStack(), LendingCycle._publish

    def after_epoch(_, trainer, model):
        if getattr(model, "epoch", 0) == 2 and trainer.is_global_zero:
            terminate()

    def after_cycle(cycle, trainer, record):
        publish(cycle, trainer, record)
        if record["cycle"] == 1:
            terminate()

    stack.enter_context(patch.object(EpochProgress, "on_train_epoch_end", after_epoch))
    stack.enter_context(patch.object(LendingCycle, "_publish", after_cycle))
    stack.enter_context(patch.object(task, "save_model", terminate))
    return stack


def train(options, stop=False, fault=nullcontext):
    """The command, under NCCL's rules. Dynamo traces the loss, and no C++ is compiled."""
    sys.argv = ["rejnet", "train", f"--config-dir={CONFIGS}", *options]
    compiled = any(each.startswith("compile=") and each != "compile=false" for each in options)
    simulated = "trainer=ddp" in options and not compiled  # Dynamo traces nothing in a simulation
    with (
        patch("torch.compile", lambda loss, mode: COMPILE(loss, backend="eager")),
        stopping() if stop else nullcontext(),
        fault(),
        SimulatedCuda() if simulated else nullcontext(),
        as_strict_as_nccl(simulated),
    ):
        try:
            cli.main()
        finally:
            close_wandb()  # a forked process runs no exit handlers


def own_trainer(folder, names):
    """Fit, validate and test. `Sharded` stands in for DDP's wrapper, whose collectives are C++."""
    book = TRAIN.applications
    with SimulatedCuda(), as_strict_as_nccl(simulated=True):
        for name in names:
            trainer = pl.Trainer(
                strategy=Sharded(),
                accelerator="cpu",
                devices=2,
                max_epochs=2,
                logger=CSVLogger(folder) if os.environ["LOCAL_RANK"] == "0" else False,
                enable_checkpointing=False,
                enable_progress_bar=False,
            )
            data = CreditDataModule(book.features, book.outcome, batch_size=256)
            trainer.fit(model := named("model", name), data)
            (valid,), (test,) = trainer.validate(model, data), trainer.test(model, data)
            print(f"{name} tested: {valid['valid/auc']:.6f} {test['test/auc']:.6f}", flush=True)


# Faults that the rules must catch


def synchronised_log():
    def log_epoch(model, values):
        numbers = {name: float(value) for name, value in values.items()}
        if model.trainer.is_global_zero:  # where the logger is
            model.log_dict(numbers, on_step=False, on_epoch=True, batch_size=1, sync_dist=True)

    return patch("rejnet.training.state.log_epoch", log_epoch)


def plain_broadcast(to=lambda each: each):
    def broadcast(tensors):
        for each in tensors:
            torch.distributed.broadcast(to(each), 0)

    return patch("rejnet.training.weights.broadcast", broadcast)


def broadcast_from_the_host():
    return plain_broadcast(lambda each: each.cpu().contiguous())
