"""Cross-fitting: no row is judged by a model that saw it."""

from collections.abc import Callable

import numpy as np

from rejnet.progress import progress

CHUNK = 20_000  # rows scored at once, which bounds the memory of spline bases and kernels


def out_of_fold(
    fold: np.ndarray,
    predict: Callable[[int, np.ndarray], np.ndarray],
    chunk: int | None = None,
    *,
    label: str = "",
) -> np.ndarray:
    """Each row's entry from `predict(k, places)`, which scores rows of fold k by a fit without it.

    That is asked once for each fold, or for each `chunk` of its rows. A `label` shows progress.
    """
    scores, folds, step = None, np.unique(fold).tolist(), chunk or len(fold)
    for each in progress(folds, label) if label else folds:
        own = np.flatnonzero(fold == each)
        for places in np.split(own, range(step, len(own), step)):
            part = predict(each, places)
            scores = np.empty((len(fold), *part.shape[1:])) if scores is None else scores
            scores[places] = part
    return np.empty(0) if scores is None else scores
