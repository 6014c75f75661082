"""two_tasks.py OPTIONS...: under one srun, a lone run each, then a DDP run that gets SIGTERM."""

import os
import signal
import sys
import threading

from rejnet.registry.configs import compose
from rejnet.tasks import train
from rejnet.training.callbacks import EpochProgress

task = int(os.environ["SLURM_PROCID"])
train.run(compose([*sys.argv[1:], "logger=csv", f"out=lone{task}"]))

signal.alarm(120)  # ends a process that hangs
sigterm = threading.Timer(0.2 + 0.02 * task, os.kill, (os.getpid(), signal.SIGTERM))
EpochProgress.on_train_epoch_end = lambda _, trainer, net: net.epoch == 1 and sigterm.start()
endless = ["trainer=ddp", "patience=null", "trainer.max_epochs=100000", "out=terminated"]
train.run(compose([*sys.argv[1:], *endless]))
