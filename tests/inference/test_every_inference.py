"""What must hold for every `inference=`. A new YAML in configs/inference is found by itself."""

import pytest

from rejnet.checks import INFERENCE_CHECKS
from rejnet.registry.building import named
from rejnet.registry.search_path import choices

QUICK = {"none", "anchored", "fuzzy", "parceling"}
METHODS = [
    pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK))
    for name in choices("inference")
]


@pytest.mark.parametrize("check", INFERENCE_CHECKS)
@pytest.mark.parametrize("method", METHODS)
def test_passes_the_published_check(method, check):
    check(named("inference", method))


@pytest.mark.parametrize("method", sorted(set(choices("inference"))))
def test_a_constructor_defaults_to_its_yaml(method):
    configured = named("inference", method)
    defaults = type(configured)().options
    assert defaults == configured.options
