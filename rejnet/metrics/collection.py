"""The same measures as torchmetrics, which gather every process's rows before they compute.

torchmetrics' own take no sample weights, guess batch by batch whether scores are logits, and
give an AUC of 0 for one class.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torchmetrics import Metric, MetricCollection
from torchmetrics.utilities import dim_zero_cat

from rejnet.metrics import scores

OF_SCORES = ["auc", "gini", "ks", "h_measure", "brier", "log_loss", "calibration_error"]
OF_DECISIONS = ["accuracy", "precision", "recall"]


def widest_float(device: torch.device) -> torch.dtype:
    """An Apple GPU has no float64."""
    return torch.float32 if device.type == "mps" else torch.float64


class CreditMetric(Metric):
    """One function of `rejnet.metrics.scores`, by name. Rows without an outcome are left out."""

    full_state_update = False
    rows: list[Tensor]

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__()
        self.measure, self.options = getattr(scores, name), options
        self.add_state("rows", [], dist_reduce_fx="cat")

    def update(self, risk: Tensor, outcome: Tensor, weight: Tensor | None = None) -> None:
        weight = torch.ones_like(risk) if weight is None else weight
        dtype = widest_float(risk.device)
        self.rows.append(torch.stack([each.to(dtype) for each in (risk, outcome, weight)], 1))

    def compute(self) -> Tensor:
        rows = (
            dim_zero_cat(self.rows).cpu().double().numpy() if len(self.rows) else np.zeros((0, 3))
        )
        value = self.measure(*rows[~np.isnan(rows[:, 1])].T, **self.options)
        return torch.tensor(value, dtype=torch.float64)


def credit_metrics(prefix: str = "", threshold: float = 0.5) -> MetricCollection:
    """The measures that `Trainer.test` reports, as torchmetrics.

    Call `update(risk, outcome, weight)` with [rows] tensors. The weight may be left out, and rows
    whose outcome is NaN are ignored.

    Args:
        prefix: Goes before each measure's name, as in `test/`.
        threshold: The PD above which accuracy, precision and recall count a predicted default.
    """
    metrics: dict[str, Any] = {name: CreditMetric(name) for name in OF_SCORES}
    metrics |= {name: CreditMetric(name, threshold=threshold) for name in OF_DECISIONS}
    return MetricCollection(metrics, prefix=prefix, compute_groups=[list(metrics)])
