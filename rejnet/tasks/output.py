"""What the tasks that read a portfolio and write a report have in common."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rejnet.benchmark.priors import left_out, lender_of
from rejnet.data.applications import Portfolio
from rejnet.data.check import DataCheck
from rejnet.errors import InputError, flag
from rejnet.files import write_bytes, write_json
from rejnet.logs import collected_warnings
from rejnet.report.data_check import add_data_check
from rejnet.report.page import Page
from rejnet.runs.folder import OUTPUTS, RunFolder
from rejnet.runs.output import Output, protect
from rejnet.tasks.console import printable
from rejnet.tasks.loading import check_data, data_files, load_portfolio
from rejnet.tasks.threads import limited


def checked_output(settings: Mapping[str, Any], *files: str, source: Path | None = None) -> Output:
    """`out`, if writing `files` there loses nothing. The first of them is written last."""
    if settings["out"] is None:
        raise InputError("out=null cannot be used here. Give a folder.")
    path, inputs = Path(str(settings["out"])).expanduser(), data_files(settings.get("data", {}))
    overwrite = flag("overwrite", settings.get("overwrite", False))
    output = Output(path, settings["task"], files, overwrite, inputs, source)
    output.check()
    return output


def checked_file(output: Any, run: RunFolder, data: Mapping[str, Any], *inputs: Path) -> Path:
    """`output`, unless it is one of the run's files, its data or the `inputs`."""
    path = Path(str(output)).expanduser()
    precious = [*inputs, *(run.path / name for name in OUTPUTS), *data_files(data)]
    protect(f"output={path}", [path], precious)
    return path


@dataclass(frozen=True)
class Reporting:
    portfolio: Portfolio
    data_check: DataCheck
    output: Output
    warnings: list[str]

    def publish(
        self, page: Page, result: dict[str, Any], table: str = "", others: Mapping[str, bytes] = {}
    ) -> None:
        """Write the page, the `others` and last the JSON `result`, and say so."""
        page.warnings += self.warnings
        add_data_check(page, self.portfolio, self.data_check)
        folder = self.output.path
        with self.output.writing():
            for name, content in others.items():
                write_bytes(folder / name, content)
            page.write(folder / "report.html")
            write_json(folder / self.output.files[0], result)
        print(printable(f"{table}\n\n{page.headline}\nSee {folder / 'report.html'}"))


@contextmanager
def reporting(settings: Mapping[str, Any], result: str, *others: str) -> Iterator[Reporting]:
    """Check `out`, read and check the data, and collect warnings while the task works."""
    output = checked_output(settings, *dict.fromkeys([result, "report.html", *others]))
    prior = left_out(lender_of(settings["data"]))
    with collected_warnings() as warnings, limited(settings["threads"]), prior.in_use():
        portfolio = load_portfolio(settings)
        yield Reporting(portfolio, check_data(portfolio), output, warnings)
