"""`model.search`: a grid of settings trained in one pass, each on members of its own."""

import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd
import torch

from rejnet.errors import InputError, suggest
from rejnet.training import weights as stored

if TYPE_CHECKING:
    from rejnet.training.neural import NeuralModel

Setting = dict[str, float]


def grid(model: "NeuralModel", search: Any) -> list[Setting]:
    """Every combination of the values in `search`, each checked as the option itself would be.

    As in scikit-learn, a list of grids gives the settings of each.
    """
    if isinstance(search, list) and all(isinstance(each, Mapping) for each in search):
        if len({frozenset(each) for each in search}) > 1:
            raise InputError("model.search: each grid of a list must name the same options.")
        return [setting for each in search for setting in grid(model, each)]
    if not isinstance(search, Mapping):
        raise InputError(
            f"model.search={search} cannot be used. Write it as "
            "'model.search={learning_rate:[0.001,0.01]}'."
        )
    for name, values in search.items():
        if name not in (options := model.get_params()):
            raise InputError(f"model.search: {name} is not an option. {suggest(name, options)}")
        if not isinstance(values, list | tuple) or not values:
            raise InputError(f"model.search: {name} takes a list of values, as in [0.1,0.3].")
        if name not in model.searchable:
            listed = ",".join(str(value).replace(" ", "") for value in values)
            raise InputError(
                f"model.search: the members of one net share {name}, and can differ only in "
                f"{', '.join(model.searchable)}. Sweep it instead: -m 'model.{name}={listed}'."
            )
        for value in values:
            if not isinstance(getattr(model.clone(search=None, **{name: value}), name), float):
                raise InputError(f"model.search: {name} takes numbers here, and not {value}.")
    values = itertools.product(*(map(float, each) for each in search.values()))
    return [dict(zip(search, each, strict=True)) for each in values] if search else []


def widen(model: "NeuralModel") -> None:
    """Give each setting a copy of the members, so that all start as a fit of their own would."""
    count, start = len(model.grid), stored.of(model)
    model.members *= count
    model.net = model.build(model.inputs.train.encoder)
    stacked = stored.of(model)
    for name, value in start.items():
        if stacked[name].shape != value.shape:
            start[name] = value.repeat(count, *[1] * (value.dim() - 1))
    if any(value.shape[:1] != (model.members,) for value in model.parameters()):
        raise InputError(
            f"model.search needs a net with the member axis first in every parameter, which "
            f"{model.name} lacks. Sweep instead, with -m."
        )
    stored.load(model, start)


def members_of(
    model: "NeuralModel", setting: int, settings: int, members: int, state: Mapping[str, Any]
) -> dict[str, Any]:
    """One setting's part of a state dict that holds `members` in all."""
    return dict(state) | {
        name: value.chunk(settings)[setting]
        for name, value in state.items()
        if value.shape[:1] == (members,)
        and not name.removeprefix("net.").startswith(model.unstacked)
    }


def best_setting(model: "NeuralModel") -> int:
    """The place of the lowest loss; the first, while there is none."""
    losses = model.setting_losses()
    return 0 if losses is None else int(losses.nan_to_num(torch.inf, torch.inf).argmin())


def spread(model: "NeuralModel") -> None:
    """Give each member its setting's values, for a fit."""
    rates = {"learning_rate", "weight_decay"}
    if rates & model.grid[0].keys() and not hasattr(model.trainer.optimizers[0], "rates"):
        raise InputError(
            f"model.search cannot set the rates of {model.name}'s own optimiser. Start "
            "from super().configure_optimizers(), or sweep with -m."
        )
    each = model.members // len(model.grid)
    for name in {*rates, *model.grid[0]}:
        given = [setting.get(name, getattr(model, name)) for setting in model.grid]
        model.per_member[name] = torch.tensor(given, device=model.device).repeat_interleave(each)
        if name not in rates:
            setattr(model, name, model.per_member[name])


def keep_best(model: "NeuralModel") -> None:
    """Narrow the net to the best setting's members, at the end of a fit."""
    if (by_setting := model.setting_losses()) is None:
        raise InputError("model.search chooses on validation rows, and has none. Give it some.")
    best, results = best_setting(model), pd.DataFrame(model.grid)
    results["validation_loss"] = by_setting.where(by_setting.isfinite(), torch.nan).tolist()
    model.search_results = results.assign(chosen=results.index == best)
    state = members_of(model, best, len(results), model.members, stored.of(model))
    model.members //= len(results)
    with torch.random.fork_rng(devices=[]):
        model.net = model.build(model.inputs.train.encoder).to(model.device)
    stored.load(model, state)
    vars(model).update(model.grid[best], per_member={}, searching=False)
    model.kept_loss = float(by_setting[best])
