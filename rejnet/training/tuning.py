"""`tune=N`: a random search, which chooses by cross-validated log loss on the training accepts."""

import json
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rejnet.data.rows import Rows
from rejnet.data.split import assign_folds, stream
from rejnet.errors import InputError, flag, in_a_line, number
from rejnet.files import plain, write_json
from rejnet.logs import without_warnings
from rejnet.metrics.scores import log_loss
from rejnet.progress import Progress
from rejnet.training.module import CreditModel

FOLDS = 3
Space = Mapping[str, Any]  # by option: a list of values, or {low: , high: , log: }
Setting = dict[str, Any]
Train = Callable[[CreditModel, Rows, Rows], CreditModel]  # a model, its rows, and the fold left out


@dataclass(frozen=True)
class Tuning:
    """What a search found.

    Attributes:
        model: An unfitted model with the chosen setting.
        table: A row for each setting, with its `validation_loss` and whether it was `chosen`.
        seconds: The CPU time of the search, the part before an interruption included.
    """

    model: CreditModel
    table: pd.DataFrame
    seconds: float


def draw(model: CreditModel, space: Space, count: int, seed: int) -> list[Setting]:
    """The model's own setting and then random ones, so that a larger count only adds to them."""
    if not isinstance(space, Mapping) or not space:
        raise InputError(
            f"tune= has no options of model={model.name} to vary. List them in a file "
            f"space/{model.name}.yaml beside the folder of its YAML, as in 'depth: [2, 4, 6]'."
        )
    rng, own = stream(seed, "tuning"), model.get_params()
    settings = [plain({name: own.get(name) for name in space})]
    for _ in range(100 * count):  # a small space has fewer than `count`
        try:
            setting = {name: _value(name, values, rng) for name, values in space.items()}
            if len(settings) < count and setting not in settings:
                model.clone(**setting)
                settings.append(setting)
        except InputError as error:
            raise InputError(f"The space of model={model.name}: {error}") from error
        if len(settings) == count:
            break
    return settings


def _value(name: str, values: Any, rng: np.random.Generator) -> Any:
    if isinstance(values, list | tuple) and values:
        return values[rng.integers(len(values))]
    if not isinstance(values, Mapping) or set(values) - {"log"} != {"low", "high"}:
        raise InputError(
            f"{name} takes a list such as [2, 4], or a range such as "
            "{low: 0.01, high: 0.1, log: true}."
        )
    log = flag(f"{name}.log", values.get("log", False))
    low = number(f"{name}.low", values["low"], 0 if log else -math.inf, strict=log)
    high = number(f"{name}.high", values["high"], low)
    whole = isinstance(values["low"], int) and isinstance(values["high"], int)
    ends = low, high + whole
    value = math.exp(rng.uniform(*np.log(ends))) if log else rng.uniform(*ends)
    return math.floor(value) if whole else min(max(float(f"{value:.3g}"), low), high)


def search(
    model: CreditModel,
    settings: Sequence[Setting],
    rows: Rows,
    seed: int,
    train: Train,
    path: Path | None = None,
) -> Tuning:
    """`path` keeps each loss as it comes, so that a second call goes on from there."""
    folds = list(_folds(rows if model.uses_rejects else rows.accepts, seed))
    if getattr(model, "cross_validates", False):  # its members each leave out a fold of their own
        folds = [(rows, rows[:0])]
    kept, losses = _read(path), np.full((len(folds), len(settings)), np.nan)
    meter, seconds, errors = Progress(f"Tuning {model.name}", losses.size), 0.0, list[Exception]()
    for places in _passes(model, settings):
        together = [settings[place] for place in places]
        for fold, (rest, held) in enumerate(folds):
            if (key := json.dumps([fold, together])) not in kept:
                start, failures = time.process_time(), len(errors)
                with without_warnings():  # they would be about models that are not kept
                    found = _losses(model, together, rest, held, train, errors)
                kept[key] = [*found, time.process_time() - start]
                if path is not None and len(errors) == failures:
                    write_json(path, kept)
            losses[fold, places], seconds = kept[key][:-1], seconds + kept[key][-1]
            meter.advance(len(places))
    meter.close()
    loss = losses.mean(0)
    if not np.isfinite(loss).any():
        reason = in_a_line(errors[0]) if errors else "its loss is not finite"
        raise InputError(f"tune= found no setting at which model={model.name} trains: {reason}")
    best = int(np.nanargmin(loss))
    table = pd.DataFrame(settings).assign(validation_loss=loss, chosen=np.arange(len(loss)) == best)
    return Tuning(_with(model, settings[best]), table, seconds)


def _with(model: CreditModel, setting: Setting) -> CreditModel:
    own = plain(model.get_params())
    return model.clone(**{name: v for name, v in setting.items() if v != own.get(name)})


def _folds(rows: Rows, seed: int) -> Iterator[tuple[Rows, Rows]]:
    """Only observed outcomes are left out. Rejects stay with every fold's training rows."""
    loans, fold = rows.known & (rows.decision_weight > 0), np.full(len(rows), -1)
    outcome = rows.outcome[loans]
    if (fewest := int(min((outcome == 1).sum(), (outcome == 0).sum()))) < FOLDS:
        raise InputError(
            f"tune= needs at least {FOLDS} defaults and {FOLDS} repaid loans, and one of them has "
            f"{fewest}. Leave it out, or use more rows."
        )
    fold[loans] = assign_folds(outcome, FOLDS, stream(seed, "tuning folds"), rows.group[loans])
    return ((rows[fold != each], rows[fold == each]) for each in range(FOLDS))


def _passes(model: CreditModel, settings: Sequence[Setting]) -> list[list[int]]:
    """The places of the settings that one net can hold side by side."""
    searchable = getattr(model, "searchable", ()) if "search" in model.get_params() else ()
    passes: dict[str, list[int]] = {}
    for place, setting in enumerate(settings):
        shared = {k: v for k, v in setting.items() if k not in _varied(setting, searchable)}
        passes.setdefault(json.dumps(shared), []).append(place)
    return list(passes.values())


def _varied(setting: Setting, searchable: Sequence[str]) -> list[str]:
    return [name for name, value in setting.items() if name in searchable and value != "auto"]


def _losses(
    model: CreditModel,
    settings: Sequence[Setting],
    rest: Rows,
    held: Rows,
    train: Train,
    errors: list[Exception],
) -> list[float]:
    """Each setting's loss on one fold. A setting that fails has NaN, and adds to `errors`."""
    if varied := _varied(settings[0], getattr(model, "searchable", ())):
        grids = [{name: [each[name]] for name in varied} for each in settings]
        with suppress(InputError):  # as where a net has no member axis; then one by one
            fitted: Any = train(_with(model, settings[0]).clone(search=grids), rest, held)
            return list(fitted.search_results["validation_loss"])
    losses = []
    for setting in settings:
        try:
            fitted = train(_with(model, setting), rest, held)
            risk = fitted.predict(held) if len(held) else None
            losses.append(
                float(fitted.cross_validated_loss)
                if risk is None
                else float(log_loss(risk, held.outcome, held.weight))
            )
        except Exception as error:  # a space may reach settings at which a model breaks down
            errors.append(error)
            losses.append(math.nan)
    return losses


def _read(path: Path | None) -> dict[str, list[float]]:
    """A damaged file only costs its fits."""
    with suppress(OSError, ValueError, TypeError, AttributeError, LookupError):
        kept = {} if path is None else json.loads(path.read_bytes())
        return {
            key: np.array(each, float).reshape(len(json.loads(key)[1]) + 1).tolist()
            for key, each in kept.items()
        }
    return {}
