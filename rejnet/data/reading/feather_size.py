"""How large a Feather file is when unpacked, which pyarrow tells only by unpacking it.

The file's index and each batch's header are FlatBuffers, laid out as in Arrow's File.fbs and
Message.fbs. A packed buffer starts with its unpacked length.
"""

import struct
from pathlib import Path
from typing import Any

import pyarrow as pa

MAGIC = b"ARROW1"


def _number(data: Any, kind: str, at: int) -> int:
    return int(struct.unpack_from(f"<{kind}", data, at)[0])


def _child(data: Any, table: int, field: int) -> int | None:
    """Where the table or list that a table's field points to starts, if it has one."""
    index = table - _number(data, "i", table)
    slot = 4 + 2 * field
    if slot >= _number(data, "H", index) or not (at := _number(data, "H", index + slot)):
        return None
    return table + at + _number(data, "I", table + at)


def _items(data: Any, start: int | None, size: int) -> range:
    if start is None:
        return range(0)
    return range(start + 4, start + 4 + size * _number(data, "I", start), size)


def unpacked_size(path: Path) -> int:
    """Of the packed buffers, in bytes."""
    total = 0
    with pa.memory_map(str(path)) as file:
        data = file.read_buffer()
        end = len(data) - len(MAGIC) - 4
        footer = end - _number(data, "i", end)
        footer += _number(data, "I", footer)
        for field in (2, 3):  # the dictionaries, and the batches of rows
            for block in _items(data, _child(data, footer, field), 24):
                message = pa.ipc.read_message(data[_number(data, "q", block) :])
                about = message.metadata
                batch = _child(about, _number(about, "I", 0), 2)
                batch = batch and (_child(about, batch, 1) if field == 2 else batch)
                if batch and _child(about, batch, 3):  # it names its compression
                    for buffer in _items(about, _child(about, batch, 2), 16):
                        if _number(about, "q", buffer + 8):
                            total += max(_number(message.body, "q", _number(about, "q", buffer)), 0)
    return total
