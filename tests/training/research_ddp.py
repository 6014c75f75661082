"""research_ddp.py FOLDER: the outside package's nets in two processes, on one start of Python."""

import json
import os
import sys
from pathlib import Path

import pytorch_lightning as pl
import torch
from lightning_fabric.plugins.environments.lightning import find_free_network_port

from rejnet import CreditDataModule, Recipe
from rejnet.checks.planted import FRAME, ROWS, TRAIN
from rejnet.training.callbacks import Resume
from tests.training.research_nets import NETS, Adversarial, FineTuned

DDP = {"strategy": "ddp", "devices": 2, "accelerator": "cpu", "max_epochs": 4}


class Lopsided(FineTuned):
    """Only the second process has one of its terms, and uses its decoder."""

    def loss(self, batch):
        spare = {"spare": self.net.decoder.bias.square().sum()[None]}
        return super().loss(batch) | (spare if self.global_rank else {})


class OwnBackward(FineTuned):
    def backward(self, loss):
        loss.backward()


def described(model):
    weights = torch.cat([each.flatten() for each in model.state_dict().values()])
    risk = model.predict(model.encoder.encode_new(FRAME))
    return {"weights": weights.tolist(), "risk": risk.tolist(), "history": model.history}


def process(rank, folder, port):
    os.environ.update(LOCAL_RANK=str(rank), MASTER_PORT=str(port))
    results = {}
    for net in NETS:
        recipe, path = Recipe(net(), trainer=DDP, batch_size=128), folder / net.__name__
        for fit in ("", " resumed"):
            model = recipe.fit(ROWS, callbacks=[Resume(path, 0)]).model
            results[net.__name__ + fit] = described(model)
    quiet = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
    for model in (Adversarial(), Lopsided(pretrain_epochs=0), OwnBackward(pretrain_epochs=0)):
        data = CreditDataModule(TRAIN.applications.features, TRAIN.applications.outcome)
        pl.Trainer(**DDP | quiet | {"max_epochs": 2}).fit(model, data)
        results[f"{model.name} under a plain Trainer"] = described(model)
    torch.distributed.destroy_process_group()
    (folder / f"{rank}.json").write_text(json.dumps(results))


if __name__ == "__main__":
    arguments = Path(sys.argv[1]), find_free_network_port()
    torch.multiprocessing.start_processes(process, arguments, 2, start_method="fork")
