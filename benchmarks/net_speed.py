"""Times as fast, for each net against a plain Lightning RMT-Net, on CUDA where there is one."""

import argparse
import cProfile
import pstats
import time
from collections.abc import Callable
from functools import partial
from statistics import median

import numpy as np
import pandas as pd
import pytorch_lightning as pl
import torch
from torch import Tensor, nn
from torch.utils.data import DataLoader, TensorDataset

from benchmarks.tables import publish
from rejnet import RejectClassifier
from rejnet.progress import progress
from rejnet.tasks.console import show_log
from rejnet.training.devices import contained

ROWS, COLUMNS, BINS, BATCH, EPOCHS = 60_000, 23, 16, 256, 10
PARTS = {
    "forward": ("multitask.py", "loss"),
    "backward": ("autograd/__init__.py", "grad"),
    "optimiser": ("optim/adam.py", "adam"),  # `step` also spans Lightning's closure
    "encoding": ("neural.py", "shard"),
}


class Plain(pl.LightningModule):
    """One net of the same sizes, with a DataLoader, a Lightning step for each batch and logging."""

    def __init__(self) -> None:
        super().__init__()
        self.vectors = nn.Embedding(COLUMNS * BINS, 4)
        self.hidden = nn.ModuleList(nn.Linear(COLUMNS * 4, 16) for _ in range(2))
        self.heads = nn.ModuleList(nn.Linear(16, 1) for _ in range(2))
        self.gate = nn.Sequential(nn.Sigmoid(), nn.Linear(1, 1), nn.Sigmoid())

    def training_step(self, batch: list[Tensor]) -> Tensor:
        codes, targets, weights = batch
        vectors = self.vectors(codes).flatten(1)
        p, q = (layer(vectors).relu() for layer in self.hidden)
        rejection = self.heads[0](p)
        logits = torch.cat([rejection, self.heads[1](q + self.gate(rejection) * p)], 1)
        loss = nn.functional.binary_cross_entropy_with_logits(logits, targets, weights)
        self.log("train/loss", loss, on_epoch=True)
        return loss

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.Adam(self.parameters())


def fit_plain(x: np.ndarray, y: np.ndarray, epochs: int) -> None:
    bins = pd.DataFrame(x).apply(pd.qcut, q=BINS, labels=False).to_numpy()
    codes = torch.tensor(bins + BINS * np.arange(COLUMNS))
    targets = torch.tensor(np.column_stack([y < 0, y == 1])).float()
    weights = torch.tensor(np.column_stack([np.ones(len(y)), y >= 0])).float()
    with contained():
        pl.Trainer(
            devices=1,
            max_epochs=epochs,
            logger=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
        ).fit(Plain(), DataLoader(TensorDataset(codes, targets, weights), BATCH, shuffle=True))


def fit_ours(x: np.ndarray, y: np.ndarray, epochs: int, members: int, extra: list[str]) -> None:
    options = [f"model.members={members}", f"trainer.max_epochs={epochs}", f"batch_size={BATCH}"]
    RejectClassifier("rmtnet", "none", [*options, "patience=null", *extra], 0).fit(x, y)


def seconds(fit: Callable[[], None]) -> float:
    start = time.perf_counter()
    fit()
    return time.perf_counter() - start


def shares_of(fit: Callable[[], None]) -> dict[str, str]:
    with cProfile.Profile() as profile:
        fit()
    timings = pstats.Stats(profile).stats  # type: ignore[attr-defined]
    total = max(timing[3] for timing in timings.values())
    shares = {
        part: sum(t[3] for (f, _, n), t in timings.items() if f.endswith(file) and n == name)
        / total
        for part, (file, name) in PARTS.items()
    }
    shares["the rest"] = 1 - sum(shares.values())
    return {part.capitalize(): f"{share:.0%}" for part, share in shares.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("overrides", nargs="*", help="for rejnet's side, such as compile=true")
    parser.add_argument("--profile", action="store_true", help="show only where rejnet's time goes")
    given = parser.parse_args()
    show_log()
    rng = np.random.default_rng(0)
    x = rng.normal(size=(ROWS, COLUMNS))
    y = np.where(x[:, :3].sum(1) > 0, -1, x[:, 0] + rng.logistic(size=ROWS) > 1)
    ours = {k: partial(fit_ours, x, y, EPOCHS, k, given.overrides) for k in (1, 10)}
    fit_ours(x, y, 1, 1, given.overrides)
    if given.profile:
        print(pd.DataFrame({members: shares_of(fit) for members, fit in ours.items()}))
        return
    fit_plain(x, y, 1)
    ratios: dict[int, list[float]] = {members: [] for members in ours}
    for _ in progress(range(3), "Rounds"):
        plain = seconds(partial(fit_plain, x, y, EPOCHS))
        for members, fit in ours.items():
            ratios[members].append(members * plain / seconds(fit))
    print("On", torch.cuda.get_device_name() if torch.cuda.is_available() else "the CPU")
    table = {
        members: {"Times as fast, for each net": f"{median(ratios[members]):.1f}×"} | shares_of(fit)
        for members, fit in ours.items()
    }
    publish("net-speed", pd.DataFrame(table).T.rename_axis("Members"))


if __name__ == "__main__":
    main()
