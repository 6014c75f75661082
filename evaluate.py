"""Retest, score, compare, audit, recommend or plan: `python evaluate.py --help`."""

from rejnet.tasks.cli import evaluate

# Hydra's tab completion serves only a script that mentions @hydra.main.
if __name__ == "__main__":
    evaluate()
