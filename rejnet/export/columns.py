"""The graph's first part, which torch cannot export: from named columns and text to one matrix."""

import string
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from onnx import NodeProto, TensorProto, ValueInfoProto, helper, numpy_helper

from rejnet.data.encoder import Category, Encoder, Number
from rejnet.data.new_applicants import read_applicants
from rejnet.data.reading import FLAGS, MISSING_NUMBER
from rejnet.data.table import Table
from rejnet.logs import without_warnings

Column = Number | Category
INNER = "rejnet/"  # starts the names within the graph, so that no column's can clash
OUTPUTS = ("pd", "decision", "knock_out")
ASCII_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)


def is_text(column: Column) -> bool:
    return isinstance(column, Category) or bool(column.labels)


def input_name(column: Column) -> str:
    """A graph cannot have an input and an output of one name."""
    return f"{column.name} (input)" if column.name in OUTPUTS else column.name


def described(column: Column) -> ValueInfoProto:
    kind = TensorProto.STRING if is_text(column) else TensorProto.FLOAT
    return helper.make_tensor_value_info(input_name(column), kind, ["rows", 1])


class Nodes(list[NodeProto]):
    def add(self, kind: str, *inputs: Any, outputs: int = 1, **attributes: Any) -> Any:
        """The names of the new node's outputs. An input that is no name becomes a constant."""
        named = [each if isinstance(each, str) else self.constant(each) for each in inputs]
        names = [f"{INNER}{len(self)}.{place}" for place in range(outputs)]
        domain = "ai.onnx.ml" if kind == "LabelEncoder" else None
        self.append(helper.make_node(kind, named, names, domain=domain, **attributes))
        return names[0] if outputs == 1 else names

    def constant(self, values: Any) -> str:
        array = np.array(values)
        array = array.astype(object) if array.dtype.kind == "U" else array
        return str(self.add("Constant", value=numpy_helper.from_array(array)))


def to_matrix(nodes: Nodes, encoder: Encoder, given: Sequence[Column]) -> str:
    """Adds what gives `Rows.for_rules`. A protected attribute that is not `given` is all zeros."""
    values = {each.name: input_name(each) for each in given}
    texts = [each for each in given if is_text(each)]
    tables = [_values_by_text(each, encoder) for each in texts]
    if texts:
        # One more than any key has, so that a longer text matches none.
        words = 1 + max(len(key.split()) for table, _ in tables for key in table)
        keys = _keys(nodes, [input_name(each) for each in texts], words)
        for place, (column, (table, other)) in enumerate(zip(texts, tables, strict=True)):
            values[column.name] = nodes.add(
                "LabelEncoder",
                nodes.add("Gather", keys, [place], axis=1),
                keys_strings=[" ".join((key.split() + [""] * words)[:words]) for key in table],
                values_floats=list(table.values()),
                default_float=other,
            )
    zeros = nodes.add("ConstantOfShape", nodes.add("Shape", input_name(given[0])))
    columns = [values.get(each.name, zeros) for each in encoder.rule_columns]
    return str(nodes.add("Concat", *columns, axis=1))


def _keys(nodes: Nodes, inputs: list[str], words: int) -> str:
    """[rows, inputs]: each text in lower case, as so many words with one space between them."""
    table = nodes.add("Concat", *inputs, axis=1)
    # A last text of full length, since the split is only as wide as its longest.
    flat = nodes.add("Concat", nodes.add("Reshape", table, [-1]), [" ".join("x" * words)], axis=0)
    # The locale C is on every machine. It knows only ASCII, so other letters are listed both ways.
    lower = nodes.add("StringNormalizer", flat, case_change_action="LOWER", locale="C")
    split = nodes.add("StringSplit", lower, outputs=2, maxsplit=words - 1)[0]
    joined = nodes.add("Gather", split, 0, axis=1)
    for place in range(1, words):
        spaced = nodes.add("StringConcat", joined, [" "])
        joined = nodes.add("StringConcat", spaced, nodes.add("Gather", split, place, axis=1))
    return str(nodes.add("Reshape", nodes.add("Slice", joined, [0], [-1]), [-1, len(inputs)]))


def _values_by_text(column: Column, encoder: Encoder) -> tuple[dict[str, float], float]:
    """What rejnet's own reader makes of each likely spelling, and of any other text."""
    missing = list((encoder.reading or {}).get("missing") or ())
    texts = sorted({*_spellings(column), *map(str, missing)})
    is_number = isinstance(column, Number)
    alone = Encoder([column], []) if isinstance(column, Number) else Encoder([], [column])
    with without_warnings():
        frame = pd.DataFrame({column.name: pd.Series(texts, dtype="str")})
        chunks = read_applicants(frame, alone, Table(missing=missing))
        values = np.concatenate([rows.x[:, 0] for _, rows in chunks])
    keys = (" ".join(text.translate(ASCII_LOWER).split()) for text in texts)
    other = np.nan if is_number else len(getattr(column, "levels", ()))
    return dict(zip(keys, values.tolist(), strict=True)), float(other)


def _spellings(column: Column) -> Iterator[str]:
    known = [*getattr(column, "levels", ()), *(column.labels or ())]
    for text in (each for each in known if each is not None):
        yield from (text, text.lower(), text.upper(), text.title(), text.capitalize())
        if text.isascii() and text.isdigit():  # a code loses its zeros, or becomes a float
            yield from (str(int(text)), f"{int(text)}.0", *(f"{int(text):0{n}}" for n in range(7)))
    yield from (*MISSING_NUMBER, *FLAGS, "0", "1")
