"""Training the towers, with a fold left out of each member, and anchoring them afterwards."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from rejnet.anchoring.decisions import declined_by_policy, policy_target
from rejnet.anchoring.equations import DEEPEST, Standing
from rejnet.anchoring.policies import policy_facts
from rejnet.anchoring.selection import SCALE_POINTS, recorded_score
from rejnet.anchoring.trust import check_trust
from rejnet.data.encoder import Encoder
from rejnet.data.groups import ALONE
from rejnet.data.rows import Rows
from rejnet.data.split import stream
from rejnet.errors import InputError, check_int, flag, number
from rejnet.metrics.scores import log_loss
from rejnet.models.anchored_net.anchoring import AnchorBuffers, Anchoring
from rejnet.models.embedded import EmbeddedModel
from rejnet.networks.anchored import LoanRange, Towers
from rejnet.networks.layers import Batch, cross_entropy
from rejnet.training.module import RESUME_ONLY
from rejnet.training.neural import NeuralModel, Terms, log_odds, tensor
from rejnet.training.parts import Part
from rejnet.training.search import best_setting
from rejnet.training.weights import broadcast

GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, whatever pattern a file's order has
POLICY_HIDDEN, POLICY_DROPOUT = 8, 0.3
# Standard deviations of the priors: on the default tower's linear slopes, and on all of a
# rejection tower, which can be loose since decisions are all but free of noise.
SLOPE_SPREAD, POLICY_SPREAD = 0.1, 1.0


class AnchoredNet(EmbeddedModel):
    """The anchored model's assumption and evidence, with nets in place of its trees.

    `trust`, `slope`, `refit` and `fair` are as in `Anchored`, and the sizes as in `EmbeddedModel`.

    Args:
        epochs: The length of the learning rate's schedule, after which the fit ends.
        prior: The standard deviation of the default tower's weights. Less is smoother.
        sparsity: The L1 penalty on a factor for each column, which switches idle ones off.
        dropout: Of the inputs of its hidden layer.
        members: At least 2, since each leaves out a fold of the applicants.
    """

    uses_rejects = True
    stops_early = False  # the prior keeps it from overfitting, so it can train on every loan
    cross_validates, unstacked = True, ("anchor.",)
    searchable = (*EmbeddedModel.searchable, "prior")

    def __init__(
        self,
        *,
        trust: float | str = "auto",
        slope: float = 0.95,
        refit: bool = True,
        fair: bool = True,
        epochs: int = 12,
        prior: float = 2.0,
        sparsity: float = 2.0,
        dropout: float = 0.3,
        members: int = 10,
        learning_rate: float = 0.025,
        weight_decay: float = 0.0,
        embedding_size: int = 3,
        bins: int = 32,
        hidden: int = 24,
        steps_per_execution: int | None = None,
        search: Mapping[str, Sequence[float]] | None = None,
        backbone: Part = None,
        optimizer: Part = None,
        scheduler: Part = None,
    ) -> None:
        super().__init__(
            members=check_int("model.members", members, 2),
            learning_rate=learning_rate,
            weight_decay=weight_decay,
            embedding_size=embedding_size,
            bins=bins,
            hidden=hidden,
            steps_per_execution=steps_per_execution,
            search=search,
            backbone=backbone,
            optimizer=optimizer,
            scheduler=scheduler,
        )
        self.trust = check_trust(trust)
        self.slope = number("model.slope", slope, 0, 10)
        self.refit = flag("model.refit", refit)
        self.fair = flag("model.fair", fair)
        self.epochs = self.most_epochs = check_int("model.epochs", epochs)
        self.prior = number("model.prior", prior, strict=True)
        self.sparsity = number("model.sparsity", sparsity)
        self.dropout = number("model.dropout", dropout, 0, 0.9)
        self.folds = self.members  # which stays, when members that have stopped are left out

    def count_policies(self, rows: Rows) -> int:
        return int(rows.policy.max()) + 1

    def build(self, encoder: Encoder) -> nn.Module:
        members, columns = self.members, len(encoder.wide_names)
        # Numbers and their flags also go straight in: an embedding is slow to learn a rare gap.
        direct = sum(1 + len(each.states) for each in encoder.numbers)
        embedding = self.column_embedding(encoder)
        default = Towers(members, 1, columns, direct, embedding, self.hidden, self.dropout)
        if "backbone" in self.swapped:
            default.swap_hidden_layer(self.make_backbone(embedding.width + direct, self.hidden))
        if self.sparsity:
            embedded = np.arange(len(encoder.columns)).repeat(self.embedding_size)
            default.scale_columns(torch.from_numpy(np.r_[embedded, encoder.wide_sources[:direct]]))
        # With an embedding in common, the default tower would agree with any policy.
        own = self.column_embedding(encoder, size=1)
        rejection = Towers(
            members, self.policies, columns, direct, own, POLICY_HIDDEN, POLICY_DROPOUT
        )
        anchor = AnchorBuffers(self.policies, columns, SCALE_POINTS, DEEPEST)
        net = nn.ModuleDict({"default": default, "rejection": rejection, "anchor": anchor})
        net["loan_range"] = LoanRange(len(encoder.numbers), columns)
        net.register_buffer("fold", torch.arange(members)[:, None])
        net.register_buffer("counts", torch.ones(members, 2))  # of loans and of decisions
        net.register_buffer("codes", torch.arange(self.policies)[:, None], persistent=False)
        return net

    def initialise(self, rows: Rows) -> None:
        self.net.default.start_at(torch.tensor([log_odds(rows.default_rate)]))
        self.net.loan_range.fit(self.features(rows.accepts))

    def count(self, rows: Rows) -> None:
        """The more rows, the less the priors weigh against a mean loss."""
        unit = rows.decision_weight[rows.known & (rows.decision_weight > 0)]
        loans = rows.weight[rows.known].sum() / (unit.mean() if len(unit) else 1)
        self.net.counts.copy_(torch.tensor([loans, max(np.count_nonzero(rows.decision_weight), 1)]))

    def inherit(self, earlier: NeuralModel) -> None:
        """Nothing: an earlier fit's members have seen the rows that these must leave out."""

    def features(self, rows: Rows) -> dict[str, Tensor]:
        return super().features(rows) | {"x": tensor(rows.dense)}

    def fold_of(self, rows: Rows) -> np.ndarray:
        """By borrower, or else by applicant: inference may enter one reject several times."""
        key = np.where(rows.group == ALONE, rows.origin, rows.group)
        return (key * GOLDEN % 1 * self.folds).astype(np.int64)

    def targets(self, rows: Rows) -> dict[str, Tensor]:
        target, decided = np.zeros(len(rows)), np.flatnonzero(rows.decision_weight)
        declined = declined_by_policy(rows[decided])
        for code in np.unique(rows.policy[decided]):
            own = rows.policy[decided] == code
            target[decided[own]] = policy_target(rows[decided[own]], declined[own])
        return super().targets(rows) | {
            "policy_target": tensor(target),
            "policy": torch.tensor(rows.policy, dtype=torch.int64),
            "fold": torch.from_numpy(self.fold_of(rows)),
        }

    def default_tower(self, batch: Batch) -> Tensor:
        return self.net.default(*self.net.loan_range(batch))

    def towers(self, batch: Batch) -> tuple[Tensor, Tensor]:
        return self.default_tower(batch), self.net.rejection(batch["x"], batch)

    def loss(self, batch: Batch) -> Terms:
        net, (default, rejection) = self.net, self.towers(batch)
        shown = (batch["fold"] != net.fold)[:, None]
        decisions = (batch["policy"] == net.codes) * batch["decision_weight"]
        loans, decided = net.counts.unbind(1)
        prior = net.default.penalty(SLOPE_SPREAD, self.prior)
        if net.default.scale is not None:
            prior = prior + self.sparsity * net.default.scale.abs().sum((1, 2))
        return {
            "default": _cross_entropy(default, batch["outcome"], shown * batch["weight"]),
            "rejection": _cross_entropy(rejection, batch["policy_target"], shown * decisions),
            "prior": prior / loans + net.rejection.penalty(POLICY_SPREAD, POLICY_SPREAD) / decided,
        }

    def standing(self, batch: Batch) -> Standing:
        return self.net.anchor.standing(batch["x"], *self.towers(batch))

    def logits(self, batch: Batch) -> Tensor:
        return self.net.anchor.equations.applicants(self.standing(batch)).logit(1e-7)

    def predict_rejected(self, rows: Rows) -> np.ndarray:
        """The PD of applicants who are known to have been rejected, which is higher."""
        anchor = self.net.anchor
        if not len(rows):
            return np.zeros(0)
        scales, cutoffs = (v.cpu().numpy().view(float) for v in (anchor.scales, anchor.cutoffs))
        depth, declined = np.full(len(rows), np.nan), np.ones(len(rows), bool)
        for code in np.flatnonzero(~np.isnan(scales[:, 0, 0])):
            recorded = recorded_score(rows.old_score, declined, scales[code], cutoffs[code])
            depth = np.where(rows.policy == code, recorded, depth)

        def pds(batch: Batch) -> Tensor:
            own = batch["policy"] == self.net.codes
            return anchor.equations.rejects(self.standing(batch), own, batch["depth"]).mean(0)

        known = {"depth": tensor(depth), "policy": torch.tensor(rows.policy)}
        return self._in_parts(pds, self.features(rows) | known).cpu().double().numpy()

    def _tower_logits(self, rows: Rows) -> np.ndarray:
        """[settings, 2, towers, 2, rows]: the members' mean, and that of the one left out."""

        def of_batch(batch: Batch) -> Tensor:
            towers, left_out = torch.cat(self.towers(batch), 1), batch["fold"] == self.net.fold
            both = torch.stack([towers / self.folds, towers * left_out[:, None, None]], 1)
            return both.unflatten(0, (-1, self.folds)).sum(1)

        data = self.features(rows) | {"fold": torch.from_numpy(self.fold_of(rows))}
        return self._in_parts(of_batch, data).cpu().double().numpy()

    def setting_losses(self) -> Tensor:
        """The default tower's log-loss on the loans, each scored by the member that left it out."""
        loans = self.inputs.train.accepts
        loans = loans[loans.decision_weight > 0]  # not on inferred outcomes
        logits = tensor(self._tower_logits(loans)[:, 1, 0].mean(1))
        return cross_entropy(
            logits, tensor(loans.outcome), tensor(loans.weight / loans.weight.mean())
        )

    def anchor(self) -> Anchoring:
        """Weigh the evidence on the towers as they now stand, and fill the anchor."""
        rows = self.inputs.train
        mean, held_out = self._tower_logits(rows)[best_setting(self) if self.searching else 0]
        options = {name: getattr(self, name) for name in ("slope", "trust", "fair", "refit")}
        rng = stream(self.inputs.seed, "anchored")
        anchoring = Anchoring.fit(rows, mean, held_out, rng, **options)
        self.net.anchor.load_state_dict(
            {k: torch.tensor(v) for k, v in anchoring.buffers().items()}
        )
        return anchoring

    def finalise(self) -> None:
        self.anchor()
        if self.trainer.world_size > 1:  # processes may round differently
            broadcast(self.net.anchor.buffers())
        loans = self.inputs.train.accepts
        if len(loans := loans[loans.decision_weight > 0]):  # not on inferred outcomes
            risk = self.predict_members(loans)[self.fold_of(loans), np.arange(len(loans))]
            self.cross_validated_loss = float(log_loss(risk, loans.outcome, loans.weight))

    def facts(self) -> dict[str, float]:
        state = {name: value.cpu().numpy() for name, value in self.net.anchor.state_dict().items()}
        codes, off_file = state["learned"].nonzero()[0], 1 / (1 + state["probit"][:, 0] ** 2)
        figures = {"trust": state["trusts"], "lean": state["leans"], "off_file": off_file}
        return super().facts() | policy_facts(codes, {k: v[codes] for k, v in figures.items()})

    # Lightning's hooks

    @property
    def finished(self) -> bool:
        return super().finished or self.trainer.current_epoch >= self.epochs

    def own_callbacks(self) -> list[pl.Callback]:
        return [*super().own_callbacks(), _Anchoring()]

    def configure_optimizers(self) -> Any:
        if "scheduler" in self.swapped:
            return super().configure_optimizers()
        optimiser, epochs = super().configure_optimizers(), self.epochs
        cosine = torch.optim.lr_scheduler.LambdaLR(
            optimiser, lambda epoch: (1 + math.cos(math.pi * min(epoch / epochs, 1))) / 2
        )
        return [optimiser], [cosine]

    def validation_step(
        self, batch: Batch, batch_idx: int = 0, dataloader_idx: int = 0
    ) -> dict[str, Tensor]:
        """The default tower alone: these rows are loans, and no anchor is there in mid-fit."""
        if not len(batch["weight"]):
            return super().validation_step(batch)
        logits = self._in_parts(lambda b: self.default_tower(b).mean((1, 2)), batch)
        return {"logits": logits, "outcome": batch["outcome"], "weight": batch["weight"]}

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        # So that any of Lightning's checkpoints is a whole model.
        if self._resuming and self._inputs is not None and RESUME_ONLY not in checkpoint:
            self.anchor()
            checkpoint["state_dict"] |= self.net.anchor.state_dict(prefix="net.anchor.")
        super().on_save_checkpoint(checkpoint)


class _Anchoring(pl.Callback):
    """Counts the rows for the priors, and ends the fit with the schedule."""

    def on_fit_start(self, trainer: pl.Trainer, model: Any) -> None:
        if model.count_policies(model.inputs.train) > model.policies:
            raise InputError(
                "The data has a policy that the model has no tower for. Fit a clone()."
            )
        model.count(model.inputs.train)

    def on_train_epoch_end(self, trainer: pl.Trainer, model: Any) -> None:
        trainer.should_stop |= trainer.current_epoch + 1 >= model.epochs


def _cross_entropy(logits: Tensor, target: Tensor, weight: Tensor) -> Tensor:
    """[K, towers, 2, rows] logits under [K, towers, rows] weights. Each path learns alone."""
    each = binary_cross_entropy_with_logits(logits, target.expand_as(logits), reduction="none")
    return (each * weight[:, :, None]).sum((1, 2)).mean(-1)
