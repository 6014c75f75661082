"""A scikit-learn classifier whose PDs are far off is named, and the advice puts it right."""

import ast
import re

import numpy as np
import pytest
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC
from xgboost import XGBClassifier

import rejnet
from rejnet import RejectClassifier
from tests.books import Applicants

PEOPLE = Applicants()
REJECTED = PEOPLE.declined(0.3, PEOPLE.noise(0.5))
X = PEOPLE.file(0, REJECTED)
Y = X.pop("bad")
BALANCED = LogisticRegression(class_weight="balanced")
PIPELINE = make_pipeline(StandardScaler(), LogisticRegression())
OFF = {
    "class weights": BALANCED,
    "a pipeline": make_pipeline(StandardScaler(), BALANCED),
    "a search": GridSearchCV(PIPELINE, {"logisticregression__class_weight": [{1: 5}]}, cv=2),
    "trees that know their rows": XGBClassifier(scale_pos_weight=10, n_estimators=40, n_jobs=1),
    "a prior": GaussianNB(priors=[0.5, 0.5]),
}
SOUND = {
    "plain": PIPELINE,
    "equal weights": LogisticRegression(class_weight={0: 1, 1: 1}),
    "trees": XGBClassifier(scale_pos_weight=1, n_estimators=40, n_jobs=1),
    "calibrated by us": LinearSVC(class_weight="balanced"),
    "calibrated by its owner": CalibratedClassifierCV(
        RandomForestClassifier(10, class_weight="balanced"), cv=2
    ),
}


def risks(model, inference="none", overrides=None, y=Y):
    return RejectClassifier(model, inference, overrides, 0).fit(X, y).predict_proba(X)[:, 1]


def advice(caplog):
    (message,) = [each for each in caplog.messages if "mean PD" in each]
    caplog.clear()
    return ast.literal_eval(re.search(r"overrides=(\[.*\])", message)[1])


@pytest.mark.parametrize("model", OFF.values(), ids=OFF)
def test_pds_that_are_far_off_draw_one_warning_whose_advice_works(model, caplog):
    before = risks(model)
    after, true = risks(model, "none", advice(caplog)), PEOPLE.risk[~REJECTED].mean()
    assert before[~REJECTED].mean() > 2 * true and not caplog.records
    assert after[~REJECTED].mean() == pytest.approx(true, rel=0.2)


@pytest.mark.parametrize(
    "inference",
    [
        "fuzzy",
        "parceling",
        "ips",
        "self_training",
        pytest.param("anchored", marks=pytest.mark.slow),
    ],
)
def test_the_advice_gives_what_the_classifier_would_without_its_weights(inference, caplog):
    risks(BALANCED, inference)
    overrides = advice(caplog)
    mended, plain = (risks(each, inference, overrides) for each in (BALANCED, PIPELINE))
    assert "mean PD" not in caplog.text
    for part in (REJECTED, ~REJECTED):
        assert mended[part].mean() == pytest.approx(plain[part].mean(), rel=0.1)


def test_labels_that_are_so_far_off_as_to_balance_the_classes_do_not_hide_it(caplog):
    y = Y.mask(np.random.default_rng(100).random(len(Y)) < 0.7)
    assert risks(BALANCED, "fuzzy", y=y).mean() > 0.4 and advice(caplog)


@pytest.mark.slow
def test_a_whole_test_with_its_references_warns_once(caplog):
    rejnet.evaluate(RejectClassifier(BALANCED, "fuzzy"), X, Y, random_state=0)
    assert advice(caplog)


@pytest.mark.parametrize("model", SOUND.values(), ids=SOUND)
def test_a_sound_classifier_draws_none(model, caplog):
    for inference in ("none", "fuzzy"):
        risks(model, inference)
    risks(model, y=Y.where(Y.index < 150))
    assert "mean PD" not in caplog.text
