"""A sweep under `hydra/sweeper=optuna`, which stops at a failure and logs where nobody sees it."""

import logging
import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf

from rejnet.tasks.console import printable

log = logging.getLogger(__name__)
OBJECTIVE = "model/validation_loss"  # what Hydra's tuning sweepers get; never a test figure


def is_study(hydra: Any) -> bool:
    return "optuna" in str(hydra.sweeper.get("_target_"))


def is_tuning() -> bool:
    """Whether a sweeper or a W&B agent waits for this run's validation loss."""
    study = HydraConfig.initialized() and is_study(HydraConfig.get())
    return study or "WANDB_SWEEP_ID" in os.environ


def trial(train: Callable[[], Mapping[str, float | None]]) -> float:
    """The loss of one trial. A failed one loses to all others, so the study avoids its settings."""
    try:
        loss = train().get(OBJECTIVE)
    except Exception as error:  # such as a diverged net, or one too large for the GPU
        log.warning(
            "This trial failed, and the study goes on. %s", str(error) or type(error).__name__
        )
        return math.inf
    if loss is None or not math.isfinite(loss):
        log.warning("This trial has no %s, and the study goes on.", OBJECTIVE)
        return math.inf
    return loss


class BestTrial(Callback):
    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        if is_study(config.hydra):
            self._results(config).unlink(missing_ok=True)  # an earlier study's

    def on_multirun_end(self, config: DictConfig, **_: Any) -> None:
        if not (is_study(config.hydra) and self._results(config).is_file()):
            return
        best: Any = OmegaConf.load(self._results(config))
        if math.isinf(best.best_value):
            # Hydra would turn any other exception into a warning.
            raise SystemExit(f"Error: no trial gave a {OBJECTIVE}. Their warnings say why.")
        options = " ".join(f"{name}={value}" for name, value in best.best_params.items())
        print(printable(f"\nThe best trial has a {OBJECTIVE} of {best.best_value:.4f}: {options}"))

    def _results(self, config: DictConfig) -> Path:
        return Path(config.hydra.sweep.dir, "optimization_results.yaml")
