import numpy as np
import pytest
import torch

from rejnet.errors import InputError
from rejnet.networks.embedding import Embedding
from rejnet.networks.layers import Linear
from rejnet.networks.rmtnet import RejectAwareNet
from rejnet.training.module import FitInputs
from rejnet.training.step import clip_members
from rejnet.training.stopping import MemberStopping


@pytest.mark.parametrize(("policies", "layers"), [(1, 2), (3, 2), (1, 4), (2, 3)])
def test_stacked_net_follows_the_papers_equations_row_by_row(policies, layers):
    torch.manual_seed(0)
    embedding = Embedding(2, 3, [4, 4], [0, 0], [], ordered=False)
    net = RejectAwareNet(embedding, 2, policies, 5, layers, tied=False)
    torch.nn.init.normal_(net.gate_slope), torch.nn.init.normal_(net.gate_offset)
    found = net({"position": torch.tensor([[0.5, 4.0], [2.0, 1.2]])})
    k = 1

    def layer(tower, j, x):
        if j == 0:
            part = slice(5 * tower, 5 * tower + 5)
            return (net.first[k, part] @ x + net.first_bias[k, part, 0]).relu()
        return (net.inner[k, j - 1, tower] @ x + net.inner_bias[k, j - 1, tower, :, 0]).relu()

    def head(tower, x):
        return net.head[k, tower, :, 0] @ x + net.head_bias[k, tower, 0]

    for row, bins in enumerate([(0, 3), (2, 1)]):
        q = torch.cat([embedding.numbers[k, column, :, b] for column, b in enumerate(bins)])
        p = [[q] for _ in range(policies)]
        for m in range(policies):
            for j in range(layers - 1):
                p[m].append(layer(m, j, p[m][-1]))
            torch.testing.assert_close(found.rejection[k, m, row], head(m, p[m][-1]))
        for j in range(layers - 1):
            q = layer(policies, j, q)
            for m in range(policies):
                chance = head(m, p[m][-1]).sigmoid()
                gate = (net.gate_slope[k, j, m] * chance + net.gate_offset[k, j, m]).sigmoid()
                q = q + gate * p[m][j + 1]
        torch.testing.assert_close(found.default[k, row], head(policies, q))


def test_ordered_embedding_is_piecewise_linear_and_states_add_a_vector():
    embedding = Embedding(1, 2, [4], [1], [], ordered=True)
    batch = {
        "position": torch.tensor([[1.0], [1.25], [2.0], [2.0]]),
        "state": torch.tensor([[0], [0], [0], [1]], dtype=torch.uint8),
    }
    one, between, two, missing = embedding(batch)[0].T
    torch.testing.assert_close(between, 0.75 * one + 0.25 * two)
    torch.testing.assert_close(missing - two, embedding.numbers[0, 0, :, 4])


def test_bins_that_a_column_does_not_fill_are_no_hidden_biases():
    embedding = Embedding(1, 2, [1, 16], [0, 0], [], ordered=True)
    low, high = embedding({"position": torch.tensor([[0.0, 0.0], [1.0, 16.0]])})[0].T
    torch.testing.assert_close(low, -high)


def test_a_decision_trains_only_its_own_policys_tower(recipe, rows):
    model = recipe("model=rmtnet++").new_model()
    model.assign(FitInputs(rows))
    data = model.features(rows) | model.targets(rows)
    model.loss({k: v[rows.policy == 1] for k, v in data.items()})["rejection"].sum().backward()
    assert (model.net.head_bias.grad[0, :, 0] != 0).tolist() == [False, True, False, False]


def test_with_one_policy_rmtnet_plus_is_rmtnet(recipe, rows):
    first = rows[rows.policy == 0]
    plain, plus = (
        recipe(f"model={name}", "trainer.max_epochs=1").fit(first).predict(rows)
        for name in ("rmtnet", "rmtnet++")
    )
    np.testing.assert_array_equal(plain, plus)


def test_literal_loss_is_the_papers_sum_over_all_applicants(recipe, rows):
    model = recipe("experiment=rmtnet_literal").new_model()
    model.assign(FitInputs(rows))
    data = model.features(rows) | model.targets(rows)
    risk, outcome = model.predict(rows.accepts), rows.accepts.outcome
    total = -np.log(np.where(outcome == 1, risk, 1 - risk)).sum()
    assert model.loss(data)["default"].item() == pytest.approx(0.3 * total / len(rows), rel=1e-4)


def test_each_member_keeps_its_own_best_epoch_until_its_patience_ends():
    net = Linear(2, 1, 1)
    stopping = MemberStopping(net, 2, patience=2)
    for epoch, losses in enumerate([(3, 3), (4, 2), (4, 4), (1, 1), (0, 4), (0, 4)]):
        assert not stopping.finished
        net.bias.data.fill_(epoch)
        stopping.update(torch.tensor(losses, dtype=torch.float32))
    stopping.restore_best()
    assert stopping.finished and net.bias.flatten().tolist() == [0, 3]


def test_clipping_treats_each_member_alone():
    gradients = [torch.tensor([[3.0], [0.3]]), torch.tensor([[4.0], [0.4]])]
    clip_members(gradients, 1)
    torch.testing.assert_close(torch.cat(gradients, 1), torch.tensor([[0.6, 0.8], [0.3, 0.4]]))


def test_epochs_and_steps_are_as_asked(recipe, rows):
    options = ["model=rmtnet", "patience=null", "batch_size=400", "trainer.max_epochs=3"]
    whole, cut = (recipe(*options, *more).fit(rows).model for more in ([], ["trainer.max_steps=6"]))
    assert (whole.epoch, whole.steps, cut.epoch, cut.steps) == (3, 12, 2, 6)


def test_a_loss_that_turns_nan_stops_the_run_with_its_cause(recipe, rows):
    with pytest.raises(InputError, match=r"train/default became nan in epoch 1.*learning_rate"):
        recipe("model=mlp", "model.learning_rate=1e30").fit(rows)


def test_fitting_leaves_the_callers_random_state_alone(recipe, rows):
    before = torch.get_rng_state()
    recipe("model=mlp", "trainer.max_epochs=1").fit(rows)
    assert torch.equal(before, torch.get_rng_state())


def test_forest_arrays_predict_as_scikit_learn_does(recipe, rows):
    from sklearn.ensemble import RandomForestClassifier

    train = rows.accepts
    theirs = RandomForestClassifier(10, random_state=0).fit(
        train.trees, train.outcome, train.weight
    )
    ours = recipe("model=rf", "model.trees=10").fit(rows)
    np.testing.assert_allclose(ours.predict(rows), theirs.predict_proba(rows.trees)[:, 1])
