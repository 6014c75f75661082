"""JSON and arrays in one safetensors file, for checkpoints: written whole or not at all."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import SafetensorError
from safetensors.numpy import load, save

from rejnet.errors import InputError
from rejnet.files import write_bytes
from rejnet.training.module import Arrays


def _digest(arrays: Arrays) -> np.ndarray:
    digest = hashlib.sha256()
    for name in sorted(arrays):
        digest.update(name.encode() + arrays[name].tobytes())
    return np.frombuffer(digest.digest(), np.uint8)


def write_archive(path: Path, state: Any, arrays: Arrays) -> None:
    content = {name: np.array(value, order="C") for name, value in arrays.items()}
    content["@state"] = np.frombuffer(json.dumps(state).encode(), np.uint8)
    write_bytes(path, save(content | {"@digest": _digest(content)}))


def read_archive(path: Path) -> tuple[Any, Arrays]:
    try:
        arrays = load(path.read_bytes())
        if not np.array_equal(arrays.pop("@digest"), _digest(arrays)):
            raise ValueError("checksum")
        return json.loads(arrays.pop("@state").tobytes()), arrays
    except (OSError, SafetensorError, KeyError, ValueError) as error:
        raise InputError(f"{path} is damaged. Delete it to start the run afresh.") from error
