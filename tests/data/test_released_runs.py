"""A run trained on a file that an earlier version misread can be retested, and scores alike."""

import numpy as np
import pandas as pd
import yaml


def test_it_finds_its_test_rows_again_and_scores_them_as_before(command, tmp_path, capsys):
    random, count = np.random.default_rng(0), 300
    status = random.choice(["Approved", "Refused", "Withdrawn"], count, p=[0.7, 0.2, 0.1])
    table = pd.DataFrame({"rating": random.choice(["1+", "1", "2-", "3"], count), "status": status})
    table["applied"] = pd.date_range("2021-01-01", periods=count).strftime("%d%m%Y")
    table["good_bad"] = np.where(status == "Approved", random.choice(["1", "1", "0"], count), "")
    table.to_csv(path := tmp_path / "loans.csv", index=False)
    run, scores = tmp_path / "run", tmp_path / "scores.csv"
    options = ["data.target=good_bad", "data.decision=status", "data.accept=Approved"]
    options += ["data.time=applied", "+data.legacy=true", "report=false", "references=false"]
    command("train", "model=lr", "data=table", f"data.path={path}", f"out={run}", *options)
    config = yaml.safe_load((run / "config.yaml").read_text())
    del config["data"]["legacy"], config["data"]["undecided"]
    (run / "config.yaml").write_text(yaml.safe_dump(config))
    capsys.readouterr()

    command("evaluate", f"run={run}")
    said = "".join(capsys.readouterr())
    assert "Train again" in said and "differs" not in said
    command("evaluate", "task=score", f"run={run}", f"input={path}", f"output={scores}")
    by_rating = pd.read_csv(scores)["pd"].groupby(table["rating"]).first()
    assert by_rating["1+"] == by_rating["1"] != by_rating["3"]


def test_so_does_a_run_that_took_a_column_of_words_for_a_number(command, tmp_path, capsys):
    random = np.random.default_rng(0)
    trend = [*random.choice(["rising", "falling", "steady"], 600), *range(1000, 1020)]
    table = pd.DataFrame({"trend": trend, "debt": random.random(620)})
    table.assign(bad=random.integers(2, size=620)).to_csv(path := tmp_path / "a.csv", index=False)
    options = ["data=table", f"data.path={path}", "data.target=bad", "+data.legacy=0.2.0"]
    command("train", "model=lr", *options, "report=false", f"out={tmp_path / 'run'}")
    config = yaml.safe_load((tmp_path / "run/config.yaml").read_text())
    del config["data"]["legacy"], config["data"]["group"]
    (tmp_path / "run/config.yaml").write_text(yaml.safe_dump(config))
    capsys.readouterr()
    command("evaluate", f"run={tmp_path / 'run'}")
    said = "".join(capsys.readouterr())
    assert "Train again" in said and "differs" not in said
