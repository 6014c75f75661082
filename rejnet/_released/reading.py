"""`legacy=True`: reading a file as version 0.1.0 did, without the rules that came after it.

A table also takes `legacy="0.2.0"` or `"0.3.0"`, to retest a run of that version.
"""

from dataclasses import replace
from typing import Any

from rejnet.data.reading import Form
from rejnet.errors import flag

AFTER_0_3: frozenset[Any] = frozenset(
    {"bands and durations", "indeterminates", "periods", "stray dates", "value labels"}
)
AFTER_0_2: frozenset[Any] = AFTER_0_3 | {
    "numbers among words",
    "offers not taken up",
    "text for numbers",
    "young loans",
}
LATER_RULES: frozenset[Any] = AFTER_0_2 | {
    "dates in digits",
    "labels like numbers",
    "padding",
    "placeholder rows",
    "stray words",
    "undecided words",
    "outcome checks",
}
NEIGHBOURS, SUDDEN = (15, 60), 0.6  # by which a knock-out limit was once told from a score's end
legacy = property(lambda form: form.skipped >= LATER_RULES - AFTER_0_3)


def set_legacy(form: Form, value: bool) -> None:
    vars(form)["skipped"] = LATER_RULES if value else frozenset()


def set_tables_legacy(table: Any, value: bool | str) -> None:
    if value in ("0.2.0", "0.3.0"):
        table.form = replace(table.form, skipped=AFTER_0_2 if value == "0.2.0" else AFTER_0_3)
    elif flag("data.legacy", value):
        table.form = replace(table.form, skipped=LATER_RULES)


def unpickle_form(_: Form, state: dict[str, Any]) -> None:
    if state.pop("legacy", False):
        state["skipped"] = LATER_RULES
