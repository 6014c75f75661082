"""`evaluate.py task=infer`: the rows that a run's model was trained on, for use in another tool.

A run folder does not keep them, so the data is read again and the inference is repeated.
"""

import logging
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from rejnet.benchmark.priors import left_out
from rejnet.data.applications import Applications, text_key
from rejnet.data.rows import Rows
from rejnet.errors import InputError
from rejnet.files import write_csv
from rejnet.options import find_class
from rejnet.registry.building import BASES, make_recipe
from rejnet.runs.folder import RunFolder
from rejnet.runs.saving import load_model
from rejnet.tasks import threads
from rejnet.tasks.output import checked_file
from rejnet.tasks.single import SingleFit
from rejnet.tasks.test import job_as_trained
from rejnet.training import devices, parts
from rejnet.training.fit import Recipe
from rejnet.training.module import FitInputs

log = logging.getLogger(__name__)
ADDED = ("outcome", "weight", "inferred")


def run(settings: Mapping[str, Any]) -> None:
    folder = RunFolder(str(settings["run"]))
    saved, trust = folder.settings(), settings.get("trust") or ()
    saved |= {"data": saved["data"] | settings["data"], "sweep": None, "trust": trust}
    output = checked_file(settings["output"], folder, saved["data"])
    if output.suffix.lower() != ".csv":
        raise InputError(f"output={output}: the table is written as CSV. End the name with .csv.")
    fitted, recipe = load_model(folder.model, trust), _recipe(saved, folder)
    job = job_as_trained(saved, folder)
    assert isinstance(job, SingleFit)
    # Applications hold no hidden outcome, and nothing else of the portfolio is used.
    known = (job.portfolio if saved.get("refit") else job.train).applications
    prior = left_out(saved["recorded"].get("prior_without"))
    with threads.limited(settings["threads"]), prior.in_use():
        inferred = recipe.infer(fitted.encoder.encode(known))
    table = inferred_table(known, inferred.labelled)
    write_csv(output, table)

    guessed = int(table["inferred"].sum())
    which = "all applicants" if saved.get("refit") else "the training applicants"
    print(
        f"Wrote {len(table):,} rows from {which} to {output}: {len(table) - guessed:,} with an "
        f"observed outcome and {guessed:,} with an inferred one."
    )
    if held := sum(len(each) for each in (inferred.held, inferred.learner.valid) if each):
        log.info(
            "%s loans were held out for calibration or validation, and are not in it.", f"{held:,}"
        )
    if recipe.inference.name == "none" and known.rejected.any():
        how = (
            f"model={recipe.model.name} learns from rejects without giving them outcomes"
            if recipe.model.uses_rejects
            else "inference=none leaves the rejects out"
        )
        log.warning("%s, so the table has none. To get them, train with inference=anchored.", how)
    for name, value in inferred.facts.items():
        before = fitted.facts.get(name)
        if before is not None and not math.isclose(value, before, rel_tol=1e-3, abs_tol=1e-6):
            log.warning(
                "%s is now %.4g and was %.4g, so the table is not quite what the model learned "
                "from. Compare the package versions and the device with those in config.yaml.",
                *(name, value, before),
            )
            break


def _recipe(saved: Mapping[str, Any], folder: RunFolder) -> Recipe:
    if saved["cycle"].get("name") != "none":
        raise InputError(
            f"{folder.path} is a lending cycle, whose training rows change with each cycle. Its "
            "decisions are in decisions.csv. For an inferred table, train with cycle=none."
        )
    for group, base in BASES.items():  # `make_recipe` would import whatever the folder names
        find_class(saved[group], base, group, trusted=False, trust=saved["trust"])
    for group, spec in parts.chosen(saved).items():
        find_class(spec, parts.BASES[group], group, trusted=False, trust=saved["trust"])
    trainer = devices.alone(saved["trainer"])
    recipe = make_recipe({**saved, "trainer": trainer})
    if recipe.inference.sees_hidden_outcomes:
        raise InputError(
            f"inference={recipe.inference.name} trains on the rejects' hidden outcomes, which are "
            "never written out. Train with another inference, such as anchored."
        )
    if recipe.inference.needs_rejects:
        recipe.model.require_packages()
    return recipe


def inferred_table(known: Applications, labelled: Rows) -> pd.DataFrame:
    """The id and the features of `labelled`, which come from `known`, and the `ADDED` columns.

    Other columns stay out, since one that the user dropped may tell of the outcome.
    """
    labelled = FitInputs.of(labelled, None, "auto").train  # weights as the learner gets them
    labelled = labelled[np.argsort(labelled.origin, kind="stable")]
    key = [known.column(known.roles.id, "data.id")] if known.roles.id else []
    table = pd.concat([*key, known.features], axis=1).iloc[labelled.origin]
    taken = {*map(text_key, table), *ADDED}
    for name in [name for name in table if text_key(name) in ADDED]:
        new = f"{name}_original"
        while text_key(new) in taken:
            new += "_"
        taken.add(text_key(new))
        table = table.rename(columns={name: new})
        log.warning("The data has a column %r of its own, which is written as %r.", name, new)
    return table.reset_index(drop=True).assign(
        outcome=labelled.outcome.astype(int),
        weight=labelled.weight,
        inferred=(labelled.outcome != known.outcome[labelled.origin]).astype(int),
    )
