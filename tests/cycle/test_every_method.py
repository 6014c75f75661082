"""Every model and inference gets through a cycle, although the first fit has no rejects."""

import pytest

from rejnet.cycle import Random
from rejnet.registry.search_path import choices
from tests.books import OWN_MODELS


@pytest.mark.slow
@pytest.mark.parametrize("model", OWN_MODELS)
def test_every_model(simulate, model):
    cycle = simulate(f"model={model}", "trainer.max_epochs=1", cycles=1, acceptance_rate=0.6)
    assert cycle.table["population/brier"].between(0, 0.5).all()
    assert cycle.lender.fitted.facts["train/rejects"] > 50


@pytest.mark.slow
@pytest.mark.parametrize("inference", sorted(set(choices("inference")) - {"none"}))
def test_every_inference_changes_the_model(simulate, inference):
    options = {"cycles": 1, "explore": None if inference == "oracle" else Random(rate=0.2)}
    plain = simulate(**options).records[1]
    found = simulate(f"inference={inference}", "trainer.max_epochs=1", **options).records[1]
    assert 0 < found["population/brier"] < 0.5
    if inference != "bias_aware_self_learning":  # which keeps its labels only if they help
        assert found["population/brier"] != plain["population/brier"]
