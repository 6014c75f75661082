"""Lists a release's public names and options: `python record_api.py > FILE.json`, in its checkout.

tests/test_released.py holds today's code to each such list.
"""

import ast
import dataclasses
import importlib
import inspect
import json
from pathlib import Path

from rejnet.options import keywords
from rejnet.runs.folder import flatten, run_name


def arguments(function):
    """Their names in order, with * before a keyword-only one and = after one with a default."""
    return [
        "*" * (each.kind is each.KEYWORD_ONLY) + each.name + "=" * (each.default is not each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
        and each.name not in ("self", "cls")
    ]


def constructor(cls):
    own = arguments(cls.__init__)
    named = {each.strip("*=") for each in own} | {"args"}
    return own + [f"*{name}=" for name in keywords(cls) if name not in named]


def defined_in(body):
    for node in body:
        targets = getattr(node, "targets", [getattr(node, "target", node)])
        for target in (each for t in targets for each in getattr(t, "elts", [t])):
            name = getattr(target, "name", getattr(target, "id", "_"))
            if not name.startswith("_"):
                yield name, node


def public_names(root):
    names = {}
    for path in sorted(root.rglob("*.py")):
        dotted = ".".join(path.relative_to(root.parent).with_suffix("").parts)
        dotted = dotted.removesuffix(".__init__")
        if "._" in dotted:
            continue
        module = importlib.import_module(dotted)
        here = names[dotted] = dict.fromkeys(vars(module).get("__all__", ()))
        for name, node in defined_in(ast.parse(path.read_text()).body):
            value = getattr(module, name)
            here[name] = arguments(value) if isinstance(node, ast.FunctionDef) else None
            if isinstance(node, ast.ClassDef):
                here[name] = constructor(value)
                for member, _ in defined_in(node.body):
                    if inspect.isroutine(method := getattr(value, member, None)) and callable(
                        method
                    ):
                        here[f"{name}.{member}"] = arguments(method)
                    elif hasattr(value, member) or dataclasses.is_dataclass(value):
                        here[f"{name}.{member}"] = None
    return names


def options():
    """For each choice on the command line: its options, its `_target_`s and its run's name."""
    from rejnet.tasks.settings import choices, compose

    groups = ["data", "policy", "model", "inference", "calibration", "cycle", "explore"]
    listed = {}
    for group in [*groups, "trainer", "callbacks", "logger", "experiment", "task"]:
        for choice in choices(group):
            given = [f"{group}={choice}"]
            given += ["run=a"] * (choice in ("test", "score", "infer", "export"))
            given += ["input=b"] * (choice == "score")
            settings = compose(given, "evaluate" if group == "task" else "train")
            flat = flatten(settings)
            listed[" ".join(given)] = {
                "options": [k for k in flat if group in ("task", "trainer") or k.startswith(group)],
                "target": flat.get(f"{group}._target_"),
                "run": None if group == "task" else run_name(settings),
            }
    return listed


if __name__ == "__main__":
    print(json.dumps({"names": public_names(Path("rejnet")), "choices": options()}))
