"""Which version of a paper's model a run is: as printed, as repaired, or with our additions."""

from collections.abc import Mapping
from typing import Any

from rejnet import _moved

_RMTNET: dict[str, list[Any]] = {
    "gate": ["learned"],
    "smoothing": [0],
    "pseudo_labels": ["auto", False],
}
# By class: the options that can depart from the paper, and their values that do not.
PAPERS: dict[str, dict[str, list[Any]]] = {"RMTNet": _RMTNET}
PAPERS |= {name: {"reject_odds": [1]} for name in ("M1", "M2")}
# The repairs to the net and the loss. A model is as printed when all are undone.
_VAE = {"equal_sides": False, "l2": 0, "likelihood": "gaussian"}
_NET = ("ordered_bins", "tied_signs", "base_rate_start", "mean_over_accepts")
PRINTED: dict[str, Mapping[str, Any]] = {
    "RMTNet": dict.fromkeys(_NET, False),
    "M1": _VAE,
    "M2": _VAE,
}


def _class(model: Mapping[str, Any]) -> str:
    module, _, name = str(model.get("_target_")).rpartition(".")
    return _moved.current(module, name)[1] if module.partition(".")[0] == "rejnet" else ""


def is_a_papers(model: Mapping[str, Any]) -> bool:
    return _class(model) in PAPERS


def additions(model: Mapping[str, Any]) -> dict[str, Any]:
    """The options in a model's settings that its paper does not have."""
    own = PAPERS.get(_class(model), {})
    return {name: model[name] for name in own if name in model and model[name] not in own[name]}


def labelled(model: Mapping[str, Any]) -> set[str]:
    """The options that `label` speaks for: the additions, and those at the paper's default."""
    own = PAPERS.get(_class(model), {})
    return {*additions(model), *(name for name in own if model.get(name) == own[name][0])}


def variant(model: Mapping[str, Any]) -> str:
    """In a few words. The paper's idea with its repairs needs none, and nor does another model."""
    if added := additions(model):
        return "not the paper's: " + ", ".join(f"{k}={str(v).lower()}" for k, v in added.items())
    printed = PRINTED.get(_class(model))
    return "as printed" if printed and printed.items() <= model.items() else ""


def label(model: Mapping[str, Any], inference: str) -> str:
    """Of a paper's model, such as `rmtnet++:anchored` or `m2 (as printed)`."""
    name = f"{model.get('name')}:{inference}".removesuffix(":none")
    return f"{name} ({words})" if (words := variant(model)) else name
