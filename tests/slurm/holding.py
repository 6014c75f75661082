"""Keeps a run in mid-training until it is stopped, so that no test races against a fit."""

import os
import time

import pytorch_lightning as pl


class Hold(pl.Callback):
    """Only seed 0, on a job's first attempt, after its second epoch's checkpoint."""

    def on_train_epoch_end(self, trainer, model):
        first = "SLURM_JOB_ID" in os.environ and not int(os.environ.get("SLURM_RESTART_COUNT", 0))
        if first and trainer.current_epoch == 2 and model.inputs.seed == 0:
            if trainer.is_global_zero:
                print("Holding.", flush=True)
            for _ in range(6000):
                time.sleep(0.1)
