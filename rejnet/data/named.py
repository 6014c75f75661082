"""A public data set: a table whose file is looked for, or fetched, under $REJNET_DATA."""

from pathlib import Path
from typing import Any

from rejnet.data.download import locate
from rejnet.data.reading import read_file
from rejnet.data.table import Table
from rejnet.errors import InputError, check_int


class NamedTable(Table):
    def __init__(
        self,
        file: str,
        obtain: str,
        url: str | None = None,
        sha256: str | None = None,
        expected_rows: int | None = None,
        **table: Any,
    ) -> None:
        super().__init__(**table)
        self.file, self.obtain, self.url, self.sha256 = file, obtain, url, sha256
        self.expected_rows = expected_rows and check_int("data.expected_rows", expected_rows)

    def locate(self, *, download: bool) -> Path:
        return self.path or locate(
            self.file,
            self.obtain,
            self.url,
            self.sha256,
            download=download,
            count_rows=self._count_rows,
            rows=self.expected_rows,
        )

    def _count_rows(self, path: Path) -> int:
        file = read_file(path, self.form, self.meanings.mentioned)
        for name in self.meanings.roles.values():
            if file.sheet.find(name) is None:
                raise InputError(f"{path} has no column {name!r}")
        return len(file)
