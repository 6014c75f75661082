import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder


@pytest.mark.slow
def test_the_wheel_trains_outside_the_checkout(tmp_path):
    root, site = Path(__file__).parent.parent, tmp_path / "site"
    (wheel,) = WheelBuilder(str(root)).build(directory=str(tmp_path), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(site)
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
