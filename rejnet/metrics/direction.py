"""Which way a metric improves, by its name."""

import re

LOWER = {"brier", "cost", "error", "level", "loss", "mae", "mse", "nll", "rmse"}
LOWER |= {"default", "rejection"}  # rates of them, and the loss terms of that name
HIGHER = {"auc", "pauc", "auroc", "gini", "ks", "measure", "accuracy", "precision", "recall"}
HIGHER |= {"acc", "auk", "f1", "kickout", "profit", "approval"}


def direction(metric: object, otherwise: str = "min") -> str:
    """`min` or `max`, as in Lightning's `mode`. The last word that tells decides."""
    for word in reversed(re.findall(r"[a-z0-9]+", str(metric).lower())):
        if word in LOWER | HIGHER:
            return "min" if word in LOWER else "max"
    return otherwise
