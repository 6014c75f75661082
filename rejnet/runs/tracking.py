"""`logger=`: where settings, curves, metrics and figures go besides the run folder."""

import io
import logging
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pytorch_lightning.loggers import Logger

from rejnet.errors import InputError, one_of
from rejnet.files import plain, write_text
from rejnet.runs.folder import digest, essential
from rejnet.training.launch import as_rank_zero
from rejnet.training.signals import exit_on_sigterm

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)


class Tracker:
    """Sends nothing anywhere."""

    broken = False  # something could not be sent

    def start(self, folder: Path, settings: Mapping[str, Any], job: str = "train") -> None: ...

    def log(self, record: Mapping[str, Any]) -> None:
        """Figures for one `epoch` or one `cycle`, or the final ones."""

    def picture(self, title: str, png: bytes) -> None: ...

    def table(self, title: str, table: "pd.DataFrame") -> None: ...

    def preempted(self) -> None:
        """The job was stopped from outside, and is expected to resume. `finish` follows."""

    def finish(self, exit_code: int) -> None: ...

    @property
    def destination(self) -> Any:
        """What decides, besides `logger.*`, where the results go."""
        return None

    @property
    def active(self) -> bool:
        return False

    @property
    def logger(self) -> Logger | None:
        """For the Trainer, so that `self.log` and callbacks reach this tracker too."""
        return None if type(self) is Tracker else _Forwarding(self)


class _Forwarding(Logger):
    name, version = "rejnet", 0

    def __init__(self, tracker: Tracker) -> None:
        super().__init__()
        self.tracker = tracker

    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        # Epochs count from 1, as in history.csv.
        self.tracker.log({k: v + (k == "epoch") for k, v in metrics.items()})

    def log_hyperparams(self, *_: Any, **__: Any) -> None: ...


class LoggerTracker(Tracker):
    """One of Lightning's loggers, which is made once the run has its folder."""

    def __init__(self, make: Callable[[Path], Logger]) -> None:
        self.make = make
        self.made: Logger | None = None

    @property
    def active(self) -> bool:
        return self.made is not None

    @property
    def logger(self) -> Logger | None:
        return self.made

    def start(self, folder: Path, settings: Mapping[str, Any], job: str = "train") -> None:
        self.made = self.make(folder)

    def log(self, record: Mapping[str, Any]) -> None:
        if self.made is not None:
            self.made.log_metrics(_defined(record), record.get("cycle", record.get("epoch")))

    def finish(self, exit_code: int) -> None:
        if self.made is not None:
            self.made.finalize("failed" if exit_code else "success")


def _defined(record: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in plain(dict(record)).items() if value is not None}


class Wandb(Tracker):
    """One W&B run for each job. If W&B fails, the job warns once and carries on without it."""

    def __init__(
        self,
        project: str | None = None,
        entity: str | None = None,
        group: str | None = None,
        tags: list[str] | None = None,
        mode: str | None = None,
    ) -> None:
        self.project = project or os.environ.get("WANDB_PROJECT") or "rejnet"
        self.entity, self.group = entity, group
        self.tags = [tags] if isinstance(tags, str) else tags or []
        self.mode = one_of("logger.mode", mode, [None, "online", "offline", "disabled"])
        self.run: Any = None

    @property
    def destination(self) -> Any:
        names = ("BASE_URL", "ENTITY", "MODE", "RUN_ID")
        return [self.project, *(os.environ.get(f"WANDB_{name}") for name in names)]

    @property
    def active(self) -> bool:
        return self.run is not None and not self.broken

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # whatever W&B raises, the training result matters more
            if not self.broken:
                log.warning("W&B failed (%s). The run folder still gets everything.", error)
            self.broken = True

    def start(self, folder: Path, settings: Mapping[str, Any], job: str = "train") -> None:
        os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
        groups = [name for name in ("data", "model", "inference") if name in settings]
        tags = [f"{name}:{settings[name]['name']}" for name in groups]
        tags += [
            f"{name}:{settings[name]}"
            for name in ("seed", "sweep")
            if settings.get(name) is not None
        ]
        # config.yaml keeps its stamp over a resume, which thereby continues the same run.
        stamp = [str(folder.resolve()), settings.get("recorded", {}).get("started")]
        with self._guarded():
            import wandb

            self._open = partial(
                wandb.init,
                project=self.project,
                entity=self.entity,
                group=self.group or settings.get("sweep"),
                job_type=job,
                name=folder.resolve().name,
                # An agent of a W&B sweep has already chosen the id.
                id=os.environ.get("WANDB_RUN_ID") or digest(stamp)[:16],
                resume="allow",
                tags=[str(tag)[:64] for tag in [*tags, *self.tags]],
                config=essential(settings),
                dir=folder,
                mode=self.mode,
                settings=wandb.Settings(
                    console="off",  # warnings may quote a cell of the lender's file
                    quiet=True,
                    disable_git=True,
                    save_code=False,
                    host="rejnet",  # in place of the machine's name
                    x_save_requirements=False,
                    x_disable_stats=True,
                    x_disable_meta=True,
                    x_disable_machine_info=True,
                ),
            )
            self.run = self._open()
            for prefix in ("train", "valid"):
                self.run.define_metric(f"{prefix}/*", step_metric="epoch")
            for prefix in ("own", "arrivals", "population"):
                self.run.define_metric(f"{prefix}/*", step_metric="cycle")

    def log(self, record: Mapping[str, Any]) -> None:
        if self.active:
            with self._guarded():
                self.run.log(_defined(record))

    def picture(self, title: str, png: bytes) -> None:
        if self.active:
            with self._guarded():
                import wandb
                from PIL import Image

                self.run.log({f"figures/{title}": wandb.Image(Image.open(io.BytesIO(png)))})

    def table(self, title: str, table: "pd.DataFrame") -> None:
        if self.active:
            with self._guarded():
                import wandb

                self.run.log({title: wandb.Table(dataframe=table)})

    def preempted(self) -> None:
        def mark(run: Any) -> None:
            run.mark_preempting()
            run.finish(exit_code=1)

        if self.run is None:
            return
        run, self.run = self.run, None
        try:
            mark(run)
        except Exception:  # Slurm's SIGTERM ends W&B's helper process too, so start another
            import wandb

            with suppress(Exception, SystemExit):
                wandb.teardown()
            with self._guarded():
                mark(self._open())

    def finish(self, exit_code: int) -> None:
        if self.run is not None:
            with self._guarded():
                self.run.finish(exit_code=exit_code)
            self.run = None


def receipt(tracker: Tracker, folder: Path, settings: Mapping[str, Any]) -> Path:
    """The file that exists once `tracker` has had all of the run in `folder`."""
    run = settings["recorded"].get("started")
    return folder / ".sent" / digest([run, settings["logger"], tracker.destination])[:16]


@contextmanager
def tracked(
    tracker: Tracker, folder: Path, settings: Mapping[str, Any], job: str
) -> Iterator[None]:
    """Without an explicit finish, a sweep's jobs merge into one run and crashes look finished."""
    exit_code = 1
    with as_rank_zero(), exit_on_sigterm():
        try:
            tracker.start(folder, settings, job)
            yield
            exit_code = 0
        except SystemExit as stop:  # from SIGTERM, or from submitit as it requeues
            if stop.code != 1:  # which is how Lightning ends on Ctrl-C
                tracker.preempted()
            raise
        finally:
            tracker.finish(exit_code)
    if {"recorded", "logger"} <= set(settings) and type(tracker) is not Tracker:
        with suppress(InputError):  # a finished run may be read-only
            if not tracker.broken:
                write_text(receipt(tracker, folder, settings), "")
