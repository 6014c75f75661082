"""two_processes.py FOLDER OPTIONS...: what test_ddp.py examines, on one start of Python."""

import json
import os
import sys
from pathlib import Path
from unittest import mock

import pytorch_lightning as pl
import torch
from lightning_fabric.plugins.environments.lightning import find_free_network_port

from rejnet import CreditDataModule
from rejnet.checks.planted import planted
from rejnet.models import M2, MLP, AnchoredNet, RMTNet
from rejnet.registry.configs import compose
from rejnet.tasks import train
from rejnet.tasks.console import show_log


class Steps(pl.Callback):
    """Counts the barriers within training steps."""

    barriers = 0

    def on_train_batch_start(self, *_):
        self.before = torch.distributed.barrier.call_count

    def on_train_batch_end(self, *_):
        self.barriers += torch.distributed.barrier.call_count - self.before


class Normed(torch.nn.Sequential):
    def __init__(self, d_in, d_out):
        super().__init__(torch.nn.Linear(d_in, d_out), torch.nn.BatchNorm1d(d_out))


def fitted(model, batch_size, **options):
    book = planted(1200, 0).applications
    data = CreditDataModule(book.features, book.outcome, batch_size=batch_size)
    quiet = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
    trainer = pl.Trainer(strategy="ddp", devices=2, accelerator="cpu", **quiet, **options)
    trainer.fit(model, datamodule=data)
    return trainer, data


def under_a_plain_trainer(model):
    trainer, data = fitted(model, 64, max_epochs=6, callbacks=[steps := Steps()])
    with mock.patch.object(model, "test_step", wraps=model.test_step) as step:
        (metrics,) = trainer.test(model, datamodule=data, verbose=False)
    test = data.rows("test")
    return {
        "barriers": steps.barriers,
        "weights": torch.cat([each.flatten() for each in model.parameters()]).tolist(),
        "tested": sum(len(call.args[0]) for call in step.call_args_list),
        "auc": metrics["test/auc"],
        "risk": model.predict(test).tolist(),
        "outcome": test.outcome.tolist(),
    }


class InTurns(M2):
    def on_train_start(self):
        known = self.data["known"].bool()
        rows = int(known.sum() + (~known).sum() // self.turns)
        self.epoch_size = {"rows": rows, "steps": self.steps_per_epoch}


def process(rank, folder, options, ports):
    os.environ["LOCAL_RANK"] = str(rank)
    show_log()
    for model in ("rmtnet++", "m2"):
        os.environ["MASTER_PORT"] = str(ports.pop())
        train.run(compose([f"model={model}", *options, f"out={folder / model}"]))
    os.environ["MASTER_PORT"] = str(ports.pop())
    refit = ["model=mlp", *options, "trainer.max_epochs=1", "refit=true"]
    train.run(compose([*refit, f"out={folder / 'refit'}"]))
    os.environ["MASTER_PORT"] = str(ports.pop())
    with mock.patch("torch.distributed.barrier", wraps=torch.distributed.barrier):
        swapped = MLP(backbone=Normed, optimizer="sgd", scheduler="one_cycle", learning_rate=0.1)
        models = RMTNet(), M2(), AnchoredNet(epochs=3, bins=4), swapped
        results = {model.name: under_a_plain_trainer(model) for model in models}
    # Batches of one row would make more steps than either process has rows.
    fitted(model := InTurns(rejects_per_epoch=100), 1, max_steps=1)
    results["epoch"] = model.epoch_size
    torch.distributed.destroy_process_group()
    (folder / f"{rank}.json").write_text(json.dumps(results))


if __name__ == "__main__":
    arguments = Path(sys.argv[1]), sys.argv[2:], [find_free_network_port() for _ in range(4)]
    torch.multiprocessing.start_processes(process, arguments, 2, start_method="fork")
