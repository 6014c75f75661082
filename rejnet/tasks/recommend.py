"""`evaluate.py task=recommend`: which method to use on this data, if any."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rejnet.data.encoder import Encoder
from rejnet.errors import InputError, one_of
from rejnet.evaluation.recommend import Recommendation, Recommender, ignores_rejects
from rejnet.files import write_json
from rejnet.options import construct
from rejnet.report.data_check import add_data_check
from rejnet.report.page import as_text
from rejnet.report.recommend import recommendation_page, summary
from rejnet.runs.folder import exclusive
from rejnet.tasks.console import collected_warnings, printable
from rejnet.tasks.loading import check_data, load_portfolio
from rejnet.tasks.output import free_folder
from rejnet.tasks.settings import choices, compose
from rejnet.tasks.threads import limited
from rejnet.training.recipe import Recipe

log = logging.getLogger(__name__)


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
    recipes = {name: Recipe.from_settings(compose(options(name))) for name in [baseline, *methods]}
    if not ignores_rejects(recipes[baseline]):
        raise InputError(f"baseline={baseline} uses the rejects. Choose one such as xgb or lr.")
    if len(recipes) < 2:
        raise InputError(f"methods has nothing to compare with {baseline}. Add one: anchored.")
    for name, recipe in recipes.items():
        if recipe.new_inference().sees_hidden_outcomes:
            raise InputError(f"methods: no lender can use {name}. Leave it out.")
    return recipes


def _warn_of_poor_pds(advice: Recommendation) -> None:
    own, baseline = advice.table["brier"][[advice.method, advice.baseline]]
    if own > 1.1 * baseline:
        log.warning(
            "%s ranks best, but its PDs are off: a Brier score of %.3f against %.3f for %s. "
            "Use it to order applicants, not to price them.",
            *(advice.method, own, baseline, advice.baseline),
        )


def run(settings: Mapping[str, Any]) -> dict[str, Any]:
    baseline = str(settings["baseline"])
    recipes = short_list(baseline, settings["methods"])
    rehearsal = construct(Recommender, settings["rehearsal"], "rehearsal")
    out = free_folder(settings, "advice.json")
    with collected_warnings() as warnings, limited(settings["threads"]):
        portfolio = load_portfolio(settings)
        check, known = check_data(portfolio), portfolio.applications
        rows = Encoder.fit(known).encode(known)
        with exclusive(out):
            log.info("Rehearsing %s.", ", ".join(recipes))
            advice = rehearsal.recommend(rows, recipes, baseline, settings["seed"])
            _warn_of_poor_pds(advice)
            gain, low, high = advice.gain
            found = {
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
                "data_sha256": portfolio.fingerprint(),
            }
            page = recommendation_page(advice, " ".join(options(advice.method)))
            add_data_check(page, portfolio, check)
            page.warnings += warnings
            page.write(out / "report.html")
            write_json(out / "advice.json", found)
    print(
        printable(f"{as_text(summary(advice))}\n\n{page.headline}\nSee {Path(out, 'report.html')}")
    )
    return found
