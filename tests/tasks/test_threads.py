import builtins

import pytest
import torch
import xgboost

from rejnet.errors import InputError
from rejnet.tasks import threads


@pytest.mark.parametrize(
    ("platform", "setting", "expected"),
    [("linux", "auto", (3, 3)), ("darwin", "auto", (1, 1)), ("darwin", 2, (2, 2))],
)
def test_a_job_on_macos_has_one_thread_unless_told(monkeypatch, platform, setting, expected):
    monkeypatch.setattr(threads, "sys", type("sys", (), {"platform": platform}))
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    with threads.limited(setting):
        assert (torch.get_num_threads(), xgboost.get_config()["nthread"]) == expected


def test_a_mac_without_openmp_is_told_to_install_it(monkeypatch):
    def load(name, *rest, original=builtins.__import__):
        if name == "xgboost":
            raise xgboost.core.XGBoostError("libxgboost.dylib could not be loaded")
        return original(name, *rest)

    monkeypatch.setattr(threads, "sys", type("sys", (), {"platform": "darwin"}))
    monkeypatch.setattr(builtins, "__import__", load)
    with pytest.raises(InputError, match="brew install libomp"), threads.limited():
        pass
