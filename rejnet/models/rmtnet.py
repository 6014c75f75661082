"""RMT-Net and RMT-Net++ (Liu et al., 2022). See docs/methods/rmtnet.md for our defaults."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from rejnet.anchoring.linear import LinearAnchoring, PolicyEvidence, weigh_policies
from rejnet.anchoring.prior import current_prior
from rejnet.charts import Chart, Series
from rejnet.data.encoder import Encoder
from rejnet.data.rows import Rows
from rejnet.data.split import stream
from rejnet.errors import InputError, check_int, flag, number
from rejnet.models.multitask import MultiTaskModel
from rejnet.networks.rmtnet import RejectAwareNet
from rejnet.training.neural import NeuralModel, tensor


class RMTNet(MultiTaskModel):
    """RMT-Net (Liu et al., 2022): a net for default that borrows from a net for rejection.

    It assumes that a policy which agrees with the outcomes goes on doing so past its cut-off.

    Args:
        per_policy: Give each policy a rejection tower of its own. This makes it RMT-Net++.
        tied_signs: Keep a unit that raises the odds of rejection from lowering those of default.
        warmup_steps: Optimiser steps before early stopping may choose an epoch.
        gate: How much the default tower borrows. `evidence` opens the gate as far as the policy
            agrees with the accepts' outcomes. `learned` trains it, as in the paper. A number from 0
            to 1 fixes it.
        smoothing: The share of the rejection target that is a logistic model's chance of rejection,
            and not the decision itself.
        **options: The arguments of `MultiTaskModel`.
    """

    def __init__(
        self,
        *,
        per_policy: bool = False,
        tied_signs: bool = True,
        warmup_steps: int = 150,
        gate: str | float = "evidence",
        smoothing: float = 0.75,
        **options: Any,
    ) -> None:
        super().__init__(per_policy=per_policy, **options)
        self.tied_signs = flag("model.tied_signs", tied_signs)
        self.warmup_steps = check_int("model.warmup_steps", warmup_steps, 0)
        if isinstance(gate, str) and gate not in ("evidence", "learned"):
            raise InputError(
                f"model.gate={gate} cannot be used. Give evidence, learned, or from 0 to 1."
            )
        self.gate = gate if isinstance(gate, str) else number("model.gate", gate, 0, 1)
        self.smoothing = number("model.smoothing", smoothing, 0, 1)
        self.trusts: Mapping[str, float] = {}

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

    @cached_property
    def evidence(self) -> dict[int, PolicyEvidence]:
        """For each tower that has decisions enough, from the training rows alone."""
        rows, rng = self.inputs.train, stream(self.inputs.seed, "gate")
        return weigh_policies(rows, self.towers(rows), rng)

    @cached_property
    def anchoring(self) -> LinearAnchoring | None:
        return LinearAnchoring.fit(self.inputs.train, stream(self.inputs.seed, "anchored"))

    def release(self) -> None:
        super().release()
        for name in ("evidence", "anchoring"):
            vars(self).pop(name, None)

    def initialise(self, rows: Rows) -> None:
        super().initialise(rows)
        self._set_gates()

    def inherit(self, earlier: NeuralModel) -> None:
        super().inherit(earlier)
        self._set_gates()  # the earlier fit's evidence is out of date

    def _trusts(self) -> np.ndarray:
        trusts = np.zeros(self.policies)
        trusts[list(self.evidence)] = [each.trust for each in self.evidence.values()]
        return trusts

    def _set_gates(self) -> None:
        if not isinstance(self.gate, str):
            self.net.set_gates(*torch.full((2, self.policies), self.gate / self.policies))
        elif self.gate == "evidence":
            trusts = self._trusts()
            # Policies divide one opening among them, so that two alike say no more than one.
            opening = trusts**2 / (trusts.sum() or 1)
            self.net.set_gates(*tensor(np.outer(current_prior().open_gate, opening)))
            codes = np.unique(self.inputs.train.policy) if self.policies > 1 else ()
            each = {f"trust_{code}": float(trusts[place]) for place, code in enumerate(codes)}
            self.trusts = {"trust": float(trusts.mean()), **each}

    def targets(self, rows: Rows) -> dict[str, Tensor]:
        targets = super().targets(rows)
        if self._inputs is None:
            return targets
        towers = self.towers(rows)
        if self.gate == "evidence" and (trusts := self._trusts()).any():
            # The trusted policies shape the shared embedding as much as a single one would.
            targets["decision_weight"] *= tensor(self.policies * trusts / trusts.mean())[towers]
        if self.gate == "evidence" and rows is not self.inputs.valid and self.anchoring:
            # Accepts cannot teach the default head how much to make of what the gate lets through.
            risk, trust = self.anchoring(rows)
            weight = rows.weight * rows.known + rows.decision_weight * trust
            targets["outcome"] += tensor(risk)
            targets["weight"] = tensor(weight / (weight.mean() or 1)) * targets["weight"].mean()
        if self.smoothing:
            chance = rows.rejected.astype(float)
            for tower, evidence in self.evidence.items():
                own = towers == tower
                chance[own] = evidence.rejection(rows[own])
            targets["rejected"] = targets["rejected"].lerp(tensor(chance), self.smoothing)
        return targets

    def facts(self) -> dict[str, float]:
        return {**super().facts(), **self.trusts}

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
