from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.metrics import roc_auc_score
from torch.distributions import Bernoulli, Categorical, Normal

from benchmarks.mancisidor import planted_mixture
from rejnet.checks.planted import FRAME, NEW, ROWS
from rejnet.data.applications import Applications, Roles
from rejnet.data.encoder import Encoder
from rejnet.errors import InputError
from rejnet.models.vae.columns import Columns
from rejnet.models.vae.latent import latent_chart
from rejnet.networks.likelihood import Likelihood
from rejnet.networks.vae import MixtureVAE
from rejnet.training.callbacks import Resume
from rejnet.training.devices import contained, make_trainer
from rejnet.training.module import FitInputs

both = pytest.mark.parametrize("model", ["m1", "m2"])
BRIEF = ("trainer.max_epochs=3", "model.pretrain_epochs=1", "batch_size=128")
DRAWS, MIN_STD, PRIOR = 100_000, 0.8, 0.2
# Two numbers, a two-valued column that is set, and the second of three flags.
X = torch.tensor([0.7, -1.1, 1, 0, 1, 0])[:, None].expand(-1, DRAWS)


def random_net(auxiliary_size):
    torch.manual_seed(1)
    sizes = {"latent_size": 2, "hidden": [5], "classifier_hidden": [4], "auxiliary_hidden": [3]}
    net = MixtureVAE(2, 6, Likelihood(2, [1, 3], MIN_STD), auxiliary_size=auxiliary_size, **sizes)
    for value in net.requires_grad_(False).parameters():
        value.add_(0.3 * torch.randn_like(value))
    return net


def normal(output):
    mean, spread = output.chunk(2, 1)
    return Normal(mean, torch.nn.functional.softplus(spread) + 1e-3)


def sampled_log_ratio(net, outcome):
    """Eqs. 8, 10, 15 and 17 as printed: draw a, y and z from q, and take log p - log q."""
    inputs, ratio = X[None, :, None].expand(2, -1, -1, -1), 0
    features = inputs
    if net.auxiliary is not None:
        q_a = normal(net.auxiliary(inputs))
        a = q_a.sample()
        ratio = (Normal(0, 1).log_prob(a) - q_a.log_prob(a)).sum(1)[:, 0]
        features = torch.cat([inputs, a], 1)
    q_y = Bernoulli(logits=net.classifier(features)[:, 0, 0] + net.shortcut @ X)
    y = q_y.sample() if outcome is None else torch.full((2, DRAWS), float(outcome))
    ratio = ratio + Bernoulli(PRIOR).log_prob(y) - (q_y.log_prob(y) if outcome is None else 0)

    def given_y(output):
        return torch.where(y[:, None] == 1, output[:, :, -1], output[:, :, 0])

    q_z, p_z = normal(given_y(net.encoder(inputs))), normal(given_y(net.components))
    z = q_z.sample()
    ratio += (p_z.log_prob(z) - q_z.log_prob(z)).sum(1)
    mean, spread, binary, levels = given_y(net.decoder(z[:, :, None])).split([2, 2, 1, 3], 1)
    ratio += Normal(mean, torch.nn.functional.softplus(spread) + MIN_STD).log_prob(X[:2]).sum(1)
    ratio += Bernoulli(logits=binary[:, 0]).log_prob(X[2])
    classes = torch.nn.functional.pad(levels.mT, (0, 1))
    return ratio + Categorical(logits=classes).log_prob(torch.tensor(1))


@pytest.mark.slow
@pytest.mark.parametrize("auxiliary_size", [0, 3], ids=["m1", "m2"])
@pytest.mark.parametrize("outcome", [0, 1, None])
def test_bounds_agree_with_monte_carlo(auxiliary_size, outcome):
    net, ones = random_net(auxiliary_size), torch.ones(DRAWS)
    labels = ones * (outcome or 0), ones * (outcome is not None), (ones * PRIOR).logit()
    parts, _ = net.bound(X, X, torch.ones(4, DRAWS), *labels)
    gap = -sum(parts) - sampled_log_ratio(net, outcome)
    error = gap.std(1) / DRAWS**0.5
    assert (gap.mean(1).abs() < 4 * error).all()
    # Tight enough to expose the printed sign of a's term, or the loss of any other.
    present = parts if auxiliary_size else parts[:3]
    assert all((part.mean(1).abs() > 8 * error).any() for part in present)


def test_pretraining_bound_is_the_full_one_while_the_outcome_plays_no_part():
    torch.manual_seed(0)
    likelihood = Likelihood(2, [1, 3], MIN_STD)
    net = MixtureVAE(1, 6, likelihood, latent_size=2, hidden=[5], classifier_hidden=[4])
    ones = torch.ones(DRAWS)
    plain, _ = net.plain_bound(X, X, torch.ones(4, DRAWS))
    full, _ = net.bound(X, X, torch.ones(4, DRAWS), ones, ones, 0 * ones)
    torch.testing.assert_close(plain.latent, full.latent)
    assert (plain.reconstruction - full.reconstruction).mean().abs() < 0.01


def test_what_was_not_observed_does_not_count():
    likelihood, decoded = Likelihood(1, [1], 0.1), torch.randn(1, 3, 1, 1)
    number_only = likelihood(decoded, torch.tensor([[0.5], [0]]), torch.tensor([[1.0], [0]]))
    mean, spread, _ = decoded.flatten()
    expected = Normal(mean, spread.exp().log1p() + 0.1).log_prob(torch.tensor(0.5))
    assert number_only.item() == pytest.approx(expected.item(), abs=1e-5)
    assert likelihood(decoded, torch.tensor([[9.0], [0]]), torch.zeros(2, 1)).item() == 0


def test_each_column_gets_a_fitting_distribution():
    frame = pd.DataFrame(
        {
            "income": [1.0, 2, 3, np.nan, -9, 5],
            "owner": [2.0, 7, 7, 2, np.nan, 2],
            "region": list("aaabbb"),
        }
    )
    applications = Applications.of(frame, np.zeros(6), roles=Roles(special={"income": (-9,)}))
    rows = Encoder.fit(applications).encode(applications)
    columns = Columns(rows.encoder, all_gaussian=False)
    assert (columns.numbers, columns.choices) == (1, [1, 2, 1, 2])
    target, observed = columns.values(rows)
    assert target[:, 1].tolist() == [0, 1, 1, 0, 0, 0]
    assert target[4, 2:].tolist() == [0, 1, 1, 0, 1]
    assert observed[:, :2].T.tolist() == [[1, 1, 1, 0, 0, 1], [1, 1, 1, 1, 0, 1]]
    gaussian = Columns(rows.encoder, all_gaussian=True)
    assert (gaussian.numbers, gaussian.choices) == (7, [])


@pytest.mark.slow
@both
@pytest.mark.parametrize("likelihood", ["mixed", "gaussian"])
def test_learns_without_noise_in_its_scores(recipe, model, likelihood):
    options = f"model={model}", f"model.likelihood={likelihood}", "trainer.max_epochs=8"
    fitted = recipe(*options, "batch_size=128").fit(ROWS)
    np.testing.assert_array_equal(fitted.score(FRAME), fitted.score(FRAME))
    assert roc_auc_score(NEW.truth, fitted.score(FRAME)) > 0.7
    history = pd.DataFrame(fitted.model.history)
    assert history["train/reconstruction"].iloc[-1] < history["train/reconstruction"].iloc[0]
    assert (history["train/outcome"] > 0).tolist() == [False] * 3 + [True] * 5
    assert ("train/auxiliary" in history) == (model == "m2")


@pytest.mark.slow
@both
def test_the_rejects_prior_moves_their_scores(recipe, model):
    def risk(odds):
        options = f"model={model}", "model.beta=2", f"model.reject_odds={odds}"
        return recipe(*options, *BRIEF, "patience=null").fit(ROWS).predict(ROWS.rejects).mean()

    assert risk(10) > risk(0.1) + 0.1


@pytest.mark.slow
@both
@pytest.mark.parametrize("rejects", [0, 1])
def test_gets_by_with_few_rejects(recipe, model, rejects, caplog):
    fitted = recipe(f"model={model}", *BRIEF).fit(ROWS.accepts + ROWS.rejects[:rejects])
    assert roc_auc_score(NEW.truth, fitted.score(FRAME)) > 0.65
    assert ("no rejects" in caplog.text) == (rejects == 0)


@pytest.mark.slow
def test_with_few_labels_the_rejects_reveal_a_planted_mixture():
    aucs = {"m2": [], "lr": []}
    for trial in map(planted_mixture, range(3)):
        for name, scores in aucs.items():
            # The learning rate has fallen eightfold by then, so the rest would only cost time.
            risk = trial.scores(name, ["trainer.max_epochs=12"])
            scores.append(roc_auc_score(trial.truth, risk))
    assert np.mean(aucs["m2"]) > max(0.92, np.mean(aucs["lr"]) + 0.02)


@pytest.mark.parametrize(
    ("accepts", "options", "expected"),
    [
        (50, ["model.reject_odds=auto"], pytest.approx((1, 1), rel=0.05)),
        (600, [], (100, 1)),
        (600, ["model.reject_odds=10"], (100, 10)),
        (50, ["model.beta=7", "model.reject_odds=3"], (7, 3)),
        (50, ["model.search={beta:[7]}"], pytest.approx((7, 1), rel=0.05)),
    ],
)
def test_the_weights_follow_the_number_of_accepts_unless_given(recipe, accepts, options, expected):
    model = recipe("model=m1", "model.pretrain_epochs=0", *options).new_model()
    model.assign(FitInputs(ROWS.accepts[:accepts] + ROWS.rejects[:50], ROWS.accepts[-50:]))
    with contained():
        make_trainer({"max_epochs": 1, "accelerator": "cpu"}, [], None).fit(model)
    assert (model.facts()["beta"], model.facts()["reject_odds"]) == expected


@pytest.mark.slow
def test_the_auxiliary_variable_is_of_no_use_to_the_classifier_and_dies(recipe):
    fitted = recipe("model=m2", "trainer.max_epochs=8", "patience=null").fit(ROWS)
    assert fitted.model.history[-1]["train/auxiliary"] < 0.01


def test_the_literal_loss_is_the_papers_sum_over_applicants(recipe):
    model = recipe("experiment=mancisidor_literal").new_model()
    model.assign(FitInputs(ROWS))
    batch = model.features(ROWS) | model.targets(ROWS)
    torch.manual_seed(0)
    loss = sum(model.loss(batch).values())
    torch.manual_seed(0)
    columns = (batch[name].T.contiguous().float() for name in ("x", "target", "observed"))
    prior = torch.tensor(ROWS.default_rate).logit().float().expand(len(ROWS))
    bound, logit = model.net.bound(*columns, batch["outcome"], batch["known"], prior)
    log_q = Bernoulli(logits=logit).log_prob(batch["outcome"])[:, ROWS.known]
    alpha = 0.008 * len(ROWS) / len(ROWS.accepts)
    torch.testing.assert_close(loss * len(ROWS), sum(bound).sum(1) - alpha * log_q.sum(1))


@pytest.mark.slow
def test_inferred_outcomes_count(recipe):
    plain, all_bad = (
        recipe("model=m2", f"inference={name}", *BRIEF).fit(ROWS).predict(ROWS.rejects).mean()
        for name in ("none", "all_bad")
    )
    assert all_bad > plain + 0.1


def test_many_rejects_weigh_no_more_than_twice_the_accepts_in_the_classifier(recipe):
    rows = ROWS.accepts + replace(ROWS.rejects, weight=np.full(len(ROWS.rejects), 20.0))
    model = recipe("model=m1", "model.reject_odds=auto").new_model()
    model.assign(FitInputs(rows))
    weight = model.targets(rows)["weight"].numpy()
    assert weight[~rows.known].sum() == pytest.approx(2 * weight[rows.known].sum())


def test_rejects_take_turns_and_keep_their_weight(recipe, monkeypatch):
    rows = ROWS.accepts + ROWS.rejects[:300]
    options = "model.rejects_per_epoch=100", "model.reject_odds=auto", "patience=null"
    chosen = recipe("model=m1", *options, *BRIEF)
    kind, seen = type(chosen.new_model()), {}
    loss = kind.loss

    def watched(self, batch):
        if self.training:  # not the trial of its shapes
            seen.setdefault(self.epoch, []).append(batch)
        return loss(self, batch)

    monkeypatch.setattr(kind, "loss", watched)
    chosen.fit(rows)
    epochs = [{k: torch.cat([b[k] for b in each]) for k in each[0]} for each in seen.values()]
    for epoch in epochs:
        assert epoch["known"].sum() == len(rows.accepts) == len(epoch["x"]) - 100
        assert (epoch["weight"] * epoch["known"]).mean() == pytest.approx(1)
        assert epoch["weight"].mean() == pytest.approx(1 + 300 / len(rows.accepts))  # trusted
        assert epoch["bound_weight"].mean() == pytest.approx(1 + min(1, 300 / len(rows.accepts)))
    found = torch.cat([epoch["x"][epoch["known"] == 0] for epoch in epochs])
    np.testing.assert_array_equal(np.sort(found, 0), np.sort(rows.rejects.dense, 0))


@pytest.mark.slow
def test_resumes_after_pretraining_to_the_same_result(recipe, tmp_path):
    options = "model=m2", "model.rejects_per_epoch=100", *BRIEF[1:], "patience=null"
    path = tmp_path / "net.safetensors"
    recipe(*options, "trainer.max_epochs=2").fit(ROWS, callbacks=[Resume(path, 0)])
    whole = recipe(*options, "trainer.max_epochs=4")
    resumed = whole.fit(ROWS, callbacks=[Resume(path, 0)])
    np.testing.assert_array_equal(resumed.score(FRAME), whole.fit(ROWS).score(FRAME))


def test_a_warm_start_skips_pretraining(recipe, caplog):
    chosen = recipe("model=m2", "trainer.max_epochs=1", "batch_size=128")
    first = chosen.fit(ROWS)
    assert "ended during pre-training" in caplog.text
    assert chosen.fit(ROWS, warm=first).model.history[0]["train/outcome"] > 0


@pytest.mark.slow
@both
def test_the_full_bound_runs_on_meta_and_in_bf16(recipe, model):
    net = recipe(f"model={model}").new_model()
    net.assign(FitInputs(ROWS))
    batch = {
        name: value.to("meta") for name, value in (net.features(ROWS) | net.targets(ROWS)).items()
    }
    sum(net.to("meta").loss(batch).values()).sum().backward()
    assert all(value.grad is not None for value in net.parameters())
    full, mixed = (
        recipe(f"model={model}", *BRIEF, f"trainer.precision={each}").fit(ROWS).score(FRAME)
        for each in ("32", "bf16-mixed")
    )
    assert 0 < np.abs(full - mixed).mean() < 0.03


@pytest.mark.parametrize("size", [1, 4])
def test_the_chart_places_applicants_without_their_outcome(recipe, size):
    model = recipe("model=m2", f"model.latent_size={size}", *BRIEF).fit(ROWS).model
    few = ROWS[:400]
    honest, swapped = (
        {each.label: np.sort(each.x) for each in model.charts(rows)[0].series}
        for rows in (few, replace(few, outcome=1 - few.outcome))
    )
    assert len(honest["no outcome"]) == len(few.rejects)
    np.testing.assert_allclose(honest["default"], swapped["repaid"], atol=1e-5)


def test_the_chart_runs_from_one_component_to_the_other():
    means, stds = np.array([[0.0, 0, 0], [0, 3, 0]]), np.array([[1.0, 2, 5], [1, 1, 1]])
    points, repaid, default = latent_chart(
        {"all": np.array([[0.0, 1, -4], [0, 2, 4]])}, means, stds
    ).series
    assert points.x.tolist() == [1, 2] and np.abs(points.y).tolist() == [4, 4]
    np.testing.assert_allclose((repaid.x / 2) ** 2 + (repaid.y / 5) ** 2, 1)
    np.testing.assert_allclose((default.x - 3) ** 2 + default.y**2, 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "option",
    ["beta=high", "hidden=16", "hidden=[0]", "likelihood=poisson", "min_std=0", "auxiliary_size=0"],
)
def test_bad_options_are_named(recipe, option):
    with pytest.raises(InputError, match=f"model.{option.partition('=')[0]}"):
        recipe("model=m2", f"model.{option}")
