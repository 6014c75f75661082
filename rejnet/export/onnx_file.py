"""Joining the graph's parts, and checking them against the model before anything is written."""

import copy
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import onnx
import onnxruntime
import pandas as pd
import torch
from onnx import TensorProto, compose, helper

from rejnet._version import __version__
from rejnet.data.encoder import Category, Number
from rejnet.errors import InputError, in_a_line
from rejnet.export.columns import (
    INNER,
    Column,
    Nodes,
    described,
    input_name,
    is_text,
    to_matrix,
)
from rejnet.export.scoring import Scoring, erfcx
from rejnet.networks.backbones import Stacked

OPSET, ML_OPSET = 20, 3  # the first that has the operators on text
TOLERANCE = 1e-5
CHECKED_ROWS = 512
ROUTES = "Score with task=score, or in Python with rejnet.load_model(RUN).score(frame)."


def to_bytes(fitted: Any) -> bytes:
    """`fitted` is a `Fitted` whose model is a net."""
    columns = [each for each in fitted.encoder.rule_columns if each.name in fitted.needed]
    applicants = made_up_applicants(columns, fitted)
    sample = fitted.encoder.encode_new(applicants)
    model = copy.deepcopy(fitted.model).cpu().eval()
    for part in (each for each in model.modules() if isinstance(each, Stacked)):
        part.vectorised = dict.fromkeys(part.vectorised, False)  # `vmap` would fix the row count
    try:
        with _quiet():
            scoring = _exported(Scoring(fitted, model, sample), sample.for_rules)
        content = _whole(scoring, fitted, columns).SerializeToString()
        session = _session(content)
        given = [_run(session, each, columns) for each in (applicants, applicants[:1])]
    except Exception as error:  # torch, onnx and onnxruntime each have errors of their own
        while error.__cause__ is not None:
            error = error.__cause__  # type: ignore[assignment]
        reason = in_a_line(error)
        if isinstance(error, KeyError) and str(error).strip("'") in model.features(sample):
            reason = f"its `features` makes {error} in a way of its own; move that into the net"
        elif "specialized it to be a constant" in str(error):
            reason = "it fixes the number of rows; write x.shape[0] in place of len(x)"
        raise InputError(
            f"model={model.name} cannot be exported to ONNX ({reason}). {ROUTES}"
        ) from error
    wanted = type(fitted)(**vars(fitted) | {"model": model}).decisions(sample, fitted.cutoff)
    for found in given:
        _require_the_same(found, {k: v[: len(found["pd"])] for k, v in wanted.items()}, fitted)
    return bytes(content)


@contextmanager
def _quiet() -> Iterator[None]:
    """The exporter's remarks are about its own workings."""
    before = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"), torch.no_grad():
            yield
    finally:
        logging.disable(before)


def _exported(scoring: Scoring, matrix: np.ndarray) -> onnx.ModelProto:
    example = torch.tensor(np.ascontiguousarray(matrix))
    rows = ({0: torch.export.Dim.DYNAMIC},)  # type: ignore[attr-defined]
    program = torch.export.export(scoring, (example,), dynamic_shapes=rows, strict=False)
    program = program.run_decompositions({torch.ops.aten.special_erfcx.default: erfcx})
    exported: Any = torch.onnx.export(program, dynamo=True, opset_version=OPSET, verbose=False)
    return compose.add_prefix(exported.model_proto, f"{INNER}net/")


def _whole(scoring: onnx.ModelProto, fitted: Any, columns: list[Column]) -> onnx.ModelProto:
    nodes, inner = Nodes(), scoring.graph
    matrix = to_matrix(nodes, fitted.encoder, columns)
    nodes += [helper.make_node("Identity", [matrix], [inner.input[0].name]), *inner.node]
    risk, rule, declined = (each.name for each in inner.output)
    results = {"pd": risk}
    if fitted.cutoff is not None:
        results["decision"] = nodes.add("Gather", ["approve", "decline"], declined)
    if fitted.knock_outs:
        results["knock_out"] = nodes.add("Gather", ["", *map(str, fitted.knock_outs)], rule)
    nodes += [helper.make_node("Identity", [own], [name]) for name, own in results.items()]
    for node in nodes:  # the exporter notes each one's source, with the paths of this machine
        del node.metadata_props[:]
    outputs = [
        helper.make_tensor_value_info(
            name, TensorProto.FLOAT if name == "pd" else TensorProto.STRING, ["rows"]
        )
        for name in results
    ]
    for weights in inner.initializer:
        del weights.metadata_props[:]
    graph = helper.make_graph(
        nodes, fitted.model.name, list(map(described, columns)), outputs, inner.initializer
    )
    model = helper.make_model(
        graph,
        opset_imports=[helper.make_opsetid("", OPSET), helper.make_opsetid("ai.onnx.ml", ML_OPSET)],
        ir_version=scoring.ir_version,
        producer_name="rejnet",
        producer_version=__version__,
    )
    if fitted.cutoff is not None:
        helper.set_model_props(model, {"cutoff": repr(fitted.cutoff)})
    onnx.checker.check_model(model)
    return model


def _session(content: bytes) -> Any:
    options = onnxruntime.SessionOptions()
    options.log_severity_level, options.intra_op_num_threads = 4, 1
    return onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])


def _run(session: Any, frame: pd.DataFrame, columns: list[Column]) -> dict[str, np.ndarray]:
    inputs = {
        input_name(each): (
            frame[[each.name]].fillna("").to_numpy(object)
            if is_text(each)
            else frame[[each.name]].to_numpy(np.float32)
        )
        for each in columns
    }
    names = [each.name for each in session.get_outputs()]
    return dict(zip(names, session.run(None, inputs), strict=True))


def made_up_applicants(columns: list[Column], fitted: Any) -> pd.DataFrame:
    """Ordinary values, and among them gaps, codes, extremes, new levels and the rules' limits."""
    rng, table = np.random.default_rng(0), {}
    for column in columns:
        usual: Any
        odd: list[Any] = [rule.value for rule in fitted.knock_outs if rule.column == column]
        if isinstance(column, Category):
            usual, odd = column.levels or [None], [*odd, "a level that is new"]
        elif isinstance(column, Number) and column.labels:
            usual, odd = list(column.labels), []
        else:
            steps, (low, high) = np.linspace(0, 1, len(column.quantiles)), column.ends
            usual = [*column.quantiles, *np.interp(rng.random(64), steps, column.quantiles)]
            odd += [*column.codes, *column.unseen_codes, low - 1, 2 * high + 1]
        ordinary, others = (
            rng.choice(np.array(each, object), CHECKED_ROWS) for each in (usual, [*odd, None])
        )
        values = np.where(rng.random(CHECKED_ROWS) < 0.1, others, ordinary)
        table[column.name] = pd.Series(values, dtype=object if is_text(column) else np.float32)
    return pd.DataFrame(table)


def _require_the_same(found: dict[str, Any], wanted: dict[str, Any], fitted: Any) -> None:
    gap = np.nan_to_num(abs(found["pd"] - wanted["pd"]), nan=np.inf)
    fault = f"PDs that differ by up to {gap.max():.2g}" if gap.max() > TOLERANCE else None
    clear = abs(wanted["pd"] - (fitted.cutoff or 0)) > TOLERANCE
    if any((found[name] != wanted[name])[clear].any() for name in wanted if name != "pd"):
        fault = fault or "other decisions"
    if fault:
        raise InputError(
            f"In ONNX, model={fitted.model.name} gives {fault}, so nothing was written. A net "
            f"must score by `logits` alone, and with no noise. {ROUTES}"
        )
