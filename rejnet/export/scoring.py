"""All that follows the encoder's matrix, in torch operations that ONNX has too."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import scipy.special
import torch
from torch import Tensor, nn

from rejnet.data.encoder import CLIP, LARGEST, Encoder
from rejnet.data.knock_outs import RELATIONS, KnockOut
from rejnet.data.rows import Rows

NAN = float("nan")
# The cut-off is some applicant's own PD, and another runtime's rounding should not decline them.
ROUNDING = 3e-7
EDGE = 1e-7  # as in the calibration, whose package imports this one
Views = dict[str, Tensor]


def _single(values: Any) -> Tensor:
    return torch.tensor(np.asarray(values, np.float32))


class Interpolation(nn.Module):
    """`np.interp` for each column of [rows, columns]. ONNX has no search, so this bisects."""

    def __init__(self, lines: Sequence[tuple[Any, Any]]) -> None:
        super().__init__()
        self.steps = max(len(x) for x, _ in lines).bit_length()
        tables = np.zeros((3, len(lines), 2**self.steps))
        tables[0] = np.inf
        for column, (x, y) in enumerate(lines):
            x, y = np.asarray(x, float), np.asarray(y, float)
            slopes = np.diff(y) / np.where(np.diff(x) > 0, np.diff(x), np.inf)
            tables[:, column, : len(x)] = x, y, np.r_[slopes, 0]
        self.knots, self.values, self.slopes = torch.tensor(tables).flatten(1)
        self.first = torch.arange(len(lines)) * 2**self.steps
        self.least = torch.tensor(tables[0, :, 0])

    def forward(self, x: Tensor) -> Tensor:
        x = torch.maximum(x.double(), self.least)
        place = self.first.expand_as(x)
        for step in reversed(range(self.steps)):
            place = torch.where(self.knots[place + 2**step] <= x, place + 2**step, place)
        return self.slopes[place] * (x - self.knots[place]) + self.values[place]


class Encoding(nn.Module):
    """From the raw matrix to each view of it that `Rows` and `Encoder.bin` give a net."""

    def __init__(self, encoder: Encoder, bins: int | None) -> None:
        super().__init__()
        numbers, self.count = encoder.numbers, len(encoder.numbers)
        self.widths = _single([each.width for each in encoder.categories])
        # Each flag of `Rows.dense` says that one column's state or level has one value.
        flags = [np.arange(1, len(each.states) + 1) for each in numbers]
        flags += [np.arange(each.width) for each in encoder.categories]
        self.flagged = torch.tensor(np.repeat(np.arange(len(flags)), list(map(len, flags))))
        self.flag_values = _single(np.concatenate(flags))
        self.spiked = torch.tensor(encoder.spiked, dtype=torch.int64)
        self.spikes = _single([numbers[index].spike for index in encoder.spiked])
        self.codes = _padded([each.codes for each in numbers])
        self.has_missing = torch.tensor([each.has_missing for each in numbers])
        self.median, self.mean, self.scale = (
            _single([getattr(each, name) for each in numbers])
            for name in ("median", "mean", "scale")
        )
        self.by_rank = torch.tensor([bool(each.knots and each.scores) for each in numbers])
        self.scores = self.positions = None
        if self.by_rank.any():
            self.scores = Interpolation(
                [(each.knots, each.scores) if each.scores else ([0], [0]) for each in numbers]
            )
        if numbers and bins:
            knots = [np.asarray(each.knots or each.edges(bins)) for each in numbers]
            self.positions = Interpolation(
                [(x, each.position(x, bins)) for each, x in zip(numbers, knots, strict=True)]
            )

    def forward(self, x: Tensor) -> Views:
        values, levels = x[:, : self.count], x[:, self.count :]
        state = (values.isnan() & self.has_missing).float() if self.count else values
        for place, code in enumerate(self.codes, 1):
            state = torch.where(values == code, place + self.has_missing.float(), state)
        ordinary = torch.where(state > 0, NAN, values)
        filled = torch.where(ordinary.isnan(), self.median, ordinary)
        scaled = ((filled - self.mean) / self.scale).clamp(-CLIP, CLIP)
        if self.scores is not None:
            scaled = torch.where(self.by_rank, self.scores(filled).float(), scaled)
        dense, trees = [scaled], [ordinary]
        if len(self.flagged):
            flags = _joined([state, levels])[:, self.flagged] == self.flag_values
            dense, trees = [*dense, flags.float()], [*trees, flags.float()]
        if len(self.spiked):
            spiked = ((ordinary[:, self.spiked] - self.spikes).abs() > 0).float()
            dense, trees = [*dense, spiked], [*trees, torch.zeros_like(spiked)]
        return {
            "dense": _joined(dense),
            "trees": _joined(trees),
            "x": x,
            "numbers": values,
            "standardised": scaled,
            "position": values if self.positions is None else self.positions(filled).float(),
            "state": state,
            "codes": levels,
            "level": torch.where(levels < self.widths, levels, -1.0),
        }


def _joined(parts: Sequence[Tensor]) -> Tensor:
    return torch.cat([each for each in parts if each.shape[1]], 1)


def _padded(lists: Sequence[Sequence[float]]) -> Tensor:
    """[the longest's length, lists], with NaN after each one's end."""
    table = np.full((max(map(len, lists), default=0), len(lists)), NAN)
    for column, each in enumerate(lists):
        table[: len(each), column] = each
    return _single(table)


def views_of(features: Mapping[str, Tensor], views: Views) -> dict[str, tuple[str, torch.dtype]]:
    """Which view each of a net's `features` is, and its type.

    They are made in NumPy, which cannot be exported, so they are known by their values. Those that
    match none are left out, as only a loss may need them.
    """

    def same(feature: Tensor, view: Tensor) -> bool:
        alike = feature.shape == view.shape
        return alike and torch.allclose(feature.float(), view, atol=1e-5, equal_nan=True)

    found = {}
    for name, feature in features.items():
        # Its own name first, since in a few rows two views may happen to agree.
        order = sorted(views, key=lambda view: view != name or name == "x")
        if view := next((each for each in order if same(feature, views[each])), None):
            found[name] = view, feature.dtype
    return found


class Scoring(nn.Module):
    """From `Rows.for_rules` to the PD, the first rule that is broken, and whether to decline.

    Rules count from 1, and 0 is none.
    """

    def __init__(self, fitted: Any, model: nn.Module, sample: Rows) -> None:
        super().__init__()
        encoder, self.net = fitted.encoder, model
        self.columns, self.cutoff, self.curve = len(encoder.columns), fitted.cutoff, fitted.curve
        bins = getattr(model, "bins", None)
        self.encoding = Encoding(encoder, bins if isinstance(bins, int) else None)
        self.inputs = views_of(fitted.model.features(sample), self.encoding(_single(sample.x)))
        self.unseen = _padded([getattr(each, "unseen_codes", ()) for each in encoder.rule_columns])
        self.rules = [_test_of(rule) for rule in fitted.knock_outs]
        points = self.curve.x, self.curve.y
        self.through = None if None in points else Interpolation([points])

    def forward(self, raw: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        x = torch.where(raw.isinf(), NAN, raw)
        x = torch.where(x.abs() > LARGEST, x.sign() * LARGEST, x)
        for code in self.unseen:
            x = torch.where(x == code, NAN, x)
        views = self.encoding(x[:, : self.columns])
        batch = {name: views[view].to(kind) for name, (view, kind) in self.inputs.items()}
        risk = self._calibrated(_expit(self.net.logits(batch).double()).mean(0))  # type: ignore[operator]
        rule = torch.zeros_like(risk, dtype=torch.int64)
        for place, broken in reversed(list(enumerate(self.rules, 1))):
            rule = torch.where(broken(x), place, rule)
        declined = (rule > 0) | (risk > (1 if self.cutoff is None else self.cutoff) + ROUNDING)
        return risk.float(), rule, declined.long()

    def _calibrated(self, risk: Tensor) -> Tensor:
        curve = self.curve
        if self.through is not None:
            return self.through(risk[:, None])[:, 0]
        if (curve.a, curve.b, curve.c) == (1, 1, 0):
            return risk
        risk = risk.clamp(EDGE, 1 - EDGE)
        return _expit(curve.a * risk.log() - curve.b * (1 - risk).log() + curve.c)


def _expit(odds: Tensor) -> Tensor:
    """onnxruntime's own is only near enough in absolute terms, which a calibration may magnify."""
    return 1 / (1 + (-odds).exp())


def _test_of(rule: KnockOut) -> Callable[[Tensor], Tensor]:
    place, value, codes = rule.place, rule.code, getattr(rule.column, "codes", ())

    def broken(x: Tensor) -> Tensor:
        if rule.relation == "=":
            return x[:, place].isnan() if np.isnan(value) else x[:, place] == value
        beyond = RELATIONS[rule.relation](x[:, place], value)
        for code in codes:  # a code is no amount
            beyond = beyond & (x[:, place] != code)
        return beyond

    return broken


def _log_erfcx(s: Any) -> Any:
    t = (s + 1) / 2
    return np.log(scipy.special.erfcx(2 / t - 2) / t)


# With t = 2 / (2 + x), ln(erfcx(x) / t) is smooth on all of (0, 1], so a polynomial fits to 1e-9.
_ERFCX = np.polynomial.chebyshev.cheb2poly(np.polynomial.chebyshev.chebinterpolate(_log_erfcx, 14))


def erfcx(x: Tensor) -> Tensor:
    """exp(x²) erfc(x), which the anchored net needs and ONNX lacks."""
    size = x.double().abs()
    t = 2 / (2 + size)
    s, total = 2 * t - 1, torch.zeros_like(t)
    for term in _ERFCX[::-1].tolist():
        total = total * s + term
    right = t * total.exp()
    return torch.where(x < 0, 2 * (size * size).exp() - right, right).to(x.dtype)
