"""Older pips blame a dependency for an unsupported Python, so the build says it first."""

import platform

from hatchling.metadata.plugin.interface import MetadataHookInterface
from packaging.specifiers import SpecifierSet


class CheckPython(MetadataHookInterface):
    def update(self, metadata: dict) -> None:
        allowed, found = metadata["requires-python"], ".".join(platform.python_version_tuple()[:2])
        if found not in SpecifierSet(allowed):
            raise SystemExit(
                f"Error: rejnet needs Python {allowed}, and this is {found}. Install it in a "
                "virtual environment of such a Python."
            )
