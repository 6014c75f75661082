"""`logger=`: where settings, curves, metrics and figures go besides the run folder."""

import io
import json
import logging
import os
import re
import sys
import threading
import uuid
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, wait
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
SECONDS_TO_UPLOAD, SECONDS_TO_ANSWER, SECONDS_TO_STOP = 60, 20, 10
# W&B names a file after a picture's or a table's key.
FILE_NAME = 100, '\\:*?"<>|' * (sys.platform == "win32")
UPLOAD_FAILED = re.compile(
    rb"filestream: fatal error|CreateRunFiles returned error|failed to (upload|log artifact)"
)
PASSING = re.compile(rb'retrying|will retry|"level":"(DEBUG|INFO)"', re.IGNORECASE)
FINAL = re.compile(rb"fatal error|giving up|while retrying")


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

    def for_other_ranks(self) -> "Tracker":
        """Sends nothing, but has a logger if this has, so that callbacks act alike everywhere."""
        return self if type(self) is Tracker else _Silent()


class _Silent(Tracker): ...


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


def _within(seconds: float, call: Callable[[], Any]) -> Any:
    """The result of `call`, or TimeoutError. W&B waits without limit for its helper process."""
    result: Future[Any] = Future()

    def attempt() -> None:
        try:
            result.set_result(call())
        except BaseException as error:
            result.set_exception(error if isinstance(error, Exception) else RuntimeError(error))

    threading.Thread(target=attempt, daemon=True).start()
    if not wait([result], seconds).done:
        raise TimeoutError(f"no answer in {seconds:g} seconds")
    return result.result()


def _has_given_up(own_log: bytes) -> bool:
    """W&B also tells of each attempt that fails, in the course of uploads that succeed."""
    failures = (line for line in own_log.splitlines() if UPLOAD_FAILED.search(line))
    return any(FINAL.search(line) or not PASSING.search(line) for line in failures)


def close_wandb(*, kill: bool = False) -> None:
    """End W&B's helper process, if this one has started it. The next run starts another."""
    if (wandb := sys.modules.get("wandb")) is None:
        return
    helper = None
    with suppress(AttributeError):  # W&B has no public way to it
        if (session := wandb.sdk.wandb_setup._singleton)._pid != os.getpid():
            return
        helper = session._connection._proc._process
    if kill and helper:
        helper.kill()
    with suppress(Exception):
        _within(SECONDS_TO_ANSWER, wandb.teardown)
    if helper:
        helper.kill()  # or Python would wait for it on the way out


def _name(value: Any, most: int, forbidden: str = "") -> str:
    """`value` as text of at most `most` bytes. If altered, it ends in a hash, to stay unique."""
    text = str(value)
    kept = "".join(c if c.isprintable() and c not in forbidden else "_" for c in text)
    if kept == text and len(kept.encode()) <= most:
        return text
    return f"{kept.encode()[: most - 7].decode(errors='ignore')}-{digest(text)[:6]}"


def _seconds(name: str, default: float) -> float:
    """One of W&B's own time limits, which the user may have set."""
    with suppress(KeyError, ValueError):
        if 0 < (seconds := float(os.environ[f"WANDB_{name}_TIMEOUT"])) < 1e6:
            return seconds
    return default


class Wandb(Tracker):
    """One W&B run for each job. If W&B fails or hangs, the job warns once and carries on."""

    def __init__(
        self,
        project: str | None = None,
        entity: str | None = None,
        group: str | None = None,
        tags: list[str] | None = None,
        mode: str | None = None,
    ) -> None:
        if project in (None, ""):
            project = os.environ.get("WANDB_PROJECT") or "rejnet"
        self.project = _name(re.sub(r"[/\\#?%:]", "_", str(project)), 128)
        self.entity, self.group = None if entity is None else str(entity), group
        self.tags = list(tags) if isinstance(tags, list | tuple) else [tags]
        self.mode = one_of("logger.mode", mode, [None, "online", "offline", "disabled"])
        self.run: Any = None

    @property
    def destination(self) -> Any:
        names = ("BASE_URL", "ENTITY", "MODE", "RUN_ID")
        return [self.project, *(os.environ.get(f"WANDB_{name}") for name in names)]

    @property
    def active(self) -> bool:
        return self.run is not None and not self.broken

    def _guarded(self, call: Callable[[], Any], seconds: float = 0) -> Any:
        """`seconds` is how long W&B itself may take before it gives up."""
        try:
            return _within(seconds + SECONDS_TO_ANSWER, call)
        except Exception as error:  # whatever W&B raises, the training result matters more
            if not self.broken:
                log.warning(
                    "W&B failed (%s). The run folder still gets everything, and repeating the "
                    "command sends it.",
                    error,
                )
            self.broken = True
            if isinstance(error, TimeoutError):
                self.run = None
                close_wandb(kill=True)

    def start(self, folder: Path, settings: Mapping[str, Any], job: str = "train") -> None:
        os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
        groups = [name for name in ("data", "model", "inference") if name in settings]
        tags = [f"{name}:{settings[name]['name']}" for name in groups]
        tags += [
            f"{name}:{settings[name]}"
            for name in ("seed", "sweep")
            if settings.get(name) is not None
        ]
        group = settings.get("sweep") if self.group in (None, "") else self.group
        # config.yaml keeps its stamp over a resume, which thereby continues the same run.
        # Any other job is a new run, since W&B never takes back the id of one that was deleted.
        stamp = [str(folder.resolve()), settings.get("recorded", {}).get("started") or uuid.uuid4()]

        def open_run() -> Any:
            import wandb

            run = wandb.init(
                project=self.project,
                entity=self.entity,
                group=None if group in (None, "") else _name(group, 128),
                job_type=job,
                name=_name(folder.resolve().name, 128),
                # An agent of a W&B sweep has already chosen the id.
                id=os.environ.get("WANDB_RUN_ID") or digest(stamp)[:16],
                resume="allow",
                tags=[_name(tag, 64) for tag in [*tags, *self.tags] if tag not in (None, "")],
                config=json.loads(json.dumps(essential(settings), default=str)),  # keys as text
                dir=folder,
                mode=self.mode,
                settings=wandb.Settings(
                    console="off",  # warnings may quote a cell of the lender's file
                    quiet=True,
                    disable_git=True,
                    save_code=False,
                    host="rejnet",  # in place of the machine's name
                    finish_timeout=_seconds("FINISH", SECONDS_TO_UPLOAD),
                    finish_timeout_raises=True,
                    x_save_requirements=False,
                    x_disable_meta=True,  # the command line, the paths and the user's name
                ),
            )
            for prefix in ("train", "valid"):
                run.define_metric(f"{prefix}/*", step_metric="epoch")
            for prefix in ("own", "arrivals", "population"):
                run.define_metric(f"{prefix}/*", step_metric="cycle")
            return run

        self._open = open_run
        self.run = self._guarded(open_run, _seconds("INIT", 90))

    def log(self, record: Mapping[str, Any]) -> None:
        if self.active:
            figures = {_name(name, 255): value for name, value in _defined(record).items()}
            self._guarded(partial(self.run.log, figures))

    def picture(self, title: str, png: bytes) -> None:
        if self.active:
            import wandb
            from PIL import Image

            key = f"figures/{_name(title, *FILE_NAME)}"
            self._guarded(lambda: self.run.log({key: wandb.Image(Image.open(io.BytesIO(png)))}))

    def table(self, title: str, table: "pd.DataFrame") -> None:
        if self.active:
            import wandb

            make = partial(wandb.Table, dataframe=table.rename(columns=str), allow_mixed_types=True)
            self._guarded(lambda: self.run.log({_name(title, *FILE_NAME): make()}))

    def preempted(self) -> None:
        def mark(run: Any) -> None:
            run.mark_preempting()
            run.finish(exit_code=1)

        if self.run is None:
            return
        run, self.run = self.run, None
        try:
            _within(SECONDS_TO_STOP, partial(mark, run))
        except TimeoutError:
            close_wandb(kill=True)
        except Exception:  # Slurm's SIGTERM ends W&B's helper process too, so start another
            close_wandb()
            self._guarded(lambda: mark(self._open()))

    def finish(self, exit_code: int) -> None:
        def close(run: Any) -> None:
            own_log = Path(run.settings.log_internal)
            run.finish(exit_code=exit_code)
            # After these W&B stops uploading, and yet `finish` returns as usual.
            if own_log.is_file() and _has_given_up(own_log.read_bytes()):
                raise ConnectionError(f"an upload failed, as {own_log} tells")

        if self.run is not None:
            run, self.run = self.run, None
            self._guarded(partial(close, run), _seconds("FINISH", SECONDS_TO_UPLOAD))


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
