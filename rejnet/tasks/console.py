"""What a command shows while it runs."""

import io
import logging
import sys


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
