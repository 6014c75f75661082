"""What rejnet adds to RMT-Net, and Liu et al. do not have. Each is off unless it is asked for."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from rejnet.anchoring.linear import LinearAnchoring, PolicyEvidence, weigh_policies
from rejnet.anchoring.prior import current_prior
from rejnet.data.rows import Rows
from rejnet.data.split import stream
from rejnet.errors import InputError, number
from rejnet.models.multitask import MultiTaskModel
from rejnet.training.neural import NeuralModel, tensor


class RMTNetAdditions(MultiTaskModel):
    """A gate that is set and not learned, smoothed decisions, and pseudo-labels for the rejects."""

    def __init__(
        self, *, gate: str | float, smoothing: float, pseudo_labels: bool | str, **options: Any
    ) -> None:
        super().__init__(**options)
        if isinstance(gate, str) and gate not in ("evidence", "learned"):
            raise InputError(
                f"model.gate={gate} cannot be used. Give evidence, learned, or from 0 to 1."
            )
        if not isinstance(pseudo_labels, bool) and pseudo_labels != "auto":
            raise InputError(
                f"model.pseudo_labels={pseudo_labels} cannot be used. Give auto, true or false."
            )
        self.gate = gate if isinstance(gate, str) else number("model.gate", gate, 0, 1)
        self.smoothing = number("model.smoothing", smoothing, 0, 1)
        self.pseudo_labels = gate == "evidence" if pseudo_labels == "auto" else pseudo_labels
        self.trusts: Mapping[str, float] = {}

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

    def _trusts(self, evidence: Mapping[int, PolicyEvidence]) -> np.ndarray:
        trusts = np.zeros(self.policies)
        trusts[list(evidence)] = [each.trust for each in evidence.values()]
        return trusts

    def _named(self, trusts: np.ndarray, rows: Rows) -> dict[str, float]:
        codes = np.unique(rows.policy) if self.policies > 1 else ()
        each = {f"trust_{code}": float(trust) for code, trust in zip(codes, trusts, strict=False)}
        return {"trust": float(trusts.mean()), **each}

    def _set_gates(self) -> None:
        if not isinstance(self.gate, str):
            self.net.set_gates(*torch.full((2, self.policies), self.gate / self.policies))
        elif self.gate == "evidence":
            trusts = self._trusts(self.evidence)
            # Policies divide one opening among them, so that two alike say no more than one.
            opening = trusts**2 / (trusts.sum() or 1)
            self.net.set_gates(*tensor(np.outer(current_prior().open_gate, opening)))
            self.trusts = self._named(trusts, self.inputs.train)

    def targets(self, rows: Rows) -> dict[str, Tensor]:
        targets = super().targets(rows)
        if self._inputs is None:
            return targets
        towers = self.towers(rows)
        if self.gate == "evidence" and (trusts := self._trusts(self.evidence)).any():
            # The trusted policies shape the shared embedding as much as a single one would.
            targets["decision_weight"] *= tensor(self.policies * trusts / trusts.mean())[towers]
        if self.pseudo_labels and rows is not self.inputs.valid and self.anchoring:
            # Accepts cannot teach the default head how much to make of what the gate lets through.
            risk, trust = self.anchoring(rows)
            weight = rows.weight * rows.known + rows.decision_weight * trust * rows.ended_share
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

    def diagnostics(self, rows: Rows, seed: int) -> dict[str, float]:
        """How far each policy tracks risk, which is what a gate relies on, learned or not."""
        if self.trusts or not (rows.known & (rows.weight > 0)).any():
            return {}
        evidence = weigh_policies(rows, self.towers(rows), stream(seed, "gate"))
        return self._named(self._trusts(evidence), rows)
