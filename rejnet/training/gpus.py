"""Whether PyTorch can use this machine's GPUs, and what to do if it cannot."""

import os
import subprocess
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import torch

TORCH = "2.13.0"  # as in constraints.txt
# Its builds, best first: the oldest driver, and the oldest and newest compute capability.
BUILDS = {"cu130": (580, 7.5, 12.9), "cu126": (525, 5.0, 9.0), "cu129": (525, 7.5, 12.9)}
OLDEST_DRIVER = {"11": 450, "12": 525, "13": 580}  # by CUDA's major version


@dataclass(frozen=True)
class Card:
    name: str
    driver: int
    capability: float | None = None  # an old nvidia-smi does not tell

    def __str__(self) -> str:
        capability = f"compute capability {self.capability}, " if self.capability else ""
        return f"{self.name} ({capability}driver {self.driver})"

    def runs(self, build: str) -> bool:
        driver, oldest, newest = BUILDS[build]
        return self.driver >= driver and oldest <= (self.capability or oldest) <= newest


def _hidden() -> bool:
    return os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1")


def cards() -> list[Card]:
    """As the driver lists them, which it does whatever PyTorch's build is."""
    for fields in () if _hidden() else ("name,driver_version,compute_cap", "name,driver_version"):
        query = ["nvidia-smi", f"--query-gpu={fields}", "--format=csv,noheader"]
        try:
            listed = subprocess.run(query, capture_output=True, text=True, timeout=10, check=True)
            rows = [line.split(", ") for line in listed.stdout.splitlines()]
            return [
                Card(name, int(driver.partition(".")[0]), *map(float, capability))
                for name, driver, *capability in rows
            ]
        except (OSError, ValueError, subprocess.SubprocessError):
            continue
    return []


def allocated() -> int:
    """How many of this node's GPUs Slurm holds for the job."""
    if _hidden():
        return 0
    if (count := os.environ.get("SLURM_GPUS_ON_NODE", "")).isdigit():
        return int(count)
    listed = os.environ.get("SLURM_STEP_GPUS") or os.environ.get("SLURM_JOB_GPUS")
    return len(listed.split(",")) if listed else 0


def visible() -> int:
    """How many PyTorch counts. That does not mean that it can compute on them."""
    with warnings.catch_warnings(action="ignore"):  # `fault` says it more plainly
        return torch.cuda.device_count() if torch.cuda.is_available() else 0


def _multiply(index: int) -> float:
    ones = torch.ones(2, 2, device=torch.device("cuda", index))
    return (ones @ ones).sum().item()


def fault(index: int = 0, quote: Callable[[str], str] = str) -> str | None:
    """Why this GPU fails one small operation, with the remedy. None if it works.

    PyTorch's own words pass through `quote`.
    """
    # `trainer.deterministic` needs it, and PyTorch may read it only at the first product. So it
    # is set for every run: a later one in this process may be the one that asks.
    os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
    try:
        with warnings.catch_warnings(action="ignore"):
            if (total := _multiply(index)) == 8:
                return None
        error = f"a sum of eight ones came to {total}"
    except Exception as raised:  # PyTorch has several kinds for this, AssertionError among them
        error = str(raised).strip().partition("\n")[0]
    present, cuda = cards(), torch.version.cuda
    card = str(present[min(index, len(present) - 1)]) if present else "the GPU"
    if not (cuda or torch.version.hip):
        remedy = _another_build(present)
        return f"PyTorch finds no CUDA device, since {torch.__version__} is a CPU build. {remedy}"
    needed = OLDEST_DRIVER.get(str(cuda).partition(".")[0], 0)
    if any(each.driver < needed for each in present) or "too old" in error:
        return (
            f"The driver of {card} is too old for PyTorch's CUDA {cuda} build, which needs "
            f"{needed or 'a newer one'} or later. {_another_build(present, 'cu126')}"
        )
    if "no kernel image" in error or "ARCH_MISMATCH" in error:
        remedy = _another_build(present, "cu126")
        return f"PyTorch's CUDA {cuda} build has no code for {card}. {remedy}"
    if not visible():
        return (
            "PyTorch finds no CUDA device. Check that the job requests one, as with "
            "--gres=gpu:1, and that nvidia-smi and CUDA_VISIBLE_DEVICES show it."
        )
    return (
        f"A small operation on {card} failed: {quote(error).rstrip('.')}. See in nvidia-smi "
        "whether another process holds it, or try another node."
    )


def _another_build(present: list[Card], otherwise: str = "cu130") -> str:
    suitable = [build for build in BUILDS if all(card.runs(build) for card in present)]
    if not suitable:
        return (
            f"No build of PyTorch {TORCH} suits this node: they need driver 525 or later, and "
            "compute capability 5.0 or more. Ask for a newer driver, or use another node."
        )
    build = suitable[0] if present else otherwise
    return (
        f"Run `make install TORCH={build}`, or `pip install torch=={TORCH}+{build} "
        f"--extra-index-url https://download.pytorch.org/whl/{build}`."
    )
