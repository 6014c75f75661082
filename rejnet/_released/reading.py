"""`legacy=True`: reading a file as version 0.1.0 did, without the rules that came after it."""

from dataclasses import replace
from typing import Any

from rejnet.data.reading import Form
from rejnet.errors import flag

LATER_RULES: frozenset[Any] = frozenset(
    {
        "dates in digits",
        "labels like numbers",
        "padding",
        "placeholder rows",
        "stray words",
        "undecided words",
        "outcome checks",
    }
)
legacy = property(lambda form: form.skipped >= LATER_RULES)


def set_legacy(form: Form, value: bool) -> None:
    vars(form)["skipped"] = LATER_RULES if value else frozenset()


def set_tables_legacy(table: Any, value: bool) -> None:
    table.form = replace(
        table.form, skipped=LATER_RULES if flag("data.legacy", value) else frozenset()
    )


def unpickle_form(_: Form, state: dict[str, Any]) -> None:
    if state.pop("legacy", False):
        state["skipped"] = LATER_RULES
