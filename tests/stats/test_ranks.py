"""Against the worked examples of Demšar (2006), sections 3.1.3 and 3.2.2."""

import numpy as np
import pandas as pd
import pytest
import scikit_posthocs
from scipy import stats

from rejnet.evaluation.lenders import Results
from rejnet.stats import ranks

# His Table 6. The last two of "voting" are printed alike, and his ranks say which is higher.
AUCS = pd.DataFrame(
    {
        "C4.5": [763, 599, 954, 628, 882, 936, 661, 583, 775, 1000, 940, 619, 972, 957],
        "+m": [768, 591, 971, 661, 888, 931, 668, 583, 838, 1000, 962, 666, 981, 978],
        "+cf": [771, 590, 968, 654, 886, 916, 609, 563, 866, 1000, 965, 614, 975.1, 946],
        "+m+cf": [798, 569, 967, 657, 898, 931, 685, 625, 875, 1000, 962, 669, 975, 970],
    }
)


def test_friedmans_test_and_the_critical_difference_are_demsars():
    assert list(ranks.mean_ranks(AUCS)) == pytest.approx([3.143, 2.0, 2.893, 1.964], abs=5e-4)
    statistic, p = ranks.friedman(AUCS)
    assert statistic == pytest.approx(9.28, abs=0.005) and p == pytest.approx(0.0258, abs=1e-4)
    assert 13 * statistic / (14 * 3 - statistic) == pytest.approx(3.69, abs=0.005)  # his F
    assert ranks.critical_difference(14, 4) == pytest.approx(1.25, abs=0.005)


def test_wilcoxons_p_is_that_of_his_rank_sums():
    """R+ is 93 and R- is 12, so p is the share of all signs with a sum as far out."""
    differences = AUCS["+m"] - AUCS["C4.5"]
    places = differences.abs().rank()
    tied = places[differences == 0].sum() / 2
    assert places[differences < 0].sum() + tied == 12
    signs = (np.arange(2**12)[:, None] >> np.arange(12)) % 2
    sums = signs @ places[differences != 0].to_numpy() + tied
    assert ranks.wilcoxon(differences) == pytest.approx(2 * np.mean(sums <= 12), abs=0.004)
    assert ranks.wilcoxon(differences) == pytest.approx(0.011, abs=5e-4)  # by his z of -2.54
    assert ranks.wilcoxon(differences * 0) == 1


def test_holms_correction_rejects_his_two_and_keeps_the_third():
    corrected = ranks.holm(pd.Series({"+cf": 0.607, "+m+cf": 0.016, "+m": 0.019}))
    assert corrected.to_dict() == pytest.approx({"+cf": 0.607, "+m+cf": 0.048, "+m": 0.048})


@pytest.mark.parametrize("seed", range(100, 105))
def test_the_tables_tests_take_lenders_as_the_sample_and_agree_with_the_libraries(seed):
    rng = np.random.default_rng(seed)
    aucs = pd.DataFrame(rng.normal([0.7, 0.71, 0.72, 0.75], 0.02, (9, 4)), columns=list("abcd"))
    rows = aucs.melt(var_name="method", value_name="auc", ignore_index=False)
    rows = rows.reset_index(names="lender").assign(compared=True, settings="", source="")
    results = Results.of(pd.concat([rows] * 3, ignore_index=True), "a")  # three seeds add nothing
    assert results.friedman == pytest.approx(tuple(stats.friedmanchisquare(*aucs.T.to_numpy())))
    p = sorted((stats.wilcoxon(aucs[name], aucs.a).pvalue, name) for name in "bcd")
    expected = {
        k: min(max(p[j][0] * (3 - j) for j in range(i + 1)), 1) for i, (_, k) in enumerate(p)
    }
    assert results.table.set_index("method").p_holm.dropna().to_dict() == pytest.approx(expected)
    gaps = abs(np.subtract.outer(*[ranks.mean_ranks(aucs).to_numpy()] * 2))
    apart = scikit_posthocs.posthoc_nemenyi_friedman(aucs).to_numpy() < 0.05
    assert (apart == (gaps > ranks.critical_difference(9, 4))).all()
