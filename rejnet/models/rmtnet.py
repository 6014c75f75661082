"""RMT-Net and RMT-Net++ (Liu et al., 2022). docs/methods/rmtnet.md lists the repairs they need.

RMT-Net's equations are those of RMT-Net++ with one policy, so one class serves both:

    The embedding of each column            `networks.embedding.Embedding`
    Eqs. 1, 2 and 9, 10: rejection towers   `networks.rmtnet.RejectAwareNet.forward`
    Eqs. 3 and 11: the gates                `RejectAwareNet.gates`
    Eqs. 4, 5 and 12, 13: the default tower `RejectAwareNet.forward`
    Eqs. 6 to 8 and 14 to 16: the loss      `models.multitask.MultiTaskModel.loss`
"""

from typing import Any

import numpy as np
import torch
from torch import nn

from rejnet.charts import Chart, Series
from rejnet.data.encoder import Encoder
from rejnet.data.rows import Rows
from rejnet.errors import check_int, flag
from rejnet.models.rmtnet_additions import RMTNetAdditions
from rejnet.networks.rmtnet import RejectAwareNet


class RMTNet(RMTNetAdditions):
    """RMT-Net (Liu et al., 2022): a net for default that borrows from a net for rejection.

    It assumes that a policy which agrees with the outcomes goes on doing so past its cut-off. At
    their defaults, `gate`, `smoothing` and `pseudo_labels` are the paper's. Other values are
    rejnet's additions, and a run with them is labelled as not the paper's.

    Args:
        per_policy: Give each policy a rejection tower of its own. This makes it RMT-Net++.
        tied_signs: Keep a unit that raises the odds of rejection from lowering those of default.
        warmup_steps: Optimiser steps before early stopping may choose an epoch.
        gate: How much the default tower borrows. `learned` trains it. `evidence` opens it as far as
            the policy agrees with the accepts' outcomes. A number from 0 to 1 fixes it.
        smoothing: The share of the rejection target that is a logistic model's chance of rejection,
            and not the decision itself.
        pseudo_labels: Whether rejects enter the default loss with their anchored PDs. `auto` means
            with `gate="evidence"` only.
        **options: The arguments of `MultiTaskModel`.
    """

    def __init__(
        self,
        *,
        per_policy: bool = False,
        tied_signs: bool = True,
        warmup_steps: int = 150,
        gate: str | float = "learned",
        smoothing: float = 0.0,
        pseudo_labels: bool | str = "auto",
        **options: Any,
    ) -> None:
        options |= {"gate": gate, "smoothing": smoothing, "pseudo_labels": pseudo_labels}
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
            learned_gates=self.gate == "learned",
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
        caption = "How much the default net takes from each rejection net (Liu et al., Fig. 4). "
        if self.trusts:
            caption += (
                "A gate opens as far as its policy agrees with the accepts' outcomes, and a line "
                "at 0 is a policy that was not trusted. The rise itself is assumed, not measured."
            )
        elif self.gate == "learned":
            caption += "Bands span the members."
        return [
            Chart("The gate", "Probability of rejection", "Share taken", series, caption.strip())
        ]
