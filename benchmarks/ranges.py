"""Does the range for the rejects' default rate hold the truth, at lenders left out of its prior?

python -m benchmarks.ranges
"""

import numpy as np
import pandas as pd

from benchmarks.masking import Trial
from benchmarks.prior import TESTED
from benchmarks.tables import measure, publish
from benchmarks.trials import REAL, SEEDS, across_lenders, lender_trial, load
from rejnet.benchmark.priors import left_out
from rejnet.benchmark.trials import LENDERS, REAL_DECLINES, sample
from rejnet.evaluation.evaluator import Evaluator
from rejnet.evaluation.rejects import RejectOutcomes
from rejnet.tasks import threads


def judged(case: Trial) -> dict[str, float]:
    rejected, outcomes = case.test.rejected, RejectOutcomes.fit(case.train, case.seed)
    rate, truth = outcomes.default_rate(case.test[rejected]), case.truth[rejected].mean()
    return rate.named("rate") | {"truth": truth, "held": rate.low <= truth <= rate.high}


def trial(lender: str, policy: str, seed: int, given: str) -> dict[str, float]:
    more = ["policy.exploration=0.05"] * (given == "loans")
    return judged(lender_trial(lender, policy, seed, *more, scored=given == "score"))


def declines(seed: int) -> dict[str, float]:
    with left_out("us_auto").in_use():
        return judged(Trial.of(Evaluator(sample(load(REAL_DECLINES), seed), seed=seed)))


def main() -> None:
    everyone = [*LENDERS, *TESTED]
    scored = across_lenders("ranges", trial, REAL, lenders=everyone, given=["score"])
    others = across_lenders("ranges", trial, lenders=everyone, given=["file", "loans"])
    rows = dict(list(pd.concat([scored, others]).groupby(["kind", "given"])))
    real, scored = rows["Real", "file"], rows["Real", "score"]
    parts = {
        "Real": real,
        "Real, with `data.score`": scored,
        "Real, at the test lenders": real[real.lender.isin(TESTED)],
        "The same, with `data.score`": scored[scored.lender.isin(TESTED)],
        "Real, with trial loans": rows["Real", "loans"],
        "Simulated": rows["Simulated", "file"],
        "Simulated, with trial loans": rows["Simulated", "loans"],
        "The real declines": measure("ranges_declines", {"seed": SEEDS}, declines),
    }
    table = {
        name: {
            "Trials": str(len(part)),
            "The range holds the true rate": f"{part.held.mean():.0%}",
            "High end over low end": (part.rate_high / part.rate_low).mean(),
            "Error of the estimate, in log terms": abs(np.log(part.rate / part.truth)).mean(),
        }
        for name, part in parts.items()
    }
    publish("rejects-range", pd.DataFrame(table).T.rename_axis("Policies"), 2)


if __name__ == "__main__":
    with threads.limited(1):
        main()
