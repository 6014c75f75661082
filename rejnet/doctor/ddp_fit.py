"""One process of the doctor's fit under DDP, once its all-reduce has connected them."""

import logging
import tempfile

import torch
from pytorch_lightning.loggers import CSVLogger

from rejnet.checks.planted import ROWS
from rejnet.registry.building import named
from rejnet.training import weights
from rejnet.training.fit import Recipe

MODELS = "rmtnet++", "anchored_net"  # the default, and the one with most to broadcast


def fit(device: torch.device, per_node: int) -> None:
    """As in a run, only the first process has a logger that writes."""
    logging.getLogger("rejnet").setLevel(logging.ERROR)
    rank, count = torch.distributed.get_rank(), torch.distributed.get_world_size()
    trainer = {"strategy": "ddp", "accelerator": device.type, "max_epochs": 2}
    trainer |= {"devices": per_node, "num_nodes": count // per_node}
    for name in MODELS:
        with tempfile.TemporaryDirectory() as scratch:
            recipe = Recipe(named("model", name), trainer=trainer, batch_size=256)
            model = recipe.fit(ROWS, logger=None if rank else CSVLogger(scratch)).model
        own = torch.cat([each.flatten().float() for each in model.parameters()]).detach()
        weights.broadcast([first := own.clone()])
        if not torch.allclose(own, first, atol=1e-5):
            raise RuntimeError(f"the processes' weights of {name} differ")
