import numpy as np
import pytest
from scipy.spatial.distance import cdist

from rejnet.inference import neighbours


def exact(known, new):
    return cdist(new, known).argsort(1)[:, :5]


@pytest.mark.parametrize("columns", [1, 7, 200])
def test_narrow_or_short_data_is_searched_exactly(columns):
    rng = np.random.default_rng(0)
    known, new = rng.normal(size=(800, columns)), rng.normal(size=(300, columns))
    assert (neighbours.nearest(known, new, 5, rng) == exact(known, new)).all()


@pytest.mark.slow
def test_wide_and_long_data_is_searched_in_part_and_loses_few_neighbours(monkeypatch):
    monkeypatch.setattr(neighbours, "CELL_ROWS", 50)
    compare, pairs = neighbours._by_comparing_all, []

    def counted(known, new, count):
        pairs.append(len(known) * len(new))
        return compare(known, new, count)

    monkeypatch.setattr(neighbours, "_by_comparing_all", counted)
    rng = np.random.default_rng(0)
    x = rng.normal(size=(6500, 6)) @ rng.normal(size=(6, 200)) + rng.normal(size=(6500, 200))
    known, new = x[:6000], x[6000:]
    found = neighbours.nearest(known, new, 5, rng)
    assert (found[:, :, None] == exact(known, new)[:, None]).any(1).mean() > 0.95
    assert sum(pairs) < 0.5 * len(known) * len(new)


def test_wide_data_of_few_distinct_rows_still_gives_distinct_neighbours(monkeypatch):
    monkeypatch.setattr(neighbours, "CELL_ROWS", 10)
    known = np.eye(20)[np.arange(600) % 3]
    found = neighbours.nearest(known, np.eye(20)[:3], 5, np.random.default_rng(0))
    assert (found % 3 == np.arange(3)[:, None]).all()
    assert len(np.unique(found)) == 15
