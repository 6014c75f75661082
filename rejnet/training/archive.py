"""JSON and arrays in one safetensors file, for checkpoints: written whole or not at all."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
import torch
from safetensors import SafetensorError
from safetensors.numpy import load, save

from rejnet.errors import InputError
from rejnet.files import write_bytes
from rejnet.training.module import Arrays

KINDS: dict[str, Any] = {"tuple": tuple, "set": set, "array": torch.Tensor.numpy}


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


def to_json(value: Any, tensors: dict[str, torch.Tensor]) -> Any:
    """A state dict as JSON, with its tensors added to `tensors` and its keys' types kept."""
    if isinstance(value, torch.Tensor):
        tensors[name := f"tensor {len(tensors)}"] = value.detach()
        return {"tensor": name}
    if isinstance(value, dict):
        return {"items": [[to_json(k, tensors), to_json(v, tensors)] for k, v in value.items()]}
    if isinstance(value, tuple | set):
        return {"set" if isinstance(value, set) else "tuple": to_json(list(value), tensors)}
    if isinstance(value, list):
        return [to_json(each, tensors) for each in value]
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return {"array": to_json(torch.tensor(value), tensors)}
    if isinstance(value, np.generic | Path):
        return str(value) if isinstance(value, Path) else value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    raise InputError(
        f"A hook, callback or scheduler saves a {type(value).__name__}, which a "
        "checkpoint cannot hold. Keep tensors and plain values there, or raise checkpoint_seconds."
    )


def from_json(value: Any, tensors: dict[str, torch.Tensor]) -> Any:
    if isinstance(value, list):
        return [from_json(each, tensors) for each in value]
    if not isinstance(value, dict):
        return value
    if "tensor" in value:
        return tensors[value["tensor"]]
    if "items" in value:
        return {from_json(k, tensors): from_json(v, tensors) for k, v in value["items"]}
    ((kind, content),) = value.items()
    return KINDS[kind](from_json(content, tensors))
