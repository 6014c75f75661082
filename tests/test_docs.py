"""The README, the guides and the examples work as written."""

import os
import re
import runpy
import shlex
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rejnet.registry.search_path import choices

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
OWN_PACKAGE = ROOT / "examples/own_package"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.fixture
def example(tmp_path, monkeypatch):
    """example("examples/NAME.py") runs it in an empty folder, and returns its variables."""
    monkeypatch.chdir(tmp_path)

    def run(script, *arguments):
        monkeypatch.setattr(sys, "argv", [script, *arguments])
        monkeypatch.syspath_prepend((ROOT / script).parent)
        return runpy.run_path(str(ROOT / script), run_name="__main__")

    return run


@pytest.mark.slow
def test_the_readmes_commands_run(real_data, tmp_path):
    """In a shell, as they stand, but for one lender of the ten and a stand-in for sbatch."""
    for name in ("train.py", "evaluate.py", "examples", "slurm"):
        (tmp_path / name).symlink_to(ROOT / name)
    (sbatch := tmp_path / "sbatch").write_text('#!/bin/sh\necho "$@" >>submitted; echo 7\n')
    sbatch.chmod(0o755)
    fewer = "task=benchmark 'lenders=[south_africa]' 'seeds=[0]'"
    script = blocks("README.md", "sh")[1].replace("task=benchmark", fewer)
    path = os.pathsep.join([str(tmp_path), str(Path(sys.executable).parent), os.environ["PATH"]])
    variables = os.environ | {"PATH": path, "PYTHON": sys.executable}
    done = subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=variables, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    assert all(
        (tmp_path / out / "report.html").exists() for out in re.findall(r"out=(\S+)", script)
    )
    assert "--array=0-9" in (tmp_path / "submitted").read_text()
    assert {"plain_net", "rmtnet++"} <= set(pd.read_csv(tmp_path / "board/table.csv").method)


@pytest.mark.slow
def test_the_risk_modellers_commands_run(command, example):
    lines = "".join(blocks("docs/guides/risk-modeller.md", "sh")).replace("\\\n", " ").splitlines()
    scripts = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("python ")]
    assert len(scripts) >= 6
    for script, *options in scripts:
        if script.startswith("examples/"):
            example(script, "1500")  # fewer rows than the page's, for time
            continue
        command(script.removesuffix(".py"), *options)
        for out in (each[4:] for each in options if each.startswith("out=")):
            assert list(Path(out).glob("**/report.html"))
    assert len(pd.read_csv("scores.csv").points) == 100
    assert "FROM applicants" in Path("card.sql").read_text()


@pytest.mark.slow
def test_the_example_scorecard_gives_its_pds_in_a_database(example):
    example("examples/make_applications.py", "3000")
    names = example("examples/scorecard_in_sql.py")
    own = names["result"].fitted.score(pd.read_csv("new.csv"))
    assert names["scores"].pd.to_numpy() == pytest.approx(own, abs=1e-6)
    assert names["chosen"].default_rate_high <= names["LIMIT"]


@pytest.mark.slow
def test_the_example_cycle_shows_the_illusion(example):
    table = example("examples/lending_cycle.py")["table"]
    measured, true = table.loc["labels its rejects bad"].iloc[:2]
    assert measured > true + 0.05


@pytest.mark.filterwarnings("ignore:::pytorch_lightning")
def test_the_example_net_trains_under_its_own_trainer(example):
    names = example("examples/own_package/own_trainer.py")
    assert names["metrics"]["test/auc"] > 0.6


def test_the_guides_package_is_the_examples():
    page = "docs/guides/adding-a-method.md"
    files = ["methods.py", "configs/model/plain_net.yaml", "configs/inference/pessimist.yaml"]
    files.append("../pyproject.toml")
    shown = [blocks(page, "python")[0], *blocks(page, "yaml")[:2], *blocks(page, "toml")]
    assert shown == [(OWN_PACKAGE / "my_credit" / name).read_text() for name in files]


@pytest.mark.slow
def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("".join(blocks("docs/guides/python.md", "python")), names)
    assert names["risk"].shape == (2000,) and names["search"].best_score_ > 0.55
    assert names["new_risk"].shape == (10,)


def test_the_example_method_doubles_the_rejects_pds(rows, recipe):
    pessimist = runpy.run_path(str(OWN_PACKAGE / "my_credit/methods.py"))["Pessimist"]()
    scorer = recipe("model=lr").fit(rows)
    labelled = pessimist.label(rows.accepts, rows.rejects, scorer)
    expected = np.minimum(2 * scorer.predict(rows.rejects), 1).mean()
    assert labelled.default_rate == pytest.approx(expected)


@pytest.mark.parametrize("name", sorted(path.stem for path in ROOT.glob("benchmarks/[!_]*.py")))
def test_a_benchmark_imports_and_the_docs_or_another_benchmark_use_it(name):
    assert import_module(f"benchmarks.{name}").__doc__
    users = [*PAGES, *(path for path in ROOT.glob("benchmarks/*.py") if path.stem != name)]
    assert any(re.search(rf"benchmarks\.{name}\b", path.read_text()) for path in users)


def test_every_table_is_filled_and_belongs_to_a_benchmark():
    sources = "".join(path.read_text() for path in ROOT.glob("benchmarks/*.py"))
    text = "".join(page.read_text() for page in PAGES)
    tables = re.findall(r"<!-- table: (\S+) -->(.*?)<!-- end -->", text, re.DOTALL)
    assert tables and [name for name, body in tables if "|" not in body] == []
    assert [name for name, _ in tables if f'"{re.split("[-_]", name)[0]}' not in sources] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings}


def test_every_page_is_in_the_index_and_every_method_in_the_table():
    readme, methods = ((ROOT / name).read_text() for name in ("README.md", "docs/methods/index.md"))
    assert [page for page in PAGES[1:] if str(page.relative_to(ROOT)) not in readme] == []
    names = choices("model") + choices("inference")
    assert [name for name in names if not re.search(rf"[`=]{re.escape(name)}`", methods)] == []
