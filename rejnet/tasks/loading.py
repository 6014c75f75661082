"""From `data=` and `policy=` to a portfolio."""

import logging
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from rejnet.data.applications import Portfolio, Source
from rejnet.data.check import DataCheck, check
from rejnet.data.policies import Policy
from rejnet.data.split import Split
from rejnet.errors import check_int
from rejnet.options import build, construct
from rejnet.report.data_check import describe
from rejnet.runs.folder import digest

log = logging.getLogger(__name__)
Made = TypeVar("Made")
# The jobs of a sweep that share a process also share what they read and encode.
_kept: dict[str, dict[str, Any]] = {}


def once_per_sweep(
    settings: Mapping[str, Any], stage: str, inputs: Any, make: Callable[[], Made], keep: int = 1
) -> Made:
    """The result of `make`, which depends on `inputs` alone. The last `keep` are remembered."""
    if not settings.get("sweep"):
        return make()
    kept, key = _kept.setdefault(stage, {}), digest([settings["sweep"], inputs])
    if key not in kept:
        while len(kept) >= keep:
            del kept[next(iter(kept))]
        kept[key] = make()
    return kept[key]


def split_seed(settings: Mapping[str, Any]) -> int:
    """What draws all but the fit. Only train.py has `split`."""
    split = construct(Split, settings.get("split", {}), "split")
    return split.seed_or(check_int("seed", settings["seed"], 0))


def load_portfolio(settings: Mapping[str, Any], *, trusted: bool = True) -> Portfolio:
    """Settings from a run folder are not `trusted`: they import nothing and download nothing."""
    trust = settings.get("trust") or ()
    source = build(settings["data"], Source, "data", trusted=trusted, trust=trust)
    policy = build(settings["policy"], Policy, "policy", trusted=trusted, trust=trust)
    seed = split_seed(settings)
    inputs = [settings["data"], seed if source.seeded else None]
    read = once_per_sweep(settings, "read", inputs, lambda: source.load(seed, download=trusted))
    return policy.apply(read, seed)


def check_data(portfolio: Portfolio, settings: Mapping[str, Any] = {}) -> DataCheck:
    """Run the data check, and show it in the terminal."""
    log.info("Data: %s", describe(portfolio))
    for note in portfolio.notes:
        log.info("  %s", note)
    if (columns := portfolio.columns) is not None:
        for (use, kind), group in columns.groupby(["used as", "read as"], sort=False):
            names = [str(name) for name in group["column"]]
            more = f" and {len(names) - 8} more" if len(names) > 8 else ""
            log.info("  %s (%s): %s%s", use, kind, ", ".join(names[:8]), more)
    inputs = [settings.get("data"), settings.get("policy")]
    fingerprint = settings.get("recorded", {}).get("data_sha256")
    checked, data_check = once_per_sweep(
        settings,
        "check",
        # Where only the terminal gets it, the first draw of the same data speaks for the sweep.
        [*inputs, fingerprint if settings.get("report") or settings.get("forecast") else None],
        lambda: (fingerprint, check(portfolio.applications)),
        keep=64,
    )
    if checked != fingerprint:
        return DataCheck(data_check.stability[:0], [])
    if portfolio.applications.rejected.any() and len(data_check.stability):
        shifted = data_check.stability.nlargest(3, "psi")
        listed = ", ".join(f"{row.column} {row.psi:.2f}" for row in shifted.itertuples())
        log.info("  Accepts and rejects differ most (population stability index) in: %s", listed)
    for warning in data_check.warnings:
        log.warning("%s", warning)
    return data_check


def data_files(data: Mapping[str, Any]) -> list[Path]:
    names = (data.get(key) for key in ("path", "rejects"))
    return [Path(name).expanduser() for name in names if isinstance(name, str)]


def with_absolute_paths(data: Mapping[str, Any]) -> dict[str, Any]:
    """So that a run can be retested from any folder."""
    files = {key: data[key] for key in ("path", "rejects") if isinstance(data.get(key), str)}
    paths = {key: Path(name).expanduser() for key, name in files.items()}
    return {**data, **{key: str(path.resolve()) for key, path in paths.items() if path.is_file()}}
