"""RMT-Net and RMT-Net++ (Liu et al., 2022). docs/rmtnet.md explains where the defaults differ."""

from typing import Any

import numpy as np
import torch
from torch import nn

from rejnet.charts import Chart, Series
from rejnet.data.encoder import Encoder
from rejnet.data.rows import Rows
from rejnet.errors import check_int, flag
from rejnet.models.multitask import MultiTaskModel
from rejnet.networks.rmtnet import RejectAwareNet


class RMTNet(MultiTaskModel):
    """Assumes that the old policy rejected those it thought riskier, and was mostly right.

    With `per_policy` it is RMT-Net++.
    """

    def __init__(
        self,
        *,
        per_policy: bool = False,
        tied_signs: bool = True,
        warmup_steps: int = 150,
        **options: Any,
    ) -> None:
        super().__init__(per_policy=per_policy, **options)
        self.tied_signs = flag("model.tied_signs", tied_signs)
        self.warmup_steps = check_int("model.warmup_steps", warmup_steps, 0)

    def warming_up(self) -> bool:
        # A few validation defaults can favour epoch 1, when the policy has not been learned yet.
        return self.steps < self.warmup_steps

    def build(self, encoder: Encoder) -> nn.Module:
        return RejectAwareNet(
            self.embedding(encoder),
            self.members,
            self.policies,
            self.hidden,
            self.layers,
            tied=self.tied_signs,
        )

    def charts(self, rows: Rows) -> list[Chart]:
        chance = torch.linspace(0, 1, 41, device=self.device)
        with torch.no_grad():
            gates = self.net.gates(chance.expand(self.members, self.policies, -1)).cpu().numpy()
        series = [
            Series(
                f"policy {policy + 1}" + (f", layer {layer + 1}" if self.layers > 2 else ""),
                chance.cpu().numpy(),
                gates[:, layer, policy].mean(0),
                band=(gates[:, layer, policy].min(0), gates[:, layer, policy].max(0)),
            )
            for layer, policy in np.ndindex(gates.shape[1:3])
        ]
        caption = (
            "How much the default net takes from each rejection net (Liu et al., Fig. 4). "
            "Bands span the members."
        )
        return [Chart("The gate", "Probability of rejection", "Share taken", series, caption)]
