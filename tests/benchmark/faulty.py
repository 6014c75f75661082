"""Models that fail where few were accepted, each in its own way."""

import os
import signal
import sys
import time
from pathlib import Path

from rejnet.models import Logistic


class Faulty(Logistic):
    def __init__(self, *, fault="error", **options):
        super().__init__(**options)
        self.fault, self.struck = fault, False

    def learn(self, rows, seed):
        super().learn(rows, seed)
        self.struck = len(rows) < 200 and not Path("mended").exists()
        if self.struck and self.fault == "error":
            raise ValueError("too few rows")
        if self.struck and self.fault == "exit":
            sys.exit("gave up")
        if self.struck and self.fault == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        if self.struck and self.fault == "hang":
            Path(f"hanging-{os.getpid()}").touch()
            time.sleep(600)

    def predict(self, rows):
        risk = super().predict(rows)
        if self.struck:
            risk[0] = {"undefined": float("nan"), "logit": -2.0}[self.fault]
        return risk
