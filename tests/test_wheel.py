import os
import re
import shutil
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(folder / "site")
    return folder / "site"


@pytest.mark.slow
def test_the_wheel_trains_outside_the_checkout(site, tmp_path):
    assert "rejnet = rejnet.tasks.cli:main" in next(site.glob("*/entry_points.txt")).read_text()
    script = "from rejnet.tasks import cli, settings; print(settings.CONFIGS); cli.main()"
    done = subprocess.run(
        [sys.executable, "-c", script, "train", "model=lr", "data.rows=500"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(str(site))
    assert len(list(tmp_path.glob("runs/*/report.html"))) == 1


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_guide_goes_from_the_wheel_to_a_paper(site, real_data, tmp_path):
    """As it stands, but for a smaller lender in place of Taiwan."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    guide = (ROOT / "docs/guides/researcher.md").read_text()
    script = re.search(r"```sh\n(python examples/paper.*?)```", guide, re.DOTALL)[1]
    script = script.replace("PYTHONPATH=", f"PYTHONPATH={site}:").replace("taiwan", "ally")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", script],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "paper.pdf (2 pages" in done.stdout and "Overfull" not in done.stdout
    trials = pd.read_csv(tmp_path / "board/trials.csv")
    assert len(trials) == 4 * 3 * 3 and trials.auc.notna().all()
    assert trials[trials.lender == "mine"].auc.mean() > 0.6


@pytest.mark.slow
def test_mypy_sees_the_wheels_types(site, tmp_path):
    """As an installed package, whose types count only if it says so with py.typed."""
    venv.create(tmp_path / "env")
    python = tmp_path / "env/bin/python"
    shutil.copytree(site, next(tmp_path.glob("env/lib/*/site-packages")), dirs_exist_ok=True)
    script = "import rejnet\nrejnet.load_model('run').to_sql().upper()\nrejnet.load_model(3)"
    done = subprocess.run(
        [sys.executable, "-m", "mypy", f"--python-executable={python}", "-c", script],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert re.findall(r":(\d): error: .*\[(\S+)\]", done.stdout) == [("3", "arg-type")], done.stdout
