"""The Lightning callback that brings applicants to a `Lender` and keeps the score."""

import hashlib
import json
import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytorch_lightning as pl
import torch

from rejnet import _moved
from rejnet.cycle.conformal import prediction_sets
from rejnet.cycle.exploration import Conformal, Exploration
from rejnet.cycle.lender import Lender
from rejnet.cycle.market import Market
from rejnet.cycle.protocol import Plan
from rejnet.cycle.views import View, protected_groups, share, two_model_kickout
from rejnet.data.applications import Portfolio
from rejnet.errors import InputError
from rejnet.training import devices
from rejnet.training.archive import read_archive, write_archive
from rejnet.training.fit import Recipe
from rejnet.training.fitted import Fitted, under, within
from rejnet.training.module import Arrays

log = logging.getLogger(__name__)
Record = dict[str, float]
TOTALS = (
    "accepted",
    "rejected",
    "explored",
    "explored_defaults",
    "exploration_cost",
    "cost",
    "profit",
)


class LendingCycle(pl.Callback):
    """A Lightning callback that simulates lending, with one epoch for each cycle.

    In a cycle, applicants arrive, the lender decides, outcomes come in, and the lender refits. The
    callback holds the true outcomes, and shows the lender only those of the loans it made.

        cycle = LendingCycle(portfolio, Plan(cycles=5), Random(rate=0.05))
        Trainer(callbacks=[cycle], max_epochs=-1).fit(Lender(recipe))
        cycle.table

    Args:
        portfolio: The applicants, with their true outcomes.
        plan: How many cycles there are, and how the lender decides.
        exploration: Which rejects get a trial loan. By default none does.
        seed: Decides how the applicants are divided among the cycles.
        checkpoint: A file to save to after each cycle. If it is there, the simulation resumes.
        listener: Is called with each cycle's figures, as a dict.
    """

    def __init__(
        self,
        portfolio: Portfolio | Market,
        plan: Plan | None = None,
        exploration: Exploration | None = None,
        *,
        seed: int = 0,
        checkpoint: Path | str | None = None,
        listener: Callable[[Record], None] | None = None,
    ) -> None:
        self.plan, self.exploration = plan or Plan(), exploration or Exploration()
        self.market = (
            Market.of(portfolio, self.plan, seed) if isinstance(portfolio, Portfolio) else portfolio
        )
        self.checkpoint = None if checkpoint is None else Path(checkpoint)
        self.listener = listener
        self.groups, self.population_groups = protected_groups(
            self.market.applicants, self.market.population
        )
        self.records: list[Record] = []
        self.notes: dict[str, list[int]] = {}  # what was out of the ordinary, and in which cycles
        self._loaded: tuple[Any, Arrays] | None = None

    def run(self, recipe: Recipe, callbacks: Sequence[pl.Callback] = ()) -> Lender:
        """Simulate every cycle with a plain Trainer, and return the lender as it ends.

        Each refit uses the devices of `recipe.trainer`. `callbacks` see an epoch for each cycle.
        """
        options = dict(recipe.trainer)
        outer = {"accelerator": "cpu", "max_epochs": -1, "profiler": options.pop("profiler", None)}
        lender = Lender(replace(recipe, trainer=options))
        with devices.contained():
            devices.make_trainer(outer, [self, *callbacks]).fit(lender)
        return lender

    @property
    def table(self) -> pd.DataFrame:
        """The figures of each cycle so far, with a row for each."""
        return pd.DataFrame(self.records, columns=list(self.records[-1]) if self.records else None)

    def on_train_start(self, trainer: pl.Trainer, lender: pl.LightningModule) -> None:
        if not isinstance(lender, Lender):
            raise InputError("LendingCycle runs on a Lender: call trainer.fit(Lender(recipe)).")
        check(lender.recipe, self.exploration, several=trainer.world_size > 1)
        self.lender, self.book = lender, self.market.new_book(self.plan)
        lender.open(self.book, self.plan, self.exploration)
        self.records, self.notes = [], {}
        # The first model's scores: for the applicants, and after them the population.
        self.baseline = np.full(len(self.market.applicants) + len(self.market.population), np.nan)
        if self._loaded is None and self.checkpoint is not None and self.checkpoint.exists():
            self._loaded = read_archive(self.checkpoint)
        if self._loaded is not None:
            self._restore(*self._loaded)
            self._loaded = None
            log.info("Resuming after cycle %d.", lender.cycle)
        trainer.should_stop = len(self.records) > self.plan.cycles

    def on_train_epoch_start(self, trainer: pl.Trainer, _: pl.LightningModule) -> None:
        lender, book = self.lender, self.book
        lender.cycle, lender.notes = len(self.records), []
        self._lending: Record = self._lend() if lender.cycle else dict.fromkeys(TOTALS, 0)
        if lender.matured is not None:
            who = book.arrivals(lender.matured)
            seen = book.lent[who] | lender.is_oracle
            book.outcome[who] = np.where(seen, self.market.truth[who], np.nan)

    def on_train_epoch_end(self, trainer: pl.Trainer, _: pl.LightningModule) -> None:
        lender, market, size = self.lender, self.market, self.book.size
        if lender.fitted is not None and np.isnan(self.baseline[0]):
            samples = map(lender.fitted.encoder.encode, (market.applicants, market.population))
            self.baseline = np.concatenate([lender.fitted.predict(each) for each in samples])
        true_rate = share(market.truth[:size], market.applicants.weight[:size])
        record: Record = {
            "cycle": lender.cycle,
            "train_rows": len(np.unique(lender.pool.origin)),
            "train_default_rate": lender.default_rate,
            "population_default_rate": true_rate,
            "default_rate_gap": lender.default_rate - true_rate,
        }
        record |= self._lending | under("own", self._own())
        record |= under("population", self._population())
        self.records.append(record)
        for note in lender.notes:
            self.notes.setdefault(note, []).append(lender.cycle)
        if self.checkpoint is not None:
            write_archive(self.checkpoint, *self._state())
        self._publish(trainer, record)
        trainer.should_stop = trainer.should_stop or lender.cycle == self.plan.cycles

    def _publish(self, trainer: pl.Trainer, record: Record) -> None:
        if self.listener is not None:
            self.listener(record)
        # As `log_dict` would, without building a metric object for each of some sixty figures.
        trainer.callback_metrics.update({k: torch.tensor(float(v)) for k, v in record.items()})
        for logger in trainer.loggers:
            logger.log_metrics(record, step=self.lender.cycle)

    def _lend(self) -> Record:
        """The lender's decisions on this cycle's arrivals, and what truly comes of them."""
        lender, book = self.lender, self.book
        cutoff, p_values = lender.decide()
        who = book.arrivals(lender.cycle)
        outcome, weight, stakes = self.market.truth[who], book.forms.weight[who], book.stakes[who]
        rejected, lent = book.rejected[who], book.lent[who]
        if outcome.min() == outcome.max():
            lender.notes.append("all arrivals had the same outcome, so they have no AUC")
        view = View(book.risk[who], rejected, outcome, weight)
        groups = {name: members[who] for name, members in self.groups.items()}
        arrivals = _true_figures(view, self.baseline[who], groups)
        if isinstance(self.exploration, Conformal):
            arrivals |= {"coverage": np.nan, "set_size": np.nan}
            if p_values is not None:
                sets = prediction_sets(p_values, self.exploration.significance)
                arrivals["coverage"] = share(np.where(outcome, sets[:, 1], sets[:, 0]), weight)
                arrivals["set_size"] = share(sets.sum(1), weight)
        cost = stakes.cost(lent, outcome)
        return {
            "threshold": cutoff,
            "approval_rate": share(lent, weight),
            "accepted": int((~rejected).sum()),
            "rejected": int(rejected.sum()),
            "explored": int((rejected & lent).sum()),
            "explored_defaults": int(outcome[rejected & lent].sum()),
            "exploration_cost": cost - stakes.cost(~rejected, outcome),
            "cost": cost,
            "profit": stakes.profit(lent, outcome),
        } | under("arrivals", arrivals)

    def _own(self) -> Record:
        lender, rows = self.lender, self.lender.everything
        if self.plan.own:
            rows = rows[self.book.place[rows.origin] < self.plan.own]
        risk, known = lender.scores(rows)[0], rows.known
        declined = lender.declines(risk[known], rows.weight[known])[0]
        figures = View(risk[known], declined, rows.outcome[known], rows.weight[known]).figures()
        # Kozodoi's measure takes loans and rejects as they are, without inferred labels.
        real = (rows.decision_weight > 0) & (known | rows.rejected)
        sample = risk[real], rows.outcome[real], rows.weight[real]
        rate = share(~lender.declines(sample[0], sample[2])[0], sample[2])
        baseline = self.baseline[rows.origin[real]]
        return figures | {"two_model_kickout": two_model_kickout(baseline, *sample, rate)}

    def _population(self) -> Record:
        lender, people = self.lender, self.market.population
        if not len(people):
            return {}
        risk = lender.scores(lender.applicants.encoder.encode_new(people.features))[0]
        view = View(risk, lender.declines(risk, people.weight)[0], people.outcome, people.weight)
        return _true_figures(view, self.baseline[-len(people) :], self.population_groups)

    # Checkpoints: our own file, and Lightning's

    def _identity(self) -> str:
        recipe, market = self.lender.recipe, self.market
        choices = (
            self.plan,
            self.exploration,
            recipe.model.spec,
            recipe.inference.spec,
            recipe.seed,
        )
        digest = hashlib.sha256(repr(choices).encode())
        digest.update(market.source.tobytes() + market.truth.tobytes())
        return digest.hexdigest()

    def _state(self) -> tuple[Any, Arrays]:
        lender = self.lender
        description, weights = lender.fitted.pack() if lender.fitted else (None, {})
        state = {
            "simulation": self._identity(),
            "records": self.records,
            "notes": self.notes,
            "model": description,
            "default_rate": lender.fitted_default_rate,
        }
        arrays = under("model", weights) | under("book", self.book.arrays())
        return state, arrays | {"baseline": self.baseline}

    def _restore(self, state: Any, arrays: Arrays) -> None:
        _moved.upgrade("stopped cycle", self, state, arrays)
        if state["simulation"] != self._identity():
            raise InputError(
                f"{self.checkpoint or 'The checkpoint'} is from a simulation with other data or "
                "options. Delete it, or choose another."
            )
        lender = self.lender
        self.records, self.notes = state["records"], state["notes"]
        self.baseline = arrays["baseline"]
        self.book.restore(within("book", arrays))
        lender.cycle, lender.fitted_default_rate = len(self.records) - 1, state["default_rate"]
        if state["model"] is not None:
            lender.fitted = Fitted.unpack(state["model"], within("model", arrays))
        lender.read_book(lender.fitted.encoder if lender.fitted else self.book.fit_encoder())
        lender.calibrate()

    def state_dict(self) -> dict[str, Any]:
        """Text and tensors only, so that it loads with `weights_only`."""
        if not self.records:
            return {}
        state, arrays = self._state()
        tensors = {name: torch.tensor(value) for name, value in arrays.items()}
        return {"state": json.dumps(state), "arrays": tensors}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        arrays = {name: value.cpu().numpy() for name, value in state_dict["arrays"].items()}
        self._loaded = json.loads(state_dict["state"]), arrays


def check(recipe: Recipe, exploration: Exploration, *, several: bool = False) -> None:
    """Refuse what makes no sense in a cycle."""
    if several or devices.is_distributed(recipe.trainer):
        raise InputError(
            "A lending cycle runs in one process. Leave out trainer=ddp; to use several devices, "
            "sweep seeds or strategies over them."
        )
    if exploration.explores and recipe.inference.sees_hidden_outcomes:
        raise InputError(
            "inference=oracle sees every outcome already, so trial loans would teach it nothing. "
            "Use explore=none, or another inference."
        )


def _true_figures(view: View, baseline: np.ndarray, groups: dict[str, np.ndarray]) -> Record:
    figures = view.figures()
    sample = view.risk, view.outcome, view.weight
    figures["two_model_kickout"] = two_model_kickout(baseline, *sample, figures["approval_rate"])
    return figures | view.by_group(groups)
