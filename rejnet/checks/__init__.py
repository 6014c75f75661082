"""What must hold for every method, ours or yours: `check_model(MyNet())` runs it all."""

import logging
import traceback
from collections.abc import Callable, Collection, Iterable
from typing import Any
from unittest.mock import patch

from rejnet.checks.inference import INFERENCE_CHECKS
from rejnet.checks.models import (
    MODEL_CHECKS,
    NET_CHECKS,
    Subject,
    a_reloaded_model_gives_the_same_scores,
    compiles_whole_and_once_for_each_phase,
)
from rejnet.errors import one_of
from rejnet.progress import progress
from rejnet.registry.building import named
from rejnet.training.neural import NeuralModel


def model_checks(model: Any) -> list[Callable[[Subject], None]]:
    if not model.storable:
        return [each for each in MODEL_CHECKS if each is not a_reloaded_model_gives_the_same_scores]
    return MODEL_CHECKS + NET_CHECKS * isinstance(model, NeuralModel)


def check_model(model: Any, skip: Collection[str] = (), *, compile: bool = False) -> None:
    """Run the checks that rejnet's own models pass, on small invented data.

    Args:
        model: An instance, a class, or a name as on the command line.
        skip: The names of checks to leave out.
        compile: Also check that a net compiles with no graph break, and once for each phase.

    Raises:
        AssertionError: It names every check that failed, and why.
    """
    model = _instance("model", model)
    asked = [compiles_whole_and_once_for_each_phase] * (compile and isinstance(model, NeuralModel))
    _run([*model_checks(model), *asked], Subject(model), skip)


def check_inference(inference: Any, skip: Collection[str] = ()) -> None:
    """Run the checks that rejnet's own inference methods pass. It is used as `check_model` is."""
    _run(INFERENCE_CHECKS, _instance("inference", inference), skip)


def _instance(group: str, given: Any) -> Any:
    if isinstance(given, str):
        return named(group, given)
    return given() if isinstance(given, type) else given


def _run(checks: Iterable[Callable[[Any], None]], subject: Any, skip: Collection[str]) -> None:
    by_name, failures = {check.__name__: check for check in checks}, []
    for name in skip:
        one_of("skip", name, by_name)
    # The checks score odd applicants on purpose, and a warning of drift would read as a failure.
    drift = logging.getLogger("rejnet.data.new_applicants")
    for name in progress([name for name in by_name if name not in skip], "Checks"):
        try:
            with patch.object(drift, "disabled", True):
                by_name[name](subject)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            cause = " ".join(f"{type(error).__name__}: {error}".split())[:300]
            failures.append(f"- {name}: {cause} ({place.filename}:{place.lineno})")
    if failures:
        raise AssertionError("\n".join([f"{len(failures)} of the checks failed:", *failures]))
    print(f"{len(by_name.keys() - set(skip))} checks passed.")
