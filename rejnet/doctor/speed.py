"""The default net's step on the CPU, on a GPU, and as a CUDA graph: which to use at what size."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytorch_lightning as pl

from rejnet.checks.planted import FRAME, ROWS
from rejnet.doctor.findings import REPORT, Finding, cause
from rejnet.doctor.nets import PD_TOLERANCE
from rejnet.registry.building import named
from rejnet.training.fit import Recipe

NET = "rmtnet++"
SIZES = [(4, 256), (100, 256), (4, 4096)]  # members, and rows in a batch
STEPS, EPOCHS = 20, 4
WAYS: dict[str, tuple[str, bool | str, str]] = {  # the device, `compile`, and how to ask for both
    "CPU": ("cpu", False, "trainer=cpu"),
    "CUDA": ("cuda", False, "trainer=gpu"),
    "graph": ("cuda", "cuda_graphs", "trainer=gpu compile=cuda_graphs"),
}
GRAPH_TOLERANCE = 0.002  # in the mean PD gap. It draws what the eager fit does, as a CPU does not


@dataclass(frozen=True)
class Timing:
    milliseconds: float  # for a step
    risk: np.ndarray
    not_captured: str | None = None  # the reason


class _Clock(pl.Callback):
    """An epoch ends with reading its losses, so the device has finished by then."""

    def __init__(self) -> None:
        self.ends: list[float] = []

    def on_train_epoch_end(self, trainer: pl.Trainer, model: Any) -> None:
        self.ends.append(time.perf_counter())
        self.not_captured = model.stepper.graphs and model.stepper.graphs.reason


def timed(members: int, batch_size: int, way: str) -> Timing:
    """By the fastest epoch after the first, in which a device warms up and the graph is made."""
    (device, compiled, _), model = WAYS[way], named("model", NET).clone(members=members)
    trainer = {"accelerator": device, "max_epochs": EPOCHS}
    recipe = Recipe(model, trainer=trainer, batch_size=batch_size, patience=None, compile=compiled)
    fitted = recipe.fit(ROWS[np.arange(STEPS * batch_size) % len(ROWS)], callbacks=[c := _Clock()])
    return Timing(1000 * np.diff(c.ends).min() / STEPS, fitted.score(FRAME), c.not_captured)


def _fault(way: str, timings: dict[str, Timing]) -> str | None:
    other, tolerance = ("CUDA", GRAPH_TOLERANCE) if way == "graph" else ("CPU", PD_TOLERANCE)
    if reason := timings[way].not_captured:
        return f"Nothing was replayed, since {reason}."
    gap = np.abs(timings[way].risk - timings[other].risk).mean()
    return None if gap <= tolerance else f"Its PDs are {gap:.3f} from those of the {other} fit."


def speeds(on_gpu: bool) -> Iterator[Finding]:
    ways = list(WAYS) if on_gpu else ["CPU"]
    for members, batch_size in SIZES:
        size, timings = f"{members:3} members, batch_size={batch_size:<4}", dict[str, Timing]()
        for way in list(ways):
            try:
                timings[way] = timed(members, batch_size, way)
                fault = _fault(way, timings)
            except Exception as error:
                fault = cause(error)
            if fault:  # each way is held to the one before, so the later ones go too
                del ways[ways.index(way) :]
                text = f"{size} {way}: {fault} Do without {WAYS[way][2].split()[-1]}. {REPORT}"
                yield Finding("FAIL", "Speed", text)
                break
        if sound := {way: timings[way].milliseconds for way in ways}:
            text = ", ".join(f"{way} {each:.2f}" for way, each in sound.items())
            advice = f" Use {WAYS[min(sound, key=sound.__getitem__)][2]}." * on_gpu
            yield Finding("ok", "Speed", f"{size} ms for a step: {text}.{advice}")
