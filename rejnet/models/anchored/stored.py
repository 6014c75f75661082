"""The trees' policies as the arrays of a saved model."""

from dataclasses import fields

from rejnet.anchoring.policies import Policies
from rejnet.anchoring.selection import SelectionModel
from rejnet.models.anchored.policy import PolicyScore
from rejnet.training.module import Arrays


def section(arrays: Arrays, name: str) -> Arrays:
    prefix = f"{name}."
    return {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}


def selection_arrays(selection: SelectionModel[PolicyScore]) -> Arrays:
    own = {each.name: getattr(selection, each.name) for each in fields(selection)[1:]}
    return selection.score.arrays() | own


def restore_selection(arrays: Arrays, columns: int) -> SelectionModel[PolicyScore]:
    return SelectionModel(
        PolicyScore.restore(arrays, columns),
        arrays["probit"].reshape(2),
        arrays["scale"].reshape(2, arrays["scale"].size // 2),
        arrays["cutoff"].reshape(1),
    )


def policy_arrays(policies: Policies[PolicyScore]) -> Arrays:
    arrays = {each.name: getattr(policies, each.name) for each in fields(policies)[1:]}
    for place, selection in enumerate(policies.selections):
        arrays |= {f"{place}.{name}": value for name, value in selection_arrays(selection).items()}
    return arrays


def restore_policies(arrays: Arrays, columns: int) -> Policies[PolicyScore]:
    count = len(arrays["codes"])
    routing = arrays["routing"].reshape(columns + 1, -1)
    if routing.shape[1] < max(count, 1):
        raise ValueError("there are more policies than routes to them")
    shapes = dict.fromkeys(("codes", "trusts", "leans", "information", "discounts"), (count,))
    return Policies(
        [restore_selection(section(arrays, str(place)), columns) for place in range(count)],
        routing=routing,
        blend=arrays["blend"].reshape(count + 2),
        lines=arrays["lines"].reshape(count, 2),
        **{name: arrays[name].reshape(shape) for name, shape in shapes.items()},
    )
