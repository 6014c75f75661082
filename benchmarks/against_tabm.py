"""Our nets beside the `tabm` package, on the same rows and threads. Needs rejnet[benchmarks]."""

import argparse
import copy
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import torch
from rtdl_num_embeddings import LinearReLUEmbeddings
from tabm import TabM
from threadpoolctl import threadpool_limits
from torch.nn.functional import binary_cross_entropy_with_logits

from benchmarks.masking import POLICIES, make_trial
from benchmarks.tables import measure, publish, spread
from rejnet import Recipe
from rejnet.checks.planted import ROWS
from rejnet.data.encoder import Encoder
from rejnet.data.rows import Rows
from rejnet.data.split import hold_out, stream
from rejnet.data.synthetic import Synthetic
from rejnet.metrics.scores import auc
from rejnet.registry.building import named
from rejnet.training.module import FitInputs
from rejnet.training.neural import log_odds, tensor

Score = Callable[[Rows], np.ndarray]
# The package's own size is meant for a GPU.
SIZES = {"tabm_small": {"k": 8, "d_block": 64}, "tabm": {}}
DATA = ["taiwan", "home_credit", "hmeq", "heloc"]
METHODS = ["tabm_small", "mlp", "rmtnet", "anchored_net", "anchored"]


def fit_tabm(rows: Rows, seed: int, **size: int) -> Score:
    """On the loans alone, with the validation rows, batches, start and patience that `mlp` gets."""
    torch.manual_seed(seed)
    train, valid = hold_out(rows, Recipe.validation, stream(seed, "validation"))
    x, y = tensor(train.accepts.dense), tensor(train.accepts.outcome)
    embeddings = LinearReLUEmbeddings(x.shape[1], 8)
    net = TabM.make(n_num_features=x.shape[1], num_embeddings=embeddings, d_out=1, **size)
    torch.nn.init.constant_(net.output.bias, log_odds(train.default_rate))
    batch_size = FitInputs.of(train.accepts, valid, "auto").batch_size
    optimiser = torch.optim.AdamW(net.parameters(), 0.002, weight_decay=0.0003, fused=True)

    @torch.no_grad()
    def score(new: Rows) -> np.ndarray:
        net.eval()
        parts = [net(each).sigmoid().mean((1, 2)) for each in tensor(new.dense).split(1024)]
        return torch.cat(parts).double().numpy()

    lowest, kept, best = np.inf, 0, net.state_dict()
    for epoch in range(100):
        net.train()
        for batch in torch.randperm(len(x)).split(batch_size):
            logits = net(x[batch])[..., 0]
            optimiser.zero_grad()
            binary_cross_entropy_with_logits(logits, y[batch, None].expand_as(logits)).backward()
            optimiser.step()
        pds = score(valid)
        if (loss := -np.log(np.where(valid.outcome == 1, pds, 1 - pds)).mean()) < lowest:
            lowest, kept, best = loss, epoch, copy.deepcopy(net.state_dict())
        elif epoch - kept == Recipe.patience:
            break
    net.load_state_dict(best)
    return score


def timed(method: str, rows: Rows, seed: int) -> tuple[Score, dict[str, float]]:
    if method in SIZES:
        fit = partial(fit_tabm, rows, seed, **SIZES[method])
    else:
        recipe = Recipe(named("model", method), seed=seed)
        fit = lambda: recipe.fit(rows).predict  # noqa: E731
    cpu, wall = time.process_time(), time.perf_counter()
    score = fit()
    return score, {"CPU s": time.process_time() - cpu, "Wall s": time.perf_counter() - wall}


def run(threads: int, seed: int, data: str, policy: str, method: str) -> dict[str, float]:
    case = make_trial([f"data={data}", *POLICIES[policy]], seed)
    score, seconds = timed(method, case.train, seed)
    return {"AUC": auc(score(case.test), case.truth), **seconds}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=METHODS, help="tabm is the full size")
    parser.add_argument("--data", nargs="+", default=DATA, choices=DATA)
    parser.add_argument("--policies", nargs="+", default=["partial", "arbitrary"], choices=POLICIES)
    parser.add_argument("--seeds", type=int, nargs="+", default=[10, 11, 12])
    parser.add_argument("--threads", type=int, default=1)
    given = parser.parse_args()
    for name in given.methods:  # imports and first calls
        timed(name, ROWS[:100], 0)
    torch.set_num_threads(given.threads)
    threadpool_limits(given.threads)

    known = Synthetic(rows=20_000).load(0).applications
    seconds = timed("anchored_net", Encoder.fit(known).encode(known), 0)[1]
    publish("tabm-large", pd.DataFrame([seconds], pd.Index(["`anchored_net`"], name="Net")), 1)
    grid = {"threads": [given.threads], "seed": given.seeds, "data": given.data}
    rows = measure("against_tabm", grid | {"policy": given.policies, "method": given.methods}, run)
    seeds = rows.pivot_table("AUC", ["method", "seed"], "policy", sort=False)
    table = seeds.groupby("method", sort=False).agg(spread).add_prefix("AUC, `").add_suffix("`")
    table["CPU s"] = rows.groupby("method")["CPU s"].mean()
    publish("tabm", table.rename(index="`{}`".format).rename_axis("Model"), 1)
