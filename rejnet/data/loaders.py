"""A plain DataLoader's batches as `Rows`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from rejnet.data.encoder import Encoder
from rejnet.data.from_frame import amounts, as_frame, from_frame, outcomes
from rejnet.data.rows import Rows
from rejnet.errors import InputError

FORMS = (
    "A DataLoader must give x, (x, y) or (x, y, weight), with a column of x for each feature and "
    "y as -1 for a reject. For a raw table, use CreditDataModule."
)


def _arrays(batch: Any) -> list[np.ndarray]:
    parts = batch if isinstance(batch, Sequence) else [batch]
    if not (0 < len(parts) <= 3 and all(map(torch.is_tensor, parts)) and parts[0].dim() == 2):
        raise InputError(FORMS)
    return [part.detach().double().cpu().numpy() for part in parts]


def as_rows(batch: Any, encoder: Encoder | None) -> Rows:
    if encoder is None:
        raise InputError("The model is not fitted. Fit it first, or use load_from_checkpoint.")
    if isinstance(batch, Rows):
        if batch.encoder is not encoder and batch.encoder != encoder:
            raise InputError(
                "These rows were encoded for another model. Pass the CreditDataModule itself, as "
                "datamodule=, and not one of its loaders."
            )
        return batch
    x, y, weight = [*_arrays(batch), None, None][:3]
    assert x is not None
    if encoder.categories or x.shape[1] != len(encoder.numbers):
        raise InputError(
            f"The model takes {len(encoder.numbers)} numbers and {len(encoder.categories)} "
            f"categories, and the batch has {x.shape[1]} numbers. {FORMS}"
        )
    rows = encoder.encode_new(as_frame(x).set_axis(list(encoder.kinds), axis=1))
    if y is not None:
        outcome = outcomes(y, len(rows))
        rows = replace(rows, outcome=outcome, rejected=np.isnan(outcome))
    if (weight := amounts("The batch's weight", weight, len(rows))) is not None:
        rows = replace(rows, weight=weight, decision_weight=weight)
    return rows


def read_loader(loader: Iterable[Any], encoder: Encoder | None) -> Rows | None:
    """All its rows, with a new encoder if there is none. None if it holds a net's own batches."""
    with torch.random.fork_rng(devices=[]):
        batches = list(loader)
    if not batches:
        raise InputError("The training DataLoader is empty.")
    if isinstance(batches[0], Mapping) and encoder is not None:
        return None
    if isinstance(batches[0], Rows):
        return Rows.concatenate([as_rows(each, encoder or each.encoder) for each in batches])
    columns = [np.concatenate(part) for part in zip(*map(_arrays, batches), strict=True)]
    if len(columns) < 2:
        raise InputError(f"Training needs outcomes. {FORMS}")
    encoder = encoder or Encoder.fit(from_frame(columns[0], columns[1]))
    return as_rows([torch.from_numpy(each) for each in columns], encoder)
