"""One file, or the accepts' and the rejects', as one table with columns matched by name."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from rejnet.data.reading import Declared, File, Raw, find_name
from rejnet.errors import InputError, suggest


class Pair:
    def __init__(self, files: Sequence[File]) -> None:
        self.files = files
        self.places: dict[str, list[int | None]] = {}  # each column's position in each file
        self.copies: list[str] = []
        self.unnamed: set[str] = set()
        for side, file in enumerate(files):
            self._add(side, file)
        self.names = list(self.places)

    @property
    def in_rejects_file(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.files)) > 0, list(map(len, self.files)))

    def drop_rows(self, masks: Sequence[np.ndarray]) -> None:
        """`masks` has one for each file."""
        self.files = [
            replace(file, cells=file.cells.filter(~mask)) if mask.any() else file
            for file, mask in zip(self.files, masks, strict=True)
        ]

    def _add(self, side: int, file: File) -> None:
        sheet = file.sheet
        known = {
            index: name
            for name in sorted(self.places, key=lambda name: name in sheet.names)
            if (index := sheet.find(name)) is not None
        }
        for index, own in enumerate(sheet.names):
            if file.is_copy(index):
                self.copies.append(own)
            elif index not in sheet.unnamed or file.cells.columns[index].null_count < len(file):
                name = known.get(index, own)
                self.places.setdefault(name, [None] * len(self.files))[side] = index
                if index in sheet.unnamed:
                    self.unnamed.add(name)

    def name(self, option: str, given: object) -> str:
        """The column that an option means."""
        index = find_name(given, self.names)
        if index is None:
            file = self.files[0].sheet.file
            hint = suggest(given, self.names)
            raise InputError(f"data.{option}: {file} has no column {str(given)!r}. {hint}")
        return self.names[index]

    def namesakes(self, name: str) -> list[str]:
        """Later columns that have the same name in a file, and other content."""
        return [
            file.sheet.names[repeat]
            for file, place in zip(self.files, self.places[name], strict=True)
            for repeat, first in file.sheet.repeats.items()
            if first == place and not file.is_copy(repeat)
        ]

    def declared_categories(self) -> set[str]:
        """The columns that the first file itself calls categories."""
        nominal = self.files[0].sheet.nominal
        return {name for name, places in self.places.items() if places[0] in nominal}

    def declared(self, name: str) -> list[Declared | None]:
        """What each file says of the column."""
        places = zip(self.files, self.places[name], strict=True)
        return [None if at is None else file.sheet.declared.get(at) for file, at in places]

    def set_cells(self, name: str, cells: Sequence[pa.Array | None]) -> None:
        """`cells` has the column for each file, or None to leave it."""
        for file, place, own in zip(self.files, self.places[name], cells, strict=True):
            if place is not None and own is not None:
                file.cells.columns[place] = own

    def raws(self, name: str) -> list[Raw]:
        places = zip(self.files, self.places[name], strict=True)
        return [file.raw(place, name) for file, place in places]

    def lacking(self, name: str) -> str | None:
        """The file that does not have the column, if either."""
        places = zip(self.files, self.places[name], strict=True)
        return next((file.sheet.file for file, place in places if place is None), None)

    def at(self, rows: np.ndarray) -> str:
        """Where the rows of a mask are, in the first file that has any."""
        parts = zip(self.files, np.split(rows, [len(self.files[0])]), strict=False)
        file, part = next((file, part) for file, part in parts if part.any())
        return file.sheet.remarks.at(file.cells.lines[part])
