"""A finished run's stored results, for a logger that has not had them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from rejnet.errors import InputError
from rejnet.runs.folder import RunFolder
from rejnet.runs.tracking import Tracker, receipt, tracked


def resend(folder: RunFolder, tracker: Tracker, settings: Mapping[str, Any]) -> bool:
    """`settings` are those of today's command. Returns whether there was anything to send."""
    settings = {**settings, "recorded": folder.settings()["recorded"]}
    if receipt(tracker, folder.path, settings).exists():
        return False
    history, cycles, search = (
        _table(folder.path / f"{name}.csv") for name in ("history", "cycles", "search")
    )
    with tracked(tracker, folder.path, settings, "train"):
        for record in [*history.to_dict("records"), *cycles.to_dict("records"), folder.metrics()]:
            tracker.log(record)
        if len(search):
            tracker.table("search", search)
        for title, png in folder.pictures().items():
            tracker.picture(title, png)
    return True


def _table(path: Path) -> pd.DataFrame:
    try:
        return pd.read_csv(path) if path.is_file() else pd.DataFrame()
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is damaged. Restore it, or delete it.") from error
