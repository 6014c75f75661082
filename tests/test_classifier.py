import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.model_selection import GridSearchCV, KFold, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from rejnet import InputError, RejectClassifier
from rejnet.checks.planted import FRAME, TRAIN
from rejnet.inference.fuzzy import Fuzzy
from rejnet.inference.parceling import Parceling
from rejnet.models import Boosting, RMTNet

X, Y = TRAIN.applications.features, np.nan_to_num(TRAIN.applications.outcome, nan=-1).astype(int)
NUMBERS = X[["debt", "age"]].to_numpy()


def test_unpenalised_logistic_matches_scikit_learn_inside_a_pipeline():
    ours = make_pipeline(StandardScaler(), RejectClassifier("lr", overrides=["model.l2=0"]))
    weight = 1.0 + np.arange(len(Y)) % 3
    ours.fit(NUMBERS, Y, rejectclassifier__sample_weight=weight)
    scaled = ours[0].transform(NUMBERS)
    theirs = LogisticRegression(C=np.inf).fit(scaled[Y >= 0], Y[Y >= 0], weight[Y >= 0])
    np.testing.assert_allclose(ours.predict_proba(NUMBERS), theirs.predict_proba(scaled), atol=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("y", [Y, TRAIN.applications.outcome], ids=["minus one", "nan"])
def test_grid_search_scores_on_accepts(y):
    grid = {"overrides": [["model.trees=1", "model.depth=1"], ["model.trees=30"]]}
    search = GridSearchCV(RejectClassifier("xgb", random_state=0), grid, cv=KFold(2)).fit(X, y)
    assert search.best_index_ == 1 and 0.7 < search.best_score_ < 1


@pytest.mark.slow
def test_a_clone_and_a_pickle_score_alike_and_columns_match_by_name():
    first = RejectClassifier("rmtnet++", overrides=["trainer.max_epochs=1"], random_state=0)
    policy = np.where(TRAIN.applications.policy, "new", "old")
    expected = first.fit(X, Y, policy=policy).predict_proba(FRAME)
    assert first.fitted_.model.policies == 2
    for other in (clone(first).fit(X, Y, policy=policy), pickle.loads(pickle.dumps(first))):
        np.testing.assert_array_equal(other.predict_proba(FRAME.iloc[:, ::-1]), expected)
    other_seed = clone(first).set_params(random_state=1).fit(X, Y, policy=policy)
    assert not np.allclose(other_seed.predict_proba(FRAME), expected)


@pytest.mark.parametrize(
    ("options", "given", "message"),
    [
        ({}, {"y": Y + 2}, "y holds"),
        ({}, {"y": Y[1:]}, "1,199 values"),
        ({}, {"y": np.minimum(Y, 0)}, "both outcomes"),
        ({}, {"y": abs(Y)}, "needs rejects"),
        ({}, {"y": Y, "sample_weight": -Y}, "sample_weight"),
        ({"model": "rmtnt"}, {"y": Y}, "Did you mean 'rmtnet'"),
        ({"model": RMTNet}, {"y": Y}, "an instance"),
        ({"categorical": ["hosing"]}, {"y": Y}, "Did you mean 'housing'"),
        ({"inference": "oracle"}, {"y": Y}, "true outcomes"),
        ({"overrides": ["data=taiwan"]}, {"y": Y}, "no meaning"),
    ],
)
def test_bad_input_is_refused(options, given, message):
    with pytest.raises(InputError, match=message):
        RejectClassifier(**options).fit(X, **given)


def test_scoring_needs_a_fit_and_the_same_columns():
    with pytest.raises(NotFittedError):
        RejectClassifier().predict(X)
    with pytest.raises(InputError, match="has 1 features"):
        RejectClassifier("lr").fit(NUMBERS, Y).predict(NUMBERS[:, :1])


def test_instances_take_nested_parameters_and_are_left_unfitted():
    given = RMTNet(hidden=32, members=1)
    ours = RejectClassifier(given, Parceling(bands=5), ["trainer.max_epochs=1", "model.bins=4"], 0)
    ours = clone(ours).set_params(model__hidden=8, inference__bands=3)
    assert (ours.get_params()["model__hidden"], ours.inference.bands, given.hidden) == (8, 3, 32)
    model = ours.fit(X, Y).fitted_.model
    assert (model.hidden, model.bins, model.members) == (8, 4, 1) and ours.model.encoder is None
    with pytest.raises(InputError, match="Did you mean 'hidden'"):
        ours.set_params(model__hiden=1)


@pytest.mark.slow
def test_a_name_and_its_instance_give_the_same_model_and_both_can_be_searched():
    by_name = RejectClassifier("xgb", "fuzzy", random_state=0).set_params(model__trees=5)
    by_instance = RejectClassifier(Boosting(trees=5), Fuzzy(), random_state=0)
    np.testing.assert_array_equal(*(c.fit(X, Y).predict_proba(X) for c in (by_name, by_instance)))
    search = GridSearchCV(by_instance, {"model__trees": [1, 30]}, cv=KFold(2)).fit(X, Y)
    assert search.best_params_ == {"model__trees": 30}


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        HistGradientBoostingClassifier(max_iter=20),
        make_pipeline(StandardScaler(), LogisticRegression()),
        RidgeClassifier(),
    ],
    ids=["trees", "pipeline", "no probabilities"],
)
def test_any_scikit_learn_classifier_that_takes_weights_learns_from_the_rejects(model):
    plain, ours = (RejectClassifier(model, name, random_state=0) for name in ("none", "parceling"))
    before, after = (each.fit(X, Y).predict_proba(X)[Y < 0, 1] for each in (plain, ours))
    assert ours.score(X, Y) > 0.7 and after.mean() > before.mean() + 0.02
    assert pickle.loads(pickle.dumps(ours)).score(X, Y) == ours.score(X, Y)


def test_special_codes_and_categories_reach_the_encoder():
    ours = RejectClassifier("lr", special={"score": [-9]}, categorical=["flag"]).fit(X, Y)
    assert {"score: code -9", "flag: 1"} <= set(ours.fitted_.encoder.wide_names)


@pytest.mark.parametrize("ensemble", [True, False])
def test_scikit_learns_tools_that_cannot_take_rejects_name_the_cause(ensemble):
    with pytest.raises(InputError, match=r"CalibratedClassifierCV.*calibration=platt"):
        CalibratedClassifierCV(RejectClassifier("lr"), cv=2, ensemble=ensemble).fit(NUMBERS, Y)
    with pytest.raises(InputError, match="cross_val_predict"):
        cross_val_predict(RejectClassifier("lr"), NUMBERS, Y, cv=2, method="predict_proba")
    calibrated = CalibratedClassifierCV(RejectClassifier("lr"), cv=2, ensemble=ensemble)
    assert calibrated.fit(NUMBERS[Y >= 0], Y[Y >= 0]).predict_proba(NUMBERS)[:, 1].std() > 0.1


class Unweighted(LogisticRegression):
    def fit(self, X, y):
        self.seen_ = X, y
        return super().fit(X, y)


class UnweightedRidge(RidgeClassifier):
    def fit(self, X, y):
        return super().fit(X, y)


def test_a_classifier_that_takes_no_weights_gets_each_row_once_if_they_are_equal():
    ours = RejectClassifier(Unweighted()).fit(NUMBERS, Y)
    assert list(ours.fitted_.model.fitted.seen_[1]) == list(Y[Y >= 0])


def test_a_classifier_that_takes_no_weights_gets_rows_drawn_by_weight():
    weight = np.where(Y == 1, 4.0, 1.0)

    def fit(model):
        return RejectClassifier(model, "fuzzy", random_state=0).fit(NUMBERS, Y, weight)

    drawn, weighted = (
        fit(each()).predict_proba(NUMBERS) for each in (Unweighted, LogisticRegression)
    )
    assert np.abs(drawn - weighted).mean() < 0.02
    assert np.array_equal(drawn, fit(Unweighted()).predict_proba(NUMBERS))
    plain = RejectClassifier(Unweighted(), "fuzzy").fit(NUMBERS, Y).predict_proba(NUMBERS)
    assert np.abs(plain - weighted).mean() > 0.1


@pytest.mark.parametrize(
    "model",
    [
        make_pipeline(StandardScaler(), KNeighborsClassifier(25)),
        GridSearchCV(KNeighborsClassifier(), {"n_neighbors": [25]}, cv=2),
        UnweightedRidge(),
    ],
)
def test_pipelines_searches_and_margins_need_take_no_weights_either(model):
    assert RejectClassifier(model, "fuzzy", random_state=0).fit(NUMBERS, Y).score(NUMBERS, Y) > 0.6


def test_an_outcome_too_light_to_be_drawn_is_still_seen():
    ours = RejectClassifier(Unweighted()).fit(NUMBERS, Y, np.where(Y == 1, 1e-9, 1.0))
    assert ours.fitted_.model.fitted.seen_[1].sum() == 1
