"""What a command shows while it runs."""

import io
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager


class _Terminal(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + printable(record.getMessage()), file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """Keeps control characters in a file's headers or cells from steering the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def show_log(level: int = logging.INFO) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a job's locale may be plain ASCII
    log = logging.getLogger("rejnet")
    log.setLevel(level)
    log.disabled, log.propagate = False, False
    if not any(isinstance(handler, _Terminal) for handler in log.handlers):
        log.addHandler(_Terminal())


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() not in self.messages:
            self.messages.append(record.getMessage())


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yields a list that gains each warning, once, so that the report can repeat them."""
    collector = _Collector()
    logging.getLogger("rejnet").addHandler(collector)
    try:
        yield collector.messages
    finally:
        logging.getLogger("rejnet").removeHandler(collector)
