"""TabM (Gorishniy et al., 2025) as a scikit-learn classifier. Its package has the net alone."""

import copy
from itertools import count
from typing import Any, Self

import numpy as np
import pandas as pd
import torch
from rtdl_num_embeddings import PiecewiseLinearEmbeddings
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.preprocessing import QuantileTransformer
from sklearn.utils import Tags
from tabm import TabM
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from rejnet.data.split import stratified
from rejnet.metrics.scores import log_loss

SCORING_ROWS = 1024


class TabMClassifier(ClassifierMixin, BaseEstimator):
    """With piecewise-linear embeddings, and its authors' sizes, optimiser and patience.

    It stops early by the log loss on a share `validation` of its rows. With no `device`, it takes a
    GPU if there is one.
    """

    def __init__(
        self,
        *,
        k: int = 32,
        n_blocks: int = 2,
        d_block: int = 512,
        dropout: float = 0.1,
        d_embedding: int = 16,
        n_bins: int = 48,
        lr: float = 0.002,
        weight_decay: float = 0.0003,
        batch_size: int = 256,
        patience: int = 16,
        validation: float = 0.2,
        device: str | None = None,
        random_state: int | None = None,
    ) -> None:
        self.k, self.n_blocks, self.d_block, self.dropout = k, n_blocks, d_block, dropout
        self.d_embedding, self.n_bins = d_embedding, n_bins
        self.lr, self.weight_decay, self.batch_size = lr, weight_decay, batch_size
        self.patience, self.validation = patience, validation
        self.device, self.random_state = device, random_state

    def fit(self, X: pd.DataFrame, y: Any, sample_weight: Any = None) -> Self:
        """`X` has no gaps, and its categories have the dtype `category`."""
        rng, X, y = np.random.default_rng(self.random_state), pd.DataFrame(X), np.asarray(y)
        weight = np.ones(len(y)) if sample_weight is None else np.asarray(sample_weight)
        # An inference method may enter one applicant twice, and both belong on one side.
        applicant = pd.factorize(pd.util.hash_pandas_object(X, index=False))[0]
        held = stratified(y, self.validation, rng, applicant)
        train = ~held
        held = held if weight[held].any() else train  # too few rows to spare any
        self.classes_ = np.array([0, 1])
        self.device_ = self.device or ("cuda" if torch.cuda.is_available() else "cpu")
        torch.manual_seed(int(rng.integers(2**63)))
        self.net_ = self._build(X[train], rng).to(self.device_)
        inputs = self._inputs(X[train])
        outcome, share = (
            torch.tensor(each[train, None], dtype=torch.float32, device=self.device_)
            for each in (y, weight / weight.mean())
        )
        optimiser = torch.optim.AdamW(
            self.net_.parameters(), self.lr, weight_decay=self.weight_decay, fused=True
        )
        lowest, kept, best = np.inf, 0, self.net_.state_dict()
        for epoch in count():
            self.net_.train()
            for batch in torch.randperm(len(outcome), device=self.device_).split(self.batch_size):
                logits = self._logits(inputs, batch)
                optimiser.zero_grad()
                target = outcome[batch].expand_as(logits)
                binary_cross_entropy_with_logits(logits, target, share[batch]).backward()
                torch.nn.utils.clip_grad_norm_(self.net_.parameters(), 1.0)
                optimiser.step()
            loss = log_loss(self.predict_proba(X[held])[:, 1], y[held], weight[held])
            if loss < lowest:
                lowest, kept, best = loss, epoch, copy.deepcopy(self.net_.state_dict())
            elif epoch - kept >= self.patience:
                break
        self.net_.load_state_dict(best)
        return self

    def _build(self, X: pd.DataFrame, rng: np.random.Generator) -> TabM:
        self.categories_ = list(X.select_dtypes("category"))
        self.numbers_ = [name for name in X if name not in self.categories_]
        sizes = [len(X[name].cat.categories) for name in self.categories_]
        embeddings = None
        if self.numbers_:
            # The noise parts ties, as in the authors' example.
            numbers = X[self.numbers_].to_numpy(float)
            self.scale_ = QuantileTransformer(
                n_quantiles=min(max(len(X) // 30, 10), 1000, len(X)),
                output_distribution="normal",
                subsample=None,
            ).fit(numbers + rng.normal(0, 1e-5, numbers.shape))
            scaled = torch.tensor(self.scale_.transform(numbers), dtype=torch.float32)
            steps = torch.linspace(0, 1, self.n_bins + 1)
            bins = [_edges(each.quantile(steps).unique()) for each in scaled.T]
            embeddings = PiecewiseLinearEmbeddings(
                bins, self.d_embedding, activation=False, version="B"
            )
        return TabM.make(
            n_num_features=len(self.numbers_),
            cat_cardinalities=sizes,
            num_embeddings=embeddings,
            d_out=1,
            **{name: getattr(self, name) for name in ("k", "n_blocks", "d_block", "dropout")},
        )

    def _inputs(self, X: pd.DataFrame) -> list[Tensor | None]:
        numbers = codes = None
        if self.numbers_:
            scaled = self.scale_.transform(X[self.numbers_].to_numpy(float))
            numbers = torch.tensor(scaled, dtype=torch.float32, device=self.device_)
        if self.categories_:
            levels = np.column_stack([X[name].cat.codes for name in self.categories_])
            codes = torch.tensor(levels, dtype=torch.int64, device=self.device_)
        return [numbers, codes]

    def _logits(self, inputs: list[Tensor | None], batch: Tensor) -> Tensor:
        """[rows, k]"""
        return self.net_(*(None if each is None else each[batch] for each in inputs))[..., 0]

    @torch.no_grad()
    def predict_proba(self, X: pd.DataFrame) -> np.ndarray:
        self.net_.eval()
        inputs, rows = self._inputs(pd.DataFrame(X)), torch.arange(len(X), device=self.device_)
        parts = [self._logits(inputs, each).sigmoid().mean(1) for each in rows.split(SCORING_ROWS)]
        risk = torch.cat(parts).cpu().double().numpy()
        return np.column_stack([1 - risk, risk])

    def predict(self, X: pd.DataFrame) -> np.ndarray:
        return self.predict_proba(X).argmax(1)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical, tags.classifier_tags.multi_class = True, False
        return tags


def _edges(edges: Tensor) -> Tensor:
    """The package wants two bins or more, which a flag or a constant does not have."""
    return edges if len(edges) > 2 else torch.linspace(edges[0] - 1, edges[-1] + 1, 3)
