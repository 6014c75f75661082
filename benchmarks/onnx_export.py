"""Each net in ONNX, without torch: its gap from `task=score`, and the time for one applicant.

python -m benchmarks.onnx_export [--python PYTHON]
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.tables import measure, publish
from rejnet import NeuralModel, load_model
from rejnet.data.encoder import Category
from rejnet.registry.building import named
from rejnet.registry.configs import compose
from rejnet.registry.search_path import RIVAL_MODELS, choices
from rejnet.tasks import export, score, train
from rejnet.tasks.loading import load_portfolio

DATA, ROWS = ["heloc", "lending_club_2011"], 100_000
# Its arguments are the model, the inputs and where the PDs go. It prints the seconds for one row.
RUNTIME = """
import sys, timeit
sys.modules["torch"] = None
import numpy as np, onnxruntime
options = onnxruntime.SessionOptions()
options.intra_op_num_threads = 1
session = onnxruntime.InferenceSession(sys.argv[1], options)
stored = np.load(sys.argv[2]).items()
inputs = {name: v.astype(object) if v.dtype.kind == "U" else v for name, v in stored}
one = {name: values[:1] for name, values in inputs.items()}
np.save(sys.argv[3], np.r_[session.run(["pd"], one)[0], session.run(["pd"], inputs)[0]])
print(np.median(timeit.repeat(lambda: session.run(None, one), number=1, repeat=1000)))
"""


def in_onnxruntime(
    model: Path, frame: pd.DataFrame, texts: list[str], python: str = sys.executable
) -> tuple[np.ndarray, float]:
    """The PD of the first row alone and then of all rows; and the seconds for one."""
    inputs = {
        name: frame[[name]].fillna("").to_numpy(str)
        if name in texts
        else frame[[name]].to_numpy(np.float32)
        for name in frame
    }
    np.savez(given := model.with_suffix(".npz"), **inputs)
    command = [python, "-c", RUNTIME, model, given, found := model.with_suffix(".npy")]
    seconds = float(subprocess.check_output(command))
    return np.load(found), seconds


def trial(data: str, model: str, python: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        run, new, scores, file = (Path(folder, k) for k in ("run", "new.csv", "pd.csv", "net.onnx"))
        options = [f"data={data}", "policy=replay", f"model={model}", "calibration=platt"]
        settings = compose([*options, "references=false", "report=false", f"out={run}"])
        train.run(settings)
        fitted, rng = load_model(run), np.random.default_rng(0)
        frame = load_portfolio(settings).applications.features
        frame = frame.sample(ROWS, replace=True, random_state=0, ignore_index=True)
        for column in fitted.encoder.columns:
            is_text = isinstance(column, Category)
            odd = np.array([None, *(["a new level"] if is_text else column.codes)], object)
            values = frame[column.name].astype(object)
            frame[column.name] = values.mask(rng.random(ROWS) < 0.03, rng.choice(odd, ROWS))
        frame.to_csv(new, index=False)
        for task, given in ((score, f"input={new} output={scores}"), (export, f"output={file}")):
            name = task.__name__.rpartition(".")[2]
            task.run(compose([f"task={name}", f"run={run}", *given.split()], "evaluate"))
        texts = [each.name for each in fitted.encoder.categories]
        found, seconds = in_onnxruntime(file, frame[fitted.needed], texts, python)
        wanted = pd.read_csv(scores)["pd"].to_numpy()
    return {"gap": abs(found - np.r_[wanted[0], wanted]).max(), "seconds": seconds}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", default=sys.executable, help="one that has onnxruntime")
    python = parser.parse_args().python
    ours = (name for name in choices("model") if name not in RIVAL_MODELS)
    nets = [name for name in ours if isinstance(named("model", name), NeuralModel)]
    rows = measure(
        "onnx", {"data": DATA, "model": nets}, lambda **case: trial(**case, python=python)
    )
    table = {}
    for data, own in rows.set_index("model").groupby("data"):
        table[f"`{data}`: gap"] = own["gap"].map("{:.0e}".format)
        table[f"`{data}`: milliseconds"] = (1000 * own["seconds"]).map("{:.2f}".format)
    publish("onnx", pd.DataFrame(table).rename(index="`{}`".format).rename_axis("Net"))
