import pytest

from benchmarks.masking import make_trial
from rejnet.registry.configs import compose


def test_the_experiment_leaves_the_model_open():
    assert compose(["experiment=mancisidor"])["model"]["name"] == "m2"
    assert compose(["experiment=mancisidor", "model=svm"])["model"]["name"] == "svm"


def test_rows_match_the_papers_figure_3_and_table_4(real_data, recipe):
    trial = make_trial(["experiment=mancisidor"], 0)
    assert len(trial.test) == 16_109 and trial.truth.mean() == pytest.approx(0.1216, abs=1e-4)
    fitted = recipe("experiment=mancisidor", "model=lr").fit(trial.train)
    assert (fitted.facts["train/accepts"], fitted.facts["train/rejects"]) == (3104, 30_997)
    assert fitted.predict(trial.test).mean() == pytest.approx(0.1216, abs=0.01)
    everyone = "sample.accepts=null", "sample.rejects=null"
    facts = recipe("experiment=mancisidor", "model=lr", *everyone).fit(trial.train).facts
    assert facts["train/accepts"] + facts["train/rejects"] == 545_599
