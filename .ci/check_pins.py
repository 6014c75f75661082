"""Check that constraints.txt installs from wheels, on each Python and system that we claim.

uv resolves for another Python from the packages' metadata alone, where pip would download them.
"""

import ast
import os
import re
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

from packaging.utils import canonicalize_name

SYSTEMS = ["x86_64-manylinux_2_28", "aarch64-manylinux_2_28", "aarch64-apple-darwin"]
MACOS = "14.0"  # the oldest that PyTorch has wheels for
SOURCE_ONLY = "antlr4-python3-runtime"  # pure Python; OmegaConf needs a release that has no wheel
CUDA = re.compile(r"nvidia-|cuda-|triton$")  # these differ from one build of PyTorch to another


def pythons(project: Path) -> list[str]:
    claims = tomllib.loads((project / "pyproject.toml").read_text())["project"]["classifiers"]
    return re.findall(r"Python :: (3\.\d+)", "\n".join(claims))


def names(pins: str) -> set[str]:
    return set(map(canonicalize_name, re.findall(r"^([\w.-]+)==", pins, re.MULTILINE)))


def pip_index() -> dict[str, str]:
    """The index that pip is set to, as variables for uv, which does not read pip's settings."""
    listed = subprocess.check_output([sys.executable, "-m", "pip", "config", "list"], text=True)
    settings = dict(line.split("=", 1) for line in listed.splitlines())
    return {
        variable: ast.literal_eval(settings[key])
        for option, variable in {"index-url": "UV_DEFAULT_INDEX", "cert": "SSL_CERT_FILE"}.items()
        for key in (f"global.{option}", f"install.{option}", f":env:.{option}")  # the last wins
        if key in settings
    }


def fault(project: Path, python: str, system: str, index: dict[str, str]) -> str | None:
    command = [sys.executable, "-m", "uv", "pip", "compile", "pyproject.toml", "--extra=dev"]
    # A release's first patch, since a package may ask for a later one.
    command += [f"--python-version={python}.0", f"--python-platform={system}"]
    command += ["--constraint=constraints.txt", "--only-binary=:all:", f"--no-binary={SOURCE_ONLY}"]
    command += [f"--python={sys.executable}", "--no-python-downloads", "--no-config"]
    variables = os.environ | index | {"MACOSX_DEPLOYMENT_TARGET": MACOS}
    done = subprocess.run(command, cwd=project, env=variables, capture_output=True, text=True)
    said = re.sub(r"(?m)^warning: The requested Python.*\n", "", done.stderr).strip()
    if done.returncode and "No solution found" not in said:
        sys.exit(f"Error: the pins were not checked. Can pip's index be reached?\n{said}")
    if done.returncode:
        return said
    loose = names(done.stdout) - names((project / "constraints.txt").read_text())
    loose = {name for name in loose if not CUDA.match(name)}
    return f"constraints.txt does not pin {', '.join(sorted(loose))}." if loose else None


def main(project: Path) -> None:
    index, claimed = pip_index(), pythons(project)
    with ThreadPoolExecutor(len(claimed)) as pool:  # they mostly wait for the index
        jobs = {on: pool.submit(fault, project, *on, index) for on in product(claimed, SYSTEMS)}
    faults = [
        f"Python {' on '.join(on)}: {job.result()}" for on, job in jobs.items() if job.result()
    ]
    if faults:
        sys.exit("\n\n".join(faults))
    print(f"The pins are complete, and have wheels for Python {', '.join(claimed)}.")


if __name__ == "__main__":
    main(Path.cwd())
