"""Running methods on the trials, and setting the stored results beside them."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from rejnet.anchoring import PRIOR, current_prior
from rejnet.benchmark import stored
from rejnet.benchmark.fits import Fits, Row
from rejnet.benchmark.methods import Method
from rejnet.benchmark.trials import (
    AS_DECIDED,
    CAVEATS,
    EXCERPTS,
    LENDERS,
    POLICIES,
    REAL_DECLINES,
    TEST_LENDERS,
    Trial,
    load_lender,
    own_decisions,
    policies_at,
    prior_without,
    sample,
)
from rejnet.benchmark.workers import Call, shared_out
from rejnet.data.download import DataUnavailable
from rejnet.errors import InputError, check_int, flag, number, one_of, suggest
from rejnet.evaluation.lenders import Results
from rejnet.progress import progress
from rejnet.registry.search_path import choices

log = logging.getLogger(__name__)


@dataclass
class Benchmark:
    """Which trials there are, and what is kept of them.

    Args:
        suite: `real` replays each lender's own view of risk, `test` does so at the lenders on
            which nothing was chosen, and `simulated` makes policies up.
        lenders: Their names: ours, or any `data=` choice with a `data.score`. None takes all of
            the suite's that are present or can be downloaded.
        seeds: Each draws a sample, the decisions, a split and the fit.
        rates: The shares that are rejected, with a trial for each. None takes the suite's own.
        controls: Also fit each method's learner on the accepts alone and on every outcome.
        predictions: Write each trial's PDs to `predictions/` in the folder.
    """

    suite: str = "real"
    lenders: Sequence[str] | None = None
    seeds: Sequence[int] = (0, 1, 2)
    rates: Sequence[float] | None = None
    controls: bool = True
    predictions: bool = False
    notes: list[str] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        one_of("suite", self.suite, POLICIES)
        flag("controls", self.controls)
        flag("predictions", self.predictions)
        self.seeds = [check_int("seeds", each, 0) for each in listed("seeds", self.seeds)]
        if self.rates is not None:
            rates = listed("rates", self.rates)
            self.rates = sorted(number("rates", each, 0, 1, strict=True) for each in rates)
        if self.lenders is not None:
            names = listed("lenders", self.lenders)
            ours = (str(each).replace("lending_club_2011", "lending_club") for each in names)
            known = dict.fromkeys([*LENDERS, *choices("data")])
            self.lenders = [one_of("lenders", each, known) for each in dict.fromkeys(ours)]

    @property
    def _lenders(self) -> Sequence[str]:
        return self.lenders or (TEST_LENDERS if self.suite == "test" else list(LENDERS))

    def trials(self, part: tuple[int, int] = (0, 1)) -> list[Trial]:
        """Those of the lenders whose files are there. `part` is this job's place, and how many."""
        cases = list(product(self._lenders, self.seeds))
        own = cases[len(cases) * part[0] // part[1] : len(cases) * (part[0] + 1) // part[1]]
        trials = []
        for lender in progress(dict.fromkeys(lender for lender, _ in own), "Reading lenders"):
            try:
                portfolio = load_lender(lender)
            except DataUnavailable as error:
                self._note(f"{lender} is left out. {error}")
                continue
            if lender in CAVEATS:
                self._note(f"{lender} {CAVEATS[lender]}", logging.INFO)
            policies, source = policies_at(self.suite, self.rates), prior_without(lender)
            if self.suite != "simulated":
                policies = own_decisions(portfolio, lender) or policies
            for seed in (seed for name, seed in own if name == lender):
                drawn = sample(portfolio, seed)
                trials += [
                    Trial(self.suite, lender, name, seed, drawn, options, source)
                    for name, options in policies.items()
                ]
        if not trials and part[1] == 1:
            raise InputError("No lender's file is there. Get one, as the warnings above say.")
        return sorted(trials, key=lambda trial: self.seeds.index(trial.seed))

    def measure(
        self,
        methods: Sequence[Method],
        folder: Path | str | None = None,
        workers: int = 1,
        part: tuple[int, int] = (0, 1),
    ) -> pd.DataFrame:
        """A row for each method and trial. Those that `folder` already has are not run again.

        A method that fails has its `error` in that row, and is tried again by the next call.
        """
        if folder is None:
            if self.predictions:
                raise InputError("predictions=True writes files. Give a folder for them.")
            with TemporaryDirectory() as scratch:
                return self.measure(methods, scratch, workers, part)
        fits = Fits(Path(folder), current_prior(), self.controls, self.predictions)
        known, trials = stored.load(self.suite)[0], self.trials(part)
        known = known if fits.prior == PRIOR else known[:0]
        for method in methods:
            _ = method.versions  # here, since the workers lack the user's config folders

        def work(trial: Trial, call: Call) -> list[Row]:
            rows = fits.rows(trial, call, methods, _of_trial(known, trial).to_dict("records"))
            for row in (each for each in rows if "error" in each):
                log.warning(
                    "%(method)s failed at %(lender)s, %(policy)s, seed %(seed)d: %(error)s", row
                )
            return rows

        done = shared_out(work, trials, workers)
        rows = [row for each in progress(done, "Trials", len(trials)) for row in each]
        table = pd.DataFrame(rows).assign(source="this run")
        return table.sort_values(["method", *stored.TRIAL], ignore_index=True) if rows else table

    def run(
        self,
        methods: Sequence[Method | str],
        folder: Path | str | None = None,
        baseline: str = "xgb",
        workers: int = 1,
        *,
        show: Sequence[str] | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> Results:
        """Run `methods`, and set them beside the stored results of the same trials.

        Args:
            methods: As objects, or written as for `Method.of`.
            folder: Where each result is kept as it comes, so that a second call resumes.
            baseline: The method from which differences are taken. It is run if it must be.
            workers: How many processes share the trials. With more than one, a method that kills
                its process loses only that trial.
            show: The stored methods to set beside them, which are run if they must be. None takes
                all that are stored for these trials.
            labels: By method, its name in tables and figures.
        """
        self.notes.clear()
        own = self.with_baseline(methods, baseline, show)
        known, stale = stored.load(self.suite)
        wanted = [baseline, *(show or ())]
        if show is not None:
            known, stale = known[known["method"].isin(wanted)], [k for k in stale if k in wanted]
        names = self.checked_labels(labels, own)
        if current_prior() != PRIOR:
            self._note("This run's methods use your own prior, and the stored results ours.")
        if stale:
            self._note(
                f"Their code has changed, so no stored result counts for: {', '.join(stale)}."
            )
        rows = self.measure(own, folder, workers) if own else self._fingerprints()
        rows = self._beside(rows, known)
        if absent := [Method.of(name) for name in wanted if name not in set(rows["method"])]:
            # Their stored results were of other trials.
            return self.run([*own, *absent], folder, baseline, workers, show=show, labels=labels)
        shown = [names.get(method, method) for method in rows["method"].unique()]
        for label in (each for each in shown if shown.count(each) > 1):
            raise InputError(f"labels: two methods would be called {label}. Name them apart.")
        return Results.of(rows, baseline, self.notes, names, wanted)

    def with_baseline(
        self, methods: Sequence[Method | str], baseline: str, show: Sequence[str] | None = None
    ) -> list[Method]:
        """The methods to run: the baseline and those to `show` too, unless they are stored."""
        own = [each if isinstance(each, Method) else Method.of(each) for each in methods]
        known = stored.load(self.suite)[0]
        policies = policies_at(self.suite, self.rates)
        needed = {
            (lender, AS_DECIDED if lender == REAL_DECLINES else policy, seed)
            for lender, policy, seed in product(self._lenders, policies, self.seeds)
        }
        for name in (baseline, *(show or ())):
            rows = known[known["method"] == name][stored.TRIAL].itertuples(index=False, name=None)
            if name not in [each.name for each in own] and not needed <= set(rows):
                own.append(replace(Method.of(name), name=name))
        return list({each.name: each for each in own}.values())

    def checked_labels(self, labels: Any, own: Sequence[Method]) -> dict[str, str]:
        """`labels`, if each is of a method in `own` or of a stored one."""
        if not isinstance(labels := labels or {}, Mapping):
            raise InputError(f"labels={labels} cannot be used. Write 'labels={{mine:Ours}}'.")
        names = {str(method): str(label) for method, label in labels.items()}
        methods = dict.fromkeys([*(each.name for each in own), *stored.built_in()])
        for method in (each for each in names if each not in methods):
            raise InputError(f"labels: {method} is no method here. {suggest(method, methods)}")
        return names

    def _fingerprints(self) -> pd.DataFrame:
        trials = progress(self.trials(), "Trials")
        return pd.DataFrame([replace(each).key() for each in trials]).assign(method=None)

    def _beside(self, own: pd.DataFrame, known: pd.DataFrame) -> pd.DataFrame:
        """With the stored methods that have every comparable trial. `compared` marks those."""
        key = [*stored.TRIAL, "fingerprint"]
        trials = own[[*key, "rate"]].drop_duplicates()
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
            which = ", ".join(lacking) if len(rows) else "every stored method"
            self._note(
                f"Not stored for all of these trials, and so left out: {which}. Name some in "
                "show= to run them.",
                logging.INFO,
            )
        if rows.empty:
            return self._apart(own.assign(compared=True))
        for lender in excerpts:
            self._note(
                f"{lender} counts in no mean or rank: its stored results are of an excerpt that "
                "others cannot rebuild."
            )
        own = own.assign(compared=own["fingerprint"].isin(shared["fingerprint"]))
        beside = rows.assign(source="stored", compared=True)
        return self._apart(pd.concat([own, beside], ignore_index=True))

    def _apart(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The real declines are `us_auto`'s loans again, and a lender counts only once."""
        if not {"us_auto", REAL_DECLINES} <= set(rows["lender"]):
            return rows
        self._note(
            f"{REAL_DECLINES} counts in no mean or test, since its loans are us_auto's. Its "
            "figures are in the tables by lender.",
            logging.INFO,
        )
        return rows.assign(compared=rows["compared"] & (rows["lender"] != REAL_DECLINES))

    def _note(self, text: str, level: int = logging.WARNING) -> None:
        if text not in self.notes:
            log.log(level, "%s", text)
            self.notes.append(text)


def listed(option: str, values: Any) -> list[Any]:
    values = [values] if isinstance(values, str | int | float) else values
    if not isinstance(values, list | tuple | range) or not len(values):
        raise InputError(f"{option}={values} cannot be used. Give a list, as in '{option}=[a,b]'.")
    return [each for place, each in enumerate(values) if each not in values[:place]]


def _of_trial(rows: pd.DataFrame, trial: Trial) -> pd.DataFrame:
    return rows[(rows[stored.TRIAL] == [getattr(trial, name) for name in stored.TRIAL]).all(axis=1)]
