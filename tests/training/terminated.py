"""terminated.py FOLDER OPTIONS...: DDP jobs that get SIGTERM, on one start of Python.

It prints each case's exit codes. A process that hangs is ended by an alarm.
"""

import json
import os
import signal
import sys
import time
from pathlib import Path

from lightning_fabric.plugins.environments.lightning import find_free_network_port

from rejnet.registry.configs import compose
from rejnet.tasks import train
from rejnet.training.neural import NeuralModel

# The ranks that get it, the seconds between them, and whether the last is then in a side fit.
CASES = {
    "both, 20 ms apart": ([0, 1], 0.02, False),
    "the first alone": ([0], 0, False),
    "the second alone": ([1], 0, False),
    "the second in a side fit, while the first waits to connect": ([1], 0, True),
    "the first as it waits to connect, while the second is in a side fit": ([0], 0, True),
}


def process(rank, options, side_fit, ready):
    def on_train_epoch_end(model):
        shared = model.trainer.world_size > 1
        if rank == 1 and shared != side_fit:
            os.write(ready, b".")
            time.sleep(100 if side_fit else 0.01)
        model.trainer.should_stop = not shared

    signal.alarm(60)
    os.environ["LOCAL_RANK"] = str(rank)
    NeuralModel.on_train_epoch_end = on_train_epoch_end
    train.run(compose(options))
    sys.exit(0)


codes = {}
for case, (ranks, gap, side_fit) in CASES.items():
    options = [*sys.argv[2:], f"out={Path(sys.argv[1], str(len(codes)))}"]
    os.environ["MASTER_PORT"] = str(find_free_network_port())
    waiting, ready = os.pipe()
    pids = [os.fork() or process(rank, options, side_fit, ready) for rank in (0, 1)]
    os.close(ready)
    os.read(waiting, 1)
    time.sleep(1 if side_fit else 0)
    for rank in ranks:
        os.kill(pids[rank], signal.SIGTERM)
        time.sleep(gap)
    codes[case] = [os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]) for pid in pids]
print(json.dumps(codes))
