"""Fit the `Prior`, and again without each lender: its slope on the ten, its range on all thirteen.

python -m benchmarks.prior

It rewrites the fitted constants in rejnet/anchoring/prior.py, and the left-out priors that the
benchmarks use. Those make the stored results of the methods that anchor stale.
"""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import least_squares, minimize_scalar
from scipy.special import expit, logit

from benchmarks.tables import measure, publish
from benchmarks.trials import load
from rejnet.anchoring import PRIOR, Prior, prior
from rejnet.benchmark import priors
from rejnet.benchmark.trials import LENDERS, REAL_DECLINES, TEST_LENDERS
from rejnet.data.policies import Policy
from rejnet.data.rows import Rows
from rejnet.data.split import stream
from rejnet.evaluation.evaluator import Evaluator
from rejnet.evaluation.rejects import CONFIDENCE, RANGE_ERRORS
from rejnet.models.anchored import Anchored
from rejnet.options import build
from rejnet.registry.configs import compose

FITTED = ("lean", "lean_power", "trend_weight", "doubt", "doubt_with_score")
TESTED = [each for each in TEST_LENDERS if each != REAL_DECLINES]
SEEDS = range(100, 160)  # a portfolio for each, from each lender
# Every other portfolio has the lender's own view for its policy.
KINDS = [
    each for k in ("scorecard", "hidden", "trees", "rules", "arbitrary") for each in ("replay", k)
]
SIZES, REJECTION_RATES, MOST_HIDDEN = (2500, 15_000), (0.15, 0.75), 0.4
LEANS = np.linspace(0, 2, 11)  # an estimate is kept for each, so a prior needs no new fit
LARGE_ERROR = 0.2  # in log-odds; beyond it a miss counts by its size, and not by its square


def draw(lender: str, seed: int) -> Evaluator:
    """A sample of the lender's loans, of any size, under a policy of any strictness."""
    rng, kind = stream(seed, f"prior {lender}"), KINDS[seed % len(KINDS)]
    whole, size = load(lender, scored=kind == "replay"), int(np.exp(rng.uniform(*np.log(SIZES))))
    book = whole[
        np.sort(rng.permutation(len(whole))[: size if kind == "replay" else size * 3 // 2])
    ]
    if kind == "replay":
        columns = book.applications.features.columns
        lost = rng.permutation(columns)[: int(rng.uniform(0, MOST_HIDDEN) * len(columns))]
        book = book.without_features(list(lost), "off file")
    options = [f"policy={kind}", f"policy.rejection_rate={rng.uniform(*REJECTION_RATES):.3f}"]
    policy = build(compose(options)["policy"], Policy, "policy")
    return Evaluator(policy.apply(book, seed), seed=seed)


def _estimates(train: Rows, rejects: Rows, seed: int) -> dict[str, float]:
    model = Anchored()
    # With next to nothing presumed, what is left of the slope is the old score's part.
    with replace(PRIOR, lean=1e-9, trend_weight=1, trend_limit=np.inf).in_use():
        model.learn(train, seed)
    (evidence,), policies, risk = model.evidence, model.policies, model.learner(rejects)
    row = {
        "trust": policies.trusts[0],
        "trend": policies.leans[0],
        "trend_share": 1 / (1 + (evidence.excess_error / PRIOR.trend_error) ** 2),
    }
    for place, lean in enumerate(LEANS):
        row[f"odds_{place}"] = logit(
            replace(policies, leans=np.array([lean])).rejects(rejects, risk).mean()
        )
    return row


def observe(lender: str, seed: int) -> dict[str, float]:
    drawn = draw(lender, seed)
    train, test = drawn.holdout.rows, drawn.test[drawn.test.applications.rejected]
    rejects, loans = train.encoder.encode(test.applications), train.accepts
    if not loans.outcome.any() or not test.truth.any():
        return {}
    row = {"truth": test.truth.mean(), "rejects": len(rejects)}
    row |= {"rate": loans.default_rate, "loans": len(loans)}
    bare = (replace(each, old_score=np.full(len(each), np.nan)) for each in (train, rejects))
    row |= {f"file/{k}": v for k, v in _estimates(*bare, seed).items()}
    if KINDS[seed % len(KINDS)] == "replay":
        row |= {f"score/{k}": v for k, v in _estimates(train, rejects, seed).items()}
    return row


def estimate(portfolios: pd.DataFrame, fitted: Prior, given: str = "file") -> np.ndarray:
    """The rejects' log-odds in each portfolio, as `Policies` would give them under this prior."""
    trust, trend, share = (portfolios[f"{given}/{k}"] for k in ("trust", "trend", "trend_share"))
    lean = trust * prior.SLOPE * portfolios.rate.map(fitted.lean_at)
    lean += fitted.trend_weight * (trend.clip(0, share * fitted.trend_limit * lean) - share * lean)
    odds = portfolios.filter(like=f"{given}/odds_").to_numpy()
    return np.array([np.interp(at, LEANS, each) for at, each in zip(lean, odds, strict=True)])


def misses(portfolios: pd.DataFrame, fitted: Prior, given: str = "file") -> np.ndarray:
    return logit(portfolios.truth.to_numpy()) - estimate(portfolios, fitted, given)


def chance(portfolios: pd.DataFrame, odds: np.ndarray) -> np.ndarray:
    """The variance that `RejectOutcomes` adds to `doubt`, for few defaults and few rejects."""
    few_defaults = 1 / (portfolios.loans * portfolios.rate * (1 - portfolios.rate))
    return np.asarray(few_defaults + 1 / (portfolios.rejects * expit(odds) * expit(-odds)))


def _scored(portfolios: pd.DataFrame) -> pd.DataFrame:
    return portfolios.dropna(subset="score/trust")


def fit_lean(portfolios: pd.DataFrame) -> Prior:
    portfolios = portfolios[~portfolios.lender.isin(TESTED)]

    def with_lean(terms: np.ndarray) -> Prior:
        return replace(PRIOR, lean=terms[0], lean_power=terms[1])

    terms = least_squares(
        lambda at: misses(portfolios, with_lean(at)), [0.5, 0], loss="soft_l1", f_scale=LARGE_ERROR
    ).x
    fitted, scored = with_lean(terms), _scored(portfolios)

    def loss(weight: float) -> float:
        missed = misses(scored, replace(fitted, trend_weight=weight), "score")
        return np.hypot(1, missed / LARGE_ERROR).sum()

    return replace(fitted, trend_weight=minimize_scalar(loss, bounds=(0, 1)).x)


def fit(portfolios: pd.DataFrame) -> Prior:
    """The slope from all these lenders; `doubt` from each one's misses while it was left out."""
    parts = []
    for lender, own in portfolios.groupby("lender"):
        others = fit_lean(portfolios[portfolios.lender != lender])
        parts.append(own.assign(miss=misses(own, others), scored=misses(own, others, "score")))
    seen = pd.concat(parts)
    # The least doubt at which each range would have held.
    noise = chance(seen, logit(seen.truth.to_numpy()) - seen.miss.to_numpy())
    needed = np.sqrt(((seen.miss / RANGE_ERRORS) ** 2 - noise).clip(0))
    doubt = [(needed * (side * seen.miss > 0)).quantile((1 + CONFIDENCE) / 2) for side in (-1, 1)]
    # So few lenders say little of which way a new one will miss, so both sides take the larger.
    doubt = [max(doubt)] * 2
    # Most of a miss is the lender's own, and so its spread is known only from this many.
    doubt = np.multiply(doubt, stats.t.ppf((1 + CONFIDENCE) / 2, len(parts) - 1) / RANGE_ERRORS)
    fitted = replace(
        fit_lean(portfolios), doubt=doubt, doubt_with_score=_narrowing(_scored(seen), doubt)
    )
    rounded = {name: np.round(getattr(fitted, name), 3).tolist() for name in FITTED}
    return replace(PRIOR, **{k: tuple(v) if isinstance(v, list) else v for k, v in rounded.items()})


def _narrowing(portfolios: pd.DataFrame, doubt: np.ndarray) -> float:
    """The least factor at which the score costs no lender's range its hold; or else 1."""

    def held(miss: pd.Series, factor: float) -> pd.Series:
        noise = chance(portfolios, logit(portfolios.truth.to_numpy()) - miss.to_numpy())
        variance = (factor * np.where(miss < 0, *doubt)) ** 2 + noise
        return (abs(miss) <= RANGE_ERRORS * np.sqrt(variance)).groupby(portfolios.lender).mean()

    enough, factors = held(portfolios.miss, 1), np.linspace(0, 1, 101)
    return next((each for each in factors if (held(portfolios.scored, each) >= enough).all()), 1.0)


def judge(portfolios: pd.DataFrame, fitted: Prior, given: str) -> pd.DataFrame:
    odds, factor = (
        estimate(portfolios, fitted, given),
        fitted.doubt_with_score ** (given == "score"),
    )
    low, high = (
        expit(
            odds + side * RANGE_ERRORS * np.sqrt((factor * doubt) ** 2 + chance(portfolios, odds))
        )
        for side, doubt in zip((-1, 1), fitted.doubt, strict=True)
    )
    return portfolios.assign(
        error=abs(np.log(expit(odds) / portfolios.truth)),
        held=(low <= portfolios.truth) & (portfolios.truth <= high),
        width=high / low,
    )


def write(fitted: Prior, left_out: dict[str, Prior]) -> None:
    source = Path(prior.__file__)
    text = source.read_text()
    for name in FITTED:
        text = re.sub(rf"(?m)^(    {name}: \w+ = ).*$", rf"\g<1>{getattr(fitted, name)}", text)
    source.write_text(text)
    lines = (
        f'  "{lender}": {json.dumps({name: getattr(each, name) for name in FITTED})}'
        for lender, each in left_out.items()
    )
    priors.FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main() -> None:
    lenders = [*LENDERS, *TESTED]
    portfolios = measure("prior", {"lender": lenders, "seed": SEEDS}, observe).dropna(
        subset="truth"
    )
    left_out = {lender: fit(portfolios[portfolios.lender != lender]) for lender in lenders}
    write(fit(portfolios), left_out)

    def judged(rows: pd.DataFrame, given: str = "file") -> pd.DataFrame:
        return pd.concat(judge(own, left_out[name], given) for name, own in rows.groupby("lender"))

    parts = {
        "The lender's own": judged(_scored(portfolios)),
        "The same, with `data.score`": judged(_scored(portfolios), "score"),
        "Made up": judged(portfolios[portfolios["score/trust"].isna()]),
    }
    table = {
        name: {
            "Portfolios": str(len(rows)),
            "Error": rows.error.mean(),
            "The range holds": f"{rows.held.mean():.0%}",
            "At the test lenders": f"{rows.held[rows.lender.isin(TESTED)].mean():.0%}",
            "At the worst lender": f"{rows.groupby('lender').held.mean().min():.0%}",
            "High end over low end": rows.width.mean(),
        }
        for name, rows in parts.items()
    }
    publish("prior", pd.DataFrame(table).T.rename_axis("Policy"), 2)


if __name__ == "__main__":
    main()
