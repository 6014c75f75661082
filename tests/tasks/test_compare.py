import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rejnet.registry.configs import compose
from rejnet.runs.folder import RunFolder, run_name
from rejnet.tasks.array import expand, plan


def record(folder, options, aucs, test="a", **more):
    """Finished runs with the given AUC for each seed."""
    for seed, auc in dict(enumerate(aucs) if isinstance(aucs, list) else aucs).items():
        settings = compose(options.split()) | {"seed": seed}
        uses_rejects = settings["model"]["name"] == "rmtnet"
        settings["recorded"] = {"test_sha256": f"{test}{seed}", "uses_rejects": uses_rejects}
        run = RunFolder(folder / test / run_name(settings))
        run.begin(settings, overwrite=False)
        run.finish({"test/auc": auc, "test/brier": 1 - auc} | more)


@pytest.fixture
def compare(command, tmp_path):
    def run(*options):
        command("evaluate", "task=compare", f"run={tmp_path}", f"out={tmp_path / 'c'}", *options)
        return pd.read_csv(tmp_path / "c/leaderboard.csv").set_index("configuration")

    return run


def test_paired_differences_and_the_gap_by_hand(tmp_path, compare):
    plain, fuzzy = [0.60, 0.70, 0.65], [0.62, 0.71, 0.68]
    record(tmp_path, "model=lr", plain)
    record(tmp_path, "model=lr inference=fuzzy", fuzzy)
    record(tmp_path, "model=lr inference=oracle", [0.70, 0.80, 0.75])
    record(tmp_path, "model=rmtnet", [0.5] * 3, **{"accepts_only/auc": 0.6, "oracle/auc": 0.8})
    board = compare()
    assert list(board.index) == ["lr + oracle", "lr + fuzzy", "lr", "rmtnet"]
    row = board.loc["lr + fuzzy"]
    assert (row["test/auc_mean"], row["test/auc_std"]) == pytest.approx(
        (0.67, np.std(fuzzy, ddof=1))
    )
    assert (row.baseline, row.gain, row.gap_recovered) == (
        "lr",
        pytest.approx(0.02),
        pytest.approx(0.2),
    )
    interval = stats.ttest_rel(fuzzy, plain).confidence_interval()
    assert (row.gain_low, row.gain_high) == pytest.approx(tuple(interval))
    assert board.loc["rmtnet", "baseline"] == "xgb"
    assert board.loc["rmtnet", "gap_recovered"] == pytest.approx(-0.5)
    assert list(compare("metric=test/brier").index) == list(board.index)


def test_other_test_data_is_ranked_apart(tmp_path, compare):
    record(tmp_path, "model=lr", [0.6, 0.6])
    record(tmp_path, "model=lr", [0.9, 0.9], test="changed file")
    record(tmp_path, "model=xgb", {7: 0.8})
    board = compare()
    assert board.test_data.nunique() == 3 and board["rank"].tolist() == [1, 1, 1]


def test_a_lucky_missing_seed_does_not_win(tmp_path, compare):
    record(tmp_path, "model=lr", [0.8, 0.5])
    record(tmp_path, "model=lr model.l2=9", [0.7])
    assert list(compare().index) == ["lr (model.l2=1.0)", "lr (model.l2=9)"]
    assert "No finished run for seed 1" in (tmp_path / "c/report.html").read_text()


@pytest.mark.slow
def test_failed_damaged_and_planned_runs_are_listed(tmp_path, compare):
    record(tmp_path, "model=lr", [0.6, 0.6])
    _, missing = plan(tmp_path / "a", ["model=lr", "seed=range(3)"])
    assert missing == [2]
    RunFolder(tmp_path / "broken").fail("<b>out of memory</b>")
    next(tmp_path.glob("a/*seed1*/metrics.json")).write_text("{")
    assert compare().seeds.tolist() == [1]
    page = (tmp_path / "c/report.html").read_text()
    assert "&lt;b&gt;out of memory" in page and "never started" in page and "is damaged" in page


def test_nothing_to_compare_is_an_error(compare):
    with pytest.raises(SystemExit, match="no finished run"):
        compare()


def test_sweeps_expand_as_hydra_expands_them():
    jobs = expand(["model=lr,rmtnet++", "seed=range(2)", "data.protected=[sex]"])
    assert [job[:2] for job in jobs] == [
        [f"model={model}", f"seed={seed}"] for model in ("lr", "rmtnet++") for seed in (0, 1)
    ]
    assert compose(jobs[0])["data"]["protected"] == ["sex"]


@pytest.mark.slow
def test_differences_are_from_a_named_baseline_and_the_table_is_in_latex(command, tmp_path):
    lean = ["data.rows=600", "references=false", "forecast=false", "report=false"]
    command("train", "-m", "model=lr,tree", "seed=0,1", *lean, f"out={tmp_path}/runs")
    compare = ["evaluate", "task=compare", f"run={tmp_path}/runs", f"out={tmp_path}/board"]
    command(*compare, "baseline=tree")
    board = pd.read_csv(tmp_path / "board/leaderboard.csv").set_index("configuration")
    means = board["test/auc_mean"]
    assert board.gain.to_dict() == pytest.approx((means - means["tree"]).to_dict())
    assert set(board.baseline) == {"tree"} and board.gain_low["lr"] < board.gain["lr"]
    assert f"lr & 2 & {means['lr']:.3f}" in (tmp_path / "board/leaderboard.tex").read_text()
    with pytest.raises(SystemExit, match="baseline=xgb is not among the runs"):
        command(*compare, "baseline=xgb")
