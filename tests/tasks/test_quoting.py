"""Options take any script and any sign, as the shell hands them over."""

import json

import numpy as np
import pandas as pd
import pytest

from rejnet.errors import InputError
from rejnet.registry.configs import compose
from rejnet.runs.folder import RunFolder
from rejnet.tasks.array import expand


@pytest.mark.slow
@pytest.mark.parametrize(
    ("option", "written", "meant"),
    [
        ("bad", "impayé", "impayé"),
        ("bad", ">90 (dpd)", ">90 (dpd)"),
        ("bad", "[违约, просрочка,2,متعثر]", ["违约", "просрочка", 2, "متعثر"]),
        ("bad", "[défaut d'emprunt,l'impayé]", ["défaut d'emprunt", "l'impayé"]),
        ("bad", "['a, é',Late (31-120 days),ü\\,ö]", ["a, é", "Late (31-120 days)", "ü,ö"]),
        ("bad", '["impayé",R&D #1]', ["impayé", "R&D #1"]),
        ("path", "C:\\bücher (1), neu.csv", "C:\\bücher (1), neu.csv"),
        ("path", "läufe/${seed}.csv", "läufe/0.csv"),
        ("separator", ";", ";"),
        ("decimal", ",", ","),
        ("special", "{durée:[-9,99], âge d'or:[1.5]}", {"durée": [-9, 99], "âge d'or": [1.5]}),
        ("special", "{'年收入 (元)':[-1]}", {"年收入 (元)": [-1]}),
    ],
)
def test_a_value_needs_no_second_pair_of_quotes(option, written, meant):
    assert compose(["data=table", f"data.{option}={written}"])["data"][option] == meant


def test_a_key_with_an_accent_is_pointed_to_the_form_that_works():
    with pytest.raises(InputError, match=r"'data\.special=\{durée:\[-9\]\}'"):
        compose(["data=table", "+data.special.durée=[-9]"])


@pytest.mark.slow
def test_a_sweep_runs_over_values_in_any_script():
    jobs = expand(["data=table", "data.path=ä.csv,ö (1).csv", "data.bad=[é,è],坏"])
    assert [(data["path"], data["bad"]) for data in (compose(job)["data"] for job in jobs)] == [
        (path, bad) for path in ("ä.csv", "ö (1).csv") for bad in (["é", "è"], "坏")
    ]


@pytest.mark.slow
def test_every_command_takes_them(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    months = np.arange(300) % 12
    status = np.where(np.arange(300) % 7 + months > 12, "impayé", "soldé")
    pd.DataFrame({"clé": range(300), "durée": months, "état": status}).to_csv("prêts.csv")
    options = ["model=lr", "report=false", "references=false", "data=table", "data.path=prêts.csv"]
    options += ["data.target=état", "data.drop=[clé]", "data.special={durée:[0]}"]
    command("train", "-m", *options, "data.bad=impayé,soldé", "out=été")
    runs = {RunFolder(run).settings()["data"]["bad"]: run for run in tmp_path.glob("été/table*")}
    assert set(runs) == {"impayé", "soldé"}
    assert RunFolder(runs["soldé"]).settings()["data"]["special"] == {"durée": [0]}
    command("evaluate", "task=score", f"run={runs['impayé']}", "input=prêts.csv", "data.id=clé")
    scores = pd.read_csv("scores.csv")
    assert list(scores) == ["clé", "pd"] and scores.pd[11] > scores.pd[1]
    capsys.readouterr()
    command("array", "plan", "tâches", *options, "data.bad=impayé")
    command("array", "run", capsys.readouterr().out.splitlines()[0], 0)
    (metrics,) = tmp_path.glob("tâches/*/metrics.json")
    assert json.loads(metrics.read_text()).keys() == RunFolder(runs["impayé"]).metrics().keys()


@pytest.mark.parametrize(
    ("written", "labels"),
    [
        ("{xgb:anchored:Ours,xgb:XGB}", {"xgb:anchored": "Ours", "xgb": "XGB"}),
        ("{xgb tune=16:'Tuned: 16'}", {"xgb tune=16": "Tuned: 16"}),
        (r"{rmtnet++\:anchored:RMT-Net++ (ours)}", {"rmtnet++:anchored": "RMT-Net++ (ours)"}),
        ("{}", {}),
    ],
)
def test_a_labels_key_is_the_method_as_written(written, labels):
    assert compose(["task=benchmark", f"labels={written}"], "evaluate")["labels"] == labels
