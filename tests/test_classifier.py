import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from rejnet import InputError, RejectClassifier
from rejnet.checks.planted import FRAME, TRAIN

X, Y = TRAIN.applications.features, np.nan_to_num(TRAIN.applications.outcome, nan=-1).astype(int)
NUMBERS = X[["debt", "age"]].to_numpy()


def test_unpenalised_logistic_matches_scikit_learn_inside_a_pipeline():
    ours = make_pipeline(StandardScaler(), RejectClassifier("lr", overrides=["model.l2=0"]))
    weight = 1.0 + np.arange(len(Y)) % 3
    ours.fit(NUMBERS, Y, rejectclassifier__sample_weight=weight)
    scaled = ours[0].transform(NUMBERS)
    theirs = LogisticRegression(C=np.inf).fit(scaled[Y >= 0], Y[Y >= 0], weight[Y >= 0])
    np.testing.assert_allclose(ours.predict_proba(NUMBERS), theirs.predict_proba(scaled), atol=2e-3)


@pytest.mark.parametrize("y", [Y, TRAIN.applications.outcome], ids=["minus one", "nan"])
def test_grid_search_scores_on_accepts(y):
    grid = {"overrides": [["model.trees=1", "model.depth=1"], ["model.trees=30"]]}
    search = GridSearchCV(RejectClassifier("xgb", random_state=0), grid, cv=KFold(2)).fit(X, y)
    assert search.best_index_ == 1 and 0.7 < search.best_score_ < 1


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
