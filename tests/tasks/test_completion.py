import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PRESS_TAB = """
eval "$({install} -sc install=bash)"
read -ra words <<<"$COMP_LINE"
COMP_CWORD=$((${{#words[@]}} - 1)) COMP_POINT=${{#COMP_LINE}}
[[ $(complete -p "${{words[0]}}") ]] && hydra_bash_completion
echo "${{COMPREPLY[@]}}"
"""


@pytest.mark.slow
@pytest.mark.parametrize("program", ["rejnet", "python train.py"])
def test_tab_completes_a_choice_in_bash(program):
    line = f"{program}{' train' * (program == 'rejnet')} data=synthetic model=rm"
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-c", PRESS_TAB.format(install=program)],
        env=os.environ | {"COMP_LINE": line, "PATH": path},
        cwd=ROOT,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.stdout.split() == ["model=rmtnet", "model=rmtnet++"], done.stderr


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("rejnet do", "doctor"),
        ("rejnet evaluate task=sc", "task=score"),
        ("rejnet train -m model=lr,xgb trainer.pre", "trainer.precision="),
        ("rejnet train model.", "model.members="),
        ("rejnet train data=table data.target=bad data.pa", "data.path="),
    ],
)
def test_each_command_offers_its_own_words(command, monkeypatch, capsys, line, offered):
    monkeypatch.setenv("COMP_LINE", line)
    command("-sc", "query=bash")
    assert offered in capsys.readouterr().out.split()
