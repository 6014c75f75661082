"""`evaluate.py task=recommend`: which method to use on this data, if any."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

from rejnet.data.encoder import Encoder
from rejnet.errors import InputError, one_of
from rejnet.evaluation.recommend import Recommendation, Recommender, ignores_rejects
from rejnet.options import construct
from rejnet.registry.building import make_recipe
from rejnet.registry.configs import compose
from rejnet.registry.search_path import choices
from rejnet.report.page import as_text
from rejnet.report.recommend import recommendation_page, summary
from rejnet.tasks.output import reporting
from rejnet.training.fit import Recipe

log = logging.getLogger(__name__)
POOR_LEVEL = 0.5


def options(method: str) -> list[str]:
    """What train.py takes for MODEL or MODEL:INFERENCE."""
    model, _, inference = method.partition(":")
    return [
        f"model={one_of('model', model, choices('model'))}",
        f"inference={one_of('inference', inference or 'none', choices('inference'))}",
    ]


def short_list(baseline: str, methods: Sequence[str]) -> dict[str, Recipe]:
    if not isinstance(methods, list) or not all(isinstance(each, str) for each in methods):
        raise InputError("methods takes a list, as in 'methods=[anchored,xgb:parceling]'.")
    recipes = {name: make_recipe(compose(options(name))) for name in [baseline, *methods]}
    if not ignores_rejects(recipes[baseline]):
        raise InputError(f"baseline={baseline} uses the rejects. Choose one such as xgb or lr.")
    if len(recipes) < 2:
        raise InputError(f"methods has nothing to compare with {baseline}. Add one: anchored.")
    for name, recipe in recipes.items():
        if recipe.inference.sees_hidden_outcomes:
            raise InputError(f"methods: no lender can use {name}. Leave it out.")
    return recipes


def _warn_of_poor_pds(advice: Recommendation) -> None:
    level, ratio = advice.table.loc[advice.method, ["level", "level_ratio"]]
    if level > POOR_LEVEL:
        log.warning(
            "%s comes first, but its PDs are off: %.2f times the default rate past the rehearsal's "
            "cut-off. Use it to order applicants, not to price them.",
            *(advice.method, ratio),
        )


def run(settings: Mapping[str, Any]) -> dict[str, Any]:
    baseline = str(settings["baseline"])
    recipes = short_list(baseline, settings["methods"])
    rehearsal = construct(Recommender, settings["rehearsal"], "rehearsal")
    with reporting(settings, "advice.json") as task:
        known = task.portfolio.applications
        rows = Encoder.fit(known).encode(known)
        log.info("Comparing %s.", ", ".join(recipes))
        advice = rehearsal.recommend(rows, recipes, baseline, settings["seed"])
        _warn_of_poor_pds(advice)
        gain, low, high = advice.gain
        result = {
            "method": advice.method,
            "accepts_only": advice.accepts_only,
            "expected_gain": gain,
            "expected_gain_low": low,
            "expected_gain_high": high,
            "baseline": baseline,
            "options": options(advice.method),
            "methods": advice.table.reset_index().to_dict("records"),
            "loans": advice.loans,
            "defaults": advice.defaults,
            "policy_fidelity": advice.fidelity,
            "policy_trust": advice.trust,
            "rehearsal": settings["rehearsal"],
            "seed": settings["seed"],
            "data_sha256": task.portfolio.fingerprint(),
        }
        page = recommendation_page(advice, " ".join(options(advice.method)))
        task.publish(page, result, as_text(summary(advice)))
    return result
