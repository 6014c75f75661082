import re

import numpy as np
import pandas as pd
import pytest

from rejnet.audit.counterfactuals import Explainer
from rejnet.data.applications import Applications, Roles
from rejnet.data.encoder import Encoder


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "income": np.exp(rng.normal(10.4, 0.5, 400)).round(),
            "debt": rng.uniform(0, 0.8, 400),
            "term": rng.choice([12.0, 36, 60], 400),
            "score": np.where(rng.random(400) < 0.1, -9, rng.integers(400, 800, 400)),
            "years": np.where(rng.random(400) < 0.1, np.nan, rng.integers(0, 30, 400)),
            "housing": rng.choice(["owner", "tenant", None], 400),
        }
    )


def scorecard(t):
    points = t.income / 20_000 - 3 * t.debt - t.term / 60 + t.score.clip(500) / 200
    return (points + t.years.fillna(0) / 30 + 0.4 * (t.housing == "owner") - 4.6).to_numpy()


def knock_outs(t):
    return 0.5 - np.sum([t.income < 30_000, t.debt > 0.35, t.housing != "owner"], axis=0)


def explain(table, policy, **options):
    roles = Roles(special={"score": [-9]})
    encoder = Encoder.fit(Applications.of(table, np.zeros(len(table)), roles=roles))

    def margin(x, owners):
        raw = pd.DataFrame(x.astype(float), columns=list(encoder.kinds))
        levels = np.array(encoder.categories[0].levels, object)
        return policy(raw.assign(housing=levels[x[:, -1].astype(int)]))

    return Explainer(encoder, margin, **options).explain(encoder.matrix(table))


def as_told(table, sentences):
    """The table with each row changed as its words say."""
    changed = table.copy()
    for row, words in enumerate(sentences):
        for column, value in re.findall(r"(\w+) from [^;]+ to ([^;]+)", words):
            numeric = pd.api.types.is_numeric_dtype(table[column])
            changed.loc[row, column] = float(value) if numeric else value
    return changed


@pytest.mark.parametrize("policy", [scorecard, knock_outs])
def test_every_counterfactual_flips_the_decision_with_valid_values(table, policy):
    found = explain(table, policy)
    assert [each.declined for each in found] == (policy(table) < 0).tolist()
    given = np.array([bool(each.changes) for each in found])
    assert given.sum() > 0.95 * (policy(table) < 0).sum() > 100
    changed = as_told(table, [each.words for each in found])
    assert (policy(changed)[given] > 0).all()
    assert changed.income.between(table.income.min(), table.income.max()).all()
    assert changed.debt.between(table.debt.min(), table.debt.max()).all()
    assert changed.score[changed.score != table.score].between(400, 799).all()
    assert set(changed.term) == {12, 36, 60}
    assert (changed[["income", "score", "years"]].fillna(0) % 1 == 0).all(axis=None)
    assert {c.after for e in found for c in e.changes if c.column == "housing"} <= {"owner"}


def test_only_the_broken_rules_are_mended_and_only_just(table):
    broken = {"income": table.income < 30_000, "debt": table.debt > 0.35}
    broken["housing"] = table.housing != "owner"
    for row, each in enumerate(explain(table, knock_outs)):
        after = {change.column: change.after for change in each.changes}
        assert set(after) == {name for name, marks in broken.items() if marks[row]}
        assert {reason.split()[0] for reason in each.reasons} == set(after)
        assert 30_000 <= float(after.get("income", 30_000)) <= 30_100
        assert 0.34 <= float(after.get("debt", 0.35)) <= 0.35


def test_of_two_columns_that_would_do_the_shorter_move_is_given(table):
    def policy(t):
        return ((t.income / 50_000 - 1.3 * t.debt) - 0.3).to_numpy()

    short = -policy(table)
    found = explain(table, policy)
    near = np.flatnonzero((short > 0.03) & (short < 0.2) & (table.debt > 0.25))
    assert len(near) > 20
    for row in near:
        # A deviation of income is worth 0.37, and one of debt 0.30.
        (change,) = found[row].changes
        assert change.column == "income"
        assert float(change.after) == pytest.approx(
            table.income[row] + short[row] * 50_000, abs=110
        )


@pytest.mark.slow
def test_two_changes_are_as_short_as_a_search_of_all_pairs_finds(table):
    def policy(t):
        return (t.income.clip(upper=45_000) / 20_000 - 4 * t.debt - 2).to_numpy()

    incomes, debts = np.meshgrid(np.arange(10_000, 45_001, 100), np.arange(0.02, 0.8, 0.002))
    grid = pd.DataFrame({"income": incomes.ravel(), "debt": debts.ravel()})
    grid, scale = grid[policy(grid) > 0], table[["income", "debt"]].std()
    found = explain(table, policy)
    changed = as_told(table, [each.words for each in found])
    pairs = [row for row, each in enumerate(found) if len(each.changes) == 2]
    assert len(pairs) > 50
    for row in pairs:
        start = table.loc[row, scale.index].astype(float)
        given = (abs(changed.loc[row, scale.index] - start) / scale).sum()
        assert given < (abs(grid - start) / scale).sum(axis=1).min() + 0.05


def test_fixed_columns_are_reasons_but_never_change(table):
    found = explain(table, knock_outs, fixed=["DEBT"])
    for each, debt in zip(found, table.debt, strict=True):
        if debt > 0.35:
            assert each.words == "no allowed change was found"
            assert any(re.fullmatch(r"debt is [\d.]+ \(high\)", said) for said in each.reasons)
    assert any(each.changes for each in found)


def test_the_limit_on_columns_holds(table):
    assert {len(each.changes) for each in explain(table, knock_outs, most_changes=2)} == {0, 1, 2}
    assert {len(each.changes) for each in explain(table, knock_outs)} == {0, 1, 2, 3}


@pytest.mark.slow
def test_scoring_gives_reasons_that_scoring_confirms(command, tmp_path, portfolio):
    rows = portfolio.applications
    table = rows.features.assign(bad=rows.outcome)
    table.to_csv(tmp_path / "all.csv", index=False)
    data = ["data=table", f"data.path={tmp_path / 'all.csv'}", "data.target=bad"]
    protected = ["data.protected=[age]", "data.use_protected=true"]
    command("train", "model=xgb", *data, *protected, "report=false", f"out={tmp_path / 'run'}")

    def score(applicants, *options):
        applicants.to_csv(tmp_path / "new.csv", index=False)
        files = [f"input={tmp_path / 'new.csv'}", f"output={tmp_path / 'scores.csv'}"]
        command("evaluate", "task=score", f"run={tmp_path / 'run'}", *files, *options)
        return pd.read_csv(tmp_path / "scores.csv", keep_default_na=False)

    new = rows.features.iloc[::5].reset_index(drop=True)
    first = score(new, "reasons=true", "fixed=[bureau_score]")
    assert first["pd"].equals(score(new)["pd"])
    declined = first["decision"] == "decline"
    assert declined.mean() == pytest.approx(rows.rejected.mean(), abs=0.08)
    assert ((first["reasons"] != "") == declined).all()
    assert not first["counterfactual"].str.contains(r"\b(?:age|bureau_score) from").any()
    given = first["counterfactual"].str.contains(" to ")
    assert given.sum() > 0.8 * declined.sum()
    again = score(as_told(new, first["counterfactual"]), "reasons=true")
    assert (again["decision"][given] == "approve").all()
    strict = score(new, "reasons=true", "cutoff=0.2")
    assert ((strict["decision"] == "decline") == (strict["pd"] > 0.2)).all()
    with pytest.raises(SystemExit, match="Did you mean 'income'"):
        score(new, "reasons=true", "fixed=[incme]")
