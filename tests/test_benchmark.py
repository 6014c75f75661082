import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.lenders import HEADLINE, ON_ACCEPTS
from rejnet import Recipe
from rejnet.anchoring import Prior
from rejnet.benchmark import Benchmark, Method, running, stored
from rejnet.benchmark.methods import built_in
from rejnet.benchmark.trials import LENDERS, POLICIES, Trial
from rejnet.data import Synthetic
from rejnet.data.download import DataUnavailable
from rejnet.evaluation.lenders import Results
from rejnet.report.benchmark import latex
from rejnet.report.latex import as_latex
from rejnet.tasks import threads

THREE = ["taiwan", "heloc", "home_credit"]


def made_up(name, shift=0):
    """A small book with every outcome, whose view is the debt ratio."""
    if name not in THREE:
        raise DataUnavailable(f"Get {name} from its publisher.")
    book = Synthetic(rows=500).load(100 + THREE.index(name) + shift)
    known = replace(book.revealed(), rejected=np.zeros(500, bool), policy=np.zeros(500, int))
    view = known.features.assign(view=np.random.default_rng(0).normal(known.outcome))
    roles = replace(known.roles, view="view", view_direction="higher_is_riskier")
    return replace(book, applications=replace(known, features=view, roles=roles))


@pytest.fixture(scope="module")
def measured():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(running, "load_lender", made_up)
        methods = [Method.of(name) for name in ("lr", "lr:all_bad")]
        patch.setattr(stored, "built_in", list)
        return Benchmark(lenders=THREE, seeds=[0]).measure(methods)


@pytest.fixture
def store(measured, monkeypatch, tmp_path):
    """Made-up lenders, with stored results for two methods."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(running, "load_lender", made_up)
    monkeypatch.setattr(stored, "FOLDER", tmp_path / "stored")
    monkeypatch.setattr(stored, "built_in", lambda: ["lr", "lr:all_bad"])
    stored.save("real", measured)
    fits, fit = [], Recipe.fit
    monkeypatch.setattr(Recipe, "fit", lambda *a, **k: fits.append(a[0].name) or fit(*a, **k))
    return fits


def test_a_trial_rejects_its_shares_and_its_controls_differ_only_in_outcomes():
    trial = Trial("real", "taiwan", "30% and 60%", 0, made_up("taiwan"))
    known = trial.evaluator.portfolio.applications
    shares = pd.Series(known.rejected).groupby(known.policy).mean()
    assert shares.to_numpy() == pytest.approx([0.3, 0.6], abs=0.06)
    assert "view" not in known.features and np.isnan(known.outcome[known.rejected]).all()
    accepts, oracle = trial.controls().values()
    assert accepts.known.all() and oracle.known.all() and not oracle.rejected.any()
    assert (len(accepts), len(oracle)) == (trial.train.known.sum(), len(trial.train))


@pytest.mark.slow
def test_a_trials_figures_are_those_of_a_run_with_the_same_learner_as_control(measured):
    trial = Trial("real", "heloc", "60%", 0, made_up("heloc"))
    recipe, control = (Method.of(name).recipe for name in ("lr:all_bad", "lr"))
    run = trial.evaluator.evaluate(recipe, control).metrics
    row = measured.query("method == 'lr:all_bad' and lender == 'heloc' and policy == '60%'").iloc[0]
    keys = {"auc": "test/auc", "level": "test/level"}
    keys |= {"accepts_auc": "accepts_only/auc", "oracle_auc": "oracle/auc"}
    assert list(row[list(keys)]) == pytest.approx([run[key] for key in keys.values()])


@pytest.mark.slow
def test_only_what_was_asked_is_run_and_it_resumes(store, measured, command, tmp_path, capsys):
    # As in the shipped results, lenders are stored whose files this user lacks.
    for lender in set(running.LENDERS) - set(THREE):
        stored.save("real", measured.query("lender == 'heloc'").assign(lender=lender))
    options = ["task=benchmark", "methods=[lr:fuzzy model.l2=0.5]", "seeds=[0]", "baseline=lr"]
    command("evaluate", *options, "threads=1", "part=0/5")
    first = store.count("lr with fuzzy")
    assert first == 3 and not (tmp_path / "benchmark/table.csv").exists()
    command("evaluate", *options, "threads=1")
    assert store.count("lr with fuzzy") == 9 and "lr with all_bad" not in store
    table, trials = (pd.read_csv(f"benchmark/{name}.csv") for name in ("table", "trials"))
    assert dict(zip(table.method, table.source, strict=True)) == {
        "lr:fuzzy model.l2=0.5": "this run",
        "lr": "stored",
        "lr:all_bad": "stored",
    }
    own = trials[trials.source == "this run"].set_index("lender")
    assert set(own.index) == set(THREE) and set(table.lenders) == {2}
    mean = own.drop("home_credit").auc.mean()
    assert table.set_index("method").auc["lr:fuzzy model.l2=0.5"] == pytest.approx(mean)
    said = capsys.readouterr().err
    assert "home_credit counts in no mean" in said and "russia is left out. Get russia" in said
    assert "data:image/png" in (tmp_path / "benchmark/report.html").read_text()
    tex = (tmp_path / "benchmark/table.tex").read_text()
    assert tex.count("textbf") == 1 and r"\textbf{lr:fuzzy model.l2=0.5}" in tex
    assert "Settings: given by hand" in tex


def test_a_stored_control_is_not_fitted_again(store):
    Benchmark(lenders=["heloc"], seeds=[0]).run(["lr:random_bad"], baseline="lr")
    assert store.count("lr with random_bad") == 3 and "lr" not in store


@pytest.mark.slow
def test_a_changed_trial_is_not_compared(store, monkeypatch):
    monkeypatch.setattr(running, "load_lender", lambda name: made_up(name, 7 * (name == "heloc")))
    results = Benchmark(lenders=THREE[:2], seeds=[0]).run(["tree"], baseline="lr")
    trials = results.trials
    assert set(trials.lender[trials.compared]) == set(trials.lender[trials.source == "stored"])
    assert set(trials.lender[trials.compared]) == {"taiwan"} and len(results.table) == 3
    assert "Trials of heloc are not those of the stored results" in results.notes[0]
    alone = Benchmark(lenders=["heloc"], seeds=[0]).run(["tree"], baseline="lr").table
    assert dict(zip(alone.method, alone.source, strict=True)) == dict.fromkeys(
        ["tree", "lr"], "this run"
    )


def test_a_change_to_a_method_makes_its_own_results_stale_and_no_others(store, monkeypatch):
    from rejnet.runs import code

    source_of = code._Module.source_of

    def changed(module, name):
        texts, named = source_of(module, name)
        return texts | {"mended"} if module.name.endswith("all_bad") else texts, named

    monkeypatch.setattr(code._Module, "source_of", changed)
    results = Benchmark(lenders=["heloc"], seeds=[0]).run([], baseline="lr")
    assert list(results.table.method) == ["lr"] and results.notes[0].endswith("lr:all_bad.")
    assert Method.of("lr").versions["code"] != Method.of("lr model.l2=0.5").versions["code"]


def test_lenders_are_the_sample_and_a_method_that_fails_is_not_ranked():
    gains = {"a": [0.01, 0.03], "b": [0.0], "c": [0.04, 0.05, 0.06]}
    rows = [
        {"method": method, "lender": lender, "auc": 0.7 + gain * (method == "new")}
        for method in ("new", "old", "broken")
        for lender in gains
        for gain in gains[lender]
    ]
    trials = pd.DataFrame(rows).assign(accepts_auc=0.7, oracle_auc=0.8, compared=True)
    trials = trials.assign(settings="", source="", error=[None] * 17 + ["It diverged."])
    results = Results.of(trials, "old")
    new, old, broken = results.table.itertuples()
    assert (broken.failed, new.failed) == (1, 0) and np.isnan([broken.auc, broken.mean_rank]).all()
    at = results.by_lender.set_index(["method", "lender"]).auc["broken"]
    assert at.isna().to_dict() == {"a": False, "b": False, "c": True}
    interval = stats.ttest_1samp([0.02, 0, 0.05], 0).confidence_interval()
    assert (new.difference_low, new.gain_high) == pytest.approx(interval)
    assert (new.mean_rank, old.mean_rank) == pytest.approx((3.5 / 3, 5.5 / 3))
    assert new.gap_recovered == pytest.approx(0.7 / 3)
    assert results.failures == results.notes
    assert results.notes == [
        "broken is not ranked, since it failed in 1 of 6 trials, as on c: It diverged."
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("methods=[xbg]", "Did you mean 'xgb'"),
        ("methods=[xgb:oracle]", "a control of every method"),
        ("methods=[xgb split.test=0.5]", "split.test is set by the trial"),
        ("methods=[m2 experiment=mancisidor]", "sets no option of model=m2"),
        ("methods=[xgb model.dept=2]", "Did you mean 'depth'"),
        ("lenders=[tiwan]", "Did you mean 'taiwan'"),
        ("lenders=[russia]", "No lender's file is there"),
        ("seeds=[]", "Give a list"),
        ("suite=fake", "suite=fake is not known"),
        ("part=3", "Write 3/10"),
        ("part=5/2", "Write 3/10"),
        ("out=stored/real/lr.csv", "is a file. Give a folder"),
        ("out=stored/real/lr.csv/inside", "is a file. Give a folder"),
        ("methods=[xgb predictions=true]", "an option of the whole benchmark"),
        ("methods=[xgb tune=many]", "tune=many cannot be used"),
        ("rates=[0.2,50]", "rates=50 cannot be used"),
        ("controls=no", "Give true or false"),
        ("show=[anchord]", "Did you mean 'anchored'"),
        ("labels={ll:Ours}", "ll is no method here"),
        ("labels=Ours", "Write 'labels="),
    ],
)
def test_bad_options_are_refused(option, message, store, command):
    with pytest.raises(SystemExit, match=message):
        command("evaluate", "task=benchmark", "baseline=lr", "threads=1", option)


def test_a_label_cannot_take_another_methods_name(store, command):
    options = ["baseline=lr", "threads=1", "seeds=[0]", "lenders=[heloc]", "labels={lr:all_bad:lr}"]
    with pytest.raises(SystemExit, match="two methods would be called lr"):
        command("evaluate", "task=benchmark", *options)


def test_a_printed_model_is_a_method_with_its_experiments_options_for_the_model_alone():
    net, vae = (
        Method.of("rmtnet++ experiment=rmtnet_literal"),
        Method.of("m1 experiment=mancisidor_literal model.beta=1.1"),
    )
    assert net.recipe.model.per_policy and not net.recipe.model.tied_signs
    assert (vae.recipe.name, vae.recipe.model.beta) == ("m1 (as printed)", 1.1)
    assert vae.recipe.sample == Method.of("m1").recipe.sample and vae.recipe.patience == 10
    assert net.settings == vae.settings == "as printed"
    assert Method.of("rmtnet model.gate=evidence").settings == "not the paper's"


@pytest.mark.slow
def test_a_users_prior_reaches_the_workers_and_has_fits_of_its_own(store, tmp_path):
    def levels(workers):
        trials = Benchmark(lenders=["heloc"], seeds=[0])
        return list(trials.measure([Method.of("lr:anchored")], tmp_path / "kept", workers)["level"])

    shipped = levels(1)
    with Prior(lean=1.5).in_use():
        own = levels(2)
        shutil.rmtree(tmp_path / "kept")
        assert own == pytest.approx(levels(1)) and own != pytest.approx(shipped)


@pytest.mark.parametrize(("method", "workers"), [("tree", 32), ("mlp", 8), ("mlp trainer=cpu", 32)])
def test_beside_a_gpu_every_core_works(
    method, workers, store, command, gpu_node, monkeypatch, capsys
):
    gpu_node("NVIDIA H100, 580.65.06, 9.0")
    monkeypatch.delenv("OMP_NUM_THREADS")
    monkeypatch.setattr(threads, "cores", lambda: 32)
    monkeypatch.setattr(Benchmark, "measure", lambda *given: [None] * given[3])
    command(
        "evaluate",
        "task=benchmark",
        f"methods=['{method}']",
        "baseline=lr",
        "seeds=[0]",
        "part=1/1",
    )
    said = capsys.readouterr().out
    assert said.startswith(f"{workers} results") and ("can use a GPU" in said) == (method == "mlp")


def test_each_row_says_how_its_settings_were_chosen():
    said = [Method.of(name).settings for name in ("xgb:anchored", "xgb:ips", "xgb model.depth=2")]
    assert said[0] == "tuned on four of the ten lenders; prior fitted without each"
    assert said[1:] == ["fixed, and not tuned", "given by hand"]
    assert Method.of("rmtnet++").control.model.name == "mlp"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_a_table_compiles_whatever_its_text(tmp_path):
    names = ["[a]_b & 5% #1 $x^2$", "\\input{none} ~ <é> 漢", "*rmtnet++ ±"]
    (tmp_path / "table.tex").write_text(as_latex(pd.DataFrame({"a_b": names, "n": np.nan}), "x\ny"))
    page = r"\documentclass{article}\begin{document}\input{table}\end{document}"
    ran = subprocess.run(["pdflatex", "-halt-on-error", page], cwd=tmp_path, capture_output=True)
    assert ran.returncode == 0, ran.stdout.decode()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_table_of_every_method_fits_an_articles_page(tmp_path):
    rows = pd.concat(map(pd.read_csv, stored.FOLDER.glob("real/*.csv")))
    results = Results.of(rows.assign(source="this run", compared=True), "xgb")
    (tmp_path / "table.tex").write_text(latex(results, "All"))
    page = r"\documentclass{article}\begin{document}\noindent\input{table}\end{document}"
    ran = subprocess.run(["pdflatex", "-halt-on-error", page], cwd=tmp_path, capture_output=True)
    assert ran.returncode == 0 and b"Overfull" not in ran.stdout, ran.stdout.decode()


def test_the_stored_results_are_of_todays_code():
    rows, stale = stored.load("real", recheck=True)
    assert not stale, "run python -m benchmarks.lenders"
    assert stored.is_checked(), "run python -m benchmarks.lenders --publish"
    assert {"xgb", "anchored", "rmtnet++"} <= set(rows.method) <= set(built_in())
    assert set(rows.groupby(["method", "seed"]).size()) == {len(LENDERS) * len(POLICIES["real"])}
    assert (rows.groupby(stored.TRIAL).fingerprint.nunique() == 1).all()


def test_the_test_lenders_have_the_readmes_methods_on_every_trial():
    rows, stale = stored.load("test")
    assert not stale, "run python -m benchmarks.lenders --suite test"
    assert set(HEADLINE) <= set(rows.method)
    # Three policies at each of three lenders, and the real declines.
    assert set(rows.groupby(["method", "seed"]).size()) == {10}


def test_anchored_leads_every_tuned_learner_on_the_accepts_beyond_chance():
    rows = stored.load("real")[0].assign(source="stored", compared=True)
    table = Results.of(rows[rows.method.isin(["anchored", *ON_ACCEPTS])], "anchored").table
    assert (table.set_index("method").difference_high[ON_ACCEPTS] < 0).all()


def test_at_the_ten_lenders_the_repaired_net_beats_mlp_and_anchoring_loses_nothing():
    rows = stored.load("real")[0].assign(source="stored", compared=True)
    table = Results.of(rows, "xgb").table.set_index("method")
    assert table.auc["rmtnet"] > table.auc["mlp"]
    assert table.mean_rank["rmtnet"] < table.mean_rank["mlp"]
    # The stored figures of `rmtnet` at commit f02fb83, when anchoring was inside it.
    assert (
        table.auc["rmtnet:anchored"] > 0.7036 - 0.003 and table.level["rmtnet:anchored"] <= 0.1062
    )


@pytest.mark.slow
def test_stored_trials_give_the_stored_figures_again(real_data, monkeypatch):
    """The hash of a method leaves out what all share, such as the training loop. This guards it."""
    kept, names = stored.load("real")[0], ["xgb:parceling", "anchored", "rmtnet++"]
    monkeypatch.setattr(stored, "built_in", list)
    with threads.limited(1):
        again = Benchmark(lenders=["south_africa"], seeds=[0]).measure([*map(Method.of, names)])
    both = again.merge(kept, on=["method", *stored.TRIAL, "fingerprint"], suffixes=("", "_then"))
    assert len(both) == 9
    for figure in ("auc", "level", "accepts_auc", "oracle_auc"):
        # Another processor rounds otherwise, which can move the epoch at which a net stops.
        close = 0.01 if figure == "level" else 0.003
        assert both[figure].to_numpy() == pytest.approx(both[f"{figure}_then"], abs=close)
