"""A finished run's stored results, for a logger that has not had them."""

import base64
from collections.abc import Mapping
from contextlib import suppress
from html.parser import HTMLParser
from pathlib import Path
from typing import Any

import pandas as pd

from rejnet.errors import InputError
from rejnet.runs.folder import RunFolder
from rejnet.runs.tracking import Tracker, receipt, tracked


class _Pictures(HTMLParser):
    """A run keeps its pictures only in its report."""

    def __init__(self, page: str) -> None:
        super().__init__()
        self.by_title: dict[str, bytes] = {}
        self.feed(page)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        given = dict(attrs)
        kind, _, content = str(given.get("src")).partition(",")
        if tag == "img" and kind == "data:image/png;base64":
            with suppress(ValueError):  # a damaged picture need not hold back the metrics
                self.by_title[given.get("alt") or ""] = base64.b64decode(content, validate=True)


def resend(folder: RunFolder, tracker: Tracker, settings: Mapping[str, Any]) -> bool:
    """`settings` are those of today's command. Returns whether there was anything to send."""
    settings = {**settings, "recorded": folder.settings()["recorded"]}
    if receipt(tracker, folder.path, settings).exists():
        return False
    history, cycles, search = (
        _table(folder.path / f"{name}.csv") for name in ("history", "cycles", "search")
    )
    report = folder.path / "report.html"
    page = report.read_text("utf-8", "replace") if report.is_file() else ""
    with tracked(tracker, folder.path, settings, "train"):
        for record in [*history.to_dict("records"), *cycles.to_dict("records"), folder.metrics()]:
            tracker.log(record)
        if len(search):
            tracker.table("search", search)
        for title, png in _Pictures(page).by_title.items():
            tracker.picture(title, png)
    return True


def _table(path: Path) -> pd.DataFrame:
    try:
        return pd.read_csv(path) if path.is_file() else pd.DataFrame()
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is damaged. Restore it, or delete it.") from error
