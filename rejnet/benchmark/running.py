"""Running methods on the trials, with each result kept as it comes."""

import json
import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from rejnet._version import __version__
from rejnet.anchoring import PRIOR, Prior, current_prior
from rejnet.benchmark import stored
from rejnet.benchmark.methods import Method
from rejnet.benchmark.priors import left_out
from rejnet.benchmark.trials import EXCERPTS, LENDERS, POLICIES, Trial, load_lender, sample
from rejnet.data.download import DataUnavailable
from rejnet.errors import InputError, check_int, one_of
from rejnet.evaluation.lenders import Results
from rejnet.files import write_json
from rejnet.logs import without_warnings
from rejnet.progress import progress
from rejnet.runs.folder import digest

log = logging.getLogger(__name__)
Row = dict[str, Any]


@dataclass
class Benchmark:
    """Which trials there are.

    Args:
        suite: `real` replays each lender's own view of risk, and `simulated` makes policies up.
        lenders: Their names. None takes all that are present or can be downloaded.
        seeds: Each draws a sample, the decisions, a split and the fit.
    """

    suite: str = "real"
    lenders: Sequence[str] | None = None
    seeds: Sequence[int] = (0, 1, 2)
    notes: list[str] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        one_of("suite", self.suite, POLICIES)
        self.seeds = [check_int("seeds", each, 0) for each in listed("seeds", self.seeds)]
        if self.lenders is not None:
            names = listed("lenders", self.lenders)
            self.lenders = [
                one_of("lenders", str(each).removesuffix("_2011"), LENDERS) for each in names
            ]

    def trials(self, part: tuple[int, int] = (0, 1)) -> list[Trial]:
        """Those of the lenders whose files are there. `part` is this job's place, and how many."""
        cases = [(lender, seed) for lender in self.lenders or LENDERS for seed in self.seeds]
        own, books = (
            cases[len(cases) * part[0] // part[1] : len(cases) * (part[0] + 1) // part[1]],
            {},
        )
        for lender in progress(dict.fromkeys(lender for lender, _ in own), "Reading lenders"):
            try:
                books[lender] = load_lender(lender)
            except DataUnavailable as error:
                self._note(f"{lender} is left out. {error}")
        if not books and part[1] == 1:
            raise InputError("No lender's file is there. Get one, as the warnings above say.")
        return [
            Trial(self.suite, lender, policy, seed, book)
            for lender, seed in sorted(own, key=lambda case: self.seeds.index(case[1]))
            if lender in books and (book := sample(books[lender], seed))
            for policy in POLICIES[self.suite]
        ]

    def measure(
        self,
        methods: Sequence[Method],
        folder: Path | str | None = None,
        workers: int = 1,
        part: tuple[int, int] = (0, 1),
    ) -> pd.DataFrame:
        """A row for each method and trial. Those that `folder` already has are not run again."""
        from joblib import Parallel, delayed, parallel_config

        known, trials = stored.load(self.suite)[0], self.trials(part)
        prior = current_prior()  # which a worker would not inherit
        known = known if prior == PRIOR else known[:0]
        jobs = (
            delayed(_run)(each, methods, folder, _of_trial(known, each).to_dict("records"), prior)
            for each in trials
        )
        with parallel_config("loky", inner_max_num_threads=1):
            done = Parallel(max(min(workers, len(trials)), 1), return_as="generator_unordered")(
                jobs
            )
            rows = [row for each in progress(done, "Trials", len(trials)) for row in each]
        table = pd.DataFrame(rows).assign(source="this run")
        return table.sort_values(["method", *stored.TRIAL], ignore_index=True) if rows else table

    def run(
        self,
        methods: Sequence[Method | str],
        folder: Path | str | None = None,
        baseline: str = "xgb",
        workers: int = 1,
    ) -> Results:
        """Run `methods`, and set them beside the stored results of the same trials.

        Args:
            methods: As objects, or written as for `Method.of`.
            folder: Where each result is kept as it comes, so that a second call resumes.
            baseline: The method from which differences are taken. It is run if it must be.
            workers: How many processes share the trials.
        """
        self.notes.clear()
        own = self.with_baseline(methods, baseline)
        known, stale = stored.load(self.suite)
        if current_prior() != PRIOR:
            self._note("This run's methods use your own prior, and the stored results ours.")
        if stale:
            self._note(
                f"Their code has changed, so no stored result counts for: {', '.join(stale)}."
            )
        rows = self.measure(own, folder, workers) if own else self._fingerprints()
        rows = self._beside(rows, known)
        if baseline not in set(rows["method"]):  # its stored results were of other trials
            return self.run([*own, Method.of(baseline)], folder, baseline, workers)
        return Results.of(rows, baseline, self.notes)

    def with_baseline(self, methods: Sequence[Method | str], baseline: str) -> list[Method]:
        """The methods to run: the baseline too, unless it has stored results for these seeds."""
        own = [each if isinstance(each, Method) else Method.of(each) for each in methods]
        known = stored.load(self.suite)[0]
        seeds = set(known["seed"][known["method"] == baseline])
        if baseline not in [each.name for each in own] and not seeds >= set(self.seeds):
            own.append(replace(Method.of(baseline), name=baseline))
        return list({each.name: each for each in own}.values())

    def _fingerprints(self) -> pd.DataFrame:
        trials = progress(self.trials(), "Trials")
        return pd.DataFrame([_key(each) for each in trials]).assign(method=None)

    def _beside(self, own: pd.DataFrame, known: pd.DataFrame) -> pd.DataFrame:
        """With the stored methods that have every comparable trial. `compared` marks those."""
        key = [*stored.TRIAL, "fingerprint"]
        trials = own[key].drop_duplicates()
        own, known = own.dropna(subset="method"), known[~known["method"].isin(own["method"])]
        theirs = trials.merge(known[key].drop_duplicates(), on=stored.TRIAL, suffixes=("", "_then"))
        changed = theirs[theirs["fingerprint"] != theirs["fingerprint_then"]]
        excerpts = EXCERPTS & set(trials["lender"])
        shared = trials[~trials["fingerprint"].isin(changed["fingerprint"])]
        shared = shared[~shared["lender"].isin(excerpts)]
        rows = known.merge(shared, on=key)
        counts = rows.groupby("method").size()
        rows = rows[rows["method"].map(counts) == len(shared)]
        if differing := sorted(set(changed["lender"]) - excerpts):
            self._note(
                f"Trials of {', '.join(differing)} are not those of the stored results, and are "
                "not compared with them. The file, or how it is read or split, has changed."
            )
        if lacking := sorted(set(known["method"]) - set(rows["method"])):
            self._note(
                f"Not stored for all of these trials, and so left out: {', '.join(lacking)}."
            )
        if rows.empty:
            return own.assign(compared=True)
        for lender in excerpts:
            self._note(
                f"{lender} counts in no mean or rank: its stored results are of an excerpt that "
                "others cannot rebuild."
            )
        own = own.assign(compared=own["fingerprint"].isin(shared["fingerprint"]))
        return pd.concat([own, rows.assign(source="stored", compared=True)], ignore_index=True)

    def _note(self, text: str) -> None:
        if text not in self.notes:
            log.warning("%s", text)
            self.notes.append(text)


def listed(option: str, values: Any) -> list[Any]:
    values = [values] if isinstance(values, str | int) else values
    if not isinstance(values, list | tuple | range) or not len(values):
        raise InputError(f"{option}={values} cannot be used. Give a list, as in '{option}=[a,b]'.")
    return [each for place, each in enumerate(values) if each not in values[:place]]


def _of_trial(rows: pd.DataFrame, trial: Trial) -> pd.DataFrame:
    return rows[(rows[stored.TRIAL] == [getattr(trial, name) for name in stored.TRIAL]).all(axis=1)]


def _key(trial: Trial) -> Row:
    return {name: getattr(trial, name) for name in [*stored.TRIAL, "fingerprint"]}


def _run(
    trial: Trial, methods: Sequence[Method], folder: Any, known: list[Row], prior: Prior
) -> list[Row]:
    """`known` are stored rows, which can spare a method the fits of its controls."""
    rows: list[Row] = []
    trial = replace(trial)  # its encoded rows go with this copy
    own_prior = [] if prior == PRIOR else [asdict(prior)]
    with without_warnings(), prior.in_use():
        known = [each for each in known if each["fingerprint"] == trial.fingerprint]
        for method in methods:
            row = {"method": method.name} | _key(trial) | {"settings": method.settings}
            name = digest([method.versions, trial.fingerprint, trial.seed, *own_prior])[:24]
            path = None if folder is None else Path(folder, "fits", f"{name}.json")
            try:
                with left_out(trial.lender).in_use():
                    figures = _kept(path) or dict(_fit(method, trial, [*known, *rows]))
            except InputError as error:
                figures = {"error": str(error)}
            else:
                if path and not path.exists():
                    write_json(path, figures)
            rows.append(row | figures | method.versions | {"rejnet": __version__})
    return rows


def _kept(path: Path | None) -> Row | None:
    with suppress(OSError, ValueError, TypeError):
        return None if path is None else dict(json.loads(path.read_bytes()))
    if path is not None:
        path.unlink(missing_ok=True)
    return None


def _fit(method: Method, trial: Trial, known: list[Row]) -> Iterator[tuple[str, float]]:
    recipe, start = replace(method.recipe, seed=trial.seed), time.process_time()
    recipe.check(trial.train)
    risk = recipe.fit(trial.train).predict(trial.test)
    seconds = time.process_time() - start
    yield from trial.measure(risk).items()
    code = method.versions["control_code"]
    same = next((each for each in known if each["control_code"] == code and "auc" in each), None)
    control = replace(method.control, seed=trial.seed)
    for name, rows in trial.controls().items():
        if name == "accepts" and method.ignores_rejects:
            yield "accepts_auc", trial.auc(risk)
        else:
            key = f"{name}_auc"
            yield key, same[key] if same else trial.auc(control.fit(rows).predict(trial.test))
    yield "seconds", round(seconds, 2)
