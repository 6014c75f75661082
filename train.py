"""Train and test a model: `python train.py model=rmtnet++`. See `--help`."""

from rejnet.tasks.cli import train

# Hydra's tab completion serves only a script that mentions @hydra.main.
if __name__ == "__main__":
    train()
