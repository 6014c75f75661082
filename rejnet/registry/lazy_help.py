"""Hydra 1.3 gives argparse a help text that is not a string, which Python 3.14 refuses."""

import argparse
from functools import cache
from typing import Any


@cache
def allow_lazy_help() -> None:
    """Have argparse check only the help texts that are strings. Hydra prints the others itself."""
    parser: Any = argparse.ArgumentParser
    check = getattr(parser, "_check_help", None)

    def check_strings(self: argparse.ArgumentParser, action: argparse.Action) -> None:
        if check and isinstance(action.help, str):
            check(self, action)

    parser._check_help = check_strings
