"""The warnings of a piece of work: kept so that its report can repeat them, or silenced."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() not in self.messages:
            self.messages.append(record.getMessage())


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yields a list that gains each warning, once. They are still shown as they would have been."""
    log, collector = logging.getLogger("rejnet"), _Collector()
    # Python prints a warning by itself only while there is no handler at all.
    unheard = [] if log.hasHandlers() or logging.lastResort is None else [logging.lastResort]
    for handler in (collector, *unheard):
        log.addHandler(handler)
    try:
        yield collector.messages
    finally:
        for handler in (collector, *unheard):
            log.removeHandler(handler)


@contextmanager
def without_warnings(*packages: str) -> Iterator[None]:
    """Silence these packages of rejnet, or else the whole of it."""
    logs = [
        logging.getLogger(name) for name in [f"rejnet.{each}" for each in packages] or ["rejnet"]
    ]
    levels = [log.level for log in logs]
    for log in logs:
        log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        for log, level in zip(logs, levels, strict=True):
            log.setLevel(level)
