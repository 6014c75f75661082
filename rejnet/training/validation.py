"""The validation metrics of every model."""

from collections.abc import Mapping
from typing import Any

import pytorch_lightning as pl
import torch
from torch import Tensor

from rejnet.metrics.collection import CreditMetric
from rejnet.networks.layers import cross_entropy


def log_epoch(model: pl.LightningModule, values: Mapping[str, Any]) -> None:
    """`log_dict`, for values that every process agrees on.

    It joins no collective: only some processes may have a logger, and the rest would never come.
    """
    trainer, numbers = model.trainer, {name: float(value) for name, value in values.items()}
    if trainer.loggers or trainer.progress_bar_callback or trainer.state.fn != "fit":
        shown = "valid/log_loss" in values
        # Together these two say that nothing is left to reduce, and spare Lightning's advice.
        agreed: dict[str, Any] = {"sync_dist": True, "rank_zero_only": True}
        model.log_dict(numbers, shown, on_step=False, on_epoch=True, batch_size=1, **agreed)
    else:  # only callbacks can be listening, and `log_dict` costs as much as a small epoch
        trainer.callback_metrics.update({k: torch.tensor(v) for k, v in numbers.items()})


class Validation(pl.Callback):
    """Logs `valid/log_loss`, a mean over the members, and `valid/auc` of their average PD.

    Attributes:
        loss: Each member's own loss, from the last validation.
        may_diverge: Whether a member that diverges merely loses, as a search's settings do.
    """

    loss: Tensor | None = None
    may_diverge = False

    def mean(self, values: Tensor) -> Tensor:
        if self.may_diverge:
            return values.where(values.isfinite(), torch.nan).nanmean()
        return values.mean()

    def on_validation_start(self, trainer: pl.Trainer, model: pl.LightningModule) -> None:
        self.sums: list[Tensor] = []
        self.auc, self.loss = CreditMetric("auc").to(model.device), None

    def on_validation_batch_end(  # type: ignore[override]
        self, trainer: pl.Trainer, model: pl.LightningModule, outputs: Any, *_: Any, **__: Any
    ) -> None:
        if isinstance(outputs, Mapping) and "logits" in outputs:
            logits, outcome, weight = (
                outputs[name].float().to(model.device) for name in ("logits", "outcome", "weight")
            )
            # With several processes, one of them may have no rows.
            loss = cross_entropy(logits, outcome, weight) * len(weight) if len(weight) else 0
            self.sums.append(torch.cat([logits.new_zeros(len(logits)) + loss, weight.sum()[None]]))
            risk = logits.sigmoid()
            self.auc.update(risk.nanmean(0) if self.may_diverge else risk.mean(0), outcome, weight)

    def on_validation_epoch_end(self, trainer: pl.Trainer, model: pl.LightningModule) -> None:
        if self.sums:
            sums = torch.stack(self.sums).sum(0)
            if trainer.world_size > 1:
                torch.distributed.all_reduce(sums)
            self.loss = sums[:-1] / sums[-1]
            mean = self.mean(self.loss)
            log_epoch(model, {"valid/log_loss": mean, "valid/auc": self.auc.compute()})
