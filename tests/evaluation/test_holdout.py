from dataclasses import replace

import numpy as np
import pytest

from rejnet import load_model
from rejnet.checks.planted import TRAIN
from rejnet.registry.configs import compose
from rejnet.runs.folder import RunFolder
from rejnet.runs.saving import save_model
from rejnet.runs.tracking import Tracker
from rejnet.tasks.single import SingleFit


@pytest.mark.slow
@pytest.mark.parametrize("rejects", ["split", "both", "train"])
@pytest.mark.parametrize("inference", ["none", "oracle"])
def test_a_test_rejects_own_outcome_never_moves_its_score(rejects, inference, tmp_path):
    options = [
        "model=lr",
        f"inference={inference}",
        f"split.rejects={rejects}",
        "calibration=platt",
    ]
    settings = compose(options)
    tested = SingleFit(settings, TRAIN).test.applications
    if rejects == "train":
        assert not tested.rejected.any()  # so no test applicant has a hidden outcome to leak
        return
    debts = TRAIN.applications.features.debt.to_numpy()
    (chosen,) = np.flatnonzero(debts == tested.features.debt[tested.rejected.argmax()])

    def scores(hidden):
        job = SingleFit(settings, replace(TRAIN, hidden=hidden))
        save_model(tmp_path, fitted := job.holdout.fit(job.recipe))
        rows = fitted.encoder.encode(TRAIN.applications)
        references = job.holdout.references(job.reference, job.recipe, rows).values()
        return np.array([fitted.predict(rows), load_model(tmp_path).predict(rows), *references])

    flipped = TRAIN.hidden.copy()
    flipped[chosen] = 1 - flipped[chosen]
    before, after = scores(TRAIN.hidden), scores(flipped)
    assert len(before) == 3
    np.testing.assert_array_equal(before[:, chosen], after[:, chosen])
    assert (before != after).any() == (rejects == "both")  # other folds do learn from it


@pytest.mark.slow
def test_a_cross_fitted_oracle_is_not_flattered_and_retests_the_same(command, tmp_path):
    options = ["model=tree", "model.depth=null", "model.min_leaf=1", "inference=oracle"]
    options += ["split.rejects=both", "data.rows=1500", "references=false", "report=false"]
    command("train", *options, f"out={tmp_path / 'run'}")
    command("evaluate", f"run={tmp_path / 'run'}", f"out={tmp_path / 'again'}")
    first, again = (RunFolder(tmp_path / name).metrics() for name in ("run", "again"))
    # A full tree would score its own training rows perfectly.
    assert first["test_rejected/auc"] == again["test_rejected/auc"] < 0.7


@pytest.mark.slow
def test_estimates_keep_the_applicants_mix_when_all_rejects_are_tested(tmp_path):
    def bounds(rejects):
        settings = compose(
            ["model=lr", f"split.rejects={rejects}", "report=false", "references=false"]
        )
        metrics = SingleFit(settings, TRAIN).run(RunFolder(tmp_path), Tracker()).metrics
        return [metrics[f"bound/{name}"] for name in ("unseen_share", "default_rate_high")]

    assert bounds("both") == pytest.approx(bounds("split"))
    assert bounds("both")[0] == pytest.approx(TRAIN.applications.rejected.mean(), abs=0.01)


@pytest.mark.slow
def test_the_log_counts_the_sample_that_is_trained_on(command, tmp_path, capsys):
    options = ["model=lr", "data.rows=2000", "sample.accepts=300", "references=false"]
    command("train", *options, "report=false", f"out={tmp_path}")
    assert "Training lr on 300 applicants with an outcome." in capsys.readouterr().err
