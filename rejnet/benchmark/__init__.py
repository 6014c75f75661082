"""Methods compared on the same trials at ten lenders, beside stored results for our own."""

from typing import TYPE_CHECKING

from rejnet._lazy import exports

if TYPE_CHECKING:
    from rejnet.benchmark.methods import Method as Method
    from rejnet.benchmark.running import Benchmark as Benchmark
else:
    __getattr__, __dir__, __all__ = exports(__name__)
