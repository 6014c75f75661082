"""A file's bytes, unpacked. Its format is told by its content, since extensions often lie."""

import bz2
import gzip
import io
import lzma
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from rejnet.data.reading.form import Form
from rejnet.data.reading.limits import MAX_UNPACKED_BYTES, check_unpacked
from rejnet.errors import InputError, suggest

MAX_LAYERS = 3
UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
FORMATS = {
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"PAR1": "parquet",
    b"\xd0\xcf\x11\xe0": "xls",
    b"HEADER RECORD*******LIB": "xport",
    bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat",
    b"ARROW1\0\0": "feather",
    b"FEA1\0\0\0\0": "feather",
    b"$FL2@(#)": "sav",
    b"$FL3@(#)": "sav",
    b"<stata_dta>": "dta",
    # Before Stata 13: the format's number, the byte order, and 1.
    **{bytes([number, order, 1]): "dta" for number in range(104, 116) for order in (1, 2)},
}
TABLE_SUFFIXES = {".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".parquet", ".sas7bdat", ".xpt", ".gz"}
TABLE_SUFFIXES |= {".arff", ".dta", ".feather", ".sav", ".zsav"}


def damaged(file: str, error: object) -> InputError:
    cause = " ".join(str(error).split())[:200] or "unexpected content"
    return InputError(f"{file} is damaged or cut short ({cause}). Export or copy it again.")


@contextmanager
def guarded(file: str) -> Iterator[None]:
    """The libraries raise anything at all on a damaged file, a Rust panic included."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:
        raise damaged(file, error) from error


class _Metered(io.RawIOBase):
    """Unpacked bytes, counted against the limits as they come."""

    def __init__(self, stream: IO[bytes], file: str, packed: Callable[[], int]) -> None:
        self.stream, self.file, self.packed, self.unpacked = stream, file, packed, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with guarded(self.file):
            block = self.stream.read(len(buffer))
        self.unpacked += len(block)
        check_unpacked(self.file, self.unpacked, self.packed())
        buffer[: len(block)] = block
        return len(block)


def unpack(path: Path, form: Form, stack: ExitStack) -> tuple[str, IO[bytes] | Path]:
    """The format inside `path`, with a stream if it is text and a plain file if it is not."""
    file = str(path)
    stream: Any = stack.enter_context(_open(path))
    plain = path if path.is_file() else None
    # Going by the bytes read so far refuses a bomb at its start. A pipe cannot say how many.
    packed: Callable[[], int] = stream.tell if plain else lambda: MAX_UNPACKED_BYTES
    for _ in range(MAX_LAYERS + 1):
        start = stream.peek(32)
        unpacker = next((f for magic, f in UNPACKERS.items() if start.startswith(magic)), None)
        if unpacker is not None:
            inner = stack.enter_context(unpacker(stream))
        else:
            kind = next((k for magic, k in FORMATS.items() if start.startswith(magic)), "text")
            if kind == "text":
                return kind, stream
            plain = plain or _spool(stream, file, stack)
            if kind != "zip":
                return kind, plain
            with guarded(file):
                archive = stack.enter_context(zipfile.ZipFile(plain))
                if "xl/workbook.xml" in archive.namelist():
                    return "xlsx", plain
                member = _member(archive, file, form)
                size = (path if path.is_file() else plain).stat().st_size
                check_unpacked(file, member.file_size, size)
                packed = partial(int, size)
                inner = stack.enter_context(archive.open(member))
        stream, plain = io.BufferedReader(_Metered(inner, file, packed)), None
    raise InputError(f"{file} is packed more than {MAX_LAYERS} times over. Unpack it first.")


def _open(path: Path) -> IO[bytes]:
    try:
        return path.open("rb")
    except FileNotFoundError as error:
        beside = [each.name for each in path.parent.glob("*")]
        hint = suggest(path.name, beside)
        hint = hint if hint.startswith("Did") else "Check the path."
        raise InputError(f"There is no file {path}. {hint}") from error
    except IsADirectoryError as error:
        raise InputError(f"{path} is a folder. Name a file in it.") from error
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from error


def _spool(stream: IO[bytes], file: str, stack: ExitStack) -> Path:
    """A scratch copy, for the formats that are read out of order."""
    try:
        copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), "unpacked")
        with copy.open("wb") as written:
            shutil.copyfileobj(stream, written)
    except OSError as error:
        raise InputError(f"Cannot unpack {file}: {error}. Free some space in TMPDIR.") from error
    return copy


def _member(archive: zipfile.ZipFile, file: str, form: Form) -> zipfile.ZipInfo:
    paths = {each: PurePosixPath(each.filename) for each in archive.infolist() if each.filename}
    members = [
        each
        for each, path in paths.items()
        if not each.is_dir() and not path.name.startswith(".") and "__MACOSX" not in path.parts
    ]
    names = [each.filename for each in members]
    if "xl/workbook.bin" in names or "content.xml" in names:
        raise InputError(f"{file} is an xlsb or OpenDocument file. Save it as xlsx or CSV.")
    chosen = [each for each in members if form.member in (each.filename, paths[each].name)]
    if form.member is not None and not chosen and not form.inherited:
        raise InputError(f"data.member: {file} has no {form.member}. {suggest(form.member, names)}")
    tables = [each for each in members if paths[each].suffix.lower() in TABLE_SUFFIXES]
    chosen = chosen or tables or members
    if not chosen:
        raise InputError(f"{file} is an empty zip. Export it again.")
    if len(chosen) > 1:
        shown = ", ".join(each.filename for each in chosen[:10])
        raise InputError(f"{file} holds several files: {shown}. Name one with data.member.")
    if chosen[0].flag_bits & 1:
        raise InputError(f"{file} has a password. Unpack it first.")
    return chosen[0]
